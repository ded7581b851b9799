"""Draws from a family whose arguments are arrays, after a check that each is in its range."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import scipy

from bayesepi.messages import InputError, Message, phrase
from bayesepi.priors.dependent import Dependent
from bayesepi.priors.discrete import LARGEST_MEAN, count_quantiles, successes_and_chance
from bayesepi.priors.unbounded import median_and_sigma, shape_and_scale

Arguments = Mapping[str, Any]
RANGED = ("uniform", "pert", "triangular", "beta", "log-uniform")
DEFAULTS = {"beta": {"min": 0, "max": 1}, "pert": {"shape": 4}, "student-t": {"centre": 0, "scale": 1}}
_WAYS = {
    "beta": [{"alpha", "beta"}],
    "gamma": [{"mean", "sd"}, {"shape", "rate"}],
    "lognormal": [{"median", "sigma"}, {"mean", "sd"}],
    "negative-binomial": [{"successes", "chance"}, {"mean", "sd"}],
}
_ANY_MEAN = ("normal", "beta-subjective")
_WHOLE = ("trials", "sample", "infected", "population")


def _width(a: Arguments) -> Any:
    return np.maximum(a["max"] - a["min"], 1e-300)


def _pert(a: Arguments) -> tuple[Any, ...]:
    place = (a["mode"] - a["min"]) / _width(a)
    return scipy.stats.beta, 1 + a["shape"] * place, 1 + a["shape"] * (1 - place), a["min"], _width(a)


_FAMILIES: dict[str, Callable[[Arguments], tuple[Any, ...]]] = {
    "uniform": lambda a: (scipy.stats.uniform, a["min"], _width(a)),
    "log-uniform": lambda a: (scipy.stats.loguniform, a["min"], np.maximum(a["max"], a["min"] * (1 + 1e-14))),
    "pert": _pert,
    "triangular": lambda a: (scipy.stats.triang, (a["mode"] - a["min"]) / _width(a), a["min"], _width(a)),
    "beta": lambda a: (scipy.stats.beta, a["alpha"], a["beta"], a["min"], _width(a)),
    "normal": lambda a: (scipy.stats.norm, a["mean"], a["sd"]),
    "lognormal": lambda a: (scipy.stats.lognorm, median_and_sigma(a, np)[1], 0, median_and_sigma(a, np)[0]),
    "gamma": lambda a: (scipy.stats.gamma, shape_and_scale(a)[0], 0, shape_and_scale(a)[1]),
    "exponential": lambda a: (scipy.stats.expon, 0, 1 / a["rate"]),
    "half-cauchy": lambda a: (scipy.stats.halfcauchy, 0, a["scale"]),
    "half-normal": lambda a: (scipy.stats.halfnorm, 0, a["sd"]),
    "weibull": lambda a: (scipy.stats.weibull_min, a["shape"], 0, a["scale"]),
    "student-t": lambda a: (scipy.stats.t, a["df"], a["centre"], a["scale"]),
    "poisson": lambda a: (scipy.stats.poisson, a["mean"]),
    "binomial": lambda a: (scipy.stats.binom, np.int64(a["trials"]), a["chance"]),
    "negative-binomial": lambda a: (scipy.stats.nbinom, *successes_and_chance(a)),
    "hypergeometric": lambda a: (
        scipy.stats.hypergeom,
        *(np.int64(a[key]) for key in ("population", "infected", "sample")),
    ),
}


def _beta_subjective(a: Arguments) -> tuple[Any, ...]:
    peak, centre = ((a[key] - a["min"]) / _width(a) for key in ("mode", "mean"))
    total = (2 * peak - 1) / (peak - centre)
    return scipy.stats.beta, centre * total, (1 - centre) * total, a["min"], _width(a)


_DRAWN_ONLY: dict[str, Callable[[Arguments], tuple[Any, ...]]] = {
    "beta-subjective": _beta_subjective,
    "whole-uniform": lambda a: (scipy.stats.randint, a["min"], a["max"] + 1),
    "gumbel": lambda a: (scipy.stats.gumbel_r, a["centre"], a["scale"]),
    "gumbel-minimum": lambda a: (scipy.stats.gumbel_l, a["centre"], a["scale"]),
    "lomax": lambda a: (scipy.stats.lomax, a["shape"], 0, a["scale"]),
    "inverse-gamma": lambda a: (scipy.stats.invgamma, a["shape"], 0, a["scale"]),
}
"""For workbooks. A study's own priors cannot vary in these families."""


def can_vary(prior: Dependent) -> bool:
    """Whether it can be drawn with arguments that differ from draw to draw."""
    stated = set(prior.arguments) - {"min", "max"}
    return prior.dist in (*_FAMILIES, "discrete") and stated in _WAYS.get(prior.dist, [stated])


