"""A survey's field sheet, filled in: the herds that were tested, and the weights that follow from them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.data.cells import count_in, is_result_word, label, plain, to_results
from bayesepi.data.column_names import matches
from bayesepi.data.records import Records
from bayesepi.data.sheet import HEADER_SEARCH, Row, Sheet, at, filled
from bayesepi.data.vocabulary import FILLER, MISSING, fold, words
from bayesepi.messages import InputError, Message, caveat, listing, note, problem, shown, warning
from bayesepi.periods.period import Label

HERDS, SIZE = "herds_in_stratum", "herd_size"
OF_THE_DRAW = ("stratum", HERDS, SIZE, "weight")
"""The columns that give the weights, and so count though a study may read none of them."""
_SPANISH = {
    "stratum": "estrato",
    "draw_order": "orden de sorteo",
    "role": "titular o reserva",
    "herd": "rebaño",
    SIZE: "tamaño del rebaño",
    "pool_size": "animales por pool",
    "to_test": "por analizar",
    "tested": "analizados",
    "positive": "positivos",
    "screening": "tamizaje",
    "confirmed": "confirmados",
    HERDS: "rebaños del estrato",
    "weight": "peso",
}
"""The sheet's own columns, as a workbook in Spanish heads them."""
_OWN = {words(text): name for name, spanish in _SPANISH.items() for text in (name, spanish)}
_READ = note("A survey's field sheet: {count} of its {total} herds were tested.")
_TELLING = frozenset({HERDS, SIZE, "draw_order", "role", "to_test"})
_TOTAL = re.compile(r"(sub ?|grand )?total(e?s)?( general)?")
_RESULTS = ("tested", "screening", "confirmed", "positive")


def _is_blank(cell: Any) -> bool:
    return cell is None or cell != cell or plain(cell) in MISSING


def _count(cell: Any) -> float:
    """A farm with one result may have it as a word."""
    return float(to_results([cell])[0]) if is_result_word(cell) else count_in(cell)


@dataclass(frozen=True)
class FieldSheet:
    """`rows` are the herds that were tested, by their numbers in the file. `strata` has the size of every stratum."""

    sheet: Sheet
    rows: pd.DataFrame
    strata: pd.Series
    notes: list[Message]

    @property
    def two_stages(self) -> bool:
        """Whether animals were sampled within its herds."""
        return SIZE in self.rows

    @property
    def unsampled(self) -> pd.Series:
        """The sizes of the strata in which no herd was tested."""
        return self.strata.drop(self.rows["stratum"].unique())

    @property
    def weights(self) -> pd.Series:
        """How many animals each one that was tested stands for; with one stage, how many herds."""
        rows = self.rows
        herds = rows[HERDS] / rows.groupby("stratum")["stratum"].transform("size")
        return herds * rows[SIZE] / (rows["tested"] * rows.get("pool_size", 1)) if self.two_stages else herds

    def as_sheet(self, rows: pd.DataFrame, *notes: Message) -> Sheet:
        """These rows in place of the file's, for the reader to go on with."""
        rows = rows.drop(columns=["stratum"] * (not any(self.strata.index)), errors="ignore")
        cells = rows.astype(object).where(rows.notna(), None).to_numpy().tolist()
        told = [*self.sheet.notes, *self.notes, *notes]
        return replace(self.sheet, rows=[list(rows), *cells], numbers=[0, *rows.index], notes=told, tidy=True)


def _counts(rows: pd.DataFrame, name: str, least: int = 0) -> pd.Series:
    """A column that must be filled in."""
    values = rows[name].map(_count).astype(float)
    for number, cell in rows[name][~(values >= least)].head(1).items():
        told = problem("expected a whole number, {least} or more; got {given}", least=least, given=shown(label(cell)))
        raise InputError([told.in_cell(number, name)])
    return values


def _in_reserve(rows: pd.DataFrame) -> pd.Series:
    return rows["role"].map(words).str.startswith("reserv") if "role" in rows else pd.Series(False, rows.index)


