"""Post-vaccination monitoring: herds against a threshold, and the population against its target."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, Z, assert_mean, assert_right, headline, refused, row, said
from journey import journey, texts_of
from scipy import optimize, special, stats

import bayesepi as be
from bayesepi.core.draws import Draws
from bayesepi.models.studies import page_for

ZONES = {"zone": ["north", "centre", "south"], "tested": [200, 100, 300], "positive": [130, 81, 275]}
INFECTION = r"infect|infecci|(?<![.`\w])prevalen|\bfree\b|\blibres?\b|risk factor|de riesgo"


def zones(**settings):
    return be.Prevalence(**{"data": {"rows": ZONES}, "group": "zone", "threshold": 0.8, "seed": 1} | settings)


def words_of_infection(result):
    texts = [text for lang in ("en", "es") for text in texts_of(page_for(result, lang))]
    return [
        text for text in texts if re.search(INFECTION, re.sub("`.*?`|measures = .infection", "", text), re.IGNORECASE)
    ]


def campaign(herds, seed=1):
    """The north missed its calves."""
    rng, logits = np.random.default_rng(seed), {("north", "calf"): -0.5, ("south", "calf"): 2.0}
    rows = [
        (region, f"{region[0]}{k}", age, 12, rng.binomial(12, special.expit(logits.get((region, age), 2.2) + effect)))
        for region in ("north", "south")
        for k, effect in enumerate(rng.normal(0, 0.7, herds))
        for age in ("calf", "cow")
    ]
    return pd.DataFrame(rows, columns=["region", "herd", "age", "tested", "positive"])


@pytest.mark.slow
def test_the_twelve_herds(published):
    result = be.fit(published("vaccination_monitoring"))
    assert_right(result, {"share_above": (0.660, 0.128)})
    for herd, chance in {"A": 0.876, "C": 0.043, "E": 0.194, "K": 0.478}.items():
        assert_mean(row(result, "above", herd), chance, rounding=5e-4)
    assert result.tables["by_herd"]["herd"][0] == "C" and words_of_infection(result) == []


def test_groups_against_their_betas(tmp_path):
    result = journey(
        {"kind": "prevalence", "data": {"rows": ZONES}, "group": "zone", "threshold": 0.8, "seed": 1}, tmp_path
    )
    for zone, tested, positive in zip(*ZONES.values(), strict=True):
        assert_mean(
            row(result, "above", zone).fillna(0), stats.beta.sf(0.8, positive + 1, tested - positive + 1), rounding=1e-4
        )
    assert "Falling short: north. Too close to call: centre. Reaching it: 1 of 3." in headline(result)
    assert words_of_infection(result) == [] and said(result, "antibodies from the vaccine")


def test_a_target_by_label():
    table = be.fit(zones(target={"North": 0.5, "all": 0.7})).tables["breakdown"].set_index("region")
    assert table["wanted"].to_dict() == {"": 0.7, "centre": 0.7, "north": 0.5, "south": 0.7}
    assert set(table["verdict"]) == {"reaches the target"}


def test_a_threshold_of_infection_has_no_verdict():
    result = be.fit(zones(measures="infection"))
    assert "of their animals infected" in headline(result) and "protect" not in headline(result)
    assert "verdict" not in result.tables["breakdown"] and "protection" not in result.all_draws


def derived(model, size=200, **given):
    """The quantities that follow from draws of the priors, with some of them set."""
    draws = Draws(size, 1)
    for name, value in given.items():
        draws.add(name, value)
    draws = model.replay(size, 1, draws).draws
    model.derive(draws)
    return draws


def test_the_share_above_with_factors_against_a_root():
    model = be.Prevalence(data=campaign(3), herds={"region": "region"}, breakdown="age", threshold=0.7)
    draws = derived(model, herd_spread=0.8)
    contrast = model.table_cells.contrasts[:, 0] * draws["_cell_effect"]
    for k in range(0, 200, 10):
        for r in range(2):
            centre = draws["intercept"][k] + draws["region_spread"][k] * draws["_region_effect"][k, r]
            logits = centre + np.array([0, draws["effect"][k, 0]]) + contrast[k, 2 * r : 2 * r + 2]
            needed = optimize.brentq(lambda u, own=logits: special.expit(own + u).mean() - 0.7, -40, 40)
            # The tolerance is that of a straight line over one step of the effect.
            assert draws["region_share_above"][k, r] == pytest.approx(stats.norm.sf(needed / 0.8), abs=0.01)
            mean = stats.norm.expect(lambda z, own=logits: special.expit(own[0] + 0.8 * z), lb=-8, ub=8)
            assert draws["cell_prevalence"][k, 2 * r] == pytest.approx(mean, abs=1e-4)


def test_a_census_of_herds_gives_their_own_share():
    draws = derived(be.Prevalence(data=campaign(3).query("age == 'cow'"), herds={"total": 6}, threshold=0.7))
    assert draws["share_above"] == pytest.approx(draws["above"].mean(axis=1))


def test_the_population_weights_the_classes():
    sizes = {"region": ["north"] * 2 + ["south"] * 2, "age": ["calf", "cow"] * 2, "population": [100, 300, 900, 700]}
    rows = campaign(3).drop(columns="herd")
    draws = derived(be.Prevalence(data=rows, group="region", breakdown=["age"], population={"rows": sizes}))
    assert draws["class_prevalence"][:, 0] == pytest.approx(draws["cell_prevalence"][:, [0, 2]] @ [0.1, 0.9])


def test_ages_in_months_are_cut_in_thirds():
    rows = pd.DataFrame({"age": np.arange(1, 31), "tested": 5, "positive": 4})
    assert derived(be.Prevalence(data=rows, breakdown="age", target=0.8)).coords["class"] == [
        "age 1–10",
        "age 11–20",
        "age 21–30",
    ]


@pytest.mark.slow
def test_calves_missed_in_one_region_show_there(tmp_path):
    study = {"kind": "prevalence", "data": campaign(25).to_dict("records"), "threshold": 0.75, "seed": 1}
    result = journey(study | {"herds": {"region": "region", "target": 0.5}, "factors": ["age"]}, tmp_path)
    for cell, logit in {"north / calf": -0.5, "north / cow": 2.2, "south / calf": 2.0}.items():
        found, truth = (
            row(result, "cell_prevalence", cell),
            stats.norm.expect(lambda z, own=logit: special.expit(own + 0.7 * z)),
        )
        assert abs(found["mean"] - truth) < 3 * found["sd"]
    verdicts = result.tables["breakdown"].query("quantity == 'prevalence'").set_index(["region", "class"])["verdict"]
    assert verdicts["north", "calf"] == "falls short" and verdicts["north", "cow"] == "reaches the target"
    assert words_of_infection(result) == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"threshold": 80}, "threshold"),
        ({"target": 80}, "such as 0.8"),
        ({"target": {"nort": 0.7}}, "did you mean 'north'"),
        ({"target": 0.7, "measures": "infection"}, "a target is for protection"),
        ({"survey": {}}, "plans a search for infection"),
        ({"threshold": None, "herds": {"target": 0.8}}, "give the `threshold`"),
        ({"breakdown": ["age"]}, "no column 'age'"),
    ],
)
def test_faults(settings, message):
    with refused(message):
        zones(**settings)


def risk_study(**settings):
    study = be.read_study(MODELS / "stop_vaccinating.toml").settings()
    study["history"]["efficacy"] = be.Beta(8, 2)
    return be.VaccinationRisk(**study | settings)


def test_the_result_feeds_the_risk_study(tmp_path):
    be.write(be.fit(be.Prevalence(tested=150, positive=111, target=0.8, seed=1)), tmp_path / "monitoring", report=False)
    found = be.load(tmp_path / "monitoring").draws("protection")
    model = risk_study(monitoring={"from": str(tmp_path / "monitoring"), "measures": "efficacy"})
    ((tested, positive),) = model.tables["post_vaccination"].frame[["tested", "positive"]].to_numpy()
    like = stats.beta(positive + 1, tested - positive + 1)
    assert like.mean() == pytest.approx(found.mean(), abs=0.05 * found.std())
    assert like.std() == pytest.approx(found.std(), rel=0.06)
    assert tested == pytest.approx(150, abs=10 + Z * 150 * (2 / 4000) ** 0.5)
    result = be.fit(model.replace(draws=200), seed=1)
    assert said(result, "The monitoring result counts as") and not said(result, "antibodies was taken as perfect")


def test_each_region_takes_its_own(tmp_path):
    study = be.read_study(MODELS / "three_regions.toml").settings()
    names = study["data"]["regions"].labels("region")
    be.write(be.fit(zones(data={"rows": ZONES | {"zone": names}})), tmp_path / "monitoring", report=False)
    study["priors"] |= {"coverage": be.Beta(8, 2), "efficacy": be.Beta(8, 2)}
    rows = be.VaccinationRisk(**study, monitoring=str(tmp_path / "monitoring")).tables["post_vaccination"].frame
    shares = (rows["positive"] / rows["tested"]).set_axis(rows["region"])
    assert shares[names].tolist() == pytest.approx([0.65, 0.81, 275 / 300], abs=0.005)
    be.write(be.fit(zones(threshold=None)), tmp_path / "infection", report=False)
    with refused("is not a result of a prevalence study with"):
        be.VaccinationRisk(**study, monitoring=str(tmp_path / "infection"))


NO_CALVES_IN_EAST = {
    "zone": ["north", "north", "east"],
    "age": ["calf", "cow", "cow"],
    "tested": 5000,
    "positive": [2000, 4500, 4500],
}


def test_a_place_that_lacks_a_class_is_pointed_out():
    study = zones(data={"rows": NO_CALVES_IN_EAST}, breakdown=["age"])
    assert any(own.warning and "tested in east / calf" in str(own) for own in study.input_warnings())


def test_a_class_includes_the_cells_of_the_population_that_are_predicted():
    sizes = {"zone": ["north", "north", "east", "east"], "age": ["calf", "cow"] * 2, "population": [4e4, 6e4] * 2}
    keys = {"group": None, "factors": ["age"], "breakdown": ["zone"], "population": {"rows": sizes}}
    result = be.fit(zones(data={"rows": NO_CALVES_IN_EAST}, **keys))
    assert row(result, "class_prevalence", "east")["mean"] == pytest.approx(0.4 * 0.4 + 0.6 * 0.9, abs=0.005)
    east, north = (result.draws("class_prevalence", group=zone) for zone in ("east", "north"))
    assert (east + north) / 2 == pytest.approx(result.draws("protection"))
