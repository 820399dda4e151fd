"""Resampling with weights or groups: the arrays that its kernels take, and their NumPy forms.

A resample's variance is the sum of its units' squared influence values. See docs/method.md,
"Influence values", "Randomization" and "The bootstrap".
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.curve import Curve
from rte_learn._core.product_limit import ProductLimit, membership
from rte_learn._core.resampling.stream import draw_counts, unpack

_BLOCK = 1 << 15  # values at a time, so that the work stays in the processor's cache


class Rows(NamedTuple):
    """The sorted pairs. All arrays are contiguous, and of 64-bit numbers."""

    weight: Array
    unit: Array  # the independent unit of each row, numbered from 0
    events: Array  # the rows whose outcome was seen
    sign: Array  # of each event
    coin: Array  # for each event, the coin that swaps it; 0 for a tie
    n_units: int
    n_coins: int  # one for each unit that holds a decided pair
    tail: float  # the sign of the probability left over

    @classmethod
    def of(cls, fit: AalenJohansen) -> "Rows":
        """Lay out a fit."""
        data = fit.outcomes
        unit = np.arange(len(data.time)) if data.group is None else data.group
        # Coins are numbered from the last decided pair to the first, as for plain pairs.
        decided = np.flatnonzero(data.sign)[::-1]
        decided_rows = data.events[decided]
        coin = np.zeros(len(data.sign), np.int64)
        coin[decided], units_with_a_coin = pd.factorize(unit[decided_rows])
        return cls(
            weight=data.weight_or_ones,
            unit=unit.astype(np.int64, copy=False),
            events=data.events,
            sign=data.sign,
            coin=coin,
            n_units=int(unit.max()) + 1,
            n_coins=len(units_with_a_coin),
            tail=fit.tail_sign,
        )

    @property
    def resamples_at_once(self) -> int:
        """How many resamples the NumPy kernels work on together."""
        return max(_BLOCK // len(self.unit), 1)

    def swapped(self, words: Array) -> Iterator[Array]:
        """Yield the events' signs in the resamples that the words spell, a few at a time."""
        if self.n_coins == 0:  # ties point to coin 0, so it must exist
            words = np.zeros((len(words), 1), np.uint64)
        flips = unpack(words).T  # resamples × coins
        size = self.resamples_at_once
        for first in range(0, len(flips), size):
            is_swapped = flips[first : first + size].take(self.coin, axis=1)
            yield self.sign * (1.0 - 2 * is_swapped)


class Plain:
    """The kernels in NumPy. `units_numba` has their compiled twins."""

    def swap_units(self, rows: Rows, limit: ProductLimit) -> Callable[[Array], tuple[Array, Array]]:
        """Return a function from words of coin flips to 2θ* − 1 and its variance."""
        weighted_sum_by_unit = membership(rows.unit, rows.weight, len(rows.unit))

        def moments(sign: Array) -> tuple[Array, Array]:
            net, contrast = limit.mean(sign, rows.tail)
            # U = Σ w·∂A/∂w over a unit's rows, and V = ΣU²
            influence = limit.derivative(contrast) @ weighted_sum_by_unit
            return net, (influence**2).sum(axis=1)

        def evaluate(words: Array) -> tuple[Array, Array]:
            net, variance = np.hstack([moments(sign) for sign in rows.swapped(words)])
            return net, variance

        return evaluate

    def draw_units(self, seed: int, rows: Rows) -> Callable[[int, int], tuple[Array, Array]]:
        """Return a function from a span of bootstrap samples to 2θ* − 1 and its variance."""
        n_rows = len(rows.unit)
        weighted_sum_by_unit = membership(rows.unit, rows.weight, n_rows)
        size = rows.resamples_at_once

        def moments(first: int, count: int) -> tuple[Array, Array]:
            copies = draw_counts(seed, first, count, rows.n_units)
            weight = copies.take(rows.unit, axis=1) * rows.weight
            limit = ProductLimit(rows.events, n_rows, weight)
            net, contrast = limit.mean(rows.sign, rows.tail)
            # V = Σ copies·influence²: each copy is a unit of its own.
            influence = np.where(copies > 0, limit.derivative(contrast) @ weighted_sum_by_unit, 0.0)
            return net, (copies * influence**2).sum(axis=1)

        def evaluate(first: int, count: int) -> tuple[Array, Array]:
            end = first + count
            parts = [moments(start, min(size, end - start)) for start in range(first, end, size)]
            net, variance = np.hstack(parts)
            return net, variance

        return evaluate

    def band(self, rows: Rows, curve: Curve, floor: float) -> Callable[[Array], Array]:
        """Return a function from words of coin flips to the largest studentized deviation."""

        def largest(sign: Array) -> Array:
            # |θ* − ½| / max(se*, floor) = √(A² / max(V, 4·floor²))
            net, variance = curve.moments(sign)
            squared = net * net / np.maximum(variance, 4 * floor**2)
            return np.asarray(np.sqrt(squared.max(axis=1)))

        def evaluate(words: Array) -> Array:
            return np.hstack([largest(sign) for sign in rows.swapped(words)])

        return evaluate
