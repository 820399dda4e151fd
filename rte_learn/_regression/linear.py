"""A generalized estimating equation on pseudo-values."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._base.vocabulary import check_choice
from rte_learn._base.warn import warn
from rte_learn._core.estimate import by_unit
from rte_learn._core.gee import Solution, solve_gee
from rte_learn._core.intervals import SCALES
from rte_learn._data.design import standardize
from rte_learn._effects.per_pair import pseudo_values_of
from rte_learn._regression.base import ThetaModel, wald_table
from rte_learn.exceptions import ConvergenceWarning, DegenerateEstimateWarning

_LINKS = {"logit": SCALES["logit"], "identity": SCALES["linear"]}
_MAX_EVALUATIONS = 500
_SOLVER_NOISE = 1e-8


class RTELinearModel(ThetaModel):
    """Model link(θ(x)) = intercept + x·coef, with standard errors for inference.

    It solves Σ w·(∂μ/∂β)(pseudo-value − μ) = 0: a GEE with Gaussian variance and plain sandwich
    standard errors.

    Collinear columns are an error. Separation and failure to converge give a warning and
    infinite standard errors, so that predictions still work but nothing looks significant.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon. Unresolved probability counts as ties, and does not widen the intervals.
    link : {"logit", "identity"}, default="logit"
        With ``"logit"``, exp(coef) is a ratio of win odds.
    censoring : {"independent", "covariates"}, default="independent"
        With ``"covariates"``, censoring may depend on ``X``, which must then be numeric: the
        pseudo-values and the score are the doubly robust ones.

    Attributes
    ----------
    coef_, coef_se_ : ndarray of shape (n_features,)
        The coefficients and their standard errors.
    intercept_, intercept_se_ : float
        The intercept and its standard error.
    tau_ : float or Timedelta
        The horizon used.

    See Also
    --------
    RTERegressor : θ(x) from any regressor.
    RTECoxModel : θ(x) from proportional hazards.

    References
    ----------
    Andersen PK, Klein JP, Rosthøj S (2003). Generalised linear models for correlated
    pseudo-observations, with applications to multi-state models. *Biometrika* 90, 15–27.

    Examples
    --------
    >>> from rte_learn import RTELinearModel
    >>> from rte_learn.datasets import load_retinopathy
    >>> pairs = load_retinopathy().assign(adult=lambda table: table["age"] >= 20)
    >>> RTELinearModel(tau=60).fit(pairs[["adult"]], pairs).summary().round(2)
               estimate    se  ci_low  ci_high  pvalue
    intercept      0.41  0.17    0.08     0.74    0.01
    adult          0.62  0.27    0.10     1.14    0.02
    """

    # With routing on, the groups that split the folds also cluster the standard errors.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self, tau: Tau = None, *, link: str = "logit", censoring: str = "independent"
    ) -> None:
        self.tau = tau
        self.link = link
        self.censoring = censoring

    def fit(
        self,
        X: Frame,
        y: Frame,
        *,
        sample_weight: Vector | None = None,
        groups: Vector | None = None,
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            One row of numeric covariates for each pair, without a constant column.
        y : pair table
            The outcomes.
        sample_weight : array-like of shape (n_pairs,), optional
            Sampling weights.
        groups : array-like of shape (n_pairs,), optional
            Clusters for the standard errors, such as matched sets.

        Returns
        -------
        self
            The fitted model.
        """
        self._link = check_choice("link", self.link, _LINKS)  # by name, so that it pickles
        pairs, fit = self._start(X, y, sample_weight, groups)
        pairs.warn_if_unused()
        data = fit.outcomes
        covariates = self._design(X, reset=True)
        columns, mean, scale = standardize(covariates.matrix[data.order])
        covariates.require_full_rank(columns)
        self._terms = ["intercept", *covariates.names]
        design, to_user = _orthonormal(columns, mean, scale)
        values = pseudo_values_of(fit, self._censoring_covariates(X))[data.order]
        link = _LINKS[self._link]
        solution = solve_gee(design, values, data.weight_or_ones, link, _MAX_EVALUATIONS)
        se = np.full(len(self._terms), np.inf)
        if _is_proper(solution, self._link):
            influence = solution.row_weights() * solution.residual[:, None]
            se = _sandwich(by_unit(influence, data.group), to_user)
        estimate = to_user @ solution.coef
        self.intercept_ = float(estimate[0])
        self.coef_ = estimate[1:]
        self.intercept_se_ = float(se[0])
        self.coef_se_ = se[1:]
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
            Predictions, clipped to [0, 1].
        """
        linear = self._design(X, reset=False).matrix @ self.coef_ + self.intercept_
        return np.asarray(np.clip(_LINKS[self._link].inverse(linear), 0, 1))

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return each term on the scale of the link, with an interval and a test of 0.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        DataFrame
            Columns ``estimate``, ``se``, ``ci_low``, ``ci_high`` and ``pvalue``. With the
            identity link, no effect is an intercept of ½, which its p-value does not test.
        """
        check_is_fitted(self)
        estimate = np.append(self.intercept_, self.coef_)
        se = np.append(self.intercept_se_, self.coef_se_)
        return wald_table(estimate, se, self._terms, confidence_level)


def _orthonormal(columns: Array, mean: Array, scale: Array) -> tuple[Array, Array]:
    """Return an orthonormal design, and the matrix that turns its coefficients into the user's.

    In such a design, "no information in some direction" is a plain threshold.
    """
    n_rows = len(columns)
    basis, triangle = np.linalg.qr(np.column_stack([np.ones(n_rows), columns]))
    # A slope is divided by its column's scale, and the intercept gives up slope × mean.
    unstandardize = np.diag(np.append(1, 1 / scale))
    unstandardize[0, 1:] = -mean / scale
    to_user = unstandardize @ np.linalg.inv(triangle) * np.sqrt(n_rows)
    return basis * np.sqrt(n_rows), to_user


def _is_proper(solution: Solution, link: str) -> bool:
    """Tell whether the solver found finite coefficients, with a warning if not."""
    if link == "logit" and solution.is_flat:
        problem = (
            "Separation: for some covariate values the pairs are (nearly) all wins or all losses, "
            "so a coefficient runs to infinity. Merge rare categories, or use link='identity'."
        )
    elif not solution.converged:
        problem = (
            f"The solver did not converge in {_MAX_EVALUATIONS} steps. Use fewer covariates, or "
            "link='identity'."
        )
    else:
        return True
    warn(f"{problem} The standard errors are set to infinity.", ConvergenceWarning)
    return False


def _sandwich(influence: Array, to_user: Array) -> Array:
    """Return standard errors from each independent unit's influence on β."""
    se = np.linalg.norm(influence @ to_user.T, axis=0)
    unitless_se = se / np.linalg.norm(to_user, axis=1)
    flat = unitless_se < _SOLVER_NOISE
    if flat.any():
        warn(
            "Some terms have a standard error of 0, because the outcomes behind them do not "
            "vary. It is set to infinity. Use more pairs or groups, or fewer covariates.",
            DegenerateEstimateWarning,
        )
    return np.where(flat, np.inf, se)
