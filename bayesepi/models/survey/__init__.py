"""Designing a survey: how many to test, where, and at what cost."""

from bayesepi.models.kind import Kind
from bayesepi.models.survey import report
from bayesepi.models.survey.field_study import field_study
from bayesepi.models.survey.study import SurveyDesign

__all__ = ["KINDS", "field_study"]

KINDS = [Kind(SurveyDesign, report.REPORT, "survey_detect", preview={"simulations": 0, "draws": 100})]
