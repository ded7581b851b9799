"""Working out written values, under a scope or on draws, so that each parameter has one value wherever it is read."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesepi.core.conditional import Conditional, check_arguments
from bayesepi.core.draws import Draws
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.parameters import PREFIX, Parameters, is_random
from bayesepi.core.rows import Rows
from bayesepi.core.scope import HierarchicalPrior, Scope
from bayesepi.core.written import COLUMN, Written, names_in, trees_of
from bayesepi.expressions.tree import evaluate, operations
from bayesepi.messages import InputError, located
from bayesepi.priors import Constant, Prior, notation, varying
from bayesepi.priors.dependent import Dependent


def prior_with(prior: Dependent, arguments: Mapping[str, Any], row: int = 0) -> Prior:
    """The ordinary prior of one row, where the arguments are known numbers."""

    def at(x: Any) -> Any:
        return list(map(at, x)) if isinstance(x, list) else float(np.ravel(x)[row % np.size(x)])

    given = {key: at(x) for key, x in arguments.items() if key in prior.arguments}
    exact = given.get("sd") == 0 and "mean" in given
    return Constant(given["mean"]) if exact else notation.parse({"dist": prior.dist, **given})


def evaluated(value: Written, env: Mapping[str, Any], ops: Mapping[str, Any]) -> dict[str, Any]:
    """The value of each of `trees_of`."""

    def of(tree: Any) -> Any:
        return list(map(of, tree)) if isinstance(tree, list) else evaluate(tree, env, ops)

    with np.errstate(all="ignore"):
        return {key: of(tree) for key, tree in trees_of(value).items()}


class Resolver(ABC):
    """Values are by row on the last axis, and in NumPy by draw on the first. An axis may have length 1."""

    def __init__(self, parameters: Parameters, known: dict[str, Any], xp: Any = np) -> None:
        self.parameters, self.known, self.xp = parameters, known, xp

    @abstractmethod
    def _prior(self, name: str, prior: Prior, dims: tuple[str, ...]) -> Any: ...

    @abstractmethod
    def _conditional(self, name: str, prior: Dependent, arguments: dict[str, Any], dims: tuple[str, ...]) -> Any: ...

    @abstractmethod
    def _numbers(self, name: str, values: np.ndarray) -> Any: ...

    @abstractmethod
    def _parameter(self, name: str, env: Mapping[str, Any]) -> Any:
        """One that is the same in every row."""

    def environment(self, names: list[str], rows: Rows | None = None, reader: str = "") -> dict[str, Any]:
        """The values of these parameters and columns, and of all that they read. `reader` names the input."""
        parameters = self.parameters
        needed = parameters.graph.needed_by(names)
        env: dict[str, Any] = {name: np.float64(own.mean()) for name, own in parameters.fixed.items()}
        for name in parameters.columns_among(needed):
            assert rows is not None
            env[name] = self._numbers(f"{reader} reads {name}", rows.numbers[name.removeprefix(COLUMN)])
        for name in filter(needed.__contains__, parameters.graph.order):
            own = parameters.values[name]
            with located(*parameters.keys[name]):
                if isinstance(own, dict):
                    assert rows is not None
                    keys, env[name] = self._numbers(f"{reader} reads {name}", rows.keys_in(own)), 0.0
                    for k, entry in enumerate(own.values()):
                        env[name] = self.xp.where(abs(keys - k) < 0.5, env[entry], env[name])
                elif name in parameters.by_row:
                    env[name] = self._worked_out(name, own, env)
                else:
                    env[name] = self.known[name] = (
                        self.known[name] if name in self.known else self._parameter(name, env)
                    )
        return env

    def _worked_out(self, name: str, value: Written, env: Mapping[str, Any], dims: tuple[str, ...] = ()) -> Any:
        if isinstance(value, Prior):
            return self._prior(name, value, dims)
        parameters = self.parameters
        if not isinstance(value, Dependent):
            return evaluated(value, env, operations(self.xp, env))[""]
        if parameters.differs_by_row(value) or parameters.uncertain.intersection(names_in(value)):
            return self._conditional(name, value, evaluated(value, env, operations(self.xp, env)), dims)
        return self._prior(name, prior_with(value, known_arguments(parameters, value)), dims)

    def value(self, name: str, value: Written, rows: Rows | None = None, dims: tuple[str, ...] = ()) -> Any:
        """An input's value in these rows. Under a scope, a prior gives an unknown for each element of `dims`."""
        return self._worked_out(name, value, self.environment(names_in(value), rows, name), dims)


