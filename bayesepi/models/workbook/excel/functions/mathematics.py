"""Functions of numbers, and of matrices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from bayesepi.models.workbook.excel.functions.operators import NEAR, power
from bayesepi.models.workbook.excel.functions.registry import error_among, function, gathered, numeric, only
from bayesepi.models.workbook.excel.values import (
    DIV0,
    NUM,
    VALUE,
    Errors,
    Value,
    check_size,
    error,
    first_error,
    result,
)
from bayesepi.models.workbook.excel.work import spend


def floor(x: Any) -> np.ndarray:
    """Down, but not from a number that only rounding keeps below a whole one."""
    return np.floor(x + np.minimum(np.abs(x) * NEAR, 1e-3))


def _ceiling(x: Any) -> np.ndarray:
    return 0.0 - floor(-x)


def _nearest(x: Any) -> np.ndarray:
    return floor(x + 0.5)


def _rounding(way: Callable[[Any], np.ndarray]) -> Callable[..., np.ndarray]:
    """To so many decimals, the same way on both sides of 0."""

    def rounded(x: np.ndarray, digits: Any = 0) -> np.ndarray:
        up, down = (10.0 ** np.clip(np.trunc(own), 0, 308) for own in (digits, -digits))
        scaled = np.abs(x) * up / down
        return np.where(scaled < 2**52, np.sign(x) * way(scaled) / up * down, x) + 0.0

    return rounded


def _multiple(way: Callable[[Any], np.ndarray], x: np.ndarray, step: Any) -> np.ndarray:
    return np.where(step == 0, 0, way(x / step) * step)


def _math_multiple(way: Callable[[Any], np.ndarray]) -> Callable[..., np.ndarray]:
    def rounded(x: np.ndarray, step: Any = 1.0, mirrored: Any = 0) -> np.ndarray:
        sign = np.where((x < 0) & (mirrored != 0), -1, 1)
        return sign * _multiple(way, sign * x, np.abs(step))

    return rounded


def _log(x: np.ndarray, base: np.ndarray | None = None) -> Any:
    if base is None:
        return np.log10(x)
    valid = (x > 0) & (base > 0)
    return only(valid, np.log10(x) / np.log10(base)), (valid & (base == 1)) * DIV0


def _combinations(n: np.ndarray, k: np.ndarray) -> np.ndarray:
    return only((k >= 0) & (n >= 0) & (floor(n) >= floor(k)), np.round(special.binom(floor(n), floor(k))))


def _factorial(n: np.ndarray) -> np.ndarray:
    return only(n >= 0, np.round(special.gamma(floor(n) + 1)))


_OF_ONE = {
    "ABS": np.abs,
    "SIGN": np.sign,
    "SQRT": np.sqrt,
    "EXP": np.exp,
    "LN": np.log,
    "LOG10": np.log10,
    "INT": floor,
    "SIN": np.sin,
    "COS": np.cos,
    "TAN": np.tan,
    "ASIN": np.arcsin,
    "ACOS": np.arccos,
    "ATAN": np.arctan,
    "SINH": np.sinh,
    "COSH": np.cosh,
    "TANH": np.tanh,
    "ASINH": np.arcsinh,
    "ACOSH": np.arccosh,
    "ATANH FISHER": np.arctanh,
    "FISHERINV": np.tanh,
    "DEGREES": np.degrees,
    "RADIANS": np.radians,
    "SQRTPI": lambda x: np.sqrt(np.pi * x),
    "EVEN": lambda x: np.sign(x) * 2 * _ceiling(np.abs(x) / 2),
    "ODD": lambda x: np.where(x < 0, -1, 1) * (2 * _ceiling((np.abs(x) + 1) / 2) - 1),
    "FACT": _factorial,
    "GAMMA": special.gamma,
    "GAMMALN GAMMALN.PRECISE": lambda x: special.gammaln(x) if (x > 0).all() else only(x > 0, special.gammaln(x)),
    "ERFC ERFC.PRECISE": special.erfc,
    "ERF.PRECISE": special.erf,
}
for _names, _work in _OF_ONE.items():
    numeric(_names, "v", _work)
numeric("PI", "", lambda: np.pi)
numeric("POWER", "vv", power)
numeric("LOG", "v|v", _log)
numeric("ERF", "v|v", lambda a, b=None: special.erf(a) if b is None else special.erf(b) - special.erf(a))
numeric("ATAN2", "vv", lambda x, y: (np.arctan2(y, x), ((x == 0) & (y == 0)) * DIV0))
numeric("MOD", "vv", lambda x, d: (np.mod(x, d), (d == 0) * DIV0))
numeric("QUOTIENT", "vv", lambda x, d: (_rounding(floor)(x / d), (d == 0) * DIV0))
numeric("ROUND", "vv", _rounding(_nearest))
numeric("ROUNDUP", "vv", _rounding(_ceiling))
numeric("ROUNDDOWN", "vv", _rounding(floor))
numeric("TRUNC", "v|v", _rounding(floor))
numeric("MROUND", "vv", lambda x, step: only(x * step >= 0, _multiple(_nearest, x, step)))
numeric("CEILING", "vv", lambda x, step: only((x <= 0) | (step >= 0), _multiple(_ceiling, x, step)))
numeric(
    "FLOOR",
    "vv",
    lambda x, step: (only((x <= 0) | (step >= 0), _multiple(floor, x, step)), ((step == 0) & (x != 0)) * DIV0),
)
numeric("CEILING.MATH", "v|vv", _math_multiple(_ceiling))
numeric("FLOOR.MATH", "v|vv", _math_multiple(floor))
numeric("CEILING.PRECISE ISO.CEILING", "v|v", _math_multiple(_ceiling))
numeric("FLOOR.PRECISE", "v|v", _math_multiple(floor))
numeric("COMBIN", "vv", _combinations)
numeric("PERMUT", "vv", lambda n, k: _combinations(n, k) * _factorial(k))
numeric("DELTA", "v|v", lambda a, b=0: a == b)
numeric("GESTEP", "v|v", lambda a, b=0: a >= b)
numeric("STANDARDIZE", "vvv", lambda x, mean, sd: only(sd > 0, (x - mean) / sd))


@function("MULTINOMIAL", "r+")
def _multinomial(*args: Value) -> Value:
    x, errors = gathered(args)
    x = floor(np.nan_to_num(x))
    logs = special.gammaln(x.sum(axis=0) + 1) - special.gammaln(x + 1).sum(axis=0)
    return result(only((x >= 0).all(axis=0), np.round(np.exp(logs))), errors)


@function("SUMPRODUCT", "a+")
def _sumproduct(*args: Value) -> Value:
    if len({own.x.shape[:2] for own in args}) > 1:
        return error(VALUE)
    product = reduce(np.multiply, (own.x if own.tag is None else own.x * (own.tag == 0) for own in args))
    return result(product.sum(axis=(0, 1)), *map(error_among, args))


@function("TRANSPOSE", "a")
def _transposed(value: Value) -> Value:
    return value.moved(lambda own: own.swapaxes(0, 1))


def _matrix(value: Value) -> tuple[np.ndarray, Errors]:
    """By draw, row and column. Every cell must be a number."""
    spend(value.x.size * min(value.x.shape[:2]) // 100)
    return np.moveaxis(value.x, 2, 0), first_error(
        error_among(value), (value.tags.max((0, 1), keepdims=True) > 0) * VALUE
    )


@function("MMULT", "aa")
def _product(first: Value, second: Value) -> Value:
    (a, bad), (b, worse) = _matrix(first), _matrix(second)
    if a.shape[2] != b.shape[1]:
        return error(VALUE)
    check_size(a.shape[1], b.shape[2], max(len(a), len(b)))
    spend(a.shape[1] * b.shape[2])
    return replace(result(np.moveaxis(a @ b, 0, 2), bad, worse), listed=True)


@function("MDETERM", "a")
def _determinant(value: Value) -> Value:
    a, bad = _matrix(value)
    return result(np.linalg.det(a), bad) if a.shape[1] == a.shape[2] else error(VALUE)


@function("MINVERSE", "a")
def _inverse(value: Value) -> Value:
    a, bad = _matrix(value)
    if a.shape[1] != a.shape[2]:
        return error(VALUE)
    singular = np.linalg.slogdet(a)[0] == 0
    inverse = np.linalg.inv(np.where(singular[:, None, None], np.eye(a.shape[1]), a))
    return replace(result(np.moveaxis(inverse, 0, 2), bad, singular[None, None] * NUM), listed=True)
