"""Read a cohort, which is not yet paired, as subjects for a matcher."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from rte_learn._base.columns import joint
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count, option
from rte_learn._base.warn import holding, warn
from rte_learn._data.codes import warn_of_zero_for_never
from rte_learn._data.log import Log
from rte_learn._data.times import check_times
from rte_learn._io.cells import Cells, is_missing
from rte_learn._study import dates, doubled, shared
from rte_learn._study.flags import CENSORED
from rte_learn._study.layout import Layout
from rte_learn._study.subjects import Subjects, arms, read_status, read_subjects
from rte_learn._study.table import Table
from rte_learn._study.values import matching
from rte_learn.exceptions import DataWarning

_MOSTLY = 0.95


def with_arms(table: Table, layout: Layout, drops: bool) -> tuple[Table, Array]:
    """Return the rows in either arm, and which are treated. With ``drops``, some may have none."""
    if drops:
        cells = table.cells(layout.arm)
        empty = cells.by_row(matching(cells, None, loosely=False), bool)
        table.log.leave_out(empty.sum(), "with no arm")
        if empty.any():
            warn(f"Left out {count(empty.sum(), 'row')} with no arm.", DataWarning)
        table = table.take(~empty)
    treated, kept = arms(table, layout, f", or leave those out with {option('missing', 'drop')}")
    return table.take(kept), treated[kept]


def people_of(table: Table, layout: Layout) -> Array:
    """Return a number for each row's subject, who must not enter the matching twice."""
    if layout.subject is not None:
        return np.asarray(pd.factorize(shared.subject_labels(table, layout.subject))[0])
    endpoints = [name for name in table.frame if str(name).upper() == "PARAMCD"]
    if any(len(table.cells(name).distinct) > 1 for name in endpoints):
        raise ValueError(f"The cohort holds several endpoints. Choose one with {option('where')}.")
    return np.arange(len(table))


class Intervals(NamedTuple):
    """A cohort's rows up to each subject's first event, with the times for a matcher."""

    subjects: Subjects
    times: dict[str, Array]


def read_intervals(table: Table, layout: Layout, treated: Array | None, person: Array) -> Intervals:
    """Read rows whose treatment may start late: at ``treated_at``, or where their arm turns."""
    if layout.start is None:
        span = _span_from_zero(table, layout, person)
    else:
        span = dates.read_span(table, layout.start, layout.end, layout, middle=layout.treated_at)
        table.log.notes.append(span.note)
    check_times(table.column(layout.time or layout.end, span.lengths()))
    status = read_status(table, layout)
    treated_at = _times_of_treatment(table, layout, span, treated, person)

    event_times = np.where(status != CENSORED, span.end, np.inf)
    kept = span.end <= _least_by_subject(event_times, person)
    table.log.leave_out(np.sum(~kept), "after a member's first event")
    own = replace(span, start=span.start[kept], end=span.end[kept])
    times = {"start": own.start, "end": own.end, "treated_at": treated_at[kept]}
    if span.dated:
        kind = "M8[us]" if dates.holds_dates(table, layout.start) else "m8[us]"
        times = {name: np.round(seconds * 1e6).astype(kind) for name, seconds in times.items()}
    ever_treated = ~np.isnan(treated_at[kept])
    rows = np.arange(kept.sum())
    subjects = Subjects(table.take(kept), ever_treated, own.lengths(), status[kept], rows, own)
    return Intervals(subjects, times)


def _span_from_zero(table: Table, layout: Layout, person: Array) -> dates.Span:
    """Read a column of times as ends whose start is 0."""
    both = f"{option('start')} and {option('end')}"
    if np.bincount(person).max() > 1:
        raise ValueError(f"A subject's several rows need {both}.")
    if layout.treated_at is not None and dates.holds_dates(table, layout.time, layout.treated_at):
        raise ValueError(
            f"Dates need {both}: without a start, controls would be taken before they had entered."
        )
    names = [name for name in (layout.time, layout.treated_at) if name is not None]
    times = dates.read_times(table, names, layout.unit)
    if any(np.asarray(values).dtype.kind == "m" for values in times):
        table.log.unit = "days"
        times = [dates.in_unit(values, "days") for values in times]
    return dates.Span(np.zeros(len(table)), times[0], "", None, *times[1:])


