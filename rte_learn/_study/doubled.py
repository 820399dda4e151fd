"""Work out why a member has several rows, since the right advice depends on the cause."""

import re
from collections.abc import Hashable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.columns import is_function, joint, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._io.cells import Cells, is_missing, numbers_of
from rte_learn._study.layout import Layout
from rte_learn._study.table import Table
from rte_learn._study.values import could_label_people
from rte_learn.exceptions import DataWarning

_MOST_ENDPOINTS = 30
_MOST_ROWS = 100  # of one person, on average
_CHANCE = 1e-3  # of a pattern that is taken as a sign
_ENDPOINT = re.compile(r"param|etype|end.?point|outcome|event.?type", re.IGNORECASE)
_PLACE = re.compile(
    r"site|cent(er|re)|hospital|clinic|study|cohort|country|region|strat", re.IGNORECASE
)
_REPEAT = re.compile(r"rep(eat|etit|lic|s?$)|seed|run|fold|round", re.IGNORECASE)
_PERSON = re.compile(
    r"(p|pt|pat|participant)?[ _.]?id|(u?subj(ect)?|patient|person)[ _.]?(id|nr|no)?|mrn",
    re.IGNORECASE,
)


def unused(table: Table, layout: Layout) -> list[Hashable]:
    """Return the columns that have no role."""
    names: pd.Index = table.frame.columns
    used = [layout.second_end]
    for each in layout.roles.values():
        used += each if isinstance(each, list) else [each]
    return [name for name in names[~names.duplicated(keep=False)] if name not in used]


def starts_column(table: Table, layout: Layout, member: Array) -> Any:
    """Return a column in which a member's later rows start at the times of its earlier ones."""
    if layout.time is None:
        return None
    ends = Cells.of(table.series(layout.time)).labels()
    n_later_rows = len(member) - len(np.unique(member))
    members = member.tolist()
    stops = set(zip(members, ends, strict=True))
    for name in unused(table, layout):
        starts = Cells.of(table.series(name)).labels()
        rows = zip(members, starts, ends, strict=True)
        n_following = sum((who, start) in stops and start != end for who, start, end in rows)
        if n_following > n_later_rows / 2 and (starts != ends).mean() > 0.9:
            return name
    return None


def endpoint_column(table: Table, layout: Layout, member: Array) -> Cells | None:
    """Return a column that tells each member's rows apart: by its name, or with fewest values."""
    most_values = min(_MOST_ENDPOINTS, len(member) / 2)
    found = []
    for name in unused(table, layout):
        cells = Cells.of(table.series(name), table.value_labels.get(name))
        if len(cells.distinct) <= most_values and _all_differ(joint(member, cells.codes)):
            found.append(cells)
    named = [cells for cells in found if _names_endpoints(cells.name)]
    return min(named or found, key=lambda cells: len(cells.distinct), default=None)


def _names_endpoints(name: Hashable) -> bool:
    return bool(_ENDPOINT.search(str(name)))


def _all_differ(codes: Array) -> bool:
    return bool(codes.max() == len(codes) - 1)


def repeating_labels(table: Table, layout: Layout, arm: Array) -> Iterator[tuple[Hashable, Array]]:
    """Yield the unused columns that could label people, some of whom have several rows."""
    for name in unused(table, layout):
        column = table.series(name)
        kind = column.dtype.kind
        if kind in "mMb" or (kind == "f" and not column.equals(column.round())):
            continue
        comparable = column.astype(str) if column.dtype == object else column  # it may hold lists
        codes = comparable.factorize()[0]
        has_enough_labels = codes.max() >= max(2, len(codes) / _MOST_ROWS)
        if not has_enough_labels or _all_differ(codes) or column.isna().any():
            continue
        if is_function(codes, arm):
            cells = Cells.of(column)
            if could_label_people(cells) and not any(map(is_missing, cells.distinct)):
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
    chance_of_same_arm = treated.mean() ** 2 + (1 - treated.mean()) ** 2
    for name, codes in candidates:
        n_repeats = len(codes) - codes.max() - 1
        is_telling = chance_of_same_arm**n_repeats < _CHANCE or _PERSON.fullmatch(str(name))
        if is_telling and any(is_function(codes, values) for values in alike):
            return name
    return None


