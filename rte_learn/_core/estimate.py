"""An estimate with its influence values: the one source of standard errors and intervals.

The formulas are in docs/method.md, "Functions of estimates", "P-values and intervals",
"A standard error of 0" and "The small-sample interval".
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rte_learn._base.types import Array, Interval, Row
from rte_learn._core.causes import count_units, renumber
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

PROBABILITY = (0.0, 1.0)
UNBOUNDED = (0.0, np.inf)
_FEWEST_DF = 10.0  # for a probability or a ratio


def by_unit(influence: Array, group: Array | None) -> Array:
    """Sum the rows' influence values within each independent unit. They may have columns."""
    if group is None:
        return influence
    if influence.ndim == 1:
        return np.bincount(group, influence)
    return np.column_stack([np.bincount(group, column) for column in influence.T])


def standard_error(influence: Array, group: Array | None) -> float:
    """Return √ΣU², where U is the sum of the influence values in each unit."""
    units = by_unit(influence, group)
    return float(np.sqrt(np.sum(units * units)))


def zero_se_bounds(theta: Any, n_seen: Any, alpha: float, widening: Any = 0.0) -> tuple[Any, Any]:
    """Return the interval for a probability whose se is 0, at the one-sided error rate α.

    With k outcomes seen, all alike, a share q = 1 − α^(1/k) of unlike ones could have gone unseen.
    ``widening`` is u/2, for an unresolved tail. It can take an end past [0, 1], so callers clip.
    """
    alike = np.where(n_seen > 0, alpha ** (1 / np.maximum(n_seen, 1)), 0.0)  # 1 − q
    # From θ̂(1 − q) to θ̂(1 − q) + q
    low = theta * alike
    high = 1 - (1 - theta) * alike
    return low - widening, high + widening


