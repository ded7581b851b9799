"""The calls with which a model states its structure.

A model's `define(scope)` is run under `PyMCScope` to build the PyMC model, and under `NumpyScope` to get
prior draws, likelihoods and predictions without compiling anything. Under `NumpyScope` every value has a
leading axis of draws, and a single number is a column, so the same arithmetic broadcasts in both.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import scipy

from bayesepi.core.by_group import Priors, differs_by_group, each_prior, is_computed, own_name, prior_of, simplified
from bayesepi.core.draws import Draws
from bayesepi.core.likelihoods import Likelihood
from bayesepi.messages import InputError, percent
from bayesepi.priors import Beta, Exponential, Normal, Prior, Saved
from bayesepi.priors.computed import Computed

NEGLIGIBLE = 0.001
"""The chance that a test is no better than a coin, below which its priors need no cut."""


@dataclass(frozen=True)
class Unknown:
    """A quantity that the data inform."""

    prior: Prior
    dims: tuple[str, ...]
    title: str
    """Its name for people; empty for a device of the parameterisation."""


@dataclass(frozen=True)
class HierarchicalPrior:
    """A Beta, or without `beta` a Gamma of rate 1, whose shapes are other quantities."""

    alpha: Any
    beta: Any = None

    @property
    def like(self) -> Prior:
        """A prior with the same range."""
        return Exponential(1) if self.beta is None else Beta(1, 1)

    def ppf(self, chances: np.ndarray) -> np.ndarray:
        """The quantiles, where the shapes are NumPy's."""
        return (scipy.stats.gamma(self.alpha) if self.beta is None else scipy.stats.beta(self.alpha, self.beta)).ppf(
            chances
        )


@dataclass(frozen=True)
class Origins:
    """For each observation, the update that brought it and, if it is one row of a table, that row's number."""

    batch: np.ndarray
    rows: np.ndarray | None = None
    in_time: bool = False
    """Whether they are a series, in order."""


@dataclass
class Observation:
    """Observed data and their distribution."""

    make: Callable[[], Likelihood]
    y: np.ndarray
    dims: tuple[str, ...]
    origins: Origins

    @cached_property
    def likelihood(self) -> Likelihood:
        """Built only on demand: it may solve equations, or be as large as draws times rows."""
        return self.make()


class Scope(ABC):
    """What `define` may call."""

    xp: Any
    """`numpy` or `pytensor.tensor`."""
    special: Any
    """`scipy.special` or `pytensor.tensor`."""
    for_sampler = False
    """Whether only the log density is wanted, so that data may add one term to it in place of being observed."""

    def __init__(self) -> None:
        self.parameters: dict[str, Any] = {}
        """The study's parameters that have been read so far. Each has one value for all that is stated here."""
        self.conditional = False
        """Whether some prior depends on other quantities, or on a column."""
        self.computed = False
        """Whether some input is worked out from others, so that no closed form holds."""

    @abstractmethod
    def axis(self, name: str, labels: Sequence[Any]) -> None:
        """Declare a dimension."""

    @abstractmethod
    def data(self, name: str, values: Any) -> Any:
        """Fixed numbers, held so that other numbers need no new compilation."""

    @abstractmethod
    def labels(self, dim: str) -> Sequence[Any]:
        """Those of a dimension."""

    @abstractmethod
    def _variable(self, name: str, prior: Prior, dims: tuple[str, ...], title: str | None) -> Any: ...

    def unknown(self, name: str, value: Priors, *dims: str, title: str | None = None) -> Any:
        """An input that the data inform, in any form. A table has a value for each label of the first dimension.

        A prior gives unknowns that are independent along `dims` (but for the last, if it is on shares). An expression
        has no unknown of its own: the data inform the parameters that it reads.
        """
        groups = self.labels(dims[0]) if dims else ()
        self.conditional |= any(map(differs_by_group, each_prior(value)))
        value = simplified(value, groups)
        if isinstance(value, dict):
            titles = {group: f"{title or name}: {group}" for group in groups}
            own = [self.unknown(own_name(name, g), value[g], *dims[1:], title=titles[g]) for g in groups]
            return self.keep(name, self.xp.stack(own, axis=-2) if dims[1:] else self.stack(own), *dims)
        if isinstance(value, Computed):
            self.computed = True
            return value.in_scope(self, name, dims)
        return self._variable(name, value, dims, title)

    def standard_normal(self, name: str, dim: str, guess: Callable[[], tuple[Any, ...]]) -> Any:
        """Normal(0, 1) unknowns. `guess` gives a mean and an SD near their posterior's, which only a sampler needs.

        It may add a vector v, shorter than 1, along which they are wider: in those SDs their precision is I - v v'.
        """
        return self.unknown(name, Normal(0, 1), dim, title="")

    def shifted(self, name: str, prior: Prior, shift: Any, *dims: str) -> Any:
        """An unknown of which the data fix the sum with `shift`; for one that is positive, its logarithm's sum."""
        return self.unknown(name, prior, *dims)

    @abstractmethod
    def shaped(self, name: str, prior: HierarchicalPrior, *dims: str) -> Any:
        """An unknown whose prior depends on others."""

    @abstractmethod
    def _cut(self, unknowns: Mapping[str, tuple[Prior, str]]) -> list[Any]: ...

    def above_one(self, unknowns: Mapping[str, tuple[Prior, str]]) -> list[Any]:
        """Two chances (name: prior, title), their joint prior cut to where they sum to more than 1.

        To cut an expression would move all else that reads its parameters, so there the cut must not be needed.
        """
        pair = {name: (prior_of(prior, ""), title) for name, (prior, title) in unknowns.items()}
        if not any(is_computed(prior) for prior, _ in pair.values()):
            return self._cut(pair)
        refuse_uncut({title: prior for prior, title in pair.values()})
        return [self.unknown(name, prior, title=title) for name, (prior, title) in pair.items()]

    @abstractmethod
    def keep(self, name: str, value: Any, *dims: str) -> Any:
        """Report a function of the unknowns."""

    @abstractmethod
    def observe(
        self, name: str, make: Callable[[], Likelihood], y: np.ndarray, dims: tuple[str, ...], origins: Origins
    ) -> None:
        """Declare data and, through `make`, their distribution."""

    @abstractmethod
    def named(self, name: str) -> Any:
        """An unknown or a kept quantity that was defined before."""

    @abstractmethod
    def stack(self, numbers: Sequence[Any]) -> Any:
        """Single numbers as a vector."""

    @abstractmethod
    def expit(self, x: Any) -> Any:
        """The inverse of the logit."""


