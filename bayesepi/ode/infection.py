"""Which compartments are infected, and which flows are new infections, read from the rates themselves."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from bayesepi.ode.dynamics import Dynamics
from bayesepi.ode.expression import Node, evaluate, operations


@dataclass(frozen=True)
class Infection:
    """A system's infection cycle."""

    infected: list[str]
    """The infectious compartments, and the latent stages or reservoirs that lead to them."""
    new: list[str]
    """The flows that are new infections."""
    susceptible: list[str]
    imported: list[str]
    """Flows into the infected that go on with nobody infected; with any, no state is free of disease."""
    species: np.ndarray
    """By compartment, a number shared by those between which animals move."""
    hosts: list[str]
    """The infected of the species that the user calls infectious, unlike a vector or the environment."""


def _depends_on(node: Node, empty: Collection[str]) -> bool:
    """Whether a rate is 0 whenever those compartments are, at several arbitrary values of all else."""
    rng = np.random.default_rng(0)
    env = {name: np.zeros(16) if name in empty else rng.uniform(0.1, 0.9, 16) for name in node.names}
    with np.errstate(all="ignore"):
        value = evaluate(node, env, operations(np, env) | {"after": lambda _: rng.uniform(0.1, 0.9, 16)})
    return not np.any(np.abs(value) > 0)


def infection_cycle(dynamics: Dynamics) -> Infection:
    """Work outwards from the compartments that the user calls infectious."""
    system, rates = dynamics.system, dynamics.rates
    flows = system.flows

    def inflows(name: str) -> list[str]:
        return [flow for flow in flows if flows[flow].target == name]

    # Compartments that fill only when something is infected...
    sick = set(system.infectious)
    while added := {
        name
        for name in set(system.compartments) - sick
        if inflows(name) and all(_depends_on(rates[flow], sick) for flow in inflows(name))
    }:
        sick |= added
    # ...but not those that need others' infection to leave, as S does when the recovered return to it...
    sick -= {
        flow.source
        for name, flow in flows.items()
        if flow.source in sick - set(system.infectious)
        and flow.target in sick
        and _depends_on(rates[name], sick - {flow.source})
    }
    # ...and only those that lead back to the infectious, unlike the recovered or the dead.
    infected = set(system.infectious)
    while added := {
        name
        for name in sick - infected
        if any(
            not _depends_on(rates[flow], sick - {name}) and _depends_on(rates[flow], sick)
            for target in infected
            for flow in inflows(target)
        )
    }:
        infected |= added

    entering = [name for name, flow in flows.items() if flow.target in infected and flow.source not in infected]
    caught = [name for name in entering if flows[name].source]
    # From outside, a flow is an infected birth if it joins other new infections, and shedding if not.
    first_stages = {flows[name].target for name in caught or entering}
    new = [name for name in entering if flows[name].target in first_stages]
    names, moves = np.array(system.compartments), {(flow.source, flow.target) for flow in flows.values()}
    species = csgraph.connected_components(np.array([[(a, b) in moves for b in names] for a in names]), directed=False)[
        1
    ]
    susceptible = np.isin(names, [flows[flow].source or "" for flow in caught])
    listed = set(species[np.isin(names, system.infectious)])
    hosts = np.isin(species, list(listed & set(species[susceptible]) or listed))
    return Infection(
        [name for name in system.compartments if name in infected],
        new,
        names[susceptible].tolist(),
        [name for name in entering if not _depends_on(rates[name], infected)],
        species,
        [name for name in names[hosts].tolist() if name in infected],
    )
