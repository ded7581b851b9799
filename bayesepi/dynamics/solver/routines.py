"""The solver's routines as machine code, which all systems share."""

from __future__ import annotations

import atexit
import contextlib
import functools
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bayesepi.files import cache_folder
from bayesepi.files.writing import probe

_EVALUATE = """
from bayesepi.libraries.native import call, floats

def evaluate(equations, task, rows, moments, y, p, out, bar, unused, count, width, size):
    for row in range(rows):
        t = floats(moments)[row]
        call(equations, (task, t, t, y + 8 * count * row, p + 8 * width * row, out + 8 * size * row, bar, unused))
    return 0
"""
_ROUTINES = {
    "solve": ("stepper.py", "int64(int64)"),
    "back": ("adjoint.py", "int64(int64)"),
    "newton": ("newton.py", "int64(int64, int64, float64, float64, float64, float64, int64, int64)"),
    "passes": ("passes.py", "int64(int64)"),
    "release": ("passes.py", "int64(int64)"),
    "evaluate": ("", f"int64({', '.join(['int64'] * 12)})"),
}

_helpers: list[subprocess.Popen[bytes]] = []


@functools.cache
def text(file: str) -> str:
    """A source file, from the solver's folder."""
    return (Path(__file__).parent / file).read_text("utf-8")


def _source(name: str) -> str:
    file = _ROUTINES[name][0]
    # The layout's numbers are compiled in, so they are part of what names the machine code.
    return f"{text(file) if file else _EVALUATE}\n# {text('layout.py')!r}"


@functools.cache
def routine(name: str) -> Any:
    """One of them, compiled."""
    from bayesepi.libraries import native

    return native.c_function(_source(name), name, _ROUTINES[name][1])


def compile_all(*, quickest_first: bool = False) -> None:
    """Leave all that a fit needs in the cache. Two processes that start from opposite ends share the work."""
    from bayesepi.libraries.programs.program import machine

    jobs: list[Callable[[], Any]] = [functools.partial(routine, name) for name in _ROUTINES]
    jobs.insert(1, machine)
    for make in reversed(jobs) if quickest_first else jobs:
        make()


def start_compiling() -> None:
    """In another process, which ends with this one."""
    # -P keeps the user's working folder, and any file in it, off the path.
    command = [sys.executable, "-P", "-c", f"import gc; gc.disable(); import {__name__} as own; own.compile_all()"]
    alone = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # idle threads would spin on the other core
    with contextlib.suppress(OSError):  # then this process compiles them, later
        if not _helpers and (os.cpu_count() or 1) > 1:
            probe(cache_folder())
            _helpers.append(subprocess.Popen(command, env=alone, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
            atexit.register(_helpers[0].wait)
            atexit.register(_helpers[0].kill)


def compile_ahead() -> None:
    """On a first run, start compiling the routines on another core, while this process does something else."""
    from bayesepi.libraries import native

    if not _helpers and not all(native.is_compiled(_source(name), name) for name in _ROUTINES):
        start_compiling()