def person_in_intervals(table: Table, layout: Layout, start: Array, end: Array) -> Hashable:
    """Return a column whose labels repeat on rows that follow each other without a gap."""
    for name, codes in repeating_labels(table, layout, np.zeros(len(start), bool)):
        order = np.lexsort((end, start, codes))
        is_same_label = np.diff(codes[order]) == 0
        earlier = order[:-1][is_same_label]
        later = order[1:][is_same_label]
        abuts = start[later] == end[earlier]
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
    sets = pd.factorize(place // 2)[0]
    treated = place % 2
    has_several = np.bincount(sets, treated) > 1
    if not has_several.any():
        return None
    for name in unused(table, layout):
        part = joint(sets, Cells.of(table.series(name)).codes)
        share_treated = np.bincount(part, treated) / np.bincount(part)
        has_both_arms = (share_treated > 0) & (share_treated < 1)
        first_rows = np.unique(part, return_index=True)[1]
        n_parts = np.bincount(sets[first_rows])
        if has_both_arms.all() and (n_parts[has_several] > 1).all():
            return name
    return None


def splitting_advice(layout: Layout, name: Hashable, endpoints: Cells | None = None) -> str:
    """Return the readings of sets that a column splits.

    Keeping the sets whole comes first: splitting them counts repeats as independent.
    """
    keep = option("set_weight", "equal")
    if not layout.matched_sets:
        keep = f"{option('matched_sets', True)} and {keep}"
    readings = [
        f"Column {name!r} splits the sets into smaller complete ones. If the rows of a set belong "
        f"together, as repeated runs on one problem do, each set must count once: give {keep}."
    ]
    if endpoints is not None and not _is_place_or_repeat(endpoints.name):
        readings.append(_endpoint_advice(endpoints))
    readings.append(
        f"Only if the labels start afresh for each value of {name!r}, so that the parts have "
        f"nothing in common, give {option('pair', [name, *layout.pair])}."
    )
    return " ".join(readings)


def _is_place_or_repeat(name: Hashable) -> bool:
    return bool(_PLACE.search(str(name)) or _REPEAT.match(str(name)))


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
    if _names_endpoints(column.name):
        raise ValueError(f"{found} {_endpoint_advice(column)}")
    # Visits follow each other in one order, and not everyone has them all.
    order = np.lexsort((column.codes, member))
    is_same_member = np.diff(member[order]) == 0
    steps = np.diff(time[order])[is_same_member]
    is_monotone = (steps >= 0).all() or (steps <= 0).all()
    are_visits = is_monotone and all(map(numbers_of, column.distinct))
    share_with_all = np.mean(np.bincount(member) == len(column.distinct))
    if steps.any() and not are_visits and share_with_all > 0.8:
        warn(f"{found} They were read as one history. {_endpoint_advice(column)}", DataWarning)


class Cause(NamedTuple):
    """Advice on why a member has several rows."""

    advice: str = ""
    covers_sets: bool = False  # whether it already says if the rows can be a matched set


def likely_cause(table: Table, layout: Layout, place: Array) -> Cause:
    """Return advice if a member's rows look like intervals, endpoints, repeats or one person's."""
    starts = starts_column(table, layout, place)
    if starts is not None:
        return Cause(
            f"They look like intervals of one follow-up: give {option('start', starts)} and "
            f"{option('end', layout.time)} in place of the time."
        )
    person = person_in_sets(table, layout, place) if layout.subject is None else None
    splitting = splitting_column(table, layout, place)
    endpoints = endpoint_column(table, layout, place)
    if endpoints is None and person is not None:  # in sets, a member is a person of an arm
        endpoints = endpoint_column(table, layout, joint(place, table.cells(person).codes))
    if splitting is not None and _names_endpoints(splitting):
        endpoints = table.cells(splitting)

    if endpoints is not None and _names_endpoints(endpoints.name):
        return Cause(_endpoint_advice(endpoints))
    if person is not None:
        or_else = "" if endpoints is None else f" {_endpoint_advice(endpoints)}"
        return Cause(person_advice(person) + or_else)
    if splitting is not None:
        return Cause(splitting_advice(layout, splitting, endpoints), covers_sets=True)
    return Cause("" if endpoints is None else _endpoint_advice(endpoints))


def several_rows_advice(table: Table, layout: Layout, member: Array) -> str:
    """Return the advice for a member with several rows."""
    cause = likely_cause(table, layout, member) if layout.pair else Cause()
    if cause.advice:
        advice = cause.advice
    elif layout.time is None:
        advice = "Correct the labels or the intervals."
    else:
        advice = (
            f"Correct the labels, or give {option('start')} and {option('end')} if they are "
            "intervals of one follow-up."
        )
    if layout.matched_sets or cause.covers_sets or not layout.pair:
        return advice
    if layout.subject is None and person_in_sets(table, layout, member) is not None:
        return advice
    sets = option("matched_sets", True)
    return f"{advice} If they are different subjects of a matched set, give {sets}."
