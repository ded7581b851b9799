"""Flows to the source of their equations and of their adjoint.

The source loops over the strata, `s`, so its length does not grow with them. What joins strata (`mix`, `total`,
moves) is worked out first into `g`, from its argument in `a`; `gbar` and `abar` are their weights on the way back.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import sympy

import bayesepi.dynamics.solver.layout as at
from bayesepi.dynamics.solver import primitives
from bayesepi.dynamics.solver.structure import Flows, Structure
from bayesepi.dynamics.solver.symbols import OPERATIONS, assigned, code, logistic
from bayesepi.expressions.tree import Node, evaluate, name_of
from bayesepi.libraries.native import floats, scratch
from bayesepi.libraries.numba_parts import strict
from bayesepi.messages import InputError


def _under(head: str, body: Iterable[str]) -> list[str]:
    return [head, *(f"    {line}" for line in body)]


class _Writer:
    def __init__(self, structure: Structure) -> None:
        self.structure, self.cells, count = structure, structure.cells, len(structure.compartments)
        fixed, last = len(structure.constants) - structure.lists, len(structure.constants)
        firsts = list(map(str, itertools.accumulate([0, *structure.widths])))
        if structure.lists:
            after = itertools.accumulate([0, *structure.widths[last:]])
            firsts[fixed:] = [
                *(f"at{k}" for k in range(structure.lists)),
                *(f"at{structure.lists} + {k}" for k in after),
            ]
        self.firsts, self.ends = (dict(zip(structure.constants, own, strict=False)) for own in (firsts, firsts[1:]))
        self.state = {name: self._at(k, count) for k, name in enumerate(structure.compartments)}
        self.state |= {
            n: self._at(structure.count + k, len(structure.tracked)) for k, n in enumerate(structure.tracked)
        }
        inputs = [self._at(first, width > 1) for first, width in zip(firsts, structure.widths, strict=False)]
        self.switches = inputs[len(structure.constants) :]
        self.env: dict[str, Any] = {"t": sympy.Symbol("t")}
        self.weights: dict[Any, str] = {}
        """Where each symbol's weight is gathered."""
        for name in structure.compartments:
            self._declare(name, f"y[{self.state[name]}]", f"out[{self.state[name]}]")
        for name, place in zip(structure.constants, inputs, strict=False):
            self._declare(name, f"p[{place}]", f"pbar[{place}]")
        for k, place in enumerate(self.switches):
            self.env[f"_on{k}"] = sympy.Symbol(f"(1.0 * (p[{place}] <= clock))")
        self.curves: list[Node] = []
        self.gathers: dict[Node, Any] = {}

    def _at(self, first: int | str, stride: int) -> str:
        return f"{first} + {int(stride)} * s" if self.cells > 1 and stride else str(first)

    def _declare(self, name: str, value: str, weight: str) -> None:
        self.env[name] = sympy.Symbol(value)
        self.weights[self.env[name]] = weight

    def _each(self, body: Sequence[str]) -> list[str]:
        return _under(f"for s in range({self.cells}):", body) if self.cells > 1 and body else list(body)

    def _named(self, node: Node) -> Node:
        """The tree with a name in place of each curve and gather, those within coming first."""
        if node.op == "curve":
            self.curves += [node] * (node not in self.curves)
            k = self.curves.index(node)
            self._declare(f"curve {k}", f"u{k}", f"ubar{k}")
            return name_of(f"curve {k}")
        if node.op in ("mix", "moved", "total"):
            if node not in self.gathers:
                self.gathers[node] = self._symbolic(node.args[node.op != "total"])
            k = list(self.gathers).index(node)
            place = self._at(k * self.cells, node.op != "total")
            self._declare(f"gather {k}", f"g[{place}]", f"gbar[{place}]")
            return name_of(f"gather {k}")
        return Node(node.op, tuple(map(self._named, node.args))) if node.children else node

    def _symbolic(self, node: Node) -> Any:
        return evaluate(logistic(self._named(node)), self.env, OPERATIONS)

    def _pulled(self, values: Sequence[Any], weights: Sequence[str], fresh: Sequence[str] = ()) -> list[str]:
        """Pass the values' weights on to all that they read. The `fresh` places are set, and the others added to."""
        terms: dict[str, list[str]] = {place: [] for place in fresh}
        slopes: list[Any] = []
        for k, value in enumerate(values):
            for x in sorted(value.free_symbols & self.weights.keys(), key=str):
                terms.setdefault(self.weights[x], []).append(f"w{k} * s{len(slopes)}")
                slopes.append(value.diff(x))
        lines = [f"w{k} = {weight}" for k, weight in enumerate(weights)]
        lines += assigned([f"s{k}" for k in range(len(slopes))], slopes)
        lines += [
            f"{place} {'=' if place in fresh else '+='} {' + '.join(own) or '0.0'}" for place, own in terms.items()
        ]
        return self._each(lines)

    def _both_ways(self, flows: Flows) -> tuple[list[str], list[str]]:
        """The lines that give the flows' effect on each state, and those that pull weights back through it."""
        rates = [self._symbolic(flow[3]) for flow in flows]
        for flow, rate in zip(flows, rates, strict=True):
            if rate.has(sympy.zoo, sympy.nan, sympy.oo):
                raise InputError("the rate divides by zero", "system", "flows", flow[0], "rate")
        ends = [
            [(sign, self.state[end]) for sign, end in (("+", target), ("-", source), ("+", name)) if end in self.state]
            for name, source, target, _ in flows
        ]
        sums: dict[str, list[str]] = {place: [] for place in self.state.values()}
        for k, own in enumerate(ends):
            for sign, place in own:
                sums[place].append(f"{sign} r{k}")
        forward = assigned([f"r{k}" for k in range(len(rates))], rates)
        forward += [f"out[{place}] = {' '.join(terms) or '0.0'}" for place, terms in sums.items()]
        weights = [" ".join(f"{sign} bar[{place}]" for sign, place in own) for own in ends]
        fresh = [f"out[{self.state[name]}]" for name in self.structure.compartments]
        return self._each(forward), self._pulled(rates, weights, fresh)

    def _gather(self, k: int, node: Node) -> tuple[list[str], list[str]]:
        first, argument = k * self.cells, self.gathers[node]
        own = self._at(first, 1)
        forward = self._each([*assigned([f"a[{own}]"], [argument]), f"g[{own}] = gbar[{own}] = abar[{own}] = 0.0"])
        if node.op == "total":
            return forward + self._each([f"g[{first}] += a[{own}]"]), self._pulled([argument], [f"gbar[{first}]"])
        size, stride = (int(part.args[0]) for part in node.args[2:4])

        def pairs(*body: str) -> list[str]:
            row = "0" if self.cells == 1 else f"s // {stride} % {size}"
            places = f"m, other = {self.firsts[node.args[0].args[0]]} + i * {size} + j, own + (j - i) * {stride}"
            return self._each([f"i, own = {row}, {own}", *_under(f"for j in range({size}):", [places, *body])])

        if node.op == "mix":
            forward += pairs("g[own] += p[m] * a[other]")
            back = pairs("abar[other] += p[m] * gbar[own]", "pbar[m] += a[other] * gbar[own]")
        else:
            forward += pairs("g[other] += p[m] * a[own] * (i != j)", "g[own] -= p[m] * a[own] * (i != j)")
            back = pairs(
                "abar[own] += p[m] * (gbar[other] - gbar[own])", "pbar[m] += a[own] * (gbar[other] - gbar[own])"
            )
        return forward, back + self._pulled([argument], [f"abar[{own}]"])

    def _segment(self, times: str, spare: int = 0) -> str:
        first = self.firsts[times]
        return f"segment(p, {first}, {self.ends[times]} - {first} - {spare}, clock)"

    def _curve(self, k: int, node: Node) -> tuple[list[str], list[str]]:
        knots, values, _, sloped = (part.args[0] for part in node.args)
        share = "(t - p[m]) / (p[m + 1] - p[m]) * (p[m] <= clock)" if sloped else "0.0"
        forward = [
            f"m = {self._segment(knots, 1)}",
            f"v{k}, f{k} = m + {self.firsts[values]} - {self.firsts[knots]}, {share}",
        ]
        forward.append(f"u{k}, ubar{k} = p[v{k}] + f{k} * (p[v{k} + 1] - p[v{k}]), 0.0")
        return forward, [f"pbar[v{k}] += (1 - f{k}) * ubar{k}", f"pbar[v{k} + 1] += f{k} * ubar{k}"]

    def _next_wall(self) -> list[str]:
        each = []
        for place in self.switches:
            each += _under(f"if clock < p[{place}] < wall:", [f"wall, cause = p[{place}], {place}"])
        for landmark in self.structure.landmarks:
            line = self._symbolic(landmark)
            if (slope := line.diff(self.env["t"])) != 0:
                each += [f"zero = {code(-line.subs(self.env['t'], 0) / slope)}"]
                each += _under("if clock < zero < wall:", ["wall, cause = zero, -1"])
        lines = ["wall, cause = math.inf, -1", *self._each(each)]
        for times in dict.fromkeys([*(c.args[0].args[0] for c in self.curves), *(e[0] for e in self.structure.events)]):
            lines += [f"m = {self._segment(times)}", "m += p[m] <= clock"]
            lines += _under(f"if m < {self.ends[times]} and p[m] < wall:", ["wall, cause = p[m], -1"])
        return [*lines, "out[0] = wall", "return cause"]

    def source(self) -> str:
        structure = self.structure
        tasks = dict(zip((at.RATES, at.PULL), self._both_ways(structure.flows + structure.moves), strict=True))
        for k, (times, amounts) in enumerate(structure.events):
            forward, tasks[at.JUMP + 2 * k + 1] = self._both_ways(amounts)
            tasks[at.JUMP + 2 * k] = [*forward, f"return int(p[{self._segment(times)}] == clock)"]
        tasks[at.NEXT_WALL] = self._next_wall()
        parts = [self._curve(*item) for item in enumerate(self.curves)]
        parts += [self._gather(*item) for item in enumerate(self.gathers)]
        lines = ["y, p, out, bar, pbar = floats(y_), floats(p_), floats(out_), floats(bar_), floats(pbar_)"]
        lines += [f"at{k} = int(p[{k}])" for k in range(structure.lists + 1) if structure.lists]
        lines += [
            f"{name} = scratch({len(self.gathers) * self.cells})" for name in ("a", "g", "abar", "gbar") if self.gathers
        ]
        if structure.held is not None:
            count = f"{structure.size} if task == {at.RATES} else {structure.count}"
            still = [*_under(f"for i in range({count}):", ["out[i] = 0.0"]), "return 0"]
            lines += _under(f"if task <= {at.PULL} and clock < p[{self.switches[structure.held]}]:", still)
        lines += [line for forward, _ in parts for line in forward]
        for task, body in tasks.items():
            lines += _under(f"if task == {task}:", [*body, *["return 0"] * (task == at.RATES)])
        lines += [line for _, back in reversed(parts) for line in back]  # only the tasks that pull come this far
        return "\n".join(_under("def generated(task, t, clock, y_, p_, out_, bar_, pbar_):", [*lines, "return 0"]))


def compiled_globals(structure: Structure) -> dict[str, Any]:
    """What the kernel's C function calls. `layout` says what its tasks are."""
    names = {**primitives.CALLED, "floats": floats, "scratch": scratch, "segment": primitives.segment, "math": math}
    names["__name__"] = primitives.__name__
    exec(compile(_Writer(structure).source(), "<equations>", "exec"), names)  # no user's text is in it
    return {"generated": strict(names["generated"])}
