"""Read workbooks with calamine: .xls, .ods, and .xlsx that holds only plain values."""

import datetime
import io
from collections.abc import Iterator
from importlib.util import find_spec
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.extras import require
from rte_learn._base.types import Array
from rte_learn._io.cells import Cell, as_cell
from rte_learn._io.marks import Marks
from rte_learn._io.rows import (
    LARGEST_NUMBER,
    PROBE,
    Body,
    Expected,
    Numeric,
    RawTable,
    Row,
    Rows,
    arrange_by_head,
    trimmed,
)
from rte_learn._io.source import check_cells


def is_installed() -> bool:
    """Tell whether the library is there."""
    return find_spec("python_calamine") is not None


def _cell(value: Any) -> Cell:
    if type(value) is datetime.date:  # as openpyxl gives it
        value = datetime.datetime.combine(value, datetime.time())
    return as_cell(value, sheet=True)


class Book:
    """A workbook whose formulas, if it has any, give their saved results."""

    def __init__(self, content: bytes, kind: str, marks: dict[str, Marks]) -> None:
        library = require("python_calamine", "excel", f"Reading {kind} files")
        self._book = library.CalamineWorkbook.from_filelike(io.BytesIO(content))
        self._marks = marks
        self._read: dict[str, list[list[Any]]] = {}  # the last sheet
        worksheet = library.SheetTypeEnum.WorkSheet
        self.titles = [page.name for page in self._book.sheets_metadata if page.typ == worksheet]

    def _values(self, title: str) -> list[list[Any]]:
        if title not in self._read:
            self._read = {title: self._load(title)}
        return self._read[title]

    def _load(self, title: str) -> list[list[Any]]:
        page = self._book.get_sheet_by_name(title)
        last_row, last_column = page.end or (0, 0)
        check_cells(f"The sheet {title!r}", (last_row + 1) * (last_column + 1))
        grid = page.to_python(skip_empty_area=False)
        marks = self._marks.get(title, Marks())
        marks.patch(grid)
        return list(marks.unmerged(grid))

    def start(self, title: str, most: int) -> list[Row]:
        """Return a sheet's first rows that are not empty."""
        return [cells for _, cells in islice(_filled(self._values(title)), most)]

    def rows(self, title: str) -> Rows:
        """Return all of a sheet's rows."""
        return Rows.of_sheet(title, list(_filled(self._values(title))))

    def regular(self, title: str, expected: Expected, numeric: Numeric) -> RawTable | None:
        """Return a large sheet's table, with whole columns of numbers converted at once."""
        values = self._values(title)
        found = list(islice(_filled(values), 2 * PROBE))
        if len(found) < 2 * PROBE:
            return None
        width = len(values[0])
        padded: list[Row] = [(*row, *[""] * (width - len(row))) for _, row in found]
        head = Rows(padded, [line for line, _ in found])

        def body(first: int, rows: pd.DataFrame) -> Body:
            typed = (bool(name) and numeric(name) for name in rows.columns)
            grid = np.array(values[first - 1 :], dtype=object)
            return list(map(_column, grid.T, typed)), None

        return arrange_by_head(head, expected, body)


def _filled(values: list[list[Any]]) -> Iterator[tuple[int, Row]]:
    for line, row in enumerate(values, 1):
        cells = trimmed(list(map(_cell, row)))
        if cells:
            yield line, cells


def _column(values: Array, numeric: bool) -> Array:
    if numeric and set(map(type, values)) == {float}:
        numbers = values.astype(float)
        if np.abs(numbers).max() < LARGEST_NUMBER:
            return numbers if (numbers % 1).any() else numbers.astype(np.int64)
    return np.fromiter(map(_cell, values), object, len(values))
