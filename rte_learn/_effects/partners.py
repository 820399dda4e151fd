"""The covariates in which partners differ, checked and coded for a correction."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._data import tables
from rte_learn._data.coding import Term, filled, has_too_many_levels, terms_of
from rte_learn._data.members import (
    differs_within_pairs,
    find_covariate,
    is_outcome_stem,
    own_covariates,
)
from rte_learn._data.outcome_copies import refuse_outcomes
from rte_learn._data.pairs import Pairs
from rte_learn._data.subjects import stand_ins
from rte_learn._data.times import check_times
from rte_learn._io.frames import as_frame, plain_name
from rte_learn._study.layout import listed
from rte_learn.exceptions import DataWarning

_ROUNDING = 1e-12  # a gap under this share of the values is none
_COMPARED_PAIRS = 2500  # enough to recognize a copy of the outcome
_Columns = tuple[Hashable, Hashable]  # a covariate's column for arm 1 and for arm 2


class UncorrectableError(ValueError):
    """The table does not allow this correction."""


class NoGapWarning(DataWarning):
    """Partners agree on every covariate, so a correction changes nothing."""


def correctable_rows(pairs: Pairs) -> Array:
    """Tell which pairs a correction rests on: those with a weight, and without a stand-in."""
    rows = ~stand_ins(pairs, pairs.table).any(axis=0)
    if pairs.weight is not None:
        rows &= pairs.weight > 0
    return np.asarray(rows)


def correctable(pairs: Pairs) -> Pairs:
    """Return the pairs of `correctable_rows`."""
    rows = correctable_rows(pairs)
    if rows.all():
        return pairs
    if not rows.any():
        raise UncorrectableError(
            "A correction compares partners, but every pair lacks a member. Check the pairs' "
            "labels."
        )
    kept = pairs.take(np.flatnonzero(rows))
    return kept if kept.weight is None else replace(kept, weight=kept.weight / kept.weight.mean())


def _table_of(pairs: Pairs) -> pd.DataFrame:
    if pairs.table is None:
        return pd.DataFrame()
    table = as_frame("table", pairs.table).copy(deep=False)
    table.attrs = {}  # pandas copies these with every column that is taken
    return table


def _find(table: pd.DataFrame, names: Iterable[Hashable], role: str) -> dict[str, _Columns]:
    """Return each covariate's name as the table has it, with its column for each arm."""
    own = own_covariates(table)
    found = {}
    for name in names:
        if str(name) in own:
            found[str(name)] = own[str(name)]
        else:
            known_as, columns = find_covariate(table, name, role)
            found[known_as] = columns
    return found


def _stacked(table: pd.DataFrame, columns: _Columns) -> pd.Series:
    return pd.concat([table[column] for column in columns], ignore_index=True)


def _partners_agree(table: pd.DataFrame, columns: _Columns) -> bool:
    first, second = (table[column] for column in columns)
    # The first rows nearly always settle it.
    if differs_within_pairs(first.iloc[:100], second.iloc[:100]).any():
        return False
    return not differs_within_pairs(first, second).any()


class _Coded(NamedTuple):
    """What one column of coded covariates means."""

    level: str | None
    is_missing: bool
    fill: float  # the value for a member whose covariate is missing, if it is a number


@dataclass(frozen=True, eq=False)
class Coding:
    """How some pairs' covariates were coded, so that other pairs can be coded alike."""

    columns: dict[str, list[_Coded]]
    role: str

    def matrix(self, pairs: Pairs) -> Array:
        """Return a row for each member. A level that is new has none of the indicators."""
        table = _table_of(pairs)
        coded: list[Array] = []
        for name, columns in self.columns.items():
            (in_table,) = _find(table, [name], self.role).values()
            values = _stacked(table, in_table)
            if columns[0].level is not None and values.dtype.kind in "OU":
                # Of the stages 1, 2 and 3a, these pairs may hold only those that look like numbers.
                levels = pd.unique(values.dropna().astype(object))
                values = pd.Series(pd.Categorical(values.astype(object), levels, ordered=True))
            coded += self._coded(name, columns, terms_of(name, values))
        return np.column_stack([np.empty((2 * len(pairs), 0)), *coded])

    @staticmethod
    def _coded(name: str, columns: list[_Coded], terms: list[Term]) -> Iterator[Array]:
        found = {(term.level, term.is_missing): term.values for term in terms}
        n_members = len(terms[0].values)
        number = found.get((None, False), np.full(n_members, np.nan))
        is_number = not np.isnan(number).all()
        is_text = any(term.level is not None for term in terms)
        was_text = columns[0].level is not None
        if (was_text and is_number) or (is_text and not was_text):
            raise ValueError(
                f"The covariate {name!r} is text in some pairs and a number in others. Give it "
                "one type in the training pairs and the new ones."
            )
        for column in columns:
            if column.level is None and not column.is_missing:
                yield np.where(np.isnan(number), column.fill, number)
            else:
                yield found.get((column.level, column.is_missing), np.zeros(n_members))


