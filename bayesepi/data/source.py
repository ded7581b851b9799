"""Where a table comes from, how to read it, and which columns a model wants of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from bayesepi.data.cells import label
from bayesepi.data.codes import check_codes
from bayesepi.messages import InputError, Message, phrase, shown, unknown

if TYPE_CHECKING:
    from bayesepi.data.field_sheet import FieldSheet
    from bayesepi.data.records import Records
    from bayesepi.data.sheet import Sheet
    from bayesepi.data.table import Table

Kind = Literal[
    "count", "number", "measurement", "label", "result", "positives", "date", "season", "time", "factor", "category"
]
"""A factor is a number or a category, as its cells show; a category is a label that may be missing. A measurement is
a laboratory's reading: see `measurements`."""
NUMERIC = ("count", "number", "measurement")
TEXTUAL = ("label", "factor", "category")
"""The kinds whose cells may be any text."""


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
    beside: tuple[str, ...] = ()
    """Other headers whose cells are joined to this one's: a year to a month, or a district to a herd."""
    otherwise: tuple[str, ...] = ()
    """Headers that serve, in this order, if there is none like its own."""
    additive: bool = True
    """For counts, whether a row of totals would sum them."""
    size: bool = False
    """Whether it says how many animals there were, as a column that numbers the rows does not."""
    tally: bool = False
    """Whether 0 is a usual count, which some people write as a dash."""
    spreads: bool = False
    """For times, whether periods of any length may be mixed, since all are shared out among months."""
    event: bool = False
    """For times, whether most rows have none, which some programs write as 0 or as the first day of their calendar."""
    unit: str = ""
    """For times, the unit that the study states."""
    exact: bool = False
    """Whether it is found under its own name alone, and never under a synonym."""
    if_words: Message | None = field(default=None, hash=False, compare=False)
    """For numbers, what to do if it holds words alone."""

    @classmethod
    def named(cls, name: str, kind: Kind, given: Any, default: str, **more: Any) -> Column:
        """The column, or the list of columns, that a study's key names. The key may not have been checked yet."""
        *others, last = [str(part) for part in given] if isinstance(given, list | tuple) and given else [given]
        return cls(name, kind, last if isinstance(last, str) else default, beside=tuple(others), **more)

    @property
    def title(self) -> str:
        """Its name in messages and in the `columns` option."""
        return self.header or self.name


@dataclass(frozen=True)
class Layout:
    """The columns of a table, and what a model does with them once they are read."""

    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    """The columns by which a correction finds the rows that it replaces."""
    dated: bool = False
    """Whether a key can be reported only once, as a period can, and a group cannot."""
    finish: Callable[[Table], Table] | None = None
    concerns: tuple[str, ...] = ()
    """Which sorts of unused column, among `unused_columns.CONCERNS`, would change the answer."""
    spared: Callable[[Records, np.ndarray, np.ndarray], np.ndarray] | None = None
    """From the rows that `where` keeps, and those that fail only by an empty cell or a species, others to keep."""
    itemised: bool = False
    """Whether rows of single animals stay apart, so that only their sums can show a repeat."""
    series: tuple[str, ...] = ()
    """The counts that a sheet may give as running totals, over a column of times that is read or not."""
    matrix: tuple[str, str, str] | None = None
    """The columns of origin, destination and value, if a matrix of origins by destinations may stand for them."""
    optional_key: tuple[str, ...] = ()
    """Labels of the key that either table of an update may lack. A correction that matches no row leaves them out."""
    adapted: Callable[[Records, Source], Layout] | None = None
    """From the rows as this layout finds them, the one to read them by, where a column's kind depends on its cells."""
    from_field_sheet: Callable[[FieldSheet], Sheet] | None = None
    """Turns a survey's field sheet into rows that it can read."""


