"""Totals and statistics of ranges. Each works on numbers by cell and draw, with NaN for a cell that is skipped."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from bayesepi.models.workbook.excel.functions.mathematics import floor
from bayesepi.models.workbook.excel.functions.operators import difference
from bayesepi.models.workbook.excel.functions.registry import (
    FUNCTIONS,
    error_among,
    function,
    gathered,
    only,
    with_text_as_zero,
)
from bayesepi.models.workbook.excel.values import (
    BLANK,
    DIV0,
    NA,
    NUMBER,
    Value,
    constant,
    error,
    numbers,
    result,
    stacked,
)
from bayesepi.models.workbook.excel.work import spend


def _count(x: np.ndarray) -> np.ndarray:
    return (~np.isnan(x)).sum(axis=0)


def _sum(x: np.ndarray) -> np.ndarray:
    total = x.sum(axis=0)
    return np.nansum(x, axis=0) if np.isnan(total).any() else total


def _mean(x: np.ndarray) -> np.ndarray:
    return _sum(x) / _count(x)


def _centred(x: np.ndarray) -> np.ndarray:
    return difference(x, _mean(x))


def _variance(x: np.ndarray, lost: int) -> np.ndarray:
    return _sum(_centred(x) ** 2) / np.maximum(_count(x) - lost, 0)


def _moment(x: np.ndarray, order: int, lost: int = 1) -> np.ndarray:
    sd = np.sqrt(_variance(x, lost))
    return only(sd > 0, _sum((_centred(x) / sd) ** order))


def _kurtosis(x: np.ndarray) -> np.ndarray:
    n = _count(x)
    return only(n > 3, (n * (n + 1) / (n - 1) * _moment(x, 4) - 3 * (n - 1) ** 2) / ((n - 2) * (n - 3)))


def _ranked(x: np.ndarray, place: Any) -> np.ndarray:
    """The value at a place from 0 in each draw's rising order, between two of them if need be."""
    ordered, last = np.sort(x, axis=0), _count(x) - 1
    inside = (place > -1e-12) & (place < last + 1e-12)
    place = np.atleast_1d(np.where(inside, np.clip(place, 0, np.maximum(last, 0)), 0))
    low, high = (np.take_along_axis(ordered, end(place).astype(int)[None], axis=0)[0] for end in (np.floor, np.ceil))
    return only(inside, low + place % 1 * (high - low))


