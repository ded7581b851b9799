"""Bayesian animal-disease epidemiology and risk assessment.

Names load on first use, so importing the package costs nothing.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

_HOMES = {
    "errors": "InputError",
    "priors": "Prior Pert BetaSubjective Beta Dirichlet Uniform Triangular Normal LogNormal Gamma Exponential "
    "HalfCauchy Mixture from_quantiles",
    "models.proportion": "Proportion",
    "models.prevalence": "Prevalence",
    "models.shares": "Shares",
    "models.survey": "detection_chance sample_size probability_of_freedom",
    "inference.fit": "fit",
    "inference.posterior": "Posterior",
    "inference.compare": "compare",
}
_MODULES = {name: module for module, names in _HOMES.items() for name in names.split()}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'bayesepi' has no attribute {name!r}")
    return getattr(importlib.import_module(f"bayesepi.{_MODULES[name]}"), name)
