"""Read a cohort, which is not yet paired, as subjects for a matcher."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from rte_learn._base.columns import joint
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count, option
from rte_learn._base.warn import holding, warn
from rte_learn._data.codes import SETTLED
from rte_learn._data.log import Log
from rte_learn._data.times import check_times
from rte_learn._io.calendar import readings_of
from rte_learn._io.cells import Cells, is_missing
from rte_learn._io.frames import VALUE_LABELS
from rte_learn._study import dates, doubled, shared
from rte_learn._study.flags import CENSORED, read_flags
from rte_learn._study.layout import Layout
from rte_learn._study.subjects import Subjects, arms, read_subjects
from rte_learn._study.table import Table
from rte_learn._study.values import matching, numbers_of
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


def covariates_of(table: Table, names: Iterable[Hashable], layout: Layout) -> pd.DataFrame:
    """Return the columns to match on, as numbers, dates, text or categories."""
    columns = {}
    for name in names:
        cells = table.cells(name).distinct[:100] if table.series(name).dtype == object else []
        known = [cell for cell in cells if not is_missing(cell)]
        if known and all(readings_of(cell) and not numbers_of(cell) for cell in known):
            seconds = dates.dates_in(table, [name], layout.dayfirst)[0][name].local
            columns[name] = np.round(seconds * 1e6).astype("M8[us]")
        else:
            columns[name] = table.measured(name)
    frame = pd.DataFrame(columns, table.labels)
    frame.attrs = {SETTLED: list(table.settled), VALUE_LABELS: table.value_labels}
    return frame


class Intervals(NamedTuple):
    """A cohort's rows up to each subject's first event, with the times for a matcher."""

    subjects: Subjects
    times: dict[str, Array]


def read_intervals(table: Table, layout: Layout, treated: Array | None, person: Array) -> Intervals:
    """Read rows whose treatment may start late: at ``treated_at``, or where their arm turns."""
    if layout.start is None:
        if np.bincount(person).max() > 1:
            raise ValueError(
                f"A subject's several rows need {option('start')} and {option('end')}."
            )
        names = [layout.time or layout.end, layout.treated_at]
        if layout.treated_at is not None and dates.holds_dates(table, *names):
            raise ValueError(
                f"Dates need {option('start')} and {option('end')}: without a start, controls "
                "would be taken before they had entered."
            )
        found = dates.read_times(table, [name for name in names if name is not None], layout.unit)
        if any(np.asarray(values).dtype.kind == "m" for values in found):
            table.log.unit, found = "days", [dates.in_unit(values, "days") for values in found]
        span = dates.Span(np.zeros(len(table)), found[0], "", None, *found[1:])
    else:
        span = dates.read_span(table, layout.start, layout.end, layout, middle=layout.treated_at)
        table.log.notes.append(span.note)
    check_times(table.column(layout.time or layout.end, span.between(span.start, span.end)))
    (status,) = read_flags([table.cells(layout.event)], layout, table.log)
    treated_at = span.middle
    if treated_at is None:
        assert treated is not None
        treated_at = (
            pd.Series(np.where(treated, span.start, np.nan))
            .groupby(person)
            .transform("min")
            .to_numpy()
        )
        if (back := ~treated & (span.start > treated_at)).any():
            raise ValueError(
                f"At {table.column('', back).where(back)}, a treated subject becomes a control "
                "again. Keep it as treated, or end its follow-up there."
            )
    elif treated is not None and (odd := treated & np.isnan(treated_at)).any():
        table.column(layout.treated_at, treated_at).refuse(
            odd, "no time for treated subjects", "Fill them in."
        )
    stop = (
        pd.Series(np.where(status != CENSORED, span.end, np.inf))
        .groupby(person)
        .transform("min")
        .to_numpy()
    )
    kept = span.end <= stop
    table.log.leave_out(np.sum(~kept), "after a member's first event")
    times = {"start": span.start[kept], "end": span.end[kept], "treated_at": treated_at[kept]}
    if span.dated:
        kind = "M8[us]" if dates.holds_dates(table, layout.start) else "m8[us]"
        times = {name: np.round(seconds * 1e6).astype(kind) for name, seconds in times.items()}
    own = replace(span, start=span.start[kept], end=span.end[kept])
    ever, time = ~np.isnan(treated_at[kept]), own.between(own.start, own.end)
    return Intervals(
        Subjects(table.take(kept), ever, time, status[kept], np.arange(kept.sum()), own), times
    )


def subjects_from_columns(
    covariates: pd.DataFrame, time: Array, event: Array, layout: Layout, log: Log
) -> Subjects:
    """Read outcomes that come apart from the covariates. ``layout`` gives their names."""
    outcomes = pd.DataFrame({layout.time: time, layout.event: event}, covariates.index)
    table, rows = Table(outcomes, log, outcomes.index, verbatim=True), np.arange(len(outcomes))
    found = read_subjects(table, layout, np.zeros(len(rows), bool), rows)
    return replace(found, table=replace(table, frame=covariates))


def warn_if_repeated(subjects: Subjects, layout: Layout, covariates: pd.DataFrame) -> None:
    """Warn if rows that were read as different subjects look like one person's."""
    if layout.subject is not None:
        return
    table, span = subjects.table, subjects.span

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
    table, treated, span = subjects.table, subjects.treated, subjects.span
    for name in doubled.unused(table, layout):
        if not all(map(is_missing, Cells.of(table.series(name)[~treated][:50]).distinct)):
            continue  # which spares reading most columns whole
        cells = Cells.of(table.series(name))
        known = ~cells.by_row(map(is_missing, cells.distinct), bool)
        if known[~treated].any() or known[treated].mean() < _MOSTLY / 2 or len(cells.distinct) < 4:
            continue
        quiet = replace(table, log=Log())
        try:
            with holding():
                if span is None:
                    wait = dates.in_unit(dates.read_times(quiet, [name], layout.unit)[0], "days")
                else:
                    found = dates.read_span(quiet, layout.start, layout.end, layout, middle=name)
                    wait = found.between(found.start, cast(Array, found.middle))
        except ValueError:  # it holds no times on this clock
            continue
        wait, time = (
            np.asarray(dates.in_unit(values, "days"))[known] for values in (wait, subjects.time)
        )
        if (
            wait.dtype.kind in "iuf"
            and np.mean((wait >= 0) & (wait <= time)) >= _MOSTLY
            and wait.max() > 0
        ):
            warn(
                f"Column {name!r} is filled for the treated alone, with times inside their "
                "follow-up. If treatment started then, these pairs credit it with the wait, "
                f"which is immortal time: give {option('treated_at', name)}.",
                DataWarning,
            )
