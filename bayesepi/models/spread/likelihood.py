"""The chance of a record, period by period, given all that came before."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesepi.core.likelihoods import FLOOR, Likelihood
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import Origins, Scope
from bayesepi.core.written import Written
from bayesepi.data.table import BATCH
from bayesepi.expressions.tree import Node
from bayesepi.messages import InputError
from bayesepi.models.spread.exposure import Exposure, Terms
from bayesepi.models.spread.formulas import Fitting, Formulas, in_scope
from bayesepi.models.spread.kernel import DISTANCE

MOVEMENT_RISK = "movement_risk"
MOST_WORK = 2_000_000_000
"""Of draws times terms, outside the sampler."""


class RecordLikelihood(Likelihood):
    """It is of the record that `exposure` holds; the counts by period only stand for that in the checks."""

    def __init__(self, s: Scope, exposure: Exposure, rate: Node, env: Mapping[str, Any]) -> None:
        super().__init__()
        self.s, self.exposure, self.rate, self.env = s, exposure, rate, env

    def _rates(self, name: str, terms: Terms, env: Mapping[str, Any]) -> Any:
        s, distances = self.s, self.s.data(f"{name} distances", terms.distances)
        rates = in_scope(self.rate, {**env, DISTANCE: distances}, s.xp)
        rates = rates if DISTANCE in self.rate.names else rates + s.xp.zeros_like(distances)
        rates = rates if terms.place is None else rates[..., s.data(f"{name} places", terms.place)]
        for factor, classes in (
            (self.exposure.infectivity, terms.source),
            (self.exposure.susceptibility, terms.target),
        ):
            if factor.uncertain is not None:
                columns = {key: s.data(f"{name} {factor.key} {key}", own) for key, own in factor.columns.items()}
                values = in_scope(factor.uncertain, {**env, **columns}, s.xp)
                rates = rates * (values[..., s.data(f"{name} {factor.key}", classes)] if columns else values)
        return rates

    def _move_rate(self) -> Any:
        xp = self.s.xp
        return -xp.log1p(-xp.minimum(self.env[MOVEMENT_RISK], 1 - 1e-12)) if MOVEMENT_RISK in self.env else 0.0

    def sums(self, terms: Terms, weights: Any) -> np.ndarray:
        """In NumPy, by draw and row of the weights."""
        assert isinstance(self.s, NumpyScope)
        size, count = self.s.draws.size, weights.shape[1]
        if size * count > MOST_WORK:
            raise InputError("the likelihood of so many pairs is too much to work out for every draw; use fewer draws")
        found, step = np.zeros((size, weights.shape[0])), max(1, 1_000_000 // max(count, 1))
        for rows in (slice(k, k + step) for k in range(0, size, step)):
            env = {name: own[rows] if np.ndim(own) and len(own) > 1 else own for name, own in self.env.items()}
            with np.errstate(all="ignore"):
                found[rows] = (weights @ np.atleast_2d(self._rates("", terms, env)).T).T
        return found

    @cached_property
    def hazards(self) -> np.ndarray:
        """By draw and case."""
        terms = self.exposure.infections
        return self.sums(terms, terms.weights) + self._move_rate() * self.exposure.case_moves

    @cached_property
    def _escapes(self) -> np.ndarray:
        terms = self.exposure.escapes
        return self.sums(terms, terms.weights) + self._move_rate() * self.exposure.escaped_moves

    def _by_period(self, by_case: np.ndarray) -> np.ndarray:
        own = self.exposure
        return by_case @ np.eye(len(own.periods) - 1)[own.period_of(own.record.infected[own.cases])]

    def logp(self, y: np.ndarray) -> np.ndarray:
        return self._by_period(np.log(FLOOR - np.expm1(-self.hazards))) - self._escapes

    @property
    def centre(self) -> Any:
        """The infections to expect of the farms that really were infectious.

        A farm and day with rate h should add 1 - exp(-h). Each escape adds h, and each case what makes the mean right.
        """
        hazards = np.clip(self.hazards, 1e-300, 50)
        return np.maximum(self._escapes + self._by_period(1 - hazards / np.expm1(hazards)), 0)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return rng.poisson(np.clip(np.nan_to_num(self.centre), 0, 1e15), shape)

    def to_pymc(self, name: str, y: Any, dims: tuple[str, ...]) -> None:
        import pymc as pm
        import pytensor.tensor as pt

        s, own = self.s, self.exposure
        moves, pairs = s.data("case moves", own.case_moves), own.infections.weights.tocoo()
        weights, case = np.zeros(pairs.shape[1]), np.zeros(pairs.shape[1], np.int64)
        weights[pairs.col], case[pairs.col] = pairs.data, pairs.row
        rates = s.data("case weights", weights) * self._rates("case", own.infections, self.env)
        hazards = pt.inc_subtensor((self._move_rate() * moves)[s.data("case of pair", case)], rates)
        escapes = s.data("escape weights", own.escapes.weights.sum(axis=0)) * self._rates(
            "escape", own.escapes, self.env
        )
        escapes = escapes.sum() + self._move_rate() * s.data("escaped moves", own.escaped_moves.sum())
        pm.Potential(name, pt.log(FLOOR - pt.expm1(-hazards)).sum() - escapes)


@dataclass(frozen=True, eq=False)
class Fit:
    """The part of a model that the record informs. `names` are the single parameters that it reads."""

    formulas: Formulas
    exposure: Exposure
    rate: Node
    names: list[str]
    movement_risk: Written | None

    def define(self, s: Scope) -> None:
        """State the model."""
        own, resolver = self.exposure, Fitting(self.formulas.parameters, s)
        env, record = resolver.environment(self.names), own.record
        if self.movement_risk is not None:
            env[MOVEMENT_RISK] = resolver.value(MOVEMENT_RISK, self.movement_risk)
        ends = zip(map(record.written, own.periods[:-1]), map(record.written, own.periods[1:] - 1), strict=True)
        s.axis("infections_days", [f"{first}" if first == last else f"{first} – {last}" for first, last in ends])
        period, batch = own.period_of(record.infected[own.cases]), np.zeros(len(own.periods) - 1, int)
        np.maximum.at(batch, period, record.table[BATCH][own.cases])
        counts, origins = np.bincount(period, minlength=len(batch)), Origins(batch, in_time=True)
        s.observe("infections", lambda: RecordLikelihood(s, own, self.rate, env), counts, ("infections_days",), origins)

    def exact(self) -> None:
        """There is no closed form."""
