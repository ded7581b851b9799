"""What a header of several words means: its role, and the species or unit that it counts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache

from bayesepi.data.vocabulary import (
    CONFIRMED,
    FILLER,
    HEADERS,
    IDLE,
    NOT_A_COUNT,
    OUTCOMES,
    QUALIFIERS,
    RUNNING,
    SCALES,
    SUBJECTS,
    TESTS,
    essence,
    fold,
    spaced,
    words,
)

COUNTED = (
    "tested",
    "positive",
    "negative",
    "exposed",
    "sick",
    "deaths",
    "outbreaks",
    "population",
    "animals",
    "result",
)
"""The roles whose word may stand among any others, as in `Vacas positivas` or `Resultado ELISA`."""
_VAGUE = {"sera", "sueros", "soros", "n", "total", "tot", "count", "local", "lugar", "data"}
_WEAK = {
    "n",
    "total",
    *(name for name in HEADERS["tested"] if name.startswith(("sample size", "taman", "sera", "sueros", "soros"))),
}
"""Names that serve only where no other does."""
_NEGATED = re.compile(r"\b(non|not|nao|sin|sem|false|falsos?) \w")
_NO = re.compile(r"(?:^| )no (?!de |of )\w*?(react|reacc|[ai]d[oa]s\b|iv[oa]s\b)")
"""Before a Spanish adjective, "no" with no full stop is "not", or perhaps still "number"."""


def _joined(text: str) -> str:
    return text.replace(" ", "")


@cache
def _synonyms(wanted: str) -> frozenset[str]:
    return HEADERS.get(wanted) or next((s for s in HEADERS.values() if words(wanted) in s), frozenset())


def matches(wanted: str, headers: Sequence[str]) -> list[int]:
    """The positions of the headers that are most like `wanted`: spelled so, or meaning the same."""
    synonyms = _synonyms(wanted)
    telling = {words(wanted), *synonyms} - _WEAK
    run_together = set(map(_joined, telling))
    tests = (
        lambda header: header == wanted,
        lambda header: words(header) == words(wanted),
        lambda header: essence(header) in telling,
        lambda header: _joined(essence(spaced(header))) in run_together,
        lambda header: words(header) in synonyms,
        lambda header: essence(header) in synonyms - {"n", "total"},
        lambda header: wanted in QUALIFIERS and _without(header, QUALIFIERS[wanted]) in telling - _VAGUE,
    )
    for test in tests:
        found = [k for k, header in enumerate(headers) if header and test(header)]
        if found:
            return found
    return []


@cache
def _tokens(header: str) -> tuple[str, ...]:
    return tuple(words(re.sub(r"\(\+\)|(?<=\w )\+$", " positive", spaced(header))).split())


def _without(header: str, idle: frozenset[str]) -> str:
    return " ".join(word for word in essence(spaced(header)).split() if word not in idle)


def says(header: str, known: frozenset[str]) -> bool:
    """Whether a header has one of these words."""
    return not known.isdisjoint(_tokens(header))


def _spelled(header: str) -> str:
    return fold(spaced(header).replace("º", "°")).replace("_", " ")


def affirmed(headers: Sequence[str], role: str) -> list[str]:
    """The headers, with those blank that may say "not", unless the others show that their "no" means "number"."""
    found = [_NO.search(_spelled(header)) for header in headers]
    counts = [header for header in headers if roles(header) & {"tested", "positive", "exposed", "sick"}]
    number = len(counts) > 1 and all(_spelled(header).startswith("no ") for header in counts)
    return [
        "" if no and (role != "negative" if no[1].startswith("reac") else not number) else header
        for header, no in zip(headers, found, strict=True)
    ]


def roles(header: str) -> set[str]:
    """Those of `COUNTED` that a header has a word of. `Muestras positivas` are positives, and not the tested."""
    tokens = set(_tokens(header))
    if tokens & NOT_A_COUNT:
        return set()
    found = {role for role in COUNTED if tokens & (HEADERS[role] - _VAGUE)} | (
        {"positive"} if tokens & CONFIRMED else set()
    )
    found |= {"animals"} if any(SUBJECTS.get(word, "herd") not in ("herd", "pool") for word in tokens) else set()
    if re.search(r"\b(no|non|nao) rea[cg]", _spelled(header)):
        return {"negative"}
    if _NEGATED.search(_spelled(header)) or tokens & OUTCOMES or {"positive", "negative"} <= found:
        return set()
    found -= {"positive"} if found & {"outbreaks", "sick"} and not tokens & HEADERS["positive"] else set()
    for stronger in ({"positive", "negative"}, set(COUNTED) - {"animals", "result"}):
        found = found & stronger or found
    return found


def understood(header: str, role: str) -> bool:
    """Whether each of its words is known to leave it a plain count in that role. `Focos descartados` are not."""
    acronyms = words(" ".join(re.findall(r"\b[A-Z][A-Z\d]{1,5}\b", header))).split() if not header.isupper() else []
    known = (
        FILLER
        | IDLE
        | RUNNING
        | TESTS
        | CONFIRMED
        | SUBJECTS.keys()
        | {word for own in COUNTED for word in HEADERS[own]}
    )
    if role in ("population", "animals", "exposed", "sick") and (subject(header) == "humans" or not of_animals(header)):
        return False
    return all(
        word in known or (word in acronyms and role in ("tested", "positive", "negative", "result"))
        for word in _tokens(header)
    )


def is_confirmed(header: str) -> bool:
    """Whether it counts those that a second test bore out."""
    return says(header, CONFIRMED)


def is_running_total(header: str) -> bool:
    """Whether it says that it counts all so far."""
    return says(header, RUNNING) or bool(re.search(r"\b(to date|a la fecha)\b", words(header)))


def is_scaled(header: str) -> bool:
    """Whether it says that it is in thousands or millions."""
    return says(header, SCALES)


def of_animals(header: str) -> bool:
    """Whether it counts animals, as far as it says."""
    return not {"herd", "pool"} & set(subject(header).split())


def subject(header: str) -> str:
    """The species or the unit that a header counts; `animal` for any species, and empty if it does not say."""
    found = {SUBJECTS[word] for word in _tokens(header) if word in SUBJECTS}
    found |= {"cattle"} if found & {"cows", "calves", "bulls", "heifers"} else set()
    return " ".join(sorted(found - {"animal"} or found))


def compatible(first: str, second: str) -> bool:
    """Whether two headers may count the same animals."""
    own = [set(subject(header).split()) for header in (first, second)]
    if not all(own):
        return True
    return of_animals(first) == of_animals(second) and (own[0] - {"animal"} <= own[1] or own[1] - {"animal"} <= own[0])


def likeness(first: str, second: str) -> int:
    """How many words, other than those of their roles, two headers share, less those that only one has."""
    own = [
        {
            SUBJECTS.get(word, word)
            for word in _tokens(header)
            if word in SUBJECTS or not (roles(word) or word in FILLER | IDLE | RUNNING)
        }
        - {"animal"}
        for header in (first, second)
    ]
    return 2 * len(own[0] & own[1]) - len(own[0] ^ own[1])
