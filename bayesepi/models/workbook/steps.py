"""A formula made ready to run: its references are resolved, and all that is not random is already worked out."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from bayesepi.data.formula_cells import Cell
from bayesepi.models.workbook.excel.long_ranges import worked
from bayesepi.models.workbook.excel.values import BLANK, Value

Place = tuple[int, ...]
"""A `Cell`, an `Area`, or the whole of an array formula: its first cell and then a 0."""


def as_cell(place: Place) -> Cell:
    """Its first cell."""
    return place[0], place[1], place[2]


class Run(Protocol):
    """What a step may ask of the draws that are being worked out."""

    def value_of(self, place: Place) -> Value:
        """That of a cell or a range that the formula reads."""

    def levels(self, *stream: str) -> np.ndarray:
        """A number between 0 and 1 for each draw."""

    def correlated_levels(self, group: str, matrix: np.ndarray, position: int, stream: str) -> np.ndarray:
        """The same, for one of a group of inputs that have these rank correlations."""

    def all_draws(self, cell: Cell, simulation: int | None) -> np.ndarray:
        """A cell's numbers in a whole simulation, with NaN where it had none."""

    def replaced(self, cell: Cell) -> Value:
        """What the study puts in a cell."""


@dataclass(slots=True, eq=False)
class Read:
    """A cell or a range that differs between draws."""

    place: Place


@dataclass(slots=True, eq=False)
class Step:
    """`work` takes its arguments' values. If `with_run`, it takes the `Run` and the arguments as they stand."""

    work: Callable[..., Value]
    args: Sequence[Any] = ()
    with_run: bool = False


Ready = Value | Read | Step | None
"""None is a formula that cannot be worked out."""


def evaluate(own: Ready, run: Run) -> Value:
    """Its value in the run's draws."""
    if isinstance(own, Value):
        return own
    if isinstance(own, Read):
        return run.value_of(own.place)
    assert own is not None
    return own.work(run, *own.args) if own.with_run else worked(own.work, [evaluate(arg, run) for arg in own.args])


def applied(work: Callable[..., Value], args: Sequence[Ready], *, with_run: bool = False) -> Ready:
    """A step, or at once its value if nothing in it is random."""
    if None in args:
        return None
    fixed = [own for own in args if isinstance(own, Value)]
    return Step(work, args, with_run) if with_run or len(fixed) < len(args) else worked(work, fixed)


def stored(value: Value) -> Value:
    """As its cell holds a formula's result: the first of an array, and 0 for a blank."""
    value = value if value.single else value.at(0, 0)
    tag = None if value.tag is None else value.tag * (value.tag != BLANK)
    return Value(value.x, tag if tag is not None and tag.any() else None, value.text, listed=True)


def parts_of(own: Ready) -> Iterator[Read | Step]:
    """All that is random within it."""
    waiting = [own]
    while waiting:
        if isinstance(part := waiting.pop(), Read | Step):
            yield part
            waiting += part.args[::-1] if isinstance(part, Step) else ()
