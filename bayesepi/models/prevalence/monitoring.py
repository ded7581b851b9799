"""Herds against a threshold, and the population by region and class against its target."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.core.draws import Draws, label_column
from bayesepi.data.table import positions
from bayesepi.data.vocabulary import fold
from bayesepi.messages import InputError, Message, assume, caveat, choice, listing, problem, shown, unknown, warning
from bayesepi.models.prevalence.all_herds import AllHerds
from bayesepi.models.prevalence.averages import Averages
from bayesepi.models.prevalence.breakdown import MOST_CELLS, Breakdown
from bayesepi.models.prevalence.factors import Terms
from bayesepi.models.prevalence.population import Population
from bayesepi.models.prevalence.table import positives_in

SURE = 0.95
SHORT, UNCLEAR, REACHED = "falls short", "too close to call", "reaches the target"
MOST_CROSSED = 2
"""With more factors than this, the table is by the first alone, unless the study says."""


def as_columns(given: Any) -> Any:
    """One column stands for a list of it."""
    return [given] if isinstance(given, str) else given


def as_target(given: Any) -> Any:
    """Checks `target`: a share, or one for each label."""
    for name, share in given.items() if isinstance(given, Mapping) else [("", given)] * (given is not None):
        if not isinstance(share, Real) or not 0 < float(share) < 1:
            raise InputError(
                "expected a share above 0 and below 1, such as 0.8; got {given}",
                *filter(None, [str(name)]),
                given=shown(share),
            )
    return given


def breakdown_of(study: Any, terms: Terms) -> Breakdown | None:
    """By the regions, or by groups that are not herds, and by the factors that the study names or has."""
    if not (study.protection or study.breakdown is not None or study.threshold is not None):
        return None
    factors = list(study.factors)[: 1 if len(study.factors) > MOST_CROSSED else None] * study.protection
    place = "region" if study.herds else "group"
    return Breakdown(
        study.data,
        terms,
        place if place in study.data else None,
        list(dict.fromkeys(factors if study.breakdown is None else study.breakdown)),
    )


def verdict(chance: float) -> str:
    """From the chance that a target is reached."""
    return REACHED if chance >= SURE else SHORT if chance <= 1 - SURE else UNCLEAR


def overall_name(study: Any) -> str:
    """The quantity that is for the whole population."""
    return "all_herds_prevalence" if study.herds and not study.weighted else "overall_prevalence"


def _with_unsampled(by_class: np.ndarray, cut: Breakdown, sample: Averages, population: Population) -> np.ndarray:
    """Each class's figure with the population's cells that the model predicts, as the overall one has them."""
    (standard, shares), each = sample.standard, np.arange(len(cut.class_names))
    animals = np.bincount(cut.class_positions(sample.cells), sample.weights)
    positive = by_class * animals
    for cell in population.unsampled.to_dict("records"):
        rows = standard.assign(**{key: cell[key] for key in population.keys})
        weights = cell["population"] * shares[:, None] * (cut.class_positions(rows)[:, None] == each)
        positive, animals = positive + sample.mean(rows, weights), animals + weights.sum(axis=0)
    return positive / animals


def add_monitoring(study: Any, sample: Averages, herds: AllHerds | None, population: Population | None) -> None:
    """The quantities of `threshold` and `breakdown`."""
    draws, cut, listed = sample.draws, study.table_cells, study.every_group_listed
    if study.protection:
        draws.add("protection", draws[overall_name(study)])
    if study.threshold is not None:
        above = draws.add("above", 1.0 * (draws["prevalence"] > study.threshold), *draws.dims["prevalence"])
        if herds:
            herds.add_share_above(study.threshold, listed=listed)
        elif above.ndim > 1:
            draws.add("share_above", above.mean(axis=1))
    if cut and cut.factors:
        cell, wanted = (
            cut.positions(sample.cells),
            {"class": (cut.class_names, positions(cut.class_names, cut.classes))},
        )
        wanted |= {"cell": (cut.names, np.arange(len(cut.cells)))} if cut.place else {}
        merges = [own for _, own in wanted.values()]
        found = (
            herds.by_cell(cell, merges, weighted=study.weighted, listed=listed)
            if herds
            else [sample.by(own[cell], sample.weights) for own in merges]
        )
        if population and len(population.unsampled):
            found[0] = _with_unsampled(found[0], cut, sample, population)
        for (dim, (names, _)), values in zip(wanted.items(), found, strict=True):
            draws.add(f"{dim}_prevalence", values, **{dim: names})


def _target(study: Any, *names: str) -> float | None:
    """That of the first of these labels that has one, or else the threshold."""
    if not isinstance(study.target, Mapping):
        return study.threshold if study.target is None else study.target
    given = {fold(name): value for name, value in study.target.items()}
    return next((given[fold(name)] for name in (*names, "all") if fold(name) in given), study.threshold)


def estimates(study: Any, draws: Draws) -> Iterator[tuple[str, str, str, np.ndarray]]:
    """Each row's quantity, place, class and draws."""
    cut = study.table_cells

    def each(name: str) -> Iterator[tuple[str, np.ndarray]]:
        return zip(draws.coords[draws.dims[name][0]], draws[name].T, strict=True) if name in draws else iter(())

    yield "prevalence", "", "", draws[overall_name(study)]
    yield from (("prevalence", "", name, values) for name, values in each("class_prevalence"))
    for place, values in each("region_prevalence" if study.herds else "prevalence") if cut.place else ():
        yield "prevalence", place, "", values
        for k in (k for k, own in enumerate(cut.places) if own == place and cut.factors):
            yield "prevalence", place, cut.classes[k], draws["cell_prevalence"][:, k]
    if study.herds and "share_above" in draws:
        yield "share_above", "", "", draws["share_above"]
        yield from (("share_above", place, "", values) for place, values in each("region_share_above"))


