"""Recast pairs as competing risks: who fails first, and when."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._core.timeline import not_after, sort_times, unsort

CENSORED, LOSS, WIN, TIE = 0, 1, 2, 3
SIGN = np.array([0.0, -1.0, 1.0, 0.0])  # by cause


class Sample(NamedTuple):
    """Times, boolean flags and what qualifies them. The arrays may be a user's: never write."""

    time1: Array
    event1: Array
    time2: Array
    event2: Array
    tolerance: float  # times that agree to this relative distance are one time
    weight: Array | None = None
    group: Array | None = None
    includes_tau: bool = False  # whether an event at the horizon itself decides a pair

    def without_zero_weights(self) -> tuple["Sample", Array | None]:
        """Return the pairs of positive weight, and their rows if some were removed."""
        if self.weight is None or self.weight.all():
            return self, None
        rows = np.flatnonzero(self.weight)
        kept = {k: v[rows] for k, v in self._asdict().items() if isinstance(v, np.ndarray)}
        return self._replace(**kept), rows  # type: ignore[arg-type]


def classify(pairs: Sample, tau: float | None) -> tuple[Array, Array]:
    """Return each pair's time Z and its cause."""
    return _classify(pairs, tau)[:2]


def _classify(pairs: Sample, tau: float | None) -> tuple[Array, Array, Array]:
    """Also return the rows that only an event at τ itself would decide."""
    tolerance = pairs.tolerance
    time = np.minimum(pairs.time1, pairs.time2)
    fails1 = pairs.event1 & not_after(pairs.time1, time, tolerance)
    fails2 = pairs.event2 & not_after(pairs.time2, time, tolerance)
    cause = fails1.view(np.int8) + 2 * fails2.view(np.int8)
    missed = np.empty(0, np.intp)
    if tau is not None:
        reached = np.flatnonzero(not_after(tau, time, tolerance))
        exact = reached[not_after(time[reached], tau, tolerance)]
        decided = exact[fails1[exact] != fails2[exact]]
        verdicts = cause[decided]
        time[reached], cause[reached] = tau, TIE
        if pairs.includes_tau:
            cause[decided] = verdicts
        else:
            missed = decided
    return time, cause, missed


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
    includes_tau: bool  # whether verdicts at τ count
    missed: Array  # the caller's rows that would be decided at τ itself, if those counted
    # In the caller's row order, over the rows of positive weight, as an `Estimate` holds them:
    place: Array  # of each sorted pair among those rows
    row_group: Array | None
    row_seen: Array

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

    def in_row_order(self, values: Array) -> Array:
        """Put the sorted pairs' values in the caller's order, without the rows of weight 0."""
        return unsort(values, self.place, len(self.place))

    @property
    def weight_or_ones(self) -> Array:
        """Each pair's weight, for code with no shortcut for equal ones."""
        return np.ones(len(self.time)) if self.weight is None else self.weight

    @property
    def horizon(self) -> float:
        """τ, or the largest time if none was given."""
        return float(self.time[-1]) if self.tau is None else self.tau

    @property
    def reached(self) -> Array:
        """Whether each pair is a tie only because it reached τ undecided."""
        return np.asarray((self.time == self.tau) & (self.cause == TIE))


def sort_outcomes(pairs: Sample, tau: float | None) -> Outcomes:
    """Classify and sort the pairs."""
    kept, rows = pairs.without_zero_weights()
    time, cause, missed = _classify(kept, tau)
    order, time = sort_times(time, pairs.tolerance, TIE - cause, kept.weight, kept.group)
    return Outcomes(
        order=order if rows is None else rows[order],
        time=time,
        cause=cause.take(order),
        weight=None if kept.weight is None else kept.weight[order],
        group=None if kept.group is None else renumber(kept.group[order]),
        n_rows=len(pairs.time1),
        tau=tau,
        includes_tau=pairs.includes_tau,
        missed=missed if rows is None else rows[missed],
        place=order,
        row_group=kept.group,
        row_seen=cause != CENSORED,
    )


def renumber(group: Array) -> Array | None:
    """Return group numbers by first appearance, or None if each group has one member."""
    codes, labels = pd.factorize(group)
    return None if len(labels) == len(group) else np.asarray(codes)


def count_units(group: Array | None, rows: Array) -> int:
    """Count the independent units, pairs or groups, among the given positions."""
    return len(rows) if group is None else int(np.count_nonzero(np.bincount(group[rows])))
