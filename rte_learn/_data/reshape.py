"""Turn a table with one row for each subject into a pair table."""

from collections.abc import Hashable, Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from rte_learn._data.columns import Column, listing, show
from rte_learn._data.options import check_choice
from rte_learn._data.pairs import FLAG_MEND
from rte_learn._data.tables import NAMES, SET_COLUMN, WEIGHT_COLUMN, column_names
from rte_learn._data.times import check_times
from rte_learn._typing import Array
from rte_learn._warn import warn
from rte_learn.exceptions import DataWarning


def pairs_from_long(
    data: Any,
    *,
    pair: Hashable,
    arm: Hashable,
    treated: Any,
    time: Hashable,
    event: Hashable,
    control: Any = None,
    covariates: Iterable[Hashable] | str | None = None,
    incomplete: Literal["raise", "drop"] = "raise",
    matched_sets: bool = False,
) -> pd.DataFrame:
    """Make a pair table from a table with one row for each subject.

    Parameters
    ----------
    data : DataFrame
        The long table. A Polars frame, structured array or dict of columns also serves.
    pair, arm : str
        The columns that label each row's pair and arm.
    treated : object
        The value of ``arm`` that becomes arm 1.
    time, event : str
        The columns of times and of flags (1 for an event, 0 for censoring).
    control : object, optional
        The value of ``arm`` that becomes arm 2. Needed when there are several other arms,
        whose rows are then left out.
    covariates : list of str, optional
        Columns to carry over. One that differs within any pair becomes two, with the
        suffixes 1 and 2.
    incomplete : {"raise", "drop"}, default="raise"
        What to do with a pair that lacks a member. Dropping warns with the count.
    matched_sets : bool, default=False
        Allow k controls for each treated subject. A set becomes k rows, with the columns
        ``matched_set`` and ``pair_weight`` (1/k): pass them on as ``groups`` and
        ``sample_weight``.

    Returns
    -------
    DataFrame
        ``time1, event1, time2, event2`` and the covariates, indexed by pair, in order of
        first appearance. The rows of a matched set share its label.

    Examples
    --------
    >>> from rte_learn import pairs_from_long
    >>> eyes = {"id": [7, 7, 9, 9], "laser": [1, 0, 0, 1], "months": [30, 12, 8, 25],
    ...         "blind": [0, 1, 1, 1]}
    >>> pairs_from_long(eyes, pair="id", arm="laser", treated=1, time="months", event="blind")
        time1  event1  time2  event2
    id
    7      30       0     12       1
    9      25       1      8       1
    """
    check_choice("incomplete", incomplete, ("raise", "drop"))
    if covariates is None or isinstance(covariates, str):
        covariates = [] if covariates is None else [covariates]
    covariates = list(covariates)
    frame = _select(data, {"pair": pair, "arm": arm, "time": time, "event": event}, covariates)

    def column(name: Hashable, rows: Any = slice(None)) -> Column:
        return Column.of(f"column {name!r}", frame[name].iloc[rows])

    column(pair).require_complete()
    column(arm).require_complete()
    in_arm1, in_arm2 = _arms(frame[arm], treated, control)
    codes, labels = pd.factorize(frame[pair])
    rows1, rows2 = _match(codes, labels, in_arm1, in_arm2, pair, incomplete, matched_sets)
    used = np.union1d(rows1, rows2)
    flags = np.zeros(len(frame), dtype=np.int64)
    flags[used] = column(event, used).flags(FLAG_MEND)
    check_times(column(time, used))

    times = frame[time].array
    columns = list(
        zip(NAMES, (times[rows1], flags[rows1], times[rows2], flags[rows2]), strict=True)
    )
    sets = codes[rows1]
    if matched_sets:
        columns += [(SET_COLUMN, labels[sets]), (WEIGHT_COLUMN, 1 / np.bincount(sets)[sets])]
    for name in covariates:
        columns += _carry(name, frame[name], rows1, rows2)
    names = pd.Index([name for name, _ in columns])
    if names.has_duplicates:
        raise ValueError(
            f"covariates would give a second column named {listing(names[names.duplicated()])}. "
            "Rename that covariate, or leave it out."
        )
    return pd.DataFrame(dict(columns)).set_axis(pd.Index(labels[sets], name=pair))


