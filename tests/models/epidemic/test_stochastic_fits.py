"""Stochastic fits against the matrix exponential and published answers."""

import itertools

import numpy as np
import pytest
from helpers import Z, assert_mean, assert_right, assert_same, assert_sd, headline, refused, row, said, school
from scipy import linalg, stats

import bayesepi as be
from bayesepi.core.numpy_scope import NumpyScope

METHODS = ("exact", "particles")
STATES = [(s, i) for s, i in itertools.product(range(10), range(11)) if s + i <= 10]
S, I = np.array(STATES).T  # noqa: E741
# Invented: a pen of ten.
REMOVED, SICK = [0, 1, 0, 2, 1, 0, 1, 1], [2, 2, 4, 3, 2, 3, 1, 1]
EXACT = {"removed": {"flow": "recovery", "noise": "exact"}}


def a_day(beta, gamma=0.3):
    rates = np.zeros((len(STATES),) * 2)
    for k, (s, i) in enumerate(STATES):
        for state, rate in (((s - 1, i + 1), beta * s * i / 10), ((s, i - 1), gamma * i)):
            if rate:
                rates[k, [STATES.index(state), k]] += rate, -rate
    return linalg.expm(rates)


def forward(days, weigh):
    """The chance of the data together with each last state. `weigh` is by state before and after."""
    found = np.array([state == (9, 1) for state in STATES], float)
    for k, day in enumerate(days):
        found = found @ (day * weigh(k))
    return found


GONE = (S + I)[:, None] - (S + I)


def removals(k):
    return REMOVED[k] == GONE


def pen(observe=EXACT, days=8, **changes):
    settings = {"system": "sir", "process": "stochastic", "initial": {"S": 9, "I": 1}, "observe": observe, "seed": 1}
    settings["data"] = {"rows": {"time": range(1, days + 1), "removed": REMOVED[:days], "sick": SICK[:days]}}
    return be.Compartmental(**settings | {"parameters": {"beta": be.LogNormal(0.8, 0.6), "gamma": 0.3}} | changes)


def assert_likelihood(model, expected):
    """A filter's estimate is unbiased."""
    found = np.exp(model.replay(200, 1).total_log_likelihood() - expected)
    assert found.mean() == pytest.approx(1, abs=Z * found.std() / np.sqrt(200) + 1e-6)
    assert found.std() < 1


FIXED = {"beta": be.Uniform(0.8, 0.8 + 1e-12), "gamma": 0.3}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("observe", "weigh"),
    [
        (EXACT, removals),
        ({"sick": {"value": "I", "noise": "exact"}}, lambda k: SICK[k] == I),
        (EXACT | {"sick": {"value": "I", "noise": "poisson"}}, lambda k: removals(k) * stats.poisson.pmf(SICK[k], I)),
        (
            {"removed": {"flow": "recovery", "noise": "poisson", "reporting": 0.7, "background": 0.1}},
            lambda k: stats.poisson.pmf(REMOVED[k], 0.7 * np.maximum(GONE, 0) + 0.1),
        ),
    ],
)
def test_the_likelihood_matches_the_matrix_exponential(observe, weigh, method):
    assert_likelihood(pen(observe, parameters=FIXED, likelihood=method), np.log(forward([a_day(0.8)] * 8, weigh).sum()))


@pytest.mark.parametrize("method", METHODS)
def test_a_switch_within_a_row_and_a_cell_left_empty(method):
    parameters = {"b": FIXED["beta"], "gamma": 0.3, "beta": "b * (1 - 0.5 * after(2.5))"}
    rows = {"time": range(1, 9), "removed": [*REMOVED[:4], None, *REMOVED[5:]]}
    days = [a_day(0.8)] * 2 + [a_day(0.4, 0.15) @ a_day(0.2, 0.15)] + [a_day(0.4)] * 5
    expected = forward(days, lambda k: removals(k) | (k == 4)).sum()
    assert_likelihood(pen(parameters=parameters, data={"rows": rows}, likelihood=method), np.log(expected))