def rules(dist: str, a: Arguments) -> Iterator[tuple[Message, Any]]:
    """Each fault that the arguments may have, and where they are free of it."""
    for key, given in a.items():
        value = np.stack(np.broadcast_arrays(*given)).min(axis=0) if isinstance(given, list) else given
        yield phrase("{key} is not a finite number", key=key), np.isfinite(value)
        if key in (*_WHOLE, "chance", "weights") or (dist, key) in (("poisson", "mean"), ("pert", "shape")):
            yield phrase("{key} is below 0", key=key), value >= 0
        elif key not in ("min", "mode", "max", "centre", "values") or dist == "log-uniform":
            yield phrase("{key} is not above 0", key=key), (value > 0) | (key == "mean" and dist in _ANY_MEAN)
        if key in _WHOLE:
            yield phrase("{key} is not a whole number (use round())", key=key), value % 1 == 0
    orders = [*itertools.pairwise(key for key in ("min", "mode", "max") if key in a)]
    for low, high in orders + [(key, "population") for key in ("sample", "infected") if key in a]:
        yield phrase("{low} is above {high}", low=low, high=high), a[low] <= a[high]
    if "chance" in a:
        yield phrase("{low} is above {high}", low="chance", high=1), a["chance"] <= 1
    if dist == "poisson":
        yield phrase("{low} is above {high}", low="mean", high="1e15"), a["mean"] <= LARGEST_MEAN
    if dist == "negative-binomial":
        successes, chance = successes_and_chance(a)
        yield (
            phrase("chance is 0, or sd is not above the square root of the mean"),
            (np.minimum(successes, chance) > 0) & np.isfinite(successes),
        )
        mean = successes * (1 - chance) / chance
        yield phrase("{low} is above {high}", low="mean", high="1e15"), mean <= LARGEST_MEAN
    if "weights" in a:
        yield phrase("the weights are all 0"), sum(a["weights"]) > 0


def _picked(a: Arguments, levels: np.ndarray) -> np.ndarray:
    weights = a.get("weights", [1.0] * len(a["values"]))
    if len(weights) != len(a["values"]):
        raise InputError("expected a weight for each of the {count} values", count=len(a["values"]))
    found, below, total = a["values"][0] + 0 * levels, 0.0, sum(weights)
    for value, weight in zip(a["values"], weights, strict=True):
        found, below = np.where(levels * total > below, value, found), below + weight
    return found


def quantiles(dist: str, a: Arguments, levels: np.ndarray) -> np.ndarray:
    """The quantile function, within any cut; NaN where that leaves no weight."""
    if dist == "discrete":
        return _picked(a, levels)
    family, *numbers = _FAMILIES[dist](a)
    if dist in RANGED:
        return np.clip(family.ppf(levels, *numbers), a["min"], a["max"])
    if isinstance(family, scipy.stats.rv_discrete):
        return count_quantiles(family, levels, *numbers)
    if not {"min", "max"} & set(a):
        return family.ppf(levels, *numbers)
    return _within(family, numbers, levels, a.get("min", -np.inf), a.get("max", np.inf))


def _within(family: Any, numbers: Sequence[Any], levels: np.ndarray, *ends: Any) -> np.ndarray:
    upper = family.cdf(ends[0], *numbers) > 0.5  # in the upper tail only the survival function keeps its digits
    first, last = (np.where(upper, family.sf(end, *numbers), family.cdf(end, *numbers)) for end in ends)
    chances = np.where((first == last) & (ends[0] < ends[1]), np.nan, first + levels * (last - first))
    return np.clip(np.where(upper, family.isf(chances, *numbers), family.ppf(chances, *numbers)), *ends)


def _counts_within(family: Any, numbers: Sequence[Any], levels: np.ndarray, low: Any, high: Any) -> np.ndarray:
    first, last = family.cdf(np.ceil(low) - 1, *numbers), family.cdf(high, *numbers)
    chances = np.clip(first + levels * (last - first), 1e-300, 1 - 1e-16)
    found = np.clip(count_quantiles(family, chances, *numbers), np.ceil(low), np.floor(high))
    return np.where(last - first > 1e-12, found, np.nan)


def cut_quantiles(dist: str, a: Arguments, levels: np.ndarray, ends: tuple[Any, Any] | None = None) -> np.ndarray:
    """The quantile function of any family between two `ends`, which it may take; NaN where they leave no weight."""
    if dist == "binomial" and not ends and np.all(a["trials"] == 1):
        return (levels > 1 - a["chance"]).astype(float)
    family, *numbers = (_FAMILIES.get(dist) or _DRAWN_ONLY[dist])(a)
    if isinstance(family, scipy.stats.rv_discrete):
        return _counts_within(family, numbers, levels, *ends) if ends else count_quantiles(family, levels, *numbers)
    found = _within(family, numbers, levels, *ends) if ends else family.ppf(levels, *numbers)
    return np.clip(found, a["min"], a["max"]) if "min" in a else found


def draw(dist: str, a: Arguments, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Random values, more quickly than by `quantiles` where that can be."""
    if dist in ("discrete", "hypergeometric") or (dist not in RANGED and {"min", "max"} & set(a)):
        return quantiles(dist, a, rng.uniform(size=shape))
    if dist == "poisson":
        return rng.poisson(a["mean"], shape).astype(float)
    family, *numbers = _FAMILIES[dist](a)
    found = np.asarray(family.rvs(*numbers, size=shape, random_state=rng), dtype=float)
    return np.clip(found, a["min"], a["max"]) if dist in RANGED else found
