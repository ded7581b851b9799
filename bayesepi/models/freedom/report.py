"""The report of a study of freedom."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bayesepi.core.sample_size import TESTS_IN_A_VISIT
from bayesepi.messages import listing, percent
from bayesepi.models.freedom import dossier
from bayesepi.models.freedom.inputs import Inputs
from bayesepi.models.freedom.labels import LABELS
from bayesepi.models.freedom.planning import ALONE, has_prices
from bayesepi.models.freedom.study import MOST_PLANS
from bayesepi.report import sections
from bayesepi.report.build import Report
from bayesepi.report.canvas import INK, MARKERS, Canvas, colour, plain_numbers
from bayesepi.report.changes import Change
from bayesepi.report.page import Block, Picture, Section
from bayesepi.report.sections import Result, interval

MOST_SAID, MOST_TICKS = 6, 7


def _cell(result: Result, name: str, group: str, period: str = "") -> Any:
    rows = result.rows(name)
    return rows[(rows["group"] == group) & (rows["period"] == period)].iloc[0]


def _plan_rests_on(result: Result, inputs: Inputs, group: str) -> Iterator[str]:
    """What makes a plan small: the evidence so far, or visits that cost nothing."""
    t, herds, alone = result.t, result.model.herds, result.tables.get("_alone")
    if alone is not None and len(own := alone[alone["group"] == group]):
        count = own["herds" if herds else "animals"].sum()
        yield t(
            "That counts on what is known already; to find infection with a chance of {chance} by itself, a survey "
            "needs {size}.",
            chance=percent(ALONE),
            size=t("{count} herds", count=count) if herds else t("{count} animals", count=count),
        )
    if herds and not inputs.has("herds.cost") and group in set(result.tables.get("plan", {"group": ()})["group"]):
        tests = 0 if has_prices(inputs) else TESTS_IN_A_VISIT
        yield t("A visit to a herd was taken to cost as much as {count} tests.", count=tests)


def _next_period(result: Result, group: str) -> list[str]:
    t, model, plans = result.t, result.model, result.tables.get("plan")
    if len(model.groups) - len(model.ended) > MOST_PLANS:
        return []
    if not model.plannable(group):
        return [
            t("The next survey is not planned here, since it would have false positives. A survey study can size it.")
        ]
    what = result.label("system_sensitivity" if model.target_sensitivity else "chance_free").lower()
    goal = {"what": what, "target": percent(model.target_sensitivity or model.target or 0.95)}
    if plans is None or (own := plans[plans["group"] == group]).empty:
        return [t("No sampling in the next period could bring the {what} to {target}.", **goal)]
    if not (count := own["herds" if model.herds else "animals"].sum()):
        return [t("The {what} would stay above {target} for one more period with no sampling.", **goal)]
    if model.herds:
        return [
            t(
                "For a {what} of {target} in the next period, test {count} herds, up to {each} animals in each.",
                count=count,
                each=own["per_herd"].iloc[0],
                **goal,
            )
        ]
    return [
        t("For a {what} of {target} in the next period, test {count} animals as planned below.", count=count, **goal)
    ]


def _range(result: Result, group: str, period: str) -> tuple[float, float] | None:
    """The 95% interval of the chance of freedom. Specificities that the results rule out would only widen it."""
    spread, draws = _cell(result, "chance_free", group, period), result.draws
    if not spread["sd"] > 0 or not result.model.fallible.any():
        return (spread["q025"], spread["q975"]) if spread["sd"] > 0 else None
    g, k = result.model.groups.index(group), draws.coords["period"].index(period)
    ends = np.quantile(
        draws["chance_free"][:, g, k], [0.025, 0.975], weights=draws["_weight"][:, g], method="inverted_cdf"
    )
    return ends[0], ends[1]


def _said(result: Result, inputs: Inputs, last: Any) -> list[str]:
    t, model, group, period = result.t, result.model, last["group"], last["period"]
    line, surveyed = model.timeline, model.timeline.surveys[group][-1]
    se, rows = _cell(result, "system_sensitivity", group, surveyed), model.rows
    design = dossier.design_level(result, inputs, rows[(rows["group"] == group) & (rows["period"] == surveyed)])
    power = t("The last survey's sensitivity is {value}, at {design}.", value=percent(se["mean"]), design=design)
    reactors = list(dossier.reactor_sentences(result, group))
    if group in model.ended:
        when = f" ({model.ended[group]})" * bool(period)
        return [t("A confirmed positive ends the claim of freedom{when}.", when=when) + " " + power, *reactors]
    chance = t(
        "The chance of freedom is {value}{when}.",
        value=percent(last["chance_free"]),
        when=f" ({period})" * bool(period),
    )
    parts = [" ".join([*(exceeded := list(dossier.exceeded(result, group))), chance, power])]
    if ends := _range(result, group, period):
        parts.append(
            t(
                "Over the uncertain inputs, the chance of freedom runs from {low} to {high}.",
                low=percent(ends[0]),
                high=percent(ends[1]),
            )
        )
    if surveyed != period:
        table = result.tables["periods"]
        then = table["chance_free"][(table["group"] == group) & (table["period"] == surveyed)].iloc[0]
        parts.append(
            t(
                "It was {value} after the last sampling ({period}), and infection may have entered since.",
                value=percent(then),
                period=surveyed,
            )
        )
    found = interval(se, t, percent)
    parts.append(t("The last sampling would find infection at the design level with a chance of {value}.", value=found))
    if "false_alarm" in result.draws and (alarm := _cell(result, "false_alarm", group, surveyed)["mean"]):
        parts.append(
            t("It would raise a false alarm in a free population with a chance of {value}.", value=percent(alarm))
        )
    if exceeded:
        return [parts[0], *reactors, " ".join(parts[1:])]
    if model.infection_enters:
        level = interval(_cell(result, "settled_freedom", group), t, percent)
        parts.append(
            t(
                "With the same risk, and the same sampling at intervals of {time}, freedom settles at {value}.",
                time=line.duration(line.interval_ahead(group)),
                value=level,
            )
            if line.unit not in ("survey", "period") or line.interval_ahead(group) != 1
            else t("With the same sampling and risk in every period, freedom settles at {value}.", value=level)
        )
    if (plan := _next_period(result, group)) and model.infection_enters and line.until_next(group) != 1:
        plan.append(t("That is for a survey {time} after the last.", time=line.duration(line.until_next(group))))
    return [parts[0], *reactors, " ".join([*parts[1:], *plan, *_plan_rests_on(result, inputs, group)])]


def _samples_any(result: Result) -> bool:
    return bool(result.tables["plan"]["herds" if result.model.herds else "animals"].any())


def answer(result: Result) -> tuple[list[str], list[Block]]:
    """Each group's chance of freedom now, and what the next period needs."""
    t, table, ended = result.t, result.tables["periods"], result.model.ended
    last, inputs = table.groupby("group", sort=False).tail(1), result.model.inputs(result.draws)
    shown = last if len(last) <= MOST_SAID else last.nsmallest(MOST_SAID, "chance_free")
    said = [
        [f"{row['group']}: " * bool(row["group"]) + text for text in _said(result, inputs, row)]
        for _, row in shown.iterrows()
    ]
    sentences = [" ".join(own[0] for own in said), *(text for own in said for text in own[1:])]
    if len(last) > MOST_SAID:
        sentences.insert(1, t("These are the {count} lowest of {groups} groups.", count=MOST_SAID, groups=len(last)))
        sentences += [t("Confirmed positives were found in {groups}.", groups=listing(ended, 30))] * bool(ended)
    if len(ended) < len(last):
        sentences.append(t("“Free” means that infection is below the design level, not that there is none."))
    plan = result.table("plan", t("The cheapest sample found for the next period, if all of it is negative."))
    return sentences, [plan] if plan and t.plain and len(plan.rows) <= MOST_SAID and _samples_any(result) else []