def _select(data: Any, roles: dict[str, Hashable], covariates: list[Hashable]) -> pd.DataFrame:
    names = column_names(data)
    if names is None:
        raise ValueError(f"data must be a table with named columns; got {type(data).__name__}.")
    wanted = [*roles.items(), *(("covariates", name) for name in covariates)]
    for role, name in wanted:
        if names.count(name) != 1:
            raise ValueError(
                f"{role}={name!r} must name exactly one column of data, whose columns are "
                f"{listing(names, 20)}."
            )
    if len(set(roles.values())) < len(roles):
        raise ValueError("pair, arm, time and event must name four different columns.")
    if not isinstance(data, pd.DataFrame):
        columns = [(name, Column.of(f"column {name!r}", data[name])) for _, name in wanted]
        data = pd.DataFrame(
            {n: c.values if c.masked is None else pd.Series(c.values).mask(c.masked)
             for n, c in columns}
        )  # fmt: skip
    if not len(data):
        raise ValueError("data has no rows. Give at least one pair.")
    return data


def _arms(arms: pd.Series, treated: Any, control: Any) -> tuple[Array, Array]:
    codes, levels = pd.factorize(arms)
    values = list(levels)

    def code_of(role: str, value: Any) -> int:
        if value not in values:
            raise ValueError(
                f"{role}={value!r} is not in column {arms.name!r}, whose values are "
                f"{listing(values, 10)}. Give one of those."
            )
        return values.index(value)

    in_arm1 = codes == code_of("treated", treated)
    if control is not None:
        if control == treated:
            raise ValueError(f"treated and control are both {treated!r}. Name two different arms.")
        return in_arm1, codes == code_of("control", control)
    if len(values) > 2:
        rarest = np.argmin(np.where(np.arange(len(values)) == values.index(treated), np.inf,
                                    np.bincount(codes)))  # fmt: skip
        raise ValueError(
            f"column {arms.name!r} has more than two arms: {listing(values, 10)} "
            f"({show(values[rarest])} at {Column.of('', arms).where(codes == rarest)}). "
            "Correct the labels, or choose the arm to compare with through control= (--control)."
        )
    return in_arm1, ~in_arm1


def _match(
    codes: Array,
    labels: pd.Index,
    in_arm1: Array,
    in_arm2: Array,
    pair: Hashable,
    incomplete: str,
    matched_sets: bool,
) -> tuple[Array, Array]:
    """Return the row of the treated member and of the control, for each pair to be made."""
    count1, count2 = (np.bincount(codes[a], minlength=len(labels)) for a in (in_arm1, in_arm2))
    doubled = (count1 > 1) | ((count2 > 1) & (not matched_sets))
    if doubled.any():
        raise ValueError(
            f"column {pair!r}: pairs {listing(labels[doubled])} have more than one row in an arm. "
            "Remove the doubled rows or correct the labels; for one treated subject with "
            "several controls, use pairs_from_long(..., matched_sets=True)."
        )
    # A pair that lies wholly in other arms is not part of this comparison.
    lacking = (count1 == 0) != (count2 == 0)
    if lacking.any():
        found = (
            f"{lacking.sum()} of {len(labels)} pairs in column {pair!r} with a member missing: "
            f"{listing(labels[lacking])}."
        )
        if incomplete == "raise":
            raise ValueError(
                f"Found {found} Add the missing rows, or remove those pairs "
                "(pairs_from_long does so with incomplete='drop')."
            )
        warn(f"Dropped {found}", DataWarning)
    rows2 = np.flatnonzero(in_arm2 & (count1 > 0)[codes])
    if not len(rows2):
        raise ValueError(f"No pair in column {pair!r} has a member in both arms. Check the labels.")
    rows2 = rows2[np.argsort(codes[rows2], kind="stable")]
    treated_row = np.zeros(len(labels), dtype=np.intp)
    treated_row[codes[in_arm1]] = np.flatnonzero(in_arm1)
    return treated_row[codes[rows2]], rows2


def _carry(name: Hashable, values: pd.Series, rows1: Array, rows2: Array) -> list[tuple[Any, Any]]:
    codes = pd.factorize(values)[0]  # missing values share one code
    if np.array_equal(codes[rows1], codes[rows2]):
        return [(name, values.array[rows1])]
    return [(f"{name}1", values.array[rows1]), (f"{name}2", values.array[rows2])]
