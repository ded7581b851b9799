"""What each input does to an outcome, and what knowing it would be worth, from the draws already made.

Both rest on a regression estimate of the outcome's mean given one input (Strong, Oakley and Brennan, 2014).
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special


def _ranks(values: np.ndarray) -> np.ndarray:
    """As `scipy.stats.rankdata`, whose module is too slow to import for every risk study."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[places]


def _basis(values: np.ndarray) -> np.ndarray:
    """Cubic splines of one number; for shares, each share and its square."""
    if values.ndim == 2:
        varying = values[:, values.std(axis=0) > 0]
        scaled = (varying - varying.mean(axis=0)) / varying.std(axis=0)
        return np.column_stack([np.ones(len(values)), scaled, scaled**2])
    # Normal scores spread the knots evenly whatever the input's skew, and leave room for its tails.
    x = special.ndtri((_ranks(values) - 0.5) / len(values))
    beyond = np.maximum([-1.3 - x, x, x - 1.3], 0)
    return np.column_stack([np.ones(len(x)), x, x * x, x * x * x, *(beyond * beyond * beyond)])


def conditional_mean(values: np.ndarray, outcomes: np.ndarray) -> np.ndarray:
    """By draw, the outcomes' (columns') means given this input.

    The fit is shrunk by the part that noise alone would explain, so an idle input shows as idle.
    """
    basis, mean = _basis(values), outcomes.mean(axis=0)
    sizes, axes = np.linalg.eigh(basis.T @ basis)
    kept = sizes > 1e-11 * sizes[-1]  # shares sum to 1, so their columns are not independent
    orthonormal = basis @ (axes[:, kept] / np.sqrt(sizes[kept]))
    fitted, leverage = (
        orthonormal @ (orthonormal.T @ (outcomes - mean)),
        np.einsum("ij,ij->i", orthonormal, orthonormal),
    )
    noise, signal = leverage @ (outcomes - mean - fitted) ** 2, (fitted**2).sum(axis=0)
    return mean + fitted * np.sqrt(np.clip(1 - noise / np.maximum(signal, np.finfo(float).tiny), 0, 1))


def tornado(inputs: Mapping[str, np.ndarray], outcome: np.ndarray) -> pd.DataFrame:
    """By input: the 5% and 95% points of the outcome's mean given it, and its share of the variance.

    `direction` is the sign of its effect, and 0 for shares.
    """
    rows, unit = [], np.abs(outcome).max() or 1.0
    for name, values in inputs.items():
        mean = conditional_mean(values, outcome[:, None] / unit)[:, 0]
        # A fit to a step overshoots, and would give a chance below 0.
        low, high = np.clip(unit * np.quantile(mean, [0.05, 0.95]), outcome.min(), outcome.max())
        direction = np.sign(np.cov(_ranks(values), mean)[0, 1]) if values.ndim == 1 else 0
        share = mean.var() / (outcome / unit).var() if np.ptp(outcome) else 0.0
        rows.append((name, low, high, outcome.mean(), share, int(direction)))
    table = pd.DataFrame(rows, columns=["input", "low", "high", "mean", "variance_share", "direction"])
    return table.sort_values("variance_share", ascending=False, kind="stable", ignore_index=True)


def evpi(losses: np.ndarray) -> float:
    """The expected loss saved by knowing everything before choosing among the columns."""
    return float((losses[:, np.argmin(losses.mean(axis=0))] - losses.min(axis=1)).mean())


def informed_choice(values: np.ndarray, losses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By draw, the column that would be chosen were this one input known, and the loss that this saves."""
    best = np.argmin(losses.mean(axis=0))
    # Only differences from the best choice matter, and they are far less noisy than the losses.
    gaps = losses - losses[:, [best]]
    # The fit only chooses; what each choice saves is read from the draws, so the total cannot pass the EVPI.
    fitted = conditional_mean(values, gaps)
    chosen = np.where(fitted.min(axis=1) < 0, fitted.argmin(axis=1), best)
    return chosen, -gaps[np.arange(len(gaps)), chosen]


def evppi(values: np.ndarray, losses: np.ndarray) -> float:
    """The expected loss saved by knowing this one input exactly before choosing."""
    return max(0.0, float(informed_choice(values, losses)[1].mean()))
