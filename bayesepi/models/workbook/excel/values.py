"""What a cell or a range holds in every draw: numbers, text, logical values, blanks and errors, mixed at will."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.data.formula_cells import ErrorText
from bayesepi.messages import Message, phrase, shown
from bayesepi.models.workbook.excel.work import WORD_COST, spend

NUMBER, BLANK, LOGICAL, TEXT, NULL, DIV0, VALUE, REF, NAME, NUM, NA = map(np.int8, range(11))
ERRORS = {"#NULL!": NULL, "#DIV/0!": DIV0, "#VALUE!": VALUE, "#REF!": REF, "#NAME?": NAME, "#NUM!": NUM, "#N/A": NA}
MOST_RANGE = 1_000_000
MOST_AT_ONCE = 50_000_000

_NUMBER = re.compile(r" *([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?) *(%?) *")
_REGIONAL = re.compile(r"[ $€£(+-]*[0-9][0-9 .,/:-]{0,30}[%)€]? *")
Errors = np.ndarray | None
"""The tag of each error, and 0 elsewhere; None if there is none."""


class UnsupportedError(Exception):
    """Something that cannot be worked out as Excel or @RISK would. Whatever needs it is withheld."""

    def __init__(self, reason: Message) -> None:
        self.reason = reason


@dataclass(slots=True, eq=False)
class Value:
    """Arrays of one shape: by row, column and draw. The last has length 1 where nothing is random.

    `tag` says what each element is, and is None if all are numbers. `x` has the numbers, 1 for TRUE and otherwise 0.
    `listed` marks a range or an array, in which SUM and its like skip text; they convert text that is typed.
    `whole` has the rows and columns of the array that it is the start of, with 0 where none is left out.
    """

    x: np.ndarray
    tag: np.ndarray | None = None
    text: np.ndarray | None = None
    listed: bool = False
    whole: tuple[int, int] = (0, 0)

    @property
    def tags(self) -> np.ndarray:
        """As `tag`, but never None."""
        return np.zeros(self.x.shape, np.int8) if self.tag is None else self.tag

    @property
    def single(self) -> bool:
        """Whether it is one cell."""
        return self.x.shape[:2] == (1, 1)

    @property
    def errors(self) -> Errors:
        """Its errors alone."""
        return None if self.tag is None or self.tag.max() <= TEXT else self.tag * (self.tag > TEXT)

    def moved(self, move: Callable[[np.ndarray], np.ndarray]) -> Value:
        """With its elements picked or arranged by a function of an array."""
        tag, text = (None if own is None else move(own) for own in (self.tag, self.text))
        return Value(move(self.x), tag, text, self.listed)

    def at(self, row: int, column: int) -> Value:
        """One cell. A single row or column repeats, and beyond the others is #N/A."""
        row, column = (k if size > 1 else 0 for k, size in zip((row, column), self.x.shape, strict=False))
        if row >= self.x.shape[0] or column >= self.x.shape[1]:
            return error(NA)
        return self.moved(lambda own: own[row : row + 1, column : column + 1])

    def flat(self) -> Value:
        """As one column, row by row."""
        return self.moved(lambda own: own.reshape(-1, 1, own.shape[2]))

    def item(self) -> Any:
        """Its first element, as `constant` takes it."""
        tag, x = self.tags.flat[0], float(self.x.flat[0])
        if tag > TEXT:
            return ErrorText(next(name for name, own in ERRORS.items() if own == tag))
        return self.text.flat[0] if tag == TEXT and self.text is not None else (x, None, bool(x))[tag]


def error(tag: Any) -> Value:
    """One error."""
    return Value(np.zeros((1, 1, 1)), np.full((1, 1, 1), tag, np.int8))


def constants(items: Sequence[Any], rows: int, columns: int, *, listed: bool = False) -> Value:
    """From Python's values, row by row. None is a blank."""
    shape = (rows, columns, -1)
    if all(type(item) is float for item in items):
        return Value(np.array(items).reshape(shape), listed=listed)
    kinds = {float: NUMBER, type(None): BLANK, bool: LOGICAL, str: TEXT}
    tag = np.array([ERRORS.get(own, VALUE) if type(own) is ErrorText else kinds[type(own)] for own in items], np.int8)
    x = np.array([item if isinstance(item, float | bool) else 0 for item in items], float)
    text = np.array([item if type(item) is str else "" for item in items], object) if (tag == TEXT).any() else None
    return Value(x, tag, text, listed).moved(lambda own: own.reshape(shape))


def constant(item: Any) -> Value:
    """One cell that is the same in every draw."""
    return constants([item], 1, 1)


def mapped(function: Callable[[str], Any], texts: np.ndarray, dtype: Any = float) -> np.ndarray:
    """A function of each text, called once for each that differs."""
    places, distinct = pd.factorize(texts.ravel())
    return np.array([function(text) for text in distinct], dtype)[places].reshape(texts.shape)


def number_in(text: str, *, strict: bool = True) -> float:
    """The number that Excel makes of text, or NaN. With `strict`, one that depends on the country is refused."""
    if len(text) < 100 and (found := _NUMBER.fullmatch(text)):
        number = float(found[1]) / (100 if found[2] else 1)
        return number if math.isfinite(number) else math.nan
    if strict and len(text) < 100 and _REGIONAL.fullmatch(text):
        raise UnsupportedError(
            phrase("the text {text} as a number, which depends on regional settings", text=shown(text))
        )
    return math.nan


