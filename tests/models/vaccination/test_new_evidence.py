"""Surveys for carriers, surveys after a campaign and dated serology, against quadrature and importance sampling."""

import tomllib

import numpy as np
import pytest
from helpers import MODELS, assert_mean, assert_sd, headline, quadrature, refused, row, said
from scipy import stats

import bayesepi as be

ZONES = ("Foco", "Vecino", "Tras vecino")
TESTED, JULY, DECEMBER = (420, 1100, 3200), (63, 38, 19), (12, 15, 10)
NONE_FOUND = [{"region": "North", "period": "2025-02", "tested": 20_000, "positive": 0}]
OPINION = {"dist": "beta", "alpha": 8, "beta": 2}


def three(data=None, **priors):
    study = tomllib.loads((MODELS / "three_regions.toml").read_text("utf-8"))
    study.pop("map", None)
    for plan in study["plans"].values():
        for term in priors.keys() & plan.keys():
            del plan[term]
    return study | {"data": study["data"] | (data or {}), "priors": study["priors"] | priors, "draws": 4000}


def survey(date, positives):
    cells = zip(ZONES, TESTED, positives, strict=False)
    return [{"Fecha": date, "Zona": zone, "Muestras": tested, "Positivos": count} for zone, tested, count in cells]


def one_region(serology):
    priors = three(half_life_days=120)["priors"] | {
        "population": 9e6,
        "animals_moved": 1.7e6,
        "animals_per_hectare": 0.6,
    }
    data = {"outbreaks": [{"period": "2025-06", "outbreaks": 40, "exposed": 20000, "sick": 1600}], "serology": serology}
    study = {"kind": "vaccination-risk", "seed": 1, "draws": 4000, "window": {"first": "2026-01", "last": "2026-06"}}
    return study | {"data": data, "priors": priors, "plans": {"A": {"start": "2025-10", "shares": [1]}}}


@pytest.mark.slow
def test_no_carrier_in_twenty_thousand_halves_the_prevalence(tmp_path):
    after = be.run(three(carrier_sensitivity=0.8)).update(NONE_FOUND)
    found = row(after, "tpr", "North", "2025-02")
    assert_mean(found, 1.30e-4, rounding=0.005e-4)
    assert_sd(found, 0.61e-4, rounding=0.005e-4)
    assert after.diagnostics.passed and row(after, "half_life_days")["mean"] < 60
    assert "fell from" in headline(after) and "Carriers found: 0, where the earlier result expected 3." in headline(
        after
    )
    after.save(tmp_path / "after.nc")
    again = be.load(tmp_path / "after.nc").update([NONE_FOUND[0] | {"period": "2025-04", "positive": 4}])
    assert row(again, "tpr", "North", "2025-02")["mean"] > found["mean"]
    assert be.optimise(again, capacity=0.5).draws("tpr", period="all") == pytest.approx(
        again.draws("tpr", period="all")
    )


def test_the_surveys_chance_is_the_predicted_prevalence_times_its_sensitivity():
    rows = [
        NONE_FOUND[0] | {"region": region, "period": month}
        for region in ("Centre", "North")
        for month in ("2025-02", "2025-05")
    ]
    own = {"North": {"closure_days": {"dist": "uniform", "min": 10, "max": 300}}}
    study = three(
        {"carriers": rows, "infection": [{"region": "Centre", "tested": 9, "positive": 1}]},
        carrier_sensitivity=0.8,
        regions=own,
    )
    model = be.VaccinationRisk(**{key: value for key, value in study.items() if key != "kind"})
    model.derive((prior := model.replay(50, 1)).draws)
    tpr = prior.draws.array("tpr").sel(tpr_region=["Centre", "North"], period=["2025-02", "2025-05"])
    chances = prior.observations["carriers_found"].likelihood.arguments["p"]
    assert chances == pytest.approx(np.minimum(0.8 * tpr.values.reshape(50, 4), 1))


def test_carriers_where_the_record_has_no_outbreak():
    assert said(be.run(three({"carriers": [NONE_FOUND[0] | {"region": "South"}]}) | {"draws": 200}), "change nothing")
    with refused("carriers were found in 2025-02 South, where the record has no outbreak"):
        be.run(three({"carriers": [NONE_FOUND[0] | {"region": "South", "positive": 1}]}))


