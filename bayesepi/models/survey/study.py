"""How many to test, before there are any data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from pydantic import Field

from bayesepi.core.draws import Draws
from bayesepi.core.hooks import UpdateHooks
from bayesepi.core.model import Findings, Model
from bayesepi.core.spec import Columns, Name, Number, Whole
from bayesepi.core.value import Probability
from bayesepi.data.source import Layout
from bayesepi.data.table import Table
from bayesepi.messages import InputError, Message, phrase
from bayesepi.models.survey import checking, keys, results, trials
from bayesepi.models.survey.design import Inputs
from bayesepi.models.survey.frame import list_layout
from bayesepi.models.survey.inputs import inputs_of
from bayesepi.models.survey.plan import Plan, plan_for
from bayesepi.models.survey.sheet import field_sheet

_NO_UPDATE = phrase("a design has no evidence to update; give the results to a prevalence or a freedom study")


class SurveyDesign(Model, UpdateHooks):
    """The sample that detects an infection, estimates its prevalence, or compares two prevalences.

    Its result has `sample_size` and what that buys, and the tables `curve`, `strata`, `herd_sizes`, `check` and
    `field_sheet`. A table by label, for the population, the prevalence, the risk or a price, makes strata.

    Parameters
    ----------
    aim
        "detect", "estimate" or "compare".
    population, share, relative_risk
        The animals sampled from; with `herds`, those in each herd.
    sensitivity, specificity, confirmation, pool_size
        The test, a second one for its positives, and the animals in each pool.
    design_prevalence, design_infected, detection, false_alarm
        To detect: the least infection to find, and the two chances to keep to.
    prevalence, width, power, confidence, difference, analysis_prior
        To estimate or compare: what is expected, and what the result must show.
    herds
        Samples herds, and then animals in each.
    cost, sampling_cost, budget, sample_size
        The prices of a test and of taking an animal; and what to spend or to test, in place of a target.
    data, strata, reserves, sheet_columns
        A list of herds to draw the sample from.
    simulations
        How many surveys check the design.

    Examples
    --------
    >>> import bayesepi as be
    >>> study = be.SurveyDesign(aim="detect", population=265, design_infected=80, sensitivity=0.95, specificity=0.98)
    >>> result = be.fit(study)
    >>> [int(result.draws(name)[0]) for name in ("sample_size", "cutpoint")]
    [14, 1]
    """

    kind = "survey"
    exports = ("field_sheet.csv",)
    takes_evidence: ClassVar[bool] = False

    aim: keys.Aim
    population: keys.Counts | None = None
    design_prevalence: Probability | None = None
    design_infected: keys.Infected | None = None
    prevalence: keys.ChanceByStratum | None = None
    width: keys.Chance | None = None
    sensitivity: Probability | None = None
    specificity: Probability | None = None
    detection: keys.Chance = 0.95
    false_alarm: Annotated[Number, Field(ge=0, lt=1)] = 0.05
    cutpoint: Annotated[Whole, Field(ge=0, le=1000)] | None = None
    confidence: Annotated[Number, Field(gt=0.5, le=0.999)] = 0.95
    power: keys.Chance = 0.8
    difference: Annotated[Number, Field(ge=0, lt=1)] = 0
    analysis_prior: Probability | None = None
    herds: keys.HerdStage | None = None
    unit: Literal["animal", "farm"] | None = None
    share: keys.Shares | None = None
    relative_risk: keys.RiskByStratum | None = None
    allocation: Literal["optimal", "proportional", "equal"] | None = None
    available: keys.Sizes | None = None
    pool_size: keys.PoolSizes | None = None
    confirmation: keys.Confirmation | None = None
    cost: keys.Prices | None = None
    sampling_cost: keys.Prices | None = None
    budget: Annotated[Number, Field(gt=0)] | None = None
    currency: Name | None = None
    sample_size: keys.Sizes | None = None
    data: Any = None
    strata: Columns | None = None
    reserves: Annotated[Number, Field(ge=0, le=5)] = 0.2
    sheet_columns: keys.SheetColumns | None = None
    simulations: Annotated[Whole, Field(ge=0, le=10_000)] | None = None

    @classmethod
    def layouts(cls, settings: Mapping[str, Any]) -> dict[str, Layout]:
        return {"data": list_layout(settings)}

    @cached_property
    def inputs(self) -> Inputs:
        """The keys by stratum, with their defaults."""
        return inputs_of(self)

    @cached_property
    def plan(self) -> Plan:
        """The design that was chosen."""
        return plan_for(self.inputs)

    @cached_property
    def listed(self) -> pd.DataFrame | None:
        """The herds of the list that have animals, each with its stratum and size."""
        if self.data is None:
            return None
        frame = self.data.frame
        frame = frame.assign(stratum=frame.get("stratum", ""), animals=frame.get("animals", 1.0))
        return frame[frame["animals"] > 0]

    @property
    def allocated(self) -> str:
        """How the sample is shared among the strata."""
        return self.allocation or ("proportional" if self.aim == "detect" and not self.relative_risk else "optimal")

    @property
    def counts_farms(self) -> bool:
        """Whether each unit is a farm with one result."""
        return not self.herds and (self.unit == "farm" if self.unit else self.data is not None)

    @property
    def priced(self) -> bool:
        """Whether its costs are money."""
        return self.cost is not None

    @property
    def uncertain(self) -> bool:
        return bool(self.shared.uncertain) or not all(own.constant for own in self.inputs.priors.values())

    def check(self) -> Iterator[Message]:
        if problems := list(checking.faults(self)):
            raise InputError(problems)
        yield from checking.faults_of_inputs(self.inputs)

    def input_warnings(self) -> list[Message]:
        return [*checking.unused_keys(self), *checking.assumptions(self.inputs)]

    def derived_width(self) -> int:
        return 300 + 8 * len(self.inputs.frame.strata)

    def table_names(self) -> list[str]:
        return ["curve", "strata", "herd_sizes", "check", *["field_sheet"] * (self.data is not None)]

    def columns_of(self, arguments: dict[str, Any]) -> dict[str, Any]:
        raise InputError(_NO_UPDATE)

    def filter_new_rows(self, table: Table, *, correct: bool) -> Table:
        raise InputError(_NO_UPDATE)

    def derive(self, draws: Draws) -> None:
        results.record(self.plan, draws)
        if self.plan.size and self.simulations != 0 and draws.size == self.size:  # not in a trial of [derived]
            trials.record(self.plan, draws)

    def findings(self, draws: Draws) -> Findings:
        found = Findings(results.tables(self.inputs, draws), list(results.notes(self.inputs, draws)))
        if self.listed is not None and "_counts" in draws:
            found.tables["field_sheet"] = field_sheet(self.inputs, draws)
        return found
