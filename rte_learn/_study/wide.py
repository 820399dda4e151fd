"""Read a table that already has a row for each pair."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._data import tables
from rte_learn._data.members import member_names
from rte_learn._data.times import check_times
from rte_learn._io.frames import folded_name, plain_name
from rte_learn._study import assemble, dates, shared
from rte_learn._study.covariates import carried, named_covariates
from rte_learn._study.flags import read_flags
from rte_learn._study.layout import Layout, listed
from rte_learn._study.subjects import require_labels
from rte_learn._study.table import Table

_OWN = (tables.SET_COLUMN, tables.WEIGHT_COLUMN, tables.VERDICT_COLUMN, *tables.SUBJECT_COLUMNS)


def outcome_names(table: Table, layout: Layout) -> list[Any]:
    """Return the table's names for time1, event1, time2 and event2."""
    if layout.columns is not None:
        names = [table.find(name, "columns") for name in listed(layout.columns)]
        if len({*names}) < 4 and (names[0] == names[2] or len({*names}) < 3):
            raise ValueError(f"{option('columns')} must name different columns.")
        return names
    try:
        return list(table.frame.columns[tables.find_names("The table", list(table.frame))])
    except ValueError as error:
        long = ", ".join(map(option, ("pair", "arm", "treated", "time", "event")))
        raise ValueError(
            f"{error} Or name them, treated arm first, with {option('columns')}. For a table "
            f"with a row for each subject, give {long}."
        ) from None


def complete_rows(table: Table, layout: Layout) -> tuple[Table, list[Array]]:
    """Return the rows that stay, and for each arm those where its member is absent."""
    names = outcome_names(table, layout)
    if layout.incomplete == "raise":
        return table, [np.zeros(len(table), bool)] * 2
    no_time1, no_event1, no_time2, no_event2 = map(table.is_empty, names)
    absent = [no_time1 & no_event1, no_time2 & no_event2]
    lacking = absent[0] | absent[1]
    if lacking.all():
        raise ValueError("No row has both members. Check the columns.")
    found = f"{lacking.sum():,} of {len(table):,} pairs"
    labels = table.frame.index[lacking]
    if assemble.drops_incomplete(found, labels, lacking.sum(), layout, table.log):
        return table.take(~lacking), [rows[~lacking] for rows in absent]
    return table, absent


def pair_table(table: Table, layout: Layout, absent: list[Array]) -> pd.DataFrame:
    """Return the pair table, with the columns that qualify it and the covariates."""
    names = outcome_names(table, layout)
    times, statuses = _outcomes(table, layout, names, absent)
    own = _own_columns(table, layout, names)
    for name, codes in assemble.absent_column(absent):
        own[name] = codes | own.get(name, 0)  # a saved table may have stand-ins already
    table.log.wide |= not table.log.n_pairs  # a second reading goes on counting subjects

    # A table of verdicts has only such own times as it brings.
    if tables.VERDICT_COLUMN in own or tables.OWN_COLUMNS[0] in own:
        layout = replace(layout, own_times=False)
    columns = assemble.outcome_columns(times, statuses, layout, "event")
    unused = [
        name
        for name in table.frame.columns.drop_duplicates(keep=False)
        if name not in names and plain_name(name) not in own
    ]
    if layout.subject is not None:
        own |= _linked(table, layout, own)
    elif tables.SET_COLUMN not in own:
        outcomes = zip(times, statuses, strict=True)
        shared.warn_if_reused(table, unused, np.arange(len(table)), outcomes)
    columns += own.items()

    if layout.covariates is None:
        taken = {name for name, _ in columns}
        columns += [
            (name, carried(table, name)) for name in unused if plain_name(name) not in taken
        ]
    else:
        written = {*own, *(name for name in names if plain_name(name) in tables.NAMES)}
        wanted = named_covariates(table, _both_members(table, listed(layout.covariates)))
        columns += [(name, values) for name, values in wanted.items() if name not in written]
    return assemble.as_table(columns, table.labels)


