"""A system fitted to observed series."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field

from bayesepi.core.counts import distinct, whole
from bayesepi.core.draws import Draws
from bayesepi.core.hooks import CalibrationHooks, ComparisonHooks, SamplerHooks, UpdateHooks
from bayesepi.core.model import Findings
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scenarios import BASELINE
from bayesepi.core.scope import Scope
from bayesepi.core.spec import Name, Whole
from bayesepi.data.source import Layout
from bayesepi.data.table import Table
from bayesepi.dynamics.fork import forked
from bayesepi.dynamics.solver.kernel import MOST_FIT_STEPS, MOST_VALUES
from bayesepi.dynamics.solver.routines import compile_ahead
from bayesepi.dynamics.solver.structure import Settings
from bayesepi.expressions.parser import parse
from bayesepi.messages import InputError, Message, assume, choice, problem, warning
from bayesepi.models.epidemic import scenario_start
from bayesepi.models.epidemic.clock import Clock, Timing
from bayesepi.models.epidemic.fit_checks import check_rows, series_problems
from bayesepi.models.epidemic.forecast import FEWEST_DRAWS, forecast, values_a_draw
from bayesepi.models.epidemic.keys import Curve
from bayesepi.models.epidemic.layout import counted_until, layout_of, new_rows, recounted
from bayesepi.models.epidemic.line_list import UNTIL
from bayesepi.models.epidemic.observation_periods import ObservedColumn
from bayesepi.models.epidemic.observer import Observer, variable
from bayesepi.models.epidemic.period_questions import coverage, month_notes, running_totals
from bayesepi.models.epidemic.row_covariates import RowCovariates
from bayesepi.models.epidemic.scenario_start import Start
from bayesepi.models.epidemic.series import Series
from bayesepi.models.epidemic.series_index import SeriesIndex, before
from bayesepi.models.epidemic.stochastic.latent_state import LatentOutbreaks
from bayesepi.models.epidemic.stochastic.small_outbreaks import small_counts
from bayesepi.models.epidemic.study import SystemStudy
from bayesepi.priors import Prior

FINEST = 1e-110
"""The absolute tolerance of a fit. A late case must be weighed against what is left of the epidemic, however little."""


class Compartmental(SystemStudy, SamplerHooks, UpdateHooks, CalibrationHooks, ComparisonHooks):
    """A system of flows fitted to data. `fit` gives its posterior and its forecast.

    Parameters
    ----------
    system
        A built-in's name, or a `System`.
    parameters, initial
        By name: numbers, expressions or priors.
    data
        A table with the time and the observed columns.
    observe
        By column, what it measures and its noise.
    time
        Which `column` holds the time, when the system starts, and until when to forecast.
    scenarios
        By name, other values for some parameters. Each is run on the joint posterior.
    scenarios_from
        `last-observation` leaves the past as it was fitted; by default a deterministic fit's scenarios apply from the
        `start`. It may be by scenario.
    holdout
        How many last rows of each series are forecast and scored, not fitted.

    Examples
    --------
    >>> import bayesepi as be
    >>> model = be.Compartmental(
    ...     system="sir",
    ...     parameters={"beta": be.LogNormal(0.5, 0.5), "gamma": 0.2},
    ...     initial={"S": 499, "I": 1},
    ...     data={"rows": {"time": [7, 14, 21, 28], "cases": [12, 70, 190, 130]}},
    ...     observe={"cases": {"flow": "infection", "noise": "poisson"}},
    ... )
    >>> model.stop, model.assumptions
    (28.0, [])
    """

    kind = "fit"
    table_settings: ClassVar[Mapping[str, tuple[str, ...]]] = {"data": (UNTIL,)}

    data: Any
    time: Timing = Field(default_factory=Timing)
    observe: Annotated[dict[Name, Series], Field(min_length=1, max_length=50)]
    scenarios_from: Start | dict[Name, Start] | None = None
    holdout: Annotated[Whole, Field(ge=0)] = 0
    likelihood: Literal["exact", "particles"] | None = None
    particles: Annotated[Whole, Field(ge=2, le=100_000)] | None = None

    @classmethod
    def layouts(cls, settings: Mapping[str, Any]) -> dict[str, Layout]:
        return {"data": layout_of(settings)}

    def filter_new_rows(self, table: Table, *, correct: bool) -> Table:
        return new_rows(table, self.settings(), correct=correct)

    def with_tables(self, tables: Mapping[str, Table], **changes: Any) -> Self:
        if self.time.count_by:
            tables = {name: recounted(table, self.settings()) for name, table in tables.items()}
        return super().with_tables(tables, **changes)

    @cached_property
    def index(self) -> SeriesIndex:
        """The data's series."""
        return SeriesIndex(self.data, self.herds, self.cells)

    @cached_property
    def clock(self) -> Clock:
        """The data's times."""
        until = counted_until(self.data, self.time.count_until, listed=bool(self.time.count_by))
        return Clock(self.time, self.data["time"], self.index.of_rows, until)

    @cached_property
    def observed(self) -> dict[str, ObservedColumn]:
        """Each observed column's cells."""
        return {
            column: ObservedColumn(column, series, self.clock, self.data, self.holdout)
            for column, series in self.observe.items()
        }

    @property
    def solver(self) -> Settings:
        return Settings(self.clock.start, rtol=self.time.rtol or 1e-6, atol=self.time.atol or 0)

    @property
    def stop(self) -> float:
        return self.clock.stop

    @property
    def seen_until(self) -> float:
        return float(
            max(self.clock.rows.ends[own.seen].max(initial=self.clock.start) for own in self.observed.values())
        )

    def time_of(self, moment: Any) -> float:
        return self.clock.time_of(moment) if isinstance(moment, str) and self.clock.dated else super().time_of(moment)

    def covariate_rows(self, name: str, curve: Curve) -> pd.DataFrame | None:
        """A step lasts through its row's period. A line passes through its time, or a week's or month's middle."""
        if f"p {name}" not in self.data:
            return None
        rows, frame = self.clock.rows, self.data.frame
        middle = (rows.begins + rows.ends) / 2 if self.clock.kind not in ("", "day") else rows.ends
        last = before(rows.ends, rows.units, -np.inf)
        begins = np.where(last < rows.ends, np.maximum(rows.begins, last), rows.begins)
        times = np.where(begins < rows.ends, begins, rows.ends - 1e-6) if curve.change == "stepped" else middle
        found = frame[["group"] * bool(self.herds)].assign(time=times, value=frame[f"p {name}"])
        sizes = [
            parse(size)
            for event in self.events.values()
            for size in (event.share, event.number)
            if isinstance(size, str)
        ]
        sizes += [parse(move.rate) for move in self.moves.values() if isinstance(move.rate, str)]
        if name not in self.reached_from([*(flow.rate for flow in self.system.flows.values()), *sizes]):
            # It is only observed with, so the rows of one time, such as two surveys, may each have their own.
            found["value"] = found.groupby(list(found.columns[:-1]))["value"].transform("mean")
        return found.assign(end=rows.ends) if curve.change == "stepped" else found

    def tidied(self, table: pd.DataFrame) -> pd.DataFrame:
        if self.clock.dated and "time" in table and "row" not in table:
            days = {time: self.clock.day_at(time).isoformat() for time in table["time"].unique()}
            table = table.assign(date=table["time"].map(days))
        return super().tidied(table)

    @cached_property
    def _noise_names(self) -> dict[tuple[str, str], str]:
        """What a prior written under `observe` is called: its key, and its column too if that is needed."""
        inline = [
            (c, key) for c, series in self.observe.items() for key, v in series.numbers.items() if isinstance(v, Prior)
        ]
        uses, names = Counter(key for _, key in inline), {}
        taken = {*self.parameters, *self.system.compartments, *self.implied}
        for column, key in inline:
            name = key if uses[key] == 1 and key not in taken else key + "_" + re.sub(r"\W+", "_", column)
            while name in taken:
                name += "_"
            names[column, key] = name
            taken.add(name)
        return names

    def definitions(self) -> dict[str, Any]:
        values = super().definitions()
        return values | {name: self.observe[column].numbers[key] for (column, key), name in self._noise_names.items()}

    def names_read(self) -> set[str]:
        texts = [
            v
            for series in self.observe.values()
            for v in (series.value, *series.numbers.values())
            if isinstance(v, str)
        ]
        return super().names_read() | {name for text in texts for name in parse(text).names}

    def check(self) -> Iterator[Message]:
        check_rows(self.data, self.clock, surveys=all(series.survey for series in self.observe.values()))
        self.clock.with_forecast()
        problems = list(super().check())
        yield from problems
        if problems:
            return
        problems = [found for column in self.observe for found in series_problems(self, self.observer, column)]
        problems += scenario_start.problems(self, self.scenarios_from)
        yield from problems or (self.outbreaks.faults() if self.stochastic and self.quantities.uncertain else ())
        if not self.quantities.uncertain:
            yield problem("nothing to fit: give at least one parameter or initial value a prior", ("parameters",))
        exact = [("observe", name, "noise") for name, series in self.observe.items() if series.noise == "exact"]
        for key in (
            () if self.stochastic else [*exact, *((k,) for k in ("likelihood", "particles") if getattr(self, k))]
        ):
            yield problem('this is for process = "stochastic"', key)
        for event in () if self.stochastic else self.dynamics.events:
            if event.times in self.dynamics.reaching(self.quantities.uncertain):
                yield problem(
                    "an event's time cannot be estimated, since the likelihood jumps with it; write a brief flow with "
                    "between()",
                    ("events", event.name, "at"),
                )

    def check_limits(self) -> Iterator[Message]:
        yield from super().check_limits()
        # The system is solved for many draws at once: to forecast, and to check the fit.
        if FEWEST_DRAWS * (width := values_a_draw(self.observer)) > MOST_VALUES:
            yield problem(
                "{runs:,} runs of {width:,} values each pass the limit of {limit:,}; sum the rows into longer periods, "
                "or forecast less far",
                ("data",),
                runs=FEWEST_DRAWS,
                width=width,
                limit=MOST_VALUES,
            )

    def working_width(self) -> int:
        return max(values_a_draw(self.observer) // 4, 20_000 * self.stochastic)

    def check_comparable(self) -> None:
        if self.stochastic:
            raise InputError("a stochastic fit's rows depend on one another, so LOO cannot rank it; score a `holdout`")

    def to_pymc(self) -> Any:
        if self.stochastic:
            raise InputError("a stochastic process has no log density that PyMC can take; fit it with `fit`")
        return super().to_pymc()

    @cached_property
    def outbreaks(self) -> LatentOutbreaks:
        return LatentOutbreaks(self, self.observer, self.likelihood, self.particles)

    @property
    def estimator(self) -> LatentOutbreaks | None:
        return self.outbreaks if self.stochastic else None

    def band_times(self) -> np.ndarray:
        return self.outbreaks.band_times() if self.stochastic else super().band_times()

    def table_names(self) -> list[str]:
        return [*super().table_names(), "forecast", "outlook", *["scores"] * bool(self.holdout)]

    def headlines(self) -> tuple[str, ...]:
        return self.figure_name("R0"), *map(self.shown_as, self.definitions())

    def input_warnings(self) -> list[Message]:
        found: list[Message] = []
        for column, own in self.observed.items():
            found += [*coverage(own), *self.observer.covariates.input_warnings(own, self.observer.settings_of(column))]
            found += [item for item in running_totals(own, self.system) if item.level != "error"]
        firsts = pd.Series(self.clock.rows.ends).groupby(self.index.runs(False)[self.index.of_rows]).agg(["min", "max"])
        if not self.dynamics.held and np.ptp(firsts["min"]) > 0.25 * (firsts["max"] - firsts["min"]).median():
            told = warning(
                "The groups' rows begin at different times, yet all their epidemics were taken to start together."
            )
            other = choice(None, "a parameter that varies")
            found.append(assume("introduction", told, ("time", "introduction"), choice(self.clock.start), other))
        found += scenario_start.input_warnings(self, self.scenarios_from)
        return [*super().input_warnings(), *found, *month_notes(self.clock, self.data)]

    @cached_property
    def observer(self) -> Observer:
        """From the system to the observed columns."""
        settings = self.solver._replace(atol=self.time.atol or FINEST, most_steps=MOST_FIT_STEPS, apart=True)
        curves = (name for name, value in self.parameters.items() if isinstance(value, Curve))
        cells = {name: self.data[f"p {name}"] for name in curves if f"p {name}" in self.data}
        covariates = RowCovariates(self.dynamics, cells, self.typical())
        return Observer(self.dynamics, settings, self.clock, self.index, self.observed, self._noise_names, covariates)

    def _variable(self, column: str) -> str:
        """A column's observed variable, named apart from the parameters."""
        name = variable(column)
        return f"{name}_observed" if name in self.definitions() else name

    def define(self, s: Scope) -> None:
        rows = self.clock.rows
        env = self.define_parameters(s)
        latent = self.outbreaks.scope(s, env) if self.stochastic else None
        expected = self.observer.expected(latent or s, env, rows)
        labels = np.array(
            [f"{self.index.names[k]} {text}".lstrip() for k, text in zip(rows.units, rows.labels, strict=True)]
        )
        for column, own in self.observed.items():
            series, seen, name = own.series, own.seen, self._variable(column)
            s.axis(f"{name}_time", distinct(labels[seen].tolist()))
            tested = s.data(f"{name} tested", whole(own.tested[seen])) if series.survey else None

            def likelihood(column: str = column, seen: np.ndarray = seen, tested: Any = tested) -> Any:
                return self.observe[column].likelihood(s.xp, *expected(column, seen)[1:], tested)

            y = own.y[seen]
            make = latent.filtered(column, likelihood) if latent else likelihood
            origins = replace(own.origins, in_time=not latent)
            s.observe(name, make, whole(y) if series.counted else y, (f"{name}_time",), origins)

    def environments(self, draws: Draws, *, middle: bool = False) -> dict[str, dict[str, Any]]:
        found = super().environments(draws, middle=middle)
        for name in scenario_start.from_last_observation(self, self.scenarios_from):
            found[name] = forked(found[BASELINE], found[name], self.seen_until)
        return found

    def exact(self) -> None:
        return None

    def prepare(self) -> None:
        compile_ahead()

    def check_reachable(self, candidates: Draws) -> None:
        few = candidates.thinned(200)
        scope = NumpyScope(few.size, few.seed, few)
        self.observer.check_reachable(scope, self.define_parameters(scope))

    def findings(self, draws: Draws) -> Findings:
        found = super().findings(draws)
        found.tables |= forecast(self, self.observer, draws)
        found.notes += [] if self.stochastic else small_counts(self, draws)
        return found

    def with_simulated(self, simulated: Mapping[str, Any]) -> Self:
        frame = self.data.frame.copy()
        for column, own in self.observed.items():
            frame[f"y {column}"] = own.rewritten(simulated[self._variable(column)])
        return self.replace(data=self.data.changed(frame))
