"""A system's inputs: its roles, and its values by draw and scenario."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayesepi.core.by_group import check_groups
from bayesepi.core.draws import Draws
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.parameters import is_random
from bayesepi.core.scenarios import BASELINE
from bayesepi.core.scope import Scope
from bayesepi.core.written import within
from bayesepi.dynamics.equations import Dynamics
from bayesepi.dynamics.frame import INTRODUCTION, flat
from bayesepi.expressions.parser import parse
from bayesepi.expressions.tree import name_of, number
from bayesepi.messages import InputError, located, phrase
from bayesepi.models.epidemic import roles
from bayesepi.models.epidemic.binding import HERD, Binding
from bayesepi.models.epidemic.keys import (
    ByStratum,
    Curve,
    FromColumn,
    Pooled,
    Walk,
    is_date,
)
from bayesepi.models.epidemic.quantities import Quantities
from bayesepi.models.epidemic.settings import SystemSettings
from bayesepi.models.epidemic.timetables import Timetable, add_move
from bayesepi.priors import Constant, Prior


class SystemInputs(SystemSettings):
    """The settings, resolved."""

    @cached_property
    def _counters(self) -> roles.Default:
        read = self.reached_from(flow.rate for flow in self.system.flows.values())
        read |= {name for move in self.moves.values() for name in move.compartments or ()}
        return roles.counters(self.system, read, self.events)

    @cached_property
    def vaccine(self) -> roles.Default:
        """The efficacy that the critical coverage allows for."""
        return roles.efficacy(self.efficacy, self.parameters if self.system.infectious else ())

    def efficacy_in(self, env: Mapping[str, Any], draws: Draws | None = None) -> Any:
        """That efficacy by run. Without `draws`, a prior is at its median."""
        given = self.vaccine.value
        if isinstance(given, Prior):
            return given.ppf(0.5) if draws is None else np.repeat(draws.sample("vaccine efficacy", given), self.runs)
        return 1.0 if given is None else self.dynamics.along(parse(given), env)

    def _starting_numbers(self) -> dict[str, float]:
        env = self.quantities.bind(Binding(NumpyScope(1, 0, middle=True), self.herds), self.solver.start)
        return {name: float(np.nan_to_num(np.mean(env[name]))) for name in self.system.compartments}

    @cached_property
    def _with_roles(self) -> tuple[Dynamics, list[roles.Default]]:
        dynamics = self.quantities.dynamics
        if not self.system.infectious:
            return dynamics, []
        infections = roles.infections(dynamics, self._starting_numbers)
        immune = roles.immune(dynamics := dynamics.declaring(infections=infections.value))
        dynamics = dynamics.declaring(immune=immune.value)
        return dynamics, [infections, immune, roles.vaccinated(dynamics)]

    @property
    def role_defaults(self) -> list[roles.Default]:
        """What each role was taken to be."""
        return [*[self._counters] * bool(self.system.infectious or self.moves), *self._with_roles[1], self.vaccine]

    def _column(self, name: str) -> np.ndarray:
        if self.data is None:
            raise InputError("give `data`, a table with this column")
        frame, column = self.data.frame, f"p {name}"
        rows = frame.groupby("group" if self.herds else np.zeros(len(frame)))[column]
        fault = phrase("for each group") if self.herds else phrase("throughout")
        self.data.refuse(
            frame[column] != rows.transform("first"),
            lambda _: phrase(
                'a parameter\'s column must hold one value {fault}; if it changes with time, add change = "stepped" '
                'or "interpolated"',
                fault=fault,
            ),
        )
        return (rows.first()[self.herds] if self.herds else rows.first()).to_numpy()

    def _by_herd(self, name: str, table: dict[str, Any], found: Quantities) -> None:
        """The typical herd and a new one take the herds' median, as they do of a column."""
        if not self.herds:
            raise InputError(
                "a table by label is for the herds that `group` names; for strata, write {{ by = ..., values = ... }}"
            )
        if problems := list(check_groups(table, self.herds)):
            raise InputError(problems)
        for label, own in table.items():
            with located(label):
                if not isinstance(own, Prior):
                    raise InputError("a herd's value must be a number or a prior; multiply by it in another parameter")
                within(own, 0 if name in self.initial else -np.inf)

        def make(b: Binding) -> Any:
            values = b.s.unknown(self.shown_as(name), table, HERD)
            middle = [np.median(values, axis=1)] if b.widened else []
            return (np.column_stack([*middle, values, *middle]) if middle else values)[..., None]

        found.makers[name] = make
        found.by_herd.add(name)
        found.uncertain |= {name} if is_random(table) else set()

    def _add(self, name: str, value: Any, found: Quantities, timetable: Timetable) -> None:
        shown, key, how = self.shown_as(name), self.key_of(name), self.varies.get(name)
        found.keys[name] = key
        if isinstance(value, FromColumn) and self.herds:
            found.known(name, self._column(name)[:, None])
        elif isinstance(value, FromColumn):
            found.prior(name, shown, Constant(self._column(name)[0]), key)
        elif isinstance(value, dict):
            self._by_herd(name, value, found)
        elif isinstance(value, str):
            found.defined[name] = parse(value)
        elif isinstance(value, ByStratum):
            found.by_stratum(name, shown, value, key, self.matrix_rows(name))
        elif isinstance(value, Curve):
            timetable.covariate(name, value, self.covariate_rows(name, value))
        elif isinstance(value, Walk):
            found.walk(name, value.walk, timetable.span, self.seen_until)
        elif isinstance(how, Pooled):
            found.pooled(name, shown, value, key)
        else:
            found.prior(name, shown, value, key, by_herd=how is not None)

    @cached_property
    def quantities(self) -> Quantities:
        """Every input of the system, and how it is made."""
        found = Quantities(self.system.declaring(counters=self._counters.value), self.cells)
        introduction = self.time.introduction
        timetable = Timetable(found, self.herds, (self.solver.start, self.stop), self.time_of)
        for name, value in self.definitions().items():
            with located(*self.key_of(name)):
                self._add(name, value, found, timetable)
        for name in dict.fromkeys([*(self.event_order or ()), *self.events]):
            with located("events", name):
                timetable.event(name, self.events[name])
        for name, move in self.moves.items():
            with located("moves", name):
                add_move(name, move, found, self._turned(move))
        if introduction is not None:
            with located(*(key := ("time", "introduction"))):
                if isinstance(introduction, list):
                    raise InputError("expected one time; for a time by herd, name a parameter")
                tree = name_of("introduction")
                if isinstance(introduction, str):
                    tree = number(self.time_of(introduction)) if is_date(introduction) else parse(introduction)
            found.defined[INTRODUCTION], found.keys[INTRODUCTION] = tree, key
            found.single.append((tree, key))
        found.finish()
        return found

    @property
    def dynamics(self) -> Dynamics:
        """The system with its names resolved, and every role declared."""
        return self._with_roles[0]

    def define_parameters(self, s: Scope) -> dict[str, Any]:
        """State the priors, and return every name's value at the start."""
        quantities, dynamics = self.quantities, self.dynamics
        env, uncertain = (
            quantities.bind(Binding(s, self.herds), self.solver.start),
            dynamics.reaching(quantities.uncertain),
        )
        for name, value in self.definitions().items():
            stated = name in dynamics.given and isinstance(value, Prior | FromColumn) and name not in quantities.by_herd
            unknown = isinstance(value, dict) or (isinstance(value, Prior) and self.varies.get(name) == "freely")
            derived = isinstance(value, str) and name not in self.parameters
            matrix = dynamics.kinds.get(name, -1) >= 0 and name not in uncertain
            if not (stated or unknown or derived or matrix or name in dynamics.varying):
                self._keep(s, name, env[name], quantities.cells_of(name, value, self.matrix_rows(name)))
        return env

    def _keep(self, s: Scope, name: str, value: Any, cells: tuple[str, Any, Any] | None) -> None:
        dims, value = [HERD] * (name in self.quantities.differing), s.xp.atleast_1d(value)
        if cells:
            s.axis(*cells[:2])
        value = value[..., cells[2] if cells else 0]
        if isinstance(s, NumpyScope) and not dims and np.ndim(value) > 1:
            value = value[:, 0]
        s.keep(self.shown_as(name), value, *dims, *(cells[:1] if cells else ()))

    def environments(self, draws: Draws, *, middle: bool = False) -> dict[str, dict[str, Any]]:
        """By scenario, every name's values at the start, by draw, run and cell. Expressions read the baseline's."""
        dynamics, start = self.dynamics, self.solver.start
        binding = Binding(NumpyScope(draws.size, draws.seed, draws, middle=middle), self.herds, widened=True)
        found = {BASELINE: (baseline := self.quantities.bind(binding, start))}
        for scenario, changes in self.scenarios.items():
            given = {name: baseline[name] for name in dynamics.given}
            for name, value in changes.items():
                if isinstance(value, ByStratum):
                    given[name] = np.array(self.cells.listed(value))[self.cells.spread(value, self.matrix_rows(name))]
                elif isinstance(value, str):
                    given[name] = dynamics.along(parse(value), baseline)
                else:
                    given[name] = draws.sample(f"{scenario} {name}", value)[:, None, None]
            found[scenario] = dynamics.values(given, start)
        return found

    def typical(self, **changes: Any) -> dict[str, Any]:
        """The typical herd's values at the start, with each prior at its median. Each change is a list of runs."""
        binding = Binding(NumpyScope(1, 0, middle=True), self.herds, widened=True)
        env = flat(self.quantities.bind(binding, self.solver.start), 1, self.runs)
        given = {name: env[name][:1] for name in self.dynamics.given}
        found = self.dynamics.values(given | {n: np.reshape(v, (-1, 1)) for n, v in changes.items()}, self.solver.start)
        return {name: np.atleast_2d(value) for name, value in found.items()}
