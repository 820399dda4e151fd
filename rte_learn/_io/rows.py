"""Find the header among a file's rows, and line the cells up under it."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import MARKS
from rte_learn._base.warn import holding, release, warn
from rte_learn._io.cells import FLAG_WORDS, MISSING, Cell, number, tidy
from rte_learn._io.frames import folded_name, plain_name
from rte_learn._io.source import check_cells
from rte_learn.exceptions import DataWarning

Row: TypeAlias = Sequence[Cell]
Expected: TypeAlias = Iterable[Collection[str]]  # sets of names, any of which marks the header
Numeric: TypeAlias = Callable[[str], bool]  # whether a column of this name may be numbers
Body: TypeAlias = tuple[list[Array], str | None]  # columns, and the decimal mark of any floats
LARGEST_NUMBER = 1e15  # larger ones may be labels, whose last digits a float would lose
PROBE = 200  # rows in which to look for the header
_STARTS_AS_NUMBER = re.compile(r"[<>≤≥~+-]? ?[.,]?\d")


class Request(NamedTuple):
    """What is known of a file before it is read."""

    expected: Expected
    numeric: Numeric
    sheet: str | int | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    labels: Collection[str] = ()  # folded names that may be integers, if so written to the letter

    def refuse_sheet(self) -> None:
        """Raise if a sheet was named, for a format that has none."""
        if self.sheet is not None:
            raise ValueError("A sheet was named, but the file is not a workbook. Leave sheet out.")


@dataclass
class Rows:
    """The rows of a file that are not empty, with the line on which each starts."""

    cells: list[Row] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    sep: str | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of_sheet(cls, title: str, found: list[tuple[int, Row]]) -> "Rows":
        """Pad a sheet's numbered rows to one width."""
        width = max((len(cells) for _, cells in found), default=0)
        check_cells(f"The sheet {title!r}", width * len(found))
        padded: list[Row] = [(*cells, *[""] * (width - len(cells))) for _, cells in found]
        return cls(padded, [line for line, _ in found])


@dataclass(frozen=True)
class RawTable:
    """Cells under their names and indexed by line. A column with a dtype is already read."""

    frame: pd.DataFrame
    row_names: list[str] | None
    sep: str | None
    notes: list[str]
    mark: str | None = None  # the decimal mark that a text file's columns of floats were read with

    def witness(self, names: Iterable[Hashable]) -> dict[str, str]:
        """Return the decimal mark with the name of a column that shows it, if one of these does."""
        floats = [name for name in names if self.frame[name].dtype.kind == "f"]
        return {self.mark: min(map(str, floats))} if self.mark and floats else {}


def trimmed(cells: list[Cell]) -> Row:
    """Return a sheet's row without the empty cells at its end."""
    while cells and not tidy(cells[-1]):
        cells.pop()
    return cells


def count_values(row: Row) -> int:
    """Count the cells that look like data and not like names."""
    words = [text.lower() for text in map(tidy, row) if text]
    return sum(w in MISSING or w in FLAG_WORDS or bool(_STARTS_AS_NUMBER.match(w)) for w in words)


def count_filled(row: Row) -> int:
    """Count the cells that are not empty."""
    return sum(map(bool, map(tidy, row)))


def named_row(rows: Sequence[Row], expected: Expected) -> int | None:
    """Return the position of the first row that holds one of the sets of names."""
    wanted = [{folded_name(tidy(name)) for name in names} for names in expected if names]
    for position, row in enumerate(rows):
        found = {fold(tidy(cell)) for cell in row for fold in (folded_name, plain_name)}
        if any(names <= found for names in wanted):
            return position
    return None


def arrange(rows: Rows, expected: Expected) -> RawTable:
    """Return the table that the rows hold."""
    start, grid = line_up(rows, expected)
    return name_columns(rows, start, grid)


