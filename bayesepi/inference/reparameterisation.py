"""Coordinates in which a curved posterior is straight.

Data on an epidemic fix its growth rates and not their parts, so the posterior is a thin bent ridge, which no metric
suits. From a pilot's draws, each principal axis is regressed on a polynomial in the wider ones, and NUTS samples
what is left over. Such a shear keeps volumes (Parno and Marzouk, 2018), and `skews` brings its Jacobian, so a poor
map costs time, never accuracy.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayesepi.inference.density import Density
from bayesepi.inference.skews import NO_SKEWS, Skews
from bayesepi.libraries import native
from bayesepi.libraries.programs.program import SIGNATURE

REACH = 4.0
"""The polynomial begins to level off this many standard deviations out, where the pilot has not been."""
WIDEST = {2: 12, 3: 7}
"""By degree, how many axes a term may draw on."""

# The table: the density's function and table, a count of terms, then the addresses of `Reparameterisation._arrays`.
_SOURCE = f"""
import math
import numpy as np
from bayesepi.libraries.native import call, floats, inner, integers

@inner
def levelled(u):
    return u if abs(u) < {REACH} else math.copysign({REACH} * (1 + math.tanh(abs(u) / {REACH} - 1)), u)

@inner
def to_model(size, z, at, terms, x):
    count, centre, axes, weights = at[2], floats(at[3]), floats(at[4]), floats(at[5])
    usable, parents, factors = integers(at[6]), integers(at[7]), integers(at[8])
    few, chosen, terms[0] = integers(at[11])[0], integers(at[12]), 1.0
    for i in range(size):
        x[i] = z[i]
    for i in range(few):
        x[chosen[i]] = centre[i]
    for k in range(few):
        u = floats(at[9])[k] * z[chosen[k]]
        for j in range(usable[k]):
            u += weights[k * count + j] * terms[j]
        for j in range(usable[k], usable[k + 1]):
            first = j == usable[k]
            terms[j] = levelled(u) if first else terms[parents[j]] * terms[factors[j]]
        for i in range(few):
            x[chosen[i]] += axes[k * few + i] * u

@inner
def lean(at, x, stretch, bend):
    # Puts the skews back, and keeps each slope and the slope of its logarithm.
    for j in range(integers(at[11])[1]):
        i, own = integers(at[13])[j], floats(at[14] + 24 * j)
        y = (x[i] - own[0]) / own[1]
        root = math.sqrt(1 + y * y)
        x[i] += own[1] * own[2] * root
        stretch[j] = 1 + own[2] * y / root
        bend[j] = own[2] / (own[1] * root * root * root * stretch[j])

def place(size, same, point, out, table):
    count = integers(table)[2]
    work = np.empty(count + size)
    base = np.int64(work.ctypes.data)
    to_model(size, floats(point), integers(table), floats(base), floats(out))
    lean(integers(table), floats(out), floats(base + 8 * count), floats(base + 8 * count))
    return int(work[0]) - 1

def logp(size, point, gradient, out, table):
    at = integers(table)
    count, axes, weights = at[2], floats(at[4]), floats(at[5])
    usable, parents, factors = integers(at[6]), integers(at[7]), integers(at[8])
    work = np.zeros(2 * count + 4 * size)
    base = np.int64(work.ctypes.data)
    x, slope = base + 16 * count, base + 16 * count + 8 * size
    to_model(size, floats(point), at, floats(base), floats(x))
    stretch, bend = floats(slope + 8 * size), floats(slope + 16 * size)
    lean(at, floats(x), stretch, bend)
    failed = call(at[0], (size, x, slope, out, at[1]))
    for j in range(integers(at[11])[1]):
        i = integers(at[13])[j]
        floats(slope)[i] = floats(slope)[i] * stretch[j] + bend[j]
        floats(out)[0] += math.log(stretch[j])
    few, chosen = integers(at[11])[0], integers(at[12])
    for i in range(size):
        floats(gradient)[i] = floats(slope)[i] * floats(at[10])[0]
    for k in range(few - 1, -1, -1):
        u = 0.0
        for i in range(few):
            u += axes[k * few + i] * floats(slope)[chosen[i]]
        for j in range(usable[k + 1] - 1, usable[k] - 1, -1):
            if j == usable[k]:
                u += work[count + j] * (1 - max(abs(work[j]) / {REACH} - 1, 0.0) ** 2)
            else:
                work[count + parents[j]] += work[count + j] * work[factors[j]]
                work[count + factors[j]] += work[count + j] * work[parents[j]]
        for j in range(usable[k]):
            work[count + j] += weights[k * count + j] * u
        floats(gradient)[chosen[k]] = floats(at[9])[k] * u * floats(at[10])[0]
    floats(out)[0] *= floats(at[10])[0]
    return failed + int(work[0]) - 1
