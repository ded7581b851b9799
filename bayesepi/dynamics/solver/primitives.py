"""The functions that generated equations call. Cached code imports this module, so it must not load SymPy."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from bayesepi.libraries.numba_parts import strict


@strict
def _power(a: float, b: float) -> float:
    # A compartment that rounding took just below 0 is empty, not a failure.
    return 0.0**b if -1e-6 < a <= 0 else a**b


@strict
def _by_base(a: float, b: float) -> float:
    return (1.0 if b == 1 else 0.0) if -1e-6 < a <= 0 else b * a ** (b - 1)


@strict
def _by_exponent(a: float, b: float) -> float:
    return 0.0 if -1e-6 < a <= 0 else a**b * math.log(a)


@strict
def _powm1(small: float, base: float, n: float) -> float:
    return math.expm1(n * math.log1p(small)) if small > -0.5 else _power(base, n) - 1


@strict
def _lower(a: float, b: float) -> float:
    return 1.0 if a <= b else 0.0


@strict
def _choose(test: float, a: float, b: float) -> float:
    return a if test != 0 else b


@strict
def _falling(u: float) -> float:
    return 1 / (1 + math.exp(u))


@strict
def segment(p: Any, first: int, count: int, clock: float) -> int:
    """Among rising times, the place of the last that is not after `clock`; or of the first."""
    low, high = first, first + count
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if p[middle] <= clock else (low, middle)
    return low


CALLED = {
    "falling": _falling,
    "power": _power,
    "by_base": _by_base,
    "by_exponent": _by_exponent,
    "powm1": _powm1,
    "lower": _lower,
    "choose": _choose,
    "floor_of": np.floor,
    "least": np.minimum,
    "most": np.maximum,
    **{f"{name}_of": getattr(math, name) for name in ("exp", "log", "sin", "cos", "expm1", "log1p")},
}
