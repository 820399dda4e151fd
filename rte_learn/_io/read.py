"""Tell a file's format, and read its table."""

from collections.abc import Hashable, Iterable
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.vocabulary import MARKS, TIME_ADVICE, check_choice, option
from rte_learn._io import delimited
from rte_learn._io.cells import Cells, Numbers, tidy
from rte_learn._io.rows import RawTable, Request
from rte_learn._io.source import decode, read_bytes

# Each names a module here, with ``recognizes(content)`` and ``read(content, request)``.
_FORMATS = ("workbook", "statistical", "parquet")


def read_raw(path: Any, request: Request) -> RawTable | pd.DataFrame:
    """Return a file's cells, or the frame of a format that has types."""
    sep = request.sep
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep must be one character, such as ',', ';' or a tab; got {sep!r}.")
    if request.decimal is not None:
        check_choice("decimal", request.decimal, MARKS)
    content = read_bytes(path)
    for reader in (import_module(f"rte_learn._io.{name}") for name in _FORMATS):
        if reader.recognizes(content):
            table = reader.read(content, request)
            if isinstance(table, pd.DataFrame) and table.empty:
                raise ValueError("The file has no rows of data. Add some.")
            return table
    request.refuse_sheet()
    text = decode(content, request.encoding)
    return delimited.read_text(text, sep, request)


def find_name(
    names: Iterable[Hashable], wanted: Hashable, argument: str, has_flag: bool = True
) -> Any:
    """Return the column that a user means: the exact one, or else the only one in another case."""
    names = list(names)
    found = [name for name in names if name == wanted]
    for fold in (tidy, lambda name: tidy(name).lower()):
        found = found or [name for name in names if fold(name) == fold(wanted)]
    if len(found) != 1:
        raise ValueError(
            f"{argument}={wanted!r} must name exactly one column, but the columns are "
            f"{listing(names, 20)}. Give {option(argument) if has_flag else argument} one of those."
        )
    return found[0]


def with_type(column: Cells, numbers: Numbers, is_time: bool = False) -> Any:
    """Return a column as numbers or booleans if all its cells are, and otherwise as text."""
    if not is_time and not numbers.can_read(column):
        flags = column.flags()
        if flags is None:
            return column.labels()
        return pd.array(flags, dtype="boolean") if np.isnan(flags).any() else flags.astype(bool)
    values = numbers.read(column, TIME_ADVICE)
    if not column.whole_numbers():
        return values
    # A float would merge long identifiers that differ only in their last digits.
    return values.astype(np.int64) if np.abs(values).max() < 2**53 else column.labels()


def row_labels(row_names: list[str] | None) -> list[str] | None:
    """Return the row names, unless they only count the rows."""
    counts = row_names is None or any(
        all(name == str(i) for i, name in enumerate(row_names, first)) for first in (0, 1)
    )
    return None if counts else row_names
