"""A column of times, read as a whole and with its neighbours: the year beside a month, or weeks of which system."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from bayesepi.data.cells import CellError, label, plain, readings
from bayesepi.data.column_names import matches
from bayesepi.data.dates import NO_YEAR, date_readings, day_and_month, is_time, to_dates, week_of
from bayesepi.data.headers import YEAR, position_of
from bayesepi.data.records import Distinct, Records
from bayesepi.data.source import Column, Source
from bayesepi.data.vocabulary import MISSING, MONTHS, words
from bayesepi.messages import (
    InputError,
    Message,
    Question,
    ask,
    assume,
    caveat,
    choice,
    note,
    phrase,
    shown,
    warning,
)
from bayesepi.periods.period import WEEKS, Period

_MOST = {"month": 12, "week": 53, "quarter": 4, "semester": 2, "day": 31}
_PREFIX = {"month": "", "week": "week ", "quarter": "Q", "semester": "H"}
_ISO, _EPI = choice("iso", "ISO weeks, from Monday"), choice("epi", "epidemiological weeks, from Sunday")
_ORDINAL = re.compile(r"(?i)\d+[°ºo]?|i{1,3}|iv")
_YEAR_AND_NUMBER = re.compile(r"(\d{4})\W?(\d\d?)$|(\d\d?)\W(\d{4})$")


def _part_of_year(header: str) -> str:
    return next((unit for unit in _MOST if matches(unit, [header])), "")


def _whole(cell: Any) -> float:
    value = readings(cell).get(".", np.nan)
    return value if value % 1 == 0 else np.nan


def _year(cell: Any) -> float:
    return next((value for value in readings(cell).values() if 1800 <= value <= 2200), np.nan)


def _has_year(cell: Any) -> bool:
    found = date_readings(cell)[0] or date_readings(cell)[1]
    return bool(found and not day_and_month(cell))


def _companions(records: Records, column: Column, source: Source) -> tuple[int | None, int | None]:
    """The positions of the year and the month that stand beside a column."""
    position, given = records.positions[column.name], records.joined.get(column.name)
    if given is not None:
        parts = [*given, position]
        years = [k for k in parts if any(_year(cell) > 0 for cell in records.columns[k].cells[:5])]
        rest = sorted((k for k in parts if k not in years), key=lambda k: _part_of_year(records.headers[k]) == "day")
        if len(years) != 1 or not 1 <= len(rest) <= 2:
            raise InputError("expected a column of years, with one of months or weeks, and perhaps one of days")
        records.positions[column.name] = rest[-1]
        return years[0], rest[0] if len(rest) == 2 else None
    headers = [header if k not in records.positions.values() else "" for k, header in enumerate(records.headers)]
    years = [position_of(str(source.columns[YEAR]), headers)] if source.columns.get(YEAR) else matches(YEAR, headers)
    years = [] if source.columns.get(YEAR) is False else years
    months = matches("month", headers) if _part_of_year(records.headers[position]) == "day" else []
    return years[0] if len(years) == 1 else None, months[0] if len(months) == 1 else None


def _runs_on(numbers: np.ndarray, years: np.ndarray) -> bool:
    """Whether the numbers count on from one year to the next, and so need no year."""
    spans = [numbers[years == year] for year in np.unique(years[~np.isnan(years)])]
    return all(before.max() < after.min() for before, after in pairwise(spans))


def _is_calendar(records: Records, column: Column, unit: str, years: np.ndarray, month: int | None) -> bool:
    """Whether a fit's numbers are months or weeks of the years beside them, and not just the time."""
    numbers, header = records[column.name].each(_whole, float), records.headers[records.positions[column.name]]
    fits = unit in _MOST and (unit != "day" or month is not None) and bool((numbers <= _MOST[unit]).all())
    several = len(np.unique(years)) > 1
    blocks = years if month is None else years * 100 + records.columns[month].each(_month, float)
    in_order = _runs_on(numbers, blocks)
    if column.kind == "time" and fits and column.unit and not (several and in_order):
        return True
    if in_order or np.isnan(numbers).any():
        return False
    advice = phrase("number the times from the start of the outbreak, or give dates")
    if fits:
        advice = (
            phrase("give time.start as a date, or leave it out")
            if column.kind == "number"
            else phrase("say what time.unit is")
        )
    raise InputError(
        "column {header} starts again as the year or the month changes; {advice}", header=shown(header), advice=advice
    )


def _which_year(evidence: Message) -> Question:
    return ask("year", evidence, "year", choice(None, "the first row's year"), table=True)


def _month(cell: Any) -> float:
    return MONTHS.get(words(label(cell)), _whole(cell))


