"""A permutation test that θ is the same in every subgroup: docs/method.md, "Subgroups"."""

from collections.abc import Sequence

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.causes import Outcomes, count_units
from rte_learn._core.intervals import Resampled
from rte_learn._core.product_limit import ProductLimit, membership
from rte_learn._core.resampling.draws import Plan, in_blocks

_BLOCK = 1 << 16  # values at a time
_FEW_UNITS = 25
_FAR_APART = 0.5  # in the probability of a win or a loss


def equality_test(data: Outcomes, subgroup: Array, plan: Plan) -> tuple[float, Resampled]:
    """Return Q, and its values when the units' labels are shuffled.

    ``subgroup`` is each sorted pair's label, numbered from 0. A unit's pairs share one label.
    """
    n_rows = len(data.time)
    weight = data.weight_or_ones
    unit = np.arange(n_rows) if data.group is None else data.group
    rows_by_unit = membership(data.group, weight, n_rows)
    events_by_unit = membership(data.group, None, n_rows)[data.events]
    unit_label = np.zeros(unit.max() + 1, np.intp)
    unit_label[unit] = subgroup
    sizes = np.bincount(unit_label)

    def estimate(is_inside: Array, n_units: int) -> tuple[Array, Array]:
        """Return θ̂ and v of one subgroup, for each row of flags that say which units are in it."""
        limit = ProductLimit(data.events, n_rows, is_inside.take(unit, axis=1) * weight)
        net, contrast = limit.mean(data.sign)
        influence = np.where(is_inside, limit.derivative(contrast) @ rows_by_unit, 0.0)
        unresolved = 0.0 if data.tau is None else limit.left
        # A small subgroup's se misses its thin tail, which its heaviest unit q shows.
        heaviest = (limit.mass @ events_by_unit).max(axis=1, initial=1 / n_units)
        # 4v = max(4·se² + u² + q² − 1/n², 1/n²)
        widened = (influence**2).sum(axis=1) + unresolved**2
        least = n_units**-2.0
        return (1 + net) / 2, np.maximum(widened + heaviest**2 - least, least) / 4

    def statistic(labels: Array) -> Array:
        """Return Q = Σ(θ̂_g − θ̄)²/v_g for each row of labels."""
        theta = np.empty((len(sizes), len(labels)))
        variance = np.empty_like(theta)
        for label, n_units in enumerate(sizes):
            theta[label], variance[label] = estimate(labels == label, n_units)
        mean = np.average(theta, axis=0, weights=1 / variance)
        return np.asarray(((theta - mean) ** 2 / variance).sum(axis=0))

    def block(first: int, count: int) -> Sequence[Array]:
        ordered = np.broadcast_to(np.sort(unit_label), (count, len(unit_label)))
        shuffled = np.random.default_rng([plan.seed, first]).permuted(ordered, axis=1)
        return [statistic(shuffled)]

    (values,) = in_blocks(block, 1, plan.n_resamples, max(_BLOCK // n_rows, 1), plan.n_jobs)
    (observed,) = statistic(unit_label[None])
    return float(observed), Resampled(values)


def too_unlike(data: Outcomes, subgroup: Array) -> bool:
    """Tell whether a subgroup is small while the event rates are far apart.

    Shuffled subgroups then resemble none of the real ones, and the test can be liberal.
    """
    chances_decided = []
    sizes = []
    for label in range(subgroup.max() + 1):
        is_inside = subgroup == label
        limit = ProductLimit(data.events, len(subgroup), is_inside * data.weight_or_ones)
        chances_decided.append(limit.mass @ np.abs(data.sign))
        sizes.append(count_units(data.group, np.flatnonzero(is_inside)))
    return bool(min(sizes) < _FEW_UNITS and np.ptp(chances_decided) > _FAR_APART)
