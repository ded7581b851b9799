"""What a vaccination-risk study states."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from bayesepi.core.hooks import UpdateHooks
from bayesepi.core.model import MOST_DRAWS, Model
from bayesepi.core.scope import Part
from bayesepi.core.spec import Name, Spec, Whole, from_file
from bayesepi.core.tables import TableKeys, load_table
from bayesepi.core.value import NonNegative
from bayesepi.data.source import Layout
from bayesepi.data.vocabulary import fold
from bayesepi.messages import InputError, Message, located, note
from bayesepi.models.prevalence import Assay, Survey
from bayesepi.models.vaccination import tables
from bayesepi.models.vaccination.carrier_surveys import CarrierSurveys
from bayesepi.models.vaccination.evidence import Evidence
from bayesepi.models.vaccination.forecast import Forecast, read_forecast
from bayesepi.models.vaccination.monitoring import survey_from
from bayesepi.models.vaccination.opinion import RiskPriors
from bayesepi.models.vaccination.plans import History, Plan, Window
from bayesepi.models.vaccination.post_vaccination import MONITORED, PostVaccination, surveyed
from bayesepi.models.vaccination.record import Outbreaks
from bayesepi.models.vaccination.regions import Regions
from bayesepi.models.vaccination.sources import Input, Sources, Visit

MOST_PLANS = 100
RECENT_MONTHS = 3


class _PlansFile(Spec):
    plans: dict[Name, Plan]


class RiskInputs(Model, UpdateHooks):
    """The keys of a vaccination-risk study, their checks, and the parts that its data inform."""

    kind = "vaccination-risk"
    table_keys = TableKeys(
        ("outbreaks", "infection", "serology", "movements", "regions", "trade", "carriers", "post_vaccination"),
        under="data",
    )
    table_settings = {
        "outbreaks": ("dated", "line_list"),
        "movements": ("strength",),
        "post_vaccination": ("measures",),
    }

    draws: Annotated[Whole, Field(ge=100, le=MOST_DRAWS)] = 10_000
    window: Window
    data: Any = None
    priors: Annotated[RiskPriors, from_file(RiskPriors)]
    plans: Annotated[
        dict[Name, Plan],
        Field(min_length=1, max_length=MOST_PLANS),
        from_file(_PlansFile, "plans"),
    ]
    tests: Annotated[dict[Name, Assay], Field(max_length=1)] = {}
    serology_from: dict[Name, Name] = {}
    births_in_window: bool = False
    history: History | None = None
    contact_cost: NonNegative | None = None
    outbreak_cost: NonNegative | None = None
    currency: Annotated[str, Field(max_length=30)] = ""
    baseline: Name | None = None
    survey: Survey | None = None
    exposure: Literal["tnv", "cohort"] = "tnv"
    forecast: Annotated[Forecast | None, BeforeValidator(read_forecast)] = None

    @classmethod
    def layouts(cls, settings: Mapping[str, Any]) -> dict[str, Layout]:
        tests = [str(name) for name in settings["tests"]] if isinstance(settings.get("tests"), Mapping) else []
        return tables.layouts(
            tests, regional=isinstance(settings.get("data"), Mapping) and "regions" in settings["data"]
        )

    @classmethod
    def _read_tables(cls, settings: dict[str, Any]) -> list[Message]:
        """The key `monitoring` becomes a table, so that a result keeps it."""
        if (given := settings.pop("monitoring", None)) is None:
            return super()._read_tables(settings)
        with located("monitoring"):
            if "post_vaccination" in (data := cls.table_keys.given(settings)):
                raise InputError("give this or data.post_vaccination, not both")
            layout = cls.layouts(settings)["post_vaccination"]
            table = load_table(survey_from(given, regional="regions" in data), layout, ("measures",))
        source = Path(given["from"] if isinstance(given, Mapping) else given).name
        settings["data"] = data | {
            "post_vaccination": replace(table, source=source, settings={**table.settings, MONITORED: True})
        }
        return super()._read_tables(settings)

    @cached_property
    def regions(self) -> Regions:
        """The regions and their trade."""
        return Regions(self.tables, self.priors)

    @cached_property
    def outbreaks(self) -> Outbreaks:
        """The country's outbreaks by month, with their gaps filled."""
        return Outbreaks(self.regions.tables["outbreaks"])

    @cached_property
    def records(self) -> dict[str, Outbreaks]:
        """The same for each region."""
        table, names = self.regions.tables.get("outbreaks"), self.regions.names if self.has_outbreaks else ()
        return {region: Outbreaks(table, region) if region and table else self.outbreaks for region in names}

    @cached_property
    def forecast_months(self) -> np.ndarray:
        """The months between the record and the window's end, if they are forecast."""
        return np.arange(self.outbreaks.months[-1], self.window.months[-1]) + 1 if self.forecast else np.arange(0)

    @property
    def outbreak_months(self) -> np.ndarray:
        """The recorded months, then the forecast ones."""
        return np.concatenate([self.outbreaks.months, self.forecast_months])

    @cached_property
    def forecast_shares(self) -> dict[str, tuple[str, float]]:
        """By region, which paths it takes and what share of them. The country's go where the last outbreaks were."""
        assert self.forecast is not None
        named = {fold(name): name for name in self.forecast.paths.outbreaks}
        if "" not in named:
            first = next(iter(named.values()))
            return {r: (named.get(fold(r), first), float(fold(r) in named)) for r in self.regions.names}
        last = self.outbreaks.months[self.outbreaks["outbreaks"] > 0][-1]
        recent = {r: own.over(last - np.arange(RECENT_MONTHS))["outbreaks"].sum() for r, own in self.records.items()}
        return {region: ("", count / sum(recent.values())) for region, count in recent.items()}

    @cached_property
    def evidence(self) -> Evidence:
        """The opinions that data update."""
        coming = {region for region, (_, share) in self.forecast_shares.items() if share} if self.forecast else set()
        infected = [region for region, own in self.records.items() if own["exposed"].any() or region in coming]
        return Evidence(self.regions, self.tests, infected, self.serology_from)

    @cached_property
    def sources_of_draws(self) -> Sources:
        """The Monte Carlo inputs."""
        prices = {"contact_cost": self.contact_cost, "outbreak_cost": self.outbreak_cost}
        return Sources(
            self.regions, self.plans, prices, self.history, surveyed(self.regions.tables.get("post_vaccination"))
        )

    @cached_property
    def carrier_surveys(self) -> CarrierSurveys | None:
        """Those of `data.carriers`."""
        table, infected = self.regions.tables.get("carriers"), self.evidence.infected
        records = {region: own for region, own in self.records.items() if region in infected and len(own.frame)}
        return CarrierSurveys(table, records, self.evidence, self.sources_of_draws) if table else None

    @property
    def informed_by_carriers(self) -> list[Input]:
        """The Monte Carlo inputs that those surveys make unknowns of."""
        return self.carrier_surveys.informed if self.carrier_surveys else []

    @cached_property
    def post_vaccination(self) -> PostVaccination | None:
        """The surveys of `data.post_vaccination`."""
        table = self.regions.tables.get("post_vaccination")
        return PostVaccination(table, self.sources_of_draws, self.priors) if table else None

    @property
    def has_outbreaks(self) -> bool:
        """Whether any is on record, so that there are carriers for calves to meet."""
        return self.regions.has_outbreaks

    def states(self, name: str) -> bool:
        """Whether the country or any region has this prior."""
        return any(name in found for found in self.sources_of_draws.priors.values())

    @property
    def visits(self) -> list[Visit]:
        """Every plan's campaigns, in every region."""
        programmes = dict.fromkeys(own for found in self.sources_of_draws.programmes.values() for own in found.values())
        return [visit for own in programmes for visit in own.visits]

    @cached_property
    def follows_herd(self) -> bool:
        """Whether it works out the immunity of the whole herd, and not that of the moved calves alone."""
        priors = any(map(self.states, ("protection_half_life_days", "reproduction_number", "introductions")))
        return priors or self.history is not None or any(visit.campaign.ages for visit in self.visits)

    @property
    def risk(self) -> str:
        """The quantity by which plans are called safer. Contacts serve until the study can weigh more than them."""
        weighs_more = self.states("reproduction_number") or self.states("introductions")
        return "chance_of_outbreak" if weighs_more else "expected_contacts"

    @cached_property
    def span(self) -> np.ndarray:
        """The months of the window and of the plans."""
        ends = np.concatenate([self.window.months, *(visit.months for visit in self.visits)])
        return np.arange(min(ends), max(ends) + 1)

    @property
    def cohorts(self) -> bool:
        """Whether exposure is a share of each month's moved calves, and not of the year's."""
        return self.exposure == "cohort"

    @property
    def transmits(self) -> bool:
        """Whether it has a chance of an outbreak."""
        return (self.has_outbreaks and self.states("transmission")) or self.states("introductions")

    @property
    def extended(self) -> bool:
        """Whether it goes beyond the thesis, and so has expected contacts by month too."""
        several = any(plan.campaigns is not None for plan in self.plans.values())
        return bool(self.regions or self.cohorts or self.transmits or self.forecast or several or self.follows_herd)

    @cached_property
    def birth_months(self) -> np.ndarray:
        """Those whose calves count."""
        window, stated = self.window.months, self.sources_of_draws.priors.values()
        ages = [own["movement_age"].prior.shape[0] for own in stated if "movement_age" in own]
        return np.arange(window[0] - max([12, *ages]), window[-1 if self.births_in_window or self.cohorts else 0])

    @property
    def revisited(self) -> np.ndarray:
        """By birth month, whether a single level of catch-up covers it."""
        return (self.birth_months < self.window.months[0]) | self.cohorts

    def moved_window(self, window: tuple[str, str]) -> tuple[dict[str, Any], list[Message]]:
        told = note(
            "The window was {first} to {last} before this update.", first=self.window.first, last=self.window.last
        )
        return {"window": dict(zip(("first", "last"), window, strict=False))}, [told]

    def parts(self) -> list[Part]:
        carriers = self.carrier_surveys if self.carrier_surveys and len(self.carrier_surveys.rows) else None
        return [*self.evidence.parts(carriers), *filter(None, [self.post_vaccination])]
