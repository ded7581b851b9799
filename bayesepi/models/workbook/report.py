"""The report of a workbook: a pathway's, with cells known by their labels, and an audit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesepi.core.scenarios import BASELINE
from bayesepi.messages import listing, percent
from bayesepi.models.workbook.agreement import agreement_of
from bayesepi.models.workbook.labels import LABELS
from bayesepi.models.workbook.results import DIMS, cell_draws, is_varied
from bayesepi.report import monte_carlo, sections
from bayesepi.report.build import Report
from bayesepi.report.monte_carlo import MOST_DRAWN, MOST_SAID, Curves
from bayesepi.report.page import Block, Picture, Section, TableBlock, grid
from bayesepi.report.sections import Result, interval

FIGURES = ("tornado.png", "cumulative.png", "headline.png")
MOST_SIDE_BY_SIDE = 12


def _by_cell(table: pd.DataFrame) -> pd.DataFrame:
    """A table of the quantity `cell`, with each cell as a quantity of its own."""
    return table.assign(quantity=table["group"]).drop(columns="group")


def _rows(result: Result, quantity: str) -> pd.DataFrame:
    """The same for the summary, in which the group is then the scenario. One cell's rows are together."""
    rows = result.cells(quantity)
    if rows.empty:
        return rows
    rows = rows.assign(quantity=rows[f"at {DIMS[quantity]}"], group=rows.get("at scenario", ""))
    return rows.iloc[np.argsort(pd.factorize(rows["quantity"])[0], kind="stable")]


def _estimates(result: Result, rows: pd.DataFrame) -> TableBlock | None:
    t = result.t
    return result.estimates(rows, names={"quantity": t.label("cell"), "group": t.heading("scenario")})


def _said(result: Result, row: pd.Series, verdict: pd.Series) -> list[str]:
    t, name, usable = result.t, result.label(row["quantity"]), int(verdict["draws"])
    if not usable:
        return [t("{name} is a number in no draw, so it has no figure.", name=name)]
    more = []
    if usable < result.draws.size:
        more.append(
            t("That is in the {share} of draws in which it is a number.", share=percent(usable / result.draws.size))
        )
    if not np.isnan(level := verdict.get("acceptable", np.nan)):
        fixed = row["sd"] == 0 and not result.model.varies(row["quantity"])
        more.append(monte_carlo.against_level(t, level, verdict["chance_exceeds"], 1 if fixed else usable))
    values = cell_draws(result.draws)[:, 0, result.draws.coords["address"].index(row["quantity"])]
    if row["sd"] > 0 and np.isin(values[~np.isnan(values)], (0, 1)).all():
        first = t("{name}: 1 in {share} of the draws, and 0 in the others.", name=name, share=percent(row["mean"]))
    else:
        first = f"{name}: {interval(row, t)}."
    return [first, *([" ".join(more)] if more else [])]


