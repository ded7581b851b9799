"""A posterior on the scale where every prior is a standard normal."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import special

from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import GradientFreeLikelihood, HierarchicalPrior
from bayesepi.dynamics.stochastic.process import seeds_from
from bayesepi.priors import Prior, Saved
from bayesepi.priors.saved import correlation_root

FLOOR = -1e7
"""In place of a log likelihood of minus infinity, so that to meet some blocks' data counts for more than none."""
FARTHEST = 8.0


class _AtScores(NumpyScope):
    def __init__(self, size: int, chances: dict[str, np.ndarray]) -> None:
        super().__init__(size, 0)
        self.chances = chances

    def _values(
        self, name: str, prior: Prior, dims: tuple[str, ...], shaped: HierarchicalPrior | None = None
    ) -> np.ndarray:
        if name not in self.chances:
            return super()._values(name, prior, dims, shaped)
        values = np.asarray((shaped or prior).ppf(self.chances[name]))
        return values if dims else values[:, 0]


class NormalScores:
    """`owners` has, for each score, the block whose own it is, or -1."""

    def __init__(self, estimator: GradientFreeLikelihood) -> None:
        self.estimator, probe = estimator, NumpyScope(1, 0)
        estimator.define(probe)
        self.unknowns, owners, self.columns = probe.unknowns, list[int](), {}
        for name, unknown in self.unknowns.items():
            count = probe.draws[name].size
            self.columns[name] = np.arange(count) + len(owners)
            owners += range(count) if unknown.dims == ("group",) else [-1] * count
        self.owners, self.size = np.array(owners), len(owners)
        self.saved = {n: u.prior for n, u in self.unknowns.items() if isinstance(u.prior, Saved) and not u.dims}

    def at(self, scores: np.ndarray) -> tuple[NumpyScope, Any]:
        """The unknowns' values, and what the likelihood needs."""
        scores = scores.copy()
        for source in {prior.source for prior in self.saved.values()}:
            joint = {int(self.columns[name][0]): p for name, p in self.saved.items() if p.source == source}
            scores[:, list(joint)] = scores[:, list(joint)] @ correlation_root(list(joint.values())).T
        chances = special.ndtr(np.clip(scores, -FARTHEST, FARTHEST))
        scope = _AtScores(len(scores), {name: chances[:, own] for name, own in self.columns.items()})
        return scope, self.estimator.define(scope)

    def __call__(self, scores: np.ndarray, rng: np.random.Generator, particles: int) -> tuple[np.ndarray, np.ndarray]:
        """By point and block, the log likelihood and the seed that gave it."""
        seeds = seeds_from(rng, (len(scores), self.estimator.blocks))
        return np.fmax(self.estimator.log_likelihood(self.at(scores)[1], seeds, particles), FLOOR), seeds
