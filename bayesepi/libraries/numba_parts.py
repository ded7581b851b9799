"""Compiling a function that only compiled code calls, in half of numba's usual time.

numba optimises each function and makes machine code of it, and then does both again within every caller. Here it
stops at LLVM's code, which the outermost caller optimises once.
"""

from __future__ import annotations

from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler

_IDLE = {"WithLifting", "InlineClosureLikes", "InlineInlinables", "FindLiterallyCalls", "LiteralUnroll"}
"""Passes for what plain loops over numbers do not have. numba refuses a function that needs one."""


class _Part(codegen.JITCodeLibrary):
    """Code that is linked into its callers, and never reaches the execution engine by itself."""

    codegen = SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _Compiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, _Part(target.codegen(), "part"), *others)

    def define_pipelines(self) -> list[Any]:
        (passes,) = super().define_pipelines()
        passes.passes = [entry for entry in passes.passes if entry[0].__name__ not in _IDLE]
        passes.finalize()
        return [passes]


_OPTIONS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "no_rewrites": True, "error_model": "numpy"}

strict = numba.njit(pipeline_class=_Compiler, **_OPTIONS)
"""For a function that only compiled code calls, and that rounds each operation as written."""
inner = numba.njit(pipeline_class=_Compiler, fastmath={"contract"}, **_OPTIONS)
"""The same, but it may fuse a product with a sum."""