def _course(result: Result) -> Picture | None:
    t, table, periods = result.t, result.tables["periods"], result.draws.coords["period"]
    if len(periods) < 2:
        return None
    groups = list(table.groupby("group", sort=False))
    caption = t("By period, with 95% intervals where inputs are uncertain. The dashed line is the target.")
    caption += " " + t("The first 8 groups are drawn.") if len(groups) > 8 else ""
    places = result.model.timeline.chronology.places
    room, named = (places[periods[-1]] - places[periods[0]]) / MOST_TICKS, periods[-1:]
    for name in periods[-2::-1]:
        named += [name] * (places[named[-1]] - places[name] >= room)
    slanted = max(map(len, named)) > 4
    with Canvas("freedom", caption, 2, height=2.5) as canvas:
        for ax, name in zip(canvas.axes, ("chance_free", "system_sensitivity"), strict=True):
            rows = result.rows(name).dropna(subset="mean")
            for k, (group, own) in enumerate(groups[:8]):
                x, spread = own["period"].map(places).to_numpy(), rows[rows["group"] == group]
                ax.fill_between(x, spread["q025"], spread["q975"], color=colour(k), alpha=0.18, linewidth=0)
                (line,) = ax.plot(x, own[name], color=colour(k), marker=MARKERS[k % len(MARKERS)], markersize=4)
                if group:
                    canvas.key(group, line)
            ax.set_xticks(
                [places[name] for name in named], named, rotation=30 * slanted, ha="right" if slanted else "center"
            )
            ax.set(ylim=(0, 1.02), title=result.label(name))
            plain_numbers(ax.yaxis, shares=True)
        wanted = result.model.target_sensitivity
        canvas.axes[bool(wanted)].axhline(
            wanted or result.model.target or 0.95, color=INK, linewidth=0.8, linestyle="--"
        )
    return canvas.picture


