"""Campaigns, regions, cohorts and forecasts, against a separate implementation and a simulation of single calves."""

import numpy as np
import pandas as pd
import pytest
from helpers import MODELS, Z, assert_mean, refused, row, said

import bayesepi as be
from bayesepi.models.studies import page_for

MONTHS = [f"2025-0{k}" for k in range(2, 8)]
TPR = {"North": [2.430, 1.789, 1.281, 0.932, 0.675, 0.496], "Centre": [0.717, 0.522, 0.369, 0.266, 0.190, 0.139]}
CONTACTS = {
    "once": ([2.865, 3.136, 3.288, 2.499, 1.316, 1.164], 14.27, 0.1091),
    "twice": ([2.865, 2.606, 1.763, 0.966, 0.446, 0.377], 9.02, 0.0715),
    "targeted": ([2.544, 2.524, 2.591, 1.915, 0.985, 0.869], 11.43, 0.0891),
}


@pytest.fixture(scope="module")
def three():
    return be.read_study(MODELS / "three_regions.toml")


@pytest.fixture(scope="module")
def result(three):
    return be.fit(three, draws=40_000)


def with_priors(study, **changes):
    return study.replace(priors=study.settings()["priors"] | changes)


def test_the_answers_of_a_separate_implementation(result):
    def agrees(found, expected, rounding):
        assert_mean(found, expected, found["sd"] / np.sqrt(400_000), rounding)

    for region, values in TPR.items():
        for month, value in zip(MONTHS, values, strict=True):
            agrees(row(result, "tpr", region, month), value / 1e4, 5e-8)
    for plan, (monthly, total, chance) in CONTACTS.items():
        for month, value in zip(MONTHS, monthly, strict=True):
            agrees(row(result, "expected_contacts", plan, month), value, 5e-4)
        agrees(row(result, "expected_contacts", plan, "all"), total, 5e-3)
        agrees(row(result, "contacts", plan, "all"), total, 5e-3)
        agrees(row(result, "chance_of_outbreak", plan, "all"), chance, 5e-5)
    assert row(result, "tpr", "South", "all")["mean"] == 0


def test_regions_and_routes_add_up_to_the_country(result):
    regions, routes = (result.tables[name].query("plan == 'targeted'") for name in ("regions", "routes"))
    for end, column in (("origin", "contacts_from"), ("destination", "contacts_in")):
        assert routes.groupby(end)["expected_contacts"].sum().to_dict() == pytest.approx(
            regions.set_index("region")[column].to_dict()
        )
    assert regions["contacts_in"].sum() == pytest.approx(row(result, "expected_contacts", "targeted", "all")["mean"])
    north, centre = (result.draws("tpr", group=name, period="2025-03") for name in TPR)
    assert result.draws("tpr", period="2025-03") == pytest.approx((3 * north + 9 * centre) / 13.5)


@pytest.mark.slow
def test_each_caveat_stands_only_where_it_applies(three, result, risk):
    def stated(fitted):
        limits = next(own for own in page_for(fitted, "en").sections if own.title == "Limits of the model").blocks[0][0]
        return [text in limits for text in ("contact is not transmission", "the year's calves", "inside the window")]

    assert stated(result) == [False] * 3 and stated(risk) == [True] * 3
    assert stated(be.fit(three.replace(exposure="tnv"), draws=500)) == [False, True, True]
    assert said(result, "rests on `transmission`")


