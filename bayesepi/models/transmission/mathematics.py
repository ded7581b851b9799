"""The final size of a Markov SIR epidemic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesepi.core.by_group import Priors
from bayesepi.core.likelihoods import FLOOR, Likelihood
from bayesepi.core.scope import Scope
from bayesepi.messages import InputError


def final_size_chances(ratio: np.ndarray, susceptible: int, infectious: int, animals: int) -> np.ndarray:
    """By reproduction number, the chance of 0, 1, … further cases. It follows the order of events, and only adds."""
    reached = np.zeros((infectious + susceptible + 1, len(ratio)))  # by how many have recovered
    reached[0], found = 1, []
    for cases in range(susceptible + 1):
        recovery = 1 / (1 + ratio * (susceptible - cases) / animals)
        for gone in range(infectious + cases):
            reached[gone + 1] += reached[gone] * recovery
        found.append(reached[infectious + cases].copy())
        reached[infectious + cases] = 0
        reached *= 1 - recovery
    return np.column_stack(found)


class FinalSize(Likelihood):
    """Further cases in each pen. `pens` has its susceptible, its infectious and all its animals."""

    def __init__(self, ratio: Any, pens: np.ndarray) -> None:
        super().__init__()
        self.ratio, self.pens = ratio, pens

    def _chances(self) -> list[np.ndarray]:
        """The pens of a treatment are mostly alike, and are then worked out once."""
        known: dict[tuple[Any, ...], np.ndarray] = {}
        found = []
        for ratio, pen in zip(self.ratio.T, self.pens.tolist(), strict=True):
            if (key := (ratio.tobytes(), *pen)) not in known:
                known[key] = final_size_chances(ratio, *pen)
            found.append(known[key])
        return found

    def logp(self, y: np.ndarray) -> np.ndarray:
        return np.log(np.column_stack([own[:, k] for own, k in zip(self._chances(), y, strict=True)]) + FLOOR)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        return np.column_stack([rng.multinomial(1, own / own.sum(1)[:, None]).argmax(1) for own in self._chances()])

    def to_pymc(self, name: str, y: Any, dims: tuple[str, ...]) -> None:
        raise InputError("final sizes have no PyMC model; their posterior is exact, so leave the sampler to itself")


@dataclass
class FinalSizes:
    """The final sizes of all treatments, for a sampler that needs no gradient. Each treatment is a block."""

    treatments: list[str]
    prior: Priors
    of_treatment: Callable[[int, np.ndarray], np.ndarray]
    """From a treatment's position and values of its R to their log likelihoods."""

    def __post_init__(self) -> None:
        self.blocks, self.exact = len(self.treatments), True
        self.particles: int | None = None

    def define(self, s: Scope) -> Any:
        """R, by draw and treatment."""
        s.axis("group", self.treatments)
        return s.unknown("R", self.prior, "group")

    def log_likelihood(self, values: Any, seeds: np.ndarray, particles: int) -> np.ndarray:
        """By draw and treatment."""
        return np.column_stack([self.of_treatment(k, own) for k, own in enumerate(values.T)])

    def impossible(self, values: Any, seeds: np.ndarray, particles: int) -> InputError:
        """For a prior that rules the data out."""
        return InputError("{prior} all but rules the data out; widen it", "priors", "R", prior=self.prior)
