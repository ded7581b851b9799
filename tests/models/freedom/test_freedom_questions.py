import pytest
from helpers import refused

import bayesepi as be
from bayesepi.models.studies import make_model


def study(rows, **settings):
    return {"kind": "freedom", "data": {"rows": {"positive": 0} | rows}, "design_prevalence": 0.02} | settings


def asked(given):
    with pytest.raises(be.InputError) as error:
        make_model(given)
    (question,) = error.value.questions
    return question


def sensitivity(given):
    return be.fit(make_model(given)).tables["periods"]["system_sensitivity"].iloc[-1]


def test_an_unlisted_component_is_asked():
    given = study({"component": ["sera", "visits"], "tested": [40, 70]}, sensitivity={"sera": 0.8})
    question = asked(given)
    assert question.key == ("sensitivity", "visits")
    assert sensitivity(question.answered(given, 0.1)) == pytest.approx(1 - 0.984**40 * 0.998**70)


def test_an_unlisted_period_of_introduction_is_asked():
    assert asked(study({"year": [2020, 2021], "tested": 5}, introduction={"2020": 0.5})).key == ("introduction", "2021")


@pytest.mark.parametrize(("column", "first", "second"), [("component", 0.99, 0.998), ("risk_group", 0.998, 0.99)])
def test_labels_that_fit_two_columns_are_asked(column, first, second):
    rows = {"component": ["a", "b"], "risk_group": ["b", "a"], "tested": [40, 70]}
    given = study(rows, sensitivity={"a": 0.5, "b": 0.1})
    question = asked(given)
    assert {own.value for own in question.choices} == {"component", "risk_group"}
    assert sensitivity(question.answered(given, column)) == pytest.approx(1 - first**40 * second**70)


def test_two_columns_that_agree_leave_nothing_to_ask():
    make_model(study({"component": ["a", "b"], "risk_group": ["a", "b"], "tested": 9}, sensitivity={"a": 1, "b": 0.1}))


def test_running_totals_of_the_tested_are_asked():
    given = study({"year": range(2015, 2023), "tested": [30, 70, 90, 140, 150, 200, 230, 290]})
    question = asked(given)
    assert question.key == ("data", "cumulative")
    assert sensitivity(question.answered(given, True)) == pytest.approx(1 - 0.98**60)


STOCK, HERDS = study({"tested": [50], "stock": 100}), {"design_prevalence": 0.1}
RISKS = {"risk_group": ["a", "b"], "tested": [18, 5], "population": [20, 80]}


@pytest.mark.parametrize(
    ("topic", "given", "answer"),
    [
        ("population-column", STOCK, "stock"),
        ("population-column", STOCK, False),
        ("sensitivity", STOCK, 1),
        ("introduction", study({"year": [2020, 2021], "tested": 5}), 0),
        ("introduction-unit", study({"year": [2020, 2021], "tested": 5}, introduction=0.1), "year"),
        ("next-interval", study({"year": [2020, 2023], "tested": 5}, introduction=0.1), 1),
        ("period-order", study({"period": ["b", "a"], "tested": 5}), ["b", "a"]),
        ("unlisted-label", study(RISKS, relative_risk={"a": 4}), 1),
        ("hypergeometric", study(RISKS, relative_risk={"a": 4, "b": 1}), "pooled"),
        ("tested-per-herd", study({"herds_tested": [8], "tested": 40}, herds=HERDS), "total"),
    ],
)
def test_each_assumption_is_told_until_its_key_is_set(topic, given, answer):
    (question,) = [own for own in be.fit(make_model(given)).assumptions if own.topic == topic]
    assert topic not in [own.topic for own in be.fit(make_model(question.answered(given, answer))).assumptions]


def test_the_other_readings():
    large = STOCK | {"data": STOCK["data"] | {"columns": {"population": False}}}
    assert [sensitivity(STOCK), sensitivity(large)] == pytest.approx([0.75, 1 - 0.98**50])
    total = study({"herds_tested": [8], "tested": 40}, herds=HERDS | {"tested": "total"})
    assert sensitivity(total) == pytest.approx(1 - (1 - 0.1 * (1 - 0.98**5)) ** 8)


def test_dashes_alone_do_not_clear_a_reactor():
    rows = {"screening": ["positive"] + ["negative"] * 9, "confirmed": "-"}
    keys = {"design_prevalence": 0.2, "sensitivity": 0.9, "confirmation": {"sensitivity": 0.9}}
    with refused("may mean negative, or not tested"):
        be.Freedom(data={"rows": rows}, **keys)
    with refused("no confirmatory result"):
        be.Freedom(data={"rows": rows, "codes": {"confirmed": {"-": "missing"}}}, **keys)
    table = be.Freedom(data={"rows": rows, "codes": {"confirmed": {"-": "negative"}}}, **keys).data
    assert table.frame[["tested", "reactors", "positive"]].to_numpy().tolist() == [[10, 1, 0]]


def test_four_rows_for_each_animal_are_pointed_out():
    def doubted(animals, **options):
        data = {"rows": {"animal": animals, "result": "negative"}, **options}
        return any(own.topic == "tags" for own in be.Freedom(data=data, design_prevalence=0.2).data.notes)

    tags = [f"A{k}" for k in range(30)] * 4
    assert doubted(tags) and not doubted(tags, columns={"animal": False}) and not doubted(["cow", "calf"] * 60)
