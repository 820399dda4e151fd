"""Read the rows of a long table as subjects, each with an arm, a time and a status."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count, option
from rte_learn._base.warn import warn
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
    """Return the layout with each column named as the table spells it. ``pair`` is a list."""
    names = {role: table.find(name, role) for role, name in layout.roles.items() if role != "pair"}
    pair = table.pair_columns(layout)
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
    others, sizes = np.flatnonzero(sizes), sizes[sizes > 0]
    if len(others) > 1 and layout.control is None:
        rarest = codes == others[sizes.argmin()]
        raise ValueError(
            f"column {cells.name!r} has more than two arms: {listing(pd.unique(shown), 10)} "
            f"({shown[rarest][0]!r} at {cells.where(rarest)}). Correct "
            f"the labels, or choose the arm to compare with through {option('control')}."
        )
    first, second = (f"{cells.name} = {shown[rows.argmax()]}" for rows in (treated, control))
    table.log.labels = first, second
    return treated, treated | control


def read_subjects(table: Table, layout: Layout, treated: Array, member: Array) -> Subjects:
    """Read the outcomes. Rows that share a number in ``member`` are parts of one follow-up."""
    (status,) = read_flags([table.cells(layout.event)], layout, table.log)
    if layout.time is not None:
        (time,) = dates.read_times(table, [layout.time], layout.unit)
        numbers = check_times(table.column(layout.time, time))[0]
        if np.bincount(member).max() == 1:
            return Subjects(table, treated, time, status, np.arange(len(table)))
        first, last = _histories(table, layout, member, numbers, status)
        return Subjects(
            table.take(first), treated[first], time[last], status[last], first, None, True
        )
    span = dates.read_span(table, layout.start, layout.end, layout)
    table.log.notes.append(span.note)
    check_times(table.column(f"{layout.end} - {layout.start}", span.between(span.start, span.end)))
    first, last = _join(table, layout, member, span, status)
    own = replace(span, start=span.start[first], end=span.end[last])
    time = span.between(own.start, own.end)
    return Subjects(
        table.take(first), treated[first], time, status[last], first, own, len(first) < len(table)
    )


def _join(
    table: Table, layout: Layout, member: Array, span: dates.Span, status: Array
) -> tuple[Array, Array]:
    """Return each member's first row, and the row of its first event or else its last."""
    order = np.lexsort((span.end, span.start, member))
    continues = np.append(False, member[order][1:] == member[order][:-1])
    if not continues.any():
        return np.arange(len(table)), np.arange(len(table))
    gap = np.append(0, span.between(span.end[order][:-1], span.start[order][1:])) * continues
    for faulty, fault in ((gap < 0, "overlaps"), (gap > 0, "leaves a gap after")):
        if faulty.any():
            advice = (
                several_rows_advice(table, layout, member)
                if gap.min() < 0
                else "Gaps are not modelled."
            )
            rows = np.isin(np.arange(len(table)), order[faulty])
            raise ValueError(
                f"At {table.column('', rows).where(rows)}, a member's interval {fault} the "
                "one before. Each "
                f"{layout.start!r} must equal the {layout.end!r} before it. {advice}"
            )
    table.log.notes.append(
        f"Joined {count(len(table), 'interval')} into {count(np.sum(~continues), 'follow-up')}, "
        "with any covariates from the first interval."
    )
    return _first_and_last(table, order, member, status)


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
    opens = np.append(True, member[order][1:] != member[order][:-1])
    starts, run = np.flatnonzero(opens), np.cumsum(opens) - 1
    stops = np.flatnonzero((status[order] != CENSORED) | np.append(opens[1:], True))
    ends = stops[np.unique(run[stops], return_index=True)[1]]
    table.log.leave_out(len(table) - np.sum(ends - starts + 1), "after a member's first event")
    table.log.leave_out(np.sum(ends - starts), JOINED)
    by_row = np.argsort(order[starts])
    return order[starts][by_row], order[ends][by_row]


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
