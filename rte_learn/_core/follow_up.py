"""How long the pairs were followed, seen without asking which member failed.

The formulas are in docs/method.md, "A horizon from the data".
"""

from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.causes import CENSORED, Outcomes
from rte_learn._core.product_limit import tail_sums
from rte_learn._core.timeline import steps


class FollowUp(NamedTuple):
    """Step functions. Entry k of each holds after k of the distinct times have passed."""

    time: Array
    at_risk: Array  # a count of pairs, whatever their weights
    observed: Array  # Ĝ, the Kaplan–Meier curve of censoring
    undecided: Array  # Ŝ, that of the first event in a pair

    @classmethod
    def of(cls, data: Outcomes) -> "FollowUp":
        """Follow the pairs, apart from those censored at time 0, which were never observed."""
        is_censored = data.cause == CENSORED
        is_kept = ~is_censored | (data.time > 0)
        time = data.time[is_kept]
        weight = data.weight_or_ones[is_kept]
        step = steps(time)[: len(time)]  # none, if no pair is kept

        # The weights at each distinct time. A pair with an event leaves before one that is
        # censored at the same time, and a pair that reaches τ does not leave.
        at_risk = tail_sums(np.bincount(step, weight))
        censored = np.bincount(step, weight * is_censored[is_kept])
        reaching_tau = np.bincount(step, weight * data.reached[is_kept])
        going_on = at_risk[1:] + reaching_tau
        without_event = going_on + censored

        # Ĝ = Π going_on/without_event,   Ŝ = Π without_event/at_risk
        stays_observed = np.ones(len(censored))
        np.divide(going_on, without_event, out=stays_observed, where=without_event > 0)
        stays_undecided = without_event / at_risk[:-1]
        return cls(
            time=np.unique(time),
            at_risk=tail_sums(np.bincount(step)).astype(np.int64),
            observed=np.cumprod(np.append(1.0, stays_observed)),
            undecided=np.cumprod(np.append(1.0, stays_undecided)),
        )

    def before(self, times: Array | float, tolerance: float) -> Array:
        """Return the entry that holds just before each time."""
        return np.asarray(np.searchsorted(self.time, times * (1 - tolerance)))

    def after(self, times: Array | float, tolerance: float) -> Array:
        """Return the entry that holds just after each time."""
        return np.asarray(np.searchsorted(self.time * (1 - tolerance), times, side="right"))

    def last_supported(self, min_observed: float) -> float:
        """Return the first time at which Ĝ falls below ``min_observed``, or else the last time."""
        if not len(self.time):
            return 0.0
        times_below = self.time[self.observed[1:] < min_observed * (1 - 1e-12)]
        return float(times_below[0] if len(times_below) else self.time[-1])
