"""Prevalence over the herds of which those tested are a sample."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from bayesepi.data.table import positions
from bayesepi.models.prevalence.averages import STANDARD, Averages

SCORES = np.linspace(-4.8, 4.8, 17)
"""A herd's standardised effect, at even steps: the trapezoid rule is near exact for a smooth function of a normal."""
CHANCES = special.softmax(-(SCORES**2) / 2)


def _sums(labels: np.ndarray) -> scipy.sparse.csr_array:
    """The matrix that sums columns by their labels."""
    return scipy.sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))


def _with_mean(shares: np.ndarray, mean: float) -> np.ndarray:
    """Draws of a share with their odds multiplied alike, so as to have that mean."""
    logits = special.logit(np.clip(shares, 1e-100, 1 - 1e-15))
    if not 1e-12 < mean < 1 - 1e-12:
        return shares
    return special.expit(logits + scipy.optimize.brentq(lambda by: special.expit(logits + by).mean() - mean, -300, 300))


class AllHerds:
    """Each animal sampled stands for like animals in any herd of its region.

    Its prevalence is averaged over the distribution of herds' effects. How common each sort of herd is, the sample
    shows only roughly, so in each draw the herds are weighted by a Bayesian bootstrap (Rubin, 1981).
    """

    def __init__(self, sample: Averages) -> None:
        self.sample, self.draws, self.part = sample, sample.draws, sample.part
        assert self.part.herds is not None
        self.herds, regions = self.part.herds, self.part.regions
        self.count = len(self.draws.coords["group"])
        self.region = np.zeros(self.count, int) if regions is None else positions(self.draws.coords["region"], regions)
        self.infected = self.draws["herd_prevalence"] if self.herds.some_free else np.ones(self.draws.size)

    def _stand_ins(self) -> pd.DataFrame:
        """The sample's cells or, if they are many, a few animals at even steps through each herd."""
        cells = self.sample.cells
        if len(cells) <= max(STANDARD, self.count):
            return cells
        herd, each = self.part.cells(cells).group, max(1, STANDARD // self.count)
        order, totals = np.argsort(herd, kind="stable"), np.bincount(herd, cells["animals"])
        offsets = (np.arange(1, self.count + 1) * (math.sqrt(5) - 1) / 2 % 1)[:, None]
        marks = (totals.cumsum() - totals)[:, None] + totals[:, None] * (np.arange(each) + offsets) / each
        chosen = order[np.searchsorted(cells["animals"].to_numpy()[order].cumsum(), marks.ravel())]
        return cells.iloc[chosen].assign(animals=np.repeat(totals / each, each))

    def _at_scores(self, rows: pd.DataFrame, scores: np.ndarray) -> Iterator[Iterator[np.ndarray]]:
        """For each block of draws, and each standardised effect that their herds might have, the rows' prevalences."""
        cells = self.part.cells(rows)
        for block, s, rates in self.sample.blocks(len(rows)):
            spread = self.draws["herd_spread"][block, None]
            centre = rates.centre + (rates.regional[:, cells.group] if self.herds.region else np.zeros(len(rows)))
            centre = centre if cells.columns is None else centre + rates.effect @ cells.columns
            yield (self.part.shares(s, rates, replace(cells, columns=None), centre + spread * z)[0] for z in scores)

    def _resampled(self, rng: np.random.Generator, size: int) -> np.ndarray:
        """By draw, how many times each herd counts. Each region keeps its number of herds."""
        times = rng.exponential(size=(size, self.count))
        return times * (np.bincount(self.region) / (times @ _sums(self.region)))[:, self.region]

    def _totals(self, rows: pd.DataFrame, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By draw and the rows' label, the animals infected and all the animals."""
        herd, animals, rng = self.part.cells(rows).group, rows["animals"].to_numpy(), self.draws.rng("herd weights")
        known, of_rows, found = pd.factorize(rows["cell"])[0] if "cell" in rows else None, _sums(labels), []
        for shares in self._at_scores(rows, SCORES):
            p: Any = sum(w * own for w, own in zip(CHANCES, shares, strict=True))
            weights = animals * self._resampled(rng, len(p))[:, herd]
            if known is not None:  # the sizes of a population's cells are not in doubt
                weights *= (np.bincount(known, animals) / (weights @ _sums(known)))[:, known]
            found.append([(p * weights) @ of_rows, weights @ of_rows])
        infected, total = np.concatenate(found, axis=1)
        return infected * self.infected[:, None], total

    def _population(self, own: np.ndarray, unlimited: np.ndarray, *, weighted: bool, listed: bool) -> np.ndarray:
        """By draw and label, from the prevalence in the herds sampled and that in an endless number like them."""
        if weighted:
            unlimited = np.column_stack(list(map(_with_mean, unlimited.T, own.mean(axis=0))))
        return own if listed else self._finite(own, unlimited)

    def by_cell(self, cell: np.ndarray, merges: list[np.ndarray], **design: bool) -> list[np.ndarray]:
        """For each way of merging the labels that `cell` gives the sample's cells, the population's prevalences."""
        infected, animals = self._totals(self.sample.cells, cell)
        return [
            self._population(
                self.sample.by(own[cell], self.sample.weights), infected @ _sums(own) / (animals @ _sums(own)), **design
            )
            for own in merges
        ]

    def add_share_above(self, threshold: float, *, listed: bool) -> None:
        """The share of herds whose prevalence exceeds it, in all and by region.

        A herd with the animals of one sampled does so above some standardised effect. Its logit is nearly a straight
        line in that effect, and with no factors exactly one, so the crossing is found between a few values.
        """
        draws, rows, rng, found = self.draws, self.sample.cells, self.draws.rng("herd weights"), []
        herd, scores, regions = self.part.cells(rows).group, SCORES[::2], _sums(self.region)
        means = scipy.sparse.diags_array(self.sample.weights / np.bincount(herd, self.sample.weights)[herd]) @ _sums(
            herd
        )
        for shares in self._at_scores(rows, scores):
            logits = special.logit(np.clip([own @ means for own in shares], 1e-300, 1 - 1e-16)) - special.logit(
                threshold
            )
            step = np.clip((logits <= 0).sum(axis=0, keepdims=True) - 1, 0, len(scores) - 2)
            low, high = (np.take_along_axis(logits, step + k, axis=0)[0] for k in (0, 1))
            crossing = scores[step[0]] - (scores[1] - scores[0]) * low / np.maximum(high - low, 1e-100)
            found.append(special.ndtr(-crossing) * self._resampled(rng, len(low)) @ regions)
        counts, unlimited, own = (
            np.bincount(self.region),
            np.concatenate(found) * self.infected[:, None],
            draws["above"] @ regions,
        )
        above = own if listed else self._finite(own, unlimited)
        draws.add("share_above", above.sum(axis=1) / self.count)
        if self.herds.region:
            draws.add("region_share_above", above / counts, "region")

    def _finite(self, sampled: np.ndarray, unlimited: np.ndarray) -> np.ndarray:
        """With the finite population correction, where the study gives the number of herds."""
        return sampled + math.sqrt(1 - self.count / (self.herds.total or math.inf)) * (unlimited - sampled)

    def add(self, *, weighted: bool, listed: bool) -> None:
        """In all and by region. With `listed`, a table of the population shows that it has no other herds."""
        draws, (prevalence, totals) = self.draws, self.sample.by_group()
        rows = self._stand_ins()
        infected, animals = self._totals(rows, self.region[self.part.cells(rows).group])
        overall, sampled = infected.sum(axis=1) / animals.sum(axis=1), prevalence @ totals / totals.sum()
        if weighted:
            # Classes of weight with few herds draw the model's mean towards a half; the weighted sample's is unbiased.
            overall = _with_mean(overall, sampled.mean())
        draws.add("all_herds_prevalence", overall := self._finite(sampled, overall))
        if weighted and not listed:
            unsampled_cells = draws["overall_prevalence"] - sampled
            draws.add("overall_prevalence", np.clip(overall + unsampled_cells, 0, 1))
        if self.herds.region:
            own = (prevalence * totals) @ _sums(self.region) / np.bincount(self.region, totals)
            regions = self._population(own, infected / animals, weighted=weighted, listed=listed)
            draws.add("region_prevalence", regions, "region")

    def add_new_herd(self) -> None:
        """The correlations, and the prevalence in a herd not yet sampled."""
        draws, part = self.draws, self.part
        spread, rng = self.herds.correlations(draws, math.pi**2 / (6 if part.ages else 3)), draws.rng("new herd")
        own = (spread * rng.normal(size=draws.size))[:, None]
        rows, weights = self.sample.standard if part.ages or part.terms else (self.sample.cells.head(1), np.ones(1))
        new = self.sample.mean(rows, weights, lambda rates, block: rates.centre + own[block])
        draws.add("new_herd_prevalence", new * (rng.uniform(size=draws.size) < self.infected))
