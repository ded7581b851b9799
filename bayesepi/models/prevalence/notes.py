"""Warnings about what serology data can and cannot tell."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import special

from bayesepi.core.by_group import Priors, each_prior, prior_of
from bayesepi.core.draws import Draws
from bayesepi.core.scope import NEGLIGIBLE, may_mirror
from bayesepi.data.table import Table
from bayesepi.messages import Message, assume, caveat, choice, listing, percent, warning
from bayesepi.models.prevalence.assay_results import SeveralTests
from bayesepi.models.prevalence.assays import ACCURACY, Assay
from bayesepi.models.prevalence.factors import column_of
from bayesepi.models.prevalence.herd_names import are_herds
from bayesepi.models.prevalence.table import keys_of, positives_in
from bayesepi.priors import Prior
from bayesepi.priors.computed import Computed

STRAINED = 0.2
PILED, MOST_PULL = "piled priors", 1.5
AT_THE_CUT = 0.025
"""The share of draws within a quarter of an SD of the cut. A normal that has so many was moved by 0.1 SD."""


def design_notes(study: Any) -> Iterator[Message]:
    """What a study assumes by leaving out its test's accuracy, or how its herds were drawn."""
    if not study.tests:
        yield caveat("The test was taken as perfect; state its accuracy under [tests] to get the true prevalence.")
    if study.herds and study.herds.infected is None and not study.protection:
        told = caveat("Every herd is taken as infected, whatever its results.")
        some = choice({"dist": "beta", "alpha": 1, "beta": 1}, "some may be free")
        yield assume("free-herds", told, ("herds", "infected"), choice(1), some)
    if study.weighted and not study.herds and not study.every_group_listed and are_herds(study):
        yield warning(
            "The overall interval holds for the sampled herds alone, and is too narrow for a population with other "
            "herds. Add [herds] to cover those."
        )


def apparent_table(table: Table, test: Assay | None) -> pd.DataFrame:
    """By group, the share that tested positive and its Rogan-Gladen correction."""
    sums = (
        table.summed(["group"]).set_index("group").loc[table.labels("group")].reset_index()
        if "group" in table
        else table.summed([]).assign(group="")
    )
    sums = sums[["group", "tested", "positive"]].astype({"tested": int, "positive": int})
    sums["apparent"] = sums["positive"] / sums["tested"]
    if test is not None and "pool_size" not in table:
        se, sp = _stated(test, sums["group"]).mean(axis=2)
        sums["rogan_gladen"] = (sums["apparent"] + sp - 1) / np.where(se + sp > 1 + 1e-6, se + sp - 1, np.nan)
    return sums


def _stated(test: Assay, groups: Iterable[str]) -> np.ndarray:
    """Sensitivity and specificity before the survey, by group (or once for all) and quantile."""
    return np.stack([test.stated(group) for group in (groups if test.by_group else [""])], axis=1)


def level_table(frame: pd.DataFrame, levels: Mapping[str, list[str]]) -> pd.DataFrame:
    """By level of each category, the samples tested and those positive to any test."""
    positive, rows = positives_in(frame), []
    for name, own in levels.items() if positive is not None else ():
        counts = pd.DataFrame({"tested": frame["tested" if "tested" in frame else "count"], "positive": positive})
        sums = counts.groupby(frame[column_of(name)]).sum().astype(int)
        rows += [(f"{name}={level}", *sums.loc[level]) for level in own]
    table = pd.DataFrame(rows, columns=["group", "tested", "positive"])
    return table.assign(apparent=table["positive"] / table["tested"])


def strain_notes(apparent: pd.DataFrame, test: Assay) -> list[Message]:
    """Fewer positives than false ones alone would give, or more than the test could find."""
    if "rogan_gladen" not in apparent:
        return []
    se, sp = _stated(test, apparent["group"])
    tested, positive = (apparent[name].to_numpy()[:, None] for name in ("tested", "positive"))
    # With many groups some fall short by chance.
    level = STRAINED / len(apparent)
    low = (apparent["rogan_gladen"] < 0) & (scipy.stats.binom.cdf(positive, tested, 1 - sp).mean(axis=1) < level)
    high = (apparent["rogan_gladen"] > 1) & (scipy.stats.binom.sf(positive - 1, tested, se).mean(axis=1) < level)

    def named(rows: pd.DataFrame) -> str:
        return listing(f"{row.group} {row.positive}/{row.tested}".strip() for row in rows.itertuples())

    notes = []
    total, found = tested.sum(), positive.sum()
    false = ((1 - sp) * tested).sum(axis=0) / total
    if found and not low.any() and scipy.stats.binom.sf(found - 1, total, false).mean() > 0.05:
        notes.append(
            caveat(
                "False positives alone could give {positive} of {tested}, so infection may be absent. The estimate "
                "assumes that it is present.",
                positive=found,
                tested=total,
            )
        )
    if low.any():
        notes.append(
            warning(
                "The data strain the stated specificity: {groups} is fewer positives than false ones alone would "
                "give. The test is probably more specific than stated, and prevalence higher than shown.",
                groups=named(apparent[low]),
            )
        )
    if high.any():
        notes.append(
            warning(
                "The data strain the stated sensitivity: {groups} is more positives than the test would find if "
                "every animal were infected.",
                groups=named(apparent[high]),
            )
        )
    return notes