def numbers(value: Value) -> tuple[np.ndarray, Errors]:
    """As arithmetic reads it: a blank is 0, and text is converted or is #VALUE!."""
    if value.text is None:
        return value.x, value.errors
    is_text, x, errors = value.tags == TEXT, value.x.copy(), value.tags * (value.tags > TEXT)
    parsed = mapped(number_in, value.text[is_text])
    x[is_text], errors[is_text] = np.nan_to_num(parsed), np.isnan(parsed) * VALUE
    return x, errors if errors.any() else None


def truths(value: Value) -> tuple[np.ndarray, Errors]:
    """As a condition reads it."""
    if value.text is None:
        return value.x != 0, value.errors
    words = mapped(lambda text: {"true": 1, "false": 0}.get(text.lower(), -1), value.text)
    bad = (value.tags == TEXT) & (words < 0)
    return (value.x != 0) | (words > 0), first_error(value.errors, bad * VALUE)


def first_error(*errors: Errors) -> Errors:
    """In each element, the first that there is."""
    found = None
    for own in errors:
        if own is not None:
            found = own if found is None else np.where(found > 0, found, own)
    return found


def result(x: Any, *errors: Errors, tag: Any = NUMBER) -> Value:
    """Numbers, but for the first of the errors; one that is not finite is #NUM!."""
    x = np.asarray(x, float)
    x = x if x.ndim == 3 else x.reshape(1, 1, -1)
    found = first_error(*errors, None if math.isfinite(x.sum()) else ~np.isfinite(x) * NUM)
    if found is None or not found.any():
        return Value(x, np.full(x.shape, tag, np.int8) if tag else None)
    x = np.where(found > 0, 0.0, x)
    return Value(x, np.broadcast_to(np.where(found > 0, found, tag).astype(np.int8), x.shape))


def where(condition: np.ndarray, first: Value, second: Value) -> Value:
    """Element by element, one or the other."""
    found = Value(np.where(condition, first.x, second.x), listed=first.listed and second.listed)
    if first.tag is not None or second.tag is not None:
        found.tag = np.where(condition, first.tags, second.tags)
    if first.text is not None or second.text is not None:
        texts = (np.array("", object) if own.text is None else own.text for own in (first, second))
        found.text = np.broadcast_to(np.where(condition, *texts), found.x.shape)
    return found


def failing(value: Value, *errors: Errors) -> Value:
    """The value, but for these errors."""
    found = first_error(*errors)
    if found is None or not found.any():
        return value
    found = found if found.ndim == 3 else found.reshape(1, 1, -1)
    return replace(where(found > 0, Value(np.zeros(found.shape), found.astype(np.int8)), value), listed=value.listed)


def check_size(rows: int, columns: int, draws: int = 1) -> None:
    """Refuse an array before it is made."""
    if rows * columns > MOST_RANGE or rows * columns * draws > MOST_AT_ONCE:
        raise UnsupportedError(
            phrase(
                "a range of {count:,} cells, over the limit of {cells:,} cells or {numbers:,} numbers at once",
                count=rows * columns,
                cells=MOST_RANGE,
                numbers=MOST_AT_ONCE,
            )
        )


def stacked(values: Sequence[Value], axis: int = 0) -> Value:
    """End to end, as one range."""
    draws = max(own.x.shape[2] for own in values)
    check_size(sum(own.x.shape[0] * own.x.shape[1] for own in values), 1, draws)

    def joined(arrays: Any) -> np.ndarray:
        return np.concatenate([a if a.shape[2] == draws else a.repeat(draws, axis=2) for a in arrays], axis)

    found = Value(joined(own.x for own in values), listed=True)
    if any(own.tag is not None for own in values):
        found.tag = joined(own.tags for own in values)
    if any(own.text is not None for own in values):
        found.text = joined(np.full(own.x.shape, "", object) if own.text is None else own.text for own in values)
    return found


def padded(value: Value, rows: int, columns: int, tag: Any) -> Value:
    """Grown to at least that size, with errors or blanks."""
    more = [(0, max(rows - value.x.shape[0], 0)), (0, max(columns - value.x.shape[1], 0)), (0, 0)]
    if not more[0][1] and not more[1][1]:
        return value
    text = None if value.text is None else np.pad(value.text, more, constant_values="")
    return Value(np.pad(value.x, more), np.pad(value.tags, more, constant_values=tag), text, value.listed)


def aligned(values: Sequence[Value], cost: int = 1) -> Sequence[Value]:
    """Ready to be combined element by element, at a `cost` each. An array that is shorter than another has #N/A."""
    if all(own.single for own in values):
        return values
    rows, columns, draws = map(max, zip(*(own.x.shape for own in values), strict=True))
    check_size(rows, columns, draws)
    worded = sum(own.text.size for own in values if own.text is not None)
    spend(rows * columns * cost + worded * WORD_COST)
    return [padded(own, rows * (own.x.shape[0] > 1), columns * (own.x.shape[1] > 1), NA) for own in values]


def _collated(text: str) -> tuple[str, str]:
    return "".join(c for c in unicodedata.normalize("NFD", text.lower()) if not unicodedata.combining(c)), text.lower()


def ordinals(*values: Value) -> list[np.ndarray]:
    """Their numbers, with each text's place in the alphabet, whatever its case. Empty text is 0, as a blank is."""
    if sum(own.text is not None for own in values) < 2:  # no text meets another
        return [own.x if own.text is None else own.x + (own.text != "") for own in values]
    texts = {text for own in values if own.text is not None for text in pd.unique(own.text.ravel())}
    places = {key: k for k, key in enumerate(sorted(set(map(_collated, {"", *texts}))))}
    return [own.x if own.text is None else own.x + mapped(lambda t: places[_collated(t)], own.text) for own in values]