def with_year(records: Records, column: Column, source: Source) -> tuple[Records, list[int]]:
    """The rows with a column of months, weeks or days joined to its year, and the positions that went into it."""
    records = replace(records, positions=dict(records.positions))
    year, month = _companions(records, column, source)
    position = records.positions[column.name]
    own, header = records.columns[position], records.headers[position]
    filled = [cell for cell in own.cells if plain(cell) not in MISSING]
    stated = year is None and source.year is not None
    if not filled or sum(map(_has_year, filled)) > len(filled) / 2:
        return records, []
    if year is None and not stated:
        if month is not None and not _runs_on(own.each(_whole, float), records.columns[month].names().codes * 1.0):
            evidence = phrase("column {header} starts again each month, and there are no years", header=shown(header))
            raise InputError(_which_year(evidence))
        return records, []
    unit = "day" if month is not None else _part_of_year(header) or column.unit
    years = np.full(len(records), float(source.year or 0)) if year is None else records.columns[year].each(_year, float)
    numeric = column.kind in ("time", "number") and all(map(readings, filled[:50]))
    if numeric and not stated and not _is_calendar(records, column, unit, years, month):
        return records, []
    if column.kind == "number":
        return records, []
    if stated:  # the first row's year, which moves on where the months start again
        months = records.columns[position if month is None else month].each(_place_in_year, float)
        falls = np.diff(months, prepend=months[:1]) < -np.nanmax(months, initial=0) / 2
        years = years + np.cumsum(falls)
    texts = own.each(label)
    given_years = [f"{y:.0f}" for y in years] if year is None else records.columns[year].each(_year_text)
    given_months = [""] * len(records) if month is None else records.columns[month].each(label)
    prefix = _PREFIX.get(unit, "")
    joined = Distinct.of(zip(texts, given_months, given_years, strict=True))
    cells = [
        f"{y}-{m}-{text}"
        if m
        else f"{prefix * bool(_ORDINAL.fullmatch(text))} {text} {y}".strip()
        if plain(text) not in MISSING
        else None
        for text, m, y in joined.cells
    ]
    columns = [Distinct(cells, joined.codes) if k == position else other for k, other in enumerate(records.columns)]
    used = [k for k in (year, month) if k is not None]
    told = note("Each row's year came from {column}.", column="`year`" if year is None else records.headers[year])
    return replace(records, columns=columns).noting(told), used


def _year_text(cell: Any) -> str:
    return f"{_year(cell):.0f}" if _year(cell) > 0 else label(cell)


def _place_in_year(cell: Any) -> float:
    """A month's number, or else the only number that a cell holds."""
    named = [MONTHS[word] for word in re.findall("[a-z]+", plain(cell)) if word in MONTHS]
    digits = re.findall(r"\d+", label(cell))
    return named[0] if named else float(digits[0]) if len(digits) == 1 else np.nan


def _as_weeks(cells: Sequence[Any], header: str, column: Column, source: Source) -> list[Any]:
    """2025-03 is March, the third week, or under its header the third quarter."""
    found = [None if isinstance(cell, dt.date) else _YEAR_AND_NUMBER.match(plain(label(cell))) for cell in cells]
    pairs = [(int(m[1] or m[4]), int(m[2] or m[3])) if m else None for m in found]
    numbers = [pair[1] for pair in pairs if pair]
    if not numbers:
        return list(cells)
    part = source.part_of_year or _part_of_year(header)
    unpadded = all(len(m[2] or m[3]) == 1 for m in found if m) and len({pair[0] for pair in pairs if pair}) > 1
    if not part and not column.unit and source.weeks is None and unpadded and 1 < max(numbers) <= _MOST["quarter"]:
        k, parts = next(k for k, pair in enumerate(pairs) if pair), ("semester", "quarter", "month")
        evidence = phrase("{cell} may be a half-year, a quarter or a month", cell=shown(cells[k]))
        options = [choice(own) for own in parts if max(numbers) <= _MOST[own]]
        raise CellError(k, ask("part-of-year", evidence, "part_of_year", *options, table=True))
    if part in ("quarter", "semester") and not source.weeks and max(numbers) <= _MOST[part]:
        return [
            f"{_PREFIX[part]}{pair[1]} {pair[0]}" if pair else cell for pair, cell in zip(pairs, cells, strict=True)
        ]
    if source.weeks is False:
        return list(cells)
    # A lone 13 among months is a slip, but a series in weeks soon passes 12.
    beyond = sum(number > 12 for number in numbers) > (0 if column.unit == "week" else max(1, len(numbers) / 5))
    if source.weeks or part == "week" or (beyond and part != "month"):
        return [f"week {pair[1]} {pair[0]}" if pair else cell for pair, cell in zip(pairs, cells, strict=True)]
    if column.unit == "week" and part != "month":
        k = next(k for k, pair in enumerate(pairs) if pair)
        evidence = phrase("{cell} may be a month or a week, and time.unit is week", cell=shown(cells[k]))
        raise CellError(k, ask("week-or-month", evidence, "weeks", _ISO, _EPI, choice(False, "months"), table=True))
    return list(cells)


