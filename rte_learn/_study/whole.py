"""Read a whole file as a frame with types."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from rte_learn._data.tables import NAME_SETS
from rte_learn._io.cells import STAND_IN_RESULT, Cells, Numbers, tidy
from rte_learn._io.frames import VALUE_LABELS, folded_name, plain_name
from rte_learn._io.read import find_name, read_raw, row_labels, with_type
from rte_learn._io.rows import Request


def read_table(
    path: Any,
    *,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    text_columns: Iterable[str] | str | None = None,
) -> pd.DataFrame:
    r"""Read a file of any supported format, as people save them. For pairs, use `read_pairs`.

    A title above the header, empty rows and empty unnamed columns are skipped, and a first
    column with no name is taken as row names. No row of data is dropped: whatever is malformed
    or ambiguous raises an error that names the line, column or sheet.

    Parameters
    ----------
    path : path or binary file
        CSV or TSV; ``.xlsx``, ``.xls`` or ``.ods`` with the extra ``excel``; Stata, SPSS or SAS
        with ``readstat``; Parquet with ``parquet``. At most 512 MiB, also once unpacked.
    sheet : str or int, optional
        A sheet's name, or its position from 0. Needed if several hold data. It also picks a
        data set of a SAS transport file.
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
        is text. The two time columns of a pair table must be numbers. A column with value labels
        keeps its codes, with the labels in ``attrs["value_labels"]``, unless it is one of the
        ``text_columns``.

    See Also
    --------
    read_pairs : Reads a file as a pair table, and checks the columns in use.

    Examples
    --------
    >>> from io import BytesIO
    >>> from rte_learn import read_table
    >>> read_table(BytesIO(b"Our trial, 2024\ntime1;event1;time2;event2\n2,5;yes;1;no\n"))
       time1  event1  time2  event2
    0    2.5    True      1   False
    """
    given = [] if text_columns is None else text_columns
    wanted = [given] if isinstance(given, str) else list(given)
    expected = [*NAME_SETS, wanted if len(wanted) > 1 else []]  # one name could be in a title
    as_text = {folded_name(tidy(name)) for name in wanted}

    def is_numeric(name: str) -> bool:
        return folded_name(name) not in as_text

    raw = read_raw(path, Request(expected, is_numeric, sheet, sep, decimal, encoding))
    frame = raw if isinstance(raw, pd.DataFrame) else raw.frame
    text = {find_name(frame, name, "text_columns", False) for name in wanted}
    if isinstance(raw, pd.DataFrame):
        for name in text:
            cells = Cells.of(raw[name], raw.attrs.get(VALUE_LABELS, {}).pop(name, None))
            raw[name] = cells.by_row(cells.shown(cell) or None for cell in cells.distinct)
        return raw
    columns = {name: frame[name].to_numpy() for name in frame}
    unread = [Cells.of(frame[name]) for name in frame if frame[name].dtype == object]
    numbers = Numbers(
        (c for c in unread if c.name not in text), decimal, raw.sep, raw.witness(frame)
    )
    plain = set(map(plain_name, frame))
    times = next((names[::2] for names in NAME_SETS if set(names) <= plain), ())
    for cells in unread:
        is_time = plain_name(cells.name) in times
        if is_time or STAND_IN_RESULT in cells.distinct:
            cells.require_values()
        columns[cells.name] = (
            cells.labels() if cells.name in text else with_type(cells, numbers, is_time)
        )
    return pd.DataFrame(columns, index=row_labels(raw.row_names), copy=False)
