"""The results for a terminal."""

import textwrap
import unicodedata

from rte_learn._report.document import (
    NO_BREAK,
    Bullets,
    Document,
    Heading,
    Paragraph,
    Table,
    printable,
)

_WIDTH = 88


def fill(text: str, indent: str = "") -> str:
    """Wrap a paragraph without breaking a word or a number."""
    lines = textwrap.fill(
        printable(text),
        _WIDTH,
        initial_indent=indent,
        subsequent_indent=indent,
        break_long_words=False,
        break_on_hyphens=False,
    )
    return lines.replace(NO_BREAK, " ")


def _columns(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def _table(table: Table) -> str:
    rows = [list(map(printable, row)) for row in (table.header, *table.rows)]
    widths = [max(map(_columns, column)) for column in zip(*rows, strict=True)]
    lines = [printable(table.title)]
    for row in rows:
        pads = [" " * (width - _columns(cell)) for cell, width in zip(row, widths, strict=True)]
        cells = (pad + cell for pad, cell in zip(pads[1:], row[1:], strict=True))
        lines.append("  ".join(["", row[0] + pads[0], *cells]).rstrip())
    if table.note:
        lines.append(fill(table.note, "  "))
    return "\n".join(lines).replace(NO_BREAK, " ")


def as_text(document: Document) -> str:
    """Return the document for a terminal, which shows no figures."""
    parts = [printable(document.title)]
    for block in document.blocks:
        match block:
            case Heading():
                parts.append(f"{block.text}\n{'-' * len(block.text)}")
            case Paragraph():
                parts.append(fill(block.text))
            case Bullets():
                parts.append("\n".join(f"-{fill(item, '  ')[1:]}" for item in block.items))
            case Table():
                parts.append(_table(block))
    return "\n\n".join([*parts, document.footer])
