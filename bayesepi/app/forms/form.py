"""A study's whole form: a tree of fields, from the schema, the values and the ways that the user has asked for."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from bayesepi.app.forms import boxes
from bayesepi.app.forms.field import Field, as_told, id_of
from bayesepi.app.forms.key_names import with_titles
from bayesepi.app.forms.suggestions import Suggestions
from bayesepi.app.forms.ways import Schema, is_empty, schema_of, way_taken, ways_of
from bayesepi.core.keys import Entry, in_language
from bayesepi.jobs.workspace import opinions, typed
from bayesepi.jobs.workspace.folder import StudyFolder
from bayesepi.jobs.workspace.sheets import options_of
from bayesepi.jobs.workspace.studies import nearest_example
from bayesepi.jobs.workspace.study_text import Key, same, value_at
from bayesepi.messages import InputError, Message, Question, phrase, verbatim
from bayesepi.messages.language import chosen, translated
from bayesepi.models.studies import kind_named

_FAMILY_OF_SHARES = "dirichlet"


def names_columns(own: Field) -> bool:
    """Whether its entries are columns of the data, under the names that formulas know them by."""
    top = own.parent
    return own.key == ("observe",) and top is not None and top.value.get("kind") == "model"


class Form:
    """`asked` has the way that the user chose for a field, by its id; a field that is there is not folded away."""

    def __init__(self, study: StudyFolder, asked: Mapping[str, str], told: Iterable[Message] = ()) -> None:
        self.study, self.asked, self.suggestions = study, asked, Suggestions(study)
        schema, told = schema_of(study.kind, chosen()), list(told)
        self.definitions, self.example = schema["definitions"], nearest_example(study)
        faults = [own for own in told if own.level == "error" and not getattr(own, "table", False)]
        self._places = {own.key[:k] for own in faults for k in range(len(own.key) + 1)}
        self._no_unit = {in_language(Entry().find("units", name), chosen()) for name in ("none", "own", "count")}
        self._share = in_language(Entry().find("units", "share"), chosen())
        self.top = self._field((), schema, study.keys, None)
        self.fields = {own.id: own for own in self.top.walk()}
        by_key = {as_told(own.key): own for own in self.fields.values()}
        self.tables = [own for own in self.fields.values() if self._is_main_table(own)]
        for item in told:
            own = next(by_key[item.key[:k]] for k in range(len(item.key), -1, -1) if item.key[:k] in by_key)
            own.messages.append(self._labelled(item, own) if isinstance(item, Question) else item)

    def titled(self, text: str) -> str:
        """A text with the study's keys under their titles."""
        return with_titles(text, self.study.kind, chosen())

    def _labelled(self, question: Question, own: Field) -> Question:
        """With the schema's words for those choices that have none of their own."""
        holder = own.way.schema["anyOf"][-1] if own.way.sort == "table" else own.way.schema
        rest = question.key[len(own.key) :]
        ways = ways_of(holder.get("properties", {}).get(rest[0], {}), self.definitions) if rest else own.ways
        labels = {repr(value): label for way in ways if way.sort == "choice" for value, label in way.choices}
        choices = [
            one
            if one.meaning.template or repr(one.value) not in labels
            else replace(one, meaning=verbatim(labels[repr(one.value)]))
            for one in question.choices
        ]
        default = choices[question.choices.index(question.default)] if question.default else None
        return replace(question, choices=tuple(choices), default=default)

    def _is_main_table(self, own: Field) -> bool:
        under = kind_named(self.study.kind).model.table_keys.under
        return own.way.sort == "table" and own.key[:-1] in ((), (under,))

    def _field(self, key: Key, schema: Schema, value: Any, parent: Field | None, *, terse: bool = False) -> Field:
        ways = ways_of(schema, self.definitions)
        way = way_taken(ways, value, self.asked.get(id_of(key)))
        own = Field(
            key, schema, value, ways, way, parent, widget=way.sort, terse=terse or bool(parent and parent.terse)
        )
        if own.is_entry:
            own.title, own.removable = as_told(key)[-1], True
        else:
            own.title, own.help = schema.get("title", str(key[-1:])), schema.get("description", "")
        own.unit = (
            "" if (unit := schema.get("x-unit", "")) in ("", *self._no_unit) else str(phrase("Unit: {unit}", unit=unit))
        )
        own.titled = self.titled
        own.help = own.help if way.sort == "table" else self.titled(own.help)  # a table's names its columns
        if unit == self._share and type(value) in (int, float) and 0 <= value <= 1:
            own.as_percentage = f"{typed.text_of(round(100 * value, 10))}%"
        if way.sort in ("named", "by-label") or (way.sort == "list" and not boxes.is_strip(own, self.definitions)):
            self._entries(own)
        elif way.sort == "settings":
            self._settings(own, way.schema, value if isinstance(value, dict) else {})
        elif way.sort == "family":
            self._family(own)
        elif way.sort == "table":
            self._table(own)
        else:
            boxes.fill(own, self.definitions, self.suggestions)
        if way.sort in ("opinion", "family", "default") and "shares" not in way.forms:
            with contextlib.suppress(InputError):  # the check says what is wrong
                own.curve = opinions.curve(schema["default"] if way.sort == "default" else value, way.range)
        return own

    def _entries(self, own: Field) -> None:
        listed = own.way.sort == "list"
        schema = own.way.schema.get("items" if listed else "additionalProperties", {})
        given = enumerate(own.value or ()) if listed else (own.value or {}).items()
        own.children = [
            self._field((*own.key, name), schema, value, own, terse=k > 0) for k, (name, value) in enumerate(given)
        ]
        own.widget, own.extras["entry"] = "entries", ways_of(schema, self.definitions)
        if own.way.sort == "by-label" and not own.children:
            own.extras["labels"] = self.suggestions.labels
        if names_columns(own):
            own.extras["names"] = [name for name in self.suggestions.column_names if name not in (own.value or {})]
        if self.study.kind == "workbook" and (own.key == ("inputs",) or own.key[:-1] == ("scenarios",)):
            own.extras["from_cells"] = own.key == ("inputs",)
            for child in own.children:
                child.extras["holds"] = self.suggestions.cell(child.title)

    def _settings(self, own: Field, schema: Schema, value: Mapping[str, Any], hidden: Iterable[str] = ()) -> None:
        properties = {
            name: one for name, one in schema["properties"].items() if name not in (*hidden, "kind" * (not own.key))
        }
        for name, one in properties.items():
            key, required = (*own.key, name), name in schema.get("required", ())
            essential = required or one.get("x-essential") or key == ("title",) or self._always(key, one, value)
            for other, choices in one.get("x-when", {}).items():
                essential = essential or value.get(other, properties[other].get("default")) in choices
            # A plan with one calendar of its own has no use for a list of them.
            essential = essential and not (name == "campaigns" and "start" in value)
            if essential or name in value or id_of(key) in self.asked or as_told(key) in self._places:
                own.children.append(child := self._field(key, one, value.get(name), own))
                child.required, child.removable = required, not essential
            else:
                own.more.append((id_of(key), one.get("title", name), self.titled(one.get("description", ""))))
        for name in (name for name in value if name not in schema["properties"] and name not in hidden):
            own.children.append(child := self._field((*own.key, name), {"title": name}, value[name], own))
            child.removable = True
        if len(own.key) == 1 and own.way.sort == "settings" and own.schema.get("x-essential"):
            self._beside_example(own)

    def _always(self, key: Key, schema: Schema, beside: Mapping[str, Any]) -> bool:
        """The study's own tables, and the group or the period of an earlier result that has several."""
        if len(key) < 3 and any(way.sort == "table" for way in ways_of(schema, self.definitions)[:1]):
            return len(key) == 1 or key[0] == kind_named(self.study.kind).model.table_keys.under
        return key[-1] in ("group", "period") and bool(self.suggestions.of_result(beside, str(key[-1])))

    def _beside_example(self, own: Field) -> None:
        """An opinion may be taken from the worked example for a start, and is marked for as long as it is."""
        schemas, given = own.way.schema["properties"], value_at(self.example, own.key)
        known = {
            (*own.key, name): value
            for name, value in (given if isinstance(given, dict) else {}).items()
            if any(way.sort == "family" for way in ways_of(schemas.get(name, {}), self.definitions))
        }
        if any(child.key in known and is_empty(child.value) for child in own.children):
            empty = {key: value for key, value in known.items() if is_empty(value_at(self.study.keys, key))}
            own.extras |= {"to_borrow": empty, "example": translated(self.example["title"])}
        for child in own.children:
            child.borrowed = child.key in known and same(child.value, known[child.key])

    def _family(self, own: Field) -> None:
        value = own.value if isinstance(own.value, dict) else {}
        own.seed = {"dist": value.get("dist", _FAMILY_OF_SHARES if "shares" in own.way.forms else "pert")}
        families = own.way.families
        if "shares" not in own.way.forms or own.seed["dist"] != _FAMILY_OF_SHARES:
            own.extras["families"] = {name: one.get("title", name) for name, one in families.items()}
        schema = families[own.seed["dist"]]
        # Arguments that stand in for the usual ones, such as quantiles, make those needless.
        sets = [one["required"] for one in schema.get("then", {}).get("oneOf", ())]
        taken = next((one for one in sets if set(one) <= set(value)), None)
        unused = {name for one in sets for name in one if taken and name not in taken}
        properties = {
            name: {**one, "x-essential": False} if name in unused else one for name, one in schema["properties"].items()
        }
        self._settings(own, {**schema, "properties": properties}, value, ["dist"])

    def _table(self, own: Field) -> None:
        own.seed = options_of(own.value)
        own.extras["file"] = own.seed.get("file")
        if own.seed:
            self._settings(own, own.way.schema["anyOf"][-1], own.seed, ["file", "rows"])