def _tested(rows: pd.DataFrame, notes: list[Message]) -> pd.DataFrame:
    """The rows with results, and their counts as numbers."""
    results = rows[[name for name in _RESULTS if name in rows]]
    untested = results.map(_is_blank).all(axis=1) | (
        (rows["tested"].map(_count) == 0) & (results.map(_count).max(axis=1) == 0)
    )
    rows = rows[~untested].copy()
    if rows.empty:
        raise InputError("this field sheet has no results yet; fill in the herds that were tested")
    if "to_test" in rows and (planned := rows["tested"].map(_is_blank)).any():
        # A 0 that was copied down the whole column would make tested herds of the reserves.
        for number in rows.index[planned & _in_reserve(rows) & ~(results.map(_count) > 0).any(axis=1)[rows.index]][:1]:
            told = problem("this reserve has a result and no number tested; fill that in, or empty the result")
            raise InputError([told.in_cell(number, "tested")])
        rows["tested"] = rows["tested"].where(~planned, rows["to_test"])
        notes.append(
            caveat(
                "Where `tested` is empty, the number planned was taken: rows {rows}.", rows=listing(rows.index[planned])
            )
        )
    if "screening" in rows and "confirmed" in rows:  # with no reactor there was nothing to confirm
        rows["confirmed"] = rows["confirmed"].mask(
            rows["confirmed"].map(_is_blank) & (rows["screening"].map(_count) == 0), 0
        )
    for name in (name for name in (*_RESULTS, SIZE, "pool_size") if name in rows):
        rows[name] = _counts(rows, name, least=int(name in ("tested", SIZE, "pool_size")))
    if SIZE not in rows and "to_test" in rows and (rows["to_test"].map(_count) > 1).any():
        raise InputError("this field sheet has lost its column `herd_size`; give it that header again")
    if SIZE in rows and (grown := (taken := rows["tested"] * rows.get("pool_size", 1)) > rows[SIZE]).any():
        rows[SIZE] = np.maximum(rows[SIZE], taken)
        notes.append(
            caveat(
                "More animals were tested than the list had, so these herds were taken as tested whole: {herds}.",
                herds=listing(rows["herd"][grown]),
            )
        )
    return rows


def _frame(sheet: Sheet, start: int, names: Sequence[str]) -> pd.DataFrame:
    body = {
        number: row
        for number, row in zip(sheet.numbers[start + 1 :], sheet.rows[start + 1 :], strict=True)
        if filled(row) and row != sheet.rows[start]
    }
    columns = {name: k for k, name in reversed(list(enumerate(names))) if name}
    cells = {name: [at(row, k) for row in body.values()] for name, k in reversed(columns.items())}
    return pd.DataFrame(cells, list(body), dtype=object)


def _refuse_repeats(rows: pd.DataFrame) -> None:
    for number, herd in rows["herd"][rows.duplicated(["stratum", "herd"])].head(1).items():
        told = problem("{herd} has two rows; add their results together in one", herd=shown(herd))
        raise InputError([told.in_cell(number, "herd")])


def _names(row: Row) -> list[str]:
    """A header by the sheet's own names. A column of the list, such as last year's `Positive`, does not take one."""
    given = [label(cell) if isinstance(cell, str) else "" for cell in row]
    taken = set(given) | ({"positive"} if "confirmed" in given else set())
    names = [text if (own := _OWN.get(words(text), text)) in taken else own for text in given]
    for name in ("herd", "tested", "positive")[: 2 + ("confirmed" not in names)] if HERDS in names else ():
        # A column of the list may be called Total.
        if len(found := matches(name, ["" if words(own) in FILLER else own for own in names])) == 1:
            names[found[0]] = name
    return names


