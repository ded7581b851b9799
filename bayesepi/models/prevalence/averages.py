"""Prevalence averaged over animals: overall, by group, and as it would be with a factor set to one value."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayesepi.core.draws import Draws
from bayesepi.core.likelihoods import Either
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.data.cells import label
from bayesepi.data.table import positions
from bayesepi.models.prevalence.factors import FEW_VALUES, Terms, column_of
from bayesepi.models.prevalence.population import Population
from bayesepi.models.prevalence.structure import Rates, TruePrevalence

BLOCK = 250_000
"""Arrays of so many numbers stay in the processor's cache."""
STANDARD = 3000
"""How many animals stand for a larger sample when a factor is changed."""
MOST_TIMES = 30
Level = Callable[[Rates, slice], Any]


def settings_of(terms: Terms, trend: str | None) -> dict[str, tuple[str, Any]]:
    """By label, a factor and a value to set it to: each level, each of a few numbers, or else the quartiles."""
    found: dict[str, tuple[str, Any]] = {}
    for name in terms.factors:
        column = terms.frame[column_of(name)]
        values: Any = terms.levels.get(name) or sorted(column.unique())
        if name not in terms.levels and len(values) > (MOST_TIMES if name == trend else FEW_VALUES):
            shares = np.linspace(0, 1, 7) if name == trend else [0.25, 0.5, 0.75]
            values = np.quantile(column, shares, method="inverted_cdf", weights=terms.frame["animals"])
        found |= {f"{name}={label(value)}": (name, value) for value in values}
    return found


