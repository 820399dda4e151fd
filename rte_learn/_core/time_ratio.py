"""θ(δ), for which arm 2's times are multiplied by δ, and where it crosses ½.

The rules are in docs/method.md, "The time ratio". The search works in log δ.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.arms import members
from rte_learn._core.causes import Sample, sort_outcomes
from rte_learn._core.estimate import Estimate

WIDEST = 40.0  # δ is sought from 1/40 to 40
_GRID_STEP = 2 * np.log(WIDEST) / 48
_FINE_STEPS = 8  # in each cell of the grid
_BISECTIONS = 10
_FEW_VISITS = 8
_ROUNDING = 1e-12


class Edge(NamedTuple):
    """A δ at which a condition changes, and the estimates on its two sides."""

    ratio: float
    sides: tuple[Estimate, ...] = ()

    @property
    def drop(self) -> float:
        """How far θ̂ jumps here, in standard errors."""
        if not self.sides:
            return 0.0
        first, second = self.sides
        return abs(first.value - second.value) / max(first.se, second.se, _ROUNDING)


class Stretch:
    """θ(δ) on one sample. It is a step function and not always monotone, so it is scanned."""

    def __init__(self, pairs: Sample, tau: float | None) -> None:
        self._pairs = pairs.without_zero_weights()[0]
        self._tau = tau
        self._known: dict[float, Estimate] = {}
        # A grid that moves with the data gives the same answer in any units and order of arms.
        mean1 = self._pairs.time1.mean()
        mean2 = self._pairs.time2.mean()
        centre = np.log(mean1 / mean2) if min(mean1, mean2) > 0 else 0.0
        end = np.log(WIDEST)
        points = centre % _GRID_STEP + _GRID_STEP * np.arange(-25, 25)
        inner_points = points[np.abs(points) < end - 1e-9]
        self._grid = np.concatenate([[-end], inner_points, [end]])

    def at(self, ratio: float) -> Estimate:
        """Return θ̂(δ): θ̂ for (X1, δ·X2) at τ·min(1, δ), so that no member is seen past τ."""
        pairs = self._pairs._replace(time2=self._pairs.time2 * ratio)
        tau = None if self._tau is None else self._tau * min(1.0, ratio)
        return AalenJohansen(sort_outcomes(pairs, tau), "widen").estimate

    def _at_log(self, log_ratio: float) -> Estimate:
        """Return θ̂(δ) given log δ, fitting each δ only once."""
        key = round(log_ratio, 12)
        if key not in self._known:
            self._known[key] = self.at(float(np.exp(log_ratio))).condensed()
        return self._known[key]

    def _edge(self, holds: Callable[[Estimate], bool], side: int) -> Edge:
        """Return the smallest δ at which ``holds`` (side −1), or the largest (side +1)."""

        def first_that_holds(log_ratios: Array) -> int | None:
            for position, log_ratio in enumerate(log_ratios):
                if holds(self._at_log(log_ratio)):
                    return position
            return None

        # Scan the grid from that side inwards. An edge beyond the grid is 0 or ∞.
        inwards = self._grid[::-side]
        first = first_that_holds(inwards)
        if first == 0:
            return Edge(np.inf if side > 0 else 0.0)
        if first is None:
            return Edge(0.0 if side > 0 else np.inf)

        # Scan that cell finely, with the one before it, in case the condition holds briefly there.
        coarse = inwards[max(first - 2, 0) : first + 1]
        fine_positions = np.arange(0, len(coarse) - 1 + 1e-9, 1 / _FINE_STEPS)
        fine = np.interp(fine_positions, range(len(coarse)), coarse)
        first = first_that_holds(fine)
        assert first is not None  # it holds at the last point

        outside = fine[first - 1]
        inside = fine[first]
        for _ in range(_BISECTIONS):
            middle = (outside + inside) / 2
            if holds(self._at_log(middle)):
                inside = middle
            else:
                outside = middle
        ratio = self._breakpoint(min(outside, inside), max(outside, inside))
        return Edge(ratio, (self._at_log(outside), self._at_log(inside)))

    def _breakpoint(self, low: float, high: float) -> float:
        """Return δ in a narrow bracket of log δ: a pair's own X1/X2, where θ̂ steps, if any."""
        time1 = self._pairs.time1
        time2 = self._pairs.time2
        is_over_low = time1 >= time2 * np.exp(low - 2e-9)
        is_under_high = time1 <= time2 * np.exp(high + 2e-9)
        is_inside = is_over_low & is_under_high & (time2 > 0)
        if not is_inside.any():
            return float(np.exp((low + high) / 2))
        ratios = time1[is_inside] / time2[is_inside]
        return float(np.sqrt(ratios.min() * ratios.max()))

    def count_visits(self) -> int | None:
        """Return the number of distinct event times, if the events crowd onto only a few."""
        time, event = members(self._pairs, self._tau)
        n_visits = len(np.unique(time[event]))
        are_crowded = 0 < n_visits <= min(_FEW_VISITS, event.sum() / 4)
        return n_visits if are_crowded else None

    def crossing(self) -> tuple[Edge, Edge]:
        """Return the largest δ with θ̂ above ½, and the smallest with θ̂ below."""
        return (
            self._edge(lambda estimate: estimate.value > 0.5 + _ROUNDING, 1),
            self._edge(lambda estimate: estimate.value < 0.5 - _ROUNDING, -1),
        )

    def interval(self, alpha: float) -> tuple[float, float]:
        """Return the smallest and the largest δ whose logit interval reaches ½."""
        low = self._edge(lambda estimate: estimate.interval(alpha, "logit")[0] <= 0.5, -1)
        high = self._edge(lambda estimate: estimate.interval(alpha, "logit")[1] >= 0.5, 1)
        return low.ratio, high.ratio
