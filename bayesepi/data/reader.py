"""The one table reader: a source and a layout in, a checked table out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.data import cells
from bayesepi.data.body import Body, find_body
from bayesepi.data.dates import NO_YEAR, date_readings, to_dates
from bayesepi.data.fingerprints import FEWEST_ROWS, Fingerprint
from bayesepi.data.grid import Grid, load_grid
from bayesepi.data.headers import Headers, matches
from bayesepi.data.source import Column, Layout, Source
from bayesepi.data.table import BATCH, OTHER, ROW, Table
from bayesepi.data.vocabulary import fold
from bayesepi.errors import InputError, Problem, located, shown, unknown
from bayesepi.text import Note, listing, note


@dataclass
class _Distinct:
    """A column as its distinct cells and each row's position among them; only those are parsed."""

    cells: list[Any]
    codes: np.ndarray

    @classmethod
    def of(cls, values: Sequence[Any]) -> _Distinct:
        seen: dict[Any, int] = {}
        try:
            codes = [seen.setdefault(value, len(seen)) for value in values]
        except TypeError:
            raise InputError("a cell holds a list or a table; expected one value a cell") from None
        return cls(list(seen), np.array(codes, dtype=np.int64))


def _position(name: str, headers: Sequence[str]) -> int:
    found = matches(name, headers)
    if len(found) != 1:
        raise InputError(unknown("column", name, filter(None, headers)))
    return found[0]


def _filter(body: Body, where: Mapping[str, Any]) -> None:
    for name, given in where.items():
        with located("where"):
            position = _position(name, body.headers)
        column = _Distinct.of([row[position] for row in body.rows])
        present = [fold(cells.label(cell)) for cell in column.cells]
        wanted = [cells.label(value) for value in (given if isinstance(given, list | tuple) else [given])]
        for value in wanted or [""]:
            if fold(value) not in present:
                raise InputError("no rows: " + unknown(name, value, map(cells.label, column.cells)), "where")
        keep = np.flatnonzero(np.isin(present, [fold(value) for value in wanted])[column.codes])
        left = len(body.rows) - len(keep)
        if left:
            body.notes.append(note("Rows left out by `where` on {column}: {count}.", column=name, count=left))
        body.rows, body.numbers = [body.rows[k] for k in keep], [body.numbers[k] for k in keep]


def _with_year(body: Body, position: int) -> tuple[list[Any], int | None]:
    """A date column's cells, joined to a column of years if they are bare months."""
    values, years = [row[position] for row in body.rows], matches("year", body.headers)
    if len(years) == 1 and str(date_readings(values[0], yearless=True)[0]).startswith(NO_YEAR):
        return [f"{cells.label(row[years[0]])}-{cells.label(row[position])}" for row in body.rows], years[0]
    return values, None


def _resolve(column: Column, distinct: _Distinct) -> str:
    """The kind of a column that may be either of two."""
    if column.kind == "positives":
        return "result" if any(map(cells.is_result_word, distinct.cells)) else "count"
    if column.kind == "time":
        return "number" if all(map(cells.readings, distinct.cells[:50])) else "date"
    return column.kind


def _convert(body: Body, columns: dict[Column, tuple[str, _Distinct]], source: Source) -> dict[str, Any]:
    kinds = {column: _resolve(column, distinct) for column, (_, distinct) in columns.items()}
    options = {
        column: [cells.readings(cell) for cell in distinct.cells]
        for column, (_, distinct) in columns.items()
        if kinds[column] in ("count", "number")
    }
    marks = set().union(*map(cells.marks_shown, options.values()))
    converted: dict[str, Any] = {}
    problems = []
    for column, (header, distinct) in columns.items():
        kind, notes = kinds[column], list[Note]()
        values: Any
        try:
            if column in options:
                values, notes = cells.to_numbers(
                    distinct.cells, options[column], count=kind == "count", decimal=source.decimal, elsewhere=marks
                )
            elif kind == "result":
                values = cells.to_results(distinct.cells)
            elif kind == "label":
                values, notes = cells.to_labels(distinct.cells, column.choices)
            else:
                values, notes = to_dates(distinct.cells, source.dayfirst, yearless=kind == "season")
            empty = np.flatnonzero(pd.isna(values))
            if len(empty) and not column.gaps:
                raise cells.CellError(int(empty[0]), "the cell is empty; fill it in, or remove the row")
        except cells.CellError as error:
            row = body.numbers[int(np.argmax(distinct.codes == error.index))]
            problems.append(Problem(f"row {row}, column {shown(header)}: {error}"))
            continue
        # Words under "positive" are each animal's result, not a count.
        name = "result" if (column.kind, kind) == ("positives", "result") else column.name
        converted[name] = np.asarray(values, dtype=object if isinstance(values, list) else float)[distinct.codes]
        body.notes += notes
    if problems:
        raise InputError(problems)
    return converted


