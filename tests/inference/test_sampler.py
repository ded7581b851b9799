import logging
import os
import re
import types

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, assert_mean, assert_right, assert_same, assert_sd, python, refused, row, said, school
from scipy import special, stats
from threadpoolctl import threadpool_info, threadpool_limits

import bayesepi as be
from bayesepi import progress
from bayesepi.inference import tuning
from bayesepi.inference.density import Density
from bayesepi.inference.reparameterisation import Reparameterisation
from bayesepi.inference.skews import NO_SKEWS, Skews
from bayesepi.libraries import nutpie_chains


def ridge(**changes):
    """One measurement of b - a^2, so a keeps nearly its prior and b follows it round a thin parabola."""
    return be.Compartmental(
        system={"compartments": ["X"], "flows": {"loss": {"from": "X", "rate": "0 * X"}}},
        parameters={"a": be.Normal(0, 1), "b": be.Normal(0, 100)},
        initial={"X": 1},
        data={"rows": {"time": [1], "y": [0]}},
        observe={"y": {"value": "b - a^2", "noise": "normal", "sigma": 0.02}},
        **{"seed": 1} | changes,
    )


def test_a_thin_curved_ridge_is_sampled_rightly_at_the_first_attempt():
    posterior = be.fit(ridge())
    assert (posterior.diagnostics.passed, posterior._stats.attrs["metric"]) == (True, "curved")
    assert_mean(row(posterior, "b"), 1)
    assert_sd(row(posterior, "b"), np.sqrt(2), kurtosis=15)
    assert_sd(row(posterior, "a"), 1, kurtosis=3)


@pytest.mark.slow
def test_many_well_measured_herds_need_no_longer_chains():
    y = np.random.default_rng(1).normal(size=90)
    posterior = be.fit(
        ridge().replace(
            parameters={"a": be.Normal(0, 1)},
            varies={"a": {"spread": be.Uniform(0, 3)}},
            group="herd",
            data=pd.DataFrame({"herd": range(90), "time": 1, "y": y}),
            observe={"y": {"value": "a", "noise": "normal", "sigma": 0.2}},
        )
    )
    assert (posterior.diagnostics.passed, posterior._stats.attrs["metric"]) == (True, "low-rank")
    assert not said(posterior, "mixed slowly")
    spreads = np.linspace(0.5, 1.5, 201)
    chances = special.softmax(
        [stats.multivariate_normal.logpdf(y, 0 * y, cov=1 + (s**2 + 0.04) * np.eye(90)) for s in spreads]
    )
    assert_mean(row(posterior, "a_spread"), chances @ spreads)


