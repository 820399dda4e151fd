"""Check that covariates describe the pairs' rows, and can be used as numbers."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import _safe_indexing, indexable

from rte_learn._base.columns import decoded, listing
from rte_learn._base.types import Array
from rte_learn._data.callers import is_in_pipeline, is_shuffling_outcomes
from rte_learn._io.frames import as_frame, column_names, index_of

_TEMPORAL = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64, pd.Period)


def count_rows(X: Any) -> int:
    """Count the rows of any array-like."""
    try:
        if hasattr(X, "shape"):
            return int(X.shape[0])
        return len(X if hasattr(X, "__len__") else np.asarray(X))
    except (TypeError, IndexError):
        raise ValueError(f"X must have a row for each pair; got {type(X).__name__}.") from None


def take_rows(X: Any, rows: Array) -> Any:
    """Return some rows of any array-like, in the same kind of container."""
    if isinstance(X, np.ndarray):
        return X[rows]
    return _safe_indexing(indexable(X)[0], rows)


def labels_to_check(X: Any, outcomes: pd.Index | None) -> pd.Index | None:
    """Return the index of ``X``, unless it is scikit-learn that parted it from the outcomes'.

    Nothing in the data tells its shuffles and fresh indexes from a user's mistake, so this asks
    who is calling.
    """
    labels = index_of(X)
    if labels is None or outcomes is None or labels.equals(outcomes):
        return labels
    if is_shuffling_outcomes():
        return None
    if labels.dtype.kind == "i" and is_in_pipeline():
        # set_output numbers the rows of an array afresh, and names its columns x0, x1, ...
        names = column_names(X) or []
        from_array = any(re.search(r"(^|_)x0($|_)", str(name)) for name in names)
        if from_array or set(labels) != set(outcomes):
            return None
    return labels


def without_dictionaries(X: Any) -> Any:
    """Expand the dictionary columns of an Arrow table, so that their nulls stay missing."""
    if isinstance(X, pd.DataFrame):
        has_arrow_columns = any(isinstance(kind, pd.ArrowDtype) for kind in X.dtypes)
        return X.apply(decoded) if has_arrow_columns else X
    is_arrow_table = hasattr(X, "column_names")
    if is_arrow_table and any(hasattr(column.type, "index_type") for column in X.columns):
        return as_frame("X", X)
    return X


def refuse_dates(X: Any) -> None:
    """Raise if a column holds dates or durations, which NumPy would count in hidden units."""
    if column_names(X) is not None:
        columns = list(as_frame("X", X).items())
    elif isinstance(X, np.ndarray | pd.Series | list | tuple):
        cells = np.asarray(X, dtype=None if hasattr(X, "dtype") else object)
        if cells.ndim != 2 or cells.dtype.kind not in "mMO":
            return
        columns = [(f"x{j}", cells[:, j]) for j in range(cells.shape[1])]
    else:
        return
    found = [name for name, values in columns if _is_temporal(values)]
    if found:
        raise ValueError(
            f"X has dates, timedeltas or NaT in {listing(found)}. Turn them into numbers in a "
            "unit of your choice, such as column / pd.Timedelta(days=1), and fill in missing ones."
        )


def _is_temporal(values: Any) -> bool:
    if values.dtype.kind != "O":
        return values.dtype.kind in "mM"
    return any(issubclass(kind, _TEMPORAL) for kind in set(map(type, values)))