class Averages:
    """`cells` has the sorts of animal, with the `animals` that each stands for."""

    def __init__(self, part: TruePrevalence, cells: pd.DataFrame, draws: Draws) -> None:
        self.part, self.cells, self.draws, self.weights = part, cells, draws, cells["animals"].to_numpy()
        self.infected: np.ndarray | None = None
        if part.herds and part.herds.some_free:
            self.infected = part.herds.statuses(draws, self._sides())

    def _slices(self, width: int) -> Iterator[slice]:
        step = max(1, BLOCK // width)
        return (slice(first, first + step) for first in range(0, self.draws.size, step))

    @cached_property
    def _rates(self) -> tuple[NumpyScope, Rates]:
        return (s := NumpyScope(self.draws.size, self.draws.seed, self.draws)), self.part.rates(s)

    def blocks(self, width: int) -> Iterator[tuple[slice, NumpyScope, Rates]]:
        """The draws and their rates, so many at a time that an array of that `width` is small."""
        s, rates = self._rates
        return ((block, s, rates.taken(block)) for block in self._slices(width))

    def _sides(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for block in self._slices(len(self.part.design.rows) // 8 + 1):  # few blocks, since each states the model
            s = NumpyScope((few := self.draws.taken(block)).size, few.seed, few)
            self.part.define(s)
            seen = s.observations[self.part.design.name]
            assert isinstance(seen.likelihood, Either)
            yield seen.likelihood.sides(seen.y)

    def mean(self, rows: pd.DataFrame, weights: Any, level: Level | None = None) -> np.ndarray:
        """By draw, the rows' prevalences times `weights`. `level` takes the place of their own herds'."""
        cells, found = self.part.cells(rows), []
        for block, s, rates in self.blocks(len(rows)):
            p = self.part.shares(s, rates, cells, level and level(rates, block))[0]
            found.append((p if self.infected is None or level else p * self.infected[block][:, cells.group]) @ weights)
        return np.concatenate(found)

    def by_group(self) -> tuple[np.ndarray, np.ndarray]:
        """Each group's prevalence, and its animals."""
        group, draws = self.part.cells(self.cells).group, self.draws
        totals = np.bincount(group, self.weights)
        if "prevalence" in draws:
            return draws["prevalence"].reshape(draws.size, -1), totals
        return self.by(group, self.weights), totals

    @cached_property
    def _even(self) -> pd.DataFrame:
        """Animals at even steps through the sample."""
        marks = (np.arange(STANDARD) + 0.5) / STANDARD * self.weights.sum()
        return self.cells.iloc[np.searchsorted(np.cumsum(self.weights), marks)].assign(animals=1.0)

    @cached_property
    def standard(self) -> tuple[pd.DataFrame, np.ndarray]:
        """The cells, or the animals that stand for them, with their shares."""
        rows = self.cells if len(self.cells) <= STANDARD else self._even
        return rows, (rows["animals"] / rows["animals"].sum()).to_numpy()

    @cached_property
    def _correction(self) -> np.ndarray:
        """The odds ratio between the whole sample and the animals that stand for it."""
        if len(self.cells) <= STANDARD:
            return np.ones(self.draws.size)
        prevalence, totals = self.by_group()
        whole, part = prevalence @ totals / totals.sum(), self.mean(*self.standard)
        return (whole + 1e-300) / (part + 1e-300) * (1 - part + 1e-12) / (1 - whole + 1e-12)

    def adjusted(self, changes: Mapping[str, Any]) -> np.ndarray:
        """The overall prevalence with these columns set to a value, or to a function of the rows."""
        rows, weights = self.standard
        p = self.mean(rows.assign(**changes), weights)
        return p * self._correction / (1 - p + p * self._correction)

    def add_overall(self, population: Population | None) -> None:
        """By group and in all."""
        draws, part = self.draws, self.part
        prevalence, totals = self.by_group()
        draws.add("prevalence", prevalence if part.groups else prevalence[:, 0], *(["group"] if part.groups else []))
        infected, animals = prevalence @ totals, totals.sum()
        for cell in population.unsampled.to_dict("records") if population else ():
            assert population is not None
            infected = infected + cell["population"] * self.adjusted({key: cell[key] for key in population.keys})
            animals += cell["population"]
        draws.add("overall_prevalence", infected / animals)

    def add_sampled(self, cells: pd.DataFrame, *, weighted: bool) -> None:
        """Among the animals sampled, whom `cells` counts: by region, and in all where weights make that differ."""
        draws, part, animals = self.draws, self.part, cells["animals"].to_numpy()
        if weighted:
            draws.add("sample_prevalence", self.by(np.zeros(len(cells), dtype=int), animals)[:, 0])
        if part.regions is not None:
            region = positions(draws.coords["region"], cells["region"])
            draws.add("region_sample_prevalence", self.by(region, animals), "region")

    def by(self, labels: np.ndarray, animals: np.ndarray) -> np.ndarray:
        """By draw and label, the mean prevalence of the cells that have it."""
        shares, rows = animals / np.bincount(labels, animals)[labels], np.arange(len(labels))
        if self.part.ages or self.part.terms or "prevalence" not in self.draws:
            return self.mean(self.cells, scipy.sparse.csr_array((shares, (rows, labels))))
        by_group = scipy.sparse.csr_array((shares, (self.part.cells(self.cells).group, labels)))
        return self.draws["prevalence"].reshape(self.draws.size, -1) @ by_group

    def add_ratios(self, terms: Terms, trend: str | None) -> None:
        """Each effect as a ratio, and each factor's adjusted prevalences with their ratios."""
        draws, settings = self.draws, settings_of(terms, trend)
        with np.errstate(over="ignore"):
            draws.add("rate_ratio" if self.part.ages else "odds_ratio", np.exp(draws["effect"]), "term")
        if not settings:
            return
        found = {key: self.adjusted({column_of(name): value}) for key, (name, value) in settings.items()}
        draws.add("adjusted_prevalence", np.column_stack(list(found.values())), level=list(found))
        pairs = {}
        for (name, level), *_ in (term for term in terms.stated if len(term) == 1):
            factor, own = terms.factors[name], [key for key, (other, _) in settings.items() if other == name]
            if level is not None:
                pairs[f"{name}={level}"] = found[f"{name}={level}"], found[f"{name}={factor.reference}"]
            elif len(own) == 2 and settings[own[1]][1] - settings[own[0]][1] == factor.per:
                pairs[name] = found[own[1]], found[own[0]]
            else:
                raised = self.standard[0][column_of(name)].to_numpy() + factor.per
                pairs[name] = self.adjusted({column_of(name): raised}), self._as_sampled
        with np.errstate(all="ignore"):
            ratios = np.column_stack([top / bottom for top, bottom in pairs.values()])
        draws.add("prevalence_ratio", ratios, contrast=list(pairs))

    @cached_property
    def _as_sampled(self) -> np.ndarray:
        return self.adjusted({})


def add_predictive_values(draws: Draws, several: bool) -> None:
    """Apparent prevalence, and the chance that a positive or a negative result is right."""
    dims = draws.dims["prevalence"]
    p = draws["prevalence"][..., None]
    se, sp = (
        draws[name].reshape(draws.size, *[-1] * len(dims), len(draws.coords["test"]))
        for name in ("sensitivity", "specificity")
    )
    apparent = p * se + (1 - p) * (1 - sp)
    values = {
        "apparent_prevalence": apparent,
        "positive_predictive_value": p * se / np.maximum(apparent, 1e-300),
        "negative_predictive_value": (1 - p) * sp / np.maximum(1 - apparent, 1e-300),
    }
    for name, value in values.items():
        draws.add(name, value if several else value[..., 0], *dims, *(["test"] if several else []))
