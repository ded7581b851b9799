"""Ctrl-C, which ends the command's process at once and tidily, and the ends that leave it no time to speak."""

from __future__ import annotations

import contextlib
import os
import signal
import sys
import threading
from collections.abc import Callable
from typing import Any

from bayesepi.cli.options import BAD_INPUT
from bayesepi.jobs.memory import is_short
from bayesepi.progress import Monitor
from bayesepi.progress.signals import SIGNALS


def _print(line: str) -> None:
    os.write(2, f"{line}\n".encode(errors="replace"))


def say_if_killed(line: str) -> Callable[[], None]:
    """Leave a small process to print `line` if this one ends before the function that is returned is called.

    Out of memory, the system kills a process, and compiled libraries abort it. No Python runs after either.
    """
    if not hasattr(os, "fork") or threading.active_count() > 1:
        return lambda: None
    heard, told = os.pipe()
    try:
        watcher = os.fork()
    except OSError:
        return lambda: None
    if not watcher:
        try:
            os.close(told)
            if not os.read(heard, 1):
                _print(line)
        finally:
            os._exit(0)
    os.close(heard)

    def dismiss() -> None:
        with contextlib.suppress(OSError):  # Ctrl-C may have ended it
            os.write(told, b".")
        with contextlib.suppress(OSError):
            os.waitpid(watcher, 0)

    return dismiss


def stop_on_signals(monitor: Monitor, line: str, no_memory: str, dismiss: Callable[[], None]) -> None:
    """From now on, a signal to stop abandons the monitor's job, prints `line` and ends the process.

    An exception could be swallowed, or printed, by a compiler's or a sampler's callback.
    """

    def handle(number: int, _: Any) -> None:
        for kind in SIGNALS:
            signal.signal(kind, signal.SIG_IGN)
        monitor.abandon()
        with contextlib.suppress(Exception):
            sys.stdout.flush()
        short = number == signal.SIGINT and is_short()  # OpenBLAS raises it when it cannot start its threads
        _print(no_memory if short else line)
        dismiss()
        os._exit(BAD_INPUT if short else 128 + number)

    for kind in SIGNALS:
        if signal.getsignal(kind) != signal.SIG_IGN:  # as a shell leaves it for a job in the background
            signal.signal(kind, handle)
