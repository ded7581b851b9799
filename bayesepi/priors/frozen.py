"""Frozen distributions that put off importing `scipy.stats`, which would be a sixth of a small study's time.

Most studies use only Beta priors, though the kinds that they import have others as defaults.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from scipy import special


class Deferred:
    """A family of `scipy.stats` on `lowest` to infinity, frozen when one of its methods is first called."""

    def __init__(self, family: str, *arguments: float, scale: float, lowest: float = 0.0) -> None:
        self.family, self.arguments, self.scale, self.lowest = family, arguments, scale, lowest

    def support(self) -> tuple[float, float]:
        """Its ends."""
        return self.lowest, math.inf

    @functools.cached_property
    def _frozen(self) -> Any:
        return getattr(scipy.stats, self.family)(*self.arguments, scale=self.scale)

    def _call(self, method: str, *arguments: Any, **options: Any) -> Any:
        return getattr(self._frozen, method)(*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return functools.partial(self._call, name)


class DeferredNormal(Deferred):
    """A half-normal default is checked for weight as it is made, which takes the distribution function."""

    def __init__(self, mean: float, sd: float) -> None:
        super().__init__("norm", mean, scale=sd, lowest=-math.inf)

    def cdf(self, x: Any) -> Any:
        """The chance of `x` or less."""
        return special.ndtr((np.asarray(x) - self.arguments[0]) / self.scale)


@dataclass(frozen=True)
class FrozenBeta:
    """`scipy.stats.beta`, from the special functions that it calls."""

    alpha: float
    beta: float
    low: float
    width: float

    def _unit(self, x: Any) -> np.ndarray:
        return (np.asarray(x, dtype=float) - self.low) / self.width

    def rvs(self, size: int, random_state: np.random.Generator) -> np.ndarray:
        return self.low + self.width * random_state.beta(self.alpha, self.beta, size)

    def logpdf(self, x: Any) -> Any:
        a, b, u = self.alpha, self.beta, self._unit(x)
        with np.errstate(invalid="ignore"):
            inside = special.xlog1py(b - 1, -u) + special.xlogy(a - 1, u) - special.betaln(a, b) - math.log(self.width)
        return np.where((u < 0) | (u > 1), -np.inf, inside + 0 * np.clip(u, 0, 1))[()]

    def cdf(self, x: Any) -> Any:
        return special.betainc(self.alpha, self.beta, np.clip(self._unit(x), 0, 1))

    def ppf(self, q: Any) -> Any:
        return self.low + self.width * special.betaincinv(self.alpha, self.beta, q)

    def mean(self) -> float:
        return self.low + self.width * (self.alpha / (self.alpha + self.beta))

    def std(self) -> float:
        total = self.alpha + self.beta
        return self.width * math.sqrt(self.alpha / total * self.beta / total / (total + 1))
