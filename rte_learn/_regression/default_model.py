"""The regressor that `HeterogeneityTest` uses when it is given no model."""

from typing import Any, Self

import numpy as np
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import RidgeCV
from sklearn.tree import DecisionTreeRegressor
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.types import Array
from rte_learn._data.any_covariates import Coder
from rte_learn._data.design import standardize

_N_TREES = 100
_PENALTIES = np.logspace(0, 3, 7)  # pseudo-values are noisy, so the useful ones are large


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
        self.ridge_ = RidgeCV(_PENALTIES).fit(columns, y, sample_weight=sample_weight)
        self.trees_ = _grow_forest(columns, y, sample_weight, self.random_state)
        return self

    def predict(self, X: Any) -> Array:
        """Return the mean of the two predictions."""
        check_is_fitted(self)
        columns = (self._coder.matrix(X) - self._mean) / self._scale
        for_trees = columns.astype(np.float32)
        by_tree = (tree.predict(for_trees, check_input=False) for tree in self.trees_)
        forest = sum(by_tree) / len(self.trees_)
        return np.asarray((self.ridge_.predict(columns) + forest) / 2)


def _grow_forest(
    columns: Array, values: Array, weight: Array | None, seed: int | None
) -> list[DecisionTreeRegressor]:
    """Grow each tree on a bootstrap sample, with half the columns to choose from at each split.

    On a few hundred pairs, ``RandomForestRegressor`` spends two thirds of its time in copying and
    checking its trees, and a test needs 41 forests.
    """
    rng = np.random.RandomState(seed)
    n_rows = len(values)
    for_trees = columns.astype(np.float32)  # as a tree expects, when it does not check
    weight = np.ones(n_rows) if weight is None else weight
    trees = []
    with config_context(skip_parameter_validation=True):
        for _ in range(_N_TREES):
            times_drawn = np.bincount(rng.randint(n_rows, size=n_rows), minlength=n_rows)
            tree = DecisionTreeRegressor(min_samples_leaf=10, max_features=0.5, random_state=rng)
            tree.fit(for_trees, values, sample_weight=times_drawn * weight, check_input=False)
            trees.append(tree)
    return trees