def divide(top: float, bottom: float) -> float:
    """Return a ratio, which may be infinite or NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.divide(top, bottom))


@dataclass(frozen=True, eq=False)
class Deferred:
    """Influence values that are computed only if they are asked for, since the se is known."""

    se: float
    compute: Callable[[], Array] | None  # None once they are given up, to save memory


class Causes(NamedTuple):
    """The causes, of one fit, whose chance an estimate is. Different ones exclude each other."""

    fit: object
    codes: frozenset[int]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A value, and each pair's influence on it, w·∂value/∂w.

    Every array is in the caller's row order, over the rows of positive weight. So any two
    estimates on the same pairs can be added, subtracted and divided, and keep their covariance.
    """

    raw: float  # the value before it is held within its bounds
    influence: Array | Deferred  # read it as `by_row`
    group: Array | None  # each row's independent unit; None if each row is one
    seen: Array  # whether each row's outcome was seen
    widening: float = 0.0  # u/2 when an unresolved tail widens the interval
    bounds: Interval = PROBABILITY  # no upper one makes it a ratio, with intervals on the log scale
    causes: Causes | None = None

    @property
    def _is_ratio(self) -> bool:
        return self.bounds == UNBOUNDED

    @property
    def _width(self) -> float:
        """The distance between the bounds, which is the scale of rounding errors."""
        low, high = self.bounds
        return high - low if low < high < np.inf else 1.0

    @cached_property
    def by_row(self) -> Array:
        """Each row's influence value."""
        if not isinstance(self.influence, Deferred):
            return self.influence
        if self.influence.compute is None:
            raise ValueError("A condensed estimate has no influence values left to combine.")
        return self.influence.compute()

    @cached_property
    def se(self) -> float:
        """The infinitesimal-jackknife standard error. Rounding noise counts as 0."""
        if isinstance(self.influence, Deferred):
            se = self.influence.se
        else:
            se = standard_error(self.by_row, self.group)
        return 0.0 if se < ZERO_SE * self._width else se

    @cached_property
    def value(self) -> float:
        """The estimate, within its bounds. One whose se is 0 loses its rounding noise."""
        if self._is_ratio:
            return self.raw
        low, high = self.bounds
        for plain in (low, (low + high) / 2, high):
            if self.se == 0 and abs(self.raw - plain) < 1e-9 * self._width:
                return plain
        return min(max(self.raw, low), high)

    @cached_property
    def n_units(self) -> int:
        """G, the number of independent units."""
        return count_units(self.group, np.arange(len(self.by_row)))

    @cached_property
    def n_seen(self) -> int:
        """The number of independent units with an outcome that was seen."""
        return count_units(self.group, np.flatnonzero(self.seen))

    @property
    def widened_se(self) -> float:
        """The standard error, widened for the unresolved tail: √(se² + (u/2)²)."""
        return float(np.hypot(self.se, self.widening))

    def _like(self, raw: float, influence: Array, widening: float, bounds: Interval) -> "Estimate":
        """Return another estimate on these rows."""
        return Estimate(raw, influence, self.group, self.seen, widening, bounds)

    def mapped(self, shift: float, factor: float) -> "Estimate":
        """Return shift + factor × this estimate."""
        if self._is_ratio and (shift != 0 or factor <= 0):
            raise ValueError("A ratio can only be multiplied by a positive number.")
        low, high = sorted(shift + factor * end for end in self.bounds)
        value = shift + factor * self.value
        return self._like(value, factor * self.by_row, abs(factor) * self.widening, (low, high))

    def shifted(self, constant: float, influence: Array) -> "Estimate":
        """Return this estimate plus a correction, given each row's influence on the correction.

        The bounds and the widening stay as they are.
        """
        if np.shape(influence) != self.by_row.shape:
            raise ValueError("A correction needs one influence value for each row with a weight.")
        return self._like(
            self.value + constant, self.by_row + influence, self.widening, self.bounds
        )

    def with_variance_times(self, factor: float) -> "Estimate":
        """Return the same value, with its variance multiplied by a factor."""
        return self._like(self.raw, np.sqrt(factor) * self.by_row, self.widening, self.bounds)

    def _check_same_pairs(self, other: "Estimate") -> None:
        """Raise unless each estimate has a value for each row, and their units are the same."""
        lengths = {len(self.by_row), len(self.seen), len(other.by_row), len(other.seen)}
        if len(lengths) > 1:
            raise ValueError("Only estimates with an influence value for the same rows combine.")
        if not _same_units(self.group, other.group):
            raise ValueError("Only estimates with the same matched sets combine.")

    def _combined(
        self, other: "Estimate", raw: float, influence: Array, widening: float, bounds: Interval
    ) -> "Estimate":
        """Return a function of two estimates. A row's outcome was seen if it was seen for both."""
        return Estimate(raw, influence, self.group, self.seen & other.seen, widening, bounds)

    def __add__(self, other: "Estimate") -> "Estimate":
        self._check_same_pairs(other)
        if self._is_ratio or other._is_ratio:
            raise ValueError("A ratio lies on the log scale: it can be divided, but not added.")
        total = self._combined(
            other,
            raw=self.value + other.value,
            influence=self.by_row + other.by_row,
            widening=self.widening + other.widening,
            bounds=(self.bounds[0] + other.bounds[0], self.bounds[1] + other.bounds[1]),
        )
        either = _either(self.causes, other.causes)
        # The chance of a win or a loss is itself a probability.
        return total if either is None else replace(total, bounds=PROBABILITY, causes=either)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + other.mapped(0, -1)

    def __truediv__(self, other: "Estimate") -> "Estimate":
        self._check_same_pairs(other)
        if self.bounds[0] < 0 or other.bounds[0] < 0:
            raise ValueError("A ratio needs two estimates that cannot be negative.")
        ratio = divide(self.value, other.value)
        if not 0 < ratio < np.inf:
            return self._combined(other, ratio, np.full(len(self.by_row), np.nan), 0.0, UNBOUNDED)
        # d(a/b) = (a/b)·(da/a − db/b)
        influence = ratio * (self.by_row / self.value - other.by_row / other.value)
        widening = ratio * (self.widening / self.value + other.widening / other.value)
        return self._combined(other, ratio, influence, widening, UNBOUNDED)

    def correlation(self, other: "Estimate") -> float:
        """Return the correlation of two estimates, or 0 if either has a se of 0."""
        self._check_same_pairs(other)
        if self.se == 0 or other.se == 0:
            return 0.0
        covariance = by_unit(self.by_row, self.group) @ by_unit(other.by_row, self.group)
        return float(np.clip(covariance / (self.se * other.se), -1, 1))

    def condensed(self) -> "Estimate":
        """Return an estimate with the same Wald intervals, but no influence values to keep."""
        seen = np.broadcast_to(True, self.n_seen)
        return Estimate(self.raw, Deferred(self.se, None), None, seen, self.widening, self.bounds)

    def interval(
        self,
        alpha: float,
        scale: str = "linear",
        reference: Reference | None = None,
        alternative: str = "two-sided",
    ) -> Interval:
        """Return the values that the test does not reject: by default, Wald's interval."""
        reference = reference or Normal()
        rate = alpha / 2 if alternative == "two-sided" else alpha  # of errors on one side
        low, high = self.bounds
        if alternative != "less":
            low = self._end(1, reference.critical(rate, 1), rate, scale)
        if alternative != "greater":
            high = self._end(-1, reference.critical(rate, -1), rate, scale)
        return low, high

    def small_sample_reference(self, scale: str = "logit") -> Student:
        """Return the Student's t that allows for few or unequal units. It needs two or more.

        ``scale`` is "linear" for a time. With a se of 0, the degrees of freedom are G − 1.
        """
        n_units = self.n_units
        df = n_units - 1.0
        if self.se > 0:
            # df = min(G − 1, 3(ΣU²)²/ΣU⁴): where a few units carry the variance, it is uncertain.
            variance_shares = (by_unit(self.by_row, self.group) / self.se) ** 2
            effective_df = 3 / float(variance_shares @ variance_shares)
            is_probability = self.bounds == PROBABILITY and scale != "linear"
            if is_probability or self._is_ratio:
                # A lone event carries all the variance, but the log or logit already allows for it.
                effective_df = max(effective_df, _FEWEST_DF)
            df = min(df, effective_df)
        return Student(df, np.sqrt(n_units / (n_units - 1)))

    def small_sample_row(self, alpha: float, scale: str = "logit") -> Row:
        """Return `row` with the interval that allows for few or unequal units.

        Between the bounds, the logit scale is artanh for a difference of two probabilities.
        """
        if not self.se > 0:
            return self.row(self.interval(alpha))
        if self.n_units < 2:
            return self.row(self.bounds)
        return self.row(self.interval(alpha, scale, self.small_sample_reference(scale)))

    def _end(self, side: int, critical: float, rate: float, scale: str) -> float:
        """Return φ⁻¹(φ(value) − critical·φ′(value)·se): the lower (+1) or the upper (−1) end."""
        low, high = self.bounds
        distance = -critical * self.widened_se
        if self._is_ratio:
            if self.se > 0:
                return float(LOG.shifted(self.value, distance))
            return low if side > 0 else high
        # The scales are for a share: how far the value lies between its bounds.
        width = self._width
        share = (self.value - low) / width
        if self.se == 0:
            lowest, highest = zero_se_bounds(share, self.n_seen, rate, self.widening / width)
            end = lowest if side > 0 else highest
        else:
            phi = SCALES[scale if 0 < share < 1 else "linear"]  # at a bound, only a line goes on
            end = phi.shifted(share, distance / width)
        return min(max(low + width * float(end), low), high)

    def row(self, interval: Interval) -> Row:
        """Return the estimate, its standard error and the ends of an interval."""
        return self.value, self.se, *interval


