"""The two arms as Kaplan–Meier curves, with influence values that keep the pairing.

The formulas are in docs/method.md, "Each arm's curve".
"""

from dataclasses import dataclass, replace

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import Sample, sort_outcomes
from rte_learn._core.curve import Curve
from rte_learn._core.estimate import PROBABILITY, Estimate
from rte_learn._core.product_limit import ProductLimit, head_sums
from rte_learn._core.timeline import not_after, sort_times, steps, unsort


@dataclass(frozen=True, eq=False)
class Pooled:
    """All 2n members in time order, with events before censoring."""

    order: Array  # each one's number: arm 1 is 0 to n − 1, and arm 2 follows
    time: Array
    event: Array
    step: Array  # the rank of its time among the distinct ones

    @classmethod
    def of(cls, time: Array, event: Array, tolerance: float) -> "Pooled":
        """Sort members given as arrays of shape (2, n)."""
        event = event.ravel()
        censored_last = (~event).view(np.int8)
        order, sorted_time = sort_times(time.ravel(), tolerance, censored_last)
        return cls(order, sorted_time, event.take(order), steps(sorted_time))

    def by_pair(self, values: Array) -> Array:
        """Return one value for each sorted member as an array of shape (2, n)."""
        return unsort(values, self.order, len(self.order)).reshape(2, -1)


def members(pairs: Sample, tau: float | None) -> tuple[Array, Array]:
    """Return times and flags of shape (2, n), censored at τ (after it, if ``includes_tau``)."""
    time = np.stack([pairs.time1, pairs.time2])
    event = np.stack([pairs.event1, pairs.event2])
    if tau is None:
        return time, event
    reaches_tau = not_after(tau, time, pairs.tolerance)
    if pairs.includes_tau:
        event &= not_after(time, tau, pairs.tolerance)
    else:
        event &= ~reaches_tau
    time[reaches_tau] = tau
    return time, event


@dataclass(frozen=True, eq=False)
class Arm:
    """One arm's Kaplan–Meier estimate."""

    limit: ProductLimit
    pair: Array  # of each sorted member
    time: Array  # of each event
    step: Array  # of each event, counted over both arms
    last: float  # the time of the last member, with an event or not
    seen: Array  # for each pair, whether this member's state at the horizon is known

    @classmethod
    def of(cls, pooled: Pooled, in_arm: Array, weight: Array | None, seen: Array) -> "Arm":
        """Estimate the curve of the pooled members that ``in_arm`` marks."""
        n_pairs = len(seen)
        rows = np.flatnonzero(in_arm)
        pair = pooled.order[rows] % n_pairs
        events = np.flatnonzero(pooled.event[rows])
        event_rows = rows[events]
        return cls(
            limit=ProductLimit(events, n_pairs, None if weight is None else weight[pair]),
            pair=pair,
            time=pooled.time[event_rows],
            step=pooled.step[event_rows],
            last=float(pooled.time[rows[-1]]),
            seen=seen,
        )

    def at_events(self, by_pair: Array) -> Array:
        """Return, for each of this arm's events, the entry of its pair."""
        pair_of_event = self.pair[self.limit.events]
        return np.asarray(by_pair[pair_of_event])


