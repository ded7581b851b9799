"""Cells to numbers, test results and labels."""

from __future__ import annotations

import datetime as dt
import math
import numbers
import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayesepi.data.sheet import Uncomputed
from bayesepi.data.vocabulary import DITTO, ERROR, MINUS, MISSING, NEGATIVE, POSITIVE, fold, words
from bayesepi.messages import (
    Message,
    Question,
    ask,
    choice,
    listing,
    note,
    phrase,
    shown,
    warning,
)

MOST_COUNT = 10**12

_STYLES = {
    ".": re.compile(r"[+-]?([1-9]\d{0,2}([, ']\d{3})+|\d+|(?=\.\d))(\.\d*)?(e[+-]?\d{1,3})?", re.ASCII),
    ",": re.compile(r"[+-]?([1-9]\d{0,2}([. ']\d{3})+|\d+|(?=,\d))(,\d*)?(e[+-]?\d{1,3})?", re.ASCII),
}
_DIGITS_ONLY = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}
_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+1\d")
"""How a spreadsheet shows a number of twelve digits or more, and saves it in a CSV file."""


class CellError(Exception):
    """The distinct value at `index` cannot be read."""

    def __init__(self, index: int, template: str | Message, /, **fields: Any) -> None:
        self.index, self.what = index, phrase(template, **fields)
        super().__init__(self.what)


def plain(cell: Any) -> str:
    """A cell as folded text, without the marks that force text in a spreadsheet."""
    text = "" if cell is None else str(cell).strip()
    text = " ".join(text.lower().split()) if text.isascii() else fold(text)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.removeprefix("'")


def readings(cell: Any) -> dict[str, float]:
    """The cell's value under each decimal mark that makes it a number; NaN if it is empty."""
    if isinstance(cell, numbers.Real):
        return {} if abs(float(cell)) == math.inf else dict.fromkeys(".,", float(cell))
    text = plain(cell)
    if text in MISSING:
        return dict.fromkeys(".,", math.nan)
    text = text.replace("−", "-").replace("’", "'")
    scale = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").strip()
    found = {m: float(text.translate(_DIGITS_ONLY[m])) for m, style in _STYLES.items() if style.fullmatch(text)}
    # Shifting the printed digits gives 12.3% exactly the value of 0.123.
    return {m: v if scale == 1 else float(f"{v / 100:.15g}") for m, v in found.items() if math.isfinite(v)}


def is_number(cell: Any) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return any(value == value for value in readings(cell).values())


def count_in(cell: Any) -> float:
    """A cell as a count, or NaN. 1.234 is a thousand and more, since a count is whole."""
    return max((value for value in readings(cell).values() if value >= 0 and value % 1 == 0), default=math.nan)


def marks_shown(options: Sequence[Mapping[str, float]]) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    return {next(iter(option)) for option in options if len(option) == 1}


def _mark(
    cells: Sequence[Any], options: Sequence[Mapping[str, float]], elsewhere: set[str], count: bool
) -> tuple[str, list[Message]]:
    """The column's decimal mark: by its own cells, by being whole numbers, or by the other columns."""
    own = marks_shown(options)
    if len(own) == 2:
        first, second = sorted(next(k for k, o in enumerate(options) if set(o) == {mark}) for mark in own)
        raise CellError(
            second,
            "{cell} and {other} use different decimal marks",
            cell=shown(cells[second]),
            other=shown(cells[first]),
        )
    unsure = [k for k, o in enumerate(options) if len(o) == 2 and o["."] != o[","] and o["."] == o["."]]
    if own or not unsure:
        return next(iter(own), "."), []
    example = options[unsure[0]]
    thousands = max(example, key=lambda mark: abs(example[mark]))
    bare = sum(str(cell).strip().isdigit() for cell in cells)
    if len(elsewhere) == 1:
        mark = next(iter(elsewhere))
        # Positions that were pasted beside herd sizes keep their own mark.
        if mark != thousands and bare > len(unsure):
            told = warning(
                "{cell} was read as {value}, among whole numbers. If it is {other}, remove the thousands marks.",
                cell=cells[unsure[0]],
                value=f"{example[mark]:g}",
                other=f"{example[thousands]:g}",
            )
            return mark, [told]
    elif count and (bare or any(options[k][thousands] % 1000 for k in unsure)):
        mark = thousands
    else:
        evidence = phrase(
            "{cell} may be {example:g} or {other:g}",
            cell=shown(cells[unsure[0]]),
            example=example["."],
            other=example[","],
        )
        raise CellError(unsure[0], ask("decimal-mark", evidence, "decimal", choice("."), choice(","), table=True))
    return mark, [note("{cell} and the like were read as {value}.", cell=cells[unsure[0]], value=f"{example[mark]:g}")]


