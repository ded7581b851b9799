"""Generated source to C functions, compiled by numba and cached on disk by content.

Only source that this package writes is run here; users' expressions reach it as checked trees.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import secrets
import sys
import threading
import types
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import bytecode, ccallback, cgutils, compiler, registry, serialize, sigutils
from numba.extending import intrinsic

from bayesepi.files import WriteError, cache_folder, replacing
from bayesepi.libraries.numba_parts import inner as inner

LONGEST_WAIT = 90

_lock = threading.RLock()
_compiled: dict[str, Any] = {}


@intrinsic
def pointer(typingctx: Any, address: Any) -> Any:
    """An address as a pointer that `numba.carray` takes."""
    return numba.types.voidptr(address), lambda _, builder, __, args: builder.inttoptr(args[0], cgutils.voidptr_t)


def _reinterpreted(kind: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.inttoptr(args[0], context.get_value_type(signature.return_type))

    return intrinsic(lambda typingctx, address: (numba.types.CPointer(kind)(numba.int64), build))


floats, integers = _reinterpreted(numba.float64), _reinterpreted(numba.int64)
"""An address as numbers to index, with no bounds."""


@intrinsic
def shifted(typingctx: Any, numbers: Any, places: Any) -> Any:
    """The numbers from some places further on."""
    return numbers(numbers, numba.int64), lambda _, builder, __, args: builder.gep(args[0], [args[1]])


@intrinsic(prefer_literal=True)
def scratch(typingctx: Any, count: Any) -> Any:
    """Room on the stack for so many numbers, which must be written as a literal."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(numba.float64), size=count.literal_value)

    return numba.types.CPointer(numba.float64)(count), build


@intrinsic
def address_of(typingctx: Any, numbers: Any) -> Any:
    """Where some numbers begin."""
    return numba.int64(numbers), lambda _, builder, __, args: builder.ptrtoint(args[0], cgutils.intp_t)


def _calling(result: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        from llvmlite import ir

        values = cgutils.unpack_tuple(builder, args[1])
        function = ir.FunctionType(context.get_value_type(result), [value.type for value in values])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), values)

    return intrinsic(lambda typingctx, address, arguments: (result(address, arguments), build))


call, call_real = _calling(numba.int64), _calling(numba.float64)
"""Call the C function at an address on a tuple of numbers and pointers, for an integer or a double."""


class _Stored:
    """One function's machine code on disk, in place of numba's cache, which runs a damaged file unchecked."""

    def __init__(self, digest: str) -> None:
        self.digest, self.path = digest, cache_folder() / f"{digest}.nbc"
        self.content = b""

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self.digest.encode() + content).digest()

    def read(self) -> bool:
        """Whether the file is there, whole, and this function's."""
        with contextlib.suppress(OSError):
            sealed = self.path.read_bytes()
            self.content = sealed[32:] if sealed[:32] == self._seal(sealed[32:]) else b""
        return bool(self.content)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if b"bayesepi_scipy_" in self.content:
            _special_functions()
        return compiler.CompileResult._rebuild(context, *pickle.loads(self.content)) if self.content else None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # addresses, which hold in this process alone
            return
        self.write(serialize.dumps(result._reduce()))

    def write(self, content: bytes) -> None:
        with contextlib.suppress(WriteError), replacing(self.path) as partial:  # no cache only costs time
            partial.write_bytes(self._seal(content) + content)


def _name_apart() -> None:
    """Make numba number functions from a random start.

    It names machine code by the function's name and a counter that restarts in each process. Of two cached
    functions with one name, the first loaded would silently serve for both (numba issue 10486).
    """
    bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(96))


def _digest(source: str, name: str) -> str:
    processor = registry.cpu_target.target_context.codegen().magic_tuple()
    identity = f"{name} {numba.__version__} {sys.version_info[:2]} {processor} {source}"
    own = [Path(__file__).with_name(name).read_text("utf-8") for name in ("native.py", "numba_parts.py")]
    return hashlib.sha256(f"{identity}{own}".encode()).hexdigest()[:24]


