"""New evidence: by closed form, by reweighting the old draws, or by refitting from them."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayesepi.core.draws import Draws
from bayesepi.core.hooks import SamplerHooks, UpdateHooks, hooks
from bayesepi.core.model import Model
from bayesepi.core.tables import load_table
from bayesepi.data.column_names import matches
from bayesepi.data.headers import MissingColumnError
from bayesepi.data.merge import merge
from bayesepi.data.table import Table
from bayesepi.files.provenance import recording
from bayesepi.inference import checks
from bayesepi.inference.diagnostics import WORST_R_HAT, by_unknown
from bayesepi.inference.drawing import conclude, draw_unknowns, method_of, parts_to_sample, with_settings
from bayesepi.inference.fitted import Evidence, Fitted
from bayesepi.libraries import arviz_stacks
from bayesepi.messages import InputError, Message, Question, first_few, located, note, phrase, unknown, warning
from bayesepi.priors.streams import child_seed, stream
from bayesepi.progress import say
from bayesepi.storage.archive import EARLIER

UPDATED = "updated"
"""The topic of the note that says how."""
WORST_PARETO_K = 0.5
FEWEST_AFTER_REWEIGHTING = 800


def _read(model: Model, data: Any, name: str | None) -> tuple[str, Table, list[Message]]:
    """The new table's name, which may be left out if its columns fit just one; the table; and any doubt of the name."""
    layouts = model.layouts(model.settings())
    if not layouts:
        raise InputError("a {kind} study has no data to update; change the study and run it again", kind=model.kind)
    if name is not None and name not in layouts:
        raise InputError(unknown("table", name, layouts))
    if name or len(layouts) == 1:
        name = name or next(iter(layouts))
        return name, _read_like(model, data, name), []
    fitting, asking = dict[str, Table](), dict[str, InputError | None]()
    for candidate in layouts:
        with contextlib.suppress(InputError):
            fitting[candidate], asking[candidate] = _read_past_question(model, data, candidate)
    # A table that uses more of the file's columns is the one meant.
    fewest = min((len(table.unused) for table in fitting.values()), default=0)
    best = [candidate for candidate, table in fitting.items() if len(table.unused) == fewest]
    # Of several, one that asks counts only if the study has it, so that a new kind of table stops no older update.
    likely = [candidate for candidate in best if candidate in model.tables or not asking[candidate]] or best
    if len(likely) != 1:
        raise InputError(
            "say which table the new data extend, with --table (table=): {layouts}", layouts=", ".join(best or layouts)
        )
    name = likely[0]
    if question := asking[name]:
        raise question
    doubt = warning(
        "The new rows were added to the table {name}, but their columns also fit {others}. Name the table with "
        "--table (table=).",
        name=name,
        others=", ".join(candidate for candidate in best if candidate != name),
    )
    return name, fitting[name], [doubt] * (len(best) > 1)


def _read_past_question(model: Model, data: Any, name: str) -> tuple[Table, InputError | None]:
    """A table that has only a question to ask could be the one meant, so it is read with the first answer to see."""
    try:
        return _read_like(model, data, name), None
    except InputError as error:
        if isinstance(error, MissingColumnError) or not error.questions or not error.questions[0].table:
            raise
        question = error.questions[0]
        return _read_like(model, data, name, question.answered({}, question.choices[0].value)), error


def _read_like(model: Model, data: Any, name: str, answer: Mapping[str, Any] | None = None) -> Table:
    """Read new data with the options that the old table needed, or failing that under its own headers."""
    layout, settings = model.layouts(model.settings())[name], model.table_settings.get(name, ())
    old = model.tables.get(name)
    if isinstance(data, Mapping) and ("file" in data or "rows" in data):
        given = dict(data)
    else:
        given = {"file" if isinstance(data, str | Path) else "rows": data}
    given |= answer or {}
    options, rows = dict(old.options if old else {}), given.get("rows")
    if isinstance(rows, Mapping):  # columns typed by hand need not repeat the filter's
        options["where"] = {k: v for k, v in options.get("where", {}).items() if matches(k, list(map(str, rows)))}
    try:
        return load_table(options | given, layout, settings)
    except MissingColumnError:
        if "columns" not in options:
            raise
    given = {key: value for key, value in options.items() if key != "columns"} | given
    return load_table(given, layout, settings)


def _conflict(model: Model, old: Draws, step: int) -> list[Message]:
    """A warning if the new rows are not what the old result predicted."""
    table = checks.predictive(checks.sized_replay(model, old), stream(old.seed, "forecast"))
    odd = [] if table.empty else checks.surprises(table[table["batch"] == step])
    if not odd:
        return []
    return [
        warning(
            "The new data conflict with what the earlier result predicted: {rows}. Check them, and ask whether "
            "things have changed so much that old and new evidence should not be pooled.",
            rows=first_few(odd, 5),
        )
    ]


