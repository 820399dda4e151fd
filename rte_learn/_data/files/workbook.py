"""Read the rows of one sheet of an .xlsx workbook."""

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from functools import cache
from itertools import islice
from typing import Any

from rte_learn._data.columns import listing
from rte_learn._data.files.cells import Cell, tidy
from rte_learn._data.files.layout import PROBE, Rows, count_filled, count_values
from rte_learn._data.files.source import check_size

MAX_CELLS = 50_000_000
_OPTION = "sheet= (--sheet)"


class _RefusalError(ValueError):
    """A message of ours, as opposed to whatever a damaged workbook makes openpyxl raise."""


def is_workbook(content: bytes) -> bool:
    """Tell a workbook by its contents, since names mislead and a pipe has none."""
    return content.startswith(b"PK\x03\x04")


def read_sheet(content: bytes, sheet: str | int | None) -> Rows:
    """Return the rows of the given sheet, or of the only one that holds data."""
    try:
        import openpyxl
    except ImportError:
        raise ImportError(
            "Reading .xlsx files needs the extra 'excel': pip install 'rte-learn[excel]'. "
            "Or save the sheet as CSV."
        ) from None

    @cache
    def load(results: bool) -> Any:
        file = io.BytesIO(content)
        return openpyxl.load_workbook(file, read_only=True, data_only=results, keep_links=False)

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(part.file_size for part in archive.infolist())
    except Exception as error:
        raise _damaged(error) from error
    check_size("The unpacked workbook", unpacked)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            return _read(load, sheet)
    except _RefusalError as error:
        raise ValueError(str(error)) from None
    except Exception as error:
        raise _damaged(error) from error


def _damaged(error: Exception) -> ValueError:
    # openpyxl wraps the cause in several lines that only point to it.
    cause = " ".join(str(error.__cause__ or error).split())
    return ValueError(
        f"The file is not a readable .xlsx workbook ({cause}). Save it again as .xlsx or CSV."
    )


def _read(load: Callable[[bool], Any], sheet: str | int | None) -> Rows:
    titles = [page.title for page in load(False).worksheets]
    title = _choose(load, titles, sheet)
    rows = Rows(notes=[f"Read the sheet {title!r}."] if len(titles) > 1 else [])
    found = list(_filled_rows(load, title))
    width = max((len(cells) for _, cells in found), default=0)
    _check_cells(title, width * len(found))
    for line, cells in found:
        rows.lines.append(line)
        rows.cells.append(cells + ("",) * (width - len(cells)))
    return rows


def _choose(load: Callable[[bool], Any], titles: list[str], sheet: str | int | None) -> str:
    if sheet is not None:
        chosen = next((t for i, t in enumerate(titles) if sheet in (i, t)), None)
        if chosen is None:
            raise _RefusalError(
                f"The workbook has no sheet {sheet!r}. Give {_OPTION} one of {listing(titles, 20)}."
            )
        return chosen
    starts = {t: [cells for _, cells in islice(_filled_rows(load, t), PROBE)] for t in titles}
    with_data = [title for title, rows in starts.items() if _holds_data(rows)]
    if len(with_data) > 1:
        raise _RefusalError(
            f"The workbook has several sheets of data: {listing(with_data, 20)}. Choose one "
            f"with {_OPTION}."
        )
    return with_data[0] if with_data else max(titles, key=lambda title: len(starts[title]))


def _holds_data(rows: list[tuple[Cell, ...]]) -> bool:
    """Tell a table from an empty sheet or a page of notes."""
    wide = [row for row in rows if count_filled(row) > 1]
    return len(wide) > 1 and any(map(count_values, wide))


def _check_cells(title: str, count: int) -> None:
    if count > MAX_CELLS:
        raise _RefusalError(
            f"The sheet {title!r} spans more than the limit of {MAX_CELLS:,} cells. Delete stray "
            "cells far from the table, or save it as CSV."
        )


def _all_rows(page: Any) -> Iterator[Any]:
    page.reset_dimensions()  # some programs record a size that would cut rows off
    yield from page.iter_rows()


def _filled_rows(load: Callable[[bool], Any], title: str) -> Iterator[tuple[int, tuple[Cell, ...]]]:
    results, spanned = None, 0
    for line, row in enumerate(_all_rows(load(False)[title]), 1):
        spanned += len(row) + 1
        _check_cells(title, spanned)
        if results is None and any(cell.data_type == "f" for cell in row):
            results = islice(_all_rows(load(True)[title]), line - 1, None)
        computed = row if results is None else next(results)
        cells = [_cell(written, result) for written, result in zip(row, computed, strict=True)]
        while cells and not tidy(cells[-1]):
            cells.pop()
        if cells:
            yield line, tuple(cells)


def _cell(written: Any, result: Any) -> Cell:
    value = result.value
    if value is None:
        # Left empty, a row of formulas that were never calculated would vanish.
        lost = written.data_type == "f" and result.data_type == "n"
        return "a formula with no saved result" if lost else ""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else value
    return str(value).upper() if isinstance(value, bool) else str(value)
