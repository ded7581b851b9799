"""What a fitted system predicts for its observed series."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.core.counts import whole
from bayesepi.core.draws import Draws
from bayesepi.core.numpy_scope import NumpyScope, draw_where_finite
from bayesepi.core.scenarios import BASELINE
from bayesepi.dynamics.solver.kernel import MOST_VALUES
from bayesepi.models.epidemic import scores
from bayesepi.models.epidemic.observation_periods import ObservedColumn
from bayesepi.models.epidemic.observer import Observer
from bayesepi.models.epidemic.outlook import outlook
from bayesepi.models.epidemic.stochastic.outbreaks import Paths
from bayesepi.models.epidemic.study import SystemStudy
from bayesepi.priors.streams import child_seed

FORECAST_DRAWS = 2000
FEWEST_DRAWS = 200


def values_a_draw(observer: Observer) -> int:
    """How many numbers the solver gives for one draw's forecast."""
    times = observer.times(observer.clock.with_forecast(observer.index.copied), widened=True)
    flows = {flow for own in observer.observed.values() for flow in own.series.flows}
    return len(times) * max(map(len, times)) * observer.dynamics.kernel(list(flows)).size


def _scores(own: ObservedColumn, y: np.ndarray, simulated: np.ndarray) -> Iterator[dict[str, Any]]:
    units, floor = own.rows.units, -np.inf if own.series.noise == "normal" else 0
    rows = [k for k in np.flatnonzero(own.held & ~np.isnan(own.y)) if (own.seen & (units == units[k])).any()]
    naive = []
    for k in rows:
        earlier = np.flatnonzero(own.seen & (units == units[k]))
        naive.append(scores.naive(y[earlier], k - earlier[-1], floor))
    for name, samples in (("model", list(simulated[:, rows].T)), ("naive", naive)) if rows else ():
        yield {"variable": own.column, "forecast": name} | scores.scored(samples, y[rows])


def forecast(model: SystemStudy, observer: Observer, draws: Draws) -> dict[str, pd.DataFrame]:
    """`forecast` has each series over the data's rows and beyond, under the priors, the posterior and each scenario.

    `outlook` has its next few periods, and `scores` judges it on any rows that were held out.
    """
    rows = observer.clock.with_forecast(observer.index.copied)
    few = draws.thinned(
        max(FEWEST_DRAWS, min(FORECAST_DRAWS // (1 + model.stochastic), MOST_VALUES // 8 // values_a_draw(observer)))
    )
    prior = Draws(few.size, child_seed(draws.seed, "prior"))
    cases = [("prior", BASELINE, model.environments(prior)[BASELINE])]
    cases += [("posterior", scenario, env) for scenario, env in model.environments(few).items()]
    tables, future = [], np.full(len(rows.ends) - len(observer.clock.rows.ends), np.nan)
    judged: list[dict[str, Any]] = []
    ahead: list[dict[str, Any]] = []
    for stage, scenario, env in cases:
        given = prior if stage == "prior" else few
        scope = Paths(model.outbreaks, given) if model.stochastic else NumpyScope(few.size, 0)
        expected = observer.expected(scope, env, rows, widened=True)
        for column, own in observer.observed.items():
            series = own.series
            y, tested = np.concatenate([own.y, future]), np.ones(len(rows.ends))
            if series.survey:  # shown as shares; a survey still to come is of the usual size
                tested = np.concatenate([own.tested, future])
                tested = np.where(tested > 0, tested, max(1, np.nanmedian(tested) // 1))
            _, mean, numbers = expected(column, np.full(len(y), True))
            likelihood = series.likelihood(np, mean, numbers, whole(tested))
            simulated = draw_where_finite(likelihood, draws.rng("forecast", column), (few.size, len(y))) / tested
            solved = np.isfinite(simulated).all(axis=1)
            if not solved.any():
                continue
            if (stage, scenario) == ("posterior", BASELINE):
                judged += _scores(own, y / tested, simulated[solved])
            if stage == "posterior" and not series.survey:
                ahead += ({"scenario": scenario} | row for row in outlook(observer, own, rows, simulated[solved]))
            columns: dict[str, Any] = {"stage": stage, "scenario": scenario, "variable": column}
            columns |= {"group": np.array(observer.index.names)[rows.units], "row": rows.labels, "time": rows.ends}
            columns |= {"held_out": np.append(own.held, future == 0)} if own.held.any() else {}
            names = ("expected_q025", "expected_q50", "expected_q975", "q025", "q50", "q975")
            bands = [np.quantile(x[solved], [0.025, 0.5, 0.975], axis=0) for x in np.broadcast_arrays(mean, simulated)]
            table = pd.DataFrame(columns | {"observed": y / tested} | dict(zip(names, np.vstack(bands), strict=True)))
            order = np.argsort(rows.units, kind="stable")
            tables.append(table.iloc[order][((rows.ends > own.covering(rows).begins) | (not series.flows))[order]])
    found = {"forecast": model.tidied(pd.concat(tables, ignore_index=True))}
    found |= {"outlook": model.tidied(pd.DataFrame(ahead))} if ahead else {}
    return found | ({"scores": pd.DataFrame(judged)} if judged else {})
