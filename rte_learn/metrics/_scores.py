"""Means over pairs, weighted by the inverse probability of being uncensored."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import make_scorer

from rte_learn._base.columns import Column
from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._core.causes import CENSORED, SIGN
from rte_learn._data import tables
from rte_learn._data.pairs import Pairs, resolve_table
from rte_learn._effects.fitting import for_prediction
from rte_learn._effects.hazards import adjusted_values
from rte_learn.metrics._swap import swap_members


def _for_each_pair(pairs: Pairs, name: str, values: Any) -> Column:
    if np.isscalar(values):
        values = np.full(len(pairs), values)
    return pairs.aligned(name, values)


def _outcome(cause: Array) -> Array:
    """Return 1 for a win, 0 for a loss, and ½ for anything else."""
    return np.asarray((1 + SIGN[cause]) / 2)


def predictions(pairs: Pairs, theta: Any) -> Array:
    """Check a prediction of θ for each pair."""
    column = _for_each_pair(pairs, "theta", theta)
    given = column.finite()
    column.refuse((given < 0) | (given > 1), "values outside [0, 1]", "Clip the predictions.")
    return given


def _choices(pairs: Pairs, choose_arm1: Vector | float) -> Array:
    column = _for_each_pair(pairs, "choose_arm1", choose_arm1)
    return column.flags("Turn predictions into choices with theta > 0.5.")


def brier_score(
    y: Frame, theta: Any, tau: Tau, *, X: Frame | None = None, sample_weight: Vector | None = None
) -> float:
    """Return the mean squared distance of predictions from the outcomes 1, ½ and 0.

    Pairs are weighted by the inverse probability of being uncensored. Without ``X``, that
    assumes that censoring does not depend on the covariates, and the pairs censored last carry
    any unresolved probability as ties, so the same weights always reproduce θ̂.

    Parameters
    ----------
    y : pair table
        The pairs.
    theta : float or array-like of shape (n_pairs,)
        Predictions in [0, 1].
    tau : float, timedelta, "auto" or None
        The horizon.
    X : array-like of shape (n_pairs, n_features), optional
        Numeric covariates on which censoring may depend. The weights then come from a Cox
        model of the censoring, and add up to 1 over the pairs whose outcome is known.
    sample_weight : array-like of shape (n_pairs,), optional
        Sampling weights.

    Returns
    -------
    float
        The score. Lower is better.

    See Also
    --------
    make_brier_scorer : The same, for ``scoring=``.
    policy_value : Judge the choices that follow from the predictions.

    References
    ----------
    Graf E, Schmoor C, Sauerbrei W, Schumacher M (1999). Assessment and comparison of prognostic
    classification schemes for survival data. *Statistics in Medicine* 18, 2529–2545.

    Examples
    --------
    >>> from rte_learn.metrics import brier_score
    >>> round(brier_score([[2, 1, 1, 1], [3, 1, 4, 1]], [0.9, 0.3], tau=5), 3)
    0.05
    """
    pairs = resolve_table(y, X=X, sample_weight=sample_weight)
    pairs.warn_if_unused(takes_groups=False)
    predicted = predictions(pairs, theta)
    fit = for_prediction(pairs, tau)
    data = fit.outcomes
    # A pair whose outcome was seen has the weight w/G, with G its chance of being observed so long.
    if X is None or not len(data.events):
        weight = fit.outcome_weights()
    else:
        is_seen = data.cause != CENSORED
        weight = data.weight_or_ones * is_seen / adjusted_values(fit, X).observed
        weight /= weight.sum()
    # Brier = Σ weight·(outcome − prediction)²
    error = _outcome(data.cause) - predicted[data.order]
    return float(np.sum(weight * error**2))


def make_brier_scorer(tau: Tau) -> Any:
    """Return the negative `brier_score` as a scorer, for ``scoring=``.

    Like the score without ``X``, it assumes that censoring does not depend on the covariates.

    Parameters
    ----------
    tau : float, timedelta, "auto" or None
        The horizon.

    Returns
    -------
    callable
        A scikit-learn scorer. Higher is better.

    See Also
    --------
    brier_score : The score itself.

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


def policy_value(
    y: Frame,
    choose_arm1: Vector | float,
    tau: Tau,
    *,
    X: Frame | None = None,
    sample_weight: Vector | None = None,
) -> float:
    """Return θ for the member that a rule chooses, against the other member.

    Always choosing arm 1 gives θ̂. Without ``X``, this assumes that censoring does not depend on
    the covariates. Judge a rule on pairs that it was not made from.

    Parameters
    ----------
    y : pair table
        The pairs.
    choose_arm1 : bool or array-like of shape (n_pairs,)
        True where the rule chooses arm 1.
    tau : float, timedelta, "auto" or None
        The horizon. Unresolved probability counts as ties.
    X : array-like of shape (n_pairs, n_features), optional
        Numeric covariates on which censoring may depend. The value is then the mean of the
        doubly robust `pseudo_values`.
    sample_weight : array-like of shape (n_pairs,), optional
        Sampling weights.

    Returns
    -------
    float
        The chance that the chosen member outlasts the other, with ties as half.

    See Also
    --------
    policy_pairs : Give the value an interval, with held-out pairs.
    brier_score : Judge the predictions themselves.

    Examples
    --------
    >>> from rte_learn.metrics import policy_value
    >>> policy_value([[2, 1, 1, 1], [3, 1, 4, 1]], [True, False], tau=5)
    1.0
    """
    pairs = resolve_table(y, X=X, sample_weight=sample_weight)
    pairs.warn_if_unused(takes_groups=False)
    chooses_arm1 = _choices(pairs, choose_arm1)
    fit = for_prediction(pairs, tau)
    data = fit.outcomes
    if X is None:
        weight = fit.outcome_weights()
        outcome = _outcome(data.cause)
    else:
        weight = data.weight_or_ones / data.weight_or_ones.sum()
        outcome = adjusted_values(fit, X).pseudo
    # value = Σ weight·(outcome where the rule chooses arm 1, and 1 − outcome elsewhere)
    outcome_of_chosen = np.where(chooses_arm1[data.order], outcome, 1 - outcome)
    return float(np.clip(np.sum(weight * outcome_of_chosen), 0, 1))


def policy_pairs(y: Frame, choose_arm1: Vector | float) -> pd.DataFrame:
    """Return the pairs with the member that a rule chooses as arm 1.

    Any estimator or test then gives the rule's value an interval. That holds for a rule fixed in
    advance or learned on other pairs. It does not hold for cross-validated choices, since each
    pair's outcome then shapes the choices for the others.

    Parameters
    ----------
    y : pair table
        The pairs.
    choose_arm1 : bool or array-like of shape (n_pairs,)
        True where the rule chooses arm 1. Elsewhere the members are swapped.

    Returns
    -------
    DataFrame
        A copy of the table. A member takes along all that is its own: its outcomes, its label and
        its covariates, such as ``age1`` and ``age2``. The pair's covariates stay where they are.

    See Also
    --------
    policy_value : The value alone.

    Examples
    --------
    >>> from rte_learn.metrics import policy_pairs
    >>> policy_pairs([[2, 1, 1, 1], [3, 1, 4, 0]], [True, False])
       time1  event1  time2  event2
    0      2       1      1       1
    1      4       0      3       1
    """
    chooses_arm1 = _choices(resolve_table(y), choose_arm1)
    table = tables.as_pair_frame("y", y)
    table.attrs = {}  # the names of the arms no longer hold
    swap_members(table, ~chooses_arm1)
    return table
