"""A model's definition run on NumPy draws, for priors, likelihoods and predictions with nothing compiled."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from bayesepi.core.draws import Draws
from bayesepi.core.likelihoods import Likelihood
from bayesepi.core.scope import (
    HierarchicalPrior,
    Observation,
    Origins,
    Scope,
    Unknown,
    may_mirror,
)
from bayesepi.messages import InputError
from bayesepi.priors import Mixture, Prior


class NumpyScope(Scope):
    """Runs a definition on NumPy draws: those `given`, and the prior's for the rest, or with `middle` its median."""

    xp, special = np, special

    def __init__(self, size: int, seed: int, given: Draws | None = None, *, middle: bool = False) -> None:
        self.draws, self.middle = Draws(size, seed), middle
        super().__init__()
        self.given = given
        self.unknowns: dict[str, Unknown] = {}
        self.observations: dict[str, Observation] = {}

    def axis(self, name: str, labels: Sequence[Any]) -> None:
        self.draws.coords[name] = list(labels)

    def labels(self, dim: str) -> Sequence[Any]:
        return self.draws.coords[dim]

    def data(self, name: str, values: Any) -> Any:
        return np.asarray(values)

    def fresh(self, name: str, prior: Prior | HierarchicalPrior, shape: tuple[int, ...]) -> np.ndarray:
        """Values from a prior, whatever was given."""
        if isinstance(prior, HierarchicalPrior):
            padded = (*shape, 1)[: max(len(shape), 2)]
            chances = np.full(padded, 0.5) if self.middle else self.draws.rng(name).uniform(size=padded)
            return prior.ppf(chances).reshape(shape)
        if self.middle:
            return np.full(shape, prior.ppf(0.5))
        count = int(np.prod(shape[: len(shape) - len(prior.shape)]))
        return prior.draw(count, self.draws.rng(prior.stream_name(name))).reshape(shape)

    def _values(
        self, name: str, prior: Prior, dims: tuple[str, ...], shaped: HierarchicalPrior | None = None
    ) -> np.ndarray:
        draws, given = self.draws, self.given
        known = given if given is not None and name in given else None
        if known is not None and all(known.coords[dim] == draws.coords[dim] for dim in dims):
            return known[name]
        shape = (draws.size, *(len(draws.coords[dim]) for dim in dims))
        values = self.fresh(name, shaped or prior, shape)
        if known is not None and all(known.coords[dim] == draws.coords[dim] for dim in dims[1:]):
            # Groups met before keep their draws; a new one starts from its prior.
            before = {label: k for k, label in enumerate(known.coords[dims[0]])}
            kept = [(k, before[label]) for k, label in enumerate(draws.coords[dims[0]]) if label in before]
            values[:, [k for k, _ in kept]] = known[name][:, [k for _, k in kept]]
        return values

    def _register(self, name: str, unknown: Unknown, values: np.ndarray) -> np.ndarray:
        if not unknown.prior.constant:
            self.unknowns[name] = unknown
        self.draws.add(name, values, *unknown.dims)
        return values if unknown.dims else values[:, None]

    def _variable(self, name: str, prior: Prior, dims: tuple[str, ...], title: str | None) -> Any:
        unknown = Unknown(prior, dims, name.lstrip("_") if title is None else title)
        return self._register(name, unknown, self._values(name, prior, dims))

    def shaped(self, name: str, prior: HierarchicalPrior, *dims: str) -> Any:
        self.conditional = True
        return self._register(name, Unknown(prior.like, dims, ""), self._values(name, prior.like, dims, prior))

    def _cut(self, unknowns: Mapping[str, tuple[Prior, str]]) -> list[Any]:
        priors = [prior for prior, _ in unknowns.values()]
        pair = [self._values(name, prior, ()) for name, (prior, _) in unknowns.items()]
        if may_mirror(*priors) and not (self.given and all(name in self.given for name in unknowns)):
            rng, pair = self.draws.rng("above one", *unknowns), [values.copy() for values in pair]
            for _ in range(2000):
                low = np.flatnonzero(pair[0] + pair[1] <= 1)
                if not len(low):
                    break
                for values, prior in zip(pair, priors, strict=True):
                    values[low] = prior.draw(len(low), rng)
            else:
                first, second = (title for _, title in unknowns.values())
                raise InputError("{first} and {second} almost never sum to more than 1", first=first, second=second)
        named = zip(unknowns.items(), pair, strict=True)
        return [self._register(name, Unknown(prior, (), title), values) for (name, (prior, title)), values in named]

    def keep(self, name: str, value: Any, *dims: str) -> Any:
        self.draws.add(name, value if dims else np.reshape(value, -1), *dims)
        return value

    def observe(
        self, name: str, make: Callable[[], Likelihood], y: np.ndarray, dims: tuple[str, ...], origins: Origins
    ) -> None:
        self.observations[name] = Observation(make, y, dims, origins)

    def named(self, name: str) -> Any:
        return self.draws[name] if self.draws.dims[name] else self.draws[name][:, None]

    def stack(self, numbers: Sequence[Any]) -> Any:
        return np.concatenate([np.broadcast_to(x, (self.draws.size, 1)) for x in numbers], axis=1)

    def expit(self, x: Any) -> Any:
        return special.expit(x)

    def weigh_experts(self) -> None:
        """Add `NAME_weight` for each pooled prior: its mean is each expert's weight given the data."""
        for name, unknown in self.unknowns.items():
            if isinstance(unknown.prior, Mixture):
                name_shown, pool = name.lstrip("_"), unknown.prior
                dims = unknown.dims[: len(unknown.dims) - len(pool.shape)]
                chances = pool.responsibilities(self.draws[name])
                self.draws.add(f"{name_shown}_weight", chances, *dims, **{f"{name_shown}_expert": pool.names})

    def log_likelihood(self) -> dict[str, np.ndarray]:
        """For each observed variable, by draw and point. A failed solve has likelihood 0."""
        with np.errstate(all="ignore"):
            found = {name: seen.likelihood.logp(seen.y) for name, seen in self.observations.items()}
        return {
            name: np.broadcast_to(np.where(np.isnan(logp), -np.inf, logp), (self.draws.size, logp.shape[-1]))
            for name, logp in found.items()
        }

    def total_log_likelihood(self) -> np.ndarray:
        """The log likelihood of all the data, by draw."""
        return sum((logp.sum(axis=1) for logp in self.log_likelihood().values()), np.zeros(self.draws.size))

    def simulate(self, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """For each observed variable, one simulated data set a draw; NaN where the solver failed."""
        simulated = {}
        for name, seen in self.observations.items():
            simulated[name] = draw_where_finite(seen.likelihood, rng, (self.draws.size, *seen.y.shape))
        return simulated


def draw_where_finite(likelihood: Likelihood, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Simulated data, NaN where the likelihood's arguments are not numbers."""
    arguments = getattr(likelihood, "arguments", {})
    if all(np.isfinite(value).all() for value in arguments.values()):
        return likelihood.draw(rng, shape)
    fine = np.all([np.broadcast_to(np.isfinite(value), shape) for value in arguments.values()], axis=0)
    mended = type(likelihood)(**{key: np.where(np.isfinite(v), v, 1) for key, v in arguments.items()})
    return np.where(fine, mended.draw(rng, shape), np.nan)
