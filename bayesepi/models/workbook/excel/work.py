"""A bound on the arithmetic that is done before any draw, where a few formulas on large arrays could take days."""

from __future__ import annotations

from contextvars import ContextVar
from dataclasses import dataclass

from bayesepi.data.formula_cells import check_limit
from bayesepi.messages import phrase

MOST_FIXED_WORK = 10_000_000_000
"""In operations, each about one addition of two cells."""
WORD_COST, TEXT_COST, DISTRIBUTION_COST = 3, 100, 300
"""Of an element: to read text, to make it, and of a distribution function."""
CALL_COST = 10_000
"""Of applying a function to one cell of an array."""
_WHAT = phrase("operations on arrays that are not random")


@dataclass
class Meter:
    """The operations so far. They are counted, not timed, so that every machine takes the same workbooks."""

    spent: int = 0


METER = ContextVar[Meter | None]("meter", default=None)


def spend(operations: int) -> None:
    """Count work that is about to be done, if a meter is running."""
    if meter := METER.get():
        meter.spent += operations
        check_limit(meter.spent, MOST_FIXED_WORK, _WHAT)