class TwoArms:
    """Both curves up to a horizon. Each is carried on flat after its last observation.

    Where a method takes ``counted``, that has the shape (2, pairs of positive weight), and says
    whose event is of the kind in question. Any other event competes with those.
    """

    def __init__(self, pairs: Sample, tau: float | None) -> None:
        pairs = pairs.without_zero_weights()[0]
        time, event = members(pairs, tau)
        pooled = Pooled.of(time, event, pairs.tolerance)
        self._pairs = pairs
        self._n_steps = int(pooled.step[-1]) + 1
        self.n_pairs = len(pairs.time1)
        self.horizon = float(pooled.time[-1]) if tau is None else tau
        seen = event | not_after(self.horizon, time, pairs.tolerance)
        is_treated = pooled.order < self.n_pairs
        self.arms = [
            Arm.of(pooled, is_treated, pairs.weight, seen[0]),
            Arm.of(pooled, ~is_treated, pairs.weight, seen[1]),
        ]

    def _mean(self, arm: Arm, values: Array, tail: float) -> Estimate:
        """Return Σ m·v + u·tail for one arm, given the value v, from 0 to 1, of each event."""
        mean, contrast = arm.limit.mean(values, tail)
        derivative = unsort(arm.limit.derivative(contrast), arm.pair, self.n_pairs)
        weight = self._pairs.weight
        influence = derivative if weight is None else derivative * weight
        return Estimate(float(mean), influence, self._pairs.group, arm.seen)

    def restricted_means(self, counted: Array | None = None) -> list[Estimate]:
        """Return each arm's mean of min(T, τ): τ less the area under its cumulative incidence."""
        means = []
        for number, arm in enumerate(self.arms):
            share_of_tau = arm.time / (self.horizon or 1)
            if counted is not None:  # after a competing event, the event never comes
                share_of_tau = np.where(arm.at_events(counted[number]), share_of_tau, 1.0)
            means.append(self._mean(arm, share_of_tau, tail=1.0).mapped(0, self.horizon))
        return means

    def risks(self, counted: Array) -> list[Estimate]:
        """Return each arm's chance of an event that counts, by the horizon."""
        return [
            self._mean(arm, 1.0 * arm.at_events(flags), tail=0.0)
            for arm, flags in zip(self.arms, counted, strict=True)
        ]

    def _mass_by_step(self, arm: Arm, is_counted: Array | float = 1.0) -> Array:
        """Return the probability that an arm puts on each of the two arms' distinct times."""
        return np.bincount(arm.step, arm.limit.mass * is_counted, self._n_steps)

    def lead_changes(self, counted: Array, by: float) -> bool:
        """Tell whether each arm's risk is at some time above the other's by that much."""
        treated, control = self.arms
        treated_mass = self._mass_by_step(treated, treated.at_events(counted[0]))
        control_mass = self._mass_by_step(control, control.at_events(counted[1]))
        risk_difference = np.cumsum(treated_mass - control_mass)
        return bool(risk_difference.max() > by and risk_difference.min() < -by)

    def _outlasts(self, arm: Arm, other: Arm) -> Estimate:
        """Return the chance that one arm outlasts the other, whose curve is held fixed."""
        # An event at t has the value F(t−) + ½ΔF(t), where F is the other arm's risk.
        other_mass = self._mass_by_step(other)
        outlasted = head_sums(other_mass)[:-1] + other_mass / 2
        return self._mean(arm, outlasted[arm.step], tail=1 - float(other.limit.left) / 2)

    def mann_whitney(self) -> Estimate:
        """Return the chance that arm 1 outlasts an unrelated member of arm 2, ties as half."""
        treated, control = self.arms
        effect = self._outlasts(treated, control)
        complement = self._outlasts(control, treated)
        # Each gives the influence through one curve, so that of their difference is the whole.
        return replace(effect - complement, raw=effect.raw, bounds=PROBABILITY)


def one_less_risk(
    time: Array, event: Array, competing: Array, weight: Array | None, group: Array | None
) -> tuple[Array, Array, Array]:
    """Return one arm's distinct times, 1 − its weighted risk after each, and the robust se.

    See docs/method.md, "Each arm's curve". It borrows θ's curve, whose se allows for the groups.
    """
    # Give each member an imagined partner with the same time, who fails only at a competing event.
    # An event is then a loss and a competing event a tie, with no wins: 2θ(t) = 1 − risk(t).
    sample = Sample(
        time1=time,
        event1=event | competing,
        time2=time,
        event2=competing,
        tolerance=0.0,  # the times are taken as they are
        weight=weight,
        group=group,
    )
    fit = AalenJohansen(sort_outcomes(sample, tau=None), tail="tie")
    times = np.unique(fit.outcomes.time)
    # θ(t) counts the events before t, so look just past each time to include its own.
    curve = Curve(fit, np.nextafter(times, np.inf), tolerance=0.0)
    return times, 2 * curve.theta, 2 * curve.se


def median_follow_up(pairs: Sample, counted: Array) -> float:
    """Return the median of the reverse Kaplan–Meier curve, or NaN if it stays above ½.

    ``counted`` has the shape (2, n), and multiplies each member's weight.
    """
    time, event = members(pairs, None)
    pair_weight = 1.0 if pairs.weight is None else pairs.weight
    weight = (counted * pair_weight).ravel()
    # In the reverse curve, censoring is the event.
    pooled = Pooled.of(time, ~event, pairs.tolerance)
    limit = ProductLimit(np.flatnonzero(pooled.event), time.size, weight[pooled.order])
    censoring_times = pooled.time[limit.events]
    still_followed = limit.survival[1:]
    at_or_below_half = censoring_times[still_followed < 0.5 + 1e-9]
    below_half = censoring_times[still_followed < 0.5 - 1e-9]
    if not len(at_or_below_half):
        return np.nan
    if not len(below_half):
        return float(at_or_below_half[0])
    # Where the curve rests on ½, the middle of that stretch, as in R.
    return float(at_or_below_half[0] + below_half[0]) / 2
