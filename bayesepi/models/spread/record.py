"""What is known of an outbreak on the last day observed, with days as whole numbers."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.data.dates import EXCEL_EPOCH
from bayesepi.data.table import Table
from bayesepi.messages import (
    InputError,
    Message,
    assume,
    caveat,
    choice,
    listing,
    located,
    note,
    phrase,
    shown,
    verbatim,
    warning,
)
from bayesepi.models.spread.engine.slots import NEVER
from bayesepi.models.spread.table import DAYS, farm_names, find_farms

LONGEST, SERIALS = 1_000_000, (30_000, 60_000)
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def as_day(given: Any) -> int | str:
    """A day's number, or a date as text."""
    given = given.item() if isinstance(given, np.generic) else given
    if isinstance(given, dt.date):
        return given.isoformat()[:10]
    try:
        if isinstance(given, str) and _DATE.fullmatch(given):
            return dt.date.fromisoformat(given).isoformat()
        if not isinstance(given, bool) and float(given) % 1 == 0 and abs(float(given)) <= LONGEST:
            return int(float(given))
    except (ValueError, TypeError):
        pass
    raise InputError("expected a day's number, or a date such as 2025-03-14; got {value}", value=shown(given))


def _ordinals(table: Table, name: str) -> tuple[np.ndarray, set[bool]]:
    """A column's days, NaN where it has none, and whether they are dates."""
    if name not in table:
        return np.full(len(table), np.nan), set()
    codes, cells = pd.factorize(table[name])
    dated = np.array([isinstance(cell, str) for cell in cells], bool)
    whole = [bool(_DATE.fullmatch(c)) if isinstance(c, str) else c % 1 == 0 and abs(c) <= LONGEST for c in cells]
    table.refuse(
        ~np.array([*whole, True])[codes],
        lambda row: phrase("`{column}` is {cell}; expected a whole day or a date", column=name, cell=shown(row[name])),
    )
    days = [dt.date.fromisoformat(cell).toordinal() if isinstance(cell, str) else cell for cell in cells]
    return np.array([*days, np.nan], float)[codes], set(dated.tolist())


def _from_serials(days: np.ndarray, dated: set[bool]) -> tuple[np.ndarray, set[bool]]:
    """Beside dates, a spreadsheet's numbers for them are dates too."""
    if dated == {False} and SERIALS[0] < np.nanmin(days) and np.nanmax(days) < SERIALS[1]:
        return days + EXCEL_EPOCH.toordinal(), {True}
    return days, dated


