"""Which cells some results need, each compiled once, for one set of replaced cells and one simulation."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache, partial

import numpy as np

from bayesepi.core.spec import setting
from bayesepi.data.formula_cells import Cell, check_limit
from bayesepi.messages import phrase
from bayesepi.models.workbook.at_risk.calls import RiskCompiler
from bayesepi.models.workbook.at_risk.distributions import Distribution
from bayesepi.models.workbook.at_risk.statistics import Statistic
from bayesepi.models.workbook.book import Book, Columns
from bayesepi.models.workbook.cell_labels import labels_of
from bayesepi.models.workbook.compiler import Compiling, Facts
from bayesepi.models.workbook.excel.references import Area
from bayesepi.models.workbook.excel.values import BLANK, MOST_RANGE, Value, check_size, constants
from bayesepi.models.workbook.excel.work import METER, Meter
from bayesepi.models.workbook.steps import Place, Read, Ready, Step, applied, as_cell, parts_of, stored

MOST_RANGE_CELLS = 20_000_000
MOST_CELLS_READ = 1_000_000_000
MOST_KEPT = 50_000_000
"""Numbers and characters that are worked out before any draw."""
MOST_IN_CYCLE = 6


def _filled_in(shape: tuple[int, int], rows: np.ndarray, columns: np.ndarray, *values: Value) -> Value:
    """A range, from the cells in it that are not empty."""
    draws = max((own.x.shape[2] for own in values), default=1)
    check_size(*shape, draws)
    found = Value(np.zeros((*shape, draws)), listed=True)
    if len(rows) < shape[0] * shape[1] or any(own.tag is not None for own in values):
        found.tag = np.full(found.x.shape, BLANK)
    if any(own.text is not None for own in values):
        found.text = np.full(found.x.shape, "", object)
    start = 0
    for own in values:
        place = rows[start : start + len(own.x)], columns[start : start + len(own.x)]
        found.x[place], start = own.x[:, 0], start + len(own.x)
        if found.tag is not None:
            found.tag[place] = 0 if own.tag is None else own.tag[:, 0]
        if found.text is not None and own.text is not None:
            found.text[place] = own.text[:, 0]
    return found


class Plan:
    """`replaced` has a number for each cell that the study fixes, and None for each that it draws.

    `compiled` has each place after those that it reads. A place's `stage` is how many times the draws must be made
    before it is known, since a statistic needs all of them.
    """

    def __init__(
        self,
        book: Book,
        roots: Iterable[Cell],
        replaced: Mapping[Cell, float | None],
        simulation: int,
        meter: Meter | None = None,
    ) -> None:
        self.book, self.replaced, self.simulation = book, replaced, simulation
        self.compiled: dict[Place, Ready] = {}
        self.facts: dict[Place, Facts] = {}
        self.live: dict[Place, list[Place]] = {}
        """For each place that only a run can give, those of its sort that it reads."""
        self.described: dict[Place, list[Statistic]] = {}
        self.stage: dict[Place, int] = {}
        self.varying: set[Place] = set()
        """The live places, less the statistics and what follows from them alone."""
        self._changed, self._range_cells = Columns(replaced), 0
        self._counted, self._kept = set[int](), 0
        with np.errstate(all="ignore"), setting(METER, meter or Meter()):
            for root in roots:
                if root not in self.compiled:
                    self._need(root)

    def _need(self, root: Place) -> None:
        waiting = {root: self._compile(root)}
        while waiting:
            place = next(reversed(waiting))
            wanted = next(waiting[place], None)
            if wanted is None:
                del waiting[place]
            elif wanted in waiting:
                self._note_cycle(list(waiting), wanted)
            else:
                waiting[wanted] = self._compile(wanted)

    def _note_cycle(self, path: list[Place], wanted: Place) -> None:
        cells = [own for own in path[path.index(wanted) :] if not isinstance(own, Area)]
        names = list(dict.fromkeys(map(self.book.address, cells)))
        shown = [*names[:MOST_IN_CYCLE], *["…"] * (len(names) > MOST_IN_CYCLE), names[0]]
        self.facts[cells[0]].faults.append(phrase("a circular reference ({cycle})", cycle=" → ".join(shown)))

    def _compile(self, place: Place) -> Compiling[None]:
        cell = as_cell(place)
        formula = self.book.cells.formulas.get(cell)
        found: Ready
        if isinstance(place, Area):
            found = yield from self._range(place)
        elif place in self.replaced and self.replaced[cell] is None:
            found, self.facts[place] = Step(lambda run: run.replaced(cell), with_run=True), Facts()
        elif place in self.replaced or formula is None:
            own = self.replaced[cell] if place in self.replaced else self.book.cells.values.get(cell)
            self.compiled[place] = constants([own], 1, 1, listed=True)
            return
        else:
            found = yield from self._formula(place, cell)
        facts = self.facts[place]
        self.compiled[place] = found = None if facts.faults else found
        facts.as_saved = facts.as_saved and all(self.facts[own].as_saved for own in facts.reads if own in self.facts)
        self._count_kept(found)
        if isinstance(found, Read | Step):
            parts = list(parts_of(found))
            self.live[place] = list(dict.fromkeys(own.place for own in parts if isinstance(own, Read)))
            if not self.varying.isdisjoint(self.live[place]) or self.is_input(place):
                self.varying.add(place)
            self.stage[place] = max((self.stage[own] for own in self.live[place]), default=0)
            for own in (own.work for own in parts if isinstance(own, Step) and isinstance(own.work, Statistic)):
                self.described.setdefault(place, []).append(own)
                self.stage[place] = max(self.stage[place], self.stage.get(own.cell, 0) + 1)

    def _count_kept(self, found: Ready) -> None:
        for own in (found, *(arg for part in parts_of(found) if isinstance(part, Step) for arg in part.args)):
            if not isinstance(own, Value) or (own.x.size == 1 and own.text is None):
                continue
            if (key := id(own.x if own.x.size > 1 else own)) not in self._counted:  # formulas share a range's array
                self._counted.add(key)
                self._kept += own.x.size + (0 if own.text is None or own.x.size > 1 else len(own.text.flat[0]))
        check_limit(self._kept, MOST_KEPT, phrase("fixed numbers and characters"))

    def _formula(self, place: Place, cell: Cell) -> Compiling[Ready]:
        own = self.book.cells.formulas[cell]
        fills = Area(cell[0], own.row, own.column, *own.fills) if own.fills else None
        if own.what_if:
            self.facts[place] = Facts(faults=[phrase("a data table")])
            return None
        if fills and not fills.single and place == cell:
            self.facts[place] = Facts({(whole := (*fills.first, 0)): None})
            if whole not in self.compiled:
                yield whole
            array = Read(whole) if whole in self.live else self.compiled.get(whole)
            return applied(lambda x: stored(x.at(cell[1] - own.row, cell[2] - own.column)), [array])
        compiler = RiskCompiler(self.book, self.compiled, cell, fills, self.simulation, labels_of(self.book).named)
        self.facts[place] = compiler.facts
        found = yield from compiler.formula(self.book.tree(cell))
        return applied(stored, [found]) if place == cell else found

    def _range(self, area: Area) -> Compiling[Ready]:
        self._range_cells += area.shape[0] * area.shape[1]
        check_limit(self._range_cells, MOST_RANGE_CELLS, phrase("cells in all its different ranges"))
        typed, worked = list[Cell](), list[Cell]()
        for cell in dict.fromkeys([*self.book.filled.within(area), *self._changed.within(area)]):
            (worked if cell in self.book.cells.formulas or cell in self.replaced else typed).append(cell)
        self.facts[area] = Facts(dict.fromkeys(worked))
        for cell in worked:
            if cell not in self.compiled:
                yield cell
        parts = [Read(cell) if cell in self.live else self.compiled.get(cell) for cell in worked]
        parts += [constants([self.book.cells.values[cell] for cell in typed], len(typed), 1)] if typed else []
        _, rows, columns = np.array([*worked, *typed], int).reshape(-1, 3).T
        return applied(partial(_filled_in, area.shape, rows - area.top, columns - area.left), parts)

    def distributions(self, place: Place) -> list[Distribution]:
        """Those that are drawn in a cell itself."""
        works = [getattr(own, "work", None) for own in parts_of(self.compiled.get(place))]
        return [
            own
            for work in works
            if isinstance(own := getattr(work, "keywords", {}).get("severity", work), Distribution)
        ]

    def is_input(self, place: Place) -> bool:
        """Whether it is random, and is so of itself or is marked as an input."""
        return place in self.live and (
            place in self.replaced or self.facts[place].is_input or bool(self.distributions(place))
        )

    def needed_by(self, roots: Iterable[Place]) -> Iterator[Place]:
        """These, and all that they read, directly or not, with the nearest first."""
        found = list(dict.fromkeys(roots))
        seen = set(found)
        for place in found:
            yield place
            new = [own for own in (self.facts[place].reads if place in self.facts else ()) if own not in seen]
            found += new
            seen.update(new)

    def reaching(self, places: Iterable[Place]) -> set[Place]:
        """These, and all that read them, directly or not."""
        found = set(waiting := list(places))
        readers: dict[Place, list[Place]] = {}
        for place, facts in self.facts.items() if found else ():
            for own in facts.reads:
                readers.setdefault(own, []).append(place)
        for place in waiting:
            waiting += (new := [own for own in readers.get(place, ()) if own not in found])
            found.update(new)
        return found

    def in_order(self, roots: Iterable[Place]) -> list[Place]:
        """The places that are random and that these need, each after those that it reads and soon before its use."""
        done: dict[Place, None] = {}
        waiting = [(root, False) for root in roots if root in self.live][::-1]
        while waiting:
            place, ready = waiting.pop()
            if ready:
                done[place] = None
            elif place not in done:
                waiting += [(place, True), *((own, False) for own in reversed(self.live[place]) if own not in done)]
        return list(done)


@lru_cache(maxsize=4)
def whole_plan(book: Book) -> Plan:
    """Of every formula, as the file has it. Its ranges are first counted as they are written, which is quick."""
    sizes = [
        (math.prod(book.shortened(area).shape), uses) for area, uses in book.referred_to.items() if not area.single
    ]
    sizes = [own for own in sizes if own[0] <= MOST_RANGE]  # a larger one is never read
    check_limit(sum(size for size, _ in sizes), MOST_RANGE_CELLS, phrase("cells in all its different ranges"))
    check_limit(sum(map(math.prod, sizes)), MOST_CELLS_READ, phrase("cells that its formulas read in ranges"))
    return Plan(book, book.cells.formulas, {}, 0)
