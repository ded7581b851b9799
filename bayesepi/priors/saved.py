"""The draws of an earlier result, used as a prior."""

from __future__ import annotations

import math
import weakref
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from scipy import special

from bayesepi.messages import InputError, Message, listing, warning
from bayesepi.priors.base import Constant, Dims, Prior, Seed, pymc_numbers

MOST_DRAWS = 20_000
WORST_GAP = 0.05

# For each PyMC model and source, the priors added so far with their standard normals.
_added: weakref.WeakKeyDictionary[Any, dict[str, list[tuple[Saved, Any]]]] = weakref.WeakKeyDictionary()


def _curve(z: Any, numbers: Any, xp: Any) -> Any:
    """A sinh-arcsinh curve: smooth and rising, with its own skew and tails."""
    centre, scale, skew, tails = numbers
    return centre + scale * xp.sinh(tails * xp.arcsinh(z) + skew)


class Saved(Prior):
    """Draws of one quantity of a result, made by `Posterior.as_prior` or `{ from = ... }` in a study.

    Priors with the same `source` are drawn together, so they keep their correlation. Under NUTS they
    become a Gaussian copula with sinh-arcsinh margins.
    """

    dist = "saved"
    values: np.ndarray
    source: str
    label: str

    def __init__(self, values: Sequence[float] | np.ndarray, source: str, label: str) -> None:
        draws = np.array(values, dtype=float)
        if draws.ndim != 1 or not len(draws) or not np.isfinite(draws).all():
            raise InputError(
                "{label} has draws that are not finite numbers, so it cannot serve as a prior", label=label
            )
        draws = draws[:: math.ceil(len(draws) / MOST_DRAWS)].copy()
        draws.flags.writeable = False
        self._given(values=tuple(draws.tolist()), source=str(source), label=str(label))
        low, high = float(draws.min()), float(draws.max())
        if low < high:
            low, high = (0.0, 1.0 if high <= 1 else math.inf) if low >= 0 else (-math.inf, math.inf)
        self._set(values=draws, source=str(source), label=str(label), support=(low, high))

    def __repr__(self) -> str:
        return f"saved({self.label})"

    def stream_name(self, name: str) -> str:
        return f"saved {self.source}"

    def draw(self, size: int, seed: Seed = None) -> np.ndarray:
        rng, count = np.random.default_rng(seed), len(self.values)
        return self.values[rng.permutation(np.resize(rng.permutation(count), size))]

    def logpdf(self, x: Any) -> Any:
        if self.constant:
            return Constant(self.support[0]).logpdf(x)
        grid = self._from_normal(np.linspace(-7, 7, 2001), self._numbers, np)
        density = np.diff(special.ndtr(np.linspace(-7, 7, 2001))) / np.maximum(np.diff(grid), 1e-300)
        with np.errstate(divide="ignore"):
            return np.log(np.interp(x, (grid[1:] + grid[:-1]) / 2, density, left=0, right=0))

    def cdf(self, x: Any) -> Any:
        return np.searchsorted(np.sort(self.values), x, side="right") / len(self.values)

    def ppf(self, q: Any) -> Any:
        return np.quantile(self.values, q)

    def mean(self) -> float:
        return float(self.values.mean())

    def sd(self) -> float:
        return float(self.values.std())

    @cached_property
    def _scores(self) -> np.ndarray:
        return special.ndtri((scipy.stats.rankdata(self.values) - 0.5) / len(self.values))

    @cached_property
    def _numbers(self) -> np.ndarray:
        levels = np.linspace(0.005, 0.995, 199)
        target = np.quantile(super().unconstrained(self.values), levels)
        centre, scale = target.mean(), max(target.std(), 1e-12)
        fitted = scipy.optimize.least_squares(
            lambda p: _curve(special.ndtri(levels), p, np) - (target - centre) / scale,
            [0, 1, 0, 1],
            bounds=([-np.inf, 1e-6, -3, 0.2], [np.inf, np.inf, 3, 3]),
        ).x
        return np.array([centre + scale * fitted[0], scale * fitted[1], fitted[2], fitted[3]])

    def _from_normal(self, z: Any, numbers: Any, xp: Any) -> Any:
        y = _curve(z, numbers, xp)
        if self.support == (0, 1):
            return special.expit(y) if xp is np else xp.sigmoid(y)
        return xp.exp(y) if self.support[0] == 0 else y

    def unconstrained(self, x: np.ndarray) -> np.ndarray:
        return special.ndtri(np.clip(self.cdf(x), 1e-4, 1 - 1e-4))

    def to_pymc(self, name: str, dims: Dims = None) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        if self.constant:
            return Constant(self.mean()).to_pymc(name, dims)
        z = pm.Normal(f"{name}::normal", dims=dims)
        if dims is None:
            joint = _added.setdefault(pm.modelcontext(None), {}).setdefault(self.source, [])
            joint.append((self, z))
            row = correlation_root([prior for prior, _ in joint])[-1]
            z = (pymc_numbers(name, row=row)["row"] * pt.stack([normal for _, normal in joint])).sum()
        numbers = pymc_numbers(name, **dict(zip("abcd", self._numbers, strict=True)))
        return pm.Deterministic(name, self._from_normal(z, numbers.values(), pt), dims=dims)


def correlation_root(priors: list[Saved]) -> np.ndarray:
    """The Cholesky factor of the correlation between their normal scores."""
    correlation = np.atleast_2d(np.corrcoef([prior._scores for prior in priors]))
    return np.linalg.cholesky(correlation + 1e-10 * np.eye(len(priors)))


def approximation_notes(priors: list[Saved]) -> list[Message]:
    """Warn where the copula that NUTS sees departs from the saved draws, alone or in pairs."""
    notes = []
    for source in dict.fromkeys(prior.source for prior in priors):
        group = [prior for prior in priors if prior.source == source and not prior.constant]
        if not group:
            continue
        normal = np.random.default_rng(0).normal(size=(20_000, len(group))) @ correlation_root(group).T
        pairs = [(p.values, p._from_normal(normal[:, k], p._numbers, np)) for k, p in enumerate(group)]
        for i, first in enumerate(group):
            for j, second in enumerate(group[:i]):
                saved, made = (first._scores, second._scores), (normal[:, i], normal[:, j])
                pairs += [(f(*saved), f(*made)) for f in (np.add, np.subtract, np.multiply)]
                pairs += [(saved[k] ** 2 * saved[1 - k], made[k] ** 2 * made[1 - k]) for k in (0, 1)]
        # A quantity used twice has a difference of exactly 0, with nothing to compare.
        gap = max(scipy.stats.ks_2samp(a, b, method="asymp").statistic for a, b in pairs if a.any())
        if gap > WORST_GAP:
            notes.append(
                warning(
                    "The smooth form of the saved draws ({names}) is poor: its probabilities are out by up "
                    "to {gap}. Fit the old and new data together with `bayesepi update` instead.",
                    names=listing(prior.label for prior in group),
                    gap=gap,
                )
            )
    return notes
