"""Time a risk-set matching's pairs from their time zero."""

from dataclasses import replace

import numpy as np

from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count
from rte_learn._base.warn import warn
from rte_learn._study import pairing
from rte_learn._study.flags import CENSORED, EVENT
from rte_learn._study.subjects import Subjects
from rte_learn.exceptions import DataWarning
from rte_learn.matching._base import paired
from rte_learn.matching._record import Clocks, Matched
from rte_learn.matching._timeline import Timeline


def clocks_of(line: Timeline, rows1: Array, rows2: Array, kept: Array, censors: bool) -> Clocks:
    """Return each pair's times. ``kept`` tells the subjects that were offered for matching."""
    time_zero = line.treated_at[rows1]
    exits = line.exit[line.person]
    ends = [line.between(time_zero, exits[rows]) for rows in (rows1, rows2)]

    control_treated_at = line.treated_at[rows2]
    crosses_over = control_treated_at < exits[rows2]
    crossing = np.where(crosses_over, line.between(time_zero, control_treated_at), np.inf)

    last_rows = np.where(kept, line.last, -1)[line.person]
    on_last_day = line.last[kept & (line.treatment == line.exit)]
    return Clocks(ends, crossing, censors, line.kind, last_rows, on_last_day)


def status_by_row(record: Matched, subjects: Subjects) -> Array:
    """Return the status of each row of ``X``, and refuse follow-up that goes on after an event."""
    assert record.clocks is not None
    last_rows = record.clocks.last_rows[subjects.rows]
    is_earlier_row = (last_rows >= 0) & (last_rows != subjects.rows)
    goes_on = is_earlier_row & (subjects.status != CENSORED)
    if goes_on.any():
        raise ValueError(
            f"At {subjects.table.where_rows(goes_on)}, follow-up goes on after an event. Remove "
            "each subject's rows after its first event, and match again."
        )
    status = np.zeros(len(record.covariates), np.int8)
    status[subjects.rows] = subjects.status
    return status


def warn_of_last_day(clocks: Clocks, status: Array) -> None:
    """Warn of subjects whose treatment and event fell at one time."""
    n_events = int(np.sum(status[clocks.on_last_day] == EVENT))
    n_censored = int(np.sum(status[clocks.on_last_day] == CENSORED))
    if not n_events:
        return
    other_reading = ""
    if n_censored:
        other_reading = (
            f" If the column repeats the end of follow-up for the never treated, as it may for "
            f"{n_censored:,} censored then, empty those cells instead."
        )
    warn(
        f"{count(n_events, 'subject')} had the event by the time of treatment, and could not "
        "enter as treated. Leaving such subjects out favours the treatment: record the times "
        f"more finely.{other_reading}",
        DataWarning,
    )


def timed(record: Matched, subjects: Subjects, status: Array) -> pairing.Paired:
    """Return the pairs with their times from time zero, given each row's status."""
    clocks = record.clocks
    assert clocks is not None
    found = paired(record, subjects)
    statuses = [status[clocks.last_rows[rows]] for rows in (record.rows1, record.rows2)]
    if not clocks.censors:
        return replace(found, times=clocks.ends, statuses=statuses)

    # Both members are censored when the control is treated. An event at that very time counts.
    times = [np.minimum(end, clocks.crossing) for end in clocks.ends]
    statuses = [
        np.where(end <= clocks.crossing, own, CENSORED)
        for end, own in zip(clocks.ends, statuses, strict=True)
    ]
    return replace(found, times=times, statuses=statuses, crossed=np.isfinite(clocks.crossing))
