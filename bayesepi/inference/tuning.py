"""How the chains are run: a pilot chooses the metric and the step, and slow chains are extended."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

from bayesepi.core.model import Model
from bayesepi.inference.reparameterisation import Reparameterisation
from bayesepi.inference.runs import DivergedError, Run, Runner
from bayesepi.inference.skews import Skews
from bayesepi.inference.starts import MOST_TO_CLIMB
from bayesepi.inference.summary import chain_statistics
from bayesepi.messages import Message, note, phrase
from bayesepi.progress import say

TARGETS = (0.87, 0.95, 0.99, 0.998, 0.9999, 0.99999)
"""Acceptance targets, from long steps to short."""
SHORTEST_WITH_PILOT = 200
MOST_FOR_LOW_RANK = 600
MOST_THINNING, MOST_REPEATS = 16, 2
FLATTENED = 0.5
CURVED, SHARPLY_CURVED = 0.85, 0.5
"""What straightening leaves of an axis's spread."""


def tell_extending(effective: float, r_hat: float) -> None:
    """Say why the sampling goes on."""
    say(
        phrase(
            "Extending the chains to twice their length: effective size {size:.0f}, R-hat {r_hat:.3f}",
            size=effective,
            r_hat=r_hat,
        )
    )


def mixing(points: np.ndarray) -> tuple[float, float]:
    """The lowest effective size and the highest R-hat. Of many unknowns, those that look slowest stand for all."""
    if points.shape[2] > 40:
        with np.errstate(all="ignore"):
            blocks = np.stack([part.mean(axis=1) for part in np.array_split(points, 10, axis=1)])
            points = points[..., np.argsort(-np.nan_to_num(blocks.var(axis=(0, 1)) / points.var(axis=(0, 1))))[:40]]
    found = chain_statistics(xr.Dataset({"x": (("chain", "draw", "k"), points)}))
    effective = min(np.nan_to_num(found[key]["x"].values).min() for key in ("ess_bulk", "ess_tail"))
    return float(effective), float(np.nan_to_num(found["r_hat"]["x"].values, nan=99).max())


def _laboured(run: Run) -> bool:
    """Whether paths are long, or mixing is slow: as when many herds' effects must all follow their spread."""
    steps = run.stats["n_steps"]
    return bool(steps.mean() > 24 or mixing(run.points)[0] < steps.size / 6)


