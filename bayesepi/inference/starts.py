"""Starting points: the best of many draws, climbed to their peaks and scattered about them."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy

from bayesepi.inference.density import Density
from bayesepi.messages import InputError

MOST_TO_CLIMB = 60
CLIMBS = 16
RIVAL_PEAK = 6.0
"""A peak within this many log units of the highest gets chains too, so that R-hat can see it."""

Peak = tuple[float, np.ndarray, np.ndarray]


def _climb(density: Density, point: np.ndarray, scale: np.ndarray) -> Peak:
    """The height and place of the nearest peak, and a square root of its covariance."""

    def downhill(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = density(point + scale * z)
        return (-value, -slope * scale) if np.isfinite(value) else (1e300, slope)

    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(
            downhill, np.zeros(len(point)), jac=True, method="L-BFGS-B", options={"maxfun": 400}
        )
    top, steps = point + scale * found.x, 1e-4 * np.diag(scale)
    curvature = np.array([(density(top - step)[1] - density(top + step)[1]) * scale / 2e-4 for step in steps])
    sizes, axes = np.linalg.eigh(np.nan_to_num(curvature + curvature.T) / 2)
    return -found.fun, top, scale[:, None] * axes / np.sqrt(np.maximum(sizes, 1))


def spread_of(candidates: np.ndarray) -> np.ndarray:
    """Each unknown's standard deviation, were its tails light."""
    return np.maximum(np.subtract(*np.quantile(candidates, [0.84, 0.16], axis=0)) / 2, 1e-8)


def choose_starts(density: Density, candidates: np.ndarray) -> Callable[[int], np.ndarray]:
    """A function from a chain's seed to its first point."""
    density.verify(candidates[:8])
    heights = np.array([density(point)[0] for point in candidates])
    order = np.argsort(-heights, kind="stable")[: min(CLIMBS, int(np.isfinite(heights).sum()))]
    if not len(order):
        raise InputError(
            "the model cannot produce the data from any of {count} draws of its priors; check the data's units, and "
            "widen the priors",
            count=len(candidates),
        )
    if density.size > MOST_TO_CLIMB:
        # In many dimensions the peak is far from where the mass lies, and tuning finds the mass alone.
        peaks = [(heights[k], candidates[k], np.zeros((density.size, 0))) for k in order]
    else:
        scale = spread_of(candidates)
        peaks = sorted((_climb(density, candidates[k], scale) for k in order), key=lambda peak: -peak[0])
        peaks = [peak for peak in peaks if peak[0] > peaks[0][0] - RIVAL_PEAK]

    def start(seed: int) -> np.ndarray:
        rng = np.random.default_rng(seed)
        height, top, root = peaks[rng.integers(len(peaks))]
        for shrink in 0.7 ** np.arange(30):
            point = top + shrink * root @ rng.normal(size=root.shape[1])
            if density(point)[0] > height - 5 - 2 * density.size:
                return point
        return top

    return start
