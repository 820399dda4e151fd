"""Split delimited text into rows."""

import csv
import io
import re
from collections import Counter
from contextlib import suppress
from itertools import islice
from typing import Any

from rte_learn._data.files.cells import MARKS, number, tidy
from rte_learn._data.files.layout import PROBE, Expected, Rows, count_values, named_row

_SEPARATORS = ("\t", ";", ",", "|", " ")
_DECLARED = re.compile(r'"?sep=([^\r\n"])"?\1*(?=[\r\n])', re.IGNORECASE)  # Excel's first line
_PROBE_CHARACTERS = 1 << 20


def _reader(text: str, sep: str, *, strict: bool) -> Any:
    lines = io.StringIO(text, newline="")
    # Where spaces separate, those at the end of a line would make one more cell.
    source = (line.strip(" \r\n") + "\n" for line in lines) if sep == " " else lines
    return csv.reader(source, delimiter=sep, skipinitialspace=True, strict=strict)


def split(text: str, sep: str | None, expected: Expected) -> Rows:
    """Return the rows, split at ``sep`` or at the separator that the text shows."""
    if declared := _DECLARED.match(text):
        text, sep = text[declared.end() :], sep or declared[1]
    if sep is None:
        start = text[:_PROBE_CHARACTERS]
        sep = max(_SEPARATORS, key=lambda candidate: _merit(start, candidate, expected))
    rows, reader, line = Rows(sep=sep), _reader(text, sep, strict=True), 1
    try:
        for row in reader:
            if reader.line_num > line:
                _refuse_swallowed_rows(row, sep, line)
            if tidy("".join(row)):
                rows.cells.append(tuple(row))
                rows.lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(
            f"The row on line {line} cannot be split into cells ({error}). Close each opening "
            "quote at the end of its cell, and double any quote inside it."
        ) from None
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


def _refuse_swallowed_rows(row: list[str], sep: str, line: int) -> None:
    """Raise if a cell that spans lines holds whole rows, as two stray quotes would make it."""
    for cell in row:
        lines = cell.splitlines()
        pieces = sep.join(lines).split(sep)
        if len(lines) > 1 and cell.count(sep) >= len(row) - 1 > 0 and count_values(pieces):
            raise ValueError(
                f"A quote opens on line {line} and takes in what looks like further rows. "
                "Remove the stray quote, or the line break inside that cell."
            )
