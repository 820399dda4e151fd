"""Newcombe's interval for a difference of two probabilities, for sets with few events.

Swapping whole sets assumes a symmetry that one treated subject with several controls lacks. With
few wins or few losses the usual interval then misses on one side, so the report widens it. See
docs/method.md, "Sets with few events".
"""

from collections.abc import Callable

import numpy as np

from rte_learn._base.types import Interval
from rte_learn._core.causes import LOSS, WIN, Outcomes, count_units
from rte_learn._core.estimate import Estimate

FEW_SETS = 5
_SMALLEST_ALPHA = 1e-12
_BISECTIONS = 50


def decided_sets(data: Outcomes) -> tuple[int, int]:
    """Count the sets that hold a win, and those that hold a loss."""
    with_win = count_units(data.group, np.flatnonzero(data.cause == WIN))
    with_loss = count_units(data.group, np.flatnonzero(data.cause == LOSS))
    return with_win, with_loss


def has_few_decided_sets(data: Outcomes) -> bool:
    """Tell whether sets have several rows, and under five of them hold a win, or a loss."""
    return data.group is not None and min(decided_sets(data)) < FEW_SETS


def reach_of_difference(a: Estimate, b: Estimate, alpha: float) -> Interval:
    """Return how far Newcombe's interval for a − b reaches below it, and above it."""
    a_low, a_high = a.small_sample_row(alpha)[2:]
    b_low, b_high = b.small_sample_row(alpha)[2:]

    correlation = a.correlation(b)

    def combined(x: float, y: float) -> float:
        # f(x, y) = √(x² + y² − 2ρxy)
        return float(np.sqrt(max(x * x + y * y - 2 * correlation * x * y, 0.0)))

    below = combined(a.value - a_low, b_high - b.value)
    above = combined(a_high - a.value, b.value - b_low)
    return below, above


def least_alpha(excludes: Callable[[float], bool]) -> float:
    """Return the least error rate at which an interval excludes the null value: its p-value."""
    too_small = _SMALLEST_ALPHA
    enough = 1.0
    for _ in range(_BISECTIONS):
        middle = float(np.sqrt(too_small * enough))
        if excludes(middle):
            enough = middle
        else:
            too_small = middle
    return enough
