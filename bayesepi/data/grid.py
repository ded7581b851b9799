"""CSV, workbooks, DataFrames and inline rows as one thing: rows of raw cells."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.data.decode import MOST_TABLE_BYTES, decode, read_bytes
from bayesepi.data.source import Source
from bayesepi.data.vocabulary import fold
from bayesepi.errors import InputError, shown, unknown
from bayesepi.text import Note, note

MOST_ROWS = 5_000_000
MOST_COLUMNS = 1_000
MOST_CELLS = 100_000_000
HEADER_SEARCH = 60

Score = Callable[[Sequence[Any]], int]


@dataclass(frozen=True)
class Grid:
    """Raw cells, with the number that the user's program shows for each row."""

    rows: list[Sequence[Any]]
    numbers: Sequence[int]
    name: str = ""
    notes: list[Note] = field(default_factory=list)
    tidy: bool = False
    """Made by a program: the first row is the header, and no notes follow the data."""
    text: bool = False
    """From delimited text, where a short row may be a cut one."""


def _limited(rows: Iterable[Sequence[Any]]) -> list[Sequence[Any]]:
    kept: list[Sequence[Any]] = []
    cells = 0
    for row in rows:
        cells += len(row)
        if len(row) > MOST_COLUMNS or cells > MOST_CELLS or len(kept) > MOST_ROWS:
            raise _too_large()
        kept.append(row)
    return kept


def _too_large() -> InputError:
    return InputError(
        f"the table is past the limit of {MOST_ROWS:,} rows, {MOST_COLUMNS:,} columns or {MOST_CELLS:,} "
        "cells; sum or split it first"
    )


def _best(rows: Iterable[Sequence[Any]], score: Score) -> tuple[int, int]:
    """How much the likeliest header among the first rows looks like one, and its width."""
    try:
        return max(((score(row), len(row)) for row in islice(rows, HEADER_SEARCH)), default=(0, 0))
    except csv.Error:
        return 0, 0


def _from_text(content: bytes, source: Source, score: Score) -> Grid:
    text, notes = decode(content, source.encoding)
    if text.count("\n") > MOST_ROWS + HEADER_SEARCH:
        raise _too_large()

    def split(part: str, delimiter: str) -> Any:
        return csv.reader(io.StringIO(part), delimiter=delimiter, skipinitialspace=True)

    declared = re.match(r'"?sep=(.)"?\n', text)
    text = text[declared.end() - 1 :] if declared else text
    delimiter = declared[1] if declared else max("\t;,|", key=lambda d: _best(split(text[:200_000], d), score))
    reader = split(text, delimiter)
    try:
        rows = _limited(reader)
    except csv.Error as error:
        raise InputError(f"row {reader.line_num}: not valid CSV ({error}); look for an unclosed quote") from None
    if '"' in text:
        _check_quotes(rows, delimiter)
    return Grid(rows, range(1, len(rows) + 1), notes=notes, text=True)


def _check_quotes(rows: list[Sequence[Any]], delimiter: str) -> None:
    """An unclosed quote swallows the rows below it into one cell."""
    for number, row in enumerate(rows, 1):
        for cell in row:
            if "\n" in cell and len(row) > 1 and cell.split("\n")[1].count(delimiter) >= len(row) - 1:
                raise InputError(f"row {number}: a quote is never closed, in {shown(cell)}; close or remove it")


def _sheet_rows(sheet: Any) -> Iterable[list[Any]]:
    sheet.reset_dimensions()  # many programs write a wrong size
    for cells in sheet.iter_rows(values_only=True):
        row = list(cells)
        while row and row[-1] is None:
            row.pop()
        yield row