def test_particles_take_rates_that_read_the_time():
    days = [linalg.expm(0 * GONE) for _ in range(8)]
    for k, part in itertools.product(range(8), np.arange(0.0125, 1, 0.025)):
        days[k] = days[k] @ a_day(0.8 / 40, 0.3 * (0.5 + (k + part) / 8) / 40)
    model = pen(parameters={"beta": FIXED["beta"], "gamma": "0.3 * (0.5 + t / 8)"})
    assert not model.estimator.exact
    assert_likelihood(model, np.log(forward(days, removals).sum()))


def test_a_reed_frost_chain():
    rows, observe = {"time": [1, 2, 3], "cases": [2, 3, 0]}, {"cases": {"flow": "infection", "noise": "exact"}}
    model = pen(observe, system="reed-frost", parameters={"p": be.Uniform(0.2, 0.2 + 1e-12)}, data={"rows": rows})
    assert_likelihood(model, stats.binom.logpmf([2, 3, 0], [9, 7, 4], 1 - 0.8 ** np.array([1, 2, 3])).sum())


@pytest.fixture(scope="module")
def quadrature():
    """The posterior's weight by beta and by last state, and what a further two days do to each."""
    grid = stats.lognorm(0.6, 0, 0.8).ppf((np.arange(300) + 0.5) / 300)
    days = list(map(a_day, grid))
    weights = np.array([forward([day] * 8, removals) for day in days])
    weights /= weights.sum()
    return grid, weights, np.array([own @ day @ day for own, day in zip(weights, days, strict=True)])


@pytest.mark.parametrize("method", METHODS)
def test_the_posterior_and_its_forecast_match_quadrature(quadrature, method, tmp_path):
    (grid, now, later), result = quadrature, be.fit(pen(likelihood=method, time={"stop": 10}))
    assert result.diagnostics.passed
    mean = grid @ now.sum(axis=1)
    assert_mean(row(result, "beta"), mean)
    assert_sd(row(result, "beta"), np.sqrt((grid - mean) ** 2 @ now.sum(axis=1)), kurtosis=8)
    assert_mean(row(result, "extinct_now"), now[:, I == 0].sum())
    assert_mean(row(result, "extinct"), later[:, I == 0].sum())
    assert_mean(row(result, "final_size"), later.sum(axis=0) @ (10 - S))
    assert said(result, "particles") == (method == "particles")
    assert "over at the last observation" in headline(result)
    be.write(result, tmp_path, lang="es")
    assert be.load(tmp_path).tables["forecast"].equals(result.tables["forecast"])
    assert "removed" in result.to_idata(prior=True, predictive=True)["posterior_predictive"]


@pytest.mark.slow
def test_herds_share_parameters_and_one_is_added(quadrature):
    def rows(*herds):
        return [{"herd": h, "time": k + 1, "removed": n} for h in herds for k, n in enumerate(REMOVED)]

    result = be.fit(pen(data=rows("a"), group="herd")).update(rows("b"))
    weights = quadrature[1].sum(axis=1) ** 2
    assert_mean(row(result, "beta"), np.average(quadrature[0], weights=weights))
    apart = be.fit(result.model.replace(varies={"beta": "freely"}))
    assert_mean(row(apart, "beta", "b"), quadrature[0] @ quadrature[1].sum(axis=1))


@pytest.mark.slow
def test_a_small_outbreak_warns_a_deterministic_fit():
    result = be.fit(school(initial={"S": 99, "I": 1}, data={"rows": {"day": range(1, 9), "in_bed": SICK}}), draws=400)
    assert said(result, 'Set process = "stochastic"')


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial": {"S": 3, "I": 1}}, "row 7: no chain of events"),
        ({"initial": {"S": 3, "I": 1}, "particles": 20}, "row 7: no simulation under the priors"),
        ({"process": None}, 'noise: this is for process = "stochastic"'),
        ({"sampler": "nuts"}, "NUTS needs a gradient"),
        ({"likelihood": "exact", "initial": {"S": be.Uniform(8, 12), "I": 1}}, "needs known initial values"),
        ({"scenarios": {"fewer": {"S": 5}}}, "scenario begins at the last observation"),
        ({"time": {"period": 2}}, "periods overlap"),
    ],
)
def test_bad_input(changes, message):
    with refused(message):
        be.fit(pen(**changes))


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
def test_abakaliki(reference, method):
    parameters = {"ratio": be.LogNormal(2, 0.75), "gamma": be.LogNormal(0.1, 0.5), "beta": "ratio * gamma"}
    model = pen(
        {"removals": EXACT["removed"]},
        data=reference("abakaliki_daily.csv"),
        initial={"S": 118, "I": 1, "R": 1},
        parameters=parameters,
        likelihood=method,
    )
    fixed = model.replace(parameters={"beta": be.Uniform(0.12, 0.12 + 1e-12), "gamma": 0.1})
    assert fixed.replay(1, 0).total_log_likelihood() == pytest.approx(-64.3881, abs=1e-4 if method == "exact" else 2)
    result = be.fit(model)
    assert_right(result, {"ratio": (1.2585, 0.3145), "gamma": (0.08984, 0.02424)})
    assert_mean(row(result, "extinct"), 0.7017)


