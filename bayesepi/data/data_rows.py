"""Finding the table in a sheet: its header, with titles above it, and empty rows and notes among the data."""

from __future__ import annotations

import itertools
from operator import itemgetter
from typing import Any

import numpy as np

from bayesepi.data.cells import is_number, is_result_word, label, plain, result_of
from bayesepi.data.column_search import find_columns
from bayesepi.data.dates import is_time
from bayesepi.data.header_detection import find_header, whole_header
from bayesepi.data.headers import Headers, position_of
from bayesepi.data.measurements import is_measurement
from bayesepi.data.records import Distinct, Records
from bayesepi.data.sheet import HEADER_SEARCH, Row, Sheet, at, filled
from bayesepi.data.source import TEXTUAL, Column, Source
from bayesepi.data.vocabulary import MISSING, NOTHING, REMARK, words
from bayesepi.messages import (
    InputError,
    Message,
    assume,
    choice,
    listing,
    note,
    shown,
    warning,
)

SAMPLE = 200
_MARKS = "#*†‡"
"""What a note among the rows starts with."""


def readable(column: Column, cell: Any) -> bool:
    """Whether a cell holds a value of a column's kind."""
    if column.kind in TEXTUAL:
        return bool(label(cell)) and (column.choices is None or words(label(cell)) in column.choices)
    if column.kind in ("date", "season", "time"):
        return is_time(cell) or is_number(cell)
    if column.kind == "measurement":
        return is_measurement(cell)
    outcome = column.kind in ("result", "positives") and result_of(cell, signs=True) in (0, 1)
    return outcome or (column.kind != "result" and (is_number(cell) or plain(cell) in NOTHING))


class _Judge:
    """Tells a note from a row of data, by what stands in the columns that are read."""

    def __init__(self, columns: dict[Column, int], width: int) -> None:
        self.columns, self.width = columns, width
        self.values = {column: k for column, k in columns.items() if column.kind not in TEXTUAL}

    def complete(self, row: Row) -> bool:
        fine = [
            readable(column, at(row, k)) or (column.gaps and plain(at(row, k)) in MISSING)
            for column, k in self.values.items()
        ]
        return bool(fine) and all(fine) and any(readable(column, at(row, k)) for column, k in self.values.items())

    def is_note(self, row: Row, number: int, *, apart: bool) -> bool:
        """Commas may have split a note over several cells."""
        cells = filled(row)
        first, marked = str(cells[0]), REMARK.match(plain(cells[0]))
        if self.complete(row):
            if marked and marked[1] and ":" in first:
                raise InputError(
                    "row {number} ({first}) reads both as a note and as data; remove or reword it",
                    number=number,
                    first=shown(first),
                )
            return False
        several_words = len(words(first).split()) > 1
        if marked and (":" in first or len(words(first).split()) > 2 or (len(cells) == 1 and not is_number(first[1:]))):
            return True
        if self.width == 1 or any(is_number(cell) or is_time(cell) or is_result_word(cell) for cell in cells):
            return False
        return len(cells) < self.width if apart else len(cells) == 1 and several_words


def _header_row(sheet: Sheet, used: list[int], wanted: Headers, given: int | None) -> int:
    numbers = [sheet.numbers[k] for k in used[: max(given or 0, 2 * HEADER_SEARCH)]]
    if given is not None and not sheet.tidy:
        if given not in numbers:
            raise InputError(
                "row {given} is empty; give the number of the row that names the columns", "header", given=given
            )
        return numbers.index(given)
    return 0 if sheet.tidy else find_header([sheet.rows[k] for k in used[: 2 * HEADER_SEARCH]], numbers, wanted)


