"""Herds whose names or numbers start again in each district."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.data.cells import count_in, is_number, is_result_word, label
from bayesepi.data.column_names import says
from bayesepi.data.dates import is_time
from bayesepi.data.headers import position_of
from bayesepi.data.records import Distinct, Records
from bayesepi.data.source import Layout, Source
from bayesepi.data.vocabulary import HERDS, OF_HERDS, WITHIN_HERDS
from bayesepi.messages import InputError, ask, assume, choice, listing, located, note, phrase, warning


def _herds(records: Records, layout: Layout) -> list[str]:
    """The columns that name herds."""
    labels = [c.name for c in layout.columns if c.kind == "label" and c.name in records.positions]
    return [name for name in labels if says(records.headers[records.positions[name]], HERDS)]


def _start_again(herds: Distinct, column: Distinct) -> bool:
    """Whether the file takes a column's names in turn, and numbers the herds of each from 1."""
    in_turn = np.count_nonzero(np.diff(column.codes)) == len(column.cells) - 1
    if not in_turn or any(is_number(cell) or is_time(cell) or is_result_word(cell) for cell in column.cells[:20]):
        return False
    numbers = pd.Series(herds.each(lambda cell: count_in(re.sub(r"^\D+", "", label(cell))), float))
    return bool(numbers.notna().all() and (numbers.groupby(column.codes).min() <= 1).all())


def with_places(records: Records, layout: Layout, source: Source) -> Records:
    """The rows with each herd's place joined to its name, where the option `within` says that it needs one."""
    herds = _herds(records, layout) if source.within is not False else []
    if source.within:
        with located("within"):
            place = position_of(source.within, records.headers)
        name = next(iter(herds), "group")
        if name not in records.positions:
            raise InputError("the table is not read by herd or group, so no names can lie within another", "within")
        told = note(
            "Each {herd} was told apart by its {place} too.",
            herd=records.headers[records.positions[name]],
            place=records.headers[place],
        )
        return replace(records, joined=records.joined | {name: [place, *records.joined.get(name, ())]}).noting(told)
    used = {*records.positions.values(), *(k for joined in records.joined.values() for k in joined)}
    unused = {k: header for k, header in enumerate(records.headers) if header and k not in used}
    for name in herds:
        places = [
            k
            for k, header in unused.items()
            if says(header, OF_HERDS)
            or (not says(header, WITHIN_HERDS) and _start_again(records[name], records.columns[k]))
        ]
        own = [*records.joined.get(name, ()), records.positions[name]]
        labels = [
            records.columns[records.positions[c.name]]
            for c in layout.columns
            if c.kind == "label" and c.name in records.positions
        ]
        keys = [column.names().codes for column in (*labels, *(records.columns[k] for k in own))]
        found = {
            k: pd.Series(records.columns[k].each(label))
            .replace("", None)
            .str.casefold()
            .groupby(keys)
            .transform("nunique")
            for k in places
        }
        if split := sorted((k for k in places if found[k].max() > 1), key=lambda k: -found[k].sum()):
            fields = {"herd": records.headers[own[-1]], "place": records.headers[split[0]]}
            fields["names"] = listing(dict.fromkeys(records[name].each(label)[found[split[0]] > 1]), 4)
            same, different = (
                choice(False, "they are the same"),
                [choice(unused[k], "they are different herds") for k in split],
            )
            if any(says(unused[k], OF_HERDS) for k in split):
                evidence = phrase("in {herd}, the same names ({names}) come under more than one {place}", **fields)
                raise InputError(ask("herd-names", evidence, "within", *different, same, table=True))
            told = warning(
                "In {herd}, the same names ({names}) come under more than one {place}, and each was taken as one.",
                **fields,
            )
            records = records.noting(assume("herd-names", told, "within", same, *different, table=True))
    return records
