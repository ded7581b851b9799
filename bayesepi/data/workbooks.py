"""The sheets of .xlsx, .xls and .ods workbooks.

python-calamine reads all three, but gives an error cell as an empty one, and shows neither hidden rows nor
formulas that were never computed.
"""

from __future__ import annotations

import contextlib
import datetime as dt
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from bayesepi.data.decode import MOST_TABLE_BYTES
from bayesepi.data.formula_cells import MOST_UNPACKED_BYTES, FormulaCells, check_limit, read_formula_cells
from bayesepi.data.sheet import HEADER_SEARCH, MOST_CELLS, Sheet, Uncomputed, at, check_size, limited
from bayesepi.data.vocabulary import ERROR, fold
from bayesepi.libraries.openpyxl_sheets import sheet_xml
from bayesepi.messages import InputError, Message, phrase, shown, warning

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_ESCAPE = re.compile("_x(00[01][0-9A-Fa-f])_")
Merged = tuple[int, int, int]
"""A column, and the first row and the one past the last, all counted from 0."""


@contextlib.contextmanager
def _reading(what: Message) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged file can fail in the archive, XML or workbook layer
        raise InputError(
            "{what} is damaged or has a password ({type}); save it again without one",
            what=what,
            type=type(error).__name__,
        ) from None


def _trimmed(cells: Iterable[Any]) -> list[Any]:
    row = list(cells)
    while row and row[-1] is None:
        row.pop()
    return row


def _sheet(rows: list[Any], hidden: Iterable[int], merged: Iterable[Merged]) -> Sheet:
    """A cell merged down a column stands in each of its rows. A count may be their sum, so they are remembered."""
    repeated = set()
    for column, first, end in merged:
        value = at(rows[first], column) if first < len(rows) else None
        for number, row in enumerate(rows[first + 1 : end] if value is not None else (), first + 2):
            if row:
                row += [None] * (column + 1 - len(row))
                row[column] = value
                repeated.add((number, column))
    return Sheet(rows, range(1, len(rows) + 1), hidden=frozenset(hidden), merged=frozenset(repeated))


def _unescaped(cell: Any) -> Any:
    """A workbook stores a line break in a cell as _x000D_."""
    return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), cell) if isinstance(cell, str) and "_x" in cell else cell


def _transitional(archive: zipfile.ZipFile) -> bytes:
    """A Strict Open XML workbook in the usual namespaces, which alone openpyxl knows."""
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name)))
    return out.getvalue()


class Workbook:
    """Sheets by name. `names` lists them all, and `visible` those that the user sees."""

    names: list[str]
    visible: list[str]

    def _read(self, name: str) -> Sheet:
        raise NotImplementedError

    def sheet(self, name: str) -> Sheet:
        """A sheet's values."""
        with _reading(phrase("sheet {name}", name=shown(name))):
            return self._read(name)

    def opening(self, name: str) -> list[Sequence[Any]]:
        """The rows among which a sheet's header would be."""
        return self.sheet(name).rows[:HEADER_SEARCH]


class _Xlsx(Workbook):
    def __init__(self, content: bytes, archive: zipfile.ZipFile) -> None:
        if any(_STRICT.search(archive.read(name)) for name in archive.namelist() if name.endswith("workbook.xml")):
            archive = zipfile.ZipFile(io.BytesIO(content := _transitional(archive)))
        self._content, self._archive = content, archive
        self._book = self._open(results=False)
        self.names = [sheet.title for sheet in self._book.worksheets]
        self.visible = [name for name in self.names if self._book[name].sheet_state == "visible"]

    def _open(self, *, results: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(io.BytesIO(self._content), read_only=True, data_only=results)

    def _values(self, name: str) -> Iterator[list[Any]]:
        self._book[name].reset_dimensions()  # many programs write a wrong size
        return (_trimmed(map(_unescaped, row)) for row in self._book[name].iter_rows(values_only=True))

    def opening(self, name: str) -> list[Sequence[Any]]:
        with _reading(phrase("sheet {name}", name=shown(name))):
            return list(islice(self._values(name), HEADER_SEARCH))

    def _compute(self, name: str, rows: list[Any]) -> bool:
        """Put each formula's saved result in its place. Returns whether some may be placeholders."""
        sheet, formulas = self._open(results=True)[name], {}
        sheet.reset_dimensions()
        for k, results in enumerate(sheet.iter_rows()):
            for j, (cell, result) in enumerate(zip(rows[k], results, strict=False)):
                if cell is not None and cell != _unescaped(result.value):
                    formulas[k, j] = Uncomputed(getattr(cell, "text", cell))
                    absent = result.value is None and result.data_type == "n"
                    rows[k][j] = formulas[k, j] if absent else _unescaped(result.value)
        # A library that cannot compute writes 0 for each result, and asks to have them computed on opening.
        books = [item for item in self._archive.namelist() if item.endswith("workbook.xml")]
        if not any(re.search(rb'fullCalcOnLoad="(1|true)"', self._archive.read(item)) for item in books):
            return False
        if any(rows[k][j] and not isinstance(rows[k][j], Uncomputed) for k, j in formulas):
            return any(rows[k][j] == 0 for k, j in formulas)
        for (k, j), formula in formulas.items():
            rows[k][j] = formula
        return False

    def _read(self, name: str) -> Sheet:
        from openpyxl.utils import range_boundaries

        # openpyxl's streaming mode passes over formulas' presence, hidden rows and merged cells.
        rows, xml = limited(self._values(name)), sheet_xml(self._book[name], self._archive)
        unsure = bool(re.search(rb"<(\w+:)?f[ >/]", xml)) and self._compute(name, rows)
        hidden = re.findall(rb'<(?:\w+:)?row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"', xml)
        ranges = [range_boundaries(ref.decode()) for ref in re.findall(rb'mergeCell ref="(\w+:\w+)"', xml)]
        sheet = _sheet(rows, map(int, hidden), [(left - 1, top - 1, bottom) for left, top, _, bottom in ranges if top])
        if unsure:
            sheet.notes.append(
                warning("Some formulas show 0 and may never have been computed. Open the workbook and save it again.")
            )
        return sheet


class _Xls(Workbook):
    def __init__(self, content: bytes) -> None:
        import xlrd

        self._book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())
        self.names = self._book.sheet_names()
        self.visible = [sheet.name for sheet in self._book.sheets() if not sheet.visibility]

    def _value(self, cell: Any) -> Any:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2_000_000:
            return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#VALUE!")
        return None if cell.value == "" else _whole(cell.value)

    def _read(self, name: str) -> Sheet:
        sheet = self._book.sheet_by_name(name)
        rows = limited(_trimmed(map(self._value, row)) for row in sheet.get_rows())
        hidden = [k + 1 for k, row in sheet.rowinfo_map.items() if row.hidden]
        return _sheet(rows, hidden, [(left, top, end) for top, end, left, _ in sheet.merged_cells])


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Any) -> dict[str, str]:
    """By local name. LibreOffice's own `value-type`, which marks errors, comes last and so prevails."""
    return {_local(key): value for key, value in element.attrib.items()}


