"""What each herd's own results say of its logit, as a normal curve. It guides the sampler, and changes no result."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import special

FEWEST_HERDS = 100
"""With fewer, the other unknowns range too widely for a curve that is fitted at one point."""
MOST_STEPS = 25
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(9)


@dataclass(frozen=True)
class HerdEvidence:
    """By herd. The rows of `slopes` and `stretches` multiply the effects, Se, Sp, the centre, the spread, and 1.

    Summed so, `slopes` give how far its own data put it from the centre, with that `precision`. `stretches` give the
    logarithm of a factor on the SD that follows from those.
    """

    slopes: np.ndarray
    precision: np.ndarray
    stretches: np.ndarray

    @classmethod
    def plain(cls, logit: np.ndarray, precision: np.ndarray, means: np.ndarray) -> HerdEvidence:
        """From each herd's logit, and the means of its terms."""
        slopes = np.vstack([-means, np.outer([0, 0, -1, 0], np.ones(len(logit))), logit])
        return cls(slopes, precision, 0 * slopes)


@dataclass(frozen=True)
class HerdCounts:
    """By row, its herd, its terms and its counts; and quantiles of Se and Sp before the survey."""

    herd: np.ndarray
    columns: np.ndarray
    tested: np.ndarray
    positive: np.ndarray
    accuracy: np.ndarray

    def fitted(self, *, in_regions: bool) -> HerdEvidence:
        """Near the posterior's peak where the herds are many, and otherwise `rough`."""
        rough = self.rough()
        if len(rough.precision) < max(FEWEST_HERDS, 5 * len(self.columns)):
            return rough
        with np.errstate(all="ignore"):
            found = self._near_peak(rough, in_regions)
        return found if all(np.isfinite(own).all() for own in vars(found).values()) else rough

    def rough(self) -> HerdEvidence:
        """From each herd's Rogan-Gladen estimate, and the means of its terms."""
        tested, positive = (np.bincount(self.herd, counts) for counts in (self.tested, self.positive))
        se, sp = self.accuracy
        apparent, youden = (positive + 0.1) / (tested + 0.2), max(se.mean() + sp.mean() - 1, 1e-3)
        p = np.clip((apparent + sp.mean() - 1) / youden, 1e-6, 1 - 1e-6)
        variance = apparent * (1 - apparent) / (tested + 0.2) + p**2 * se.var() + (1 - p) ** 2 * sp.var()
        means = [np.bincount(self.herd, self.tested * own) / tested for own in self.columns]
        precision = (youden * p * (1 - p)) ** 2 / variance
        return HerdEvidence.plain(special.logit(p), precision, np.reshape(means, (-1, len(p))))

    def _at(self, point: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, ...]:
        """By herd: the log likelihood, its logit's mean and SD, the scores, and the slopes of that mean and log SD.

        The `point` is the effects, Se, Sp, the centre and the log spread. The quadrature is about `mean` and `sd`.
        """
        effect, (se, sp, centre, log_spread) = point[:-4], point[-4:]
        sums = scipy.sparse.csr_array((np.ones(len(self.herd)), (self.herd, np.arange(len(self.herd)))))
        logits, positive = mean[:, None] + sd[:, None] * _NODES, self.positive[:, None]
        p, negative = (
            special.expit(logits[self.herd] + (effect @ self.columns)[:, None]),
            self.tested[:, None] - positive,
        )
        apparent, z = np.clip(1 - sp + (se + sp - 1) * p, 1e-12, 1 - 1e-12), (logits - centre) / np.exp(log_spread)
        logs = sums @ (positive * np.log(apparent) + negative * np.log1p(-apparent))
        logs += np.log(_WEIGHTS * sd[:, None]) + (_NODES**2 - z**2) / 2 - log_spread
        chances, slope = special.softmax(logs, axis=1), positive / apparent - negative / (1 - apparent)
        mean = (chances * logits).sum(axis=1)

        def scores(weights: np.ndarray) -> np.ndarray:
            weighted = weights[self.herd] * slope
            by_se, by_logit = (weighted * p).sum(axis=1), (weighted * p * (1 - p)).sum(axis=1) * (se + sp - 1)
            own = [(weights * z).sum(axis=1) / np.exp(log_spread), (weights * (z**2 - 1)).sum(axis=1)]
            return np.column_stack(
                [sums @ np.vstack([self.columns * by_logit, by_se, by_se - weighted.sum(axis=1)]).T, *own]
            )

        apart = logits - mean[:, None]
        sd = np.maximum(np.sqrt((chances * apart**2).sum(axis=1)), sd / 3)
        return (
            special.logsumexp(logs, axis=1),
            mean,
            sd,
            scores(chances),
            scores(chances * apart),
            scores(chances * ((apart / sd[:, None]) ** 2 - 1) / 2),
        )

    def _near_peak(self, rough: HerdEvidence, in_regions: bool) -> HerdEvidence:
        """The curves that give each herd's logit its true mean and variance, and move as it does, near the peak.

        The peak is that of the likelihood with the herds integrated out, under weak priors. It is climbed by scoring.
        """
        centre = np.average(logit := rough.slopes[-1], weights=rough.precision + 1e-12)
        prior = point = np.array([*np.zeros(len(self.columns)), *self.accuracy.mean(axis=1), centre, 0])
        scales = np.array([*(1.25 / (self.columns.std(axis=1) + 1e-12)), *self.accuracy.std(axis=1) + 1e-9, 2.5, 0.7])
        sd = (1 + rough.precision) ** -0.5
        mean, step, best = centre + rough.precision * (logit - centre) * sd**2, 0 * point, -np.inf
        for _ in range(MOST_STEPS):
            tried = point + step
            tried[-4:-2] = np.minimum(tried[-4:-2], 1)
            heights, *found = self._at(tried, mean, sd)
            if not (height := heights.sum() - (((tried - prior) / scales) ** 2).sum() / 2) > best - 0.5:
                step = step / 2
                continue
            point, best, (mean, sd, scores, of_mean, of_sd) = tried, height, found
            standard, slope = scores * scales, scores.sum(axis=0) * scales - (point - prior) / scales
            step = np.linalg.solve(standard.T @ standard + np.eye(len(point)), slope)
            if step @ slope < 0.1:
                break
            step = step * scales
        if best == -np.inf:
            return rough
        centre, spread = point[-2], np.exp(point[-1])
        precision = np.maximum(sd**-2 - spread**-2, 0.01 * spread**-2)
        pooled = 1 / (1 + spread**2 * precision)
        gap = (mean - centre) / (1 - pooled)
        # What the normal curve does not already give. In regions, the centre and the spread are not those fitted here.
        of_mean[:, -2] -= 1
        of_mean[:, -1], of_sd[:, -1] = (
            (of_mean[:, -1] - 2 * gap * pooled * (1 - pooled)) / spread,
            (of_sd[:, -1] - pooled) / spread,
        )
        slopes, stretches, at = of_mean.T / (1 - pooled), of_sd.T, np.append(point[:-1], spread)
        if in_regions:
            slopes[-2], slopes[-1], stretches[-2:] = -1, 0, 0
        constant = np.log(sd / (spread * np.sqrt(pooled))) - at @ stretches
        return HerdEvidence(np.vstack([slopes, gap - at @ slopes]), precision, np.vstack([stretches, constant]))
