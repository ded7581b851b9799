"""Generated source to C functions, compiled by numba and cached on disk by content.

Only source that this package writes is run here; users' expressions reach it as checked trees.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import sys
import threading
import types
import uuid
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import cgutils
from numba.core.errors import NumbaWarning, TypingError
from numba.extending import intrinsic

from bayesepi.files import cache_folder

_lock = threading.RLock()
_compiled: dict[str, Any] = {}


@intrinsic
def pointer(typingctx: Any, address: Any) -> Any:
    """An address as a pointer that `numba.carray` takes."""
    return numba.types.voidptr(address), lambda _, builder, __, args: builder.inttoptr(args[0], cgutils.voidptr_t)


@intrinsic
def call(typingctx: Any, address: Any, arguments: Any) -> Any:
    """Call the C function at `address` on a tuple of integers and floats; it returns an integer."""
    from llvmlite import ir

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = cgutils.unpack_tuple(builder, args[1])
        function = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    return numba.int64(address, arguments), build


def _saved_copy(source: str, digest: str) -> Path | None:
    """The source in the cache folder, where numba keeps the machine code beside it; None if unwritable."""
    path = cache_folder() / digest / "code.py"
    partial = path.with_name(uuid.uuid4().hex)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            partial.write_text(source, "utf-8")
            # A link fails if another process came first, so its time stamp, which numba checks, stays.
            try:
                os.link(partial, path)
            except OSError:
                if not path.exists():
                    os.replace(partial, path)
            partial.unlink(missing_ok=True)
    except OSError:
        return None
    return path


def _module(source: str, digest: str, path: Path | None, extra: dict[str, Any]) -> types.ModuleType:
    """A fresh module each time, as numba remembers an attempt that failed for want of `extra`."""
    name = f"bayesepi_compiled_{digest}"
    module = sys.modules[name] = types.ModuleType(name)
    vars(module).update(extra)
    exec(compile(source, str(path or f"<{name}>"), "exec"), vars(module))
    return module


def _digest(source: str, name: str) -> str:
    identity = f"{name} {numba.__version__} {sys.version_info[:2]} {source}{Path(__file__).read_text('utf-8')}"
    return hashlib.sha256(identity.encode()).hexdigest()[:24]


def worth_compiling_apart(source: str, name: str) -> bool:
    """Whether another process could leave this function in the cache, where it is not yet."""
    digest = _digest(source, name)
    path = None if digest in _compiled or (os.cpu_count() or 1) < 2 else _saved_copy(source, digest)
    return path is not None and not any(path.parent.rglob("*.nbc"))


def c_function(source: str, name: str, signature: str, needs: Callable[[], dict[str, Any]] | None = None) -> Any:
    """The function `name` of `source` as a numba cfunc.

    `needs` supplies globals that are slow to make; it is not called when the machine code is cached. A compiled
    function among them must have a name that no other body has, as PyTensor's and `codegen`'s do.
    """
    digest = _digest(source, name)

    def attempt(path: Path | None, extra: dict[str, Any]) -> Any:
        function = getattr(_module(source, digest, path, extra), name)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Cannot cache", NumbaWarning)
            return numba.cfunc(signature, cache=path is not None, error_model="numpy")(function)

    def build() -> Any:
        path = _saved_copy(source, digest)
        if path is not None and needs is not None:
            with contextlib.suppress(Exception):  # without its globals it can only come from the cache
                return attempt(path, {})
        extra = needs() if needs else {}
        if path is not None:
            try:
                return attempt(path, extra)
            except TypingError:
                raise
            except Exception:  # a damaged or unwritable cache must only cost time
                shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
        return attempt(None, extra)

    with _lock:
        if digest not in _compiled:
            _compiled[digest] = build()
        return _compiled[digest]


def publish(name: str, address: int) -> None:
    """Give an address a name that compiled code can find through `finder`."""
    from llvmlite import binding

    binding.add_symbol(name, address)


def finder(name: str) -> Any:
    """A compiled function that returns the address published as `name`; unlike an address, it can be cached."""
    from llvmlite import ir

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        symbol = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, ir.IntType(8), name)
        return builder.ptrtoint(symbol, ir.IntType(64))

    return intrinsic(lambda typingctx: (numba.int64(), build))


@intrinsic
def count_up(typingctx: Any, address: Any) -> Any:
    """Add 1 to the integer at `address`, safely among threads."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter = builder.inttoptr(args[0], args[0].type.as_pointer())
        return builder.atomic_rmw("add", counter, args[0].type(1), "monotonic")

    return numba.int64(address), build
