"""A study's table as its author sees it, cell by cell, marked with what the reader made of it."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from bayesepi.data.cells import label
from bayesepi.data.data_rows import find_records
from bayesepi.data.field_sheet import field_sheet_in
from bayesepi.data.header_detection import find_header
from bayesepi.data.headers import Headers
from bayesepi.data.loading import load_sheet
from bayesepi.data.records import Records
from bayesepi.data.selection import selected, with_codes
from bayesepi.data.sheet import HEADER_SEARCH, Sheet, filled
from bayesepi.data.source import Column, Layout, Source
from bayesepi.data.totals import without_totals
from bayesepi.files.confinement import confined_to
from bayesepi.jobs.workspace.folder import StudyFolder
from bayesepi.jobs.workspace.study_text import value_at, with_value
from bayesepi.messages import InputError, Message, phrase
from bayesepi.models.studies import model_class

TableKey = tuple[str, ...]

_NOT_DATA = phrase("A note, or part of the header")
_ROLES = {
    "tested": phrase("Number tested"),
    "positive": phrase("Positives"),
    "negative": phrase("Negatives"),
    "result": phrase("Each animal's result"),
    "count": phrase("Animals in the row"),
    "pool_size": phrase("Animals in a pool"),
    "group": phrase("Group"),
    "period": phrase("Date or period"),
    "time": phrase("Date or period"),
    "day": phrase("Day"),
    "outbreaks": phrase("Number of outbreaks"),
    "exposed": phrase("Animals exposed"),
    "sick": phrase("Animals sick"),
    "zone": phrase("Zone"),
    "region": phrase("Region"),
    "origin": phrase("Origin"),
    "destination": phrase("Destination"),
    "animals": phrase("Animals"),
    "population": phrase("Population"),
    "animals_per_hectare": phrase("Animals per hectare"),
    "introductions": phrase("Introductions a year"),
    "component": phrase("Kind of surveillance"),
    "risk_group": phrase("Risk group"),
    "treatment": phrase("Treatment"),
    "pen": phrase("Pen"),
    "age": phrase("Age"),
    "herd": phrase("Herd"),
    "stratum": phrase("Stratum"),
}


def role_title(column: Column) -> str:
    """What a column is read as, in words; empty if the study itself names it."""
    return str(_ROLES.get(column.title, _ROLES.get(column.name, "")))


def cell_text(cell: Any) -> str:
    """A cell as a spreadsheet shows it."""
    return cell if isinstance(cell, str) else label(cell)


def layout_of(study: StudyFolder, key: TableKey) -> Layout:
    """The columns that a study wants of a table; none, for a table that only a part of the model reads."""
    keys = study.keys if value_at(study.keys, key) is not None else with_value(study.keys, key, [])
    try:
        return model_class(keys).layouts(keys).get(key[-1], Layout(()))
    except InputError:
        return Layout(())


def options_of(given: Any) -> dict[str, Any]:
    """A table's value in its long form."""
    if isinstance(given, Mapping):
        return dict(given)
    return {"file" if isinstance(given, str) else "rows": given} if given else {}


@dataclass
class MarkedSheet:
    """`header` is a position among the sheet's rows. `roles` are by column, and `left_out` by row's number."""

    sheet: Sheet
    layout: Layout
    header: int = 0
    headers: list[str] = field(default_factory=list)
    roles: dict[int, Column] = field(default_factory=dict)
    left_out: dict[int, Message] = field(default_factory=dict)
    used: list[int] = field(default_factory=list)
    """The positions of the rows that are not empty."""
    is_field_sheet: bool = False
    """Its columns then have the roles that the survey gave them."""

    def _mark(self, records: Records) -> None:
        self.headers = records.headers
        self.roles = {records.positions[c.name]: c for c in self.layout.columns if c.name in records.positions}
        kept, numbers = set(records.numbers.tolist()), self.sheet.numbers
        for k in (k for k in self.used if k > self.header and numbers[k] not in kept):
            self.left_out[numbers[k]] = _NOT_DATA

    def _steps(self, source: Source) -> Iterator[tuple[Records, Message]]:
        records = find_records(self.sheet, Headers(self.layout.columns, source.columns), source)
        if self.layout.adapted:
            self.layout = self.layout.adapted(records, source)
            records = find_records(self.sheet, Headers(self.layout.columns, source.columns), source)
        self._mark(records)
        yield records, _NOT_DATA
        yield (records := selected(records, source, self.layout)), phrase("Hidden, or not among the rows to keep")
        yield (records := with_codes(records, source, self.layout)), phrase("A value is missing")
        yield without_totals(records, self.layout.columns, source.totals, ()), phrase("A total of other rows")

    def follow_reader(self, source: Source) -> None:
        """Take the reader's steps as far as they go; `check` says why they stop."""
        before: set[int] = set()
        with contextlib.suppress(InputError):
            for records, why in self._steps(source):
                now = set(records.numbers.tolist())
                self.left_out |= dict.fromkeys(before - now, why)
                before = now


def _header(sheet: Sheet, used: Sequence[int], wanted: Headers, given: int | None) -> int:
    used = used[: max(given or 0, 2 * HEADER_SEARCH)]
    numbers = [sheet.numbers[k] for k in used]
    if not used or sheet.tidy:
        return 0
    try:
        return used[
            numbers.index(given) if given in numbers else find_header([sheet.rows[k] for k in used], numbers, wanted)
        ]
    except InputError:
        return used[0]


def _is_field_sheet(sheet: Sheet) -> bool:
    try:
        return field_sheet_in(sheet) is not None
    except InputError:  # it is one, with a fault or with no results yet
        return True


def marked(study: StudyFolder, key: TableKey) -> MarkedSheet | None:
    """None if there is no table, or not even its cells can be read."""
    options, layout = options_of(value_at(study.keys, key)), layout_of(study, key)
    return _marked(_Reading((repr(options), layout.columns, *study.inputs.items()), study, options, layout))


@dataclass(frozen=True)
class _Reading:
    """Equal to another while the table would be read alike, so that a change to a prior reads no sheet again."""

    mark: tuple[Any, ...]
    study: StudyFolder
    options: dict[str, Any] = field(compare=False)
    layout: Layout = field(compare=False)


@lru_cache(8)
def _marked(reading: _Reading) -> MarkedSheet | None:
    study, options, layout = reading.study, reading.options, reading.layout
    try:
        source = Source.parse(options, study.file.parent, tuple(options))
        try:
            wanted = Headers(layout.columns, source.columns)
        except InputError:
            wanted = Headers(layout.columns, {})
        with confined_to(study.root):
            sheet = load_sheet(source, wanted.score)
    except InputError:
        return None
    used = [k for k, row in enumerate(sheet.rows) if filled(row)]
    found = MarkedSheet(sheet, layout, _header(sheet, used, wanted, source.header), used=used)
    found.headers = [label(cell) for cell in sheet.rows[found.header]] if used else []
    # Until the reader can place every column, show those that it has no doubt about.
    for column in wanted.columns:
        if len(close := wanted.close(column, found.headers, set(found.roles))) == 1:
            found.roles.setdefault(close[0], column)
    found.is_field_sheet = bool(layout.from_field_sheet) and _is_field_sheet(sheet)
    if layout.columns and not found.is_field_sheet:
        found.follow_reader(source)
    return found
