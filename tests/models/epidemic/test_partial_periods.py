"""Periods that are not whole, each row's own covariates, and running totals. Cases flow in at a known rate."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from helpers import assert_mean, refused, row, said
from scipy import stats

import bayesepi as be
from bayesepi.data.merge import merge
from bayesepi.inference.update import _read

STEADY = {"compartments": ["X"], "flows": {"inflow": {"to": "X", "rate": "k"}}}


def study(rows, time=None, parameters=None, **series):
    """Ten cases a unit of time."""
    observe = {"y": {"flow": "inflow", "noise": "poisson"} | series}
    return {
        "system": STEADY,
        "parameters": {"k": be.Uniform(10, 10 + 1e-10)} | (parameters or {}),
        "initial": {"X": 0},
        "data": {"rows": rows},
        "time": time or {},
        "observe": {"y": {key: value for key, value in observe["y"].items() if value is not None}},
        "seed": 1,
    }


def fitted(*arguments, **series):
    return be.Compartmental(**study(*arguments, **series))


def assert_means(model, means):
    replay = model.replay(1, 0)
    expected = stats.poisson.logpmf(replay.observations["y"].y, means)
    assert replay.log_likelihood()["y"][0] == pytest.approx(expected, rel=1e-6)


def days(first, count, each=10):
    return [str(dt.date.fromisoformat(first) + dt.timedelta(k)) for k in range(count) for _ in range(each)]


def updated(model, rows, *, correct=False, **options):
    name, new, _ = _read(model, {"rows": rows} | options, None)
    new, layout = model.filter_new_rows(new, correct=correct), model.layouts(model.settings())[name]
    batch = model.data["_batch"].max() + 1
    return model.with_tables({name: merge(model.data, new, layout, batch, force=False, correct=correct)[0]})


def topics(model):
    return {item.topic: item for item in model.assumptions}


WEEKS = {"time": ["2023-W10", "2023-W11", "2023-W12"], "y": [72, 66, 31]}


@pytest.mark.parametrize(
    ("rows", "time", "means"),
    [
        ({"time": days("2023-03-06", 17)}, {"count_by": "week", "count_until": "2023-03-22"}, [70, 70, 30]),
        ({"time": days("2023-03-06", 17)}, {"count_by": "week"}, [70, 70, 30]),
        ({"time": days("2023-03-06", 17)}, {"count_by": "week", "count_until": "2023-W12"}, [70, 70, 70]),
        ({"time": days("2023-03-06", 17)}, {"count_by": "epi-week", "start": "2023-03-06"}, [60, 70, 40]),
        ({"time": days("2023-03-06", 21)[::70] * 30}, {"count_by": "week"}, [70, 70, 70]),
        ({"time": days("2023-02-01", 30)}, {"count_by": "month", "count_until": "2023-03-02"}, [280, 20]),
        (
            {"time": days("2023-02-01", 30, 1)},
            {"count_by": "month", "count_until": "2023-03-02", "unit": "month"},
            [10, 10 * 2 / 31],
        ),
        (
            {"time": days("2023-03-10", 10)},
            {"count_by": "week", "start": "2023-01-01", "count_from": "2023-03-10"},
            [30, 70],
        ),
        ({"time": np.arange(1, 171) / 10}, {"count_by": 7, "count_until": 17}, [70, 70, 30]),
        ({"time": np.arange(51, 171) / 10}, {"count_by": 7, "count_from": 5}, [20, 70, 30]),
        (WEEKS, {"count_until": "2023-03-22"}, [70, 70, 30]),
        (WEEKS, {"count_until": "2023-03-22", "period": 7, "count_from": "2023-03-08"}, [50, 70, 30]),
        (WEEKS, {"start": "2023-03-09"}, [40, 70, 70]),
        (WEEKS | {"time": [7, 14, 17]}, {}, [70, 70, 30]),
        (WEEKS | {"time": [7, 14, 17]}, {"period": 7}, [70, 70, 30]),
        (WEEKS | {"time": [7, 14, 21]}, {"count_until": 17}, [70, 70, 30]),
        (WEEKS | {"time": [7, 8, 9]}, {"period": 7, "start": 0}, [70, 70, 70]),
    ],
)
def test_a_period_is_fitted_over_its_true_length(rows, time, means):
    assert_means(fitted(rows, time), means)


def test_a_columns_last_cell_covers_only_the_time_since_the_one_before():
    cells = np.full(17, np.nan)
    cells[[6, 13, 16]] = WEEKS["y"]
    for period in (7, "since-last"):
        assert_means(fitted({"time": range(1, 18), "y": cells}, period=period), [70, 70, 30])


def test_cases_outside_the_counting_are_refused():
    with refused("2023-03-22 is after time.count_until"):
        fitted({"time": days("2023-03-06", 17)}, {"count_by": "week", "count_until": "2023-03-21"})
    with refused("2023-03-06 is before time.start"):
        fitted({"time": days("2023-03-06", 17)}, {"count_by": "week", "start": "2023-03-08"})
    with refused("2023-W12 is after time.count_until"):
        fitted(WEEKS, {"count_until": "2023-03-15"})


def test_an_update_carries_on_a_week_that_was_cut_short():
    model = fitted({"time": days("2023-03-06", 17)}, {"count_by": "week", "count_until": "2023-03-22"})
    later = updated(model, {"time": days("2023-03-23", 1)})
    assert_means(later, [70, 70, 40])
    assert_means(later := updated(later, {"time": days("2023-03-24", 5)}, count_until="2023-03-29"), [70, 70, 70, 30])
    assert (later.data["y y"].tolist(), "list-end" in topics(later)) == ([70, 70, 70, 20], False)
    whole = updated(model, {"time": days("2023-03-06", 21)}, correct=True)
    assert_means(whole, [70, 70, 70])
    assert whole.data["y y"].tolist() == [70, 70, 70]
    numbered = fitted({"time": np.arange(1, 171) / 10}, {"count_by": 7, "count_until": 17})
    assert_means(updated(numbered, {"time": np.arange(171, 231) / 10}, count_until=23), [70, 70, 70, 20])


def test_an_update_makes_a_row_of_counts_whole_or_brings_another_short_one():
    model = fitted(WEEKS, {"count_until": "2023-03-22"})
    assert_means(updated(model, {"time": ["2023-W12"], "y": [69]}, correct=True), [70, 70, 70])
    assert_means(updated(model, {"time": ["2023-W13"], "y": [9]}, count_until="2023-03-27"), [70, 70, 30, 10])


@pytest.mark.slow
def test_the_rest_of_a_short_week_is_forecast_and_the_result_is_stored_and_updated(tmp_path):
    time = {"count_by": "week", "stop": "2023-04-03"}
    result = be.fit(fitted({"time": days("2023-03-06", 17)}, time, {"k": be.Gamma(mean=10, sd=10)}))
    assert_mean(row(result, "k"), 171 / 17.1)
    table = result.tables["forecast"].query("stage == 'posterior'")
    assert table["row"].tolist()[2:] == ["2023-W12", "2023-03-23/2023-03-26", "2023-W13"]
    assert (table["expected_q50"] / table["expected_q50"].iloc[0]).tolist() == pytest.approx([1, 1, 3 / 7, 4 / 7, 1])
    be.write(result, tmp_path, report=False)
    later = be.load(tmp_path).update({"rows": {"time": days("2023-03-23", 6, 12)}})
    assert_mean(row(later, "k"), 243 / 23.1)
    assert (said(later, "come by 2023-03-28"), said(later, "2023-03-22,")) == (True, False)


SHARES = [0.9, 0.8, 0.3, 0.5]
COLUMN = {"column": "share", "change": "stepped"}


@pytest.mark.parametrize(
    ("times", "length"),
    [([1, 2, 3, 4], 1), (days("2023-03-02", 4, 1), 1), ([f"2023-W{k}" for k in range(10, 14)], 7)],
)
@pytest.mark.parametrize("change", ["stepped", "interpolated"])
def test_a_row_is_observed_under_its_own_covariate(times, length, change):
    rows, time = (
        {"time": times, "y": [9, 4, 3, 7], "share": SHARES},
        {"start": "2023-03-01"} if "-0" in str(times) else {},
    )
    parameters, shares = {"c": COLUMN | {"change": change}, "seen": "c * 1"}, np.array(SHARES)
    assert_means(fitted(rows, time, parameters, reporting="seen"), 10 * length * shares)
    assert_means(fitted(rows, time, parameters, flow=None, value="c * X"), 10 * length * shares * [1, 2, 3, 4])
    own_file = {"c": COLUMN | {"file": {"rows": {"time": times, "share": SHARES}}}}
    assert_means(fitted(rows, time, own_file, reporting="c"), 10 * length * shares)


def test_surveys_of_one_day_have_each_their_own_test():
    rows = {"time": [0, 2, 2, 4], "y": [0, 4, 3, 7], "tested": 30, "share": SHARES}
    settings = {"flow": None, "value": "0.1 + X / 100", "noise": "binomial", "sensitivity": "c"}
    replay = fitted(rows, {}, {"c": COLUMN}, **settings).replay(1, 0)
    expected = stats.binom.logpmf(rows["y"], 30, np.array([0.1, 0.3, 0.3, 0.5]) * SHARES)
    assert replay.total_log_likelihood() == pytest.approx(expected.sum())


@pytest.mark.parametrize("likelihood", ["exact", "particles"])
def test_a_stochastic_fit_reads_each_rows_covariate(likelihood):
    """Nothing moves, so the filter has no error."""
    system = {"compartments": ["X"], "flows": {"inflow": {"from": "X", "rate": "0 * k * X"}}}
    settings = study({"time": [1, 2, 3, 4], "y": [9, 4, 3, 7], "share": SHARES}, {}, {"c": COLUMN}, background="8 * c")
    model = be.Compartmental(
        **settings | {"system": system, "initial": {"X": 3}}, process="stochastic", likelihood=likelihood
    )
    assert_means(model, 8 * np.array(SHARES))


def test_a_step_on_the_edge_of_two_rows_is_a_question():
    rows = {"time": [1, 2, 3, 4], "y": [9, 4, 3, 7]}
    for share in ({"change": "stepped", "times": [0, 2], "values": [0.9, 0.5]}, "0.9 - 0.4 * after(2)"):
        settings = study(rows, {}, {"c": share}, reporting="c")
        assert_means(model := be.Compartmental(**settings), [9, 9, 5, 5])
        assert_means(model := be.Compartmental(**topics(model)["steps"].answered(settings, "this-row")), [9, 5, 5, 5])
        assert "steps" not in topics(model)


def test_a_long_last_row_keeps_its_covariate_to_its_end():
    settings = study({"time": [1, 2, 3, 8], "y": [9, 4, 3, 7], "share": SHARES}, {}, {"c": COLUMN | {"beyond": 0}})
    settings["system"] = {"compartments": ["X"], "flows": {"inflow": {"to": "X", "rate": "k * c"}}}
    assert_means(be.Compartmental(**settings), [9, 8, 3, 25])


def test_running_totals_are_asked_about_where_they_level_off_or_are_so_named():
    new = np.array([3, 9, 30, 41, 22, 9, 2, 1])
    levelled = study({"time": range(1, 9), "y": new.cumsum()})
    named = study({"time": [1, 2], "casos acumulados": [3, 12]})
    named["data"]["columns"] = {"y": "casos acumulados"}
    for settings in (levelled, named):
        with refused("may be a running total") as error:
            be.Compartmental(**settings)
        model = be.Compartmental(**error.value.questions[0].answered(settings, True))
        assert model.observed["y"].y.tolist() == new[: len(model.data)].tolist()
    levelled["data"]["cumulative"] = True
    assert be.Compartmental(**levelled).observed["y"].y.tolist() == new.tolist()
    corrected = np.append(new, [1, 0, 1, -2]).cumsum()
    assert topics(fitted({"time": range(1, 13), "y": corrected}))["running-totals"].warning
    assert "running-totals" not in topics(fitted({"time": range(1, 9), "y": new}))
    assert "overstates" in str(fitted({"time": range(1, 9), "y": new.cumsum()}, flow=None, value="X").input_warnings())


def test_a_surveys_running_totals():
    rows = {"time": [1, 2, 3, 4], "y": [2, 5, 12, 20], "tested": [20, 45, 70, 90]}
    settings = study(rows, flow=None, value="X / 100", noise="binomial")
    question = topics(be.Compartmental(**settings))["running-totals"]
    expected = stats.binom.logpmf([2, 3, 7, 8], [20, 25, 25, 20], [0.1, 0.2, 0.3, 0.4]).sum()
    model = be.Compartmental(**question.answered(settings, True))
    assert model.replay(1, 0).total_log_likelihood() == pytest.approx(expected)


FIRSTS = {"time": ["2023-02-01", "2023-03-01", "2023-04-01"], "y": [9, 4, 7]}
HERDS = pd.DataFrame({"herd": list("aaabbb"), "time": [1, 2, 3, 6, 7, 8], "y": [3, 1, 2, 2, 1, 3]})


@pytest.mark.parametrize(
    ("topic", "settings"),
    [
        ("running-totals", study({"time": range(1, 6), "y": [1, 3, 8, 20, 45]})),
        ("period", study({"time": [1, 2, 3, 5, 6], "y": [4, 3, 8, 2, 4]})),
        ("period", study({"time": range(1, 7), "y": [None, 3, None, 2, None, 4]})),
        ("period", study({"time": ["2023-01", "2023-03", "2023-05"], "y": [4, 3, 8]})),
        ("months", study(FIRSTS, {"start": "2023-01-01"})),
        ("months", study(FIRSTS, {"start": "2023-01-01", "unit": "month"})),
        ("list-end", study({"time": days("2023-03-06", 17)}, {"count_by": "week"})),
        ("list-end", study({"time": [1, 2, 2, 5]}, {"count_by": 2})),
        ("introduction", study(HERDS, {"period": 1}) | {"group": "herd"}),
        ("beyond", study(FIRSTS, {"start": "2023-01"}, {"c": {"change": "stepped", "times": [0], "values": [1]}})),
    ],
)
def test_each_answer_settles_its_question(topic, settings):
    question = topics(be.Compartmental(**settings))[topic]
    for value in (choice.value for choice in question.choices if choice.value is not None):
        assert topic not in topics(be.Compartmental(**question.answered(settings, value)))
