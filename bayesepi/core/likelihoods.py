"""Distributions of observed data. Each takes NumPy draws (first axis) or PyTensor variables."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
import scipy
from scipy import special

FLOOR = 1e-100
"""The least chance or expected count, which keeps a log and its gradient finite where a result is impossible."""


class Likelihood(ABC):
    """A distribution for a column of data, with the arguments that PyMC's class of that name takes."""

    discrete: ClassVar[bool] = True

    def __init__(self, **arguments: Any) -> None:
        self.arguments = arguments

    @abstractmethod
    def logp(self, y: np.ndarray) -> np.ndarray:
        """The log likelihood by draw and observation."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """Simulated data, one set a draw."""

    @property
    def centre(self) -> Any:
        """A typical value of each observation."""
        return self.arguments["mu"]

    def pymc_logp(self, y: Any) -> Any:
        """The log likelihood of each observation, as a PyTensor variable."""
        import pymc as pm

        return pm.logp(getattr(pm, type(self).__name__).dist(**self.arguments), y)

    def to_pymc(self, name: str, y: Any, dims: tuple[str, ...]) -> None:
        """Add the observed variable to the current PyMC model."""
        import pymc as pm

        getattr(pm, type(self).__name__)(name, **self.arguments, observed=y, dims=dims)


class _FromSciPy(Likelihood):
    @abstractmethod
    def _frozen(self, **arguments: Any) -> Any: ...

    def logp(self, y: np.ndarray) -> np.ndarray:
        family, *arguments = self._frozen(**self.arguments)
        return (family.logpmf if self.discrete else family.logpdf)(y, *arguments)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        family, *arguments = self._frozen(**self.arguments)
        return family.rvs(*arguments, size=shape, random_state=rng)


class BetaBinomial(_FromSciPy):
    """A binomial whose chance varies from survey to survey as Beta(`alpha`, `beta`)."""

    def _frozen(self, **a: Any) -> Any:
        return scipy.stats.betabinom, a["n"], a["alpha"], a["beta"]

    @property
    def centre(self) -> Any:
        return self.arguments["n"] / (1 + self.arguments["beta"] / self.arguments["alpha"])


class Poisson(_FromSciPy):
    """Counts with mean `mu`."""

    def _frozen(self, **a: Any) -> Any:
        return scipy.stats.poisson, np.minimum(a["mu"], 1e15)


class Normal(_FromSciPy):
    """Measurements about `mu`."""

    discrete = False

    def _frozen(self, **a: Any) -> Any:
        return scipy.stats.norm, a["mu"], a["sigma"]


class LogNormal(_FromSciPy):
    """Measurements whose logarithm is about `mu`."""

    discrete = False

    def _frozen(self, **a: Any) -> Any:
        return scipy.stats.lognorm, a["sigma"], 0, np.exp(a["mu"])

    @property
    def centre(self) -> Any:
        return np.exp(self.arguments["mu"])


class Exactly(Likelihood):
    """Counts that are `mu` itself."""

    def logp(self, y: np.ndarray) -> np.ndarray:
        return np.where(np.abs(self.centre - y) < 1e-6, 0.0, -np.inf)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return np.broadcast_to(np.round(self.centre, 9), shape)


class OwnFormula(Likelihood):
    """One formula for both backends, where PyMC's own distribution will not do."""

    signature: ClassVar[str | None] = None

    @staticmethod
    @abstractmethod
    def _formula(xp: Any, gammaln: Any, y: Any, *arguments: Any) -> Any: ...

    def logp(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return self._formula(np, special.gammaln, y, *self.arguments.values())

    @classmethod
    def _symbolic(cls, y: Any, *arguments: Any) -> Any:
        import pytensor.tensor as pt

        return cls._formula(pt, pt.gammaln, y, *arguments)

    def pymc_logp(self, y: Any) -> Any:
        return self._symbolic(y, *self.arguments.values())

    def to_pymc(self, name: str, y: Any, dims: tuple[str, ...]) -> None:
        import pymc as pm

        cls, keys = type(self), list(self.arguments)

        def random(*values: Any, rng: np.random.Generator, size: Any) -> np.ndarray:
            return cls(**dict(zip(keys, values, strict=True))).draw(rng, tuple(size))

        pm.CustomDist(
            name,
            *self.arguments.values(),
            logp=cls._symbolic,
            random=random,
            signature=self.signature,
            observed=y,
            dims=dims,
        )


class Binomial(OwnFormula):
    """Positives of `n` tested, each with chance `p`. `q` is 1 - `p`, for where `p` may round to 1."""

    def __init__(self, n: Any, p: Any, q: Any = None) -> None:
        super().__init__(n=n, p=p, q=1 - p if q is None else q)

    @staticmethod
    def _formula(xp: Any, gammaln: Any, y: Any, *arguments: Any) -> Any:
        n, p, q = arguments
        ways = gammaln(n + 1.0) - gammaln(y + 1.0) - gammaln(n - y + 1.0)
        return ways + y * xp.log(p + FLOOR) + (n - y) * xp.log(q + FLOOR)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return rng.binomial(np.asarray(self.arguments["n"]).astype(np.int64), np.clip(self.arguments["p"], 0, 1), shape)

    @property
    def centre(self) -> Any:
        return self.arguments["n"] * self.arguments["p"]


class Bernoulli(Binomial):
    """A binomial whose `n` are all 1, at half the cost."""

    @staticmethod
    def _formula(xp: Any, gammaln: Any, y: Any, *arguments: Any) -> Any:
        _, p, q = arguments
        return xp.log(y * p + (1 - y) * q + FLOOR)


class NegativeBinomial(OwnFormula):
    """Counts with variance `mu` + `overdispersion` * `mu`^2. PyMC's rounds a tiny mean to 0."""

    @staticmethod
    def _formula(xp: Any, gammaln: Any, y: Any, *arguments: Any) -> Any:
        mu, overdispersion = arguments
        k = 1 / overdispersion
        ways = gammaln(y + k) - gammaln(k) - gammaln(y + 1)
        return ways + y * xp.log(mu * overdispersion) - (y + k) * xp.log1p(mu * overdispersion)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        mu, overdispersion = self.arguments.values()
        return rng.poisson(np.minimum(rng.gamma(1 / overdispersion, mu * overdispersion, shape), 1e15))


class Multinomial(OwnFormula):
    """`n` animals over the last axis of `p`. Unlike PyMC's, it takes weighted counts and chances of 0."""

    signature = "(),(k)->(k)"

    @staticmethod
    def _formula(xp: Any, gammaln: Any, y: Any, *arguments: Any) -> Any:
        n, p = arguments
        return gammaln(n + 1) + (y * xp.log(xp.where(y > 0, p, 1.0)) - gammaln(y + 1)).sum(axis=-1)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        n, p = self.arguments.values()
        whole, p = np.maximum(np.rint(n), 1), np.maximum(p, 0)
        counts = rng.multinomial(whole.astype(np.int64), p / p.sum(-1, keepdims=True), shape[: n.ndim + 1])
        return counts * (n / whole)[..., None]


class Grouped(Likelihood):
    """Observations that are scored together. `group` has each one's position among `groups`, the labels of `dim`."""

    group: Any
    groups: Any
    dim = "group"


class Either(Grouped):
    """Each group's rows come from `first` with chance `weight`, or else all from `second`."""

    def __init__(self, weight: Any, first: Likelihood, second: Likelihood, group: Any, groups: Any) -> None:
        self.weight, self.first, self.second, self.group, self.groups = weight, first, second, group, groups

    def sides(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By draw and group, the log chance of the data together with each alternative."""

        def by_group(side: Likelihood) -> np.ndarray:
            rows = np.atleast_2d(side.logp(y))
            total = np.zeros((len(self.groups), len(rows)))
            np.add.at(total, self.group, rows.T)
            return total.T

        with np.errstate(divide="ignore"):
            return np.log(self.weight) + by_group(self.first), np.log1p(-self.weight) + by_group(self.second)

    def logp(self, y: np.ndarray) -> np.ndarray:
        return np.logaddexp(*self.sides(y))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        chosen = (rng.uniform(size=(shape[0], len(self.groups))) < self.weight)[:, self.group]
        chosen = chosen.reshape(chosen.shape + (1,) * (len(shape) - 2))
        return np.where(chosen, self.first.draw(rng, shape), self.second.draw(rng, shape))

    def to_pymc(self, name: str, y: Any, dims: tuple[str, ...]) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        first, second = (
            pt.inc_subtensor(pt.zeros_like(self.groups, dtype="float64")[self.group], side.pymc_logp(y))
            for side in (self.first, self.second)
        )
        first, second = pt.log(self.weight) + first, pt.log1p(-self.weight) + second
        pm.Potential(name, first + pt.softplus(second - first))
