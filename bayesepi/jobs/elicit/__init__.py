"""From a questionnaire workbook, through the experts, to a priors file."""

from bayesepi.jobs.elicit.command import elicit

__all__ = ["elicit"]