def line_up(rows: Rows, expected: Expected) -> tuple[int, pd.DataFrame]:
    """Return the header's position, and every cell under it. Some names may be empty."""
    if not rows.cells:
        raise ValueError("The file is empty. It needs a header, and a row of data under it.")
    remarks = _count_remarks(rows.cells, expected)
    below = Rows(rows.cells[remarks:], rows.lines[remarks:]) if remarks else rows
    start = remarks + _find_header(below, expected)
    body = rows.cells[start + 1 :]
    lines = rows.lines[start + 1 :]
    if not body:
        raise ValueError(f"The file has no rows of data under line {rows.lines[start]}. Add some.")
    names, grid = _align([tidy(cell) for cell in rows.cells[start]], body, lines)
    index = pd.Index(np.array(lines), name="line")
    return start, pd.DataFrame(grid[:, : len(names)], index, names, dtype=object)


def arrange_by_head(
    head: Rows, expected: Expected, read_body: Callable[[int, pd.DataFrame], Body | None]
) -> RawTable | None:
    """Find the header in a large file's first rows, and take the rest from a fast library.

    ``read_body`` gets the first line of data and the first rows, and returns a column for each
    of theirs. If anything is in doubt the result is None, and `arrange` must see every row.
    """
    try:
        with holding() as warned:
            start, first_rows = line_up(head, expected)
    except ValueError:
        return None
    first = head.lines[start + 1]
    found = read_body(first, first_rows)
    if found is None:
        return None
    columns, mark = found
    names = list(first_rows.columns)
    if not (_has_only_data(columns, names) and _fits(head.cells[start], columns, names)):
        return None
    index = pd.RangeIndex(first, first + len(columns[0]), name="line")
    series = {
        j: pd.Series(column, index, column.dtype, copy=False) for j, column in enumerate(columns)
    }
    grid = pd.DataFrame(series, copy=False)
    grid.columns = first_rows.columns
    release(warned)
    return replace(name_columns(head, start, grid), mark=mark)


def _has_only_data(columns: list[Array], names: list[str]) -> bool:
    """Tell that no row is empty, and that none could be a second header."""
    blank = np.arange(len(columns[0]))
    for column in sorted(columns, key=lambda column: column.dtype == object):
        cells = column if len(blank) == len(column) else column[blank]
        if column.dtype == object:
            is_blank = np.array([not tidy(cell) for cell in cells], bool)
        else:
            is_blank = np.isnan(cells)
        blank = blank[is_blank]
    words = {name.lower() for name in names if name}
    last = columns[max(j for j, name in enumerate(names) if name)]
    if last.dtype == object:
        repeated = any(tidy(cell).lower() in words for cell in pd.unique(last))
    else:
        repeated = any(number(word, mark) is not None for word in words for mark in MARKS)
    return not (len(blank) or repeated)


def _fits(row: Row, columns: list[Array], names: list[str]) -> bool:
    """Tell whether all the rows fit their header in the way that the first ones did."""
    header = [tidy(cell) for cell in row]
    if names[: len(header)] == header[: len(names)]:
        return not any(
            tidy(cell) for column in columns[len(header) :] for cell in pd.unique(column)
        )
    return len(set(map(tidy, columns[0])) - {""}) == len(columns[0])  # R's row names


def name_columns(rows: Rows, start: int, grid: pd.DataFrame) -> RawTable:
    """Drop the columns with no name and no value, and take out the row names."""
    names = list(grid.columns)
    notes = list(rows.notes)
    if start:
        notes.append(f"Skipped the title above the header, which is on line {rows.lines[start]}.")
    kept = [j for j, name in enumerate(names) if name or any(map(tidy, grid.iloc[:, j]))]
    row_names = None
    if not names[kept[0]]:
        row_names = list(map(tidy, grid.iloc[:, kept.pop(0)]))
        notes.append("Took the first column, which has no name, as row names.")
    labels = [names[j] or f"Unnamed: {j}" for j in kept]
    doubled = [name for name, count in Counter(labels).items() if count > 1]
    if doubled:
        raise ValueError(
            f"The header on line {rows.lines[start]} has more than one column named "
            f"{listing(doubled)}. Give each column its own name."
        )
    frame = grid if len(kept) == len(names) else grid.iloc[:, kept]
    frame.columns = labels
    return RawTable(frame, row_names, rows.sep, notes)


