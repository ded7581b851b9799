"""A mixture's limits of detection: found from its readings, and applied to them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy

from bayesepi.files.provenance import record
from bayesepi.messages import assume, caveat, choice
from bayesepi.models.prevalence.readings import CENSORED, ReadingKeys

PILE_CHANCE = 0.005
NEIGHBOURS = 5


def _limit(values: np.ndarray, forced: np.ndarray, *, unread: bool) -> float | None:
    """The lower limit, if the least of the values is tied far more often than the next, or some must be below it.

    A laboratory may write 0 or half the limit for a reading below it, so the limit lies just under the next value.
    """
    distinct, counts = np.unique(values[~forced], return_counts=True)
    if len(distinct) < 3:
        return None
    piled = scipy.stats.poisson.sf(counts[0] - 1, counts[1 : 1 + NEIGHBOURS].mean()) < PILE_CHANCE
    if not (piled or unread or forced.any()):
        return None
    gaps = np.diff(distinct[int(piled) :][: 2 * NEIGHBOURS])
    return distinct[int(piled)] - min(np.median(gaps), distinct[1] - distinct[0] if piled else np.inf) / 2


def detection_limits(name: str, keys: ReadingKeys, frame: pd.DataFrame, *, log: bool) -> dict[str, float]:
    """The limits that the readings show and the test does not state, each recorded as an assumption."""
    found = {}
    exact = frame[frame["value"].notna() & (frame[CENSORED] == 0)]
    values = np.repeat(exact["value"].to_numpy(), exact["count"].astype(int))
    no_log = (values <= 0) & log
    scaled = np.log(np.where(no_log, 1, values)) if log else values
    for key, side in (("lower_limit", -1), ("upper_limit", 1)):
        unread = frame["value"].isna() & (frame[CENSORED] == side)
        if getattr(keys, key) is not None:
            continue
        own = scaled if side < 0 else -scaled[~no_log]
        if (limit := _limit(own, no_log if side < 0 else no_log[~no_log], unread=unread.any())) is None:
            continue
        limit = float(np.exp(-side * limit) if log else -side * limit)
        beyond = side * values >= side * limit
        # The shortest number that parts the readings in the same place.
        rounded = (float(f"{limit:.{digits}g}") for digits in range(3, 18))
        found[key] = limit = next(x for x in rounded if ((side * values >= side * x) == beyond).all())
        fields = {"test": name, "count": int(beyond.sum() + frame["count"][unread].sum()), "limit": f"{limit:.10g}"}
        told = (
            caveat("The {count} lowest readings of {test} were taken as below a detection limit of {limit}.", **fields)
            if side < 0
            else caveat("The {count} highest readings of {test} were taken as above a limit of {limit}.", **fields)
        )
        others = [choice(None, "the test's own limit")]
        others += [] if unread.any() or (side < 0 and no_log.any()) else [choice(False, "they are exact")]
        record(notes=[assume("detection-limit", told, ("tests", name, key), choice(limit), *others)])
    return found


@dataclass(frozen=True)
class Censored:
    """By animal, its reading, and the limits at or beyond which a reading would be censored. NaN is not tested."""

    values: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, rows: pd.DataFrame, limits: tuple[float, float]) -> Censored:
        """From a table's rows and the test's limits. An exact reading shares the limit of those written as `<x`."""
        values, sides, ends = rows["value"].to_numpy(), rows[CENSORED].to_numpy(), []
        for side, limit in zip((-1, 1), limits, strict=True):
            own, written = side * values, (sides == side) & ~np.isnan(values)
            widest = own[written].max() if written.any() else np.inf
            # A little further out, since 50 is exact beside <50.
            shared = np.where(own <= widest, widest + 1e-9 * abs(widest), np.inf)
            ends.append(side * np.minimum(np.where(written, own, shared), side * limit))
        low, high = ends
        return cls(np.select([sides < 0, sides > 0], [low, high], np.clip(values, low, high)), low, high)

    @property
    def sides(self) -> np.ndarray:
        """As in the column `CENSORED`."""
        return 1.0 * (self.values >= self.high) - (self.values <= self.low)