@dataclass
class Plan:
    """The sampling of one model. `scale` is the priors' spread, on the unconstrained scale."""

    model: Model
    runner: Runner
    scale: np.ndarray
    notes: list[Message] = field(default_factory=list)

    def __post_init__(self) -> None:
        size, chosen = self.runner.density.size, self.model.metric
        usual = "low-rank" if 1 < size <= MOST_TO_CLIMB else "diagonal"
        self.metric: str | Reparameterisation = chosen if chosen in ("diagonal", "low-rank") and size > 1 else usual
        self.may_bend = chosen in ("auto", "curved") and usual == "low-rank"
        self.rung, self.tune, self.pilots = 0, self.model.tune, list[np.ndarray]()
        self.laboured, self.diverged, self.repeats = False, False, 0

    def _pilot(self, metric: str | Reparameterisation, draws: int) -> Run:
        large = self.runner.density.size > MOST_TO_CLIMB
        tune = self.model.tune // (3 if large else 10 if self.pilots else 6)
        run = self.runner.run(phrase("Pilot"), metric, tune, draws, target_accept=0.9, maxdepth=8 if large else 7)
        self.pilots.append(run.points)
        self.diverged |= bool(run.divergences)
        return run

    def _learn(self) -> Reparameterisation:
        density, points = self.runner.density, np.hstack(self.pilots)
        mapping = Reparameterisation.learnt(density, points, self.scale)
        # Along a sharp ridge an unknown's skew is the ridge's own, which the polynomial follows better.
        if (self.laboured or self.diverged or self.repeats) and mapping.left.min() > SHARPLY_CURVED:
            skews = Skews.learnt(points.reshape(-1, density.size))
            return Reparameterisation.learnt(density, points, self.scale, skews) if skews else mapping
        return mapping

    def _straighten(self, mapping: Reparameterisation, draws: int) -> None:
        """Each round reaches further along the ridge. The last two flatten it, to learn the shape of its far ends."""
        for length, power in ((1, 1), (2, 1), (2, FLATTENED), (3, FLATTENED)):
            self._pilot(replace(mapping, power=power), length * draws)
            mapping = self._learn()
            if power == 1:
                typical = self.runner.points
            if mapping.left.min() > SHARPLY_CURVED:
                break
        # A flattened round may leave a chain caught at a far end, where the posterior itself hardly goes.
        self.metric, self.runner.points = mapping, typical

    def _decorrelate(self, draws: int) -> None:
        """Among many unknowns, the few that all the data inform, such as effects, are correlated and mix slowest."""
        density = self.runner.density
        blocks = sorted(np.split(np.arange(density.size), density.offsets[1:-1]), key=len)
        count = np.searchsorted(np.cumsum(list(map(len, blocks))), MOST_TO_CLIMB, side="right")
        if len(chosen := np.concatenate([np.arange(0), *blocks[:count]])) < 2:
            return
        self.tune = self.model.tune // 3
        points = self.runner.run(phrase("Pilot"), self.metric, draws, draws, target_accept=0.8, maxdepth=8).points
        if points[..., chosen].std(axis=1).all():
            self.metric = Reparameterisation.decorrelating(density, points, chosen)

    def prepare(self) -> None:
        """Choose the metric and the step."""
        model, size, draws = self.model, self.runner.density.size, max(self.model.tune // 5, 50)
        given = model.target_accept and model.metric != "auto"
        if model.metric == "auto" and size > MOST_FOR_LOW_RANK and model.tune >= SHORTEST_WITH_PILOT:
            self._decorrelate(draws)
        if model.metric != "curved" and (given or model.tune < SHORTEST_WITH_PILOT or size > MOST_FOR_LOW_RANK):
            return
        self.tune = max(model.tune // 3, 10)
        run = self._pilot(self.metric, draws)
        self.laboured = size > 1 and _laboured(run)
        if self.may_bend:
            mapping = self._learn()
            if model.metric == "curved" or run.divergences or mapping.skews or mapping.left.min() < CURVED:
                self._straighten(mapping, draws)
        elif model.metric == "auto" and self.laboured:
            self.pilots.clear()
            other = self._pilot("low-rank", draws)
            worth = [mixing(found.points)[0] / found.stats["n_steps"].sum() for found in (run, other)]
            if worth[1] > 1.3 * worth[0] and other.divergences <= run.divergences:
                self.metric = "low-rank"
        # A pilot is too short to meet a rare divergence, so the ones it does meet count for much.
        bent = self.metric.left.min() if isinstance(self.metric, Reparameterisation) else None
        sharp = bent is not None and bent < SHARPLY_CURVED
        self.rung = 4 if sharp else 2 if self.diverged else int(bent is not None)

    @property
    def target(self) -> float:
        """The acceptance target."""
        return self.model.target_accept or TARGETS[self.rung]

    @property
    def metric_name(self) -> str:
        """As the key `metric` has it."""
        if isinstance(self.metric, Reparameterisation):
            return "curved" if self.metric.chosen is None else "diagonal"
        return self.metric

    @property
    def _last_try(self) -> bool:
        return self.repeats == MOST_REPEATS or self.rung + 1 == len(TARGETS)

    def _run(self, label: Message, draws: int) -> Run:
        strict = not (self.model.target_accept or self._last_try)
        return self.runner.run(label, self.metric, self.tune, draws, strict=strict, target_accept=self.target)

    def _extended(self, length: int) -> tuple[Run, int]:
        """Chains are doubled, and thinned to their length, while they are near to failing their checks."""
        chains, thin = self.model.chains, 1
        say(
            phrase(
                "Sampling {chains} chains of {draws} draws, after {tune} to tune ({metric} metric, target_accept "
                "{target:g})",
                tune=self.tune,
                chains=chains,
                draws=length,
                metric=self.metric_name,
                target=self.target,
            )
        )
        run = self._run(phrase("Sampling"), length)
        while 1000 <= chains * length <= 20_000 and thin < MOST_THINNING and run.stats["diverging"].mean() < 0.01:
            effective, r_hat = mixing(run.points)
            enough = effective >= max(500, min(800, chains * length / 5)) and r_hat <= 1.008
            if enough or r_hat > (1.5, 1.3, 1.15, 1.05)[thin.bit_length() - 1]:  # more draws would not mend that
                break
            tell_extending(effective, r_hat)
            more = self._run(phrase("Extending"), thin * length)
            run, thin = run.then(more.thinned(thin)).thinned(2), 2 * thin
            self.runner.latest = [run]
        return run, thin

    def sample(self, length: int) -> Run:
        """So many draws a chain. A divergence casts doubt on all of a run, so only that is cause to repeat one."""
        self.prepare()
        first = self.target
        while True:
            try:
                run, thin = self._extended(length)
                break
            except DivergedError:
                say(
                    phrase(
                        "Repeating with shorter steps: a draw diverged at target_accept {target:g}", target=self.target
                    )
                )
                self.rung, self.repeats = max(self.rung + 1, 2), self.repeats + 1
                if self.may_bend and self.pilots:
                    self._straighten(self._learn(), self.model.tune // 3)
                elif self.model.metric == "auto" and self._last_try:
                    self.metric = "diagonal"  # its steps are the more cautious
        if self.target != first:
            self.notes.append(
                note(
                    "Sampling diverged at first, and was repeated with target_accept {target}.", target=str(self.target)
                )
            )
        if thin > 1:
            self.notes.append(
                note("The chains mixed slowly, so they ran {thin} times as long and were thinned.", thin=thin)
            )
        return run
