"""Warnings for a column that goes unused, though its name or its content suggests that it changes the answer."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from bayesepi.data.cells import plain, readings
from bayesepi.data.dates import date_readings
from bayesepi.data.headers import holds_outcomes, numbers_rows
from bayesepi.data.records import Distinct
from bayesepi.data.vocabulary import HEADERS, MISSING, essence, spaced, words
from bayesepi.messages import Message, assume, choice, listing, warning
from bayesepi.periods.period import Period

_NAMES = {
    "pool": r"pool\w*|mezcla|agrupad\w+",
    "herd": "|".join(HEADERS["herd"]) + "|flock|holding|premises|village|cluster|pen|ranch|granja|estancia|tambo|"
    "majada|plantel|renspa|aldea|corral|lote|owner|propietario|productor|produtor",
    "year": r"year|yr|ano|anio|season|campana|temporada|round|ronda|period|periodo|wave",
    "weight": r"weight|wt|wgt|peso|ponderacion|ponderador|expansion|expansao",
    "count": r"^(" + "|".join(HEADERS["animals"] | HEADERS["count"] | {"size", "tamano", "tamanho"}) + r")$",
    "suspect": r"suspect|suspicious|doubtful|inconclusive|sospechos[oa]|dudos[oa]|suspeit[oa]|inconclusivo",
    "subject": r"disease|enfermedad|doenca|species|especie|country|pais|serotype|^status$|measuring unit|"
    "animal category",
}
_PATTERNS = {concern: re.compile(rf"(?<!\w)({names})(e?s)?(?!\w)") for concern, names in _NAMES.items()}
CONCERNS = (*_NAMES, "test")
_SAMPLE = 500


def _named(header: str, concerns: Collection[str]) -> str:
    forms = words(spaced(header)), essence(spaced(header)), re.sub(r"(id|no|name)$", "", words(header))
    return next((c for c in _NAMES if c in concerns and any(map(_PATTERNS[c].search, forms))), "")


def _spans_years(cells: list[object]) -> bool:
    numbers = [readings(cell).get(".", 0) for cell in cells]
    if all(1950 <= number <= 2100 and number % 1 == 0 for number in numbers):
        return len(cells) <= 30
    found = (date_readings(cell) for cell in cells if not readings(cell))
    days = [Period(text).bounds[0] for first, second in found if (text := first or second)]
    return len(days) == len(cells) and (max(days) - min(days)).days > 366


def _clusters(names: Distinct, counts: pd.DataFrame) -> bool:
    """Whether results differ between a column's labels, within each group, far more than chance allows."""
    if not 5 <= len(names.cells) <= counts["tested"].sum() / 5:
        return False
    cells = counts.groupby([counts["group"], names.codes])[["tested", "positive"]].sum()
    groups = cells.groupby(level=0).transform("sum")
    share = groups["positive"] / groups["tested"]
    telling = (cells["tested"] > 0) & (share > 0) & (share < 1)
    free = telling.sum() - cells[telling].index.get_level_values(0).nunique()
    expected = (cells["tested"] * share)[telling]
    pearson = ((cells["positive"][telling] - expected) ** 2 / (expected * (1 - share[telling]))).sum()
    return bool(free >= 4 and pearson > 2 * free and special.chdtrc(free, pearson) < 1e-3)


def _as_counts(frame: pd.DataFrame) -> pd.DataFrame | None:
    """Each row's positive and tested under the first test, whatever the table's form."""
    outcome = next((name for name in ("positive", "named", "result", "test_1") if name in frame), None)
    if outcome is None:
        return None
    positive, counted = frame[outcome].fillna(0), outcome in ("positive", "named")
    tested = next((frame[name] for name in ("tested", "count") if name in frame), None)
    if tested is None:
        tested = positive + frame["negative"].fillna(0) if "negative" in frame and counted else 1.0
    elif not (counted and "tested" in frame):
        positive = positive * tested
    group = frame.groupby(keys).ngroup() if (keys := [name for name in ("group", "age") if name in frame]) else 0
    return pd.DataFrame({"positive": positive, "tested": tested, "group": group})


