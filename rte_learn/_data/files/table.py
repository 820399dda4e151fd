"""The one reader, which both `read_table` and the command use."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._data.columns import listing
from rte_learn._data.files import delimited, workbook
from rte_learn._data.files.cells import MARKS, Cells, Numbers, tidy
from rte_learn._data.files.layout import Expected, RawTable, arrange
from rte_learn._data.files.source import decode, read_bytes
from rte_learn._data.options import check_choice
from rte_learn._data.tables import NAME_SETS, plain_name
from rte_learn._data.times import TIME_MEND


def read_raw(
    path: Any, expected: Expected, *, sheet: Any, sep: str | None, encoding: str | None
) -> RawTable:
    """Return a file's cells as they were written."""
    if sep is not None and (not isinstance(sep, str) or len(sep) != 1 or sep in '"\r\n'):
        raise ValueError(f"sep must be one character, such as ',', ';' or a tab; got {sep!r}.")
    content = read_bytes(path)
    if workbook.is_workbook(content):
        return arrange(workbook.read_sheet(content, sheet), expected)
    if sheet is not None:
        raise ValueError("A sheet was named, but the file is not a workbook. Leave sheet out.")
    return arrange(delimited.split(decode(content, encoding), sep, expected), expected)


def find_label(
    names: Iterable[str], wanted: str, option: str, among: str = "the file's columns"
) -> str:
    """Return the name that a user means: the exact one, or else the only one in another case."""
    names, wanted = list(names), tidy(wanted)
    found = [wanted] if wanted in names else [n for n in names if n.lower() == wanted.lower()]
    if len(found) != 1:
        raise ValueError(
            f"{option} names {wanted!r}, but {among} are {listing(names, 20)}. Give one of those."
        )
    return found[0]


def read_table(
    path: Any,
    *,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    text_columns: Iterable[str] | str | None = None,
) -> pd.DataFrame:
    r"""Read a CSV, TSV or Excel file, as people save them.

    A title above the header, empty rows and empty unnamed columns are skipped, and a first
    column with no name is taken as row names. No row of data is dropped: whatever is malformed
    or ambiguous raises an error that names the line, column or sheet.

    Parameters
    ----------
    path : path or binary file
        At most 512 MiB, also once a workbook is unpacked. ``.xlsx`` needs the extra ``excel``.
    sheet : str or int, optional
        A sheet's name, or its position from 0. Needed if several hold data.
    sep : str, optional
        The separator; by default found from the file.
    decimal : {".", ","}, optional
        The decimal mark. Needed where nothing in the file says whether 1,234 is above 1000.
    encoding : str, optional
        By default UTF-8 or UTF-16, or else Windows-1252 with a warning.
    text_columns : list of str, optional
        Columns to keep as text, so that ``007`` differs from ``7`` and ``NA`` is a label.
        Name the pair and arm columns of a long table here.

    Returns
    -------
    DataFrame
        A column of numbers is numeric, one of TRUE/FALSE or yes/no is boolean, and any other
        is text. The two time columns of a pair table must be numbers.

    Examples
    --------
    >>> from io import BytesIO
    >>> from rte_learn import read_table
    >>> read_table(BytesIO(b"Our trial, 2024\ntime1;event1;time2;event2\n2,5;yes;1;no\n"))
       time1  event1  time2  event2
    0    2.5    True      1   False
    """
    if decimal is not None:
        check_choice("decimal", decimal, MARKS)
    given = [] if text_columns is None else text_columns
    wanted = [given] if isinstance(given, str) else list(given)
    expected = [*NAME_SETS, wanted if len(wanted) > 1 else []]  # one name could be in a title
    raw = read_raw(path, expected, sheet=sheet, sep=sep, encoding=encoding)
    text = {find_label(raw.frame, name, "text_columns") for name in wanted}
    columns = [Cells.of(raw.frame[name]) for name in raw.frame]
    numbers = Numbers((c for c in columns if c.name not in text), decimal, raw.sep)
    plain = set(map(plain_name, raw.frame))
    times = next((names[::2] for names in NAME_SETS if set(names) <= plain), ())
    typed = {
        c.name: c.labels() if c.name in text else _typed(c, numbers, plain_name(c.name) in times)
        for c in columns
    }
    return pd.DataFrame(typed, index=_index(raw.row_names))


def _typed(column: Cells, numbers: Numbers, is_time: bool) -> Any:
    if not is_time and not numbers.can_read(column):
        flags = column.flags()
        if flags is None:
            return column.labels()
        return pd.array(flags, dtype="boolean") if np.isnan(flags).any() else flags.astype(bool)
    values = numbers.read(column, TIME_MEND)
    if not column.whole_numbers():
        return values
    # A float would merge long identifiers that differ only in their last digits.
    return values.astype(np.int64) if np.abs(values).max() < 2**53 else column.labels()


def _index(row_names: list[str] | None) -> list[str] | None:
    """Return the row names, unless they only count the rows."""
    counts = row_names is None or any(
        all(name == str(i) for i, name in enumerate(row_names, first)) for first in (0, 1)
    )
    return None if counts else row_names