def test_chains_do_not_share_the_cores_with_blas(monkeypatch):
    counts, usual = set(), nutpie_chains.nutpie_chain

    def chain(*arguments, **options):
        counts.update(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
        return usual(*arguments, **options)

    monkeypatch.setattr(nutpie_chains, "nutpie_chain", chain)
    with threadpool_limits(2, "blas"):
        be.fit(school())
    assert counts == {1}


def test_a_skew_is_found_where_it_is_and_never_on_a_straight_ridge():
    rng = np.random.default_rng(1)
    normal, spread, along = rng.normal(size=2000), *np.log(abs(rng.normal(size=(2, 2000))))
    points = np.column_stack([normal, spread, along, along + normal[::-1] / 100])
    skews = Skews.learnt(points)
    assert skews.places.tolist() == [1]
    assert abs(stats.skew(skews.removed(points)[:, 1])) < abs(stats.skew(spread)) / 3


def test_a_spread_near_zero_is_sampled_rightly_with_its_skew_evened(monkeypatch):
    found, learnt = [], Skews.learnt
    monkeypatch.setattr(tuning, "_laboured", lambda run: True)
    monkeypatch.setattr(Skews, "learnt", lambda points: found.append(learnt(points)) or found[-1])
    y = np.random.default_rng(1).normal(size=8)
    posterior = be.fit(
        ridge().replace(
            parameters={"a": be.Normal(0, 1)},
            varies={"a": {"spread": be.Normal(0, 1, min=0)}},
            group="herd",
            data=pd.DataFrame({"herd": range(8), "time": 1, "y": y}),
            observe={"y": {"value": "a", "noise": "normal", "sigma": 1}},
        )
    )
    assert posterior.diagnostics.passed and len(found[-1])
    spreads = np.arange(0.005, 5, 0.01)
    chances = special.softmax(
        [stats.multivariate_normal.logpdf(y, 0 * y, cov=1 + (s**2 + 1) * np.eye(8)) - s**2 / 2 for s in spreads]
    )
    assert_mean(row(posterior, "a_spread"), chances @ spreads)


@pytest.mark.parametrize("skews", [NO_SKEWS, Skews(np.array([2, 0]), np.array([[-2.3, 0.1, -0.6], [0.5, 0.2, 0.4]]))])
def test_straightening_is_undone_exactly_and_carries_the_gradient(skews):
    density, rng = Density(school().to_pymc(), [()] * 3), np.random.default_rng(1)
    a, b, c = rng.normal(size=(3, 4, 300))
    points = np.log([1.7, 0.5, 0.1]) + 0.05 * np.stack([3 * a, a**2 / 2 + b / 2, a * b / 4 + c / 20], axis=-1)
    mapping = Reparameterisation.learnt(density, points, np.ones(3), skews)
    assert mapping.left.min() < 0.5

    def at(z):
        x, slope, value = np.zeros(3), np.zeros(3), np.zeros(1)
        mapping.copy.ctypes(3, 3, z.ctypes.data, x.ctypes.data, mapping.table.ctypes.data)
        mapping.logp.ctypes(3, z.ctypes.data, slope.ctypes.data, value.ctypes.data, mapping.table.ctypes.data)
        return x, slope, value[0]

    volumes = []
    for point, z in zip(points[0, :3], mapping.straightened(points[0, :3]).copy(), strict=True):
        assert at(z)[0] == pytest.approx(point)
        ahead, behind = ([at(z + step) for step in sign * 1e-4 * np.eye(3)] for sign in (1, -1))
        assert at(z)[1] == pytest.approx([(p[2] - q[2]) / 2e-4 for p, q in zip(ahead, behind, strict=True)], rel=1e-3)
        volume = np.linalg.det([p[0] - q[0] for p, q in zip(ahead, behind, strict=True)])
        volumes.append(volume / np.exp(at(z)[2] - density(point)[0]))
    assert np.array(volumes) / volumes[0] == pytest.approx(1)


def test_each_metric_gives_the_same_posterior_and_a_seed_repeats():
    fits = {metric: be.fit(school(), metric=metric) for metric in ("diagonal", "low-rank", "curved")}
    for metric, posterior in fits.items():
        assert posterior._stats.attrs["metric"] == metric
        assert_same(posterior, fits["diagonal"], "beta")
    assert be.fit(school(), metric="curved").summary().equals(fits["curved"].summary())


def test_slow_chains_are_extended_and_keep_their_draws(monkeypatch, caplog):
    plain, verdicts = be.fit(school()), iter([(800, 1.0), (100, 1.0), (4000, 1.0)])  # the pilot's is first
    monkeypatch.setattr(tuning, "mixing", lambda points: next(verdicts))
    monkeypatch.setattr(logging.getLogger("bayesepi"), "propagate", True)
    with caplog.at_level(logging.INFO, "bayesepi"):
        longer = be.fit(school())
    assert "Extending the chains to twice their length: effective size 100" in caplog.text
    assert said(longer, "2 times as long")
    before, after = (found._draws["beta"].reshape(4, -1) for found in (plain, longer))
    assert np.array_equal(after[:, :500], before[:, 1::2])


def test_the_time_limit_writes_the_draws_so_far_as_failing(cli, tmp_path, monkeypatch):
    from bayesepi.inference import nuts, runs

    # The clock stands still until the main run has been looked at a few times.
    looks = iter(range(10**9))
    monkeypatch.setattr(nuts, "time", types.SimpleNamespace(monotonic=lambda: 0))
    monkeypatch.setattr(runs, "time", types.SimpleNamespace(monotonic=lambda: next(looks)))
    study = MODELS / "fmd_argentina_fit.toml"
    run = cli("run", study, "--time-limit", 30, "--draws", 1_000_000, "--out", tmp_path, "--no-report")
    assert (run.returncode, "stopped at the time limit of 30" in run.stdout) == (3, True)
    saved = be.load(tmp_path)
    assert not saved.diagnostics.passed
    assert 20 <= saved._draws.size < 1_000_000
    with refused("before the chains had any draws"):
        be.fit(school(), time_limit=1e-9, tune=100_000)


def test_progress_is_by_chain_in_plain_lines_and_only_the_outermost_shows(monkeypatch, capsys):
    monkeypatch.setattr(progress.displays, "DELAY", 0)
    be.fit(school())
    assert re.search(r"Sampling.*: chain 1 \d+/1333 \(0 diverged\); chain 2", capsys.readouterr().err)
    with progress.watching(None), progress.counting("Fits", 4) as count:
        count(1)
        be.fit(school())
    assert re.fullmatch(r"Fits, about \d+ s left: 1/4\n", capsys.readouterr().err)


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    script = """
from numba.core import event
from bayesepi.libraries.imports import quiet_import
quiet_import("arviz")  # version 0 compiles one function of its own whenever it is imported
with event.install_recorder("numba:run_pass") as passes:
    import bayesepi as be, helpers
    be.fit(helpers.school(), metric="curved")
print(len(passes.buffer))
"""
    env = os.environ | {"PYTHONPATH": os.pathsep.join([os.path.dirname(os.path.dirname(__file__)), os.getcwd()])}
    python("-c", script, env=env, check=True)
    assert python("-c", script, env=env).stdout.strip() == "0"


@pytest.mark.long
def test_the_swiss_seir_passes_with_the_defaults(published):
    answers = {"beta": (2.26, 0.72), "gamma": (0.698, 0.271), "a": (0.224, 0.121), "p_reported": (0.0325, 0.0039)}
    answers |= {"eta": (0.217, 0.117), "nu": (5.63, 0.71), "overdispersion": (0.124, 0.022)}
    assert_right(be.fit(published("swiss_seir")), answers, within=0.3)


@pytest.mark.long
def test_2000_pooled_herds_pass_with_the_defaults():
    rng = np.random.default_rng(1)
    tested, true = rng.integers(5, 40, 2000), special.expit(rng.normal(-1.5, 1, 2000))
    rows = {"herd": np.arange(2000), "tested": tested, "positive": rng.binomial(tested, 0.02 + 0.88 * true)}
    tests = {"elisa": {"sensitivity": be.Beta(90, 10), "specificity": be.Beta(98, 2)}}
    posterior = be.fit(be.Prevalence(data=pd.DataFrame(rows), group="herd", herds={}, tests=tests, seed=1))
    assert posterior.diagnostics.passed, posterior.diagnostics
    spread = row(posterior, "herd_spread")
    assert abs(spread["mean"] - 1) < 3 * spread["sd"]