def _whole(days: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(days), NEVER, days).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Record:
    """By farm, in the table's order. Whatever happened after `until` is `NEVER`.

    `delay` is from infection to detection. Dates count from the first in the table, which is day 0.
    """

    table: Table
    movements: Table | None
    stated_until: int | str | None
    latent: int
    infectious: int
    delay: int

    @cached_property
    def _read(self) -> tuple[dict[str, np.ndarray], int | None]:
        columns = {name: _ordinals(self.table, name) for name in DAYS}
        columns |= {"day": _ordinals(self.movements, "day")} if self.movements else {}
        if isinstance(self.stated_until, str) or any(True in dated for _, dated in columns.values()):
            columns = {name: _from_serials(*own) for name, own in columns.items()}
        sorts = {own for _, dated in columns.values() for own in dated}
        if not any(columns[name][1] for name in DAYS[:2]):
            raise InputError(
                "no farm has an `infected_day` or a `detected_day`; give one for each farm with which the outbreak "
                "starts. The other columns are: {unused}",
                "data",
                unused=listing(self.table.unused),
            )
        if len(sorts | (set() if self.stated_until is None else {isinstance(self.stated_until, str)})) > 1:
            raise InputError(
                "some days are dates and some are numbers; use one sort in the tables and `observed_until`"
            )
        origin = int(np.nanmin([columns[name][0] for name in DAYS[:2]])) if True in sorts else None
        return {name: days - (origin or 0) for name, (days, _) in columns.items()}, origin

    @property
    def origin(self) -> int | None:
        """The ordinal of day 0, if the days are dates."""
        return self._read[1]

    def written(self, day: float) -> int | str:
        """A day as the study has them."""
        return int(day) if self.origin is None else dt.date.fromordinal(self.origin + int(day)).isoformat()

    def worded(self, day: float) -> Message:
        """The same within a sentence."""
        return verbatim(self.written(day)) if self.origin else phrase("day {number}", number=str(int(day)))

    @property
    def latest(self) -> int:
        """The last day on which the table has a farm infected or detected."""
        return int(np.nanmax([self._read[0][name] for name in DAYS[:2]]))

    @cached_property
    def until(self) -> int:
        """The last day observed."""
        if isinstance(self.stated_until, str):
            return dt.date.fromisoformat(self.stated_until).toordinal() - (self.origin or 0)
        return self.latest if self.stated_until is None else self.stated_until

    @cached_property
    def lagging(self) -> bool:
        """Whether cases come to be known by their detection, so that the latest are not known at all."""
        return not np.isnan(self._read[0]["detected_day"]).all()

    @property
    def complete(self) -> int:
        """The last day whose infections are all known."""
        return self.until - self.delay * self.lagging

    @cached_property
    def infected(self) -> np.ndarray:
        """The day of infection of each farm that is known to have one."""
        stated, detected = (_whole(self._read[0][name]) for name in DAYS[:2])
        # A day that was traced afterwards was not known before the farm was found.
        stated = np.where((detected > self.until) & (detected < NEVER), NEVER, stated)
        return np.where(
            stated <= self.until, stated, np.where(detected <= self.until, detected - self.delay, NEVER)
        ).astype(np.int64)

    @cached_property
    def cases(self) -> np.ndarray:
        """Which farms are known to have been infected."""
        return self.infected < NEVER

    @cached_property
    def detected(self) -> np.ndarray:
        """As recorded, or else by the delay. It may be after `until`."""
        stated = _whole(self._read[0]["detected_day"])
        return np.where(self.cases, np.where(stated < NEVER, stated, self.infected + self.delay), NEVER)

    @cached_property
    def removed(self) -> np.ndarray:
        """As recorded, or else by the rules."""
        stated = _whole(self._read[0]["removed_day"])
        usual = np.where(self.cases, self.detected + self.latent + self.infectious - self.delay, NEVER)
        days = np.where(stated < NEVER, stated, usual)
        return np.where(days <= self.until, days, NEVER)

    @cached_property
    def immune(self) -> np.ndarray:
        """The day from which a farm that was vaccinated cannot be infected. It may be after `until`."""
        return _whole(self._read[0]["immune_day"])

    @property
    def over(self) -> bool:
        """Whether no farm can still be infected."""
        return bool(self.removed[self.cases].max() <= self.complete)

    @cached_property
    def moves(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each movement's origin, destination and day."""
        if not self.movements:
            return np.zeros(0, int), np.zeros(0, int), np.zeros(0, int)
        ends = {name: find_farms(self.table, self.movements[name]) for name in ("origin", "destination")}
        for name, places in ends.items():
            self.movements.refuse(
                places < 0,
                lambda row, name=name: phrase(  # type: ignore[misc]
                    "{farm} is not among the farms; add it to them, or remove this movement", farm=shown(row[name])
                ),
            )
        return ends["origin"], ends["destination"], _whole(self._read[0]["day"])

    def check(self) -> None:
        """Refuse days that cannot be."""
        infected, detected, removed = (self._read[0][name] for name in DAYS[:3])
        self.table.refuse(
            (removed < infected) | (detected < infected),
            lambda _: phrase("this farm is removed or detected before it is infected; correct one of its days"),
        )
        self.table.refuse(
            np.isnan(infected) & (removed < detected - self.delay),
            lambda _: phrase(
                "this farm is removed before it is infected, {delay} days before its detection; correct its days, or "
                "give its `infected_day`",
                delay=self.delay,
            ),
        )
        if not self.cases.any():
            raise InputError("no farm is infected or detected by this day; give a later one", "observed_until")
        with located("movements"):
            _ = self.moves

    def _names(self, which: np.ndarray) -> str:
        return listing(farm_names(self.table)[which], 5)

    def notes(self) -> Iterator[Message]:
        """What was taken for granted."""
        days, until = self._read[0], self.worded(self.until)
        if SERIALS[0] < self.infected.min() < SERIALS[1]:
            yield warning(
                "The days look like a spreadsheet's numbers for dates. To see dates, format those cells as such."
            )
        if self.stated_until is None and self.until > self.infected.min():
            told = caveat("The record was taken to end with its last case, on {day}.", day=until)
            yield assume("record-end", told, "observed_until", choice(self.written(self.until)), choice(None))
        if later := int(((days["infected_day"] > self.until) | (days["detected_day"] > self.until))[~self.cases].sum()):
            yield caveat("Cases after {day} were left out, as not yet known: {count}.", day=until, count=later)
        if self.lagging:
            yield caveat(
                "Every infected farm was taken to be found {delay} days after its infection. Farms infected after "
                "{day} are then not yet found: they are simulated, and count in the forecast.",
                delay=self.delay,
                day=self.worded(self.complete),
            )
            if (~self.cases & (self.removed < NEVER)).any():
                yield note("Farms that were culled with no detection were taken to have infected no other.")
        elif self.until > self.infected.min() and not self.over:
            yield caveat(
                "The record was taken to have every farm infected by {day}. If its days are those of detection, "
                "the forecast is too low; name that column `detected_day`.",
                day=until,
            )
        usual = self.infected + self.latent + self.infectious
        if (late := self.cases & (np.minimum(self.removed, self.until + 1) > usual)).any():
            yield caveat(
                "Farms removed after their last infectious day were taken to be infectious until then: {farms}. In "
                "the forecast every farm is culled on time.",
                farms=self._names(late),
            )
        if not np.isnan(days["removed_day"]).all() and (
            (blank := self.cases & np.isnan(days["removed_day"]) & (self.removed < NEVER)).any()
        ):
            yield caveat(
                "Infected farms with no day of removal were taken to be culled on time: {farms}.",
                farms=self._names(blank),
            )
        if (failed := self.cases & (self.infected >= self.immune)).any():
            yield warning(
                "These farms were infected after their `immune_day`: {farms}. The other farms with one were still "
                "taken to be wholly immune.",
                farms=self._names(failed),
            )
        if self.movements and not self.over and days["day"].max() <= self.until:
            yield caveat("No movement is recorded after {day}, so the forecast has none.", day=until)
