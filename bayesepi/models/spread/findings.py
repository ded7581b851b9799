"""A spread result's tables, its map for a GIS, and the doubts that show after the fit."""

from __future__ import annotations

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.core import decision
from bayesepi.core.draws import Draws
from bayesepi.core.scenarios import difference
from bayesepi.data.table import ROW
from bayesepi.messages import Message, assume, choice, listing, warning
from bayesepi.models.spread.engine.slots import NEVER
from bayesepi.models.spread.forecast import LEVELS, kept
from bayesepi.models.spread.inputs import SpreadInputs
from bayesepi.models.spread.likelihood import RecordLikelihood
from bayesepi.models.spread.table import farm_names

MOST_VISITS = 500
GEOJSON, FARMS_A_PIECE = "farms.geojson", 5000
_FIGURES = ("mean", "q025", "q50", "q975")


def _register(model: SpreadInputs, draws: Draws) -> pd.DataFrame:
    """What is the same under every plan, in the table's order."""
    record, (east, north) = model.record, model.places.east_north
    gone = record.removed < NEVER
    status = np.where(
        record.cases, np.where(gone, "infected and removed", "infected"), np.where(gone, "removed", "at risk")
    )
    place = {"longitude": (east + 180) % 360 - 180 if east.max() > 180 else east, "latitude": north}
    place = place if model.places.geographic else {"x": east, "y": north}
    return pd.DataFrame({"farm": farm_names(model.data), "R": kept(draws, "R"), "status": status, **place})


def by_farm(model: SpreadInputs, draws: Draws) -> dict[str, pd.DataFrame]:
    """`farms`, in the file's order, and the `visits`, which follow the first plan."""
    register, order = _register(model, draws), np.argsort(model.data[ROW], kind="stable")
    chances = np.where(model.record.cases[:, None], 1.0, kept(draws, "chances"))
    frames = [
        register.assign(plan=plan, chance_infected=own[:, 0], chance_soon=own[:, 1]).iloc[order]
        for plan, own in zip(model.every_plan, chances, strict=True)
    ]
    columns = ["farm", "plan", "chance_infected", "R", "chance_soon", *register.columns[2:]]
    visits = frames[0][(frames[0]["status"] == "at risk") & (frames[0]["chance_soon"] > 0)]
    visits = visits.sort_values(["chance_soon", "R"], ascending=False, kind="stable").head(MOST_VISITS)
    visits = visits[["farm", "chance_soon", "chance_infected", "R", *register.columns[3:]]].reset_index(drop=True)
    return {"farms": pd.concat(frames, ignore_index=True)[columns], "visits": visits}


def curves(model: SpreadInputs, draws: Draws) -> pd.DataFrame:
    """By plan and day, the new infections and the farms infected so far."""
    figures, record = kept(draws, "curves").copy(), model.record
    days = record.complete + 1 + np.arange(figures.shape[1])
    known = np.searchsorted(np.sort(record.infected), np.append(record.complete, days), "right")
    figures[..., :4] += np.diff(known)[:, None]
    figures[..., 4:] += known[1:, None]
    names = [f"{kind}_{own}" for kind in ("new", "total") for own in _FIGURES]
    index = pd.MultiIndex.from_product([model.every_plan, days], names=["plan", "day"])
    table = pd.DataFrame(figures.reshape(-1, len(names)), index, names).reset_index()
    return table.assign(date=table["day"].map(record.written)) if record.origin else table


def kernel(model: SpreadInputs, draws: Draws) -> pd.DataFrame:
    """The rate by distance, over the distances that the farms have."""
    positions = model.places.positions
    spacing = positions.spacing[positions.spacing > 0]
    nearest = np.quantile(spacing, 0.02) if len(spacing) and positions.span else 0.1
    distances = np.geomspace(nearest, max(positions.span, nearest), 80)
    rates = model.kernel.at(model.kernel.values(model.drawn(draws.thinned(4000))), distances)
    with np.errstate(invalid="ignore"):
        figures = dict(zip(_FIGURES, [rates.mean(axis=0), *np.quantile(rates, LEVELS, axis=0)], strict=True))
    return pd.DataFrame({"distance": distances, **figures})


