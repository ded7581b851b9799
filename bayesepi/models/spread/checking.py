"""Faults that show when a spread study's keys and tables are seen together, and what to say before it runs."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from bayesepi.core.draws import Draws
from bayesepi.core.rows import names_written
from bayesepi.core.written import all_trees, names_in
from bayesepi.data.table import Table
from bayesepi.data.vocabulary import fold, words
from bayesepi.expressions.parser import parse
from bayesepi.messages import (
    InputError,
    Message,
    assume,
    caveat,
    choice,
    listing,
    located,
    phrase,
    problem,
    unknown,
    warning,
)
from bayesepi.models.spread.inputs import CRITERIA, SpreadInputs
from bayesepi.models.spread.kernel import DISTANCE
from bayesepi.models.spread.likelihood import MOVEMENT_RISK
from bayesepi.models.spread.running import negative_rate
from bayesepi.models.spread.table import SPECIES, farm_names

MOST_FARMS, MOST_RESULTS = 1_000_000, 5_000_000
TRIAL_DRAWS = 500
_TAKEN: tuple[str, ...] = (
    *CRITERIA,
    DISTANCE,
    MOVEMENT_RISK,
    "plan",
    "infections",
    "infections_days",
    "farms_vaccinated",
)
_TAKEN += ("animals_vaccinated", "new_infections", "not_yet_found", "standstill_days")


def refuse_negative_rate(model: SpreadInputs, values: np.ndarray) -> None:
    """Over the distances that the farms have. The loop would pass over a rate whose bound is 0."""
    positions = model.places.positions
    nearest = positions.spacing[positions.spacing > 0].min(initial=np.inf)
    distances = np.geomspace(nearest, positions.span, 100) if 0 < nearest <= positions.span else np.zeros(0)
    distances = np.append(distances, np.zeros(int(len(model.places.coincident) > 0)))
    for first in range(0, len(values), 5000):
        rates = model.kernel.at(values[first : first + 5000], distances)
        if len(model.places.coincident) and not np.isfinite(rates[:, -1]).all():
            raise InputError(
                "some farms share a point (rows {rows}), where the rate is infinite; give their own positions, or use "
                "a rate that is finite at 0 km",
                "rate",
                rows=listing(model.places.coincident),
            )
        for distance in distances[~(rates >= 0).all(axis=0)][:1]:
            raise negative_rate(distance)


def _keys(model: SpreadInputs) -> Iterator[Message]:
    farms = len(model.data)
    if not 2 <= farms <= MOST_FARMS or farms * len(model.every_plan) > MOST_RESULTS:
        yield problem(
            "there are {farms:,} farms; a study takes 2 to {limit:,}, and up to {results:,} farms times plans",
            ("data",),
            farms=farms,
            limit=MOST_FARMS,
            results=MOST_RESULTS,
        )
    for name in (name for name in model.parameters if name in _TAKEN):
        yield problem("{name!r} is taken; choose another", ("parameters", name), name=name)
    if model.map:
        yield problem("this kind maps its farms by their own positions, and takes no shapes; remove the key", ("map",))
    if model.record.delay > model.latent_days + model.infectious_days:
        yield problem(
            "a farm is culled {days} days after its infection, so it must be found by then; shorten this, or lengthen "
            "`infectious_days`",
            ("detection_delay",),
            days=model.latent_days + model.infectious_days,
        )
    if model.movements is not None and model.movement_risk is None:
        yield problem("give the chance that a movement from an infected farm carries infection", (MOVEMENT_RISK,))
    if model.movements is None and (model.movement_risk is not None or model.latent_movements):
        yield problem("give the table of movements, with the columns `from`, `to` and `day`", ("movements",))
    if model.rank_by == "cost" and not model.prices:
        yield problem("give some `costs` to rank by", ("rank_by",))
    if model.crs and model.places.geographic:
        yield problem("it is for positions on a plane, and these are degrees; remove it", ("crs",))


def _columns(model: SpreadInputs) -> Iterator[Message]:
    needing: list[tuple[str, ...]] = [("costs", key) for key in model.prices if key.startswith("animal")]
    needing += [("rank_by",)] * (model.rank_by == "animals_culled")
    species = model.data.labels(SPECIES) if SPECIES in model.data else []
    for name, plan in model.plans.items():
        for key, ring in plan.rings.items():
            needing += [("plans", name, key, "priority")] * (ring.priority == "largest")
            for label in (own for own in ring.species or () if fold(own) not in set(map(fold, species))):
                fault = unknown("species", label, species) if species else phrase("the farms have no column `species`")
                yield problem(fault, ("plans", name, key, "species"))
    if "size" in model.data:
        model.data.refuse(model.data["size"] < 0, lambda _: phrase("a farm's size cannot be below 0"))
    if model.animals is None:
        yield from (problem("this needs each farm's animals, in a column `size`", key) for key in needing)


def _values(model: SpreadInputs) -> None:
    draws, formulas = Draws(TRIAL_DRAWS, 0), model.formulas
    written = {formulas.parameters.keys[name]: formulas.parameters.values[name] for name in formulas.singles}
    for key, value in (written | model.values).items():
        with located(*key):
            for name in (name for name in names_in(value) if name not in (*formulas.singles, "pi")):
                raise InputError(unknown("parameter", name, formulas.singles))
            for tree in all_trees(value):
                formulas.tree(tree)
    env = model.drawn(draws)
    refuse_negative_rate(model, model.kernel.values(env))
    for factor in model.factors:
        factor.checked(
            {name: own[: max(5, 2_000_000 // factor.count)] if np.ndim(own) else own for name, own in env.items()}
        )
    for key in model.values:
        model.value(draws, key, np.inf if key[0] == "costs" else 1)


def problems(model: SpreadInputs) -> list[Message]:
    """Each step takes the last for granted."""
    if found := [*_keys(model), *_columns(model)] or model.places.problems():
        return found
    model.record.check()
    _values(model)
    return []


def _days_unread(farms: Table) -> Iterator[Message]:
    for header in (own for own in farms.unused if own not in farms.options.get("ignore", ())):
        if "immune_day" not in farms and re.search(r"\b(vacc|vacun[ao][cd]|vacin)", words(header)):
            yield warning(
                "The column {column} was not used. A vaccinated farm is protected only from the day in its "
                "`immune_day`.",
                column=header,
            )
        if "removed_day" not in farms and re.search(
            r"\b(cull|remov|slaught|kill|depop|despob|sacrific)", words(header)
        ):
            yield warning(
                "The column {column} was not used. Without a `removed_day`, a farm that was culled as a precaution "
                "counts as one that escaped infection.",
                column=header,
            )


def notes(model: SpreadInputs) -> Iterator[Message]:
    """What was assumed, and what may be a slip."""
    record = model.record
    yield from model.places.notes()
    yield from record.notes()
    if record.lagging and model.detection_delay is None:
        told = caveat("No delay was stated, so farms were taken to be found on their last infectious day.")
        yield assume("detection-delay", told, "detection_delay", choice(record.delay), choice(None))
    if model.fitted and model.exposure.unexplained.any():
        yield warning(
            "No known farm was infectious when these were infected: {farms}. They were taken as brought in from "
            "outside, which the forecast does not allow for. If there are many, farms are missing or the periods are "
            "too short.",
            farms=listing(farm_names(model.data)[model.exposure.unexplained], 5),
        )
    if model.unknowns and not model.fitted:
        yield caveat("No farm has yet been seen to infect another or to fail to, so the parameters are their priors.")
    if model.plans and record.over:
        yield warning("No infected farm is left on the last day observed, so the plans have nothing to act on.")
    if "size" in model.data and model.animals is None:
        yield caveat("Some farms have no size, so animals are not counted.")
    yield from _days_unread(model.data)
    if DISTANCE not in model.rate_tree.names:
        yield caveat("The rate does not depend on the distance, so every farm is as exposed as any other.")
    texts = [model.rate, *filter(None, [model.infectivity, model.susceptibility])]
    read = [name for text in texts for name in parse(text).names] + list(
        names_written(list((model.derived or {}).values()))
    )
    needed = model.formulas.parameters.graph.needed_by(
        [*read, *(n for own in model.values.values() for n in names_in(own))]
    )
    if unread := [name for name in model.parameters if name not in needed]:
        yield warning("Nothing reads these parameters, so they change no result: {names}.", names=listing(unread))
