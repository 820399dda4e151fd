"""Find the four outcome columns of a pair table, and the others that have a meaning."""

from collections.abc import Hashable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, as_array, listing
from rte_learn._base.types import Array, Frame
from rte_learn._io.frames import as_frame, column_names, plain_name

NAMES = ("time1", "event1", "time2", "event2")
NAME_SETS = (NAMES, ("x1", "d1", "x2", "d2"))
_NUMPY_DEFAULT_NAMES = ["f0", "f1", "f2", "f3"]
SET_COLUMN = "matched_set"
WEIGHT_COLUMN = "pair_weight"
SUBJECT_COLUMNS = ("subject1", "subject2")
VERDICT_COLUMN = "decided_by"
HORIZON_COLUMN = "horizon"
LABEL_COLUMNS = (SET_COLUMN, VERDICT_COLUMN, *SUBJECT_COLUMNS)
OWN_COLUMNS = ("own_time1", "own_event1", "own_time2", "own_event2")
CROSSED_COLUMN = "crossed_over"
SOONER_VERDICT = "sooner_wins"  # in decided_by, where having the event first is the win
ABSENT_COLUMN = "absent_member"  # the arm whose member is a stand-in: 0 for none and 3 for both
SHARED_COLUMN = "shared_columns"  # see members.py
_WEIGHT_TOLERANCE = 1e-5  # wide enough for float32
_WANTED = "the columns time1, event1, time2, event2 (or X1, d1, X2, d2)"


def find_names(argument: str, names: list[Hashable]) -> list[int]:
    """Return the positions of time1, event1, time2 and event2 among ``names``."""
    plain = [plain_name(name) for name in names]
    for wanted in NAME_SETS:
        if set(wanted) <= set(plain):
            repeated = {name for name in wanted if plain.count(name) > 1}
            doubled = [name for name in names if plain_name(name) in repeated]
            if doubled:
                raise ValueError(
                    f"{argument} has more than one column for the same thing: {listing(doubled)}. "
                    "Keep one of each."
                )
            return [plain.index(name) for name in wanted]
    unnamed = names == _NUMPY_DEFAULT_NAMES or all(isinstance(name, Integral) for name in names)
    if len(names) == 4 and unnamed:
        return [0, 1, 2, 3]
    raise ValueError(
        f"{argument} needs {_WANTED}, but has {listing(names, 12)}. Rename them: other names "
        "are not read by position, since they could hide swapped arms."
    )


def _take(table: Any, names: list[Hashable], position: int) -> Any:
    if isinstance(table, pd.DataFrame) and not table.columns.is_unique:
        return table.iloc[:, position]
    return table[names[position]]  # which takes a fifth of the time


def _is_survival_array(data: object) -> bool:
    """Tell whether this is a structured array of a flag and a time, as scikit-survival makes."""
    return isinstance(data, np.ndarray) and len(data.dtype.names or ()) == 2


def survival_arms(table: Any) -> tuple[Array, Array] | None:
    """Return the two arms of a pair table that is two survival arrays, and otherwise None.

    They may be side by side in one array, which cross-validation can split by rows.
    """
    if _is_survival_array(table) and table.shape[1:] == (2,):
        return table[:, 0], table[:, 1]
    if isinstance(table, list | tuple) and len(table) == 2 and all(map(_is_survival_array, table)):
        return table[0], table[1]
    return None


def table_and_covariates(first: Any, second: Any) -> tuple[Any, Any]:
    """Return the pair table and any X of ``(table)``, ``(X, y)`` or ``(surv1, surv2)``."""
    if second is None:
        return first, None
    if survival_arms((first, second)) is not None and second.ndim == 1:
        return (first, second), None
    return second, first


def _time_and_flag(argument: str, arm: int, survival: Array) -> list[Column]:
    """Tell the two fields apart by their types, since their names are the user's choice."""
    fields = list(survival.dtype.names or ())
    flags = [field for field in fields if survival.dtype[field].kind == "b"]
    if len(flags) != 1:
        raise ValueError(
            f"The array of arm {arm} in {argument} has the fields {listing(fields)}. One must be a "
            "time, and the other a boolean that is True for an event, as Surv.from_arrays makes."
        )
    (flag,) = flags
    (time,) = (field for field in fields if field != flag)
    return [
        Column.of(f"{argument} field {field!r} of arm {arm}", survival[field])
        for field in (time, flag)
    ]


