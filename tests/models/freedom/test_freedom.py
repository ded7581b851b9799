import itertools
import math

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, Z, headline, refused, row
from scipy import stats

import bayesepi as be


def fitted(rows, **settings):
    return be.fit(
        be.Freedom(data=pd.DataFrame(rows).assign(positive=lambda own: own.get("positive", 0)), seed=1, **settings)
    )


def sensitivity(rows, **settings):
    return fitted(rows, **settings).tables["periods"]["system_sensitivity"].iloc[-1]


def test_the_reindeer(published):
    table = be.fit(published("cwd_freedom")).tables["periods"]
    expected = [0.50231, 0.56035, 0.64128, 0.83163, 0.51798, 0.53677, 0.74791, 0.87054]
    assert table["chance_free"].tolist() == pytest.approx(expected, abs=5e-6)


def test_a_parameter_may_be_an_expression_of_others_and_of_columns():
    parameters = {"whole": "swab * lab", "swab": "sensitivity * 0.5", "lab": 0.9}
    rows = {"tested": [100], "sensitivity": [0.8]}
    found = sensitivity(rows, design_prevalence=0.02, sensitivity="whole", parameters=parameters)
    assert found == pytest.approx(1 - (1 - 0.02 * 0.8 * 0.5 * 0.9) ** 100)


@pytest.mark.slow
def test_the_negatives_weigh_uncertain_inputs(published):
    changes = {"relative_risk": {"adult_male": be.Pert(2, 6, 8)}, "sensitivity": "sensitivity * k"}
    result = be.fit(published("cwd_freedom").replace(**changes, parameters={"k": be.Pert(0.7, 1, 1.2)}, draws=100_000))
    plain = row(result, "chance_free", "Nordfjella2", "2019")
    assert plain["mean"] == pytest.approx(0.8583, abs=Z * plain["mcse_mean"] + 5e-5)
    assert result.tables["periods"]["chance_free"].iloc[-1] == pytest.approx(0.8572, abs=Z * plain["mcse_mean"] + 5e-5)
    assert "85.7%" in headline(result)


def test_components_watch_one_population():
    rows = {"component": list("aab"), "risk_group": list("xyx"), "tested": [10, 20, 5], "population": [100, 900, 100]}
    result = fitted(rows, design_infected=4, relative_risk={"x": 5, "y": 1}, sensitivity={"a": 0.9, "b": 0.5})
    missed = [(1 - 0.9 * 70 / 1400) ** 4, (1 - 0.5 * 25 / 1400) ** 4]
    assert row(result, "component_sensitivity", "b")["mean"] == pytest.approx(1 - missed[1])
    assert row(result, "system_sensitivity")["mean"] == pytest.approx(1 - math.prod(missed))


def test_it_is_the_share_of_negative_histories_that_are_free():
    rng, size, tested = np.random.default_rng(1), 400_000, [30, 10, 50]
    se, arrives = rng.beta(2, 2, size), rng.uniform(0, 0.3, size)
    infected, negative = rng.uniform(size=size) > 0.4, np.full(size, True)
    for count in tested:
        infected |= rng.uniform(size=size) < arrives
        negative &= rng.binomial(count, 0.04 * se * infected) == 0
    given = {"sensitivity": be.Beta(2, 2), "introduction": be.Uniform(0, 0.3), "prior_free": 0.4, "draws": 200_000}
    found = fitted({"year": [1, 2, 3], "tested": tested}, design_prevalence=0.04, **given).tables["periods"]
    error = math.hypot(0.5 / math.sqrt(negative.sum()), 0.25 / math.sqrt(200_000))
    assert found["chance_free"].iloc[-1] == pytest.approx(1 - infected[negative].mean(), abs=Z * error)


@pytest.mark.parametrize("seed", range(6))
def test_the_plan_is_the_cheapest(seed):
    rng = np.random.default_rng(seed)
    sizes, risks, costs = rng.integers(15, 40, 3), rng.uniform(1, 6, 3), rng.integers(1, 9, 3)
    rows = {"risk_group": list("abc"), "tested": 1, "population": sizes, "relative_risk": risks, "cost": costs}
    plan = fitted(rows, design_infected=3, sensitivity=0.8, target_sensitivity=0.85).tables["plan"]
    options = np.array(list(itertools.product(*map(range, sizes + 1))))
    enough = 1 - (1 - 0.8 * options @ risks / (sizes @ risks)) ** 3 >= 0.85
    assert plan["cost"].sum() == (options[enough] @ costs).min() and plan["reached"][0] >= 0.85


def test_following_the_plan_reaches_the_target():
    model = be.read_study(MODELS / "freedom.toml").replace(draws=1000, target=0.97)
    result = be.fit(model)
    plan = result.tables["plan"]
    rows = plan[["component", "risk_group"]].assign(year=2026, tested=plan["animals"], positive=0)
    later = result.update(rows.assign(population=rows["risk_group"].map({"border": 12_000, "interior": 88_000})))
    assert later.tables["periods"]["chance_free"].iloc[-1] == pytest.approx(plan["reached"][0])
    assert 0.97 <= plan["reached"][0] < 0.9705 and (plan["animals"][plan["component"] == "abattoir"] <= 50).all()


