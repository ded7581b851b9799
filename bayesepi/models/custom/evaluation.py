"""A user's equations under a scope. A value is one number, or has the rows on its last axis."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from bayesepi.core.by_group import own_name
from bayesepi.core.conditional import Conditional
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.resolvers import prior_with
from bayesepi.core.scope import HierarchicalPrior, Scope
from bayesepi.core.written import FromColumn, trees_of
from bayesepi.data.vocabulary import fold
from bayesepi.expressions.tree import Node, evaluate, operations
from bayesepi.messages import InputError, listing, located
from bayesepi.models.custom.centring import Hint, on_normal_scale
from bayesepi.models.custom.design import Axis, Design
from bayesepi.models.custom.equations import LABEL, Equations, is_drawn, split
from bayesepi.models.custom.keys import Parameter, Proportions, tree_of
from bayesepi.priors import Dirichlet, Prior
from bayesepi.priors.dependent import Dependent


class Arrays:
    """What NumPy and PyTensor do differently. Every array of the data goes through `data`, so it compiles nothing."""

    def __init__(self, s: Scope) -> None:
        self.s, self.xp, self.special, self._count = s, s.xp, s.special, 0

    def data(self, values: Any) -> Any:
        """Fixed numbers."""
        self._count += 1
        return self.s.data(f"model {self._count}", values)

    def taken(self, value: Any, rows: np.ndarray) -> Any:
        """Some positions of the last axis. One number stays one."""
        if np.ndim(value) == 0 or (self.xp is np and value.shape[-1] == 1):
            return value
        return value[..., self.data(rows)]

    def spread(self, value: Any, count: int) -> Any:
        """With so many elements on the last axis, though it may be one number."""
        return np.atleast_2d(value * np.ones(count)) if self.xp is np else value + self.data(np.zeros(count))

    def joined(self, pieces: list[Any]) -> Any:
        """End to end on the last axis."""
        if self.xp is np:
            pieces = [np.broadcast_to(own, (max(map(len, pieces)), own.shape[-1])) for own in pieces]
        return pieces[0] if len(pieces) == 1 else self.xp.concatenate(pieces, axis=-1)

    def sums(self, value: Any, groups: np.ndarray, count: int) -> Any:
        """Within each of `count` groups, given each element's."""
        value = self.spread(value, len(groups))
        if self.xp is np:
            return value @ sparse.csr_array(
                (np.ones(len(groups)), (np.arange(len(groups)), groups)), (len(groups), count)
            )
        return self.xp.inc_subtensor(self.data(np.zeros(count))[self.data(groups)], value)

    def replaced(self, value: Any, rows: np.ndarray, new: Any) -> Any:
        """With other values at some positions of the last axis."""
        if self.xp is not np:
            return self.xp.set_subtensor(value[self.data(rows)], new)
        value = np.array(np.broadcast_to(value, (max(len(value), len(new)), value.shape[-1])))
        value[:, rows] = new
        return value

    def of_counts(self, function: Callable[[Any, Any], Any], counts: Any, number: Any) -> Any:
        """A costly function of a column of counts and a value. For one value, each distinct count is taken once."""
        if self.xp is np or number.ndim or counts.ndim != 1:
            return function(counts, number)
        distinct, places = np.unique(counts.get_value(), return_inverse=True)
        return function(self.data(distinct), number)[self.data(places)]

    def add_logs(self, first: Any, second: Any) -> Any:
        """The log of the sum of two chances, from their logs."""
        top = self.xp.maximum(first, second)
        return top + self.xp.log(self.xp.exp(first - top) + self.xp.exp(second - top))


class _Names(dict[str, Any]):
    """Each name's value, worked out when it is first read, with the hidden state at `state`."""

    def __init__(self, owner: Evaluation, state: int) -> None:
        self.owner, self.state = owner, state
        self.ops = operations(owner.s.xp, self) | {
            "total": owner.total,
            "total_by": owner.total,
            "label": lambda own: own,
        }

    def __missing__(self, read: str) -> Any:
        owner, equations, (name, label) = self.owner, self.owner.equations, split(read)
        if name == equations.state:
            return np.float64(self.state)
        if self.state and name not in equations.of_the_state:
            return owner.names[0][read]
        if name not in equations.values:
            found = (
                owner.arrays.data(owner.design.column(name, label)) if equations.is_column(name) else np.float64(np.pi)
            )
        elif label is not None or name in owner.drawn:
            found = owner.by_row(name, label)
        else:
            found = owner.worked_out(name, self.state)
        return self.setdefault(read, found)


