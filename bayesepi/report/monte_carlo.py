"""The parts of a Monte Carlo assessment's report: its curves, its level, its precision and what matters to it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesepi.core.verdicts import MARGINS, PRECISION
from bayesepi.messages import chance_in, percent
from bayesepi.report import plots
from bayesepi.report.canvas import INK, Canvas, colour, plain_numbers, short
from bayesepi.report.labels import Wording
from bayesepi.report.page import Block, Picture, Section, TableBlock, grid
from bayesepi.report.sections import Result, interval

LEVELS = np.array([0.001, 0.005, 0.01, 0.025, *np.arange(1, 20) / 20, 0.975, 0.99, 0.995, 0.999])
FINE_LEVELS = np.linspace(0.001, 0.999, 500)
"""For a curve over the draws, in which the steps of a count must show."""
MOST_SAID, MOST_DRAWN = 4, 2
WEIGHTY = 0.1
"""The share of a result's variance from which the first page names an input."""


class Curves(NamedTuple):
    """A result's `values` by draw and scenario; if it varies between individuals, also by each of `LEVELS`."""

    title: str
    values: np.ndarray
    acceptable: float | None


def cumulative(result: Result, results: Sequence[Curves]) -> Picture | None:
    """Over individuals, the median curve and its 95% band over the uncertainty; or over the draws, one curve."""
    t = result.t
    if not results:
        return None
    caption = (
        t("The share of individuals at or below each value: the median curve, and its 95% band over the uncertainty.")
        if any(own.values.ndim == 3 for own in results)
        else t("The chance of being at or below each value.")
    )
    with Canvas("cumulative", caption, len(results), height=2.5) as canvas:
        for ax, own in zip(canvas.axes, results, strict=True):
            for k, name in enumerate(scenarios := result.draws.coords.get("scenario", [""])[:8]):
                values = own.values[:, k]
                if values.ndim == 2:
                    low, middle, high = np.quantile(values, [0.025, 0.5, 0.975], axis=0)
                    ax.fill_betweenx(LEVELS, low, high, color=colour(k), alpha=0.18, linewidth=0)
                elif np.isnan(values).all():
                    continue
                levels = LEVELS if values.ndim == 2 else FINE_LEVELS
                (line,) = ax.plot(
                    middle if values.ndim == 2 else np.nanquantile(values, levels), levels, color=colour(k)
                )
                if len(scenarios) > 1:
                    canvas.key(t.term(name), line)
            if own.acceptable is not None:
                canvas.key(t("acceptable level"), ax.axvline(own.acceptable, color=INK, linewidth=0.8, linestyle="--"))
            least, most = ax.dataLim.intervalx
            ax.set(xlabel=textwrap.fill(short(own.title, 80), 80 // min(len(results), 2)), ylim=(0, 1))
            plain_numbers(ax.xaxis, log=bool(0 < 100 * least < most))
            plain_numbers(ax.yaxis, shares=True)
    return canvas.picture


def against_level(t: Wording, level: float, chance: float, draws: int) -> str:
    """Whether a result passes its acceptable level, or in what share of so many draws."""
    if draws == 1:
        return (
            t("It exceeds the acceptable level of {level}.", level=level)
            if chance
            else t("It is within the acceptable level of {level}.", level=level)
        )
    margin = float(f"{1.96 * np.sqrt(chance * (1 - chance) / draws):.1g}")
    return t(
        "The chance that it exceeds the acceptable level of {level} is {chance}.",
        level=level,
        chance=chance_in(float(chance), draws) + f" (±{percent(margin)})" * (margin > 0),
    )


def side_by_side(result: Result, results: Iterable[tuple[str, pd.Series, pd.Series]]) -> TableBlock:
    """Each result under each scenario, from its label, its row of the summary and its verdict."""
    t, rows = result.t, []
    for label, row, verdict in results:
        chance = verdict.get("chance_exceeds", np.nan)
        exceeds = "" if np.isnan(chance) else chance_in(float(chance), int(verdict.get("draws", result.draws.size)))
        rows.append(
            [label, t.term(verdict["scenario"]) * ("scenario" in result.draws.coords), interval(row, t), exceeds]
        )
    columns = ["quantity", "scenario", "mean", "chance_exceeds"]
    return grid(pd.DataFrame(rows, columns=columns), t, t("The results side by side."))


def enough_draws(result: Result) -> list[str]:
    """For the analyst, a sentence if every margin of error is small."""
    margin = result.tables["verdicts"][MARGINS].max(axis=None)
    if result.t.plain or not 0 < margin <= PRECISION:
        return []
    return [
        result.t(
            "The {draws} draws suffice: means and 97.5% points are known to within {margin}.",
            draws=result.draws.size,
            margin=percent(float(f"{margin:.2g}")),
        )
    ]


def margins(result: Result, verdicts: pd.DataFrame) -> TableBlock:
    """The table of verdicts."""
    t, verdicts = result.t, result.worded(verdicts)
    verdicts["scenario"] = verdicts["scenario"].map(t.term) if "scenario" in result.draws.coords else ""
    return grid(verdicts, t, t("A margin is the Monte Carlo error at 95%, as a share of the figure."))


def what_matters(result: Result, name: str, bars: pd.DataFrame, information: pd.DataFrame) -> list[Block | None]:
    """The tornado of the quantity `name`, and the value of information."""
    t, information = result.t, information.groupby("quantity", sort=False).head(10)
    information = information.assign(input=list(map(result.label, information["input"])))
    caption = t("Each bar runs from the 5% to the 95% point of the outcome's mean as that input alone varies.")
    worth = t(
        "What knowing one input exactly would be worth: how much of the result's SD would be left and, where they "
        "apply, how much less often the verdict on the acceptable level would be wrong, and how much lower the result "
        "would be by choosing the scenario afterwards."
    )
    return [
        plots.tornado("tornado", caption, bars, result.label(name), t)
        if len(bars)
        else t("No uncertain input moves {name}, so there is no tornado.", name=result.label(name)),
        grid(result.worded(information), t, worth) if len(information) else None,
    ]


def weightiest_inputs(result: Result, bars: pd.DataFrame) -> list[str]:
    """The uncertain inputs that move a result most."""
    return [
        result.t(
            "The input “{name}” is uncertain. Over its likely range alone, the result runs from {low} to {high}.",
            name=result.label(row["input"]),
            low=row["low"],
            high=row["high"],
        )
        for _, row in bars[bars["variance_share"] > WEIGHTY].head(2).iterrows()
    ]


def scenarios(result: Result, comparison: pd.DataFrame | None) -> Section:
    """Each against the baseline."""
    t = result.t
    caption = t("Each scenario less the baseline, draw by draw.")
    if comparison is None:
        return Section("", [])
    rows = result.worded(comparison).assign(scenario=comparison["scenario"].map(t.term))
    return Section(t("Scenarios"), [grid(rows, t, caption)])


def sampling_methods(result: Result, *, correlated: bool) -> list[str]:
    """Sentences on how the draws were made. Those that do not apply are empty."""
    t = result.t
    return [
        t("Inputs were drawn by Latin hypercube sampling.") * (result.model.sampling == "latin-hypercube"),
        t("Each scenario was run on the same draws as the baseline.") * ("scenario" in result.draws.coords),
        t("Rank correlations were imposed by reordering the draws {work}.", work=result.cite("iman1982"))
        if correlated
        else "",
    ]
