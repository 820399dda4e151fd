"""Read the rows of one sheet of a workbook: .xlsx, .xls or .ods."""

import io
import zipfile
from contextlib import suppress
from typing import Protocol

from rte_learn._base.columns import listing
from rte_learn._base.vocabulary import option
from rte_learn._io import calamine, marks, xlsx
from rte_learn._io.rows import (
    PROBE,
    RawTable,
    Request,
    Row,
    Rows,
    arrange,
    count_filled,
    count_values,
)
from rte_learn._io.source import RefusalError, blaming_the_file, check_size

_ZIP = b"PK\x03\x04"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class Book(Protocol):
    """A workbook, whichever library reads it."""

    titles: list[str]

    def start(self, title: str, most: int) -> list[Row]:
        """Return a sheet's first rows that are not empty."""

    def rows(self, title: str) -> Rows:
        """Return all of a sheet's rows."""


def recognizes(content: bytes) -> bool:
    """Tell a workbook by its contents, since names mislead and a pipe has none."""
    return content.startswith((_ZIP, _OLD_EXCEL))


def read(content: bytes, request: Request) -> RawTable:
    """Return the table on the given sheet, or on the only one that holds data."""
    expected = request.expected
    numeric = request.numeric
    sheet = request.sheet
    kind = ".xls" if content.startswith(_OLD_EXCEL) else ".xlsx"
    if b"opendocument.spreadsheet" in content[:200]:
        kind = ".ods"
    if kind == ".xlsx":
        xlsx.library()
    with blaming_the_file(f"{kind} workbook"):
        book = _open(content)
        title = _choose(book, sheet)
        table = book.regular(title, expected, numeric) if isinstance(book, calamine.Book) else None
        rows = Rows() if table else book.rows(title)
    table = table or arrange(rows, expected)
    if len(book.titles) > 1:
        table.notes.insert(0, f"Read the sheet {title!r}.")
    return table


def _open(content: bytes) -> Book:
    if content.startswith(_OLD_EXCEL):
        return calamine.Book(content, ".xls", marks.of_xls(content))
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_size("The unpacked workbook", sum(part.file_size for part in archive.infolist()))
        if "content.xml" in archive.namelist():
            return calamine.Book(content, ".ods", marks.of_ods(archive))
        merged = marks.of_xlsx(archive)
        if calamine.is_installed() and xlsx.holds_plain_values(archive):
            with suppress(Exception):  # openpyxl is more lenient, and says more about a fault
                return calamine.Book(content, ".xlsx", merged)
        return xlsx.Book(
            xlsx.transitional(content, archive), xlsx.awaits_calculation(archive), merged
        )


def _choose(book: Book, sheet: str | int | None) -> str:
    titles = book.titles
    if sheet is not None:
        chosen = next((t for i, t in enumerate(titles) if sheet in (i, t)), None)
        if chosen is None:
            raise RefusalError(
                f"The workbook has no sheet {sheet!r}. Give {option('sheet')} one of "
                f"{listing(titles, 20)}."
            )
        return chosen
    if len(titles) == 1:
        return titles[0]
    starts = {title: book.start(title, PROBE) for title in titles}
    with_data = [title for title, rows in starts.items() if _holds_data(rows)]
    if len(with_data) > 1:
        raise RefusalError(
            f"The workbook has several sheets of data: {listing(with_data, 20)}. Choose one "
            f"with {option('sheet')}."
        )
    return with_data[0] if with_data else max(titles, key=lambda title: len(starts[title]))


def _holds_data(rows: list[Row]) -> bool:
    """Tell a table from an empty sheet or a page of notes."""
    wide = [row for row in rows if count_filled(row) > 1]
    return len(wide) > 1 and any(map(count_values, wide))
