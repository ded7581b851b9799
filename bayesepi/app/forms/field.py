"""One key of a study, as a form shows it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

from bayesepi.app.forms.ways import Schema, Way, is_empty
from bayesepi.jobs.workspace import typed
from bayesepi.jobs.workspace.opinions import Curve
from bayesepi.jobs.workspace.study_text import Key
from bayesepi.messages import Message, Question, phrase

_MISSING = phrase("this key is missing; add it").template


def id_of(key: Key) -> str:
    """A key's name in the page."""
    return "/".join(["f", *(quote(str(part), safe="") for part in key)])


def as_told(key: Key) -> tuple[str, ...]:
    """A key as messages give it, with a list's items counted from 1."""
    return tuple(str(part + 1) if isinstance(part, int) else part for part in key)


@dataclass
class Box:
    """One control. With `options`, pairs of a text and its label, it is a list to choose from."""

    label: str
    text: str = ""
    placeholder: str = ""
    options: list[tuple[str, str]] | None = None
    hints: list[str] = field(default_factory=list)
    bar: float | None = None
    """Its height among shares."""


@dataclass(eq=False)
class Field:
    """It has `boxes`, or `children`, or both. `more` are its keys that are folded away: an id, a title and a help."""

    key: Key
    schema: Schema
    value: Any
    ways: list[Way]
    way: Way
    parent: Field | None = None
    title: str = ""
    help: str = ""
    unit: str = ""
    widget: str = ""
    boxes: list[Box] = field(default_factory=list)
    children: list[Field] = field(default_factory=list)
    more: list[tuple[str, str, str]] = field(default_factory=list)
    curve: Curve | None = None
    messages: list[Message] = field(default_factory=list)
    seed: dict[str, Any] | None = None
    """What it must hold before one of its children is set."""
    required: bool = False
    removable: bool = False
    terse: bool = False
    """Whether its help was given just above, for another entry of the same sort."""
    borrowed: bool = False
    as_percentage: str = ""
    """Of a share, so that a 1 that was meant as 1% shows."""
    titled: Callable[[str], str] = str
    extras: dict[str, Any] = field(default_factory=dict)
    """What only its widget needs."""

    @property
    def id(self) -> str:
        """Its name in the page."""
        return id_of(self.key)

    @property
    def is_entry(self) -> bool:
        """Whether it is an item of a list, or has a name that the user gave."""
        return self.parent is not None and self.parent.way.sort in ("list", "named", "by-label")

    @property
    def label(self) -> str:
        """Its title; for an item of a list, with the list's."""
        if self.parent and isinstance(self.key[-1], int):
            return str(phrase("{list}, no. {number}", list=self.parent.title, number=self.title))
        return self.title

    @property
    def trail(self) -> list[str]:
        """The titles that lead to it."""
        return [*self.parent.trail, self.title] if self.parent else []

    @property
    def is_group(self) -> bool:
        """Whether it is a heading over other fields, and not a line with its own controls."""
        inherent = self.widget in ("settings", "entries") and self.way.name != "earlier-result"
        return (inherent and not self._is_value) or (self.widget == "family" and "shares" in self.way.forms)

    @property
    def _is_value(self) -> bool:
        """A value stays a line whichever way it is given, so that the list of ways keeps its place and the focus."""
        return bool(self.ways) and self.ways[0].sort in ("box", "default")

    @property
    def is_section(self) -> bool:
        """Whether it has a card to itself."""
        return any(way.sort in ("settings", "named", "list") for way in self.ways[:2]) and not self._is_value

    @property
    def is_tabular(self) -> bool:
        """Whether its entries are a few plain boxes each, as flows are, and so fit a table."""
        cells = [
            [cell.widget for cell in row.children] for row in self.children if row.widget == "settings" and not row.more
        ]
        return self.way.sort == "named" and bool(cells) and cells == [["box"] * 3] * len(self.children)

    @property
    def questions(self) -> list[Question]:
        """Those asked, and those answered for the user."""
        return [item for item in self.messages if isinstance(item, Question)]

    @property
    def said(self) -> list[tuple[str, bool]]:
        """Its problems in words, each with whether it is a fault, or only something not yet filled in."""
        return list(dict.fromkeys(self._worded(item) for item in self.messages if not isinstance(item, Question)))

    @property
    def _is_blank(self) -> bool:
        if self.parent:
            return is_empty(self.value)
        return all(is_empty(own.value) or own.key[0] in ("title", "seed", "data") for own in self.children)

    def _worded(self, item: Message) -> tuple[str, bool]:
        texts = [box.text for box in self.boxes]
        if doubts := [found for found in map(typed.doubt, texts) if found]:
            return str(doubts[0]), True
        if self.widget == "opinion" and not all(texts):
            return str(phrase("Fill in each box.")), False
        if self.way.name == "earlier-result" and isinstance(self.value, dict) and "quantity" not in self.value:
            return str(phrase("Choose the result, and then its quantity.")), False
        if self.key and (
            item.template == _MISSING or self.value == "" or (self.value == {} and self.key == ("monitoring",))
        ):
            return str(phrase("Still to fill in.")), False
        rest = ".".join(item.key[len(self.key) :])
        return (f"{rest}: " if rest else "") + self.titled(item.message), not self._is_blank

    @property
    def has_faults(self) -> bool:
        """Whether anything in it stops the study."""
        return any(item.level == "error" for own in self.walk() for item in own.messages)

    def walk(self) -> Iterator[Field]:
        """Itself, and all below it."""
        yield self
        for child in self.children:
            yield from child.walk()