def _reweight(before: Fitted, model: Model, seed: int) -> tuple[Draws, np.ndarray, Message] | None:
    """Old draws resampled to the new posterior, the rows chosen and a note; None if that is unreliable."""
    old = before._draws
    new = model.replay(old.size, child_seed(seed, "new groups"), old)
    try:
        with np.errstate(invalid="ignore"):
            ratio = new.total_log_likelihood() - before.model.replay(old.size, seed, old).total_log_likelihood()
    except InputError:  # too much to solve for every draw at once
        return None
    if not np.isfinite(ratio).all():
        return None
    if np.ptp(ratio) < 1e-9:  # the new table has no bearing on the unknowns
        rows, k = np.arange(old.size), 0.0
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about the very k that is judged next
            weights, k = arviz_stacks.smooth_weights(ratio)
        if not (k <= WORST_PARETO_K and 1 / (weights**2).sum() >= FEWEST_AFTER_REWEIGHTING):
            return None
        # Systematic resampling keeps the order, so repeats show in ArviZ's effective size as autocorrelation.
        ticks = (np.arange(old.size) + stream(seed, "resample").uniform()) / old.size
        rows = np.minimum(np.searchsorted(np.cumsum(weights), ticks), old.size - 1)
    chosen = new.draws.taken(rows)
    chosen.seed = seed
    found = by_unknown(model.replay(old.size, seed, chosen), model.chains)
    effective = min(values.min() for key in ("ess_bulk", "ess_tail") for values in found[key].values())
    mixed = all(values.max() < WORST_R_HAT for values in found["r_hat"].values())
    if k and (effective < FEWEST_AFTER_REWEIGHTING or not mixed):
        return None
    how = note(
        "Updated by reweighting the earlier draws (Pareto k {k}, effective size {size}).", k=k, size=int(effective)
    )
    return chosen, rows, how


@contextlib.contextmanager
def _unanswerable() -> Iterator[None]:
    """An update can set a table's options, but no key of the study."""
    try:
        yield
    except InputError as error:
        if not isinstance(first := error.problems[0], Question) or first.table:
            raise
        raise InputError(
            "{question}. An update cannot set that key: add it and the new rows to the study, and run that again",
            question=first,
        ) from None


def update(
    before: Fitted,
    data: Any,
    columns: dict[str, Any],
    *,
    table: str | None,
    correct: bool,
    force: bool,
    window: tuple[str, str] | None,
    seed: int | None,
) -> Fitted:
    """See `Posterior.update`."""
    model = before.model
    if (data is not None and columns) or (data is None and not columns and window is None):
        raise InputError("give the new evidence once: as a table, or as its columns by keyword")
    if correct and force:
        raise InputError("give --replace or --force, not both")
    step = 1 + max((item.step for item in before.evidence), default=0)
    changes, moved = ({}, []) if window is None else hooks(model, UpdateHooks).moved_window(window)
    added, tables, notes, doubts = {}, {}, list[Message](), list[Message]()
    read = None
    if data is not None or columns:
        with recording() as read:
            name, new, doubts = _read(
                model,
                {"rows": hooks(model, UpdateHooks).columns_of(columns)} if columns else data,
                table or hooks(model, UpdateHooks).usual_table,
            )
        new = hooks(model, UpdateHooks).filter_new_rows(new, correct=correct)
        layout, added = model.layouts(model.settings())[name], {name: new}
        with located(file=new.source):
            if amended := hooks(model, UpdateHooks).amended(name, new, step, correct=correct):
                tables[name] = amended.table
                changes, moved = (changes, moved) if window else (amended.changes, amended.notes)
            else:
                tables[name], notes = merge(model.tables.get(name), new, layout, step, force=force, correct=correct)
    with recording(read), _unanswerable():
        model = with_settings(model.with_tables(tables, **changes), seed=seed)
    assert model.seed is not None
    notes += [*doubts, *moved]
    if added and not correct:
        notes += _conflict(model, before._draws, step)

    stats, reweighted = before._stats, None
    # A correction may change a column that a prior reads, and the weights allow for the likelihood alone.
    same_priors = not (correct and model.replay(1, model.seed).conditional)
    if (
        stats is not None
        and EARLIER not in stats.attrs
        and before.diagnostics.passed
        and same_priors
        and not hooks(model, SamplerHooks).estimator
        and parts_to_sample(model)
    ):
        say(phrase("Trying to reweight the earlier draws"))
        reweighted = _reweight(before, model, model.seed)
    if stats is not None and reweighted:
        given, rows, how = reweighted
        stats = stats.map(lambda array: array.copy(data=array.values.ravel()[rows].reshape(array.shape)))
        stats.attrs = {"failed_solves": 0, "bfmi": before.diagnostics.figures["bfmi"]}
        method, notes = "reweighted", [replace(how, topic=UPDATED), *notes]
    else:
        given, stats, sampler_notes = draw_unknowns(model, near=before._draws)
        method = method_of(model, stats)
        how = (
            note("Worked out again with all the evidence.")
            if not model.parts()
            else note("Updated in closed form.")
            if stats is None
            else note("Updated by refitting all the evidence.")
            if hooks(model, SamplerHooks).estimator
            else note("Updated by refitting all the evidence, starting from the earlier posterior.")
        )
        notes = [replace(how, topic=UPDATED), *notes, *sampler_notes]
    evidence = [*before.evidence, *(Evidence.of(name, new, step, method) for name, new in added.items())]
    return conclude(model, given, stats, notes, method=method, evidence=evidence, previous=before.summary())
