"""A posterior's groups for ArviZ."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bayesepi.core.draws import Draws
from bayesepi.core.hooks import PriorHooks, SamplerHooks, hooks
from bayesepi.core.likelihoods import Binomial, Grouped, Multinomial
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.scope import Observation
from bayesepi.inference.checks import labels_of
from bayesepi.inference.fitted import Fitted
from bayesepi.libraries.arviz_stacks import for_psis
from bayesepi.priors.streams import child_seed, stream

Groups = dict[str, xr.Dataset]
RENAMED = "level"
"""For the dimension `group`, a name that ArviZ keeps for itself."""


def _by_observation(replay: NumpyScope, arrays: Mapping[str, np.ndarray], chains: int) -> xr.Dataset:
    found = Draws(replay.draws.size, 0, coords=replay.draws.coords)
    for name, values in arrays.items():
        seen = replay.observations[name]
        dims = seen.dims[: values.ndim - 1]
        found.add(
            name, values, *(dims if values.shape[1] == len(seen.y) else (getattr(seen.likelihood, "dim", "group"),))
        )
    return found.to_dataset(chains)


def _log_prior(replay: NumpyScope, chains: int) -> xr.Dataset:
    """Of the priors that a study states. As in power scaling, those of herds and other lower levels are left out."""
    found = Draws(replay.draws.size, 0, coords=replay.draws.coords)
    for name, unknown in replay.unknowns.items():
        if unknown.title:
            with np.errstate(all="ignore"):
                logs = np.asarray(unknown.prior.logpdf(replay.draws[name]), dtype=float)
            if (fine := np.isfinite(logs)).any():  # a draw may round to the end of its range
                logs = np.clip(logs, logs[fine].min(), logs[fine].max())
                found.add(name.lstrip("_"), logs, *unknown.dims[: logs.ndim - 1])
    return found.to_dataset(chains)


def _in_steps(replay: NumpyScope, name: str, seen: Observation) -> None:
    """A table of counts as the binomials that multiply to it: each cell, out of those not in the earlier ones."""
    y = seen.y
    p = np.broadcast_to(seen.likelihood.arguments["p"], (replay.draws.size, *y.shape))
    left, room = (np.cumsum(x[..., ::-1], axis=-1)[..., ::-1] for x in (y, p))
    chances = p / np.maximum(room, 1e-300)
    kept = (left > 0) & (chances.min(axis=0) < 1) & (chances.max(axis=0) > 0)
    replay.axis(dim := f"{name}_cell", np.array(labels_of(replay.draws, seen.dims))[kept.ravel()].tolist())
    replay.observe(name, lambda: Binomial(left[kept], chances[:, kept]), y[kept], (dim,), seen.origins)


def _by_herd(seen: Observation, values: np.ndarray) -> np.ndarray:
    """Where a herd's rows are scored together, by draw and herd: its positives, or its count of the first pattern."""
    either = seen.likelihood
    assert isinstance(either, Grouped)
    total = np.zeros((len(either.groups), len(values)))
    np.add.at(total, either.group, values.reshape(len(values), len(seen.y), -1)[..., 0].T)
    return total.T


def groups_of(
    fit: Fitted, *, prior: bool, predictive: bool, log_likelihood: bool, log_prior: bool, aligned: bool = False
) -> Groups:
    """If `aligned`, the data, their predictions and their likelihood have one shape."""
    groups, size, seed, chains = fit._groups(), fit._draws.size, fit._draws.seed, fit._chains
    if "maxdepth_reached" in (stats := groups.get("sample_stats", xr.Dataset())):
        groups["sample_stats"] = stats.assign(reached_max_treedepth=stats["maxdepth_reached"])
    fitted = fit.model.replay(size, seed, fit._draws)
    before = (
        fit.model.replay(size, child_seed(seed, "prior")) if prior and hooks(fit.model, PriorHooks).has_prior else None
    )

    def dataset(replay: NumpyScope, arrays: Mapping[str, np.ndarray]) -> xr.Dataset:
        own = replay.observations
        herds = {
            n: _by_herd(own[n], x) for n, x in arrays.items() if aligned and isinstance(own[n].likelihood, Grouped)
        }
        return _by_observation(replay, {**arrays, **herds}, chains)

    if aligned and fitted.observations:
        for replay in filter(None, (fitted, before)):
            for name, seen in list(replay.observations.items()):
                if isinstance(seen.likelihood, Multinomial):
                    _in_steps(replay, name, seen)
        observed = {name: np.broadcast_to(seen.y, (size, *seen.y.shape)) for name, seen in fitted.observations.items()}
        groups["observed_data"] = dataset(fitted, observed).isel(chain=0, draw=0, drop=True)
    if before:
        groups["prior"] = before.draws.to_dataset(chains)
        groups["prior_predictive"] = dataset(before, before.simulate(stream(seed, "prior")))
    if predictive:
        groups["posterior_predictive"] = dataset(fitted, fitted.simulate(stream(seed, "predictive")))
    if log_likelihood:
        groups["log_likelihood"] = _by_observation(
            fitted, {n: for_psis(x) for n, x in fitted.log_likelihood().items()}, chains
        )
    if log_prior:
        groups["log_prior"] = _log_prior(fitted, chains)
    return groups


def for_arviz(fit: Fitted) -> Groups:
    """Every group. The posterior has what the prior has too, less the numbers that are fixed."""
    scored = not hooks(fit.model, SamplerHooks).estimator
    groups = groups_of(fit, prior=True, predictive=True, log_likelihood=scored, log_prior=True, aligned=True)
    if names := [name for name, x in groups.get("prior", {}).items() if np.ptp(x.values, axis=(0, 1)).any()]:
        groups |= {key: groups[key][names] for key in ("prior", "posterior")}
    return {key: own.rename(group=RENAMED) if "group" in own.dims else own for key, own in groups.items() if len(own)}
