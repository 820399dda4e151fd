"""Functions that return one row for each pair."""

from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import classify
from rte_learn._core.timeline import not_after, unsort
from rte_learn._data.design import warn_if_leaking
from rte_learn._data.pairs import Pairs, resolve, resolve_table
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.fitting import aalen_johansen
from rte_learn._effects.hazards import adjusted_values
from rte_learn._effects.horizon import arrays, horizon_of, outcomes
from rte_learn._effects.value_correction import ValueCorrection


@with_shared_docs
def to_competing_risks(
    X1: Frame,
    d1: Vector | None = None,
    X2: Vector | None = None,
    d2: Vector | None = None,
    *,
    tau: Tau = None,
) -> pd.DataFrame:
    """Recast each pair as one time and one cause, for use in other software.

    Parameters
    ----------
    X1, d1, X2, d2 : array-like
        The pairs, in any of the forms that `RelativeTreatmentEffect.fit` takes.
    tau : float, timedelta or "auto", optional
        The horizon. A pair that reaches it is a tie there, whatever its flags.

    Returns
    -------
    DataFrame
        In the caller's row order, ``time`` is min(X1, X2, τ), and ``cause`` is 0 if the pair
        is censored, 1 if arm 1 fails first (a loss), 2 if arm 2 does (a win) and 3 for a tie.

    See Also
    --------
    RelativeTreatmentEffect : Estimates θ from these causes.
    pseudo_values : One number for each pair, for a regression.

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> from rte_learn import to_competing_risks
    >>> to_competing_risks([2, 5, 3, 9], [1, 0, 0, 1], [4, 1, 6, 8], [1, 1, 1, 0], tau=7)
       time  cause
    0   2.0      1
    1   1.0      2
    2   3.0      0
    3   7.0      3
    """
    pairs = resolve(X1, d1, X2, d2)
    data = outcomes(pairs, horizon_of(pairs, tau))
    time = unsort(data.time, data.order, len(pairs))
    cause = unsort(data.cause, data.order, len(pairs))
    columns = {"time": pairs.clock.restore(time), "cause": cause.astype(np.int64)}
    return pd.DataFrame(columns, index=pairs.index)


def pseudo_values(
    y: Frame,
    tau: Tau = None,
    *,
    X: Frame | None = None,
    sample_weight: Vector | None = None,
    adjust: Iterable[Hashable] | str | None = None,
) -> Array:
    """Return a number for each pair's outcome that any regression can use.

    These are the infinitesimal-jackknife pseudo-values θ̂ + (Σw)·∂θ̂/∂wᵢ. Their weighted mean
    is θ̂. Without censoring they are 1, ½ or 0; with it they can lie outside [0, 1]. Regressing
    them on covariates assumes that censoring does not depend on those covariates. If it may, give
    ``X``: the values are then the doubly robust ones of `AdjustedTreatmentEffect`.

    Parameters
    ----------
    y : pair table
        The pairs.
    tau : float, timedelta or "auto", optional
        The horizon. Probability left unresolved counts as ties.
    X : array-like of shape (n_pairs, n_features), optional
        Numeric covariates on which censoring may depend.
    sample_weight : array-like of shape (n_pairs,), optional
        Sampling weights. A pair of weight 0 affects no other, and gets the limit of its own
        value as its weight shrinks.
    adjust : list of str, optional
        Members' covariates in ``y``, without the suffixes 1 and 2. Give them after matching, where
        the gaps between partners would pass for a change in the effect. The values then stand for
        θ at the treated member's covariates, and their mean is the θ of `BiasCorrectedTest` with
        ``method="model"``; for ranked, competing or crossed-over tables, with ``method="gaps"``.

    Returns
    -------
    ndarray of shape (n_pairs,)
        The pseudo-values, in the caller's row order.

    See Also
    --------
    RTERegressor : Fits any regressor to these values.
    RTELinearModel : A regression on them, with standard errors.
    BiasCorrectedTest : The test after the correction of ``adjust``.

    References
    ----------
    Andersen PK, Pohar Perme M (2010). Pseudo-observations in survival analysis. Statistical Methods
    in Medical Research 19, 71–99.

    Examples
    --------
    >>> from rte_learn import pseudo_values
    >>> pseudo_values([[2, 1, 1, 1], [3, 1, 4, 1], [9, 0, 9, 0]], tau=5).round(6) + 0
    array([1. , 0. , 0.5])
    """
    pairs = resolve_table(y, X=X, sample_weight=sample_weight)
    pairs.warn_if_unused(takes_groups=False)
    if X is not None:
        warn_if_leaking(X, pairs)
    fit = aalen_johansen(pairs, tau)
    if pairs.n_counted < len(pairs):
        values = pseudo_values_of(_with_vanishing_weights(pairs, fit), X)
    else:
        values = pseudo_values_of(fit, X)
    if adjust is None:
        return values
    return ValueCorrection.of(pairs, fit, values, adjust).apply(pairs, values)


def pseudo_values_of(fit: AalenJohansen, X: Frame | None = None) -> Array:
    """Return a fit's pseudo-values in the caller's row order."""
    values = fit.pseudo_values if X is None else adjusted_values(fit, X).pseudo
    return unsort(values, fit.outcomes.order, fit.outcomes.n_rows)


def _with_vanishing_weights(pairs: Pairs, fit: AalenJohansen) -> AalenJohansen:
    """Refit with the removed pairs present, but too light to move any other."""
    assert pairs.weight is not None
    data = fit.outcomes
    # Past the last weighted pair, an outcome of any weight would claim the whole unresolved
    # tail. No derivative exists there, so such a pair is taken as censored with that last one.
    end = data.time[-1] if fit.limit.left > 0 else np.inf
    time, _ = classify(arrays(pairs), data.tau)
    late = ~not_after(time, end, pairs.clock.tolerance)
    light = replace(
        pairs,
        time1=np.where(late, end, pairs.time1),
        event1=pairs.event1 & ~late,
        event2=pairs.event2 & ~late,
        weight=np.maximum(pairs.weight, 1e-60),
    )
    return AalenJohansen(outcomes(light, data.tau), fit.tail)
