"""What the models of θ(x) share."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from rte_learn._base.options import error_rate
from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._base.warn import warn
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._data.callers import is_tuning_tau
from rte_learn._data.design import Design, warn_if_leaking
from rte_learn._data.pairs import Pairs, resolve_table
from rte_learn._data.tables import find_names, survival_arms
from rte_learn._effects.base import forget_fit
from rte_learn._effects.fitting import for_prediction
from rte_learn._effects.per_pair import pseudo_values_of
from rte_learn._effects.value_correction import ValueCorrection
from rte_learn._io.frames import column_names
from rte_learn._regression.targets import (
    Adjust,
    corrected_values,
    depends_on_covariates,
    is_in_fold,
    warn_if_not_adjusted,
)
from rte_learn._study.layout import listed
from rte_learn.exceptions import DataWarning, HorizonWarning
from rte_learn.metrics import brier_score


class ThetaModel(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A regressor whose target is a pair table and whose prediction is θ(x)."""

    tau: Tau
    _correction: ValueCorrection | None = None

    def _start(
        self, X: Any, y: Frame, sample_weight: Vector | None, groups: Vector | None = None
    ) -> tuple[Pairs, AalenJohansen]:
        forget_fit(self)
        pairs = resolve_table(y, X=X, sample_weight=sample_weight, groups=groups)
        if not is_in_fold():
            _warn_if_out_of_order(y)
            warn_if_leaking(X, pairs)
        return pairs, for_prediction(pairs, self.tau)

    def _finish(self, pairs: Pairs, fit: AalenJohansen) -> None:
        self.tau_ = pairs.clock.restore(fit.outcomes.horizon)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the score is not R², and is never above 0
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "tau_")

    def _design(self, X: Any, *, reset: bool) -> Design:
        """Return the covariates as finite floats."""
        if not reset:
            check_is_fitted(self)
        design = Design.of(X, self)
        validate_data(self, X, reset=reset, skip_check_array=True)
        return design

    def _censoring_covariates(self, X: Any) -> Any:
        """Return ``X`` if censoring may depend on it, and otherwise None."""
        return X if depends_on_covariates(getattr(self, "censoring", "independent")) else None

    def _targets(self, X: Any, pairs: Pairs, fit: AalenJohansen, adjust: Adjust) -> Array:
        """Return the pseudo-values in the caller's row order, and keep their correction."""
        names = [] if adjust is None else listed(adjust)
        values, correction = corrected_values(pairs, fit, self._censoring_covariates(X), names)
        self._correction = correction if names else None
        warn_if_not_adjusted(X, pairs, adjust, correction.names)
        return values

    def score(self, X: Frame, y: Frame, *, sample_weight: Vector | None = None) -> float:
        """Return the negative Brier score at ``tau_``.

        A model with ``adjust`` predicts for partners who are alike, which these pairs are not. Its
        score is minus the mean squared error of their pseudo-values, corrected as the training
        pairs' were. The two kinds of score cannot be compared.

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            One row of covariates for each pair.
        y : pair table
            The outcomes.
        sample_weight : array-like of shape (n_pairs,), optional
            Sampling weights.

        Returns
        -------
        float
            At most 0; higher is better. Unless the model has ``censoring="covariates"``, it
            assumes that censoring does not depend on ``X``.

        See Also
        --------
        rte_learn.metrics.brier_score : The score, for any predictions.
        """
        check_is_fitted(self)
        _warn_if_tau_is_tuned()
        pairs = resolve_table(y, X=X, sample_weight=sample_weight)
        theta = self.predict(X)
        for_censoring = self._censoring_covariates(X)
        if self._correction is None:
            return -brier_score(pairs, theta, self.tau_, X=for_censoring)
        pairs.warn_if_unused(takes_groups=False)
        plain = pseudo_values_of(for_prediction(pairs, self.tau_), for_censoring)
        error = self._correction.apply(pairs, plain) - theta
        return -float(np.average(error**2, weights=pairs.weight))


def critical_values(confidence_level: float, df: Array | float) -> Array:
    """Return Student's two-sided quantiles: the normal one for an infinite df, and NaN for NaN."""
    return np.asarray(stats.t.isf(error_rate(confidence_level) / 2, df))


def wald_table(
    estimate: Array, se: Array, terms: Any, confidence_level: float, df: Array | float = np.inf
) -> pd.DataFrame:
    """Return coefficients with their intervals and tests of 0."""
    half_width = critical_values(confidence_level, df) * se
    pvalue = 2 * stats.t.sf(np.abs(estimate / se), df)
    columns = {
        "estimate": estimate,
        "se": se,
        "ci_low": estimate - half_width,
        "ci_high": estimate + half_width,
        "pvalue": np.maximum(pvalue, np.finfo(float).tiny),  # never 0
    }
    return pd.DataFrame(columns, index=terms)


def _warn_if_out_of_order(y: Frame) -> None:
    names = column_names(y)
    if names is None or survival_arms(y) is not None:
        return
    places = find_names("y", names)
    if places != sorted(places):
        warn(
            "The outcome columns of y are not in the order time1, event1, time2, event2. This fit "
            "reads them by name, but wrappers such as BaggingRegressor and RFE pass y on as a bare "
            "array, which is read by position and would swap the arms. Put them in that order.",
            DataWarning,
        )


def _warn_if_tau_is_tuned() -> None:
    if is_tuning_tau():
        warn(
            "This search tunes tau, but scores at different horizons cannot be compared: a short "
            "one wins, since its pairs are mostly ties. Fix tau, and take it out of the grid.",
            HorizonWarning,
        )
