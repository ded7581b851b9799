"""A workbook as a study: the cells to report, and those to replace."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from bayesepi.core.draws import Draws
from bayesepi.core.hooks import CheckHooks
from bayesepi.core.model import MOST_DRAWS, Findings, Model
from bayesepi.core.scenarios import BASELINE, MOST_SCENARIOS
from bayesepi.core.spec import STORED, Name, Whole
from bayesepi.core.value import RealNumber
from bayesepi.core.verdicts import MOST_EXPLAINED
from bayesepi.data.formula_cells import Cell
from bayesepi.messages import InputError, Message, assume, caveat, choice, listing, note, problem, shown, warning
from bayesepi.models.pathway import as_levels
from bayesepi.models.workbook import audit, results, selection, withheld
from bayesepi.models.workbook.agreement import agreement_of
from bayesepi.models.workbook.book import as_book
from bayesepi.models.workbook.cell_labels import labels_of
from bayesepi.models.workbook.excel.values import Value
from bayesepi.models.workbook.excel.work import Meter
from bayesepi.models.workbook.plan import Plan, whole_plan
from bayesepi.models.workbook.steps import Place
from bayesepi.priors import Prior
from bayesepi.progress import Monitor, watching

MOST_WORK = 10**11
"""Random cells times draws times scenarios."""
USUAL_NUMBERS, USUAL_DRAWS = 10_000_000, 100_000
"""The workbook's own number of iterations is taken as far as these."""
TRIAL_DRAWS = 100
Replacements = Annotated[dict[Name, RealNumber], Field(max_length=1000)]


def _listed(given: Any) -> Any:
    return [given] if isinstance(given, str) else given


