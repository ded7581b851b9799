"""Telling that a job failed for lack of memory, whichever library met it."""

from __future__ import annotations

import errno
from concurrent.futures import BrokenExecutor

from bayesepi.messages import OUT_OF_MEMORY, InputError, Message, phrase

ROOM = 256_000_000
"""Bytes. No library takes more to load, or to start its threads."""
ENDED = phrase(
    "the process was ended before it had finished, most likely for lack of memory; ask for fewer draws or "
    "workers, split the data, or close other programs"
)


def is_short() -> bool:
    """Whether this process would be refused a little more memory. None is touched, so asking costs nothing."""
    try:
        bytes(ROOM)
    except MemoryError:
        return True
    return False


def shortage(error: BaseException) -> Message | None:
    """What to say of an error that came of too little memory, and None of any other.

    A library that cannot be loaded, or cannot start a thread, raises whatever it likes. Its error is known by the
    memory that is left.
    """
    if isinstance(error, BrokenExecutor):
        return ENDED
    cause = error.__context__ if isinstance(error, InputError) else error
    if isinstance(cause, MemoryError) or (isinstance(cause, OSError) and cause.errno == errno.ENOMEM):
        return OUT_OF_MEMORY
    return OUT_OF_MEMORY if not isinstance(error, InputError | SystemExit | KeyboardInterrupt) and is_short() else None