def open_workbook(content: bytes, *, results: bool) -> Any:
    """An .xlsx workbook for reading, with its formulas or with their saved results."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(item.file_size for item in archive.infolist()) > 2 * MOST_TABLE_BYTES:
                raise _too_large()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            return openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=results)
    except InputError:
        raise
    except Exception as error:  # a damaged archive can fail in the zip, XML or workbook layer
        raise InputError(f"not a readable .xlsx workbook ({type(error).__name__}); save it again") from None


def sheet_cells(content: bytes, book: Any, name: str) -> list[Sequence[Any]]:
    """A sheet's values. A formula with no saved result stays text, so it is never read as empty."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows = _limited(_sheet_rows(book[name]))
            if any(isinstance(cell, str) and cell.startswith("=") for row in rows for cell in row):
                sheet = open_workbook(content, results=True)[name]
                sheet.reset_dimensions()
                for k, results in enumerate(sheet.iter_rows()):
                    rows[k] = [
                        cell if result.value is None and result.data_type == "n" else result.value
                        for cell, result in zip(rows[k], results, strict=False)
                    ]
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"sheet {shown(name)} is damaged ({type(error).__name__}); save it again") from None
    return rows


def _from_workbook(content: bytes, source: Source, score: Score) -> Grid:
    book = open_workbook(content, results=False)
    names = [sheet.title for sheet in book.worksheets]
    if source.sheet is not None:
        chosen = [name for name in names if fold(name) == fold(source.sheet)]
        if not chosen:
            raise InputError(unknown("sheet", source.sheet, names))
    else:
        try:
            scores = {name: _best(_sheet_rows(book[name]), score)[0] for name in names}
        except Exception as error:
            raise InputError(f"the workbook is damaged ({type(error).__name__}); save it again") from None
        chosen = [name for name in names if scores[name] == max(scores.values())]
        if len(chosen) != 1:
            raise InputError(f'the table could be on any of the sheets {chosen}; choose with sheet = "..."')
    rows = sheet_cells(content, book, chosen[0])
    notes = [note("Read from sheet {sheet}.", sheet=chosen[0])] if len(names) > 1 else []
    return Grid(rows, range(1, len(rows) + 1), notes=notes)


def _from_rows(rows: Any) -> Grid:
    if isinstance(rows, Mapping):
        lists = {key: np.atleast_1d(np.asarray(value, dtype=object)) for key, value in rows.items()}
        length = max(map(len, lists.values()), default=0)
        if any(values.ndim > 1 or len(values) not in (1, length) for values in lists.values()):
            sizes = ", ".join(f"{key} {len(values)}" for key, values in lists.items())
            raise InputError(f"columns must be flat lists of one length; got {sizes}")
        rows = pd.DataFrame({key: np.resize(values, length) for key, values in lists.items()})
    elif isinstance(rows, list | tuple) and all(isinstance(row, Mapping) for row in rows):
        rows = pd.DataFrame(list(rows), dtype=object)
    if not isinstance(rows, pd.DataFrame):
        raise InputError(f"expected rows such as [{{ tested = 20, positive = 16 }}]; got {shown(rows)}")
    if any(name is not None and name not in rows.columns for name in rows.index.names):
        rows = rows.reset_index()
    if len(rows) > MOST_ROWS or rows.shape[1] > MOST_COLUMNS:
        raise _too_large()
    cells = rows.astype(object).where(rows.notna(), None).to_numpy().tolist()
    return Grid([[str(name) for name in rows.columns], *cells], range(len(cells) + 1), tidy=True)


def load_grid(source: Source, score: Score) -> Grid:
    """The source's cells. `score` says how much a row looks like the header that is wanted."""
    if isinstance(source.rows, Grid):
        return source.rows
    if source.file is None:
        return _from_rows(source.rows)
    path = Path(source.file)
    content = read_bytes(path, MOST_TABLE_BYTES)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("this is an old .xls or a password-protected workbook; save it as .xlsx or CSV")
    grid = (_from_workbook if content.startswith(b"PK\x03\x04") else _from_text)(content, source, score)
    return replace(grid, name=path.name)
