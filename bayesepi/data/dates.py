"""Cells to the labels of days, months and other periods (see `periods`)."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from bayesepi.data.cells import CellError, label, plain
from bayesepi.data.vocabulary import MISSING, MONTHS
from bayesepi.messages import (
    Message,
    ask,
    choice,
    note,
    phrase,
    shown,
)
from bayesepi.periods.period import Period

NO_YEAR = "----"
EXCEL_EPOCH = dt.date(1899, 12, 30)
_CLOCK = re.compile(r"[t ]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]\.? ?m\.?)? ?(z|utc|[+-]\d\d:?\d\d)?$")
_IDLE = frozenset(
    "de del of st nd rd th o er do to m mon tue wed thu fri sat sun monday tuesday wednesday thursday friday saturday "
    "sunday lunes martes miercoles jueves viernes sabado domingo segunda terca quarta quinta sexta feira".split()
)
_WEEKS = {
    **dict.fromkeys(("w", "iso week"), "iso"),
    **dict.fromkeys(("ew", "se", "epi week", "epiweek", "semana epidemiologica"), "epi"),
    **dict.fromkeys(("week", "wk", "semana", "sem", "s"), ""),
}
_LONGER = {
    **dict.fromkeys(("q", "qtr", "quarter", "t", "trim", "trimestre"), "Q"),
    **dict.fromkeys(("h", "half", "s", "sem", "semester", "semestre"), "H"),
}
_ORDINALS = {
    word: k
    for k, known in enumerate(
        ("i first primer primeiro", "ii second segundo", "iii third tercer terceiro", "iv fourth cuarto quarto"), 1
    )
    for word in known.split()
}


def _iso(year: str, month: int | str, day: int | str | None = None) -> str | None:
    if len(year) not in (2, 4):
        return None
    # Two-digit years as Excel reads them.
    full = int(year) if len(year) == 4 else int(year) + (2000 if int(year) < 50 else 1900)
    try:
        date = dt.date(full, int(month), 1 if day is None else int(day))
    except (ValueError, OverflowError):
        return None
    return date.isoformat()[: 7 if day is None else 10] if 1800 <= full <= 2200 else None


def _one_number(digits: str, yearless: bool) -> str | None:
    if yearless and len(digits) <= 2 and 1 <= int(digits) <= 12:
        return f"{NO_YEAR}-{int(digits):02d}"
    if len(digits) == 5:
        return (EXCEL_EPOCH + dt.timedelta(int(digits))).isoformat() if int(digits) < 80_000 else None
    return _iso(digits[:4], digits[4:6], digits[6:] or None) if len(digits) in (6, 8) else None


def _named(month: int, digits: list[str], yearless: bool) -> str | None:
    if not digits:
        return f"{NO_YEAR}-{month:02d}" if yearless else None
    if len(digits) == 1:
        return _iso(digits[0], month)
    if len(digits) > 2:
        return None
    year, day = digits if len(digits[0]) == 4 else digits[::-1]
    return _iso(year, month, day)


def _tokens(cell: Any) -> tuple[list[str], list[str]]:
    """A cell's numbers and its words."""
    text = re.sub(r"^(\d{5})[.,]\d+$", r"\1", _CLOCK.sub("", plain(label(cell))))
    tokens = [token for token in re.findall(r"[0-9]{1,9}|[^\W\d]+", text) if token not in _IDLE]
    return [t for t in tokens if t.isdecimal()], [t for t in tokens if not t.isdecimal()]


def _of_year(digits: list[str]) -> tuple[int, str] | None:
    """A year and one short number, in either order."""
    short, *year = sorted(digits, key=len) or [""]
    known = len(year) == 1 and len(year[0]) == 4 and len(short) <= 2 and 1800 <= int(year[0]) <= 2200
    return (int(year[0]), short) if known else None


def week_of(cell: Any) -> tuple[int, int, str] | None:
    """The year, the week and, if the cell names it, the system."""
    digits, names = _tokens(cell) if isinstance(cell, str) else ([], [])
    found, word = _of_year(digits), " ".join(names)
    # S1 is a semester, and S01 a week.
    if found and word in _WEEKS and (word not in ("s", "sem") or len(found[1]) == 2 or int(found[1]) > 2):
        return found[0], int(found[1]), _WEEKS[word]
    return None


def _longer(digits: list[str], names: list[str]) -> str | None:
    """A quarter or a half-year: by its number, or as its first and last month."""
    if len(names) == 2 and len(digits) == 1 and len(digits[0]) == 4 and all(name in MONTHS for name in names):
        first, last = (MONTHS[name] for name in names)
        letter, length = {3: "Q", 6: "H"}.get(last - first + 1), last - first + 1
        return f"{digits[0]}-{letter}{last // length}" if letter and last % length == 0 else None
    ordinals = [str(_ORDINALS[name]) for name in names if name in _ORDINALS]
    found, word = _of_year(digits + ordinals), " ".join(name for name in names if name not in _ORDINALS)
    letter = _LONGER.get(word)
    return (
        f"{found[0]}-{letter}{int(found[1])}"
        if found and letter and 1 <= int(found[1]) <= {"Q": 4, "H": 2}[letter]
        else None
    )


