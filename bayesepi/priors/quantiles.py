"""A distribution fitted to the quantiles that an expert states."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping

import numpy as np
import scipy
from scipy import special

from bayesepi.messages import InputError, caveat, phrase, unknown, warning
from bayesepi.priors.base import Prior, real
from bayesepi.priors.beta import Beta, Pert
from bayesepi.priors.unbounded import Gamma, LogNormal, Normal

TOLERANCE = 0.02
LOGIT_TOLERANCE = 0.2
"""A miss in a tail is small as a probability: 0.0001 where 0.01 was stated."""
FAMILIES = ("beta", "pert", "normal", "lognormal", "gamma")

Maker = Callable[[np.ndarray], Prior]


def _pert(x: np.ndarray, middle: float, sd: float, ends: Mapping[str, float]) -> tuple[Maker, int]:
    if len(x) < 3 and not ends:
        raise InputError("a pert needs three or more quantiles, or two with a min or a max; got {count}", count=len(x))

    def pert(p: np.ndarray) -> Prior:
        free = iter(np.exp(p[1:]))
        low = ends["min"] if "min" in ends else x[0] - sd * next(free)
        high = ends["max"] if "max" in ends else x[-1] + sd * next(free)
        place = special.expit(special.logit((middle - low) / (high - low)) + p[0])
        return Pert(low, min(low + (high - low) * place, high), high, 4 * next(free, 1))

    return pert, 2 if ends else 3


def _family(dist: str, x: np.ndarray, z: np.ndarray, ends: Mapping[str, float]) -> tuple[Maker, int]:
    """How unconstrained numbers make a prior of the family, and how many it takes. All at 0 is a first guess."""
    sd, mean = (float(v) for v in np.polyfit(z, x, 1))
    if dist == "normal":
        return lambda p: Normal(mean + sd * p[0], sd * math.exp(p[1]), **ends), 2
    if dist == "pert":
        return _pert(x, float(np.interp(0, z, x)), sd, ends)
    low, high = (ends.get("min", 0), ends.get("max", 1)) if dist == "beta" else (0, math.inf)
    if x[0] <= low or x[-1] >= high:
        span = phrase("between {low:g} and {high:g}", low=low, high=high) if dist == "beta" else phrase("above 0")
        raise InputError(
            "a {dist} needs values {span}; got {first:g} to {last:g}", dist=dist, span=span, first=x[0], last=x[-1]
        )
    sigma, mu = np.polyfit(z, np.log(x - low) - (np.log(high - x) if dist == "beta" else 0), 1)
    if dist == "lognormal":
        return lambda p: LogNormal(math.exp(mu + sigma * p[0]), min(sigma * math.exp(p[1]), 20), **ends), 2
    shape, step = 1 / sigma**2 + 0.5 / sigma, min(sigma, 1)
    if dist == "gamma":
        centre = math.exp(mu + min(sigma, 3) / 2)
        return lambda p: Gamma(m := centre * math.exp(step * p[0]), m / math.sqrt(shape * math.exp(p[1])), **ends), 2

    def beta(p: np.ndarray) -> Prior:
        odds, size = math.exp(mu + step * p[0]), shape * math.exp(p[1])
        return Beta(size * (1 + odds), size * (1 + 1 / odds), **ends)

    return beta, 2


def _closest(make: Maker, size: int, levels: np.ndarray, x: np.ndarray) -> Prior:
    def misses(p: np.ndarray) -> np.ndarray:
        try:
            reached = make(p).cdf(x)
        except (InputError, OverflowError):  # such as a cut that leaves no weight
            reached = np.full(len(x), np.nan)
        return np.nan_to_num(special.logit(np.clip(reached, 1e-300, 1 - 1e-16)) - special.logit(levels), nan=1e3)

    fits = []
    for start in (np.zeros(size), *(reach * axis for reach in (-2, 2, -5, 5) for axis in np.eye(size))):
        with np.errstate(all="ignore"):
            fits.append(
                scipy.optimize.least_squares(
                    misses, start, bounds=(-30, 30), xtol=1e-14, ftol=1e-14, gtol=1e-14, max_nfev=100
                )
            )
        if fits[-1].cost < 1e-14 or (len(x) > size and fits[-1].cost < 1):
            break
    return make(min(fits, key=lambda found: found.cost).x)


def fit_quantiles(dist: str, quantiles: Mapping[float, float], ends: Mapping[str, float] | None = None) -> Prior:
    """The closest member of a family within a `min` and a `max`. Its `notes` warn if it misses a probability."""
    if dist not in FAMILIES:
        raise InputError(unknown("family for quantiles", dist, FAMILIES))
    stated = sorted(
        (real(phrase("each probability"), p, above=0, below=1), real(phrase("each value"), v))
        for p, v in quantiles.items()
    )
    if len(stated) < 2 or np.any(np.diff([v for _, v in stated]) <= 0):
        raise InputError(
            "give two or more quantiles whose values rise with their probability; got {stated}", stated=stated
        )
    levels, x = np.array(stated).T
    ends = {key: real(key, value) for key, value in (ends or {}).items() if value is not None}
    if x[0] <= ends.get("min", -math.inf) or x[-1] >= ends.get("max", math.inf):
        raise InputError(
            "the quantiles, {first:g} to {last:g}, must lie strictly between min and max", first=x[0], last=x[-1]
        )
    prior = _closest(*_family(dist, x, special.ndtri(levels), ends), levels, x)
    prior._set(fitted_to=(dict(stated), dict(ends)))
    reached = prior.cdf(x)
    gaps = np.maximum(
        np.abs(reached - levels) / TOLERANCE, np.abs(special.logit(reached) - special.logit(levels)) / LOGIT_TOLERANCE
    )
    if gaps[worst := int(np.argmax(gaps))] > 1:
        told = warning(
            "The closest {dist} misses the stated quantiles: it puts {reached} below {value}, not {stated}. "
            "Try another family, or ask again.",
            dist=dist,
            reached=f"{reached[worst]:.{3 if reached[worst] < 0.99 else 6}g}",
            value=x[worst],
            stated=f"{levels[worst]:g}",
        )
        prior._set(notes=(told,))
    return prior


def confined(prior: Prior, low: float, high: float) -> Prior:
    """A prior that was fitted to quantiles, fitted again within its parameter's range if it leaves that."""
    if prior.fitted_to is None:
        return prior
    (quantiles, ends), (first, last) = prior.fitted_to, prior.support
    added = ({"min": low} if first < low else {}) | ({"max": high} if last > high else {})
    if not added or set(added) & set(ends) or not all(low < value < high for value in quantiles.values()):
        return prior
    found = fit_quantiles(prior.dist, quantiles, ends | added)
    told = caveat(
        "The {dist} was kept between {low} and {high}, and fitted to the quantiles there.",
        dist=prior.dist,
        low=f"{low:g}",
        high=f"{high:g}",
    )
    found._set(notes=(*found.notes, told))
    return found


def from_quantiles(
    dist: str, quantiles: Mapping[float, float], *, min: float | None = None, max: float | None = None
) -> Prior:
    """The prior of a family that comes closest to some stated quantiles.

    Warns, here and in the notes of any result, if it misses a probability by over 0.02, or 0.2 on the logit scale.

    Parameters
    ----------
    dist
        "beta", "pert", "normal", "lognormal" or "gamma".
    quantiles
        Each value by the probability of being below it.
    min, max
        The ends of its range, if it has any.

    Returns
    -------
    Prior

    Examples
    --------
    >>> round(float(from_quantiles("gamma", {0.05: 20, 0.95: 60}).ppf(0.95)), 2)
    60.0
    """
    ends = {key: value for key, value in (("min", min), ("max", max)) if value is not None}
    prior = fit_quantiles(dist, quantiles, ends)
    for missed in prior.notes:
        warnings.warn(str(missed), stacklevel=2)
    return prior
