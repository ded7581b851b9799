"""The one table reader: a source and a layout in, a checked table out."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.data import cells, codes, measurements, times
from bayesepi.data.column_names import matches
from bayesepi.data.column_search import fits
from bayesepi.data.data_rows import find_records
from bayesepi.data.field_sheet import OF_THE_DRAW, field_sheet_in, is_field_sheet
from bayesepi.data.fingerprints import FEWEST_ROWS, Fingerprint
from bayesepi.data.headers import Headers, position_of
from bayesepi.data.loading import load_sheet
from bayesepi.data.matrix import as_pairs
from bayesepi.data.nested_names import with_places
from bayesepi.data.records import Distinct, Records
from bayesepi.data.running_totals import per_period
from bayesepi.data.selection import selected, with_codes
from bayesepi.data.sheet import HEADER_SEARCH
from bayesepi.data.similar_labels import similar_labels
from bayesepi.data.source import NUMERIC, Column, Layout, Source
from bayesepi.data.table import BATCH, OTHER, ROW, Table, refuse_same_names
from bayesepi.data.totals import without_totals
from bayesepi.data.unused_columns import unused_notes
from bayesepi.data.usage import role
from bayesepi.data.vocabulary import MISSING, NOTHING
from bayesepi.messages import (
    InputError,
    Message,
    joined,
    listing,
    located,
    note,
    phrase,
    problem,
    shown,
)
from bayesepi.periods.period import JOINER as JOINER
from bayesepi.periods.period import Label


def _kind(column: Column, distinct: Distinct, source: Source) -> str:
    """The kind of a column that may be either of two."""
    if column.kind == "positives":
        counts = sum(cells.count_in(cell) > 1 for cell in distinct.cells)
        return "result" if sum(map(cells.is_result_word, distinct.cells)) >= max(counts, 1) else "count"
    if column.kind == "time":
        return "number" if times.are_numbers(distinct.cells, source) else "date"
    if column.kind == "factor":
        numeric = [bool(cells.readings(cell)) for cell in distinct.cells if cells.plain(cell) not in MISSING]
        return "number" if sum(numeric) >= 0.8 * len(numeric) else "category"  # a few words among them are slips
    return column.kind


def _problem(records: Records, position: int, error: cells.CellError) -> Message:
    row = records.numbers[int(np.argmax(records.columns[position].codes == error.index))]
    return problem(error.what).in_cell(row, records.headers[position])


def _refuse_empty(values: Any, given: Sequence[Any], *, nothing: Any = None) -> None:
    for k in np.flatnonzero(pd.isna(values))[:1]:
        text = cells.label(given[k])
        if text and nothing is not None:
            evidence = phrase("{text} may mean none, or a row to leave out", text=shown(text))
            raise cells.CellError(k, cells.code_question(evidence, text, nothing, "missing"))
        raise cells.CellError(k, "the cell is empty; fill it in, or remove the row")


def _labels(records: Records, positions: Sequence[int], column: Column) -> tuple[Any, list[Message]]:
    """Each row's name, from one column or several."""
    parts, notes = [], []
    for position in positions:
        distinct = records.columns[position]
        try:
            cells.refuse_broken(distinct.cells, gaps=column.kind != "label")
            names, told = cells.to_labels(distinct.cells, column.choices, records.headers[position])
            if column.kind != "label":
                names = [None if cells.plain(name) in MISSING - NOTHING else name for name in names]
            if column.gaps:
                names = [name or "" for name in names]
            _refuse_empty(names, distinct.cells)
        except cells.CellError as error:
            raise InputError([_problem(records, position, error)]) from None
        each = np.array(names, dtype=object)
        # A lone column takes its type from the distinct names, so that pandas need not look at every row.
        parts.append((pd.Series(each).values if len(positions) == 1 else each)[distinct.codes])
        notes += told
        if column.kind == "label" and not column.choices:
            vouched = {cells.label(cell) for cell in distinct.cells if isinstance(cell, codes.Named)}
            rows = Counter[Any]()
            for name, count in zip(names, np.bincount(distinct.codes).tolist(), strict=False):
                rows[name] += count
            notes += similar_labels(+rows, records.headers[position], vouched)
    if len(parts) == 1:
        return parts[0], notes
    joined_names = {own: Label(*own) for own in set(zip(*parts, strict=True))}
    refuse_same_names(joined_names.values())
    found = np.empty(len(parts[0]), dtype=object)
    found[:] = [joined_names[own] for own in zip(*parts, strict=True)]
    return found, notes


