"""Read .xlsx with openpyxl, which sees the formulas and error values that calamine hides."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from itertools import islice
from typing import Any

from rte_learn._base.extras import require
from rte_learn._base.warn import FILTERS
from rte_learn._io import source
from rte_learn._io.cells import NO_RESULT, STAND_IN_RESULT, Cell, as_cell
from rte_learn._io.marks import Marks
from rte_learn._io.rows import Row, Rows, trimmed

# Apart, since a pattern that starts with fixed text is searched many times faster.
_NOT_PLAIN = [
    re.compile(pattern)
    for pattern in (rb"<f[ >/]", rb":c[ >]", rb"""t=["'][ed]["']""", rb'<c(?! r="[A-Z])[ >]')
]
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_FAR_COLUMN = re.compile(rb'<c r="([A-Z]{2,})')
_ROW = re.compile(rb'<c r="[A-Z]+(\d+)')
_FAR_ROW = re.compile(rb'<c r="[A-Z]+(\d{6,})')


def library() -> Any:
    """Return openpyxl, which any .xlsx file may turn out to need."""
    return require("openpyxl", "excel", "Reading .xlsx files")


def holds_plain_values(archive: zipfile.ZipFile) -> bool:
    """Tell whether no sheet has a formula or an error value, or could span too many cells."""
    for name in archive.namelist():
        xml = archive.read(name) if name.endswith(".xml") else b""
        if b"sheetData" in xml:
            width = 27 ** max(map(len, _FAR_COLUMN.findall(xml)), default=1)
            # Most sheets have no far cell, which spares reading every cell's place.
            height = max(map(int, _FAR_ROW.findall(xml)), default=99_999)
            if width * height > source.MAX_CELLS:
                height = max(map(int, _ROW.findall(xml)), default=0)
            if width * height > source.MAX_CELLS or any(odd.search(xml) for odd in _NOT_PLAIN):
                return False
    return True


def awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Tell whether the program that wrote the workbook left its formulas to be calculated."""
    # In manual mode XlsxWriter sets no such flag, but it always signs with this calcId.
    marks = rb"""fullCalcOnLoad=["'](?:1|true)|calcId="124519"[^>]*calcOnSave="0\""""
    names = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(re.search(marks, archive.read(name)) for name in names)


def transitional(content: bytes, archive: zipfile.ZipFile) -> bytes:
    """Return a workbook in Strict Open XML under the usual namespaces, which openpyxl needs."""
    if b"purl.oclc.org/ooxml" not in archive.read("_rels/.rels"):
        return content
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in archive.namelist():
            copy.writestr(
                name,
                _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name)),
            )
    return file.getvalue()


@contextmanager
def _quietly() -> Iterator[None]:
    with FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        yield


class Book:
    """A workbook, read once as written and, where it has formulas, once for their results."""

    def __init__(self, content: bytes, uncalculated: bool, marks: dict[str, Marks]) -> None:
        load = partial(library().load_workbook, read_only=True, keep_links=False)
        self._load = cache(lambda results: load(io.BytesIO(content), data_only=results))
        self._uncalculated = uncalculated
        self._marks = marks
        with _quietly():
            self.titles = [page.title for page in self._load(False).worksheets]

    def start(self, title: str, most: int) -> list[Row]:
        """Return a sheet's first rows that are not empty."""
        with _quietly():
            return [cells for _, cells in islice(self._filled(title), most)]

    def rows(self, title: str) -> Rows:
        """Return all of a sheet's rows."""
        with _quietly():
            return Rows.of_sheet(title, list(self._filled(title)))

    def _all_rows(self, title: str, results: bool) -> Iterator[Any]:
        page = self._load(results)[title]
        page.reset_dimensions()  # some programs record a size that would cut rows off
        yield from page.iter_rows()

    def _filled(self, title: str) -> Iterator[tuple[int, Row]]:
        for line, row in enumerate(self._marks.get(title, Marks()).unmerged(self._cells(title)), 1):
            cells = trimmed(row)
            if cells:
                yield line, cells

    def _cells(self, title: str) -> Iterator[list[Cell]]:
        results = None
        spanned = 0
        for line, row in enumerate(self._all_rows(title, False), 1):
            spanned += len(row) + 1
            source.check_cells(f"The sheet {title!r}", spanned)
            if results is None and any(cell.data_type == "f" for cell in row):
                results = islice(self._all_rows(title, True), line - 1, None)
            computed = row if results is None else next(results)
            yield list(map(self._cell, row, computed))

    def _cell(self, written: Any, result: Any) -> Cell:
        if written.data_type == "f" and result.data_type == "n":
            # Left empty, a row of formulas that were never calculated would vanish.
            if result.value is None:
                return NO_RESULT
            if result.value == 0 and self._uncalculated:
                return STAND_IN_RESULT
        return as_cell(result.value, sheet=True)
