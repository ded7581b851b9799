"""Working a plan out over the draws, a block at a time, keeping each cell only until its last reader has it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayesepi.core.draws import Draws
from bayesepi.core.sampling import correlated_ranks, latin_levels, ranks_of
from bayesepi.data.formula_cells import Cell
from bayesepi.messages import InputError, Message, phrase
from bayesepi.models.workbook.excel.references import Area
from bayesepi.models.workbook.excel.values import NAME, NUMBER, TEXT, UnsupportedError, Value, error
from bayesepi.models.workbook.plan import Plan
from bayesepi.models.workbook.steps import Place, as_cell, evaluate
from bayesepi.priors import Prior
from bayesepi.progress import counted

MOST_BLOCK = 25_000
MOST_HELD = 30_000_000
"""Numbers at once. A block's size changes no draw, unless the sampling is by Latin hypercube."""
MOST_STAGES = 20
CELLS_A_STEP = 500


@dataclass
class Kept:
    """A cell in every draw. `x` is NaN where `tag` says that it is text or an error."""

    x: np.ndarray
    tag: np.ndarray


@dataclass
class Scenario:
    """One plan, and what running it showed. `simulations` are the scenarios that a statistic may name by number."""

    plan: Plan
    priors: Mapping[Cell, Prior]
    draws: Draws
    latin: bool
    simulations: Sequence[Scenario] = ()
    kept: dict[Cell, Kept] = field(default_factory=dict)
    faults: dict[Place, Message] = field(default_factory=dict)
    in_error: dict[Place, set[int]] = field(default_factory=dict)
    """The errors that each place ever held."""
    watched: dict[Place, np.ndarray] = field(default_factory=dict)
    """For the cells that the audit puts here: in how many draws each is below 0 and above 1, and its total."""

    def __post_init__(self) -> None:
        self._values: dict[Place, Value] = {}
        self._block = slice(0, 0)
        self._groups: dict[str, np.ndarray] = {}
        self._positions: dict[tuple[str, int], str] = {}
        self._replaced: dict[Cell, np.ndarray] = {}

    def value_of(self, place: Place) -> Value:
        """That of a cell or a range in this block."""
        return self._values[place]

    def _levels(self, start: int, stop: int, *stream: str) -> np.ndarray:
        if self.latin:
            return latin_levels(stop - start, self.draws.rng(*stream, str(start)))
        rng = self.draws.rng(*stream)
        rng.bit_generator.advance(start)  # type: ignore[attr-defined]
        return rng.random(stop - start)

    def levels(self, *stream: str) -> np.ndarray:
        """The block's part of a stream, which is the same in every scenario and at every stage."""
        return self._levels(self._block.start, self._block.stop, *stream)

    def correlated_levels(self, group: str, matrix: np.ndarray, position: int, stream: str) -> np.ndarray:
        """The group's are reordered together, over all the draws."""
        if self._positions.setdefault((group, position), stream) != stream:
            raise UnsupportedError(phrase("two inputs at one position of a correlation matrix"))
        if group not in self._groups:
            size = max(self.draws.size, 2 * len(matrix) + 10)
            levels = np.column_stack([self._levels(0, size, group, str(k)) for k in range(len(matrix))])
            ranks = correlated_ranks(ranks_of(levels, self.draws.rng(group)), matrix)
            self._groups[group] = np.take_along_axis(np.sort(levels, axis=0), ranks, axis=0)
        return self._groups[group][self._block, position]

    def all_draws(self, cell: Cell, simulation: int | None) -> np.ndarray:
        """From an earlier stage."""
        own = self if simulation is None else next(iter(self.simulations[simulation:]), None)
        if own is None or cell not in own.kept or (own is not self and cell in own.plan.reaching(own.faults)):
            raise UnsupportedError(phrase("a statistic of a simulation that was not run"))
        return own.kept[cell].x

    def replaced(self, cell: Cell) -> Value:
        """Draws of the study's prior."""
        if cell not in self._replaced:
            self._replaced[cell] = self.draws.sample(self.plan.book.address(cell), self.priors[cell])
        return Value(np.asarray(self._replaced[cell][self._block], float).reshape(1, 1, -1), listed=True)

    def _keep(self, cell: Cell, value: Value) -> None:
        own, tags = self.kept[cell], value.tags[0, 0]
        own.x[self._block] = np.where(tags < TEXT, value.x[0, 0], np.nan)
        own.tag[self._block] = np.where(tags < TEXT, NUMBER, tags)

    def _work_out(self, place: Place) -> Value:
        try:
            value = evaluate(self.plan.compiled[place], self)
        except UnsupportedError as fault:
            self.faults[place] = fault.reason
            return error(NAME)
        if value.tag is not None and value.tag.max() > TEXT:
            found = np.flatnonzero(np.bincount(value.tag.ravel()))
            self.in_error.setdefault(place, set()).update(found[found > TEXT].tolist())
        if place in self.watched:
            x = np.broadcast_to(value.x.ravel(), self._block.stop - self._block.start)
            self.watched[place] = self.watched[place] * bool(self._block.start) + [
                (x < 0).sum(),
                (x > 1).sum(),
                x.sum(),
            ]
        return value

    def run(self, cells: Collection[Cell], block: int | None = None) -> None:
        """Keep these cells, whose statistics are all of earlier stages. `block` is how many draws to make at once."""
        plan, size = self.plan, self.draws.size
        self._block = slice(0, size)
        for cell in cells:
            self.kept[cell] = Kept(np.empty(size), np.zeros(size, np.int8))
            if isinstance(own := plan.compiled[cell], Value):
                self._keep(cell, own)
        order, freed = _schedule(plan, cells)
        step, wanted = block or _block_size(plan, order, freed), set(cells)
        tasks = [(start, k) for start in range(0, size, step) for k in range(0, len(order), CELLS_A_STEP)]
        with np.errstate(all="ignore"):
            for start, k in counted(phrase("Simulating"), tasks):
                self._block = slice(start, min(start + step, size))
                for place in order[k : k + CELLS_A_STEP]:
                    self._values[place] = value = self._work_out(place)
                    if place in wanted:
                        self._keep(as_cell(place), value)
                    for read in freed.get(place, ()):
                        del self._values[read]


