"""A generalized estimating equation on pseudo-values."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.columns import Column, listing
from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._base.vocabulary import check_choice
from rte_learn._base.warn import warn
from rte_learn._core.causes import SIGN
from rte_learn._core.few_sets import FEWEST_SETS, Precision, Variances
from rte_learn._core.gee import Solution, solve_gee
from rte_learn._core.intervals import SCALES
from rte_learn._data.design import standardize
from rte_learn._io.frames import index_of
from rte_learn._regression.base import ThetaModel, critical_values, wald_table
from rte_learn._regression.targets import Adjust
from rte_learn.exceptions import (
    ConvergenceWarning,
    DegenerateEstimateWarning,
    FewDecidedPairsWarning,
)

_LINKS = {"logit": SCALES["logit"], "identity": SCALES["linear"]}
_MAX_EVALUATIONS = 500


class RTELinearModel(ThetaModel):
    """Model link(θ(x)) = intercept + x·coef, with standard errors for inference.

    It solves Σ w·(∂μ/∂β)(pseudo-value − μ) = 0: a GEE with Gaussian variance and plain sandwich
    standard errors.

    Collinear columns are an error. Separation and failure to converge give a warning and
    infinite standard errors, so that predictions still work but nothing looks significant.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon. Unresolved probability counts as ties, and widens only `predict_interval`.
    link : {"logit", "identity"}, default="logit"
        With ``"logit"``, exp(coef) is a ratio of win odds.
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
    coef_, coef_se_ : ndarray of shape (n_features,)
        The coefficients and their sandwich standard errors.
    intercept_, intercept_se_ : float
        The intercept and its standard error.
    covariance_ : ndarray of shape (n_features + 1, n_features + 1)
        The sandwich covariance of the intercept and the coefficients, in that order.
    tau_ : float or Timedelta
        The horizon used.

    See Also
    --------
    ModifierTest : Search many covariates, with p-values that allow for the search.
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
        self,
        tau: Tau = None,
        *,
        link: str = "logit",
        censoring: str = "independent",
        adjust: Adjust = None,
    ) -> None:
        self.tau = tau
        self.link = link
        self.censoring = censoring
        self.adjust = adjust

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
        design, self._to_user = _orthonormal(columns, mean, scale)
        values = self._targets(X, pairs, fit, self.adjust)[data.order]
        link = _LINKS[self._link]
        solution = solve_gee(design, values, data.weight_or_ones, link, _MAX_EVALUATIONS)
        self._variances = None
        if _is_proper(solution, self._link):
            self._variances = Variances(solution, data.group, SIGN[data.cause] != 0)
        self._widening = fit.unresolved / 2

        estimate = self._to_user @ solution.coef
        self.covariance_ = self._covariance()
        se = np.sqrt(np.diag(self.covariance_))
        self.intercept_ = float(estimate[0])
        self.coef_ = estimate[1:]
        self.intercept_se_ = float(se[0])
        self.coef_se_ = se[1:]
        self._finish(pairs, fit)
        return self

    def _covariance(self) -> Array:
        """Return the sandwich covariance, with an infinite variance where it says nothing."""
        if self._variances is None:
            return np.full(self._to_user.shape, np.inf)
        covariance = self._variances.covariance(self._to_user)
        flat = np.flatnonzero(self._variances.sandwich_se(self._to_user) == 0)
        if len(flat):
            warn(
                "Some terms have a standard error of 0, because the outcomes behind them do not "
                "vary. It is set to infinity. Use more pairs or groups, or fewer covariates.",
                DegenerateEstimateWarning,
            )
        covariance[flat, flat] = np.inf
        return covariance

    def _precision(self, terms: Array) -> Precision:
        """Return the guarded se of combinations of the intercept and the coefficients."""
        if self._variances is None:
            return Precision(np.full(len(terms), np.inf), np.full(len(terms), np.inf))
        return self._variances.guarded(terms @ self._to_user)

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

    def predict_interval(self, X: Frame, confidence_level: float = 0.95) -> pd.DataFrame:
        """Predict θ(x), with an interval that holds if the model is right.

        It is an interval for θ at these covariates, and not for one pair's outcome. It is formed
        on the scale of the link, guarded as in `summary`, and widened for an unresolved tail.

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            Covariates.
        confidence_level : float, default=0.95
            The coverage aimed at, for each row alone.

        Returns
        -------
        DataFrame
            A row for each of ``X``, with ``theta``, its ``se``, ``ci_low`` and ``ci_high``. A
            prediction that rests on fewer than five pairs or sets has no interval, and warns.

        Examples
        --------
        >>> import pandas as pd
        >>> from rte_learn.datasets import load_retinopathy
        >>> pairs = load_retinopathy()
        >>> model = RTELinearModel(tau=60).fit(pairs[["age"]], pairs)
        >>> model.predict_interval(pd.DataFrame({"age": [10, 40]})).round(2)
           theta    se  ci_low  ci_high
        0   0.60  0.04    0.52     0.67
        1   0.77  0.04    0.68     0.84
        """
        covariates = self._design(X, reset=False).matrix
        link = _LINKS[self._link]
        linear = covariates @ self.coef_ + self.intercept_
        theta = link.inverse(linear)
        linear_se, df = self._precision(np.column_stack([np.ones(len(linear)), covariates]))
        if np.isnan(df).any():
            rows = Column("X", df, index_of(X)).where(np.isnan(df))
            _warn_of_few_sets(f"The prediction at {rows}", "interval")

        # se(θ) = se(link θ)·dθ/d(link θ), and the tail's u/2 goes the other way.
        slope = np.maximum(link.inverse_slope(theta), np.finfo(float).eps)
        widened_se = np.hypot(linear_se, self._widening / slope)
        half_width = critical_values(confidence_level, df) * widened_se
        columns = {
            "theta": np.clip(theta, 0, 1),
            "se": linear_se * slope,
            "ci_low": np.clip(link.inverse(linear - half_width), 0, 1),
            "ci_high": np.clip(link.inverse(linear + half_width), 0, 1),
        }
        return pd.DataFrame(columns, index=index_of(X))

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return each term on the scale of the link, with an interval and a test of 0.

        A term can rest on a few pairs that all tie, so that its sandwich standard error is near 0.
        Where fewer than 10 decided pairs or sets can be expected behind it, ``se`` is at least that
        from one residual variance for all pairs, and Student's t replaces the normal law. A term
        that rests on fewer than five pairs or sets has no interval or p-value, and warns.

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
        se, df = self._precision(np.eye(len(estimate)))
        se[np.isinf(np.diag(self.covariance_))] = np.inf
        if np.isnan(df).any():
            names = [self._terms[j] for j in np.flatnonzero(np.isnan(df))]
            _warn_of_few_sets(f"The term {listing(names)}", "interval or p-value")
        return wald_table(estimate, se, self._terms, confidence_level, df)


def _warn_of_few_sets(subject: str, lacking: str) -> None:
    warn(
        f"{subject} rests in effect on fewer than {FEWEST_SETS} pairs or sets, so it has no "
        f"{lacking}. Merge rare levels or leave them out, and take the logarithm of a covariate "
        "with a few extreme values.",
        FewDecidedPairsWarning,
    )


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
