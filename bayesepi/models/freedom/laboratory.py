"""The laboratory's sheet of one row an animal, and the columns of a screening test and its confirmation."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.data.cells import code_question, is_result_word, plain, result_of
from bayesepi.data.column_names import of_animals, roles, says
from bayesepi.data.column_search import fits
from bayesepi.data.dates import date_readings
from bayesepi.data.headers import holds_outcomes, which_column
from bayesepi.data.records import Distinct, Records
from bayesepi.data.source import Column, Source
from bayesepi.data.table import BATCH, ROW, Table
from bayesepi.data.vocabulary import CONFIRMED, MINUS, MISSING
from bayesepi.messages import InputError, assume, caveat, choice, listing, note, phrase, shown, warning
from bayesepi.periods.period import Period

AREAS = ("province", "department", "region", "state", "district", "zone")
_TAGS = ("animal id", "id animal", "ear tag", "tag", "caravana", "arete", "crotal", "brinco", "identificación")
ANIMAL = Column("animal", "category", required=False, gaps=True, otherwise=(*_TAGS, "sample id", "id"))
_CONFIRMING = CONFIRMED | {"confirm", "confirmation", "confirmacion", "confirmacao"}
_SCREENING = frozenset(
    "screen screening tamiz tamizaje cribado triagem reactor reactors reactores reactoras reagentes".split()
)
MOST_SORTS = 15
"""A column with more values holds tags, and not sorts of animal."""
FEWEST_UNWORDED = 20
"""Fewer rows of 0 and 1 under `positive` are more likely counts that lack their `tested`."""


def _filled(column: Distinct) -> list[Any]:
    """The first cells that are not empty, each as often as it comes."""
    rows = np.flatnonzero(
        np.isin(column.codes, [k for k, cell in enumerate(column.cells[:200]) if plain(cell) not in MISSING])
    )
    return [column.cells[k] for k in column.codes[rows[:200]]]


def is_by_animal(records: Records, *, confirmed: bool) -> bool:
    """Whether each row is one animal with its result."""
    if "tested" in records.positions:
        return False
    if confirmed:
        return (
            any(map(is_result_word, (cell for own in records.columns for cell in own.cells[:5])))
            or len(records) >= FEWEST_UNWORDED
        )
    if "result" in records.positions or "positive" not in records.positions:
        return "result" in records.positions
    cells = records["positive"].cells
    return any(map(is_result_word, cells)) or (len(records) >= FEWEST_UNWORDED and fits("result", cells))


def refuse_second_test(records: Records, source: Source) -> None:
    """Without `confirmation`, a sheet of animals with two columns of results could hide a confirmed positive."""
    if "tested" in records.positions or {"result", "positive"} & set(source.columns):
        return
    found = [
        header
        for header, column in zip(records.headers, records.columns, strict=True)
        if header not in source.ignore
        and (
            holds_outcomes(cells := _filled(column))
            or (
                fits("result", cells)
                and (says(header, _CONFIRMING | _SCREENING) or roles(header) & {"result", "positive"})
            )
        )
        and cells
    ]
    if len(found) > 1:
        evidence = phrase(
            "the columns {names} all hold results. If one confirms the other, give the accuracy of that test under "
            "`confirmation`, and otherwise choose one",
            names=listing(found),
        )
        raise InputError(which_column("result", evidence, found))


def _refuse_dashes(records: Records, source: Source, first: int, second: int) -> None:
    """A dash in every row, beside results in words, may be a confirmation that is still to come."""
    (dash, *others), header, screened = records.columns[second].cells, records.headers[second], records.columns[first]
    if others or plain(dash) not in MINUS or {dash, header} & set(source.codes) or "+" in map(plain, screened.cells):
        return
    if 1 in map(result_of, screened.cells):
        evidence = phrase("{cell} may mean {meanings}", cell=shown(dash), meanings=phrase("negative, or not tested"))
        question = code_question(evidence, dash, "missing", "negative", column=header)
        raise InputError([question.in_cell(records.numbers[0], header)])


def two_tests(records: Records, source: Source, *, by_animal: bool) -> tuple[Column, ...]:
    """The columns of the screening test and of its confirmation: by their headers, or else by which has gaps."""
    headers, found = records.headers, {n: k for n, k in records.positions.items() if n in ("reactors", "positive")}

    def holds_results(k: int) -> bool:
        cells, named = _filled(records.columns[k]), roles(headers[k]) & {"positive", "result"}
        if by_animal:
            return holds_outcomes(cells) or (
                fits("result", cells) and bool(named or says(headers[k], _CONFIRMING | _SCREENING))
            )
        return (
            fits("count", cells)
            and of_animals(headers[k])
            and bool(named or says(headers[k], _CONFIRMING | _SCREENING))
        )

    free = [
        k for k, header in enumerate(headers) if header and k not in records.positions.values() and holds_results(k)
    ]
    for name, known in (("positive", _CONFIRMING), ("reactors", _SCREENING)):
        if name not in found and len(named := [k for k in free if says(headers[k], known)]) == 1:
            found[name] = free.pop(free.index(named[0]))
    filled = {k: records.columns[k].each(lambda cell: plain(cell) not in MISSING, bool).mean() for k in free}
    if by_animal and not found and len(free) == 2 and min(filled.values()) < 0.5 < max(filled.values()):
        found["positive"] = free.pop(free.index(min(free, key=filled.__getitem__)))
    alone = not found and not by_animal  # counts with one column of positives, which are the confirmed ones
    if len(free) == 1 and (len(found) == 1 or alone):
        found["reactors" if "positive" in found else "positive"] = free.pop()
    unwanted = source.columns.get("screening") is False
    for name, title in (("positive", "confirmed"), ("reactors", "screening"))[: 2 - unwanted]:
        if name not in found and (name == "positive" or by_animal or free):
            evidence = phrase("with `confirmation`, the table needs a column for each of the two tests")
            raise InputError(which_column(title, evidence, [headers[k] for k in free]))
    if by_animal and len(found) == 2:
        _refuse_dashes(records, source, found["reactors"], found["positive"])
    return tuple(
        replace(column, otherwise=(headers[found[column.name]],) if column.name in found else ())
        for column in outcomes(by_animal=by_animal)
    )


def outcomes(*, by_animal: bool) -> tuple[Column, ...]:
    """The same, under their own names."""
    return (
        Column("reactors", "result" if by_animal else "count", "screening", required=False, gaps=True, tally=True),
        Column("positive", "result" if by_animal else "count", "confirmed", required=False, gaps=by_animal, tally=True),
    )


def _results(table: Table, confirmed: bool) -> Table:
    """Each animal's final result as `positive`, less the animals that have none."""
    frame = table.frame if confirmed else table.frame.drop(columns=["positive"] * ("result" in table), errors="ignore")
    frame = frame.rename(columns={"result": "positive"})
    if confirmed and "reactors" in frame:
        table.refuse(
            (frame["reactors"] == 1) & frame["positive"].isna(),
            lambda _: phrase("this reactor has no confirmatory result; fill it in, since it cannot count as negative"),
        )
        final = frame["positive"].fillna(frame["reactors"])
        frame = frame.assign(positive=final, reactors=np.fmax(frame["reactors"], final))
    if not (empty := frame["positive"].isna()).any():
        return table.changed(frame)
    if empty.all():
        raise InputError("no animal has a result")
    used, left_out = table.rows_read or (len(table), 0)
    told = warning(
        "Animals with no result, left out: {count} (no. {rows}).", count=empty.sum(), rows=listing(frame[ROW][empty])
    )
    return replace(table, rows_read=(used - int(empty.sum()), left_out + int(empty.sum()))).changed(frame[~empty], told)


