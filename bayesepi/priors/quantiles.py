"""A distribution fitted to the quantiles that an expert states."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping

import numpy as np
from scipy import optimize, special

from bayesepi.errors import InputError, unknown
from bayesepi.priors.base import Prior, real
from bayesepi.priors.beta import Beta, Pert
from bayesepi.priors.unbounded import Gamma, LogNormal, Normal
from bayesepi.text import Note, warning

TOLERANCE = 0.02
FAMILIES = ("beta", "pert", "normal", "lognormal", "gamma")


def _family(dist: str, x: np.ndarray, z: np.ndarray) -> tuple[Callable[[np.ndarray], Prior], list[float]]:
    """How unconstrained numbers make a prior of the family, and a first guess at them."""
    sd, mean = (float(v) for v in np.polyfit(z, x, 1))
    if dist == "normal":
        return lambda p: Normal(mean + sd * p[0], sd * math.exp(p[1])), [0, 0]
    if dist == "pert":
        if len(x) < 3:
            raise InputError(f"a pert needs three or more quantiles; got {len(x)}")

        def pert(p: np.ndarray) -> Prior:
            mode = mean + sd * p[0]
            return Pert(mode - sd * math.exp(p[1]), mode, mode + sd * math.exp(p[2]))

        return pert, [0, math.log(max(3, 1 - z[0])), math.log(max(3, 1 + z[-1]))]
    if x[0] <= 0 or (dist == "beta" and x[-1] >= 1):
        span = "between 0 and 1" if dist == "beta" else "above 0"
        raise InputError(f"a {dist} needs values {span}; got {x[0]:g} to {x[-1]:g}")
    middle = float(np.interp(0, z, x))
    if dist == "lognormal":
        sigma, mu = np.polyfit(z, np.log(x), 1)
        return lambda p: LogNormal(math.exp(mu + p[0]), min(sigma * math.exp(p[1]), 20)), [0, 0]
    if dist == "gamma":
        return lambda p: Gamma(middle * math.exp(p[0]), sd * math.exp(p[1])), [0, 0]
    size = max(middle * (1 - middle) / sd**2, 2)
    return lambda p: Beta(size * middle * math.exp(p[0]), size * (1 - middle) * math.exp(p[1])), [0, 0]


def fit_quantiles(dist: str, quantiles: Mapping[float, float]) -> tuple[Prior, list[Note]]:
    """The closest member of a family, and a warning if it misses a stated probability."""
    if dist not in FAMILIES:
        raise InputError(unknown("family for quantiles", dist, FAMILIES))
    stated = sorted(
        (real("each probability", p, above=0, below=1), real("each value", v)) for p, v in quantiles.items()
    )
    if len(stated) < 2 or np.any(np.diff([v for _, v in stated]) <= 0):
        raise InputError(f"give two or more quantiles whose values rise with their probability; got {stated}")
    levels, x = np.array(stated).T
    make, start = _family(dist, x, special.ndtri(levels))
    scale = np.sqrt(levels * (1 - levels))
    best = optimize.least_squares(lambda p: (make(p).cdf(x) - levels) / scale, start, bounds=(-15, 15))
    prior = make(best.x)
    reached = prior.cdf(x)
    worst = int(np.argmax(np.abs(reached - levels)))
    if abs(reached[worst] - levels[worst]) <= TOLERANCE:
        return prior, []
    return prior, [
        warning(
            "The closest {dist} misses the stated quantiles: it puts {reached} below {value}, not {stated}. "
            "Try another family, or ask again.",
            dist=dist,
            reached=reached[worst],
            value=x[worst],
            stated=levels[worst],
        )
    ]


def from_quantiles(dist: str, quantiles: Mapping[float, float]) -> Prior:
    """Fit a `dist` (beta, pert, normal, lognormal or gamma) to `{probability: value}`.

    Warns when the closest fit misses a stated probability by more than 0.02.
    """
    prior, notes = fit_quantiles(dist, quantiles)
    for missed in notes:
        warnings.warn(str(missed), stacklevel=2)
    return prior
