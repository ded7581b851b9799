"""A user's own model: parameters, expressions for each row, and the distribution of each observed column."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field

from bayesepi.core.draws import Draws
from bayesepi.core.hooks import CalibrationHooks
from bayesepi.core.model import Findings, Model
from bayesepi.core.scope import Part
from bayesepi.core.spec import Columns, Identifier, Spec
from bayesepi.core.tables import TableKeys
from bayesepi.core.written import COLUMN, FromColumn
from bayesepi.data.measurements import sign_column
from bayesepi.data.source import Layout
from bayesepi.expressions.parser import parse
from bayesepi.messages import InputError, Message, caveat, listing, problem
from bayesepi.models.custom import checking, findings
from bayesepi.models.custom.design import TIME, Design, layouts
from bayesepi.models.custom.equations import Equations, is_drawn, names_read
from bayesepi.models.custom.keys import HiddenState, Outcome, as_parameter, tree_of
from bayesepi.models.custom.structure import Structure

MOST_ROWS, MOST_NAMES, MOST_STEPS = 50_000, 200, 1_000_000
Values = Annotated[dict[Identifier, Annotated[Any, BeforeValidator(as_parameter)]], Field(max_length=MOST_NAMES)]
Outcomes = Annotated[dict[Identifier, Outcome], Field(min_length=1, max_length=MOST_NAMES)]
States = Annotated[dict[Identifier, HiddenState], Field(max_length=1)]


class _Formulas(Spec):
    """The keys that say which columns to read."""

    parameters: Values = {}
    each_row: Values = {}
    observe: Outcomes
    hidden: States = {}
    group: Columns | None = None


class CustomModel(Model, CalibrationHooks):
    """A model written as arithmetic, for what no other kind does.

    Parameters
    ----------
    data
        A table with a row for each animal, herd or survey.
    parameters
        By name, a prior, a number or an expression. A prior may be one `by` each label of a column.
    each_row
        By name, an expression of the parameters and the columns, or a prior that is drawn for each row.
    observe
        By column, its distribution, whose arguments are expressions. Empty cells are predicted.
    hidden, predict, group
        A state of 0 or 1 to sum out; further rows to predict; and the column that names the rows.

    Examples
    --------
    >>> import bayesepi as be
    >>> study = be.CustomModel(
    ...     data={"rows": {"age": [1, 2, 4], "tested": [50, 50, 50], "positive": [9, 17, 28]}},
    ...     parameters={"force": be.Exponential(1)},
    ...     observe={"positive": {"dist": "binomial", "trials": "tested", "chance": "1 - exp(-force * age)"}},
    ... )
    >>> round(float(be.fit(study, seed=1).draws("force").mean()), 1)
    0.2
    """

    kind = "model"
    table_keys = TableKeys(("data", "predict"))

    data: Any
    parameters: Values
    each_row: Values = {}
    observe: Outcomes
    hidden: States = {}
    predict: Any = None
    group: Columns | None = None

    @classmethod
    def layouts(cls, settings: Mapping[str, Any]) -> dict[str, Layout]:
        try:
            own = _Formulas(**{key: settings[key] for key in _Formulas.model_fields if key in settings})
        except InputError:  # the keys' own faults are reported
            return {}
        return layouts(Equations(own.parameters, own.each_row, own.observe, own.hidden), own.group)

    @cached_property
    def equations(self) -> Equations:
        """Its names, and what each reads."""
        return Equations(self.parameters, self.each_row, self.observe, self.hidden)

    @cached_property
    def _read_by_derived(self) -> list[str]:
        return [name for text in (self.derived or {}).values() for name in names_read(parse(text, labelled=True))]

    def _structure(self, *tables: str) -> Structure:
        taken = [*self.equations.values, *self.observe, *self.hidden, *(self.derived or ())]
        design = Design({name: getattr(self, name) for name in tables}, self.group, taken)
        return Structure(self.equations, design, self._read_by_derived)

    @cached_property
    def structure(self) -> Structure:
        """The model on its data."""
        return self._structure("data")

    @cached_property
    def with_new_rows(self) -> Structure:
        """The model on its data and on the rows to predict."""
        return self._structure("data", "predict") if self.predict else self.structure

    @cached_property
    def _on_the_priors(self) -> list[Message]:
        return [*checking.new_labels(self.structure, self.with_new_rows), *checking.in_ranges(self.with_new_rows)]

    def _sizes(self) -> Iterator[Message]:
        if (count := len(self.data) + len(self.predict or ())) > MOST_ROWS:
            yield problem(
                "{count:,} rows, and the limit is {limit:,}; sum like rows into counts",
                ("data",),
                count=count,
                limit=MOST_ROWS,
            )
        elif (steps := self.with_new_rows.steps) and steps.size > MOST_STEPS:
            yield problem(
                "herds times the longest series, rounded up to {length:,} times, pass the limit of {limit:,}; use "
                "longer periods",
                ("hidden",),
                length=steps.length,
                limit=MOST_STEPS,
            )

    def check(self) -> list[Message]:
        """Each step takes for granted that the one before it found nothing."""
        return (
            list(dict.fromkeys(checking.in_names(self.equations, self.tables, self.parameters)))
            or [*checking.unread(self.equations, self._read_by_derived), *self._sizes()]
            or list(checking.in_levels(self.with_new_rows))
            or list(checking.in_data(self.with_new_rows))
            or [item for item in self._on_the_priors if item.level == "error"]
        )

    def _about_times(self) -> Iterator[Message]:
        hidden, steps, design = self.equations.hidden, self.structure.steps, self.structure.design
        if (
            hidden
            and hidden.time
            and steps
            and not any(self.equations.level_of(tree_of(own)) for own in (hidden.gain, hidden.loss))
        ):
            times = design.frame[TIME]
            places = times.to_numpy() if times.dtype.kind == "f" else times.rank(method="dense").to_numpy()
            gaps = np.diff(places[steps.first])[(steps.used & ~steps.opens)[1:]]
            if len(gaps) and np.ptp(gaps) > 1e-9:
                yield caveat(
                    "Some herds skip a time, or the times are unevenly spaced, yet the state has the same chance of "
                    "changing from each row to the next. Add rows with an empty result for the times that were skipped."
                )

    def input_warnings(self) -> list[Message]:
        equations, found = self.equations, [*self._on_the_priors, *self._about_times()]
        for name, seen in self.structure.observed.items():
            if seen.outcome.dist != "multinomial" and (censored := int(np.less(*seen.bounds).sum())):
                told = caveat(
                    "Values of {name} taken as censored: {count} of {size}.",
                    name=name,
                    count=censored,
                    size=len(seen.y),
                )
                found.append(told)
            if len(seen.missing):
                told = caveat(
                    "Rows with no {name}: {count}. They were left out, which is right only if being empty says nothing "
                    "of the value.",
                    name=name,
                    count=len(seen.missing),
                )
                found.append(told)
        if both := [name for name in self.data.unused if name in equations.values]:
            found.append(
                caveat(
                    "These name both a value and a column, and the formulas read the value: {names}.",
                    names=listing(both),
                )
            )
        return found

    def parts(self) -> list[Part]:
        return [self.structure]

    def headlines(self) -> tuple[str, ...]:
        return *(self.derived or ()), *(name for name, own in self.parameters.items() if is_drawn(own))

    def table_names(self) -> list[str]:
        return ["rows", "classes", "predictions", "prior_predictive"]

    def findings(self, draws: Draws) -> Findings:
        expected, notes = findings.prior_predictive(self.structure, draws.seed)
        few = draws.thinned(4000)
        notes += findings.left_open(self.replay(few.size, few.seed, few))
        tables = findings.by_row(self.with_new_rows, draws)
        return Findings(tables | ({"prior_predictive": expected} if len(expected) else {}), notes)

    def with_simulated(self, simulated: Mapping[str, Any]) -> Self:
        """A row stays censored only if its simulated value fell in the recorded range."""
        structure, observe = self.structure, self.settings()["observe"]
        frame = structure.design.frame.drop(columns="table")
        frame = frame.drop(columns=frame.filter(regex="^" + sign_column("")).columns)
        for block, columns in structure.blocks.items():
            pieces = np.split(simulated[block], np.cumsum([len(own.y) for own in columns])[:-1])
            for seen, values in zip(columns, pieces, strict=True):
                names = [COLUMN + header for header in seen.outcome.headers(seen.name)]
                frame[names] = np.nan
                frame.loc[seen.rows, names] = values.reshape(len(seen.rows), -1)
                (low, high), kept = seen.bounds if len(names) == 1 else (values, values), values == seen.y
                if (low < high).any():
                    ends = np.where(kept & np.isfinite(high), high, np.where(kept, np.nan, values))
                    for key, cells in {"left_censored": 1.0 * (kept & np.isinf(low)), "interval_end": ends}.items():
                        frame.loc[seen.rows, COLUMN + (header := f"{seen.name} {key}")] = cells
                        observe[seen.name] |= {key: FromColumn(column=header), "right_censored": None}
        return self.replace(data=self.data.changed(frame), observe=observe, predict=None)
