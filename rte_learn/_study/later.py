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
from rte_learn._study.subjects import resolved
from rte_learn._study.table import Table
from rte_learn._study.wide import outcome_names
from rte_learn.exceptions import DataWarning


def read_later(whole: Table, layout: Layout, origin: Paired | Table, later: Later) -> pd.DataFrame:
    """Return a pair table or the two columns of a measurement, with a row for each pair."""
    if isinstance(origin, Table):
        first_events = outcome_names(origin, layout)[1::2]
        names, half = [origin.find(name, "then") for name in later.columns], len(later.columns) // 2
        arms = [
            _read(origin, layout, later, own, event)
            for own, event in zip((names[:half], names[half:]), first_events, strict=True)
        ]
    else:
        used = np.unique(np.r_[origin.rows1, origin.rows2])
        used = used[used >= 0]  # the others' cells may hold anything
        table, layout = origin.members.table.take(used), resolved(whole, layout)
        if origin.times is not None:
            raise ValueError(
                "A later outcome cannot be read for pairs with a clock of their own, since it may "
                "have happened before that started. Analyse each outcome by itself."
            )
        if origin.members.joined:
            raise ValueError(
                "A later outcome needs one row for each subject, not intervals or a history of one."
            )
        if later.where is None:
            values = _read(
                table, layout, later, [table.find(n, "then") for n in later.columns], layout.event
            )
        else:
            values = _from_other_rows(whole, table, layout, later)
        values = np.vstack([values, np.full(values.shape[1], np.nan)])  # for an absent member
        arms = [
            values[np.where(rows < 0, -1, np.searchsorted(used, rows))]
            for rows in (origin.rows1, origin.rows2)
        ]
    both = np.hstack(arms)
    return pd.DataFrame(both, columns=list(NAMES) if both.shape[1] == 4 else ["arm1", "arm2"])


def _read(
    table: Table, layout: Layout, later: Later, names: list[Hashable], first_event: Any
) -> Array:
    if later.direction:
        values = table.measurements(names, "Write each measurement as a plain number.")[0]
        return np.asarray(later.direction * np.asarray(values, float)[:, None])
    time, event = names
    # Where the first outcome runs from a start, so does a later one, unless it is a plain time.
    if layout.start is not None and dates.holds_dates(table, time) >= dates.holds_dates(
        table, layout.start
    ):
        span = dates.read_span(table, layout.start, time, layout)
        times = span.between(span.start, span.end)
    else:
        times = dates.read_times(table, [time], layout.unit)[0]
    if np.asarray(times).dtype.kind == "m":
        raise ValueError(f"Column {time!r} holds durations. Give {option('unit')} for them.")
    status = _flags(table, layout, event, first_event, later.event_value)
    if (status == COMPETING).any():
        raise ValueError(
            f"Column {event!r} has competing events, which only the first outcome may."
        )
    return np.column_stack([times, np.where(status == UNKNOWN, np.nan, status)])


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
        if set(cells.distinct) - {""} <= set(table.cells(first).distinct):
            raise
        return read_flags([cells], Layout(), table.log, gaps=True)[0]
    zero, one = (
        cells.by_row((plain_flag(cell) == v for cell in cells.distinct), bool) for v in (0, 1)
    )
    backwards = (status[zero] == EVENT).any() or (status[one] == CENSORED).any()
    if (
        backwards
        and name != first
        and not is_adam(cells)
        and (zero | one | (status == UNKNOWN)).all()
    ):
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
    kept = {
        key: v
        for key, v in (layout.where or {}).items()
        if whole.find_condition(key, listed(v), "where")[0] != name
    }
    if len(kept) == len(layout.where or {}):
        raise ValueError(f"Choose the first outcome too, as in {option('where', {name: 'VALUE'})}.")
    other = replace(whole, log=Log()).where({**kept, name: value})
    roles = [
        role for role in (*listed(layout.pair), layout.arm, layout.subject) if role is not None
    ]
    wanted, found = (
        pd.MultiIndex.from_arrays([table.cells(role).labels() for role in roles])
        for table in (members, other)
    )
    relevant = found.isin(wanted)
    other, found = other.take(relevant), found[relevant]
    if wanted.has_duplicates or found.has_duplicates:
        raise ValueError(
            f"The rows with {name}={value} cannot be told apart by "
            f"{' and '.join(map(repr, roles))}. "
            f"Name the subjects with {option('subject')}, and keep one row for each."
        )
    if not len(found):
        raise ValueError(f"No paired subject has a row with {name}={value}. Check the labels.")
    values = _read(other, layout, later, [layout.time or layout.end, layout.event], layout.event)
    return np.asarray(np.vstack([values, [np.nan, np.nan]])[found.get_indexer(wanted)])
