"""Mistakes in a user's model, found before sampling and told by key, row and value."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayesepi.core.conditional import check_arguments
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.written import COLUMN, range_in_words
from bayesepi.data.table import Table
from bayesepi.data.vocabulary import fold
from bayesepi.messages import InputError, Message, listing, located, percent, phrase, problem, shown, unknown, warning
from bayesepi.models.custom.design import Axis, Design
from bayesepi.models.custom.equations import EACH_ROW, LABEL, Equations, is_drawn, names_read, split, trees_in
from bayesepi.models.custom.evaluation import Evaluation
from bayesepi.models.custom.families import FAMILIES
from bayesepi.models.custom.keys import CENSORING, OF_THE_DATA, Parameter, Proportions, tree_of
from bayesepi.models.custom.outcomes import Observed, in_range, ranged
from bayesepi.models.custom.structure import Structure
from bayesepi.priors.dependent import Dependent

TRIAL_DRAWS, TRIAL_NUMBERS = 1000, 2_000_000
TOLERATED = 0.01
"""The share of the priors' draws in which an argument may leave its range; those draws get no weight."""
MOST_COUNT = 2000


def in_names(equations: Equations, tables: Mapping[str, Table], parameters: Mapping[str, Any]) -> Iterator[Message]:
    """Faults in what each formula reads."""
    headers = [header for name, own in equations.observed.items() for header in own.headers(name)]
    for name in (*equations.each_row, equations.state, *equations.observed):
        earlier = parameters if name in equations.each_row and name not in equations.observed else equations.values
        if name in earlier or (name == equations.state and name in equations.observed):
            yield problem("{name!r} is taken; choose another", equations.key_of(name), name=name)
    for header in dict.fromkeys(header for header in headers if headers.count(header) > 1):
        yield problem(
            "the column {name} is observed twice, and would count twice; keep one", ("observe",), name=shown(header)
        )
    _ = equations.graph.order
    for key, tree in equations.trees():
        if any(node.op == "mix" for node in tree.walk()):
            yield problem("mix() has no meaning in this kind of study", key)
        for name, label in map(split, tree.names):
            header = name.removeprefix(COLUMN)
            if label is not None and equations.is_column(name):
                continue
            for own in (own for own in tables.values() if equations.is_column(name) and COLUMN + header not in own):
                known = [*equations.values, *equations.number_headers, *own.unused]
                yield problem(unknown(phrase("parameter or column"), header, [k for k in known if k != header]), key)
            if label is not None and not (
                isinstance(equations.values.get(name), Proportions) or equations.levels.get(name)
            ):
                yield problem("{name} has no labels to pick from; remove the brackets", key, name=name)
        read = equations.graph.needed_by(names_read(tree))
        if key[0] == "observe" and key[-1] in OF_THE_DATA and (drawn := read & equations.uncertain):
            yield problem("this must come from the data alone, and it reads {name}", key, name=min(drawn))
        itself = equations.observed[key[1]].headers(key[1]) if key[0] == "observe" and key[-1] not in CENSORING else []
        if circular := {name.removeprefix(COLUMN) for name in read}.intersection(itself):
            yield problem("it reads {name}, the very column that it describes", key, name=min(circular))
        summed = [name for node in tree.walk() if node.op.startswith("total") for name in names_read(node)]
        drawn_here = key[0] in ("parameters", "each_row") and is_drawn(equations.values[key[1]])
        shared_out = key[0] == "observe" and equations.observed[key[1]].dist == "multinomial"
        if equations.of_the_state.intersection(names_read(tree) if drawn_here or shared_out else summed):
            yield problem("a prior, a total and a multinomial cannot read the hidden state", key)


def unread(equations: Equations, derived: list[str]) -> Iterator[Message]:
    """A parameter that nothing reads is a slip: it would come back as its prior."""
    observed = equations.graph.needed_by(name for outcome in equations.observed for name in equations.read_by(outcome))
    read = equations.graph.needed_by([*derived, *(name for name, own in equations.values.items() if not is_drawn(own))])
    for name in (name for name, own in equations.values.items() if is_drawn(own) and name not in observed | read):
        yield problem("nothing reads this parameter; use it in a formula, or remove it", equations.key_of(name))
    if equations.hidden and equations.state not in observed:
        yield problem(
            "no observed column reads this state; use it in a formula, or remove it", ("hidden", equations.state)
        )
    if not any(map(is_drawn, (equations.values[name] for name in observed & equations.values.keys()))):
        yield problem("no observed column reads a prior, so there is nothing to estimate", ("observe",))


def _in_row(design: Design, row: int, told: Message, *key: str) -> Message:
    table = design.tables[design.frame["table"][row]]
    return problem(told, key).in_cell(design.numbers[row]).about(table.source)


