"""Split delimited text into rows."""

import csv
import re
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from typing import Any

import pandas as pd

from rte_learn._base.vocabulary import MARKS
from rte_learn._base.warn import holding, warn
from rte_learn._io import regular
from rte_learn._io.cells import number, tidy
from rte_learn._io.rows import (
    PROBE,
    Body,
    Expected,
    RawTable,
    Request,
    Row,
    Rows,
    arrange,
    arrange_by_head,
    count_values,
    named_row,
)
from rte_learn.exceptions import DataWarning

_SEPARATORS = ("\t", ";", ",", "|", " ")
_DECLARED = re.compile(r'"?sep=([^\r\n"])"?\1*(?=[\r\n])', re.IGNORECASE)  # Excel's first line
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_PROBE_CHARACTERS = 1 << 20
_LIMIT = threading.Lock()


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in _LINE.finditer(text))


def _reader(text: str, sep: str, *, strict: bool) -> Any:
    lines = _lines(text)
    # Where spaces separate, those at the end of a line would make one more cell.
    source = (line.strip(" \r\n") + "\n" for line in lines) if sep == " " else lines
    skips = regular.skips_spaces(text, sep)
    return csv.reader(source, delimiter=sep, skipinitialspace=skips, strict=strict)


@contextmanager
def _long_cells() -> Iterator[None]:
    """Lift the csv module's limit on a cell, which belongs to the whole process."""
    with _LIMIT:
        before = csv.field_size_limit(2**31 - 1)
        try:
            yield
        finally:
            csv.field_size_limit(before)


def read_text(text: str, sep: str | None, request: Request) -> RawTable:
    """Return the table, split at ``sep`` or at the separator that the text shows."""
    declared = _DECLARED.match(text)
    if declared:
        text = text[declared.end() :]
        sep = sep or declared[1]
    with _long_cells():
        if sep is None:
            start = text[:_PROBE_CHARACTERS]
            sep = max(_SEPARATORS, key=lambda candidate: _merit(start, candidate, request.expected))
        return _read_regular(text, sep, request) or arrange(_split(text, sep), request.expected)


def _read_regular(text: str, sep: str, request: Request) -> RawTable | None:
    """Find the header in the first rows, and leave the rest to pandas if that is safe."""
    start = text[:_PROBE_CHARACTERS]
    try:
        with holding():  # a row that spans lines is not regular, so its warning comes again
            rows = _split(start, sep, 2 * PROBE + 1)
    except ValueError:
        return None
    if len(rows.cells) <= 2 * PROBE:
        return None
    del rows.cells[-1], rows.lines[-1]  # it may have been cut

    def body(first: int, head: pd.DataFrame) -> Body | None:
        skipped = sum(map(len, islice(_lines(start), first - 1)))
        return regular.read_body(text[skipped:], sep, head, request)

    return arrange_by_head(rows, request.expected, body)


def _split(text: str, sep: str, most: int | None = None) -> Rows:
    rows = Rows(sep=sep)
    reader = _reader(text, sep, strict=True)
    line = 1
    spanning = []
    try:
        for row in reader:
            if tidy("".join(row)):
                if reader.line_num > line:
                    spanning.append(len(rows.cells))
                rows.cells.append(tuple(row))
                rows.lines.append(line)
                if len(rows.cells) == most:
                    break
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"The row on line {line} cannot be split into cells ({error}). Close each opening "
            "quote at the end of its cell, and double any quote inside it."
        ) from None
    for position in spanning:
        _check_swallowed_rows(rows.cells[position], sep, rows.lines[position])
    return rows


def _merit(text: str, sep: str, expected: Expected) -> tuple[bool, bool, int, int]:
    """Rank a separator: by the names, the numbers and the even rows that it gives."""
    rows: list[list[str]] = []
    with suppress(csv.Error):  # the full pass reports it
        rows.extend(islice(filter(any, _reader(text, sep, strict=False)), PROBE))
    widths = Counter(len(row) for row in rows if len(row) > 1)
    cells = [cell for row in rows for cell in map(tidy, row) if cell]
    return (
        named_row(rows, expected) is not None,
        sep != " " and widths.total() > 1,  # a last resort, since any text has spaces
        sum(any(number(cell, mark) is not None for mark in MARKS) for cell in cells),
        max(widths.values(), default=0),
    )


def _check_swallowed_rows(row: Row, sep: str, line: int) -> None:
    """Look for whole rows in a cell that spans lines, as two stray quotes would make it."""
    for place, cell in enumerate(map(str, row)):
        lines = [text.split(sep) for text in cell.splitlines() or [""]]
        if cell.endswith(("\n", "\r")):
            lines.append([""])
        if len(lines) < 2 or len(row) < 2:
            continue
        # Without the quotes, these would be the rows.
        lines[0] = [*map(str, row[:place]), *lines[0]]
        lines[-1] = [*lines[-1], *map(str, row[place + 1 :])]
        rows = [cells for cells in lines if any(map(tidy, cells))]
        if any(len(cells) != len(row) for cells in rows) or len(rows) < 2:
            continue
        if not any(map(count_values, rows[1:])):
            continue
        found = f"A quote opens on line {line} and takes in what looks like further rows"
        # A quote that stands alone in its cell is a ditto mark.
        if not tidy(lines[0][place]) and not tidy(lines[-1][place]):
            raise ValueError(f"{found}. Remove the stray quote, or the line break in that cell.")
        warn(
            f"{found}. They were read as the text of one cell: if they are data, remove the quote.",
            DataWarning,
        )
