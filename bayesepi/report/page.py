"""A report as plain data, before it is HTML, Word, PDF or LaTeX. Every string in it is text, never markup."""

from __future__ import annotations

import numbers
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any, cast

import numpy as np
import pandas as pd

from bayesepi.messages import percent
from bayesepi.report.amounts import count, in_one_unit, money, under_a_unit
from bayesepi.report.fonts import script_of, wanted
from bayesepi.report.labels import Wording

MOST_ROWS = 60
IS_SHARE = "_is_share"
_ESTIMATES = "value mean sd q025 q50 q975 prior_mean prior_sd mean_before sd_before".split()


@dataclass(frozen=True)
class Picture:
    """A figure, which is also written as `figures/NAME.png` or `.gif`."""

    name: str
    caption: str
    encoded: bytes | Future[bytes]
    format: str = "png"
    illegible: str = ""
    """Characters of its labels that no font here could show."""
    figure: Any = field(default=None, compare=False, repr=False)

    def __eq__(self, other: object) -> bool:
        shown = attrgetter("path", "caption", "content", "illegible")
        return isinstance(other, Picture) and shown(self) == shown(other)

    def __hash__(self) -> int:
        return hash(self.path)

    @property
    def content(self) -> bytes:
        """Its file's."""
        return self.encoded if isinstance(self.encoded, bytes) else self.encoded.result()

    @property
    def path(self) -> str:
        """Its place in the results folder."""
        return f"figures/{self.name}.{self.format}"


class Share(float):
    """A number that is shown as a percentage."""


class Count(float):
    """A number of things, such as doses, that is shown rounded: "9.12 million". For a sentence, use `count`."""


class Money(float):
    """An amount, shown as "USD 44.1 million". The currency is the user's text, or empty. In a sentence, use `money`."""

    currency: str

    def __new__(cls, amount: float, currency: str = "") -> Money:
        made = super().__new__(cls, amount)
        made.currency = currency
        return made


Cell = str | bool | int | float | None
"""Numbers stay numbers until a renderer formats them."""


def as_text(cell: Cell, t: Wording) -> str:
    """A cell as pages and terminals show it."""
    if isinstance(cell, bool):
        return t("yes") if cell else ""
    if isinstance(cell, Money):
        return money(cell, cell.currency, t)
    if isinstance(cell, Count):
        return count(cell, t)
    return percent(cell) if isinstance(cell, Share) else t.value(cell)


def _column_texts(column: Sequence[Cell], t: Wording) -> list[str]:
    texts = [as_text(cell, t) for cell in column]
    alike: dict[str | None, dict[int, float]] = {}
    for k, cell in enumerate(column):
        if isinstance(cell, Money | Count):
            alike.setdefault(cell.currency if isinstance(cell, Money) else None, {})[k] = cell
    for currency, cells in alike.items():
        worded = in_one_unit(list(cells.values()), currency or "", t, whole=currency is None)
        for k, text in zip(cells, worded, strict=True):
            texts[k] = text
    return texts


@dataclass(frozen=True)
class TableBlock:
    """A table. `numeric` marks the columns that are aligned as numbers are."""

    headings: list[str]
    rows: Sequence[Sequence[Cell]]
    numeric: list[bool]
    caption: str = ""

    def texts(self, t: Wording) -> list[list[str]]:
        """Its rows as text. Money and counts keep one unit down a column."""
        columns = [_column_texts(column, t) for column in zip(*self.rows, strict=True)]
        return [list(row) for row in zip(*columns, strict=True)]

    def narrower(self, t: Wording) -> TableBlock:
        """The same with the unit of each column of money or counts in its heading, and not in every cell."""
        headings, columns = list(self.headings), [list(column) for column in zip(*self.rows, strict=True)]
        for k, column in enumerate(columns):
            cells = {n: cell for n, cell in enumerate(column) if isinstance(cell, Money | Count)}
            currencies = {cell.currency if isinstance(cell, Money) else None for cell in cells.values()}
            if len(currencies) == 1 and all(n in cells or cell in (None, "") for n, cell in enumerate(column)):
                (currency,) = currencies
                texts, unit = under_a_unit(list(cells.values()), currency or "", t, whole=currency is None)
                headings[k] += f" ({unit})" if unit else ""
                for n, text in zip(cells, texts, strict=True):
                    column[n] = text
        return TableBlock(headings, list(zip(*columns, strict=True)), self.numeric, self.caption)