def test_cohort_exposure_against_single_calves(three):
    priors = three.settings()["priors"]
    births, ages = (priors[name].mean() for name in ("births", "movement_age"))
    sure = {"births": be.Dirichlet(births, 1e15), "movement_age": be.Dirichlet(ages, 1e15)}
    campaigns = [{"start": "2024-10", "shares": [1, 1, 1]}, {"start": "2025-03", "shares": [2, 1], "herd_share": 0.8}]
    plan = {"campaigns": campaigns, "coverage": 0.95, "efficacy": 0.9, "catch_up": 0.3}
    found = be.fit(with_priors(three, **sure).replace(plans={"p": plan, "q": three.plans["twice"]}), draws=100)
    stated = [0.19574, 0.17750, 0.13299, 0.11790, 0.12970, 0.14987]
    assert [row(found, "tnv", "q", month)["mean"] for month in MONTHS] == pytest.approx(stated, abs=5e-6)

    rng, size = np.random.default_rng(1), 2_000_000
    month = rng.choice(24, size, p=np.tile(births, 2) / 2)  # from January 2024
    born, moved = month + rng.random(size), month + 1 + rng.choice(12, size, p=ages) + rng.random(size)
    dosed = rng.random(size) < 0.3
    for first, shares, share in ((9, [1 / 3] * 3, 1), (14, [2 / 3, 1 / 3], 0.8)):
        visit = first + rng.choice(len(shares), size, p=shares) + rng.random(size)
        dosed |= (born < visit) & (visit < moved) & (rng.random(size) < 0.95 * share)
    left = ~(dosed & (rng.random(size) < 0.9))
    for k, label in enumerate(MONTHS, 13):
        calves = left[moved // 1 == k]
        assert row(found, "tnv", "p", label)["mean"] == pytest.approx(
            calves.mean(), abs=Z * calves.std() / np.sqrt(len(calves))
        )


def test_one_region_with_one_campaign_is_the_thesis(argentina, risk):
    data = argentina.settings()["data"] | {
        "outbreaks": argentina.outbreaks.table.frame.filter(regex="^[^_]").assign(region="AR"),
        "regions": [{"region": "AR", "population": 50_000_000}],
        "trade": [{"origin": "ar", "destination": "AR", "animals": 10_000_000}],
        "infection": [{"tested": 20, "positive": 16}],
        "serology": MODELS.parent / "data/fmd_argentina_serology.csv",
        "movements": {"file": MODELS.parent / "data/fmd_argentina_movements.csv", "strength": 100},
    }
    regional = be.fit(argentina.replace(data=data))
    assert regional.draws("risk_index", group="E2", period="all") == pytest.approx(
        risk.draws("risk_index", group="E2", period="all")
    )
    assert said(regional, "they are not used: population, animals_moved")


def test_each_campaign_is_paid_for(three):
    campaigns = [
        {"start": "2024-10", "shares": [1]},
        {"start": "2025-03", "shares": [1], "dose_cost": 3, "strength": 5},
    ]
    plans = {"p": {"campaigns": campaigns, "coverage": 0.9, "dose_cost": 2, "regions": {"south": {"campaigns": []}}}}
    found = be.fit(three.replace(plans=plans | {"none": {"campaigns": []}}), draws=100)
    assert found.tables["ranking"].set_index("plan")["cost"].to_dict() == pytest.approx(
        {"p": 12e6 * 0.9 * 5, "none": 0}
    )
    assert row(found, "tnv", "none", "all")["mean"] == pytest.approx(1)


def test_a_region_takes_its_own_priors_and_rows(three, result):
    own = {
        "North": {
            "half_life_days": 300,
            "infection_rate": be.Beta(2, 2),
            "movements": be.Dirichlet([0.5, 0.5] + [0] * 10, 9),
        }
    }
    serology = three.data["serology"].frame.rename(columns={"group": "zone"})[["zone", "tested", "positive"]]
    tables = {
        "serology": pd.concat(
            [serology, pd.DataFrame([{"zone": "outer", "tested": 98, "positive": 9, "region": "centre"}])]
        ),
        "infection": [{"region": "North", "tested": 16, "positive": 10}],
        "movements": [{"region": "South", "period": f"2023-{k:02d}", "animals": 100 * (k == 3)} for k in range(1, 13)],
    }
    found = be.fit(with_priors(three, regions=own).with_tables(tables), draws=4000)
    assert_mean(row(found, "seroprevalence", "Centre / outer"), 0.1)
    assert_mean(row(found, "seroprevalence", "outer"), 9 / 1502)
    assert_mean(row(found, "regional_infection_rate", "North"), 0.6)
    assert_mean(row(found, "regional_movement_share", "South", "Mar"), 111 / 200)
    assert_mean(row(found, "moved", "", "2025-03"), 1_240_000 * 0.11 + 290_000 * 111 / 200)
    assert row(found, "tpr", "North", "2025-07")["mean"] > 5 * row(result, "tpr", "North", "2025-07")["mean"]
    simulated = {
        name: values[0] for name, values in found.model.replay(1, 1).simulate(np.random.default_rng(1)).items()
    }
    again = found.model.with_simulated(simulated).replay(1, 1).observations
    assert all(
        np.array_equal(np.sort(again[name].y, axis=None), np.sort(values, axis=None))
        for name, values in simulated.items()
    )


def test_many_routes_by_a_series_equal_them_one_by_one(three, monkeypatch):
    from bayesepi.models.vaccination import country

    direct = be.fit(three, draws=300)
    monkeypatch.setattr(country, "FEW_ROUTES", 0)
    pd.testing.assert_frame_equal(be.fit(three, draws=300).summary(), direct.summary(), rtol=1e-10)


@pytest.mark.slow
def test_a_saved_result_updates_and_reports(three, tmp_path):
    be.write(be.fit(three, draws=500), tmp_path, lang="es", formats=["latex"])
    before = be.load(tmp_path)
    assert (tmp_path / "figures/routes.png").is_file()
    after = before.update([{"region": "south", "period": "2024-09", "outbreaks": 2, "exposed": 900, "sick": 50}])
    assert row(after, "tpr", "South", "all")["mean"] > 0
    assert row(after, "tpr", "North", "all")["mean"] == row(before, "tpr", "North", "all")["mean"]
    route = [{"origin": "South", "destination": "Centre", "animals": 400_000}]
    with refused("already has figures for South Centre"):
        before.update(route)
    doubled = [
        r.tables["regions"].query("region == 'South'")["contacts_from"].iloc[0]
        for r in (before, before.update(route, replace=True))
    ]
    assert doubled[1] == pytest.approx(2 * doubled[0])
    zones = before.update([{"region": "North", "zone": "outer", "tested": 48, "positive": 4}], table="serology")
    assert_mean(row(zones, "seroprevalence", "North / outer"), 0.1)


def test_by_says_what_the_groups_share(cli, tmp_path):
    study = (MODELS / "fmd_argentina.toml").read_text("utf-8").replace('"../', f'"{MODELS.parent.as_posix()}/')
    rows = "region,period,outbreaks,exposed,sick\nA,2001-05,3,900,80\nB,2001-06,5,1700,95\n"
    (tmp_path / "o.csv").write_text(rows)
    (tmp_path / "s.toml").write_text(
        'by = "region"\n' + study.replace(f"{MODELS.parent.as_posix()}/data/fmd_argentina_outbreaks.csv", "o.csv"),
        "utf-8",
    )
    assert "use data.regions" in cli("check", tmp_path / "s.toml").stdout


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda s: s.with_tables({"trade": [{"origin": "Nort", "destination": "North", "animals": 5}]}),
            "row 1.*'North'",
        ),
        (lambda s: s.with_tables({"regions": [{"region": n} for n in ("North", "Centre", "South")]}), "no population"),
        (lambda s: with_priors(s, regions={"East": {"closure_days": 5}}), "priors.regions: unknown region 'East'"),
        (lambda s: with_priors(s, regions={"North": {"outer_km": 0.5}}), "regions.North.outer_km"),
        (lambda s: s.replace(plans={"p": {"campaigns": [], "start": "2024-01"}}), "not both"),
        (lambda s: s.replace(plans={"p": {"campaigns": [], "regions": {"North": {"coverage": 2}}}}), "North.coverage"),
        (lambda s: s.replace(forecast={"from": be.fit(be.Proportion(tested=2, positive=1))}), "result of a fit"),
    ],
)
def test_bad_input(three, change, message):
    with refused(message):
        change(three)


