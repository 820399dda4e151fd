"""Read the rows of a long table as subjects, each with an arm, a time and a status."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count, option
from rte_learn._base.warn import warn
from rte_learn._data.spellings import warn_of_spellings
from rte_learn._data.times import check_times
from rte_learn._io.cells import Cells
from rte_learn._study import dates
from rte_learn._study.doubled import check_one_endpoint, several_rows_advice
from rte_learn._study.flags import CENSORED, EVENT, read_flags
from rte_learn._study.layout import Layout, listed
from rte_learn._study.table import Table
from rte_learn._study.values import rows_with
from rte_learn.exceptions import DataWarning

JOINED = "joined to an earlier row of the same subject"


@dataclass(frozen=True, eq=False)
class Subjects:
    """One row for each subject in each pair or set."""

    table: Table
    treated: Array
    time: Any
    status: Array
    rows: Array  # each one's first row in the table that was read
    span: dates.Span | None = None  # each one's start and end, if the table had those
    joined: bool = False  # whether some had several intervals


def resolved(table: Table, layout: Layout) -> Layout:
    """Return the layout with each column named as the table spells it.

    ``pair`` becomes a list, and two ends become ``end`` and ``second_end``.
    """
    single = {role: name for role, name in layout.roles.items() if role not in ("pair", "end")}
    names = {role: table.find(name, role) for role, name in single.items()}
    pair = table.pair_columns(layout)
    ends = table.find_several(layout.end, "end")
    if len(ends) > 2 or (layout.end is not None and not ends):
        raise ValueError(
            f"{option('end')} names one column, or two: the date of the event, and the date last "
            f"seen. It got {len(ends)}."
        )
    if layout.event is None and len(ends) < 2:
        raise ValueError(f"A long table also needs {option('event')}.")
    names |= zip(("end", "second_end"), ends, strict=False)
    if len({*pair, *names.values()}) < len(pair) + len(names):
        raise ValueError(f"{', '.join(map(option, layout.roles))} must name different columns.")
    for name in listed(layout.subject):
        names["subject"] = table.find(name, "subject")
    return replace(layout, pair=pair or None, **names)


def require_labels(cells: Cells, advice: str = "") -> None:
    """Raise if a label is empty."""
    cells.refuse(lambda cell: cell == "", "missing values", f"Give every row a label{advice}.")


def arms(table: Table, layout: Layout, advice: str = "") -> tuple[Array, Array]:
    """Return the treated rows, and the rows in either of the two arms."""
    codes, cells = table.codes(layout.arm)
    exact = list(table.series(layout.arm).factorize()[1]) if table.verbatim else []
    if table.verbatim:
        table.column(layout.arm, table.series(layout.arm).array).require_complete()
    else:
        require_labels(cells, advice)
    warn_of_spellings(cells, keeps_spaces=table.verbatim)

    def rows_of(role: str) -> Array:
        value = getattr(layout, role)
        if value in exact:
            return np.asarray(codes == exact.index(value))
        return rows_with(cells, value, option(role, value))

    treated = rows_of("treated")
    control = ~treated
    if layout.control is not None:
        control = rows_of("control")
        if (treated & control).any():
            raise ValueError(f"treated and control are both {layout.treated!r}. Name two arms.")
        table.log.leave_out(np.sum(~treated & ~control), "in other arms")

    shown = cells.by_row(map(cells.shown, cells.distinct))
    if not control.any():
        raise ValueError(f"No row of column {cells.name!r} is in another arm than {shown[0]!r}.")
    sizes = np.bincount(codes[control])
    other_arms = np.flatnonzero(sizes)
    if len(other_arms) > 1 and layout.control is None:
        in_rarest = codes == other_arms[sizes[other_arms].argmin()]
        raise ValueError(
            f"column {cells.name!r} has more than two arms: {listing(pd.unique(shown), 10)} "
            f"({shown[in_rarest][0]!r} at {cells.where(in_rarest)}). Correct "
            f"the labels, or choose the arm to compare with through {option('control')}. To pool "
            "all the other arms, give them one label."
        )
    first, second = (f"{cells.name} = {shown[rows.argmax()]}" for rows in (treated, control))
    table.log.labels = first, second
    return treated, treated | control


def read_status(table: Table, layout: Layout) -> Array:
    """Return each row's status. Without a column of flags, a filled first end is the event."""
    if layout.event is not None:
        return read_flags([table.cells(layout.event)], layout, table.log)[0]
    table.log.notes.append(f"Read a filled {layout.end!r} as an event, and no other row.")
    return np.where(table.is_empty(layout.end), CENSORED, EVENT).astype(np.int8)