def _values(
    records: Records, column: Column, source: Source, kind: str, marks: set[str]
) -> tuple[dict[str, np.ndarray], list[Message]]:
    given: Sequence[Any] = records[column.name].cells
    header = records.headers[records.positions[column.name]]
    cells.refuse_broken(given, gaps=column.gaps)
    signs, given = zip(*map(measurements.split, given), strict=True) if kind == "measurement" else ((), given)
    values: Any
    if kind in NUMERIC:
        words = [k for k, cell in enumerate(given) if cells.plain(cell) not in MISSING] if column.if_words else []
        if words and not any(map(cells.is_number, given)):
            raise cells.CellError(
                words[0],
                "it holds words, such as {cell}; {advice}",
                cell=shown(given[words[0]]),
                advice=column.if_words,
            )
        given, notes = codes.resolve_numbers(given, header, kind, tally=column.tally)
        options = [cells.readings(cell) for cell in given]
        values, told = cells.to_numbers(given, options, count=kind == "count", decimal=source.decimal, elsewhere=marks)
        if column.kind != "time" and column.name not in ("time", "day"):
            rows = np.bincount(records[column.name].codes, minlength=len(given))
            told += codes.placeholders(given, values, rows, header, count=kind == "count")
    elif kind == "result":
        notes = codes.doubts_in_results(given, header, yes_or_no=column.name == "positive")
        values, told = cells.to_results(given), []
    else:
        (periods, told), notes = times.to_times(given, header, column, source), []
        values = [own and str(own) for own in periods]  # a frame holds plain text, on every version of pandas
    if column.event:
        codes.refuse_filler(given, values, np.bincount(records[column.name].codes), header)
    if not column.gaps:
        nothing = {"result": "negative", "measurement": "negative", "count": 0, "number": 0}.get(kind)
        _refuse_empty(np.where(list(map(bool, signs)), 0, values) if signs else values, given, nothing=nothing)
    # Words under "positive" are each animal's result, not a count.
    name = "result" if (column.kind, kind) == ("positives", "result") else column.name
    found = {name: np.asarray(values, dtype=object if isinstance(values, list) else float)}
    found |= {measurements.sign_column(name): np.array(signs, dtype=object)} if any(signs) else {}
    return {name: own[records[column.name].codes] for name, own in found.items()}, notes + told


def _convert(records: Records, layout: Layout, source: Source) -> tuple[dict[str, np.ndarray], list[Message]]:
    kinds = {c: _kind(c, records[c.name], source) for c in layout.columns if c.name in records.positions}
    numeric = [records[c.name].cells for c, kind in kinds.items() if kind in NUMERIC]
    marks = cells.marks_shown([cells.readings(cell) for column in numeric for cell in column if isinstance(cell, str)])
    converted, notes, problems = dict[str, np.ndarray](), [], []
    for column, kind in kinds.items():
        position = records.positions[column.name]
        try:
            if kind in ("label", "category"):
                names, told = _labels(records, [*records.joined.get(column.name, ()), position], column)
                values = {column.name: names}
            else:
                values, told = _values(records, column, source, kind, marks)
        except cells.CellError as error:
            problems.append(_problem(records, position, error))
        except InputError as error:
            problems += error.problems
        else:
            converted |= values
            notes += told
    if problems:
        raise InputError(problems)
    return converted, notes


def _or_else(records: Records, column: Column) -> Records:
    """Where a date is missing, that of a column that would have served in its absence."""
    position = records.positions[column.name]
    empty = records[column.name].each(lambda cell: cells.plain(cell) in MISSING, bool)
    spare = [k for name in column.otherwise for k in matches(name, records.headers) if k != position and "date" in name]
    if not spare or not empty.any():
        return records
    merged = np.where(empty, records.columns[spare[0]].each(lambda c: c), records[column.name].each(lambda c: c))
    columns = [Distinct.of(merged) if k == position else other for k, other in enumerate(records.columns)]
    told = note(
        "Rows dated by {column}, for want of another date: {count}.",
        column=records.headers[spare[0]],
        count=empty.sum(),
    )
    return replace(records, columns=columns).noting(told)


def _found(source: Source, layout: Layout) -> tuple[Records, Layout]:
    wanted = Headers(layout.columns, source.columns)
    sheet = load_sheet(source, wanted.score)
    if layout.from_field_sheet and (filled_in := field_sheet_in(sheet)):
        sheet = layout.from_field_sheet(filled_in)
    if layout.matrix and not any(wanted.names_all(layout.matrix, row) for row in sheet.rows[:HEADER_SEARCH]):
        titles = {column.name: column.title for column in layout.columns}
        if pairs := as_pairs(sheet, [titles[name] for name in layout.matrix], source.matrix_rows):
            return replace(find_records(pairs, Headers(layout.columns, {}), source), crossed=True), layout
    records = find_records(sheet, wanted, source)
    if layout.adapted and (own := layout.adapted(records, source)).columns != layout.columns:
        return find_records(sheet, Headers(own.columns, source.columns), source), own
    return records, layout


