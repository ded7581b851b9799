"""Draws of a model's unknowns, exactly or by Markov chains, and the result that follows from them."""

from __future__ import annotations

import secrets
from typing import Any

import numpy as np
import xarray as xr

from bayesepi.core.derived import add_derived
from bayesepi.core.draws import Draws
from bayesepi.core.hooks import SamplerHooks, hooks
from bayesepi.core.model import Model
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.core.parameters import PREFIX
from bayesepi.core.scope import Part
from bayesepi.inference.diagnostics import diagnose
from bayesepi.inference.fitted import Fitted
from bayesepi.messages import InputError, Message, shown
from bayesepi.progress import Monitor, watching

TRIAL_DRAWS = 100


def with_settings(model: Model, **settings: Any) -> Model:
    """The model with the settings that are given, and with a seed whatever happens."""
    if not isinstance(model, Model):
        raise InputError("expected a model, such as bayesepi.Proportion(...); got {model}", model=shown(model))
    changes = {key: value for key, value in settings.items() if value is not None}
    if model.seed is None:
        changes.setdefault("seed", secrets.randbelow(2**31))
    return model.replace(**changes) if changes else model


def parts_to_sample(model: Model, given: Draws | None = None) -> list[Part]:
    """The parts that need NUTS. The others' exact draws are added to `given`."""
    left = []
    for part in model.parts():
        probe = NumpyScope(1, 0)
        part.define(probe)
        if not probe.unknowns or (probe.computed and not probe.observations):
            exact: Any = {}  # `conclude` draws it from its priors, given what the other parts say of the parameters
        else:
            exact = None if probe.computed or (model.sampler == "nuts" and probe.observations) else part.exact()
        if given is not None:
            given.coords.update(probe.draws.coords)
        if exact is None:
            left.append(part)
        elif given is not None:
            for name, posterior in exact.items():
                dims = probe.draws.dims[name]
                if isinstance(posterior, list):
                    labelled = zip(given.coords[dims[0]], posterior, strict=True)
                    values = np.stack([given.sample(f"{name} {label}", p) for label, p in labelled], axis=1)
                else:
                    values = given.sample(name, posterior)
                given.add(name, values, *dims)
    return left


def try_derived(model: Model) -> None:
    """Work out `[derived]` on a few draws of the priors, so that a slip shows before a long fit and not after it."""
    if not model.derived:
        return
    draws = (replay := model.replay(min(model.size, TRIAL_DRAWS), 0)).draws
    try:
        replay.weigh_experts()
        with watching(Monitor()):
            model.derive(draws)
    except (InputError, KeyError):  # the priors alone cannot be run, or lack what only a sampler gives
        return
    add_derived(model.derived, draws)


def draw_unknowns(model: Model, near: Draws | None = None) -> tuple[Draws, xr.Dataset | None, list[Message]]:
    """Posterior draws of the unknowns alone, with the sampler's statistics and notes if chains ran."""
    assert model.seed is not None
    if estimator := hooks(model, SamplerHooks).estimator:
        from bayesepi.inference import metropolis

        try_derived(model)
        return metropolis.sample(model, estimator, model.seed)
    size, shapes = model.size, model.replay(1, model.seed).draws
    given = Draws(size, model.seed)
    parts = parts_to_sample(model, given)
    if not parts:
        return given, None, []
    try_derived(model)
    hooks(model, SamplerHooks).prepare()
    from bayesepi.inference import nuts  # only now, so that a conjugate study never imports PyMC

    chains = nuts.sample(model, parts, size, model.seed, near)
    if (count := chains.stats["diverging"].size) < size:  # the time limit passed
        given = given.taken(np.arange(count))
    for name, values in chains.values.items():
        given.add(name, values, *shapes.dims[name])
    return given, chains.stats, chains.notes


def method_of(model: Model, stats: xr.Dataset | None) -> str:
    """How its draws were made."""
    if stats is None:
        return "exact" if model.tables and model.parts() else "monte-carlo" if model.uncertain else "deterministic"
    estimator = hooks(model, SamplerHooks).estimator
    return "nuts" if not estimator else "metropolis" if estimator.exact else "particles"


def conclude(model: Model, given: Draws, stats: xr.Dataset | None, notes: list[Message], **record: Any) -> Fitted:
    """The posterior that follows from draws of the unknowns."""
    replay = model.replay(given.size, given.seed, given)
    replay.weigh_experts()
    diagnostics = diagnose(replay, model.chains, stats, notes)
    model.derive(replay.draws)
    for name in [name for name in replay.draws.values if name.startswith(PREFIX)]:  # the answer comes first
        replay.draws.values[name] = replay.draws.values.pop(name)
    add_derived(model.derived or {}, replay.draws, forgiving=stats is not None)
    return Fitted(model, replay.draws, diagnostics, stats, **record)