def find_records(sheet: Sheet, wanted: Headers, source: Source) -> Records:
    """The data rows of a sheet, with a note for every row that is left out."""
    firsts = [row[0] if row and type(row[0]) is str else "" for row in sheet.rows]
    holding = np.fromiter(map(bool, map(str.strip, firsts)), bool, len(firsts))
    for k in np.flatnonzero(~holding).tolist():
        holding[k] = bool((any(row := sheet.rows[k]) and filled(row)) or 0 in row)
    used = np.flatnonzero(holding).tolist()
    if not used:
        raise InputError("the table is empty; expected a header and rows below it")
    start = _header_row(sheet, used, wanted, source.header)
    header = sheet.rows[used[start]]
    around = [
        sheet.rows[k] if 0 <= k < len(sheet.rows) and not sheet.tidy else () for k in (used[start] - 1, used[start] + 1)
    ]
    (headers, second), folded = whole_header(around[0], header, around[1]), list(map(plain, header))
    if second and used[start + 1 : start + 2] == [used[start] + 1]:
        del used[start + 1]
    sample = [sheet.rows[k] for k in used[start + 1 : start + 1 + SAMPLE]]
    positions, notes = find_columns(wanted, headers, [[at(row, k) for row in sample] for k in range(len(headers))])
    judge = _Judge({c: positions[c.name] for c in wanted.columns if c.name in positions}, len(filled(header)))
    end = len(used)
    while end > start + 2 and not sheet.tidy:
        apart = any(used[k] - used[k - 1] > 1 for k in range(max(end - 5, start + 2), end))
        if not judge.is_note(sheet.rows[used[end - 1]], sheet.numbers[used[end - 1]], apart=apart):
            break
        end -= 1

    width, in_use = len(headers), holding & (np.arange(len(holding)) > used[start] + second)
    in_use[used[end - 1] + 1 :] = False
    rows = list(itertools.compress(sheet.rows, in_use.tobytes()))
    numbers = (
        np.arange(own.start, own.stop)[in_use] if isinstance(own := sheet.numbers, range) else np.array(own)[in_use]
    )
    note_rows, repeated, short = list[int](), list[int](), list[int]()
    starts = {header[0], *(f(str(header[0])) for f in (str.upper, str.lower, str.title))}
    firsts = list(itertools.compress(firsts, in_use.tobytes()))
    unusual = np.fromiter(map(len, rows), np.int32, len(rows)) != width
    # One search of them all spares a million rows their own.
    if not all(firsts) or any(map("".join(firsts).__contains__, (*_MARKS, *map(str, starts)))):
        unusual |= np.array([first in starts or first[:1] in _MARKS for first in firsts], bool)
    for k in np.flatnonzero(unusual).tolist():
        row, number = rows[k], int(numbers[k])
        text = row[0] if isinstance(row[0], str) else None
        if (text in starts or row == header) and list(map(plain, row)) == folded and not judge.complete(row):
            repeated.append(number)
        elif text and text[0] in _MARKS and not sheet.tidy and judge.is_note(row, number, apart=False):
            note_rows.append(number)
        elif len(row) > width and filled(row[width:]):
            raise InputError(
                "row {number}: {count} cells under {headers} headers, ending in {filled}; name the column, or quote "
                "numbers that hold a comma",
                number=number,
                count=len(row),
                headers=len(headers),
                filled=shown(filled(row)[-1]),
            )
        elif len(row) < width:
            short += [number] if sheet.text and any(headers[len(row) :]) else []
            rows[k] = [*row, *[None] * (width - len(row))]
    if note_rows or repeated:
        kept = ~np.isin(numbers, note_rows + repeated)
        rows, numbers = list(itertools.compress(rows, kept)), numbers[kept]
    if not rows:
        raise InputError("the table has a header and no rows")

    note_rows += [sheet.numbers[k] for k in used[end:]]
    above = [sheet.numbers[k] for k in used[:start]]
    stray = [sheet.numbers[k] for k in used[:start] if len(filled(sheet.rows[k])) > 1 and judge.complete(sheet.rows[k])]
    stray = [] if source.header else stray
    skipped = warning("Rows above the header look like data, and were left out: no. {rows}.", rows=listing(stray))
    told: list[tuple[list[int], Message]] = [
        (above, note("Rows above the header, left out: no. {rows}.", rows=listing(above))),
        (stray, assume("header-row", skipped, "header", choice(sheet.numbers[used[start]]), choice(None), table=True)),
        (repeated, note("Rows that repeat the header, left out: no. {rows}.", rows=listing(repeated))),
        (note_rows, note("Rows of notes, left out: no. {rows}.", rows=listing(note_rows))),
        (short, warning("Rows shorter than the header, their last cells taken as empty: {rows}.", rows=listing(short))),
    ]
    return Records(
        headers,
        [Distinct.of(map(itemgetter(k), rows)) for k in range(len(headers))],
        numbers,
        positions,
        sheet.name,
        (*sheet.notes, *(item for found, item in told if found), *notes),
        sheet.tidy,
        sheet.hidden,
        len(above) + len(repeated) + len(note_rows),
        {c.name: [position_of(name, headers) for name in c.beside] for c in wanted.columns if c.beside},
        sheet.merged,
    )
