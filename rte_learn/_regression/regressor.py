"""Any scikit-learn regressor, fitted to pseudo-values."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.compose import ColumnTransformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import FeatureUnion
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._base.warn import warn
from rte_learn._data.any_covariates import as_matrix
from rte_learn._data.covariates import refuse_dates, take_rows, without_dictionaries
from rte_learn._effects.base import with_default
from rte_learn._regression.base import ThetaModel
from rte_learn._regression.default_model import RidgeAndForest
from rte_learn._regression.targets import Adjust, is_in_fold
from rte_learn._regression.wrappers import first_step, weight_argument
from rte_learn.exceptions import DataWarning

_COLUMNWISE = (ColumnTransformer, FeatureUnion, FunctionTransformer, OneHotEncoder, OrdinalEncoder)
_LARGEST_MISS = 0.03  # of the mean prediction, that goes without a warning


class RTERegressor(ThetaModel):
    """Predict θ(x) with any regressor, fitted to the training pairs' `pseudo_values`.

    Only a loss that estimates a mean, such as the squared error, gives θ(x). The model warns if
    its mean prediction for the training pairs is far from their θ, as that of ``SVR`` can be.

    Parameters
    ----------
    estimator : regressor, optional
        The regressor to clone; by default ``Ridge()``. It gets ``X`` as given.
    tau : float, timedelta or "auto", optional
        The horizon. Fix it when cross-validating: with ``None`` each fold has its own.
    censoring : {"independent", "covariates"}, default="independent"
        With ``"covariates"``, censoring may depend on ``X``, which must then be numeric: the
        pseudo-values and the score are the doubly robust ones.
    adjust : list of str, optional
        The members' covariates in ``y`` whose gaps between partners are corrected for, without the
        suffixes 1 and 2. θ(x) is then for a partner just like the treated member. Give them after
        matching, where gaps pass for a change in the effect. By default none are; ``[]`` says so
        on purpose.

    Attributes
    ----------
    estimator_ : regressor
        The fitted clone.
    coef_, feature_importances_ : ndarray of shape (n_features,)
        The regressor's own, if it has them, as ``SelectFromModel`` needs.
    tau_ : float or Timedelta
        The horizon used.
    n_features_in_ : int
        The number of covariates.
    feature_names_in_ : ndarray of str
        Their names, if ``X`` had any.

    See Also
    --------
    RTELinearModel : Coefficients with standard errors.
    RTECoxModel : θ(x) from proportional hazards.
    HeterogeneityTest : Whether the predictions tell who benefits.
    pseudo_values : The regressor's target.

    References
    ----------
    Andersen PK, Klein JP, Rosthøj S (2003). Generalised linear models for correlated
    pseudo-observations, with applications to multi-state models. *Biometrika* 90, 15–27.

    Examples
    --------
    >>> from rte_learn import RTERegressor
    >>> from rte_learn.datasets import load_retinopathy
    >>> pairs = load_retinopathy()
    >>> model = RTERegressor(tau=60).fit(pairs[["age"]].to_numpy(), pairs)
    >>> young, old = model.predict([[10], [50]])
    >>> bool(0.5 < young < old)
    True
    """

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        tau: Tau = None,
        censoring: str = "independent",
        adjust: Adjust = None,
    ) -> None:
        self.estimator = estimator
        self.tau = tau
        self.censoring = censoring
        self.adjust = adjust

    @property
    def coef_(self) -> Any:
        """The fitted regressor's coefficients, if it has any."""
        check_is_fitted(self)
        return self.estimator_.coef_

    @property
    def feature_importances_(self) -> Any:
        """The fitted regressor's importances, if it has any."""
        check_is_fitted(self)
        return self.estimator_.feature_importances_

    def _censoring_covariates(self, X: Any) -> Any:
        covariates = super()._censoring_covariates(X)
        if covariates is not None and isinstance(self.estimator, RidgeAndForest):
            return as_matrix(covariates)  # it takes any X
        return covariates

    def _template(self) -> Any:
        return Ridge() if self.estimator is None else self.estimator

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        inner = get_tags(self._template()).input_tags
        tags.input_tags.sparse = inner.sparse
        tags.input_tags.allow_nan = inner.allow_nan
        tags.input_tags.pairwise = inner.pairwise
        return tags

    def set_params(self, **params: object) -> Self:
        """Set parameters; those of the default regressor are reached as ``estimator__name``.

        Parameters
        ----------
        **params : dict
            Names and values.

        Returns
        -------
        self
            The estimator.
        """
        super().set_params(**with_default(self, "estimator", Ridge(), params))
        return self

    def fit(self, X: Frame, y: Frame, *, sample_weight: Vector | None = None) -> Self:
        """Fit the regressor.

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            One row of covariates for each pair.
        y : pair table
            The outcomes.
        sample_weight : array-like of shape (n_pairs,), optional
            Sampling weights, for both the pseudo-values and the regressor. It gets them scaled
            to a mean of 1, and never sees a pair of weight 0.

        Returns
        -------
        self
            The fitted model.
        """
        pairs, fit = self._start(X, y, sample_weight)
        pairs.warn_if_unused(takes_groups=False)
        estimator = clone(self._template())
        if is_classifier(estimator):
            raise ValueError("estimator must be a regressor: pseudo-values are not classes.")
        validate_data(self, X, skip_check_array=True)
        X = _checked(X, estimator)
        target = self._targets(X, pairs, fit, self.adjust)
        weight = pairs.weight
        # A kernel has a column for each pair too, so there no row can go.
        is_kernel = get_tags(estimator).input_tags.pairwise
        if weight is not None and not weight.all() and not is_kernel:
            rows = np.flatnonzero(weight)
            X = take_rows(X, rows)
            target = target[rows]
            weight = weight[rows]
        options = {} if weight is None else {weight_argument(estimator): weight}
        self.estimator_ = estimator.fit(X, target, **options)
        if not is_in_fold():
            _warn_if_off_the_mean(self.estimator_, X, target, weight)
        self._finish(pairs, fit)
        return self

    def predict(self, X: Frame) -> Array:
        """Predict θ(x).

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            Covariates.

        Returns
        -------
        ndarray of shape (n_pairs,)
            The regressor's predictions, clipped to [0, 1].
        """
        check_is_fitted(self)
        predicted = np.ravel(self.estimator_.predict(_checked(X, self.estimator_)))
        validate_data(self, X, skip_check_array=True, reset=False)
        return np.asarray(np.clip(predicted, 0, 1))


