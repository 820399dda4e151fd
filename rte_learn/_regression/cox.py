"""θ(x) from cause-specific Cox models."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._core.causes import Outcomes
from rte_learn._core.cox import breslow, risks
from rte_learn._core.doubly_robust import CAUSES
from rte_learn._core.incidence import Incidence
from rte_learn._data.design import standardize
from rte_learn._data.one_member import warn_if_one_member
from rte_learn._data.pairs import warn_ungrouped
from rte_learn._effects.hazards import cause_model, check_penalizer, solve
from rte_learn._regression.base import ThetaModel, wald_table
from rte_learn._regression.targets import is_in_fold

_CAUSE_NAMES = ("win", "loss", "tie")


class RTECoxModel(ThetaModel):
    """Predict θ(x) = ½ + (F_win(τ | x) − F_loss(τ | x))/2 from cause-specific Cox models.

    Wins, losses and ties before τ each get a Cox model, with Breslow's rule for tied times.
    Their hazards enter a product-limit, with each step's total capped at 1, so zero coefficients
    give θ̂. Censoring may depend on the covariates; the model assumes proportional hazards
    instead. With more than 1,000 event times, predictions are exact to 1e-4.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon. Fix it when cross-validating: with ``None`` each fold has its own.
    penalizer : float, default=0.0
        A ridge penalty on the standardized coefficients, on the scale that lifelines uses.

    Attributes
    ----------
    tau_ : float or Timedelta
        The horizon used.
    n_features_in_ : int
        The number of covariates.
    feature_names_in_ : ndarray of str
        Their names, if ``X`` had any.

    See Also
    --------
    RTERegressor : θ(x) from any regressor, without proportional hazards.
    RTELinearModel : Coefficients on θ itself.

    References
    ----------
    Prentice RL, Kalbfleisch JD, Peterson AV, Flournoy N, Farewell VT, Breslow NE (1978). The
    analysis of failure times in the presence of competing risks. *Biometrics* 34, 541–554.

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

    # With routing on, the groups that split the folds also cluster the standard errors.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(self, tau: Tau = None, *, penalizer: float = 0.0) -> None:
        self.tau = tau
        self.penalizer = penalizer

    def fit(
        self,
        X: Frame,
        y: Frame,
        *,
        sample_weight: Vector | None = None,
        groups: Vector | None = None,
    ) -> Self:
        """Fit the models.

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            One row of numeric covariates for each pair.
        y : pair table
            The outcomes.
        sample_weight : array-like of shape (n_pairs,), optional
            Sampling weights.
        groups : array-like of shape (n_pairs,), optional
            Clusters for the standard errors of `summary`, such as matched sets.

        Returns
        -------
        self
            The fitted model.
        """
        penalizer = check_penalizer(self.penalizer)
        pairs, fit = self._start(X, y, sample_weight, groups)
        pairs.warn_if_unused(takes_groups=False)  # the sets matter only to `summary`
        if not is_in_fold():
            warn_if_one_member(X, pairs, can_adjust=False)
        data = fit.outcomes
        covariates = self._design(X, reset=True)
        columns, self._mean, self._scale = standardize(covariates.matrix[data.order])
        if penalizer == 0 and data.sign.any():
            covariates.require_full_rank(columns)
        self._names = covariates.names
        self._ungrouped = pairs.ungrouped_sets
        self._fit_causes(data, columns, penalizer)
        self._finish(pairs, fit)
        return self

    def _fit_causes(self, data: Outcomes, columns: Array, penalizer: float) -> None:
        """Fit λ_j(t | x) = λ_j(t)·exp(β_j′x) for wins, losses and ties, on standardized x."""
        robust = data.weight is not None or data.group is not None
        self._coef = np.empty((columns.shape[1], len(CAUSES)))
        self._se = {}  # in the covariates' own units, for each cause that has events
        baseline_hazards = []
        for j, cause in enumerate(CAUSES):
            model = cause_model(data, columns, cause, penalizer)
            coef, converged = solve(model, cause)
            self._coef[:, j] = coef
            hazard_ratios = risks(columns, coef)
            baseline_hazards.append(breslow(model.step, model.event, model.weight, hazard_ratios))
            if model.event.any():
                se = model.standard_errors(coef, robust, data.group)
                known = converged & np.isfinite(self._scale)  # a constant has an infinite scale
                self._se[j] = np.divide(se, self._scale, out=np.full(len(se), np.inf), where=known)
        # Predictions take a shortcut up to twice the largest hazard ratio among these pairs.
        usual_limit = 2 * risks(columns, self._coef).max(axis=0)
        self._incidence = Incidence(np.array(baseline_hazards), usual_limit)

    def predict(self, X: Frame) -> Array:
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
        covariates = self._design(X, reset=False).matrix
        columns = (covariates - self._mean) / self._scale
        # θ(x) = ½ + (F_win(τ | x) − F_loss(τ | x))/2
        net_benefit = self._incidence.net(risks(columns, self._coef))
        return np.asarray(np.clip((1 + net_benefit) / 2, 0, 1))

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the hazard ratios of each cause that has events, as R's ``coxph`` gives them.

        A win is the control failing first, so a ratio above 1 for wins, or under 1 for losses,
        goes with a larger θ. With weights or groups the standard errors are robust ones. They
        are infinite where a model has no finite solution.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        DataFrame
            A row for each ``cause`` (``win``, ``loss``, ``tie``) and ``term``. ``coef`` and
            ``se`` are on the log scale; ``ci_low`` and ``ci_high`` bound the ``hazard_ratio``;
            ``pvalue`` tests a ratio of 1.

        Examples
        --------
        >>> from rte_learn.datasets import load_retinopathy
        >>> pairs = load_retinopathy()
        >>> table = RTECoxModel(tau=60).fit(pairs[["age"]], pairs).summary()
        >>> table.loc[("win", "age"), ["hazard_ratio", "ci_low", "ci_high"]].round(3).tolist()
        [1.015, 1.001, 1.029]
        """
        check_is_fitted(self)
        if self._ungrouped:
            warn_ungrouped()
        causes = [_CAUSE_NAMES[j] for j in self._se]
        terms = pd.MultiIndex.from_product([causes, self._names], names=["cause", "term"])
        coef = np.ravel([self._coef[:, j] / self._scale for j in self._se])
        se = np.ravel(list(self._se.values()))
        table = wald_table(coef, se, terms, confidence_level).rename(columns={"estimate": "coef"})
        with np.errstate(over="ignore"):
            table.insert(2, "hazard_ratio", np.exp(coef))
            table[["ci_low", "ci_high"]] = np.exp(table[["ci_low", "ci_high"]])
        return table
