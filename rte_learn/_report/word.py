"""The report as a Word document."""

import io
import re
from typing import Any

from rte_learn._base.extras import require
from rte_learn._report.document import (
    WIDTH,
    Bullets,
    Document,
    FileOf,
    Heading,
    Paragraph,
    Picture,
    Table,
    printable,
)

FIGURES = "png"
_MOST_COLUMNS = 6  # at the usual size of text
_SMALL_LETTER = 0.062  # inches, like the next two
_PADDING = 0.16
_LEAST_FOR_NAMES = 0.7


def library() -> Any:
    """Return python-docx."""
    return require("docx", "word", "Writing .docx files")


def write(document: Document, file_of: FileOf) -> bytes:
    """Return the file, with real tables and the figures embedded."""
    docx = library()
    word = docx.Document()
    units = docx.shared
    page = word.sections[0]
    page.page_width = units.Mm(210)
    page.page_height = units.Mm(297)
    page.left_margin = page.right_margin = units.Mm(25)
    about = word.core_properties
    about.title = printable(document.title)[:255]
    about.author = ""
    about.comments = ""
    word.add_heading(printable(document.title), 0)
    for block in document.blocks:
        match block:
            case Heading():
                word.add_heading(printable(block.text), 1)
            case Paragraph():
                # Word would break a line after a hyphen, and part a number from its sign.
                text = re.sub(r"(?<=\s)-(?=\d)", "−", printable(block.text))
                word.add_paragraph().add_run(text).bold = block.answer
            case Bullets():
                for item in block.items:
                    word.add_paragraph(printable(item), "List Bullet")
            case Table():
                _add_table(docx, word, block)
            case Picture():
                holder = word.add_paragraph()
                holder.paragraph_format.keep_with_next = True
                width = units.Inches(min(block.width, WIDTH - 0.4))
                holder.add_run().add_picture(io.BytesIO(block.content), width)
                word.add_paragraph(printable(block.caption), "Caption")
    word.add_paragraph(document.footer)
    file = io.BytesIO()
    word.save(file)
    return file.getvalue()


def _widths(rows: list[list[str]], is_wide: bool) -> list[float]:
    """Return each column's inches, by its longest cell, so that no number has to break."""
    needs = []
    for place, (head, *cells) in enumerate(zip(*rows, strict=True)):
        # In a wide table, a cell of numbers may break between them.
        unbroken = " ".join(cells).split() if is_wide and place else cells
        needs.append(min(max(map(len, [*head.split(), *unbroken]), default=0), 30))
    if is_wide:  # the names take what the numbers leave
        numbers = [_SMALL_LETTER * need + _PADDING for need in needs[1:]]
        if WIDTH - sum(numbers) >= _LEAST_FOR_NAMES:
            spare = max(WIDTH - sum(numbers) - _SMALL_LETTER * needs[0] - _PADDING, 0) / len(needs)
            numbers = [width + spare for width in numbers]
            return [WIDTH - sum(numbers), *numbers]
    return [WIDTH * (need + 3) / (sum(needs) + 3 * len(needs)) for need in needs]


def _add_table(docx: Any, word: Any, table: Table) -> None:
    word.add_heading(printable(table.title), 2)
    rows = [table.header, *table.rows]
    grid = word.add_table(len(rows), len(table.header), "Light Shading")
    grid.autofit = False
    # A journal wants rules, not stripes.
    for look in word.element.xpath("//w:tblLook"):
        look.set(docx.oxml.ns.qn("w:noHBand"), "1")
        look.set(docx.oxml.ns.qn("w:val"), "0620")
    is_wide = len(table.header) > _MOST_COLUMNS
    for column, width in zip(grid.columns, _widths(rows, is_wide), strict=True):
        column.width = docx.shared.Inches(width)
    for line, texts in zip(grid.rows, rows, strict=True):
        for place, (cell, text) in enumerate(zip(line.cells, texts, strict=True)):
            cell.width = grid.columns[place].width
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(printable(text))
            run.font.size = docx.shared.Pt(7 if is_wide else 9.5)
            run.bold = texts is table.header
            paragraph.paragraph_format.keep_with_next = len(rows) < 20
            if place:
                paragraph.alignment = docx.enum.text.WD_ALIGN_PARAGRAPH.RIGHT
    word.add_paragraph().add_run(printable(table.note)).font.size = docx.shared.Pt(9)
