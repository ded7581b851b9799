"""Discounting, for the costs and benefits of control."""

from __future__ import annotations

from typing import Any

import numpy as np

from bayesepi.messages import phrase
from bayesepi.models.workbook.excel.functions.registry import function, gathered, numeric, only
from bayesepi.models.workbook.excel.values import DIV0, UnsupportedError, Value, constant, numbers, result


def _annuity(rate: Any, periods: Any, early: Any) -> np.ndarray:
    """What a payment of 1 in each period comes to at the end."""
    return np.where(rate == 0, periods, ((1 + rate) ** periods - 1) / rate * (1 + rate * (early != 0)))


def _future(rate: Any, periods: Any, payment: Any, present: Any = 0, early: Any = 0) -> np.ndarray:
    return -present * (1 + rate) ** periods - payment * _annuity(rate, periods, early)


def _present(rate: Any, periods: Any, payment: Any, future: Any = 0, early: Any = 0) -> np.ndarray:
    return -(future + payment * _annuity(rate, periods, early)) / (1 + rate) ** periods


def _payment(rate: Any, periods: Any, present: Any, future: Any = 0, early: Any = 0) -> np.ndarray:
    return -(future + present * (1 + rate) ** periods) / _annuity(rate, periods, early)


def _periods(rate: Any, payment: Any, present: Any, future: Any = 0, early: Any = 0) -> np.ndarray:
    worth = payment * (1 + rate * (early != 0)) / rate
    periods = np.log((worth - future) / (worth + present)) / np.log1p(rate)
    return np.where(rate == 0, -(present + future) / payment, periods)


numeric("FV", "vvv|vv", _future)
numeric("PV", "vvv|vv", _present)
numeric("PMT", "vvv|vv", _payment)
numeric("NPER", "vvv|vv", _periods)
numeric("SLN", "vvv", lambda cost, left, life: ((cost - left) / life, (life == 0) * DIV0))


def _discounted(flows: np.ndarray, rate: np.ndarray) -> np.ndarray:
    """A cell that is skipped takes up no period."""
    return (np.nan_to_num(flows) / (1 + rate) ** np.cumsum(~np.isnan(flows), axis=0)).sum(axis=0)


@function("NPV", "vr+")
def _net_present_value(rate: Value, *args: Value) -> Value:
    (r, bad), (flows, errors) = numbers(rate), gathered(args)
    return result(_discounted(flows, r[0]), bad, errors, (r == -1) * DIV0)


@function("IRR", "r|v", cost=500)
def _internal_rate(cells: Value, guess: Value | None = None) -> Value:
    """By bisection. Where there are several rates, the one that Excel finds depends on its own search."""
    (flows, errors), (_, bad) = gathered([cells]), numbers(guess or constant(0.0))
    grid = np.expm1(np.linspace(-2.3, 4.6, 140) + 1e-3)
    signs = np.stack([_discounted(flows, rate) > 0 for rate in grid])
    crossed = signs[1:] != signs[:-1]
    if (crossed.sum(axis=0) > 1).any():
        raise UnsupportedError(phrase("an IRR of flows that have several rates of return"))
    step = crossed.argmax(axis=0)
    low, high = grid[step], grid[step + 1]
    for _ in range(50):
        middle = (low + high) / 2
        before = (_discounted(flows, middle) > 0) == signs[0]
        low, high = np.where(before, middle, low), np.where(before, high, middle)
    return result(only(crossed.any(axis=0), low), errors, bad)
