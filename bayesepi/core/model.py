"""The base of every kind of study."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import pandas as pd

from bayesepi.core.description import describe
from bayesepi.core.draws import Draws
from bayesepi.core.hooks import ResultHooks, SamplerHooks, hooks
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.parameters import ParameterTable
from bayesepi.core.reading import MOST_DRAWS as MOST_DRAWS
from bayesepi.core.reading import Reading
from bayesepi.core.resolvers import OnDraws
from bayesepi.core.scope import Part
from bayesepi.core.spec import STORED
from bayesepi.messages import (
    InputError,
    Message,
    Question,
    problem,
    warning,
)

MOST_NUMBERS = 500_000_000


@dataclass
class Findings:
    """What a model concludes from its draws, beyond their summary.

    A table whose name starts with an underscore is for figures alone.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)


class Model(Reading, ResultHooks):
    """The base of every model. Its arguments are the keys of its study file.

    A kind writes `kind`, its fields and, as it needs them, `layouts` and the six methods from `check` to `headlines`.
    `hooks` has what only some kinds tell a job.
    """

    kind: ClassVar[str]
    page: ClassVar[Callable[..., Any]]
    """Makes a result's report. Its `Kind` sets it, since reports are built on models."""

    def check(self) -> Iterable[Message]:
        """Faults that show only when the settings and the data are seen together."""
        return ()

    def input_warnings(self) -> list[Message]:
        """What the settings and the data give reason to say, before any fit."""
        return []

    def parts(self) -> list[Part]:
        """The blocks to fit."""
        return []

    def derive(self, draws: Draws) -> None:
        """Add the quantities that follow from the fitted ones."""

    def findings(self, draws: Draws) -> Findings:
        """Tables and notes for the report."""
        return Findings()

    def headlines(self) -> tuple[str, ...]:
        """The quantities that it is asked for, of those that it may have."""
        return ()

    def __init_subclass__(cls, **options: Any) -> None:
        """Every kind takes `parameters`. One that declares the key itself also works their values out itself."""
        super().__init_subclass__(**options)
        if "parameters" not in (*cls.__pydantic_fields__, *cls.__annotations__):
            cls.__annotations__["parameters"], cls.parameters = ParameterTable | None, None  # type: ignore[attr-defined]
            cls.shares_parameters = True

    def __init__(self, /, **settings: Any) -> None:
        super().__init__(**settings)
        if problems := self._open_problems() or ([] if STORED.get() else list(self.check_limits())):
            raise InputError(problems)

    def _open_problems(self) -> list[Message]:
        """A result stored before a question was asked still opens and updates, with a warning in its place."""
        problems, notes = [], self.provenance.notes
        for item in self.check():
            excused = any(own.topic == f"unasked {item.topic}" for own in notes)
            if not isinstance(item, Question) or not (excused or STORED.get()):
                problems.append(item)
            elif not excused:
                told = warning("An earlier version guessed where this one asks: {question}.", question=item)
                notes.append(replace(told, topic=f"unasked {item.topic}"))
        return problems

    def _repr_html_(self) -> str:
        return describe(self)

    @property
    def assumptions(self) -> list[Question]:
        """The questions that were answered for the user, each with the key that settles it."""
        told = dict.fromkeys([*self.reading_notes(), *self.input_warnings(), *self.table_notes()])
        return [item for item in told if isinstance(item, Question)]

    @property
    def size(self) -> int:
        """How many draws its result has."""
        return -(-self.draws // self.chains) * self.chains if self.uncertain else 1

    def check_limits(self) -> Iterable[Message]:
        """Whether the work or the result would be too large, known before any of it is done."""
        probe = self.replay(1, 0)
        for name, own in (
            probe.unknowns.items() if probe.observations and not hooks(self, SamplerHooks).estimator else ()
        ):
            if own.prior.discrete:
                yield problem(
                    "{name} is estimated from the data, and {prior} has separate values; use a continuous prior",
                    name=own.title or name,
                    prior=own.prior,
                )
        width = sum(array.size for array in probe.draws.values.values()) + self.derived_width()
        if self.size * width > MOST_NUMBERS:
            yield problem(
                "{size:,} draws of {width:,} quantities pass the limit of {limit:,} numbers; use {value:,} draws or "
                "fewer",
                ("draws",),
                size=self.size,
                width=width,
                limit=MOST_NUMBERS,
                value=MOST_NUMBERS // width,
            )

    def replay(self, size: int, seed: int, given: Draws | None = None) -> NumpyScope:
        """The model run on the draws `given`, or on its priors."""
        scope = NumpyScope(size, seed, given)
        for part in self.parts():
            part.define(scope)
        OnDraws(self.shared, scope.draws).add_parameters(given)
        return scope

    def to_pymc(self) -> Any:
        """A plain `pymc.Model`, to extend or to sample as you like. It warns if PyMC cannot draw from its prior."""
        from bayesepi.core.pymc_scope import public_model

        return public_model(self.kind, self.parts())
