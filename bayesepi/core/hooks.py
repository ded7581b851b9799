"""What only some kinds have to say to a job. A kind takes one as a further base, and overrides what it needs."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from bayesepi.core.draws import Draws
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import GradientFreeLikelihood
from bayesepi.data.table import Table
from bayesepi.messages import InputError, Message

Hooks = TypeVar("Hooks")

SHARE_OUT = contextvars.ContextVar[Callable[..., Iterator[tuple[Any, Any]]] | None]("share out", default=None)
"""If the user gave an executor: from a function, its arguments by job and a label, to each job's name and outcome."""


def hooks(model: object, group: type[Hooks]) -> Hooks:
    """The model, if its kind has that base; otherwise the defaults."""
    return model if isinstance(model, group) else group()


class ResultHooks:
    """What must be known of a result before it is made. Every model has these defaults."""

    exports: ClassVar[tuple[str, ...]] = ()
    """Its files for other programs, which the app offers: those of `files`, and any of its tables'."""

    @property
    def uncertain(self) -> bool:
        """Whether there is anything to draw; if not, one run is the whole answer."""
        return True

    def derived_width(self) -> int:
        """How many numbers `derive` adds to each draw, at most."""
        return 0

    def table_names(self) -> list[str]:
        """The tables that `findings` may give, so that their files can be checked before the fit."""
        return []

    def files(self, tables: Mapping[str, pd.DataFrame]) -> dict[str, Iterable[str]]:
        """From its findings' tables, the pieces of text of each file that is no table and no report."""
        return {}

    def wordings(self) -> dict[str, str]:
        """For a quantity whose usual label would claim too much here, the name whose label it takes."""
        return {}

    def substitutions(self) -> Mapping[str, Mapping[str, str]]:
        """By language, words in lower case that its report replaces wherever our own wording has them."""
        return {}


class SamplerHooks:
    """For a likelihood that is costly, or has no gradient."""

    @property
    def estimator(self) -> GradientFreeLikelihood | None:
        """Its likelihood, if NUTS cannot sample it."""
        return None

    def prepare(self) -> None:
        """Begin any work that can go on while PyMC loads."""

    def check_reachable(self, candidates: Draws) -> None:
        """Before sampling, name the rows that none of these draws could have produced."""

    def working_width(self) -> int:
        """How many numbers a draw needs when the fit is checked, if more than its observations."""
        return 0


class Amendment(NamedTuple):
    """A whole table after an update. Unless a window is given, these settings change too, with these notes."""

    table: Table
    changes: dict[str, Any]
    notes: list[Message]


class UpdateHooks:
    """For updates that do more than add rows."""

    takes_evidence: ClassVar[bool] = True
    """Not if its table is no evidence, as a list to draw from is not."""
    usual_table: ClassVar[str | None] = None
    """The one that an update extends, unless it names another."""
    window_of_days: ClassVar[bool] = False
    """Whether a window gives the days that the new rows cover, and not months to predict."""

    def moved_window(self, window: tuple[str, str]) -> tuple[dict[str, Any], list[Message]]:
        """The settings that change when an update predicts other times, and what to say of it."""
        raise InputError("this kind of study has no window to move")

    def filter_new_rows(self, table: Table, *, correct: bool) -> Table:
        """The rows of an update that say something."""
        return table

    def amended(self, name: str, new: Table, step: int, *, correct: bool) -> Amendment | None:
        """Where new rows fill in old ones and do not join them, what they lead to."""
        return None

    def columns_of(self, arguments: dict[str, Any]) -> dict[str, Any]:
        """The table's columns, from the keyword arguments of an update."""
        return arguments


class CalibrationHooks:
    """For a kind that can be calibrated."""

    def simulated(self, world: NumpyScope, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """One data set from the one draw of `world`."""
        return {name: values[0] for name, values in world.simulate(rng).items()}

    def with_simulated(self, simulated: Mapping[str, Any]) -> Self:
        """A copy whose observations are the simulated ones, as `simulated` gives them."""
        raise NotImplementedError

    def conclusions(self, draws: Draws) -> dict[str, np.ndarray]:
        """Headline numbers that follow from these draws of the unknowns, for calibration to rank as well."""
        return {}


class ComparisonHooks:
    """For fits whose rows cannot simply be left out one by one."""

    def check_comparable(self) -> None:
        """Refuse if its observations depend on one another."""

    @property
    def itemised(self) -> bool:
        """Whether its rows depend on which columns it reads, so that fits must be compared animal by animal."""
        return False

    def by_animal(self, draws: Draws) -> tuple[pd.DataFrame, np.ndarray]:
        """One row for each animal, and their log likelihoods by draw."""
        raise InputError("a study of another kind cannot be compared with one that has factors")


class PriorHooks:
    """For a result whose priors are no longer known."""

    has_prior: ClassVar[bool] = True
    """Whether they can be drawn from."""


class CheckHooks:
    """For what `check` and a batch can tell beyond the settings."""

    def trial(self) -> None:
        """A short run, where that finds faults that the settings do not show."""

    def batch_notes(self) -> list[Message]:
        """What to know when it is one of many that are made with `by`."""
        return []
