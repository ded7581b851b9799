"""A fit's posterior predictive paths by calendar month, for another study to carry on with."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence

import numpy as np

from bayesepi.core.numpy_scope import NumpyScope, draw_where_finite
from bayesepi.core.scenarios import BASELINE
from bayesepi.inference.posterior import Posterior
from bayesepi.messages import InputError, unknown
from bayesepi.models.epidemic.fitting import Compartmental
from bayesepi.periods import months

MOST_PATHS = 4000


def _fitted_model(posterior: Posterior, columns: Sequence[str], scenario: str) -> Compartmental:
    model = posterior.model
    if not isinstance(model, Compartmental) or not model.clock.dated:
        raise InputError("expected the result of a fit whose times are dates or months", "from")
    if not posterior.diagnostics.passed:
        raise InputError("that result failed its diagnostics; mend the fit before using it", "from")
    if model.stochastic:
        raise InputError("that fit is stochastic; this takes a deterministic one", "from")
    if len(model.index.names) > 1:
        raise InputError("that fit has a series for each group or stratum; this takes a fit of one series", "from")
    counts = [name for name, series in model.observe.items() if series.flow and series.counted and not series.survey]
    for column in set(columns) - set(counts):
        raise InputError(unknown("series of new cases", column, counts), "series")
    if scenario not in (BASELINE, *model.scenarios):
        raise InputError(unknown("scenario", scenario, model.scenarios), "scenario")
    return model


def monthly_paths(
    posterior: Posterior, columns: Sequence[str], wanted: np.ndarray, scenario: str | None = None
) -> tuple[dict[str, np.ndarray], int]:
    """By column, the counts by draw and month; and the last month of the fit's data.

    Counts are drawn at the data's own spacing, which is what their noise was fitted to, and then shared out.
    """
    model = _fitted_model(posterior, columns, scenario or BASELINE)
    until = months.number(model.clock.date_at(model.clock.rows.ends.max()))
    model = model.replace(time=model.settings()["time"] | {"stop": months.label(max(wanted[-1] + 6, until))})
    few, rows = posterior.all_draws.thinned(MOST_PATHS), model.clock.with_forecast()
    expected = model.observer.expected(NumpyScope(few.size, 0), model.environments(few)[scenario or BASELINE], rows)
    days = [dt.date.fromordinal(months.first_day(month)) for month in (*wanted, wanted[-1] + 1)]
    edges, found = np.array(list(map(model.clock.since, days))), {}
    for column in dict.fromkeys(columns):
        own = model.observed[column]
        begins, ends = own.covering(rows).begins[:, None], rows.ends[:, None]
        overlap = np.maximum(np.minimum(ends, edges[1:]) - np.maximum(begins, edges[:-1]), 0)
        if not overlap.any(axis=0).all():
            raise InputError(
                "the fit's rows do not cover {month}; it must run on from the end of the record",
                "from",
                month=months.label(wanted[np.argmin(overlap.any(axis=0))]),
            )
        _, mean, numbers = expected(column, np.full(len(ends), True))
        likelihood = own.series.likelihood(np, mean, numbers, None)
        counts = draw_where_finite(likelihood, few.rng("paths", column), (few.size, len(ends)))
        if not np.isfinite(counts).all():
            raise InputError("the fit's equations cannot be solved that far for every draw; move the window", "from")
        found[column] = counts @ (overlap / np.maximum(ends - begins, 1e-12) * np.diff(edges) / overlap.sum(axis=0))
    return found, until