class OnDraws(Resolver):
    """For Monte Carlo inputs. A parameter that the draws have, as after a fit, keeps those values.

    A prior is drawn once for all the rows, from the stream that its name keys.
    """

    def __init__(self, parameters: Parameters, draws: Draws) -> None:
        super().__init__(parameters, {})
        self.draws = draws

    def _prior(self, name: str, prior: Prior, dims: tuple[str, ...]) -> Any:
        return self.draws.sample(name, prior)[: 1 if prior.constant else None, None]

    def _levels(self, name: str) -> np.ndarray:
        return np.clip(self.draws.rng(name).uniform(size=(self.draws.size, 1)), 1e-16, None)

    def _conditional(self, name: str, prior: Dependent, arguments: dict[str, Any], dims: tuple[str, ...]) -> Any:
        if not varying.can_vary(prior):
            raise InputError("{prior} takes numbers alone here; state it by other arguments", prior=prior)
        check_arguments(prior, arguments, self.draws.size)
        return varying.quantiles(prior.dist, arguments, self._levels(name))

    def _numbers(self, name: str, values: np.ndarray) -> Any:
        return values[None]

    def _parameter(self, name: str, env: Mapping[str, Any]) -> Any:
        if PREFIX + name in self.draws:
            return self.draws[PREFIX + name][:, None]
        return self._worked_out(f"parameter {name}", self.parameters.values[name], env)

    def add_parameters(self, earlier: Draws | None = None) -> None:
        """Keep each parameter among the draws. One that no fit gave is as in `earlier`, or is drawn now."""
        parameters, draws = self.parameters, self.draws
        names = [name for name in parameters.values if name not in parameters.by_row]
        for name in (PREFIX + name for name in names if is_random(parameters.values[name])):
            if name not in draws and earlier and name in earlier:
                draws.add(name, earlier[name])
        env = self.environment(names)
        for name in names:
            draws.add(PREFIX + name, np.ravel(env[name]))


class AtExtremes(OnDraws):
    """Finds a value's range: in each draw, each prior is far out in one of its tails, or anywhere."""

    def _levels(self, name: str) -> np.ndarray:
        levels, tails = super()._levels(name), self.draws.rng(name, "tail").integers(5, size=(self.draws.size, 1))
        return np.where(tails == 0, levels, np.where(tails % 2, 1e-9, 1 - 1e-9))

    def _prior(self, name: str, prior: Prior, dims: tuple[str, ...]) -> Any:
        levels, places = np.unique(self._levels(name), return_inverse=True)
        values = np.array(prior.ppf(levels), dtype=float)
        for k, end in zip((0, -1), prior.support, strict=True):
            values[k] = end if np.isfinite(end) else values[k]
        return values[places].reshape(-1, 1)

    def _conditional(self, name: str, prior: Dependent, arguments: dict[str, Any], dims: tuple[str, ...]) -> Any:
        with np.errstate(all="ignore"):
            return varying.quantiles(prior.dist, arguments, self._levels(name))


def known_arguments(parameters: Parameters, value: Written, rows: Rows | None = None) -> dict[str, Any]:
    """As `evaluated`, for a value that reads nothing uncertain."""
    env = OnDraws(parameters, Draws(1, 0)).environment(names_in(value), rows)
    return evaluated(value, env, operations(np, env))


class InScope(Resolver):
    """For inputs that the data inform. Each parameter is one unknown, for all the parts that are stated in a scope."""

    def __init__(self, parameters: Parameters, s: Scope) -> None:
        super().__init__(parameters, s.parameters, s.xp)
        self.s = s

    def _prior(self, name: str, prior: Prior, dims: tuple[str, ...]) -> Any:
        return self.s.data(name, prior.mean()) if prior.constant else self.s.unknown(name, prior, *dims)

    def _conditional(self, name: str, prior: Dependent, arguments: dict[str, Any], dims: tuple[str, ...]) -> Any:
        s, conditional, own = self.s, Conditional(prior), f"_{name.lstrip('_')}_standard"
        if isinstance(s, NumpyScope):
            check_arguments(prior, arguments, s.draws.size)
        standard = conditional.standard(arguments)
        shaped = isinstance(standard, HierarchicalPrior)
        z = s.shaped(own, standard, *dims) if shaped else s.unknown(own, standard, *dims, title="")  # type: ignore[arg-type]
        return self.kept(name, conditional.value(s, arguments, z), dims)

    def _numbers(self, name: str, values: np.ndarray) -> Any:
        return self.s.data(name, values)

    def _parameter(self, name: str, env: Mapping[str, Any]) -> Any:
        return self._worked_out(PREFIX + name, self.parameters.values[name], env)

    def kept(self, name: str, value: Any, dims: tuple[str, ...]) -> Any:
        """The value under that name, with an element for each label of `dims`."""
        s = self.s
        ones = np.ones([len(s.labels(dim)) for dim in dims])
        if isinstance(s, NumpyScope):
            return s.keep(name, value * np.ones((s.draws.size, *(ones.shape or (1,)))), *dims)
        return s.keep(name, value * s.data(f"{name} ones", ones) if dims else value, *dims)
