"""Distributions of counts, and of a list of values. They are Monte Carlo inputs; NUTS cannot estimate one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from bayesepi.messages import InputError, shown
from bayesepi.priors.base import Continuous, Dims, Seed, pymc_numbers, real, reals

LARGEST_MEAN = 1e15
"""Past this a count has more digits than a float keeps."""


def count_quantiles(family: Any, levels: Any, *arguments: Any) -> Any:
    """The least counts whose cumulative chance reaches `levels`, by bisection within Cantelli's bounds.

    SciPy's own quantiles are NaN for a large Poisson mean, and do not return for a large negative binomial.
    """
    shared = not any(map(np.ndim, arguments))
    with np.errstate(all="ignore"):
        mean, variance = (np.nan_to_num(x) for x in family.stats(*arguments))
        first, last = (np.where(variance > 0, end, np.round(mean)) for end in family.support(*arguments))
        odds = np.divide(levels, np.subtract(1, levels))
        low = np.fmax(np.floor(mean - np.sqrt(variance / odds)), first) - 1
        high = np.where(odds > 0, np.fmin(np.ceil(mean + np.sqrt(variance * odds)), last), first)
    shape = high.shape
    low, high, levels, *spread = (np.broadcast_to(x, shape).flatten() for x in (low, high, levels, *arguments))
    wide = np.flatnonzero(levels < 1)
    while len(wide):
        middle = np.floor((low[wide] + high[wide]) / 2)
        inside = (low[wide] < middle) & (middle < high[wide])
        wide, middle = wide[inside], middle[inside]
        if shared:
            counts, places = np.unique(middle, return_inverse=True)
            reached = family.cdf(counts, *arguments)[places] >= levels[wide]
        else:
            reached = family.cdf(middle, *(x[wide] for x in spread)) >= levels[wide]
        high[wide[reached]], low[wide[~reached]] = middle[reached], middle[~reached]
    return high.reshape(shape)[()]


def _count(name: str, value: Any) -> int:
    if real(name, value, below=2**53) < 0 or value % 1:
        raise InputError("{name} must be a whole number, 0 or more; got {value}", name=name, value=shown(value))
    return int(value)


def _chance(value: Any) -> float:
    if not 0 <= real("chance", value) <= 1:
        raise InputError("chance must be between 0 and 1; got {value}", value=shown(value))
    return float(value)


class _Counts(Continuous):
    discrete = True

    def _settle(self, frozen: Any, **arguments: float) -> None:
        self._given(**arguments)
        with np.errstate(all="ignore"):
            if frozen.var() > 0:
                self._use(frozen)
            else:
                self._collapse(float(np.nan_to_num(frozen.mean())))

    def draw(self, size: int, seed: Seed = None) -> np.ndarray:
        return super().draw(size, seed).astype(float)

    def logpdf(self, x: Any) -> Any:
        return np.where(np.asarray(x) == self.mean(), 0.0, -np.inf)[()] if self.constant else self._frozen.logpmf(x)

    def ppf(self, q: Any) -> Any:
        return super().ppf(q) if self.constant else count_quantiles(self._frozen.dist, q, *self._frozen.args)

    def mean(self) -> float:
        with np.errstate(all="ignore"):  # SciPy works out the kurtosis too
            return super().mean()

    def sd(self) -> float:
        with np.errstate(all="ignore"):
            return super().sd()


class Poisson(_Counts):
    """Poisson, from its `mean`.

    >>> round(float(Poisson(3).cdf(0)), 2)
    0.05
    """

    dist = "poisson"

    def __init__(self, mean: float) -> None:
        if (mean := real("mean", mean, below=LARGEST_MEAN)) < 0:
            raise InputError("mean must be 0 or more; got {value:g}", value=mean)
        self._settle(scipy.stats.poisson(mean), mean=mean)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.Poisson, pymc_numbers(name, mu=self.mean())


class Binomial(_Counts):
    """The successes in so many `trials`, each with that `chance`.

    >>> round(float(Binomial(10, 0.3).mean()), 2)
    3.0
    """

    dist = "binomial"

    def __init__(self, trials: int, chance: float) -> None:
        trials, chance = _count("trials", trials), _chance(chance)
        self._settle(scipy.stats.binom(trials, chance), trials=trials, chance=chance)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.Binomial, {"n": self._arguments["trials"], "p": self._arguments["chance"]}


class NegativeBinomial(_Counts):
    """The failures before so many `successes`, each trial having that `chance`; or a count by its `mean` and `sd`.

    >>> round(float(NegativeBinomial(3, 0.25).mean()), 2)
    9.0
    """

    dist = "negative-binomial"

    def __init__(
        self,
        successes: float | None = None,
        chance: float | None = None,
        *,
        mean: float | None = None,
        sd: float | None = None,
    ) -> None:
        stated = {"successes": successes, "chance": chance, "mean": mean, "sd": sd}
        given = {key: real(key, value, above=0) for key, value in stated.items() if value is not None}
        if set(given) not in ({"successes", "chance"}, {"mean", "sd"}):
            raise InputError(
                "a negative-binomial needs successes and chance, or mean and sd; got {given}",
                given=", ".join(given) or "dist",
            )
        if "sd" in given and given["sd"] ** 2 <= given["mean"]:
            raise InputError(
                "sd must be above the square root of the mean, {least:.4g}; else use a poisson",
                least=math.sqrt(given["mean"]),
            )
        count, each = successes_and_chance(given)
        real("mean", count * (1 - _chance(each)) / each, below=LARGEST_MEAN)
        self._settle(scipy.stats.nbinom(count, each), **given)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.NegativeBinomial, dict(zip("np", successes_and_chance(self._arguments), strict=True))


def successes_and_chance(given: Any) -> tuple[Any, Any]:
    """A negative binomial's, however it was stated."""
    if "successes" in given:
        return given["successes"], given["chance"]
    return given["mean"] ** 2 / (given["sd"] ** 2 - given["mean"]), given["mean"] / given["sd"] ** 2


