"""A system solved within a model's definition: on NumPy draws, or as part of a PyMC model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import Scope
from bayesepi.dynamics.equations import Dynamics
from bayesepi.dynamics.frame import flat
from bayesepi.dynamics.solver.structure import Settings
from bayesepi.priors.base import pymc_numbers


class SimulatingScope(NumpyScope, ABC):
    """A scope that runs a system in its own way, in place of its equations."""

    @abstractmethod
    def solve(self, env: Mapping[str, Any], times: np.ndarray, tracked: Sequence[str]) -> dict[str, Any]:
        """As `solve_in`."""


def solve_in(
    s: Scope, dynamics: Dynamics, env: Mapping[str, Any], times: np.ndarray, settings: Settings, tracked: Sequence[str]
) -> dict[str, Any]:
    """Each compartment and tracked flow, by time and stratum; NaN where the solver fails.

    If `times` has a row for each herd, the herds follow one another.
    """
    if isinstance(s, SimulatingScope):
        return s.solve(env, times, tracked)
    if not isinstance(s, NumpyScope):
        from bayesepi.dynamics.op import solve_symbolic

        options = pymc_numbers("solver", options=dynamics.bounded(settings, times).options())["options"]
        return solve_symbolic(dynamics, env, s.data("solver times", times), options, tracked)
    size, herds = s.draws.size, len(np.atleast_2d(times))
    times = np.tile(times, (size, 1)) if times.ndim > 1 else times
    solution = dynamics.solve(flat(env, size, herds), times, settings, size=size * herds, tracked=tracked)
    names = (*dynamics.system.compartments, *tracked)
    return {name: solution.by_stratum(name).reshape(size, -1, dynamics.frame.cells) for name in names}