def population_table(study: Any, draws: Draws) -> pd.DataFrame:
    """The population in all, by class, by place and by both; then the share of herds. Each beside any target."""
    cut, frame, rows = study.table_cells, study.data.frame, []
    frame = frame.assign(positive=positives_in(frame), tested=frame["tested" if "tested" in frame else "count"])
    frame = frame[frame["tested"] > 0]
    places, classes = (np.array(own, dtype=object)[cut.positions(frame)] for own in (cut.places, cut.classes))
    for quantity, place, name, values in estimates(study, draws):
        own = frame[((places == place) | (not place)) & ((classes == name) | (not name))]
        row: dict[str, Any] = {"quantity": quantity, "region": place, "class": name}
        row |= {"herds": own["group"].nunique()} if study.herds else {}
        row |= {count: int(own[count].sum()) for count in ("tested", "positive") if own[count].notna().all()}
        row |= {"mean": values.mean(), "q025": np.quantile(values, 0.025), "q975": np.quantile(values, 0.975)}
        parts = getattr(name, "parts", ())
        target = (
            study.herds.target
            if quantity == "share_above"
            else _target(study, f"{place} / {name}", name, *parts, place)
        )
        if study.protection and target is not None:
            chance = float(np.mean(values >= target))
            row |= {"wanted": target, "chance_reached": chance, "verdict": verdict(chance)}
        rows.append(row)
    table = pd.DataFrame(rows).fillna({"verdict": ""})
    return table.assign(**{name: label_column([row[name] for row in rows]) for name in ("region", "class")})


def herd_table(study: Any, draws: Draws) -> pd.DataFrame:
    """Each herd against the threshold, the least likely to exceed it first."""
    values, chances, part = draws["prevalence"], draws["above"].mean(axis=0), study.structure
    table = pd.DataFrame({"herd": label_column(draws.coords["group"]), "mean": values.mean(axis=0)})
    table[["q025", "q975"]] = np.quantile(values, [0.025, 0.975], axis=0).T
    if part.regions is not None:
        table.insert(0, "region", part.regions)
    table = table.assign(chance_above=chances, **({"verdict": list(map(verdict, chances))} if study.protection else {}))
    return table.sort_values(["chance_above", "mean"], kind="stable", ignore_index=True)


def faults(study: Any) -> Iterator[Message]:
    """Keys that do not go with a threshold, a target or a table."""
    targets = {("target",): study.target, ("herds", "target"): study.herds and study.herds.target}
    for key in (key for key, given in targets.items() if given is not None and study.measures == "infection"):
        yield problem('a target is for protection; remove this, or set measures = "protection"', key)
    if study.herds and study.herds.target is not None and study.threshold is None:
        yield problem("give the `threshold` that these herds should exceed", ("herds", "target"))
    if study.protection and study.age:
        yield problem(
            'this is a model of infection; for protection by age give breakdown = ["age"], or else set '
            'measures = "infection"',
            ("age",),
        )
    if study.protection and study.survey:
        yield problem('this plans a search for infection; remove it, or set measures = "infection"', ("survey",))
    if (cut := study.table_cells) and cut.factors and len(cut.cells) > MOST_CELLS:
        yield problem(
            "the table would have {count:,} cells, and the limit is {limit}; name fewer columns, or merge their "
            "classes",
            ("breakdown",),
            count=len(cut.cells),
            limit=MOST_CELLS,
        )
    elif cut and isinstance(study.target, Mapping):
        known = [*filter(None, {*cut.names, *cut.classes, *(part for cell in cut.cells for part in cell)}), "all"]
        for name in (name for name in study.target if fold(name) not in map(fold, known)):
            yield problem(unknown("region or class", name, sorted(known)), ("target",))


def assumptions(study: Any) -> Iterator[Message]:
    """What was taken of the positives, the table and the herds."""
    if study.protection and study.measures is None:
        told = caveat("A positive result was taken to show antibodies from the vaccine.")
        yield assume("measures", told, "measures", choice("protection"), choice("infection"))
    if study.protection and study.breakdown is None and len(study.factors) > MOST_CROSSED:
        told = caveat("The table of the population is by {names}.", names=listing(study.table_cells.factors))
        yield assume(
            "breakdown", told, "breakdown", choice(list(study.table_cells.factors)), choice(None, "other factors")
        )
    if study.table_cells and len(study.table_cells.cells) > 1 and not study.weighted:
        yield caveat(
            "In a figure for several regions or classes, each counts by its animals sampled. To count each by its "
            "size, "
            "give `weights` or `population`."
        )
    if study.table_cells and study.table_cells.factors and (gaps := study.table_cells.gaps):
        yield warning(
            "No animal was tested in {cells}. A region's or a group's own figure is only for the classes that were "
            "tested there.",
            cells=listing(gaps),
        )
    if study.threshold is not None and study.herds and study.weighted and not study.every_group_listed:
        yield caveat(
            "The share of herds counts each sampled herd alike, since the weights are of animals. If some regions or "
            "sizes of herd were sampled more heavily, it leans towards them."
        )
