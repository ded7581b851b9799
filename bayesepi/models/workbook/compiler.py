"""From one cell's tree to its steps.

Each method is a generator that yields the cells and ranges which it reads, and goes on once they are compiled. A
chain of any length therefore needs no recursion.
"""

from __future__ import annotations

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from bayesepi.data.formula_cells import Cell
from bayesepi.messages import Message, phrase
from bayesepi.models.workbook.book import Book
from bayesepi.models.workbook.excel.functions import FUNCTIONS, criteria, text
from bayesepi.models.workbook.excel.functions.operators import SIGNS, chain
from bayesepi.models.workbook.excel.long_ranges import standing_for
from bayesepi.models.workbook.excel.parser import Node
from bayesepi.models.workbook.excel.references import Area
from bayesepi.models.workbook.excel.values import (
    BLANK,
    MOST_RANGE,
    NULL,
    VALUE,
    UnsupportedError,
    Value,
    check_size,
    constant,
    error,
    numbers,
    padded,
    stacked,
    truths,
)
from bayesepi.models.workbook.steps import Place, Read, Ready, Step, applied

Found = TypeVar("Found")
Compiling = Generator[Place, None, Found]
OMITTED = constant(None)
MOST_COLUMNS = 16_000
_BRANCHING = ("IF", "CHOOSE", "IFERROR", "IFNA", "IFS", "SWITCH")


@dataclass
class Facts:
    """What compiling a place showed of it. `as_saved` is whether the file's saved value should equal ours."""

    reads: dict[Place, None] = field(default_factory=dict)
    faults: list[Message] = field(default_factory=list)
    as_saved: bool = True
    simulations: int = 0
    """How many values its RiskSimtable has."""
    is_input: bool = False
    """Whether it is marked with RiskMakeInput."""


def as_computed(value: Value) -> Value:
    """What a function gives in place of a reference."""
    return replace(value, listed=False) if value.listed else value


def _chosen(name: str, whole: bool, *args: Value) -> Value:
    """One condition takes one branch whole, so a smaller branch must not be repeated to match a larger.

    Where the `whole` goes to SUM or its like, blanks make up the difference.
    """
    branches = args[name not in ("IFERROR", "IFNA") :]
    shapes = {own.x.shape[:2] for own in branches}
    if not args[0].single or len(shapes) == 1 or (name == "IFS" and not all(own.single for own in args[::2])):
        return FUNCTIONS[name](*args)
    if not whole or name not in ("IF", "CHOOSE"):
        raise UnsupportedError(phrase("{name} with these arguments", name=name))
    rows, columns = map(max, zip(*shapes, strict=True))
    return FUNCTIONS[name](args[0], *(padded(own, rows, columns, BLANK) for own in branches))


