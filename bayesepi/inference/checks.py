"""Checks of the model against the data: do the priors conflict with them, and can it reproduce them?"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from bayesepi.core.draws import Draws, draws_to_check, label_column
from bayesepi.core.hooks import SamplerHooks, hooks
from bayesepi.core.model import Findings, Model
from bayesepi.core.numpy_scope import NumpyScope, draw_where_finite
from bayesepi.core.parameters import PREFIX
from bayesepi.core.prior_checks import DOMINANT, conflict_warning, dominance_notes, in_conflict
from bayesepi.core.scope import Unknown
from bayesepi.messages import Message, caveat, first_few, listing, warning
from bayesepi.periods.period import cell_labels, joined_label
from bayesepi.priors.streams import child_seed, stream

MISFIT = 0.01
FEW_RUNS = 0.02
FEWEST_IN_SERIES = 8
NOISE = 0.01


def labels_of(draws: Draws, dims: tuple[str, ...]) -> list[str]:
    """A name for each element of a quantity."""
    return [joined_label(cell, " ") for cell in cell_labels({dim: draws.coords[dim] for dim in dims})]


def _shift(unknown: Unknown, values: np.ndarray, whole: np.ndarray, labels: list[str]) -> pd.DataFrame:
    """`values` may be thinned; the mean and SD are of the `whole`, as in the summary."""
    prior = unknown.prior
    mean, sd, prior_mean, prior_sd = whole.mean(axis=0), whole.std(axis=0, ddof=1), prior.mean(), prior.sd()
    with np.errstate(all="ignore"):
        columns = {
            "prior_mean": prior_mean,
            "prior_sd": prior_sd,
            "mean": mean,
            "sd": sd,
            "shift": np.divide(mean - prior_mean, prior_sd),
            "sd_ratio": np.divide(sd, prior_sd),
            "conflict": in_conflict(prior, values),
        }
    flat = {key: np.broadcast_to(value, np.shape(mean)).ravel() for key, value in columns.items()}
    return pd.DataFrame({"quantity": unknown.title, "group": label_column(labels), **flat})


def prior_shifts(replay: NumpyScope, whole: Draws) -> tuple[pd.DataFrame, list[Message]]:
    """How far the data moved each prior, and a warning for each that they contradict."""
    draws = replay.draws
    tables = [
        _shift(unknown, draws[name], (whole if name in whole else draws)[name], labels_of(draws, unknown.dims))
        for name, unknown in replay.unknowns.items()
        if unknown.title
    ]
    notes = [
        conflict_warning(f"{row.quantity} {row.group}".strip(), row.prior_mean, row.mean)
        for table in tables
        for row in list(table[table["conflict"]].itertuples())[:3]
    ]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(), notes


def prior_dominance(replay: NumpyScope, draws: Draws, headlines: Sequence[str]) -> list[Message]:
    """Say if over half of a headline's variance is owed to the priors.

    Where each prior is N(0, 1), the part owed to one is the square of the headline's covariance with it.
    """
    scores = {}
    for name, unknown in replay.unknowns.items():
        if unknown.title and name in draws:
            z = special.ndtri(np.clip(unknown.prior.cdf(draws[name]), 1e-9, 1 - 1e-9)).reshape(draws.size, -1)
            scores[unknown.title] = z - z.mean(axis=0), bool(unknown.prior.shape)
    name = next((name for name in headlines if name in draws), "")
    if not name or not scores:
        return []
    values = draws[name].reshape(draws.size, -1)[:, :200]
    with np.errstate(all="ignore"):
        h = np.nan_to_num(scipy.stats.zscore(special.ndtri(scipy.stats.rankdata(values, axis=0) / (draws.size + 1))))
    parts = {}
    for title, (z, shares) in scores.items():
        squares = (z.T @ h / draws.size) ** 2
        squares *= squares > NOISE
        parts[title] = squares.max(axis=0) if shares else squares.sum(axis=0)  # shares are not independent
    owed = sum(parts.values(), np.zeros(h.shape[1])) > DOMINANT
    if not owed.any():
        return []
    labels = [label for label, own in zip(labels_of(draws, draws.dims[name]), owed, strict=False) if own and label]
    name = name if owed.all() else f"{name} ({listing(labels, 5)})"
    return dominance_notes(name, {title: own[owed].mean() for title, own in parts.items()})


def predictive(replay: NumpyScope, rng: np.random.Generator) -> pd.DataFrame:
    """Each observation beside the interval of its simulated values."""
    tables, densities = [], functools.cache(replay.log_likelihood)
    for name, simulated in replay.simulate(rng).items():
        seen = replay.observations[name]
        y, simulated = seen.y.ravel(), simulated.reshape(len(simulated), -1)
        simulated = simulated[np.isfinite(simulated).all(axis=1)]
        if not len(simulated):
            continue
        low, middle, high = np.quantile(simulated, [0.025, 0.5, 0.975], axis=0)
        tail = (1 + np.minimum((simulated <= y).sum(axis=0), (simulated >= y).sum(axis=0))) / (1 + len(simulated))
        if (beyond := tail * (1 + len(simulated)) < 1.5).any() and densities()[name].shape[1] == len(y):
            # Past every simulated value, only the likelihood can tell the rare from the impossible.
            width = np.maximum(high - low, 1.0 if seen.likelihood.discrete else 0.0)
            tail = np.where(beyond, np.minimum(tail, np.exp(densities()[name]).mean(axis=0) * width), tail)
        # The end of a flat predictive is in its tail, yet no surprise.
        usual = (np.abs(simulated - y) <= 0.05 * (high - low)).mean(axis=0) > 0.025
        columns: dict[str, Any] = {"variable": name, "row": label_column(labels_of(replay.draws, seen.dims))}
        columns |= {"observed": y, "q025": low, "q50": middle, "q975": high, "tail_chance": np.minimum(2 * tail, 1)}
        origins = seen.origins
        columns |= {"usual": usual, "batch": np.repeat(origins.batch, len(y) // len(origins.batch))}
        columns["number"] = 0 if origins.rows is None else origins.rows
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()


def surprises(table: pd.DataFrame) -> list[str]:
    """The observations to name if more of them are extreme than chance allows; else none. `#` marks a row's number."""
    if table.empty:
        return []
    chance = table["tail_chance"].where(~table["usual"], 1)
    outside = table[chance < 0.05].sort_values("tail_chance", kind="stable")
    if chance.min() > MISFIT / len(table) and special.bdtrc(len(outside) - 1, len(table), 0.05) > MISFIT:
        return []
    return [_named(row.variable, row.row, row.number) for row in outside.itertuples()]


