"""The private names of other libraries that bayesepi uses. If one goes, the cap on that library must stay."""

import ast
import io
import os
import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import openpyxl
from helpers import ROOT
from packaging.requirements import Requirement

from bayesepi.libraries import workers
from bayesepi.libraries.imports import quiet_import
from bayesepi.libraries.openpyxl_sheets import sheet_xml

SOURCES = {path: ast.parse(path.read_text("utf-8")) for path in (ROOT / "bayesepi").rglob("*.py")}
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def nodes(kind, *, inside):
    own = [tree for path, tree in SOURCES.items() if (ROOT / "bayesepi" / "libraries" in path.parents) in inside]
    return [node for tree in own for node in ast.walk(tree) if isinstance(node, kind)]


def imported(**where):
    plain = [alias.name for node in nodes(ast.Import, **where) for alias in node.names]
    return {*plain, *(node.module for node in nodes(ast.ImportFrom, **where))}


def test_no_other_folder_uses_one():
    ours = {node.name for node in nodes(ast.FunctionDef, inside=[False])}
    ours |= {node.id for node in nodes(ast.Name, inside=[False]) if isinstance(node.ctx, ast.Store)}
    attributes = nodes(ast.Attribute, inside=[False])
    ours |= {node.attr for node in attributes if getattr(node.value, "id", "") == "self"}
    private = {node.attr for node in attributes if node.attr[0] == "_" and node.attr[:2] != "__"}
    assert private - ours <= {"_replace", "_asdict", "_fields", "_exit"}  # public, in the standard library
    inner = ("numba.core", "llvmlite", "nutpie", "loky", "pytensor.link")
    assert [name for name in imported(inside=[False]) if name.startswith(inner)] == []


def test_all_that_is_imported_is_declared():
    stated = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["dask"], "distributed"]
    declared = {Requirement(line).name.lower().replace("_", "-") for line in stated}
    homes = packages_distributions()
    for name in {name.partition(".")[0] for name in imported(inside=[True, False])} - {
        "bayesepi",
        *sys.stdlib_module_names,
    }:
        assert declared & {home.lower().replace("_", "-") for home in homes[name]}, name


def test_each_library_with_one_has_a_cap():
    capped = {
        own.name for own in map(Requirement, PROJECT["dependencies"]) if any(s.operator == "<" for s in own.specifier)
    }
    assert capped >= {"numba", "nutpie", "pytensor", "openpyxl", "loky", "arviz"}


def test_numba():
    from numba.core import bytecode, ccallback, codegen, compiler

    assert next(bytecode.FunctionIdentity._unique_ids) >= 0
    assert "_cache" in ccallback.CFunc.compile.__wrapped__.__code__.co_names
    assert callable(compiler.CompileResult._rebuild) and callable(compiler.CompileResult._reduce)
    assert {"_optimize_functions", "_optimize_final_module", "_finalize_final_module"} <= set(
        dir(codegen.JITCodeLibrary)
    )


def test_pytensor():
    basic = quiet_import("pytensor.link.numba.dispatch.basic")
    assert all(map(callable, (basic._njit, basic.numba_njit, basic.register_funcify_default_op_cache_key)))


def test_nutpie():
    compiled = quiet_import("nutpie.compile_pymc").CompiledPyMCModel
    assert callable(compiled._make_sampler) and callable(quiet_import("nutpie")._lib.ProgressType.template_callback)
    assert {"_n_dim", "_shapes", "_coords", "compiled_logp_func", "user_data"} <= set(compiled.__dataclass_fields__)


def test_loky():
    from concurrent.futures import ThreadPoolExecutor

    from loky import process_executor

    assert process_executor._MAX_MEMORY_LEAK_SIZE > 0
    assert workers.local_processes(1).submit(os.getpid).result() != os.getpid()
    assert (workers.is_local(workers.local_processes(1)), workers.is_local(ThreadPoolExecutor())) == (True, False)


def test_openpyxl():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.create_sheet("second").merge_cells("A1:A2")
    book.save(out)
    assert b"A1:A2" in sheet_xml(openpyxl.load_workbook(out, read_only=True)["second"], zipfile.ZipFile(out))
