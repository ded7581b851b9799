"""Whether the sampler can be trusted, in plain words."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from bayesepi.core.draws import Draws
from bayesepi.core.numpy_scope import NumpyScope
from bayesepi.inference.summary import chain_statistics
from bayesepi.messages import Message, Translator, first_few, note, warning
from bayesepi.messages.notebook_views import view

WORST_R_HAT = 1.01
FEWEST_EFFECTIVE = 400
LOWEST_BFMI = 0.3
WORST_NOISE = 2.0
WORST_ERROR = 0.1
"""Monte Carlo error of a mean, as a share of the posterior standard deviation."""


@dataclass(frozen=True)
class Diagnostics:
    """The verdict on a fit. `figures` holds the worst value of each statistic; it is empty without chains."""

    passed: bool = True
    figures: dict[str, float] = field(default_factory=dict)
    notes: list[Message] = field(default_factory=list)

    def _verdict(self, t: Translator) -> str:
        if not self.figures:
            return t("Independent draws: no chains to check.")
        return t("The sampler's checks passed.") if self.passed else t("The sampler's checks FAILED.")

    def __str__(self) -> str:
        return "\n".join([self._verdict(Translator()), *map(str, self.notes)])

    def _repr_html_(self) -> str:
        t = Translator()
        told, doubts = ([str(item) for item in self.notes if item.warning == wanted] for wanted in (False, True))
        rows = [[name, f"{value:.3f}" if name == "r_hat" else t.value(value)] for name, value in self.figures.items()]
        return view(self._verdict(t), told, doubts, [[t("Check"), t("Value")], *rows])


def by_unknown(replay: NumpyScope, chains: int) -> dict[str, dict[str, np.ndarray]]:
    """For each statistic and unknown, its values over the elements that are free to vary."""
    draws = replay.draws
    unknowns = Draws(draws.size, 0, coords=draws.coords)
    for k, name in enumerate(replay.unknowns):
        unknowns.add(f"x{k}", draws[name], *draws.dims[name])
    statistics = chain_statistics(unknowns.to_dataset(chains))
    found: dict[str, dict[str, np.ndarray]] = {key: {} for key in statistics}
    for k, (name, unknown) in enumerate(replay.unknowns.items()):
        sd = draws[name].std(axis=0)
        free = np.broadcast_to(unknown.prior.mean() > 0 if unknown.prior.shape else True, sd.shape)
        for key, dataset in statistics.items():
            with np.errstate(all="ignore"):
                values = (dataset[f"x{k}"].values / (sd if key == "mcse_mean" else 1))[free]
            # Chains that never moved have no statistic at all, which is the worst result.
            stuck = ~np.isfinite(values) | (sd[free] == 0)
            found[key][unknown.title or name.lstrip("_")] = np.where(stuck, 0 if "ess" in key else 99, values)
    return found


def _convergence(found: dict[str, dict[str, np.ndarray]]) -> list[Message]:
    failures = []
    # Among hundreds of herds a few pass 1.01 by chance alone.
    unmixed = [n for n, r in found["r_hat"].items() if (r >= WORST_R_HAT).mean() > 0.01 or r.max() >= 1.03]
    if unmixed:
        failures.append(
            warning(
                "The chains disagree about {names} (R-hat {r_hat}; it should be below 1.01). Run more draws; if "
                "that does not help, the data allow more than one answer, so use firmer priors or a simpler model.",
                names=first_few(unmixed),
                r_hat=f"{max(found['r_hat'][name].max() for name in unmixed):.3f}",
            )
        )
    effective = {name: min(bulk.min(), found["ess_tail"][name].min()) for name, bulk in found["ess_bulk"].items()}
    few = [n for n, size in effective.items() if size < FEWEST_EFFECTIVE or found["mcse_mean"][n].max() > WORST_ERROR]
    if few:
        failures.append(
            warning(
                "Too few independent draws of {names} (effective size {size}; 400 are needed), so their means "
                "and intervals are imprecise. Run more draws.",
                names=first_few(few),
                size=int(min(effective.values())),
            )
        )
    return failures


def _trajectories(figures: dict[str, float], size: int) -> tuple[list[Message], list[Message]]:
    failures, others = [], []
    if figures["divergences"]:
        failures.append(
            warning(
                "{count} of {size} draws diverged, so part of the posterior may be missing. Set target_accept = "
                "0.999, or use priors that rule out absurd values.",
                count=int(figures["divergences"]),
                size=size,
            )
        )
    if not figures["bfmi"] >= LOWEST_BFMI:
        failures.append(
            warning(
                "The sampler explores the tails poorly (E-BFMI {bfmi}; it should be above 0.3). Use priors with "
                "lighter tails, or a simpler model.",
                bfmi=figures["bfmi"],
            )
        )
    if figures["deepest_trees"] > 0.01 * size:
        others.append(
            warning(
                "{count} draws hit the limit on tree depth. That costs time, and suggests parameters that the "
                "data cannot tell apart.",
                count=int(figures["deepest_trees"]),
            )
        )
    if figures["failed_solves"]:
        others.append(
            note(
                "Proposals at which the equations could not be solved, tuning included: {count}. Each was rejected. "
                "One after tuning also counts as a divergence.",
                count=int(figures["failed_solves"]),
            )
        )
    return failures, others


def _noise(figures: dict[str, float]) -> list[Message]:
    if figures.get("likelihood_sd", 0) <= WORST_NOISE:
        return []
    told = warning(
        "The log likelihood is too noisy to trust the chains (SD {sd}; it should be below 2). Set more `particles`, or "
        "allow more noise in the observations.",
        sd=figures["likelihood_sd"],
    )
    return [told]


def diagnose(replay: NumpyScope, chains: int, stats: xr.Dataset | None, notes: list[Message]) -> Diagnostics:
    """Check Markov chains. Exact and Monte Carlo draws (no `stats`) need no check."""
    if stats is None:
        return Diagnostics(notes=notes)
    found = by_unknown(replay, chains)
    figures = {
        key: float((np.min if "ess" in key else np.max)(np.concatenate(list(values.values()))))
        for key, values in found.items()
    }
    if "diverging" in stats:
        figures["bfmi"] = float(stats.attrs["bfmi"])
        figures["divergences"] = int(stats["diverging"].sum())
        figures["deepest_trees"] = int(stats["maxdepth_reached"].sum())
        figures["failed_solves"] = int(stats.attrs["failed_solves"])
        failures, others = _trajectories(figures, replay.draws.size)
    else:
        figures["acceptance_rate"] = float(stats["acceptance_rate"].mean())
        figures |= {key: float(stats.attrs[key]) for key in ("particles", "likelihood_sd") if key in stats.attrs}
        failures, others = _noise(figures), []
    failures = _convergence(found) + failures
    if "time_limit" in stats.attrs:
        stopped = warning(
            "Sampling was stopped at the time limit of {seconds} seconds. These are the {size} draws that it had, "
            "which may be from tuning. Raise time_limit.",
            seconds=float(stats.attrs["time_limit"]),
            size=replay.draws.size,
        )
        failures.insert(0, stopped)
    return Diagnostics(not failures, figures, failures + others + notes)
