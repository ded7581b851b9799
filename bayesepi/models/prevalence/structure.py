"""The statistical model of true prevalence."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.core.by_group import Priors
from bayesepi.core.counts import origins
from bayesepi.core.likelihoods import Either, Likelihood
from bayesepi.core.scope import Scope
from bayesepi.data.table import positions
from bayesepi.models.prevalence.ages import Ages
from bayesepi.models.prevalence.assay_results import OneTest, SeveralTests
from bayesepi.models.prevalence.assays import Accuracy, Assay, define_accuracy
from bayesepi.models.prevalence.breakdown import Breakdown
from bayesepi.models.prevalence.continuous import Measured
from bayesepi.models.prevalence.factors import Terms
from bayesepi.models.prevalence.herd_evidence import HerdCounts, HerdEvidence
from bayesepi.models.prevalence.herds import Herds
from bayesepi.priors import Normal

CONTRAST = Normal(0, 1.5)
"""How far a cell of the population's table may lie from the sum of its place's and its class's effects."""


@dataclass(frozen=True)
class Cells:
    """Some sorts of animal: their groups by position, their ages, and their terms' columns."""

    group: np.ndarray
    age: np.ndarray | None
    columns: np.ndarray | None


@dataclass
class Rates:
    """The unknowns that set prevalence. `level` is by group, on the scale on which effects add."""

    chance: Any = None
    """By group, where nothing else acts on it."""
    level: Any = None
    centre: Any = 0.0
    regional: Any = 0.0
    effect: Any = None
    force: Any = None
    loss: Any = 0.0
    infected: Any = None

    def taken(self, draws: slice) -> Rates:
        """In some of NumPy's draws."""
        return Rates(**{name: own[draws] if np.ndim(own) else own for name, own in vars(self).items()})


