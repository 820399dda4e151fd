"""Recast pairs as competing risks, by who fails first and when: docs/method.md, "Causes"."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._core.timeline import not_after, sort_times, unsort

CENSORED = 0
LOSS = 1
WIN = 2
TIE = 3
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
        fields = self._asdict().items()
        kept = {name: field[rows] for name, field in fields if isinstance(field, np.ndarray)}
        return self._replace(**kept), rows  # type: ignore[arg-type]


def classify(pairs: Sample, tau: float | None) -> tuple[Array, Array]:
    """Return each pair's time Z = min(X1, X2, τ) and its cause."""
    time, cause, _ = _classify(pairs, tau)
    return time, cause


def _classify(pairs: Sample, tau: float | None) -> tuple[Array, Array, Array]:
    """Also return the rows that an event at τ itself would decide, where those count as ties."""
    tolerance = pairs.tolerance
    no_rows = np.empty(0, np.intp)
    time = np.minimum(pairs.time1, pairs.time2)
    fails1 = pairs.event1 & not_after(pairs.time1, time, tolerance)
    fails2 = pairs.event2 & not_after(pairs.time2, time, tolerance)
    # The codes add up: neither is CENSORED, and both are a TIE.
    cause = fails1.view(np.int8) + WIN * fails2.view(np.int8)
    if tau is None:
        return time, cause, no_rows

    reach_tau = np.flatnonzero(not_after(tau, time, tolerance))
    end_at_tau = reach_tau[not_after(time[reach_tau], tau, tolerance)]
    decided_at_tau = end_at_tau[fails1[end_at_tau] != fails2[end_at_tau]]
    verdicts_at_tau = cause[decided_at_tau]
    time[reach_tau] = tau
    cause[reach_tau] = TIE
    if not pairs.includes_tau:
        return time, cause, decided_at_tau
    cause[decided_at_tau] = verdicts_at_tau
    return time, cause, no_rows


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
    n_rows: int  # in the caller's table, those of weight 0 included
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
    censored_last = TIE - cause
    order, time = sort_times(time, pairs.tolerance, censored_last, kept.weight, kept.group)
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
    if group is None:
        return len(rows)
    return int(np.count_nonzero(np.bincount(group[rows])))
