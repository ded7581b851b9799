"""What a prevalence report says of risk factors and of a continuous test."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import scipy

from bayesepi.messages import listing, percent
from bayesepi.models.prevalence.continuous import UNKNOWNS, Measured, sampled_prevalence
from bayesepi.report import plots
from bayesepi.report.canvas import BLUE, GREY, Canvas, colour, plain_numbers
from bayesepi.report.page import Block, Picture, Section, TableBlock
from bayesepi.report.sections import Result, interval, median_interval

FIGURES = ("ratios.png", "adjusted.png", "classes.png")
MOST_SAID = 4


def _ratios(result: Result) -> pd.DataFrame:
    """Those of the stated factors, each with its `term` and with its meaning in words as its `group`."""
    t, factors, rows = result.t, result.model.factors, result.rows("odds_ratio", "rate_ratio")
    terms = result.model.structure.terms.stated
    names = []
    for term in terms:
        (name, level), factor = term[0], factors[term[0][0]]
        if len(term) > 1:
            names.append(" × ".join(own if value is None else f"{own} {value}" for own, value in term))
        elif level is None:
            names.append(f"{name} +{factor.per:g}")
        else:
            names.append(t("{name}: {level} against {reference}", name=name, level=level, reference=factor.reference))
    return rows.head(len(terms)).assign(term=lambda own: own["group"], group=names)


def factor_answer(result: Result) -> tuple[list[str], list[Block]]:
    """The clearest ratios, and a table of them all."""
    t, model, rows = result.t, result.model, _ratios(result)
    what, effects = result.label(rows["quantity"].iloc[0]), result.rows("effect").head(len(rows))
    clear = rows.assign(z=(effects["mean"] / effects["sd"]).abs().to_numpy())
    clear = clear[((clear["q025"] > 1) | (clear["q975"] < 1)) & (clear["term"] != model.trend)].nlargest(MOST_SAID, "z")
    sentences = [f"{what}, {row['group']}: {median_interval(row, t)}." for _, row in clear.iterrows()]
    for k in np.flatnonzero(rows["term"] == model.trend):
        falling = result.draws["effect"][:, k] < 0
        sentences.append(
            t(
                "The trend is downward with a chance of {chance}. {what}, {term}: {value}.",
                chance=result.chance(falling.mean()),
                what=what,
                term=rows["group"].iloc[k],
                value=median_interval(rows.iloc[k], t),
            )
        )
    if not sentences:
        sentences.append(t("Every factor's 95% interval includes no effect; that does not show that there is none."))
    if model.interactions:
        names = listing(dict.fromkeys(name for names in model.interactions for name in names))
        sentences.append(t("The ratios of {names} alone hold at the others' centres and references.", names=names))
    figures = {row["group"]: row for _, row in result.rows("prevalence_ratio").iterrows()}

    def cells(row: pd.Series | None) -> list[str]:
        return (
            ["", ""] if row is None else [t.value(row["q50"]), t("{low} to {high}", low=row["q025"], high=row["q975"])]
        )

    table = [[row["group"], *cells(row), *cells(figures.get(row["term"]))] for _, row in rows.head(20).iterrows()]
    headings = [t("Factor"), what, t("95% interval"), result.label("prevalence_ratio"), t("95% interval")]
    return sentences, [
        TableBlock(headings, table, [False] + [True] * 4, t("Medians, each adjusted for the other factors."))
    ]


def ratios_picture(result: Result) -> Picture:
    """The forest plot."""
    t, rows = result.t, _ratios(result)
    caption, title = (
        t("Medians and 95% intervals; the dashed line is no effect."),
        result.label(rows["quantity"].iloc[0]),
    )
    if result.model.herds:
        caption += " " + t("These ratios compare animals of like herds; prevalence ratios are over all the animals.")
    return plots.forest("ratios", caption, rows, title, centre="q50", line=1, most_named=400)


def factor_section(result: Result, *, drawn: bool) -> Section:
    """The ratios, the adjusted prevalences and the counts behind them. If `drawn`, the first page has the plot."""
    t = result.t
    if not result.model.factors:
        return Section("", [])
    adjusted = result.rows("adjusted_prevalence")
    meaning = t("The overall prevalence if every animal had that value and kept its others: means and 95% intervals.")
    blocks = [
        factor_answer(result)[1][0] if drawn else ratios_picture(result),
        plots.forest("adjusted", meaning, adjusted, result.label("adjusted_prevalence"), shares=True, most_named=400),
        result.estimates(adjusted),
        result.table("levels", t("What the test showed.")),
        result.estimates(result.rows("intercept", "reference_prevalence", "effect")),
    ]
    return Section(t("Risk factors"), blocks)


def _histogram(result: Result, ax: Any, design: Measured) -> None:
    """The exact readings, on the scale of a density of all; each limit is a line, with the share beyond it."""
    values, sides = (own[~np.isnan(design.readings.values)] for own in (design.readings.values, design.readings.sides))
    counts, edges = np.histogram(values[sides == 0], min(50, 5 + int((sides == 0).sum()) // 8))
    ax.stairs(counts / np.diff(edges) / len(values), edges, fill=True, color=GREY, alpha=0.5)
    for side in set(sides) - {0}:
        limit, share = np.median(values[sides == side]), percent(np.mean(sides == side))
        text = result.t("{share} below", share=share) if side < 0 else result.t("{share} above", share=share)
        ax.axvline(limit, color=GREY, linestyle="--", linewidth=0.8)
        place = {"xycoords": ("data", "axes fraction"), "ha": "left" if side < 0 else "right", "va": "bottom"}
        ax.annotate(text, (limit, 1), fontsize="small", **place)


def _classes(result: Result, design: Measured) -> Picture:
    t, few = result.t, result.draws.thinned(200)
    caption = t("The values with the two fitted classes, and the ROC curve with the 95% band of its sensitivity.")
    with Canvas("classes", caption, 2, 2, 3.2) as canvas:
        left, right = canvas.axes
        x, share = design.classes.scaled(design.grid), sampled_prevalence(few)[:, None]
        _histogram(result, left, design)
        mean, delta, low, high = (few[name][:, None] for name in UNKNOWNS)
        sides = {t("free"): (1 - share, mean, low), t("infected"): (share, mean + design.sign * delta, high)}
        for k, (name, (weight, centre, sd)) in enumerate(sides.items()):
            canvas.key(
                name, left.plot(x, (weight * scipy.stats.norm.pdf(x, centre, sd)).mean(axis=0), color=colour(k))[0]
            )
        left.set(yticks=[], xlabel=f"log({design.test})" if design.classes.scale == "log" else design.test)
        false = np.linspace(0, 1, 201) ** 2
        found = scipy.stats.norm.cdf((delta + low * scipy.stats.norm.ppf(false)) / high)
        levels = pd.DataFrame(np.quantile(found, [0.025, 0.5, 0.975], axis=0).T, columns=["q025", "q50", "q975"])
        plots.band(right, false, levels, BLUE)
        right.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=0.8)
        right.set(xlabel=t("False positives"), ylabel=result.label("sensitivity"))
        for axis in (right.xaxis, right.yaxis):
            plain_numbers(axis, shares=True)
    return canvas.picture


def mixture_answer(result: Result) -> list[str]:
    """How well the values separate the classes."""
    if not isinstance(design := result.model.structure.design, Measured):
        return []
    t, se, sp = result.t, result.first("cutoff_sensitivity"), result.first("cutoff_specificity")
    return [
        t("The AUC of {test} is {value}.", test=design.test, value=interval(result.first("auc"), t)),
        t(
            "At a cutoff of {cutoff}, its sensitivity is {se} and its specificity {sp}.",
            cutoff=se["group"],
            se=interval(se, t, percent),
            sp=interval(sp, t, percent),
        ),
    ]


def mixture_blocks(result: Result) -> list[Block | None]:
    """The figure, and the accuracy at each cutoff."""
    if not isinstance(design := result.model.structure.design, Measured):
        return []
    chosen = result.t("With no cutoff given, this is the one with the highest sum of the two; roc.csv has others.")
    stated = design.classes.cutoffs or result.model.tests[design.test].cutoff is not None
    rows = result.rows("cutoff_sensitivity", "cutoff_specificity")
    return [
        _classes(result, design),
        result.estimates(result.rows(*UNKNOWNS, "auc")),
        result.estimates(rows, "" if stated else chosen),
    ]
