"""A band for θ(t) at all horizons at once, from swaps of wins and losses."""

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.curve import Curve
from rte_learn._core.intervals import Resampled
from rte_learn._core.resampling import kernels
from rte_learn._core.resampling.draws import Plan, flip_in_blocks
from rte_learn._core.resampling.units import Rows

# Before about this many pairs are decided, θ̂(t)/se(t) is far from normal.
_FLOOR_PAIRS = 10


def simultaneous(curve: Curve, alpha: float, plan: Plan) -> tuple[Array, Array, float]:
    """Return the band, and the p-value for θ(t) = ½ at every horizon."""
    rows = Rows.of(curve.fit)
    weight = np.bincount(rows.unit, rows.weight)
    floor = float(np.sqrt(_FLOOR_PAIRS) / 2 * np.sum(weight**2) / weight.sum() ** 2)
    largest = kernels.best().units.band(rows, curve, floor)
    (values,), exact = flip_in_blocks(
        lambda words: [largest(words)], 1, rows.n_coins, plan, len(rows.unit)
    )
    reference, scale = (
        Resampled(values, exact),
        np.hypot(np.maximum(curve.se, floor), curve.widening),
    )
    pvalue = reference.tail(float(np.max(np.abs(curve.theta - 0.5) / scale)), 1)
    reach = reference.critical(alpha, 1) * scale
    return np.clip(curve.theta - reach, 0, 1), np.clip(curve.theta + reach, 0, 1), pvalue
