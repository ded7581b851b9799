"""A posterior to and from its file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict
from importlib import metadata as installed
from pathlib import Path
from typing import Any

import pandas as pd

import bayesepi
from bayesepi.data.archive import archive_path, read_archive, write_archive
from bayesepi.data.table import json_columns
from bayesepi.errors import InputError
from bayesepi.inference.diagnostics import Diagnostics
from bayesepi.inference.posterior import Evidence, Posterior
from bayesepi.models.base import Model
from bayesepi.models.draws import Draws
from bayesepi.models.spec import plain
from bayesepi.text import Note

_STACK = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy")


def versions() -> dict[str, str]:
    """The versions that a result's numbers may depend on."""
    return {"bayesepi": bayesepi.__version__} | {name: installed.version(name) for name in _STACK}


def study_of(model: Model) -> dict[str, Any]:
    """The model as a study that needs no other file."""
    return {"kind": model.kind, **plain(model, stored=True)}


def save(posterior: Posterior, path: Path) -> None:
    """Write the draws with all that an update needs."""
    previous = posterior.previous
    metadata = {
        "study": study_of(posterior.model),
        "method": posterior.method,
        "identity": posterior._identity,
        "diagnostics": asdict(posterior.diagnostics),
        "notes": [asdict(item) for item in posterior._draws.notes],
        "evidence": [asdict(item) for item in posterior.evidence],
        "previous": None if previous is None else json_columns(previous),
        "versions": versions(),
    }
    hidden = posterior._draws.to_dataset(posterior._chains, hidden=True)
    write_archive(archive_path(path), posterior._groups() | {"latent": hidden}, metadata)


def restore(path: Path | str, make_model: Callable[[Mapping[str, Any]], Model]) -> Posterior:
    """The posterior in a file or a results folder."""
    groups, metadata = read_archive(path)
    try:
        model = make_model(metadata["study"])
        verdict, previous = metadata["diagnostics"], metadata["previous"]
        draws = Draws.from_datasets(groups["posterior"], groups["latent"], metadata["study"]["seed"])
        draws.notes += [Note(**item) for item in metadata["notes"]]
        return Posterior(
            model,
            draws,
            Diagnostics(verdict["passed"], verdict["figures"], [Note(**item) for item in verdict["notes"]]),
            groups.get("sample_stats"),
            metadata["method"],
            [Evidence(**item) for item in metadata["evidence"]],
            None if previous is None else pd.DataFrame(previous),
        )
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"part of the result is missing or altered ({error}); copy it again, or rerun the study",
            file=str(archive_path(path)),
        ) from None
