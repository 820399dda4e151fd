"""A band for θ(t) at all horizons at once: docs/method.md, "The simultaneous band"."""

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
    """Return the band's two ends, and the p-value for θ(t) = ½ at every horizon."""
    rows = Rows.of(curve.fit)
    # floor = √10/(2n), with the effective number of units n = (ΣW)²/ΣW²
    unit_weight = np.bincount(rows.unit, rows.weight)
    floor = float(np.sqrt(_FLOOR_PAIRS) / 2 * np.sum(unit_weight**2) / unit_weight.sum() ** 2)

    # In each swap, the largest |θ*(t) − ½| / max(se*(t), floor) over the horizons.
    largest = kernels.best().units.band(rows, curve, floor)
    (maxima,), exact = flip_in_blocks(
        lambda words: [largest(words)], 1, rows.n_coins, plan, cost=len(rows.unit)
    )
    reference = Resampled(maxima, exact)

    # θ̂(t) ± quantile·√(max(se(t), floor)² + (u/2)²)
    widened_se = np.hypot(np.maximum(curve.se, floor), curve.widening)
    statistic = float(np.max(np.abs(curve.theta - 0.5) / widened_se))
    half_width = reference.critical(alpha, 1) * widened_se
    low = np.clip(curve.theta - half_width, 0, 1)
    high = np.clip(curve.theta + half_width, 0, 1)
    return low, high, reference.tail(statistic, 1)
