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


def _add_table(docx: Any, word: Any, table: Table) -> None:
    word.add_heading(printable(table.title), 2)
    rows = [table.header, *table.rows]
    grid = word.add_table(len(rows), len(table.header), "Light Shading")
    grid.autofit = False
    # A journal wants rules, not stripes.
    for look in word.element.xpath("//w:tblLook"):
        look.set(docx.oxml.ns.qn("w:noHBand"), "1")
        look.set(docx.oxml.ns.qn("w:val"), "0620")
    # Columns share the page by their longest cell, so that no number has to break. A wide table
    # has no room for that, so there a cell of numbers may break before its brackets.
    is_wide = len(table.header) > _MOST_COLUMNS
    needs = []
    for place, (head, *cells) in enumerate(zip(*rows, strict=True)):
        unbroken = " ".join(cells).split() if is_wide and place else cells
        longest = max(map(len, [*head.split(), *unbroken]), default=0)
        needs.append(min(longest, 30) + 3)
    for column, need in zip(grid.columns, needs, strict=True):
        column.width = docx.shared.Inches(WIDTH * need / sum(needs))
    for line, texts in zip(grid.rows, rows, strict=True):
        for place, (cell, text) in enumerate(zip(line.cells, texts, strict=True)):
            cell.width = grid.columns[place].width
            paragraph = cell.paragraphs[0]
            run = paragraph.add_run(printable(text))
            run.font.size = docx.shared.Pt(8 if is_wide else 9.5)
            run.bold = texts is table.header
            paragraph.paragraph_format.keep_with_next = len(rows) < 20
            if place:
                paragraph.alignment = docx.enum.text.WD_ALIGN_PARAGRAPH.RIGHT
    word.add_paragraph().add_run(printable(table.note)).font.size = docx.shared.Pt(9)
