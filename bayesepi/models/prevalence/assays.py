"""Imperfect diagnostic tests: their accuracy, and the results that they give."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
import scipy
from pydantic import Field, StrictBool, model_validator

from bayesepi.core.by_group import Priors, differs_by_group, each_prior, is_computed, prior_of
from bayesepi.core.counts import distinct, row_labels, trials, whole
from bayesepi.core.likelihoods import FLOOR, Bernoulli, Binomial, Likelihood, Multinomial
from bayesepi.core.scope import Origins, Scope, refuse_uncut
from bayesepi.core.spec import STORED, Name, Spec, Whole
from bayesepi.core.value import ChanceByGroup, Probability
from bayesepi.data.table import BATCH, ROW, Table
from bayesepi.messages import InputError, located
from bayesepi.models.prevalence.censoring import detection_limits
from bayesepi.models.prevalence.continuous import Classes
from bayesepi.models.prevalence.readings import ReadingKeys
from bayesepi.models.prevalence.table import keys_of
from bayesepi.periods.period import Label
from bayesepi.priors import Beta, Prior, Uniform

MOST_TESTS = 8
ACCURACY = ("sensitivity", "specificity")


class Panel(Spec):
    """Animals of known status on which a test was validated."""

    tested: Annotated[Whole, Field(ge=1)]
    positive: Annotated[Whole, Field(ge=0)]

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.positive > self.tested:
            raise InputError(
                "{positive} positive of {tested} tested; positive cannot exceed tested",
                positive=self.positive,
                tested=self.tested,
            )
        return self


class Assay(ReadingKeys):
    """A test's accuracy: a value in any form, validation counts, or both.

    Its priors are cut to sensitivity + specificity > 1, unless `cut` is false. A continuous result is positive
    from its `cutoff` up, or with `positive = "below"` down; or it is modelled as a `mixture`.
    `multiply_by`, `zero`, `censored`, `lower_limit` and `upper_limit` say how to take its readings.

    >>> Assay(sensitivity=0.95, known_free={"tested": 200, "positive": 1}, cutoff=38, positive="below").cutoff
    38.0
    """

    sensitivity: ChanceByGroup | None = None
    specificity: ChanceByGroup | None = None
    known_infected: Panel | None = None
    known_free: Panel | None = None
    cut: StrictBool = True
    mixture: Classes | None = None

    @property
    def priors(self) -> tuple[Priors, Priors]:
        """Sensitivity and specificity."""
        return self.sensitivity or Beta(1, 1), self.specificity or Beta(1, 1)

    @property
    def by_group(self) -> bool:
        """Whether its accuracy differs between groups."""
        return any(map(differs_by_group, self.priors))

    @property
    def can_be_cut(self) -> bool:
        """Whether its accuracy is two priors of its own. To cut shared ones would move the other inputs too."""
        return not (self.by_group or any(is_computed(prior_of(own, "")) for own in self.priors))

    def check_uncut(self, groups: Sequence[str]) -> None:
        """Refuse priors that need the cut to sensitivity + specificity > 1, where it cannot be made."""
        if not self.cut or self.can_be_cut or sum(min(p.ppf(1e-4) for p in each_prior(own)) for own in self.priors) > 1:
            return
        for group in groups if self.by_group else [""]:
            with located(*filter(None, [group])):
                refuse_uncut({key: prior_of(own, group) for key, own in zip(ACCURACY, self.priors, strict=True)})

    def settled(self, name: str, table: Table) -> Assay:
        """With the detection limits that a mixture's readings show, and its default priors."""
        if not self.mixture or "value" not in table:
            return self
        # A stored result keeps the likelihood that its draws came from.
        limits = {} if STORED.get() else detection_limits(name, self, table.frame, log=self.mixture.scale == "log")
        test = self.model_copy(update=limits)
        with located("tests", name):
            return test.model_copy(update={"mixture": self.mixture.settled(table, test.limits)})

    def stated(self, group: str = "") -> tuple[np.ndarray, np.ndarray]:
        """Quantiles of sensitivity and specificity as they stood before the survey, validation included.

        With no `group`, those of any one serve.
        """
        levels = (np.arange(2000) + 0.5) / 2000
        stated = []
        for prior, panel, flip in zip(self.priors, (self.known_infected, self.known_free), (False, True), strict=True):
            values = (prior_of(prior, group) if group else each_prior(prior)[0]).ppf(levels)
            if panel is not None:
                logp = scipy.stats.binom.logpmf(panel.positive, panel.tested, 1 - values if flip else values)
                weights = np.cumsum(np.exp(logp - logp.max()))
                values = values[np.searchsorted(weights / weights[-1], levels)]
            stated.append(values[5::10])
        return stated[0], stated[1]

    @model_validator(mode="after")
    def _informative(self) -> Self:
        for key in ReadingKeys.model_fields if self.cutoff is None and self.mixture is None else ():
            if getattr(self, key) is not None:
                raise InputError("this is for a continuous result; add a cutoff or a mixture", key)
        if self.limits[0] >= self.limits[1]:
            raise InputError("this must be above lower_limit", "upper_limit")
        if self.mixture is not None:
            for key in ("sensitivity", "specificity", "known_infected", "known_free", "censored"):
                if getattr(self, key) is not None:
                    raise InputError("a mixture finds the test's accuracy from its values; remove this", key)
            return self
        for key, panel in (("sensitivity", "known_infected"), ("specificity", "known_free")):
            prior, counts = getattr(self, key), getattr(self, panel)
            if prior is None and counts is None:
                raise InputError("give a number or a prior, or validation counts in {panel}", key, panel=panel)
            if differs_by_group(prior) and counts is not None:
                raise InputError(
                    "it differs between groups, and {panel} is for no one group; put the counts in a beta prior",
                    key,
                    panel=panel,
                )
            if isinstance(prior, Prior) and prior.constant and counts is not None:
                raise InputError(
                    "it is fixed at {prior}, so {panel} would go unused; give a prior or drop it",
                    key,
                    prior=prior,
                    panel=panel,
                )
        if not self.can_be_cut:
            return self
        se, sp = (prior_of(own, "") for own in self.priors)
        total = se.mean() + sp.mean()
        if self.cut and (total < 1 - 1e-9 or se.support[1] + sp.support[1] <= 1 + 1e-12):
            raise InputError(
                "sensitivity + specificity is {total:.3g}, and must be above 1: such a test is no better than a coin. "
                "Check that specificity is not the false-positive rate",
                total=total,
            )
        return self