def _mode(x: np.ndarray) -> np.ndarray:
    """The first of the commonest, if any comes twice."""
    spend(len(x) ** 2 // 10)
    counts = np.stack([(x == own).sum(axis=0) for own in x])
    return only(counts.max(axis=0) > 1, np.take_along_axis(x, counts.argmax(axis=0)[None], axis=0)[0])


def _aggregate(names: str, work: Callable[[np.ndarray], Any], undefined: Any = None) -> None:
    """`undefined` is the error where `work` gives NaN or an infinity, if not #NUM!."""

    @function(names, "r+")
    def worked(*args: Value) -> Value:
        x, errors = gathered(args)
        found = work(x)
        return result(found, errors, None if undefined is None else ~np.isfinite(found)[None, None] * undefined)


def _extreme(name: str, pick: np.ufunc) -> None:
    @function(name, "r+")
    def worked(*args: Value) -> Value:
        parts = [gathered([own]) for own in args]
        found = reduce(pick, (x[0] if len(x) == 1 else pick.reduce(x, axis=0) for x, _ in parts))
        return result(np.nan_to_num(found) if np.isnan(found).any() else found, *(errors for _, errors in parts))


_extreme("MAX", np.fmax)
_extreme("MIN", np.fmin)
_aggregate("SUM", _sum)
_aggregate("SUMSQ", lambda x: _sum(x**2))
_aggregate("PRODUCT", lambda x: np.nanprod(x, axis=0) * (_count(x) > 0))
_aggregate("AVERAGE", _mean, DIV0)
_aggregate("GEOMEAN", lambda x: only(~(x <= 0).any(axis=0), np.exp(_mean(np.log(x)))))
_aggregate("HARMEAN", lambda x: only(~(x <= 0).any(axis=0), 1 / _mean(1 / x)))
_aggregate("MEDIAN", lambda x: _ranked(x, (_count(x) - 1) / 2))
_aggregate("MODE MODE.SNGL", _mode, NA)
_aggregate("VAR VAR.S", lambda x: _variance(x, 1), DIV0)
_aggregate("VARP VAR.P", lambda x: _variance(x, 0), DIV0)
_aggregate("STDEV STDEV.S", lambda x: np.sqrt(_variance(x, 1)), DIV0)
_aggregate("STDEVP STDEV.P", lambda x: np.sqrt(_variance(x, 0)), DIV0)
_aggregate("DEVSQ", lambda x: _variance(x, 0) * _count(x))
_aggregate("AVEDEV", lambda x: _mean(np.abs(_centred(x))))
_aggregate("SKEW", lambda x: _moment(x, 3) * (n := _count(x)) / ((n - 1) * (n - 2)), DIV0)
_aggregate("KURT", _kurtosis, DIV0)


def _counting_text(name: str) -> None:
    function(f"{name}A", "r+")(lambda *args: FUNCTIONS[name](*map(with_text_as_zero, args)))


for _name in ("AVERAGE", "MAX", "MIN", "STDEV", "VAR"):
    _counting_text(_name)


@function("COUNT", "r+")
def _count_numbers(*args: Value) -> Value:
    cells = stacked([(own if own.listed or not own.single else result(*numbers(own))).flat() for own in args])
    return result((cells.tags == NUMBER).sum(axis=0))


function("COUNTA", "r+")(
    lambda *args: result(sum(((own.tags != BLANK) | (not own.listed)).sum((0, 1)) for own in args))
)


def _ordered(names: str, place: Callable[[np.ndarray, np.ndarray], Any]) -> None:
    """`place` takes the second argument and how many numbers there are."""

    @function(names, "rv")
    def worked(cells: Value, which: Value) -> Value:
        (x, errors), (k, bad) = gathered([cells]), numbers(which)
        return result(_ranked(x, place(k[0, 0], _count(x))), errors, bad)


_ordered("SMALL", lambda k, _: floor(k) - 1)
_ordered("LARGE", lambda k, n: n + floor(-k))
_ordered("PERCENTILE PERCENTILE.INC", lambda p, n: only((p >= 0) & (p <= 1), p * (n - 1)))
_ordered("PERCENTILE.EXC", lambda p, n: p * (n + 1) - 1)
_ordered("QUARTILE QUARTILE.INC", lambda k, n: only((k >= 0) & (k < 5), floor(k) / 4 * (n - 1)))
_ordered("QUARTILE.EXC", lambda k, n: floor(k) / 4 * (n + 1) - 1)


def _ranking(names: str, share_of_ties: float) -> None:
    @function(names, "vr|v")
    def worked(value: Value, cells: Value, rising: Value | None = None) -> Value:
        (own, bad), (up, worse), (x, _) = numbers(value), numbers(rising or constant(0.0)), gathered([cells])
        before, tied = np.where(up[0] != 0, x < own[0], x > own[0]).sum(axis=0), (x == own[0]).sum(axis=0)
        return result(1 + before + share_of_ties * (tied - 1), bad, worse, (tied == 0)[None, None] * NA)


_ranking("RANK RANK.EQ", 0)
_ranking("RANK.AVG", 0.5)


def _paired(names: str, work: Callable[[np.ndarray, np.ndarray], Any]) -> None:
    """A pair is skipped unless both are numbers."""

    @function(names, "aa")
    def worked(first: Value, second: Value) -> Value:
        a, b = first.flat(), second.flat()
        if len(a.x) != len(b.x):
            return error(NA)
        both = (a.tags == NUMBER) & (b.tags == NUMBER)
        found = work(only(both, a.x)[:, 0], only(both, b.x)[:, 0])
        return result(found, error_among(a), error_among(b), ~np.isfinite(found)[None, None] * DIV0)


def _products(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return _sum(_centred(x) * _centred(y))


def _correlation(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return _products(x, y) / np.sqrt(_products(x, x) * _products(y, y))


def _slope(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    return _products(x, y) / _products(x, x)


def _residual_sd(y: np.ndarray, x: np.ndarray) -> np.ndarray:
    squares = np.maximum(_products(y, y) - _slope(y, x) * _products(x, y), 0)
    return np.sqrt(squares / np.maximum(_count(x) - 2, 0))


_paired("CORREL PEARSON", _correlation)
_paired("RSQ", lambda x, y: _correlation(x, y) ** 2)
_paired("COVAR COVARIANCE.P", lambda x, y: _products(x, y) / _count(x))
_paired("COVARIANCE.S", lambda x, y: _products(x, y) / np.maximum(_count(x) - 1, 0))
_paired("SLOPE", _slope)
_paired("INTERCEPT", lambda y, x: _mean(y) - _slope(y, x) * _mean(x))
_paired("STEYX", _residual_sd)
_paired("SUMXMY2", lambda x, y: _sum((x - y) ** 2))
_paired("SUMX2MY2", lambda x, y: _sum(x**2 - y**2))
_paired("SUMX2PY2", lambda x, y: _sum(x**2 + y**2))


@function("FORECAST FORECAST.LINEAR", "vaa")
def _forecast(value: Value, y: Value, x: Value) -> Value:
    (at, bad), slope, start = numbers(value), FUNCTIONS["SLOPE"](y, x), FUNCTIONS["INTERCEPT"](y, x)
    return result(start.x + slope.x * at, bad, slope.errors)
