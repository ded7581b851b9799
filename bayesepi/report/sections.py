"""The sections that every report has: estimates, updates, inputs and diagnostics."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from bayesepi.core.model import Model
from bayesepi.core.parameters import PREFIX
from bayesepi.data.dates import NO_YEAR
from bayesepi.data.source import Layout
from bayesepi.data.table import Table
from bayesepi.data.usage import usage
from bayesepi.dynamics.system import System
from bayesepi.expressions.parser import parse
from bayesepi.inference.checks import labels_of
from bayesepi.inference.posterior import Posterior
from bayesepi.messages import Translator, chance_in
from bayesepi.periods import months
from bayesepi.priors import Prior
from bayesepi.report import plots
from bayesepi.report.labels import FARMS, METHODS, Labels, Wording
from bayesepi.report.page import IS_SHARE, Block, Picture, Section, TableBlock, grid
from bayesepi.report.references import Citations

MOST_SHIFTS = 24
MOST_PANELS = 12
FIGURES = ("prior_posterior.png", "predictive.png", "before_after.png")


def wording_for(model: Model, lang: str | None, labels: Labels) -> Wording:
    """The words for a model's quantities; the user's own parameters keep their names."""
    tables = "parameters", "each_row", "hidden", "variables", "outputs", "derived"
    own = {name for table in tables for name in getattr(model, table, None) or ()}
    words = FARMS if getattr(model, "counts_farms", False) else model.substitutions()
    return Wording(lang, labels, own, model.wordings(), substitutions=words)


class Result:
    """A posterior as a report reads it, in one language."""

    def __init__(self, posterior: Posterior, t: Wording) -> None:
        self.posterior, self.t = posterior, t
        self.model: Any = posterior.model
        self.summary, self.tables = posterior.summary(), posterior.findings.tables
        self.own_names, self.label = t.own, t.label
        self.cite = Citations()
        """Gives the mark for keys of `references.WORKS`, and so lists them under References. For the annex alone."""
        self.draws = posterior.all_draws
        """Every quantity's draws, with its dimensions and their labels."""

    def rows(self, *quantities: str) -> pd.DataFrame:
        """The summary's rows for these quantities."""
        return self.summary[self.summary["quantity"].isin(quantities)]

    def cells(self, quantity: str) -> pd.DataFrame:
        """A quantity's rows, with a further column of labels for each of its dimensions, named `at DIMENSION`."""
        rows = self.rows(quantity)
        dims = self.draws.dims[quantity] if len(rows) else ()
        labels = zip(*itertools.product(*(self.draws.coords[dim] for dim in dims)), strict=True)
        return rows.assign(**{f"at {dim}": list(own) for dim, own in zip(dims, labels, strict=True)})

    @property
    def shares_a_parameter(self) -> bool:
        """Whether some unknown of `[parameters]` was estimated, through which one group may inform another."""
        return any(name.startswith(PREFIX) for name in self.model.replay(1, 0).unknowns)

    def first(self, quantity: str) -> Any:
        """A quantity's first row."""
        return self.rows(quantity).iloc[0]

    def worded(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows with their quantities, groups and periods in words."""
        columns = {
            name: [cell if cell == "all" else self.t.cell(name, cell) for cell in rows[name]]
            for name in ("group", "period", "target", "forecast")
            if name in rows
        }
        if "quantity" in rows:
            columns |= {
                "quantity": list(map(self.label, rows["quantity"])),
                IS_SHARE: list(map(self.t.is_share, rows["quantity"])),
            }
        return rows.assign(**columns)

    def estimates(
        self, rows: pd.DataFrame, caption: str = "", names: Mapping[str, str] | None = None
    ) -> TableBlock | None:
        """Rows of the summary as a table. `names` gives the headings that are not the usual ones."""
        if rows.empty:
            return None
        rows = self.worded(rows)
        figures = ["mean", "sd", "q025", "q50", "q975"] if (rows["sd"] > 0).any() else ["value"]
        return grid(
            rows.assign(value=rows["mean"])[["quantity", "group", "period", *figures, IS_SHARE]], self.t, caption, names
        )

    def chance(self, share: float) -> str:
        """A share of the draws, in words."""
        return chance_in(float(share), self.draws.size)

    def table(self, name: str, caption: str = "") -> TableBlock | None:
        """One of the result's tables, if it has it."""
        return grid(self.worded(self.tables[name]), self.t, caption) if name in self.tables else None


def interval(row: Any, t: Wording, shown: Any = None) -> str:
    """A mean with its 95% interval, in words."""
    mean, low, high = (shown(row[key]) if shown else row[key] for key in ("mean", "q025", "q975"))
    return t("{mean} (95% interval {low} to {high})", mean=mean, low=low, high=high) if row["sd"] > 0 else t.value(mean)


def median_interval(row: Any, t: Wording, shown: Any = None) -> str:
    """A median with its 95% interval, for a ratio or anything else whose mean follows its tail."""
    middle, low, high = (shown(row[key]) if shown else row[key] for key in ("q50", "q025", "q975"))
    if not row["sd"] > 0:
        return t.value(middle)
    return t("{median} (median; 95% interval {low} to {high})", median=middle, low=low, high=high)


def chance_highest(result: Result, quantity: str, position: int) -> str:
    """In what share of the draws one element of a quantity is the largest."""
    values = result.draws[quantity]
    return result.chance(np.mean(values.reshape(len(values), -1).argmax(axis=1) == position))


def derived(result: Result, *, formulas: bool) -> TableBlock | None:
    """The quantities of the study's `[derived]`."""
    t, own, caption = result.t, result.model.derived or {}, []
    if formulas:
        caption.append(
            t("Derived draw by draw: {formulas}.", formulas="; ".join(f"`{n} = {f}`" for n, f in own.items()))
        )
    if any(parse(text, labelled=True).op in ("<", "<=", "==", "!=") for text in own.values()):
        caption.append(t("The mean of a comparison is the chance that it holds."))
    return result.estimates(result.rows(*own), " ".join(caption))


def _priors_figure(result: Result) -> Picture | None:
    draws, panels = result.draws.thinned(20_000), {}
    for name, unknown in result.model.replay(1, draws.seed).unknowns.items():
        cut = len(unknown.dims) - len(unknown.prior.shape)
        groups, names = labels_of(draws, unknown.dims[:cut]), labels_of(draws, unknown.dims[cut:])
        values = draws[name].reshape(draws.size, len(groups), *unknown.prior.shape)
        for k, group in enumerate(groups if unknown.title and len(groups) <= 6 else ()):
            if values[:, k].std() > 0:
                title = f"{result.label(unknown.title)} {result.t.cell('group', group)}".strip()
                panels[title] = unknown.prior, values[:, k], names
    return plots.prior_and_posterior(dict(list(panels.items())[:MOST_PANELS]), result.t) if panels else None


def learning(result: Result) -> Section:
    """Prior against posterior."""
    t = result.t
    caption = t("How far the data moved each prior. An SD kept near 100% means that the data say little about it.")
    table = result.tables.get("prior_shift")
    if table is not None and len(table) > MOST_SHIFTS:
        caption += " " + t("The {count} that they narrowed most; prior_shift.csv has all.", count=MOST_SHIFTS)
        table = table.nsmallest(MOST_SHIFTS, "sd_ratio").sort_index()
    shifts = None if table is None else grid(result.worded(table), t, caption)
    return Section(t("Prior and posterior"), [_priors_figure(result), shifts])


def updating(result: Result, quantities: Collection[str]) -> Section:
    """Before against after, and the evidence so far."""
    t, previous, key = result.t, result.posterior.previous, ["quantity", "group", "period"]
    if previous is None:
        return Section("", [])
    rows = result.rows(*quantities).merge(previous, on=key, suffixes=("", "_before"))
    # A total stands for its months, unless the update changed which months those are.
    spans = [
        table[table["quantity"].isin(quantities)].groupby("quantity")["period"].agg(frozenset)
        for table in (result.summary, previous)
    ]
    totalled = [name for name, periods in spans[0].items() if "all" in periods and periods == spans[1].get(name)]
    rows = rows[(rows["sd"] > 0) & ((rows["period"] == "all") == rows["quantity"].isin(totalled))]
    rows = result.worded(
        rows[~rows["group"].isin(getattr(result.model, "scenarios", []))].replace({"group": {"baseline": ""}})
    )
    evidence = pd.DataFrame(map(asdict, result.posterior.evidence))
    evidence["method"] = [t.word(METHODS[method]) for method in evidence["method"]]
    blocks: list[Block] = [[item.worded(t) for item in result.posterior.diagnostics.notes if not item.warning]]
    if len(rows):
        blocks += [
            plots.before_and_after(rows.head(MOST_PANELS), t),
            grid(rows[[*key, "mean_before", "sd_before", "mean", "sd", IS_SHARE]], t),
        ]
    return Section(
        t("Before and after the update"),
        [*blocks, grid(evidence, t, t("The evidence so far; step 0 is the first fit."))],
    )


def _settings(value: Any, t: Wording, key: str = "") -> Iterator[list[str]]:
    if isinstance(value, System):
        for name, flow in value.flows.items():
            yield [f"{key}.{name}", f"{flow.source or '·'} → {flow.target or '·'}: {flow.text}", ""]
    elif isinstance(value, Mapping):
        for name, item in value.items():
            yield from _settings(item, t, f"{key}.{name}".lstrip("."))
    elif isinstance(value, Prior) and value.to_spec() is None:
        return
    elif isinstance(value, Prior) and not value.constant and not value.shape:
        low, high = value.ppf([0.05, 0.95])
        yield [key, str(value), t("{low} to {high}", low=low, high=high)]
    elif isinstance(value, Table):
        yield from ([f"{key}.{name}", str(setting), ""] for name, setting in value.settings.items())
    elif isinstance(value, list) and value and isinstance(value[0], Mapping):
        yield from _settings(dict(enumerate(value, 1)), t, key)
    elif value != []:
        text = (
            str(value).lower()
            if isinstance(value, bool)
            else f"{value:.10g}"
            if isinstance(value, float)
            else ", ".join(map(str, value))
            if isinstance(value, list)
            else str(value)
        )
        yield [key, text if len(text) < 600 else text[:600] + " …", ""]


def data_as_read(table: Table, layout: Layout) -> pd.DataFrame:
    """A table under the headers that users know."""
    frame = table.frame[table.columns]
    whole = [
        c for c in frame if frame[c].dtype.kind == "f" and (frame[c] % 1 == 0).all() and frame[c].abs().max() < 1e15
    ]
    frame = frame.astype(dict.fromkeys(whole, "int64"))
    if "period" in frame:
        frame = frame.assign(
            period=frame["period"].replace({f"{NO_YEAR}-{k:02d}": name for k, name in enumerate(months.NAMES, 1)})
        )
    headers = {column.name: column.header for column in layout.columns if column.header and column.name in frame}
    return frame.rename(columns=headers) if len(set(headers.values())) == len(headers) else frame


def _data_grid(table: Table, layout: Layout, t: Wording) -> TableBlock:
    """Years are shown as text, with no mark for thousands."""
    frame = data_as_read(table, layout)
    counts = {name for c in layout.columns if c.kind in ("count", "positives") for name in (c.name, c.header)}
    years = [c for c in frame if c not in counts and frame[c].dtype.kind == "i" and frame[c].between(1900, 2100).all()]
    frame = frame.assign(period=frame["period"].map(t.term)) if "period" in frame else frame
    return grid(frame.astype(dict.fromkeys(years, str)), t)


def usage_lines(models: Sequence[Model], t: Translator) -> list[str]:
    """What was taken from each table of a model, or of a batch's groups together."""
    layouts, tables = models[0].layouts(models[0].settings()), [model.tables for model in models]
    lines = []
    for name, first in tables[0].items():
        own = [found[name] for found in tables]
        shared = all(table.options == first.options for table in own)  # a group's table is picked by `where`
        lines.append(usage(name, own[:1] if shared else own, layouts[name], t))
    return lines


def inputs(result: Result, shown: Mapping[str, TableBlock | None] | None = None, **plainer: Any) -> Section:
    """Every setting and table. `shown` replaces some tables by fuller ones, and `plainer` some settings."""
    t, model = result.t, result.model
    settings = {key: value for key, value in (model.settings() | plainer).items() if key not in Model.model_fields}
    rows, headings = list(_settings(settings, t)), [t("Setting"), t("Value"), t("90% sure between")]
    width = 2 + any(row[2] for row in rows)
    blocks: list[Block | None] = [TableBlock(headings[:width], [row[:width] for row in rows], [False] * width)]
    for line, (name, table) in zip(usage_lines([model], t), model.tables.items(), strict=True):
        blocks.append(line)
        blocks.append([item.worded(t) for item in table.notes])
        blocks.append((shown or {}).get(name) or _data_grid(table, model.layouts(model.settings())[name], t))
    return Section(t("Inputs"), blocks)


def _sampler_table(figures: Mapping[str, float], t: Wording) -> TableBlock:
    rows = [
        [t("R-hat, highest"), f"{figures['r_hat']:.3f}", "< 1.01"],
        [t("Effective sample size, bulk, lowest"), t.value(int(figures["ess_bulk"])), "> 400"],
        [t("Effective sample size, tails, lowest"), t.value(int(figures["ess_tail"])), "> 400"],
        [t("Monte Carlo error as a share of the SD, highest"), t.value(figures["mcse_mean"]), "< 0.1"],
    ]
    others = {
        "divergences": (t("Divergences"), "0"),
        "bfmi": (t("E-BFMI, lowest"), "> 0.3"),
        "deepest_trees": (t("Draws at the limit of tree depth"), ""),
        "failed_solves": (t("Failed solves"), ""),
        "acceptance_rate": (t("Share of moves taken"), ""),
        "particles": (t("Particles"), ""),
        "likelihood_sd": (t("SD of the log likelihood's estimate"), "< 2"),
    }
    rows += [[name, t.value(figures[key]), wanted] for key, (name, wanted) in others.items() if key in figures]
    return TableBlock([t("Check"), t("Value"), t("Wanted")], rows, [False, True, True])


def verdict(posterior: Posterior, t: Wording) -> list[Block]:
    """The sampler's checks."""
    found = posterior.diagnostics
    if posterior.method == "deterministic":
        return []
    if not found.figures:
        return [
            t(
                "The draws are independent, so there are no chains to check. The Monte Carlo error of each mean "
                "is in summary.csv."
            )
        ]
    wording = t("The sampler's checks passed.") if found.passed else t("The sampler's checks failed.")
    return [wording, _sampler_table(found.figures, t)]


def diagnostics(result: Result, *more: Block | None, predictive: bool = True) -> Section:
    """Whether to trust the draws and the model, and all that was noted on the way."""
    t, posterior = result.t, result.posterior
    told = posterior.diagnostics.notes if posterior.previous is not None else []
    notes = [item.worded(t) for item in posterior.notes if not (item.warning or item.caveat or item in told)]
    figure = plots.predictive(result.tables["predictive"], t) if predictive and "predictive" in result.tables else None
    return Section(t("Diagnostics and notes"), [*verdict(posterior, t), notes, figure, *more])