def in_levels(structure: Structure) -> Iterator[Message]:
    """A value that is one for each label cannot read what differs within a label."""
    equations, design = structure.equations, structure.design
    wanted = [
        (equations.key_of(name), design.axis(*equations.columns_of(name)), tree)
        for name, own in equations.values.items()
        for tree in (trees_in(own) if is_drawn(own) else ())
    ]
    for name, seen in structure.observed.items():
        if seen.unit:
            wanted += [(("observe", name, *key), seen.unit, tree_of(own)) for key, own in seen.outcome.formulas()]
    if equations.hidden and (steps := structure.steps):
        axis = Axis("", [], steps.of_row, steps.first)
        wanted += [(("hidden", equations.state, *key), axis, tree_of(own)) for key, own in equations.hidden.formulas()]
    for key, axis, tree in wanted:
        if found := design.first_to_differ(equations.level_of(tree), axis):
            column = phrase("the row") if found[0] == EACH_ROW else found[0].removeprefix(LABEL).removeprefix(COLUMN)
            told = phrase(
                "this has one value for several rows, and reads what differs among them by {column}; if labels repeat "
                "within another column, give `by` both",
                column=column,
            )
            yield _in_row(design, found[1], told, *key)


def _impossible(seen: Observed) -> Iterator[tuple[np.ndarray, Message]]:
    """Each fault that an observed value may have, and where it has."""
    own, y, rows = seen.outcome, seen.y, seen.rows
    for formula in (own.left_censored, own.right_censored):
        odd = ~np.isin(seen.given(formula, 0)[rows], (0, 1))
        yield odd, phrase('its censoring is neither 0 nor 1; write a comparison, such as "status == 1"')
    (low, high), zeros = seen.bounds, (y == 0) & (own.zero is not None or own.hurdle is not None)
    inside = np.zeros(len(y), bool)
    for each in own.components:
        (first, last), most = FAMILIES[each.dist].support, seen.given(each.trials, np.inf)[rows]
        yield (
            (most != np.round(most)) | (most < 0) | np.isnan(most),
            phrase("its trials must be a whole number, 0 or more"),
        )
        inside |= (high >= 0) & (low <= np.minimum(last, most)) if own.discrete else (high > first) & (low < last)
    if not own.discrete:
        yield (
            ~inside & (y == 0) & ~zeros,
            phrase("it cannot be 0; if such values are real, give their chance as `zero`"),
        )
    yield (
        ~inside & ~zeros,
        phrase("it cannot come from that distribution; it is below 0, or above its trials or its range"),
    )
    yield (
        (low > high) | (np.isinf(low) & np.isinf(high)),
        phrase("its interval ends before it starts, or it is censored on both sides"),
    )
    outside = (high < seen.given(own.min, -np.inf)[rows]) | (low > seen.given(own.max, np.inf)[rows])
    yield outside & ~zeros, phrase("it lies outside `min` and `max`")
    if own.discrete:
        ends = np.column_stack(
            [np.where(low < high, [low, high], 0).T, *(seen.given(k, 0)[rows] for k in (own.min, own.max))]
        )
        told = phrase("counts can be censored or truncated at up to {limit:,}", limit=MOST_COUNT)
        yield (np.nan_to_num(ends, posinf=0) > MOST_COUNT).any(axis=1), told


def in_data(structure: Structure) -> Iterator[Message]:
    """Observed values that their distribution cannot give, and cells that a formula needs."""
    equations, design = structure.equations, structure.design
    for key, tree in equations.trees():
        for name, label in equations.columns_read(tree):
            with located(*key):
                empty = np.isnan(design.column(name, label))
            for row in np.flatnonzero(empty & (key[-1] not in CENSORING))[:1]:
                yield _in_row(design, row, phrase("it reads {name}, which is empty here; fill it in", name=name), *key)
            for row in np.flatnonzero((design.signs(name.removeprefix(COLUMN)) != "") & (key[-1] not in CENSORING))[:1]:
                told = phrase("it reads {name}, which here is a limit and not a value; give a number", name=name)
                yield _in_row(design, row, told, *key)
    for header in equations.label_headers:
        labels = design.axis(LABEL + header).labels
        for label in (label for label in labels if f"{label}.0" in labels):
            yield problem(
                "the column {name} has both {label} and {label}.0; write them alike",
                ("data",),
                name=shown(header),
                label=label,
            )
    for name, seen in structure.observed.items():
        filled = np.isfinite(seen.cells)
        for row in np.flatnonzero(np.isin(seen.signs, ("negative", "positive")))[:1]:
            told = phrase("a word is no measurement; write its limit, such as <10 or >1280")
            yield _in_row(design, row, told, "observe", name)
        if not len(seen.rows):
            yield problem("this column has no value; fill some in", ("observe", name))
        for row in np.flatnonzero(filled.any(axis=1) & ~filled.all(axis=1))[:1]:
            yield _in_row(
                design, row, phrase("some of its counts are empty; write 0, or leave all empty"), "observe", name
            )
        ended = np.isfinite(seen.given(seen.outcome.interval_end, np.nan)) & ~filled[:, 0] & design.counted
        for row in np.flatnonzero(ended)[:1]:
            told = phrase("its interval has an end and no start; write the least value that it could have, such as 0")
            yield _in_row(design, row, told, "observe", name)
        if seen.unit and len(seen.rows):
            recorded = np.full(len(seen.unit.labels), np.nan)
            recorded[seen.unit.rows[seen.rows]] = seen.y
            for row in np.flatnonzero(filled[:, 0] & (seen.cells[:, 0] != recorded[seen.unit.rows]))[:1]:
                told = phrase("it is one value for each label of `per`, and this row has another")
                yield _in_row(design, row, told, "observe", name)
        for wrong, told in _impossible(seen) if seen.outcome.dist != "multinomial" else ():
            if wrong.any():
                said = phrase("the value is {value:g}, but {fault}", value=seen.y[wrong][0], fault=told)
                yield _in_row(design, seen.rows[wrong][0], said, "observe", name)
                break


