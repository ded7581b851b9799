"""A result's folder."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayesepi.core.model import Model
from bayesepi.files import Destination, Ledger
from bayesepi.inference.posterior import Posterior
from bayesepi.inference.storage import write_stored
from bayesepi.jobs.folders import ResultsFolder
from bayesepi.messages import (
    InputError,
    known_language,
    phrase,
    unknown,
)
from bayesepi.messages.language import surrounding
from bayesepi.models.studies import kind_named, page_for
from bayesepi.progress import Monitor, say, watching
from bayesepi.report import maps
from bayesepi.report.page import Page
from bayesepi.report.renderers import RENDERERS, write_page
from bayesepi.report.sheets import write_csv
from bayesepi.storage.archive import FILE_NAME


@dataclass(frozen=True)
class OutputOptions:
    """Which reports to write beside the tables, and in what language."""

    report: bool = True
    formats: tuple[str, ...] = ()
    lang: str = "en"

    @classmethod
    def of(cls, report: bool, formats: str | Collection[str], lang: str | None) -> OutputOptions:
        """Checked, so that a slip shows before the fit and not after it."""
        names = tuple(
            name.strip() for given in ([formats] if isinstance(formats, str) else formats) for name in given.split(",")
        )
        for name in names:
            if name not in RENDERERS:
                raise InputError(unknown("format", name, RENDERERS))
        return cls(report, names, known_language(lang))

    @property
    def drawn(self) -> bool:
        """Whether any figure is needed."""
        return any(RENDERERS[kind].drawn for kind in self.forms)

    @property
    def forms(self) -> list[str]:
        """The renderers to use."""
        return [kind for kind in RENDERERS if kind in self.formats or (kind == "html" and self.report)]

    def names(self, tables: Iterable[str], figures: Iterable[str]) -> list[str]:
        """The files that these tables and figures would become."""
        names = [f"{name}.csv" for name in tables] + [RENDERERS[kind].file for kind in self.forms]
        return names + ([f"figures/{name}" for name in figures] if self.drawn else [])


def _figure_names(model: Model) -> tuple[str, ...]:
    return *kind_named(model.kind).report.figure_names, *(maps.FIGURES if model.map else ())


def file_names(model: Model, wanted: OutputOptions) -> list[str]:
    """Every file that a model's result may become, known before it is fitted."""
    checks = ["prior_shift", "predictive"] if model.tables else []
    return [
        FILE_NAME,
        *model.exports,
        *wanted.names(["summary", *checks, *model.table_names()], _figure_names(model)),
    ]


def check_folder(model: Model, folder: Path, wanted: OutputOptions, *others: str, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before the fit, a folder where its result and the files `others` could not or should not go."""
    ResultsFolder(folder, [model], inputs).check([*file_names(model, wanted), *others])


def write_tables(page: Page, tables: Mapping[str, pd.DataFrame], folder: Path, wanted: OutputOptions) -> None:
    """The tables as CSV, and whichever reports are wanted."""
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    write_page(page, folder, formats=wanted.forms, tables=tables)


def fill(folder: Path, posterior: Posterior, wanted: OutputOptions) -> Page:
    """Write a result's files into an empty folder. Returns the page."""
    page = page_for(posterior, wanted.lang, whole=wanted.drawn)
    write_tables(page, {"summary": posterior.summary(), **posterior.tables}, folder, wanted)
    for name, pieces in posterior.model.files(posterior.findings.tables).items():
        with (folder / name).open("w", encoding="utf-8") as file:
            file.writelines(pieces)
    # English that nobody chose must not outweigh a later choice.
    remembered = None if wanted.lang == surrounding() == "en" else wanted.lang
    write_stored(posterior, folder / FILE_NAME, remembered)
    return page


def write_result(
    posterior: Posterior, folder: Path, wanted: OutputOptions, others: Mapping[str, str] | None = None
) -> Page:
    """Everything, with the text files `others`. Returns the page."""
    say(phrase("Writing the results"))
    with ResultsFolder(folder, [posterior.model]).staging() as stage:
        page = fill(stage, posterior, wanted)
        for name, text in (others or {}).items():
            (stage / name).write_text(text, "utf-8")
    return page


class _Beside(Destination):
    """A run's folder, to which files are added. None of the run's others is stale, since the numbers are the same."""

    def _stale(self, ledger: Ledger) -> list[str]:
        return []


def add_reports(posterior: Posterior, folder: Path, wanted: OutputOptions) -> Page:
    """Write reports into the folder that holds this result. They join its run's files. Returns the page."""
    place = _Beside(folder, "run")
    place.check(wanted.names((), _figure_names(posterior.model)))
    page = page_for(posterior, wanted.lang, whole=wanted.drawn)
    with place.staging() as stage:
        write_page(page, stage, formats=wanted.forms, tables={"summary": posterior.summary(), **posterior.tables})
    return page


def write(
    posterior: Posterior,
    out: Path | str,
    *,
    report: bool = True,
    formats: Collection[str] = (),
    lang: str | None = None,
    monitor: Monitor | None = None,
) -> None:
    """Write the folder that `bayesepi run` writes. It replaces only its own unchanged files, all or none.

    Parameters
    ----------
    posterior, out
        The result, and the folder.
    report
        Whether to write report.html and its figures.
    formats
        Further forms of the report: `docx`, `pdf`, `latex` and `xlsx`.
    lang
        `en` or `es`; by default that of the results that the posterior was loaded or updated from, or else of the
        environment.
    monitor
        As in `fit`.

    Examples
    --------
    >>> import bayesepi as be
    >>> be.write(be.fit(be.Proportion(tested=20, positive=16)), "results", report=False)
    >>> be.load("results").method
    'exact'
    """
    with watching(monitor):
        write_result(posterior, Path(out), OutputOptions.of(report, formats, lang or posterior.lang))
