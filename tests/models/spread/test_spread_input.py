"""Odd tables get a question or a clear error, and every sound study ends in a report."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import refused
from journey import journey
from outbreaks import POWER_LAW, SEVEN, recorded, scattered, study

import bayesepi as be

FARMS = scattered(60, 12)
EAST, NORTH = -60 + FARMS["x"] / 91, -35 + FARMS["y"] / 111
PLACELESS = FARMS.drop(columns=["x", "y"])


def moved(frame, **cells):
    return frame.assign(**{name: frame[name].where(frame.index != 9, value) for name, value in cells.items()})


@pytest.mark.parametrize(
    ("farms", "topic", "answer"),
    [
        (PLACELESS.assign(longitude=NORTH, latitude=EAST), "coordinates", "swapped"),
        (PLACELESS.assign(longitude=NORTH + 55, latitude=EAST - 40), "coordinates", "swapped"),
        (FARMS.assign(x=EAST, y=NORTH), "coordinates", "degrees"),
        (FARMS.assign(x=-64 + FARMS["x"] / 2, y=-37 + FARMS["y"] / 2), "coordinates", "degrees"),
        (FARMS.assign(x=FARMS["x"] * 1000, y=FARMS["y"] * 1000), "coordinates", "metres"),
        (FARMS.assign(x=FARMS["x"] * 1000 + 4e5, y=FARMS["y"] * 1000 + 6e6), "coordinates", "metres"),
        (
            PLACELESS.assign(longitude=FARMS["x"] * 1000 + 4e5, latitude=FARMS["y"] * 1000 + 6e6),
            "coordinates",
            "metres",
        ),
        (moved(PLACELESS.assign(longitude=EAST, latitude=NORTH), longitude=0, latitude=0), "farm-at-origin", True),
        (moved(FARMS.assign(x=FARMS["x"] + 400, y=FARMS["y"] + 6000), x=0, y=0), "farm-at-origin", True),
        (FARMS.assign(x=FARMS["x"] // 4, y=FARMS["y"] // 4), "shared-points", True),
    ],
)
def test_doubtful_positions_are_asked_about_and_the_first_choice_settles_it(farms, topic, answer):
    with pytest.raises(be.InputError) as caught:
        study(farms)
    (question,) = caught.value.questions
    assert (question.topic, question.choices[0].value) == (topic, answer)
    model = study(farms, **{question.key[0]: answer})
    assert topic != "coordinates" or 10 < model.places.positions.span < 900


@pytest.mark.parametrize(
    ("east", "north"), [(-58, -34), (-74, 4), (-100, 20), (-2, 54), (5, 52), (37, 0.5), (175, -38)]
)
def test_sound_degrees_raise_no_question(east, north):
    assert study(PLACELESS.assign(lon=east + FARMS["x"] / 99, lat=north + FARMS["y"] / 99)).assumptions == []


def test_distance_follows_the_great_circle():
    farms = {"longitude": [-58.38, -70.67], "latitude": [-34.6, -33.45], "infected_day": [0, None]}
    (a, b), turn = np.radians(farms["latitude"]), np.radians(12.29)
    apart = 6371.0088 * np.arccos(np.sin(a) * np.sin(b) + np.cos(a) * np.cos(b) * np.cos(turn))
    assert be.fit(study(farms, rate="0.0002 * distance^1")).tables["farms"]["R"][0] == pytest.approx(
        1 - np.exp(-0.0006 * apart)
    )


def test_a_few_farms_at_one_point_are_pointed_out():
    farms = moved(FARMS, x=FARMS["x"][3], y=FARMS["y"][3])
    assert [own.topic for own in study(farms).assumptions] == ["shared-points"]
    with refused("rows 4, 10.*infinite"):
        study(farms, rate="0.1 / distance^2")


@pytest.mark.parametrize(
    ("farms", "keys", "words"),
    [
        (
            FARMS.assign(removed_day=FARMS["infected_day"] - 1),
            {},
            "row 1: this farm is removed or detected before it is",
        ),
        (moved(FARMS, farm=FARMS["farm"][0]), {}, "comes twice"),
        (moved(FARMS, infected_day=1.5), {}, "expected a whole day"),
        (moved(FARMS, x=None), {}, "row 10, column 'x': the cell is empty"),
        (PLACELESS, {}, "need the columns `x` and `y`"),
        (FARMS.assign(infected_day=None), {}, "no farm has an `infected_day`"),
        (moved(FARMS, size=None), {"infectivity": "if(size > 99, 2, 1)"}, "row 10: this farm has no `size`"),
        (FARMS[:1], {}, "2 to 1,000,000"),
        (FARMS, {"observed_until": -1}, "no farm is infected or detected by this day"),
        (FARMS, {"observed_until": "2025-03-14"}, "dates and some are numbers"),
        (FARMS, {"detection_delay": 5}, "culled 4 days after"),
        (FARMS, {"rate": "0.1 / distanse"}, "did you mean 'distance'"),
        (FARMS, {"rate": "size / distance"}, "size differs between farms"),
        (FARMS, {"rate": "0.1 * (t < 9)"}, "the time have no meaning"),
        (FARMS, {"rate": "b", "parameters": {"b": be.Normal(0.1, 0.1)}}, "give their priors a min"),
        (FARMS, {"rate": "cost", "parameters": {"cost": 1}}, "'cost' is taken"),
        (FARMS, {"infectivity": "distance"}, "belongs in `rate`"),
        (FARMS, {"infectivity": "log(size / 100)"}, "`infectivity` is below 0"),
        (FARMS, {"rate": "1", "infectivity": "k", "parameters": {"k": {"cattle": 1}}}, "no value for pigs"),
        (FARMS, {"plans": {"a": {"cull": {"radius": 1, "species": "pig"}}}}, "did you mean 'pigs'"),
        (FARMS, {"plans": {"a": {"standstill": {"factor": "power"}}}}, "factor: it leaves its range"),
        (SEVEN, {"costs": {"animal_culled": 9}}, "in a column `size`"),
        (SEVEN, {"movements": [{"from": "F1", "to": "F2", "day": 2}]}, "movement_risk: give the chance"),
        (SEVEN, {"movements": [{"from": "F1", "to": "Z", "day": 2}], "movement_risk": 1}, "'Z' is not among the farms"),
    ],
)
def test_bad_input_is_refused_by_name(farms, keys, words):
    with refused(words):
        study(farms, **keys)


def test_dates_and_spanish_headers_give_what_numbers_do():
    farms = recorded(stop=8)
    dates = (pd.Timestamp("2025-03-13") + pd.to_timedelta(farms["infected_day"], "D")).dt.strftime("%d/%m/%Y")
    theirs = farms.assign(infected_day=dates).rename(
        columns={"farm": "Predio", "infected_day": "Fecha de infección", "size": "Animales"}
    )
    result = be.fit(study(theirs, observed_until="2025-03-21", susceptibility="Animales / 200"))
    assert result.summary().equals(be.fit(study(farms, observed_until=8, susceptibility="size / 200")).summary())
    assert result.tables["curves"]["date"][0] == "2025-03-22"


def test_a_gis_gets_each_farm_at_its_longitude_and_latitude(tmp_path):
    model = study(
        PLACELESS.assign(x=NORTH, y=EAST), coordinates="swapped", plans={"a": {}, "b": {"cull": {"radius": 2}}}
    )
    be.write(be.fit(model), tmp_path, report=False)
    features, table = (
        json.loads((tmp_path / "farms.geojson").read_text())["features"],
        pd.read_csv(tmp_path / "farms.csv"),
    )
    assert np.allclose([own["geometry"]["coordinates"] for own in features], np.column_stack([EAST, NORTH]))
    assert [own["properties"]["chance_infected_b"] for own in features] == table["chance_infected"][60:].tolist()
    assert list(table)[:4] == ["farm", "plan", "chance_infected", "R"]


def generated(seed):
    rng = np.random.default_rng(seed)
    farms, until = recorded(rng.choice([5, 40]), 5, seed), int(rng.choice([4, 9, 60]))
    if seed % 2:
        farms = farms.assign(detected_day=farms["infected_day"] + 4).drop(columns="infected_day")
    if seed % 3 == 1:
        farms = farms.assign(longitude=farms["x"] / 99 - 60, latitude=farms["y"] / 99 - 30).drop(columns=["x", "y"])
    rows = [{key: cell for key, cell in own.items() if cell == cell} for own in farms.to_dict("records")]
    keys = {
        "latent_days": 1,
        "infectious_days": 3,
        "rate": POWER_LAW,
        "observed_until": until,
        "draws": 200,
        "seed": seed,
    }
    beta = {"dist": "lognormal", "median": 0.1, "sigma": 0.5} if seed % 4 == 3 else float(rng.choice([0, 0.2, 50]))
    plans = {
        "uno": {},
        "dos": {"cull": {"radius": 1}},
        "tres": {"vaccinate": {"radius": 2}, "standstill": {"factor": 0.5}},
    }
    keys |= {
        "plans": dict(list(plans.items())[: (3, 3, 0, 3, 1)[seed % 5]]),
        "parameters": {"beta": beta, "scale": 1, "power": 3},
    }
    keys |= (
        {"costs": {"farm_culled": 9000, "outbreak_day": {"dist": "uniform", "min": 0, "max": 9000}}} if seed % 3 else {}
    )
    return {"kind": "spread", "data": rows, **keys}


@pytest.mark.parametrize(
    "seed",
    [
        1,
        *(pytest.param(k, marks=pytest.mark.slow) for k in (2, 3)),
        *(pytest.param(k, marks=pytest.mark.long) for k in (0, *range(4, 24))),
    ],
)
def test_a_valid_study_ends_in_a_result(seed, tmp_path):
    result = journey(generated(seed), tmp_path)
    assert not isinstance(result, be.InputError), result


CASES = np.array([0, 2, 3] + [np.nan] * 57)


def dates(days):
    return pd.Series(pd.Timestamp("2024-03-30") + pd.to_timedelta(days, "D"))


def read(farms, **options):
    return study().replace(data={"rows": farms, **options}, observed_until=None)


@pytest.mark.parametrize("filler", [0, -1, 999, "1900-01-01"])
def test_a_day_that_stands_for_none_is_asked_about(filler):
    days = dates(CASES).dt.strftime("%Y-%m-%d") if isinstance(filler, str) else pd.Series(CASES + 1)
    farms = FARMS.assign(infected_day=days.fillna(filler))
    with pytest.raises(be.InputError) as caught:
        read(farms)
    (question,) = caught.value.questions
    models = [read(farms, codes={"infected_day": {str(filler): own.value}}) for own in question.choices]
    assert [model.record.cases.sum() for model in models] == [3, 60]


@pytest.mark.parametrize("days", [CASES + 45381, dates(CASES).dt.strftime("%Y%m%d")], ids=["serial", "digits"])
def test_dates_written_as_numbers(days):
    record = study(FARMS.assign(infected_day=days), observed_until="2024-04-05").record
    assert (sorted(record.infected[record.cases]), record.until) == ([0, 2, 3], 6)


def test_a_day_of_slaughter_is_read_or_pointed_out():
    assert np.nansum(study(FARMS.assign(slaughter_date=CASES + 4)).data["removed_day"]) == 17
    assert any("Culled was not used" in str(own) for own in study(FARMS.assign(Culled=CASES)).input_warnings())


def test_a_lost_sign_is_pointed_out_unless_the_farms_lie_on_both_sides():
    def doubts(farms):
        return [str(own) for own in study(farms).input_warnings() if "other sign" in str(own)]

    farms = PLACELESS.assign(longitude=EAST, latitude=NORTH)
    assert "Rows 10 " in doubts(moved(farms, latitude=-NORTH[9]))[0]
    assert not doubts(farms.assign(longitude=EAST + 59.95, latitude=-NORTH + 16))


def test_thousands_marked_as_the_positions_decimals_are_pointed_out():
    notes = study(moved(FARMS.astype({"size": str, "x": str}), size="1.290")).data.notes
    assert any(own.warning and "If it is 1290" in str(own) for own in notes)