@dataclass(frozen=True)
class TruePrevalence:
    """A structure for prevalence (groups, herds, ages, factors) under a design of tests."""

    prior: Priors
    design: OneTest | SeveralTests | Measured
    tests: Mapping[str, Assay]
    groups: list[str] | None
    herds: Herds | None = None
    ages: Ages | None = None
    name: str = "prevalence"
    dim: str = "group"
    terms: Terms | None = None
    intercept: Priors | None = None
    effects: Priors | None = None
    crossed: Breakdown | None = None
    """A table whose cells have effects of their own. They follow the terms', in `Cells.columns` and `Rates.effect`."""

    @cached_property
    def regions(self) -> np.ndarray | None:
        """By herd."""
        frame = self.design.table.frame
        return frame.groupby("group")["region"].first()[self.groups].to_numpy() if "region" in frame else None

    def cells(self, rows: pd.DataFrame) -> Cells:
        """Rows of the table, as numbers."""
        group = positions(self.groups, rows["group"]) if self.groups else np.zeros(len(rows), dtype=np.int64)
        columns = np.vstack([own.matrix(rows) for own in (self.terms, self.crossed) if own]) if self.terms else None
        return Cells(group, rows["age"].to_numpy() if self.ages else None, columns)

    @cached_property
    def _observed(self) -> Cells:
        return self.cells(self.design.rows)

    @cached_property
    def _herd_evidence(self) -> HerdEvidence:
        rows, seen, nothing = self.design.rows, self._observed, np.zeros(len(self.groups or ()))
        columns = np.zeros((0, len(rows))) if seen.columns is None else seen.columns
        if self.ages or not isinstance(self.design, OneTest) or "pool_size" in rows:
            return HerdEvidence.plain(nothing, nothing, np.zeros((len(columns), len(nothing))))
        accuracy = np.array(next((test.stated() for test in self.tests.values()), np.ones((2, 1))))
        counts = HerdCounts(seen.group, columns, rows["tested"].to_numpy(), rows["positive"].to_numpy(), accuracy)
        return counts.fitted(in_regions=self.regions is not None) if self._logistic else counts.rough()

    def _gaps(self, s: Scope, rates: Rates, accuracy: Accuracy, spread: Any) -> tuple[Any, Any, Any]:
        """To guide the sampler, the three parts of `HerdEvidence` at these unknowns."""
        own, (se, sp) = self._herd_evidence, next(iter(accuracy.values()), (1.0, 1.0))
        unknowns = s.stack([se, sp, rates.centre, spread, 1.0])
        unknowns = unknowns if rates.effect is None else s.xp.concatenate([rates.effect, unknowns])
        gap, stretch = (
            s.xp.dot(unknowns, s.data(f"herd {name}", getattr(own, name))) for name in ("slopes", "stretches")
        )
        return gap, s.data("herd precision", own.precision), stretch

    def _intercept(self, s: Scope) -> Any:
        """One, or where groups are not pooled, one for each."""
        dims = (self.dim,) if self.groups and not self.herds else ()
        name = "typical_prevalence" if self.herds else "reference_prevalence"
        if self.intercept:
            intercept = s.unknown("intercept", self.intercept, *dims)
            s.keep(name, s.expit(intercept), *dims)
            return intercept
        chance = s.unknown(name, self.prior, *dims)
        logit = s.xp.log(chance) - s.xp.log1p(-chance)
        return s.keep("intercept", logit, *dims) if self.terms else logit

    def rates(self, s: Scope, accuracy: Accuracy | None = None) -> Rates:
        """State the unknowns of prevalence. The one test's `accuracy`, if it is stated already, guides the sampler."""
        groups, found = self.groups, Rates()
        if groups:
            s.axis(self.dim, groups)
        if self.ages:
            found.force, found.loss = self.ages.define(s, None if self.herds else groups)
        elif self.herds or self.terms:
            found.centre = self._intercept(s)
            found.level = found.centre if groups else s.stack([found.centre])
        elif groups:
            found.chance = s.unknown(self.name, self.prior, self.dim)
        else:
            found.chance = s.stack([s.unknown(self.name, self.prior)])
        found.effect = self.terms.define(s, self.effects) if self.terms else None
        if self.crossed:
            s.axis("cell_contrast", list(map(str, range(self.crossed.contrasts.shape[1]))))
            own = s.unknown("_cell_effect", CONTRAST, "cell_contrast", title="")
            found.effect = s.xp.concatenate([found.effect, own], axis=-1)
        if self.herds:
            gaps = partial(self._gaps, s, found, accuracy or {})
            found.regional, own, found.infected = self.herds.define(s, self.regions, gaps)
            found.level = found.centre + found.regional + own
        if self.herds and not (self.ages or self.terms):
            name = "_prevalence_if_infected" if self.herds.some_free else "prevalence"
            found.chance = s.keep(name, s.expit(found.level), "group")
        return found

    def shares(self, s: Scope, rates: Rates, cells: Cells, level: Any = None) -> tuple[Any, Any]:
        """By cell, the shares infected and free. `level` takes the place of each cell's herd's."""
        group = s.data("group of row", cells.group)
        if level is None and rates.chance is not None:
            return rates.chance[..., group], (1 - rates.chance)[..., group]
        if level is None:
            level = 0.0 if rates.level is None else rates.level[..., group]
        if cells.columns is not None:
            level = level + s.xp.dot(rates.effect, s.data("terms", cells.columns))
        if self.ages and cells.age is not None:
            bands = cells.group * (not self.herds)
            return self.ages.prevalence(s, rates.force, rates.loss, cells.age, bands, s.xp.exp(level))
        odds = s.xp.exp(s.xp.clip(level, -200, 200))
        free = 1 / (1 + odds)
        return odds * free, free

    @property
    def _logistic(self) -> bool:
        """Whether its likelihood is a logistic regression seen through one test."""
        plain = isinstance(self.design, OneTest) and "pool_size" not in self.design.rows and not self.ages
        return (
            plain and not (self.herds and self.herds.some_free) and not any(own.by_group for own in self.tests.values())
        )

    def define(self, s: Scope) -> None:
        rows, dim = self.design.rows, self.dim if self.groups else None
        if first := s.for_sampler and self._logistic and bool(self.herds or self.terms):
            rates = self.rates(s, accuracy := define_accuracy(s, self.tests, dim, self._observed.group))
        else:
            rates, accuracy = self.rates(s), define_accuracy(s, self.tests, dim, self._observed.group)
        if first and (seen := self._observed).columns is not None:
            from bayesepi.models.prevalence import fused

            level = rates.level * s.data("each group", np.ones(len(self.groups or [""])))
            data = fused.packed(seen.group, seen.columns, rows["tested"].to_numpy(), rows["positive"].to_numpy())
            fused.observe_fused(
                s, self.design.name, level, rates.effect, next(iter(accuracy.values()), (1.0, 1.0)), data
            )
            return
        given, y, dims = self.design.prepare(s, accuracy)

        def likelihood() -> Likelihood:
            sampled = given(*self.shares(s, rates, self._observed))
            if rates.infected is None:
                return sampled
            nobody, every = s.data("free", np.zeros(len(rows))), s.data("herds", np.arange(len(self.groups or ())))
            return Either(
                rates.infected, sampled, given(nobody, 1 - nobody), s.data("herd of row", self._observed.group), every
            )

        s.observe(self.design.name, likelihood, y, dims, origins(rows, self.design.table))

    def exact(self) -> None:
        return None
