"""A study as the compiled loop takes it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import bayesepi.models.spread.engine.slots as at
from bayesepi.core.draws import Draws
from bayesepi.data.table import ROW
from bayesepi.data.vocabulary import fold
from bayesepi.models.spread.formulas import Factor
from bayesepi.models.spread.inputs import SpreadInputs
from bayesepi.models.spread.kernel import bin_edges
from bayesepi.models.spread.likelihood import MOVEMENT_RISK
from bayesepi.models.spread.plans import PRIORITIES
from bayesepi.models.spread.running import MOST_CURVES, Inputs, World
from bayesepi.models.spread.table import SPECIES

_SHARES = {"efficacy": at.EFFICACY, "factor": at.RATE_KEPT, "movements": at.MOVES_KEPT}


def _plans(model: SpreadInputs) -> tuple[np.ndarray, np.ndarray]:
    """Their terms, and by farm a bit for each ring that may take it."""
    terms, eligible = np.zeros((len(model.every_plan), 3, at.MEASURE_WIDTH)), np.zeros(len(model.data), np.int64)
    terms[..., at.REACH] = -1
    for k, plan in enumerate(model.every_plan.values()):
        for own, measure in zip(terms[k], (plan.cull, plan.vaccinate, plan.standstill), strict=True):
            if measure:
                waits = at.NEVER if measure.after_detections else 0
                own[at.AFTER_DAYS] = waits if measure.after_days is None else measure.after_days
                own[at.AFTER_DETECTIONS] = measure.after_detections or at.NEVER
        terms[k, at.STANDSTILL, at.LASTS] = (plan.standstill.days or at.NEVER) if plan.standstill else 0
        for m, ring in enumerate((plan.cull, plan.vaccinate)):
            if ring:
                reach, priority = model.places.positions.reach(ring.radius), PRIORITIES.index(ring.priority)
                terms[k, m, : at.PRIORITY + 1] = reach, ring.farms_a_day or at.NEVER, ring.delay, priority
                terms[k, m, at.LOOK_BACK] = ring.look_back
                taken: Any = True
                if ring.species:
                    labels = [own for own in model.data.labels(SPECIES) if fold(own) in map(fold, ring.species)]
                    taken = model.data.frame[SPECIES].isin(labels).to_numpy()
                eligible |= np.where(taken, np.int64(1) << (2 * k + m), 0)
    return terms, eligible


def _movements(model: SpreadInputs, leaf: np.ndarray) -> dict[int, Any]:
    origin, destination, day = (own[model.record.moves[2] > model.record.complete] for own in model.record.moves)
    if not len(day):
        return {}
    order = np.lexsort((leaf[destination], day, leaf[origin]))
    return {
        at.MOVES_FROM: np.searchsorted(leaf[origin][order], np.arange(len(leaf) + 1)),
        at.MOVES_DAY: day[order],
        at.MOVES_TO: leaf[destination][order],
        at.MOVES_WAIT: model.exposure.wait,
    }


def world_of(model: SpreadInputs, last_day: int = at.NEVER) -> World:
    """It starts from the last day whose infections are all known."""
    positions, record, (infectivity, susceptibility) = model.places.positions, model.record, model.factors
    order, farms = positions.order, len(positions)
    states = np.full((farms, at.STATE_WIDTH), at.NEVER)
    states[:, at.INFECTED], states[:, at.REMOVED], states[:, at.MARKS] = (
        record.infected[order],
        record.removed[order],
        0,
    )
    states[:, at.IMMUNE] = record.immune[order]
    states[record.immune[order] < at.NEVER, at.MARKS] = 1 << at.VACCINATE  # so that none is vaccinated again
    known = np.flatnonzero((record.cases & (record.removed > record.complete))[order])
    detected = np.where(record.detected <= record.until, record.detected, at.NEVER)[order]
    terms, eligible = _plans(model)
    uncertain = model.formulas.parameters.uncertain.intersection(model.rate_tree.names) or infectivity.uncertain
    slots = {
        at.FARMS: farms,
        at.LEAVES: len(positions.boxes) // 2,
        at.BOXES: positions.boxes,
        at.SPHERE: int(positions.sphere),
        at.ROWS: model.data[ROW][order].astype(np.int64),
        at.ANIMALS: np.zeros(farms) if model.animals is None else model.animals[order].astype(float),
        at.VARIES: 2 if susceptibility.uncertain else int(bool(uncertain)),
        at.LATENT: record.latent,
        at.INFECTIOUS: record.infectious,
        at.DELAY: record.delay,
        at.START: record.complete,
        at.UNTIL: record.until,
        at.SOON: record.until + model.visit_days,
        at.LAST_DAY: last_day,
        at.RECORD: states,
        at.KNOWN: known[np.argsort(states[known, at.INFECTED], kind="stable")],
        at.KNOWN_COUNT: len(known),
        at.KNOWN_DETECTIONS: int((detected < at.NEVER).sum()),
        at.DETECTED: detected,
        at.FOUND: np.argsort(detected, kind="stable"),
        at.PLANS: terms,
        at.PLAN_COUNT: len(terms),
        at.ELIGIBLE: eligible[order],
    }
    for first, factor in ((at.INFECTIVITY, infectivity), (at.SUSCEPTIBILITY, susceptibility)):
        slots |= {first: factor.known[order], first + 1: factor.classes[order], first + 2: factor.count}
    return World(slots | _movements(model, np.argsort(order)), model.kernel, bin_edges(positions))


@dataclass(frozen=True, eq=False)
class Drawn:
    """Every draw's inputs. It gives a few at a time, since a factor may have a class for each farm."""

    env: dict[str, Any]
    values: np.ndarray
    factors: tuple[Factor, Factor]
    seeds: np.ndarray
    chances: np.ndarray

    @classmethod
    def of(cls, model: SpreadInputs, draws: Draws) -> Drawn:
        """From the fitted parameters among the draws, and the others' priors."""
        env, plans = model.drawn(draws), list(model.every_plan)
        chances = np.zeros((draws.size, len(plans), at.CHANCE_WIDTH))
        for key in model.values:
            if key[0] == "plans":
                chances[:, plans.index(key[1]), _SHARES[key[-1]]] = model.value(draws, key)
            elif key == (MOVEMENT_RISK,):
                chances[..., at.MOVE_RISK] = model.value(draws, key)[:, None]
        seeds = draws.rng("outbreaks").integers(2**63, size=draws.size)
        return cls(env, model.kernel.values(env), model.factors, seeds, chances)

    def __call__(self, rows: range) -> Inputs:
        def taken(values: Any) -> Any:
            return values[rows.start : rows.stop] if np.ndim(values) and len(values) > 1 else values

        env, every = {name: taken(own) for name, own in self.env.items()}, -(-len(self.seeds) // MOST_CURVES)
        infectivity, susceptibility = (factor.checked(env) for factor in self.factors)
        curved = np.arange(rows.start, rows.stop) % every == 0
        return Inputs(taken(self.seeds), taken(self.chances), curved, taken(self.values), infectivity, susceptibility)
