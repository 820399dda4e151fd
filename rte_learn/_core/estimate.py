"""An estimate with its influence values: the one source of standard errors and intervals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rte_learn._base.types import Array, Interval, Row
from rte_learn._core.causes import count_units
from rte_learn._core.intervals import (
    LOG,
    SCALES,
    Normal,
    Reference,
    Student,
    combine_tails,
    pvalue,
    studentize,
)
from rte_learn._core.product_limit import ZERO_SE

UNBOUNDED = (0.0, np.inf)


def by_unit(influence: Array, group: Array | None) -> Array:
    """Sum the rows' influence values within each independent unit. They may have columns."""
    if group is None:
        return influence
    if influence.ndim == 1:
        return np.bincount(group, influence)
    return np.column_stack([np.bincount(group, column) for column in influence.T])


def zero_se_bounds(share: Any, n_seen: Any, alpha: float, widening: Any = 0.0) -> tuple[Any, Any]:
    """Return the interval for se = 0, where a share q of unlike pairs could have gone unseen."""
    kept = np.where(n_seen > 0, alpha ** (1 / np.maximum(n_seen, 1)), 0.0)
    return share * kept - widening, 1 - (1 - share) * kept + widening


def divide(top: float, bottom: float) -> float:
    """Return a ratio, which may be infinite or NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.divide(top, bottom))


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value, and each row's w·∂value/∂w. Estimates on the same rows subtract and divide."""

    raw: float
    influence: Array
    group: Array | None
    seen: Array  # whether each row's outcome was seen
    widening: float = 0.0  # u/2 when an unresolved tail widens the interval
    bounds: Interval = (0.0, 1.0)  # no upper one makes it a ratio, with intervals on the log scale

    @property
    def _is_ratio(self) -> bool:
        return self.bounds == UNBOUNDED

    @property
    def _width(self) -> float:
        return 1.0 if self._is_ratio else (self.bounds[1] - self.bounds[0]) or 1.0

    @cached_property
    def se(self) -> float:
        """The infinitesimal-jackknife standard error. Rounding noise counts as 0."""
        units = by_unit(self.influence, self.group)
        se = float(np.sqrt(np.sum(units * units)))
        return 0.0 if se < ZERO_SE * self._width else se

    @cached_property
    def value(self) -> float:
        """The estimate, within its bounds. One without spread loses its rounding noise."""
        low, high = self.bounds
        if self._is_ratio:
            return self.raw
        for plain in (low, (low + high) / 2, high):
            if self.se == 0 and abs(self.raw - plain) < 1e-9 * self._width:
                return plain
        return min(max(self.raw, low), high)

    @cached_property
    def n_seen(self) -> int:
        """The number of independent units with an outcome that was seen."""
        return count_units(self.group, np.flatnonzero(self.seen))

    @property
    def widened_se(self) -> float:
        """The standard error, widened for the unresolved tail."""
        return float(np.hypot(self.se, self.widening))

    def mapped(self, shift: float, factor: float) -> "Estimate":
        """Return shift + factor × this estimate."""
        low, high = sorted(shift + factor * end for end in self.bounds)
        return replace(
            self,
            raw=shift + factor * self.value,
            influence=factor * self.influence,
            widening=abs(factor) * self.widening,
            bounds=(low, high),
        )

    def __sub__(self, other: "Estimate") -> "Estimate":
        return replace(
            self,
            raw=self.raw - other.raw,
            influence=self.influence - other.influence,
            seen=self.seen & other.seen,
            bounds=(self.bounds[0] - other.bounds[1], self.bounds[1] - other.bounds[0]),
        )

    def __truediv__(self, other: "Estimate") -> "Estimate":
        ratio = divide(self.value, other.value)
        influence = np.full(len(self.influence), np.nan)
        if 0 < ratio < np.inf:
            influence = ratio * (self.influence / self.value - other.influence / other.value)
        return Estimate(ratio, influence, self.group, self.seen & other.seen, 0.0, UNBOUNDED)

    def condensed(self) -> "Estimate":
        """Return an estimate with the same Wald intervals, that keeps far less in memory."""
        seen = np.broadcast_to(True, self.n_seen)
        return replace(self, influence=np.array([self.se]), group=None, seen=seen)

    def interval(
        self,
        alpha: float,
        scale: str = "linear",
        reference: Reference | None = None,
        alternative: str = "two-sided",
    ) -> Interval:
        """Return the values that the test does not reject: by default, Wald's interval."""
        reference = reference or Normal()
        rate = alpha / 2 if alternative == "two-sided" else alpha
        low, high = self.bounds
        if alternative != "less":
            low = self._end(1, reference.critical(rate, 1), rate, scale)
        if alternative != "greater":
            high = self._end(-1, reference.critical(rate, -1), rate, scale)
        return low, high

    def small_sample_row(self, alpha: float, scale: str = "logit") -> Row:
        """Return `row` with the interval that allows for few or unequal units.

        Between the bounds, the logit scale is artanh for a difference of two probabilities.
        """
        n_units = count_units(self.group, np.arange(len(self.influence)))
        if not self.se > 0:
            return self.row(self.interval(alpha))
        if n_units < 2:
            return self.row(self.bounds)
        squares = (by_unit(self.influence, self.group) / self.se) ** 2
        # Where a few units carry the variance, it is itself uncertain.
        freedom = min(n_units - 1, 3 / float(squares @ squares))
        reference = Student(freedom, np.sqrt(n_units / (n_units - 1)))
        return self.row(self.interval(alpha, scale, reference))

    def _end(self, side: int, critical: float, rate: float, scale: str) -> float:
        """Return the lower (+1) or the upper (−1) end."""
        low, high = self.bounds
        if self._is_ratio:
            if not self.se > 0:
                return self.bounds[side < 0]
            return float(LOG.shifted(self.value, -critical * self.widened_se))
        # The scales are for a share: how far the value lies between its bounds.
        share, width = (self.value - low) / self._width, self._width
        if self.se == 0:
            end = zero_se_bounds(share, self.n_seen, rate, self.widening / width)[side < 0]
        else:
            phi = SCALES[scale if 0 < share < 1 else "linear"]  # at a bound, only a line goes on
            end = phi.shifted(share, -critical * self.widened_se / width)
        return min(max(low + width * float(end), low), high)

    def row(self, interval: Interval) -> Row:
        """Return the estimate, its standard error and the ends of an interval."""
        return self.value, self.se, *interval


