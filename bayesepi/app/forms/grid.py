"""A table's cells as the page shows them, with each column's role and each row's fault."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from bayesepi.app.forms.field import Box, Field
from bayesepi.app.forms.form import Form
from bayesepi.app.forms.ways import ways_of
from bayesepi.data.sheet import at
from bayesepi.data.source import Column
from bayesepi.data.usage import totals
from bayesepi.jobs.check import TableAsRead
from bayesepi.jobs.workspace.sheets import MarkedSheet, TableKey, cell_text, role_title
from bayesepi.messages import Message, Question, Translator, phrase

PAGE, MOST_COLUMNS = 40, 60
KEY = "key:"
"""Before a role that is a key of the study."""


@dataclass
class Row:
    """`position` counts from 0, and `number` is the spreadsheet's. `faults` are by column; -1 is the whole row."""

    position: int
    number: int | None
    cells: list[str]
    left_out: str = ""
    faults: dict[int, str] = field(default_factory=dict)


@dataclass
class Grid:
    """A page of rows, with any others that need a look, and an empty one to type in."""

    header: Row
    roles: list[Box]
    rows: list[Row]
    first: int
    count: int
    used: int | None = None
    left_out: int = 0
    totals: dict[str, float] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)
    choices: dict[int, list[str]] = field(default_factory=dict)
    """By column, the only names that it takes."""
    page: int = PAGE


def keys_of_columns(form: Form, key: TableKey) -> dict[str, tuple[str, bool]]:
    """The study's keys that name columns of its data, each with its title and whether it usually names several."""
    found = {}
    for name, schema in form.top.schema["properties"].items() if key == ("data",) else ():
        ways = ways_of(schema, form.definitions)
        if any(way.forms == {"column"} for way in ways):
            found[name] = (schema["title"], ways[0].forms != {"column"})
    return found


def columns_named(given: Any) -> list[str]:
    """The columns that such a key names."""
    return list(map(str, given if isinstance(given, list | dict) else [given] if given else []))


def _title(form: Form, column: Column) -> str:
    return role_title(column) or form.top.schema["properties"].get(column.title, {}).get("title", column.title)


def _roles(form: Form, key: TableKey, sheet: MarkedSheet, width: int) -> list[Box]:
    naming, named = keys_of_columns(form, key), dict[str, str]()
    for name in naming:
        named |= dict.fromkeys(columns_named(form.study.keys.get(name)), KEY + name)
    columns = [own for own in sheet.layout.columns if own.name not in naming and own.title not in named]
    options = [("", str(phrase("Not used"))), *((own.title, _title(form, own)) for own in columns)]
    options += [(KEY + name, title) for name, (title, _) in naming.items()]
    found = []
    for k, header in enumerate(sheet.headers[:width] if sheet.layout.columns and not sheet.is_field_sheet else ()):
        role = ""
        if column := sheet.roles.get(k):
            role = KEY + column.name if column.name in naming else named.get(column.title, column.title)
        found.append(Box(header, named.get(header, role), options=options))
    return found


def grid_of(
    form: Form, table: Field, sheet: MarkedSheet, read: TableAsRead | None, told: Sequence[Message], first: int
) -> Grid:
    """From the row at place `first` among those that are not empty."""
    raw, faults = sheet.sheet, dict[int, dict[int, str]]()
    for item in (item for item in told if item.row is not None and item.level == "error"):
        column = sheet.headers.index(item.column) if item.column in sheet.headers else -1
        faults.setdefault(item.row or 0, {})[column] = (
            str(item.evidence) if isinstance(item, Question) else item.text(Translator())
        )
    below = [k for k in sheet.used if k > sheet.header]
    marked = [k for k in below if raw.numbers[k] in faults] + [k for k in below if raw.numbers[k] in sheet.left_out][
        :10
    ]
    shown = sorted({*below[first : first + PAGE], *marked})
    width = min(max([len(sheet.headers), *(len(raw.rows[k]) for k in shown)]), MOST_COLUMNS)

    def row(k: int) -> Row:
        number, cells = raw.numbers[k], [cell_text(at(raw.rows[k], j)) for j in range(width)]
        return Row(k, number, cells, str(sheet.left_out.get(number, "")), faults.get(number, {}))

    header = row(sheet.header) if sheet.used else Row(0, 1, [])
    header.cells = sheet.headers[:width] + [""] * (width - len(sheet.headers))
    spare = Row(max(sheet.used, default=0) + 1, None, [""] * width)
    found = Grid(
        header, _roles(form, tuple(map(str, table.key)), sheet, width), [*map(row, shown), spare], first, len(below)
    )
    found.choices = {k: list(dict.fromkeys(own.choices.values())) for k, own in sheet.roles.items() if own.choices}
    if read and read.parts:
        titles = {own.title: _title(form, own) for own in read.layout.columns}
        titles |= {
            f"{name} +": str(phrase("Positives")) if name in ("result", "positive") else f"{name} +" for name in titles
        }
        found.used = sum((part.rows_read or (len(part), 0))[0] for part in read.parts)
        found.left_out = (read.parts[0].rows_read or (0, 0))[1]
        found.totals = {titles.get(name, name): total for name, total in totals(read.parts, read.layout).items()}
        found.notes = [item for item in read.notes if not isinstance(item, Question)]
    return found
