"""The hazard ratio of arm 1 to arm 2: over all members, and within the pairs.

The formulas are in docs/method.md, "The hazard ratio". No pair here may have the weight 0.
"""

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.arms import Pooled, members
from rte_learn._core.causes import LOSS, WIN, Sample, classify
from rte_learn._core.cox import Cox
from rte_learn._core.estimate import UNBOUNDED, Estimate, by_unit, divide


def between_arms(pairs: Sample, tau: float | None) -> tuple[Estimate, float]:
    """Return Cox's ratio for the arm alone, and a z statistic for its change over time."""
    n_pairs = len(pairs.time1)
    pooled = Pooled.of(*members(pairs, tau), pairs.tolerance)
    is_treated = pooled.order < n_pairs
    step = pooled.step

    def ratio_estimate(ratio: float, influence: Array) -> Estimate:
        return Estimate(ratio, influence, pairs.group, np.ones(n_pairs, bool), bounds=UNBOUNDED)

    def by_pair(values: Array) -> Array:
        return np.asarray(pooled.by_pair(values).sum(axis=0))

    # An event tells the arms apart only while both are at risk.
    last_shared_step = min(step[is_treated].max(), step[~is_treated].max())
    is_informative = pooled.event & (step <= last_shared_step)
    n_treated_events = int(np.sum(is_informative & is_treated))
    n_control_events = int(np.sum(is_informative & ~is_treated))
    if not (n_treated_events and n_control_events):
        ratio = divide(n_treated_events, n_control_events)  # 0, ∞ or undefined
        return ratio_estimate(ratio, np.full(n_pairs, np.nan)), 0.0

    weight = np.ones(2 * n_pairs) if pairs.weight is None else pairs.weight[pooled.order % n_pairs]
    model = Cox(is_treated[:, None] - 0.5, step, pooled.event, weight, penalizer=0.0)
    coef, _ = model.solve()
    influence, schoenfeld = model.residuals(coef)
    # ratio = exp(β), so its influence is the ratio times that on β.
    ratio = float(np.exp(coef[0]))
    estimate = ratio_estimate(ratio, ratio * by_pair(influence[:, 0]))

    # z = ΣU/√ΣU², where U is a unit's sum of Schoenfeld residual × centred rank of the event
    rank = np.cumsum(np.bincount(step, is_informative))[step]
    centred_rank = rank - rank[is_informative].mean()
    trend = by_unit(by_pair(schoenfeld[:, 0] * centred_rank), pairs.group)
    return estimate, float(trend.sum() / (np.sqrt(trend @ trend) or 1))


def within_pairs(pairs: Sample, tau: float | None) -> Estimate:
    """Return the number of losses over the number of wins, for pairs with no weights or sets."""
    _, cause = classify(pairs, tau)
    n_pairs = len(cause)

    def share(of_cause: int) -> Estimate:
        # The influence values need no centring, since that cancels in the ratio.
        has_cause = cause == of_cause
        return Estimate(has_cause.mean(), has_cause / n_pairs, None, np.ones(n_pairs, bool))

    return share(LOSS) / share(WIN)