def _rows(sheet: Sheet) -> pd.DataFrame | None:
    """Those under its header. A sheet that has lost a column is read as any other table, with a warning."""
    headers = list(map(_names, sheet.rows[:HEADER_SEARCH]))
    for start, names in enumerate(headers):
        if {HERDS, "herd", "tested"} <= set(names) and {"to_test", "draw_order"} & set(names):
            for name in (name for name in _RESULTS if names.count(name) > 1):
                raise InputError("two columns are headed {name}; rename one of them", name=shown(name))
            return _frame(sheet, start, names)
    for names in [own for own in headers if len(_TELLING.intersection(own)) > 2][:1]:
        told = warning(
            "This looks like a survey's field sheet, but it lacks {columns}, so its sizes and weights were not read.",
            columns=listing(f"`{name}`" for name in ("herd", "to_test", "tested", HERDS) if name not in names),
        )
        sheet.notes.append(told)
    return None


def _listed(sheet: Sheet) -> pd.DataFrame | None:
    """Its herds, tested or not, less any totals and remarks."""
    if (rows := _rows(sheet)) is None:
        return None
    totals = rows.map(lambda cell: bool(_TOTAL.fullmatch(words(cell))))
    # A herd that is called Total has a role, which the total of a stratum has not.
    blank = rows.map(_is_blank)
    undrawn = (blank | totals).filter(["role"] if "role" in rows else ["draw_order"]).all(axis=1)
    rows = rows[~((totals.any(axis=1) & (blank["herd"] | (undrawn & totals["herd"]))) | ((~blank).sum(axis=1) < 2))]
    for name in (name for name in ("herd", "stratum") if name in rows):
        for number in rows.index[rows[name].map(lambda cell: cell != cell or not label(cell)).astype(bool)][:1]:
            raise InputError([problem("the cell is empty; fill it in, or remove the row").in_cell(number, name)])
    rows = rows.assign(herd=rows["herd"].map(label), stratum=rows["stratum"].map(label) if "stratum" in rows else "")
    rows[HERDS] = _counts(rows, HERDS, 1)
    # A stratum that was typed again in another way must not count twice.
    rows["stratum"] = rows.groupby([rows["stratum"].map(lambda name: fold(name).rstrip(".")), HERDS])[
        "stratum"
    ].transform("first")
    for name, sizes in rows.groupby("stratum")[HERDS]:
        for number in sizes.index[(sizes != sizes.iloc[0]) | (np.arange(len(sizes)) >= sizes.iloc[0])][:1]:
            told = problem("the rows of stratum {name} do not agree on its number of herds", name=shown(name))
            raise InputError([told.in_cell(number, HERDS)])
    return rows


def _split_strata(listed: pd.DataFrame) -> Iterator[Message]:
    """Every stratum's draw starts at 1, so two of one size that share no place in it are one, mistyped."""
    for _, rows in listed.groupby(HERDS) if "draw_order" in listed else ():
        if rows["stratum"].nunique() > 1 and not rows["draw_order"].map(count_in).dropna().duplicated().any():
            yield warning(
                "The strata {names} seem to be one, and each was counted with all its herds. If so, give them one "
                "name.",
                names=listing(rows["stratum"].unique()),
            )


def field_sheet_in(sheet: Sheet) -> FieldSheet | None:
    """None unless its header is that of a field sheet."""
    if (listed := _listed(sheet)) is None:
        return None
    notes = list(_split_strata(listed))
    _refuse_repeats(rows := _tested(listed, notes))
    if rows["herd"].duplicated().any():  # the names start again in each stratum
        rows["herd"] = [str(Label(*own)) for own in zip(rows["stratum"], rows["herd"], strict=True)]
    notes.append(replace(_READ, values={"count": len(rows), "total": len(listed)}))
    if "role" in listed and len(rows) < (planned := (~_in_reserve(listed)).sum()):
        told = warning(
            "{count} herds were tested, of {planned} planned. The results are biased if the others differ from them.",
            count=len(rows),
            planned=planned,
        )
        notes.append(told)
    rows = rows.drop(columns=["draw_order", "role", "to_test", "weight"], errors="ignore")
    return FieldSheet(sheet, rows, listed.groupby("stratum")[HERDS].first(), notes)


def is_field_sheet(records: Records) -> bool:
    """Whether these rows came from one."""
    return any(item.template == _READ.template for item in records.notes)