def _schedule(plan: Plan, cells: Collection[Cell]) -> tuple[list[Place], dict[Place, list[Place]]]:
    """The places to work out, and by each those that it is the last to read."""
    order = plan.in_order(cells)
    last_reader = {read: place for place in order for read in (place, *plan.live[place])}
    freed: dict[Place, list[Place]] = {}
    for read, place in last_reader.items():
        freed.setdefault(place, []).append(read)
    return order, freed


def _cells_in(place: Place) -> int:
    return place.shape[0] * place.shape[1] if isinstance(place, Area) else 1


def _block_size(plan: Plan, order: Sequence[Place], freed: Mapping[Place, list[Place]]) -> int:
    """As many draws as the cells that are held at once allow, with room for arithmetic on a formula's ranges."""
    held = most = 1
    for place in order:
        held += _cells_in(place)
        shapes = [own.shape for own in plan.facts[place].reads if isinstance(own, Area)]
        crossed = max((rows * columns for rows, _ in shapes for _, columns in shapes), default=0)  # a row by a column
        most = max(most, held + 3 * (sum(map(_cells_in, plan.facts[place].reads)) + min(crossed, 100_000)))
        held -= sum(map(_cells_in, freed.get(place, ())))
    return int(np.clip(MOST_HELD // most, 1, MOST_BLOCK))


def simulate(scenarios: Sequence[Scenario], wanted: Sequence[Collection[Cell]]) -> None:
    """Keep the cells that are `wanted` of each scenario, and those that their statistics describe, stage by stage."""
    described = [
        own.cell
        for scenario, cells in zip(scenarios, wanted, strict=True)
        for place in scenario.plan.needed_by(cells)
        for own in scenario.plan.described.get(place, ())
    ]
    stages: dict[tuple[int, int], list[Cell]] = {}
    for k, (scenario, cells) in enumerate(zip(scenarios, wanted, strict=True)):
        for cell in dict.fromkeys([*cells, *described]):
            if scenario.plan.compiled.get(cell) is not None:
                stages.setdefault((scenario.plan.stage.get(cell, 0), k), []).append(cell)
    if max(Counter(k for _, k in stages).values(), default=0) > MOST_STAGES:
        raise InputError("statistics are taken of one another more than {limit} times over", limit=MOST_STAGES)
    # A Latin hypercube is made block by block, so stages and scenarios share their draws only if they share the blocks.
    latin = [(scenarios[k].plan, cells) for (_, k), cells in stages.items() if scenarios[k].latin]
    block = min((_block_size(plan, *_schedule(plan, cells)) for plan, cells in latin), default=None)
    for (_, k), cells in sorted(stages.items()):
        scenarios[k].run(cells, block)
