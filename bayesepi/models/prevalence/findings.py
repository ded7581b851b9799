"""What a prevalence study concludes from its draws."""

from __future__ import annotations

from typing import Any

import pandas as pd

from bayesepi.core.by_group import is_computed, prior_of
from bayesepi.core.draws import Draws
from bayesepi.core.model import Findings
from bayesepi.messages import Message, warning
from bayesepi.models.prevalence import monitoring
from bayesepi.models.prevalence.assay_results import SeveralTests
from bayesepi.models.prevalence.continuous import Measured
from bayesepi.models.prevalence.notes import (
    apparent_table,
    cut_notes,
    identification_notes,
    level_table,
    piled_notes,
    prior_weight_notes,
    strain_notes,
)
from bayesepi.models.prevalence.survey import Survey, negatives_in
from bayesepi.priors import Prior

MOST_DETAILED_GROUPS = 200
SAMPLED = {"sample_prevalence", "region_sample_prevalence"}


def _next_survey(study: Any, survey: Survey, draws: Draws) -> pd.DataFrame:
    few, frame = draws.thinned(20_000), study.data.frame
    if study.herds:  # a survey looks for an infected herd
        few = few.taken(few["new_herd_prevalence"] > 0)
        return survey.table(few, {"new herd": few["new_herd_prevalence"]})
    names = (study.structure.groups or [""])[:MOST_DETAILED_GROUPS]
    found = {
        name: negatives_in(
            frame[frame["group"] == name] if name else frame,
            _own_prior(study, name),
        )
        for name in names
    }
    seen = {name: negatives for name, negatives in found.items() if negatives}
    return survey.table(few, dict(zip(names, few["prevalence"].reshape(few.size, -1).T, strict=False)), seen)


def _own_prior(study: Any, group: str) -> Prior | None:
    """A group's prevalence before its data, unless other groups, ages or factors have a say in it."""
    prior = None if study.age or study.structure.terms else prior_of(study.priors.prevalence, group)
    return None if prior is None or is_computed(prior) else prior


def _piled(study: Any, draws: Draws) -> list[Message]:
    prior = study.priors.intercept or study.priors.prevalence
    if (
        study.herds
        or study.age
        or len(study.structure.groups or ()) < 3
        or not isinstance(prior, Prior)
        or prior.constant
    ):
        return []
    if is_computed(prior) or "overall_prevalence" not in draws:  # a result in format 1 has none
        return []
    name = "intercept" if study.priors.intercept else "reference_prevalence" if study.structure.terms else "prevalence"
    return piled_notes(draws["overall_prevalence"], draws[name], prior)


def findings_of(study: Any, draws: Draws) -> Findings:
    """Its tables and notes."""
    found, design, names = Findings(), study.structure.design, study.table_names()
    if isinstance(design, SeveralTests):
        found.notes += identification_notes(design, study.tests)
    elif isinstance(design, Measured):
        found.tables["roc"] = design.roc(draws)
        found.notes += design.input_warnings(draws)
    else:
        test = next(iter(study.tests.values()), None)
        found.tables["apparent"] = apparent_table(study.data, test)
        found.notes += strain_notes(found.tables["apparent"], test) if test else []
        main = "overall" if study.structure.terms or (study.age and study.herds) else "typical" if study.herds else ""
        found.notes += prior_weight_notes(draws, draws[f"{main}_prevalence".lstrip("_")], test) if test else []
    found.notes += [*cut_notes(draws, study.binary), *_piled(study, draws.thinned(4000))]
    if study.herds and (study.weighted or study.herds.region) and not SAMPLED & set(draws.values):
        found.notes.append(
            warning(
                "An earlier version stored this result, with overall and regional intervals that hold for the "
                "sampled herds alone. Run the study again for intervals over all herds."
            )
        )
    if "levels" in names:
        found.tables["levels"] = level_table(study.data.frame, study.terms.levels)
    if study.age:
        found.tables["age_curve"] = study.age.curve(
            draws, None if study.herds else study.structure.groups, study.data["age"].max()
        )
    for name, table in (("breakdown", monitoring.population_table), ("by_herd", monitoring.herd_table)):
        found.tables |= {name: table(study, draws)} if name in names else {}
    if study.survey:
        found.tables["survey"] = _next_survey(study, study.survey, draws)
    return found
