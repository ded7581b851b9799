"""All of a study's problems, and how its tables were read, without sampling."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayesepi.data.decode import read_toml
from bayesepi.errors import InputError, Problem, located
from bayesepi.jobs.groups import group_models
from bayesepi.models.base import load_table
from bayesepi.models.spec import relative_to
from bayesepi.report.sections import data_as_read
from bayesepi.studies.reader import make_model, model_class


def _tables(study: Mapping[str, Any]) -> list[str]:
    cls, lines = model_class(study), []
    layouts = cls.layouts(study)
    for name, source in cls.sources(study).items():
        try:
            table = load_table(source, layouts[name], cls.table_settings.get(name, ()))
        except (InputError, KeyError):  # listed with the problems
            lines += [f"Table {name} could not be read.", ""]
            continue
        lines.append(f"Table {name}, from {table.source or 'the study itself'}: {len(table):,} rows")
        shown = data_as_read(table, layouts[name]).to_string(
            index=False, max_rows=12, na_rep="", float_format="{:.10g}".format
        )
        lines += [f"  {line}" for line in (*map(str, table.notes), *shown.splitlines())] + [""]
    return lines


def check(path: Path) -> tuple[list[str], list[Problem]]:
    """Lines that describe the tables, and the problems."""
    study, lines = read_toml(path), list[str]()
    try:
        with located(file=str(path)), relative_to(path.parent):
            if "by" in study:
                models = group_models(study, 0)
                lines = [f"{len(models):,} groups by {study['by']}: {', '.join(list(models)[:30])}", ""]
                problems = [p for model in models.values() if isinstance(model, InputError) for p in model.problems]
                if problems:
                    raise InputError(problems)
            else:
                lines = _tables(study)
                make_model(study)
    except InputError as error:
        return lines, list(dict.fromkeys(error.problems))
    return lines, []
