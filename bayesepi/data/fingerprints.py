"""Recognising the animals of an earlier file in a later one, after their rows have been summed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

FEWEST_ROWS = 10
KEPT = 200


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """Hashes of a file's rows. Rows that nothing tells apart, as an ear tag would, are known by their position."""

    tagged: bool
    hashes: np.ndarray

    @classmethod
    def of(cls, read: pd.DataFrame, unused: Sequence[str]) -> Fingerprint:
        """From the columns read, and each row's other cells as text."""
        rows = read.assign(_unused=list(unused) or "").reset_index(drop=True)
        hashes = pd.util.hash_pandas_object(rows, index=False)
        tagged = hashes.nunique() > 0.9 * len(rows)
        hashes = hashes if tagged else pd.util.hash_pandas_object(rows, index=True)
        return cls(bool(tagged), np.unique(hashes.to_numpy() >> np.uint64(12)).astype(np.int64))

    def to_json(self) -> list[object]:
        """The lowest hashes alone, which are a random sample of the rows."""
        return [self.tagged, self.hashes[:KEPT].tolist()]

    def share_in(self, later: Fingerprint) -> float:
        """About what share of these rows the later file holds."""
        return float(np.isin(self.hashes[:KEPT], later.hashes).mean())