def _out_of_range(design: Design, key: tuple[str, ...], formula: Any, values: Any, *limits: Any) -> Iterator[Message]:
    wrong = ~in_range(values, *limits)
    if not wrong.any():
        return
    share, row = wrong.any(axis=1).mean(), int(wrong.sum(axis=0).argmax())
    facts = {"formula": shown(str(formula)), "value": values[wrong[:, row], row][0], "share": percent(share)}
    facts["wanted"] = range_in_words(*limits) if limits[0] > -np.inf else phrase("a finite number")
    if share <= TOLERATED:
        told = warning(
            "In {share} of the priors' draws, {formula} is not {wanted}. Those values were given no weight.", **facts
        )
        yield told.under(*key)
        return
    advice = phrase(
        "narrow the priors that it reads, or if it is not already, keep it in range with inv_logit() or exp()"
    )
    told = phrase("{formula} comes to {value:.4g}, and must be {wanted}", **facts)
    if len(values) > 1:
        told = phrase(
            "{fault} (it is not in {share} of the priors' draws); {advice}", fault=told, advice=advice, **facts
        )
    yield _in_row(design, row, told, *key) if values.shape[1] > 1 else problem(told, key)


def in_ranges(structure: Structure) -> Iterator[Message]:
    """Problems and warnings for arguments that leave their range in draws of the priors."""
    equations, design = structure.equations, structure.design
    size = int(np.clip(TRIAL_NUMBERS // len(design), 200, TRIAL_DRAWS))
    values = Evaluation(equations, design, NumpyScope(size, 0))
    for name, own in equations.values.items():
        if isinstance(own, Parameter) and isinstance(own.value, Dependent) and name in values.arguments:
            with located(*equations.key_of(name)):
                check_arguments(own.value, {k: x * np.ones((size, 1)) for k, x in values.arguments[name].items()}, size)
    formulas: list[Any] = [
        (("observe", name, *key), *rest) for name, own in equations.observed.items() for key, *rest in ranged(own)
    ]
    for key, own in equations.hidden.formulas() if equations.hidden else ():
        formulas.append((("hidden", equations.state, *key), own, 0.0, 1.0, False))
    for name, outcome in equations.observed.items():
        if len(shares := [f"({each.share})" for each in outcome.components if each.share is not None]) > 1:
            formulas.append((("observe", name, "classes"), " + ".join(shares), 0.0, 1.0, False))
    for key, formula, *limits in formulas:
        with located(*key):
            found = [np.atleast_2d(values.of(formula, state)) for state in range(1 + bool(equations.hidden))]
        yield from dict.fromkeys(item for own in found for item in _out_of_range(design, key, formula, own, *limits))


def new_labels(fitted: Structure, whole: Structure) -> Iterator[Message]:
    """For the rows to predict: a label that the data lack has its prior alone."""
    for name, own in fitted.equations.values.items():
        columns = [LABEL + own.over] if isinstance(own, Proportions) and isinstance(own.over, str) else []
        for asked in filter(None, (columns, fitted.equations.columns_of(name))):
            known = set(map(fold, fitted.design.axis(*asked).labels))
            new = [label for label in whole.design.axis(*asked).labels if fold(label) not in known]
            if new and asked is columns:
                raise InputError(
                    "{name} has no share for {labels}; add it to the data", "predict", name=name, labels=listing(new)
                )
            if new and is_drawn(own) and asked != [EACH_ROW]:
                yield warning(
                    "The data have no {labels}, so its predictions take {name} from its prior.",
                    labels=listing(new),
                    name=name,
                )