class Workbook(Model, CheckHooks):
    """An Excel workbook with @RISK's functions, run with neither program. The file is only read.

    `fit` gives a result whose quantity `cell` has a group for each cell that is reported.

    Parameters
    ----------
    file
        An .xlsx or .xlsm file.
    cells
        Addresses, ranges or defined names to report, beside the cells marked RiskOutput.
    inputs
        By cell, a number, a prior or an earlier result to put in its place.
    scenarios
        By name, further cells to replace.
    acceptable
        The highest level that will do: for the first result, or by cell.
    draws, sampling
        By default as many draws as the workbook sets, made at random.

    Examples
    --------
    >>> import bayesepi as be
    >>> study = be.Workbook(file="data/cattle_import_invented.xlsx", inputs={"Model!B4": 0})
    >>> float(be.fit(study, seed=1).draws("cell", group="Model!B14").max())
    0.0
    """

    kind = "workbook"

    file: Annotated[Any, BeforeValidator(as_book)]
    cells: Annotated[list[Name], BeforeValidator(_listed), Field(max_length=selection.MOST_RESULTS)] = []
    inputs: Replacements = {}
    scenarios: Annotated[dict[Name, Replacements], Field(max_length=MOST_SCENARIOS)] = {}
    acceptable: Annotated[Any, BeforeValidator(as_levels)] = None
    sampling: Literal["random", "latin-hypercube"] = "random"
    draws: Annotated[Whole, Field(ge=100, le=MOST_DRAWS)] = 10_000

    @cached_property
    def _marked(self) -> dict[Cell, str]:
        named = selection.named_cells(self.file, self.cells)
        return named | {cell: self.file.address(cell) for cell in labels_of(self.file).outputs if cell not in named}

    @cached_property
    def results(self) -> dict[str, Cell]:
        """By name, the cells of the quantity `cell`."""
        unmarked = [] if self._marked else selection.unmarked_results(self.file)[: selection.MOST_UNMARKED]
        return {name: cell for cell, name in self._marked.items()} | {self.file.address(c): c for c in unmarked}

    @cached_property
    def statistics(self) -> dict[str, Cell]:
        """By address, the other cells that hold RiskMean or one of its family."""
        cells = [cell for cell in selection.statistic_cells(self.file) if cell not in self._marked]
        return {self.file.address(cell): cell for cell in cells if self.file.address(cell) not in self.results}

    @property
    def reported(self) -> dict[str, Cell]:
        """Both of those."""
        return self.results | self.statistics

    @cached_property
    def levels(self) -> dict[str, float]:
        """By result, its acceptable level."""
        if not isinstance(self.acceptable, dict):
            return {} if self.acceptable is None else {next(iter(self.results)): self.acceptable}
        names = {cell: name for name, cell in self.results.items()}
        given = selection.by_cell(self.file, self.acceptable, "acceptable")
        for cell in (cell for cell in given if cell not in names):
            raise InputError(
                "{cell} is not among the results; add it to `cells`", "acceptable", cell=self.file.address(cell)
            )
        return {names[cell]: level for cell, level in given.items()}

    @cached_property
    def _meter(self) -> Meter:
        """Each scenario works its fixed cells out again, so they share one bound."""
        return Meter()

    def _plan(self, priors: Mapping[Cell, Prior], simulation: int = 0) -> Plan:
        if not priors and not simulation:
            return whole_plan(self.file)
        replaced = {cell: float(own.mean()) if own.constant else None for cell, own in priors.items()}
        return Plan(self.file, self.reported.values(), replaced, simulation, self._meter)

    @cached_property
    def _baseline(self) -> tuple[dict[Cell, Prior], Plan]:
        priors = selection.by_cell(self.file, self.inputs, "inputs")
        return priors, self._plan(priors)

    @cached_property
    def _tables(self) -> list[Place]:
        """The cells with a RiskSimtable that the results need."""
        plan = self._baseline[1]
        return sorted(
            own for own in plan.needed_by(self.reported.values()) if own in plan.facts and plan.facts[own].simulations
        )

    @property
    def _table_sizes(self) -> list[int]:
        return sorted({self._baseline[1].facts[own].simulations for own in self._tables})

    def _table_values(self, place: Place) -> str:
        found = [self.plans[name].compiled.get(place) for name in self.simulations]
        values = [shown(own.item()) if isinstance(own, Value) else "…" for own in found]
        return f"{self.file.address(place)} = {listing(values, 12)}"

    @cached_property
    def simulations(self) -> list[str]:
        """The scenarios that the workbook itself has. The first is the baseline."""
        count = min([*self._table_sizes[:1], MOST_SCENARIOS]) if self._table_sizes else 1
        return [BASELINE, *(f"simulation {k + 1}" for k in range(1, count))]

    @cached_property
    def priors(self) -> dict[str, dict[Cell, Prior]]:
        """By scenario, what replaces each cell."""
        base = self._baseline[0]
        own = {
            name: base | selection.by_cell(self.file, given, "scenarios", name)
            for name, given in self.scenarios.items()
        }
        return dict.fromkeys(self.simulations, base) | own

    @cached_property
    def plans(self) -> dict[str, Plan]:
        """By scenario."""
        found = {name: self._plan(self.priors[name], k) for k, name in enumerate(self.simulations) if k}
        return {BASELINE: self._baseline[1]} | found | {name: self._plan(self.priors[name]) for name in self.scenarios}

    @cached_property
    def _random_cells(self) -> int:
        return sum(len(plan.in_order(self.reported.values())) for plan in self.plans.values())

    @property
    def uncertain(self) -> bool:
        return bool(self._random_cells) or bool(self.shared.uncertain)

    @cached_property
    def _iterations(self) -> tuple[int, int] | None:
        """How many the workbook asks for, and how many of them are made unless `draws` is given."""
        stated = self.file.setting("RiskNumIterations")
        if type(stated) is not float or stated < 1:
            return None
        width = max(len(self.reported) * (len(self.simulations) + len(self.scenarios)), 1)
        return int(stated), int(max(min(stated, USUAL_DRAWS, max(USUAL_NUMBERS // width // 1000, 1) * 1000), 100))

    def data_defaults(self) -> dict[str, Any]:
        return {"draws": self._iterations[1]} if "draws" not in self.model_fields_set and self._iterations else {}

    def check(self) -> Iterator[Message]:
        if not self.results:
            yield problem("the workbook has no formulas, so there is nothing to run", ("file",))
            return
        if len(self.reported) > selection.MOST_RESULTS:
            yield problem(
                "there are {count:,} results, and the limit is {limit:,}",
                count=len(self.reported),
                limit=selection.MOST_RESULTS,
            )
            return
        for name in (name for name in self.simulations if name in self.scenarios):
            yield problem("{name!r} is taken; choose another", ("scenarios",), name=name)
        plans, _ = self.plans.values(), self.levels
        if not STORED.get() and all(
            any(plan.compiled[cell] is None for plan in plans) for cell in self.results.values()
        ):
            found = [own for plan in plans for own in withheld.obstacles(plan, self.reported.values(), {})]
            yield from withheld.nothing_left(self.plans[BASELINE], found)

    def check_limits(self) -> Iterator[Message]:
        yield from super().check_limits()
        if self._random_cells * self.size > MOST_WORK:
            yield problem(
                "the limit is {limit:,} random cells times draws times scenarios; use {value:,} draws or fewer",
                ("draws",),
                limit=MOST_WORK,
                value=MOST_WORK // self._random_cells,
            )

    def derived_width(self) -> int:
        return 2 * len(self.reported) * len(self.plans) + min(self._random_cells, selection.MOST_INPUTS)

    def trial(self) -> None:
        """Some things show only in a run. `check` lists what is withheld, but no figure from so few draws."""
        with watching(Monitor()):
            self.derive(draws := Draws(min(self.size, TRIAL_DRAWS), self.seed or 0))
        self.provenance.notes.extend(own for own in draws.notes if "reasons" in own.values)

    def derive(self, draws: Draws) -> None:
        results.add_quantities(self, draws)

    def findings(self, draws: Draws) -> Findings:
        return results.findings(self, draws)

    def table_names(self) -> list[str]:
        return "comparison sensitivity value_of_information verdicts cells withheld agreement audit".split()

    def wordings(self) -> dict[str, str]:
        """Each cell is known by its label, with its address."""
        return self._labelled

    @cached_property
    def _labelled(self) -> dict[str, str]:
        inputs = [*self.plans[BASELINE].replaced, *self.examined[0]]
        cells = {self.file.address(cell): cell for cell in inputs} | self.reported
        labels = {name: labels_of(self.file).label(cell) for name, cell in cells.items()}
        return {name: f"{label} ({name})" for name, label in labels.items() if label}

    def varies(self, name: str) -> bool:
        """Whether a result differs between draws. A statistic, and what follows from it alone, is one number."""
        return self.results[name] in self.plans[BASELINE].varying

    @cached_property
    def examined(self) -> tuple[list[Cell], int]:
        """The random inputs of the first results that are kept for their effect, and how many there are in all."""
        varying = (cell for name, cell in self.results.items() if self.varies(name))
        return selection.inputs_to_examine(self.plans[BASELINE], itertools.islice(varying, MOST_EXPLAINED))

    def input_warnings(self) -> list[Message]:
        return list(self._notes)

    @cached_property
    def _notes(self) -> list[Message]:
        book, cells, plan = self.file, self.reported.values(), self.plans[BASELINE]
        found = [*agreement_of(book).notes(set(plan.needed_by(cells)) - set(plan.replaced)), *audit.of_settings(book)]
        if self._iterations and self.draws == self._iterations[1] < (stated := self._iterations[0]):
            told = caveat(
                "The workbook asks for {stated} iterations; {draws} were made, to keep the result small.",
                stated=stated,
                draws=self.draws,
            )
            found.append(assume("iterations", told, "draws", choice(self.draws), choice(min(stated, MOST_DRAWS))))
        if not self._marked:
            told = caveat(
                "No cell is marked with RiskOutput, so these were reported: {cells}.", cells=listing(self.results)
            )
            found.append(assume("unmarked-results", told, "cells", choice(list(self.results)[:3]), choice(None)))
        if len(self.simulations) > 1:
            found.append(
                caveat(
                    "RiskSimtable gives {count} simulations, with {values}. The baseline is the first, and the others "
                    "are scenarios.",
                    values="; ".join(map(self._table_values, self._tables[:3])),
                    count=len(self.simulations),
                )
            )
        if self._table_sizes[-1:] > [len(self.simulations)]:
            found.append(warning("A RiskSimtable has more values than that; the later ones were not run."))
        if unread := audit.unread_inputs(whole_plan(book), cells):
            found.append(
                note("No result needs these random inputs: {cells}.", cells=listing(map(book.address, unread)))
            )
        for name in (BASELINE, *self.scenarios):
            own = selection.by_cell(book, self.scenarios.get(name, self.inputs))
            found += audit.of_replacements(self.plans[name], whole_plan(book), cells, own)
        return list(dict.fromkeys(found))
