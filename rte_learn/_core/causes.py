"""Recast pairs as competing risks: who fails first, and when."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from rte_learn._core.timeline import not_after, sort_times
from rte_learn._data.pairs import Pairs
from rte_learn._typing import Array

CENSORED, LOSS, WIN, TIE = 0, 1, 2, 3
SIGN = np.array([0.0, -1.0, 1.0, 0.0])  # by cause


def classify(pairs: Pairs, tau: float | None) -> tuple[Array, Array]:
    """Return each pair's time Z and its cause."""
    tolerance = pairs.clock.tolerance
    time = np.minimum(pairs.time1, pairs.time2)
    fails1 = pairs.event1 & not_after(pairs.time1, time, tolerance)
    fails2 = pairs.event2 & not_after(pairs.time2, time, tolerance)
    cause = fails1.view(np.int8) + 2 * fails2.view(np.int8)
    if tau is not None:
        reached = np.flatnonzero(not_after(tau, time, tolerance))
        time[reached], cause[reached] = tau, TIE
    return time, cause


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Pairs of positive weight, sorted by time with events before censoring.

    The order depends on the rows' contents alone, so a seed means the same for any row order.
    """

    order: Array  # the caller's row of each pair
    time: Array
    cause: Array
    weight: Array | None
    group: Array | None  # numbered by first appearance; None if no two pairs share a group
    n_rows: int
    tau: float | None

    @cached_property
    def events(self) -> Array:
        """Positions of the pairs whose outcome was seen."""
        return np.flatnonzero(self.cause != CENSORED)

    @cached_property
    def seen(self) -> Array:
        """The cause of each seen outcome."""
        return self.cause.take(self.events)

    @cached_property
    def sign(self) -> Array:
        """+1, −1 or 0 for each seen win, loss or tie."""
        return SIGN[self.seen]

    @property
    def weight_or_ones(self) -> Array:
        """Each pair's weight, for code with no shortcut for equal ones."""
        return np.ones(len(self.time)) if self.weight is None else self.weight

    @property
    def horizon(self) -> float:
        """τ, or the largest time if none was given."""
        return float(self.time[-1]) if self.tau is None else self.tau


def sort_outcomes(pairs: Pairs, tau: float | None) -> Outcomes:
    """Classify and sort the pairs, once for each horizon."""
    return pairs.once(("outcomes", tau), lambda: _sort(pairs, tau))


def _sort(pairs: Pairs, tau: float | None) -> Outcomes:
    kept, rows = without_zero_weights(pairs)
    time, cause = classify(kept, tau)
    order, time = sort_times(time, pairs.clock.tolerance, TIE - cause, kept.weight, kept.group)
    return Outcomes(
        order=order if rows is None else rows[order],
        time=time,
        cause=cause.take(order),
        weight=None if kept.weight is None else kept.weight[order],
        group=None if kept.group is None else renumber(kept.group[order]),
        n_rows=len(pairs),
        tau=tau,
    )


def without_zero_weights(pairs: Pairs) -> tuple[Pairs, Array | None]:
    """Return the pairs of positive weight, and their rows if some were removed."""
    if pairs.weight is None or pairs.weight.all():
        return pairs, None
    rows = np.flatnonzero(pairs.weight)
    return pairs.take(rows), rows


def renumber(group: Array) -> Array | None:
    """Return group numbers by first appearance, or None if each group has one member."""
    codes, labels = pd.factorize(group)
    return None if len(labels) == len(group) else np.asarray(codes)


def count_units(group: Array | None, rows: Array) -> int:
    """Count the independent units, pairs or groups, among the given positions."""
    return len(rows) if group is None else int(np.count_nonzero(np.bincount(group[rows])))
