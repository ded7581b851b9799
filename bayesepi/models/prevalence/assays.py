"""Imperfect diagnostic tests: their keys and their accuracy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
import scipy
from pydantic import Field, StrictBool, model_validator

from bayesepi.core.by_group import Priors, differs_by_group, each_prior, is_computed, prior_of
from bayesepi.core.likelihoods import Binomial
from bayesepi.core.scope import Origins, Scope, refuse_uncut
from bayesepi.core.spec import STORED, Name, Spec, Whole
from bayesepi.core.value import ChanceByGroup, Probability
from bayesepi.data.table import Table
from bayesepi.messages import InputError, located
from bayesepi.models.prevalence.censoring import detection_limits
from bayesepi.models.prevalence.continuous import Classes
from bayesepi.models.prevalence.readings import ReadingKeys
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