def outcome_columns(argument: str, table: Frame) -> list[Column]:
    """Return time1, event1, time2 and event2 of a pair table."""
    arms = survival_arms(table)
    if arms is not None:
        first, second = arms
        return [*_time_and_flag(argument, 1, first), *_time_and_flag(argument, 2, second)]
    if _is_survival_array(table):
        raise ValueError(
            f"{argument} holds the times and flags of one arm only. Pass both arms' arrays, as "
            "in fit(surv1, surv2) or fit(X, (surv1, surv2))."
        )

    names = column_names(table)
    if names is not None:
        return [
            Column.of(f"{argument} column {names[position]!r}", _take(table, names, position))
            for position in find_names(argument, names)
        ]
    if isinstance(table, list | tuple) and all(
        isinstance(row, list | tuple) and len(row) == 4 for row in table
    ):
        return _by_position(argument, [[row[i] for row in table] for i in range(4)])
    array = table if isinstance(table, np.ndarray) else as_array(argument, table)
    if array.ndim != 2 or array.shape[1] != 4:
        raise ValueError(
            f"{argument} must be a pair table with {_WANTED}, or an n x 4 array in that order; "
            f"got {type(table).__name__} of shape {array.shape}. Call fit(table), fit(X, y) "
            "with the table as y, or fit(X1, d1, X2, d2) with all four."
        )
    return _by_position(argument, [array[:, i] for i in range(4)])


def _by_position(argument: str, columns: list[Any]) -> list[Column]:
    return [Column.of(f"{argument} column {i} ({NAMES[i]})", c) for i, c in enumerate(columns)]


def find_column(table: Frame | None, wanted: str) -> Any:
    """Return a table's column of that plain name, or None."""
    names = column_names(table) or []
    for position, name in enumerate(names):
        if plain_name(name) == wanted:
            return _take(table, names, position)
    return None


def holds_sooner_verdicts(table: Frame | None) -> bool:
    """Tell whether a table came from `sooner_wins`."""
    found = find_column(table, VERDICT_COLUMN)
    return found is not None and bool(
        pd.Series(Column.of("", found).values).isin([SOONER_VERDICT]).any()
    )


def has_matched_sets(table: Frame) -> bool:
    """Tell whether some of the table's pairs share a matched set."""
    sets = find_column(table, SET_COLUMN)
    if sets is None:
        return False
    labels = pd.Series(Column.of(SET_COLUMN, sets).values)
    return bool(labels.duplicated().any())


def has_unequal_weights(table: Frame) -> bool:
    """Tell whether the table gives its pairs weights that differ."""
    weight = find_column(table, WEIGHT_COLUMN)
    return weight is not None and len(pd.unique(Column.of(WEIGHT_COLUMN, weight).values)) > 1


def has_split_sets(table: Frame) -> bool:
    """Tell whether some matched set lacks some of its pairs.

    The readers give each pair a weight of 1/k, so that a whole set's weights add up to a whole
    number. Weights of any other form are the user's own, and show nothing.
    """
    sets = find_column(table, SET_COLUMN)
    found = find_column(table, WEIGHT_COLUMN)
    if sets is None or found is None:
        return False
    try:
        weight = Column.of(WEIGHT_COLUMN, found).finite()
    except ValueError:  # a faulty column is refused where it is used
        return False
    if (weight <= 0).any() or not _are_whole(1 / weight):
        return False
    codes = pd.factorize(Column.of(SET_COLUMN, sets).values, use_na_sentinel=False)[0]
    return not _are_whole(np.bincount(codes, weight))


def _are_whole(values: Array) -> bool:
    return bool(np.allclose(values, np.round(values), rtol=_WEIGHT_TOLERANCE, atol=0))


def as_pair_frame(argument: str, table: Frame) -> pd.DataFrame:
    """Return a copy of a pair table as a frame, with its outcomes first under their usual names."""
    names = column_names(table)
    if names is None or _is_survival_array(table):
        columns = outcome_columns(argument, table)
        return pd.DataFrame({name: c.filled() for name, c in zip(NAMES, columns, strict=True)})
    frame = as_frame(argument, table)
    places = find_names(argument, names)
    others = [place for place in range(len(names)) if place not in places]
    labels = [*NAMES, *(names[place] for place in others)]
    return frame.iloc[:, places + others].set_axis(labels, axis=1).copy()