def _in_surveys(table: Table) -> Table:
    """The days on which samples were taken are not surveys of their own, unless the study names that column."""
    times = table.frame["time"].unique() if "time" in table and "period" not in table.options.get("columns", ()) else ()
    # A spreadsheet may give a date as its serial number.
    dates = {own: own if isinstance(own, str) else date_readings(own)[0] if own >= 10_000 else None for own in times}
    days = {own: Period(text).bounds[0] for own, text in dates.items() if text and Period(text).kind == "day"}
    if not days or len(days) < len(dates):
        return table
    first, last = min(days.values()), max(days.values())
    if whole := (last - first).days < 365:
        told = caveat("The samples from {first} to {last} were taken as one survey.", first=str(first), last=str(last))
    else:
        told = caveat("The samples of each calendar year were taken as one survey.")
    years = table.frame["time"].map({text: float((last if whole else day).year) for text, day in days.items()})
    answers = choice(None, "a column that names the surveys"), choice(table.headers["time"], "each date is a survey")
    return table.changed(
        table.frame.assign(time=years), assume("survey-dates", told, ("columns", "period"), *answers, table=True)
    )


def _without_retests(table: Table, keys: list[str]) -> Table:
    tagged = table.frame[table.frame["animal"].fillna("") != ""]
    again = tagged.duplicated([*keys, "animal"])
    if again.mean() < 0.75:  # beyond that, the column holds a sort of animal and not its tag
        table.changed(tagged).refuse(
            again,
            lambda row: phrase(
                "animal {tag} is in an earlier row too. Give each animal one row, with any confirmatory result in a "
                "column of its own; if they are different animals, set columns.animal = false",
                tag=shown(row["animal"]),
            ),
        )
    elif tagged["animal"].nunique() > MOST_SORTS:
        told = warning(
            "Most tags in {column} come several times, and each row was counted as another animal. If they are tests "
            "of the same animals, choose one with `where`.",
            column=shown(table.headers["animal"]),
        )
        return table.changed(table.frame, assume("tags", told, ("columns", "animal"), choice(False), table=True))
    return table


