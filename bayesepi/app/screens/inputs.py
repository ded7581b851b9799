"""The form of a study's inputs, and the actions on its fields."""

from __future__ import annotations

from starlette.responses import Response

from bayesepi.app.forms import boxes, changes
from bayesepi.app.forms.calendar import calendar_of, has_campaigns
from bayesepi.app.forms.diagram import diagram_of
from bayesepi.app.forms.field import Field, id_of
from bayesepi.app.forms.form import Form, names_columns
from bayesepi.app.forms.suggestions import A_RUN, as_name
from bayesepi.app.pages import url
from bayesepi.app.screens import study as shared
from bayesepi.app.visit import Screen, StaleError, Visit
from bayesepi.core.model import Model
from bayesepi.jobs.workspace import opinions, runs, sheet_edits
from bayesepi.jobs.workspace.preview import has_preview, preview
from bayesepi.jobs.workspace.studies import brought_in
from bayesepi.jobs.workspace.study_text import renamed, with_value
from bayesepi.messages import InputError

_OF_EVERY_KIND = {*Model.model_fields, "by", "encoding"} - {"title"}


def show(visit: Visit) -> Response:
    """The kind's own keys first, and those of the sampler last."""
    if not visit.study.kind:
        return visit.go(url(visit.study, "file"))
    if visit.action.op == "preview":
        return _preview(visit)
    form = shared.checked_form(visit)
    top, tables = form.top, {own.key[0] for own in form.tables}
    fields = sorted((own for own in top.children if own.key[0] not in tables), key=lambda own: own.key != ("title",))
    general = {id_of((name,)) for name in _OF_EVERY_KIND}
    for own in fields:
        if any("flows" in way.schema.get("properties", {}) for way in own.ways):
            own.extras["diagram"] = diagram_of(own.value)
        if any(has_campaigns(child) for child in own.children):
            own.extras["calendar"] = calendar_of(top)
    return shared.page(
        visit,
        "inputs.html",
        form,
        fields=[own for own in fields if own.id not in general],
        has_preview=has_preview(visit.study),
        more=[own for own in top.more if own[0] not in general],
        general=[own for own in fields if own.id in general],
        more_general=[own for own in top.more if own[0] in general],
    )


def _preview(visit: Visit) -> Response:
    """With the box that is being typed in. It is no action, so that a slow one holds up no change."""
    study, action = visit.study, visit.action
    try:
        own = Form(study, action.asked).fields.get(action.field) if action.field else None
        keys = changes.put(study.keys, own, boxes.read(own, action.texts)) if own else study.keys
        return visit.page("preview.html", sentences=preview(study, keys) if has_preview(study) else [])
    except InputError as error:  # what `check` finds is listed already
        why = error.problems[0].message if not action.field and study.check().passed else ""
        return visit.page("preview.html", sentences=[], why=why)


def field_of(visit: Visit) -> Field:
    """The field that an action is about, in the study that the user was looking at."""
    visit.refuse_stale()
    visit.action.asked.setdefault(visit.action.field, "")
    if not (visit.study.kind and (found := Form(visit.study, visit.action.asked).fields.get(visit.action.field))):
        raise StaleError
    visit.action.asked[found.id] = found.way.name
    return found


def _forget(visit: Visit, own: Field) -> None:
    visit.action.asked = {name: way for name, way in visit.action.asked.items() if not name.startswith(f"{own.id}/")}


def _set(visit: Visit) -> None:
    own = field_of(visit)
    value, files, quantities = boxes.read(own, visit.action.texts), None, set[str]()
    if own.way.sort == "file" and isinstance(value, str) and value.startswith(A_RUN):
        name, _, number = value.removeprefix(A_RUN).rpartition("/")
        source = visit.session.studies.named(name)
        if not (source and number.isdecimal() and (run := runs.run_numbered(source, int(number)))):
            raise InputError("the run that this starts from has been deleted")
        value, files = runs.copied_into(visit.study, run)
        quantities = {row["quantity"] for row in runs.summary_rows(run.folder, run.study.root)}
    keys = changes.put(visit.study.keys, own, value)
    if len(quantities) == 1 and own.parent and own.parent.way.name == "earlier-result":
        keys = with_value(keys, own.parent.key, {"from": value, "quantity": quantities.pop()})
    if own.key[-1] == "quantity" and own.parent and own.parent.way.name == "earlier-result":
        for name in ("group", "period"):  # they were those of another quantity
            keys = with_value(keys, (*own.parent.key, name), None)
    visit.save(keys, files)