def assumptions(result: Result) -> list[str]:
    """The weightiest first."""
    t, model = result.t, result.model
    return [
        t(
            "Positives are weighed against the stated specificity; if the test is more specific, freedom is "
            "overstated. "
            "Within a risk group, sampling is at random."
        )
        if model.fallible.any()
        else t("Positives are confirmed, so none is false. Within a risk group, sampling is at random."),
        t(
            "The confirmatory test's accuracy is taken to be that among reactors. Two tests of antibodies tend to err "
            "together."
        )
        * bool(model.confirmation),
        t("Components and periods miss infection independently; testing the same animals twice overstates freedom."),
        t("Infection that enters is taken to reach the design level within the period."),
    ]


def methods(result: Result) -> list[str]:
    """The scenario tree, with those of its parts that the study has."""
    t, model = result.t, result.model
    found = [
        t(
            "The method is the scenario tree {work}. A period's system sensitivity is the chance that its sampling "
            "would find infection at the design level, and negative results raise the chance of freedom by "
            "Bayes' rule.",
            work=result.cite("martin2007"),
        ),
        t("Risk groups were weighted by their relative risks.") * ("risk_group" in model.data),
        t("Sampling is in two stages: herds, and animals within them.") * bool(model.herds),
        t("Between surveys, the chance of freedom was lowered by the chance that infection entered.")
        * model.infection_enters,
        t("The next sample was found by adding what detects most for its cost; it is not proved to be the cheapest.")
        * ("plan" in result.tables),
    ]
    tests = [
        t(
            "An animal is positive if it reacts to the screening test and is confirmed. The two sensitivities "
            "multiply, "
            "and so do the two chances of a false positive."
        )
        * bool(model.confirmation),
        t(
            "Where positives may be false, the sensitivity is the chance of more positives than the cut-point {work}, "
            "and the chance of freedom follows from the likelihood of the results with and without infection.",
            work=result.cite("cameron1998", *["cameron1998b"] * bool(model.herds)),
        )
        if model.fallible.any()
        else "",
        t(
            "Clustering was tested by dealing the reactors at random among the animals tested, and counting the pairs "
            "of reactors within each herd, over its number tested."
        )
        * ("chance_as_clustered" in result.tables.get("reactors", ())),
    ]
    scope = t(
        "This report covers the surveys alone. An application for official recognition must answer the whole of "
        "WOAH's questionnaire for the disease {work}.",
        work=result.cite("woah"),
    )
    return [" ".join(filter(None, found)), " ".join(filter(None, tests)), scope]


def changes(result: Result) -> list[Change]:
    """Each group's chance of freedom at its last period then, and at its last now."""
    name = "chance_free_weighted" if "chance_free_weighted" in result.draws else "chance_free"
    previous = result.posterior.previous
    assert previous is not None
    before, after = (
        {row["group"]: row for _, row in table[table["quantity"] == name].dropna(subset="mean").iterrows()}
        for table in (previous, result.summary)
    )
    what = result.label("chance_free")
    found = [Change(what + f" ({group})" * bool(group), before.get(group), row, True) for group, row in after.items()]
    return sorted(found, key=lambda own: -abs(own.after["mean"] - (0 if own.before is None else own.before["mean"])))


def why(result: Result, changed: Sequence[Change]) -> list[str]:
    """Why freedom fell, which negative results alone would not bring about."""
    t, found, positives = result.t, [], result.model.rows.groupby("group")["positive"].sum()
    for own in (own for own in changed if own.before is not None and own.after["mean"] < own.before["mean"]):
        if own.after["group"] in result.model.ended:
            found.append(t("A positive was found."))
        elif result.model.fallible.any() and any(dossier.exceeded(result, own.after["group"])):
            found.append(t("More positives were found than false ones explain."))
        elif (
            result.model.infection_enters
            and not positives.get(own.after["group"])
            and own.after["period"] != own.before["period"]
        ):
            found.append(
                t(
                    "It fell with no positive because infection may have entered since, and the new sampling does "
                    "not make up for that."
                )
            )
    return list(dict.fromkeys(found))


def body(result: Result) -> list[Section]:
    """The periods, the plan, and what they rest on."""
    t = result.t
    plan = t(
        "The cheapest sample found for one more period like the last, if all of it is negative. With no `cost`, every "
        "animal costs 1."
    )
    details = result.rows("component_sensitivity", "settled_freedom").dropna(subset="mean")
    return [
        sections.updating(result, ["settled_freedom"]),
        *dossier.dossier_sections(result),
        Section(t("By period"), [result.table("periods"), result.estimates(details)]),
        Section(t("The next period"), [result.table("plan", plan)]),
        sections.inputs(result),
        sections.diagnostics(result),
    ]


REPORT = Report(
    answer,
    body,
    ("freedom.png",),
    LABELS,
    "chance_free",
    pictures=lambda result: [_course(result)],
    assumptions=assumptions,
    methods=methods,
    changes=changes,
    why=why,
)
