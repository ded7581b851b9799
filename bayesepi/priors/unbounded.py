"""Priors with an open end, each of which may be cut off at `min` and `max`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy
from scipy import special

from bayesepi.messages import InputError
from bayesepi.priors.base import Continuous, Dims, pymc_numbers, real
from bayesepi.priors.frozen import Deferred, DeferredNormal


class _Cut:
    """A frozen SciPy distribution restricted to an interval."""

    def __init__(self, whole: Any, low: float, high: float) -> None:
        self.whole, self.low, self.high = whole, low, high
        # In the upper tail only the survival function keeps its digits.
        self.tail, self.inverse = (whole.sf, whole.isf) if whole.cdf(low) > 0.5 else (whole.cdf, whole.ppf)
        self.start = self.tail(low)
        self.span = self.tail(high) - self.start
        if not abs(self.span) > 1e-200:
            raise InputError(
                "the distribution has no weight between min ({low:g}) and max ({high:g})", low=low, high=high
            )

    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def cdf(self, x: Any) -> Any:
        return np.abs((self.tail(np.clip(x, self.low, self.high)) - self.start) / self.span)

    def ppf(self, q: Any) -> Any:
        # A level just inside 0 to 1 must not round to an end, whose quantile may be infinite.
        chances = np.clip(self.start + np.asarray(q) * self.span, 1e-300, 1 - 1e-16)
        return np.select([np.equal(q, 0), np.equal(q, 1)], self.support(), self.inverse(chances)).clip(*self.support())[
            ()
        ]

    def logpdf(self, x: Any) -> Any:
        inside = (np.asarray(x) >= self.low) & (np.asarray(x) <= self.high)
        return np.where(inside, self.whole.logpdf(x) - math.log(abs(self.span)), -np.inf)[()]

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        return self.ppf(random_state.uniform(size=size))

    def _expect(self, function: Any, power: int = 1) -> float:
        if math.isinf(self.high - self.low) and not math.isfinite(self.whole.moment(power)):
            return math.inf if math.isinf(self.high) or power == 2 else -math.inf
        return float(scipy.integrate.quad(lambda q: function(self.ppf(q)), 0, 1, full_output=True, epsabs=0)[0])

    def mean(self) -> float:
        return self._expect(lambda x: x)

    def std(self) -> float:
        mean = self.mean()
        return math.sqrt(self._expect(lambda x: (x - mean) ** 2, 2))


class Unbounded(Continuous):
    """Shared by the priors that take `min` and `max`."""

    _whole_support: tuple[float, float]

    def _cut(self, whole: Any, low: float | None, high: float | None, **arguments: float) -> None:
        low = None if low is None else real("min", low)
        high = None if high is None else real("max", high)
        self._given(**arguments, min=low, max=high)
        first, last = (float(end) for end in whole.support())
        self._set(_whole_support=(first, last))
        ends = (first if low is None else max(low, first), last if high is None else min(high, last))
        if ends[0] > ends[1]:
            raise InputError("max ({high:g}) must not be below the lowest value ({low:g})", high=ends[1], low=ends[0])
        if ends[0] == ends[1]:
            self._collapse(ends[0])
        else:
            self._use(whole if ends == (first, last) else _Cut(whole, *ends))

    def _ends(self, name: str) -> dict[str, Any]:
        ends = dict(zip(("lower", "upper"), self.support, strict=True))
        return {"lower": None, "upper": None} | pymc_numbers(
            name, **{key: end for key, end in ends.items() if math.isfinite(end)}
        )

    def _variable(self, name: str, dims: Dims) -> Any:
        import pymc as pm

        if self.support == self._whole_support:
            return super()._variable(name, dims)
        family, arguments = self._family(name)
        return pm.Truncated(name, family.dist(**arguments), **self._ends(name), dims=dims)

    def _logp(self, name: str, x: Any) -> Any:
        kept = abs(self._frozen.span) if isinstance(self._frozen, _Cut) else 1.0
        return super()._logp(name, x) - pymc_numbers(name, log_kept=math.log(kept))["log_kept"]


class Normal(Unbounded):
    """Normal, with the `mean` and `sd` that it has before `min` and `max` cut it.

    >>> round(float(Normal(0, 1, min=0).mean()), 2)
    0.8
    """

    dist = "normal"

    def __init__(self, mean: float, sd: float, *, min: float | None = None, max: float | None = None) -> None:
        mean, sd = real("mean", mean), real("sd", sd, above=0)
        self._cut(DeferredNormal(mean, sd), min, max, mean=mean, sd=sd)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.Normal, pymc_numbers(name, mu=self._arguments["mean"], sigma=self._arguments["sd"])


def median_and_sigma(given: Mapping[str, Any], xp: Any) -> tuple[Any, Any]:
    """A lognormal's, however it was stated."""
    if "median" in given:
        return given["median"], given["sigma"]
    variance = xp.log1p((given["sd"] / given["mean"]) ** 2)
    return given["mean"] * xp.exp(-variance / 2), xp.sqrt(variance)


