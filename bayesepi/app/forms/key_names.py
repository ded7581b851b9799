"""Help and messages name keys as a study file has them; a form names them by their titles."""

from __future__ import annotations

import re
from functools import cache

from bayesepi.app.forms.ways import alternatives, schema_of

# Only what cannot be an ordinary word or the user's own: [tests], and design_prevalence outside any quotes or formula.
_KEY = re.compile(
    r"""'[^' ]*'|"[^"]*"|`?(?<![\w.])(?:\[(\w+)\]|((?:\w+\.)?[a-z]+_\w+))(?![\w(]|\.\w| ?[=*/+])`?|`[^`]*`"""
)


@cache
def _titles(kind: str, lang: str) -> dict[str, str]:
    schema, inner = schema_of(kind, lang), {}
    for name, own in schema["properties"].items():
        for form in (one for one in alternatives(own, schema["definitions"]) if one["x-form"] == "settings"):
            for key, detail in form.get("properties", {}).items():
                inner[f"{name}.{key}"] = detail.get("title", key)
                inner.setdefault(key, detail.get("title", key))
    return inner | {name: own.get("title", name) for name, own in schema["properties"].items()}


@cache
def _sections(kind: str, lang: str) -> dict[str, str]:
    """The keys that hold others. Unlike `group` or `tested`, none of them could be a column."""
    schema = schema_of(kind, lang)
    return {
        f"`{name}`": own.get("title", name)
        for name, own in schema["properties"].items()
        if next(alternatives(own, schema["definitions"]), {}).get("x-form") == "settings"
    }


def with_titles(text: str, kind: str, lang: str) -> str:
    """The text with each key of that kind of study under its title."""

    def titled(found: re.Match[str]) -> str:
        title = _titles(kind, lang).get(found[1] or found[2] or "") or _sections(kind, lang).get(found[0])
        return f"“{title}”" if title and found[0].count("`") != 1 else found[0]

    return _KEY.sub(titled, text)