def _warn_if_off_the_mean(estimator: Any, X: Any, target: Array, weight: Array | None) -> None:
    """Warn if the predictions for the training pairs do not average to their θ."""
    share = np.full(len(target), 1 / len(target)) if weight is None else weight / weight.sum()
    theta = share @ target
    se = np.linalg.norm(share * (target - theta))
    mean_prediction = share @ np.ravel(estimator.predict(X))
    if abs(mean_prediction - theta) > max(_LARGEST_MISS, 2 * se):
        warn(
            f"The regressor predicts {mean_prediction:.2f} on average for the training pairs, "
            f"whose theta is {theta:.2f}. Only a loss that estimates a mean gives theta(x): SVR's, "
            "Huber's, the absolute error and quantiles do not. Use the squared error, with an "
            "intercept, as Ridge and RandomForestRegressor do.",
            DataWarning,
        )


def _checked(X: Any, estimator: BaseEstimator) -> Any:
    """Return ``X`` once nothing in it can turn into a number unseen."""
    X = without_dictionaries(X)
    if not _may_convert_dates(first_step(estimator)):
        refuse_dates(X)
    return X


def _may_convert_dates(step: Any) -> bool:
    """Tell whether a step picks columns or is the user's own, and so may be there for the dates."""
    is_users_own = not type(step).__module__.startswith("sklearn.")
    if isinstance(step, (*_COLUMNWISE, RidgeAndForest)):
        return True
    return is_users_own and hasattr(step, "transform")
