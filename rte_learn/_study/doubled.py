"""Work out why a member has several rows, since the right advice depends on the cause."""

import re
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import is_function, joint, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._io.cells import Cells, is_missing
from rte_learn._study.layout import Layout
from rte_learn._study.table import Table
from rte_learn._study.values import numbers_of
from rte_learn.exceptions import DataWarning

_MOST_ENDPOINTS = 30
_MOST_ROWS = 100  # of one person, on average
_CHANCE = 1e-3  # of a pattern that is taken as a sign
_ENDPOINT = re.compile(r"param|etype|end.?point|outcome|event.?type", re.IGNORECASE)
_PLACE = re.compile(
    r"site|cent(er|re)|hospital|clinic|study|cohort|country|region|strat", re.IGNORECASE
)
_PERSON = re.compile(
    r"(p|pt|pat|participant)?[ _.]?id|(u?subj(ect)?|patient|person)[ _.]?(id|nr|no)?|mrn",
    re.IGNORECASE,
)


def unused(table: Table, layout: Layout) -> list[Hashable]:
    """Return the columns that have no role."""
    names: pd.Index = table.frame.columns
    used = [
        name
        for each in layout.roles.values()
        for name in (each if isinstance(each, list) else [each])
    ]
    return [name for name in names[~names.duplicated(keep=False)] if name not in used]


def starts_column(table: Table, layout: Layout, member: Array) -> Any:
    """Return a column in which a member's later rows start at the times of its earlier ones."""
    if layout.time is None:
        return None
    ends = Cells.of(table.series(layout.time)).labels()
    later = len(member) - len(np.unique(member))
    stops = set(zip(member.tolist(), ends, strict=True))
    for name in unused(table, layout):
        starts = Cells.of(table.series(name)).labels()
        follows = sum(
            (m, s) in stops and s != e
            for m, s, e in zip(member.tolist(), starts, ends, strict=True)
        )
        if follows > later / 2 and (starts != ends).mean() > 0.9:
            return name
    return None


def endpoint_column(table: Table, layout: Layout, member: Array) -> Cells | None:
    """Return the column with the fewest values that tells each member's rows apart."""
    columns = [
        Cells.of(table.series(name), table.value_labels.get(name)) for name in unused(table, layout)
    ]
    few = [c for c in columns if len(c.distinct) <= min(_MOST_ENDPOINTS, len(member) / 2)]
    apart = [c for c in few if joint(member, c.codes).max() == len(member) - 1]
    return min(apart, key=lambda column: len(column.distinct), default=None)


def repeating_labels(table: Table, layout: Layout, arm: Array) -> Iterator[tuple[Hashable, Array]]:
    """Yield the unused columns that could label people, some of whom have several rows."""
    for name in unused(table, layout):
        column = table.series(name)
        if column.dtype.kind in "fmMb" and not (
            column.dtype.kind == "f" and column.equals(column.round())
        ):
            continue
        codes = (
            column.astype(str).factorize()[0] if column.dtype == object else column.factorize()[0]
        )
        if codes.min() < 0 or not max(2, len(codes) / _MOST_ROWS) <= codes.max() < len(codes) - 1:
            continue
        if is_function(codes, arm):
            cells = Cells.of(column).distinct
            fractions = any(value % 1 for cell in cells[:1000] for value in numbers_of(cell))
            if not fractions and not any(map(is_missing, cells)):
                yield name, codes


def person_in_sets(table: Table, layout: Layout, place: Array) -> Hashable:
    """Return a column whose labels repeat, and only within one arm of one pair or set."""
    found = repeating_labels(table, layout, place % 2)
    return next((name for name, codes in found if is_function(codes, place)), None)


def person_in_cohort(
    table: Table, layout: Layout, treated: Array, kept_alike: Iterable[Array]
) -> Hashable:
    """Return a column whose labels repeat with the arm, and with the outcome or the covariates."""
    candidates = list(repeating_labels(table, layout, treated))
    alike = list(kept_alike) if candidates else []
    same_arm = treated.mean() ** 2 + (1 - treated.mean()) ** 2
    for name, codes in candidates:
        telling = same_arm ** (len(codes) - codes.max() - 1) < _CHANCE or _PERSON.fullmatch(
            str(name)
        )
        if telling and any(is_function(codes, values) for values in alike):
            return name
    return None