@pytest.fixture(scope="module")
def fitted():
    return be.run(MODELS / "mid_2001/fit.toml")


def test_a_forecast_is_carried_in_draw_by_draw(fitted, argentina, tmp_path):
    record = pd.read_csv(MODELS.parent / "data/fmd_argentina_outbreaks_to_june_2001.csv")
    study = argentina.with_tables({"outbreaks": record}, forecast={"from": fitted}, draws=4000)
    found = be.fit(study)
    predicted = fitted.tables["forecast"].query("stage == 'posterior' and row == '2001-08'").iloc[0]
    below = np.mean(found.draws("forecast_outbreaks", period="2001-08") <= predicted["q50"])
    assert below == pytest.approx(0.5, abs=Z * 0.5 * np.sqrt(1 / 4000 + 1 / 2000))
    # With one draw's path written into the record, the plain equations give that draw.
    path = [
        {"period": month, "outbreaks": round(found.draws("forecast_outbreaks", period=month)[7])}
        for month in found._draws.coords["forecast_period"]
    ]
    written = be.fit(study.with_tables({"outbreaks": pd.concat([record, pd.DataFrame(path)])}, forecast=None))
    assert written.draws("tpr", period="2002-03")[7] == pytest.approx(found.draws("tpr", period="2002-03")[7])
    found.save(tmp_path / "r.nc")
    later = be.load(tmp_path / "r.nc").update(
        period="2001-07", outbreaks=364, exposed=403_778, sick=19_716, window=("2002-02", "2002-09")
    )
    assert later._draws.coords["forecast_period"][::13] == ["2001-08", "2002-09"]
    assert said(later, "Update the fit")