def infer(
    estimate: Estimate,
    null_value: float,
    alpha: float,
    scale: str,
    reference: Reference,
    alternative: str,
) -> tuple[float, float, Interval]:
    """Return the statistic, p-value and interval for one null value of θ."""
    theta = estimate.value
    statistic = float(
        studentize(np.array([theta]), np.array([estimate.widened_se]), null_value, scale)[0]
    )

    def zero_se_tail(side: int) -> float:
        seen, null = (theta, null_value) if side > 0 else (1 - theta, 1 - null_value)
        null += estimate.widening
        return 1.0 if null >= seen else float((null / seen) ** estimate.n_seen)

    if estimate.se == 0:
        p = combine_tails(zero_se_tail, alternative)
    else:
        p = pvalue(statistic, reference, alternative)
    low, high = estimate.interval(alpha, scale, reference, alternative)
    # A null value that sits on an end of the interval goes to the side that p chose.
    if p > alpha and max(low - null_value, null_value - high) < 1e-12:
        low, high = min(low, null_value), max(high, null_value)
    elif p <= alpha and 0 <= null_value - low < 1e-12:
        low = float(np.nextafter(null_value, 1))
    elif p <= alpha and 0 <= high - null_value < 1e-12:
        high = float(np.nextafter(null_value, 0))
    return statistic, p, (low, high)
