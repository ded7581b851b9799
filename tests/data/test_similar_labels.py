import pytest
from helpers import refused, said

import bayesepi as be


@pytest.mark.parametrize(
    ("usual", "rare", "warned"),
    [
        ("control", "control.", True),
        ("La Pampa", "LaPampa", True),
        ("corral 1", "corral-1", True),
        ("control", "contol", True),
        ("vacunado", "vacuando", True),
        ("herd A", "herd B", False),
        ("1.12", "11.2", False),
        ("Rodeo 12", "Rodeo 13", False),
        ("A+", "A-", False),
        ("vaccinated", "unvaccinated", False),
    ],
)
def test_a_name_that_may_be_a_slip_stays_apart_and_is_pointed_out(usual, rare, warned):
    rows = {"zone": [usual] * 6 + [rare], "tested": range(10, 17), "positive": 1}
    result = be.fit(be.Proportion(prior=be.Beta(1, 1), data={"rows": rows}, group="zone", draws=100), seed=1)
    assert {usual, rare} <= set(result.summary()["group"])
    assert said(result, f'"{rare}" and "{usual}" are nearly alike') == warned
    for question in result.assumptions:
        study = {"data": {"rows": rows}, "group": "zone"}
        models = [be.Proportion(**question.answered(study, own.value)) for own in question.choices]
        assert [(len(model.data.labels("group")), model.assumptions) for model in models] == [(2, []), (1, [])]


def by_zone(names):
    return be.Proportion(data={"rows": {"zone": names, "tested": [10, 14, 19], "positive": 1}}, group="zone")


@pytest.mark.parametrize("mark", ['"', "Ídem"])
def test_a_ditto_mark_is_no_name(mark):
    with refused("row 2.*stands for the name above it"):
        by_zone(["North", mark, "South"])


def test_long_numbers_that_a_spreadsheet_cut_short_are_pointed_out():
    assert any("3.20012E+11" in str(own) for own in by_zone(["3.20012E+11", "3.20012E+11", "7"]).data.notes)
    assert not by_zone(["320012000001", "320012000002", "E+1"]).data.notes


def test_an_accent_stored_apart_is_the_same_name():
    assert by_zone(["Pen\u0303a", "Peña", "Sur"]).data.labels("group") == ["Peña", "Sur"]
