"""Work that starts from a run: adding new evidence to it, and finding the best plan."""

from __future__ import annotations

from typing import Any

from starlette.responses import Response

from bayesepi.app.forms.form import Form
from bayesepi.app.pages import url
from bayesepi.app.screens import study as shared
from bayesepi.app.screens.results import run_of
from bayesepi.app.visit import Screen, Visit
from bayesepi.jobs.workspace import sheet_edits, typed
from bayesepi.jobs.workspace.runs import Run
from bayesepi.messages import InputError, phrase, shown
from bayesepi.models.studies import kind_named

_NUMBERS = {
    "capacity": (phrase("Capacity"), phrase("The largest share of the herd that can be vaccinated in a month.")),
    "campaigns": (phrase("Campaigns"), phrase("How many campaigns to place.")),
    "budget": (phrase("Budget"), phrase("The most that the plan may cost.")),
    "doses": (phrase("Doses"), phrase("The most doses that the plan may use.")),
    "max_contacts": (phrase("Target for contacts"), phrase("Find the cheapest plan that meets this target.")),
    "max_catch_up": (phrase("Most catch-up"), phrase("The largest share of missed calves that catch-up can reach.")),
}


def _submitted(visit: Visit, name: str, arguments: dict[str, Any]) -> Response:
    job = visit.session.queue.submit(name, visit.study, run_of(visit).number, **arguments)
    return visit.go(url(visit.study, "runs", job.task.number))


def _must_name_table(run: Run) -> bool:
    """A risk study's tables have the same columns, so that a guess would put a survey among the infection trials."""
    return bool(kind_named(run.record.kind).model.table_keys.under)


def _evidence(visit: Visit) -> Response:
    run = run_of(visit)
    model = kind_named(run.record.kind).model
    names, by_day = model.table_keys.names, getattr(model, "window_of_days", False)
    tables = [own for own in Form(visit.study, {}).tables if own.key[-1] in names] if visit.study.kind else []
    return shared.page(visit, "evidence.html", run=run, tables=tables, by_day=by_day, must_name=_must_name_table(run))


def _update(visit: Visit) -> Response:
    entries = {name: text.strip() for name, text in visit.action.entries.items()}
    arguments: dict[str, Any] = {"table": entries.get("table") or None}
    arguments |= {name: entries.get("rows") == name for name in ("replace", "force")}
    if entries.get("first") or entries.get("last"):
        arguments["window"] = [typed.month(entries.get(end, "")) for end in ("first", "last")]
    if entries.get("until"):
        arguments["window"] = [entries["until"]] * 2
    if visit.upload or entries.get("cells") or "window" not in arguments:
        if not arguments["table"] and _must_name_table(run_of(visit)):
            raise InputError("choose the table that the new rows extend, and then give them")
        path = sheet_edits.new_file(visit.study, visit.action.name or "pasted.csv", "evidence")
        visit.study.write({path: visit.upload or sheet_edits.pasted_file(visit.action.entries.get("cells", ""))})
        arguments["data"] = {"file": str(path)}
    return _submitted(visit, "update", arguments)


def _optimise(visit: Visit) -> Response:
    run = run_of(visit)
    plans, asked = run.keys.get("plans"), visit.session.queue.of(visit.study).values()
    last = next((job.task.arguments for job in reversed(asked) if job.task.name == "optimise"), {})
    given = {name: typed.text_of(own) for name, own in last.items()}
    given["exclude"] = ", ".join(last.get("exclude", ()))
    given["ages"] = ", ".join("-".join(map(str, own)) for own in last.get("ages") or ())
    return shared.page(
        visit,
        "optimise.html",
        run=run,
        numbers=_NUMBERS,
        given=given,
        plans={name: name for name in plans} if isinstance(plans, dict) else {},
    )


def _search(visit: Visit) -> Response:
    entries = {name: text.strip() for name, text in visit.action.entries.items() if text.strip()}
    arguments = {name: typed.number(entries[name]) for name in _NUMBERS if name in entries}
    for name, value in {"capacity": "", **arguments}.items():
        if isinstance(value, str):
            why = typed.doubt(value) or phrase("expected a number; got {value}", value=shown(value))
            raise InputError(why, str(_NUMBERS[name][0]))
    arguments["exclude"] = [typed.month(own) for own in entries.get("exclude", "").replace(",", " ").split()]
    arguments |= {"start": typed.month(entries.get("start", "")) or None, "like": entries.get("like")}
    ages = [
        list(map(typed.number, own.split("-"))) for own in entries.get("ages", "").replace(" ", "").split(",") if own
    ]
    arguments |= {"minimise": entries.get("minimise"), "ages": ages or None}
    return _submitted(visit, "optimise", arguments)


EVIDENCE = Screen(_evidence, shared.ACTIONS | {"update": _update})
OPTIMISE = Screen(_optimise, shared.ACTIONS | {"search": _search})
