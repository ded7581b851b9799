"""Alternatives compared draw by draw, so that the uncertainty they share cancels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from bayesepi.core.draws import Draws, label_column
from bayesepi.periods.period import cell_labels

BASELINE = "baseline"


def difference(first: np.ndarray, second: np.ndarray | float) -> dict[str, float]:
    """`first` minus `second`: its mean with the Monte Carlo error, its interval, and how often it is below 0."""
    gap = np.subtract(first, second, dtype=float)
    gap = gap[np.isfinite(gap)]
    if not len(gap):
        return {}
    # Means of consecutive blocks give an honest error for Markov chains as well as for independent draws.
    count = min(len(gap), 50)
    sizes = len(gap) // count + (np.arange(count) < len(gap) % count)
    blocks = np.add.reduceat(gap, sizes.cumsum() - sizes) / sizes
    low, high = np.quantile(gap, [0.025, 0.975])
    return {
        "difference": gap.mean(),
        "mcse": blocks.std(ddof=1) / np.sqrt(len(blocks)) if len(blocks) > 1 else 0.0,
        "q025": low,
        "q975": high,
        "chance_lower": float((gap < 0).mean()),
    }


def against_baseline(draws: Draws, quantities: Iterable[str]) -> pd.DataFrame:
    """Each scenario less the baseline, for quantities that are indexed by scenario."""
    rows = []
    for quantity in quantities:
        values = draws[quantity].reshape(draws.size, len(draws.coords["scenario"]), -1)
        groups = cell_labels({dim: draws.coords[dim] for dim in draws.dims[quantity][1:]})
        rows += [
            {"quantity": quantity, "group": group, "scenario": name, **difference(values[:, k, j], values[:, 0, j])}
            for j, (group, _) in enumerate(groups)
            for k, name in enumerate(draws.coords["scenario"][1:], 1)
        ]
    table = pd.DataFrame(rows).assign(**{"group": label_column([row["group"] for row in rows])} if rows else {})
    return table if any(row["group"] for row in rows) else table.drop(columns="group", errors="ignore")


def add_by_scenario(draws: Draws, name: str, values: dict[str, np.ndarray], **coords: Sequence[str]) -> None:
    """Keep a quantity by scenario, and by any `coords`; with the baseline alone it needs no such dimension."""
    if len(values) == 1:
        draws.add(name, values[BASELINE], **coords)
    else:
        shape = (draws.size, *map(len, coords.values()))
        stacked = np.stack([np.broadcast_to(v, shape) for v in values.values()], axis=1)
        draws.add(name, stacked, scenario=list(values), **coords)


MOST_SCENARIOS = 100
