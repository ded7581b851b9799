"""Users' arithmetic as a checked tree. Nothing is ever evaluated as Python."""

from __future__ import annotations

import ast
import functools
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesepi.errors import InputError, shown, unknown

MOST_CHARACTERS = 4000
MOST_DEPTH = 40

FUNCTIONS = {"exp": 1, "log": 1, "sqrt": 1, "sin": 1, "cos": 1, "min": 2, "max": 2, "after": 1, "between": 2}
NAME = re.compile(r"[^\W\d_]\w*")
_TOKEN = re.compile(rf"\s*(?:((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)|({NAME.pattern})|(\*\*|[-+*/^(),]))")
_CHAINS = {ast.Add: ("+", None), ast.Sub: ("+", "neg"), ast.Mult: ("*", None), ast.Div: ("*", "inv")}


class Node(NamedTuple):
    """An operator or function and its operands; a `number` or a `name` has its value instead."""

    op: str
    args: tuple[Any, ...]

    @property
    def children(self) -> tuple[Node, ...]:
        """Its operands."""
        return () if self.op in ("number", "name") else self.args

    def walk(self) -> Iterator[Node]:
        """Itself and all below it."""
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def names(self) -> list[str]:
        """The names that it reads, in order. `after` reads the time."""
        return list(
            dict.fromkeys(n.args[0] if n.op == "name" else "t" for n in self.walk() if n.op in ("name", "after"))
        )

    def substituted(self, definitions: Mapping[str, Node]) -> Node:
        """A tree with these names replaced by their definitions."""
        if self.op == "name":
            return definitions.get(self.args[0], self)
        return Node(self.op, tuple(child.substituted(definitions) for child in self.args)) if self.children else self


def number(value: float) -> Node:
    """A literal."""
    return Node("number", (float(value),))


def _alias(text: str) -> tuple[str, list[Any]]:
    """The text with each name and number replaced by `v0`, `v1`..., so that `lambda` is a name like any other."""
    pieces, atoms, at = [], list[Any](), 0
    while at < len(text):
        token = _TOKEN.match(text, at)
        if not token:
            raise InputError(
                f"{shown(text[at:].lstrip()[0])} is not allowed; use numbers, names, + - * / ^ and brackets"
            )
        at = token.end()
        pieces.append(token[3].replace("^", "**") if token[3] else f"v{len(atoms)}")
        atoms += [] if token[3] else [token[2] or float(token[1])]
    return " ".join(pieces), atoms


def _call(name: Any, args: list[Node]) -> Node:
    if name not in FUNCTIONS:
        raise InputError(unknown("function", name, FUNCTIONS) + " (to multiply, write *)")
    if len(args) != FUNCTIONS[name] and not (name in ("min", "max") and 2 < len(args) <= MOST_DEPTH):
        raise InputError(f"{name} takes {FUNCTIONS[name]} argument(s); got {len(args)}")
    if name == "between":
        first, last = (Node("after", (arg,)) for arg in args)
        return Node("*", (first, Node("+", (number(1), Node("neg", (last,))))))
    if name in ("min", "max"):
        return functools.reduce(lambda a, b: Node(name, (a, b)), args)
    return Node(name, tuple(args))


def _build(node: ast.AST, atoms: list[Any], depth: int) -> Node:
    if depth > MOST_DEPTH:
        raise InputError(f"nested more than {MOST_DEPTH} deep; name some parts as parameters")

    def below(child: ast.AST) -> Node:
        return _build(child, atoms, depth + 1)

    if isinstance(node, ast.Name):
        atom = atoms[int(node.id[1:])]
        built = Node("name", (atom,)) if isinstance(atom, str) else number(atom)
    elif isinstance(node, ast.UnaryOp):
        built = Node("neg", (below(node.operand),)) if isinstance(node.op, ast.USub) else below(node.operand)
    elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow):
        built = Node("^", (below(node.left), below(node.right)))
    elif isinstance(node, ast.BinOp) and type(node.op) in _CHAINS:
        op, terms = _CHAINS[type(node.op)][0], []
        rest: ast.AST = node
        while isinstance(rest, ast.BinOp) and _CHAINS.get(type(rest.op), ("",))[0] == op:  # a long sum is not deep
            wrapper = _CHAINS[type(rest.op)][1]
            terms.append(Node(wrapper, (below(rest.right),)) if wrapper else below(rest.right))
            rest = rest.left
        built = Node(op, (below(rest), *reversed(terms)))
    elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name) and not node.keywords:
        built = _call(atoms[int(node.func.id[1:])], [below(arg) for arg in node.args])
    else:
        raise InputError("this is not plain arithmetic (a decimal needs a point, not a comma)")
    if built.names:
        return built
    with np.errstate(all="ignore"):
        value = float(evaluate(built, {}))
    if not math.isfinite(value):
        raise InputError("part of it is not a finite number")
    return number(value)


@functools.lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    """Arithmetic in names and numbers, with the `FUNCTIONS`."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(
            f"{len(text):,} characters, and the limit is {MOST_CHARACTERS:,}; name some parts as parameters"
        )
    try:
        aliased, atoms = _alias(text.strip())
        try:
            tree = ast.parse(aliased, mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            raise InputError("cannot be read; look for a missing operator or bracket, or too many of them") from None
        return _build(tree.body, atoms, 0)
    except InputError as error:
        raise InputError(f"in {shown(text)}: {error}") from None


def operations(xp: Any, env: Mapping[str, Any]) -> dict[str, Callable[..., Any]]:
    """What each operator means in NumPy or PyTensor."""
    named = {name: getattr(xp, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
    return named | {
        "number": np.float64,
        "^": lambda a, b: a**b,
        "min": xp.minimum,
        "max": xp.maximum,
        "after": lambda start: xp.where(env["t"] >= start, np.float64(1), np.float64(0)),
    }


def evaluate(node: Node, env: Mapping[str, Any], ops: Mapping[str, Callable[..., Any]] | None = None) -> Any:
    """The tree's value, by default in NumPy."""
    ops = ops or operations(np, env)
    if node.op == "name":
        return env[node.args[0]]
    if node.op == "number":
        return ops["number"](node.args[0])
    if node.op in ("+", "*"):
        total = evaluate(node.args[0], env, ops)
        for term in node.args[1:]:
            if term.op == "inv":
                total = total / evaluate(term.args[0], env, ops)
            else:
                value = evaluate(term, env, ops)
                total = total + value if node.op == "+" else total * value
        return total
    values = [evaluate(child, env, ops) for child in node.args]
    return -values[0] if node.op == "neg" else ops[node.op](*values)
