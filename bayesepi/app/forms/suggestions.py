"""What a form can offer from the study itself: its columns, their labels, and earlier results."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from bayesepi.data.sheet import at
from bayesepi.expressions.parser import NAME
from bayesepi.jobs.workspace import runs, workbook_cells
from bayesepi.jobs.workspace.folder import StudyFolder
from bayesepi.jobs.workspace.hand_over import measures_protection
from bayesepi.jobs.workspace.sheets import MarkedSheet, cell_text, marked
from bayesepi.jobs.workspace.studies import Studies
from bayesepi.messages import phrase

MOST_LABELS = 30
A_RUN = "run:"


def as_name(header: str) -> str:
    """`Edad (años)` is `Edad_años`."""
    return "_".join(re.findall(r"\w+", header))


class Suggestions:
    """Each is found only if a field asks for it."""

    def __init__(self, study: StudyFolder) -> None:
        self.study = study

    @cached_property
    def _sheet(self) -> MarkedSheet | None:
        return marked(self.study, ("data",))

    @property
    def columns(self) -> list[str]:
        """The headers of the study's data."""
        return [header for header in self._sheet.headers if header] if self._sheet else []

    @cached_property
    def labels(self) -> dict[str, list[str]]:
        """The names in each of the data's columns of names."""
        if not (own := self._sheet):
            return {}
        rows = [own.sheet.rows[k] for k in own.used if k > own.header and own.sheet.numbers[k] not in own.left_out]
        found = {
            own.headers[k]: list(dict.fromkeys(filter(None, (cell_text(at(row, k)).strip() for row in rows))))
            for k, column in own.roles.items()
            if column.kind == "label"
        }
        return {header: names for header, names in found.items() if len(names) <= MOST_LABELS}

    @cached_property
    def _runs(self) -> dict[str, runs.Run]:
        """Those that can serve as priors, by the value that chooses each."""
        found = runs.usable_as_priors(Studies(self.study.root))
        return {f"{A_RUN}{run.study.name}/{run.number}": run for run in found}

    def _run_at(self, given: Any) -> runs.Run | None:
        """The run that the study has a copy of there, unless it has been deleted."""
        places = ((self.study.relative(runs.place_in(self.study, run)), run) for run in self._runs.values())
        return next((run for place, run in places if place == given), None)

    def results(self, given: Any, *, of_protection: bool) -> list[tuple[str, str]]:
        """The runs to choose from. The one that is chosen has the value `given`."""
        chosen = self._run_at(given)
        return [
            (
                given if run is chosen else value,
                str(phrase("{study}, run {number}", study=run.study.title, number=run.number)),
            )
            for value, run in self._runs.items()
            if not of_protection or measures_protection(run)
        ]

    def quantity_title(self, beside: Mapping[str, Any], name: str) -> str:
        """In words, as its report has it, and by its name in the study file."""
        run = self._run_at(beside["from"])
        title = runs.row_label({"quantity": name}, runs.wording_of(run)) if run else name
        return name if title == name else f"{title} ({name})"

    @property
    def column_names(self) -> list[str]:
        """The headers as a formula writes them."""
        return [name for name in map(as_name, self.columns) if NAME.fullmatch(name)]

    def cell(self, written: str) -> str:
        """What a workbook has in a cell that is to be replaced."""
        own = workbook_cells.described(self.study, written)
        return " · ".join(filter(None, (own.label, own.content))) if own else ""

    def of_result(self, beside: Any, name: str) -> list[str]:
        """The quantities of the result that the keys `beside` name, or the groups or periods of their quantity."""
        if not isinstance(beside, Mapping) or not isinstance(beside.get("from"), str):
            return []
        rows = runs.summary_rows(self.study.file.parent / beside["from"], self.study.root)
        rows = rows if name == "quantity" else [row for row in rows if row.get("quantity") == beside.get("quantity")]
        return list(dict.fromkeys(row[name] for row in rows if row.get(name)))
