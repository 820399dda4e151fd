"""The largest of many contrasts, against its shuffles: docs/method.md, "Which covariates matter".

Terms: v is a pair's pseudo-value and w its weight. A set (or a pair that is in none) has the
weight W = Σw and the residual R = Σw(v − v̄). A contrast gives each set a number g.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array

FEWEST_SETS = 10  # in each group of a contrast
FEWEST_DECIDED = 5  # that such a group can be expected to hold
PERCENTS = (10, 25, 50, 75, 90)
_BLOCK_CELLS = 1 << 22  # shuffles × sets held at once


def group_size_needed(n_sets: int, n_decided: int) -> float:
    """Return the fewest sets in a group, when ``n_decided`` of all the sets hold a decided pair."""
    if n_decided == 0:
        return np.inf
    return max(FEWEST_SETS, float(np.ceil(FEWEST_DECIDED * n_sets / n_decided)))


def quantile(ordered: Array, percent: int) -> float:
    """Return the smallest of the sorted values that has this share at or below it."""
    n_at_or_below = (percent * len(ordered) + 99) // 100  # rounded up, in whole numbers
    return float(ordered[n_at_or_below - 1])


def mid_ranks(values: Array, tolerance: float = 0.0) -> Array:
    """Rank from 1. Neighbours that agree to the tolerance share the mean of their ranks."""
    order = np.argsort(values)
    starts_tie = np.append(True, np.diff(values[order]) > tolerance)
    tie = np.cumsum(starts_tie) - 1
    sizes = np.bincount(tie)
    mean_rank = np.cumsum(sizes) - (sizes - 1) / 2
    ranks = np.empty(len(values))
    ranks[order] = mean_rank[tie]
    return ranks


def set_sums(values: Array, weight: Array, unit: Array) -> tuple[Array, Array]:
    """Return each set's R and W."""
    deviation = values - np.average(values, weights=weight)
    deviation[np.abs(deviation) < 1e-12] = 0.0  # rounding must not be studentized into a signal
    return np.bincount(unit, weight * deviation), np.bincount(unit, weight)


class Contrasts(NamedTuple):
    """Contrasts as rows, with a column for each set."""

    centred: Array  # g less its plain mean, and 0 where the covariate is missing
    squared: Array
    known: Array  # the distinct patterns of 1 for known and 0 for missing
    pattern: Array  # each contrast's row of ``known``

    @classmethod
    def of(cls, contrasts: list[Array]) -> "Contrasts":
        """Prepare contrasts that have NaN where the covariate is missing."""
        centred = np.array(contrasts, float)
        patterns: dict[bytes, int] = {}
        pattern = []
        for row in centred:
            is_known = ~np.isnan(row)
            row -= row[is_known].mean()
            row[~is_known] = 0.0
            pattern.append(patterns.setdefault(is_known.tobytes(), len(patterns)))
        known = np.array([np.frombuffer(each, bool) for each in patterns], float)
        return cls(centred, centred**2, known, np.array(pattern))

    def statistics(self, residual: Array, weight: Array | None) -> Array:
        """Return |T| for each row of R and W, and each contrast. No W means equal weights."""
        # T = Σ(g − ḡ)R / √Σ(g − ḡ)²R²
        residual_squared = residual**2
        total = residual @ self.centred.T
        variance = residual_squared @ self.squared.T
        rounding = 1e-12 * variance
        if weight is not None:
            # ḡ is weighted by W, so it moves with each shuffle. The sums are over the known sets:
            # Σ(g − ḡ)R = ΣgR − ḡΣR, and Σ(g − ḡ)²R² = Σg²R² − 2ḡΣgR² + ḡ²ΣR².
            mean = (weight @ self.centred.T) / self._sum_of_known(weight)
            total -= mean * self._sum_of_known(residual)
            variance -= 2 * mean * (residual_squared @ self.centred.T)
            variance += mean**2 * self._sum_of_known(residual_squared)
        variance[variance <= rounding] = np.inf  # nothing varies, so T is 0
        return np.asarray(np.abs(total) / np.sqrt(variance))

    def _sum_of_known(self, values: Array) -> Array:
        sums_by_pattern = values @ self.known.T
        return np.asarray(sums_by_pattern[:, self.pattern])


def observed_and_shuffled(
    contrasts: Contrasts, residual: Array, weight: Array, n_resamples: int, seed: int
) -> tuple[Array, Array]:
    """Return each contrast's |T|, and the largest |T| in each shuffle of (R, W) over the sets."""
    is_weighted = np.ptp(weight) > 1e-12 * weight.max()

    def statistics(orders: Array) -> Array:
        weights = weight.take(orders) if is_weighted else None
        return contrasts.statistics(residual.take(orders), weights)

    n_sets = len(residual)
    observed = statistics(np.arange(n_sets)[None])[0]
    width = max(n_sets, len(observed))
    blocks = _shuffles(n_sets, n_resamples, max(_BLOCK_CELLS // width, 1), seed)
    largest = [statistics(orders).max(axis=1) for orders in blocks]
    return observed, np.concatenate(largest)


def _shuffles(n_sets: int, n_resamples: int, block_size: int, seed: int) -> Iterator[Array]:
    """Yield random orders of the sets, a block of rows at a time."""
    rng = np.random.default_rng(seed)
    for first in range(0, n_resamples, block_size):
        n_rows = min(block_size, n_resamples - first)
        orders = np.tile(np.arange(n_sets), (n_rows, 1))
        yield rng.permuted(orders, axis=1, out=orders)