@dataclass(frozen=True)
class Link:
    """A page beside this one."""

    text: str
    target: str


Block = str | list[str] | Picture | TableBlock | Link
"""A string is a paragraph, and a list its bullet points."""


@dataclass
class Section:
    """A heading and what stands under it. Blocks that are empty or None are left out."""

    title: str
    blocks: Sequence[Block | None]

    def __post_init__(self) -> None:
        self.blocks = [block for block in self.blocks if block]


@dataclass
class Page:
    """The `failures`, `answer`, `caveats`, `lead` and `warnings` are the first page, for the one who decides.

    The `sections` are the technical annex, unless `contents` is false. `layout.laid_out` states the order.
    """

    title: str
    t: Wording
    answer: list[str] = field(default_factory=list)
    lead: list[Block] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)
    footer: str = ""
    contents: bool = True
    caveats: list[str] = field(default_factory=list)
    """What changes how the answer is read, and so stands with it."""
    usage: list[str] = field(default_factory=list)
    """A line for each table, on what was taken from it."""
    sources: str = ""
    """The same in one short line, for the first page."""

    def __post_init__(self) -> None:
        self.sections = [section for section in self.sections if section.blocks]
        illegible = {char for picture in self.pictures for char in picture.illegible}
        backwards = {char for char in illegible if script_of(char).backwards}
        if illegible - backwards:
            self.warnings.append(
                self.t(
                    "Some names show as boxes in the figures. Install the font {fonts}, and run again.",
                    fonts=", ".join(wanted(illegible - backwards)),
                )
            )
        if backwards:
            self.warnings.append(
                self.t(
                    "Names written from right to left are garbled in the figures. They need matplotlib 3.11 or later, "
                    "and the font {fonts}.",
                    fonts=", ".join(wanted(backwards)),
                )
            )

    @property
    def failure_heading(self) -> str:
        """What stands over the failures."""
        return self.t("Do not rely on these results: the sampler's checks failed.")

    @property
    def warning_heading(self) -> str:
        """What stands over the warnings."""
        return self.t("Read with care")

    @property
    def pictures(self) -> list[Picture]:
        """Every figure."""
        blocks = [*self.lead, *(block for section in self.sections for block in section.blocks)]
        return [block for block in blocks if isinstance(block, Picture)]


def _cell(value: Any, column: str, t: Wording, share: bool) -> Cell:
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return (
            t("all") if value == "all" and column == "period" else value if isinstance(value, bool) else t.value(value)
        )
    if pd.isna(value):
        return None
    return Share(value) if column in t.labels.percentages or (share and column in _ESTIMATES) else cast(float, value)


def grid(
    frame: pd.DataFrame,
    t: Wording,
    caption: str = "",
    names: Mapping[str, str] | None = None,
    typed: Mapping[str, Callable[[float], Cell]] | None = None,
) -> TableBlock:
    """A table's first rows, less its empty columns. `names` gives the headings that are not the usual ones.

    A column `IS_SHARE` marks the rows whose estimates are percentages. `typed` makes the cells of some columns, as in
    `{"doses": Count, "cost": lambda amount: Money(amount, currency)}`.
    """
    if len(frame) > MOST_ROWS:
        caption = f"{caption} {t('The first {shown} of {count} rows.', shown=MOST_ROWS, count=len(frame))}".strip()
    shares = list(frame.get(IS_SHARE, [False] * len(frame)))[:MOST_ROWS]
    frame = frame.head(MOST_ROWS).drop(columns=IS_SHARE, errors="ignore")
    cells = {str(name): [_cell(v, str(name), t, s) for v, s in zip(frame[name], shares, strict=True)] for name in frame}
    for name, make in (typed or {}).items():
        if name in cells:
            cells[name] = [make(cell) if isinstance(cell, int | float) else cell for cell in cells[name]]
    kept = [name for name, column in cells.items() if any(as_text(cell, t) for cell in column)]
    return TableBlock(
        [(names or {}).get(name) or t.heading(name) for name in kept],
        [list(row) for row in zip(*(cells[name] for name in kept), strict=True)],
        [frame[name].dtype.kind in "fiu" for name in kept],
        caption,
    )
