"""The cells of a study's workbook. If it cannot be read there are none, and `check` says why."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bayesepi.jobs.workspace.folder import StudyFolder
from bayesepi.messages import InputError

if TYPE_CHECKING:
    from bayesepi.models.workbook import ListedCell

MOST_LISTED = 300


def listed(study: StudyFolder) -> tuple[list[ListedCell], int]:
    """Those to choose from, and how many it has."""
    from bayesepi.models.workbook import listed_cells

    try:
        return listed_cells(study.file.parent / str(study.keys.get("file", "")), MOST_LISTED)
    except InputError:
        return [], 0


def described(study: StudyFolder, written: str) -> ListedCell | None:
    """One that the study names."""
    from bayesepi.models.workbook import listed_cell

    try:
        return listed_cell(study.file.parent / str(study.keys.get("file", "")), written)
    except InputError:
        return None
