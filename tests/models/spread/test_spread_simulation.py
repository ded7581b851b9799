"""Outbreaks against exact answers, and against the rules written out plainly."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from helpers import Z, assert_mean, refused, row
from outbreaks import SEVEN, distances, plain_outbreak, scattered, study

import bayesepi as be
from bayesepi.expressions.parser import parse
from bayesepi.expressions.tree import evaluate
from bayesepi.inference.storage import study_of
from bayesepi.models.spread import findings, running
from bayesepi.models.spread.kernel import Kernel

QUANTITIES = ("farms_infected", "farms_culled", "farms_vaccinated", "duration")
# By enumeration: the quantities, the chance of exactly two infected, and the seventh farm's chance.
EXACT = {
    "stamping_out": ({}, 2.983454, 2.983454, 0, 8.302051, 0.161364, 0.069153),
    "ring_cull": ({"cull": {"radius": 1}}, 2.411337, 3.037242, 0, 6.115049, 0.335962, 0.040207),
    "slow_cull": ({"cull": {"radius": 2, "farms_a_day": 1}}, 2.257109, 4.336720, 0, 5.164658, 0.367408, 0.029099),
    "vaccine": ({"vaccinate": {"radius": 3, "delay": 2}}, 2.617870, 2.617870, 4.627766, 7.384977, 0.216813, 0.057007),
}


def assert_chances(found, expected, draws):
    assert (np.abs(found - expected) <= Z * np.sqrt(expected * (1 - expected) / draws) + 2 / draws).all()


@pytest.mark.parametrize("sphere", [False, True])
def test_seven_farms_give_the_exact_answers(sphere):
    farms = pd.DataFrame(SEVEN)
    if sphere:  # on the equator and across the 180th meridian, where 6 km are as good as flat
        degrees = np.degrees(farms[["x", "y"]] / 6371.0088)
        farms = farms.drop(columns=["x", "y"]).assign(
            longitude=(degrees["x"] + 359.99) % 360 - 180, latitude=degrees["y"]
        )
    result = be.fit(study(farms, plans={name: own[0] for name, own in EXACT.items()}, draws=100_000))
    for name, (_, *means, two, seventh) in EXACT.items():
        for quantity, mean in zip(QUANTITIES, means, strict=True):
            found = row(result, quantity, name)
            assert_mean(found.fillna(0), mean)
        own = result.tables["farms"].query("plan == @name")
        assert_chances(np.mean(result.draws("farms_infected", group=name) == 2), two, 100_000)
        assert_chances(own["chance_infected"].iloc[6], seventh, 100_000)
        assert own["R"].tolist() == pytest.approx(
            [1.035639, 1.424222, 1.173722, 0.752523, 1.004442, 0.786331, 0.191130], abs=1e-6
        )


def test_2000_farms_match_separate_code(reference):
    answers = {
        "stamping_out": ({}, (315.8, 1.4), (315.8, 1.4), None, (166.7, 0.7)),
        "ring_cull": ({"cull": {"radius": 1}}, (28.96, 0.14), (99.95, 0.46), None, (39.57, 0.16)),
        "ring": ({"vaccinate": {"radius": 3, "delay": 4}}, (24.54, 0.1), (24.54, 0.1), (339, 0.9), (37.21, 0.12)),
        "slow_cull": ({"cull": {"radius": 1, "farms_a_day": 3}}, (55.97, 0.48), (158.9, 1.1), None, (55.47, 0.25)),
        "slow": (
            {"vaccinate": {"radius": 3, "delay": 4, "farms_a_day": 10}},
            (66.23, 0.4),
            None,
            (467.8, 1.6),
            (62.47, 0.19),
        ),
    }
    keys = {"latent_days": 4, "infectious_days": 5, "parameters": {"beta": 0.03, "scale": 1, "power": 3}, "draws": 4000}
    result = be.fit(
        study(pd.read_csv(reference("farms_2000_simulated.csv")), plans={k: v[0] for k, v in answers.items()}, **keys)
    )
    for name, (_, *figures) in answers.items():
        for quantity, own in zip(QUANTITIES, figures, strict=True):
            if own:
                assert_mean(row(result, quantity, name), *own)


KERNELS = [
    "0.2 * exp(-(distance - 9)^2)",  # a ring, so the nearest farms are the safest
    "0.0002 * distance^2",
    "if(distance < 3, 0.3, 0) + (distance > 14) * (distance < 14.3) * 0.5",
    "0.05 / distance^2.5",
    "0.03 * abs(sin(distance)) * max(0, cos(distance / 3))",
    "0.01 / abs(distance - 7.00001)",
    "40 * (1 - exp(-(0.5 / distance)^3))",
    "0.1 * inv_logit(5 - floor(distance)) + log(1 + 1 / distance) / 100",
    "at_least_one(0.01, 30 / distance) * (1 - (1 - 0.1)^sqrt(distance)) * (round(distance) != 4)",
    "0.02",
]


@pytest.mark.parametrize("rate", KERNELS)
def test_any_kernel_stays_under_its_bounds(rate):
    kernel, edges = Kernel.of(parse(rate)), np.append(0, np.geomspace(0.01, 30, 90))
    values, apart = kernel.values({}), np.random.default_rng(1).uniform(0, 30, 200_000)
    assert (kernel.at(values, apart)[0] <= kernel.bounds(values, edges)[0, np.searchsorted(edges, apart) - 1]).all()


@pytest.mark.parametrize("rate", [*KERNELS[:2], *(pytest.param(own, marks=pytest.mark.slow) for own in KERNELS[2:])])
@pytest.mark.parametrize("unsure", [False, True])
def test_skipping_farms_is_exact_for_any_kernel(rate, unsure):
    """In one farm's three infectious days, and before any other's, each farm's chance has a closed form."""
    farms, draws = scattered(300, 20, first=1), 4000
    by_species = {"by": "species", "values": {"cattle": 1, "pigs": be.Uniform(1.99999, 2.00001) if unsure else 2}}
    factors = {"infectivity": "size / 200", "susceptibility": "(size / 100)^0.5 * by_species"}
    model = study(
        farms, rate=rate, latent_days=5, visit_days=8, parameters={"by_species": by_species}, draws=draws, **factors
    )
    found = be.fit(model.replace(plans={"all": {"cull": {"radius": 99}}})).tables["farms"]
    rates = evaluate(parse(rate), {"distance": distances(farms)[0, 1:]}) * farms["size"][0] / 200
    rates = rates * (np.sqrt(farms["size"] / 100) * np.where(farms["species"] == "pigs", 2, 1)).to_numpy()[1:]
    chances = -np.expm1(-3 * rates)
    assert_chances(found["chance_infected"].to_numpy()[1:], chances, draws)
    assert found["chance_infected"][1:].sum() == pytest.approx(
        chances.sum(), abs=Z * np.sqrt(chances @ (1 - chances) / draws)
    )
    assert found["R"][0] == pytest.approx(chances.sum(), rel=1e-4)


