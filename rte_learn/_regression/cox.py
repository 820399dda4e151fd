"""θ(x) from cause-specific Cox models."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd

from rte_learn._core.causes import LOSS, TIE, WIN
from rte_learn._core.product_limit import tail_sums
from rte_learn._core.timeline import steps
from rte_learn._data.options import check_number
from rte_learn._regression.base import ThetaModel, standardize
from rte_learn._typing import Array
from rte_learn._warn import warn
from rte_learn.exceptions import ConvergenceWarning

_CAUSES = {"wins": WIN, "losses": LOSS, "ties": TIE}
_LARGEST_LOG_RISK = 300.0  # so that no product of risks overflows
_BLOCK = 1 << 18


class RTECoxModel(ThetaModel):
    """Predict θ(x) = ½ + (F_win(τ | x) − F_loss(τ | x))/2 from cause-specific Cox models.

    Wins, losses and ties before τ each get a Cox model from lifelines. Their Breslow hazards
    enter a product-limit, with each step's total capped at 1, so zero coefficients give θ̂.
    Use this model when censoring depends on the covariates; it assumes proportional hazards
    instead.

    Parameters
    ----------
    tau : float or timedelta, optional
        The horizon. Fix it when cross-validating: with ``None`` each fold has its own.
    penalizer : float, default=0.0
        lifelines' ridge penalty on the standardized coefficients.

    Attributes
    ----------
    tau_ : float or Timedelta
        The horizon used.
    n_features_in_ : int
        The number of covariates.
    feature_names_in_ : ndarray of str
        Their names, if ``X`` had any.

    Examples
    --------
    >>> from rte_learn import RTECoxModel
    >>> from rte_learn.datasets import load_retinopathy
    >>> pairs = load_retinopathy()
    >>> model = RTECoxModel(tau=60).fit(pairs[["age"]].to_numpy(), pairs)
    >>> young, old = model.predict([[10], [50]])
    >>> bool(0.5 < young < old)
    True
    """

    def __init__(self, tau: Any = None, *, penalizer: float = 0.0) -> None:
        self.tau = tau
        self.penalizer = penalizer

    def fit(self, X: Any, y: Any, *, sample_weight: Any = None) -> Self:
        """Fit the models.

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            One row of numeric covariates for each pair.
        y : pair table
            The outcomes.
        sample_weight : array-like of shape (n_pairs,), optional
            Sampling weights.

        Returns
        -------
        self
            The fitted model.
        """
        penalizer = check_number("penalizer", self.penalizer, 0, np.inf, closed=True)
        pairs, fit = self._start(X, y, sample_weight)
        data = fit.outcomes
        columns, self._mean, self._scale = standardize(self._numeric(X, reset=True)[data.order])
        if penalizer == 0 and data.sign.any():
            self._require_full_rank(columns)
        weight, step = data.weight_or_ones, steps(data.time)
        in_time = data.time < (np.inf if data.tau is None else data.tau)
        events = [(data.cause == cause) & in_time for cause in _CAUSES.values()]
        self._coef = np.column_stack(
            [
                _cox(name, columns, step, event, weight, penalizer)
                for name, event in zip(_CAUSES, events, strict=True)
            ]
        )
        hazard = np.array(
            [
                np.bincount(step, weight * event) / tail_sums(np.bincount(step, weight * risk))[:-1]
                for event, risk in zip(events, self._risks(columns).T, strict=True)
            ]
        )
        self._hazard = hazard[:, hazard.any(axis=0)]
        self._finish(pairs, fit)
        return self

    def _risks(self, columns: Array) -> Array:
        return np.asarray(
            np.exp(np.clip(columns @ self._coef, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK))
        )

    def predict(self, X: Any) -> Array:
        """Predict θ(x).

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            Covariates.

        Returns
        -------
        ndarray of shape (n_pairs,)
            Predictions in [0, 1].
        """
        risks = self._risks((self._numeric(X, reset=False) - self._mean) / self._scale)
        net = np.empty(len(risks))
        size = max(_BLOCK // max(self._hazard.shape[1], 1), 1)
        for first in range(0, len(risks), size):
            risk = risks[first : first + size]
            total = risk @ self._hazard
            cap = np.maximum(total, 1)
            gain = (risk * [1, -1, 0]) @ self._hazard / cap
            gain[:, 1:] *= np.cumprod(1 - total / cap, axis=1)[:, :-1]
            net[first : first + size] = gain.sum(axis=1)
        return np.asarray(np.clip((1 + net) / 2, 0, 1))


def _cox(
    cause: str, columns: Array, step: Array, event: Array, weight: Array, penalizer: float
) -> Array:
    """Return one cause's coefficients; 0 for a constant column, or if it has no events."""
    from lifelines import CoxPHFitter, exceptions

    coef, varying = np.zeros(columns.shape[1]), columns.any(axis=0)
    if not (event.any() and varying.any()):
        return coef
    # Only the order of the times matters, and the steps have merged those that agree.
    frame = pd.DataFrame(columns[:, varying]).add_prefix("x")
    frame = frame.assign(step=step + 1, event=event, weight=weight)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = CoxPHFitter(penalizer=penalizer).fit(
                frame, "step", "event", weights_col="weight"
            )
            coef[varying] = model.params_.to_numpy()
        except exceptions.ConvergenceError:
            outcome = "That cause is modelled without covariates."
        else:
            doubtful = any(issubclass(w.category, exceptions.ConvergenceWarning) for w in caught)
            outcome = "Its coefficients may be far too large." if doubtful else ""
    if outcome:
        warn(
            f"The Cox model for {cause} ({event.sum()} events) did not converge cleanly, as when "
            f"a covariate separates its events from the other pairs. {outcome} Use a penalizer "
            "such as 0.1, or fewer covariates.",
            ConvergenceWarning,
        )
    return coef
