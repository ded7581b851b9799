"""Recognising the animals of an earlier file in a later one, after their rows have been summed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayesepi.data.records import Distinct

FEWEST_ROWS = 10
KEPT = 200


def _once(values: np.ndarray) -> np.ndarray:
    """Of sorted values. `np.unique` takes twenty times as long when nearly all differ."""
    return values[np.append(True, values[1:] != values[:-1])]


@dataclass(frozen=True, eq=False)
class Fingerprint:
    """Hashes of a file's rows. Rows that nothing tells apart, as an ear tag would, are known by their position."""

    tagged: bool
    hashes: np.ndarray

    @classmethod
    def of(cls, read: pd.DataFrame, unused: Distinct) -> Fingerprint:
        """From the columns read, and each row's other cells as text."""
        rows = read.reset_index(drop=True)
        rows = rows.astype({name: "category" for name in rows if rows[name].dtype.kind == "O"})  # each hashed once
        rows["_unused"] = pd.Series(np.fromiter(unused.cells, object)[unused.codes], dtype=object, copy=False)
        hashes = _once(np.sort(pd.util.hash_pandas_object(rows, index=False, categorize=False).to_numpy()))
        tagged = len(hashes) > 0.9 * len(rows)
        hashes = hashes if tagged else np.sort(pd.util.hash_pandas_object(rows, index=True).to_numpy())
        return cls(bool(tagged), _once(hashes >> np.uint64(12)).astype(np.int64))

    def to_json(self) -> list[object]:
        """The lowest hashes alone, which are a random sample of the rows."""
        return [self.tagged, self.hashes[:KEPT].tolist()]

    def share_in(self, later: Fingerprint) -> float:
        """About what share of these rows the later file holds."""
        return float(np.isin(self.hashes[:KEPT], later.hashes).mean())
