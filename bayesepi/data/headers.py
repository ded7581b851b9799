"""Matching a file's headers to the columns that a model wants."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from bayesepi.data.cells import label
from bayesepi.data.source import Column
from bayesepi.data.vocabulary import HEADERS, essence, words
from bayesepi.errors import InputError, shown, unknown
from bayesepi.text import listing


def matches(wanted: str, headers: Sequence[str]) -> list[int]:
    """The positions of the headers that are most like `wanted`: spelled so, or meaning the same."""
    synonyms = HEADERS.get(wanted) or next((s for s in HEADERS.values() if words(wanted) in s), frozenset())
    tests = (
        lambda header: header == wanted,
        lambda header: words(header) == words(wanted),
        lambda header: essence(header) in {words(wanted), *synonyms} - {"n", "total"},
        lambda header: words(header) in synonyms,
    )
    for test in tests:
        found = [k for k, header in enumerate(headers) if header and test(header)]
        if found:
            return found
    return []


class Headers:
    """The columns wanted, under the names that the `columns` option gives them."""

    def __init__(self, columns: Sequence[Column], renamed: Mapping[str, str]) -> None:
        known = [column.header or column.name for column in columns]
        for name in renamed:
            if name not in known:
                raise InputError(unknown("column", name, known) + ' (write ours = "yours")', "columns")
        self.columns = columns
        self.renamed = renamed
        self.wanted = {c.name: str(renamed.get(name, name)) for c, name in zip(columns, known, strict=True)}

    def score(self, row: Sequence[Any]) -> int:
        """How many wanted columns a row names."""
        headers = [label(cell)[:200] for cell in row[:200]]
        return len({found[0] for wanted in self.wanted.values() if (found := matches(wanted, headers))})

    def find(self, headers: Sequence[str]) -> dict[str, int]:
        """Each column's position."""
        positions: dict[str, int] = {}
        exact = {words(wanted) for wanted in self.wanted.values()}
        for column in self.columns:
            wanted, ours = self.wanted[column.name], column.header or column.name
            # A header that is one column's own name is not another's synonym.
            free = [h if words(h) == words(wanted) or words(h) not in exact else "" for h in headers]
            found = [k for k in matches(wanted, free) if k not in positions.values() or words(free[k]) in exact]
            if len(found) > 1:
                raise InputError(
                    f"the columns {listing(shown(headers[k]) for k in found)} could each be {shown(ours)}; "
                    f'rename one, or choose with the table option columns = {{ {ours} = "..." }}'
                )
            if found:
                positions[column.name] = found[0]
            elif column.required or ours in self.renamed:
                raise InputError(
                    f"no column {shown(wanted)} among {listing(map(shown, filter(None, headers)), 12)}; add it, "
                    f'or name yours with the table option columns = {{ {ours} = "..." }}'
                )
        return positions