def _way(visit: Visit) -> None:
    own = field_of(visit)
    for way in (way for way in own.ways if [way.name] == visit.action.texts):
        _forget(visit, own)
        visit.action.asked[own.id] = way.name
        visit.save(changes.in_way(visit.study.keys, own, way))


def _family(visit: Visit) -> None:
    own = field_of(visit)
    for name in set(visit.action.texts) & set(own.way.families):
        _forget(visit, own)
        visit.save(changes.put(visit.study.keys, own, {"dist": name}))


def _reveal(visit: Visit) -> None:
    """Some settings, such as `herds`, mean something even when empty."""
    own = field_of(visit)
    visit.focus = own.id
    if own.way.sort == "settings" and own.value is None:
        visit.save(changes.put(visit.study.keys, own, changes.start_of(own.way)))


def _add(visit: Visit) -> None:
    if (own := field_of(visit)).widget == "entries":
        given = visit.action.value or "".join(visit.action.texts)
        keys, name = changes.with_entry(visit.study.keys, own, as_name(given) if names_columns(own) else given)
        visit.save(keys)
        visit.focus = id_of((*own.key, name))


def _copy(visit: Visit) -> None:
    if (own := field_of(visit)).is_entry and own.parent:
        keys, name = changes.with_entry(visit.study.keys, own.parent, "", own.value)
        visit.save(keys)
        visit.focus = id_of((*own.parent.key, name))


def _remove(visit: Visit) -> None:
    if (own := field_of(visit)).parent:
        _forget(visit, own.parent if own.is_entry else own)
        visit.action.asked.pop(own.id, None)
        visit.save(with_value(visit.study.keys, own.key, None))


def _rename(visit: Visit) -> None:
    own, name = field_of(visit), "".join(visit.action.texts).strip()
    if own.is_entry and name and name != own.key[-1] and isinstance(own.key[-1], str):
        visit.save(renamed(visit.study.text, own.key, name))
        old, new = f"{own.id}/", f"{id_of((*own.key[:-1], name))}/"
        visit.action.asked = {f"{key}/".replace(old, new, 1)[:-1]: way for key, way in visit.action.asked.items()}


def _labels(visit: Visit) -> None:
    own = field_of(visit)
    if names := own.extras.get("labels", {}).get(visit.action.value):
        visit.save(changes.put(visit.study.keys, own, dict.fromkeys(names, "")))
        visit.focus = id_of((*own.key, names[0]))


def _borrow(visit: Visit) -> None:
    keys = visit.study.keys
    for key, value in field_of(visit).extras.get("to_borrow", {}).items():
        keys = with_value(keys, key, value)
    visit.save(keys)


def _bring_in(visit: Visit) -> None:
    own = field_of(visit)
    keys = brought_in(visit.study, str(own.key[-1]), visit.study.file.parent / str(own.value).replace("\\", "/"))
    visit.save(changes.put(visit.study.keys, own, keys))


def _campaign(visit: Visit) -> None:
    if has_campaigns(own := field_of(visit)):
        visit.save(changes.with_month(visit.study.keys, own, visit.action.column))


def _attach(visit: Visit) -> None:
    own, study = field_of(visit), visit.study
    path = sheet_edits.new_file(study, visit.action.name)
    value = (
        sheet_edits.for_new_file(own.value, study.relative(path)) if own.way.sort == "table" else study.relative(path)
    )
    visit.save(changes.put(study.keys, own, value), {path: visit.upload})


def _curve(visit: Visit) -> Response:
    """A prior as it is typed, before it is saved. It changes nothing, so it may overtake a change on its way."""
    if not (own := Form(visit.study, visit.action.asked).fields.get(visit.action.field)):
        return visit.page("curve.html", curve=None)
    prior = own.parent if own.parent and own.parent.way.sort == "family" else own
    try:
        value = boxes.read(own, visit.action.texts)
        value = value if prior is own else with_value(prior.value or prior.seed, own.key[-1:], value)
        return visit.page("curve.html", curve=opinions.curve(value, prior.way.range))
    except InputError:
        return visit.page("curve.html", curve=None)


ACTIONS = shared.ACTIONS | {
    own.__name__.lstrip("_"): own
    for own in (
        _set,
        _way,
        _family,
        _reveal,
        _add,
        _copy,
        _remove,
        _rename,
        _labels,
        _borrow,
        _bring_in,
        _campaign,
        _attach,
        _curve,
    )
}
SCREEN = Screen(show, ACTIONS)