PLANS = {
    "late": {"cull": {"radius": 1.5, "after_days": 9, "look_back": 4, "delay": 2, "species": ["pigs"]}},
    "both": {
        "cull": {"radius": 0.8, "farms_a_day": 1, "priority": "closest"},
        "vaccinate": {"radius": 2.5, "farms_a_day": 4, "delay": 1, "efficacy": 0.6, "after_detections": 5},
    },
    "still": {"standstill": {"factor": 0.3, "movements": 0.5, "days": 6, "after_detections": 3, "after_days": 6}},
    **{own: {"cull": {"radius": 3, "farms_a_day": 2, "priority": own}} for own in ("newest", "outside-in", "largest")},
}


@pytest.mark.parametrize("delay", [pytest.param(4, marks=pytest.mark.long), pytest.param(2, marks=pytest.mark.slow)])
def test_every_measure_follows_the_rules(delay):
    farms, rng, runs = scattered(50, 7), np.random.default_rng(5), 400
    moves = rng.integers([50, 50, 25], size=(150, 3))
    table = pd.DataFrame(
        {"from": farms["farm"][moves[:, 0]].values, "to": farms["farm"][moves[:, 1]].values, "day": moves[:, 2]}
    )
    keys = {"movements": table, "movement_risk": 0.7, "latent_movements": delay == 2, "detection_delay": delay}
    result = be.fit(study(farms, parameters={"beta": 0.2, "scale": 1, "power": 3}, plans=PLANS, draws=20_000, **keys))
    rates, moves = 0.2 / (1 + distances(farms) ** 3), moves.tolist()
    for name, plan in PLANS.items():
        found = [plain_outbreak(rng, farms, rates, 1, 3, plan, delay, moves, 0.7, int(delay == 4)) for _ in range(runs)]
        infected, removed, dosed = map(np.array, zip(*found, strict=True))
        sick, culled = np.isfinite(infected), np.isfinite(removed)
        figures = (
            sick.sum(1),
            culled.sum(1),
            dosed.sum(1),
            np.where(sick, removed, 0).max(1),
            culled @ farms["size"].values,
        )
        for quantity, own in zip((*QUANTITIES, "animals_culled"), figures, strict=True):
            if own.any():
                assert_mean(row(result, quantity, name), own.mean(), own.std() / np.sqrt(runs))


