"""A system with its parameters and initial values: names resolved, ready to solve."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from bayesepi.core.graph import Dependencies
from bayesepi.dynamics.fork import before_fork, fork_time, solve_forked
from bayesepi.dynamics.frame import INTRODUCTION, SINGLE, STRATIFIED, Frame
from bayesepi.dynamics.solver.kernel import MOST_VALUES, Kernel, Solution
from bayesepi.dynamics.solver.pulses import precautions
from bayesepi.dynamics.solver.structure import Settings
from bayesepi.dynamics.system import System
from bayesepi.expressions.parser import MOST_DEPTH
from bayesepi.expressions.tree import JUMPS, Node, evaluate, name_of, number, operations
from bayesepi.messages import InputError, Message, located, problem, unknown

MOST_TERMS = 5000


def _check_size(node: Node) -> Node:
    """Definitions that refer to one another can multiply out to far more than was written."""
    stack, terms = [(node, 0)], 0
    while stack:
        top, depth = stack.pop()
        terms += 1
        if terms > MOST_TERMS or depth > 2 * MOST_DEPTH + 4:
            raise InputError(
                "written out it has over {limit:,} terms or {value} levels; simplify it",
                limit=MOST_TERMS,
                value=2 * MOST_DEPTH,
            )
        stack += [(child, depth + 1) for child in top.children]
    return node


def _unswitched(node: Node) -> Node:
    if node.op == "after":
        return Node("number", (1.0,))
    return Node(node.op, tuple(map(_unswitched, node.args))) if node.children else node


def _transposed(matrix: Any, size: float) -> Any:
    order = np.arange(int(size) ** 2).reshape(int(size), -1).T.ravel()
    return (matrix * np.ones(len(order)))[..., order]


class Dynamics:
    """`given` names the parameters and compartments whose (initial) values come from outside, and
    `defined` holds the expressions of the others. A compartment in neither starts at 0."""

    def __init__(
        self, system: System, given: Iterable[str], defined: Mapping[str, Node], frame: Frame | None = None
    ) -> None:
        self.system, self.given, self.frame = system, list(given), frame or Frame()
        self.written = defined
        self.defined = {name: number(0) for name in system.compartments if name not in self.given} | dict(defined)
        self.known = [*self.given, *self.defined, "t"]
        if "pi" not in self.known:
            self.defined["pi"] = number(math.pi)
            self.known.append("pi")
        self._resolve()
        self.rates = {
            name: self.written_out(flow.rate, "system", "flows", name, "rate") for name, flow in system.flows.items()
        }
        self.moves = {name: self.written_out(tree, "moves") for name, tree in self.frame.moves.items()}
        self.events = [
            event._replace(size=self.written_out(event.size, "events", event.name)) for event in self.frame.events
        ]
        trees = [*self.rates.values(), *self.moves.values(), *(event.size for event in self.events)]
        switches = [node.args[0] for tree in trees for node in tree.walk() if node.op == "after"]
        self.held = INTRODUCTION in self.known
        self.switches = list(dict.fromkeys([*switches, *[name_of(INTRODUCTION)] * self.held]))
        shapes = [self._lifted(tree) for tree in (*self.rates.values(), *self.moves.values())]
        read = [name for shape in shapes for name in shape.names]
        self.timed = "t" in read
        self.read = [name for name in system.compartments if name in read]
        read += [name for event in self.events for name in (event.times, *self._lifted(event.size).names)]
        constants = [name for name in dict.fromkeys(read) if name in self.known and not self._moves(name)]
        self.constants = sorted(constants, key=self.frame.lists.__contains__)
        self._lists = len(self.frame.lists.keys() & constants)
        self.landmarks, self._short_steps = precautions(shapes, system.compartments)

    def declaring(self, **roles: Sequence[str]) -> Dynamics:
        """The same, with these roles in its system."""
        if all(tuple(names) == (getattr(self.system, key) or ()) for key, names in roles.items()):
            return self
        return Dynamics(self.system.declaring(**roles), self.given, self.written, self.frame)

    def _resolve(self) -> None:
        """Put the names in order, and find what cells each has and which change as the system runs."""
        compartments, frame = self.system.compartments, self.frame
        reads = {name: (tree,) for name, tree in self.defined.items()} | dict(frame.needs)
        trees = [(("system", "flows", name, "rate"), flow.rate) for name, flow in self.system.flows.items()]
        trees += [(self._key(name), tree) for name, own in reads.items() for tree in own]  # type: ignore[misc]
        if problems := [problem for key, tree in trees for problem in self.unknown_names(tree, *key)]:
            raise InputError(problems)
        self.order = Dependencies({name: Node("+", own).names for name, own in reads.items()}, self._key).order
        self.kinds = dict(frame.kinds) | dict.fromkeys(compartments if frame.axes else (), STRATIFIED)
        # A parameter that reads a compartment or the time is shorthand, written out wherever it is used.
        self.varying: dict[str, Node] = {}
        for name in (name for name in self.order if name in self.defined):
            with located(*self._key(name)):
                self.defined[name], kind = frame.bound(self.defined[name], self.kinds)
                if name not in compartments:
                    self.kinds[name] = kind
                    if self.varies(self.defined[name]):
                        self.varying[name] = _check_size(self.defined[name].substituted(self.varying))
                if kind >= 0 and self._moves(name):
                    raise InputError("a matrix must stay constant; put what changes outside mix(), or in its value")

    def _key(self, name: str) -> tuple[str, ...]:
        return self.frame.keys.get(name) or ("initial" if name in self.system.compartments else "parameters", name)

    def _moves(self, name: str) -> bool:
        return name == "t" or name in self.system.compartments or name in self.varying

    def varies(self, tree: Node) -> bool:
        """Whether an expression changes as the system runs."""
        return any(map(self._moves, tree.names))

    def kind(self, tree: Node) -> int:
        """What cells an expression's value has."""
        return self.frame.bound(tree, self.kinds)[1]

    def written_out(self, tree: Node, *key: str) -> Node:
        """An expression of the state in full. It may be by stratum, but not a matrix."""
        with located(*key):
            if problems := self.unknown_names(tree):
                raise InputError(problems)
            tree, kind = self.frame.bound(_check_size(tree.substituted(self.varying)), self.kinds)
            if kind >= 0:
                raise InputError("this is a matrix; write mix(matrix, value)")
            if any(node.op == "after" and self.varies(node.args[0]) for node in tree.walk()):
                raise InputError(
                    "after() and between() take times made of numbers and parameters, not compartments or t"
                )
            jumping = [part for node in tree.walk() if node.op in JUMPS for part in node.args[: 1 + (node.op != "if")]]
            if any(self.varies(_unswitched(part)) for part in jumping):
                raise InputError(
                    "a solver could step over this jump: compare t alone with a time, as in t >= 30, and let "
                    "comparisons, floor() and round() read no compartment"
                )
        return tree

    def unknown_names(self, tree: Node, *key: str) -> list[Message]:
        """A problem for each name in an expression that nothing defines."""
        known = [name for name in self.known if not name.startswith("_")]
        return [
            problem("{unknown} (new names go under [parameters])", key, unknown=unknown("name", name, known))
            for name in tree.names
            if name not in self.known
        ]

    def reaching(self, these: Collection[str]) -> set[str]:
        """Those names, and all that are defined through them."""
        found = set(these)
        for name in self.order:
            found |= {name} if name in self.defined and found.intersection(self.defined[name].names) else set()
        return found

    def _lifted(self, node: Node) -> Node:
        """The tree with each `after` replaced by the name of its switch, which the solver turns on."""
        if node.op == "after":
            return name_of(f"_on{self.switches.index(node.args[0])}")
        return Node(node.op, tuple(map(self._lifted, node.args))) if node.children else node

    @property
    def count(self) -> int:
        """How many compartments there are in all the strata."""
        return len(self.system.compartments) * self.frame.cells

    def mask(self, names: Collection[str]) -> np.ndarray:
        """Which of those are the named ones. They lie by stratum, and then as the system lists them."""
        return np.tile(np.isin(self.system.compartments, list(names)), self.frame.cells)

    def values(self, inputs: Mapping[str, Any], start: Any, xp: Any = np) -> dict[str, Any]:
        """Every name's value at the start. A name in `inputs` takes that value, whatever its definition.

        An input that `frame.needs` other names may be a function of their values.
        """
        env = {"t": start, **inputs}
        ops = operations(xp, env) | {"transposed": _transposed}
        with np.errstate(all="ignore"):
            for name in self.order:
                if name not in inputs:
                    env[name] = evaluate(self.defined[name], env, ops)
                elif callable(inputs[name]):
                    env[name] = inputs[name](env)
        return env

    def along(self, tree: Node, env: Mapping[str, Any], xp: Any = np) -> Any:
        """An expression's value, where `env` holds the compartments and `t` at some later times."""
        tree = self.frame.bound(_check_size(tree.substituted(self.varying)), self.kinds)[0]
        with np.errstate(all="ignore"):
            return evaluate(tree, env, operations(xp, env))

    def undisturbed(self, env: Mapping[str, Any]) -> dict[str, Any]:
        """The values with no wait for an introduction, and no events."""
        never = {event.times: np.full(np.shape(env[event.times]), np.inf) for event in self.events}
        return {**env, **never} | ({INTRODUCTION: np.full(np.shape(env[INTRODUCTION]), -np.inf)} if self.held else {})

    def inputs(self, env: Mapping[str, Any], xp: Any = np) -> list[Any]:
        """What the kernel takes: constants, switch times, then initial values."""
        times = [evaluate(tree, env, operations(xp, env)) for tree in self.switches]
        constants = [*([self.kernel().bounds] if self._lists else []), *(env[name] for name in self.constants)]
        return [*constants, *times, *(env[name] for name in self.system.compartments)]

    def matrix(self, env: Mapping[str, Any], size: int = 1) -> np.ndarray:
        """The kernel's inputs, one run a row."""
        kernel = self.kernel()
        found = np.empty((size, kernel.first_state + self.count))
        for places, value in zip(kernel.places, self.inputs(env), strict=True):
            found[:, places] = value
        return found

    @cached_property
    def _form(self) -> dict[str, Any]:
        frame, flows = self.frame, self.system.flows
        widths = [frame.lists.get(name) or frame.width(self.kinds.get(name, SINGLE)) for name in self.constants]
        bounds = {"_bounds": self._lists + 1} if self._lists else {}
        events = [
            (e.times, tuple((e.name, source, e.target, self._lifted(amount)) for source, amount in e.amounts))
            for e in self.events
        ]
        return {
            "compartments": self.system.compartments,
            "constants": (*bounds, *self.constants),
            "widths": (*bounds.values(), *widths, *(frame.width(self.kind(tree)) for tree in self.switches)),
            "flows": tuple((name, f.source, f.target, self._lifted(self.rates[name])) for name, f in flows.items()),
            "landmarks": self.landmarks,
            "cells": frame.cells,
            "moves": tuple(("", None, name, self._lifted(tree)) for name, tree in self.moves.items()),
            "events": tuple(events),
            "held": self.switches.index(name_of(INTRODUCTION)) if self.held else None,
            "lists": self._lists,
        }

    @property
    def trackable(self) -> list[str]:
        """The flows and the events."""
        return [*self.system.flows, *(event.name for event in self.events)]

    def kernel(self, tracked: Sequence[str] | None = None) -> Kernel:
        """The compiled equations, which also sum the `tracked` flows and events (all, by default)."""
        return Kernel(tracked=tuple(self.trackable if tracked is None else tracked), **self._form)

    def kernel_of_events(self) -> tuple[Kernel, list[tuple[str, str, Node]]]:
        """Equations that give every flow's rate, and how many leave by each move; and each move's name and node."""
        form = self._form
        nodes = [(target, node) for *_, target, tree in form["moves"] for node in tree.walk() if node.op == "moved"]
        moves = [(f"_move {k}", target, node) for k, (target, node) in enumerate(nodes)]
        flows = (*form["flows"], *((name, None, None, node.args[1]) for name, _, node in moves))
        tracked = (*self.trackable, *(name for name, *_ in moves))
        return replace(self.kernel(tracked), flows=flows, moves=()), moves

    def solve(
        self,
        env: Mapping[str, Any],
        times: np.ndarray,
        settings: Settings,
        *,
        size: int = 1,
        tracked: Sequence[str] | None = None,
        watched: Sequence[Any] = (),
    ) -> Solution:
        """Solve once for each run in `env`, finding the extremes of each `watched` sum of states."""
        kernel, inputs, settings = self.kernel(tracked), self.matrix(env, size), self.bounded(settings, times)
        if (fork := fork_time(env)) is None:
            return kernel.solve(inputs, times, settings, watched)
        return solve_forked(kernel, (self.matrix(before_fork(env), size), inputs), fork, times, settings, watched)

    def solve_in_blocks(
        self, env: Mapping[str, Any], times: np.ndarray, settings: Settings, *, size: int
    ) -> Iterator[Solution]:
        """The compartments for a few runs at a time, where all of them at once could pass the solver's limit."""
        kernel, inputs = self.kernel(()), self.matrix(env, size)
        block = max(1, MOST_VALUES // 10 // (len(times) * kernel.size))
        for first in range(0, size, block):
            yield kernel.solve(inputs[first : first + block], times, self.bounded(settings, times))

    def bounded(self, settings: Settings, times: Any) -> Settings:
        """With room for a step to each knot, and short steps where one might else stride over a pulse."""
        settings = settings._replace(most_steps=settings.most_steps + 5 * sum(self.frame.lists.values()))
        if not self._short_steps or settings.method != "adaptive":
            return settings
        return settings._replace(step=max(float(np.max(times)) - settings.start, 1e-9) / 500)
