"""A value to the boxes that show it, and what is typed in them back to a value."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from bayesepi.app.forms.calendar import month_label, month_name, month_or_none
from bayesepi.app.forms.field import Box, Field
from bayesepi.app.forms.suggestions import Suggestions
from bayesepi.app.forms.ways import Schema, Way, is_empty, ways_of
from bayesepi.jobs.workspace import typed
from bayesepi.jobs.workspace.opinions import OPINIONS
from bayesepi.jobs.workspace.study_text import as_text, parsed
from bayesepi.messages import InputError, phrase

_YEAR = 12


def is_strip(own: Field, definitions: Schema) -> bool:
    """Whether a list is of plain values, which stand in a row of boxes."""
    ways = ways_of(own.way.schema.get("items", {}), definitions)
    return [way.sort for way in ways] == ["box"] and all(ways[0].takes(item) for item in own.value or ())


def _is_month(way: Way) -> bool:
    return way.forms == {"period"} and "pattern" in way.schema


def _value(way: Way, text: str) -> Any:
    if not (text := text.strip()):
        return None
    if _is_month(way):
        return typed.month(text)
    if way.forms & {"number", "period"}:
        return typed.number(text)
    labels = any(isinstance(own.get("type"), list) for own in way.schemas)
    return number if labels and typed.text_of(number := typed.number(text)) == text else text


def _listed(own: Field, options: list[tuple[str, str]], nothing: str = "") -> Box:
    text = typed.text_of(own.value)
    given = [(text, text)] if text and text not in dict(options) else []
    return Box(own.title, text, options=[("", nothing or "—"), *given, *options])


def _single(own: Field, suggestions: Suggestions) -> Box:
    name, beside = own.key[-1], own.parent.value if own.parent else None
    if name in ("quantity", "group", "period") and (found := suggestions.of_result(beside, str(name))):
        assert isinstance(beside, dict)
        return _listed(
            own, [(one, suggestions.quantity_title(beside, one) if name == "quantity" else one) for one in found]
        )
    columns = suggestions.columns if "column" in own.way.forms else []
    if columns and own.way.forms == {"column"} and len(own.key) == 1:
        return _listed(own, [(one, one) for one in columns])
    usual = str(phrase("YYYY-MM")) if _is_month(own.way) else typed.text_of(own.schema.get("default"))
    return Box(own.title, typed.text_of(own.value), usual, hints=columns)


def _choice(own: Field) -> Box:
    choices, default = own.way.choices, own.schema.get("default")
    usual = next((str(phrase("{label} (default)", label=label)) for one, label in choices if one == default), "—")
    options = [("", usual), *((json.dumps(one), label) for one, label in choices)]
    return Box(own.title, "" if is_empty(own.value) else json.dumps(own.value), options=options)


def _strip_labels(own: Field, count: int) -> list[str]:
    """The months of a campaign or of a year; otherwise numbers, and a spare box."""
    assert own.parent
    holder = own.parent.parent if own.parent.way.sort == "family" else own.parent
    if own.key[-1] == "shares" and holder and "start" in holder.way.schema.get("properties", {}):
        first = month_or_none((holder.value or {}).get("start"))
        months = range(max(6, count + 1))
        return [
            str(phrase("Month {number}", number=k + 1)) if first is None else month_label(first + k) for k in months
        ]
    limits = {**own.way.schema, **own.parent.way.schema.get("x-limits", {})}
    size = limits["maxItems"] if limits.get("minItems", -1) == limits.get("maxItems") else 0
    if size == _YEAR >= count:
        return list(map(month_name, range(_YEAR)))
    size = size or (_YEAR if own.key[-1] == "shares" and count <= _YEAR else count + 1)
    return [str(k + 1) for k in range(max(size, count))]


def _strip(own: Field, item: Way, suggestions: Suggestions) -> list[Box]:
    values = list(own.value or ())
    labels, hints = _strip_labels(own, len(values)), suggestions.columns if "column" in item.forms else []
    values += [None] * (len(labels) - len(values))
    found = [Box(label, typed.text_of(value), hints=hints) for label, value in zip(labels, values, strict=True)]
    if own.key[-1] == "shares":
        sizes = [max(value, 0) if isinstance(value, int | float) else 0 for value in values]
        own.unit = str(phrase("Sum: {sum}", sum=typed.text_of(round(sum(sizes), 4))))
        for box, size in zip(found, sizes, strict=True):
            box.bar = size / (max(sizes) or 1)
    return found


def fill(own: Field, definitions: Schema, suggestions: Suggestions) -> None:
    """Give a field that has no children its boxes."""
    sort = own.way.sort
    if sort == "box":
        own.boxes = [_single(own, suggestions)]
    elif sort == "choice":
        own.boxes = [_choice(own)]
    elif sort == "opinion":
        opinion = OPINIONS[own.way.name]
        values = (opinion.read(own.value) if own.value else None) or [None] * len(opinion.boxes)
        own.boxes = [Box(str(label), typed.text_of(one)) for label, one in zip(opinion.boxes, values, strict=True)]
    elif sort == "list":
        (own.extras["item"],) = ways_of(own.way.schema["items"], definitions)
        own.widget, own.boxes = "strip", _strip(own, own.extras["item"], suggestions)
    elif sort == "file" and own.key[-1] == "from":
        own.widget, own.boxes = (
            "box",
            [_listed(own, suggestions.results(own.value, of_protection=own.key[0] == "monitoring"))],
        )
    elif sort in ("file", "raw"):
        own.boxes = [Box(own.title, "" if is_empty(own.value) else own.value if sort == "file" else as_text(own.value))]


def _items(own: Field, texts: Sequence[str]) -> list[Any] | None:
    """Cells pasted into one box run on through the next. A month of a calendar that is skipped has no share."""
    pasted = next((k for k, text in enumerate(texts) if "\t" in text), None)
    texts = texts if pasted is None else [*texts[:pasted], *texts[pasted].split("\t")]
    values = [_value(own.extras["item"], text) for text in texts]
    while values and values[-1] is None:
        values.pop()
    gap = [0] if own.key[-1] == "shares" else []
    return [item for value in values for item in (gap if value is None else [value])] or None


def read(own: Field, texts: Sequence[str]) -> Any:
    """The value that a field's boxes stand for; None if they are empty."""
    sort = own.way.sort
    if sort == "list":
        return _items(own, texts)
    if len(texts) != len(own.boxes):
        raise InputError("this field has changed; fill it in again")
    if not any(text.strip() for text in texts):
        return None
    if sort == "opinion":
        return OPINIONS[own.way.name].write([typed.number(one) if one.strip() else None for one in texts])
    if sort == "choice":
        return next((value for value, _ in own.way.choices if json.dumps(value) == texts[0]), None)
    if sort == "raw":
        try:
            return parsed(f"value = {texts[0]}")["value"]
        except ValueError:
            return texts[0]
    return _value(own.way, texts[0])