class Part(Protocol):
    """A block of a model. It shares no unknown with the others but the study's parameters."""

    def define(self, s: Scope) -> None:
        """State the unknowns and the data."""

    def exact(self) -> Mapping[str, Prior | list[Prior]] | None:
        """Each unknown's posterior (a list has one a group), or None if there is no closed form.

        It is not asked of a part that reads an uncertain parameter: those are sampled together.
        """


@dataclass(frozen=True)
class Together:
    """Blocks of which the later read the unknowns of the earlier, by `Scope.named`, so that they are fitted as one."""

    parts: Sequence[Part]

    def define(self, s: Scope) -> None:
        for part in self.parts:
            part.define(s)

    def exact(self) -> None:
        return None


class GradientFreeLikelihood(Protocol):
    """A likelihood with no gradient, perhaps estimated by particles. It has a factor for each of its `blocks`."""

    blocks: int
    particles: int | None
    """How many, if the study says."""

    @property
    def exact(self) -> bool:
        """Whether it needs no particles."""

    def define(self, s: Scope) -> Any:
        """State the unknowns, and give what `log_likelihood` needs. Those by `group` are their block's own."""

    def log_likelihood(self, values: Any, seeds: np.ndarray, particles: int) -> np.ndarray:
        """By draw and block, as the seeds are."""

    def impossible(self, values: Any, seeds: np.ndarray, particles: int) -> InputError:
        """What to say if none of these draws could give the data."""


def may_mirror(first: Prior, second: Prior) -> bool:
    """Whether two chances can sum to 1 or less often enough for a chain to find it."""
    if isinstance(first, Saved) or isinstance(second, Saved):
        return False  # they were kept above 1 in the fit that they came from
    return bool(first.ppf(1e-9) + second.ppf(1e-9) <= 1)


def refuse_uncut(pair: Mapping[str, Prior]) -> None:
    """Refuse two chances, by title, that will not be cut and yet too often sum to 1 or less."""
    if sum(prior.ppf(1e-4) for prior in pair.values()) > 1:
        return
    draws, (first, second) = Draws(10_000, 0), pair
    if (share := np.mean(sum(draws.sample(*item) for item in pair.items()) <= 1)) > NEGLIGIBLE:
        raise InputError(
            "{first} and {second} sum to 1 or less in {share} of the priors' draws, where a test is no better than a "
            "coin. Expressions and values by group are not cut to prevent that, so narrow their priors",
            first=first,
            second=second,
            share=percent(float(share)),
        )
