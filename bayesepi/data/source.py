"""Where a table comes from, how to read it, and which columns a model wants of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayesepi.data.cells import label
from bayesepi.errors import InputError, shown, unknown

if TYPE_CHECKING:
    from bayesepi.data.table import Table

Kind = Literal["count", "number", "label", "result", "positives", "date", "season", "time"]


@dataclass(frozen=True)
class Column:
    """A column that a model reads."""

    name: str
    kind: Kind
    header: str = ""
    """What users call it, if not `name`."""
    required: bool = True
    gaps: bool = False
    """Whether cells may be empty."""
    choices: Mapping[str, str] | None = field(default=None, hash=False)
    """For labels, the spellings allowed and what each means."""


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and what a model does with them once they are read."""

    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """The columns by which a correction finds the rows that it replaces."""
    dated: bool = False
    """Whether a key can be reported only once, as a period can, and a group cannot."""
    finish: Callable[[Table], Table] | None = None


@dataclass(frozen=True)
class Source:
    """A table's origin and the options for reading it."""

    file: Any = None
    rows: Any = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    decimal: str | None = None
    dayfirst: bool | None = None
    encoding: str | None = None
    totals: bool | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Options that belong to the model, such as `strength`."""

    def lasting_options(self) -> dict[str, Any]:
        """The options that describe the series of files, not this one file, as JSON."""
        where = {
            key: [label(v) for v in np.atleast_1d(np.asarray(given, dtype=object))] for key, given in self.where.items()
        }
        options = {"columns": dict(self.columns), "where": where, "decimal": self.decimal, "dayfirst": self.dayfirst}
        return {key: value for key, value in options.items() if value not in (None, {})}

    @classmethod
    def parse(cls, value: Any, base: Path, settings: tuple[str, ...] = ()) -> Source:
        """From a path, rows, a DataFrame, or a table of options."""
        if isinstance(value, Source):
            return value
        if isinstance(value, str | Path):
            value = {"file": value}
        elif isinstance(value, pd.DataFrame | list | tuple):
            value = {"rows": value}
        if not isinstance(value, Mapping):
            raise InputError(f"expected a file name, a list of rows or {{ file = ... }}; got {shown(value)}")
        known = [f.name for f in fields(cls) if f.name != "settings"]
        for key, given in value.items():
            if key not in known and key not in settings:
                raise InputError(unknown("key", key, [*known, *settings]))
            expected, wording = _OPTIONS.get(key, (object, ""))
            if not isinstance(given, expected) or (key == "decimal" and given not in (".", ",")):
                raise InputError(f"expected {wording}; got {shown(given)}", key)
        if ("file" in value) == ("rows" in value):
            raise InputError("give either `file` or `rows`")
        options = {key: given for key, given in value.items() if key in known}
        if "file" in options:
            options["file"] = base / str(options["file"]).replace("\\", "/")
        return cls(**options, settings={key: value[key] for key in settings if key in value})


_OPTIONS: dict[str, tuple[Any, str]] = {
    "file": (str | Path, "a file name"),
    "sheet": (str, "a sheet's name"),
    "columns": (Mapping, 'a table such as { tested = "size" }'),
    "where": (Mapping, 'a table such as { province = "Chaco" }'),
    "decimal": (str, '"." or ","'),
    "dayfirst": (bool, "true or false"),
    "encoding": (str, 'a name such as "cp1252"'),
    "totals": (bool, "true or false"),
}
