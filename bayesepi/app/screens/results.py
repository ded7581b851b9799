"""A study's runs: one that is waiting or under way, one that failed, or a report."""

from __future__ import annotations

from dataclasses import replace

from starlette.responses import Response

from bayesepi.app.forms.form import Form
from bayesepi.app.pages import url
from bayesepi.app.screens import study as shared
from bayesepi.app.visit import NotFoundError, Screen, Visit
from bayesepi.jobs.workspace import hand_over
from bayesepi.jobs.workspace.queue import Job
from bayesepi.jobs.workspace.runs import Run, copied_into, run_numbered, runs_of
from bayesepi.jobs.workspace.studies import brought_in
from bayesepi.jobs.workspace.tasks import OPTIMAL
from bayesepi.messages import Question, phrase
from bayesepi.report.renderers import RENDERERS

_FORMS = {"docx": "Word", "pdf": "PDF", "xlsx": "Excel", "html": "HTML", "latex": "LaTeX"}


def run_of(visit: Visit) -> Run:
    """The finished run in the address."""
    if not (found := run_numbered(visit.study, visit.request.path_params.get("run", 0))):
        raise NotFoundError
    return found


def job_of(visit: Visit) -> Job | None:
    """The job of the run in the address, if it was asked for since the app started."""
    return visit.session.queue.of(visit.study).get(visit.request.path_params.get("run", 0))


def _downloads(run: Run) -> dict[str, str]:
    """Every form that there is a renderer for, the familiar ones first."""
    found = {hand_over.FIELD_SHEET: str(phrase("Field sheet"))} if hand_over.has_field_sheet(run) else {}
    found |= {form: title for form, title in _FORMS.items() if form in RENDERERS}
    return (
        found
        | {form: form for form in (*RENDERERS, *run.exports) if form not in found}
        | ({"arviz": "ArviZ"} if run.stored else {})
    )


def _borrowed(run: Run) -> list[str]:
    """The inputs of the user's own study that were still the worked example's."""
    if not (then := run.study.with_text(run.record.study)).kind:
        return []
    form = Form(then, {})
    return [] if run.keys.get("data") == form.example.get("data") else [o.title for o in form.top.walk() if o.borrowed]


def show(visit: Visit) -> Response:
    """With no run in the address, the latest."""
    study = visit.study
    # Each job is copied before its folder is read, so one that ends while the page is made is not taken for failed.
    copies = {number: replace(job) for number, job in visit.session.queue.of(study).items()}
    jobs = {number: job for number, job in copies.items() if job.state != "done"}
    runs = {run.number: run for run in runs_of(study)}
    number = visit.request.path_params.get("run") or max([*runs, *(n for n in jobs if jobs[n].active)], default=0)
    if number and number not in runs and number not in jobs:
        raise NotFoundError
    run, job = runs.get(number), None if number in runs else jobs.get(number)
    if number and "run" not in visit.request.path_params and not visit.query("deleted"):
        return visit.go(url(study, "runs", number))
    return shared.page(
        visit,
        "results.html",
        shared.checked_form(visit) if not number and study.kind else None,
        runs=list(runs.values()),
        run=run,
        job=job,
        ahead=next((k for k, own in enumerate(visit.session.queue.active) if job and own.task is job.task), 0),
        number=number,
        open_questions=[own for own in job.problems if isinstance(own, Question) and own.table] if job else [],
        downloads=_downloads(run) if run else {},
        monitored=hand_over.monitored_by(run) if run else [],
        borrowed=_borrowed(run) if run else [],
        deleted=[own for own in visit.session.studies.deleted() if own.name == visit.query("deleted")],
    )


def _delete(visit: Visit) -> Response:
    run = run_of(visit)
    title = str(phrase("{study}, run {number}", study=visit.study.title, number=run.number))
    return visit.go(f"{url(visit.study, 'runs')}?deleted={visit.session.studies.delete(run.folder, title)}")


def _adopt(visit: Visit) -> Response:
    """The optimal plan joins the study's own."""
    study = visit.study
    plans = study.keys.get("plans", {})
    plans = brought_in(study, "plans", study.file.parent / plans) if isinstance(plans, str) else plans
    run = run_of(visit)
    for name, plan in brought_in(study, "plans", run.folder / OPTIMAL).items():
        plans = {**plans, f"{name}_{run.number}": plan}
    visit.save({**study.keys, "plans": plans})
    return visit.go(f"{url(study, 'inputs')}#f/plans")


def _analyse(visit: Visit) -> Response:
    if not hand_over.has_field_sheet(run := run_of(visit)):
        raise NotFoundError
    study, column = hand_over.analysis_of(run)
    return visit.go(f"{url(study, 'data')}#cell-1-{column}")


def _monitor(visit: Visit) -> Response:
    """The run becomes a risk study's evidence on protection. The change is undone from that study."""
    run = run_of(visit)
    if not (study := next((own for own in hand_over.monitored_by(run) if own.name == visit.action.value), None)):
        raise NotFoundError
    place, files = copied_into(study, run)
    before = own if isinstance(own := study.keys.get("monitoring"), dict) else {}
    visit.study, visit.action.version = study, study.version
    visit.save(study.keys | {"monitoring": before | {"from": place}}, files)
    return visit.go(f"{url(study, 'inputs')}#f/monitoring")


def _again(visit: Visit) -> Response:
    """New evidence that was refused, with the answer to the reader's question, or as a correction or a repeat."""
    if not (job := job_of(visit)) or job.task.name != "update":
        raise NotFoundError
    arguments = job.task.arguments
    if visit.action.value in ("replace", "force"):
        arguments = arguments | {visit.action.value: True}
    else:
        question, value = shared.answer_to(visit, [own for own in job.problems if isinstance(own, Question)])
        arguments = arguments | {"data": replace(question, location=(), outside=()).answered(arguments["data"], value)}
    again = visit.session.queue.submit("update", visit.study, job.task.parent, **arguments)
    return visit.go(url(visit.study, "runs", again.task.number))


def _diagnostics(visit: Visit) -> Response:
    return shared.page(visit, "diagnostics.html", run=run_of(visit))


SCREEN = Screen(
    show,
    shared.ACTIONS | {"delete": _delete, "adopt": _adopt, "again": _again, "analyse": _analyse, "monitor": _monitor},
)
DIAGNOSTICS = Screen(_diagnostics, shared.ACTIONS)
