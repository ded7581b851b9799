import numpy as np
import pytest
from helpers import assert_mean, quadrature, row, said
from scipy import stats

import bayesepi as be
from bayesepi.models.studies import make_model
from bayesepi.models.transmission.table import daily_rows

NEW = np.array([1, 3, 2, 5, 4])
PEN = {"day": [1, 2, 3, 4, 5], "S": [26, 25, 22, 20, 15], "I": [4, 5, 8, 9, 13], "N": 30, "C": NEW.tolist()}


def study(rows=PEN, **settings):
    return {"kind": "transmission", "data": {"rows": rows}, "seed": 1} | settings


def asked(given):
    with pytest.raises(be.InputError) as error:
        make_model(given)
    (question,) = error.value.questions
    return question


def assert_beta(result, days):
    S, exposure = np.array(PEN["S"][:days]), np.array(PEN["I"][:days]) / 30

    def density(beta):
        chances = -np.expm1(-beta[:, None] * exposure)
        return stats.lognorm.logpdf(beta, 2) + stats.binom.logpmf(NEW[:days], S, chances).sum(axis=1)

    assert_mean(row(result, "beta"), quadrature(density, 0, 10)[0])


@pytest.mark.parametrize(
    ("totals", "days"), [([1, 4, 6, 11, 15], 5), ([0, 1, 4, 6, 11], 4), ([4, 5, 8, 10, 15], 4), ([1, 4, 6], 3)]
)
def test_running_totals_are_asked_wherever_they_start(totals, days):
    rows = {name: cells if name == "N" else cells[: len(totals)] for name, cells in PEN.items()}
    given = study(rows | {"C": totals})
    question = asked(given)
    assert question.key == ("data", "cumulative")
    assert_beta(be.fit(make_model(question.answered(given, True))), days)
    make_model(question.answered(given, False) | {"cases": "until-next"})


def test_rising_cases_that_s_bears_out_raise_no_doubt():
    rows = PEN | {"S": [26, 25, 23, 20, 16], "I": [4, 5, 7, 9, 12], "C": [1, 2, 3, 4, 5]}
    assert "running-totals" not in [own.topic for own in make_model(study(rows)).assumptions]


def test_cases_since_the_row_before_are_moved_to_it_also_across_an_update():
    rows = PEN | {"C": [0, 1, 3, 2, 5]}
    result = be.fit(make_model(study(rows)))
    assert_beta(result, 4)
    assert said(result, "since the row before")
    assert_beta(result.update(day=[6], S=[11], I=[15], N=[30], C=[4]), 5)


def test_cases_that_mostly_lag_are_asked():
    given = study(PEN | {"C": [0, 1, 3, 2, 4]})
    question = asked(given)
    assert question.key == ("cases",)
    for own in question.choices:
        make_model(question.answered(given, own.value))


def test_susceptibles_that_never_fall_are_warned_of():
    assert said(be.fit(make_model(study(PEN | {"S": 15}))), "S does not fall by the new cases")


def two(first, second):
    return {name: np.tile(cells, 2).tolist() if name != "N" else cells for name, cells in PEN.items()} | {
        "treatment": [first] * 5 + [second] * 5
    }


def test_the_control_is_asked():
    question = asked(study(two("x", "y")))
    assert make_model(question.answered(study(two("x", "y")), "y")).baseline == "y"


def renamed(name, header):
    return {header if own == name else own: cells for own, cells in PEN.items()}


@pytest.mark.parametrize(
    ("topic", "given", "answer"),
    [
        ("control", study(two("control", "y")), "y"),
        ("column-meaning", study(renamed("I", "inoculated")), "inoculated"),
        ("column-meaning", study(renamed("day", "time")), "time"),
        ("pen-size", study({"S": [4], "I": 1, "C": 2}, design="final-size"), False),
        ("row-length", study(PEN | {"day": [1, 2, 4, 7, 8], "span": 1}), "span"),
        ("row-length", study(PEN | {"day": [1, 2, 4, 7, 8]}), False),
        ("infectious-period", study(PEN | {"I": [4, 4, 6, 7, 11]}), 3),
    ],
)
def test_each_assumption_is_told_until_its_key_is_set(topic, given, answer):
    (question,) = [own for own in make_model(given).assumptions if own.topic == topic]
    assert topic not in [own.topic for own in make_model(question.answered(given, answer)).assumptions]


def test_dates_of_eight_digits_run_on_over_the_end_of_a_month():
    model = make_model(study(PEN | {"day": [20240330, 20240331, 20240401, 20240402, 20240403]}))
    assert daily_rows(model.data, since_last=False)["interval"].tolist() == [1] * 5
