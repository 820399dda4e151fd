"""Pseudo-values that allow for censoring that depends on covariates.

The terms are those of docs/method.md, "Doubly robust values". At step k, a pair has the hazards w,
l and h of a win, a loss and any event, and c of censoring. G = Π(1 − c) is its chance of still
being observed, and a the mean of its sign s if it is undecided then. Its value is (1 + φ)/2, with

    φ = s/G(just before its end) + Σ a·(1[censored then] − c)/G
"""

from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.causes import CENSORED, LOSS, SIGN, TIE, WIN, Outcomes
from rte_learn._core.cox import breslow
from rte_learn._core.timeline import steps, unsort

CAUSES = (WIN, LOSS, TIE)
RARELY_OBSERVED = 0.05
_LARGEST_CENSORING = 0.95
_MOST_WORK = 1e8  # about pairs × groups of times, in a finer pass
_MOST_TIMES = 4000  # with more, times are grouped
_GROUP_SHARE = 1 / 1000  # of the pairs at risk, at most, end in one group of times


class Values(NamedTuple):
    """What the models give each sorted pair."""

    pseudo: Array  # (1 + φ)/2
    observed: Array  # G just before its end
    least: Array  # the smallest G that its φ divides by


def happened(data: Outcomes, cause: int) -> Array:
    """Return the pairs that a cause's Cox model counts as events."""
    return np.asarray((data.cause == cause) & ~data.reached)


def censoring_steps(step: Array, cause: Array) -> Array:
    """Split step k in two: 2k for the pairs with an event, who leave first, and 2k + 1."""
    return np.asarray(2 * step + (cause == CENSORED))


def doubly_robust(data: Outcomes, risk: Array) -> Values:
    """Return the values, given each pair's hazard ratios for a win, loss, tie and censoring."""
    values = _values(data, risk, _GROUP_SHARE)
    n_pairs = len(risk)
    finest_share = n_pairs / _MOST_WORK
    can_be_finer = n_pairs > _MOST_TIMES and finest_share < _GROUP_SHARE
    # A pair that stands in for many magnifies the error of grouping.
    if can_be_finer and values.least.min() < RARELY_OBSERVED:
        return _values(data, risk, finest_share)
    return values


def _grouped(step: Array, is_censored: Array, share: float) -> Array:
    """Merge neighbouring steps, so that about ``share`` of the pairs at risk end in each group."""
    n_pairs = len(step)
    first_rows = np.flatnonzero(np.diff(step, prepend=-1))
    # −log(the share still at risk) at each step and at the end, in multiples of ``share``
    level = -np.log1p(-np.append(first_rows, n_pairs - 0.5) / n_pairs) / share
    is_alone = np.diff(level) > 0.5  # a time that many pairs share
    follows_one_alone = np.append(True, is_alone[:-1])
    enters_new_level = np.diff(np.floor(level[:-1]), prepend=0) > 0
    group = np.cumsum(is_alone | follows_one_alone | enters_new_level)[step]

    # A censoring comes after its group's events. One nearer their start joins the group before.
    events_by_group = np.bincount(group, ~is_censored)
    events_in_earlier_groups = np.cumsum(events_by_group) - events_by_group
    n_events = events_by_group[group]
    n_passed = np.cumsum(~is_censored) - events_in_earlier_groups[group]
    is_early = 2 * n_passed + group % 2 <= n_events  # in the very middle, the groups take turns
    return np.asarray(group - (is_censored & is_early & (n_events > 0)))


def _values(data: Outcomes, risk: Array, share: float) -> Values:
    """Return the values, by one pass from the last step to the first."""
    n_pairs = len(data.time)
    weight = data.weight_or_ones
    is_censored = data.cause == CENSORED
    step = steps(data.time)
    if step[-1] >= _MOST_TIMES:
        step = _grouped(step, is_censored, share)
    leaves = censoring_steps(step, data.cause)

    def censoring_hazard(ratios: Array) -> Array:
        by_half_step = breslow(leaves, is_censored, weight, ratios)
        return np.append(by_half_step, 0)[1::2]

    # The baseline hazards at each step.
    win_baseline = breslow(step, happened(data, WIN), weight, risk[:, 0])
    loss_baseline = breslow(step, happened(data, LOSS), weight, risk[:, 1])
    tie_baseline = breslow(step, happened(data, TIE), weight, risk[:, 2])
    censoring_baseline = censoring_hazard(risk[:, 3])
    largest_censoring = np.maximum(censoring_hazard(np.ones(n_pairs)), _LARGEST_CENSORING)
    n_steps = len(win_baseline)

    # In order of leaving, the pairs at risk of each censoring are the last rows.
    order = np.argsort(leaves, kind="stable")
    first_to_leave = np.searchsorted(leaves[order], np.arange(2 * n_steps + 1))
    win_risk, loss_risk, tie_risk, censoring_risk = np.ascontiguousarray(risk[order].T)
    phi = SIGN[data.cause[order]]
    ahead = np.zeros(n_pairs)  # a
    observed = np.ones(n_pairs)
    own_last_factor = np.ones(n_pairs)  # 1 − c at a pair's own censoring, where φ uses that
    for k in range(n_steps - 1, -1, -1):
        if censoring_baseline[k]:
            first_censored = first_to_leave[2 * k + 1]
            first_going_on = first_to_leave[2 * k + 2]
            n_censored = first_going_on - first_censored
            censored = slice(first_censored, first_going_on)
            going_on = slice(first_going_on, None)
            hazard = censoring_risk[first_censored:] * censoring_baseline[k]
            hazard = np.minimum(hazard, largest_censoring[k])
            stays = 1 - hazard
            # For a pair that goes on, φ ← (φ − a·c)/(1 − c). The earlier steps complete its G.
            phi[going_on] -= ahead[going_on] * hazard[n_censored:]
            phi[going_on] /= stays[n_censored:]
            observed[going_on] *= stays[n_censored:]
            # For a pair censored now, φ starts at a·(1 − c)/(1 − c).
            phi[censored] = ahead[censored]
            own_last_factor[censored] = np.where(ahead[censored] == 0, 1, stays[:n_censored])
        if win_baseline[k] or loss_baseline[k] or tie_baseline[k]:
            # a ← w − l + (1 − h)·a, with the hazards scaled down together if h is over 1
            win = win_risk * win_baseline[k]
            loss = loss_risk * loss_baseline[k]
            any_event = win + loss + tie_risk * tie_baseline[k]
            ahead += (win - loss - any_event * ahead) / np.maximum(any_event, 1)
    return Values(
        pseudo=unsort((1 + phi) / 2, order, n_pairs),
        observed=unsort(observed, order, n_pairs),
        least=unsort(observed * own_last_factor, order, n_pairs),
    )
