"""Many independent jobs on any `concurrent.futures` executor."""

from __future__ import annotations

import contextlib
import logging
import queue
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from typing import Any

from bayesepi.jobs.memory import shortage
from bayesepi.libraries.workers import deaf_to_interrupts, disconnected, is_local, local_processes
from bayesepi.messages import InputError, Message, phrase, shown
from bayesepi.progress import counting, say, unseen

_LOST = phrase(
    "the connection to the cluster was lost; run the same command again to go on from the fits that are done"
)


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
    for name in ("distributed", "distributed.client", "tornado.application"):  # they log a lost scheduler at length
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            "no Dask scheduler answers at {scheduler}; expected one such as tcp://host:8786", scheduler=shown(scheduler)
        ) from None
    try:
        yield client.get_executor(pure=False)
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=2)


def _finished(
    futures: Mapping[Future[Any], Any], executor: Executor, count: Callable[[int], None]
) -> Iterator[Future[Any]]:
    """As `as_completed`, which would wait for ever on the jobs of a Dask client that has lost its scheduler."""
    ready: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    for future in list(futures):
        future.add_done_callback(ready.put)
    while futures:
        count(0)  # which raises if the caller has cancelled
        with contextlib.suppress(queue.Empty):
            future = ready.get(timeout=0.5)
            if future.cancelled() or isinstance(future.exception(), CancelledError):
                raise InputError(_LOST)
            yield future
        if ready.empty() and futures and disconnected(executor):
            raise InputError(_LOST)


def _outcomes(
    function: Callable[..., Any], jobs: Mapping[Any, tuple[Any, ...]], executor: Executor, count: Callable[[int], None]
) -> Iterator[tuple[Any, Any]]:
    futures, refused = {}, {}
    try:
        with deaf_to_interrupts() if is_local(executor) else contextlib.nullcontext():
            for name, arguments in jobs.items():
                try:
                    futures[executor.submit(unseen, function, *arguments)] = name
                except BrokenExecutor as error:
                    refused[name] = error
                except Exception:
                    if disconnected(executor):
                        raise InputError(_LOST) from None
                    raise
        yield from refused.items()
        for future in _finished(futures, executor, count):
            yield futures.pop(future), future.exception() or future.result()
    finally:
        if futures and is_local(executor):
            executor.shutdown(kill_workers=True)  # type: ignore[call-arg]
        for future in futures:
            future.cancel()


def each(
    function: Callable[..., Any], jobs: Mapping[Any, tuple[Any, ...]], executor: Executor | None, label: Message
) -> Iterator[tuple[Any, Any]]:
    """Each job's name with its result, or with the exception that it raised, as they finish."""
    if not jobs:
        return
    say(phrase("{label}: {count}", label=label, count=len(jobs)))
    with counting(label, len(jobs)) as count:
        lost = []
        for name, outcome in _outcomes(function, jobs, executor or local_processes(), count):
            if isinstance(outcome, BrokenExecutor):
                lost.append(name)
            else:
                count(1)
                yield name, outcome
        # A process that dies takes every waiting job with it. Run alone, only the culprit fails again.
        for name in lost:
            yield from _outcomes(function, {name: jobs[name]}, local_processes(), count)
            count(1)


def reason(error: BaseException) -> str:
    """Why a job failed, in a line."""
    if told := shortage(error):
        return str(told)
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}".splitlines()[0]