def test_a_coverage_survey_informs_its_own_region_and_no_other():
    before = be.run(three(coverage=OPINION))
    rows = [{"region": "North", "tested": 200, "positive": 110}]
    with refused("nothing says what the positives of this survey are"):
        before.update(rows, table="post_vaccination")
    after = before.update({"rows": rows, "measures": "coverage"}, table="post_vaccination")
    assert_mean(row(after, "coverage", "North"), 118 / 210)
    assert row(after, "regional_doses", "once / North", "all")["mean"] == pytest.approx(
        3e6 * after.draws("coverage").mean()
    )
    assert after.draws("regional_tnv", group="once / South") == pytest.approx(
        before.draws("regional_tnv", group="once / South")
    )
    assert "rose from" in headline(after)
    with refused("priors.efficacy: the post-vaccination survey informs this"):
        before.update({"rows": rows, "measures": "efficacy"}, table="post_vaccination")


def test_rows_that_fit_infection_and_a_survey_are_not_taken_for_either_unannounced():
    rows = [{"region": "North", "tested": 200, "positive": 170}]
    before = be.run(three(coverage=OPINION))
    assert said(before.update(rows), "added to the table infection, but their columns also fit post_vaccination")
    assert not said(before.update(rows, table="infection"), "also fit")
    surveyed = before.update([rows[0] | {"positive": 110, "measures": "coverage"}])
    assert surveyed.evidence[-1].table == "post_vaccination" and not said(surveyed, "also fit")
    with refused("say which table .*: infection, post_vaccination$"):
        surveyed.update(rows)


@pytest.mark.slow
def test_antibodies_in_all_animals_inform_coverage_and_efficacy_through_the_tests_errors():
    rows = [
        {"measures": "protección", "tested": 300, "positive": 170},
        {"measures": "coverage", "tested": 40, "positive": 36},
    ]
    result = be.run(
        three(
            {"post_vaccination": rows},
            coverage=OPINION,
            efficacy=OPINION,
            antibody_sensitivity=0.9,
            antibody_specificity=0.95,
        )
    )
    c, e = np.meshgrid(*[(np.arange(1000) + 0.5) / 1000] * 2)
    weights = stats.beta.pdf(c, 44, 6) * stats.beta.pdf(e, 8, 2) * stats.binom.pmf(170, 300, 0.05 + 0.85 * c * e)
    assert_mean(row(result, "coverage"), np.average(c, weights=weights))
    assert_mean(row(result, "efficacy"), np.average(e, weights=weights))


def test_fewer_reactors_in_every_zone_may_raise_the_risk_and_the_report_says_why():
    before = be.run(one_region(survey("15/07/2025", JULY)))
    after = before.update(survey("15/12/2025", DECEMBER), replace=True)
    assert_mean(row(after, "seroprevalence", "outbreak"), 13 / 422)
    assert "rose from" in headline(after) and "only through the ratios between the zones" in headline(after)
    undated = be.run(one_region([{k: v for k, v in own.items() if k != "Fecha"} for own in survey("", JULY)]))
    with refused("already in the result"):
        undated.update(survey("15/07/2025", JULY))


@pytest.mark.slow
def test_surveys_of_two_dates_share_the_ratios_and_not_the_levels():
    result = be.run(one_region(survey("15/07/2025", JULY))).update(survey("15/12/2025", DECEMBER))
    rng, size = np.random.default_rng(1), 1_000_000
    first = rng.beta(np.add(JULY, 1), np.subtract(TESTED, JULY) + 1, (size, 3))
    later = rng.uniform(0, 0.1, (size, 1)) * first / first.max(axis=1, keepdims=True)  # no weight lies above 0.1
    weights = stats.binom.pmf(DECEMBER, TESTED, later).prod(axis=1)
    effective = weights.sum() ** 2 / (weights**2).sum()
    for k, zone in enumerate(("outbreak", "neighbour", "outer")):
        found = row(result, "seroprevalence", zone)
        assert_mean(found, np.average(first[:, k], weights=weights), found["sd"] / np.sqrt(effective))
    assert said(result, "The serology has 2 surveys (2025-07, 2025-12)")
    corrected = result.update(survey("20/12/2025", (13, 15, 10)), replace=True)
    assert sorted(corrected.model.tables["serology"]["positive"]) == sorted([*JULY, 13, 15, 10])


@pytest.mark.parametrize("dates", [("2025-07-20", "2025-08-03", "2025-09-01"), (2025, 2025, 2025), ("antes",) * 3])
def test_zones_sampled_once_are_one_survey_whatever_their_dates(dates):
    rows = [own | {"Fecha": date} for own, date in zip(survey("", JULY), dates, strict=True)]
    result = be.run(one_region(rows))
    assert result.method == "exact" and said(result, "taken as one survey") == (len(set(dates)) > 1)
    assert_mean(row(result, "seroprevalence", "outbreak"), quadrature(lambda p: stats.binom.logpmf(63, 420, p))[0])
