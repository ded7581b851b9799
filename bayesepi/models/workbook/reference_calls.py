"""The functions that give or describe a reference, which is settled before any draw."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayesepi.messages import phrase
from bayesepi.models.workbook.compiler import Compiler, Compiling
from bayesepi.models.workbook.excel.functions import FUNCTIONS, Function
from bayesepi.models.workbook.excel.functions.text import texts
from bayesepi.models.workbook.excel.long_ranges import standing_for
from bayesepi.models.workbook.excel.parser import Node, parse
from bayesepi.models.workbook.excel.references import LAST_COLUMN, LAST_ROW, Area
from bayesepi.models.workbook.excel.values import (
    REF,
    VALUE,
    UnsupportedError,
    Value,
    constant,
    error,
    numbers,
    truths,
)
from bayesepi.models.workbook.steps import Ready, applied

TAKES = {
    "INDEX": "rv|v",
    "OFFSET": "rvv|vv",
    "INDIRECT": "v|v",
    "ROW": "|r",
    "COLUMN": "|r",
    "ROWS": "r",
    "COLUMNS": "r",
    "SINGLE": "r",
    "ANCHORARRAY": "r",
}
_RANDOM_PLACE = phrase("a reference whose place is random")


def _whole_numbers(values: Sequence[Ready]) -> list[int] | Value | None:
    """Or the first error among them; None unless each is one fixed value."""
    fixed = [numbers(own) for own in values if isinstance(own, Value) and own.single]
    if len(fixed) < len(values):
        return None
    errors = [own.item() for _, own in fixed if own is not None and own.any()]
    return error(errors[0]) if errors else [int(np.clip(x.item(), -1e9, 1e9)) for x, _ in fixed]


def _indexed(area: Area, places: list[int]) -> Area | Value:
    row, column = places if len(places) == 2 else (1, *places) if area.shape[0] == 1 else (*places, 0)
    if min(row, column) < 0:
        return error(VALUE)
    if row > area.shape[0] or column > area.shape[1]:
        return error(REF)
    area = area._replace(top=area.top + row - 1, bottom=area.top + row - 1) if row else area
    return area._replace(left=area.left + column - 1, right=area.left + column - 1) if column else area


def _offset(area: Area, down: int, across: int, rows: int, columns: int) -> Area | Value:
    if min(rows, columns) < 0:
        raise UnsupportedError(phrase("{name} with these arguments", name="OFFSET"))
    found = area._replace(top=area.top + down, left=area.left + across).resized(rows, columns)
    inside = min(found.top, found.left, rows, columns) > 0 and found.bottom <= LAST_ROW and found.right <= LAST_COLUMN
    return found if inside else error(REF)


class ReferenceCompiler(Compiler):
    """With INDEX, OFFSET, INDIRECT, ROW and their like."""

    def call(self, node: Node, array: bool, whole: bool) -> Compiling[Ready | Area]:
        name = node.value
        if name not in TAKES:
            return (yield from super().call(node, array, whole))
        if Function(constant, TAKES[name]).kinds(len(node.args)) is None:
            raise UnsupportedError(phrase("{name} with these arguments", name=node.spelled))
        if name == "INDIRECT":
            return (yield from self._indirect(node))
        area = (yield from self.part(node.args[0], True, True)) if node.args else self.fills or Area.of(self.cell)
        rest = yield from self.arguments(node.args[1:], "v" * len(node.args[1:]), array)
        if area is None or None in rest:
            return None
        if name in ("INDEX", "OFFSET"):
            return (yield from self._moved(node, area, rest))
        if name in ("ROWS", "COLUMNS"):
            axis = int(name == "COLUMNS")
            if isinstance(area, Area):
                return constant(float(area.shape[axis]))
            return applied(lambda own: constant(float(own.x.shape[axis])), [area])
        if name == "SINGLE":
            return self.intersected(area) if isinstance(area, Area) else applied(lambda own: own.at(0, 0), [area])
        if not isinstance(area, Area):
            return self._no_reference(area)
        if name == "ANCHORARRAY":
            own = self.book.cells.formulas.get(area.first)
            return Area(*area.first, *own.fills) if own and own.fills else error(REF)
        area = area if array else Area.of(area.first)
        read, (rows, columns) = self.shortened(area), area.shape
        if name == "ROW":
            return standing_for((rows, 1), Value(np.arange(read.top, read.bottom + 1.0)[:, None, None]))
        return standing_for((1, columns), Value(np.arange(read.left, read.right + 1.0)[None, :, None]))

    @staticmethod
    def _no_reference(given: Ready) -> Value:
        if not isinstance(given, Value):
            raise UnsupportedError(_RANDOM_PLACE)
        return given if given.errors is not None else error(VALUE)

    def _moved(self, node: Node, area: Ready | Area, rest: list[Ready]) -> Compiling[Ready | Area]:
        places = _whole_numbers(rest)
        if isinstance(places, Value):
            return places
        if node.value == "INDEX":
            if isinstance(area, Area) and places is not None:
                return _indexed(area, places)
            cells = (yield from self.read(area)) if isinstance(area, Area) else area
            return applied(FUNCTIONS["INDEX"], [cells, *rest])
        if not isinstance(area, Area):
            return self._no_reference(area)
        if places is None:
            raise UnsupportedError(_RANDOM_PLACE)
        given = {k: own for k, own in enumerate(places[2:]) if node.args[3 + k].op != "omitted"}
        return _offset(area, places[0], places[1], given.get(0, area.shape[0]), given.get(1, area.shape[1]))

    def _indirect(self, node: Node) -> Compiling[Ready | Area]:
        """Its text is only ever read as an address or a name in this workbook."""
        parts = yield from self.arguments(node.args, "v" * len(node.args), False)
        fixed = [own for own in parts if isinstance(own, Value) and own.single]
        if None in parts:
            return None
        if len(fixed) < len(parts):
            raise UnsupportedError(_RANDOM_PLACE)
        if not all(truths(own)[0].item() for own in fixed[1:]):
            raise UnsupportedError(phrase("{name} with these arguments", name=node.spelled))
        if fixed[0].errors is not None:
            return replace(fixed[0], listed=False)
        tree = parse(texts(fixed[0]).item(), self.book.names, *self.cell)
        if tree.op == "fault":
            raise UnsupportedError(tree.value)
        if tree.op != "reference":
            raise UnsupportedError(phrase("{name} with these arguments", name=node.spelled))
        return tree.value.seen_from(self.cell)
