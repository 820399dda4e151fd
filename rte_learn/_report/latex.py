"""The report as a LaTeX document, with booktabs tables."""

import re

from rte_learn._base.warn import warn
from rte_learn._report.document import (
    NO_BREAK,
    Bullets,
    Document,
    FileOf,
    Heading,
    Paragraph,
    Picture,
    Table,
    printable,
)
from rte_learn.exceptions import DataWarning

FIGURES = "pdf"
_SPECIAL = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\ or \item they are options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\textquotedbl{}",
    "'": r"\textquotesingle{}",
    "–": "--",
    "—": "---",
    "θ": r"$\theta$",
    "τ": r"$\tau$",
    "δ": r"$\delta$",
    "α": r"$\alpha$",
    "β": r"$\beta$",
    "γ": r"$\gamma$",
    "μ": r"$\mu$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "Γ": r"$\Gamma$",
    NO_BREAK: "~",
}
_BEYOND_LATIN = re.compile("[^\\x00-\u017e‘’‚“”„‹›…€•‰†‡™‐‑‒―]|[ĦħĸĿŀŉŦŧ]")
_PREAMBLE = r"""\documentclass[a4paper,11pt]{article}
\usepackage{iftex}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
%s\else
  \usepackage{fontspec}
\fi
\usepackage[margin=2.5cm]{geometry}
\usepackage{array,booktabs,graphicx}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\sloppy
\begin{document}"""
_LINE = 90  # characters
_ROWS_ON_A_PAGE = 40


def _escape(text: str) -> str:
    parts = re.split(r"(?<=[-,])(?=[-,])", printable(text))  # -- and ,, would be ligatures
    escaped = "{}".join("".join(_SPECIAL.get(c, c) for c in part) for part in parts)
    return re.sub(r"(?:^|(?<=\s)|(?<=\de))-(?=\d)", "$-$", escaped)


def _table(table: Table) -> str:
    def row(cells: list[str]) -> str:
        return " & ".join(map(_escape, cells)) + r" \\"

    width = len(table.header) - 1
    rows = [table.header, *table.rows]
    longest = [min(max(map(len, cells)), _LINE) for cells in zip(*rows, strict=True)]
    columns = "l" + "r" * width
    if sum(longest) + 3 * width > _LINE:  # then the names wrap, and the numbers stay whole
        needs = [
            max(*map(len, cells), *map(len, head.split()), 0) + 1
            for head, *cells in zip(*rows, strict=True)
        ]
        needs[0] = max(_LINE - sum(needs[1:]) - 3 * width, 15)
        columns = "".join(
            rf">{{\ragged{'left' if place else 'right'}\arraybackslash}}"
            rf"b{{{need / max(sum(needs) + 3 * width, _LINE):.3f}\linewidth}}"
            for place, need in enumerate(needs)
        )
    parts = []
    for start in range(0, len(table.rows), _ROWS_ON_A_PAGE):
        rows = table.rows[start : start + _ROWS_ON_A_PAGE]
        parts += [
            r"\begin{minipage}{\linewidth}\vspace{1em}",
            rf"\textbf{{{_escape(table.title)}}}\par\smallskip\small",
            rf"\begin{{tabular}}{{@{{}}{columns}@{{}}}}",
            r"\toprule",
            row(table.header),
            r"\midrule",
            *map(row, rows),
            r"\bottomrule",
            r"\end{tabular}\par\smallskip",
            _escape(table.note),
            r"\end{minipage}",
            "",
        ]
    return "\n".join(parts[:-1])


def _picture(picture: Picture, file: str) -> str:
    """Return a figure that stays where the text refers to it."""
    return "\n".join(
        [
            r"\begin{minipage}{\linewidth}\vspace{1em}",
            rf"\centerline{{\includegraphics[width={min(picture.width, 5.6)}in]{{{file}}}}}",
            rf"\small {_escape(picture.caption)}",
            r"\end{minipage}",
        ]
    )


def write(document: Document, file_of: FileOf) -> str:
    """Return the source, which refers to each figure by its file's name."""
    parts = [rf"{{\Large\bfseries {_escape(document.title)}\par}}"]
    for block in document.blocks:
        match block:
            case Heading():
                parts.append(rf"\section*{{{_escape(block.text)}}}")
            case Paragraph():
                text = _escape(block.text)
                parts.append(rf"\textbf{{{text}}}" if block.answer else text)
            case Bullets():
                items = (rf"\item {_escape(item)}" for item in block.items)
                parts.append("\n".join([r"\begin{itemize}", *items, r"\end{itemize}"]))
            case Table():
                parts.append(_table(block))
            case Picture():
                parts.append(_picture(block, file_of(block)))
    body = "\n\n".join([*parts, rf"{{\small {_escape(document.footer)}\par}}", r"\end{document}"])
    foreign = sorted(set(_BEYOND_LATIN.findall(body)))
    if foreign:
        warn(
            "Some labels have characters that pdflatex lacks, and it will print their code points. "
            "Compile with xelatex or lualatex, and a font that has them.",
            DataWarning,
        )
    stand_ins = "".join(
        f"  \\DeclareUnicodeCharacter{{{ord(c):04X}}}{{[U+{ord(c):04X}]}}\n" for c in foreign
    )
    return f"{_PREAMBLE % stand_ins}\n\n{body}\n"
