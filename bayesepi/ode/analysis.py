"""An epidemic's figures: reproduction numbers, peak and final size."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesepi.errors import InputError
from bayesepi.ode.dynamics import Dynamics
from bayesepi.ode.equilibria import all_susceptible, disease_free
from bayesepi.ode.infection import Infection, infection_cycle
from bayesepi.ode.kernel import SOLVED, STATUS, Settings, Solution
from bayesepi.text import Note, listing, note, warning


def reproduction_number(
    dynamics: Dynamics, cycle: Infection, inputs: np.ndarray, states: np.ndarray, t: Any
) -> np.ndarray:
    """The spectral radius of the next-generation matrix F V^-1 at each row's state; NaN if nobody recovers.

    Where some are infected, each flow's derivatives are scaled to give its actual rate, which makes
    this the effective number: exactly 1 when an SIR epidemic peaks.
    """
    kernel, flows = dynamics.kernel(), dynamics.system.flows
    count, z = len(kernel.compartments), [kernel.compartments.index(name) for name in cycle.infected]
    cleared = states.copy()
    cleared[:, z] = 0
    by_flow = kernel.slopes(inputs, cleared, t, z)[:, 1:, count:].transpose(0, 2, 1)
    linear = np.einsum("rfz,rz->rf", by_flow, states[:, z])
    with np.errstate(all="ignore"):
        actual = kernel.slopes(inputs, states, t)[:, 0, count:]
        by_flow = by_flow * np.where(np.abs(linear) > 1e-200, actual / linear, 1)[..., None]
    enters = np.array([[flow.target == name for flow in flows.values()] for name in cycle.infected], dtype=float)
    leaves = np.array([[flow.source == name for flow in flows.values()] for name in cycle.infected], dtype=float)
    new, involved = np.isin(list(flows), cycle.new), (enters + leaves).any(axis=0)
    by_flow[:, ~involved] = 0
    gains, losses = (enters * new) @ by_flow, (leaves - enters * ~new) @ by_flow
    with np.errstate(all="ignore"):
        if len(z) == 1:
            return np.where(losses[:, 0, 0] > 0, gains[:, 0, 0] / losses[:, 0, 0], np.nan)
        usable = np.isfinite(gains + losses).all(axis=(1, 2))
        usable[usable] = np.linalg.cond(losses[usable]) < 1e12
    found = np.full(len(states), np.nan)
    found[usable] = np.abs(np.linalg.eigvals(np.linalg.solve(losses[usable], gains[usable]))).max(axis=1, initial=0)
    return found


def critical_coverage(r0: Any, efficacy: Any) -> np.ndarray:
    """The share to vaccinate so that R falls to 1. Above 1, this vaccine cannot do it alone."""
    with np.errstate(all="ignore"):
        return np.where(r0 <= 1, 0, (1 - 1 / r0) / efficacy)


def require_solved(solution: Solution) -> None:
    """Refuse runs that failed, since leaving them out would bias every figure."""
    failed = solution.status[solution.status != SOLVED]
    if len(failed):
        runs = f" in {len(failed):,} of {len(solution.status):,} runs" if len(solution.status) > 1 else ""
        raise InputError(
            f"the equations could not be solved{runs} ({STATUS[failed[0]]}); look for a negative initial "
            "value, a division by an empty compartment, a rate that grows without limit, or too long a step"
        )


def _basic(
    dynamics: Dynamics, cycle: Infection, inputs: np.ndarray, start: float
) -> tuple[np.ndarray | None, list[Note]]:
    if cycle.imported or not cycle.new:
        flows = listing(cycle.imported or dynamics.system.flows)
        return None, [
            note(
                "There is no R0: infection must arise from the infected alone, and these flows do not show that: "
                "{flows}. If one comes from a latent stage, list that stage as infectious.",
                flows=flows,
            )
        ]
    # A campaign that begins with the run has not yet shaped the population.
    states, unsettled = disease_free(dynamics, cycle, inputs, np.nextafter(start, -np.inf))
    names = np.array(dynamics.system.compartments)
    naive, open_to = all_susceptible(dynamics, cycle, inputs[:, -len(names) :]), np.isin(names, cycle.susceptible)
    drained = ((states <= 1e-6 * naive) & (naive > 0) & open_to).any(axis=1)
    states[drained] = naive[drained]
    r0, notes = reproduction_number(dynamics, cycle, inputs, states, start), []
    if np.isnan(r0).all():
        return None, [note("There is no R0: the infected never stop being so.")]
    if np.isnan(r0).any():
        notes.append(warning("R0 is undefined in {count} runs, which its figures leave out.", count=np.isnan(r0).sum()))
    if unsettled:
        notes.append(note("Without disease the population never settles, so R0 is for its initial size."))
    if drained.any():
        notes.append(
            note("Without disease the susceptibles would run out, so R0 is for a wholly susceptible population.")
        )
    occupied = open_to & naive.any(axis=0)
    if len(set(cycle.species[occupied])) < occupied.sum():
        notes.append(
            warning(
                "R0 is for the initial mix of {names}, which can all be infected. If some are partly immune, the basic "
                "number is higher, and the critical coverage is on top of that immunity.",
                names=listing(names[occupied]),
            )
        )
    if dynamics.timed or dynamics.switches:
        notes.append(note("Rates change with time, and R0 is for those at the start."))
    return r0, notes


def figures(
    dynamics: Dynamics, env: Mapping[str, Any], size: int, stop: float, settings: Settings, efficacy: Any
) -> tuple[dict[str, np.ndarray], list[Note]]:
    """Each run's figures from the start to `stop`, and what the reader should know of them."""
    system, inputs = dynamics.system, dynamics.matrix(env, size)
    infectious, kernel = list(system.infectious), dynamics.kernel()
    cycle = infection_cycle(dynamics)
    watched = {"": [name for name in infectious if name in cycle.hosts]} if infectious else {}
    watched |= {f"_{name}": [name] for name in (infectious if len(infectious) > 1 else [])}
    groups = [*watched.values(), *([name] for name in system.compartments)]
    solution = kernel.solve(inputs, [stop], dynamics.bounded(settings, stop), groups)
    require_solved(solution)
    found: dict[str, np.ndarray] = {}
    notes: list[Note] = []
    if infectious:
        r0, notes = _basic(dynamics, cycle, inputs, settings.start)
        if r0 is not None:
            found = {"R0": r0, "critical_coverage": critical_coverage(r0, np.ravel(efficacy))}
        for k, suffix in enumerate(watched):
            names = ("peak", "peak_time", "lowest", "lowest_time")[: 2 if suffix else 4]
            found |= {name + suffix: solution.extremes[:, k, j] for j, name in enumerate(names)}
        at_first: Any = sum(inputs[:, kernel.first_state + system.compartments.index(name)] for name in cycle.hosts)
        caught = [name for name in cycle.new if system.flows[name].target in cycle.hosts]
        found["final_size"] = at_first + sum(solution[name][:, 0] for name in caught)
        if len(set(cycle.species[np.isin(system.compartments, cycle.hosts)])) > 1:
            notes.append(
                note("The peak and the final size add up separate populations: {names}.", names=listing(watched[""]))
            )
        if (found["peak_time"] >= stop).mean() > 0.025:
            notes.append(note("Infection is still rising when the run ends, so the true peak is later and higher."))
    found |= {f"final_{name}": solution[name][:, 0] for name in system.compartments}

    own = solution.extremes[:, len(watched) :]
    below = (own[..., 2] < -1e-6 * np.maximum(own[..., 0], 1e-3 * own[..., 0].max(axis=1, keepdims=True))).any(axis=0)
    if below.any():
        notes.append(
            warning(
                "These compartments fall below 0: {names}. A flow goes on when its source is empty, or the step is "
                "too long.",
                names=listing(np.array(system.compartments)[below]),
            )
        )
    if solution.stiff:
        notes.append(note("The system is stiff, so SciPy's LSODA solved it in place of Dormand-Prince."))
    return found, notes


def errors(runs: np.ndarray, reference: np.ndarray) -> dict[str, np.ndarray]:
    """Each run's mean absolute, root mean square and mean absolute percentage error; NaN marks a gap."""
    gap, truth = np.abs(runs - reference)[:, ~np.isnan(reference)], np.abs(reference[~np.isnan(reference)])
    with np.errstate(all="ignore"):
        return {
            "mae": gap.sum(axis=1) / len(truth),
            "rmse": np.sqrt((gap**2).sum(axis=1) / len(truth)),
            "mape": 100 * (gap[:, truth > 0] / truth[truth > 0]).sum(axis=1) / np.count_nonzero(truth),
        }
