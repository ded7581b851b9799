"""True prevalence from imperfect tests."""

from bayesepi.models.kind import Kind
from bayesepi.models.prevalence import report
from bayesepi.models.prevalence.assay_results import OneTest
from bayesepi.models.prevalence.assays import Assay, simulated_panels
from bayesepi.models.prevalence.labels import LABELS
from bayesepi.models.prevalence.notes import apparent_table, cut_notes, strain_notes
from bayesepi.models.prevalence.report import survey_section
from bayesepi.models.prevalence.structure import TruePrevalence
from bayesepi.models.prevalence.study import Prevalence
from bayesepi.models.prevalence.survey import Survey

KINDS = [Kind(Prevalence, report.REPORT, "fmd_argentina_serology")]

__all__ = [
    "KINDS",
    "LABELS",
    "Assay",
    "OneTest",
    "Prevalence",
    "Survey",
    "TruePrevalence",
    "apparent_table",
    "cut_notes",
    "simulated_panels",
    "strain_notes",
    "survey_section",
]