def comparison(model: SpreadInputs, draws: Draws) -> dict[str, pd.DataFrame]:
    """The plans on each criterion, draw by draw; what each infection avoided takes; and what is worth knowing."""
    plans, rows = list(model.plans), []
    for name in sorted(model.criteria, key=lambda own: own != model.criterion):
        losses, means = draws[name], draws[name].mean(axis=0)
        chances, order = decision.lowest(losses).mean(axis=0), np.argsort(means, kind="stable")
        for k in order:
            gap, figures = difference(losses[:, k], losses[:, order[0]]), (means[k], *np.quantile(losses[:, k], LEVELS))
            row = {"quantity": name, "rank": 1 + int((means < means[k]).sum()), "plan": plans[k]}
            row |= dict(zip(_FIGURES, figures, strict=True))
            rows.append(row | {"chance_best": chances[k], "difference": gap["difference"], "mcse": gap["mcse"]})
    spent = "cost" if model.prices else "farms_culled"
    frontier = decision.frontier(plans, draws[spent].mean(axis=0), draws["farms_infected"].mean(axis=0))
    tables = {
        "ranking": pd.DataFrame(rows),
        "frontier": frontier.rename(columns={"cost": spent, "risk": "farms_infected"}),
    }
    names = dict.fromkeys([*model.formulas.singles, *model.unknowns])
    if inputs := {name: draws[name] for name in names if name in draws and np.ptp(draws[name]) > 0}:
        # Its first row is for knowing everything, which here would include how chance will fall.
        worth = decision.reversals(inputs, draws[model.criterion], plans).iloc[1:]
        tables["value_of_information"] = worth.reset_index(drop=True)
    return tables


def fit_notes(model: SpreadInputs, draws: Draws) -> Iterator[Message]:
    """Cases that the fitted rate cannot explain, and a rate too sharp for the bands of distance."""
    few = draws.thinned(20)
    likelihood = model.replay(few.size, draws.seed, few).observations["infections"].likelihood
    assert isinstance(likelihood, RecordLikelihood)
    if (impossible := (likelihood.hazards <= 0).all(axis=0)).any():
        yield warning(
            "The rate from every infectious farm to these is 0, yet they were infected: {farms}. They were taken as "
            "brought in from outside; a rate that reaches further may fit better.",
            farms=listing(farm_names(model.data)[model.exposure.cases[impossible]], 5),
        )
    if (terms := model.exposure.escapes).rough is not None:
        gap = np.abs(likelihood.sums(terms, (terms.weights.sum(axis=0) - terms.rough)[None])).max()
        if gap > 0.01:
            told = warning(
                "The rate changes so sharply with distance that the fit, which sums it by bands, may be off."
            )
            yield assume("bands", told, "every_pair", choice(False), choice(True))


def _features(model: SpreadInputs, farms: pd.DataFrame, start: int, stop: int) -> Iterator[dict[str, Any]]:
    count, first = len(model.data), farms.iloc[start:stop]
    columns = {name: first[name].tolist() for name in ("farm", "status")} | {"R": first["R"].round(6).tolist()}
    for k, plan in enumerate(model.every_plan):
        own, suffix = farms.iloc[k * count + start : k * count + stop], f"_{plan}" * (len(model.every_plan) > 1)
        columns |= {name + suffix: own[name].round(6).tolist() for name in ("chance_infected", "chance_soon")}
    for point, row in zip(first.iloc[:, -2:].to_numpy().tolist(), zip(*columns.values(), strict=True), strict=True):
        yield {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": point},
            "properties": dict(zip(columns, row, strict=True)),
        }


def geojson(model: SpreadInputs, farms: pd.DataFrame) -> Iterator[str]:
    """A point for each farm, with its chances under each plan. It comes in pieces: a country's would take gigabytes."""
    count, text = len(model.data), partial(json.dumps, ensure_ascii=False, separators=(",", ":"))
    # The standard has degrees alone. For a plane, GIS programs still read the member of its earlier version.
    crs = (
        {"crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{model.crs[5:]}"}}} if model.crs else {}
    )
    yield text({"type": "FeatureCollection", **crs, "features": []}).removesuffix("]}")
    for start in range(0, count, FARMS_A_PIECE):
        yield "," * bool(start) + text([*_features(model, farms, start, min(start + FARMS_A_PIECE, count))])[1:-1]
    yield "]}"