@dataclass(frozen=True)
class Source:
    """A table's origin and the options for reading it."""

    file: Any = None
    rows: Any = None
    sheet: str | None = None
    columns: Mapping[str, str | Literal[False]] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    decimal: str | None = None
    dayfirst: bool | None = None
    encoding: str | None = None
    totals: bool | list[int] | None = None
    header: int | None = None
    hidden: bool | None = None
    codes: Mapping[str, Any] = field(default_factory=dict)
    weeks: Literal["iso", "epi", False] | None = None
    year: int | None = None
    part_of_year: Literal["semester", "quarter", "month"] | None = None
    cumulative: bool | Literal["yearly"] | list[str] | None = None
    matrix_rows: Literal["from", "to"] | None = None
    merged: Literal["each", "together"] | None = None
    ignore: Sequence[str] = ()
    within: str | Literal[False] | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Options that belong to the model, such as `strength`."""

    def lasting_options(self) -> dict[str, Any]:
        """The options that describe the series of files, not this one file, as JSON."""
        where = {
            key: [label(v) for v in np.atleast_1d(np.asarray(given, dtype=object))] for key, given in self.where.items()
        }
        options = {"columns": dict(self.columns), "where": where, "decimal": self.decimal, "dayfirst": self.dayfirst}
        options |= {"codes": dict(self.codes), "ignore": list(self.ignore) or None}
        options |= {
            key: getattr(self, key)
            for key in ("weeks", "part_of_year", "cumulative", "matrix_rows", "merged", "within")
        }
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
            raise InputError(
                "expected a file name, a list of rows or {{ file = ... }}; got {value}", value=shown(value)
            )
        known = [f.name for f in fields(cls) if f.name != "settings"]
        for key, given in value.items():
            if key not in known and key not in settings:
                raise InputError(unknown("key", key, [*known, *settings]))
            allowed, wording = _OPTIONS.get(key, (lambda _: True, None))
            if not allowed(given):
                raise InputError("expected {wanted}; got {given}", key, wanted=wording, given=shown(given))
        if ("file" in value) == ("rows" in value):
            raise InputError("give either `file` or `rows`")
        options = {key: given for key, given in value.items() if key in known}
        check_codes(options.get("codes", {}))
        if "file" in options:
            options["file"] = base / str(options["file"]).replace("\\", "/")
        return cls(**options, settings={key: value[key] for key in settings if key in value})


def _is(kind: Any) -> Callable[[Any], bool]:
    return lambda given: isinstance(given, kind)


def _is_row(given: Any) -> bool:
    return type(given) is int and given > 0


_OPTIONS: dict[str, tuple[Callable[[Any], bool], Message]] = {
    "file": (_is(str | Path), phrase("a file name")),
    "sheet": (_is(str), phrase("a sheet's name")),
    "columns": (_is(Mapping), phrase('a table such as { tested = "size" }')),
    "where": (_is(Mapping), phrase('a table such as { province = "Chaco" }')),
    "decimal": (lambda given: given in (".", ","), phrase('"." or ","')),
    "dayfirst": (_is(bool), phrase("true or false")),
    "encoding": (_is(str), phrase('a name such as "cp1252"')),
    "totals": (
        lambda given: isinstance(given, bool) or (isinstance(given, list) and all(map(_is_row, given))),
        phrase("true, false or a list of row numbers"),
    ),
    "header": (_is_row, phrase("a row's number")),
    "hidden": (_is(bool), phrase("true or false")),
    "codes": (_is(Mapping), phrase('a table such as { S = "missing", R = "positive" }')),
    "weeks": (lambda given: given is False or given in ("iso", "epi"), phrase('"iso", "epi" or false')),
    "year": (lambda given: _is_row(given) and 1800 <= given <= 2200, phrase("a year such as 2024")),
    "cumulative": (
        lambda given: (
            isinstance(given, bool) or given == "yearly" or (isinstance(given, list) and all(map(_is(str), given)))
        ),
        phrase('true, false, "yearly" or a list of columns'),
    ),
    "ignore": (lambda given: isinstance(given, list) and all(map(_is(str), given)), phrase("a list of columns")),
    "part_of_year": (
        lambda given: given in ("semester", "quarter", "month"),
        phrase('"semester", "quarter" or "month"'),
    ),
    "matrix_rows": (lambda given: given in ("from", "to"), phrase('"from" or "to"')),
    "merged": (lambda given: given in ("each", "together"), phrase('"each" or "together"')),
    "within": (lambda given: given is False or isinstance(given, str), phrase("a column's name, or false")),
}
