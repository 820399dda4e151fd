"""Read further outcomes for pairs that are already made. They may be missing."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count, option
from rte_learn._base.warn import warn
from rte_learn._data.log import Log
from rte_learn._data.tables import NAMES
from rte_learn._study import dates
from rte_learn._study.flags import (
    CENSORED,
    COMPETING,
    EVENT,
    UNKNOWN,
    is_adam,
    plain_flag,
    read_flags,
)
from rte_learn._study.layout import Later, Layout, listed
from rte_learn._study.pairing import Paired
from rte_learn._study.subjects import read_status, resolved
from rte_learn._study.table import Table
from rte_learn._study.wide import outcome_names
from rte_learn.exceptions import DataWarning


def read_later(whole: Table, layout: Layout, origin: Paired | Table, later: Later) -> pd.DataFrame:
    """Return a pair table or the two columns of a measurement, with a row for each pair."""
    if isinstance(origin, Table):
        arms = _from_wide_rows(origin, layout, later)
    else:
        arms = _from_long_rows(whole, resolved(whole, layout), origin, later)
    both = np.hstack(arms)
    return pd.DataFrame(both, columns=list(NAMES) if both.shape[1] == 4 else ["arm1", "arm2"])


def _from_wide_rows(table: Table, layout: Layout, later: Later) -> list[Array]:
    _, first_event1, _, first_event2 = outcome_names(table, layout)
    names = [table.find(name, "then") for name in later.columns]
    half = len(names) // 2
    return [
        _read(table, layout, later, names[:half], first_event1),
        _read(table, layout, later, names[half:], first_event2),
    ]


def _from_long_rows(whole: Table, layout: Layout, paired: Paired, later: Later) -> list[Array]:
    if paired.times is not None:
        raise ValueError(
            "A later outcome cannot be read for pairs with a clock of their own, since it may "
            "have happened before that started. Analyse each outcome by itself."
        )
    if paired.members.joined:
        raise ValueError(
            "A later outcome needs one row for each subject, not intervals or a history of one."
        )
    used = np.union1d(paired.rows1, paired.rows2)
    used = used[used >= 0]  # the others' cells may hold anything
    table = paired.members.table.take(used)
    if later.where is None:
        names = [table.find(name, "then") for name in later.columns]
        values = _read(table, layout, later, names, layout.event)
    else:
        values = _from_other_rows(whole, table, layout, later)

    or_absent = np.vstack([values, np.full(values.shape[1], np.nan)])
    sides = paired.rows1, paired.rows2
    places = [np.where(rows < 0, -1, np.searchsorted(used, rows)) for rows in sides]
    return [or_absent[own] for own in places]


def _read(
    table: Table, layout: Layout, later: Later, names: list[Hashable], first_event: Any
) -> Array:
    if later.direction:
        values = table.measurements(names, "Write each measurement as a plain number.")[0]
        return np.asarray(later.direction * np.asarray(values, float)[:, None])
    time, event = names
    if _counts_from_start(table, layout, time):
        times = dates.read_span(table, layout.start, time, layout).lengths()
    else:
        times = dates.read_times(table, [time], layout.unit)[0]
    if np.asarray(times).dtype.kind == "m":
        raise ValueError(f"Column {time!r} holds durations. Give {option('unit')} for them.")
    if event is None:  # other rows of a table with two ends
        status = read_status(table, layout)
    else:
        status = _flags(table, layout, event, first_event, later.event_value)
    if (status == COMPETING).any():
        raise ValueError(
            f"Column {event!r} has competing events, which only the first outcome may."
        )
    return np.column_stack([times, np.where(status == UNKNOWN, np.nan, status)])


def _counts_from_start(table: Table, layout: Layout, time: Hashable) -> bool:
    """Tell whether a later outcome has the first one's start: a plain time beside dates has not."""
    if layout.start is None:
        return False
    return dates.holds_dates(table, time) or not dates.holds_dates(table, layout.start)


def _flags(
    table: Table, layout: Layout, name: Hashable, first: Hashable, event_value: str | None
) -> Array:
    """Read flags in their own coding, or the first outcome's, or else the plain one."""
    cells = table.cells(name)
    if event_value is not None:
        return read_flags([cells], Layout(event_value=event_value), table.log, gaps=True)[0]
    try:
        (status,) = read_flags([cells], layout, table.log, gaps=True)
    except ValueError:
        if first is None or set(cells.distinct) - {""} <= set(table.cells(first).distinct):
            raise
        return read_flags([cells], Layout(), table.log, gaps=True)[0]
    numbers = cells.by_row(map(plain_flag, cells.distinct))
    zero = numbers == 0
    one = numbers == 1
    is_backwards = (status[zero] == EVENT).any() or (status[one] == CENSORED).any()
    is_binary = (zero | one | (status == UNKNOWN)).all()
    if is_backwards and is_binary and name != first and not is_adam(cells):
        warn(
            f"Column {name!r} was read like the first outcome, with 0 as the event, which gives "
            f"{count(zero.sum(), 'event')}: write {name}=0 in --then to confirm that. If 1 is the "
            f"event, there are {one.sum():,}: for that, write {name}=1.",
            DataWarning,
        )
    return status


def _from_other_rows(whole: Table, members: Table, layout: Layout, later: Later) -> Array:
    """Find each member's row for another endpoint."""
    assert later.where is not None
    name, (value,) = whole.find_condition(later.where[0], [later.where[1]], "then")
    kept = {}  # the conditions on other columns
    for key, given in (layout.where or {}).items():
        if whole.find_condition(key, listed(given), "where")[0] != name:
            kept[key] = given
    if len(kept) == len(layout.where or {}):
        raise ValueError(f"Choose the first outcome too, as in {option('where', {name: 'VALUE'})}.")
    other = replace(whole, log=Log()).where({**kept, name: value})
    roles = [*listed(layout.pair), layout.arm, layout.subject]
    roles = [role for role in roles if role is not None]

    def keys_of(table: Table) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([table.cells(role).labels() for role in roles])

    wanted = keys_of(members)
    other = other.take(keys_of(other).isin(wanted))
    found = keys_of(other)
    if wanted.has_duplicates or found.has_duplicates:
        raise ValueError(
            f"The rows with {name}={value} cannot be told apart by "
            f"{' and '.join(map(repr, roles))}. "
            f"Name the subjects with {option('subject')}, and keep one row for each."
        )
    if not len(found):
        raise ValueError(f"No paired subject has a row with {name}={value}. Check the labels.")
    values = _read(other, layout, later, [layout.time or layout.end, layout.event], layout.event)
    or_missing = np.vstack([values, [np.nan, np.nan]])
    return np.asarray(or_missing[found.get_indexer(wanted)])
