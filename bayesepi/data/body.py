"""Finding the table in a sheet: titles above it, empty rows within, totals and notes below."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesepi.data.cells import label, plain, readings
from bayesepi.data.dates import date_readings
from bayesepi.data.grid import HEADER_SEARCH, Grid, Score
from bayesepi.data.vocabulary import REMARK, TOTAL, words
from bayesepi.errors import InputError, shown
from bayesepi.text import Note, listing, note, warning


@dataclass
class Body:
    """A header and the data rows under it, each as wide as the header."""

    headers: list[str]
    rows: list[Sequence[Any]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)


def _filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if cell is not None and (not isinstance(cell, str) or cell.strip())]


def _is_figure(cell: Any) -> bool:
    return any(value == value for value in readings(cell).values()) or any(date_readings(cell))


def _is_remark(row: Sequence[Any], width: int, apart: bool) -> bool:
    """Whether a row below the data is prose. Commas may have split it over several cells."""
    cells = _filled(row)
    figures = any(map(_is_figure, cells))
    if REMARK.match(plain(cells[0])):
        return not figures or len(cells) != width or apart or ":" in str(cells[0])
    several_words = len(words(cells[0]).split()) > 1
    return not figures and width > 1 and (len(cells) < width if apart else len(cells) == 1 and several_words)


def _is_total(row: Sequence[Any]) -> bool:
    first = next((c for c in row if c not in (None, "")), None)
    return isinstance(first, str) and first.lstrip()[:1] in "TtSsGg" and bool(TOTAL.match(words(first)))


def find_body(grid: Grid, score: Score, totals: bool | None) -> Body:
    """The table in a grid, with a note for every row that is left out."""
    used = [k for k, row in enumerate(grid.rows) if (any(row) and _filled(row)) or 0 in row]
    if not used:
        raise InputError("the table is empty; expected a header and rows below it")
    start = 0
    if not grid.tidy:
        candidates = [grid.rows[k] for k in used[:HEADER_SEARCH]]
        start = max(range(len(candidates)), key=lambda k: (score(candidates[k]), -k))
    header = grid.rows[used[start]]
    headers = [label(cell) for cell in header]
    width = len(_filled(header))
    end = len(used)
    while end > start + 2 and not grid.tidy:
        apart = any(used[k] - used[k - 1] > 1 for k in range(max(end - 5, start + 2), end))
        if not _is_remark(grid.rows[used[end - 1]], width, apart):
            break
        end -= 1

    body = Body(headers, notes=list(grid.notes))
    summed, repeated, short = [], [], []
    for k in used[start + 1 : end]:
        row, number = grid.rows[k], grid.numbers[k]
        if totals is not False and end > start + 2 and _is_total(row):
            summed.append(number)
        elif row == header:
            repeated.append(number)
        elif len(row) > len(headers) and _filled(row[len(headers) :]):
            raise InputError(
                f"row {number}: {len(row)} cells under {len(headers)} headers, ending in "
                f"{shown(_filled(row)[-1])}; name the column, or quote numbers that hold a comma"
            )
        else:
            if len(row) < len(headers):
                short += [number] if grid.text and any(headers[len(row) :]) else []
                row = [*row, *[None] * (len(headers) - len(row))]
            body.rows.append(row)
            body.numbers.append(number)
    if totals and not summed and body.rows:
        summed.append(body.numbers.pop())
        body.rows.pop()

    def numbered(positions: Sequence[int]) -> str:
        return listing(grid.numbers[k] for k in positions)

    if start:
        body.notes.append(note("Rows above the header, left out: no. {rows}.", rows=numbered(used[:start])))
    if summed:
        body.notes.append(note("Rows of totals, left out: no. {rows}.", rows=listing(summed)))
    if repeated:
        body.notes.append(note("Rows that repeat the header, left out: no. {rows}.", rows=listing(repeated)))
    if end < len(used):
        body.notes.append(note("Rows of notes below the table, left out: no. {rows}.", rows=numbered(used[end:])))
    if short:
        body.notes.append(
            warning("Rows shorter than the header, their last cells taken as empty: {rows}.", rows=listing(short))
        )
    if not body.rows:
        raise InputError("the table has a header and no rows")
    return body
