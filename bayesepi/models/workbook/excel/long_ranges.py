"""Arithmetic on a range that was read only as far as the workbook is filled.

Every cell that was left out is blank, as the last one read is, so it gives what that one gives. That may be something
that counts, as in SUMPRODUCT(--(A1:A5000="")). ROW and COLUMN differ from cell to cell, so repeating their last value
shows that the rest matter but not by how much.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bayesepi.models.workbook.excel.values import BLANK, MOST_RANGE, Value, check_size


def standing_for(shape: tuple[int, int], value: Value) -> Value:
    """Marked as the start of an array of that shape, if it is smaller."""
    rows, columns = (size * (size > read) for size, read in zip(shape, value.x.shape, strict=False))
    return replace(value, whole=(rows, columns)) if rows or columns else value


def _grown(value: Value, marked: Sequence[Value], times: int) -> Value:
    """At most so many times as long. A range that stands beside a marked array grows with it."""
    sizes = list(value.x.shape[:2])
    for axis, read in enumerate(sizes):
        ends_blank = value.tag is not None and bool((value.tag.take(-1, axis) == BLANK).all())
        alike = [own for own in marked if own is value or (ends_blank and not any(value.whole))]
        whole = max((own.whole[axis] for own in alike if own.x.shape[axis] == read), default=0)
        sizes[axis] = max(read, min(whole, times * read))
    check_size(sizes[0], sizes[1], value.x.shape[2])
    more = [(0, size - read) for size, read in zip(sizes, value.x.shape, strict=False)]
    return value.moved(lambda own: np.pad(own, [*more, (0, 0)], "edge"))


def _numbers_in_whole(value: Value) -> int:
    rows, columns = map(max, value.whole, value.x.shape)
    return rows * columns * value.x.shape[2]


def _same(a: Value, b: Value) -> bool:
    if a.x.shape != b.x.shape or not np.array_equal(a.tags, b.tags):
        return False
    texts = ["" if own.text is None else own.text for own in (a, b)]
    # A longer sum is added in another order.
    return np.allclose(a.x, b.x, rtol=1e-13, atol=0) and bool(np.all(texts[0] == texts[1]))


def worked(work: Callable[..., Value], args: Sequence[Value]) -> Value:
    """What `work` gives on the whole arrays. Large ones are made only if twice the rows give another answer."""
    found = work(*args)
    if not (marked := [own for own in args if any(own.whole)]):
        return found
    if all(found.x.shape[axis] == own.x.shape[axis] for own in marked for axis in (0, 1) if own.whole[axis]):
        rows, columns = (max(own.whole[axis] for own in marked) for axis in (0, 1))
        return replace(found, whole=(rows, columns))
    if max(map(_numbers_in_whole, marked)) > MOST_RANGE and _same(found, work(*(_grown(a, marked, 2) for a in args))):
        return found
    return work(*(_grown(own, marked, MOST_RANGE) for own in args))
