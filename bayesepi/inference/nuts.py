"""NUTS through nutpie."""

from __future__ import annotations

import functools
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayesepi.core.draws import Draws
from bayesepi.core.hooks import SamplerHooks, hooks
from bayesepi.core.model import Model
from bayesepi.core.pymc_scope import PyMCScope
from bayesepi.core.scope import Part
from bayesepi.inference.density import Density
from bayesepi.inference.runs import OutOfTimeError, Runner
from bayesepi.inference.starts import MOST_TO_CLIMB, choose_starts, spread_of
from bayesepi.inference.tuning import Plan
from bayesepi.libraries import imports
from bayesepi.messages import InputError, Message, phrase
from bayesepi.priors import Saved
from bayesepi.priors.saved import approximation_notes
from bayesepi.priors.streams import child_seed
from bayesepi.progress import say

CANDIDATES = 2000
FEWEST_DRAWS = 5
one_thread = functools.partial(threadpool_limits, 1, "blas")
"""The chains fill the cores, so BLAS threads would only wait for one another: ten times as long, in a large survey."""


@dataclass
class Chains:
    """What a run of NUTS gave."""

    values: dict[str, np.ndarray]
    stats: xr.Dataset
    notes: list[Message] = field(default_factory=list)


def sample(model: Model, parts: Sequence[Part], size: int, seed: int, near: Draws | None) -> Chains:
    """Sample the parts' unknowns together, starting from the draws `near` if given, else from the priors."""
    say(phrase("Preparing the sampler (the first run of a model compiles it)"))
    deadline = time.monotonic() + (model.time_limit or math.inf)
    width = sum(array[0].size for array in model.replay(1, seed).draws.values.values())
    count = max(50, min(CANDIDATES, 200_000 // width))
    near = near.thinned(count) if near else None
    tried = model.replay(near.size if near else count, child_seed(seed, "starts"), near).draws
    imports.quiet_import("nutpie")  # now, while another process may be compiling what comes next
    with imports.building_graphs():
        scope = PyMCScope(parts)
        blocks = [prior.unconstrained(tried[name]) for name, prior in scope.unknowns.items()]
        candidates = np.concatenate([block.reshape(tried.size, -1) for block in blocks], axis=1)
        if model.metric == "curved" and candidates.shape[1] > MOST_TO_CLIMB:
            raise InputError(
                "the curved metric takes up to {limit} unknowns, and there are {count}; choose another",
                "metric",
                limit=MOST_TO_CLIMB,
                count=candidates.shape[1],
            )
        density = Density(scope.model, [block.shape[1:] for block in blocks])
        hooks(model, SamplerHooks).check_reachable(tried)
        with one_thread():
            start = choose_starts(density, candidates)

    notes = approximation_notes([prior for prior in scope.unknowns.values() if isinstance(prior, Saved)])
    failed = sum(op.failures() for op in density.ops)
    starts = np.array([start(child_seed(seed, f"start {k}")) for k in range(model.chains)])
    plan, stopped = Plan(model, Runner(density, starts, seed, deadline), spread_of(candidates), notes), {}
    try:
        with one_thread():
            run = plan.sample(size // model.chains)
    except OutOfTimeError as error:
        if error.run is None or error.run.points.shape[1] < FEWEST_DRAWS:
            raise InputError("it passed before the chains had any draws; allow more seconds", "time_limit") from None
        run, stopped = error.run.last(size // model.chains), {"time_limit": model.time_limit}
    stats = run.dataset().assign_attrs(
        stopped,
        sampling_seconds=plan.runner.seconds,
        metric=plan.metric_name,
        target_accept=plan.target,
        failed_solves=sum(op.failures() for op in density.ops) - failed,
    )
    names = list(scope.unknowns)
    with imports.building_graphs():
        values = density.constrain(run.points.reshape(-1, density.size), names)
    return Chains(dict(zip(names, values, strict=True)), stats, notes)
