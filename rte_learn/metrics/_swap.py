"""Let the two members of some pairs trade places in a pair table."""

import numpy as np
import pandas as pd

from rte_learn._base.columns import decoded
from rte_learn._base.types import Array
from rte_learn._data.members import member_names, own_covariates
from rte_learn._data.tables import ABSENT_COLUMN
from rte_learn._io.frames import plain_name

_OWN_STEMS = ("time", "event", "own_time", "own_event", "subject")


def swap_members(table: pd.DataFrame, swap: Array) -> None:
    """Swap, in place, every column that belongs to a member, in the rows where ``swap`` is true."""
    covariates = own_covariates(table)
    known_as = {plain_name(name): name for name in reversed(table.columns)}
    for first, second in map(member_names, _OWN_STEMS):
        if first in known_as and second in known_as:
            names = [known_as[first], known_as[second]]
            table[names[0]], table[names[1]] = _swapped_outcomes(table[names], swap)
    for first_name, second_name in covariates.values():
        names = [first_name, second_name]
        table[first_name], table[second_name] = _swapped_covariates(table[names], swap)
    if ABSENT_COLUMN in known_as:
        absent = np.asarray(decoded(table[known_as[ABSENT_COLUMN]]))
        # 1 and 2 name an arm. 0, for neither, and 3, for both, stay.
        names_one_arm = np.isin(absent, (1, 2))
        table[known_as[ABSENT_COLUMN]] = np.where(swap & names_one_arm, 3 - absent, absent)


def _swapped_outcomes(both: pd.DataFrame, swap: Array) -> tuple[Array, Array]:
    first, second = (np.asarray(decoded(column)) for _, column in both.items())
    # float32 widens the tolerance within which times tie, so it must not be lost.
    kind = np.float32 if np.float32 in (first.dtype, second.dtype) else None
    new_first = np.asarray(np.where(swap, second, first), kind)
    new_second = np.asarray(np.where(swap, first, second), kind)
    return new_first, new_second


def _swapped_covariates(both: pd.DataFrame, swap: Array) -> tuple[pd.Series, pd.Series]:
    """Swap two columns and keep their type, which decides how they are coded."""
    columns = [column for _, column in both.items()]
    stacked = pd.concat(columns, ignore_index=True)
    if all(isinstance(column.dtype, pd.CategoricalDtype) for column in columns):
        stacked = stacked.astype("category")  # concat forgets that where the levels differ
    n_pairs = len(both)
    rows = np.arange(n_pairs)
    new_first = stacked.take(rows + n_pairs * swap)
    new_second = stacked.take(rows + n_pairs * ~swap)
    return new_first.set_axis(both.index), new_second.set_axis(both.index)
