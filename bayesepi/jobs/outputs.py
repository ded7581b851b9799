"""A result's folder."""

from __future__ import annotations

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayesepi.data.archive import FILE_NAME
from bayesepi.errors import InputError, unknown
from bayesepi.files import staging
from bayesepi.inference.posterior import Posterior
from bayesepi.report.build import as_lines, page_for
from bayesepi.report.page import Page
from bayesepi.report.sheets import write_csv, write_workbook
from bayesepi.text import Translator

log = logging.getLogger(__name__)

FORMATS = ("html", "latex", "xlsx")


@dataclass(frozen=True)
class Wanted:
    """Which reports to write beside the tables, and in what language."""

    report: bool = True
    formats: tuple[str, ...] = ()
    lang: str = "en"

    @classmethod
    def of(cls, report: bool, formats: str | Collection[str], lang: str) -> Wanted:
        """Checked, so that a slip shows before the fit and not after it."""
        names = tuple(
            name.strip() for given in ([formats] if isinstance(formats, str) else formats) for name in given.split(",")
        )
        for name in names:
            if name not in FORMATS:
                raise InputError(unknown("format", name, FORMATS))
        return cls(report, names, Translator(lang).lang)

    @property
    def drawn(self) -> bool:
        """Whether any figure is needed."""
        return self.report or bool({"html", "latex"} & set(self.formats))


def write_page(page: Page, folder: Path, name: str = "report", formats: Collection[str] = ("html",)) -> None:
    """A page, with each figure as a file too."""
    from bayesepi.report.html import to_html
    from bayesepi.report.latex import to_latex

    for picture in page.pictures:
        (folder / "figures").mkdir(exist_ok=True)
        (folder / picture.path).write_bytes(picture.content)
    for kind, suffix, render in (("html", "html", to_html), ("latex", "tex", to_latex)):
        if kind in formats:
            (folder / f"{name}.{suffix}").write_text(render(page), "utf-8", newline="\n")


def write_tables(page: Page, tables: Mapping[str, pd.DataFrame], folder: Path, wanted: Wanted) -> None:
    """The tables as CSV, and whichever reports are wanted."""
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    if "xlsx" in wanted.formats:
        write_workbook([*as_lines(page, tables=False), page.footer], tables, folder / "results.xlsx")
    if wanted.drawn:
        write_page(page, folder, formats=[*wanted.formats, *(["html"] if wanted.report else [])])


def write_result(posterior: Posterior, folder: Path, wanted: Wanted, others: Mapping[str, str] | None = None) -> Page:
    """Everything, with the text files `others`. Returns the page."""
    log.info("Writing the results")
    with staging(folder) as stage:
        page = page_for(posterior, wanted.lang, whole=wanted.drawn)
        write_tables(page, {"summary": posterior.summary(), **posterior.tables}, stage, wanted)
        posterior.save(stage / FILE_NAME)
        for name, text in (others or {}).items():
            (stage / name).write_text(text, "utf-8")
    return page


def write(
    posterior: Posterior, out: Path | str, *, report: bool = True, formats: Collection[str] = (), lang: str = "en"
) -> None:
    """Write the folder that `bayesepi run` writes. If this fails, what was there stays whole.

    `formats` may add `latex` and `xlsx`; `lang` is `en` or `es`.
    """
    write_result(posterior, Path(out), Wanted.of(report, formats, lang))
