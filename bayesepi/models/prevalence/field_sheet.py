"""A survey's field sheet as a table of results, and the keys that its design implies."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bayesepi.data.cells import count_in
from bayesepi.data.field_sheet import HERDS, SIZE, FieldSheet, is_field_sheet
from bayesepi.data.records import Records
from bayesepi.data.sheet import Sheet
from bayesepi.data.source import Layout, Source
from bayesepi.data.table import Table
from bayesepi.data.vocabulary import words
from bayesepi.messages import caveat, listing, warning

DESIGN = "field_sheet"
"""Among a table's settings: its `stages`, and the numbers of its `strata` and of their `herds`."""


_IN_SPANISH = {words("estrato"): "stratum", words("rebaño"): "herd", words("tamaño del rebaño"): SIZE}
"""The columns that a study may name, as the Spanish sheet heads them."""


def _as_results(found: FieldSheet, named: Iterable[str]) -> Sheet:
    rows, notes = (
        found.rows.assign(weight=found.weights),
        [caveat("The field sheet's weights were worked out from the herds and animals that were tested.")],
    )
    for header in named:
        if (own := _IN_SPANISH.get(words(header))) in rows:
            rows[header] = rows[own]
    if "confirmed" in rows:
        rows = rows.drop(columns="screening", errors="ignore").rename(columns={"confirmed": "positive"})
        notes.append(
            caveat("The confirmed results were used, so the test's accuracy must be that of both tests together.")
        )
    if len(found.unsampled):
        notes.append(
            warning(
                "No herd was tested in {strata}, so the results leave that part of the population out.",
                strata=listing(found.unsampled.index),
            )
        )
    return found.as_sheet(rows if found.two_stages else rows.rename(columns={"herd": "id"}), *notes)


def implied(settings: Mapping[str, Any], design: Mapping[str, int]) -> dict[str, Any]:
    """The keys that a study need not give."""
    herds, found = settings.get("herds"), dict[str, Any]()
    if settings.get("weights") is None and settings.get("population") is None:
        found["weights"] = "weight"
    if design["stages"] == 2 and (isinstance(herds, Mapping) or (herds is None and settings.get("group") is None)):
        found["herds"] = {"total": max(design["herds"], 2), **(herds or {})}
    elif design["strata"] > 1 and herds is None and settings.get("group") is None:
        found["group"] = "stratum"
    return found


def with_field_sheets(layout_of: Callable[[Mapping[str, Any]], Layout], settings: Mapping[str, Any]) -> Layout:
    """A study's layout, which for a field sheet becomes that of the keys implied."""
    usual = layout_of(settings)

    def adapted(records: Records, _: Source) -> Layout:
        if not is_field_sheet(records):
            return usual
        places = [k for name in (HERDS, "stratum") for k, header in enumerate(records.headers) if header == name]
        strata = {tuple(records.cell(row, k) for k in places) for row in range(len(records))}
        herds = int(sum(count_in(own[0]) for own in strata))
        design = {"stages": 1 + (SIZE in records.headers), "strata": len(strata), "herds": herds}
        own = layout_of({**settings, **implied(settings, design)})

        def finish(table: Table) -> Table:
            assert own.finish is not None
            return own.finish(replace(table, settings={**table.settings, DESIGN: design}))

        return replace(own, finish=finish)

    named = [column.header for column in usual.columns if column.header]
    return replace(usual, adapted=adapted, from_field_sheet=partial(_as_results, named=named))