"""


def _terms(size: int, points: int) -> list[tuple[int, ...]]:
    """Products of axes, ordered by the narrowest in each; no more than the points can fit."""
    widest = dict(WIDEST)
    while True:
        found: list[tuple[int, ...]] = [()]
        for k in range(size - 1):
            for degree in (d for d in (1, 2, 3) if k < widest[max(d, 2)]):
                found += [(*rest, k) for rest in itertools.combinations_with_replacement(range(k + 1), degree - 1)]
        if 4 * len(found) <= points or not widest[2]:
            return found
        widest[3 if widest[3] else 2] -= 1


def _regress(terms: np.ndarray, y: np.ndarray, folds: np.ndarray) -> tuple[np.ndarray, float]:
    """Ridge regression, shrunk as far as best predicts a chain left out: the weights, and that error's size."""
    penalties, errors = len(y) * np.logspace(-5, 3, 9), np.zeros(9)

    def solved(rows: np.ndarray) -> np.ndarray:
        sizes, axes = np.linalg.eigh(terms[rows].T @ terms[rows])
        return axes @ ((axes.T @ (terms[rows].T @ y[rows]))[:, None] / (sizes[:, None] + penalties))

    for fold in np.unique(folds):
        errors += ((terms[folds == fold] @ solved(folds != fold) - y[folds == fold, None]) ** 2).sum(axis=0)
    best = int(errors.argmin())
    if errors[best] > 0.8 * (y @ y):
        return np.zeros(terms.shape[1]), 1.0
    return solved(folds >= 0)[:, best], float(np.sqrt(errors[best] / len(y)))


@dataclass(eq=False)
class Reparameterisation:
    """`density` in straightened coordinates, with the C functions that the sampler takes."""

    density: Density
    centre: np.ndarray
    axes: np.ndarray
    """One a row, the widest first."""
    terms: list[tuple[int, ...]]
    weights: np.ndarray
    left: np.ndarray
    """By axis, the share of its spread that the polynomial leaves."""
    power: float = 1.0
    """Of the density. Below 1 it is flatter, so that a pilot reaches the tails."""
    chosen: np.ndarray | None = None
    """The only unknowns that it moves, if not all."""
    skews: Skews = NO_SKEWS

    @classmethod
    def decorrelating(cls, density: Density, points: np.ndarray, chosen: np.ndarray) -> Reparameterisation:
        """A linear map of some unknowns, to the principal axes of their correlations in a pilot."""
        flat = points.reshape(-1, density.size)[:, chosen]
        variances, directions = np.linalg.eigh(np.corrcoef(flat.T))
        axes = (directions * np.sqrt(np.maximum(variances, 1e-12))).T[::-1] * flat.std(axis=0)
        return cls(density, flat.mean(axis=0), axes, [()], np.zeros((len(chosen), 1)), np.ones(len(chosen)), 1, chosen)

    @property
    def _moved(self) -> np.ndarray:
        return np.arange(len(self.centre), dtype=np.int64) if self.chosen is None else self.chosen.astype(np.int64)

    @classmethod
    def learnt(
        cls, density: Density, points: np.ndarray, scale: np.ndarray, skews: Skews = NO_SKEWS
    ) -> Reparameterisation:
        """From points by chain and draw. Axes are ranked by their spread in units of `scale`, that of the priors."""
        flat, size = skews.removed(points.reshape(-1, density.size)), density.size
        centre, folds = flat.mean(axis=0), np.repeat(np.arange(len(points)), points.shape[1])
        _, spreads, directions = np.linalg.svd((flat - centre) / scale, full_matrices=False)
        axes = directions * scale * np.maximum(spreads, 1e-9)[:, None] / np.sqrt(len(flat))
        terms = _terms(size, len(flat))
        mapping = cls(density, centre, axes, terms, np.zeros((size, len(terms))), np.ones(size), skews=skews)
        u, values = mapping._features(flat)
        for k, count in enumerate(mapping._usable[1:size], 1):
            mapping.weights[k, :count], mapping.left[k] = _regress(values[:, :count], u[:, k], folds)
        return mapping

    @cached_property
    def _usable(self) -> np.ndarray:
        """By axis, how many terms are made of wider ones."""
        narrowest = [max(term, default=-1) for term in self.terms]
        return np.searchsorted(narrowest, np.arange(len(self.centre) + 1)).astype(np.int64)

    def _features(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        u = np.linalg.solve(self.axes.T, (points - self.centre).T).T
        levelled = np.where(abs(u) < REACH, u, np.copysign(REACH * (1 + np.tanh(abs(u) / REACH - 1)), u))
        return u, np.column_stack([levelled[:, list(term)].prod(axis=1) for term in self.terms])

    def straightened(self, points: np.ndarray) -> np.ndarray:
        """Points of the density, one a row, in the new coordinates."""
        found = self.skews.removed(points)
        u, values = self._features(found[:, self._moved])
        found[:, self._moved] = (u - values @ self.weights.T) / self.left
        return found

    @cached_property
    def _arrays(self) -> list[np.ndarray]:
        place = {term: k for k, term in enumerate(self.terms)}
        parents, factors = ([place[term[part]] for term in self.terms] for part in (slice(1, None), slice(1)))
        arrays = self.centre, self.axes, self.weights, self._usable, *np.array([parents, factors], np.int64), self.left
        arrays = *arrays, np.array([self.power], float), np.array([len(self.centre), len(self.skews)], np.int64)
        arrays = *arrays, self._moved, self.skews.places, self.skews.shapes
        return [np.ascontiguousarray(array) for array in arrays]

    @cached_property
    def table(self) -> np.ndarray:
        """What the C functions read."""
        head = [self.density.logp.address, self.density.table.ctypes.data, len(self.terms)]
        return np.array([*head, *(array.ctypes.data for array in self._arrays)], dtype=np.int64)

    @property
    def logp(self) -> Any:
        """The log density and its gradient."""
        return native.c_function(_SOURCE, "logp", SIGNATURE)

    @property
    def copy(self) -> Any:
        """From the new coordinates back to the density's."""
        return native.c_function(_SOURCE, "place", SIGNATURE)