def _named(variable: str, label: str, number: int) -> str:
    own = "" if label == str(number) and variable.endswith("positive") else label.removesuffix(f" #{number}")
    return " ".join(filter(None, [variable, own, f"#{number}" if number else ""]))


def _runs(above: np.ndarray) -> np.ndarray:
    return 1 + (above[..., 1:] != above[..., :-1]).sum(axis=-1)


def run_notes(replay: NumpyScope, rng: np.random.Generator) -> list[Message]:
    """Warn of a series that stays on one side of the model for longer than data simulated from it do.

    Overdispersion widens the intervals until each point fits, so only the order of the residuals shows this.
    """
    notes = []
    for name, seen in replay.observations.items():
        if seen.origins.in_time and len(seen.y) >= FEWEST_IN_SERIES:
            centre = seen.likelihood.centre
            simulated = draw_where_finite(seen.likelihood, rng, (replay.draws.size, len(seen.y)))
            found, expected = np.broadcast_arrays(_runs(seen.y > centre), _runs(simulated > centre))
            if np.mean(expected < found) + np.mean(expected == found) / 2 < FEW_RUNS:
                told = warning(
                    "The fitted model misses the shape of {name}: the runs of data above or below it number {found}, "
                    "where about {expected} are expected. Its intervals and forecasts are too sure; let transmission "
                    "change, or add what the model lacks.",
                    name=[name],
                    found=int(np.median(found)),
                    expected=int(np.median(expected)),
                )
                notes.append(told)
    return notes


def sized_replay(model: Model, draws: Draws) -> NumpyScope:
    """The model on as many of the draws as keep draws times observations within memory."""
    observations = sum(seen.y.size for seen in model.replay(1, 0).observations.values())
    few = draws.thinned(draws_to_check(max(observations, hooks(model, SamplerHooks).working_width())))
    return model.replay(few.size, child_seed(draws.seed, "new groups"), few)


def sharing_notes(replay: NumpyScope) -> list[Message]:
    """Say so if parameters tie together groups that would otherwise be estimated apart."""
    names = [name.removeprefix(PREFIX) for name in replay.unknowns if name.startswith(PREFIX)]
    if not names or len(replay.draws.coords.get("group", ())) < 2:
        return []
    return [
        caveat("Groups that read the same parameter inform one another's estimates: {names}.", names=listing(names))
    ]


def check_model(model: Model, draws: Draws) -> Findings:
    """The tables `prior_shift` and `predictive`, and their warnings."""
    return against_data(model, draws) if model.tables else Findings()


def against_data(model: Model, draws: Draws) -> Findings:
    """The same, wherever its observations come from."""
    replay = sized_replay(model, draws)
    shifts, notes = prior_shifts(replay, draws)
    notes += prior_dominance(replay, draws.thinned(4000), model.headlines())
    notes += sharing_notes(replay)
    table = predictive(replay, stream(draws.seed, "predictive"))
    if odd := surprises(table):
        notes.append(
            warning(
                "The fitted model does not reproduce some of the data: {rows}. Check those rows (# is the number in "
                "your table), or allow more variation between them.",
                rows=first_few(odd, 5),
            )
        )
    notes += run_notes(replay, stream(draws.seed, "runs"))
    tables = {"prior_shift": shifts, "predictive": table.drop(columns=["usual", "batch", "number"], errors="ignore")}
    return Findings({name: table for name, table in tables.items() if not table.empty}, notes)
