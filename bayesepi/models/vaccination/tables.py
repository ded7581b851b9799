"""The tables of a risk study. With `regions`, the others may say which region each row is of."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bayesepi.core.counts import counts_layout
from bayesepi.data import vocabulary
from bayesepi.data.cells import plain
from bayesepi.data.column_names import says
from bayesepi.data.dates import date_readings
from bayesepi.data.records import Records
from bayesepi.data.source import Column, Kind, Layout, Source
from bayesepi.data.table import Table
from bayesepi.data.vocabulary import MISSING, words
from bayesepi.messages import InputError, Message, ask, assume, caveat, choice, phrase, shown, unknown, warning
from bayesepi.models.rates import refuse_repeated, shares_layout
from bayesepi.models.vaccination import outbreaks
from bayesepi.periods import labels as periods

_ZONE_NAMES = {
    "outbreak": "outbreak|foco|focal|brote|surto",
    "neighbour": "neighbour|neighbor|vecino|vecina|lindero|vizinho|vizinha",
    "outer": "outer|tras vecino|trasvecino|traslindero|exterior|externa|externo",
}
_SPELLINGS = {word + s: zone for zone, words in _ZONE_NAMES.items() for word in words.split("|") for s in ("", "s")}
_ZONE = Column("group", "label", "zone", choices=_SPELLINGS)
_MEASURE_NAMES = {
    "coverage": "coverage|cobertura",
    "efficacy": "efficacy|eficacia",
    "protection": "protection|proteccion|protecao",
}
_MEASURES = {word: measure for measure, words in _MEASURE_NAMES.items() for word in words.split("|")}
_REGION = Column("region", "label", otherwise=("province", "state", "department", "district"))
_SIZES = ["population", "animals_per_hectare"]
OF_REGIONS = (*_SIZES, "introductions")
"""The priors that the table of regions may give."""

PLACES = {
    "outbreaks": ("region",),
    "infection": ("group",),
    "serology": ("region",),
    "movements": ("group",),
    "trade": ("origin", "destination"),
    "carriers": ("region",),
    "post_vaccination": ("region",),
}
"""By table, the columns that name regions."""


_PLAIN_HEADERS = {"population": r"popula|poblac", "animals_per_hectare": r"hect|\bha\b"}
"""A header that says no such thing was matched as a synonym, such as `stock`, or `density` in an unknown unit."""


def _guessed_sizes(table: Table) -> Iterator[Message]:
    meanings = {"population": phrase("the region's population"), "animals_per_hectare": phrase("animals per hectare")}
    for name, header in table.headers.items():
        named = name in table.options.get("columns", {})
        if name in meanings and not named and not re.search(_PLAIN_HEADERS[name], words(header)):
            told = caveat("Column {column} was read as {meaning}.", column=shown(header), meaning=meanings[name])
            others = [*map(choice, table.unused), choice(False, "the priors give it")]
            yield assume("column", told, ("columns", name), choice(header), *others, table=True)


def _finish_regions(table: Table) -> Table:
    frame = table.frame
    table.refuse(
        frame.duplicated("region"),
        lambda row: phrase("{region} appears twice; keep one row", region=shown(row["region"])),
    )
    frame = frame.assign(**{name: float("nan") for name in _SIZES if name not in frame})
    table.refuse((frame[_SIZES] <= 0).any(axis=1), lambda _: phrase("the population and the density must be above 0"))
    kept = [name for name in ("region", *OF_REGIONS, *frame.filter(regex="^_")) if name in frame]
    if "introductions" in frame:
        table.refuse(frame["introductions"] < 0, lambda _: phrase("introductions cannot be below 0"))
    return table.changed(frame[kept], *_guessed_sizes(table))


def _finish_trade(table: Table) -> Table:
    table = refuse_repeated(table, ["origin", "destination"])
    return table.changed(table.summed(["origin", "destination"]))


def _places_unread(table: Table) -> Iterator[Message]:
    places = [
        own for own in table.unused if says(own, vocabulary.PLACES) and own not in table.options.get("ignore", ())
    ]
    if places and "region" not in table.options.get("columns", {}):
        told = warning("No column names the regions, so every row was taken to be for all of them.")
        answers = choice(False, "the rows are for all regions"), *map(choice, places)
        yield assume("column", told, ("columns", "region"), *answers, table=True)


def _anywhere(layout: Layout, column: str) -> Layout:
    """A table whose rows with no region, or all of them, are for the regions that have none of their own."""

    def finish(table: Table) -> Table:
        assert layout.finish
        if column not in table:
            table = table.changed(table.frame.assign(**{column: ""}), *_places_unread(table))
        return layout.finish(table)

    return replace(layout, finish=finish)


def _by_month(table: Table, *by: str) -> Table:
    """Counts whose dates are days or weeks, summed into months."""
    dates = {date: periods.containing(periods.bounds(date)[0], "month") for date in set(table["period"]) if date}
    monthly = table.changed(table.frame.assign(period=table.frame["period"].replace(dates)))
    return monthly.changed(monthly.summed([*(name for name in by if name in table), "period"])) if by else monthly


def _serology(regional: Sequence[Column], tests: Sequence[str]) -> Layout:
    """A survey's `period` is a date, or any name such as a year or a round."""

    def layout(kind: Kind) -> Layout:
        period = Column("period", kind, required=False, gaps=True, otherwise=("year", "round", "ronda"), spreads=True)
        counts = counts_layout(_ZONE, *regional, period, tests=tests[:1])

        def finish(table: Table) -> Table:
            assert counts.finish
            if "period" in table:
                table = table.changed(table.frame.assign(period=table.frame["period"].fillna("")))
                table = _by_month(table) if kind == "date" else table
            return counts.finish(table)

        found = replace(counts, finish=finish, optional_key=("period",))
        return _anywhere(found, "region") if regional else found

    def adapted(records: Records, source: Source) -> Layout:
        cells = records.columns[records.positions["period"]].cells if "period" in records.positions else []
        filled = [cell for cell in cells if plain(cell) not in MISSING]
        return layout("date" if filled and all(any(date_readings(cell)) for cell in filled) else "label")

    return replace(layout("label"), adapted=adapted)


