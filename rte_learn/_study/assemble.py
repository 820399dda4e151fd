"""Put the columns of a pair table together, whichever layout they came from."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._data.log import Log
from rte_learn._data.members import member_names, shared_marker
from rte_learn._data.tables import ABSENT_COLUMN, NAMES, OWN_COLUMNS, SHARED_COLUMN, VERDICT_COLUMN
from rte_learn._data.times import check_times
from rte_learn._study.flags import CENSORED, COMPETING, EVENT
from rte_learn._study.layout import Layout, listed
from rte_learn.exceptions import DataWarning

Columns = list[tuple[Any, Any]]


def outcome_columns(times: list[Any], statuses: list[Array], layout: Layout, name: str) -> Columns:
    """Return the four outcome columns, and the members' own ones if those were asked for."""
    columns = _verdicts(times, statuses, bool(listed(layout.competing_value)), name)
    if layout.own_times:
        own = times[0], statuses[0].astype(np.int64), times[1], statuses[1].astype(np.int64)
        columns += zip(OWN_COLUMNS, own, strict=True)
    return columns


def _verdicts(times: list[Any], statuses: list[Array], competing: bool, name: str) -> Columns:
    """Return each member's own time and flag, or with ``competing`` the pair's verdict."""
    flags = [(status == EVENT).astype(np.int64) for status in statuses]
    if not competing:
        return list(zip(NAMES, (times[0], flags[0], times[1], flags[1]), strict=True))
    time1, clock1 = check_times(Column.of("time", times[0]))
    time2, clock2 = check_times(Column.of("time", times[1]))
    near = 1 - clock1.shared_with(clock2, "The times").tolerance
    ends_first1 = time1 * near <= time2  # both are true where the times tie
    ends_first2 = time2 * near <= time1

    # The pair ends at min(T₁, T₂). An event then decides it, and a competing event alone ties it.
    status1, status2 = statuses
    fails1 = ends_first1 & (status1 == EVENT)
    fails2 = ends_first2 & (status2 == EVENT)
    competes = (ends_first1 & (status1 == COMPETING)) | (ends_first2 & (status2 == COMPETING))
    is_tie = competes & ~fails1 & ~fails2
    time = np.where(time1 <= time2, np.asarray(times[0]), np.asarray(times[1]))
    flag1 = (fails1 | is_tie).astype(np.int64)
    flag2 = (fails2 | is_tie).astype(np.int64)
    decided_by = pd.Categorical.from_codes(np.where(flag1 != flag2, 0, -1), [name])
    return [*zip(NAMES, (time, flag1, time, flag2), strict=True), (VERDICT_COLUMN, decided_by)]


def drops_incomplete(found: str, labels: pd.Index, n_rows: int, layout: Layout, log: Log) -> bool:
    """Tell whether pairs that lack a member are to be dropped, with a word on what happens."""
    if not len(labels):
        return False
    found = f"{found} with a member missing: {listing(labels)}."
    if layout.incomplete == "raise":
        raise ValueError(
            f"Found {found} Add the missing rows, leave those pairs out with "
            f"{option('incomplete', 'drop')}, or, if the partners are missing by chance, use "
            f"{option('incomplete', 'keep')}."
        )
    if layout.incomplete == "keep":
        log.notes.append(
            f"Kept {found} They count as pairs censored at time 0, which add nothing to theta."
        )
        return False
    warn(f"Dropped {found}", DataWarning)
    log.leave_out(n_rows, "without a partner")
    return True


def with_absent_members(times: list[Any], statuses: list[Array], absent: list[Array]) -> None:
    """Stand a partner censored at time 0 in for each absent member."""
    for time, status, rows in zip(times, statuses, absent, strict=True):
        present = np.asarray(time)[~rows]
        zero = (present[:1] * 0)[0] if len(present) else 0.0  # a duration, if the times are
        if np.any((status[~rows] != CENSORED) & (present == zero)):
            raise ValueError(
                f"{option('incomplete', 'keep')} cannot serve a table with an event at time 0, "
                f"whose weight the added partners would change. Use {option('incomplete', 'drop')}."
            )
        if rows.any():
            time[rows] = zero
            status[rows] = CENSORED


def absent_column(absent: list[Array]) -> Columns:
    """Return the column that marks the stand-ins, if there are any."""
    return [(ABSENT_COLUMN, absent[0] + 2 * absent[1])] if np.any(absent) else []


def covariate_columns(covariates: dict[Hashable, Any], rows1: Array, rows2: Array) -> Columns:
    """Return one column for each covariate that partners share, and two for any other."""
    complete = (rows1 >= 0) & (rows2 >= 0)
    shared = []
    for name, values in covariates.items():
        codes = pd.Series(values).factorize()[0]  # missing values share one code
        if np.array_equal(codes[rows1[complete]], codes[rows2[complete]]):
            shared.append(name)
    # A shared dx1 gives way to the members' dx, and is then written as dx11 and dx12.
    in_one_column = list(shared)
    for name in sorted(shared, key=lambda name: len(str(name))):
        split = (other for other in covariates if other not in in_one_column)
        if any(str(name) in member_names(other) for other in split):
            in_one_column.remove(name)

    present = np.where(rows1 < 0, rows2, rows1)  # an absent member shares its partner's values
    columns: Columns = []
    for name, values in covariates.items():
        if name in in_one_column:
            columns.append((name, values[present]))
        else:
            sources = (present, present) if name in shared else (rows1, rows2)
            members = (values.take(rows, allow_fill=True) for rows in sources)
            columns += zip(member_names(name), members, strict=True)
    marker = shared_marker(in_one_column)
    if marker:
        columns.append((SHARED_COLUMN, np.full(len(rows1), marker, object)))
    return columns


def as_table(columns: Columns, index: pd.Index) -> pd.DataFrame:
    """Return the frame, after checking that no two columns have one name."""
    names = pd.Index([name for name, _ in columns], tupleize_cols=False)
    if names.has_duplicates:
        raise ValueError(
            f"covariates would give a second column named {listing(names[names.duplicated()])}. "
            "Rename that covariate, or leave it out."
        )
    return pd.DataFrame(dict(columns)).set_axis(index)