def read_subjects(table: Table, layout: Layout, treated: Array, member: Array) -> Subjects:
    """Read the outcomes. Rows that share a number in ``member`` are parts of one follow-up."""
    status = read_status(table, layout)
    if layout.time is not None:
        (time,) = dates.read_times(table, [layout.time], layout.unit)
        numbers = check_times(table.column(layout.time, time))[0]
        if np.bincount(member).max() == 1:
            return Subjects(table, treated, time, status, np.arange(len(table)))
        first, last = _histories(table, layout, member, numbers, status)
        return Subjects(
            table.take(first), treated[first], time[last], status[last], first, joined=True
        )

    span = dates.read_span(table, layout.start, layout.end, layout)
    table.log.notes.append(span.note)
    check_times(table.column(f"{layout.end} - {layout.start}", span.lengths()))
    first, last = _join(table, layout, member, span, status)
    own = replace(span, start=span.start[first], end=span.end[last])
    joined = len(first) < len(table)
    return Subjects(
        table.take(first), treated[first], own.lengths(), status[last], first, own, joined
    )


def _join(
    table: Table, layout: Layout, member: Array, span: dates.Span, status: Array
) -> tuple[Array, Array]:
    """Return each member's first row, and the row of its first event or else its last."""
    order = np.lexsort((span.end, span.start, member))
    is_later_row = np.diff(member[order]) == 0  # for the rows in order, from the second on
    if not is_later_row.any():
        return np.arange(len(table)), np.arange(len(table))

    earlier = order[:-1][is_later_row]
    later = order[1:][is_later_row]
    gap = np.zeros(len(table))
    gap[later] = span.between(span.end[earlier], span.start[later])
    if (gap < 0).any():
        _refuse_intervals(
            table, layout, gap < 0, "overlaps", several_rows_advice(table, layout, member)
        )
    if (gap > 0).any():
        _refuse_intervals(table, layout, gap > 0, "leaves a gap after", "Gaps are not modelled.")
    n_members = len(table) - len(later)
    table.log.notes.append(
        f"Joined {count(len(table), 'interval')} into {count(n_members, 'follow-up')}, "
        "with any covariates from the first interval."
    )
    return _first_and_last(table, order, member, status)


def _refuse_intervals(table: Table, layout: Layout, rows: Array, fault: str, advice: str) -> None:
    raise ValueError(
        f"At {table.where_rows(rows)}, a member's interval {fault} the one before. Each "
        f"{layout.start!r} must equal the {layout.second_end or layout.end!r} before it. {advice}"
    )


def _histories(
    table: Table, layout: Layout, member: Array, time: Array, status: Array
) -> tuple[Array, Array]:
    """Return each subject's earliest row, and the row of its first event or else its last."""
    check_one_endpoint(table, layout, member, time)
    order = np.lexsort((status != EVENT, status == CENSORED, time, member))
    table.log.notes.append(
        f"Read {count(len(table), 'row')} as the histories of "
        f"{count(len(np.unique(member)), 'subject')}, each to its first event, with any "
        "covariates from its earliest row."
    )
    return _first_and_last(table, order, member, status)


def _first_and_last(
    table: Table, order: Array, member: Array, status: Array
) -> tuple[Array, Array]:
    """Find the rows that start and end each follow-up, given the rows by member and time."""
    is_first = np.append(True, np.diff(member[order]) != 0)
    is_last = np.append(is_first[1:], True)
    whose = np.cumsum(is_first) - 1
    starts = np.flatnonzero(is_first)
    stops = np.flatnonzero((status[order] != CENSORED) | is_last)
    ends = stops[np.unique(whose[stops], return_index=True)[1]]  # each member's first stop

    table.log.leave_out(len(table) - np.sum(ends - starts + 1), "after a member's first event")
    table.log.leave_out(np.sum(ends - starts), JOINED)
    first = order[starts]
    last = order[ends]
    in_table_order = np.argsort(first)
    return first[in_table_order], last[in_table_order]


def warn_if_entry_differs(members: Subjects, pair: Array) -> None:
    """Warn where starts that are numbers differ within a pair."""
    if members.span is not None and not members.span.dated:
        differing = pd.Series(members.span.start).groupby(pair).nunique().gt(1).sum()
        if differing:
            warn(
                f"The members' starts differ in {count(differing, 'pair')}. Each member's time "
                f"counts from its own start. For delayed entry, give {option('clock', 'shared')}.",
                DataWarning,
            )