def _system(weeks: list[tuple[int, int]], header: str) -> tuple[str, list[Message]]:
    """Weeks that do not name their system: by the header, or else the one in which they leave no gap."""
    if re.search(r"\biso\b", words(header)):
        return "iso", []
    if re.search(r"\b(epi\w*|mmwr|se|ew)\b", words(header)):
        return "epi", []
    starts: dict[str, list[dt.date]] = {}
    for system in WEEKS:
        labels = [Period.week(*pair, system) for pair in (min(weeks), *(p for p in weeks if p[1] == 53), max(weeks))]
        starts |= {system: [Period(str(text)).bounds[0] for text in labels]} if all(labels) else {}
    system = min(starts, key=lambda name: starts[name][-1] - starts[name][0], default="iso")
    if system == "epi":
        return system, [note("Weeks were read as epidemiological ones, from Sunday, since only those fit the rows.")]
    told = caveat("Weeks were read as ISO weeks, from Monday.")
    if len(starts) == 2 and min(abs((a - b).days) for a, b in zip(*starts.values(), strict=True)) > 1:
        told = warning("Weeks were read as ISO weeks. Epidemiological ones begin six days later in these years.")
    return system, [assume("week-system", told, "weeks", _ISO, _EPI, table=True)]


def _refuse_yearless(cells: Sequence[Any]) -> None:
    """Spreadsheets show 12 March as 12-Mar, and March 2012 as Mar-12."""
    found = {k: parts for k, cell in enumerate(cells) if (parts := day_and_month(cell))}
    if not found or any(len(number) == 2 and not 1 <= int(number) <= 31 for number, _, _ in found.values()):
        return
    months = np.unique([12 * int(number) + month for number, month, _ in found.values()])
    close = len(months) == 1 or np.median(np.diff(months)) <= 6
    years = len({number for number, _, _ in found.values()})
    if all(len(number) == 2 and (years > 1 or not first) for number, _, first in found.values()) and close:
        return
    k = next(iter(found))
    raise CellError(k, _which_year(phrase("{cell} has no year, or only two digits of one", cell=shown(cells[k]))))


def to_times(
    cells: Sequence[Any], header: str, column: Column, source: Source
) -> tuple[list[str | None], list[Message]]:
    """Each cell's label (see `periods`), None where empty."""
    _refuse_yearless(cells)
    cells, notes = _as_weeks(cells, header, column, source), list[Message]()
    weeks = {k: found for k, cell in enumerate(cells) if (found := week_of(cell))}
    unnamed = [(year, number) for year, number, system in weeks.values() if not system]
    system, notes = _system(unnamed, header) if unnamed and not source.weeks else ("", [])
    for k, (year, number, own) in weeks.items():
        chosen = source.weeks or own or system
        if not (text := Period.week(year, number, chosen)):
            raise CellError(
                k,
                '{year} has no week {number} in the "{chosen}" system; correct it, or set `weeks`',
                year=year,
                number=number,
                chosen=chosen,
            )
        cells[k] = text
    stated = re.search(r"\b(dd mm|mm dd) (yy|aa)", words(header))
    dayfirst = stated[1] == "dd mm" if stated and source.dayfirst is None else source.dayfirst
    labels, told = to_dates(cells, dayfirst, yearless=column.kind == "season")
    kinds = {Period(text).kind: k for k, text in enumerate(labels) if text and not text.startswith(NO_YEAR)}
    if len(kinds) > 1 and column.kind != "season" and not column.spreads and set(kinds) - {"day", "month"}:
        first, second, *_ = sorted(kinds.values())
        raise CellError(
            second,
            "{cell} and {other} are periods of different kinds; use one",
            cell=shown(cells[second]),
            other=shown(cells[first]),
        )
    return labels, notes + told


def are_numbers(cells: Sequence[Any], source: Source) -> bool:
    """Whether a column that may hold either has numbers and not dates."""
    filled = [cell for cell in cells[:50] if plain(cell) not in MISSING]
    if filled and all(_whole(cell) > 1e7 and date_readings(cell)[0] for cell in filled):  # 20240331
        return False
    others = [cell for cell in cells[:50] if not readings(cell)]
    numbers = 2 * len(others) < len(cells[:50]) and not any(map(is_time, others))  # so that the odd cell is blamed
    return (numbers or not others) and not (source.weeks and all(_whole(cell) > 180_000 for cell in cells[:50]))
