"""The same answers whatever the state of the cache, the home folder and other libraries' settings."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest
from helpers import MODELS, assert_mean, python, row

import bayesepi as be
from bayesepi.libraries import native
from bayesepi.libraries.imports import quiet_import

SCRIPT = """
import sys, bayesepi as be
model = be.Simulation(system="si", parameters={"beta": 1}, initial={"S": 1, "I": 1}, time={"stop": 1})
print(round(be.fit(model).draws("final_I")[0], 6), "sympy" in sys.modules)
"""


def test_the_risk_example_does_without_the_slowest_imports(tmp_path):
    script = "import sys, bayesepi as be; be.run(*sys.argv[1:]); print({'scipy.stats', 'pymc'} & set(sys.modules))"
    assert python("-c", script, MODELS / "fmd_argentina.toml", tmp_path).stdout.strip() == "set()"


@pytest.mark.slow
def test_the_cache_serves_concurrent_runs(tmp_path):
    env = os.environ | {"BAYESEPI_CACHE": str(tmp_path / "cache")}
    runs = [
        subprocess.Popen([sys.executable, "-c", SCRIPT], env=env, stdout=subprocess.PIPE, text=True) for _ in range(2)
    ]
    assert [run.communicate()[0].split()[0] for run in runs] == ["1.462117"] * 2
    assert python("-c", SCRIPT, env=env).stdout.split() == ["1.462117", "False"]


@pytest.mark.parametrize("damage", ["zeroed", "cut", "swapped"])
def test_damaged_code_is_compiled_again(tmp_path, monkeypatch, damage):
    def compiled(factor):
        monkeypatch.setattr(native, "_compiled", {})
        return native.c_function(f"def f(x): return {factor} * x", "f", "float64(float64)").ctypes

    monkeypatch.setenv("BAYESEPI_CACHE", str(tmp_path))
    compiled(2)
    (path,) = tmp_path.glob("*.nbc")
    compiled(3)
    whole, other = path.read_bytes(), next(p for p in tmp_path.glob("*.nbc") if p != path).read_bytes()
    spoilt = {"zeroed": whole[:600] + bytes(512) + whole[1112:], "cut": whole[:100], "swapped": other}[damage]
    path.write_bytes(spoilt)
    assert compiled(2)(1.5) == 3
    assert path.read_bytes() != spoilt


DECAY = """
import sys, bayesepi as be
for rate in sys.argv[1:]:
    system = {"compartments": ["X"], "flows": {"loss": {"from": "X", "rate": f"{rate} * X"}}}
    print(be.fit(be.Simulation(system=system, initial={"X": 1}, time={"stop": 1})).draws("final_X")[0])
"""


@pytest.mark.slow
def test_systems_cached_by_separate_processes_stay_apart_in_one():
    rates = [0.37, 1.91]
    for given in (rates[:1], rates[1:], rates):
        assert list(map(float, python("-c", DECAY, *given).stdout.split())) == pytest.approx(np.exp(-np.array(given)))


HELPERS = """
import sys, numba
from bayesepi.libraries import native
def needs(factor):
    def helper(x):
        return factor * x
    return {"helper": numba.njit(helper, no_cfunc_wrapper=True, inline="never")}
for k in map(int, sys.argv[1:]):
    source = f"def f(x): return helper(x)  # {k}"
    print(native.c_function(source, "f", "float64(float64)", lambda: needs(k)).ctypes(1.0))
"""


def test_cached_functions_stay_apart_even_if_a_library_names_them_alike(tmp_path):
    env = os.environ | {"BAYESEPI_CACHE": str(tmp_path)}
    for given in ([2], [3], [2, 3]):
        assert list(map(float, python("-c", HELPERS, *given, env=env).stdout.split())) == given


def test_an_unwritable_cache_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    env = os.environ | {"BAYESEPI_CACHE": str(tmp_path / "file" / "cache")}
    script = (
        "from bayesepi.libraries.native import *; print(c_function('def f(x): return -x', 'f', 'f8(f8)').ctypes(2))"
    )
    run = python("-c", script, env=env)
    assert (run.stdout.strip(), run.stderr) == ("-2.0", "")


FIT = """
import sys, bayesepi as be
result = be.run({"kind": "infection-rate", "data": [{"tested": 20, "positive": 16}], "seed": 1}, "out", sampler="nuts")
print(result.draws("infection_rate").sum())
"""


@pytest.mark.slow
def test_a_seed_repeats_with_no_home_a_cold_cache_or_single_precision(tmp_path):
    (tmp_path / "file").touch()
    usual = {key: value for key, value in os.environ.items() if not key.startswith(("XDG", "PYTENSOR", "MPL"))}
    usual["BAYESEPI_CACHE"] = str(tmp_path / "cache")
    home = dict.fromkeys(["HOME", "USERPROFILE", "LOCALAPPDATA"], str(tmp_path / "file" / "home"))
    runs = [python("-c", FIT, env=usual | changes, cwd=tmp_path) for changes in (home, {})]
    stamps = {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").iterdir()}
    runs.append(python("-c", FIT, env=usual | {"PYTENSOR_FLAGS": "floatX=float32"}, cwd=tmp_path))
    assert [run.stderr for run in runs] == [""] * 3
    assert len({run.stdout for run in runs}) == 1
    assert stamps and {path: path.stat().st_mtime_ns for path in (tmp_path / "cache").iterdir()} == stamps


def test_single_precision_is_not_used():
    config = quiet_import("pytensor").config
    with config.change_flags(floatX="float32"):
        model = be.Proportion(tested=20_000_001, positive=3, seed=1, sampler="nuts")
        assert_mean(row(be.fit(model), "infection_rate"), 4 / 20_000_003)
        assert [variable.dtype for variable in model.to_pymc().value_vars] == ["float64"]
        assert config.floatX == "float32"


def test_arviz_leaves_no_stamp_for_workers_to_race_over(tmp_path):
    env = os.environ | {"XDG_CACHE_HOME": str(tmp_path), "MPLCONFIGDIR": str(tmp_path / "plots")}
    run = python("-c", "from bayesepi.libraries.imports import quiet_import; quiet_import('arviz')", env=env)
    said = [line for line in run.stderr.splitlines() if "font cache" not in line]  # matplotlib's, on a busy machine
    assert (run.returncode, said, (tmp_path / "arviz").exists()) == (0, [], False)


def test_threads_leave_matplotlibs_settings_alone(tmp_path):
    import matplotlib

    before = matplotlib.rcParams.copy()
    rows = [{"herd": f"H{k}", "tested": 40, "positive": k} for k in range(6)]
    with ThreadPoolExecutor(3) as pool:
        be.run({"kind": "infection-rate", "by": "herd", "data": rows}, tmp_path, executor=pool)
    assert matplotlib.rcParams.copy() == before


@pytest.mark.parametrize("path", sorted(MODELS.glob("*.toml")), ids=lambda path: path.stem)
def test_a_checked_model_can_be_sent_to_a_worker(path):
    model = be.read_study(path)
    assert model.assumptions == cloudpickle.loads(cloudpickle.dumps(model)).assumptions
