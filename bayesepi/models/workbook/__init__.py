"""An analyst's @RISK workbook, run as it is."""

from bayesepi.models.kind import Kind
from bayesepi.models.workbook import report
from bayesepi.models.workbook.listing import ListedCell, listed_cell, listed_cells
from bayesepi.models.workbook.study import Workbook

__all__ = ["KINDS", "ListedCell", "listed_cell", "listed_cells"]

KINDS = [Kind(Workbook, report.REPORT, "cattle_workbook")]
