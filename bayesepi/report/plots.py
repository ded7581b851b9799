"""The figures that several kinds of report share. Intervals are 95% and equal-tailed."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.report.canvas import BLUE, GREY, INK, MARKERS, Canvas, colour, label_positions, plain_numbers, short
from bayesepi.report.labels import Wording
from bayesepi.report.page import Picture

MOST_NAMED = 40


def band(ax: Any, x: Any, rows: pd.DataFrame, shade: str, prefix: str = "", **style: Any) -> Any:
    """A median with its interval."""
    ax.fill_between(x, rows[f"{prefix}q025"], rows[f"{prefix}q975"], color=shade, alpha=0.18, linewidth=0)
    return ax.plot(x, rows[f"{prefix}q50"], color=shade, **style)[0]


def by_period(canvas: Canvas, ax: Any, rows: pd.DataFrame, title: str, t: Wording) -> None:
    """Rows of the summary: each group's mean and interval in each period."""
    rows = rows[rows["period"] != "all"]
    periods, groups = list(dict.fromkeys(rows["period"])), list(rows.groupby("group", sort=False))[:8]
    for k, (group, own) in enumerate(groups):
        x = np.arange(len(periods)) + (k - (len(groups) - 1) / 2) * min(0.15, 0.6 / len(groups))
        ax.vlines(x, own["q025"], own["q975"], color=colour(k), alpha=0.55, linewidth=2)
        (line,) = ax.plot(x, own["mean"], color=colour(k), marker=MARKERS[k % len(MARKERS)], markersize=5, linewidth=1)
        if group:
            canvas.key(str(group), line)
    label_positions(ax, [t.term(period) for period in periods], room=85 // canvas.columns)
    ax.set_ylim(bottom=0)
    ax.set_title(title)
    plain_numbers(ax.yaxis)


def forest(
    name: str,
    caption: str,
    rows: pd.DataFrame,
    title: str,
    marks: tuple[str, Sequence[float]] | None = None,
    *,
    centre: str = "mean",
    line: float | None = None,
    shares: bool = False,
    most_named: int = MOST_NAMED,
) -> Picture:
    """Each group's `centre` and interval, with `marks` (their name, and one a row). Ratios have a `line` at 1."""
    rows = rows.assign(mark=marks[1] if marks else np.nan, mean=rows[centre])
    named = len(rows) <= most_named
    rows = rows if named else rows.sort_values("mean")
    y = np.arange(len(rows))
    pitch = np.clip(8 / max(len(rows), 1), 0.14, 0.24)  # a figure taller than the page is shrunk, with its letters
    with Canvas(name, caption, height=1.2 + pitch * len(rows) if named else 5) as canvas:
        ax = canvas.ax
        ax.hlines(y, rows["q025"], rows["q975"], color=BLUE, alpha=0.55, linewidth=2.5 if named else 0.6)
        (dots,) = ax.plot(rows["mean"], y, "o", color=BLUE, markersize=6 if named else 1.5)
        if marks:
            canvas.key(title, dots)
            canvas.key(marks[0], ax.plot(rows["mark"], y, "x", color=colour(1), markersize=6 if named else 1.5)[0])
        ax.set_yticks(*((y, [short(group) for group in rows["group"]]) if named else ([],)))
        ax.set(ylim=(len(rows) - 0.4, -0.6), xlabel=title)
        if line is not None:
            ax.axvline(line, color=INK, linewidth=0.8, linestyle="--")
        wide = line == 1 or rows["q975"].max() > 1000 * rows["mean"].min()
        plain_numbers(ax.xaxis, log=bool(rows["q025"].min() > 0 and wide), shares=shares)
    return canvas.picture


def distribution(name: str, values: np.ndarray, title: str, t: Wording, *, shares: bool = False) -> Picture:
    """One number's draws, with their 95% interval marked."""
    low, high = np.quantile(values, [0.025, 0.975])
    caption = t("How likely each value is. The darker bars hold the 95% interval.")
    with Canvas(name, caption, height=2.2) as canvas:
        counts, edges = np.histogram(values, 40, tuple(np.quantile(values, [0.001, 0.999])))
        shades = [BLUE if low <= right and left <= high else "#b9dcf2" for left, right in itertools.pairwise(edges)]
        canvas.ax.bar(edges[:-1], counts, 0.92 * np.diff(edges), align="edge", color=shades)
        canvas.ax.set(xlabel=title, yticks=[])
        canvas.ax.spines["left"].set_visible(False)
        plain_numbers(canvas.ax.xaxis, shares=shares)
    return canvas.picture


def tornado(name: str, caption: str, rows: pd.DataFrame, title: str, t: Wording) -> Picture:
    """How far each of the weightiest inputs moves an outcome's mean."""
    rows = rows.head(12)
    y, mean = np.arange(len(rows)), rows["mean"].iloc[0]
    sides = {1: (t("input high"), colour(1)), -1: (t("input low"), BLUE), 0: (t("a set of shares"), GREY)}
    with Canvas(name, caption, height=1.3 + 0.25 * len(rows)) as canvas:
        for sign, end in ((-1, "low"), (1, "high")):
            for side, (wording, shade) in sides.items():
                chosen = (rows["direction"] * sign == side).to_numpy()
                if chosen.any():
                    canvas.key(
                        wording, canvas.ax.barh(y[chosen], rows[end][chosen] - mean, 0.65, left=mean, color=shade)
                    )
        canvas.ax.axvline(mean, color=INK, linewidth=0.8)
        canvas.ax.set_yticks(y, [short(t.label(name), 44) for name in rows["input"]])
        canvas.ax.use_sticky_edges = False
        canvas.ax.set(ylim=(len(rows) - 0.5, -0.5), xlabel=title)
        plain_numbers(canvas.ax.xaxis)
    return canvas.picture


def _density(canvas: Canvas, ax: Any, prior: Any, values: np.ndarray, t: Wording) -> None:
    low, high = np.quantile(values, [0.001, 0.999])
    heights, edges = np.histogram(values, 36, (low, high), density=True)
    canvas.key(t("posterior"), ax.stairs(heights, edges, fill=True, color=BLUE, alpha=0.6))
    # Show the prior whole if the posterior stays readable; else the stretch around the posterior.
    first, last = prior.ppf([0.005, 0.995])
    reach = high - low
    x = np.linspace(min(low, max(first, low - reach * 1.5)), max(high, min(last, high + reach * 1.5)), 200)
    canvas.key(t("prior"), ax.plot(x, prior.pdf(x), color=colour(1), linewidth=1.6)[0])
    ax.set(yticks=[], ylim=(0, 1.15 * max(heights.max(), np.quantile(prior.pdf(x), 0.95))))
    ax.spines["left"].set_visible(False)
    plain_numbers(ax.xaxis)
    ax.locator_params(axis="x", nbins=4)


def _shares(canvas: Canvas, ax: Any, prior: Any, values: np.ndarray, names: Sequence[str], t: Wording) -> None:
    x, levels = np.arange(len(names)), [0.025, 0.5, 0.975]
    for wording, shade, found in (
        (t("prior"), colour(1), prior.ppf(levels)),
        (t("posterior"), BLUE, np.quantile(values, levels, axis=0)),
    ):
        canvas.key(wording, band(ax, x, pd.DataFrame(found.T, columns=["q025", "q50", "q975"]), shade))
    label_positions(ax, [t.term(name) for name in names], room=85 // canvas.columns)
    ax.set_ylim(bottom=0)
    plain_numbers(ax.yaxis)


def prior_and_posterior(panels: Mapping[str, tuple[Any, np.ndarray, Sequence[str]]], t: Wording) -> Picture:
    """By title: the prior, the posterior's draws and, for shares, their names."""
    caption = t("What was believed before the data (prior) and after them (posterior).")
    with Canvas(
        "prior_posterior", caption, len(panels), 2 if len(panels) in (2, 4) else 3, 2.1 if len(panels) > 3 else 2.8
    ) as canvas:
        for ax, (title, (prior, values, names)) in zip(canvas.axes, panels.items(), strict=True):
            if prior.shape:
                _shares(canvas, ax, prior, values, names, t)
            else:
                _density(canvas, ax, prior, values, t)
            ax.set_title(short(title, 92 // canvas.columns))
    return canvas.picture


def predictive(table: pd.DataFrame, t: Wording) -> Picture:
    """Each observation over the interval of the data that the fitted model would give."""
    panels = list(table.groupby("variable", sort=False))[:6]
    caption = t(
        "The data against what the fitted model would give (95% intervals). Up to about 1 in 20 may fall outside by "
        "chance."
    )
    with Canvas("predictive", caption, len(panels), 3, 3) as canvas:
        for ax, (variable, rows) in zip(canvas.axes, panels, strict=True):
            rows = rows.iloc[:: -(-len(rows) // 300)]
            x, size = np.arange(len(rows)), 5 if len(rows) < 60 else 2
            canvas.key(t("predicted"), ax.vlines(x, rows["q025"], rows["q975"], color=BLUE, alpha=0.4, linewidth=size))
            canvas.key(t("observed"), ax.plot(x, rows["observed"], "o", color=INK, markersize=size - 0.5)[0])
            names = [t.cell("row", name) for name in rows["row"]]
            if 4 < len(names) <= 36 // canvas.columns:
                ax.set_xticks(x, [short(name, 22) for name in names], rotation=60, ha="right", rotation_mode="anchor")
            else:
                label_positions(ax, names, room=100 // canvas.columns)
            ax.set(title=short(t.label(str(variable))), xlim=(-0.7, len(rows) - 0.3))
            plain_numbers(ax.yaxis)
    return canvas.picture


def before_and_after(rows: pd.DataFrame, t: Wording) -> Picture:
    """Each number's mean and interval before an update and after it, on its own scale."""
    caption = t("Means and 95% intervals before the last update and after it.")
    with Canvas("before_after", caption, len(rows), 3, 1.5 if len(rows) > 3 else 1.8) as canvas:
        for ax, row in zip(canvas.axes, rows.to_dict("records"), strict=True):
            for y, (wording, suffix, shade) in enumerate(((t("before"), "_before", colour(1)), (t("after"), "", BLUE))):
                ax.hlines(y, row[f"q025{suffix}"], row[f"q975{suffix}"], color=shade, alpha=0.55, linewidth=3)
                canvas.key(wording, ax.plot(row[f"mean{suffix}"], y, MARKERS[y], color=shade)[0])
            lines = row["quantity"], f"{row['group']} {row['period'].replace('all', '')}".strip()
            title = "\n".join(short(line, 92 // canvas.columns) for line in lines if line)
            ax.set(yticks=[], ylim=(1.7, -0.7), title=title)
            plain_numbers(ax.xaxis)
            ax.locator_params(axis="x", nbins=4)
    return canvas.picture