def cut_notes(draws: Draws, tests: dict[str, Assay]) -> Iterator[Message]:
    """Warn where the posterior leans on the cut to sensitivity + specificity > 1."""
    for k, (name, test) in enumerate(tests.items()):
        youden = sum(draws[key][..., k].reshape(draws.size, -1) for key in ACCURACY) - np.ones(1)
        if test.cut and not test.can_be_cut:
            if (share := (youden <= 0).mean(axis=0).max()) > NEGLIGIBLE:
                yield warning(
                    "In {share} of the draws {name} is no better than chance, and there infected and free change "
                    "places. Narrow the priors of its accuracy.",
                    share=percent(share),
                    name=name,
                )
        elif (
            test.cut
            and may_mirror(*(prior_of(own, "") for own in test.priors))
            and np.mean(youden < youden.std() / 4) > AT_THE_CUT
        ):
            yield warning(
                "The data do not show that {name} is better than chance. Its priors were cut to sensitivity + "
                "specificity > 1, which raises both and may move the prevalence. Set cut = false for it to see the "
                "result without that.",
                name=name,
            )


def _count_unknown(priors: Priors) -> int:
    """How many numbers it leaves in doubt. An expression counts as one, and a column of known values as none."""
    return sum(
        bool(np.ptp(own.typical, axis=0).any()) if isinstance(own, Computed) else not own.constant
        for own in each_prior(priors)
    )


def prior_weight_notes(draws: Draws, prevalence: np.ndarray, test: Assay) -> list[Message]:
    """One test cannot tell its own errors from prevalence. Warn where that, and not the sample, sets the interval."""
    stated = zip(ACCURACY, test.priors, (test.known_infected, test.known_free), strict=True)
    keys = [key for key, prior, panel in stated if _count_unknown(prior) and panel is None]
    if not keys:
        return []
    columns = [draws[key][..., 0].reshape(draws.size, -1) for key in keys]
    centred = (prevalence - prevalence.mean(axis=0)).reshape(draws.size, -1)[:, :200]

    def explained(k: int, values: np.ndarray) -> float:
        scores = [scipy.stats.rankdata(own[:, min(k, own.shape[1] - 1)]) / draws.size - 0.5 for own in columns]
        terms = np.column_stack([scores[0] ** a * scores[-1] ** b for a in range(4) for b in range(4 - a)])
        fitted = terms @ np.linalg.lstsq(terms, values)[0]
        return float(np.max(fitted.var(axis=0) / np.maximum(values.var(axis=0), 1e-300)))

    apart = test.by_group and centred.shape[1] > 1
    share = max(explained(k, own[:, None]) for k, own in enumerate(centred.T)) if apart else explained(0, centred)
    told = warning(
        "The priors, not the data, identify this model: one test cannot show its own accuracy, and doubt about that "
        "makes up to {share} of the variance of prevalence. More animals would not remove it; validation counts or a "
        "second test would.",
        share=percent(share),
    )
    return [told] if share > 0.5 else []


def identification_notes(design: SeveralTests, tests: dict[str, Assay]) -> list[Message]:
    """Warn where there are more unknowns than the tables of results have free cells."""
    complete = design.had.sum(axis=1) == design.had.sum(axis=1).max()
    rows = design.rows[keys_of(design.rows)]
    numbers = [name for name in rows if name.startswith(column_of("")) and rows[name].dtype.kind == "f"]
    rows = rows.assign(**{name: rows[name] > rows[name].mean() for name in numbers})
    counts = pd.DataFrame(design.counts[complete])
    counts = counts.groupby([rows[name].to_numpy()[complete] for name in rows] or np.zeros(len(counts))).sum()
    counts = counts.loc[counts.sum(axis=1) > 0, counts.sum() > 0]
    # Populations add information only if their prevalences differ.
    differ = min(counts.shape) > 1 and scipy.stats.chi2_contingency(counts).pvalue < 0.01
    populations = len(counts) if differ else 1
    most = int(design.had.sum(axis=1).max())
    # Mixtures of two classes leave at most this much to learn about the tests, however many populations.
    cells = min(populations, 2) * (2**most - 1) - min(populations, 2)
    free = sum(
        _count_unknown(prior) * (panel is None)
        for test in tests.values()
        for prior, panel in zip(test.priors, (test.known_infected, test.known_free), strict=True)
    ) + sum(not prior.constant for pair in design.dependence for prior in (pair.infected, pair.free))
    if free <= cells:
        return []
    return [
        warning(
            "The priors, not the data, identify this model: the results can settle {cells} of the tests' {free} "
            "unknowns, however many animals are tested. Try other priors, or add a test or a population with "
            "another prevalence.",
            cells=cells,
            free=free,
        )
    ]


def piled_notes(overall: np.ndarray, by_group: np.ndarray, prior: Prior) -> list[Message]:
    """Warn if the groups' separate priors, each weak, together move the overall prevalence.

    Where the prior is N(0, 1), it pulls a figure by the group's mean there times its covariance with the figure.
    """
    scores = special.ndtri(np.clip(prior.cdf(by_group), 1e-12, 1 - 1e-12))
    pull = abs(scipy.stats.zscore(overall) @ scores @ scores.mean(axis=0)) / len(overall)
    if pull < MOST_PULL:
        return []
    told = warning(
        "No overall prevalence is given, and the one in summary.csv should not be used. Each of the {count} groups has "
        "its own prior, and together they move it by about {pull} SD. Add [herds], so that the groups inform one "
        "another.",
        count=by_group.shape[1],
        pull=float(f"{pull:.2g}"),
    )
    return [replace(told, topic=PILED)]
