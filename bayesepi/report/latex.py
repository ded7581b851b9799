"""A page as LaTeX that pdfLaTeX compiles beside its `figures` folder."""

from __future__ import annotations

import unicodedata

from bayesepi.report.page import Block, Grid, Link, Page, Picture

_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_REPLACED = {
    **{char: "\\" + char for char in "&%$#{}"},
    **{char: f"{{{char}}}" for char in "[]*-,'`!?"},  # no optional arguments, and no ligatures
    **{char: f"$\\{name}$" for char, name in zip("αβγδεζηθικλμνξπρστφχψω", _GREEK.split(), strict=True)},
    "\\": r"\textbackslash{}",
    "_": r"\_\allowbreak{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    '"': r"\textquotedbl{}",
    "\u00a0": "~",
    "−": "$-$",
    "→": r"$\to$",
    "∞": r"$\infty$",
}
_KNOWN = set("–—‘’“”…€")
_PREAMBLE = r"""\documentclass[a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage[margin=2cm]{geometry}
\usepackage{lmodern,graphicx,longtable,array}
\setlength{\parindent}{0pt}\setlength{\parskip}{6pt}\setlength{\tabcolsep}{3pt}
\sloppy
\begin{document}"""


def escape(text: str) -> str:
    """Text as LaTeX that prints it. A character that pdfLaTeX lacks is shown as its code point."""

    def shown(char: str) -> str:
        if char in _REPLACED:
            return _REPLACED[char]
        if char.isspace() or unicodedata.category(char) == "Cc":
            return " "
        return char if ord(char) < 256 or char in _KNOWN else f"(U+{ord(char):04X})"

    return "".join(map(shown, unicodedata.normalize("NFC", text)))


def _table(table: Grid) -> str:
    columns = list(zip(table.headings, *table.rows, strict=True))
    sizes = [min(45, max(*map(len, cells), *map(len, heading.split()), 3)) + 2 for heading, *cells in columns]
    widths = [size / max(sum(sizes), 95) * (1 - 0.013 * len(sizes)) for size in sizes]
    spec = "".join(
        rf">{{\ragged{'left' if numeric else 'right'}\arraybackslash}}p{{{width:.3f}\linewidth}}"
        for numeric, width in zip(table.numeric, widths, strict=True)
    )
    head, *body = (" & ".join(map(escape, row)) + r" \\" for row in [table.headings, *table.rows])
    lines = [
        rf"{{\footnotesize\begin{{longtable}}[l]{{{spec}}}",
        head,
        r"\hline\endhead",
        *body,
        r"\hline\end{longtable}",
    ]
    return "\n".join([*lines, escape(table.caption) + r"\par}"])


def _block(block: Block | None) -> str:
    if isinstance(block, Picture) and block.format == "png":
        figure = rf"\includegraphics[width=\linewidth,height=0.8\textheight,keepaspectratio]{{{block.path}}}"
        caption = rf"{{\footnotesize {escape(block.caption)}\par}}"
        return rf"\begin{{minipage}}{{\linewidth}}{figure}\par{caption}\end{{minipage}}"
    if isinstance(block, Grid):
        return _table(block) if block.rows else ""
    if isinstance(block, list):
        return "\n".join([r"\begin{itemize}", *(rf"\item {escape(item)}" for item in block), r"\end{itemize}"])
    return escape(block.text if isinstance(block, Link) else block if isinstance(block, str) else "")


def to_latex(page: Page) -> str:
    """The page, less its animations."""
    parts = [_PREAMBLE, rf"{{\Large\bfseries {escape(page.title)}\par}}"]
    if page.failures:
        parts += [rf"\textbf{{{escape(page.failure_heading)}}}", _block(page.failures)]
    parts += [rf"\textbf{{{escape(sentence)}}}" for sentence in page.answer[:1]]
    parts += map(_block, [*page.answer[1:], *page.lead])
    if page.warnings:
        parts += [rf"\textbf{{{escape(page.warning_heading)}}}", _block(page.warnings)]
    for section in page.sections:
        parts += [rf"\section*{{{escape(section.title)}}}", *map(_block, section.blocks)]
    return "\n\n".join(filter(None, [*parts, rf"{{\footnotesize {escape(page.footer)}}}", "\\end{document}\n"]))
