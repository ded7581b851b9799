"""The record of past outbreaks: by month, or as a list with one dated row an outbreak."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayesepi import months
from bayesepi.data.source import Column, Layout
from bayesepi.data.table import Table
from bayesepi.errors import InputError, Problem, shown, unknown
from bayesepi.models.shares import refuse_repeated
from bayesepi.risk.release import fill_missing
from bayesepi.text import Note, listing, note, warning

DATED = ("start", "middle", "end")


def _as_list(table: Table, by_day: bool) -> Table:
    if not by_day and len(table) > 1 and table.frame["period"].is_unique:
        raise InputError(
            "one row a month, but no column 'outbreaks'; add it, or name yours with the table option "
            'columns = { outbreaks = "..." }'
        )
    counted = table.frame.assign(outbreaks=1.0)
    return table.changed(counted, note("Each row was read as one outbreak, and summed into months."))


def _finish(table: Table) -> Table:
    if table.settings.get("dated", "end") not in DATED:
        raise InputError(unknown("value", table.settings["dated"], DATED), "dated")
    dates = table.frame["period"]
    by_day = bool(((dates.str.len() > 7) & ~dates.str.endswith("-01")).any())
    table = table.changed(table.frame.assign(period=dates.str[:7]))
    if "outbreaks" not in table:
        table = _as_list(table, by_day)
    elif by_day:
        table = table.changed(table.frame, note("Dated rows were summed into months."))
    else:
        table = refuse_repeated(table, ["period"])
    frame = table.frame
    table.refuse(
        frame["sick"] > frame["exposed"],
        lambda row: f"{row['sick']:.0f} sick of {row['exposed']:.0f} exposed; sick cannot exceed exposed",
    )
    table.refuse(
        (frame["outbreaks"] == 0) & ((frame["exposed"] > 0) | (frame["sick"] > 0)),
        lambda row: f"{shown(row['period'])} has animals exposed or sick, but 0 outbreaks; correct one of them",
    )
    table.refuse(
        (frame["outbreaks"] > 0) & (frame["exposed"] == 0),
        lambda _: "outbreaks with 0 exposed; if the number is unknown, leave the cell empty",
    )
    # Filling is linear, so rows with the same gaps can be summed first.
    gaps = table.changed(frame.assign(gaps=frame["exposed"].isna() + 2 * frame["sick"].isna()))
    sums = gaps.summed(["period", "gaps"])
    sums["exposed"] = sums["exposed"].where(sums["gaps"] % 2 == 0)
    sums["sick"] = sums["sick"].where(sums["gaps"] < 2)
    return table.changed(sums[["period", "outbreaks", "exposed", "sick", *sums.filter(regex="^_")]])


LAYOUT = Layout(
    (
        Column("period", "date"),
        Column("outbreaks", "count", required=False),
        Column("exposed", "count", gaps=True),
        Column("sick", "count", gaps=True),
    ),
    key=("period",),
    dated=True,
    finish=_finish,
)


class Outbreaks:
    """The record by month, with its gaps filled."""

    def __init__(self, table: Table) -> None:
        self.table = table
        exposed, sick = fill_missing(table["outbreaks"], table["exposed"], table["sick"])
        columns = {"period": table["period"], "outbreaks": table["outbreaks"], "exposed": exposed, "sick": sick}
        filled = {f"{name}_filled": np.isnan(table[name]) & (columns[name] > 0) for name in ("exposed", "sick")}
        self.complete = bool(np.isfinite(exposed + sick).all())
        rules = dict.fromkeys(("outbreaks", "exposed", "sick"), "sum") | dict.fromkeys(filled, "any")
        self.frame = pd.DataFrame(columns | filled).groupby("period", as_index=False).agg(rules)
        self.months = np.array([months.number(label) for label in self.frame["period"]])

    def __getitem__(self, column: str) -> np.ndarray:
        return self.frame[column].to_numpy()

    def check(self) -> Iterator[Problem]:
        """Carriers cannot be counted without some animals exposed and some sick."""
        if not self.complete:
            yield Problem("no row has both exposed and sick to fill the gaps from; give some", file=self.table.source)
        elif not self["sick"].sum() > 0:
            yield Problem("no sick animals in any month, so no carriers to predict from", file=self.table.source)

    def days_until(self, window: np.ndarray) -> np.ndarray:
        """From each month's date to the first of each predicted month; infinite if it is a later month."""
        first, last = (np.array([months.first_day(m + k) - k for m in self.months]) for k in (0, 1))
        date = {"start": first, "middle": (first + last) / 2, "end": last}[self.table.settings.get("dated", "end")]
        days = np.array([months.first_day(month) for month in window]) - date[:, None]
        return np.where(self.months[:, None] > window, np.inf, days)

    def notes(self, window: np.ndarray) -> list[Note]:
        """What was filled in or assumed."""
        periods, notes = self["period"], []
        if self["exposed_filled"].any():
            filled = listing(periods[self["exposed_filled"]], 12)
            notes.append(note("Animals exposed were filled in from the mean per outbreak: {months}.", months=filled))
        if self["sick_filled"].any():
            filled = listing(periods[self["sick_filled"]], 12)
            notes.append(note("Sick animals were filled in from the pooled attack rate: {months}.", months=filled))
        absent = sorted(set(range(self.months[0], window[0])) - set(self.months))
        if absent:
            quiet = listing(map(months.label, absent))
            notes.append(note("Months with no row were taken to have no outbreaks: {months}.", months=quiet))
        late = periods[(self.months >= window[0]) & (self["outbreaks"] > 0)]
        if len(late):
            notes.append(
                warning(
                    "Some outbreaks are not before the window ({months}). Each counts from its own month on; "
                    "move the window to predict ahead.",
                    months=listing(late),
                )
            )
        return notes
