"""The report of spread between farms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from bayesepi.messages import listing, percent
from bayesepi.models.spread import figures
from bayesepi.models.spread.engine.slots import NEVER
from bayesepi.models.spread.labels import LABELS
from bayesepi.models.spread.running import MOST_EXACT
from bayesepi.report import amounts, sections
from bayesepi.report.build import Report
from bayesepi.report.changes import Change, compared
from bayesepi.report.page import MOST_ROWS, Block, Count, Money, Picture, Section, TableBlock, grid
from bayesepi.report.sections import Result

MOST_NAMED, MOST_VISITS = 5, 25


def _cell(result: Result, quantity: str) -> Callable[[float], Any]:
    if quantity == "cost":
        return lambda amount: Money(amount, result.model.costs.currency)
    return Count if quantity.startswith("animals") else float


def _worded(result: Result, quantity: str, value: float) -> str:
    if quantity == "cost":
        return amounts.money(value, result.model.costs.currency, result.t)
    return amounts.count(value, result.t) if quantity.startswith("animals") else result.t.value(value)


def _so_far(result: Result) -> str:
    t, record = result.t, result.model.record
    return t(
        "Farms known to have been infected by {day}: {count} of {farms}.",
        day=record.worded(record.until),
        count=int(record.cases.sum()),
        farms=len(record.cases),
    )


def _forecast(result: Result, plan: str) -> str:
    t, record = result.t, result.model.record
    size, end = (result.rows(name).set_index("group").loc[plan] for name in ("farms_infected", "duration"))
    low, high = (str(record.written(round(end[key]))) for key in ("q025", "q975"))
    return t(
        "Under “{plan}”, the farms infected in all come to {size}. The outbreak ends about {day} ({low} to {high}).",
        plan=t.term(plan),
        size=sections.interval(size, t, lambda value: t.value(int(value) if value % 1 == 0 else value)),
        day=record.worded(round(end["q50"])),
        low=low,
        high=high,
    )


def _choice(result: Result) -> list[str]:
    """The best plan, how sure that is, and where another criterion would choose otherwise."""
    t, criterion, ranking = result.t, result.model.criterion, result.tables["ranking"]
    own = ranking[ranking["quantity"] == criterion]
    best, second, what = own.iloc[0], own.iloc[1], result.label(criterion).lower()
    fields = {"what": what, "plan": t.term(best["plan"]), "other": t.term(second["plan"])}
    if second["difference"] <= 2 * second["mcse"]:
        said = [
            t("Judged by {what}, “{plan}” and “{other}” come first, and these draws cannot tell them apart.", **fields)
        ]
    else:
        said = [
            t(
                "Judged by {what}, the best plan is “{plan}”: {value} on average, against {next} for “{other}”. It "
                "does best in {chance} of the simulated outbreaks.",
                value=_worded(result, criterion, best["mean"]),
                next=_worded(result, criterion, second["mean"]),
                chance=result.chance(best["chance_best"]),
                **fields,
            )
        ]
    ours = ranking[(ranking["plan"] == best["plan"]) & (ranking["difference"] > 2 * ranking["mcse"])]
    winners = ranking.groupby("quantity")["plan"].first()
    if others := [f"{result.label(name).lower()}, {t.term(winners[name])}" for name in ours["quantity"]]:
        said.append(t("Another plan does better on: {others}.", others="; ".join(others)))
    return [" ".join(said), _forecast(result, best["plan"])]


def _plans_table(result: Result) -> TableBlock:
    names = ["farms_infected", "farms_culled", "farms_vaccinated", "animals_culled", "duration", "cost"]
    means = {name: result.rows(name)["mean"].to_numpy() for name in names if name in result.draws}
    frame = pd.DataFrame({"plan": list(map(result.t.term, result.model.plans)), **means})
    frame = frame.sort_values(result.model.criterion, kind="stable").loc[:, (frame != 0).any()]
    caption = result.t("Means over the simulated outbreaks, with the farms of the record. Costs count from its end.")
    caption = (
        caption if "cost" in means else result.t("Means over the simulated outbreaks, with the farms of the record.")
    )
    if result.model.record.origin:
        frame["duration"] = [result.model.record.written(round(day)) for day in frame["duration"]]
    return grid(frame, result.t, caption, typed={name: _cell(result, name) for name in means})


def _estimates(result: Result) -> str:
    t = result.t
    parts = [
        f"{result.label(name)} {sections.median_interval(result.first(name), t, percent if t.is_share(name) else None)}"
        for name in result.model.unknowns[:MOST_NAMED]
    ]
    return t("The record gives these estimates: {parts}.", parts="; ".join(parts))


def _reach(result: Result) -> str:
    """The kernel in words that need no parameter."""
    t, rates = result.t, result.tables["kernel"]
    values = result.tables["farms"]["R"].iloc[: len(result.model.data)]
    said = t(
        "An infected farm would on average infect {mean} others if all were free; {share} of the farms would "
        "infect more than one.",
        mean=values.mean(),
        share=percent((values > 1).mean()),
    )
    low = rates["q50"] <= rates["q50"].iloc[0] / 10
    if result.model.fitted and low.any() and not low.iloc[0] and low[low.idxmax() :].all():
        near, far = (float(f"{rates['distance'][k]:.2g}") for k in (0, low.idxmax()))
        said += " " + t("The risk to a farm {far} km away is about a tenth of that at {near} km.", far=far, near=near)
    return said


def answer(result: Result) -> tuple[list[str], list[Block]]:
    """The plan to choose, the outbreak to expect, and where to look first."""
    t, model, said, blocks = result.t, result.model, list[str](), list[Block]()
    if "ranking" in result.tables:
        said, blocks = _choice(result), [_plans_table(result)]
    elif not model.record.over:
        said = [_forecast(result, next(iter(model.every_plan)))]
    now = [_so_far(result)]
    if model.record.over:
        now.append(t("In the record, none is still infected."))
    elif "not_yet_found" in result.draws:
        now.append(t("Infected and not yet found: {count}.", count=sections.interval(result.first("not_yet_found"), t)))
    if "visits" in result.tables:
        now.append(t("Visit first: {farms}.", farms=listing(result.tables["visits"]["farm"][:MOST_NAMED])))
    said += [" ".join(now), _reach(result)]
    return [*said, _estimates(result)] if model.fitted and not t.plain else said, blocks


def pictures(result: Result) -> list[Picture]:
    """The map of risk and the curves; of an outbreak that is over, the kernel and where R exceeds 1."""
    if result.model.record.over:
        return [figures.kernel(result), figures.reproduction_map(result)]
    return [figures.risk_map(result), figures.curves(result)]


def assumptions(result: Result) -> list[str]:
    """The weightiest first."""
    t, model = result.t, result.model
    return [
        t("Farms go on infecting one another as they did in the record, unless a plan says otherwise.")
        if model.fitted
        else t("The rate of spread is the one stated. It was not estimated from this outbreak."),
        t(
            "Every infected farm is found, and is culled {days} days after its infection.",
            days=model.latent_days + model.infectious_days,
        ),
        t("The table has every farm, and no infection comes from outside them."),
        t("A farm is as infectious on each of its infectious days, and a culled one is not stocked again."),
        t("A farm that is already vaccinated is protected only if the table gives the day from which it is immune."),
    ]


def methods(result: Result) -> list[str]:
    """The rules, the fit and the simulation."""
    t, model = result.t, result.model
    found = [
        t(
            "Each day, a susceptible farm is infected with chance 1 − exp(−the sum of the rates from the infectious "
            "farms). The rate is {rate}, times the source's infectivity and the other's susceptibility. Days latent: "
            "{latent}. Days infectious: {infectious}.",
            rate=f"`{model.rate}`",
            latent=model.latent_days,
            infectious=model.infectious_days,
        )
    ]
    if model.fitted:
        found.append(
            t(
                "The likelihood is the product of that chance, or its complement, over the farms at risk and the days "
                "to {day}. Farms with no possible source were taken as given.",
                day=model.record.worded(model.record.complete),
            )
        )
    if not model.record.over:
        found.append(
            t(
                "Each draw of the parameters was carried on as one outbreak under every plan, with the same random "
                "numbers. Distant farms were skipped with no approximation, by drawing contacts at an upper bound of "
                "the rate and thinning them {work}.",
                work=result.cite("sellman2018"),
            )
        )
    found.append(t("A farm's R is the sum, over all the others, of its chance of infecting each."))
    if model.unknowns or len(model.data) > MOST_EXACT:
        found[-1] += " " + t("It is approximate: far farms were summed in groups, or some draws stood for the rest.")
    return found


def _comparison(result: Result) -> Section:
    t, model, blocks = result.t, result.model, list[Block | None]()
    if "ranking" not in result.tables:
        return Section("", [])
    for name, rows in result.tables["ranking"].groupby("quantity", sort=False):
        rows = rows.drop(columns=["quantity", "q50"]).assign(plan=rows["plan"].map(t.term))
        typed = dict.fromkeys(("mean", "q025", "q975", "difference", "mcse"), _cell(result, name))
        blocks.append(
            grid(rows, t, t("{what}. The difference is from the first plan.", what=result.label(name)), typed=typed)
        )
    spent, frontier = "cost" if model.prices else "farms_culled", result.tables["frontier"]
    frontier = frontier.assign(
        **{k: frontier[k].map(t.term) for k in ("plan", "against", "dominated_by", "mixed_with")}
    )
    caption = t(
        "What it takes to have fewer farms infected. A plan is efficient if no other, or mix of two, beats it on both."
    )
    blocks.append(grid(frontier, t, caption, typed=dict.fromkeys((spent, "price"), _cell(result, spent))))
    if (worth := result.tables.get("value_of_information")) is not None:
        if (worth := worth[worth["other"] != ""]).empty:
            blocks.append(t("Knowing any one parameter exactly would not change the choice."))
        else:
            worth = worth.assign(
                input=worth["input"].map(result.label), **{k: worth[k].map(t.term) for k in ("other", "side")}
            )
            caption = t("What would change the choice, were it known.")
            blocks.append(grid(worth, t, caption, typed={"saved": _cell(result, model.criterion)}))
    return Section(t("The plans compared"), blocks)


def _visits(result: Result) -> Section:
    t, model = result.t, result.model
    if "visits" not in result.tables:
        return Section("", [])
    day = model.record.worded(model.record.until + model.visit_days)
    rows = result.tables["visits"].head(MOST_VISITS)
    rows = rows.assign(
        **{name: rows[name].map("{:.10g}".format) for name in rows.columns[-2:]}
    )  # a position needs its digits
    caption = t(
        "The farms most likely to be infected by {day}, under “{plan}”. visits.csv has more, and farms.csv and "
        "farms.geojson have every farm.",
        day=day,
        plan=t.term(next(iter(model.every_plan))),
    )
    names = {"chance_soon": t("By {day}", day=day), "chance_infected": t("By the end")}
    return Section(t.heading("visits"), [grid(rows, t, caption, names)])


def changes(result: Result) -> list[Change]:
    """The outbreak's size under each plan, or else the parameters."""
    return compared(
        result, result.rows(*(["farms_infected"] if "farms_infected" in result.draws else result.model.unknowns))
    )


