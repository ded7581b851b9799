"""Seroprevalence by age: the catalytic model."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from bayesepi.core.by_group import Priors, check_groups, differs_by_group, prior_of
from bayesepi.core.draws import Draws
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import Scope
from bayesepi.core.spec import Number, Spec
from bayesepi.core.value import NonNegative, PositiveByGroup
from bayesepi.messages import InputError, Message, problem
from bayesepi.periods.period import joined_label
from bayesepi.priors import LogNormal


class Ages(Spec):
    """Animals are born negative and convert at the force of infection, per unit of age.

    `bands` lists the ages at which the force changes; with none it is constant. `seroreversion` is the
    rate at which positives turn negative again.

    >>> Ages(bands=[2]).labels(["goats"])[-1]
    'goats / 2+'
    """

    bands: Annotated[list[Annotated[Number, Field(gt=0)]], Field(max_length=30)] = []
    force_of_infection: PositiveByGroup = LogNormal(0.1, 2)
    seroreversion: NonNegative | None = None

    @field_validator("bands")
    @classmethod
    def _rising(cls, bands: list[float]) -> list[float]:
        if np.any(np.diff(bands) <= 0):
            raise InputError("the ages must rise; got {bands}", bands=bands)
        return bands

    @property
    def _edges(self) -> list[tuple[float, float]]:
        return list(itertools.pairwise([0, *self.bands, math.inf]))

    def labels(self, groups: list[str] | None) -> list[str]:
        """A name for each force of infection: by group, then band. Empty if there is just one."""
        bands = [f"{a:g}+" if b == math.inf else f"{a:g}–{b:g}" for a, b in self._edges] if self.bands else None
        return [joined_label(cell) for cell in itertools.product(*filter(None, (groups, bands))) if cell]

    def _forces(self, groups: list[str] | None) -> Priors:
        """One that differs between groups holds in all their bands, each of which has its own draw of a prior."""
        force, labels = self.force_of_infection, self.labels(groups)
        if not (differs_by_group(force) and groups and self.bands):
            return force
        own = [prior_of(force, group) for group in groups]
        return {label: own[k // len(self._edges)] for k, label in enumerate(labels)}

    def faults(self, groups: list[str] | None, *, pooled: bool) -> Iterator[Message]:
        """Of a force of infection by group."""
        key = ("age", "force_of_infection")
        if pooled and differs_by_group(self.force_of_infection):
            yield problem("[herds] pools the herds under one prior; give one, or remove [herds]", key)
        yield from check_groups(self.force_of_infection, groups, *key)

    def define(self, s: Scope, groups: list[str] | None) -> tuple[Any, Any]:
        """The forces of infection, as a vector, and the rate of seroreversion."""
        labels = self.labels(groups)
        if labels:
            s.axis("band", labels)
            force = s.unknown("force_of_infection", self._forces(groups), "band")
        else:
            force = s.stack([s.unknown("force_of_infection", self.force_of_infection)])
        return force, s.unknown("seroreversion", self.seroreversion) if self.seroreversion else 0.0

    def prevalence(
        self, s: Scope, force: Any, loss: Any, age: np.ndarray, group: np.ndarray, ratio: Any = 1.0
    ) -> tuple[Any, Any]:
        """The shares positive and negative at each age, stepping through the bands. `ratio` multiplies the force."""
        p: Any = 0.0
        q: Any = 1.0
        for k, (first, last) in enumerate(self._edges):
            rate = ratio * force[..., s.data(f"band {k}", group * len(self._edges) + k)]
            turnover = (rate + loss) * s.data(f"time in band {k}", np.clip(age, first, last) - first)
            kept, settled = s.xp.exp(-turnover), -s.xp.expm1(-turnover)
            p, q = p * kept + rate / (rate + loss) * settled, q * kept + loss / (rate + loss) * settled
        return p, q

    def curve(self, draws: Draws, groups: list[str] | None, oldest: float) -> pd.DataFrame:
        """Seroprevalence by age, with its 95% band, for the first few groups."""
        few, names, ages = draws.thinned(2000), (groups or [""])[:12], np.linspace(0, oldest, 81)
        s = NumpyScope(few.size, few.seed, few)
        age, group = np.tile(ages, len(names)), np.repeat(np.arange(len(names)), len(ages))
        curves = self.prevalence(s, *self.define(s, groups), age, group)[0]
        low, middle, high = np.quantile(curves, [0.025, 0.5, 0.975], axis=0)
        return pd.DataFrame({"group": np.array(names)[group], "age": age, "q025": low, "q50": middle, "q975": high})
