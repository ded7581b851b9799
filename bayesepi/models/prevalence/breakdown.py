"""The cells of a table of the population, such as regions by age class."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from bayesepi.data.cells import label, natural
from bayesepi.data.table import Table, positions
from bayesepi.models.prevalence.factors import FEW_VALUES, Terms, column_of
from bayesepi.periods.period import joined_label

MOST_CELLS = 400
Cell = tuple[str, ...]
"""A place, which is empty if there are none, and then a class of each factor."""


@dataclass(frozen=True, eq=False)
class Breakdown:
    """The column `place`, if there is one, crossed with some of the `terms`' factors."""

    table: Table
    terms: Terms
    place: str | None
    factors: Sequence[str]

    @cached_property
    def _classes(self) -> dict[str, tuple[np.ndarray | None, list[str]]]:
        """Each factor's classes, with their upper ends if it is a number. One with many values is cut in thirds."""
        frame, found = self.terms.frame, dict[str, tuple[np.ndarray | None, list[str]]]()
        for name in self.factors:
            if name in self.terms.levels:
                found[name] = None, self.terms.levels[name]
                continue
            tops = values = np.unique(column := frame[column_of(name)])
            if len(values) > FEW_VALUES:
                tops = np.unique(
                    np.quantile(column, [1 / 3, 2 / 3, 1], method="inverted_cdf", weights=frame["animals"])
                )
            lows = values[np.append(0, np.searchsorted(values, tops[:-1], side="right"))]
            spans = ("–".join(dict.fromkeys(map(label, ends))) for ends in zip(lows, tops, strict=True))
            found[name] = tops, [f"{name} {span}" for span in spans]
        return found

    def _cells_of(self, rows: pd.DataFrame) -> list[Cell]:
        columns = [rows[self.place].tolist() if self.place else [""] * len(rows)]
        for name, (tops, names) in self._classes.items():
            own = rows[column_of(name)].to_numpy()
            columns.append(list(own if tops is None else np.array(names)[np.searchsorted(tops[:-1], own)].tolist()))
        return list(zip(*columns, strict=True))

    @cached_property
    def cells(self) -> list[Cell]:
        """Those in which animals were tested, in order."""
        orders = [names for _, names in self._classes.values()]
        return sorted(
            set(self._cells_of(self.terms.frame)), key=lambda own: (natural(own[0]), *map(list.index, orders, own[1:]))
        )

    @cached_property
    def places(self) -> list[str]:
        """By cell."""
        return [self.table.label(cell[0]) for cell in self.cells]

    @cached_property
    def classes(self) -> list[str]:
        """By cell."""
        return [joined_label(cell[1:]) for cell in self.cells]

    @cached_property
    def class_names(self) -> list[str]:
        """Each once, in order."""
        orders = [names for _, names in self._classes.values()]
        own = sorted({cell[1:] for cell in self.cells}, key=lambda cell: tuple(map(list.index, orders, cell)))
        return list(map(joined_label, own))

    @property
    def names(self) -> list[str]:
        """By cell."""
        return list(map(joined_label, zip(self.places, self.classes, strict=True)))

    def positions(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's cell; -1 for one in which no animal was tested."""
        known = {cell: k for k, cell in enumerate(self.cells)}
        return np.array([known.get(cell, -1) for cell in self._cells_of(rows)], dtype=np.int64)

    def class_positions(self, rows: pd.DataFrame) -> np.ndarray:
        """Each row's class, in whatever place; -1 for one in which no animal was tested."""
        return positions(self.class_names, [joined_label(cell[1:]) for cell in self._cells_of(rows)])

    @property
    def gaps(self) -> list[str]:
        """The names of the cells in which no animal was tested, though some were in their place and in their class."""
        tested = set(zip(self.places, self.classes, strict=True))
        every = itertools.product(dict.fromkeys(self.places), self.class_names)
        return [joined_label(cell) for cell in every if cell not in tested]

    @cached_property
    def contrasts(self) -> np.ndarray:
        """By cell, an orthonormal basis of the differences that the places' and factors' own effects cannot make.

        Without effects along these, calves that were missed in one region would be averaged with those of the others.
        """
        cell, places = self.positions(self.terms.frame), np.array(self.places)
        own = [all(name in self.factors for name, _ in term) for term in self.terms.terms]
        columns = self.terms.matrix(self.terms.frame)[own] if self.factors else ()
        means = [np.bincount(cell, column) / np.bincount(cell) for column in columns]
        known = np.array(
            [
                *(places == name for name in dict.fromkeys(self.places)),
                *(mean / (np.abs(mean).max() or 1) for mean in means),
            ],
            dtype=float,
        )
        # Projecting the cells in turn gives one basis on every machine, which a singular value decomposition does not.
        basis = np.zeros((len(places), 0))
        for column in np.eye(len(places)) - scipy.linalg.pinv(known, rtol=1e-9) @ known:
            if (size := np.linalg.norm(rest := column - basis @ (basis.T @ column))) > 1e-5:
                basis = np.column_stack([basis, rest / size])
        return basis

    def matrix(self, rows: pd.DataFrame) -> np.ndarray:
        """By contrast and row."""
        return np.vstack([self.contrasts, np.zeros(self.contrasts.shape[1])])[self.positions(rows)].T