def _carriers(regional: Sequence[Column]) -> Layout:
    counts = counts_layout(*regional, Column("period", "date", spreads=True))

    def finish(table: Table) -> Table:
        assert counts.finish
        table.refuse(
            table.frame["period"].map(periods.kind_of).isin(("quarter", "half")),
            lambda row: phrase("{period} is longer than a month; give the survey's month", period=row["period"]),
        )
        return _by_month(counts.finish(table), "region")

    return replace(counts, finish=finish)


def _post_vaccination(regional: Sequence[Column]) -> Layout:
    measures = Column("measures", "label", required=False, choices=_MEASURES, otherwise=("measure", "mide", "medida"))
    counts = counts_layout(*regional, measures)

    def finish(table: Table) -> Table:
        assert counts.finish
        stated = table.settings.get("measures")
        if stated is not None and stated not in _MEASURE_NAMES:
            raise InputError(unknown("value", stated, _MEASURE_NAMES), "measures")
        if "measures" not in table and stated is None:
            answers = (
                choice("coverage", "animals found vaccinated, by records or tags"),
                choice("efficacy", "vaccinated animals with antibodies"),
                choice("protection", "animals with antibodies, vaccinated or not"),
            )
            evidence = phrase("nothing says what the positives of this survey are")
            raise InputError(ask("survey-measures", evidence, "measures", *answers, table=True))
        table = counts.finish(table if "measures" in table else table.changed(table.frame.assign(measures=stated)))
        return table.changed(table.summed([name for name in ("region", "measures") if name in table]))

    found = replace(counts, finish=finish)
    return _anywhere(found, "region") if regional else found


def layouts(tests: Sequence[str], *, regional: bool) -> dict[str, Layout]:
    """By table."""
    optional = replace(_REGION, required=False, gaps=True)
    grouped = replace(optional, name="group", header="region")
    found = {
        "outbreaks": outbreaks.layout(*[_REGION] * regional),
        "infection": _anywhere(counts_layout(grouped), "group") if regional else counts_layout(),
        "serology": _serology([optional] * regional, tests),
        "movements": _anywhere(shares_layout(grouped), "group") if regional else shares_layout(),
    }
    sizes = (
        Column("population", "count", required=False, gaps=True),
        Column("animals_per_hectare", "number", required=False, gaps=True, additive=False),
        Column("introductions", "number", required=False, gaps=True, otherwise=("introducciones", "introducoes")),
    )
    route = Column("origin", "label"), Column("destination", "label"), Column("animals", "count")
    return found | {
        "regions": Layout((_REGION, *sizes), key=("region",), dated=True, finish=_finish_regions),
        "trade": Layout(
            route,
            key=("origin", "destination"),
            dated=True,
            finish=_finish_trade,
            concerns=("year", "subject"),
            matrix=("origin", "destination", "animals"),
        ),
        "carriers": _carriers([_REGION] * regional),
        "post_vaccination": _post_vaccination([optional] * regional),
    }
