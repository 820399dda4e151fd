"""Take a table of any library as a pandas frame."""

import json
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, check_aligned
from rte_learn._base.types import Array

# Keys in a frame's attrs:
VALUE_LABELS = "value_labels"
UNITS = "units"
_EXACT = 2**53  # floats merge whole numbers from here on


def column_names(table: object) -> list[Any] | None:
    """Return the names of a frame, mapping or structured array, or None for anything else."""
    if isinstance(table, pd.DataFrame):
        return list(table.columns)
    if isinstance(table, Mapping) and not hasattr(table, "tocsr"):  # a sparse matrix can be a dict
        return list(table)
    if isinstance(table, np.ndarray):
        return list(table.dtype.names) if table.dtype.names else None
    if isinstance(table, pd.Series):
        return None
    names = getattr(table, "column_names", None) or getattr(table, "columns", None)
    return None if names is None else list(names)


def folded_name(name: Hashable) -> str:
    """Return a column's name without its letter case or outer spaces."""
    return str(name).strip().lower()


def plain_name(name: Hashable) -> str:
    """Return `folded_name` less any ``step__`` prefix, to find the pair table's own columns.

    It is not for users' names, among which ``race___1`` and ``comorb___1`` would become one.
    """
    return folded_name(str(name).rpartition("__")[2])


def as_frame(argument: str, table: Any) -> pd.DataFrame:
    """Return any table with named columns as a pandas frame, which may be the caller's own."""
    if isinstance(table, pd.DataFrame):
        return table
    names = column_names(table)
    if names is None:
        raise ValueError(
            f"{argument} must be a table with named columns; got {type(table).__name__}."
        )
    if not hasattr(table, "__len__"):
        raise ValueError(f"{argument} is a lazy {type(table).__name__}. Collect it first.")
    columns = {}
    for name in names:
        exact = _long_integers(table[name])
        with suppress(ValueError):
            columns[name] = Column.of(f"column {name!r}", table[name] if exact is None else exact)
    index = check_aligned((c.name, len(c), c.index) for c in columns.values())
    frame = pd.DataFrame({name: column.filled() for name, column in columns.items()}, index)
    # What is no plain column, such as one of vectors, is an error only where it is used.
    for place, name in enumerate(names):
        if name not in columns:
            whole = (
                not isinstance(table[name], str)
                and hasattr(table[name], "__len__")
                and len(table[name]) == len(frame)
            )
            frame.insert(place, name, list(table[name]) if whole else str(table[name]))
    return with_own_types(frame, table)


def index_of(data: object) -> pd.Index | None:
    """Return the rows' labels, which only pandas has."""
    return data.index if isinstance(data, pd.Series | pd.DataFrame) else None


def _long_integers(column: Any) -> Array | None:
    """Return a Polars or Arrow column of whole numbers that NumPy would round, or cannot take."""
    kind = str(getattr(column, "type", None) or getattr(column, "dtype", "")).lower()
    if not hasattr(column, "null_count") or not re.fullmatch("u?int(64|128)", kind):
        return None
    nulls = column.null_count() if callable(column.null_count) else column.null_count
    if not nulls and kind.endswith("64"):
        return None
    values = column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()
    largest = max((abs(value) for value in values if value is not None), default=0)
    if largest >= _EXACT:
        return np.array(values, object)
    return np.array(values, float if nulls else np.int64)


def _is_category(kind: Any) -> bool:
    """Tell a declared category, in the types of pandas, Arrow or Polars."""
    in_polars = type(kind).__name__ in ("Categorical", "Enum")
    return in_polars or hasattr(kind, "index_type") or isinstance(kind, pd.CategoricalDtype)


def with_own_types(frame: pd.DataFrame, table: Any) -> pd.DataFrame:
    """Give back to a frame what its columns lost on the way from another library's table."""
    stored = getattr(getattr(table, "schema", None), "metadata", None) or {}
    described = json.loads(stored.get(b"pandas", "{}"))
    categories = {
        c["name"] for c in described.get("columns", []) if c["pandas_type"] == "categorical"
    }
    for name in set(frame) & set(column_names(table) or []):
        column = table[name]
        kind = getattr(column, "type", None) or getattr(column, "dtype", None)
        zone = getattr(kind, "tz", None) or getattr(kind, "time_zone", None)
        if zone and not isinstance(frame[name].dtype, pd.DatetimeTZDtype):
            frame[name] = pd.to_datetime(frame[name], utc=True).dt.tz_convert(zone)
        elif name in categories or _is_category(kind):
            frame[name] = frame[name].astype("category")
        elif frame[name].dtype == float:
            exact = _long_integers(column)
            if exact is not None:
                frame[name] = exact
    frame.attrs.update(
        json.loads(stored.get(b"PANDAS_ATTRS", "{}")) or described.get("attributes", {})
    )
    if VALUE_LABELS in frame.attrs:
        frame.attrs[VALUE_LABELS] = value_labels_of(frame)
    return frame


def value_labels_of(frame: pd.DataFrame) -> dict[Hashable, dict[Any, str]]:
    """Return each column's labels by its codes, which a trip through Parquet turns into text."""
    found = dict(frame.attrs.get(VALUE_LABELS, {}))
    for name, labels in found.items():
        if list(frame).count(name) == 1 and frame[name].dtype.kind in "iuf":
            with suppress(ValueError):
                found[name] = {float(code): label for code, label in labels.items()}
    return found