@pytest.mark.parametrize("priority", ["oldest", "newest", "closest", "outside-in", "largest"])
@pytest.mark.parametrize("measure", ["cull", "vaccinate"])
def test_with_no_chance_left_each_farm_has_its_days(priority, measure):
    """On a grid, where distances tie and rows decide."""
    farms = (
        scattered(144, 1)
        .assign(x=np.arange(144) % 12 * 0.3, y=np.arange(144) // 12 * 0.3)
        .sample(frac=1, random_state=1)
    )
    plan = {
        measure: {"radius": 0.9, "farms_a_day": 4, "priority": priority, "delay": 1, "after_days": 6, "look_back": 2}
    }
    model = study(farms.reset_index(drop=True), rate="if(distance < 0.31, 1e9, 0)", plans={"plan": plan})
    whole = farms.assign(x=np.round(farms["x"] / 0.3), y=np.round(farms["y"] / 0.3))
    rules = {measure: plan[measure] | {"radius": 3}}
    infected, removed, dosed = plain_outbreak(
        np.random.default_rng(1), whole, 1e9 * (distances(whole) <= 1), 1, 3, rules
    )
    result = be.fit(model)
    assert result.tables["farms"]["chance_infected"].tolist() == np.isfinite(infected).tolist()
    expected = [np.isfinite(removed).sum(), dosed.sum(), removed[np.isfinite(infected)].max()]
    assert [row(result, name, "plan")["mean"] for name in QUANTITIES[1:]] == expected


def test_plans_share_their_luck_and_are_ranked_with_their_costs():
    efficacy = be.Beta(8, 2)
    plans = {"none": {}, "idle": {"standstill": {"factor": 1}}, "still": {"standstill": {"factor": 0.5, "days": 4}}}
    plans |= {name: {"vaccinate": {"radius": 2, "efficacy": efficacy}} for name in ("ring", "twin")}
    costs = {"farm_culled": "price", "animal_vaccinated": 2, "outbreak_day": 30, "standstill_day": 7}
    parameters = {"beta": be.Gamma(0.2, 0.05), "scale": 1, "power": 3, "price": be.Uniform(100, 300)}
    model = study(scattered(80, 8), plans=plans, costs=costs, parameters=parameters, draws=1000)
    draws = (result := be.fit(model)).all_draws
    assert (draws["farms_infected"][:, [0, 3]] == draws["farms_infected"][:, [1, 4]]).all()
    assert (
        be.fit(model.replace(plans={"ring": plans["ring"]})).draws("cost", group="ring") == draws["cost"][:, 3]
    ).all()
    spent = draws["price"][:, None] * draws["farms_culled"] + 2 * draws["animals_vaccinated"]
    assert draws["cost"] == pytest.approx(spent + 30 * draws["duration"] + 7 * draws["standstill_days"])
    ranking = result.tables["ranking"]
    assert list(ranking["quantity"].unique()) == [
        "cost",
        "farms_infected",
        "farms_culled",
        "animals_culled",
        "duration",
    ]
    assert ranking["plan"][0] == list(plans)[draws["cost"].mean(axis=0).argmin()]
    assert ranking.groupby("quantity")["chance_best"].sum().tolist() == pytest.approx([1] * 5)
    assert np.corrcoef(draws["beta"], draws["farms_infected"][:, 0])[0, 1] > 0.3


@pytest.mark.parametrize("beta", [0.2, be.Gamma(0.2, 0.05)])
def test_results_do_not_depend_on_the_cores_or_the_executor(beta, monkeypatch):
    model = study(
        scattered(200, 12), parameters={"beta": beta, "scale": 1, "power": 3}, plans={"both": PLANS["both"]}, draws=500
    )
    results = [be.run(study_of(model), executor=ThreadPoolExecutor(2))]
    for cores in (1, 5):
        monkeypatch.setattr(running, "cores", lambda cores=cores: cores)
        results.append(be.fit(model))
    for other in results[1:]:
        assert other.summary().equals(results[0].summary())
        assert all(other.tables[name].equals(table) for name, table in results[0].tables.items())


@pytest.mark.slow
def test_outbreaks_run_on_dask():
    distributed = pytest.importorskip("distributed")
    model = study(draws=400)
    with distributed.Client(n_workers=1, processes=False, dashboard_address=None) as client:
        assert (
            be.run(study_of(model), executor=client.get_executor(pure=False)).summary().equals(be.fit(model).summary())
        )


@pytest.mark.parametrize("rate", ["0.1 / (1 + distance^3)", "0.002 / (1 + distance)", "0.02 * (distance < 4)"])
def test_r_by_groups_of_far_farms_is_near_the_whole_sum(rate, monkeypatch):
    model = study(scattered(1500, 45), rate=rate, susceptibility="size / 200", plans={"all": {"cull": {"radius": 99}}})
    exact = be.fit(model).tables["farms"]["R"].to_numpy()
    monkeypatch.setattr(running, "MOST_EXACT", 0)
    assert be.fit(model).tables["farms"]["R"].to_numpy() == pytest.approx(exact, rel=0.01)


def test_r_is_the_mean_over_the_draws():
    result = be.fit(
        study(parameters={"beta": be.LogNormal(0.3, 0.6), "scale": be.LogNormal(1, 0.3), "power": 2.5}, draws=1000)
    )
    beta, scale = (result.draws(name)[:, None, None] for name in ("beta", "scale"))
    chances = -np.expm1(-3 * beta / (1 + (distances(pd.DataFrame(SEVEN)) / scale) ** 2.5)) * (1 - np.eye(7))
    assert result.tables["farms"]["R"].tolist() == pytest.approx(chances.sum(axis=2).mean(axis=0), rel=0.03)


def test_a_rate_below_zero_is_refused():
    with refused("rate: at .* km it is below 0"):
        study(rate="0.3 - distance / 10")


@pytest.mark.parametrize(
    ("infected", "cull", "culled"),
    [
        (2, {"look_back": 3}, 1),  # found late, on day 19, which the ring looks back to
        (18, {"look_back": 3}, 1),  # found early
        (18, {}, 0),  # and not found a second time on day 24
        (18, {"look_back": 9, "after_detections": 1}, 1),
        (2, {"look_back": 1}, 0),
    ],
)
def test_rings_go_by_the_recorded_day_of_detection(infected, cull, culled):
    days = {"infected_day": [infected, None], "detected_day": [19, None], "removed_day": [19 if cull else None, None]}
    keys = {"latent_days": 4, "infectious_days": 5, "detection_delay": 6, "observed_until": 20, "rate": "0 * distance"}
    result = be.fit(study({"x": [1, 2], "y": [1, 1], **days}, plans={"ring": {"cull": {"radius": 2, **cull}}}, **keys))
    assert row(result, "farms_culled", "ring")["mean"] == 1 + culled


def test_the_map_for_a_gis_is_the_same_in_pieces(monkeypatch):
    result = be.fit(study(plans={"none": {}, "ring": {"cull": {"radius": 1}}}))
    whole = "".join(findings.geojson(result.model, result.tables["farms"]))
    monkeypatch.setattr(findings, "FARMS_A_PIECE", 3)
    pieces = list(findings.geojson(result.model, result.tables["farms"]))
    assert (len(pieces), "".join(pieces), len(json.loads(whole)["features"])) == (5, whole, 7)
