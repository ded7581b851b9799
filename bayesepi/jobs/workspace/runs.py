"""The runs that a study keeps, each a folder of results under `runs`, and two of them compared."""

from __future__ import annotations

import csv
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from bayesepi.data.decode import MOST_TABLE_BYTES, read_bytes
from bayesepi.files.confinement import inside, is_inside
from bayesepi.jobs.workspace.folder import Files, StudyFolder, safe_name
from bayesepi.jobs.workspace.studies import Studies
from bayesepi.jobs.workspace.study_text import Key, parsed, same
from bayesepi.models.studies import kind_named
from bayesepi.report.labels import Wording
from bayesepi.report.page import Page
from bayesepi.storage.archive import FILE_NAME

RUNS, RECORD, SUMMARY = "runs", "run.json", "summary.csv"


class Verdict(BaseModel):
    """A report's opening, in one language."""

    answer: list[str] = []
    caveats: list[str] = []
    warnings: int = 0

    @classmethod
    def of(cls, page: Page) -> Verdict:
        """From the report."""
        return cls(answer=page.answer, caveats=page.caveats, warnings=len(page.warnings))


class Record(BaseModel):
    """What a run was: a `run` of the study's text, or an `update` or `optimise` of the run `parent`."""

    task: str
    kind: str
    lang: str
    finished: float
    seconds: float
    passed: bool
    chains: bool = False
    parent: int | None = None
    study: str = ""
    version: str = ""
    inputs: dict[str, str] = {}
    """A digest of each file that was read."""
    verdict: Verdict = Verdict()


def summary_rows(folder: Path, root: Path) -> list[dict[str, str]]:
    """A result's summary.csv; empty if it has none."""
    if not (is_inside(path := folder / SUMMARY, root) and path.is_file()):
        return []
    return list(
        csv.DictReader(io.StringIO(read_bytes(path, MOST_TABLE_BYTES).decode("utf-8-sig", "replace")), restval="")
    )


@dataclass(frozen=True)
class Run:
    """One finished run."""

    study: StudyFolder
    number: int
    record: Record

    @property
    def folder(self) -> Path:
        """As `bayesepi run --out` would write it."""
        return self.study.place(RUNS, str(self.number))

    @property
    def stored(self) -> bool:
        """Whether it is one result, which can be updated and reported again, and not a batch of them."""
        return (self.folder / FILE_NAME).is_file()

    @property
    def has_data(self) -> bool:
        """Whether its kind reads tables, which new evidence could extend."""
        model = kind_named(self.record.kind).model
        return bool(model.layouts(self.keys)) and getattr(model, "takes_evidence", True)

    @property
    def exports(self) -> list[str]:
        """The files that it wrote for other programs."""
        return [name for name in kind_named(self.record.kind).model.exports if (self.folder / name).is_file()]

    @cached_property
    def keys(self) -> dict[str, Any]:
        """The study as it was."""
        try:
            return parsed(self.record.study)
        except ValueError:
            return {}


def run_numbered(study: StudyFolder, number: int) -> Run | None:
    """None if there is no such run, or its record is damaged."""
    try:
        return Run(
            study, number, Record.model_validate(json.loads(study.place(RUNS, str(number), RECORD).read_bytes()))
        )
    except (OSError, ValueError):
        return None


def numbers_taken(study: StudyFolder) -> list[int]:
    """Of the folders under `runs`, the highest first."""
    folder = study.folder / RUNS
    names = [path.name for path in folder.iterdir()] if is_inside(folder, study.root) and folder.is_dir() else []
    return sorted((int(name) for name in names if name.isdecimal()), reverse=True)


def runs_of(study: StudyFolder) -> list[Run]:
    """The latest first."""
    return [run for number in numbers_taken(study) if (run := run_numbered(study, number))]


def usable_as_priors(studies: Studies) -> list[Run]:
    """Every study's runs that passed their checks."""
    return [run for study in studies.all() for run in runs_of(study) if run.record.passed and run.stored]


def place_in(study: StudyFolder, run: Run) -> Path:
    """Where a study keeps its copy of a run's result."""
    return study.place("earlier", f"{safe_name(run.study.folder.name)}-{run.number}-{run.record.finished:.0f}")


def copied_into(study: StudyFolder, run: Run) -> tuple[str, Files]:
    """A run's result as part of a study, so that it travels with it. Returns its path there, and the files."""
    folder = place_in(study, run)
    files = {folder / name: inside(run.folder / name, study.root).read_bytes() for name in (FILE_NAME, SUMMARY)}
    return study.relative(folder), files


def _differences(one: Any, other: Any, key: Key) -> Iterator[tuple[Key, Any, Any]]:
    given = [own for own in (one, other) if own is not None]
    if given and all(isinstance(own, Mapping) and own and "dist" not in own for own in given):
        for name in {**(one or {}), **(other or {})}:
            yield from _differences((one or {}).get(name), (other or {}).get(name), (*key, name))
    elif not same(one, other):
        yield key, one, other


def changed_keys(one: Run, other: Run) -> list[tuple[Key, Any, Any]]:
    """Each key that differs between two runs' studies, with its two values."""
    return list(_differences(one.keys, other.keys, ()))


def changed_files(one: Run, other: Run) -> list[str]:
    """The files that one read and the other did not, or that changed between them."""
    ones, others = one.record.inputs, other.record.inputs
    return [name for name in {**ones, **others} if ones.get(name) != others.get(name)]


@dataclass(frozen=True)
class Pair:
    """One figure in two runs: its mean and 95% interval in each, or None where a run lacks it."""

    label: str
    is_share: bool
    estimates: list[tuple[float, ...] | None]


def row_label(row: Mapping[str, str], t: Wording) -> str:
    """A row of a summary in words."""
    return ", ".join(t.cell(name, row[name]) for name in ("quantity", "group", "period") if row.get(name))


def wording_of(*runs: Run) -> Wording:
    """For the rows of runs of one kind. The users' own names stay as they are."""
    own = {name for run in runs for key in ("parameters", "derived") for name in run.keys.get(key, ())}
    return Wording(None, kind_named(runs[0].record.kind).report.labels, own)


def paired(one: Run, other: Run) -> list[Pair]:
    """Both summaries, row by row; the figures for a whole period before those by month or day."""
    t = wording_of(one, other)
    tables = [
        {(row["quantity"], row["group"], row["period"]): row for row in summary_rows(run.folder, run.study.root)}
        for run in (one, other)
    ]

    def estimate(row: Mapping[str, str] | None) -> tuple[float, ...] | None:
        return tuple(float(row[name] or "nan") for name in ("mean", "q025", "q975")) if row else None

    rows = sorted((tables[0] | tables[1]).items(), key=lambda item: item[0][2] not in ("", "all"))
    return [
        Pair(row_label(row, t), t.is_share(key[0]), [estimate(own.get(key)) for own in tables]) for key, row in rows
    ]
