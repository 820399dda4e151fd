"""Means over pairs, weighted by the inverse probability of being uncensored."""

from typing import Any

import numpy as np
from sklearn.metrics import make_scorer

from rte_learn._core.causes import SIGN
from rte_learn._data.columns import Column
from rte_learn._data.pairs import Pairs, resolve_table
from rte_learn._effects.fitting import for_prediction
from rte_learn._typing import Array


def _for_each_pair(pairs: Pairs, name: str, values: Any) -> Column:
    return pairs.aligned(name, np.full(len(pairs), values) if np.isscalar(values) else values)


def _weighted_outcomes(pairs: Pairs, tau: Any, values: Array) -> tuple[Array, Array, Array]:
    """Return each pair's probability, its outcome (1, ½ or 0) and its entry of ``values``."""
    fit = for_prediction(pairs, tau)
    return fit.outcome_weights(), (1 + SIGN[fit.outcomes.cause]) / 2, values[fit.outcomes.order]


def brier_score(y: Any, theta: Any, tau: Any, *, sample_weight: Any = None) -> float:
    """Return the mean squared distance of predictions from the outcomes 1, ½ and 0.

    Pairs are weighted by the inverse probability of being uncensored, which assumes that
    censoring does not depend on the covariates. The pairs censored last carry any unresolved
    probability as ties, so the same weights always reproduce θ̂.

    Parameters
    ----------
    y : pair table
        The pairs.
    theta : float or array-like of shape (n_pairs,)
        Predictions in [0, 1].
    tau : float, timedelta or None
        The horizon.
    sample_weight : array-like of shape (n_pairs,), optional
        Sampling weights.

    Returns
    -------
    float
        The score. Lower is better.

    Examples
    --------
    >>> from rte_learn.metrics import brier_score
    >>> round(brier_score([[2, 1, 1, 1], [3, 1, 4, 1]], [0.9, 0.3], tau=5), 3)
    0.05
    """
    pairs = resolve_table(y, sample_weight=sample_weight)
    column = _for_each_pair(pairs, "theta", theta)
    given = column.finite()
    column.refuse((given < 0) | (given > 1), "values outside [0, 1]", "Clip the predictions.")
    weight, outcome, predicted = _weighted_outcomes(pairs, tau, given)
    return float(np.sum(weight * (outcome - predicted) ** 2))


def make_brier_scorer(tau: Any) -> Any:
    """Return the negative `brier_score` as a scorer, for ``scoring=``.

    Like the score, it assumes that censoring does not depend on the covariates.

    Parameters
    ----------
    tau : float, timedelta or None
        The horizon.

    Returns
    -------
    callable
        A scikit-learn scorer. Higher is better.

    Examples
    --------
    >>> from rte_learn import RTERegressor
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.metrics import make_brier_scorer
    >>> pairs = load_retinopathy()
    >>> model = RTERegressor(tau=60).fit(pairs[["age"]], pairs)
    >>> make_brier_scorer(60)(model, pairs[["age"]], pairs) == model.score(pairs[["age"]], pairs)
    True
    """
    return make_scorer(brier_score, greater_is_better=False, tau=tau)


def policy_value(y: Any, choose_arm1: Any, tau: Any, *, sample_weight: Any = None) -> float:
    """Return θ for the member that a rule chooses, against the other member.

    Always choosing arm 1 gives θ̂. This assumes that censoring does not depend on the
    covariates. Judge a rule on pairs that it was not made from.

    Parameters
    ----------
    y : pair table
        The pairs.
    choose_arm1 : bool or array-like of shape (n_pairs,)
        True where the rule chooses arm 1.
    tau : float, timedelta or None
        The horizon. Unresolved probability counts as ties.
    sample_weight : array-like of shape (n_pairs,), optional
        Sampling weights.

    Returns
    -------
    float
        The chance that the chosen member outlasts the other, with ties as half.

    Examples
    --------
    >>> from rte_learn.metrics import policy_value
    >>> policy_value([[2, 1, 1, 1], [3, 1, 4, 1]], [True, False], tau=5)
    1.0
    """
    pairs = resolve_table(y, sample_weight=sample_weight)
    column = _for_each_pair(pairs, "choose_arm1", choose_arm1)
    choice = column.flags("Turn predictions into choices with theta > 0.5.")
    weight, outcome, chosen = _weighted_outcomes(pairs, tau, choice)
    return float(np.clip(np.sum(weight * np.where(chosen, outcome, 1 - outcome)), 0, 1))