def _check_last_row(frame: pd.DataFrame, layout: Layout) -> None:
    """With no label to mark it, a row of totals would be counted as data."""
    counts = frame[[c.name for c in layout.columns if c.name in frame and c.kind in ("count", "positives")]]
    if len(frame) > 2 and counts.shape[1] == frame.shape[1] - 3 > 1:
        last, rest = counts.iloc[-1], counts.iloc[:-1].sum()
        if (last == rest).all() and last.max() > 1:
            raise InputError(
                f"row {frame[ROW].iloc[-1]} is the sum of the rows above it; say whether it is a row of totals "
                "with the table option totals = true or totals = false"
            )


def _read(source: Source, layout: Layout) -> Table:
    wanted = Headers(layout.columns, source.columns)
    grid = load_grid(source, wanted.score)
    body = find_body(grid, wanted.score, source.totals)
    positions = wanted.find(body.headers)
    _filter(body, source.where)
    used, columns = set(positions.values()), {}
    for column in layout.columns:
        if column.name in positions:
            position = positions[column.name]
            values: list[Any] = [row[position] for row in body.rows]
            if column.kind in ("date", "season"):
                values, year = _with_year(body, position)
                used |= set() if year is None else {year}
            columns[column] = (body.headers[position], _Distinct.of(values))
    frame = pd.DataFrame(_convert(body, columns, source))
    others = [k for k, header in enumerate(body.headers) if k not in used and header]
    frame[ROW], frame[BATCH] = body.numbers, 0
    rest = ["\t".join([str(row[k] or "") for k in others]) for row in body.rows] if others else []
    frame[OTHER] = _Distinct.of(rest).codes if others else 0
    if source.totals is None and not grid.tidy:
        _check_last_row(frame, layout)

    ours = {column.name: column.header or column.name for column in layout.columns}
    renamed = [f"{body.headers[k]} → {ours[name]}" for name, k in positions.items() if body.headers[k] != ours[name]]
    unused = tuple(body.headers[k] for k in others)
    if renamed:
        body.notes.append(note("Columns read as: {columns}.", columns=listing(renamed)))
    if unused:
        body.notes.append(note("Columns not used: {columns}.", columns=listing(unused)))
    # Messages show the path as it was given; a saved result keeps only the file's name.
    notes, origin = tuple(dict.fromkeys(body.notes)), str(source.file or grid.name)
    table = Table(frame, origin, notes, source.settings, unused, source.lasting_options())
    finished = replace(layout.finish(table) if layout.finish else table, source=grid.name)
    if len(frame) > max(len(finished), FEWEST_ROWS) and not layout.dated:
        finished = replace(finished, fingerprints=(Fingerprint.of(frame[table.columns], rest),))
    return finished.ordered()


def read_table(source: Source, layout: Layout) -> Table:
    """Read and check a table. Whatever is left out or interpreted is in its `notes`."""
    with located(file=str(source.file or "")):
        return _read(source, layout)


def split_source(source: Source, layout: Layout, by: str) -> dict[str, Source] | None:
    """One source for each value of column `by`, or None if the table has no such column."""
    with located(file=str(source.file or "")):
        score = Headers(layout.columns, source.columns).score
        grid = load_grid(source, score)
        body = find_body(grid, score, source.totals)
        if not matches(by, body.headers):
            return None
        _filter(body, source.where)
        position = _position(by, body.headers)
        column = _Distinct.of([row[position] for row in body.rows])
        names, _ = cells.to_labels(column.cells, None)
        members: dict[str, list[int]] = {}
        for k, code in enumerate(column.codes):
            name = names[code]
            if name is None:
                raise InputError(f"row {body.numbers[k]}, column {shown(by)}: the cell is empty; name its group")
            members.setdefault(name, []).append(k)
    return {
        name: replace(
            source,
            where={**source.where, by: name},
            totals=False,
            rows=Grid(
                [body.headers, *(body.rows[k] for k in members[name])],
                [0, *(body.numbers[k] for k in members[name])],
                grid.name,
                body.notes,
                tidy=True,
            ),
        )
        for name in sorted(members, key=cells.natural)
    }