def _outcomes(
    table: Table, layout: Layout, names: list[Any], absent: list[Array]
) -> tuple[list[Array], list[Array]]:
    """Return each arm's times and statuses, with a stand-in for each absent member."""
    time_names = names[::2]
    event_names = names[1::2]
    present = [table.take(~rows) for rows in absent]
    flags = [arm.cells(name) for arm, name in zip(present, event_names, strict=True)]
    known_statuses = read_flags(flags, layout, table.log)
    times = [np.array(time) for time in dates.read_times(table, time_names, layout.unit)]
    statuses = [np.zeros(len(table), np.int8) for _ in times]
    for arm in (0, 1):
        is_present = ~absent[arm]
        check_times(present[arm].column(time_names[arm], times[arm][is_present]))
        statuses[arm][is_present] = known_statuses[arm]
    if np.any(absent):
        assemble.with_absent_members(times, statuses, absent)
    return times, statuses


def _both_members(table: Table, names: list[Hashable]) -> list[Hashable]:
    """Return the columns that covariates mean: age stands for age1 and age2."""
    known = set(map(folded_name, table.frame))
    found: list[Hashable] = []
    for name in names:
        both = member_names(name)
        is_stem = folded_name(name) not in known and known >= set(map(folded_name, both))
        found += both if is_stem else [name]
    return found


def _own_columns(table: Table, layout: Layout, outcomes: list[Any]) -> dict[str, Any]:
    """Return the columns that give a saved pair table its meaning."""
    names = {plain_name(name): name for name in table.frame}
    own: dict[str, Any] = {}
    for plain in filter(names.__contains__, _OWN):
        if plain == tables.WEIGHT_COLUMN:
            advice = "Write each weight as a plain number."
            own[plain] = table.numbers([*outcomes[::2], names[plain]], advice)[-1]
            table.column(names[plain], own[plain]).finite()
            continue
        cells = table.cells(names[plain])
        if plain == tables.SET_COLUMN and len(cells.distinct) < len(table):
            require_labels(cells)
        keeps_order = plain == tables.VERDICT_COLUMN and table.raw is None
        own[plain] = table.series(names[plain]).array if keeps_order else cells.labels()
    if tables.CROSSED_COLUMN in names:
        cells = table.cells(names[tables.CROSSED_COLUMN])
        own[tables.CROSSED_COLUMN] = read_flags([cells], Layout(), table.log)[0].astype(bool)
    if tables.ABSENT_COLUMN in names:
        own[tables.ABSENT_COLUMN] = _saved_stand_ins(table, names[tables.ABSENT_COLUMN])
    if tables.SHARED_COLUMN in names:
        own[tables.SHARED_COLUMN] = table.cells(names[tables.SHARED_COLUMN]).labels()
    if names.keys() >= set(tables.OWN_COLUMNS):
        found = table.numbers([*outcomes[::2], *map(names.get, tables.OWN_COLUMNS)])[2:]
        for name, values in zip(tables.OWN_COLUMNS, found, strict=True):
            own[name] = dates.in_unit(values, layout.unit)
    if tables.VERDICT_COLUMN in own and tables.HORIZON_COLUMN in names:
        horizon = table.numbers([*outcomes[::2], names[tables.HORIZON_COLUMN]])[-1]
        own[tables.HORIZON_COLUMN] = dates.in_unit(horizon, layout.unit)
    return own


def _saved_stand_ins(table: Table, name: Hashable) -> Array:
    advice = "Leave it as the reader wrote it, or rename it if it is your own."
    column = table.column(name, table.numbers([name], advice)[0])
    column.refuse(~np.isin(column.finite(), (0, 1, 2, 3)), "other codes than 0 to 3", advice)
    return column.finite().astype(np.int64)


def _linked(table: Table, layout: Layout, own: dict[str, Any]) -> dict[str, Any]:
    """Return the sets that shared subjects make."""
    names = [table.find(name, "subject") for name in listed(layout.subject)]
    people = [shared.subject_labels(table, name) for name in names]
    labels = own.get(tables.SET_COLUMN, np.arange(len(table)).astype(str).astype(object))
    weight = own.get(tables.WEIGHT_COLUMN, np.ones(len(table)))
    first = shared.link(pd.factorize(labels, use_na_sentinel=False)[0], people, weight)
    linked = {tables.SET_COLUMN: labels[first], tables.WEIGHT_COLUMN: weight}
    both_arms = people[0], people[-1]  # one column serves both
    return linked | dict(zip(tables.SUBJECT_COLUMNS, both_arms, strict=True))