def summed(table: Table, key: Sequence[str], *, confirmed: bool, by_herd: bool) -> Table:
    """The animals counted within the `key`. Any other column that is read has one value there."""
    if by_herd and "herd" not in table:
        raise InputError(which_column("herd", phrase("with [herds], each animal needs its herd"), table.unused))
    table = _in_surveys(_results(table, confirmed))
    keys = [name for name in key if name in table]
    if "animal" in table:
        table = _without_retests(table, [name for name in keys if name != "risk_group"])
    frame = table.frame.drop(columns="animal", errors="ignore").assign(tested=1.0, everything=0)
    if by_herd and "risk_group" in keys:
        herds = frame.groupby([name for name in keys if name != "risk_group"])["risk_group"]
        table.refuse(
            frame["risk_group"] != herds.transform("first"),
            lambda row: phrase(
                "herd {herd} is in two risk groups; with [herds], a risk group is of whole herds",
                herd=shown(row["herd"]),
            ),
        )
    counts, groups = (
        [name for name in ("tested", "reactors", "positive") if name in frame],
        frame.groupby([*keys, "everything"]),
    )
    others = [name for name in table.columns if name not in (*keys, *counts, "animal")]
    for name in others:
        table.refuse(
            frame[name].notna() & (frame[name] != groups[name].transform("first")),
            lambda _, name=name: phrase(  # type: ignore[misc]
                "{column} differs from that of the first animal of its herd, component and risk group",
                column=shown(table.headers.get(name, name)),
            ),
        )
    rules = dict.fromkeys(counts, "sum") | dict.fromkeys(others, "first") | {ROW: "min", BATCH: "max"}
    sums: pd.DataFrame = groups.agg(rules).reset_index().drop(columns="everything")
    return table.changed(sums, note("Each row was read as one animal."))
