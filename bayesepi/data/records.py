"""A table's data rows, column by column, before their cells are converted."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.data.cells import label
from bayesepi.data.vocabulary import fold
from bayesepi.messages import InputError, Message


def _all_differ(values: list[Any]) -> bool:
    """Sorted hashes show this of ear tags sooner than a dict would."""
    return bool(np.diff(np.sort(np.fromiter(map(hash, values), np.int64, len(values)))).all())


@dataclass(frozen=True)
class Distinct:
    """A column as its distinct cells, in order, and each row's place among them; only those are parsed."""

    cells: list[Any]
    codes: np.ndarray

    @classmethod
    def of(cls, values: Iterable[Any]) -> Distinct:
        """From each row's cell."""
        values, places = list(values), defaultdict[Any, int](itertools.count().__next__)
        try:
            if _all_differ(values[:1000]) and _all_differ(values):
                return cls(values, np.arange(len(values)))
            codes = np.fromiter(map(places.__getitem__, values), np.int64, len(values))
        except TypeError:
            raise InputError("a cell holds a list or a table; expected one value a cell") from None
        return cls(list(places), codes)

    def each(self, function: Callable[[Any], Any], dtype: Any = object) -> np.ndarray:
        """A function of the cell, for every row."""
        return np.fromiter(map(function, self.cells), dtype, len(self.cells))[self.codes]

    def taken(self, rows: np.ndarray) -> Distinct:
        """Some of the rows."""
        codes, kept = pd.factorize(self.codes[rows])
        return Distinct([self.cells[k] for k in kept], codes)

    @cached_property
    def all_text(self) -> bool:
        """Whether each cell is plain text."""
        return set(map(type, self.cells)) == {str}

    @cached_property
    def all_digits(self) -> bool:
        """Whether each cell is digits alone, as a million ear tags may be."""
        return self.all_text and "".join(self.cells).encode("ascii", "replace").isdigit() and all(self.cells)

    @cached_property
    def _names(self) -> Distinct:
        folded = Distinct.of(fold(label(cell)) for cell in self.cells)
        return Distinct(folded.cells, folded.codes[self.codes])

    def names(self) -> Distinct:
        """The cells as names without case or accents."""
        return self if self.all_digits else self._names


@dataclass(frozen=True)
class Records:
    """`positions` says which of the `columns` is each of a model's, and `numbers` has the user's row numbers."""

    headers: list[str]
    columns: list[Distinct]
    numbers: np.ndarray
    positions: dict[str, int]
    name: str = ""
    notes: tuple[Message, ...] = ()
    tidy: bool = False
    hidden: frozenset[int] = frozenset()
    left_out: int = 0
    joined: dict[str, list[int]] = field(default_factory=dict)
    """By column, the positions of those that are joined to it."""
    merged: frozenset[tuple[int, int]] = frozenset()
    crossed: bool = False

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, name: str) -> Distinct:
        return self.columns[self.positions[name]]

    def cell(self, row: int, position: int) -> Any:
        """One cell."""
        return self.columns[position].cells[self.columns[position].codes[row]]

    def as_text(self, positions: Sequence[int]) -> Distinct:
        """Each row's cells in some columns, joined by tabs."""
        columns = [self.columns[k] for k in positions]
        texts = [own.all_text for own in columns]
        if texts == [True]:
            return columns[0]
        parts = [
            np.array(own.cells if text else [str(cell or "") for cell in own.cells], object)[own.codes].tolist()
            for own, text in zip(columns, texts, strict=True)
        ]
        return Distinct.of(map("\t".join, zip(*parts, strict=True)) if parts else [""] * len(self))

    def noting(self, *notes: Message) -> Records:
        """The same rows, with more notes."""
        return replace(self, notes=self.notes + notes)

    def taken(self, rows: np.ndarray) -> Records:
        """The rows at some positions, or where a mask holds."""
        return replace(self, columns=[column.taken(rows) for column in self.columns], numbers=self.numbers[rows])

    def without(self, rows: np.ndarray, *why: Message) -> Records:
        """The table less the rows where a mask holds, if it holds anywhere."""
        if not rows.any():
            return self
        if rows.all():
            raise InputError("no rows remain. {why}", why=" ".join(map(str, why)))
        return replace(self.taken(~rows), left_out=self.left_out + int(rows.sum())).noting(*why)
