"""Tell the subjects apart in pairs that repeat them."""

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, joint
from rte_learn._base.types import Array, Frame
from rte_learn._data.pairs import Pairs
from rte_learn._data.tables import SUBJECT_COLUMNS, find_column


def subject_shares(pairs: Pairs, table: Frame | None) -> list[Array]:
    """Return, for each arm, how much of a subject each row is: 1/k for one that is in k rows."""
    counted = np.ones(len(pairs)) if pairs.weight is None else 1.0 * (pairs.weight > 0)
    if pairs.group is None:
        return [counted, counted]
    arms = (pairs.time1, pairs.event1), (pairs.time2, pairs.event2)
    alike = [joint(pairs.group, pd.factorize(time)[0], event.astype(int)) for time, event in arms]
    if pairs.verdicts or pairs.crossed:  # a subject's time then depends on its partner
        alike = [pairs.group, pairs.group]

    def repeats(codes: Array) -> Array:
        return np.asarray(np.maximum(np.bincount(codes, counted)[codes], 1).astype(int))

    labels = [find_column(table, name) for name in SUBJECT_COLUMNS]
    if all(column is not None for column in labels):
        people = [pd.factorize(Column.of("", c).values, use_na_sentinel=False)[0] for c in labels]
        return [counted / repeats(joint(*both)) for both in zip(alike, people, strict=True)]
    # Without labels: m treated subjects and k controls make m·k rows, each treated one k of them.
    controls = np.zeros(pairs.group.max() + 1, int)
    np.gcd.at(controls, pairs.group, repeats(alike[0]) * (counted > 0))
    k = np.maximum(controls[pairs.group], 1)
    m = np.maximum(repeats(pairs.group) // k, 1)
    crossed = not (repeats(alike[1]) % m * counted).any()
    # Groups of another kind, such as clinics, hold different subjects in every row.
    return [counted / k, counted / m] if crossed else [counted, counted]
