"""Which rows of counts are sums of others, and how likely that is to happen by chance."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Sum:
    """A `row` that equals the sum of its `members`, as unrelated rows would with probability `chance`."""

    row: int
    members: np.ndarray
    chance: float


def _sum(counts: np.ndarray, row: int, members: np.ndarray) -> Sum:
    """Round figures and small ones coincide easily, so each column is measured in its own common divisor."""
    if len(members) == 1:
        return Sum(row, members, 1.0)
    block, size = np.nan_to_num(counts[members]).astype(np.int64), len(members)
    steps = np.sort((block.sum(axis=0) // np.maximum(np.gcd.reduce(block, axis=0), 1))[~np.isnan(counts[row])])
    # The largest column must land on the sum of all the others' rows, and the rest within their Poisson spread.
    return Sum(
        row, members, float(min(1, size / max(steps[-1], 1)) / size**2 / np.sqrt(1 + 4 * np.pi * steps[:-1]).prod())
    )


def _equal(counts: np.ndarray, sums: np.ndarray) -> np.ndarray:
    """By row. A total may leave a column empty."""
    return ((counts == sums) | np.isnan(counts)).all(axis=-1) & (np.nan_to_num(counts) > 0).any(axis=-1)


def of_neighbours(counts: np.ndarray, rows: np.ndarray, base: np.ndarray, *, below: bool) -> Iterator[Sum]:
    """The `rows` that sum a run of `base` rows just above them, or with `below` just below."""
    members = np.flatnonzero(base)[:: -1 if below else 1]
    running = np.vstack([np.zeros(counts.shape[1]), np.cumsum(np.nan_to_num(counts[members]), axis=0)])
    before = len(members) - np.searchsorted(members[::-1], rows, "right") if below else np.searchsorted(members, rows)
    wanted, pending = running[before] - counts[rows], np.full(len(rows), True)
    for column in range(counts.shape[1]):
        for shift, side in enumerate(("left", "right")):  # rows with 0 in this column may or may not belong
            first = np.searchsorted(running[:, column], wanted[:, column], side) - shift  # type: ignore[call-overload]
            first = np.clip(first, 0, before)
            found = pending & _equal(counts[rows], running[before] - running[first])
            pending &= ~found
            for k in np.flatnonzero(found):
                yield _sum(counts, rows[k], members[first[k] : before[k]])


def of_groups(
    counts: np.ndarray, rows: np.ndarray, base: np.ndarray, group: np.ndarray, own: np.ndarray
) -> Iterator[Sum]:
    """The `rows` that sum all other `base` rows whose `group` is the one that `own` gives for each."""
    values, size = np.nan_to_num(counts) * base[:, None], max(group.max(), own.max()) + 1
    sums = np.column_stack([np.bincount(group, column, size) for column in values.T])
    found = _equal(counts[rows], sums[own] - values[rows] * (group[rows] == own)[:, None])
    if found.any():
        members = np.flatnonzero(base)
        places = pd.Series(members).groupby(group[base]).indices
        for row, code in zip(rows[found], own[found], strict=True):
            inside = members[places[code]]
            yield _sum(counts, row, inside[inside != row])


def tiling(counts: np.ndarray, rows: np.ndarray) -> list[Sum]:
    """The `rows`, in their order, as blocks that each end in their sum; nothing if they do not fall out so."""
    found, first, values = [], 0, np.nan_to_num(counts)
    running = np.vstack([np.zeros(counts.shape[1]), np.cumsum(values[rows], axis=0)])
    # A row ends the block that began at `first` if what precedes it, less itself, is what preceded that block.
    ends: dict[bytes, list[int]] = {}
    for k in np.flatnonzero(values[rows].any(axis=1)):
        ends.setdefault((running[k] - values[rows[k]]).tobytes(), []).append(int(k))
    while first < len(rows):
        end = next((k for k in ends.get(running[first].tobytes(), ()) if k > first), None)
        if end is None:
            return []
        found.append(_sum(counts, rows[end], rows[first:end]))
        first = end + 1
    return found
