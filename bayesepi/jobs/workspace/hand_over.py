"""A run as the start of another study: a design's field sheet to be analysed, or monitoring for a risk study."""

from __future__ import annotations

from pathlib import Path

from bayesepi.data.decode import MOST_TABLE_BYTES, read_bytes
from bayesepi.files import scratch, writing
from bayesepi.files.confinement import inside
from bayesepi.jobs.workspace.folder import StudyFolder, safe_name
from bayesepi.jobs.workspace.runs import Run, summary_rows, wording_of
from bayesepi.jobs.workspace.studies import Studies
from bayesepi.jobs.workspace.tasks import WITH_PLANS
from bayesepi.messages import phrase
from bayesepi.models.studies import load
from bayesepi.report.sheets import write_workbook
from bayesepi.storage.archive import FILE_NAME

FIELD_SHEET = "field_sheet"


def has_field_sheet(run: Run) -> bool:
    """Whether it drew a sample from a list of herds."""
    return f"{FIELD_SHEET}.csv" in run.exports and run.stored


def field_sheet(run: Run) -> bytes:
    """As a workbook of its own in the language in force, since many Excels do not open a CSV file in columns."""
    t = wording_of(run)
    about = [
        run.study.title,
        t(
            "Visit the herds of the sample. If one cannot be tested, leave its row empty and take the next reserve of "
            "its stratum, in the order drawn."
        ),
    ]
    with writing(run.folder), scratch(run.folder) as stage:
        write_workbook(about, {FIELD_SHEET: load(run.folder).tables[FIELD_SHEET]}, stage / "sheet.xlsx", t)
        return (stage / "sheet.xlsx").read_bytes()


def _with_results(value: object, study: StudyFolder, files: dict[str, bytes]) -> object:
    """With each earlier result that it names copied to `files`, so that the new study stands alone."""
    if not isinstance(value, dict):
        return value
    if not isinstance(value.get("from"), str):
        return {name: _with_results(own, study, files) for name, own in value.items()}
    source = inside(study.file.parent / value["from"], study.root)
    place = f"earlier/{len(files) + 1}-{safe_name(Path(value['from']).name)}"
    files[f"{place}/{FILE_NAME}"] = read_bytes(source / FILE_NAME if source.is_dir() else source, MOST_TABLE_BYTES)
    return value | {"from": place}


def analysis_of(run: Run) -> tuple[StudyFolder, int]:
    """A new study, whose table is the blank sheet; and the position of the first column to fill in."""
    from bayesepi.models.survey import field_study

    result, files = load(run.folder), dict[str, bytes]()
    figures = dict(zip(*(result.summary()[name] for name in ("quantity", "mean")), strict=True))
    keys = _with_results(field_study(run.keys, figures, result.tables[FIELD_SHEET]), run.study, files)
    assert isinstance(keys, dict)
    title = str(phrase("Field results: {study}", study=run.study.title))
    table = f"data/{FIELD_SHEET}.xlsx"
    study = Studies(run.study.root).filled_in({"title": title, "data": table} | keys, files | {table: field_sheet(run)})
    return study, list(result.tables[FIELD_SHEET]).index("tested")


def measures_protection(run: Run) -> bool:
    """Whether it can serve as a risk study's `monitoring`."""
    usable = run.record.kind == "prevalence" and run.record.passed and run.stored
    return usable and any(row["quantity"] == "protection" for row in summary_rows(run.folder, run.study.root))


def monitored_by(run: Run) -> list[StudyFolder]:
    """The risk studies that could take it."""
    return [own for own in Studies(run.study.root).all() if own.kind == WITH_PLANS] if measures_protection(run) else []