class Compiler:
    """Excel's own part of it. `compiled` has what is done so far, and lacks a place that is in a cycle."""

    def __init__(self, book: Book, compiled: Mapping[Place, Ready], cell: Cell, fills: Area | None = None) -> None:
        self.book, self.compiled, self.cell, self.fills = book, compiled, cell, fills
        self.facts = Facts()

    @cached_property
    def _counts_places(self) -> bool:
        calls = (own for own in self.book.tree(self.cell).walk() if own.op == "call")
        return any(own.value in ("ROW", "COLUMN") and own.args for own in calls)

    def shortened(self, area: Area) -> Area:
        """As it is read. Beside ROW or COLUMN, as in ROW(1:5000), only what runs to the sheet's end is cut short."""
        short = self.book.shortened(area)
        if short == area or not self._counts_places:
            return short
        rows, columns = area.shape
        return area.resized(
            rows if rows <= MOST_RANGE else short.shape[0], columns if columns < MOST_COLUMNS else short.shape[1]
        )

    def formula(self, tree: Node) -> Compiling[Ready]:
        """A whole formula."""
        if tree.op == "chain" and tree.value[-1] in ("+", "-"):
            tree = replace(tree, value=[*tree.value[:-1], f"last{tree.value[-1]}"])
        return (yield from self.value(tree, array=self.fills is not None))

    def value(self, node: Node, *, array: bool, whole: bool = False) -> Compiling[Ready]:
        """With `array`, arithmetic on ranges is by element. With `whole`, what is given may be a range."""
        found = yield from self.part(node, array, whole)
        if not isinstance(found, Area):
            return found
        cells = yield from self.read(found if array or whole else self.intersected(found))
        if array and not whole and self.shortened(found) != found:
            return applied(partial(standing_for, found.shape), [cells])
        return cells

    def part(self, node: Node, array: bool, whole: bool) -> Compiling[Ready | Area]:
        """As `value`, but a reference stays one. A fault is noted, so that the others are found too."""
        if node.op == "reference":
            return node.value.seen_from(self.cell)
        if node.op in ("constant", "omitted"):
            return node.value or OMITTED
        try:
            if node.op == "fault":
                raise UnsupportedError(node.value)
            if node.op == "call":
                return (yield from self.call(node, array, whole))
            if node.op in ("span", "intersect"):
                return (yield from self._joined(node))
            if node.op == "union":
                parts = yield from self.arguments(node.args, "r" * len(node.args), array)
                return applied(lambda *own: stacked([x.flat() for x in own]), parts) if whole else error(VALUE)
            parts = yield from self.arguments(node.args, "v" * len(node.args), array)
            return applied(partial(chain, node.value) if node.op == "chain" else SIGNS[node.op], parts)
        except UnsupportedError as fault:
            self.facts.faults.append(fault.reason)
            return None

    def arguments(self, nodes: Sequence[Node], kinds: str, array: bool) -> Compiling[list[Ready]]:
        """Each as its letter says; see `Function`."""
        found = []
        for node, kind in zip(nodes, kinds, strict=True):
            found.append((yield from self.value(node, array=array or kind == "a", whole=kind != "v")))
        return found

    def intersected(self, area: Area) -> Area | Value:
        """A range's cell in the formula's own row or column."""
        (_, row, column), (rows, columns) = self.cell, area.shape
        row, column = row if rows > 1 else area.top, column if columns > 1 else area.left
        inside = area.top <= row <= area.bottom and area.left <= column <= area.right
        return Area.of((area.sheet, row, column)) if inside else error(VALUE)

    def read(self, area: Area | Value) -> Compiling[Ready]:
        """What a range holds."""
        if isinstance(area, Value):
            return area
        place: Place = area.first
        if not area.single:
            place = area = self.shortened(area)
            try:
                check_size(*area.shape)
            except UnsupportedError as fault:
                self.facts.faults.append(fault.reason)
                return None
        self.facts.reads[place] = None
        if place not in self.compiled:
            yield place
        found = self.compiled.get(place)
        return Read(place) if isinstance(found, Read | Step) else found

    def _joined(self, node: Node) -> Compiling[Ready | Area]:
        a, b = (yield from self.part(node.args[0], False, True)), (yield from self.part(node.args[1], False, True))
        if a is None or b is None:
            return None
        if not isinstance(a, Area) or not isinstance(b, Area):
            if not all(isinstance(own, Area | Value) for own in (a, b)):
                raise UnsupportedError(phrase("a reference whose place is random"))
            return next((own for own in (a, b) if isinstance(own, Value) and own.errors is not None), error(VALUE))
        first, last = (min, max) if node.op == "span" else (max, min)
        found = Area(
            a.sheet, first(a.top, b.top), first(a.left, b.left), last(a.bottom, b.bottom), last(a.right, b.right)
        )
        return error(VALUE) if a.sheet != b.sheet else found if min(found.shape) > 0 else error(NULL)

    def refuse(self, node: Node, reason: Message) -> Compiling[None]:
        """Note a fault, and look for more in the call's arguments."""
        self.facts.faults.append(reason)
        yield from self.arguments(node.args, "r" * len(node.args), False)

    def kinds(self, node: Node) -> str:
        """The letters of one of Excel's functions."""
        if (found := FUNCTIONS[node.value].kinds(len(node.args))) is None:
            raise UnsupportedError(phrase("{name} with these arguments", name=node.spelled))
        return found

    def call(self, node: Node, array: bool, whole: bool) -> Compiling[Ready | Area]:
        """A function."""
        name = node.value
        if name not in FUNCTIONS:
            macro = self.book.cells.has_macros and not name.startswith("RISK")
            if macro:
                reason = phrase("the function {name}, which is not covered and may be a macro", name=node.spelled[:60])
            else:
                reason = phrase("the function {name}, which is not covered", name=node.spelled[:60])
            yield from self.refuse(node, reason)
            return None
        kinds = self.kinds(node)
        if name in text.DATES and self.book.cells.dates_from_1904:
            raise UnsupportedError(phrase("a date before March 1900, or in the 1904 system"))
        if name in _BRANCHING:
            return (yield from self._branching(node, array, whole))
        if name in (*criteria.COUNTING, *criteria.RESIZING):
            return (yield from self._by_criteria(node, kinds, array))
        return applied(FUNCTIONS[name], (yield from self.arguments(node.args, kinds, array)))

    def _branching(self, node: Node, array: bool, whole: bool) -> Compiling[Ready | Area]:
        """A branch that no draw can take is not needed, and so is not looked at."""
        name, (test, *branches) = node.value, node.args
        first = yield from self.value(test, array=array)
        if isinstance(first, Value) and first.single and name in ("IF", "CHOOSE"):
            x, errors = truths(first) if name == "IF" else numbers(first)
            taken = int(not x.item()) if name == "IF" else int(np.clip(x.item(), 0, 1000)) - 1
            if errors is not None and errors.any():
                return error(errors.item())
            if not 0 <= taken < len(branches):
                return constant(False) if name == "IF" else error(VALUE)
            return (
                constant(0.0)
                if branches[taken].op == "omitted"
                else (yield from self.part(branches[taken], array, whole))
            )
        if isinstance(first, Value) and first.errors is None and name in ("IFERROR", "IFNA"):
            return as_computed(first)
        parts = [first]
        for own in branches:
            ranged = whole and name in ("IF", "CHOOSE")
            parts.append(
                constant(0.0) if own.op == "omitted" else (yield from self.value(own, array=array, whole=ranged))
            )
        parts += [constant(False)] * (name == "IF" and len(parts) == 2)
        return applied(partial(_chosen, name, whole) if whole or array else FUNCTIONS[name], parts)

    def _by_criteria(self, node: Node, kinds: str, array: bool) -> Compiling[Ready]:
        areas: list[Any] = []
        for own, kind in zip(node.args, kinds, strict=True):
            areas.append((yield from (self.part(own, array, True) if kind == "r" else self.value(own, array=array))))
        first, work = areas[0], FUNCTIONS[node.value]
        if isinstance(first, Area) and node.value in criteria.COUNTING:
            unread = np.prod(first.shape) - np.prod(self.shortened(first).shape)
            work = replace(work, work=partial(criteria.count, int(unread)))
        elif isinstance(first, Area) and isinstance(areas[-1], Area):
            areas[-1] = areas[-1].resized(*first.shape)
        parts = []
        for own in areas:
            parts.append((yield from self.read(own)) if isinstance(own, Area) else own)
        return applied(work, parts)