class Dependence(Spec):
    """Two tests that tend to err together. Each prior is on the share of the largest possible covariance."""

    tests: tuple[Name, Name]
    infected: Probability = Uniform(0, 1)
    free: Probability = Uniform(0, 1)


Accuracy = dict[str, tuple[Any, Any]]


def define_accuracy(s: Scope, tests: Mapping[str, Assay], dim: str | None, group_of_row: np.ndarray) -> Accuracy:
    """Each test's sensitivity and specificity, with their validation data. One that differs by group is by row."""
    accuracy: Accuracy = {}
    for k, (name, test) in enumerate(tests.items(), 1):
        pair: Any = {f"_{key}_{k}": (own, f"{key} {name}") for key, own in zip(ACCURACY, test.priors, strict=True)}
        se, sp = (
            s.above_one(pair)
            if test.cut and not test.by_group
            else (
                s.unknown(key, own, *[dim] if dim and differs_by_group(own) else [], title=title)
                for key, (own, title) in pair.items()
            )
        )
        accuracy[name] = se, sp
    if not tests:
        return accuracy
    s.axis("test", list(tests))
    for k, key in enumerate(ACCURACY):
        values = [own[k] for own in accuracy.values()]
        if dim and any(differs_by_group(test.priors[k]) for test in tests.values()):
            ones = s.data(f"{key} groups", np.ones(len(s.labels(dim))))
            s.keep(key, s.xp.stack([own * ones for own in values], axis=-1), dim, "test")
        else:
            s.keep(key, s.stack(values), "test")
    panels = {
        Label(name, status, joiner=" "): (panel, chance)
        for name, test in tests.items()
        for status, panel, chance in (
            ("known_infected", test.known_infected, accuracy[name][0]),
            ("known_free", test.known_free, 1 - accuracy[name][1]),
        )
        if panel is not None
    }
    if panels:
        s.axis("panel", list(panels))
        tested = s.data("validation tested", [panel.tested for panel, _ in panels.values()])
        s.observe(
            "validation",
            lambda: Binomial(n=tested, p=s.stack([chance for _, chance in panels.values()])),
            np.array([panel.positive for panel, _ in panels.values()]),
            ("panel",),
            Origins(np.zeros(len(panels), dtype=int)),
        )
    for name, test in tests.items():
        if dim and test.by_group:
            rows = s.data(f"{name} group of row", group_of_row)
            pair = zip(accuracy[name], test.priors, strict=True)
            se, sp = (value[..., rows] if differs_by_group(own) else value for value, own in pair)
            accuracy[name] = se, sp
    return accuracy


def simulated_panels(tests: dict[str, Any], simulated: Mapping[str, Any]) -> dict[str, Any]:
    """The settings of some tests, with simulated validation counts."""
    panels = [test[key] for test in tests.values() for key in ("known_infected", "known_free") if key in test]
    for panel, positive in zip(panels, simulated.get("validation", ()), strict=True):
        panel["positive"] = int(positive)
    return tests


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