class LogNormal(Unbounded):
    """Lognormal, from its `median` and the standard deviation of its logarithm, `sigma`; or its own `mean` and `sd`.

    `min` and `max` cut it to that range.

    >>> round(float(LogNormal(mean=10, sd=5).mean()), 2)
    10.0
    """

    dist = "lognormal"
    _logs: dict[str, float]

    def __init__(
        self,
        median: float | None = None,
        sigma: float | None = None,
        *,
        mean: float | None = None,
        sd: float | None = None,
        min: float | None = None,
        max: float | None = None,
    ) -> None:
        stated = {"median": median, "sigma": sigma, "mean": mean, "sd": sd}
        given = {key: real(key, value, above=0) for key, value in stated.items() if value is not None}
        if set(given) not in ({"median", "sigma"}, {"mean", "sd"}):
            raise InputError(
                "a lognormal needs median and sigma, or mean and sd; got {given}", given=", ".join(given) or "dist"
            )
        middle, spread = (float(value) for value in median_and_sigma(given, np))
        self._set(_logs={"mu": math.log(middle), "sigma": real("sigma", spread, above=0, below=25)})
        self._cut(Deferred("lognorm", spread, scale=middle), min, max, **given)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.LogNormal, pymc_numbers(name, **self._logs)


def shape_and_scale(given: Mapping[str, Any]) -> tuple[Any, Any]:
    """A gamma's, however it was stated."""
    if "shape" in given:
        return given["shape"], 1 / given["rate"]
    return (given["mean"] / given["sd"]) ** 2, given["sd"] * (given["sd"] / given["mean"])


class Gamma(Unbounded):
    """Gamma, with the `mean` and `sd`, or the `shape` and `rate`, that it has before `min` and `max` cut it.

    >>> round(float(Gamma(6, 3).sd()), 2)
    3.0
    """

    dist = "gamma"

    def __init__(
        self,
        mean: float | None = None,
        sd: float | None = None,
        *,
        shape: float | None = None,
        rate: float | None = None,
        min: float | None = None,
        max: float | None = None,
    ) -> None:
        stated = {"mean": mean, "sd": sd, "shape": shape, "rate": rate}
        given = {key: real(key, value, above=0) for key, value in stated.items() if value is not None}
        if set(given) not in ({"mean", "sd"}, {"shape", "rate"}):
            raise InputError(
                "a gamma needs mean and sd, or shape and rate; got {given}", given=", ".join(given) or "dist"
            )
        shape, scale = shape_and_scale(given)
        self._cut(Deferred("gamma", shape, scale=scale), min, max, **given)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        shape, scale = shape_and_scale(self._arguments)
        return pm.Gamma, pymc_numbers(name, alpha=shape, beta=1 / scale)


class Exponential(Unbounded):
    """Exponential, whose mean is 1 / `rate`.

    `min` and `max` cut it to that range.

    >>> round(float(Exponential(0.2).mean()), 2)
    5.0
    """

    dist = "exponential"

    def __init__(self, rate: float, *, min: float | None = None, max: float | None = None) -> None:
        rate = real("rate", rate, above=0)
        self._cut(Deferred("expon", scale=1 / rate), min, max, rate=rate)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.Exponential, pymc_numbers(name, lam=self._arguments["rate"])


class HalfCauchy(Unbounded):
    """Half-Cauchy, whose median is `scale`. Uncut, it has no finite mean.

    `min` and `max` cut it to that range.

    >>> round(float(HalfCauchy(2).ppf(0.5)), 2)
    2.0
    """

    dist = "half-cauchy"

    def __init__(self, scale: float, *, min: float | None = None, max: float | None = None) -> None:
        scale = real("scale", scale, above=0)
        self._cut(Deferred("halfcauchy", scale=scale), min, max, scale=scale)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.HalfCauchy, pymc_numbers(name, beta=self._arguments["scale"])