def _one_in_each(names: pd.Series, codes: np.ndarray) -> bool:
    """Whether each name's rows share one code. In a long table the first rows usually show that they do not."""
    if len(names) > 10_000 and not _one_in_each(names.iloc[:10_000], codes[:10_000]):
        return False
    groups = pd.factorize(names)[0]
    some = np.zeros(groups.max() + 1, np.int64)
    some[groups] = codes
    return bool((some[groups] == codes).all())


def _concern(header: str, column: Distinct, frame: pd.DataFrame, concerns: Collection[str]) -> str:
    cells = [cell for cell in column.cells[:_SAMPLE] if plain(cell) not in MISSING]
    numbers = [value for cell in cells if (value := readings(cell).get(".")) is not None]
    concern, weighed = _named(header, concerns), bool({"tested", "count", "negative"} & set(frame))
    if concern in ("pool", "suspect"):
        harmless = {"pool": {1}, "suspect": {0}}[concern]
        lone = concern == "pool" and "pool_size" in frame
        return "" if lone or (len(numbers) == len(cells) and set(numbers) <= harmless) else concern
    if concern == "count":
        serial = numbers_rows(header, [column.cells[k] for k in column.codes[:200]])
        return concern if not weighed and not serial and len(numbers) == len(cells) and set(numbers) - {1} else ""
    if len(cells) < 2:
        return ""
    if "test" in concerns and holds_outcomes(cells):
        return "test"
    if "group" in frame and _one_in_each(frame["group"], column.codes):
        return ""  # one value a group, so the groups already keep them apart
    if concern:
        return concern if concern != "herd" or weighed or len(column.cells) < len(frame) else ""
    if "year" in concerns and _spans_years(cells):
        return "year"
    labels = len(numbers) < len(cells) or len(column.cells) < len(frame) / 3
    counts = _as_counts(frame) if labels and "herd" in concerns and all(n % 1 == 0 for n in numbers) else None
    return "cluster" if counts is not None and _clusters(column.names(), counts) else ""


def unused_notes(
    unused: dict[str, Distinct], frame: pd.DataFrame, concerns: Collection[str], ignored: Sequence[str]
) -> Iterator[Message]:
    """A warning for each sort of concern that the `unused` columns raise, beside the `frame` that was read."""
    found: dict[str, list[str]] = {}
    for header, column in list(unused.items())[:100]:
        found.setdefault(_concern(header, column, frame, concerns), []).append(header)
    warnings = {
        "pool": warning(
            "Not used: {columns}. Each sample was taken as one animal; pooled samples overstate prevalence unless a "
            "prevalence study is given their `pool_size`."
        ),
        "herd": warning(
            "Not used: {columns}. Animals of one herd are alike, so the interval is too narrow; allow for herds with "
            "`group` and [herds] in a prevalence study."
        ),
        "cluster": warning(
            "Not used: {columns}, by which the results differ far more than chance allows. If these are herds or "
            "places, the interval is too narrow; allow for them with `group` and [herds] in a prevalence study."
        ),
        "year": warning(
            "Not used: {columns}. Rows of different times were pooled; choose with `where`, or keep them apart."
        ),
        "weight": warning(
            "Not used: {columns}. If these are sampling weights, the result is for the sample, not the population; a "
            "prevalence study takes them as `weights`."
        ),
        "count": warning(
            "Not used: {columns}. Each row was taken as one animal; if these are numbers of animals, name the column "
            "with `columns`."
        ),
        "suspect": warning(
            "Not used: {columns}. Doubtful results count as negative if they are among those tested, and are left "
            "out if not."
        ),
        "subject": warning("Not used: {columns}. Rows that differ there were pooled; choose with `where`."),
        "test": warning(
            "Not used: {columns}, with the results of another test. Name each test under [tests] to use them together."
        ),
    }
    for concern, headers in found.items():
        if concern:
            told = replace(warnings[concern], values={"columns": listing(headers)})
            yield assume("unused-column", told, "ignore", choice([*ignored, *headers]), table=True)
