"""A study's tables: bringing one, and seeing and changing it as it is read."""

from __future__ import annotations

from typing import Any

from starlette.responses import Response

from bayesepi.app.forms.field import Field, id_of
from bayesepi.app.forms.form import Form
from bayesepi.app.forms.grid import KEY, columns_named, grid_of, keys_of_columns
from bayesepi.app.pages import url
from bayesepi.app.screens import inputs
from bayesepi.app.screens import study as shared
from bayesepi.app.visit import NotFoundError, Screen, StaleError, Visit
from bayesepi.jobs.workspace import sheet_edits, workbook_cells
from bayesepi.jobs.workspace.sheets import MarkedSheet, TableKey, layout_of, marked
from bayesepi.jobs.workspace.study_text import value_at, with_value
from bayesepi.messages import InputError


def table_of(visit: Visit, form: Form | None = None) -> tuple[Field, TableKey]:
    """The table in the address, or else the first; with its key."""
    if not visit.study.kind or not (tables := (form or Form(visit.study, {})).tables):
        raise NotFoundError
    table = next((own for own in tables if own.key[-1] == visit.query("table")), tables[0])
    return table, tuple(map(str, table.key))


def show(visit: Visit) -> Response:
    """One table at a time."""
    study = visit.study
    if not study.kind:
        return visit.go(url(study, "file"))
    form = shared.checked_form(visit)
    if not form.tables:
        return _workbook(visit, form) if study.kind == "workbook" else visit.go(url(study, "inputs"))
    table, key = table_of(visit, form)
    sheet, read = marked(study, key), next((own for own in study.check().tables if own.key == key), None)
    first = int(own) if (own := visit.query("from")).isdecimal() else 0
    told = [item for own in table.walk() for item in own.messages]
    later = form.tables[form.tables.index(table) + 1 :]
    return shared.page(
        visit,
        "data.html",
        form,
        table=table,
        grid=grid_of(form, table, sheet, read, told, first) if sheet else None,
        headers=sheet_edits.blank_headers(layout_of(study, key)),
        following=next((own for own in later if own.schema.get("x-essential")), None),
    )


def _workbook(visit: Visit, form: Form) -> Response:
    """Its cells stand in for a table."""
    cells, count = workbook_cells.listed(visit.study)
    if not cells:
        return visit.go(url(visit.study, "inputs"))
    given = (workbook_cells.described(visit.study, own.title) for own in form.fields["f/inputs"].children)
    return shared.page(
        visit, "cells.html", form, cells=cells, count=count, replaced={own.address for own in given if own}
    )


def _replace(visit: Visit) -> Response:
    key = ("inputs", visit.action.value)
    if value_at(visit.study.keys, key) is None:
        visit.save(with_value(visit.study.keys, key, ""))
    return visit.go(f"{url(visit.study, 'inputs')}#{id_of(key)}")


def _sheet(visit: Visit) -> tuple[TableKey, MarkedSheet]:
    visit.refuse_stale()
    if not (sheet := marked(visit.study, key := table_of(visit)[1])):
        raise StaleError
    return key, sheet


def _upload(visit: Visit) -> None:
    visit.save(files=sheet_edits.with_file(visit.study, table_of(visit)[1], visit.action.name, visit.upload))


def _paste(visit: Visit) -> None:
    visit.save(files=sheet_edits.with_pasted(visit.study, table_of(visit)[1], "".join(visit.action.texts)))


def _blank(visit: Visit) -> None:
    key = table_of(visit)[1]
    visit.save(files=sheet_edits.with_blank(visit.study, key, layout_of(visit.study, key)))
    visit.focus = "cell-1-0"


def _cells(visit: Visit) -> None:
    (key, sheet), action = _sheet(visit), visit.action
    text = "".join(action.texts)
    block = sheet_edits.pasted_rows(text) if "\t" in text or "\n" in text else [[text]]
    visit.save(files=sheet_edits.with_cells(visit.study, key, sheet, (action.row, action.column), block))


def _drop_row(visit: Visit) -> None:
    key, sheet = _sheet(visit)
    empty = [[""] * max(map(len, sheet.sheet.rows))]
    visit.save(files=sheet_edits.with_cells(visit.study, key, sheet, (visit.action.row, 0), empty))


def _role(visit: Visit) -> None:
    """A role is a column of the table's layout, or a key of the study that names columns, such as `group`."""
    (key, sheet), position, role = _sheet(visit), visit.action.column, "".join(visit.action.texts)
    if not 0 <= position < len(sheet.headers) or not (header := sheet.headers[position]):
        raise InputError("give this column a header first")
    keys, old = visit.study.keys, sheet.roles.get(position)
    known_as = {header, old.title if old else header}
    for name, (_, several) in keys_of_columns(Form(visit.study, {}), key).items():
        given = keys.get(name)
        before = columns_named(given)
        after = [one for one in before if one not in known_as]
        if after != before or (old and role == KEY + name == KEY + old.name):
            old = None  # it was read because the study named it
        if role == KEY + name:
            after = [*after, header] if several else [header]
        if after != before:
            keys = with_value(keys, [name], _naming(given, after, several))
    visit.save(sheet_edits.with_role(keys, key, header, old, "" if role.startswith(KEY) else role))


def _naming(given: Any, names: list[str], several: bool) -> Any:
    """Columns in the form that their key already has."""
    if isinstance(given, dict):
        return {name: given.get(name, {}) for name in names} or None
    return names if (several and names) or len(names) > 1 else next(iter(names), None)


def _clear(visit: Visit) -> None:
    visit.save(with_value(visit.study.keys, table_of(visit)[1], None))


SCREEN = Screen(
    show,
    inputs.ACTIONS
    | {own.__name__.lstrip("_"): own for own in (_upload, _paste, _blank, _cells, _drop_row, _role, _clear, _replace)},
)
