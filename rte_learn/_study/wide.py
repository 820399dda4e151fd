"""Read a table that already has a row for each pair."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._data import tables
from rte_learn._data.times import check_times
from rte_learn._io.cells import is_missing
from rte_learn._io.frames import plain_name
from rte_learn._study import assemble, dates, shared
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
    empty = [
        cells.by_row(map(is_missing, cells.distinct), bool) for cells in map(table.cells, names)
    ]
    absent = [empty[0] & empty[1], empty[2] & empty[3]]
    lacking = absent[0] | absent[1]
    if lacking.all():
        raise ValueError("No row has both members. Check the columns.")
    found = f"{lacking.sum():,} of {len(table):,} pairs"
    if assemble.drops_incomplete(
        found, table.frame.index[lacking], lacking.sum(), layout, table.log
    ):
        return table.take(~lacking), [rows[~lacking] for rows in absent]
    return table, absent


def pair_table(table: Table, layout: Layout, absent: list[Array]) -> pd.DataFrame:
    """Return the pair table, with the columns that qualify it and the covariates."""
    names = outcome_names(table, layout)
    arms = [table.take(~rows) if rows.any() else table for rows in absent]
    found = read_flags(
        [arm.cells(name) for arm, name in zip(arms, names[1::2], strict=True)], layout, table.log
    )
    times, statuses = [], []
    for name, time, status, arm, rows in zip(
        names[::2],
        dates.read_times(table, names[::2], layout.unit),
        found,
        arms,
        absent,
        strict=True,
    ):
        check_times(arm.column(name, time[~rows]))
        times.append(np.array(time))
        statuses.append(np.zeros(len(table), np.int8))
        statuses[-1][~rows] = status
    if np.any(absent):
        assemble.with_absent_members(times, statuses, absent)
    own = _own_columns(table, layout, names) | dict(assemble.absent_column(absent))
    table.log.wide |= not table.log.n_pairs  # a second reading goes on counting subjects
    # A table of verdicts has only such own times as it brings.
    keeps_own = (
        layout.own_times and tables.VERDICT_COLUMN not in own and tables.OWN_COLUMNS[0] not in own
    )
    columns = assemble.outcome_columns(
        times, statuses, replace(layout, own_times=keeps_own), "event"
    )
    others = [name for name in table.frame.columns.drop_duplicates(keep=False) if name not in names]
    if layout.subject is not None:
        own |= _linked(table, layout, own)
    elif tables.SET_COLUMN not in own:
        outcomes = zip(times, statuses, strict=True)
        shared.warn_if_reused(table, others, np.arange(len(table)), outcomes)
    columns += own.items()
    taken = {name for name, _ in columns} | set(tables.NAMES)
    carried = {*own, *(name for name in names if plain_name(name) in tables.NAMES)}
    if layout.covariates is None:
        columns += [(n, table.covariate(n)) for n in others if plain_name(n) not in taken]
    else:
        known, halves = set(map(plain_name, table.frame)), list[Hashable]()
        for name in listed(layout.covariates):  # age stands for age1 and age2
            both = [f"{name}{arm}" for arm in (1, 2)]
            halves += (
                both
                if known >= set(map(plain_name, both)) and plain_name(name) not in known
                else [name]
            )
        wanted = table.wanted_covariates(halves)
        columns += [(name, values) for name, values in wanted.items() if name not in carried]
    return assemble.as_table(columns, table.labels)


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
        own[tables.ABSENT_COLUMN] = table.covariate(names[tables.ABSENT_COLUMN])
    if tables.SHARED_COLUMN in names:
        own[tables.SHARED_COLUMN] = table.cells(names[tables.SHARED_COLUMN]).labels()
    if names.keys() >= set(tables.OWN_COLUMNS):
        found = table.numbers([*outcomes[::2], *map(names.get, tables.OWN_COLUMNS)])[2:]
        own |= {
            name: dates.in_unit(values, layout.unit)
            for name, values in zip(tables.OWN_COLUMNS, found, strict=True)
        }
    if tables.VERDICT_COLUMN in own and tables.HORIZON_COLUMN in names:
        horizon = table.numbers([*outcomes[::2], names[tables.HORIZON_COLUMN]])[-1]
        own[tables.HORIZON_COLUMN] = dates.in_unit(horizon, layout.unit)
    return own


def _linked(table: Table, layout: Layout, own: dict[str, Any]) -> dict[str, Any]:
    """Return the sets that shared subjects make."""
    people = [
        shared.subject_labels(table, table.find(n, "subject")) for n in listed(layout.subject)
    ]
    labels = own.get(tables.SET_COLUMN, np.arange(len(table)).astype(str).astype(object))
    weight = own.get(tables.WEIGHT_COLUMN, np.ones(len(table)))
    first = shared.link(pd.factorize(labels, use_na_sentinel=False)[0], people, weight)
    linked = {tables.SET_COLUMN: labels[first], tables.WEIGHT_COLUMN: weight}
    return linked | dict(zip(tables.SUBJECT_COLUMNS, (people * 2)[:2], strict=True))
