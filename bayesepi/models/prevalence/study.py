"""True prevalence from imperfect tests: by group, across herds, by age and by risk factor."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field
from threadpoolctl import threadpool_limits

from bayesepi.core.by_group import MOST_PRIORS, unused_notes
from bayesepi.core.draws import Draws
from bayesepi.core.hooks import CalibrationHooks, CheckHooks, ComparisonHooks
from bayesepi.core.model import Findings, Model
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import Part
from bayesepi.core.spec import Columns, Name, Spec, from_file
from bayesepi.core.tables import load_table
from bayesepi.core.value import ChanceByGroup, RealByGroup, prior_in
from bayesepi.core.written import COLUMN, by_label
from bayesepi.data.source import Layout
from bayesepi.data.table import BATCH, ROW, Table, positions
from bayesepi.messages import InputError, Message, Question, located, warning
from bayesepi.models.prevalence import monitoring
from bayesepi.models.prevalence.ages import Ages
from bayesepi.models.prevalence.all_herds import AllHerds
from bayesepi.models.prevalence.assay_results import OneTest, SeveralTests
from bayesepi.models.prevalence.assays import MOST_TESTS, Assay, Dependence, simulated_panels
from bayesepi.models.prevalence.averages import Averages, add_predictive_values, settings_of
from bayesepi.models.prevalence.breakdown import Breakdown
from bayesepi.models.prevalence.checking import faults, inputs_by_group
from bayesepi.models.prevalence.continuous import Measured
from bayesepi.models.prevalence.factors import Factor, Terms, as_factors, column_of, with_data_defaults
from bayesepi.models.prevalence.field_sheet import DESIGN, implied, with_field_sheets
from bayesepi.models.prevalence.findings import MOST_DETAILED_GROUPS, findings_of
from bayesepi.models.prevalence.herd_names import herd_name_questions
from bayesepi.models.prevalence.herds import Herds, Share
from bayesepi.models.prevalence.labels import PROTECTION, wordings_for
from bayesepi.models.prevalence.notes import (
    design_notes,
    level_table,
)
from bayesepi.models.prevalence.population import Population, population_layout
from bayesepi.models.prevalence.readings import CENSORED
from bayesepi.models.prevalence.structure import TruePrevalence
from bayesepi.models.prevalence.survey import Survey
from bayesepi.models.prevalence.table import (
    animals_in,
    cells_of,
    layout_of,
    one_by_one,
    positives_in,
    stated_factors,
)
from bayesepi.models.rates import BinomialRate
from bayesepi.priors import Beta


def _with_own_key(item: Message) -> Message:
    """A question on a test's readings arises in the table, but its key is the test's."""
    return replace(item, outside=(), location=()) if isinstance(item, Question) and item.setting[0] == "tests" else item


def _effects(given: Any) -> Any:
    return by_label(lambda own: prior_in(own, -np.inf), given, MOST_PRIORS)


class PrevalencePriors(Spec):
    """The prior of prevalence: one for all groups or one for each; with `herds`, that of the typical infected herd.

    With factors it is for their centres and references, or `intercept` is on its logit. `effect` is for every term,
    or a table by term or factor.
    """

    prevalence: ChanceByGroup = Beta(1, 1)
    intercept: RealByGroup | None = None
    effect: Annotated[Any, BeforeValidator(_effects)] | None = None


class Prevalence(Model, CalibrationHooks, ComparisonHooks, CheckHooks):
    """True prevalence from the results of imperfect tests.

    `fit` gives its posterior: `prevalence` by group, `overall_prevalence`, and each test's accuracy.

    Parameters
    ----------
    data
        With one test, `tested` and `positive` (or one row an animal), and `pool_size` if samples were pooled. With
        several, a column of results for each.
    tests
        By name, each one's `sensitivity` and `specificity`. With none, the test is taken as perfect.
    priors, parameters
        The priors of prevalence and of effects; and named values that any input may read.
    group, herds
        The column whose groups each get a prevalence; `herds` lets them inform one another.
    age
        Fits a force of infection.
    factors, interactions, trend
        Columns that act on prevalence, together or over time.
    weights, population
        A column, or a table by cell, that makes the overall prevalence the population's.
    threshold, target, measures
        After a campaign, the share of its animals that a herd should have protected, and that for the population.
    breakdown
        Columns, such as an age class, by which the population is tabulated within each region.
    dependence, survey
        Pairs of tests that err together; and the next survey to plan.

    Examples
    --------
    >>> import bayesepi as be
    >>> result = be.fit(be.Prevalence(tested=198, positive=49), seed=1)
    >>> round(float(result.draws("prevalence").mean()), 2)
    0.25
    """

    kind = "prevalence"
    shorthand = ("tested", "positive", "pool_size")

    data: Any
    group: Columns | None = None
    priors: Annotated[PrevalencePriors, from_file(PrevalencePriors)] = Field(default_factory=PrevalencePriors)
    tests: Annotated[dict[Name, Assay], Field(max_length=MOST_TESTS)] = {}
    dependence: list[Dependence] = []
    herds: Herds | None = None
    age: Ages | None = None
    survey: Survey | None = None
    factors: Annotated[dict[Name, Factor], BeforeValidator(as_factors), Field(max_length=50)] = {}
    interactions: list[Annotated[list[Name], Field(min_length=2, max_length=3)]] = []
    trend: Name | None = None
    weights: Name | None = None
    population: Any = None
    threshold: Share | None = None
    target: Annotated[Any, BeforeValidator(monitoring.as_target)] = None
    measures: Literal["infection", "protection"] | None = None
    breakdown: Annotated[list[Name], BeforeValidator(monitoring.as_columns), Field(max_length=3)] | None = None

    @classmethod
    def layouts(cls, settings: Mapping[str, Any]) -> dict[str, Layout]:
        return {"data": with_field_sheets(layout_of, settings)}

    @classmethod
    def _read_tables(cls, settings: dict[str, Any]) -> list[Message]:
        problems = list(map(_with_own_key, super()._read_tables(settings)))
        if isinstance(table := settings.get("data"), Table) and DESIGN in table.settings:
            settings |= implied(settings, table.settings[DESIGN])
        try:
            if settings.get("population") is not None:
                with located("population"):
                    settings["population"] = load_table(
                        settings["population"], population_layout(layout_of(settings)), ()
                    )
        except InputError as error:
            problems += error.problems
        return problems

    def table_notes(self) -> list[Message]:
        return list(map(_with_own_key, super().table_notes()))

    def data_defaults(self) -> dict[str, Any]:
        table, stated = self.data, stated_factors(dict(self))
        spare = [
            name for name in table.columns if name.startswith(column_of("")) and name not in map(column_of, stated)
        ]
        if "value" in table and CENSORED not in table:  # stored before readings could be censored
            table = table.changed(table.frame.assign(**{CENSORED: 0.0}))
        tests = {name: test.settled(name, table) for name, test in self.tests.items()}
        factors = with_data_defaults(stated, table.frame, animals_in(table.frame))
        return {"factors": factors, "tests": tests, "data": table.changed(table.frame.drop(columns=spare))}

    def check(self) -> Iterator[Message]:
        if (
            problems := list(faults(self))
            or list(monitoring.faults(self))
            or list(self.terms.aliases() if self.factors else ())
        ):
            raise InputError(problems)
        yield from self.terms.check_priors(self.priors.effect)
        if self._population:
            self._population.check()
        yield from (item for item in herd_name_questions(self) if item.level == "error")

    @cached_property
    def _groups(self) -> list[str] | None:
        return self.data.labels("group") if "group" in self.data else None

    @cached_property
    def _cells(self) -> pd.DataFrame:
        cells = cells_of(self.data)
        return cells.assign(animals=cells["animals"] * cells.get("weight", 1.0))

    @cached_property
    def terms(self) -> Terms:
        """The effects to estimate."""
        cells, apart = self._cells, self._groups and not self.herds
        fixed = positions(self._groups or [], cells["group"]) if apart else np.zeros(len(cells), dtype=int)
        return Terms(cells, self.factors, self.interactions, self.weights, fixed)

    @cached_property
    def _population(self) -> Population | None:
        return None if self.population is None else Population(self.population, self._cells)

    @property
    def protection(self) -> bool:
        """Whether a positive is a protected animal, and not an infected one."""
        return self.measures == "protection" if self.measures else self.threshold is not None or self.target is not None

    @cached_property
    def table_cells(self) -> Breakdown | None:
        """The cells of the table `breakdown`, if it has one."""
        return monitoring.breakdown_of(self, self.terms)

    def protection_by_place(self, draws: Draws) -> dict[tuple[str, str], np.ndarray]:
        """The population's draws by region and class, either of which is empty for all."""
        return {
            (place, name): own
            for quantity, place, name, own in monitoring.estimates(self, draws)
            if quantity == "prevalence"
        }

    @property
    def itemised(self) -> bool:
        return bool(self.factors)

    @property
    def weighted(self) -> bool:
        """Whether `overall_prevalence` is a population's, and not the sample's."""
        return bool(self.weights) or self.population is not None

    @property
    def every_group_listed(self) -> bool:
        """Whether the table `population` is by group, so that it has no group or herd but those sampled."""
        return self._population is not None and "group" in self._population.keys

    @property
    def binary(self) -> dict[str, Assay]:
        """The tests that say positive or negative."""
        return {name: test for name, test in self.tests.items() if not test.mixture}

    def _structure(self, table: Table, itemised: bool) -> TruePrevalence:
        design: OneTest | SeveralTests | Measured = OneTest(table, itemised=itemised)
        if len(self.binary) == len(self.tests) > 1:
            design = SeveralTests(table, list(self.tests), self.dependence)
        for name, test in self.tests.items():
            if test.mixture:
                design = Measured(table, name, test.mixture, test.sign, list(self.binary), test.limits)
        priors, terms = self.priors, self.terms if self.terms.terms else None
        more: dict[str, Any] = {"terms": terms, "intercept": priors.intercept, "effects": priors.effect}
        more["crossed"] = cut if (cut := self.table_cells) and cut.factors and cut.contrasts.size else None
        return TruePrevalence(priors.prevalence, design, self.binary, self._groups, self.herds, self.age, **more)

    @cached_property
    def structure(self) -> TruePrevalence:
        """The statistical model."""
        return self._structure(self.data, self.itemised)

    def parts(self) -> list[Part]:
        if not (self.tests or self.herds or self.age or self.structure.terms or "pool_size" in self.data):
            return [BinomialRate("prevalence", self.priors.prevalence, self.data)]
        return [self.structure]

    def by_animal(self, draws: Draws) -> tuple[pd.DataFrame, np.ndarray]:
        if self.herds and self.herds.some_free:
            raise InputError("fits with factors cannot be compared where herds may be free", "herds", "infected")
        part, s = self._structure(one_by_one(self.data), itemised=True), NumpyScope(draws.size, draws.seed, draws)
        part.define(s)
        hidden = ["animal", "tested", "count", *([] if self.itemised else [ROW, BATCH])]
        return part.design.table.frame.drop(columns=hidden, errors="ignore"), s.log_likelihood()[part.design.name]

    def derive(self, draws: Draws) -> None:
        with threadpool_limits(1, "blas"):  # on so many small products, threads only wait for one another
            self._derive(draws)

    def _derive(self, draws: Draws) -> None:
        part, population = self.structure, self._population
        averages = Averages(part, population.weighted_cells if population else self._cells, draws)
        averages.add_overall(population)
        averages.add_sampled(cells_of(self.data), weighted=self.weighted)
        if herds := AllHerds(averages) if self.herds else None:
            herds.add_new_herd()
            herds.add(weighted=self.weighted, listed=self.every_group_listed)
        elif self.binary and len(self._groups or ()) <= MOST_DETAILED_GROUPS:
            add_predictive_values(draws, several=len(self.binary) > 1)
        monitoring.add_monitoring(self, averages, herds, population)
        if part.terms:
            averages.add_ratios(part.terms, self.trend)
        if isinstance(part.design, Measured):
            part.design.derive(draws, self.tests[part.design.test].cutoff)

    def derived_width(self) -> int:
        groups, terms = len(self._groups or [""]), self.terms
        ratios = 2 * len(terms.terms) + len(settings_of(terms, self.trend))
        derived = bool(self.age or terms.terms or (self.herds and self.herds.some_free))
        each = self.herds.some_free if self.herds else 3 * len(self.tests) * (groups <= MOST_DETAILED_GROUPS)
        regions = self.data.frame["region"].nunique() if "region" in self.data else 0
        tabled = 2 + groups + regions + 2 * len(self.table_cells.cells) if self.table_cells else 0
        return 5 + self.weighted + ratios + 2 * regions + groups * (derived + each) + tabled

    def table_names(self) -> list[str]:
        design = self.structure.design
        wanted: dict[str, Any] = {
            "apparent": isinstance(design, OneTest),
            "roc": isinstance(design, Measured),
            "age_curve": self.age,
            "breakdown": self.table_cells,
            "by_herd": self.herds and self.threshold is not None,
        }
        wanted |= {"survey": self.survey, "levels": self.terms.levels and positives_in(self.data.frame) is not None}
        return [name for name, given in wanted.items() if given]

    def headlines(self) -> tuple[str, ...]:
        return "overall_prevalence", "prevalence", "force_of_infection"

    def input_warnings(self) -> list[Message]:
        notes = [item for own in inputs_by_group(self).values() for item in unused_notes(own, self._groups)]
        notes += unused_notes(self.age.force_of_infection, self._groups) if self.age else []
        notes += [*monitoring.assumptions(self), *design_notes(self)]
        notes += [item for item in herd_name_questions(self) if item.level != "error"]
        notes += self.terms.input_warnings(level_table(self.data.frame, self.terms.levels))
        return notes + list(self._population.notes() if self._population else ())

    def batch_notes(self) -> list[Message]:
        told = warning("Every group is weighted to the whole table `population`, which `by` does not divide.")
        return [told] if self._population else []

    def wordings(self) -> dict[str, str]:
        return wordings_for(self)

    def substitutions(self) -> Mapping[str, Mapping[str, str]]:
        return PROTECTION if self.protection else {}

    def findings(self, draws: Draws) -> Findings:
        return findings_of(self, draws)

    def with_simulated(self, simulated: Mapping[str, Any]) -> Self:
        design, tests = self.structure.design, simulated_panels(self.settings()["tests"], simulated)
        table, frame = design.simulated(simulated[design.name]), self.data.frame
        # A design's rows have lost or summed the columns that inputs read, which have one value in each group.
        groups = [own.get("group", np.zeros(len(own))) for own in (frame, table.frame)]
        read = frame.filter(regex=f"^{COLUMN}").groupby(groups[0]).first().loc[groups[1]]
        return self.replace(
            data=table.changed(table.frame.assign(**{n: read[n].to_numpy() for n in read})), tests=tests
        )
