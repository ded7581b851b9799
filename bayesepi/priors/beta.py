"""The Beta family: Beta, beta-PERT, beta-subjective and Uniform, and the triangle beside them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy
from scipy import special

from bayesepi.messages import InputError, phrase
from bayesepi.priors.base import Continuous, Dims, pymc_numbers, real
from bayesepi.priors.frozen import FrozenBeta


def _three_points(low: Any, mode: Any, high: Any) -> tuple[float, float, float]:
    low, mode, high = real("min", low), real("mode", mode), real("max", high)
    if low > high:
        raise InputError("min ({low:g}) must not be above max ({high:g})", low=low, high=high)
    if not low <= mode <= high:
        raise InputError(
            "mode must lie between min ({low:g}) and max ({high:g}); got {mode:g}", low=low, high=high, mode=mode
        )
    return low, mode, high


class ScaledBeta(Continuous):
    """A Beta(`alpha`, `beta`) stretched over the support."""

    alpha: float
    beta: float

    def _shapes(self, alpha: float, beta: float, low: float = 0.0, high: float = 1.0) -> None:
        self._set(alpha=alpha, beta=beta)
        if low == high:
            self._collapse(low)
        else:
            self._set(_frozen=FrozenBeta(alpha, beta, low, high - low), support=(low, high))

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.Beta, pymc_numbers(name, alpha=self.alpha, beta=self.beta)

    def _range(self, name: str) -> tuple[Any, Any]:
        low, high = self.support
        numbers = pymc_numbers(name, low=low, width=high - low)
        return numbers["low"], numbers["width"]

    def _variable(self, name: str, dims: Dims) -> Any:
        import pymc as pm

        if self.support == (0, 1):
            return super()._variable(name, dims)
        low, width = self._range(name)
        return pm.Deterministic(name, low + width * super()._variable(f"{name}::unit", dims), dims=dims)

    def _logp(self, name: str, x: Any) -> Any:
        import pytensor.tensor as pt

        low, width = self._range(name)
        return super()._logp(name, (x - low) / width) - pt.log(width)


class Pert(ScaledBeta):
    """Beta-PERT from the lowest `min`, the most likely `mode` and the highest `max`; a larger `shape` is more sure.

    >>> round(float(Pert(0, 1, 8).mean()), 2)
    2.0
    """

    dist = "pert"

    def __init__(self, min: float, mode: float, max: float, shape: float = 4) -> None:
        low, mode, high = _three_points(min, mode, max)
        shape = real("shape", shape)
        if shape < 0:
            raise InputError("shape must be 0 or more; got {shape:g}", shape=shape)
        self._given(min=low, mode=mode, max=high, shape=shape)
        position = (mode - low) / (high - low) if high > low else 0.5
        self._shapes(1 + shape * position, 1 + shape * (1 - position), low, high)


class BetaSubjective(ScaledBeta):
    """The Beta on `min` to `max` that has the given `mode` and `mean`.

    >>> round(float(BetaSubjective(0, 1, 2, 10).mean()), 2)
    2.0
    """

    dist = "beta-subjective"

    def __init__(self, min: float, mode: float, mean: float, max: float) -> None:
        low, mode, high = _three_points(min, mode, max)
        mean = real("mean", mean)
        self._given(min=low, mode=mode, mean=mean, max=high)
        if low == high == mean:
            self._shapes(1.0, 1.0, low, high)
            return
        if low == high:
            raise InputError("min and max are both {low:g}, so the mean must be too; got {mean:g}", low=low, mean=mean)
        peak, centre = (mode - low) / (high - low), (mean - low) / (high - low)
        if math.isclose(peak, 0.5):
            raise InputError(
                "a mode midway between min and max forces the mean to {mode:g} and leaves the spread open (got mean "
                "{mean:g}); use a pert with a shape",
                mode=mode,
                mean=mean,
            )
        if not (peak < centre < 0.5 or 0.5 < centre < peak):
            ends = sorted((mode, (low + high) / 2))
            raise InputError(
                "mean must lie strictly between {low:g} and {high:g} (the mode and the middle of the range); got "
                "{mean:g}",
                low=ends[0],
                high=ends[1],
                mean=mean,
            )
        total = (2 * peak - 1) / (peak - centre)
        self._shapes(centre * total, (1 - centre) * total, low, high)


def _weight_for_confidence(mode: float, bound: float, confidence: float, side: str) -> float:
    """The k for which Beta(1 + k mode, 1 + k (1 - mode)) puts `confidence` on `side` of `bound`."""

    def gap(k: Any) -> Any:
        below = special.betainc(1 + k * mode, 1 + k * (1 - mode), bound)
        return (below if side == "below" else 1 - below) - confidence

    grid = np.concatenate([[0], np.geomspace(1e-6, 1e15, 800)])
    gaps = gap(grid)
    crossings = np.flatnonzero(gaps[:-1] * gaps[1:] <= 0)
    if not len(crossings):
        raise InputError(
            "no Beta with mode {mode:g} is {confidence:g} sure to be {side} {bound:g}; confidence must lie between "
            "{least:.3g} and {most:.3g}. Check that the mode is {side} {bound:g}",
            mode=mode,
            confidence=confidence,
            side=side,
            bound=bound,
            least=gaps.min() + confidence,
            most=gaps.max() + confidence,
        )
    # Where two Betas fit, the narrower is the one whose confidence grows with its weight.
    return float(scipy.optimize.brentq(gap, grid[crossings[-1]], grid[crossings[-1] + 1], xtol=1e-12))


class Beta(ScaledBeta):
    """Beta from `alpha` and `beta`, or from "most likely `mode`, `confidence` sure it is `above`/`below`".

    With `alpha` and `beta`, `min` and `max` stretch it over another range than 0 to 1.

    >>> round(float(Beta(mode=0.9, above=0.8, confidence=0.95).cdf(0.8)), 2)
    0.05
    """

    dist = "beta"

    def __init__(
        self,
        alpha: float | None = None,
        beta: float | None = None,
        *,
        mode: float | None = None,
        above: float | None = None,
        below: float | None = None,
        confidence: float | None = None,
        min: float | None = None,
        max: float | None = None,
    ) -> None:
        self._given(
            alpha=alpha, beta=beta, mode=mode, above=above, below=below, confidence=confidence, min=min, max=max
        )
        given = set(self._arguments)
        self._given(**{key: real(key, value) for key, value in self._arguments.items()})
        if given - {"min", "max"} == {"alpha", "beta"}:
            low, _, high = _three_points(min or 0, min or 0, 1 if max is None else max)
            self._shapes(real("alpha", alpha, above=0), real("beta", beta, above=0), low, high)
            return
        if given not in ({"mode", "above", "confidence"}, {"mode", "below", "confidence"}):
            raise InputError(
                "a beta takes alpha and beta, or mode, confidence and one of above and below; got {given}",
                given=", ".join(self._arguments) or phrase("nothing"),
            )
        peak, side = self._arguments["mode"], "above" if "above" in given else "below"
        if not 0 <= peak <= 1:
            raise InputError("mode must lie between 0 and 1; got {peak:g}", peak=peak)
        bound = real(side, self._arguments[side], above=0, below=1)
        k = _weight_for_confidence(peak, bound, real("confidence", confidence, above=0, below=1), side)
        self._shapes(1 + k * peak, 1 + k * (1 - peak))


class Uniform(ScaledBeta):
    """Every value from `min` to `max` is as likely.

    >>> round(float(Uniform(1, 5).ppf(0.25)), 2)
    2.0
    """

    dist = "uniform"

    def __init__(self, min: float, max: float) -> None:
        low, _, high = _three_points(min, min, max)
        self._given(min=low, max=high)
        self._shapes(1.0, 1.0, low, high)


class Triangular(Continuous):
    """A triangle from the lowest value `min`, the most likely `mode` and the highest `max`.

    >>> round(float(Triangular(0, 1, 5).mean()), 2)
    2.0
    """

    dist = "triangular"

    def __init__(self, min: float, mode: float, max: float) -> None:
        low, mode, high = _three_points(min, mode, max)
        self._given(min=low, mode=mode, max=high)
        if low == high:
            self._collapse(low)
        else:
            frozen = scipy.stats.triang((mode - low) / (high - low), low, high - low)
            self._set(_frozen=frozen, support=(low, high))

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        low, high = self.support
        # PyMC's gradient is 0/0 for a mode on an end.
        mode = np.clip(self._arguments["mode"], low + 1e-12 * (high - low), high - 1e-12 * (high - low))
        return pm.Triangular, pymc_numbers(name, lower=low, c=mode, upper=high)