def eyam(reference):
    flows = {"infection": {"from": "S", "to": "I", "rate": "b * S * I"}, "removal": {"from": "I", "rate": "g * I"}}
    return pen(
        {name: {"value": name, "noise": "exact"} for name in "SI"},
        system={"compartments": ["S", "I"], "infectious": ["I"], "flows": flows},
        data=reference("eyam.csv"),
        initial={"S": 254, "I": 7},
        parameters={"b": "exp(x)", "g": "exp(y)", "x": be.Normal(0, 100), "y": be.Normal(0, 100)},
    )


@pytest.mark.slow
def test_particles_give_no_vast_estimate_where_an_outbreak_dies_out(reference):
    fixed = eyam(reference).replace(parameters={"b": be.Uniform(0.02, 0.02 + 1e-12), "g": 3})
    assert fixed.replay(1, 0).total_log_likelihood() == pytest.approx(-40.8828, abs=1e-4)
    outbreaks, seeds = (
        fixed.replace(likelihood="particles").outbreaks,
        np.random.default_rng(1).integers(2**53, size=(300, 1)),
    )
    ratios = np.exp(outbreaks.log_likelihood(outbreaks.define(NumpyScope(300, 0)), seeds, 650) + 40.8828)
    assert ratios.mean() == pytest.approx(1, abs=Z * stats.sem(ratios[:, 0]))
    assert ratios.max() < 10  # a walker waits about so many steps to leave such an estimate


@pytest.mark.long
def test_eyam(reference):
    model = eyam(reference)
    exact, particles = (be.fit(model.replace(likelihood=method)) for method in METHODS)
    for result in (exact, particles):
        assert_right(result, {"b": (0.019687, 0.001803), "g": (3.2179, 0.2924)})
    assert_same(exact, particles, "peak")


@pytest.mark.long
def test_one_herd_of_swine_fever_is_within_the_published_range(published):
    result = be.fit(published("asf_one_herd"))
    assert result.diagnostics.passed, result.diagnostics
    assert 4.4 < row(result, "R0")["q50"] < 17.3


@pytest.mark.slow
def test_the_forecast_follows_the_data_and_goes_on_from_the_hidden_state():
    result = be.fit(pen(parameters=FIXED, time={"stop": 12}, scenarios={"quick": {"gamma": 0.9}}, draws=2000))
    last = forward([a_day(0.8)] * 8, removals)
    forecast, outlook = result.tables["forecast"].query("stage == 'posterior'"), result.tables["outlook"]
    for name, gamma in (("baseline", 0.3), ("quick", 0.9)):
        past = forecast[forecast["scenario"] == name].head(8)
        assert past["q025"].tolist() == past["q975"].tolist() == REMOVED
        ahead = last / last.sum() @ np.linalg.matrix_power(a_day(0.8, gamma), 4)
        further = 10 - S - I - sum(REMOVED)
        assert_mean(row(result, "final_R", name), sum(REMOVED) + ahead @ further)
        total = outlook[outlook["scenario"] == name].iloc[-1]
        for column, level in (("q025", 0.025), ("q50", 0.5), ("q975", 0.975)):
            error = Z * np.sqrt(level * (1 - level) / 1000)
            assert ahead[further < total[column]].sum() - error < level < ahead[further <= total[column]].sum() + error
