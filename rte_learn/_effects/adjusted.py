"""θ when censoring depends on covariates."""

from typing import Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from rte_learn._base.options import error_rate
from rte_learn._base.types import Frame, Interval, Tau, Vector
from rte_learn._base.vocabulary import check_choice
from rte_learn._core.intervals import SCALES
from rte_learn._data.design import warn_if_leaking
from rte_learn._data.pairs import resolve_table
from rte_learn._effects.base import forget_fit, summary_table
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.fitting import aalen_johansen, warn_zero_se
from rte_learn._effects.hazards import adjusted_values, check_penalizer


@with_shared_docs
class AdjustedTreatmentEffect(BaseEstimator):  # type: ignore[misc]
    """Adjust θ for censoring alone. For imbalance between partners, use `BiasCorrectedTest`.

    This serves where dropout depends on covariates that also bear on the outcome. It is the mean of
    the doubly robust `pseudo_values`, from Cox models for wins, losses, ties and censoring. It
    stays on target if either the censoring model or the outcome models are right.

    With more than 4,000 distinct times, neighbouring ones are grouped so that at most about one
    in 1,000 of the pairs at risk ends in a group; fewer where some pairs are rarely observed.
    That moves θ̂ and its se by less than 1e-4.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon.
    penalizer : float, default=0.0
        The ridge penalty of the Cox models, as in `RTECoxModel`.

    Attributes
    ----------
    theta_, se_ : float
        The estimate and its standard error.
    unresolved_ : float
        The probability u left when follow-up ends before τ. It widens the interval by u/2.
    %(tau_)s
    %(n_pairs_)s

    See Also
    --------
    RelativeTreatmentEffect : θ when censoring does not depend on covariates.
    BiasCorrectedTest : Corrects for differences between partners.
    pseudo_values : With ``X``, the values of which this is the mean.

    References
    ----------
    Bang H, Robins JM (2005). Doubly robust estimation in missing data and causal inference models.
    Biometrics 61, 962–973.

    Examples
    --------
    >>> from rte_learn import AdjustedTreatmentEffect
    >>> from rte_learn.datasets import load_retinopathy
    >>> pairs = load_retinopathy()
    >>> effect = AdjustedTreatmentEffect(tau=60).fit(pairs[["age", "risk1", "risk2"]], pairs)
    >>> round(effect.theta_, 3), round(effect.se_, 3)
    (0.657, 0.029)
    """

    def __init__(self, tau: Tau = None, *, penalizer: float = 0.0) -> None:
        self.tau = tau
        self.penalizer = penalizer

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.target_tags.required = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "theta_")

    def fit(
        self,
        X: Frame,
        y: Frame,
        *,
        sample_weight: Vector | None = None,
        groups: Vector | None = None,
    ) -> Self:
        """Estimate θ.

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            One row of numeric covariates for each pair.
        y : pair table
            The outcomes.
        sample_weight : array-like of shape (n_pairs,), optional
            Sampling weights.
        groups : array-like of shape (n_pairs,), optional
            Labels of independent sets of pairs, such as matched sets.

        Returns
        -------
        self
            The fitted estimator.
        """
        forget_fit(self)
        penalizer = check_penalizer(self.penalizer)
        pairs = resolve_table(y, X=X, sample_weight=sample_weight, groups=groups)
        fit = aalen_johansen(pairs, self.tau, "widen")
        values = adjusted_values(fit, X, penalizer).pseudo
        validate_data(self, X, skip_check_array=True)
        warn_if_leaking(X, pairs)
        pairs.warn_if_unused()

        # θ̂ = Σw·v/Σw, and ∂θ̂/∂w = (v − θ̂)/Σw with the values v held fixed
        weight = fit.outcomes.weight_or_ones
        total_weight = weight.sum()
        theta = float(np.sum(weight / total_weight * values))
        derivative = (values - theta) / total_weight
        self._estimate = fit.estimate_of(theta, derivative, fit.unresolved / 2)
        warn_zero_se(self._estimate, "the adjusted theta")

        self.theta_ = self._estimate.value
        self.se_ = self._estimate.se
        self.unresolved_ = fit.unresolved
        self.tau_ = pairs.clock.restore(fit.outcomes.horizon)
        self.n_pairs_ = len(values)
        return self

    def confidence_interval(
        self, confidence_level: float = 0.95, scale: str = "linear"
    ) -> Interval:
        """Return the Wald interval, widened for an unresolved tail.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.
        scale : {"linear", "loglog", "logit"}, default="linear"
            The scale on which the interval is symmetric.

        Returns
        -------
        low, high : float
            The ends, within [0, 1].
        """
        check_is_fitted(self)
        check_choice("scale", scale, SCALES)
        return self._estimate.interval(error_rate(confidence_level), scale)

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the estimate with its standard error and interval.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        DataFrame
            One row, with the columns ``estimate``, ``se``, ``ci_low`` and ``ci_high``.
        """
        ends = self.confidence_interval(confidence_level)
        return summary_table({"theta": (self.theta_, self.se_, *ends)})
