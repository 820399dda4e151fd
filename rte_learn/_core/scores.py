"""Each competitor's score Δ for a pair, positive when arm 1 lasts longer.

The formulas are in docs/method.md, "Competitors".
"""

from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.arms import Pooled, members
from rte_learn._core.causes import SIGN, Sample, classify
from rte_learn._core.product_limit import tail_sums
from rte_learn._core.timeline import not_after


class Scores(NamedTuple):
    """Δ, and scores with the same sum to flip instead where Δ does not simply change sign."""

    delta: Array
    flipped: Array | None = None

    @property
    def to_flip(self) -> Array:
        """The scores that change sign, and no more, when a pair is swapped."""
        return self.delta if self.flipped is None else self.flipped


def _n_events(pooled: Pooled) -> Array:
    """Count the events at each distinct time."""
    return np.bincount(pooled.step, pooled.event)


def _n_at_risk(pooled: Pooled, among: Array | None = None) -> Array:
    """Count the members at risk at each distinct time: all, or those that ``among`` marks."""
    return tail_sums(np.bincount(pooled.step, among))[:-1]


def stratified_log_rank(pairs: Sample, tau: float | None) -> Scores:
    """Score +1 for a win and −1 for a loss."""
    _, cause = classify(pairs, tau)
    return Scores(SIGN[cause])


def prentice_wilcoxon(pairs: Sample, tau: float | None) -> Scores:
    """Score the difference in Prentice's scores, after censoring each pair at a common time."""
    time, event = members(pairs, tau)
    first_censoring = np.where(event, np.inf, time).min(axis=0)
    event &= not_after(time, first_censoring, pairs.tolerance)
    pooled = Pooled.of(np.minimum(time, first_censoring), event, pairs.tolerance)
    n_events = _n_events(pooled)
    n_at_risk = _n_at_risk(pooled)
    # S = Π(1 − d/(n + 1))
    survival = np.cumprod(1 - n_events / (n_at_risk + 1))
    survival_before = np.append(1.0, survival[:-1])
    # An event scores 1 − 2·S₋·(1 − (d + 1)/(2(n + 1))), and a censored member 1 − S.
    event_score = 1 - 2 * survival_before * (1 - (n_events + 1) / (2 * (n_at_risk + 1)))
    censored_score = 1 - survival
    score = np.where(pooled.event, event_score[pooled.step], censored_score[pooled.step])
    score1, score2 = pooled.by_pair(score)
    return Scores(score1 - score2)


def paired_log_rank(pairs: Sample, tau: float | None) -> Scores:
    """Score minus the pair's Cox score residual at β = 0, with Breslow ties."""
    pooled = Pooled.of(*members(pairs, tau), pairs.tolerance)
    step = pooled.step
    is_treated = pooled.order < len(pairs.time1)
    n_at_risk = _n_at_risk(pooled)
    treated_share = _n_at_risk(pooled, among=is_treated) / n_at_risk  # x̄
    hazard = _n_events(pooled) / n_at_risk  # λ
    # A member's log-rank score is δ − Λ̂, and its score residual x·(δ − Λ̂) − δ·x̄ + Σλ·x̄.
    log_rank_score = pooled.event - np.cumsum(hazard)[step]
    residual = (
        is_treated * log_rank_score
        - pooled.event * treated_share[step]
        + np.cumsum(treated_share * hazard)[step]
    )
    delta = -pooled.by_pair(residual).sum(axis=0)
    # Residuals that cancel leave rounding noise, which ΣΔ/√ΣΔ² would blow up.
    delta[np.abs(delta) < 1e-13] = 0.0
    score1, score2 = pooled.by_pair(log_rank_score)
    return Scores(delta, flipped=(score2 - score1) / 2)


def _frailty_index(pooled: Pooled) -> float:
    """Return α = log₂(E/ΣΛ̂(Z)) within [0.1, 1], for the E events at the pairs' earlier times Z."""
    nelson_aalen = np.cumsum(_n_events(pooled) / _n_at_risk(pooled))
    step = pooled.by_pair(pooled.step)
    earlier_step = step.min(axis=0)
    n_first_events = np.sum(pooled.by_pair(pooled.event) & (step == earlier_step))
    if not n_first_events:
        return 1.0
    expected = nelson_aalen[earlier_step].sum()
    return float(np.clip(np.log2(n_first_events / expected), 0.1, 1))


def combination(pairs: Sample, tau: float | None) -> tuple[float, Array, Array]:
    """Return the frailty's index α, the two log-rank scores as the columns S, and their weights."""
    stratified = stratified_log_rank(pairs, tau).to_flip
    parts = np.column_stack([stratified, paired_log_rank(pairs, tau).to_flip])
    pooled = Pooled.of(*members(pairs, tau), pairs.tolerance)
    alpha = _frailty_index(pooled)
    products = parts.T @ parts
    is_singular = np.linalg.det(products) <= 1e-10 * products.diagonal().prod()
    if is_singular:  # one column that is not all 0 serves alone
        return alpha, parts, np.array([1.0, 0.0] if stratified.any() else [0.0, 1.0])
    # w = (SᵀS)⁻¹μ, with μ = (decided pairs/(2α), events/4). A negative weight leaves the other.
    means = np.array([np.count_nonzero(stratified) / (2 * alpha), pooled.event.sum() / 4])
    weights = np.maximum(np.linalg.solve(products, means), 0)
    return alpha, parts, weights / weights.sum()


def combined_log_rank(pairs: Sample, tau: float | None) -> Scores:
    """Score Δ = Sw, the weighted sum of the stratified and the paired log-rank scores."""
    _, parts, weights = combination(pairs, tau)
    return Scores((parts * weights).sum(axis=1))
