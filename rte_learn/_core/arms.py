"""The two arms as Kaplan–Meier curves, with influence values that keep the pairing."""

from dataclasses import dataclass, replace

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import Sample, sort_outcomes
from rte_learn._core.curve import Curve
from rte_learn._core.estimate import Estimate
from rte_learn._core.product_limit import ProductLimit, head_sums
from rte_learn._core.timeline import not_after, sort_times, steps, unsort


@dataclass(frozen=True, eq=False)
class Pooled:
    """All 2n members in time order, with events before censoring."""

    order: Array  # arm 1 is 0 to n − 1, and arm 2 follows
    time: Array
    event: Array
    step: Array

    @classmethod
    def of(cls, time: Array, event: Array, tolerance: float) -> "Pooled":
        """Sort members given as arrays of shape (2, n)."""
        event = event.ravel()
        order, ordered = sort_times(time.ravel(), tolerance, (~event).view(np.int8))
        return cls(order, ordered, event.take(order), steps(ordered))

    def by_pair(self, values: Array) -> Array:
        """Return one value for each sorted member as an array of shape (2, n)."""
        return unsort(values, self.order, len(self.order)).reshape(2, -1)


def members(pairs: Sample, tau: float | None) -> tuple[Array, Array]:
    """Return times and flags of shape (2, n), censored at τ (after it, if ``includes_tau``)."""
    time, event = np.stack([pairs.time1, pairs.time2]), np.stack([pairs.event1, pairs.event2])
    if tau is not None:
        reached = not_after(tau, time, pairs.tolerance)
        event &= not_after(time, tau, pairs.tolerance) if pairs.includes_tau else ~reached
        time[reached] = tau
    return time, event


@dataclass(frozen=True, eq=False)
class Arm:
    """One arm's Kaplan–Meier estimate."""

    limit: ProductLimit
    pair: Array  # of each sorted member
    time: Array  # of each event
    step: Array  # of each event, counted over both arms
    last: float
    seen: Array  # for each pair, whether this member's state at the horizon is known


class TwoArms:
    """Both curves up to a horizon. Each is carried on flat after its last observation."""

    def __init__(self, pairs: Sample, tau: float | None) -> None:
        self._pairs = pairs = pairs.without_zero_weights()[0]
        time, event = members(pairs, tau)
        pooled = Pooled.of(time, event, pairs.tolerance)
        self.n_pairs = n = len(pairs.time1)
        self.horizon = float(pooled.time[-1]) if tau is None else tau
        self._n_steps = int(pooled.step[-1]) + 1
        self.arms = []
        seen = event | not_after(self.horizon, time, pairs.tolerance)
        for in_arm, known in zip((pooled.order < n, pooled.order >= n), seen, strict=True):
            rows = np.flatnonzero(in_arm)
            pair, events = pooled.order[rows] % n, np.flatnonzero(pooled.event[rows])
            limit = ProductLimit(events, n, None if pairs.weight is None else pairs.weight[pair])
            at, last = rows[events], float(pooled.time[rows[-1]])
            self.arms.append(Arm(limit, pair, pooled.time[at], pooled.step[at], last, known))

    def _mean(self, arm: Arm, values: Array, tail: float) -> Estimate:
        """Return the mean of a value of one arm's events, which is ``tail`` with no event."""
        mean, contrast = arm.limit.mean(values, tail)
        slope = unsort(arm.limit.derivative(contrast), arm.pair, self.n_pairs)
        weight = self._pairs.weight
        influence = slope if weight is None else slope * weight
        return Estimate(float(mean), influence, self._pairs.group, arm.seen)

    def restricted_means(self) -> list[Estimate]:
        """Return the area under each curve."""
        shares = (self._mean(arm, arm.time / (self.horizon or 1), 1.0) for arm in self.arms)
        return [share.mapped(0, self.horizon) for share in shares]

    def risks(self, counted: Array) -> list[Estimate]:
        """Return each arm's chance of an event that counts; any other competes with those."""
        return [
            self._mean(arm, 1.0 * flags[arm.pair[arm.limit.events]], 0.0)
            for arm, flags in zip(self.arms, counted, strict=True)
        ]

    def lead_changes(self, counted: Array, by: float) -> bool:
        """Tell whether each arm's risk is at some time above the other's by that much."""
        first, second = (
            np.bincount(arm.step, arm.limit.mass * flags[arm.pair[arm.limit.events]], self._n_steps)
            for arm, flags in zip(self.arms, counted, strict=True)
        )
        lead = np.cumsum(first - second)
        return bool(min(lead.max(), -lead.min()) > by)

    def mann_whitney(self) -> Estimate:
        """Return the chance that arm 1 outlasts an unrelated member of arm 2, ties as half."""

        def outlasts(arm: Arm, other: Arm) -> Estimate:
            mass = np.bincount(other.step, other.limit.mass, self._n_steps)
            beaten = head_sums(mass)[:-1] + mass / 2
            return self._mean(arm, beaten[arm.step], 1 - float(other.limit.left) / 2)

        # Each side holds the other curve fixed, so their influence values add up to the whole.
        first, second = outlasts(*self.arms), outlasts(*self.arms[::-1])
        return replace(first - second, raw=first.raw, bounds=first.bounds)


def survival_with_se(
    time: Array, event: Array, competing: Array, weight: Array | None, group: Array | None
) -> tuple[Array, Array, Array]:
    """Return one arm's distinct times, 1 − its weighted risk after each, and the robust se."""
    # Let each event be a loss, and each competing event a tie: θ(t) is then half the curve.
    sample = Sample(time, event | competing, time, competing, 0.0, weight, group)
    fit = AalenJohansen(sort_outcomes(sample, None), "tie")
    at = np.unique(fit.outcomes.time)
    curve = Curve(fit, np.nextafter(at, np.inf), 0.0)
    return at, 2 * curve.theta, 2 * curve.se


def median_follow_up(pairs: Sample, counted: Array) -> float:
    """Return the median of the reverse Kaplan–Meier curve of the ``counted`` members, or NaN."""
    time, event = members(pairs, None)
    weight = (counted * (1.0 if pairs.weight is None else pairs.weight)).ravel()
    pooled = Pooled.of(time, ~event, pairs.tolerance)
    limit = ProductLimit(np.flatnonzero(pooled.event), time.size, weight[pooled.order])
    ends, left = pooled.time[limit.events], limit.survival[1:]
    if not (reached := left < 0.5 + 1e-9).any():
        return np.nan
    # Where the curve rests on ½, the middle of that stretch, as in R.
    below = ends[left < 0.5 - 1e-9]
    return float(ends[reached][0] + (below[0] if len(below) else ends[reached][0])) / 2