def _same_units(first: Array | None, second: Array | None) -> bool:
    """Tell whether two numberings put the same rows together."""
    if first is second:
        return True
    first = None if first is None else renumber(first)
    second = None if second is None else renumber(second)
    if first is None or second is None:
        return first is second
    return np.array_equal(first, second)


def _either(first: Causes | None, second: Causes | None) -> Causes | None:
    """Return the union of causes that exclude each other, or None if they may not."""
    if first is None or second is None:
        return None
    if first.fit is not second.fit or first.codes & second.codes:
        return None
    return Causes(first.fit, first.codes | second.codes)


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
    if estimate.se > 0 and not 0 < theta < 1:
        scale = "linear"  # as for the interval of a corrected θ that was held at a bound
    (statistic,) = studentize(np.array([theta]), np.array([estimate.widened_se]), null_value, scale)
    if estimate.se == 0:
        p = combine_tails(partial(_zero_se_tail, estimate, null_value), alternative)
    else:
        p = pvalue(float(statistic), reference, alternative)
    ends = estimate.interval(alpha, scale, reference, alternative)
    return float(statistic), p, _agreeing(ends, null_value, is_rejected=p <= alpha)


def _zero_se_tail(estimate: Estimate, null_value: float, side: int) -> float:
    """Return the α at which the lower (+1) or upper (−1) end of `zero_se_bounds` is θ₀."""
    theta = estimate.value
    if side < 0:  # the mirror image
        theta = 1 - theta
        null_value = 1 - null_value
    # θ̂·α^(1/k) − u/2 = θ₀, so α = ((θ₀ + u/2)/θ̂)^k
    widened_null = null_value + estimate.widening
    if widened_null >= theta:
        return 1.0
    return float((widened_null / theta) ** estimate.n_seen)


def _agreeing(ends: Interval, null_value: float, is_rejected: bool) -> Interval:
    """Move an end that is θ₀ but for rounding to the side of it that the p-value chose."""
    low, high = ends
    if not is_rejected:
        if max(low - null_value, null_value - high) < 1e-12:
            return min(low, null_value), max(high, null_value)
    elif 0 <= null_value - low < 1e-12:
        return float(np.nextafter(null_value, 1)), high
    elif 0 <= high - null_value < 1e-12:
        return low, float(np.nextafter(null_value, 0))
    return ends
