"""What a system gives for each observed column."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesepi.core.likelihoods import FLOOR
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import Scope
from bayesepi.data.table import ROW
from bayesepi.dynamics.equations import Dynamics
from bayesepi.dynamics.fork import before_fork, fork_time
from bayesepi.dynamics.frame import SINGLE
from bayesepi.dynamics.in_scope import solve_in
from bayesepi.dynamics.solver.structure import Settings
from bayesepi.expressions.parser import parse
from bayesepi.expressions.tree import Node, name_of
from bayesepi.messages import InputError, listing
from bayesepi.models.epidemic.clock import Clock, Rows
from bayesepi.models.epidemic.observation_periods import ObservedColumn
from bayesepi.models.epidemic.row_covariates import RowCovariates
from bayesepi.models.epidemic.series_index import SeriesIndex

WEIGHTS = "_weights"
"""In an environment by row: which strata each row covers."""


def pooled(tree: Node, dynamics: Dynamics) -> Node:
    """An expression over several strata at once. Counts add up, and a ratio is that of its sums."""

    def adds_up(node: Node) -> bool:
        if node.op in ("name", "mix") or dynamics.kind(node) == SINGLE:
            return True
        return node.op in ("+", "*", "neg") and all(map(adds_up, node.args))

    if dynamics.kind(tree) == SINGLE:
        return tree
    if tree.op == "+" or not adds_up(tree):
        counts = [part for part in tree.args if adds_up(part)] if tree.op == "*" else []
        parts = [part for part in tree.args if part not in counts] + [Node("*", tuple(counts))] * bool(counts)
        return Node(tree.op, tuple(pooled(part, dynamics) for part in parts))
    return Node("total", (Node("*", (name_of(WEIGHTS), tree)),))


@dataclass(frozen=True)
class Observer:
    """`noise_names` has, by column and key, the parameter that a prior written under `observe` became."""

    dynamics: Dynamics
    settings: Settings
    clock: Clock
    index: SeriesIndex
    observed: Mapping[str, ObservedColumn]
    noise_names: Mapping[tuple[str, str], str]
    covariates: RowCovariates

    def times(self, rows: Rows, widened: bool = False) -> list[np.ndarray]:
        """For each run of the system, when the solver must report."""
        begins = [own.covering(rows).begins for own in self.observed.values() if own.series.flows]
        times, runs = np.array([rows.ends, *begins]), self.index.runs(widened)[rows.units]
        found = [np.unique(times[:, runs == run]) for run in range(self.index.count(widened))]
        return [own if len(own) else np.array([self.clock.start]) for own in found]

    def value_of(self, column: str) -> Node:
        """What a column that is no flow measures, over the strata of a row."""
        tree = parse(self.observed[column].series.value or "").substituted(self.dynamics.varying)
        if problems := self.dynamics.unknown_names(tree):
            raise InputError(problems)
        if self.dynamics.kind(tree) >= 0:
            raise InputError("this is a matrix; write mix(matrix, value)")
        return pooled(tree, self.dynamics)

    def setting(self, column: str, key: str) -> Node:
        """One of a column's numbers."""
        given = self.observed[column].series.numbers[key]
        return parse(given) if isinstance(given, str) else name_of(self.noise_names[column, key])

    def settings_of(self, column: str) -> list[Node]:
        """All of them."""
        return [self.setting(column, key) for key in self.observed[column].series.numbers]

    def row_inputs(self, column: str, rows: Rows) -> dict[str, np.ndarray]:
        """By row, the time and the covariates that a column's expressions read."""
        return self.covariates.inputs(self.observed[column], rows, self.settings_of(column))

    def expected(
        self, s: Scope, env: Mapping[str, Any], rows: Rows, widened: bool = False
    ) -> Callable[[str, np.ndarray], tuple[Any, Any, Any]]:
        """A function from a column and some rows to the system's value, the data's mean, and the noise's numbers."""
        flows = list(dict.fromkeys(flow for own in self.observed.values() for flow in own.series.flows))
        each, runs = self.times(rows, widened), self.index.runs(widened)[rows.units]
        length = max(map(len, each))
        times = np.array([np.pad(own, (0, length - len(own)), "edge") for own in each])
        wanted = times if self.index.herds else times[0]
        solved = functools.cache(lambda: solve_in(s, self.dynamics, env, wanted, self.settings, flows))

        def place(moments: np.ndarray) -> np.ndarray:
            found = np.zeros(len(runs), np.int64)
            for run, own in enumerate(each):
                found[runs == run] = run * length + np.searchsorted(own, moments[runs == run])
            return found

        def expected(column: str, chosen: np.ndarray) -> tuple[Any, Any, Any]:
            series, name, last = self.observed[column].series, variable(column), place(rows.ends)[chosen]
            data = functools.cache(lambda what: s.data(f"{name} {what}", known[what]))
            begins = self.observed[column].covering(rows).begins
            pieces = last - place(begins)[chosen] if series.flows else np.zeros(1, int)
            back = np.arange(max(1, pieces.max(initial=0)))
            known = {
                "ends": last,
                "times": rows.ends[chosen],
                "runs": runs[chosen],
                "spans": (rows.ends - begins)[chosen],
            }
            known |= {"inside": 1.0 * (back < pieces[:, None]), "pieces": np.maximum(last[:, None] - back, 0)}
            known["weights"] = self.index.weights(series.only)[rows.units[chosen]]
            known |= (inputs := {key: cells[chosen] for key, cells in self.row_inputs(column, rows).items()})

            def of_rows(value: Any) -> Any:
                by_herd = getattr(value, "ndim", 0) > 1 and (s.xp is not np or value.shape[-2] > 1)
                return value[..., data("runs"), :] if by_herd else value

            def at_rows(name: str) -> Any:
                if name in self.dynamics.system.compartments:
                    return solved()[name][..., data("ends"), :]
                if name in (*inputs, WEIGHTS):
                    return data(name)[:, None] if name in inputs else data("weights")
                if (fork := fork_time(env)) is None:
                    return of_rows(env[name])
                return np.where(known["times"][:, None] <= fork, of_rows(before_fork(env)[name]), of_rows(env[name]))

            cells = None
            if series.flows:
                flowing: Any = sum(solved()[flow] for flow in series.flows)
                cells = (flowing[..., data("pieces"), :] * data("inside")[:, :, None]).sum(axis=-2)
            return self.measured(s.xp, column, at_rows, data, cells)

        return expected

    def check_reachable(self, s: NumpyScope, env: Mapping[str, Any]) -> None:
        """Name the rows that none of these values could have produced."""
        expected = self.expected(s, env, self.clock.rows)
        for column, own in self.observed.items():
            seen, y, series = own.seen, own.y, own.series
            value, mean = np.broadcast_arrays(*np.atleast_2d(*expected(column, np.full(len(y), True))[:2]))
            solved = np.isfinite(mean).all(axis=1)
            if not solved.any():
                raise InputError(
                    "the equations could not be solved for any draw of the priors; look for a negative initial value, "
                    "a division by an empty compartment, or rates too fast for the unit of time"
                )
            if series.survey and (value[solved][:, seen].max(axis=1) > 1 + 1e-6).all():
                raise InputError(
                    'a survey measures a share, 0 to 1, such as "I / N"; this goes above 1', "observe", column
                )
            stuck = seen & (y != 0) & (np.abs(mean[solved]) <= FLOOR).all(axis=0)
            if stuck.any() and series.noise != "normal":
                raise InputError(
                    "rows {table}: the model gives exactly 0 for {column} at {array} whatever the parameters, yet the "
                    "data are above 0; check the initial values, time.start and any after() or between()",
                    file=own.table.source,
                    table=listing(sorted(own.table[ROW][stuck])),
                    column=column,
                    array=listing(np.array(self.clock.rows.labels)[stuck]),
                )

    def measured(
        self, xp: Any, column: str, value_of: Callable[[str], Any], data: Callable[[str], Any], cells: Any
    ) -> tuple[Any, Any, Any]:
        """The same, from each name's value, the rows' `weights`, `spans` and `times`, and any flow by stratum."""
        series = self.observed[column].series

        def along(tree: Node) -> Any:
            tree = self.covariates.in_row(tree.substituted(self.dynamics.varying))
            return self.dynamics.along(tree, {name: value_of(name) for name in (*tree.names, "t")}, xp)

        def over_strata(cells: Any, stratified: bool) -> Any:
            if stratified:
                return (cells * data("weights")).sum(axis=-1)
            return cells[..., 0] if getattr(cells, "ndim", 0) else cells

        trees = {key: self.setting(column, key) for key in series.numbers}
        spread = {key for key, tree in trees.items() if self.dynamics.kind(tree) != SINGLE}
        numbers = {key: over_strata(along(tree), key in spread) for key, tree in trees.items()}
        numbers |= {key: numbers[key] / data("weights").sum(axis=-1) for key in spread - {"background"}}
        if series.flows:
            value = over_strata(cells, bool(self.dynamics.frame.axes))
            if "reporting" in spread:  # each stratum's cases are reported at its own rate
                numbers["reporting"] = over_strata(cells * along(trees["reporting"]), True) / (value + 1e-300)
            numbers |= {"background": numbers["background"] * data("spans")} if "background" in numbers else {}
        else:
            value = over_strata(along(self.value_of(column)), False) + 0 * data("times")
        return value, series.expected(xp, value, numbers), numbers


def variable(column: str) -> str:
    """A column's name as netCDF and PyMC allow it."""
    return re.sub(r"\W+", "_", column).strip("_") or "observed"