def _finished(table: Table, layout: Layout) -> Table:
    """A question about running totals waits until here, since a kind may have better evidence and withdraw it."""
    try:
        table = layout.finish(table) if layout.finish else table
    except InputError:
        if all(item.level != "error" for item in table.notes):
            raise
    if open_ := [item for item in table.notes if item.level == "error"]:
        raise InputError(open_)
    return table


def _data_rows(records: Records, source: Source, layout: Layout, labelled: Sequence[int] = ()) -> Records:
    records = with_codes(selected(records, source, layout), source, layout)
    for column in layout.columns:
        records = _or_else(records, column) if column.otherwise and column.name in records.positions else records
    return records if records.crossed else without_totals(records, layout.columns, source.totals, labelled)


def _read(source: Source, layout: Layout) -> Table:
    if isinstance(records := source.rows, Records):  # one group of a batch
        layout = layout.adapted(records, source) if layout.adapted else layout
    else:
        records, layout = _found(source, layout)
        records = _data_rows(records, source, layout)
    records = with_places(records, layout, source)
    used = {*records.positions.values(), *(k for own in records.joined.values() for k in own)}
    for column in layout.columns:
        if column.name in layout.key and column.name in records.positions and column.kind != "label" and layout.dated:
            records, beside = times.with_year(records, column, source)
            used |= set(beside)
    converted, notes = _convert(records, layout, source)
    labels = {own for name in records.joined if name in converted for own in converted[name]}
    frame, parts = pd.DataFrame(converted), {str(own): own.parts for own in sorted(labels) if isinstance(own, Label)}
    others = [k for k, header in enumerate(records.headers) if k not in used and header]
    chosen = {position_of(name, records.headers) for name in source.where}
    chosen |= {k for name in source.ignore for k in matches(name, records.headers)}
    frame, told, differenced = per_period(frame, records, layout, others, source.cumulative)
    notes += told
    notes += unused_notes(
        {records.headers[k]: records.columns[k] for k in others if k not in chosen},
        frame,
        layout.concerns,
        source.ignore,
    )
    rest = records.as_text(others)
    frame[ROW], frame[BATCH], frame[OTHER] = records.numbers, 0, rest.codes

    headers = {name: records.headers[k] for name, k in records.positions.items()}
    renamed = [
        phrase("{header} → {role}", header=headers[c.name], role=role(c))
        for c in layout.columns
        if headers.get(c.name, c.title) != c.title
    ]
    unused = tuple(records.headers[k] for k in others)
    if renamed:
        notes.append(note("Columns read as: {columns}.", columns=joined(renamed)))
    if passed_over := [name for name in unused if not (name in OF_THE_DRAW and is_field_sheet(records))]:
        notes.append(note("Columns not used: {columns}.", columns=listing(passed_over)))
    # Messages show the path as it was given; a saved result keeps only the file's name.
    table = Table(
        frame,
        str(source.file or records.name),
        tuple(dict.fromkeys([*records.notes, *notes])),
        source.settings,
        unused,
        source.lasting_options(),
        rows_read=(len(records), records.left_out),
        parts=parts,
        headers=headers,
        countable=tuple(records.headers[k] for k in others if fits("positives", records.columns[k].cells[:200])),
        crossed=records.crossed,
        differenced=differenced,
        percent=frozenset(name for name in headers if any("%" in str(cell) for cell in records[name].cells[:1000])),
    )
    finished = replace(_finished(table, layout), source=records.name)
    if len(frame) > max(0 if layout.itemised else len(finished), FEWEST_ROWS) and not layout.dated:
        finished = replace(finished, fingerprints=(Fingerprint.of(frame[table.columns], rest),))
    return finished.ordered()


def read_table(source: Source, layout: Layout) -> Table:
    """Read and check a table. Whatever is left out or interpreted is in its `notes`."""
    with located(file=str(source.file or "")):
        return _read(source, layout)


def split_source(source: Source, layout: Layout, by: Sequence[str]) -> dict[str, Source] | None:
    """One source for each value of the columns `by`, or None if the table has none of them."""
    with located(file=str(source.file or "")):
        records, layout = _found(source, layout)
        if not any(matches(name, records.headers) for name in by):
            return None
        positions = [position_of(name, records.headers) for name in by]
        records = _data_rows(records, source, layout, positions)
        names, _ = _labels(records, positions, Column("by", "label"))
    parts = {}
    for name, rows in pd.Series(names).groupby(names).indices.items():
        where = {column: cells.label(records.cell(rows[0], k)) for column, k in zip(by, positions, strict=True)}
        parts[name] = replace(source, where={**source.where, **where}, rows=records.taken(rows))
    return {name: parts[name] for name in sorted(parts, key=cells.natural)}
