"""Latin hypercube sampling, and rank correlation between inputs."""

from __future__ import annotations

import numpy as np
import scipy
from scipy import special

from bayesepi.messages import InputError


def latin_levels(size: int, rng: np.random.Generator) -> np.ndarray:
    """One probability from each of `size` equal strata, in random order."""
    return np.clip(scipy.stats.qmc.LatinHypercube(1, rng=rng).random(size)[:, 0], 1e-16, 1 - 1e-16)


def copula_root(ranks: np.ndarray) -> np.ndarray:
    """A square root of the normal correlations that give these rank correlations; refuses impossible ones."""
    lowest = np.linalg.eigvalsh(ranks)[0]
    if lowest < -1e-9:
        raise InputError(
            "these correlations cannot all hold at once (their matrix has an eigenvalue of {lowest:.3g}, and none may "
            "be negative); weaken them, or state the pairs left out, which count as 0",
            lowest=lowest,
        )
    sizes, axes = np.linalg.eigh(2 * np.sin(np.pi * ranks / 6))
    if sizes[0] < -1e-9:
        raise InputError("these correlations are too near the limit of the possible to be drawn; weaken them slightly")
    return (axes * np.sqrt(np.maximum(sizes, 0))) @ axes.T


def ranks_of(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Along the first axis, from 0. Ties fall at random: in the draws' order they would link unrelated inputs."""
    return np.lexsort((rng.random(values.shape), values), axis=0).argsort(axis=0)


def correlated_ranks(ranks: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Columns of ranks, reordered to have the `wanted` rank correlations (Iman and Conover, 1982)."""
    scores = special.ndtri((ranks + 1) / (len(ranks) + 1))
    sizes, axes = np.linalg.eigh(np.corrcoef(scores.T))
    if sizes[0] < 1e-9:
        raise InputError("{count} correlated inputs need more draws than that", "draws", count=len(sizes))
    target = scores @ (axes / np.sqrt(sizes)) @ axes.T @ copula_root(wanted)
    return target.argsort(axis=0).argsort(axis=0)