def to_numbers(
    cells: Sequence[Any],
    options: Sequence[Mapping[str, float]],
    *,
    count: bool,
    decimal: str | None,
    elsewhere: set[str],
) -> tuple[np.ndarray, list[Message]]:
    """Numbers, NaN where empty. `options` holds each cell's `readings`."""
    mark, notes = (decimal, []) if decimal else _mark(cells, options, elsewhere, count)
    wanted = phrase("a count (a whole number, 0 or more)") if count else phrase("a number")
    values = np.empty(len(cells))
    for k, (cell, option) in enumerate(zip(cells, options, strict=True)):
        value = option.get(mark)
        if value is not None and count and value == value:
            whole = 0 <= value <= MOST_COUNT and abs(value - round(value)) < 1e-9 and "%" not in str(cell)
            value = round(value) if whole else None
        if value is None:
            fault = phrase("expected {wanted}; got {cell}", wanted=wanted, cell=shown(cell))
            raise CellError(
                k, code_question(fault, cell, "missing") if re.fullmatch(r"-9+|[^\W\d_]+", label(cell)) else fault
            )
        values[k] = value
    return values, notes


def is_result_word(cell: Any) -> bool:
    """Whether a cell says positive or negative in words or signs."""
    text = plain(cell).removesuffix(".")
    return text in POSITIVE or text in NEGATIVE


def result_of(cell: Any, *, signs: bool = False) -> float | None:
    """1 for positive, 0 for negative, NaN for not tested, None for anything else. With `signs`, a dash is negative."""
    text, number = plain(cell), readings(cell).values()
    if text.removesuffix(".") in POSITIVE or 1 in number:
        return 1
    if text.removesuffix(".") in NEGATIVE or 0 in number or (signs and text in MINUS):
        return 0
    return math.nan if text in MISSING else None


def code_question(evidence: Message, cell: Any, *meanings: Any, column: str = "") -> Question:
    """What a code means, in every column or in one."""
    key = ("codes", *filter(None, [column]), label(cell))
    return ask("code", evidence, key, *map(choice, meanings), table=True)


def to_results(cells: Sequence[Any]) -> np.ndarray:
    """Each cell's `result_of`."""
    texts = [plain(cell) for cell in cells]
    # A dash is a negative beside plus signs, and a gap beside anything else.
    signs = "+" in texts or all(text in MISSING or text in MINUS for text in texts)
    values = [result_of(cell, signs=signs) for cell in cells]
    if None in values:
        k = values.index(None)
        evidence = phrase("{cell} is neither positive nor negative", cell=shown(cells[k]))
        raise CellError(k, code_question(evidence, cells[k], "positive", "negative", "missing"))
    return np.array(values, dtype=float)


def refuse_broken(cells: Sequence[Any], *, gaps: bool) -> None:
    """A spreadsheet's error, or a formula with no result, is no value. With `gaps`, #N/A is one."""
    for k, cell in enumerate(cells):
        if isinstance(cell, Uncomputed):
            raise CellError(
                k,
                "{cell} is a formula with no saved result; open the workbook in a spreadsheet, recalculate and save it",
                cell=shown(cell),
            )
        text = plain(cell) if isinstance(cell, str) and cell[:1] in "#E" else ""
        if ERROR.match(text) and not (gaps and text in MISSING):
            raise CellError(
                k, "the cell holds the spreadsheet's error {cell}; mend its formula, or type its value", cell=cell
            )


def label(cell: Any) -> str:
    """A cell as a name. A workbook's 7.0 is the 7 that its user typed."""
    if type(cell) is str and cell.isalnum():  # as are most of a million ear tags
        return cell
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, dt.datetime):
        return cell.date().isoformat()
    text = "" if cell is None else unicodedata.normalize("NFC", str(cell))
    return " ".join(re.sub("[\x00-\x1f\x7f\u200b]", " ", text).split())


def rounded_names(names: Sequence[str], header: str) -> list[Message]:
    """A warning if long numbers that were names have lost their last digits."""
    for name in filter(_ROUNDED.fullmatch, names) if "E+1" in "".join(names) else ():
        told = warning(
            "In {column}, a spreadsheet has cut long numbers short, as in {name}, so different names may have become "
            "one. Format that column as text, and enter it again.",
            column=header,
            name=name,
        )
        return [told]
    return []


def to_labels(
    cells: Sequence[Any], choices: Mapping[str, str] | None, header: str = ""
) -> tuple[list[str | None], list[Message]]:
    """Names, None where empty. Spellings that differ only in case or accents are one name."""
    names = [label(cell) for cell in cells]
    if choices is not None:
        for k, name in enumerate(names):
            if name and words(name) not in choices:
                known = list(dict.fromkeys(choices.values()))
                evidence = phrase("{cell} is not one of {known}", cell=shown(name), known=", ".join(known))
                raise CellError(k, code_question(evidence, name, *known, "missing", column=header))
        return [choices[words(name)] if name else None for name in names], []
    spelling: dict[str, str] = {}
    for name in sorted(set(names)):
        spelling.setdefault(fold(name), name)
    for mark in sorted(DITTO & spelling.keys()):
        k = names.index(spelling[mark])
        raise CellError(k, "{cell} stands for the name above it; write that name in each row", cell=shown(names[k]))
    merged = sorted({f"{name} = {spelling[fold(name)]}" for name in names if name != spelling[fold(name)]})
    notes = [note("Taken as one name: {names}.", names=listing(merged))] if merged else []
    return [spelling[fold(name)] or None for name in names], notes + rounded_names(names, header)


def natural(name: str) -> list[Any]:
    """A sort key that puts herd 2 before herd 10."""
    return [[(int(p), "") if p.isdecimal() else (-1, p) for p in re.split(r"(\d{1,18})", fold(name))], name]
