"""The study that analyses a survey's field sheet, with what the design already knows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

Keys = Mapping[str, Any]
_ACCURACY, _LEVELS = ("sensitivity", "specificity"), ("design_prevalence", "design_infected")


def _taken(keys: Keys, *names: str) -> dict[str, Any]:
    return {name: keys[name] for name in names if name in keys}


def _freedom(keys: Keys, figures: Mapping[str, float]) -> dict[str, Any]:
    found = {"kind": "freedom", "hypergeometric": "exact"}
    found |= _taken(keys, *_LEVELS, *_ACCURACY, "relative_risk", "false_alarm", "parameters")
    more: dict[str, Any] = {
        name: _taken(keys[name], *_LEVELS, *_ACCURACY) for name in _taken(keys, "herds", "confirmation")
    }
    if "specificity" in keys:  # the design's verdict rests on its cut-points
        more["cutpoint"] = int(figures["herd_cutpoint" if "herds" in keys else "cutpoint"])
        if "herds" in keys:
            more["herds"]["cutpoint"] = int(figures["cutpoint"])
    return found | more


def _test(keys: Keys) -> dict[str, Any]:
    """The accuracy of the final result: with a second test, that of both in series."""
    if "confirmation" not in keys:
        accuracy = {name: keys.get(name, 1) for name in _ACCURACY}
        return _taken(keys, "parameters") | ({"tests": {"test": accuracy}} if _taken(keys, *_ACCURACY) else {})
    stages = {"screening": keys, "confirmation": keys["confirmation"]}
    parts = {f"{stage}_{name}": own.get(name, 1) for stage, own in stages.items() for name in _ACCURACY}
    accuracy = {
        "sensitivity": "screening_sensitivity * confirmation_sensitivity",
        "specificity": "1 - (1 - screening_specificity) * (1 - confirmation_specificity)",
    }
    return {"parameters": keys.get("parameters", {}) | parts, "tests": {"test": accuracy}}


def _is_prior(given: Any) -> bool:
    """Whether it is one, or has one for each stratum."""
    return isinstance(given, Mapping) and bool({"dist", "from"} & set(given) or all(map(_is_prior, given.values())))


def _prevalence(keys: Keys, strata: int) -> dict[str, Any]:
    found = {"kind": "prevalence", **_test(keys)}
    if "herds" in keys and strata > 1:
        found |= {"factors": ["stratum"]} if keys["aim"] == "compare" else {"herds": {"region": "stratum"}}
    expected = keys.get("prevalence") if "herds" not in keys and _is_prior(keys.get("prevalence")) else None
    if keys["aim"] == "estimate" and (prior := keys.get("analysis_prior", expected)):  # its size counts on this
        found["priors"] = {"prevalence": prior}
    return found


def field_study(keys: Keys, figures: Mapping[str, float], sheet: pd.DataFrame) -> dict[str, Any]:
    """Its keys but for `data`, from the design's as they were written, and from its result."""
    if keys["aim"] == "detect":
        return _freedom(keys, figures)
    return _prevalence(keys, sheet["stratum"].nunique() if "stratum" in sheet else 1)