def _cases_read(result: Result) -> TableBlock:
    model, record = result.model, result.model.record
    frame = sections.data_as_read(model.data, model.layouts(model.settings())["data"])
    places = frame.columns.intersection(["x", "y", "longitude", "latitude"])
    frame = frame[record.cases | (record.removed < NEVER)].assign(
        order=record.infected[record.cases | (record.removed < NEVER)]
    )
    frame = frame.sort_values("order", kind="stable").drop(columns=["order", *places])
    return grid(frame, result.t, result.t("The farms that were infected or removed."))


def body(result: Result) -> list[Section]:
    """The plans, the farms, the rate, and what they rest on."""
    t, over = result.t, result.model.record.over
    spread = [figures.curves(result)] if over else [figures.kernel(result), figures.reproduction_map(result)]
    named = result.summary["quantity"].isin([*result.model.formulas.singles, *result.model.unknowns])
    own = result.summary[~named & ~result.summary["quantity"].isin(result.model.derived or ())]
    forecast = [result.estimates(rows, names={"group": t.heading("plan")}) for rows in _in_pieces(own)]
    return [
        sections.updating(result, ("farms_infected", *result.model.unknowns)),
        _comparison(result),
        _visits(result),
        Section(t("How it spreads"), [result.estimates(result.summary[named]), *spread, figures.animation(result)]),
        Section(t("Estimates"), forecast),
        sections.learning(result),
        sections.inputs(result, {"data": _cases_read(result)}),
        sections.diagnostics(result),
    ]


def _in_pieces(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """A table shows only so many rows."""
    return [rows] if len(rows) <= MOST_ROWS else [own for _, own in rows.groupby("quantity", sort=False)]


REPORT = Report(
    answer,
    body,
    figures.FIGURES,
    LABELS,
    "farms_infected",
    pictures=pictures,
    assumptions=assumptions,
    methods=methods,
    changes=changes,
)
