"""A table's numbers, dates or months as the model's time."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from bayesepi import months
from bayesepi.data.dates import date_readings
from bayesepi.errors import InputError, shown, unknown
from bayesepi.models.dynamic import Tolerances
from bayesepi.models.spec import Name, Number
from bayesepi.priors.base import real

DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
MOST_FORECAST_ROWS = 2000


def _moment(given: Any) -> float | str | None:
    if given is None:
        return None
    if not isinstance(given, str | dt.date):
        return real("a time", given)
    first, second = date_readings(given)
    if first is None or first != second:
        raise InputError(f'expected a number, a month ("2000-07") or a date ("2000-07-23"); got {shown(given)}')
    return first


Moment = Annotated[Any, BeforeValidator(_moment)]


class Timing(Tolerances):
    """Which `column` holds the time, when the system starts, and until when to forecast (`stop`).

    `period` is the length of time that each row covers, where that is not all since the row before.
    """

    unit: Name = "day"
    column: Name = "time"
    start: Moment = None
    stop: Moment = None
    period: Annotated[Number, Field(gt=0)] | None = None


@dataclass(frozen=True)
class Rows:
    """Each row's label, its time, and when the stretch that it covers began."""

    labels: list[str]
    ends: np.ndarray
    begins: np.ndarray


class Clock:
    """With dates or months, `t` counts units since the start. A month's row covers it, and stands at its end."""

    def __init__(self, timing: Timing, column: np.ndarray) -> None:
        self.timing, self.column = timing, column
        self.dated = isinstance(column[0], str)
        for key in ("start", "stop"):
            given = getattr(timing, key)
            if given is not None and isinstance(given, str) != self.dated:
                kind = "a month or a date" if self.dated else "a number"
                raise InputError(f"the data's times call for {kind}; got {shown(given)}", "time", key)
        self.unit = timing.unit.removesuffix("s")
        self.monthly = False
        if self.dated:
            if self.unit not in DAYS:
                raise InputError(unknown("unit for dates", timing.unit, DAYS), "time", "unit")
            self.monthly = self.are_months(column)
            if not self.monthly and any(len(cell) == 7 for cell in column):
                raise InputError("the data mix months and dates; use one or the other", "time", "column")
            self.origin = timing.start or min(column)
        self.start = 0.0 if self.dated or timing.start is None else float(timing.start)
        first, last = (min(column), max(column))
        if not self.dated and timing.start is None and first > 3 * (last - first) > 0:
            raise InputError(f"the data begin at {first:g}, far from 0; say when the system starts", "time", "start")
        self.rows = self._rows(list(column))
        self.stop = (
            float(self.rows.ends.max()) if timing.stop is None else max(self._end(timing.stop), self.rows.ends.max())
        )
        if self.stop <= self.start:
            raise InputError("no row is later than the start; set an earlier one", "time", "start")

    def are_months(self, dates: np.ndarray) -> bool:
        """Whether dates stand for months. A spreadsheet turns "Jul 2000" into the first of July."""
        firsts = all(len(cell) == 7 or cell.endswith("-01") for cell in dates)
        return firsts and (self.unit == "month" or any(len(cell) == 7 for cell in dates))

    def _since(self, label: str, months_on: int = 0) -> float:
        """The time at which a date, or a month or one `months_on` from it, begins."""
        if len(label) == 7 or months_on:
            label = months.label(months.number(label) + months_on) + "-01"
        origin = dt.date.fromisoformat((self.origin + "-01")[:10])
        if self.monthly and origin.day == 1 and label.endswith("-01") and self.unit in ("month", "year"):
            return (months.number(label) - months.number(origin)) / (12 if self.unit == "year" else 1)
        return (dt.date.fromisoformat(label) - origin).days / DAYS[self.unit]

    def _end(self, moment: Any) -> float:
        return self._since(moment, int(self.monthly or len(moment) == 7)) if self.dated else float(moment)

    def _rows(self, moments: list[Any]) -> Rows:
        ends = np.array([self._end(moment) for moment in moments])
        if self.timing.period:
            begins = ends - self.timing.period
        elif self.monthly:
            begins = np.array([self._since(moment[:7]) for moment in moments])
        else:
            earlier = np.concatenate([[self.start], np.unique(ends)])
            begins = earlier[np.searchsorted(earlier[1:], ends)]
        labels = [(m[:7] if self.monthly else m) if self.dated else f"{m:.10g}" for m in moments]
        return Rows(labels, ends, np.maximum(begins, self.start))

    def date_at(self, time: float) -> str:
        """The day on which a time falls, or its month if the rows are months; an end belongs to the month before."""
        origin = dt.date.fromisoformat((self.origin + "-01")[:10])
        if self.monthly and origin.day == 1 and self.unit in ("month", "year"):
            return months.label(
                months.number(origin) + max(0, math.ceil(time * (12 if self.unit == "year" else 1) - 1e-9) - 1)
            )
        return (origin + dt.timedelta(round(time * DAYS[self.unit]))).isoformat()

    def with_forecast(self) -> Rows:
        """The data's rows, then more at their usual spacing until the stop."""
        distinct, last = np.unique(self.rows.ends), max(self.column)
        gap = (
            float(np.median(np.diff(distinct)))
            if len(distinct) > 1
            else distinct[0] - self.start or self.stop - self.start
        )
        future: list[Any] = []
        for k in range(1, MOST_FORECAST_ROWS + 1):
            if self.monthly:
                moment: Any = months.label(
                    months.number(last) + k * max(1, round(gap * DAYS[self.unit] / DAYS["month"]))
                )
            elif self.dated:
                moment = (
                    dt.date.fromisoformat(last) + dt.timedelta(k * max(1, round(gap * DAYS[self.unit])))
                ).isoformat()
            else:
                moment = last + k * gap
            if self._end(moment) > self.stop + 1e-9 * gap:
                return self._rows([*self.column, *future])
            future.append(moment)
        raise InputError(f"that is over {MOST_FORECAST_ROWS:,} rows past the data; forecast less far", "time", "stop")