def is_compiled(source: str, name: str) -> bool:
    """In this process, or in the cache."""
    digest = _digest(source, name)
    return digest in _compiled or os.path.exists(_Stored(digest).path)


def c_function(
    source: str, name: str, signature: str, needs: Callable[[], dict[str, Any]] | None = None, *, afresh: bool = False
) -> Any:
    """The function `name` of `source` as a numba cfunc, from the cache unless it is wanted `afresh`.

    `needs` supplies globals that are slow to make; it is not called when the machine code is cached.
    """
    digest = _digest(source, name)

    def build(stored: _Stored, extra: dict[str, Any]) -> Any:
        module = sys.modules[f"bayesepi_compiled_{digest}"] = types.ModuleType(f"bayesepi_compiled_{digest}")
        vars(module).update(extra)
        exec(compile(source, f"<{module.__name__}>", "exec"), vars(module))
        options = {"error_model": "numpy"}
        function = ccallback.CFunc(getattr(module, name), sigutils.normalize_signature(signature), {}, options)
        function._cache = stored
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", numba.NumbaPerformanceWarning
            )  # of PyTensor's code, which users cannot mend
            function.compile()
        return function

    def load() -> bool:
        if digest not in _compiled and (stored := _Stored(digest)).read():
            with contextlib.suppress(Exception):  # code that this installation cannot load is compiled again
                _compiled[digest] = build(stored, {})
        return digest in _compiled

    with _lock:
        if afresh or not load():
            with _in_turn(digest):
                if afresh or not load():
                    _name_apart()
                    _compiled[digest] = build(_Stored(digest), needs() if needs else {})
        return _compiled[digest]


@contextlib.contextmanager
def _in_turn(digest: str) -> Iterator[None]:
    """Wait for another process that is compiling the same, unless it seems to be stuck."""
    from filelock import FileLock

    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError, NotImplementedError):
            held.enter_context(FileLock(cache_folder() / "locks" / digest, timeout=LONGEST_WAIT))
        yield


def remembered(key: str, make: Callable[[], Any]) -> Any:
    """What is slow to make and small to keep, from this process or the cache if it is there."""
    digest = _digest(key, "remembered")
    with _lock:
        if digest not in _compiled and (stored := _Stored(digest)).read():
            with contextlib.suppress(Exception):  # as for code
                _compiled[digest] = pickle.loads(stored.content)
        if digest not in _compiled:
            _compiled[digest] = make()
            with contextlib.suppress(pickle.PicklingError, AttributeError, TypeError, RecursionError):
                _Stored(digest).write(pickle.dumps(_compiled[digest]))
        return _compiled[digest]


def publish(name: str, address: int) -> None:
    """Give an address a name that compiled code can find through `finder`."""
    from llvmlite import binding

    binding.add_symbol(name, address)


@functools.cache
def _special_functions() -> dict[int, str]:
    """Publish SciPy's special functions. Returns their names by address."""
    from numba.extending import get_cython_function_address
    from scipy.special import cython_special

    names = {
        get_cython_function_address(cython_special.__name__, name): f"bayesepi_scipy_{name}"
        for name in cython_special.__pyx_capi__
    }
    for address, name in names.items():
        publish(name, address)
    return names


def special_function(address: int, signature: Any) -> Any:
    """SciPy's special function at an address, for compiled code to call by its name."""
    return numba.types.ExternalFunction(_special_functions()[address], signature)


def finder(name: str) -> Any:
    """A compiled function that returns the address published as `name`; unlike an address, it can be cached."""
    from llvmlite import ir

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        symbol = builder.module.globals.get(name) or ir.GlobalVariable(builder.module, ir.IntType(8), name)
        return builder.ptrtoint(symbol, ir.IntType(64))

    return intrinsic(lambda typingctx: (numba.int64(), build))


@intrinsic
def count_up(typingctx: Any, address: Any, amount: Any) -> Any:
    """Add to the integer at `address`, safely among threads."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counter = builder.inttoptr(args[0], args[0].type.as_pointer())
        return builder.atomic_rmw("add", counter, args[1], "monotonic")

    return numba.int64(address, numba.int64), build