def _count_remarks(rows: Sequence[Row], expected: Expected) -> int:
    """Count the first lines that start with #, unless the header is among them."""
    first = next((i for i, row in enumerate(rows) if not tidy(row[0]).startswith("#")), 0)
    has_the_names = named_row(rows[first : first + PROBE], expected) is not None
    has_header = has_the_names or not count_values(rows[first])
    return first if has_header else 0


def _find_header(rows: Rows, expected: Expected) -> int:
    """Return the row with the expected names, or else the last row of names above the data."""
    probe = rows.cells[:PROBE]
    filled = np.array([count_filled(row) for row in probe])
    values = np.array([count_values(row) for row in probe])
    # The later rows show what a row of this table is like.
    later = slice(len(probe) // 2, None)
    wide = filled > np.median(filled[later]) / 2
    data = wide & (values > np.median(values[later]) / 2)
    start = named_row(probe, expected)
    guessed = start is None
    if start is None:
        names = np.flatnonzero(wide & ~data)
        first_data = [i for i in np.flatnonzero(data) if len(names) and i > names[0]]
        if data.any() and not first_data:
            raise ValueError(
                f"The file has no header: line {rows.lines[int(data.argmax())]} already holds "
                "data. Add a row of column names above it, such as time1, event1, time2, event2."
            )
        start = int(names[names < first_data[0]][-1] if first_data else names[0])
    _refuse_second_header(rows, start)
    like_a_row = np.flatnonzero(filled[:start] >= filled[start:].min())
    for position in like_a_row:
        if data[position] and values[position] >= values[start:][data[start:]].min(initial=99):
            raise ValueError(
                f"There is data on line {rows.lines[position]}, above the header on line "
                f"{rows.lines[start]}. Move the header to the top, or remove that line."
            )
    if guessed and any(wide[i] and len(probe[i]) == len(probe[start]) for i in range(start)):
        warn(
            f"Line {rows.lines[start]} was taken as the header, and the text above it as a title, "
            "though that has as many cells. If this is wrong, leave only one row of names.",
            DataWarning,
        )
    return start


def _refuse_second_header(rows: Rows, start: int) -> None:
    def names_of(row: Row) -> set[str]:
        return {tidy(cell).lower() for cell in row} - {""}

    header = rows.cells[start]
    names = names_of(rows.cells[start])
    last = max(j for j, cell in enumerate(header) if tidy(cell))
    # One cell rules out nearly every row, which keeps this quick.
    ends = {row[last] for row in rows.cells if len(row) > last}
    suspects = {cell for cell in ends if tidy(cell).lower() in names}
    for position, row in enumerate(rows.cells):
        likely = len(row) > last and row[last] in suspects
        if likely and position != start and names_of(row) == names:
            first, second = sorted((rows.lines[start], rows.lines[position]))
            raise ValueError(
                f"The header of line {first} is repeated on line {second}. Remove the doubled "
                "header, after checking that the rows under it belong to the same table."
            )


def _align(names: list[str], body: list[Row], lines: list[int]) -> tuple[list[str], Array]:
    """Return a name for each column, and the cells as a grid."""
    widths = np.fromiter(map(len, body), int, len(body))
    width = int(widths[0])
    named = max(j for j, name in enumerate(names, 1) if name)
    if (widths == width).all() and width >= named:
        grid = np.array(body, dtype=object)
        if not any(map(tidy, grid[:, len(names) :].ravel())):
            return (names + [""] * width)[:width], grid
        # R writes no name above its row names, which are all different.
        if width == len(names) + 1 and len(set(map(tidy, grid[:, 0])) - {""}) == len(body):
            return ["", *names], grid
    usual = int(np.bincount(widths).argmax())
    agreed = usual >= named and len(widths) / 2 < np.sum(widths == usual) < len(widths)
    wanted, source = (usual, "the other rows have") if agreed else (len(names), "the header has")
    faulty = np.flatnonzero(widths != wanted)
    count = widths[faulty[0]]
    others = f" See also line {listing(lines[i] for i in faulty[1:])}." if len(faulty) > 1 else ""
    raise ValueError(
        f"The row on line {lines[faulty[0]]} has too {'few' if count < wanted else 'many'} cells: "
        f"{count}, where {source} {wanted}.{others} Complete or remove it, and put quotes around "
        "any cell that holds the separator."
    )
