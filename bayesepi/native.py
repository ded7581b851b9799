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
_compiled: dict[tuple[str, str], Any] = {}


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


def _module(source: str, digest: str, path: Path | None) -> types.ModuleType:
    name = f"bayesepi_compiled_{digest}"
    if name not in sys.modules:
        module = sys.modules[name] = types.ModuleType(name)
        exec(compile(source, str(path or f"<{name}>"), "exec"), vars(module))
    return sys.modules[name]


def c_function(source: str, name: str, signature: str, needs: Callable[[], dict[str, Any]] | None = None) -> Any:
    """The function `name` of `source` as a numba cfunc.

    `needs` supplies globals that are slow to make; it is not called when the machine code is cached.
    """
    digest = hashlib.sha256(f"{source}{Path(__file__).read_text('utf-8')}".encode()).hexdigest()[:24]
    with _lock:
        if (digest, name) not in _compiled:
            path = _saved_copy(source, digest)
            _compiled[digest, name] = _compile(_module(source, digest, path), name, signature, path, needs)
        return _compiled[digest, name]


def _compile(
    module: types.ModuleType, name: str, signature: str, path: Path | None, needs: Callable[[], dict[str, Any]] | None
) -> Any:
    def attempt(cache: bool) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Cannot cache", NumbaWarning)
            return numba.cfunc(signature, cache=cache, error_model="numpy")(getattr(module, name))

    if path is not None and needs is not None:
        # Without its globals the function can only come from the cache.
        with contextlib.suppress(Exception):
            return attempt(cache=True)
    vars(module).update(needs() if needs else {})
    if path is not None:
        try:
            return attempt(cache=True)
        except TypingError:
            raise
        except Exception:  # a damaged or unwritable cache must only cost time
            shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
    return attempt(cache=False)