class HalfNormal(Unbounded):
    """The upper half of a normal about 0 whose standard deviation is `sd`.

    `min` and `max` cut it to that range.

    >>> round(float(HalfNormal(1).ppf(0.95)), 2)
    1.96
    """

    dist = "half-normal"

    def __init__(self, sd: float, *, min: float | None = None, max: float | None = None) -> None:
        sd = real("sd", sd, above=0)
        self._cut(Deferred("halfnorm", scale=sd), min, max, sd=sd)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.HalfNormal, pymc_numbers(name, sigma=self._arguments["sd"])


class Weibull(Unbounded):
    """Weibull: the chance of passing x is exp(-(x / `scale`)^`shape`).

    `min` and `max` cut it to that range.

    >>> round(float(Weibull(2, 10).cdf(10)), 2)
    0.63
    """

    dist = "weibull"

    def __init__(self, shape: float, scale: float, *, min: float | None = None, max: float | None = None) -> None:
        shape, scale = real("shape", shape, above=0), real("scale", scale, above=0)
        self._cut(Deferred("weibull_min", shape, scale=scale), min, max, shape=shape, scale=scale)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.Weibull, pymc_numbers(name, alpha=self._arguments["shape"], beta=self._arguments["scale"])


class StudentT(Unbounded):
    """Student's t with `df` degrees of freedom, about `centre`. Its `scale` is less than its standard deviation.

    `min` and `max` cut it to that range.

    >>> round(float(StudentT(5).ppf(0.975)), 2)
    2.57
    """

    dist = "student-t"

    def __init__(
        self, df: float, centre: float = 0, scale: float = 1, *, min: float | None = None, max: float | None = None
    ) -> None:
        df, centre, scale = real("df", df, above=0), real("centre", centre), real("scale", scale, above=0)
        self._cut(Deferred("t", df, centre, scale=scale, lowest=-math.inf), min, max, df=df, centre=centre, scale=scale)

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        given = self._arguments
        return pm.StudentT, pymc_numbers(name, nu=given["df"], mu=given["centre"], sigma=given["scale"])

    def _variable(self, name: str, dims: Dims) -> Any:
        """PyMC has no quantile of it, and its cut would need the incomplete beta function."""
        import pymc as pm
        import pytensor.tensor as pt

        if self.support == self._whole_support:
            return super()._variable(name, dims)
        (low, high), scale = self._ends(name).values(), pymc_numbers(name, reach=self._arguments["scale"])["reach"]
        if low is not None and high is not None:
            x = pm.Deterministic(name, low + (high - low) * pm.Beta(f"{name}::unit", 1, 1, dims=dims), dims=dims)
            base = -pt.log(high - low)
        else:
            gap = pm.HalfCauchy(f"{name}::gap", scale, dims=dims)
            x, base = (
                pm.Deterministic(name, high - gap if low is None else low + gap, dims=dims),
                pm.logp(pm.HalfCauchy.dist(scale), gap),
            )
        pm.Potential(f"{name}::prior", self._logp(name, x) - base)
        return x


class LogUniform(Continuous):
    """Uniform in its logarithm, from `min` to `max`.

    >>> round(float(LogUniform(0.01, 100).ppf(0.5)), 2)
    1.0
    """

    dist = "log-uniform"

    def __init__(self, min: float, max: float) -> None:
        low, high = real("min", min, above=0), real("max", max, above=0)
        if high < low:
            raise InputError("max ({high:g}) must not be below the lowest value ({low:g})", high=high, low=low)
        self._given(min=low, max=high)
        if low == high:
            self._collapse(low)
        else:
            self._use(scipy.stats.loguniform(low, high))

    def unconstrained(self, x: np.ndarray) -> np.ndarray:
        return special.logit(np.clip(self.cdf(x), 1e-12, 1 - 1e-12))

    def _family(self, name: str) -> tuple[Any, dict[str, Any]]:
        import pymc as pm

        return pm.Uniform, pymc_numbers(name, lower=math.log(self.support[0]), upper=math.log(self.support[1]))

    def _variable(self, name: str, dims: Dims) -> Any:
        import pymc as pm

        low, high = self._family(name)[1].values()
        return pm.Deterministic(
            name, pm.math.exp(low + (high - low) * pm.Beta(f"{name}::unit", 1, 1, dims=dims)), dims=dims
        )

    def _logp(self, name: str, x: Any) -> Any:
        import pymc as pm

        low, high = self._family(name)[1].values()
        return -pm.math.log(x * (high - low))