def answer(result: Result) -> tuple[list[str], list[Block]]:
    """The first results and any that has a level, and whether the draws suffice."""
    t, rows, verdicts = result.t, _rows(result, "cell"), result.tables["verdicts"]
    names = result.draws.coords["address"]
    said = sorted(names, key=lambda name: name not in result.model.levels)[:MOST_SAID]
    sentences = [
        text
        for name in said
        for text in _said(result, rows[rows["quantity"] == name].iloc[0], verdicts[verdicts["group"] == name].iloc[0])
    ]
    if len(names) > MOST_SAID:
        sentences.append(
            t("There are {count} results in all; the annex and summary.csv have the others.", count=len(names))
        )
    if replaced := [result.label(result.model.file.address(cell)) for cell in result.model.priors[BASELINE]]:
        sentences.append(t("The study's own values replace the workbook's in: {cells}.", cells=listing(replaced, 5)))
    sentences += monte_carlo.enough_draws(result)
    if (checked := agreement_of(result.model.file)).compared and not t.plain:
        sentences.append(next(checked.notes(())).worded(t))
    if "scenario" not in result.draws.coords:
        return sentences, []
    shown = said[: max(MOST_SIDE_BY_SIDE // len(result.draws.coords["scenario"]), 1)]
    rows, verdicts = rows[rows["quantity"].isin(shown)], verdicts[verdicts["group"].isin(shown)]
    found = [
        (result.label(row["quantity"]), row, verdict)
        for (_, row), (_, verdict) in zip(rows.iterrows(), verdicts.iterrows(), strict=True)
    ]
    return sentences, [monte_carlo.side_by_side(result, found)]


def _curves(result: Result, most: int) -> list[Curves]:
    draws, found = result.draws.thinned(20_000), list[Curves]()
    for name, values in zip(draws.coords["address"], np.moveaxis(cell_draws(draws), 2, 0), strict=True):
        if len(found) < most and is_varied(values):
            found.append(Curves(result.label(name), values, result.model.levels.get(name)))
    return found


def pictures(result: Result) -> list[Picture | None]:
    """The cumulative curves of the first results that vary."""
    curves = _curves(result, MOST_DRAWN + 1)
    picture = monte_carlo.cumulative(result, curves[:MOST_DRAWN])
    return [replace(picture, name="headline") if picture and len(curves) > MOST_DRAWN else picture]


def _bars(result: Result) -> pd.DataFrame:
    table = _by_cell(result.tables["sensitivity"])
    return table[table["quantity"] == table["quantity"].iloc[0]]


def assumptions(result: Result) -> list[str]:
    """The weightiest first."""
    t = result.t
    return [
        *(monte_carlo.weightiest_inputs(result, _bars(result)) if "sensitivity" in result.tables else ()),
        t("The workbook's formulas were run as they stand. Whether they describe the risk well was not assessed."),
        t("Variability and uncertainty are mixed as the workbook mixes them: the intervals hold both."),
    ]


def methods(result: Result) -> list[str]:
    """How the workbook was run."""
    t, model = result.t, result.model
    plan = model.plans[BASELINE]
    needed = plan.in_order(model.reported.values())
    found = [
        t(
            "The formulas of {file} were worked out by Excel's rules, over all draws at once, with neither Excel nor "
            "@RISK. A draw in which a cell is an error or text is left out of that cell's figures.",
            file=model.file.name,
        ),
        t("RiskMean and its family were taken from the finished simulation, wherever a formula reads them.")
        * any(own in plan.described for own in needed),
        *monte_carlo.sampling_methods(
            result, correlated=any(d.correlation for own in needed for d in plan.distributions(own))
        ),
    ]
    return [" ".join(filter(None, found))]


def _audit(result: Result) -> list[Block | None]:
    t, tables = result.t, result.tables
    found: list[Block | None] = [
        [own.worded(t) for own in agreement_of(result.model.file).notes(())],
        result.table("agreement", t("The cells that do not recompute to their saved values.")),
    ]
    if "withheld" in tables:
        reasons = tables["withheld"].assign(reason=[t.cell("reason", own) for own in tables["withheld"]["reason"]])
        found.append(grid(reasons, t, t("What could not be worked out.")))
    if "audit" not in tables:
        return [*found, t("No input is unread, no normal goes below 0, and no result has a draw in error.")]
    table = tables["audit"].assign(finding=tables["audit"]["finding"].map(t.term))
    return [*found, grid(table, t, t("What to look at in the workbook."), {"share": t("Share of the draws")})]


def _formulas(result: Result) -> TableBlock:
    """Of the results and of the inputs that were examined."""
    t, model, book = result.t, result.model, result.model.file
    names = dict.fromkeys([*result.draws.coords.get("input_address", ()), *result.draws.coords["address"]])
    cells, replaced = [book.area(name).first for name in names], model.priors[BASELINE]
    written = [str(replaced[cell])[:200] if cell in replaced else book.formula(cell) for cell in cells]
    return grid(pd.DataFrame({"cell": list(map(result.label, names)), "formula": written}), t)


def body(result: Result) -> list[Section]:
    """The results, scenarios, sensitivity, the audit and the formulas."""
    t, tables, curves = result.t, result.tables, _curves(result, 4)
    estimates = [
        monte_carlo.cumulative(result, curves) if len(curves) > MOST_DRAWN else None,
        _estimates(result, _rows(result, "cell")),
        monte_carlo.margins(result, _by_cell(tables["verdicts"])),
    ]
    matters: list[Block | None] = []
    if "sensitivity" in tables:
        bars, worth = _bars(result), _by_cell(tables["value_of_information"])
        matters = monte_carlo.what_matters(result, bars["quantity"].iloc[0], bars, worth)
    return [
        Section(t("Estimates"), estimates),
        Section(t("The workbook's own statistics"), [_estimates(result, _rows(result, "statistic"))]),
        monte_carlo.scenarios(result, _by_cell(tables["comparison"]) if "comparison" in tables else None),
        Section(t("What matters"), [*matters, _estimates(result, _rows(result, "input"))]),
        Section(t("Audit"), _audit(result)),
        Section(t("The model"), [_formulas(result)]),
        sections.inputs(result),
        sections.diagnostics(result),
    ]


REPORT = Report(answer, body, FIGURES, LABELS, pictures=pictures, assumptions=assumptions, methods=methods)
