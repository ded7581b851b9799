"""Wording shown in reports: number formats, and notes."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, field, replace
from typing import Any

from bayesepi.errors import InputError, unknown
from bayesepi.language import LANGUAGES, chosen, translated


class Translator:
    """Words templates, and the numbers in them, in one language."""

    def __init__(self, lang: str | None = None) -> None:
        lang = lang or chosen()
        if lang not in LANGUAGES:
            raise InputError(unknown("language", lang, LANGUAGES))
        self.lang = lang

    def __call__(self, template: str, /, **values: Any) -> str:
        return self.word(template).format(**{key: self.value(v) for key, v in values.items()})

    def word(self, text: str) -> str:
        """Translate text that holds no placeholder."""
        return translated(text, self.lang)

    def label(self, name: str) -> str:
        """A quantity's name. Reports put it in words."""
        return name

    def value(self, value: Any) -> str:
        """Three significant figures for a real number, all the digits for a count; a list is of quantities."""
        if isinstance(value, list):
            return ", ".join(map(self.label, value))
        if value is None or isinstance(value, bool) or not isinstance(value, numbers.Real):
            return "" if value is None else str(value)
        size = abs(float(value))
        if not math.isfinite(size):
            return "" if math.isnan(size) else "∞"
        if 0.9995 <= float(value) < 1 - 1e-15:
            return ">0.999"
        if isinstance(value, numbers.Integral) or 999.5 <= size < 1e12:
            # Spanish groups digits with a space, which no country reads as a decimal mark.
            return f"{float(value):,.0f}".replace(",", "," if self.lang == "en" else "\u00a0")
        return f"{float(value):.3g}"


def percent(share: float) -> str:
    """A share as a percentage that never rounds to a certainty."""
    if 0.995 <= share < 1:
        return f"{100 * share:.1f}%" if share < 0.9995 else ">99.9%"
    return f"{100 * share:.3g}%" if abs(share) < 9 else f"{100 * share:.0f}%"


def chance_in(share: float, draws: int) -> str:
    """A chance counted in draws. They never show a certainty, so none or all of them give a 95% bound."""
    if draws == 1 or share not in (0, 1):
        return percent(share)
    bound = float(f"{1 - 0.05 ** (1 / draws):.2g}")
    return ">" + percent(1 - bound).lstrip(">") if share else "<" + percent(bound)


@dataclass(frozen=True, repr=False)
class Note:
    """Something to tell the reader. Its template is its key, so it can be worded in any language later."""

    template: str
    values: dict[str, Any] = field(default_factory=dict, hash=False)
    warning: bool = False
    place: str = ""
    caveat: bool = False
    topic: str = ""
    """For code that must find it among others."""

    def __str__(self) -> str:
        return self.worded(Translator())

    def __repr__(self) -> str:
        return f"{'warning' if self.warning else 'note'}({str(self)!r})"

    def worded(self, t: Translator) -> str:
        """The note in the translator's language."""
        return (f"{self.place}: " if self.place else "") + t(self.template, **self.values)

    def about(self, place: str) -> Note:
        """The note, said of a file or a key."""
        return replace(self, place=place)


def _plain(values: dict[str, Any]) -> dict[str, Any]:
    return {key: v.item() if hasattr(v, "item") else v for key, v in values.items()}


def note(template: str, /, **values: Any) -> Note:
    """A fact about how the result was reached."""
    return Note(template, _plain(values))


def warning(template: str, /, **values: Any) -> Note:
    """A reason to doubt the result; shown in the terminal and at the top of the report."""
    return Note(template, _plain(values), warning=True)


def caveat(template: str, /, **values: Any) -> Note:
    """Something that changes how a headline is read, and so stands beside it."""
    return Note(template, _plain(values), caveat=True)


def listing(items: Any, most: int = 8) -> str:
    """The first few items, joined by commas."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f", … (+{len(words) - most})" if len(words) > most else "")