def _times_of_treatment(
    table: Table, layout: Layout, span: dates.Span, treated: Array | None, person: Array
) -> Array:
    """Return when each row's subject was treated, or NaN if never."""
    if span.middle is not None:
        if layout.treated_at not in table.settled:
            warn_of_zero_for_never(layout.treated_at, span.middle)
        if treated is not None:
            lacks_time = treated & np.isnan(span.middle)
            column = table.column(layout.treated_at, span.middle)
            column.refuse(lacks_time, "no time for treated subjects", "Fill them in.")
        return span.middle

    assert treated is not None
    treated_at = _least_by_subject(np.where(treated, span.start, np.nan), person)
    turns_back = ~treated & (span.start > treated_at)
    if turns_back.any():
        raise ValueError(
            f"At {table.where_rows(turns_back)}, a treated subject becomes a control again. Keep "
            "it as treated, or end its follow-up there."
        )
    return treated_at


def _least_by_subject(values: Array, person: Array) -> Array:
    """Give each row the least of its subject's values that are not NaN."""
    return np.asarray(pd.Series(values).groupby(person).transform("min"))


def subjects_from_columns(
    covariates: pd.DataFrame, time: Array, event: Array, layout: Layout, log: Log
) -> Subjects:
    """Read outcomes that come apart from the covariates. ``layout`` gives their names."""
    outcomes = pd.DataFrame({layout.time: time, layout.event: event}, covariates.index)
    table = Table(outcomes, log, outcomes.index, verbatim=True)
    rows = np.arange(len(outcomes))
    found = read_subjects(table, layout, np.zeros(len(rows), bool), rows)
    return replace(found, table=replace(table, frame=covariates))


def warn_if_repeated(subjects: Subjects, layout: Layout, covariates: pd.DataFrame) -> None:
    """Warn if rows that were read as different subjects look like one person's."""
    if layout.subject is not None:
        return
    table = subjects.table
    span = subjects.span

    def alike() -> Iterator[Array]:
        yield joint(pd.factorize(subjects.time)[0], subjects.status)
        yield pd.factorize(pd.util.hash_pandas_object(covariates, index=False))[0]

    name = doubled.person_in_cohort(table, layout, subjects.treated, alike())
    if name is None and span is not None:
        name = doubled.person_in_intervals(table, layout, span.start, span.end)
    if name is not None and name not in covariates:
        warn(f"Each row was read as a subject. {doubled.person_advice(name)}", DataWarning)
    elif span is not None and not span.dated and np.ptp(span.start) and layout.treated_at is None:
        warn(
            "Each row was read as a subject. If some are intervals of one follow-up, name the "
            f"subjects with {option('subject')}.",
            DataWarning,
        )


def warn_if_treated_late(subjects: Subjects, layout: Layout) -> None:
    """Warn of an unused column that looks like the time at which treatment started."""
    table = subjects.table
    treated = subjects.treated
    for name in doubled.unused(table, layout):
        some_controls = Cells.of(table.series(name)[~treated][:50])
        if not all(map(is_missing, some_controls.distinct)):
            continue  # which spares reading most columns whole
        cells = Cells.of(table.series(name))
        known = ~cells.by_row(map(is_missing, cells.distinct), bool)
        if known[~treated].any() or known[treated].mean() < _MOSTLY / 2 or len(cells.distinct) < 4:
            continue
        wait = _as_waits(subjects, layout, name)
        if wait is None:
            continue
        time = np.asarray(dates.in_unit(subjects.time, "days"))
        is_inside = (wait[known] >= 0) & (wait[known] <= time[known])
        if is_inside.mean() >= _MOSTLY and wait[known].max() > 0:
            warn(
                f"Column {name!r} is filled for the treated alone, with times inside their "
                "follow-up. If treatment started then, these pairs credit it with the wait, "
                f"which is immortal time: give {option('treated_at', name)}.",
                DataWarning,
            )


def _as_waits(subjects: Subjects, layout: Layout, name: Hashable) -> Array | None:
    """Return a column as times from the start, or None if it holds no times on that clock."""
    table = replace(subjects.table, log=Log())
    try:
        with holding():
            if subjects.span is None:
                (times,) = dates.read_times(table, [name], layout.unit)
            else:
                span = dates.read_span(table, layout.start, layout.end, layout, middle=name)
                times = span.between(span.start, cast(Array, span.middle))
    except ValueError:
        return None
    wait = np.asarray(dates.in_unit(times, "days"))
    return wait if wait.dtype.kind in "iuf" else None