def day_and_month(cell: Any) -> tuple[str, int, bool] | None:
    """For a month's name with one short number: the number, the month, and whether the number came first."""
    digits, names = _tokens(cell) if isinstance(cell, str) else ([], [])
    if len(digits) == len(names) == 1 and len(digits[0]) <= 2 and names[0] in MONTHS:
        return digits[0], MONTHS[names[0]], plain(cell).find(digits[0]) < plain(cell).find(names[0])
    return None


def is_time(cell: Any) -> bool:
    """Whether a cell names a time, perhaps less its year."""
    return (
        any(date_readings(cell, yearless=True))
        or bool(isinstance(cell, str) and not cell.isdigit() and any(date_readings(f"{cell} 2000")))
        or bool(week_of(cell))
    )


def date_readings(cell: Any, yearless: bool = False) -> tuple[str | None, str | None]:
    """The cell read day first and month first; None where that is no date."""
    if isinstance(cell, pd.Period):
        cell = str(cell)
    if isinstance(cell, dt.date):
        return (cell.isoformat()[:10],) * 2
    if isinstance(cell, float) and not cell.is_integer():
        # A serial with a time of day is a date; 2001.1 may be January or October.
        cell = int(cell) if 10_000 < cell < 80_000 else "?" * 9
    digits, names = _tokens(cell)
    found = None
    if len(names) == 1 and names[0] in MONTHS:
        found = _named(MONTHS[names[0]], digits, yearless)
    elif names:
        week = week_of(cell)
        found = Period.week(week[0], week[1], week[2] or "iso") if week else _longer(digits, names)
    elif not 1 <= len(digits) <= 3:
        pass
    elif len(digits) == 1:
        found = _one_number(digits[0], yearless)
    elif len(digits[0]) == 4:
        found = _iso(*digits)
    elif len(digits) == 2:
        found = _iso(digits[1], digits[0]) if len(digits[1]) == 4 else None
    else:
        return _iso(digits[2], digits[1], digits[0]), _iso(digits[2], digits[0], digits[1])
    return found, found


def _order(cells: Sequence[Any], options: list[tuple[str | None, str | None]]) -> tuple[int, list[Message]]:
    """0 for day first and 1 for month first, where the column itself settles it."""
    possible = [side for side in (0, 1) if all(option[side] for option in options if any(option))]
    differing = [k for k, option in enumerate(options) if option[0] != option[1]]
    if not differing:
        return 0, []
    if not possible:
        k = next(k for k in differing if not options[k][0])
        raise CellError(k, "{cell} has its month first and other dates their day; use one order", cell=shown(cells[k]))
    if len(possible) == 2:
        # A year or more of firsts of the month is not the first twelve days of successive Januaries.
        firsts = [s for s in possible if all(str(o[s]).endswith("-01") for o in options if o[s])]
        if len(firsts) != 1 or len({str(o[0])[:4] for o in options if o[0]}) < 2 or len(differing) < 12:
            k = differing[0]
            evidence = phrase(
                "{cell} may be {reading} or {other}", cell=shown(cells[k]), reading=options[k][0], other=options[k][1]
            )
            orders = choice(True, "day first"), choice(False, "month first")
            raise CellError(k, ask("date-order", evidence, "dayfirst", *orders, table=True))
        possible = firsts
    k = differing[0]
    return possible[0], [
        note("{cell} and the like were read as {value}.", cell=cells[k], value=options[k][possible[0]])
    ]


def to_dates(cells: Sequence[Any], dayfirst: bool | None, yearless: bool) -> tuple[list[str | None], list[Message]]:
    """ISO dates or months, None where empty."""
    options = [date_readings(cell, yearless) for cell in cells]
    side, notes = _order(cells, options) if dayfirst is None else (0 if dayfirst else 1, [])
    for k, (cell, option) in enumerate(zip(cells, options, strict=True)):
        if option[side] is None and plain(cell) not in MISSING:
            raise CellError(
                k,
                "expected a time with its year, such as 2001-04, 2001-04-23, 2001-W17 or 2001-Q2; got {cell}",
                cell=shown(cell),
            )
    dates = [option[side] for option in options]
    short = next((k for k, date in enumerate(dates) if date and date[:4] not in NO_YEAR + str(cells[k])), None)
    if short is not None and not notes:
        notes = [note("{cell} and the like were read as {value}.", cell=str(cells[short]), value=dates[short])]
    return dates, notes
