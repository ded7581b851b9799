"""What is kept of a user's own PyMC model: its draws and a description, never its code."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar, NoReturn

import numpy as np

from bayesepi.core.draws import Draws
from bayesepi.core.hooks import PriorHooks
from bayesepi.core.likelihoods import Likelihood
from bayesepi.core.model import Findings, Model
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import Origins, Part, Scope
from bayesepi.core.spec import Spec
from bayesepi.inference.checks import against_data
from bayesepi.messages import InputError
from bayesepi.priors import Normal, Saved

SIMULATED, SCORED = "_simulated_", "_log_likelihood_"
"""Before an observed variable's name: its draws from the posterior predictive, and its log likelihood."""


class Variable(Spec):
    """An unknown, with draws of its `prior` if it is one number that depends on no other; or one that is worked out."""

    dims: list[str]
    free: bool
    prior: list[float] | None = None


class Data(Spec):
    """An observed variable's values, in one row."""

    values: list[float]
    discrete: bool


@dataclass
class _AsDrawn(Likelihood):
    logs: np.ndarray
    simulated: np.ndarray
    discrete: bool  # type: ignore[misc]

    def logp(self, y: np.ndarray) -> np.ndarray:
        return self.logs

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return np.broadcast_to(self.simulated, shape)


@dataclass(frozen=True)
class _Replayed:
    model: PyMCResult

    def define(self, s: Scope) -> None:
        assert isinstance(s, NumpyScope)
        given = s.given.values if s.given else {}
        for dim, labels in self.model.coords.items():
            s.axis(dim, labels)
        for name, own in self.model.variables.items():
            if own.free:
                prior = Saved(own.prior, "", name) if own.prior else Normal(0, 1)
                s.unknown(name, prior, *own.dims, title=name * bool(own.prior))
            else:
                s.draws.add(name, given.get(name, np.nan), *own.dims)
        for name, seen in self.model.observed.items():
            s.axis(dim := f"{name}_row", [str(k) for k in range(1, len(seen.values) + 1)])
            logs, simulated = (
                s.draws.add(key + name, given.get(key + name, np.nan), dim) for key in (SCORED, SIMULATED)
            )
            likelihood, origins = _AsDrawn(logs, simulated, seen.discrete), Origins(np.zeros(len(seen.values), int))
            s.observe(name, lambda own=likelihood: own, np.array(seen.values), (dim,), origins)  # type: ignore[misc]

    def exact(self) -> NoReturn:
        self.model.to_pymc()


class PyMCResult(Model, PriorHooks):
    """Made by `fit` from a `pymc.Model`. It can be reported and read, and not fitted again."""

    kind = "pymc"
    has_prior: ClassVar[bool] = False

    description: list[str]
    coords: dict[str, list[Any]]
    variables: dict[str, Variable]
    observed: dict[str, Data]

    def check_limits(self) -> tuple[()]:
        return ()

    def parts(self) -> list[Part]:
        return [_Replayed(self)]

    def headlines(self) -> tuple[str, ...]:
        return tuple(
            sorted(self.variables, key=lambda name: (bool(self.variables[name].dims), self.variables[name].free))
        )

    def table_names(self) -> list[str]:
        return ["prior_shift", "predictive"]

    def findings(self, draws: Draws) -> Findings:
        return against_data(self, draws)

    def to_pymc(self) -> NoReturn:
        raise InputError("only the draws of this PyMC model were kept; give the model itself to `fit` again")
