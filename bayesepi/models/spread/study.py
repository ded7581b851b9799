"""Spread from farm to farm."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

import bayesepi.models.spread.engine.slots as at
from bayesepi.core.draws import Draws
from bayesepi.core.hooks import Amendment, CalibrationHooks, SamplerHooks, UpdateHooks
from bayesepi.core.model import Findings
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import Part
from bayesepi.data.table import Table
from bayesepi.messages import InputError, Message, caveat, located, unknown
from bayesepi.models.spread import checking, findings
from bayesepi.models.spread.forecast import add_forecast
from bayesepi.models.spread.inputs import SpreadInputs
from bayesepi.models.spread.record import as_day
from bayesepi.models.spread.running import traced
from bayesepi.models.spread.table import DAYS, filled_in
from bayesepi.models.spread.world import Drawn, world_of


class Spread(SpreadInputs, CalibrationHooks, SamplerHooks, UpdateHooks):
    """An outbreak among farms: its rate fitted to the record so far, and its course under each control plan.

    Its result has `farms_infected`, `farms_culled`, `farms_vaccinated` and `duration` for each plan, and each uncertain
    parameter. Its tables include `farms`, `visits` and `ranking`.

    Parameters
    ----------
    data
        A row for each farm: `x` and `y` in km, or `longitude` and `latitude`; and for those that have one,
        `infected_day` or `detected_day`, and `removed_day`.
    latent_days, infectious_days
        Whole days. A farm is culled on its last infectious day.
    rate
        The daily rate from one farm to another, as an expression of `distance`, in km, and `parameters`.
    parameters
        Numbers, or priors for the record to inform.
    observed_until
        The day on which the record ends and the plans begin.
    plans
        By name, any of `cull`, `vaccinate` and `standstill`.
    infectivity, susceptibility
        Expressions of a farm's columns.

    Examples
    --------
    >>> import bayesepi as be
    >>> farms = {"x": [0, 1, 2], "y": [0, 0, 1], "infected_day": [0, None, None]}
    >>> model = be.Spread(data={"rows": farms}, latent_days=1, infectious_days=3, rate="0.3 / (1 + distance^2)")
    >>> round(float(be.fit(model, seed=1).tables["farms"]["R"][0]), 3)
    0.502
    """

    kind = "spread"
    usual_table: ClassVar[str | None] = "data"
    window_of_days: ClassVar[bool] = True
    exports = ("farms.csv", "visits.csv", findings.GEOJSON)

    def check(self) -> Iterable[Message]:
        return checking.problems(self)

    def check_limits(self) -> Iterable[Message]:
        if self.fitted:
            self.exposure.check_size()
        return super().check_limits()

    def input_warnings(self) -> list[Message]:
        return list(checking.notes(self))

    def parts(self) -> list[Part]:
        return [self.likelihood] if self.fitted else []

    def working_width(self) -> int:
        return self.exposure.size if self.fitted else 0

    def log_likelihood(self, **values: float) -> float:
        """That of the record, with these values for the uncertain parameters.

        >>> import bayesepi as be
        >>> farms = {"x": [0, 1], "y": [0, 0], "infected_day": [0, None]}
        >>> keys = {"latent_days": 0, "infectious_days": 3, "observed_until": 3, "parameters": {"beta": be.Gamma(1, 1)}}
        >>> be.Spread(data={"rows": farms}, rate="beta / distance", **keys).log_likelihood(beta=0.5)
        -1.5
        """
        if not len(self.exposure.periods):
            return 0.0
        given = Draws(1, 0)
        for name, value in values.items():
            given.add(name, [float(value)])
        self.likelihood.define(scope := NumpyScope(1, 0, given))
        for name in values.keys() - scope.unknowns.keys():
            raise InputError(unknown("parameter", name, scope.unknowns))
        for name in scope.unknowns.keys() - values.keys():
            raise InputError("this key is missing; add it", name)
        return float(scope.total_log_likelihood()[0])

    def headlines(self) -> tuple[str, ...]:
        return "farms_infected", *self.unknowns[:1]

    def derived_width(self) -> int:
        return 24 * len(self.every_plan) + len(self.formulas.singles)

    def derive(self, draws: Draws) -> None:
        add_forecast(self, draws)

    def table_names(self) -> list[str]:
        return ["farms", "visits", "curves", "kernel", "ranking", "frontier", "value_of_information"]

    def findings(self, draws: Draws) -> Findings:
        tables = findings.by_farm(self, draws) | {"kernel": findings.kernel(self, draws)}
        if not self.record.over:
            tables["curves"] = findings.curves(self, draws)
            tables |= findings.comparison(self, draws) if len(self.plans) > 1 else {}
        notes = list(findings.fit_notes(self, draws)) if self.fitted else []
        return Findings({name: own for name, own in tables.items() if len(own)}, notes)

    def files(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, Iterable[str]]:
        return {findings.GEOJSON: findings.geojson(self, tables["farms"])}

    def moved_window(self, window: tuple[str, str]) -> tuple[dict[str, Any], list[Message]]:
        with located("window"):
            return {"observed_until": as_day(window[1])}, []

    def amended(self, name: str, new: Table, step: int, *, correct: bool) -> Amendment | None:
        if name != "data":
            return None
        table, record = filled_in(self.data, new, step, correct=correct), self.record
        ends: list[Any] = [record.written(record.until)]
        replace(record, table=table, stated_until=ends[0]).check()
        if any(new.frame.filter(DAYS[:2]).notna().any()):
            latest = replace(record, table=new, movements=None, stated_until=None)
            ends.append(latest.written(latest.latest))
        now = replace(record, table=table, stated_until=max(ends))
        told = caveat(
            "The record now ends on {day}, with its last case. If later days were watched too, give their first "
            "and last with --window.",
            day=now.worded(now.until),
        )
        return Amendment(table, {"observed_until": max(ends)}, [told])

    def _with_days(self, **days: list[Any]) -> Table:
        return self.data.changed(self.data.frame.drop(columns=list(DAYS), errors="ignore").assign(**days))

    def simulated(self, world: NumpyScope, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """An outbreak from the record's first farms to its last day, in which only detected farms are culled."""
        record = self.record
        if not self.fitted:
            raise InputError("this study fits nothing, so there is nothing to calibrate")
        first = record.infected <= record.infected.min() + self.exposure.wait
        start = int(record.infected[first].max())
        seeds = [record.written(day) if own else np.nan for day, own in zip(record.infected, first, strict=True)]
        model = self.replace(
            data=self._with_days(infected_day=seeds),
            observed_until=record.written(start),
            plans={},
            costs=None,
            rank_by=None,
        )
        shift = 0 if record.origin is None else (model.record.origin or 0) - record.origin
        states = traced(world_of(model, record.complete - shift), Drawn.of(model, world.draws)(range(1)), 0)
        infected = states[np.argsort(self.places.positions.order), at.INFECTED]
        return {"infected": np.where(infected < at.NEVER, infected + shift, at.NEVER)}

    def with_simulated(self, simulated: Mapping[str, Any]) -> Self:
        record = self.record
        name, delay = ("detected_day", record.delay) if record.lagging else ("infected_day", 0)
        days = [record.written(day + delay) if day < at.NEVER else np.nan for day in simulated["infected"]]
        return self.replace(data=self._with_days(**{name: days}), observed_until=record.written(record.until))
