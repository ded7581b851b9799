"""The likelihood of the results of one test or of several, given the prevalence."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.core.counts import distinct, row_labels, trials, whole
from bayesepi.core.likelihoods import FLOOR, Bernoulli, Binomial, Likelihood, Multinomial
from bayesepi.core.scope import Scope
from bayesepi.data.table import BATCH, ROW, Table
from bayesepi.models.prevalence.assays import (
    Accuracy,
    Dependence,
)
from bayesepi.models.prevalence.table import keys_of


@dataclass(frozen=True)
class OneTest:
    """Positive of tested under one test, or a perfect one; animals may be tested in pools."""

    table: Table
    name: str = "positive"
    itemised: bool = False

    @cached_property
    def rows(self) -> pd.DataFrame:
        """Single animals are summed, unless most are the only one of their sort."""
        if not (self.itemised and (self.table["tested"] == 1).all()):
            return trials(self.table)
        sums = self.table.summed([*keys_of(self.table.frame), *({"pool_size"} & set(self.table.columns)), BATCH])
        return self.table.frame if 2 * len(sums) > len(self.table) else sums

    @property
    def single(self) -> bool:
        """Whether each row is one sample."""
        return self.itemised and bool((self.rows["tested"] == 1).all())

    @cached_property
    def _labels(self) -> list[str]:
        return row_labels(self.rows, () if self.single else [*keys_of(self.rows), "pool_size"], self.table)

    def simulated(self, positive: np.ndarray) -> Table:
        """The table with simulated positives."""
        return self.table.changed(self.rows.assign(positive=positive.astype(float)))

    def prepare(self, s: Scope, accuracy: Accuracy) -> tuple[Any, np.ndarray, tuple[str, ...]]:
        """The likelihood as a function of each row's prevalence and its complement, the data, and their dimensions."""
        rows, dim = self.rows, f"{self.name}_row"
        s.axis(dim, self._labels)
        tested = s.data(f"{self.name} tested", whole(rows["tested"]))
        size = s.data("pool_size", rows["pool_size"].to_numpy()) if "pool_size" in rows else None
        se, sp = next(iter(accuracy.values()), (1.0, 1.0))

        def likelihood(p: Any, q: Any) -> Likelihood:
            if size is not None:
                log_clear = size * s.xp.where(p < 0.5, s.xp.log1p(-s.xp.minimum(p, 0.5)), s.xp.log(q + FLOOR))
                p, q = -s.xp.expm1(log_clear), s.xp.exp(log_clear)
            return (Bernoulli if self.single else Binomial)(tested, se * p + (1 - sp) * q, (1 - se) * p + sp * q)

        return likelihood, whole(rows["positive"]), (dim,)


class SeveralTests:
    """Counts of each pattern of results, in strata of animals that had the same tests."""

    name = "results"

    def __init__(self, table: Table, tests: Sequence[str], dependence: Sequence[Dependence]) -> None:
        self.table, self.tests, self.dependence = table, list(tests), dependence
        self.columns = [f"test_{k + 1}" for k in range(len(tests))]
        results = table.frame[self.columns].to_numpy()
        self.patterns = np.array(list(itertools.product((0, 1), repeat=len(tests))))
        place = 2 ** np.arange(len(tests))[::-1]
        frame = table.frame.assign(had=~np.isnan(results) @ place)
        strata = frame.groupby([*keys_of(frame), "had", BATCH])
        self.rows = strata[ROW].min().reset_index()
        self.counts = np.zeros((len(self.rows), len(self.patterns)))
        np.add.at(self.counts, (strata.ngroup().to_numpy(), whole(np.nan_to_num(results) @ place)), table["count"])
        self.had = self.patterns[self.rows["had"].to_numpy()]
        # A test not done stands in the patterns as negative; the patterns where it is positive cannot occur.
        self.possible = (self.patterns[None] <= self.had[:, None]).all(axis=2)

    @cached_property
    def _labels(self) -> list[str]:
        return distinct(row_labels(self.rows, keys_of(self.rows)))

    def prepare(self, s: Scope, accuracy: Accuracy) -> tuple[Any, np.ndarray, tuple[str, ...]]:
        """The likelihood as a function of each stratum's prevalence, the data, and their dimensions."""
        s.axis("stratum", self._labels)
        s.axis("pattern", ["".join("−+"[x] for x in pattern) for pattern in self.patterns])
        # +1 for a positive result, -1 for a negative, 0 where the test was not done.
        signs = {
            name: s.data(f"sign {k}", (2.0 * self.patterns[None, :, k] - 1) * self.had[:, None, k])
            for k, name in enumerate(self.tests)
        }
        possible, total = (s.data("possible", 1.0 * self.possible), s.data("stratum size", self.counts.sum(axis=1)))
        positive = [
            {name: se for name, (se, _) in accuracy.items()},
            {name: 1 - sp for name, (_, sp) in accuracy.items()},
        ]
        covariances = [
            self._covariances(s, status, chances)
            for status, chances in zip(("infected", "free"), positive, strict=True)
        ]

        def given(status: int) -> Any:
            factors = {
                name: 1 - sign**2 + (sign**2 - sign) / 2 + sign * positive[status][name][..., None]
                for name, sign in signs.items()
            }
            chance = possible
            for (a, b), covariance in covariances[status].items():
                chance = chance * (factors.pop(a) * factors.pop(b) + covariance[..., None] * signs[a] * signs[b])
            for factor in factors.values():
                chance = chance * factor
            return chance

        def likelihood(p: Any, q: Any) -> Likelihood:
            return Multinomial(n=total, p=p[..., None] * given(0) + q[..., None] * given(1) + FLOOR)

        return likelihood, self.counts, ("stratum", "pattern")

    def _covariances(self, s: Scope, status: str, positive: dict[str, Any]) -> dict[tuple[str, str], Any]:
        """Dendukuri and Joseph's (2001) covariances, between 0 and the most that the two accuracies allow."""
        found = {}
        for k, pair in enumerate(self.dependence, 1):
            a, b = (positive[name] for name in pair.tests)
            title = f"dependence {status} {' + '.join(pair.tests)}"
            found[pair.tests] = s.unknown(f"_dependence_{status}_{k}", getattr(pair, status), title=title) * (
                s.xp.minimum(a, b) - a * b
            )
        if found:
            s.axis("pair", [" + ".join(pair) for pair in found])
            s.keep(f"covariance_{status}", s.stack(list(found.values())), "pair")
        return found

    def simulated(self, counts: np.ndarray) -> Table:
        """The table with simulated counts."""
        stratum, pattern = np.nonzero(self.possible)
        frame = self.rows.iloc[stratum].drop(columns="had").reset_index(drop=True)
        frame[self.columns] = np.where(self.had[stratum], self.patterns[pattern], np.nan)
        return self.table.changed(frame.assign(count=counts[stratum, pattern]))
