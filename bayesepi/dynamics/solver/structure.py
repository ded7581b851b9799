"""What a solve is given: the form of the equations, and how to advance them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayesepi.expressions.tree import Node

METHODS = ("adaptive", "rk4", "euler")
Flows = tuple[tuple[str, str | None, str | None, Node], ...]
"""Each one's name, source, target and rate."""


class Settings(NamedTuple):
    """How to solve."""

    start: float = 0.0
    method: str = "adaptive"
    step: float = math.inf
    """The step of a fixed-step method, or the longest of the adaptive one."""
    rtol: float = 1e-9
    atol: float = 0.0
    """0 takes a millionth of `rtol` times the smallest positive initial value (or 1, if that is less)."""
    most_steps: int = 500_000
    clock: float = math.nan
    """A time at which to freeze `t` and the switches."""
    apart: bool = False
    """Whether each flow is summed since the time before, not since the start, which would drown a tiny one."""

    def options(self) -> np.ndarray:
        """As the stepper takes them."""
        how = METHODS.index(self.method), self.most_steps if self.method == "adaptive" else 2**62
        return np.array([self.start, self.rtol, self.atol, self.step, self.clock, self.apart, *how], dtype=float)


@dataclass(frozen=True)
class Structure:
    """What the equations depend on. Their inputs are the constants, the switch times and the initial values."""

    compartments: tuple[str, ...]
    constants: tuple[str, ...]
    widths: tuple[int, ...]
    """How many cells each constant has, and then each switch."""
    flows: Flows
    tracked: tuple[str, ...]
    landmarks: tuple[Node, ...]
    """Lines in `t`, at whose zeros a step must end."""
    cells: int
    moves: Flows
    events: tuple[tuple[str, Flows], ...]
    """The constant that holds each one's times, and its amounts."""
    held: int | None
    """The switch before which nothing flows."""
    lists: int = 0
    """How many of the constants, the last, are timetables. The first then holds `bounds`, so that the equations serve
    for timetables of any length."""

    @property
    def bounds(self) -> np.ndarray:
        """Where each timetable begins among the inputs, and where the last ends."""
        return np.cumsum([0, *self.widths])[len(self.constants) - self.lists : len(self.constants) + 1]

    @property
    def count(self) -> int:
        """The number of compartments in all the strata."""
        return self.cells * len(self.compartments)

    @property
    def size(self) -> int:
        """The number of states: each stratum's compartments, then each stratum's tracked flows."""
        return self.count + self.cells * len(self.tracked)

    def states_of(self, name: str) -> slice:
        """Where a compartment or a tracked flow lies among them, stratum by stratum."""
        if name in self.compartments:
            return slice(self.compartments.index(name), self.count, len(self.compartments))
        return slice(self.count + self.tracked.index(name), self.size, len(self.tracked))

    @property
    def switches(self) -> slice:
        """Where the switch times lie among the inputs."""
        return slice(sum(self.widths[: len(self.constants)]), self.first_state)

    @property
    def first_state(self) -> int:
        """Where the initial values begin among the inputs."""
        return sum(self.widths)

    @cached_property
    def places(self) -> list[np.ndarray]:
        """The positions among the inputs of each constant, switch and compartment."""
        states = self.first_state + np.arange(self.count).reshape(self.cells, -1).T
        return [*np.split(np.arange(self.first_state), np.cumsum(self.widths, dtype=int))[:-1], *states]
