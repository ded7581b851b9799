"""A user's model as one block to fit: its unknowns, the quantities that it reports, and its observations."""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesepi.core.likelihoods import Likelihood
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import Origins, Scope
from bayesepi.core.written import trees_of
from bayesepi.data.table import BATCH
from bayesepi.models.custom.centring import (
    Hint,
    can_be_shifted,
    climbed,
    firmness_of,
    is_scaled_normal,
    on_normal_scale,
)
from bayesepi.models.custom.design import Design
from bayesepi.models.custom.equations import LABEL, Equations, is_drawn, names_read, trees_in
from bayesepi.models.custom.evaluation import Evaluation, Known
from bayesepi.models.custom.hidden_state import Hidden, Steps
from bayesepi.models.custom.keys import Parameter
from bayesepi.models.custom.outcomes import Counts, Observed, RowByRow, multinomial_sets
from bayesepi.priors import Prior


class Structure:
    """`derived` are the names that the study's `[derived]` reads."""

    def __init__(self, equations: Equations, design: Design, derived: Collection[str]) -> None:
        self.equations, self.design, self._derived, self.known = equations, design, derived, Known(equations, design)
        self.observed = {name: Observed(name, own, self.known) for name, own in equations.observed.items()}

    @cached_property
    def steps(self) -> Steps | None:
        """Those of the hidden state."""
        return Steps(self.equations.hidden, self.design) if self.equations.hidden else None

    @cached_property
    def reported(self) -> list[str]:
        """The expressions that are quantities. The others of each row are in a table, unless one is derived."""
        equations, found = self.equations, []
        for name, own in equations.values.items():
            level = equations.levels[name]
            totals = any(node.op == "total_by" for tree in trees_in(own) for node in tree.walk())
            few = all(column.startswith(LABEL) for column in level)
            few &= not level or totals or name not in equations.each_row
            wanted = name in self._derived or (few and name in equations.uncertain)
            found += [name] * (wanted and not is_drawn(own) and name not in equations.of_the_state)
        return found

    def likelihood(self, name: str, values: Evaluation) -> Likelihood:
        """That of an observed column or, under the hidden state's name, of all that read it."""
        equations = self.equations
        if equations.hidden and self.steps and name == equations.state:
            columns = [self.observed[own] for own in equations.under_the_state]
            return Hidden(equations.hidden, columns, self.steps, values, self.steps.herds.dim)
        if (seen := self.observed[name]).outcome.dist == "multinomial":
            return Counts(seen, values, f"{name}_set")
        return RowByRow(seen, seen.distribution(values).rows(seen.rows))

    @cached_property
    def blocks(self) -> dict[str, list[Observed]]:
        """By observed variable, its columns."""
        under = self.equations.under_the_state
        found = {name: [own] for name, own in self.observed.items() if name not in under}
        return found | ({self.equations.state: [self.observed[name] for name in under]} if under else {})

    def define(self, s: Scope) -> None:
        values = Evaluation(self.equations, self.design, s, None if s.xp is np else self.hints)
        values.keep_expressions(self.reported)
        for name, columns in self.blocks.items():
            labels = [f"{own.name} " * (name != own.name) + label for own in columns for label in own.labels]
            rows = np.concatenate([np.repeat(own.rows, own.cells.shape[1]) for own in columns])
            if self.steps and name == self.equations.state:
                values.dim(self.steps.herds.dim, self.steps.herds.labels)
            elif columns[0].outcome.dist == "multinomial":
                values.dim(f"{name}_set", multinomial_sets(columns[0], self.design)[0])
            y, batches = np.concatenate([own.y for own in columns]), self.design.frame[BATCH].to_numpy()[rows]
            make = functools.partial(self.likelihood, name, values)
            s.observe(name, make, y, (values.dim(f"{name}_row", labels),), Origins(batches))

    def exact(self) -> None:
        return None

    def _at_medians(self, size: int, instead: Mapping[str, Any] | None = None) -> Evaluation:
        return Evaluation(self.equations, self.design, NumpyScope(size, 0, middle=True), instead=instead)

    @cached_property
    def hints(self) -> dict[str, Hint]:
        """For each normal or lognormal term by label whose prior reads an unknown."""
        equations = self.equations
        return {
            name: self._hint(name)
            for name, own in equations.values.items()
            if isinstance(own, Parameter) and is_scaled_normal(own.value) and not own.reference
            if equations.columns_of(name) and equations.uncertain.intersection(equations.graph.reads[name])
        }

    def _hint(self, name: str) -> Hint:
        """All else is at its median."""
        middle, prior = self._at_medians(1), self.equations.values[name].value  # type: ignore[union-attr]
        axis = middle.axis_of(name)
        assert axis is not None
        count = len(axis.labels)
        centre, sd = (np.broadcast_to(own, (1, count))[0] for own in on_normal_scale(prior, middle.arguments[name], np))
        plain = [own for own in self.observed.values() if own.outcome.dist != "multinomial"]

        def by_label(x: np.ndarray, **others: np.ndarray) -> np.ndarray:
            values = self._at_medians(len(x), {name: np.exp(x) if prior.dist == "lognormal" else x, **others})
            total = np.zeros(x.shape)
            for own in plain:
                logs = own.distribution(values, 1).rows(own.rows).logp(*own.bounds)
                total += values.arrays.sums(logs, axis.rows[own.rows], count)
            return total

        with np.errstate(all="ignore"):
            hint, shift = climbed(by_label, centre, sd), np.array([[0], [0.1 * sd.min()]])
            for other, own in self._intercepts.items() if hint.precision.any() else ():
                value = middle.drawn[other]
                moved = value - shift if own.support[0] else value * np.exp(-shift)
                before, after = by_label(hint.estimate + shift, **{other: moved})
                if np.allclose(before, after, rtol=1e-9, atol=1e-9):
                    return replace(hint, intercept=other, firmness=firmness_of(own) * value.size)
        reads = [
            read for key, tree in trees_of(prior).items() if key in ("mean", "median") for read in names_read(tree)
        ]
        if self.equations.uncertain.intersection(reads):
            return hint
        # Any level that the labels share is likely to be some other parameter's.
        return replace(
            hint, estimate=centre + hint.estimate - np.average(hint.estimate, weights=hint.precision + 1e-300)
        )

    @cached_property
    def _intercepts(self) -> dict[str, Prior]:
        """The priors that might be one. No other prior reads them, so they can be stated last."""
        drawn = {name: own for name, own in self.equations.values.items() if is_drawn(own)}
        read = self.equations.graph.needed_by(other for name in drawn for other in self.equations.graph.reads[name])
        return {
            name: own.value
            for name, own in drawn.items()
            if isinstance(own, Parameter) and name not in read and not own.reference and can_be_shifted(own.value)
        }
