"""An input that reads a study's parameters or columns, in the shape of a prior."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesepi.core.by_group import MOST_PRIORS
from bayesepi.core.draws import Draws
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.parameters import Parameters
from bayesepi.core.resolvers import AtExtremes, InScope, OnDraws, known_arguments, prior_with
from bayesepi.core.rows import Rows
from bayesepi.core.scope import Scope
from bayesepi.core.spec import Takes
from bayesepi.core.written import FromColumn, names_in, range_in_words, within
from bayesepi.messages import InputError, located, phrase, shown
from bayesepi.priors import Constant, Prior
from bayesepi.priors.computed import Computed
from bayesepi.priors.dependent import Dependent

TRIAL_DRAWS, TRIAL_NUMBERS = 4000, 2_000_000
ROUNDING = 1e-12


def at_extremes(**priors: Prior) -> list[np.ndarray]:
    """Values that some inputs can take together, out to the ends of their ranges, for a rule that binds several."""
    draws, found = Draws(TRIAL_DRAWS, 0), []
    for name, own in priors.items():
        if isinstance(own, Formula):
            values = np.ravel(AtExtremes(own.parameters, draws).value(name, own.written))
            found.append(np.where(np.isnan(values), own.ppf(0.5), values))
        else:
            found.append(draws.rng(name).choice(own.support, draws.size))
    return found


class Formula(Computed):
    """An expression, a column, or a prior with those for arguments, which must stay within the `limits`.

    `rows` are the groups in which it is worked out, if it differs between them.
    """

    parameters: Parameters
    limits: Takes
    rows: Rows | None
    known: bool
    """Whether all that it reads is."""

    def __init__(
        self, written: str | Dependent | FromColumn, parameters: Parameters, limits: Takes, rows: Rows | None
    ) -> None:
        parameters.check_names(written, by_row=rows is not None)
        by_row, names = parameters.differs_by_row(written), names_in(written)
        if by_row and rows is None:
            raise InputError(
                "this input has one value for the whole study, and {name} differs between groups",
                name=min(parameters.by_row.intersection(names)),
            )
        self._given(written=str(written), groups=tuple(rows.names) if rows and by_row else None)
        self._set(written=written, parameters=parameters, limits=limits, rows=rows if by_row else None, by_row=by_row)
        self._set(known=not parameters.uncertain.intersection(names))
        self._try_out()

    def _try_out(self) -> None:
        """Find its typical values and its range, and refuse it if that passes the limits."""
        count, low, high = len(self.rows or [""]), self.limits.low, self.limits.high
        if self._is_ordinary_prior(count):
            priors = self._priors(self.rows)
            levels = (np.arange(size := TRIAL_DRAWS // len(priors)) + 0.5) / size
            support = min(own.support[0] for own in priors), max(own.support[1] for own in priors)
            self._set(typical=np.column_stack([own.ppf(levels) for own in priors]), support=support)
            return
        draws = Draws(int(np.clip(TRIAL_NUMBERS // count, 50, TRIAL_DRAWS)), 0)
        typical, extreme = (
            np.atleast_2d(resolver(self.parameters, draws).value("", self.written, self.rows))
            for resolver in (OnDraws, AtExtremes)
        )
        if self.known and not isinstance(self.written, Dependent):
            self._checked(typical)
        both = np.concatenate([typical, extreme], axis=None)
        first, last = np.fmin.reduce(both), np.fmax.reduce(both)
        if first < low - ROUNDING or last > high + ROUNDING:
            raise InputError(
                "must be {wanted}, but {prior} runs from {first:.4g} to {last:.4g}; narrow the priors that it reads, "
                "or bound it with min() and max()",
                wanted=range_in_words(low, high, self.limits.strict),
                prior=shown(self),
                first=first,
                last=last,
            )
        self._set(typical=self._checked(typical), support=(max(float(first), low), min(float(last), high)))

    def _checked(self, values: np.ndarray, rows: Rows | None = None) -> np.ndarray:
        """Values by draw and row, unless one is out of range."""
        low, high, strict, rows = self.limits.low, self.limits.high, self.limits.strict, rows or self.rows
        fine = (
            np.isfinite(values) & (values > low if strict else values >= low - ROUNDING) & (values <= high + ROUNDING)
        )
        for k in np.flatnonzero(~fine.all(axis=0))[:1]:
            wrong = values[~fine[:, k], k]
            raise InputError(
                "{prior} comes to {value:.4g}{group}{draws}; expected {wanted}",
                prior=shown(self),
                value=wrong[0],
                group=phrase(" in {group}", group=shown(rows.names[k])) if rows and rows.names[k] else "",
                draws=phrase(" (in {count:,} of {size:,} draws)", count=len(wrong), size=len(values))
                if len(values) > 1
                else "",
                wanted=range_in_words(low, high, strict) if low > -np.inf else phrase("a finite number"),
            )
        return np.clip(values, low, high)

    def _is_ordinary_prior(self, count: int) -> bool:
        return self.known and isinstance(self.written, Dependent) and count <= MOST_PRIORS

    def _priors(self, rows: Rows | None) -> list[Prior]:
        """One for each row, where it reads nothing uncertain."""
        found, arguments = [], known_arguments(self.parameters, self.written, rows)
        if not isinstance(self.written, Dependent):
            return list(map(Constant, self._checked(np.reshape(arguments[""], (1, -1)), rows)[0]))
        for k, name in enumerate(rows.names if rows else [""]):
            with located(*filter(None, [name])):
                own = prior_with(self.written, arguments, k)
                found.append(within(own, self.limits.low, self.limits.high, strict=self.limits.strict))
        return found

    def _rows_of(self, groups: Sequence[str]) -> Rows | None:
        """A value that was written for one group is that group's, under whatever name it is asked for."""
        return self.rows.named(groups) if self.rows and len(self.rows) > 1 else self.rows

    def at(self, group: str) -> Prior:
        rows = self._rows_of([group])
        if self.known:
            return self._priors(rows)[0]
        return self if rows is self.rows else Formula(self.written, self.parameters, self.limits, rows)

    def simplified(self, groups: Sequence[str]) -> Prior | dict[str, Prior]:
        if self.known and not (self.by_row and groups):
            return self.at("")
        if self._is_ordinary_prior(len(groups)):
            return dict(zip(groups, self._priors(self._rows_of(groups)), strict=True))
        return self

    def in_draws(self, draws: Draws, name: str) -> np.ndarray:
        assert len(self.rows or [""]) == 1, "take one group's value with `at`"
        values = OnDraws(self.parameters, draws).value(name, self.written, self.rows) * np.ones((draws.size, 1))
        return self._checked(values)[:, 0]

    def in_scope(self, s: Scope, name: str, dims: tuple[str, ...]) -> Any:
        rows, resolver = self._rows_of(s.labels(dims[0]) if dims else []), InScope(self.parameters, s)
        value = resolver.value(name, self.written, rows, dims)
        if isinstance(s, NumpyScope):
            value = self._checked(np.atleast_2d(value), rows)
        elif isinstance(self.written, Dependent):
            return value
        return resolver.kept(name, value, dims)