def _ods_text(element: Any) -> str:
    inner = (" " if _local(part.tag) in ("s", "tab", "line-break") else _ods_text(part) for part in element)
    return (element.text or "") + "".join(text + (part.tail or "") for text, part in zip(inner, element, strict=True))


def _ods_value(cell: Any, given: dict[str, str]) -> Any:
    kind, text = given.get("value-type"), "\n".join(_ods_text(part) for part in cell if _local(part.tag) == "p")
    if ERROR.match(fold(text)):  # Excel gives an error the value 0
        return text
    if kind in ("float", "percentage", "currency") and "value" in given:
        return _whole(float(given["value"]))
    if kind == "date":
        return dt.date.fromisoformat(given["date-value"][:10])
    if kind == "boolean":
        return given.get("boolean-value") == "true"
    return Uncomputed(given["formula"]) if "formula" in given and not len(cell) and kind is None else text or None


class _Ods(Workbook):
    def __init__(self, archive: zipfile.ZipFile) -> None:
        from defusedxml import ElementTree

        self._sheets: dict[str, Sheet] = {}
        rows: list[Any] = []
        hidden, merged, number, size = list[int](), list[Merged](), 0, 0
        for _, element in ElementTree.iterparse(archive.open("content.xml")):
            if _local(element.tag) == "table-row":
                given, row = _attributes(element), self._row(element, number, merged)
                repeats = int(given.get("number-rows-repeated", 1))
                if row:  # the empty rows that pad a sheet to a million are never made
                    check_size(number + repeats, cells=(size := size + repeats * len(row)))
                    rows += [[] for _ in range(number - len(rows))] + [list(row) for _ in range(repeats)]
                    if given.get("visibility", "visible") != "visible":
                        hidden += range(number + 1, number + repeats + 1)
                number += repeats
                element.clear()
            elif _local(element.tag) == "table":
                self._sheets[_attributes(element)["name"]] = _sheet(rows, hidden, merged)
                rows, hidden, merged, number = [], [], [], 0
        self.names = self.visible = list(self._sheets)

    @staticmethod
    def _row(element: Any, number: int, merged: list[Merged]) -> list[Any]:
        row, width = list[Any](), 0
        for cell in element:
            given = _attributes(cell)
            value, repeats = _ods_value(cell, given), int(given.get("number-columns-repeated", 1))
            if value is not None:
                check_size(columns=width + repeats)
                row += [None] * (width - len(row)) + [value] * repeats
                if "number-rows-spanned" in given:
                    merged.append((width, number, number + int(given["number-rows-spanned"])))
            width += repeats
        return row

    def _read(self, name: str) -> Sheet:
        return self._sheets[name]


def is_workbook(content: bytes) -> bool:
    """Whether a file begins as a workbook does, whatever its name."""
    return content.startswith((_ZIP, _COMPOUND))


def open_formulas(content: bytes) -> FormulaCells:
    """The formulas of an .xlsx or .xlsm workbook, with its saved values."""
    with _reading(phrase("the workbook")):
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(_ZIP) else None
        if archive is None or not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise InputError("formulas are read from .xlsx and .xlsm files with no password; save it as one of those")
        unpacked = sum(item.file_size for item in archive.infolist())
        check_limit(unpacked, MOST_UNPACKED_BYTES, phrase("bytes when unpacked"))
        opened = _Xlsx(content, archive)
        found = read_formula_cells(opened._book, opened._archive)
    found.values = {cell: _unescaped(value) for cell, value in found.values.items()}
    return found


def open_workbook(content: bytes) -> Workbook:
    """A workbook of any of the three kinds."""
    if not is_workbook(content):
        raise InputError("this is not a workbook; expected .xlsx, .xls or .ods")
    with _reading(phrase("the workbook")):
        if content.startswith(_COMPOUND):
            return _Xls(content)
        archive = zipfile.ZipFile(io.BytesIO(content))
        if sum(item.file_size for item in archive.infolist()) > 2 * MOST_TABLE_BYTES:
            check_size(cells=MOST_CELLS + 1)
        return _Ods(archive) if "content.xml" in archive.namelist() else _Xlsx(content, archive)
