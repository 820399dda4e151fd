"""Tell the subjects apart in pairs that repeat them, or that lack one."""

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, joint
from rte_learn._base.types import Array, Frame
from rte_learn._data.pairs import Pairs
from rte_learn._data.tables import (
    ABSENT_COLUMN,
    SET_COLUMN,
    SUBJECT_COLUMNS,
    WEIGHT_COLUMN,
    find_column,
)


def stand_ins(pairs: Pairs, table: Frame | None) -> Array:
    """Tell, in the shape (2, n), which members only stand in for an absent one."""
    found = find_column(table, ABSENT_COLUMN)
    if found is None:
        return np.zeros((2, len(pairs)), bool)
    column = Column.of(f"column {ABSENT_COLUMN!r}", found)
    arm = column.finite()
    advice = "Leave it as the reader wrote it, or rename it if it is your own."
    column.refuse(~np.isin(arm, (0, 1, 2, 3)), "other codes than 0 to 3", advice)
    return np.array([np.isin(arm, (1, 3)), np.isin(arm, (2, 3))])


def matched_sets(pairs: Pairs, table: Frame | None) -> Array | None:
    """Return a number for each pair's matched set, or None if there are no sets."""
    if not pairs.clustered:
        return pairs.group
    found = find_column(table, SET_COLUMN)
    if found is None:
        return None
    codes, labels = pd.factorize(Column.of(SET_COLUMN, found).values)
    return None if len(labels) == len(codes) else np.asarray(codes)


def subjects_are_unknown(pairs: Pairs, table: Frame | None) -> bool:
    """Tell whether nothing shows if a set's rows repeat a subject, as they do in a reader's sets.

    Verdicts hide the members' own times, so only the subjects' labels or the weights are left.
    """
    if not (pairs.verdicts or pairs.crossed) or matched_sets(pairs, table) is None:
        return False
    return all(find_column(table, name) is None for name in (WEIGHT_COLUMN, *SUBJECT_COLUMNS))


def subject_shares(pairs: Pairs, table: Frame | None) -> Array:
    """Return how much of a subject each member is, in the shape (2, n).

    A subject in k rows is 1/k in each. A stand-in, or a member of a pair of weight 0, is none.
    """
    counted = np.ones(len(pairs)) if pairs.weight is None else 1.0 * (pairs.weight > 0)
    shares = counted / _rows_per_subject(pairs, table, counted)
    return np.asarray(shares * ~stand_ins(pairs, table))


def _rows_per_subject(pairs: Pairs, table: Frame | None, counted: Array) -> Array:
    """Return the number of counted rows that hold each member, in the shape (2, n)."""
    sets = matched_sets(pairs, table)
    if sets is None or subjects_are_unknown(pairs, table):
        return np.ones((2, len(pairs)))

    def repeats(codes: Array) -> Array:
        return np.asarray(np.maximum(np.bincount(codes, counted)[codes], 1).astype(int))

    # One subject's rows share a set and an outcome, unless the time depends on the partner.
    alike = [sets, sets]
    if not (pairs.verdicts or pairs.crossed):
        arms = (pairs.time1, pairs.event1), (pairs.time2, pairs.event2)
        alike = [joint(sets, pd.factorize(time)[0], event.astype(int)) for time, event in arms]

    labels = [find_column(table, name) for name in SUBJECT_COLUMNS]
    if all(column is not None for column in labels):
        people = [pd.factorize(Column.of("", c).values, use_na_sentinel=False)[0] for c in labels]
        return np.array([repeats(joint(*both)) for both in zip(alike, people, strict=True)])

    # Without labels: m treated subjects and k controls make m·k rows, each treated one k of them.
    controls_by_set = np.zeros(sets.max() + 1, int)
    np.gcd.at(controls_by_set, sets, repeats(alike[0]) * (counted > 0))
    n_controls = np.maximum(controls_by_set[sets], 1)
    n_treated = np.maximum(repeats(sets) // n_controls, 1)
    if (repeats(alike[1]) % n_treated * counted).any():
        # Groups of another kind, such as clinics, hold different subjects in every row.
        return np.ones((2, len(pairs)))
    return np.array([n_controls, n_treated])
