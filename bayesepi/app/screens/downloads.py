"""Files that leave the app, and reports shown inside a page."""

from __future__ import annotations

from pathlib import Path
from urllib.parse import quote

from starlette.responses import FileResponse, Response

from bayesepi.app.guards import REPORT_POLICY
from bayesepi.app.screens.data import table_of
from bayesepi.app.screens.results import run_of
from bayesepi.app.visit import NotFoundError, Visit
from bayesepi.files.confinement import is_inside
from bayesepi.jobs.workspace import experts, exports, hand_over, sheet_edits, zips
from bayesepi.jobs.workspace.sheets import layout_of
from bayesepi.report.renderers import RENDERERS
from bayesepi.storage.archive import FILE_NAME


def _attached(content: bytes | Path, name: str) -> Response:
    headers = {"content-disposition": f"attachment; filename*=utf-8''{quote(name, safe='')}"}
    if isinstance(content, Path):
        return FileResponse(content, headers=headers, media_type="application/octet-stream")
    return Response(content, headers=headers, media_type="application/octet-stream")


def _existing(path: Path, folder: Path) -> Path:
    if not (is_inside(path, folder) and path.is_file()):
        raise NotFoundError
    return path


def _framed(path: Path) -> Response:
    return FileResponse(path, headers={"content-security-policy": REPORT_POLICY}, media_type="text/html")


def view(visit: Visit) -> Response:
    """A run's report or diagnostics, or the report of one of a batch's groups."""
    run, name = run_of(visit), visit.request.path_params["name"]
    if name in ("html", exports.DIAGNOSTICS):
        return _framed(exports.exported(run, name))
    if not name.endswith(".html"):
        raise NotFoundError
    return _framed(_existing(run.folder / name, run.folder))


def feedback(visit: Visit) -> Response:
    """What the experts' answers imply."""
    return _framed(_existing(visit.study.place(experts.EXPERTS, experts.POOLED, experts.FEEDBACK), visit.study.root))


def download(visit: Visit) -> Response:
    """A run's report in any form, its stored result, or a file for another program."""
    run, form = run_of(visit), visit.request.path_params["form"]
    if form == hand_over.FIELD_SHEET and hand_over.has_field_sheet(run):
        return _attached(hand_over.field_sheet(run), f"{run.study.folder.name}-{run.number}-{form}.xlsx")
    if form in run.exports:
        return _attached(_existing(run.folder / form, run.study.root), f"{run.study.folder.name}-{run.number}-{form}")
    if form != "arviz" and form not in RENDERERS:
        raise NotFoundError
    path = _existing(run.folder / FILE_NAME, run.study.root) if form == "arviz" else exports.exported(run, form)
    stem = f"{run.study.folder.name}-{run.number}"
    if path.suffix == ".tex":
        return _attached(exports.with_figures(path, run.study.root), f"{stem}-latex.zip")
    return _attached(path, stem + path.suffix)


def template(visit: Visit) -> Response:
    """A blank workbook for a table."""
    table, key = table_of(visit)
    return _attached(sheet_edits.template(layout_of(visit.study, key)), f"{table.title}.xlsx")


def questionnaire(visit: Visit) -> Response:
    """For the experts to fill in."""
    return _attached(experts.questionnaire(visit.study), f"{visit.study.folder.name}-questionnaire.xlsx")


def as_zip(visit: Visit) -> Response:
    """The whole study."""
    return _attached(zips.packed(visit.study, runs=visit.query("runs") != "no"), f"{visit.study.folder.name}.zip")