@dataclass(frozen=True, eq=False)
class Partners:
    """Each covariate's columns, with a row for all of arm 1 and then for all of arm 2."""

    n_pairs: int
    values: dict[str, Array]  # without the covariates that never vary
    gaps: dict[str, Array]  # x₁ − x₂, for the covariates in which some partners differ
    coding: Coding  # of ``values``
    asked: list[str]

    @classmethod
    def of(cls, pairs: Pairs, names: object, role: str, *, with_shared: bool) -> "Partners":
        """Code the named covariates, or for None all of the members' own.

        ``role`` is the argument that names them, for messages. Covariates on which all partners
        agree serve only the model, which asks for them by ``with_shared``, and only if they are
        named: two columns that always agree are no member's own.
        """
        with_shared = with_shared and names is not None
        table = _table_of(pairs)
        wanted = list(own_covariates(table)) if names is None else listed(names)
        found = _checked(table, wanted, role)
        values = {}
        gaps = {}
        columns = {}
        for name, in_table in found.items():
            stacked = _stacked(table, in_table)
            # A label with very many levels, such as a hospital, matters only if it has gaps.
            is_needed = with_shared and not has_too_many_levels(stacked)
            if not is_needed and _partners_agree(table, in_table):
                continue
            terms = terms_of(name, stacked)
            coded = filled(terms)
            rounding = _ROUNDING * np.abs(coded).max()
            gap = coded[: len(pairs)] - coded[len(pairs) :]
            if np.abs(gap).max() > rounding:
                gaps[name] = gap
            elif not with_shared or np.ptp(coded, axis=0).max() <= rounding:
                continue
            values[name] = coded
            means = coded.mean(axis=0)  # filling in the mean has not changed it
            columns[name] = [
                _Coded(term.level, term.is_missing, mean)
                for term, mean in zip(terms, means, strict=True)
            ]
        return cls(len(pairs), values, gaps, Coding(columns, role), list(found))

    def matrix(self) -> Array:
        """Return all the columns side by side."""
        return np.hstack([np.empty((2 * self.n_pairs, 0)), *self.values.values()])

    def warn_if_no_gap(self) -> None:
        """Warn if there is nothing to correct."""
        if self.gaps:
            return
        if self.asked:
            fault = f"Partners agree on {listing(self.asked, 10)} in every pair"
        else:
            fault = "The table has no covariate for each member, such as age1 and age2"
        warn(
            f"{fault}, so the correction changes nothing. If partners differ in something that "
            f"was known before treatment, name it in {option('covariates')} of read_pairs.",
            NoGapWarning,
        )


def _checked(table: pd.DataFrame, names: list[Hashable], role: str) -> dict[str, _Columns]:
    """Find the covariates, and refuse an outcome among them, by name or by value."""
    outcome_names = (*tables.NAMES, *tables.OWN_COLUMNS, tables.VERDICT_COLUMN)
    for name in names:
        if is_outcome_stem(table, name) or plain_name(name) in outcome_names:
            raise ValueError(
                f"{role} names {name!r}, which was not known before treatment. Leave it out."
            )
    found = _find(table, names, role)
    _refuse_one_member(table, found, role)
    if found:
        _refuse_copies(table.iloc[:: max(len(table) // _COMPARED_PAIRS, 1)], found, role)
    return found


def _refuse_one_member(table: pd.DataFrame, covariates: dict[str, _Columns], role: str) -> None:
    """Refuse age1 for age: it would pass for a covariate of the pair, which has no gap."""
    of_the_pair = {first for first, second in covariates.values() if first == second}
    for stem, columns in own_covariates(table).items():
        named = [column for column in columns if column in of_the_pair]
        if named and not _partners_agree(table, columns):
            raise ValueError(
                f"{role} names {named[0]!r}, which is one member's column. A correction compares "
                f"both members, so name {stem!r}, without the 1 or 2."
            )


def _refuse_copies(table: pd.DataFrame, covariates: dict[str, _Columns], role: str) -> None:
    message = (
        "The covariate {columns} repeats a time or an event flag, so correcting for it would "
        f"remove the very effect that is tested. Name in {role}= only what was known before "
        "treatment."
    )
    own = {}
    shared = {}
    for name, (first, second) in covariates.items():
        if first == second:
            shared[name] = table[first]
        else:
            own[name] = _stacked(table, (first, second))
    for times, events in _outcomes(table):
        if own:
            time = np.concatenate(times)
            refuse_outcomes(pd.DataFrame(own), (), time, np.concatenate(events), message)
        if shared:  # a column of the pair can repeat either member's outcome
            for time, event in zip(times, events, strict=True):
                refuse_outcomes(pd.DataFrame(shared), (), time, event, message)


def _outcomes(table: pd.DataFrame) -> Iterator[tuple[list[Array], list[Array]]]:
    """Yield both arms' times and flags: those of the pair table, then any that it kept as own."""
    outcomes = [tables.outcome_columns("table", table)]
    own = {name: tables.find_column(table, name) for name in tables.OWN_COLUMNS}
    if all(column is not None for column in own.values()):
        outcomes.append([Column.of(f"column {name!r}", column) for name, column in own.items()])
    for time1, event1, time2, event2 in outcomes:
        yield [check_times(time1)[0], check_times(time2)[0]], [event1.finite(), event2.finite()]