@pytest.mark.slow
def test_the_whole_study_is_calibrated_and_a_wrong_opinion_is_not(argentina):
    study = argentina.replace(draws=400)
    found = be.calibrate(study, replicates=100, seed=1)
    assert (found.passed, "expected_contacts E3" in found.ranks) == (True, True)
    wrong = be.calibrate(study, replicates=100, seed=1, truth=with_priors(study, half_life_days=be.Pert(60, 90, 150)))
    assert not wrong.summary().set_index("quantity")["uniform"]["tpr"]


@pytest.mark.slow
def test_the_provinces_of_argentina_with_invented_outbreaks(three, reference):
    """SENASA gives the head that leave each province. Destinations, herds and outbreaks are invented."""
    path = reference("senasa_cattle_movements_2018.csv")
    moves = pd.read_csv(path)
    sent = moves.groupby("origin_province")["head"].sum()
    trade = pd.concat(
        pd.DataFrame({"origin": sent.index, "destination": end, "animals": sent.to_numpy() // part})
        for end, part in ((sent.index, 4), ("Buenos Aires", 10))
    )
    trade = trade.groupby(["origin", "destination"], as_index=False).sum()
    data = {
        "regions": pd.DataFrame({"region": sent.index, "population": 2 * sent.to_numpy(), "animals_per_hectare": 0.6}),
        "trade": trade,
        "movements": {"file": path, "columns": {"region": "origin_province"}, "strength": 1000},
        "outbreaks": [{"region": "Corrientes", "period": "2024-08", "outbreaks": 9, "exposed": 7200, "sick": 410}],
        "serology": three.settings()["data"]["serology"],
    }
    result = be.fit(three.replace(data=data, plans={"none": {"campaigns": []}}), draws=4000)
    # With no vaccination, contacts are the calves that end in Corrientes times its TPR.
    own = moves.query("origin_province == 'Corrientes'").set_index("month")["head"]
    share = (1000 * own["2018-03"] / own.sum() + 100 * 11 / 100) / 1100
    calves = trade.query("destination == 'Corrientes'")["animals"].sum() * share
    ratio = result.draws("expected_contacts", group="none", period="2025-03")
    ratio = ratio / result.draws("tpr", group="Corrientes", period="2025-03")
    assert ratio.mean() == pytest.approx(calves, abs=Z * ratio.std() / np.sqrt(len(ratio)))
    assert list(result.tables["regions"].query("contacts_in > 0")["region"]) == ["Corrientes"]


def test_places_under_another_header_are_not_pooled_unsaid(three):
    def table(**options):
        rows = {"Area": ["North", "South"], "tested": [20, 45], "positive": [16, 20]}
        return three.replace(data=three.tables | {"infection": {"rows": rows, **options}}).tables["infection"]

    (question,) = (own for own in table().notes if own.warning)
    ignored, named = (table(columns={"region": own.value}) for own in question.choices)
    assert (ignored.labels("group"), named.labels("group")) == ([""], ["North", "South"])
    assert not any(own.warning for own in ignored.notes)