class Evaluation:
    """`drawn` has each unknown by its own labels. `instead` has others to take the place of some."""

    def __init__(
        self,
        equations: Equations,
        design: Design,
        s: Scope,
        hints: Mapping[str, Hint] | None = None,
        instead: Mapping[str, Any] | None = None,
    ) -> None:
        self.equations, self.design, self.s, self.arrays, self._hints = equations, design, s, Arrays(s), hints or {}
        self._intercepts = {hint.intercept for hint in self._hints.values()}
        self.names, self.drawn, self._declared = [_Names(self, 0), _Names(self, 1)], dict[str, Any](), set[str]()
        self.arguments: dict[str, dict[str, Any]] = {}
        """Those of each prior that reads others."""
        for name in sorted(
            filter(equations.values.__contains__, equations.graph.order), key=self._intercepts.__contains__
        ):
            with located(*equations.key_of(name)):
                if is_drawn(own := equations.values[name]):
                    found = self._shares(name, own) if isinstance(own, Proportions) else self._unknown(name, own)
                    self.drawn[name] = (instead or {}).get(name, found)

    def axis_of(self, name: str) -> Axis | None:
        """The labels for each of which a parameter has its own value."""
        return self.design.axis(*columns) if (columns := self.equations.columns_of(name)) else None

    def dim(self, name: str, labels: list[str]) -> str:
        """A dimension, declared."""
        if name not in self._declared:
            self._declared.add(name)
            self.s.axis(name, labels)
        return name

    def of(self, formula: Any, state: int = 0) -> Any:
        """A formula's or a tree's value."""
        with np.errstate(all="ignore"):
            return evaluate(
                formula if isinstance(formula, Node) else tree_of(formula), self.names[state], self.names[state].ops
            )

    def total(self, value: Any, header: str = "") -> Any:
        """The sum over the data's rows, or for each row that over the rows with its label."""
        axis = self.design.axis(*[LABEL + header] * bool(header))
        counted = np.flatnonzero(self.design.counted)
        value = value if self.design.counted.all() else self.arrays.taken(value, counted)
        sums = self.arrays.sums(value, axis.rows[counted], len(axis.labels))
        return self.arrays.taken(sums, axis.rows) if header else sums if self.s.xp is np else sums[0]

    def by_row(self, name: str, label: str | None) -> Any:
        """An unknown in each row, or a value at one label."""
        own, axis, arrays = self.equations.values[name], self.axis_of(name), self.arrays
        if isinstance(own, Proportions):
            over, sets = self._over(own), axis.rows if axis else np.zeros(len(self.design), dtype=np.int64)
            flat = self.drawn[name].reshape((-1, len(over.labels) * (1 + sets.max())) if self.s.xp is np else (-1,))
            if label is None and not len(over.rows):
                raise InputError("pick one of its shares, as in {example}", example=f"{name}[{over.labels[0]}]")
            if label is not None and not axis:
                return self._one(flat, over.place(label))
            return arrays.taken(flat, sets * len(over.labels) + (over.rows if label is None else over.place(label)))
        if label is None:
            return arrays.taken(self.drawn[name], axis.rows) if axis else self.drawn[name]
        axis = axis or self.design.axis(*sorted(self.equations.levels[name]))
        return self._one(arrays.spread(self.names[0][name], len(self.design)), axis.first[axis.place(label)])

    def _one(self, values: Any, place: int) -> Any:
        return values[:, [place]] if self.s.xp is np else values[self.arrays.data(place)]

    def _entries(self, table: Mapping[str, Any], axis: Axis) -> list[Any]:
        entries = {fold(label): own for label, own in table.items()}
        if missing := [label for label in axis.labels if fold(label) not in entries]:
            raise InputError("it has no value for {label}; add one", label=listing(missing))
        return [entries[fold(label)] for label in axis.labels]

    def _fixed(self, value: Any, state: int = 0) -> Any:
        return self.arrays.data(float(value.mean())) if isinstance(value, Prior) else self.of(value, state)

    def worked_out(self, name: str, state: int) -> Any:
        """A value that has no unknown of its own."""
        value, axis = self.equations.values[name].value, self.axis_of(name)  # type: ignore[union-attr]
        if not isinstance(value, dict) or axis is None:
            return self._fixed(value, state)
        entries = self._entries(value, axis)
        if all(isinstance(own, Prior) for own in entries):
            return self.arrays.data(np.array([own.mean() for own in entries])[axis.rows])
        return sum(self._fixed(own, state) * self.arrays.data(1.0 * (axis.rows == k)) for k, own in enumerate(entries))

    def _over(self, own: Proportions) -> Axis:
        if isinstance(own.over, str):
            return self.design.axis(LABEL + own.over)
        return Axis("", own.over, np.arange(0), np.arange(0))

    def _shares(self, name: str, own: Proportions) -> Any:
        over, axis = self._over(own), self.axis_of(name)
        table = (
            own.concentration if isinstance(own.concentration, dict) else dict.fromkeys(over.labels, own.concentration)
        )
        weights = np.array(self._entries(table, over))
        dims = [self.dim(axis.dim, axis.labels)] if axis else []
        dims.append(self.dim(over.dim or f"{name}_share", over.labels))
        return self.s.unknown(name, Dirichlet(weights / weights.sum(), weights.sum()), *dims)

    def _unknown(self, name: str, own: Parameter) -> Any:
        if (axis := self.axis_of(name)) is None:
            return self._prior(name, name, own.value, np.arange(1), ())
        dim = self.dim(axis.dim, axis.labels)
        if isinstance(own.value, dict):
            entries = zip(axis.labels, self._entries(own.value, axis), axis.first, strict=True)
            values = [
                self._prior(own_name(name, k), f"{name}: {k}", prior, np.array([row]), ()) for k, prior, row in entries
            ]
            return self.s.keep(name, self.s.stack(values), dim)
        if own.reference is None:
            return self._prior(name, name, own.value, axis.first, (dim,))
        with located("reference"):
            free = np.delete(np.arange(len(axis.labels)), axis.place(own.reference))
        if not len(free):
            raise InputError("the data have no label but the reference, so there is nothing to estimate", "reference")
        others = self.dim(f"{name}_estimated", [axis.labels[k] for k in free])
        values = self._prior(f"_{name}_free", name, own.value, axis.first[free], (others,))
        return self.s.keep(name, self.arrays.sums(values, free, len(axis.labels)), dim)

    def _prior(self, name: str, title: str, prior: Any, rows: np.ndarray, dims: tuple[str, ...]) -> Any:
        """An unknown for each element of `dims`, whose arguments are as in these rows."""
        s = self.s

        def at(value: Any) -> Any:
            found = self.arrays.taken(value, rows)
            return found if dims or s.xp is np or not np.ndim(found) else found[0]

        if isinstance(prior, str | FromColumn):
            return at(self.of(prior))
        if name in self._intercepts:
            return s.shifted(name, prior, self._made_up_for(name), *dims)
        if not isinstance(prior, Dependent):
            return s.unknown(name, prior, *dims, title=title)
        trees = trees_of(prior)
        listed = any(isinstance(own, list) for own in trees.values())
        if not listed and not any(
            self.equations.level_of(own) or self.equations.uncertain.intersection(own.names) for own in trees.values()
        ):
            known = Known(self.equations, self.design)
            return s.unknown(
                name, prior_with(prior, {key: known.of(own) for key, own in trees.items()}), *dims, title=title
            )
        conditional, hidden = Conditional(prior), f"_{name.lstrip('_')}_standard"
        a = self.arguments[title] = {key: at(self.of(tree)) for key, tree in trees.items()}
        with np.errstate(all="ignore"):
            if isinstance(standard := conditional.standard(a), HierarchicalPrior):
                z = s.shaped(hidden, standard, *dims)
            elif name in self._hints:
                z = s.standard_normal(hidden, dims[0], lambda: self._guess(name, prior, a))
            else:
                z = s.unknown(hidden, standard, *dims, title="")
            value = conditional.value(s, a, z)
        return s.keep(name, value, *dims)

    def _guess(self, name: str, prior: Dependent, a: dict[str, Any]) -> tuple[Any, ...]:
        return self._hints[name].guess(self.arrays.data, *on_normal_scale(prior, a, self.s.xp))

    def _made_up_for(self, intercept: str) -> Any:
        """The common level of the terms whose intercept this is."""
        level = 0
        for name, hint in self._hints.items():
            if hint.intercept == intercept:
                prior = self.equations.values[name].value  # type: ignore[union-attr]
                value = self.s.xp.log(self.drawn[name]) if prior.dist == "lognormal" else self.drawn[name]
                level += (self.arrays.data(hint.shares) * value).sum()
        return level

    def keep_expressions(self, wanted: Collection[str]) -> None:
        """Report the `wanted` values that are no unknowns."""
        for name in wanted:
            level = self.equations.levels[name]
            axis, value = self.design.axis(*sorted(level)), self.names[0][name]
            if level:
                value = self.arrays.taken(self.arrays.spread(value, len(self.design)), axis.first)
            self.s.keep(name, value, *[self.dim(axis.dim, axis.labels)] if level else ())


class Known(Evaluation):
    """For formulas that read the data alone."""

    def __init__(self, equations: Equations, design: Design) -> None:
        self.equations, self.design, self.s = equations, design, NumpyScope(1, 0)
        self.arrays, self.names, self.drawn = Arrays(self.s), [_Names(self, 0)], {}

    def rows(self, formula: Any) -> np.ndarray:
        """A formula's value in each row."""
        return self.arrays.spread(self.of(formula), len(self.design))[0]
