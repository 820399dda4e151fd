"""Scales, studentized statistics, and the distributions that they are referred to.

The formulas are in docs/method.md, "Tests and intervals" and "P-values and intervals".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from rte_learn._base.types import Array
from rte_learn._core.product_limit import ZERO_SE

ALTERNATIVES = ("two-sided", "greater", "less")
_TIE_TOLERANCE = 1e-9
_SMALLEST_P = float(np.finfo(float).tiny)


class Scale(NamedTuple):
    """An increasing map φ of θ, its inverse, and 1/φ′."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    inverse_slope: Callable[[Any], Any]

    def shifted(self, value: Any, distance: Any) -> Any:
        """Return φ⁻¹(φ(value) + φ′(value)·distance), which is where an interval ends."""
        with np.errstate(all="ignore"):
            return self.inverse(self.forward(value) + distance / self.inverse_slope(value))


SCALES = {
    "linear": Scale(lambda p: p, lambda x: x, lambda p: 1.0),
    # Minus the paper's log(−log θ): the statistic is the same, and every scale increases.
    "loglog": Scale(
        lambda p: -np.log(-np.log(p)), lambda x: np.exp(-np.exp(-x)), lambda p: -p * np.log(p)
    ),
    "logit": Scale(special.logit, special.expit, lambda p: p * (1 - p)),
}
LOG = Scale(np.log, np.exp, lambda x: x)  # for ratios


def studentize(
    theta: Array, se: Array, centre: float, scale: str, fallback_se: float = 0.0
) -> Array:
    """Return (φ(θ) − φ(centre)) / (φ′(θ)·se), never NaN.

    Where that is undefined the result is (θ − centre)/``fallback_se``: with the default, ±∞ or 0.
    """
    phi = SCALES[scale]
    with np.errstate(all="ignore"):
        statistic = phi.forward(theta) - phi.forward(centre)
        statistic /= se
        is_undefined = se < ZERO_SE
        if scale != "linear":
            statistic *= phi.inverse_slope(theta)
            # φ is infinite at 0 and 1.
            is_undefined |= np.minimum(theta, 1 - theta) < ZERO_SE
            is_undefined |= centre in (0, 1)
        if is_undefined.any():
            distance = theta[is_undefined] - centre
            is_zero = np.abs(distance) < ZERO_SE
            statistic[is_undefined] = np.where(is_zero, 0.0, distance / fallback_se)
    return np.asarray(statistic)


class Reference:
    """The distribution that a statistic is compared with."""

    def tail(self, statistic: float, side: int) -> float:
        """Return the p-value in the upper (+1) or lower (−1) tail."""
        raise NotImplementedError

    def critical(self, alpha: float, side: int) -> float:
        """Return the value beyond which `tail` is at most ``alpha``."""
        raise NotImplementedError

    def is_floor(self, pvalue: float, sides: int) -> bool:
        """Tell whether a p-value is the smallest that can be seen, and so only a bound."""
        return False


class Normal(Reference):
    """The standard normal reference."""

    def tail(self, statistic: float, side: int) -> float:
        """Return the p-value in the upper (+1) or lower (−1) tail."""
        return float(special.ndtr(-side * statistic))

    def critical(self, alpha: float, side: int) -> float:
        """Return the value beyond which `tail` is at most ``alpha``."""
        return float(-side * special.ndtri(alpha))


@dataclass(frozen=True)
class Student(Reference):
    """Student's t, times a factor, as the reference."""

    df: float
    factor: float = 1.0

    def tail(self, statistic: float, side: int) -> float:
        """Return the p-value in the upper (+1) or lower (−1) tail."""
        return float(special.stdtr(self.df, -side * statistic / self.factor))

    def critical(self, alpha: float, side: int) -> float:
        """Return the value beyond which `tail` is at most ``alpha``."""
        return float(-side * self.factor * special.stdtrit(self.df, alpha))


@dataclass(frozen=True, eq=False)
class Resampled(Reference):
    """Resampled statistics as the reference: sampled, or all of them if ``exact``."""

    values: Array
    exact: bool = False

    def _pvalue(self, n_beyond: int) -> float:
        """Return (b + 1)/(B + 1) for b of B sampled resamples, or max(b, 1)/B if enumerated."""
        n_resamples = len(self.values)
        if self.exact:
            return max(n_beyond, 1) / n_resamples
        return (n_beyond + 1) / (n_resamples + 1)

    def tail(self, statistic: float, side: int) -> float:
        """Return the p-value in the upper (+1) or lower (−1) tail."""
        edge = _nudge(statistic, -side)  # resamples that tie with the statistic count
        is_beyond = self.values >= edge if side > 0 else self.values <= edge
        return self._pvalue(int(np.count_nonzero(is_beyond)))

    def critical(self, alpha: float, side: int) -> float:
        """Return the value beyond which `tail` is at most ``alpha``."""
        n_resamples = len(self.values)
        # The most resamples that may lie beyond a rejected statistic.
        n_beyond = min(int(alpha * n_resamples) + 1, n_resamples - 1)
        while n_beyond >= 0 and self._pvalue(n_beyond) > alpha:
            n_beyond -= 1
        if n_beyond < 0:  # no p-value is that small
            return side * np.inf
        outwards = self.values if side > 0 else -self.values
        return _nudge(side * _largest(outwards, n_beyond), side)

    def is_floor(self, pvalue: float, sides: int) -> bool:
        """Tell whether no sampled resample was as extreme as the statistic."""
        # With b = 0, p is sides/(B + 1). The half allows for rounding.
        just_over_least = (sides + 0.5) / (len(self.values) + 1)
        return not self.exact and pvalue < min(1, just_over_least)


def _largest(values: Array, rank: int) -> float:
    """Return the value that has ``rank`` others above it."""
    if len(values) > 50_000:
        # Selecting among the few values that can qualify is several times faster. Every 64th
        # value gives a threshold that is nearly always low enough.
        sample = np.sort(values[::64])
        generous_rank = min(rank // 50 + 20, len(sample) - 1)
        threshold = sample[-1 - generous_rank]
        candidates = values.take(np.flatnonzero(values >= threshold))
        if len(candidates) > rank:
            values = candidates
    return float(np.partition(values, -1 - rank)[-1 - rank])


def _nudge(value: float, side: int) -> float:
    """Move a statistic just past those that differ from it only by rounding."""
    if np.isinf(value):
        return value
    return value + side * _TIE_TOLERANCE * (1 + abs(value))


def combine_tails(tail: Callable[[int], float], alternative: str) -> float:
    """Return the p-value from each tail's: for two sides, twice the smaller."""
    if alternative == "two-sided":
        p = 2 * min(tail(1), tail(-1))
    else:
        p = tail(1 if alternative == "greater" else -1)
    return min(max(p, _SMALLEST_P), 1.0)


def pvalue(statistic: float, reference: Reference, alternative: str) -> float:
    """Return the p-value of a statistic. It is never 0."""
    return combine_tails(lambda side: reference.tail(statistic, side), alternative)
