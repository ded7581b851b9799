"""A study run once for each herd or district, with the summaries gathered."""

from __future__ import annotations

import hashlib
import json
import logging
import re
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

import pandas as pd

import bayesepi
from bayesepi.data.archive import FILE_NAME
from bayesepi.data.table import json_columns
from bayesepi.data.vocabulary import fold
from bayesepi.errors import InputError, shown
from bayesepi.files import MANIFEST, staging
from bayesepi.inference.fit import fit
from bayesepi.inference.posterior import Posterior
from bayesepi.inference.storage import study_of
from bayesepi.jobs.groups import group_models
from bayesepi.jobs.outputs import Wanted, write_result, write_tables
from bayesepi.jobs.pool import each, reason
from bayesepi.models.base import Model
from bayesepi.report.gathered import batch_page
from bayesepi.report.page import Page
from bayesepi.studies.reader import load

log = logging.getLogger(__name__)

RECORD = "group.json"
MOST_REPORTS = 50


class Batch(Mapping[str, Posterior]):
    """The results of a study with `by`: each group's posterior by name, loaded when asked for.

    `failures` says why a group has no result, and `doubtful` lists those that failed their diagnostics.
    """

    def __init__(self, folder: Path, by: str, records: dict[str, dict[str, Any]], failures: dict[str, str]) -> None:
        self._folder, self._by, self._records, self.failures = folder, by, records, failures
        self._temporary: tempfile.TemporaryDirectory[str] | None = None
        self.doubtful = [name for name, record in records.items() if not record["passed"]]

    def __getitem__(self, name: str) -> Posterior:
        return load(self._folder / self._records[name]["folder"])

    def __iter__(self) -> Iterator[str]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        return f"<Batch by {self._by}: {len(self)} fitted, {len(self.doubtful)} doubtful, {len(self.failures)} failed>"

    def summary(self) -> pd.DataFrame:
        """Every group's summary. `group` begins with its name, which is also alone in the last column, `by`."""
        frames = [pd.DataFrame(record["summary"]).assign(by=name) for name, record in self._records.items()]
        table = pd.concat(frames, ignore_index=True)
        table["group"] = [
            f"{name} / {own}" if own else name for name, own in zip(table["by"], table["group"], strict=True)
        ]
        return table.astype(dict.fromkeys(table.columns[3:-1], float))


def _fit_group(model: Model, wanted: Wanted, identity: dict[str, Any]) -> dict[str, bytes]:
    """A group's files, by name: a worker may share no disk with the machine that asked."""
    posterior = fit(model)
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        page = write_result(posterior, folder, wanted)
        files = {name: (folder / name).read_bytes() for name in (folder / MANIFEST).read_text("utf-8").splitlines()}
    record = {
        **identity,
        "passed": posterior.diagnostics.passed,
        "warnings": page.failures + page.warnings,
        "report": wanted.report,
        "summary": json_columns(posterior.summary()),
    }
    return files | {RECORD: json.dumps(record).encode()}


def _folder_name(group: str) -> str:
    """Safe on every file system, and different for different groups."""
    slug = re.sub(r"[^a-z0-9]+", "-", fold(group)).strip("-")[:40]
    return f"groups/{slug or 'group'}-{hashlib.sha256(group.encode()).hexdigest()[:8]}"


def _record(path: Path) -> dict[str, Any]:
    try:
        found = json.loads(path.read_text("utf-8"))
    except (OSError, ValueError):
        return {}
    return found if isinstance(found, dict) else {}


def _seed(study: Mapping[str, Any], out: Path) -> int:
    """The study's seed or, with none, that of the run being resumed."""
    earlier = (_record(path).get("seed") for path in sorted(out.glob(f"groups/*/{RECORD}")))
    seed = study.get("seed", next((seed for seed in earlier if isinstance(seed, int)), secrets.randbelow(2**31)))
    if isinstance(seed, bool) or not isinstance(seed, int) or seed < 0:
        raise InputError(f"expected a whole number, 0 or more; got {shown(seed)}", "seed")
    return seed


def run_batch(
    study: Mapping[str, Any], out: Path | None, wanted: Wanted, executor: Executor | None
) -> tuple[Batch, Page]:
    """Fit the groups that `out` does not hold yet, and gather them all."""
    temporary = None if out else tempfile.TemporaryDirectory(prefix="bayesepi-")
    folder = out or Path(temporary.name if temporary else "")
    seed = _seed(study, folder)
    models = group_models(study, seed)
    wanted = wanted if out else Wanted(report=False)
    own = wanted if len(models) <= MOST_REPORTS else Wanted(False, (), wanted.lang)
    failures = {name: str(model) for name, model in models.items() if isinstance(model, InputError)}
    jobs = {}
    for name, model in models.items():
        if isinstance(model, Model):
            digest = hashlib.sha256(json.dumps([study_of(model), repr(own), bayesepi.__version__]).encode()).hexdigest()
            place = folder / _folder_name(name)
            if _record(place / RECORD).get("digest") != digest or not (place / FILE_NAME).is_file():
                jobs[name] = model, own, {"digest": digest, "seed": seed, "folder": _folder_name(name)}
    if done := len(models) - len(failures) - len(jobs):
        log.info("Resuming: %d of %d groups are already done", done, len(models))
    for name, files in each(_fit_group, jobs, executor, "Fitting groups"):
        if isinstance(files, BaseException):
            failures[name] = reason(files)
            continue
        with staging(folder / _folder_name(name), last=RECORD) as stage:
            for path, content in files.items():
                (stage / path).parent.mkdir(exist_ok=True)
                (stage / path).write_bytes(content)
    records = {name: _record(folder / _folder_name(name) / RECORD) for name in models if name not in failures}
    if not records:
        raise InputError(f"no group could be fitted; the first failed with: {next(iter(failures.values()))}")
    batch = Batch(folder, study["by"], records, {name: failures[name] for name in models if name in failures})
    batch._temporary = temporary
    summary = batch.summary()
    page = batch_page(
        str(study.get("title", "")), study["by"], summary, records, batch.failures, wanted.lang, whole=wanted.drawn
    )
    tables = {"summary": summary}
    if failures:
        tables["failures"] = pd.DataFrame(batch.failures.items(), columns=["group", "reason"])
    with staging(folder) as stage:
        write_tables(page, tables, stage, wanted)
    return batch, page
