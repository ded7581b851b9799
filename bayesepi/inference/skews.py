"""Evening out unknowns that have one long tail and one steep side.

The logarithm of a spread that may be near 0 is such a one: steps short enough for its steep side take long to cross its
tail. Each is written as x = y + lean * hypot(width, y - middle), which is a sinh-arcsinh skew.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

LEANS = (-0.75, -0.6, -0.4, 0.4, 0.6, 0.75)
LEAST_GAIN = 0.03
"""In log density a draw; chance alone gives a pilot about that much."""


def _evened(x: np.ndarray, middle: float, width: float, lean: float) -> tuple[np.ndarray, np.ndarray]:
    """Each y, and the slope of x there."""
    v, rest = (x - middle) / width, 1 - lean * lean
    y = (v - lean * np.sqrt(v * v + rest)) / rest
    return middle + width * y, 1 + lean * y / np.hypot(1, y)


@dataclass(frozen=True, eq=False)
class Skews:
    """The places of some unknowns, and a row for each: its middle, width and lean."""

    places: np.ndarray
    shapes: np.ndarray

    def __len__(self) -> int:
        return len(self.places)

    @classmethod
    def learnt(cls, points: np.ndarray) -> Skews:
        """Those that make the points, one a row, more nearly normal together, so that no straight ridge is bent."""
        points, found = points.copy(), {}
        for k, x in enumerate(points.T.copy()):
            if not (sd := x.std()) > 0:
                continue
            others = np.linalg.qr(np.column_stack([np.ones(len(x)), np.delete(points, k, axis=1)]))[0]
            shapes = [(0.0, 1.0, 0.0)] + [
                (middle - lean * width, width, lean)
                for middle, width, lean in itertools.product(np.quantile(x, [0.3, 0.5, 0.7]), (sd / 2, sd), LEANS)
            ]
            y, slopes = (np.column_stack(own) for own in zip(*(_evened(x, *shape) for shape in shapes), strict=True))
            left = np.maximum((y - others @ (others.T @ y)).std(axis=0), 1e-9 * sd)
            losses = np.log(left) + np.log(slopes).mean(axis=0)
            if losses[best := int(losses.argmin())] < losses[0] - LEAST_GAIN:
                found[k], points[:, k] = shapes[best], y[:, best]
        return cls(np.array(list(found), np.int64), np.array(list(found.values()), float).reshape(-1, 3))

    def removed(self, points: np.ndarray) -> np.ndarray:
        """The points, one a row, evened out."""
        found = points.copy()
        for k, shape in zip(self.places, self.shapes, strict=True):
            found[:, k] = _evened(points[:, k], *shape)[0]
        return found


NO_SKEWS = Skews(np.zeros(0, np.int64), np.zeros((0, 3)))
