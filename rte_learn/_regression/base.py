"""What the models of θ(x) share."""

from typing import Any

import numpy as np
from scipy import linalg
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from rte_learn._core.estimate import AalenJohansen
from rte_learn._data.columns import Column, listing
from rte_learn._data.pairs import Pairs, resolve_table
from rte_learn._effects.base import forget_fit
from rte_learn._effects.fitting import for_prediction
from rte_learn._typing import Array
from rte_learn.metrics import brier_score


class ThetaModel(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A regressor whose target is a pair table and whose prediction is θ(x)."""

    tau: Any

    def _start(
        self, X: Any, y: Any, sample_weight: Any, groups: Any = None
    ) -> tuple[Pairs, AalenJohansen]:
        forget_fit(self)
        pairs = resolve_table(y, X=X, sample_weight=sample_weight, groups=groups)
        return pairs, for_prediction(pairs, self.tau)

    def _finish(self, pairs: Pairs, fit: AalenJohansen) -> None:
        self.tau_ = pairs.clock.restore(fit.outcomes.horizon)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.regressor_tags.poor_score = True  # the score is not R², and is never above 0
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "tau_")

    def _numeric(self, X: Any, *, reset: bool) -> Array:
        """Return the covariates as finite floats."""
        if not reset:
            check_is_fitted(self)
        try:
            matrix: Array = validate_data(
                self, X, reset=reset, dtype=float, ensure_all_finite=False
            )
        except ValueError as error:
            if "could not convert" not in str(error):
                raise
            raise ValueError(
                f"X must be numeric ({error}). Encode categories first, for example with "
                "OneHotEncoder(drop='first') in a Pipeline."
            ) from error
        for j in np.flatnonzero(~np.isfinite(matrix).all(axis=0)):
            index = X.index if hasattr(X, "iloc") else None
            Column(f"X column {self._names()[j]!r}", matrix[:, j], index).refuse(
                ~np.isfinite(matrix[:, j]), "NaN or infinite values", "Impute or remove them."
            )
        return matrix

    def _names(self) -> list[str]:
        default = [f"x{j}" for j in range(self.n_features_in_)]
        return list(getattr(self, "feature_names_in_", default))

    def _require_full_rank(self, standardized: Array) -> None:
        """Raise if some centred, scaled covariates repeat the others or the intercept."""
        triangle, pivots = linalg.qr(standardized, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(np.diag(triangle)) > 1e-7 * np.sqrt(len(standardized)))
        if rank < standardized.shape[1]:
            names = [self._names()[j] for j in sorted(pivots[rank:])]
            raise ValueError(
                f"The columns of X are collinear: {listing(names)} can be written in terms of "
                "the others and a constant. Remove the redundant or constant columns, as "
                "OneHotEncoder(drop='first') does, or use more pairs."
            )

    def score(self, X: Any, y: Any, *, sample_weight: Any = None) -> float:
        """Return the negative Brier score at ``tau_``.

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
            At most 0; higher is better. It assumes that censoring does not depend on ``X``.
        """
        check_is_fitted(self)
        pairs = resolve_table(y, X=X, sample_weight=sample_weight)
        return -brier_score(pairs, self.predict(X), self.tau_)


def standardize(matrix: Array) -> tuple[Array, Array, Array]:
    """Return centred, scaled columns, with their means and scales. A constant becomes 0."""
    mean, scale = matrix.mean(axis=0), matrix.std(axis=0)
    constant = scale <= 1e-13 * np.abs(mean)
    scale = np.where(constant, np.inf, scale)
    return (matrix - mean) / scale, mean, scale
