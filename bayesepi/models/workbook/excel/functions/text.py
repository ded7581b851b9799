"""Functions of text, which models use for labels, keys and criteria; and dates."""

from __future__ import annotations

import datetime as dt
import fnmatch
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bayesepi.data.formula_cells import ErrorText
from bayesepi.messages import phrase
from bayesepi.models.workbook.excel.functions.registry import function
from bayesepi.models.workbook.excel.values import (
    BLANK,
    LOGICAL,
    MOST_AT_ONCE,
    TEXT,
    VALUE,
    UnsupportedError,
    Value,
    constants,
    failing,
    numbers,
    result,
)
from bayesepi.models.workbook.excel.work import TEXT_COST, spend

LONGEST = 32_767
DATES = ("DATE", "YEAR", "MONTH", "DAY")
_BAD = ErrorText("#VALUE!")
_DAY_ZERO = dt.date(1899, 12, 30)


def _written(x: float) -> str:
    """To 15 digits, as Excel joins a number to text."""
    text = f"{x + 0.0:.15G}"
    if "E" not in text:
        return text
    plain = np.format_float_positional(float(text), trim="-")
    return plain if len(plain.lstrip("-")) <= 20 else text


def texts(value: Value) -> np.ndarray:
    """Each element as text."""
    tags = value.tags
    found = np.full(tags.shape, "", object) if value.text is None else value.text.copy()
    distinct, places = np.unique(value.x[tags < BLANK], return_inverse=True)
    found[tags < BLANK] = np.array([_written(x) for x in distinct.tolist()], object)[places]
    found[tags == LOGICAL] = np.array(["FALSE", "TRUE"], object)[value.x[tags == LOGICAL].astype(int)]
    return found


def pattern(text: str, *, anywhere: bool = False) -> re.Pattern[str]:
    """Text with the wildcards * and ?, which ~ escapes. fnmatch's translation cannot backtrack for long."""
    escaped = re.sub(r"~([*?~])|(\[)", lambda own: f"[{own[1] or own[2]}]", text)
    return re.compile(fnmatch.translate(escaped + "*" * anywhere), re.IGNORECASE)


def _each(work: Callable[..., Any], kinds: str) -> Callable[..., Value]:
    """A function of values, from one of Python's text (t) and whole numbers (n). The last letter repeats."""

    def worked(*args: Value) -> Value:
        spend(TEXT_COST * len(args) * math.prod(np.broadcast_shapes(*(own.x.shape for own in args))))
        given = [
            (texts(own), own.errors) if kind == "t" else numbers(own)
            for own, kind in zip(args, kinds.ljust(len(args), kinds[-1]), strict=False)
        ]
        arrays = np.broadcast_arrays(*(x for x, _ in given))
        known: dict[tuple[Any, ...], Any] = {}
        items, size = [], 0
        for key in zip(*(own.ravel().tolist() for own in arrays), strict=True):
            if key not in known:
                own = work(*(item if isinstance(item, str) else math.trunc(item) for item in key))
                size += len(own) if isinstance(own, str) else 0
                if size > MOST_AT_ONCE // 10:
                    raise UnsupportedError(phrase("more than {limit:,} characters of text", limit=MOST_AT_ONCE // 10))
                too_long = isinstance(own, str) and len(own) > LONGEST
                known[key] = _BAD if too_long else float(own) if type(own) is int else own
            items.append(known[key])
        return failing(constants(items, *arrays[0].shape[:2]), *(errors for _, errors in given))

    return worked


joined = function("CONCATENATE", "v+")(_each(lambda *parts: "".join(parts), "t"))


@function("CONCAT", "r+")
def _concat(*args: Value) -> Value:
    return joined(*(own.at(i, j) for own in args for i, j in np.ndindex(own.x.shape[:2])))


@function("VALUE", "v")
def _value(value: Value) -> Value:
    return result(*numbers(value), (value.tags == LOGICAL) * VALUE)


@function("T", "v")
def _text_alone(value: Value) -> Value:
    shape = value.x.shape
    text = np.full(shape, "", object) if value.text is None else value.text
    return failing(Value(np.zeros(shape), np.full(shape, TEXT), text), value.errors)


def _find(wanted: str, text: str, start: int = 1) -> Any:
    return (text.find(wanted, start - 1) + 1 if 0 < start <= len(text) + 1 else 0) or _BAD


def _search(wanted: str, text: str, start: int = 1) -> Any:
    own = pattern(wanted, anywhere=True)
    return next((k + 1 for k in range(start - 1, len(text)) if own.match(text, k)), _BAD) if start > 0 else _BAD


def _substitute(text: str, old: str, new: str, which: int | None = None) -> Any:
    parts = text.split(old) if old else [text]
    if which is None:
        return new.join(parts) if len(parts) * len(new) < 2 * LONGEST else _BAD
    if which < 1:
        return _BAD
    return old.join(parts[:which]) + new + old.join(parts[which:]) if which < len(parts) else text


def _dated(work: Callable[..., int]) -> Callable[..., Any]:
    def worked(*args: int) -> Any:
        try:
            return work(*args)
        except (ValueError, OverflowError):
            return ErrorText("#NUM!")

    return worked


def _modern(serial: int) -> int:
    if 0 <= serial <= 60:  # Excel takes 1900 for a leap year
        raise UnsupportedError(phrase("a date before March 1900, or in the 1904 system"))
    if serial < 0:
        raise ValueError
    return serial


def _serial(year: int, month: int, day: int) -> int:
    years, month = divmod(month - 1, 12)
    first = dt.date(year + 1900 * (0 <= year < 1900) + years, month + 1, 1)
    return _modern((first + dt.timedelta(day - 1) - _DAY_ZERO).days)


def _day(serial: int) -> dt.date:
    return _DAY_ZERO + dt.timedelta(_modern(serial))


_OTHERS: dict[str, tuple[str, str, Callable[..., Any]]] = {
    "LEN": ("v", "t", len),
    "UPPER": ("v", "t", str.upper),
    "LOWER": ("v", "t", str.lower),
    "TRIM": ("v", "t", lambda text: " ".join(filter(None, text.split(" ")))),
    "EXACT": ("vv", "t", lambda a, b: a == b),
    "LEFT": ("v|v", "tn", lambda text, n=1: text[:n] if n >= 0 else _BAD),
    "RIGHT": ("v|v", "tn", lambda text, n=1: text[max(len(text) - n, 0) :] if n >= 0 else _BAD),
    "MID": ("vvv", "tn", lambda text, k, n: text[k - 1 : k - 1 + n] if k > 0 and n >= 0 else _BAD),
    "REPT": ("vv", "tn", lambda text, n: text * min(n, LONGEST) if n >= 0 and n * len(text) <= LONGEST else _BAD),
    "FIND": ("vv|v", "ttn", _find),
    "SEARCH": ("vv|v", "ttn", _search),
    "SUBSTITUTE": ("vvv|v", "tttn", _substitute),
    "DATE": ("vvv", "n", _dated(_serial)),
    "YEAR": ("v", "n", _dated(lambda serial: _day(serial).year)),
    "MONTH": ("v", "n", _dated(lambda serial: _day(serial).month)),
    "DAY": ("v", "n", _dated(lambda serial: _day(serial).day)),
}
for _name, (_takes, _kinds, _work) in _OTHERS.items():
    function(_name, _takes)(_each(_work, _kinds))
