"""What many comparisons need: Holm's rule, enough resamples, and a search for cycles."""

import math
from graphlib import CycleError, TopologicalSorter

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rte_learn._base.types import Array
from rte_learn._base.vocabulary import MAX_RESAMPLES
from rte_learn._core.timeline import unsort
from rte_learn._inference.theta import RandomizationTest

FEW_AS_EXTREME = 10


def holm(pvalues: Array) -> Array:
    """Return Holm's adjusted p-values."""
    # The i-th smallest of m becomes the largest (m − j + 1)·p₍ⱼ₎ with j ≤ i.
    order = np.argsort(pvalues, kind="stable")
    factors = np.arange(len(order), 0, -1)
    adjusted = np.maximum.accumulate(factors * pvalues[order])
    return unsort(np.minimum(adjusted, 1), order, len(order))


def can_reject(n_resamples: int, n_comparisons: int, alpha: float) -> bool:
    """Tell whether the least two-sided p-value, 2/(B + 1), survives Holm's rule."""
    return 2 * n_comparisons / (n_resamples + 1) <= alpha


def enough_units(n_comparisons: int, alpha: float) -> int:
    """Return the fewest units G whose least two-sided p-value, 2/2^G, survives Holm's rule."""
    return math.ceil(round(math.log2(2 * n_comparisons / alpha), 9))


def enough_resamples(n_comparisons: int, alpha: float) -> int:
    """Return ⌈4m/α⌉ − 1, whose least p-value is half of what Holm's rule needs."""
    wanted = math.ceil(round(4 * n_comparisons / alpha, 6)) - 1
    return min(wanted, MAX_RESAMPLES)


def rests_on_few_resamples(test: RandomizationTest) -> bool:
    """Tell whether a sampled p-value, 2(b + 1)/(B + 1), has b under ten."""
    if test.exact_ or test.se_ == 0:
        return False
    n_as_extreme = round(test.pvalue_ * (test.n_resamples + 1) / 2) - 1
    return bool(n_as_extreme < FEW_AS_EXTREME)


def cycles(winners: Array, losers: Array, n_arms: int) -> list[list[int]]:
    """Return one cycle from each group of arms that beat each other in a round."""
    beats = sparse.csr_matrix((np.ones(len(winners)), (winners, losers)), (n_arms, n_arms))
    group = connected_components(beats, connection="strong")[1]
    sizes = np.bincount(group)
    found = []
    for each in dict.fromkeys(group[sizes[group] > 1].tolist()):
        arms = np.flatnonzero(group == each).tolist()
        inside = group[winners] == each
        beaten_by = {arm: sorted(winners[inside & (losers == arm)].tolist()) for arm in arms}
        try:
            TopologicalSorter(beaten_by).prepare()
        except CycleError as error:
            found.append(error.args[1][:-1])
    return found
