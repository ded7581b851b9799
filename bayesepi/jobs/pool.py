"""Many independent jobs on any `concurrent.futures` executor."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from typing import Any

from bayesepi.errors import InputError, shown

log = logging.getLogger(__name__)


def _allow_growth() -> None:
    from loky import process_executor

    # loky takes 300 MB of growth for a leak and restarts the worker, but loading PyMC and compiling take more.
    process_executor._MAX_MEMORY_LEAK_SIZE = 3_000_000_000


def local_processes(workers: int | None = None) -> Executor:
    """Worker processes that stay between batches, and so compile a model once. Scripts need no main guard."""
    import loky

    return loky.get_reusable_executor(workers or loky.cpu_count(), timeout=120, initializer=_allow_growth)


@contextlib.contextmanager
def executor_for(scheduler: str | None, workers: int | None) -> Iterator[Executor | None]:
    """The Dask cluster at an address, so many local processes, or None for the default."""
    if scheduler is None:
        yield local_processes(workers) if workers else None
        return
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask; install bayesepi with its extra, as in pip install ".[dask]"'
        ) from None
    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {shown(scheduler)}; expected one such as tcp://host:8786"
        ) from None
    with client:
        yield client.get_executor(pure=False)


def _outcomes(
    function: Callable[..., Any], jobs: Mapping[Any, tuple[Any, ...]], executor: Executor
) -> Iterator[tuple[Any, Any]]:
    futures = {}
    try:
        for name, arguments in jobs.items():
            try:
                futures[executor.submit(function, *arguments)] = name
            except BrokenExecutor as error:
                yield name, error
        for future in as_completed(list(futures)):
            yield futures.pop(future), future.exception() or future.result()
    finally:
        for future in futures:
            future.cancel()


def each(
    function: Callable[..., Any], jobs: Mapping[Any, tuple[Any, ...]], executor: Executor | None, label: str
) -> Iterator[tuple[Any, Any]]:
    """Each job's name with its result, or with the exception that it raised, as they finish."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    if not jobs:
        return
    console = Console(stderr=True)
    watched = log.isEnabledFor(logging.INFO) or console.is_interactive or console.is_jupyter
    with Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console, disable=not watched) as bar:
        task, lost = bar.add_task(label, total=len(jobs)), []
        for name, outcome in _outcomes(function, jobs, executor or local_processes()):
            if isinstance(outcome, BrokenExecutor):
                lost.append(name)
            else:
                bar.advance(task)
                yield name, outcome
        # A process that dies takes every waiting job with it. Run alone, only the culprit fails again.
        for name in lost:
            yield from _outcomes(function, {name: jobs[name]}, local_processes())
            bar.advance(task)


def reason(error: BaseException) -> str:
    """Why a job failed, in a line."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}".splitlines()[0]