class Hypergeometric(_Counts):
    """The infected in a `sample` taken without replacement from a `population` with so many `infected`.

    >>> round(float(Hypergeometric(10, 20, 100).mean()), 2)
    2.0
    """

    dist = "hypergeometric"

    def __init__(self, sample: int, infected: int, population: int) -> None:
        given = {"sample": sample, "infected": infected, "population": population}
        given = {key: _count(key, value) for key, value in given.items()}
        if max(given.values()) > given["population"]:
            raise InputError("sample and infected cannot exceed the population, {population}", population=population)
        self._settle(scipy.stats.hypergeom(given["population"], given["infected"], given["sample"]), **given)

    def draw(self, size: int, seed: Seed = None) -> np.ndarray:
        if self._arguments["population"] < 10**9:  # NumPy's limit
            return super().draw(size, seed)
        return self.ppf(np.random.default_rng(seed).uniform(size=size))

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.HyperGeometric, dict(zip("nkN", self._arguments.values(), strict=True))


class Discrete(Continuous):
    """One of some `values`, by their `weights`, which need not sum to 1 and are equal if left out.

    >>> round(float(Discrete([0, 10], [3, 1]).mean()), 2)
    2.5
    """

    dist = "discrete"
    discrete = True
    points: np.ndarray
    chances: np.ndarray

    def __init__(self, values: Sequence[float], weights: Sequence[float] | None = None) -> None:
        values, weights = reals("values", values), None if weights is None else reals("weights", weights)
        self._given(values=values, weights=weights)
        sizes = np.ones(len(values)) if weights is None else np.array(weights)
        if len(sizes) != len(values) or sizes.min() < 0 or not sizes.any():
            raise InputError(
                "expected a weight of 0 or more for each of the {count} values, not all 0; got {weights}",
                count=len(values),
                weights=shown(sizes.tolist()),
            )
        points, places = np.unique(np.array(values)[sizes > 0], return_inverse=True)
        chances = np.bincount(places, sizes[sizes > 0]) / sizes.sum()
        self._set(points=points, chances=chances, support=(float(points[0]), float(points[-1])))

    def draw(self, size: int, seed: Seed = None) -> np.ndarray:
        return self.ppf(np.random.default_rng(seed).uniform(size=size))

    def logpdf(self, x: Any) -> Any:
        place = np.minimum(np.searchsorted(self.points, x), len(self.points) - 1)
        return np.where(self.points[place] == x, np.log(self.chances[place]), -np.inf)[()]

    def cdf(self, x: Any) -> Any:
        return np.r_[0, np.cumsum(self.chances[:-1]), 1][np.searchsorted(self.points, x, side="right")]

    def ppf(self, q: Any) -> Any:
        return self.points[np.searchsorted(np.cumsum(self.chances[:-1]), q)]

    def mean(self) -> float:
        return float(self.chances @ self.points)

    def sd(self) -> float:
        return float(np.sqrt(self.chances @ (self.points - self.mean()) ** 2))

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.Categorical, pymc_numbers(name, p=self.chances)

    def _variable(self, name: str, dims: Dims) -> Any:
        import pymc as pm

        place = super()._variable(f"{name}::place", dims)
        return pm.Deterministic(name, pymc_numbers(name, points=self.points)["points"][place], dims=dims)


class Empirical(Discrete):
    """One of some observed `values`, at random. A study file may take them from a table's column.

    >>> round(float(Empirical([2, 4, 9]).mean()), 2)
    5.0
    """

    dist = "empirical"

    def __init__(self, values: Sequence[float]) -> None:
        super().__init__(values)

    def __repr__(self) -> str:
        return f"empirical({len(self._arguments['values'])} values)"
