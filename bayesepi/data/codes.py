"""Codes that have two meanings in use, and the `codes` option that says which."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.data.cells import CellError, code_question, label, plain, readings, result_of
from bayesepi.data.vocabulary import MINUS, MISSING, NOT_DETECTED, NOTHING, POSITIVE
from bayesepi.messages import (
    InputError,
    Message,
    Question,
    ask,
    assume,
    caveat,
    choice,
    note,
    phrase,
    shown,
    warning,
)

MEANINGS = ("positive", "negative", "missing")
VALUES = ("count", "number", "measurement", "result", "positives")
"""The kinds of column that hold no names."""
SMALL_COUNT = 10
FEWEST_OTHERS = 5
_PLACEHOLDERS = [
    -1,
    -9,
    99.9,
    999.9,
    -99.9,
    -999.9,
    *(sign * code for sign in (1, -1) for code in (99, 888, 998, 999, 8888, 9998, 9999, 99999, 999999)),
    -77,
    -88,
]


class Missing(str):
    """An empty cell that the user has vouched for."""


class Named(str):
    """A name that the user has vouched for."""


class Stated(float):
    """A number that the user has vouched for."""


def check_codes(codes: Mapping[str, Any], *key: str) -> None:
    """Each code means a result, a gap, a number or a name. Under a column's name, codes are that column's alone."""
    for code, meaning in codes.items():
        if isinstance(meaning, Mapping) and not key:
            check_codes(meaning, str(code))
        elif not (isinstance(meaning, str) and label(meaning)) and not (
            type(meaning) in (int, float) and math.isfinite(meaning)
        ):
            raise _unsuited(meaning, *key, str(code))


def _unsuited(meaning: Any, *key: str) -> InputError:
    return InputError(
        'expected "positive", "negative", "missing" or a number, or in a column of names a name; got {meaning}',
        *("codes", *key),
        meaning=shown(meaning),
    )


def is_placeholder(code: Any) -> bool:
    """Whether a number is one of those that are typed for a missing value."""
    return any(value in _PLACEHOLDERS for value in readings(code).values())


def _suits(kind: str, code: Any, meaning: Any) -> bool:
    """Whether a code given for every column is meant for one of this kind. A group may well be called S."""
    named = isinstance(meaning, str) and meaning not in MEANINGS
    if kind not in VALUES:
        return named or (kind == "factor" and is_placeholder(code))
    if isinstance(meaning, str):
        return meaning == "missing" or (not named and kind in ("result", "positives", "measurement"))
    return kind != "result" or meaning in (0, 1)


def _vouched(meaning: Any) -> Any:
    return Missing() if meaning == "missing" else Named(meaning) if isinstance(meaning, str) else Stated(meaning)


def decoded(
    cells: Sequence[Any], kind: str, shared: Mapping[str, Any], own: Mapping[str, Any], header: str
) -> list[Any]:
    """The cells with each code replaced by its meaning: the column's `own`, and those `shared` that suit its kind."""
    for code, meaning in own.items():
        if kind in VALUES and isinstance(meaning, str) and meaning not in MEANINGS:
            raise _unsuited(meaning, header, str(code))
    given = {code: meaning for code, meaning in shared.items() if _suits(kind, code, meaning)} | dict(own)
    meanings = {plain(label(code)): _vouched(meaning) for code, meaning in given.items()}
    once = [meanings.get(plain(label(cell)), cell) for cell in cells]
    # A code may stand for a number that is itself a code: ND for 0, and 0 for "negative".
    twice = [meanings.get(label(cell)) if isinstance(cell, Stated) else None for cell in once]
    return [again if isinstance(again, str) else cell for cell, again in zip(once, twice, strict=True)]


def placeholders(
    cells: Sequence[Any], values: np.ndarray, rows: np.ndarray, header: str, *, count: bool
) -> list[Message]:
    """Ask about a number such as 999 or -99 that stands apart from its column. `rows` counts each cell's rows."""
    suspect = np.isin(values, _PLACEHOLDERS) & np.array([not isinstance(cell, Stated) for cell in cells])
    rest = ~np.isin(values, _PLACEHOLDERS) & ~np.isnan(values)
    if not suspect.any() or not rest.any():
        return []
    low, high, notes = values[rest].min(), values[rest].max(), list[Message]()
    for k in np.flatnonzero(suspect).tolist():
        value, times = values[k], rows[values == values[k]].sum()
        if value < 0:
            apart = value < 5 * min(low, 0) and (value < -1 or low >= 1 or not (values[rest] % 1).any())
            sure = apart and value < -1
        else:
            piled = value >= 999 and value > high and times >= 3
            far = value > 99.9 or rows[rest].sum() >= FEWEST_OTHERS or (value >= 10 * high and rows[rest].sum() > 1)
            apart = piled or (value >= 3 * high > 0 and far)
            # Counts have long tails, so a single one must stand further out.
            sure = apart and value >= 3 * high and (times > 1 or not count or value >= max(999, 10 * high))
        fields = {"cell": label(cells[k]), "low": f"{low:g}", "high": f"{high:g}"}
        if sure:
            evidence = phrase(
                "{cell} may be a code for a missing value, as the rest run from {low} to {high}", **fields
            )
            raise CellError(k, code_question(evidence, cells[k], "missing", _bare(value), column=header))
        if apart:
            told = warning(
                "In {column}, {cell} was read as a value, though the rest run from {low} to {high}.",
                column=header,
                **fields,
            )
            notes.append(_assume(told, header, cells[k], _bare(value), "missing"))
    return notes


