"""A workbook's cells, for someone who chooses one to replace."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from bayesepi.data.formula_cells import Cell
from bayesepi.models.workbook.book import Book, as_book
from bayesepi.models.workbook.cell_labels import labels_of


class ListedCell(NamedTuple):
    """`content` is its formula, or else its number."""

    address: str
    label: str
    content: str


def _listed(book: Book, cell: Cell) -> ListedCell:
    value = book.cells.values.get(cell, "")
    shown = f"{value:.10g}" if type(value) is float else str(value)
    return ListedCell(book.address(cell), labels_of(book).label(cell), book.formula(cell) or shown)


def listed_cell(path: Path, written: str) -> ListedCell:
    """By its address or its defined name."""
    book = as_book(path)
    return _listed(book, book.area(written).first)


def listed_cells(path: Path, most: int) -> tuple[list[ListedCell], int]:
    """The numbers and formulas of the visible sheets, and how many there are. Of too many, @RISK's own are kept."""
    book = as_book(path)
    formulas = book.cells.formulas
    numbers = (cell for cell, own in book.cells.values.items() if type(own) in (int, float))
    cells = [cell for cell in {*formulas, *numbers} if book.cells.visible[cell[0]]]
    cells.sort(
        key=lambda cell: (cell not in formulas or "risk" not in formulas[cell].text.lower(), cell in formulas, cell)
    )
    return [_listed(book, cell) for cell in sorted(cells[:most])], len(cells)
