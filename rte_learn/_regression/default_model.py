"""The regressor that `HeterogeneityTest` uses when it is given no model."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import RidgeCV
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.types import Array
from rte_learn._data.any_covariates import Coder
from rte_learn._data.design import standardize

_PENALTIES = np.logspace(0, 4, 9)  # pseudo-values are noisy, so the useful ones are large


class RidgeAndForest(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """The mean of a ridge regression, for trends, and a random forest, for the rest.

    It takes numbers, text, categories, dates and missing values. A missing number takes the mean,
    beside an indicator, and a level that training did not show has none of the indicators.
    """

    def __init__(self, random_state: int | None = None) -> None:
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def fit(self, X: Any, y: Array, sample_weight: Array | None = None) -> Self:
        """Fit both regressors to the coded and standardized covariates."""
        self._coder = Coder.of(X)
        columns, self._mean, self._scale = standardize(self._coder.matrix(X))
        forest = RandomForestRegressor(
            n_estimators=100, min_samples_leaf=10, max_features=0.5, random_state=self.random_state
        )
        self.ridge_ = RidgeCV(_PENALTIES).fit(columns, y, sample_weight=sample_weight)
        self.forest_ = forest.fit(columns, y, sample_weight=sample_weight)
        return self

    def predict(self, X: Any) -> Array:
        """Return the mean of the two predictions."""
        check_is_fitted(self)
        columns = (self._coder.matrix(X) - self._mean) / self._scale
        return np.asarray((self.ridge_.predict(columns) + self.forest_.predict(columns)) / 2)