def refuse_filler(cells: Sequence[Any], values: Any, rows: np.ndarray, header: str) -> None:
    """Ask about a day such as 0, 999 or 1900-01-01 that most rows have, where none is empty."""
    k = int(np.argmax(rows))
    if rows[k] < max(3, rows.sum() / 2) or isinstance(cells[k], Stated | Named) or pd.isna(values).any():
        return
    if (
        values[k] <= "1970-01-01"
        if (dated := isinstance(values[k], str))
        else values[k] <= 0 or is_placeholder(cells[k])
    ):
        evidence = phrase(
            "{cell} may stand for no day, as {count:,} of {rows:,} rows have it and none is empty",
            cell=label(cells[k]),
            count=int(rows[k]),
            rows=int(rows.sum()),
        )
        meant = label(cells[k]) if dated else _bare(values[k])
        raise CellError(k, code_question(evidence, cells[k], "missing", meant, column=header))


def _bare(value: float) -> float:
    return int(value) if value % 1 == 0 else float(value)


def _ask(k: int, cell: Any, meanings: Message, *answers: Any) -> CellError:
    evidence = phrase("{cell} may mean {meanings}", cell=shown(cell), meanings=meanings)
    return CellError(k, code_question(evidence, cell, *answers))


def _assume(evidence: Message, header: str, cell: Any, *meanings: Any) -> Question:
    return assume("code", evidence, ("codes", header, label(cell)), *map(choice, meanings), table=True)


def doubts_in_results(cells: Sequence[Any], header: str, *, yes_or_no: bool) -> list[Message]:
    """Ask about a result that the rest of its column leaves open. With `yes_or_no`, the header is a question."""
    texts = [plain(cell).removesuffix(".") for cell in cells]
    positives = {text for text in texts if text in POSITIVE}
    values = [result_of(cell, signs="+" in texts) for cell in cells]
    notes: list[Message] = []
    for k, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        if text == "s" and positives - {"s", "si", "sim"}:
            raise _ask(k, cell, phrase("suspect, or yes (sí)"), "missing", "positive", "negative")
        if text == "p" and len(positives) > 1 and "n" not in texts:
            raise _ask(k, cell, phrase("pending, or positive"), "missing", "positive")
        if text == "f" and "p" in texts:
            evidence = phrase("{cell} may mean {meanings}", cell=shown(cell), meanings=phrase("failed, or false"))
            answers = {"F": "positive", "P": "negative"}, {"F": "negative"}, {"F": "missing"}
            raise CellError(k, ask("code", evidence, "codes", *map(choice, answers), table=True))
        if text == "s" and not yes_or_no:
            told = warning("In {column}, S was read as yes (sí), and not as suspect.", column=header)
            notes.append(_assume(told, header, cell, "positive", "missing", "negative"))
        if plain(cell) in MISSING and values[k] != 0 and 0 not in values and not isinstance(cell, Missing):
            if plain(cell) in NOT_DETECTED | NOTHING or (text in MINUS and 1 in values):
                meanings = phrase("not detected or not done, in a column with no negatives")
                raise _ask(k, cell, meanings, "negative", "missing")
            if 1 in values:
                told = warning("{column} has no negatives, and its empty cells were read as not tested.", column=header)
                notes.append(_assume(told, header, cell, "missing", "negative"))
        elif plain(cell) in NOT_DETECTED:
            told = caveat("In {column}, {cell} was read as not tested.", column=header, cell=label(cell))
            notes.append(_assume(told, header, cell, "missing", "negative"))
    return notes


def resolve_numbers(cells: Sequence[Any], header: str, kind: str, *, tally: bool) -> tuple[list[Any], list[Message]]:
    """The cells with `nil` as 0, asking where a word or a dash may be either 0 or a gap."""
    texts, notes = [plain(cell) if isinstance(cell, str) else "" for cell in cells], list[Message]()
    if not (NOTHING | NOT_DETECTED | MINUS) & set(texts):
        return list(cells), []
    least = min((v for cell in cells for v in readings(cell).values() if v == v), default=0)
    for k, (cell, text) in enumerate(zip(cells, texts, strict=True)):
        if kind != "count" and text in NOT_DETECTED | NOTHING:
            # No signal is not a reading of 0: a Ct of 0 would be the strongest of positives.
            nothing = "negative" if kind == "measurement" else 0
            raise _ask(k, cell, phrase("none detected, or not measured"), nothing, "missing")
        if (text == "none" and least == 0) or (tally and text in MINUS and 0 < least <= SMALL_COUNT):
            raise _ask(k, cell, phrase("0, or not counted"), 0, "missing")
        if text in NOTHING:
            notes.append(note("{cell} and the like were read as {value}.", cell=label(cell), value=0))
        elif tally and text in MINUS and least > 0:
            told = caveat("In {column}, {cell} was read as not counted.", column=header, cell=label(cell))
            notes.append(_assume(told, header, cell, "missing", 0))
    return [0 if text in NOTHING else cell for cell, text in zip(cells, texts, strict=True)], notes
