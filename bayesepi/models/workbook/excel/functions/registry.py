"""How a function is listed, and the forms that most of them take."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from bayesepi.messages import phrase
from bayesepi.models.workbook.excel.values import (
    LOGICAL,
    NUMBER,
    TEXT,
    Errors,
    UnsupportedError,
    Value,
    aligned,
    first_error,
    numbers,
    result,
    stacked,
)
from bayesepi.models.workbook.excel.work import CALL_COST, spend

MOST_LIFTED = 10_000
Given = TypeVar("Given", bound=Callable[..., Any])


@dataclass(frozen=True)
class Function:
    """`takes` has a letter for each argument: v for one value, r for a range, and a for an array.

    Outside an array formula, a range that is given for a v stands for its cell in the formula's row or column, and so
    does one in arithmetic that is given for an r. Optional arguments follow a bar, and each + repeats one of the last.
    """

    work: Callable[..., Value]
    takes: str
    cost: int = 1
    """In operations, for each element that it is given."""

    def kinds(self, count: int) -> str | None:
        """The letters for so many arguments; None if it takes more or fewer."""
        letters, repeats = self.takes.replace("|", "").rstrip("+"), self.takes.count("+")
        if count < len(self.takes.partition("|")[0].rstrip("+")):
            return None
        if count <= len(letters):
            return letters[:count]
        more = count - len(letters)
        return letters + letters[-repeats:] * (more // repeats) if repeats and not more % repeats else None

    def __call__(self, *args: Value) -> Value:
        """An array that is given for one value gives an array of results."""
        kinds = self.kinds(len(args)) or ""
        if not kinds.strip("v"):
            return self.work(*aligned(args, self.cost))
        lifted = aligned([own for own, kind in zip(args, kinds, strict=True) if kind == "v"])
        ranges = self.cost * sum(own.x.size for own, kind in zip(args, kinds, strict=True) if kind != "v")
        if all(own.single for own in lifted):
            spend(ranges)
            return self.work(*args)
        rows, columns = (max(own.x.shape[axis] for own in lifted) for axis in (0, 1))
        if rows * columns > MOST_LIFTED:
            raise UnsupportedError(phrase("a function applied to more than {limit:,} cells", limit=MOST_LIFTED))
        spend(rows * columns * (ranges + CALL_COST))

        def one(i: int, j: int) -> Value:
            return self.work(*(a.at(i, j) if kind == "v" else a for a, kind in zip(args, kinds, strict=True))).at(0, 0)

        return stacked([stacked([one(i, j) for j in range(columns)], axis=1) for i in range(rows)])


FUNCTIONS: dict[str, Function] = {}


def function(names: str, takes: str, cost: int = 1) -> Callable[[Given], Given]:
    """List a function of values under each of its names."""

    def listed(work: Given) -> Given:
        FUNCTIONS.update(dict.fromkeys(names.split(), Function(work, takes, cost)))
        return work

    return listed


def on_numbers(work: Callable[..., Any], tag: Any = NUMBER) -> Callable[..., Value]:
    """A function of values, from one of arrays of numbers. That gives NaN for #NUM!, or else its errors as well."""

    def worked(*args: Value) -> Value:
        given = [numbers(own) for own in args]
        found = work(*(x for x, _ in given))
        x, *errors = found if isinstance(found, tuple) else (found,)
        return result(x, *(own for _, own in given), *errors, tag=tag)

    return worked


def numeric(names: str, takes: str, work: Callable[..., Any], cost: int = 1) -> None:
    """List a function of numbers."""
    function(names, takes, cost)(on_numbers(work))


def only(valid: Any, x: Any) -> np.ndarray:
    """#NUM! where the arguments are not valid."""
    return np.where(valid, x, np.nan)


def error_among(value: Value) -> Errors:
    """By draw, a range's first error."""
    if (errors := value.errors) is None:
        return None
    errors = errors.reshape(-1, errors.shape[2])
    return np.take_along_axis(errors, (errors > 0).argmax(axis=0)[None], axis=0)[None]


def gathered(args: Sequence[Value]) -> tuple[np.ndarray, Errors]:
    """The numbers that SUM would add, by cell and draw, with NaN for the cells that it skips; and the first error."""
    parts, errors = [], []
    for own in args:
        own = own if own.listed or not own.single else result(*numbers(own))
        errors.append(error_among(own))
        parts.append(Value(own.x if own.tag is None else np.where(own.tag == NUMBER, own.x, np.nan)).flat())
    return (parts[0] if len(parts) == 1 else stacked(parts)).x[:, 0], first_error(*errors)


def with_text_as_zero(value: Value) -> Value:
    """As AVERAGEA and its like read a range: logical values count, and text is 0."""
    if not value.listed:
        return value
    tags = value.tags
    return replace(value, tag=np.where((tags == TEXT) | (tags == LOGICAL), NUMBER, tags), text=None)