def test_a_group_with_no_limit_of_its_own_has_none():
    rows, given = {"component": ["cheap", "dear"], "tested": 5, "cost": [1, 9]}, {"target_sensitivity": 0.95}
    for table, keys in ((rows, {"available": {"cheap": 40}}), (rows | {"available": [40, None]}, {})):
        plan = fitted(table, design_prevalence=0.01, **given, **keys).tables["plan"]
        assert plan["animals"].tolist() == [40, math.ceil(math.log(0.05) / math.log(0.99)) - 40]


def test_a_plan_for_herds_weighs_visits_against_animals():
    rows, given = [{"herds_tested": 40, "tested": 10}], {"design_prevalence": 0.1, "target_sensitivity": 0.95}
    near, far = (fitted(rows, **given, herds={"design_prevalence": 0.02, "cost": c}).tables["plan"] for c in (1, 500))
    assert near["per_herd"][0] < far["per_herd"][0]
    assert far["herds"][0] == math.ceil(math.log(0.05) / math.log(1 - 0.02 * (1 - 0.9 ** far["per_herd"][0])))


def test_a_positive_ends_the_claim(tmp_path):
    result = fitted({"year": [2020, 2021], "tested": 300}, design_prevalence=0.01, introduction=0.01)
    be.write(result, tmp_path / "out", lang="es", formats=["latex"])
    later = be.load(tmp_path / "out").update(year=[2022, 2023], tested=[300, 5000], positive=[1, 0])
    assert later.tables["periods"]["chance_free"].tolist()[1:] == [result.tables["periods"]["chance_free"][1], 0, 0]
    assert "ends the claim of freedom (2022)" in headline(later) and "plan" not in later.tables
    with refused("already has figures for 2021"):
        result.update(year=[2021], tested=[10], positive=[0])


def test_the_design_prevalence_may_be_a_risk_studys(risk):
    tpr = risk.as_prior("tpr", period=risk.summary().query("quantity == 'tpr'")["period"].iloc[0])
    found = row(fitted([{"tested": 2000}], design_prevalence=tpr, draws=len(tpr.values)), "system_sensitivity")
    assert found["mean"] == pytest.approx(np.mean(1 - (1 - tpr.values) ** 2000))


@pytest.mark.parametrize(
    ("rows", "settings", "message"),
    [
        ({"tested": [50]}, {"design_prevalence": None}, "give one of design_prevalence"),
        ({"tested": [50]}, {"population": 40}, "row 1: 50 were tested, in a population of 40"),
        ({"tested": [50], "sensitivity": 90}, {}, "sensitivity: row 1 has 90; expected between 0 and 1"),
        ({"tested": [50, 40]}, {}, "repeats another row"),
        ({"tested": 5, "risk_group": ["a", "b"]}, {"relative_risk": {"a": 2, "b": 1}}, "need each risk group's"),
        ({"tested": 5, "risk_group": ["a", "b"], "introduction": [0.1, 0.2]}, {}, "rows 1 and 2 differ"),
        ({"tested": 5, "risk_group": ["high", "low"]}, {"sensitivity": {"hihg": 0.9}}, "did you mean 'high'"),
        ({"tested": 5, "component": ["a", "b"]}, {"population": {"a": 20}}, r"it has no value for b \(row 2\)"),
        ({"tested": [5]}, {"sensitivity": "2 * k", "parameters": {"k": be.Uniform(0, 1)}}, r"in \d+ of 200 draws"),
        ({"tested": [5]}, {"parameters": {"a": "b", "b": "a"}}, "parameters.[ab]: these are defined by one another"),
        ({"tested": [5]}, {"parameters": {"a": "2 * lab"}}, "parameters.a: unknown parameter or column 'lab'"),
        ({"tested": 5, "risk_group": ["a", "b"]}, {"sensitivity": {"a": 0.9, "A": 0.5, "b": 1}}, "differ only in case"),
    ],
)
def test_faults(rows, settings, message):
    with refused(message):
        fitted(rows, **{"design_prevalence": 0.01} | settings)


def test_the_survey_functions_take_a_population():
    exact = 1 - stats.hypergeom.pmf(0, 200, 1, 120)
    assert be.detection_chance(120, 0.005, population=200) == pytest.approx(exact)
    assert be.sample_size(0.95, 0.005, population=200) == 190
    assert be.sample_size(0.95, 0.05, 0.9, population=100) == math.ceil(100 / 0.9 * (1 - 0.05**0.2))  # rsu.sssep.rs
    assert be.probability_of_freedom(200, 0.01, population=200) == 1
    with refused("even 20 animals"):
        be.sample_size(0.95, 0.05, 0.9, population=20)


def test_a_year_is_shown_with_no_mark_for_thousands(tmp_path):
    be.write(fitted({"year": [2023, 2024], "tested": 2000}, design_prevalence=0.01), tmp_path)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "2,023" not in page and "2,000" in page


def test_more_groups_than_markers_are_drawn(tmp_path):
    rows = [{"zone": f"Z{k}", "period": year, "tested": 50 + k} for k in range(9) for year in (2023, 2024)]
    be.write(fitted(rows, group="zone", design_prevalence=0.02, introduction=0.01), tmp_path)
    assert "The first 8 groups are drawn" in (tmp_path / "report.html").read_text("utf-8")
