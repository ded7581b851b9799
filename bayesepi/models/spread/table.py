"""The tables of farms and of movements, and how an update fills in the first."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.core.rows import names_written, number_columns
from bayesepi.core.spec import plain
from bayesepi.core.written import COLUMN, is_table
from bayesepi.data.column_names import matches
from bayesepi.data.source import Column, Layout
from bayesepi.data.table import BATCH, ROW, Table, positions
from bayesepi.data.vocabulary import fold
from bayesepi.messages import InputError, phrase, shown
from bayesepi.models.spread.formulas import LABEL
from bayesepi.models.spread.kernel import DISTANCE

DAYS = ("infected_day", "detected_day", "removed_day", "immune_day")
SPECIES = LABEL + "species"
_EVENTS = {
    "infected_day": ("infected", "infection", "infeccion", "infeccao"),
    "detected_day": (
        *("detected", "detection", "deteccion", "deteccao", "report", "confirmation"),
        *("notificacion", "reported", "confirmed", "confirmacion", "confirmacao", "notificacao"),
    ),
    "removed_day": (
        *("removed", "removal", "culled", "cull", "culling", "sacrificio"),
        *("eliminacion", "abate", "slaughter", "slaughtered", "depopulation", "despoblacion", "stamping out"),
    ),
    "immune_day": (),
}
_SIZES = ("herd size", "animals")
_PLACES = {
    "x": ("x km", "x m", "easting", "este"),
    "y": ("y km", "y m", "northing", "norte"),
    "longitude": ("lon", "long", "lng", "longitud"),
    "latitude": ("lat", "latitud"),
}


def _day_column(name: str) -> Column:
    forms = ("{} day", "{} date", "day {}", "date {}", "dia {}", "fecha {}", "data {}", "{} on")
    others = tuple(form.format(word) for word in _EVENTS[name] for form in forms)
    return Column(name, "time", required=False, gaps=True, otherwise=others, event=name != "immune_day")


def _mentions(value: Any, key: str) -> bool:
    return isinstance(value, Mapping) and (key in value or any(_mentions(own, key) for own in value.values()))


def _layout_of_farms(settings: Mapping[str, Any]) -> Layout:
    """Positions are not required here, since an update need not repeat them."""
    given = plain(settings.get("parameters"), stored=False)
    parameters = given if isinstance(given, Mapping) else {}
    tables = {name: own for name, own in parameters.items() if is_table(own)}
    labelled = [str(own.get("by", "species")) for own in tables.values()]
    labelled += ["species"] * _mentions(plain(settings.get("plans"), stored=False), "species")
    values = [own.get("values", own) if name in tables else own for name, own in parameters.items()]
    read = names_written([settings.get("infectivity"), settings.get("susceptibility"), settings.get("rate"), *values])
    own = {*parameters, *_PLACES, *DAYS, DISTANCE, "size", "pi"}
    columns = [
        Column("farm", "label", required=False, otherwise=("id", "farm id", "premises", "holding", "renspa", "name")),
        *(Column(name, "number", required=False, additive=False, otherwise=more) for name, more in _PLACES.items()),
        *map(_day_column, DAYS),
        *number_columns(name for name in read if name not in own),
        Column("size", "number", required=False, gaps=True, additive=False, otherwise=_SIZES),
        *(Column(LABEL + name, "label", name, required=False) for name in dict.fromkeys(labelled)),
    ]
    return Layout(tuple(columns), ("farm",), finish=_finished)


def _finished(table: Table) -> Table:
    """A column that an expression reads under its own header may also be the farms' size, or their species."""
    for name, prefix, headers in (("size", COLUMN, ("size", *_SIZES)), (SPECIES, LABEL, ("species",))):
        read = [own.removeprefix(prefix) for own in table.columns if own.startswith(prefix)]
        found = [read[k] for header in headers for k in matches(header, read)]
        if found and name not in table:
            table = table.changed(table.frame.assign(**{name: table[prefix + found[0]]}))
    if "farm" not in table:
        return table
    table.refuse(
        table.frame["farm"].duplicated(),
        lambda row: phrase("farm {farm} comes twice; give each farm one row", farm=shown(row["farm"])),
    )
    return table


def layouts_of(settings: Mapping[str, Any]) -> dict[str, Layout]:
    """For the farms, and for the movements between them."""
    columns = (
        Column("origin", "label", "from", otherwise=("source", "from farm", "origin farm", "renspa origen")),
        Column("destination", "label", "to", otherwise=("dest", "to farm", "destination farm", "renspa destino")),
        Column("day", "time", otherwise=("date", "time", "movement date", "fecha movimiento")),
    )
    movements = Layout(columns, ("origin", "destination", "day"))
    return {"data": _layout_of_farms(settings), "movements": movements}


def farm_names(table: Table) -> np.ndarray:
    """Their own, or else their rows' numbers."""
    return table["farm"] if "farm" in table else table[ROW].astype(str).astype(object)


def find_farms(farms: Table, names: np.ndarray) -> np.ndarray:
    """Each name's place among the farms, or -1."""
    codes, distinct = pd.factorize(names)
    return positions(list(map(fold, farm_names(farms))), list(map(fold, distinct)))[codes]


def filled_in(old: Table, new: Table, step: int, *, correct: bool) -> Table:
    """The old farms with what the new rows add to them, and then any new farms."""
    if "farm" not in old or "farm" not in new:
        raise InputError("an update finds farms by name, so both tables need a column `farm`")
    places, frame = find_farms(old, new["farm"]), old.frame.copy()
    needed = [name for name in old.columns if name not in (*DAYS, "size") and name not in new]
    new.refuse(
        (places < 0) & bool(needed),
        lambda row: phrase(
            "farm {farm} is not in the study; correct its name, or give all its columns", farm=shown(row["farm"])
        ),
    )
    met, changed = places >= 0, np.zeros(len(old), bool)
    for name in (name for name in new.columns if name != "farm" and (name in old or name in DAYS)):
        cells = frame[name].to_numpy(object, copy=True) if name in old else np.full(len(old), np.nan, object)
        before, after = cells[places], new[name].astype(object)
        differs = met & np.where(pd.isna(after), correct & pd.notna(before), before != after)
        new.refuse(
            differs & pd.notna(before) & (not correct),
            lambda _, name=name: phrase(  # type: ignore[misc]
                "the result has another `{column}` for this farm; use --replace (replace=True) to correct it",
                column=name.removeprefix(LABEL),
            ),
        )
        cells[places[differs]], changed[places[differs]] = after[differs], True
        frame[name] = pd.Series(cells).infer_objects()
    if met.all() and not changed.any():
        raise InputError("these rows add nothing to the result; for days with no new farm, give --window alone")
    frame.loc[changed, BATCH] = step
    added = new.frame.loc[~met, [name for name in new.frame if name in frame]]
    if len(added):
        frame = pd.concat([frame, added.assign(**{ROW: added[ROW] + frame[ROW].max(), BATCH: step})])
    source = ", ".join(dict.fromkeys(filter(None, [*old.source.split(", "), new.source])))
    notes, left_out = tuple(dict.fromkeys(old.notes + new.notes)), (old.rows_read or (0, 0))[1]
    return replace(old, frame=frame, source=source, notes=notes, rows_read=(len(frame), left_out)).ordered()
