"""R0, and the share of the hosts that must be immune for infection not to spread, from the system itself."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayesepi.dynamics.analysis import generations
from bayesepi.dynamics.analysis.conditions import MOMENTS, PHASES, Conditions, DiseaseFreeHerd, period
from bayesepi.dynamics.analysis.generations import CLOCK, OPEN, Linearised
from bayesepi.dynamics.analysis.infection import infection_cycle
from bayesepi.dynamics.analysis.threshold_notes import about_coverage, about_r0
from bayesepi.dynamics.equations import Dynamics
from bayesepi.dynamics.frame import flat
from bayesepi.messages import Message, listing, warning

MOST_AT_ONCE = 4_000_000
MOST_ALONE = 12
"""Strata for each of which the coverage is sought that would do alone."""


def _switches(dynamics: Dynamics) -> int:
    places = dynamics.kernel().switches
    return places.stop - places.start


class _Search:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.cycle = dynamics, infection_cycle(dynamics)
        self.linear = Linearised(dynamics, self.cycle)

    def numbers(self, conditions: Conditions) -> list[np.ndarray]:
        """The threshold number by run and condition: of the whole, and then of each stratum on its own."""
        env, size = conditions.env(self.dynamics), len(self.cycle.infected)
        gains, losses = self.linear.infections(env), self.linear.transitions(env)
        parts = [
            slice(None),
            *(slice(k, k + size) for k in range(0, gains.shape[-1], size) if self.dynamics.frame.axes),
        ]
        return [self._number(conditions, gains[..., part, part], losses[..., part, part]) for part in parts]

    def _number(self, conditions: Conditions, gains: np.ndarray, losses: np.ndarray) -> np.ndarray:
        if conditions.step is None:
            return generations.radius(gains, losses)[..., 0]
        flat = [(m * conditions.step[..., None, None]).reshape(-1, *m.shape[2:]) for m in (gains, losses)]
        return generations.periodic_radius(*flat).reshape(gains.shape[:2])

    def _excess(self, conditions: Conditions, immune: np.ndarray, where: Any) -> np.ndarray:
        """By run and condition, a number that is above 0 where infection spreads."""
        env = conditions.env(self.dynamics) | {OPEN: 1 - immune[:, None, None, None] * where}
        gains, losses = self.linear.infections(env), self.linear.transitions(env)
        if conditions.step is None:
            return np.nan_to_num(generations.radius(gains, losses)[..., 0] - 1, nan=-1, posinf=1e10)
        return generations.growth(np.nan_to_num(gains - losses) * conditions.step[..., None, None])

    def immunity(self, conditions: Conditions, where: Any = 1.0) -> np.ndarray:
        """By run, the least immune share of the strata `where` that stops the spread in every condition, or NaN."""
        animals, names = self.cycle.animals, self.dynamics.system.compartments
        conditions = replace(conditions, states=animals.gathered(names, conditions.states, animals.covered))
        found = np.zeros(len(conditions.states))
        for turn in range(20):  # meet the worst condition, then look again for one that is still not met
            excess = self._excess(conditions, np.nan_to_num(found), where)
            rows = np.flatnonzero((excess.max(axis=1) > (1e-7 if turn else 1e-11)) & ~np.isnan(found))
            if not len(rows):
                break
            worst = excess[rows].argmax(axis=1)

            def left(immune: np.ndarray, cases: np.ndarray, rows: Any = rows, worst: Any = worst) -> np.ndarray:
                return self._excess(conditions.taken(rows[cases], worst[cases]), immune, where)[:, 0]

            found[rows] = generations.root(left, found[rows], 1.0, len(rows))
            if excess.shape[1] == 1:
                break
        return found

    def block(self, env: Mapping[str, np.ndarray], span: tuple[float, float]) -> dict[str, np.ndarray]:
        """By run, the figures and all that the notes need."""
        herd, animals, names = (
            DiseaseFreeHerd(self.dynamics, self.cycle, env, span),
            self.cycle.animals,
            self.dynamics.system.compartments,
        )
        (numbers, *alone), rows, mask = self.numbers(herd.rest), np.arange(len(herd.initial)), self.dynamics.mask
        finite = np.where(np.isfinite(numbers), numbers, 0)
        # R0 is for the first rates under which there is transmission: it may begin on a day of introduction.
        begun = (numbers > 0.01 * finite.max(axis=1, keepdims=True))[:, : 1 + _switches(self.dynamics)]
        first = np.where(begun.any(axis=1), begun.argmax(axis=1), finite.argmax(axis=1))
        later = herd.rest.clocks[..., 0] >= herd.rest.clocks[rows, first]
        endless = np.isinf(numbers).any(axis=1)
        immune = np.where(endless, np.nan, self.immunity(herd.during_run))
        states = herd.rest.states.mean(axis=(1, 2))
        own, others = (mask(part) for part in (animals.vaccinated, animals.covered))
        settled, initial = (
            animals.gathered(names, x, animals.covered)[:, mask(self.cycle.susceptible)] for x in (states, herd.initial)
        )
        starting = numbers, immune
        if herd.rest.states.shape[2] == 1 and not np.allclose(settled, initial, 0.01):
            at_start = replace(herd.rest, states=herd.initial[:, None, None])
            starting = self.numbers(at_start)[0], self.immunity(at_start)
        with np.errstate(all="ignore"):
            already = states[:, others].sum(axis=1) / states[:, own | others].sum(axis=1)
        strata = {"stratum_R0": [own[rows, first] for own in alone]}
        if len(alone) <= MOST_ALONE:
            strata["stratum_immune"] = [self.immunity(herd.during_run, where) for where in np.eye(len(alone))]
        return {name: np.column_stack(found) for name, found in strata.items() if found} | {
            "r0": np.where(np.isinf(numbers[rows, first]), np.nan, numbers[rows, first]),
            "immune": np.where(np.isnan(numbers[rows, first]), np.nan, immune),
            "endless": endless,
            "when": herd.rest.clocks[rows, first, 0],
            "highest": finite.max(axis=1),
            "lowest": np.where(later, finite, np.inf).min(axis=1),
            "period": herd.repeat[0] if herd.repeat else np.zeros(len(rows)),
            "unsettled": herd.unsettled,
            "drained": herd.drained,
            "already": np.nan_to_num(already),
            "starting_R0": starting[0][rows, first],
            "starting_immune": starting[1],
            "occupied": states > 0,
        }


def thresholds(
    dynamics: Dynamics, env: Mapping[str, Any], size: int, span: tuple[float, float]
) -> tuple[dict[str, np.ndarray], list[Message]]:
    """By run, `R0` and the `immune` share that stops the spread, NaN where there is none; and how to read them."""
    env = {name: np.broadcast_to(v, (size, v.shape[1])) for name, v in flat(dynamics.undisturbed(env), size).items()}
    search = _Search(dynamics)
    cycle = search.cycle
    if not cycle.new:
        return {}, [
            warning(
                "There is no R0 or critical coverage: no flow into {names} rises with the number infected.",
                names=listing(cycle.infected),
            )
        ]
    repeat = period(dynamics, env, size)
    moments = (1 + _switches(dynamics)) * (2 * PHASES * repeat[1] if repeat else 1) + MOMENTS * (not repeat)
    width = (len(cycle.infected) * dynamics.frame.cells) ** 2 + dynamics.count
    block = max(1, (MOST_AT_ONCE if dynamics.timed else 10 * MOST_AT_ONCE) // (moments * width))
    regimes = {name: v[:: -(-size * width // MOST_AT_ONCE)] for name, v in env.items()}
    regimes[CLOCK] = np.array([span[0], span[1], sum(span) / 2])[:, None, None]
    if odd := search.linear.disproportionate(regimes | {"t": regimes[CLOCK]}):
        return {}, [
            warning(
                "There is no R0 or critical coverage: with few cases, {flows} is not in proportion to their number, so "
                "no threshold separates spread from extinction.",
                flows=listing(odd),
            )
        ]
    parts = [search.block({name: v[k : k + block] for name, v in env.items()}, span) for k in range(0, size, block)]
    found = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    undefined = np.isnan(found["r0"])
    if undefined.all():
        if found["endless"].any():
            return {}, [warning("There is no R0 or critical coverage: the infected never stop being so.")]
        return {}, [warning("There is no R0 or critical coverage: the rates are undefined without disease.")]
    notes = about_r0(dynamics, found, span[0])
    if undefined.any():
        notes.append(warning("R0 is undefined in {count} runs, which its figures leave out.", count=undefined.sum()))
    figures = {"R0": found["r0"]} | {name: found[name] for name in ("stratum_R0",) if name in found}
    # Slow moves, births or deaths may take the population far from where the run begins.
    resized = (
        np.isfinite(found["starting_R0"]).all() and (abs(found["starting_R0"] - found["r0"]) > 0.02 * found["r0"]).any()
    )
    figures |= {"starting_R0": found["starting_R0"]} if resized else {}
    if not cycle.susceptible and len(cycle.new) > 1:
        told = warning("There is no critical coverage: no infection says whom it infects. Give each its `from`.")
        return figures, [*notes, told]
    figures |= {
        name: found[name]
        for name in ("immune", "stratum_immune", *["starting_immune"] * bool(resized))
        if name in found
    }
    return figures, notes + about_coverage(dynamics, found)


def effective_number(dynamics: Dynamics, env: Mapping[str, Any]) -> np.ndarray:
    """R under the states and the rates of each moment in `env`: exactly 1 when an SIR epidemic peaks."""
    linear, env = Linearised(dynamics, infection_cycle(dynamics)), {**env, CLOCK: env["t"]}
    found = generations.radius(linear.infections(env, actual=True), linear.transitions(env, actual=True))
    return np.where(np.isinf(found), np.nan, found)