def person_in_intervals(table: Table, layout: Layout, start: Array, end: Array) -> Hashable:
    """Return a column whose labels repeat on rows that follow each other without a gap."""
    for name, codes in repeating_labels(table, layout, np.zeros(len(start), bool)):
        order = np.lexsort((end, start, codes))
        abuts = (start[order][1:] == end[order][:-1])[np.diff(codes[order]) == 0]
        if abuts.mean() > 0.9 and (len(abuts) > 2 or _PERSON.fullmatch(str(name))):
            return name
    return None


def person_advice(name: Hashable) -> str:
    """Return the advice for rows that are one person's."""
    return (
        f"Column {name!r} looks like the subjects' labels, and repeats. If the rows of one label "
        f"are one person's, give {option('subject', name)}."
    )


def splitting_column(table: Table, layout: Layout, place: Array) -> Hashable:
    """Return a column that splits every set with several treated subjects into complete ones."""
    sets, treated = pd.factorize(place // 2)[0], place % 2
    several = np.bincount(sets, treated) > 1
    if not several.any():
        return None
    for name in unused(table, layout):
        part = joint(sets, Cells.of(table.series(name)).codes)
        share = np.bincount(part, treated) / np.bincount(part)
        parts = np.bincount(sets[np.unique(part, return_index=True)[1]])
        if ((share > 0) & (share < 1)).all() and (parts[several] > 1).all():
            return name
    return None


def restart_advice(layout: Layout, name: Hashable) -> str:
    """Return the advice for labels that start afresh at each site."""
    return (
        f"Column {name!r} splits the sets into smaller complete ones: if the labels start afresh "
        f"for each of its values, give {option('pair', [name, *layout.pair])}."
    )


def _endpoint_advice(column: Cells) -> str:
    values = list(map(column.shown, column.distinct))
    return (
        f"Column {column.name!r} tells them apart, with the values {listing(values, 10)}: if "
        f"those are endpoints, choose one, as in {option('where', {column.name: values[0]})}."
    )


def check_one_endpoint(table: Table, layout: Layout, member: Array, time: Array) -> None:
    """Head off a subject's rows for several endpoints, before they are read as its history."""
    column = endpoint_column(table, layout, member)
    if column is None:
        return
    found = f"Some subjects in column {layout.subject!r} have several rows."
    if _ENDPOINT.search(str(column.name)):
        raise ValueError(f"{found} {_endpoint_advice(column)}")
    # Visits follow each other in one order, and not everyone has them all.
    order = np.lexsort((column.codes, member))
    steps = np.diff(time[order])[np.diff(member[order]) == 0]
    in_order = all(map(numbers_of, column.distinct)) and ((steps >= 0).all() or (steps <= 0).all())
    if steps.any() and not in_order and np.mean(np.bincount(member) == len(column.distinct)) > 0.8:
        warn(f"{found} They were read as one history. {_endpoint_advice(column)}", DataWarning)


def likely_cause(table: Table, layout: Layout, place: Array) -> str:
    """Return advice if a member's rows look like intervals, endpoints, sites or one person's."""
    if (name := starts_column(table, layout, place)) is not None:
        return (
            f"They look like intervals of one follow-up: give {option('start', name)} and "
            f"{option('end', layout.time)} in place of the time."
        )
    column = endpoint_column(table, layout, place)
    if column is not None and _ENDPOINT.search(str(column.name)):
        return _endpoint_advice(column)
    if layout.subject is None and (name := person_in_sets(table, layout, place)) is not None:
        return person_advice(name) + ("" if column is None else f" {_endpoint_advice(column)}")
    causes = []
    if (name := splitting_column(table, layout, place)) is not None:
        causes.append(restart_advice(layout, name))
    if column is not None and not (causes and _PLACE.search(str(column.name))):
        causes.append(_endpoint_advice(column))
    return " ".join(causes)


def several_rows_advice(table: Table, layout: Layout, member: Array) -> str:
    """Return the advice for a member with several rows."""
    sets = f"If they are different subjects of a matched set, give {option('matched_sets', True)}."
    cause = (layout.pair and likely_cause(table, layout, member)) or (
        f"Correct the labels, or give {option('start')} and {option('end')} if they are intervals "
        "of one follow-up."
        if layout.time is not None
        else "Correct the labels or the intervals."
    )
    one_person = (
        layout.subject is None and layout.pair and person_in_sets(table, layout, member) is not None
    )
    return cause if layout.matched_sets or one_person or not layout.pair else f"{cause} {sets}"
