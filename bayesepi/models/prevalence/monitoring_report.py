"""What a report says of protection after a campaign, and of herds above a threshold."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from bayesepi.messages import listing, percent
from bayesepi.models.prevalence.monitoring import REACHED, SHORT, SURE, UNCLEAR, overall_name
from bayesepi.periods.period import joined_label
from bayesepi.report import plots
from bayesepi.report.page import IS_SHARE, Block, Picture, Section, TableBlock, grid
from bayesepi.report.sections import Result, interval

FIGURES = ("population.png",)
MOST_NAMED, MOST_ROWS, MOST_COLUMNS, MOST_DRAWN = 10, 13, 5, 80
_MARKS = {SHORT: " *", UNCLEAR: " ?"}


def _rows(result: Result, quantity: str, *, overall: bool = True) -> pd.DataFrame:
    """Of the table `breakdown`, each with its name as `group`. Without `overall`, less the one for everything."""
    table = result.tables["breakdown"]
    rows = table[(table["quantity"] == quantity) & (overall | (table["region"] + table["class"] != ""))]
    names = [str(joined_label(own)) or result.t("All") for own in zip(rows["region"], rows["class"], strict=True)]
    return rows.assign(group=names, verdict=rows.get("verdict", ""))


def herds_above(result: Result) -> list[str]:
    """The share of herds, or the chance for the one population, to exceed the threshold."""
    t, model = result.t, result.model
    if model.threshold is None:
        return []
    fields = {"threshold": percent(model.threshold)}
    if "share_above" not in result.draws:
        return [
            t(
                "The chance that the prevalence is above {threshold} is {chance}.",
                chance=result.chance(result.draws["above"].mean()),
                **fields,
            )
        ]
    fields["share"] = interval(result.first("share_above"), t, percent)
    if model.herds:
        return [t("Of all herds like these, {share} have more than {threshold} of their animals infected.", **fields)]
    return [t("Of these groups, {share} have more than {threshold} of their animals infected.", **fields)]


def _verdicts(result: Result, rows: pd.DataFrame, opening: str) -> list[str]:
    t = result.t
    if rows.empty or not rows["verdict"].any():
        return []
    rows = rows.sort_values("mean", kind="stable")
    short, unclear = (rows["group"][rows["verdict"] == own] for own in (SHORT, UNCLEAR))
    parts = [
        opening,
        t("Falling short: {names}.", names=listing(short, MOST_NAMED))
        if len(short)
        else t("None clearly falls short."),
        t("Too close to call: {names}.", names=listing(unclear, MOST_NAMED)) * bool(len(unclear)),
        t(
            "Reaching it: {count} of {total}.",
            count=(rows["verdict"] == REACHED).sum(),
            total=(rows["verdict"] != "").sum(),
        ),
    ]
    return [" ".join(filter(None, parts))]


def _against(result: Result, row: Any) -> str:
    t = result.t
    if not row["verdict"]:
        return ""
    fields = {"target": percent(row["wanted"]), "chance": result.chance(row["chance_reached"])}
    if row["verdict"] == UNCLEAR:
        return t(
            "It is too close to call against the target of {target}: the chance that it is reached is {chance}.",
            **fields,
        )
    if row["verdict"] == SHORT:
        return t("That falls short of the target of {target}.", **fields)
    return t("That reaches the target of {target}.", **fields)


def answer(result: Result, *, overall: bool) -> list[str]:
    """How many are protected, and which regions, classes and herds fall short. `overall` may be withheld."""
    t, model, sentences = result.t, result.model, []
    if overall:
        value = interval(result.first(overall_name(model)), t, percent)
        sampled = not (model.herds or model.weighted) and (model.factors or len(result.rows("prevalence")) > 1)
        said = (
            t("Of the animals sampled, {value} are protected.", value=value)
            if sampled
            else t("Of the animals in herds like these, {value} are protected.", value=value)
            if model.herds and not model.weighted
            else t("Of the population, {value} are protected.", value=value)
        )
        sentences.append(f"{said} {_against(result, _rows(result, 'prevalence').iloc[0])}".strip())
    if len(shares := _rows(result, "share_above")):
        sentences.append(f"{herds_above(result)[0]} {_against(result, shares.iloc[0])}".strip())
    rows = _rows(result, "prevalence", overall=False)
    if len(wanted := rows.get("wanted", pd.Series()).dropna().unique()):
        opening = (
            t("The target is {target} of the animals.", target=percent(wanted[0]))
            if len(wanted) == 1
            else t("Each region and class is set against its target.")
        )
        sentences += _verdicts(result, rows, opening)
    sentences += _verdicts(
        result,
        _rows(result, "share_above", overall=False),
        t("By region, the share of herds is set against its target."),
    )
    if "by_herd" in result.tables:
        herds = result.tables["by_herd"]
        opening = t("Each herd sampled is set against {threshold}.", threshold=percent(model.threshold))
        sentences += _verdicts(result, herds.assign(group=herds["herd"]), opening)
    return sentences


def _rule(result: Result) -> str:
    return result.t("A verdict needs a chance of {chance} or more.", chance=percent(SURE))


def crossed(result: Result, *, overall: bool) -> TableBlock | None:
    """Regions down and classes across, if that fits on a first page."""
    t, rows = result.t, _rows(result, "prevalence", overall=overall)
    places, classes = (sorted(rows[name].unique(), key=lambda own: not own) for name in ("region", "class"))
    if len(rows) < 2 or len(places) > MOST_ROWS or len(classes) > MOST_COLUMNS:
        return None

    def whole(share: float) -> str:
        return f"{100 * share:.0f}" if 0.01 <= share < 0.995 else percent(share).rstrip("%")

    texts = {
        (
            row["region"],
            row["class"],
        ): f"{whole(row['mean'])}% ({whole(row['q025'])}–{whole(row['q975'])}){_MARKS.get(row['verdict'], '')}"
        for _, row in rows.iterrows()
    }
    cells = [[str(place) or t("All"), *(texts.get((place, name), "–") for name in classes)] for place in places]
    caption = t("The share of animals infected, with its 95% interval.")
    if rows["verdict"].any():
        caption += f" {t('* falls short of the target; ? too close to call.')} {_rule(result)}"
    return TableBlock(
        [t("Region") if result.model.herds else t("Group"), *(str(name) or t("All") for name in classes)],
        cells,
        [False] * (1 + len(classes)),
        caption,
    )


def _picture(result: Result, rows: pd.DataFrame) -> Picture | None:
    t, wanted = result.t, rows.get("wanted", pd.Series()).dropna().unique()
    if not 1 < len(rows) <= MOST_DRAWN:
        return None
    caption = t("Means and 95% intervals.") + (" " + t("The dashed line is the target.")) * (len(wanted) == 1)
    marks, line = (
        (t.heading("wanted"), rows["wanted"].tolist()) if len(wanted) > 1 else None,
        wanted[0] if len(wanted) == 1 else None,
    )
    return plots.forest(
        "population", caption, rows, result.label("prevalence"), marks, line=line, shares=True, most_named=MOST_DRAWN
    )


def section(result: Result, *, overall: bool) -> Section:
    """The population's table in full, and each herd."""
    t, model = result.t, result.model
    if "breakdown" not in result.tables:
        return Section("", [])
    names = {} if model.herds else {"region": t("Group")}

    def table(rows: pd.DataFrame, caption: str) -> Block:
        rows = rows.drop(columns=["quantity", "group", "positive"], errors="ignore").round(5).assign(**{IS_SHARE: True})
        for name in {"chance_reached", "chance_above"} & set(rows):
            rows[name] = ["" if pd.isna(own) else result.chance(own) for own in rows[name]]
        if "verdict" in rows and rows["verdict"].any():
            rows, caption = rows.assign(verdict=rows["verdict"].map(t.term)), f"{caption} {_rule(result)}"
        for name in (name for name in ("region", "class") if name in rows and rows[name].any()):
            rows[name] = [str(own) or t("All") for own in rows[name]]
        found = grid(rows, t, caption, names)
        chances = {t.heading("chance_reached"), t.heading("chance_above")}  # text, such as "<0.1%", set as numbers are
        return replace(
            found, numeric=[own or name in chances for name, own in zip(found.headings, found.numeric, strict=True)]
        )

    animals = _rows(result, "prevalence", overall=overall)
    scope = t("Over all the herds, sampled or not.") if model.herds and not model.every_group_listed else ""
    blocks = [
        _picture(result, animals),
        table(animals, f"{t('The share of animals infected, with its 95% interval.')} {scope}".strip()),
    ]
    if "by_herd" in result.tables:
        threshold = percent(model.threshold)
        shares = _rows(result, "share_above").drop(columns="tested", errors="ignore")
        blocks.append(
            table(
                shares,
                t("The share of herds with more than {threshold} of their animals infected.", threshold=threshold),
            )
        )
        blocks.append(
            table(
                result.tables["by_herd"],
                t("The herds sampled, against {threshold}; by_herd.csv has all.", threshold=threshold),
            )
        )
    return Section(t("The population"), blocks)
