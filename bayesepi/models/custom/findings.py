"""What a fitted model says row by row, what its priors expected, and which parameters the data left open."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.sparse import csgraph

from bayesepi.core.draws import Draws, draws_to_check
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.messages import Message, caveat, listing, warning
from bayesepi.models.custom.equations import is_drawn
from bayesepi.models.custom.evaluation import Evaluation
from bayesepi.models.custom.hidden_state import Hidden
from bayesepi.models.custom.structure import Structure
from bayesepi.periods.period import cell_labels

UNMOVED_SD, UNMOVED_MEAN = 0.9, 0.25
"""On the scale where a prior is N(0, 1), a posterior this wide and this near says little more than it."""
TIED, LOOSE = 0.95, 0.2
"""Unknowns cannot be told apart if the others explain this share of each, and yet each keeps this SD."""
MOST_COMPARED = 300


def _spread(values: np.ndarray) -> dict[str, np.ndarray]:
    low, middle, high = (
        np.nanquantile(values, [0.025, 0.5, 0.975], axis=0)
        if np.isnan(values).any()
        else np.quantile(values, [0.025, 0.5, 0.975], axis=0)
    )
    return {"mean": np.nanmean(values, axis=0), "q025": low, "q50": middle, "q975": high}


def by_row(structure: Structure, draws: Draws) -> dict[str, pd.DataFrame]:
    """The tables `rows`, `classes` and `predictions`, for the data and the rows to predict."""
    equations, design, names = structure.equations, structure.design, np.array(structure.design.names, dtype=object)
    few = draws.thinned(draws_to_check(4 * len(design)))
    values, rng = Evaluation(equations, design, NumpyScope(few.size, few.seed, few)), few.rng("predictions")
    found: dict[str, list[pd.DataFrame]] = {"rows": [], "classes": [], "predictions": []}
    hidden = structure.likelihood(equations.state, values) if equations.hidden else None
    if isinstance(hidden, Hidden):
        chance = hidden.posterior(few.size)
        found["classes"].append(
            pd.DataFrame(
                {"variable": equations.state, "row": names, "class": equations.state, "chance": chance.mean(axis=0)}
            )
        )
    for name, own in equations.values.items():
        if name in equations.uncertain and not (name in structure.reported or is_drawn(own)):
            each = values.of(name)
            if name in equations.of_the_state:  # in the state that each draw gives the row
                each = np.where(rng.uniform(size=chance.shape) < chance, values.of(name, 1), each)
            columns = _spread(values.arrays.spread(each, len(design)))
            found["rows"].append(pd.DataFrame({"quantity": name, "row": names, **columns}))
    for name, seen in structure.observed.items():
        if seen.outcome.dist == "multinomial":
            continue
        weights = [1 - chance, chance] if name in equations.under_the_state else [np.ones((1, len(design)))]
        states = [seen.distribution(values, state) for state in range(len(weights))]
        if seen.outcome.classes:
            with np.errstate(all="ignore"):
                logs = [np.broadcast_arrays(*own.rows(seen.rows).by_class(*seen.bounds)) for own in states]
            shares = sum(special.softmax(own, axis=0) * w[:, seen.rows] for own, w in zip(logs, weights, strict=True))
            for label, own in zip([*seen.outcome.classes, "zero"], shares, strict=False):  # type: ignore[arg-type]
                found["classes"].append(
                    pd.DataFrame({"variable": name, "row": seen.labels, "class": label, "chance": own.mean(axis=0)})
                )
        if len(rows := seen.missing):
            drawn = [own.rows(rows).draw(rng, (few.size, len(rows))) for own in states]
            chosen = np.where(rng.uniform(size=drawn[0].shape) < weights[0][:, rows], drawn[0], drawn[-1])
            found["predictions"].append(pd.DataFrame({"variable": name, "row": names[rows], **_spread(chosen)}))
    return {name: pd.concat(frames, ignore_index=True) for name, frames in found.items() if frames}


def prior_predictive(structure: Structure, seed: int) -> tuple[pd.DataFrame, list[Message]]:
    """For each observed column, the mean of its values beside the means that the priors give."""
    s = NumpyScope(min(1000, draws_to_check(4 * len(structure.design))), seed)
    structure.define(s)
    rows = []
    for name, simulated in s.simulate(s.draws.rng("prior predictive")).items():
        columns = structure.blocks[name]
        pieces = np.split(simulated, np.cumsum([len(own.y) for own in columns])[:-1], axis=1)
        for own, values in zip(columns, pieces, strict=True):
            if own.outcome.dist != "multinomial":  # its total is given
                means, seen = values.mean(axis=1, keepdims=True), own.y.mean()
                tail = 2 * min(np.mean(means <= seen), np.mean(means >= seen), 0.5)
                spread = {key: value[0] for key, value in _spread(means).items() if key != "mean"}
                rows.append({"variable": own.name, "observed": seen, **spread, "tail_chance": tail})
    told = [
        warning(
            "The priors did not expect the data: the mean of {name} is {value}, and they gave {low} to {high}. Check "
            "its units and the priors.",
            name=row["variable"],
            value=row["observed"],
            low=row["q025"],
            high=row["q975"],
        )
        for row in rows
        if row["tail_chance"] < 0.005
    ]
    return pd.DataFrame(rows), told


def left_open(replay: NumpyScope) -> Iterator[Message]:
    """Which stated priors the data hardly moved, and which they bear on only together."""
    draws, titles, names, scores = replay.draws, [], [], []
    for name, unknown in replay.unknowns.items():
        if unknown.title and not unknown.prior.shape:
            labels = [group for group, _ in cell_labels({dim: draws.coords[dim] for dim in unknown.dims})]
            scores.append(
                special.ndtri(np.clip(unknown.prior.cdf(draws[name]), 1e-9, 1 - 1e-9)).reshape(draws.size, -1)
            )
            titles += [unknown.title] * len(labels)
            names += [f"{unknown.title}[{label}]" if label else unknown.title for label in labels]
    if not scores:
        return
    z, of = np.hstack(scores), np.array(titles)
    unmoved = (z.std(axis=0) > UNMOVED_SD) & (np.abs(z.mean(axis=0)) < UNMOVED_MEAN)

    def named(chosen: np.ndarray) -> str:
        return listing(
            dict.fromkeys(titles[k] if chosen[of == titles[k]].all() else names[k] for k in np.flatnonzero(chosen))
        )

    groups = []
    if 1 < z.shape[1] <= MOST_COMPARED and z.std(axis=0).all():
        ranks = special.ndtri(stats.rankdata(z, axis=0) / (len(z) + 1))
        precision = np.linalg.inv(np.corrcoef(ranks.T) + 1e-9 * np.eye(z.shape[1]))
        tied = (1 - 1 / np.diag(precision) > TIED) & (z.std(axis=0) > LOOSE)
        count, sets = csgraph.connected_components((np.abs(np.corrcoef(ranks.T)) > 0.4) & tied & tied[:, None])
        groups = [chosen for k in range(count) if (chosen := sets == k).sum() > 1]
    for chosen in groups:
        unmoved &= ~chosen
        yield warning(
            "The data cannot tell these apart: {names}. They fix only a combination of them, and the priors divide it. "
            "Fix one, give a term a `reference`, or add data that separate them.",
            names=named(chosen),
        )
    if unmoved.any():
        yield caveat(
            "The data say little about these, so their estimates are their priors: {names}.", names=named(unmoved)
        )
