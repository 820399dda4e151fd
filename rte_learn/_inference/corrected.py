"""θ for partners that do not differ: the correction for what matching leaves behind."""

from collections.abc import Hashable, Iterable

from rte_learn._base.options import check_fraction, error_rate
from rte_learn._base.types import Tau
from rte_learn._base.vocabulary import check_choice
from rte_learn._core.estimate import infer
from rte_learn._core.intervals import ALTERNATIVES, Student
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import Fit, summary_table
from rte_learn._effects.corrections import CorrectedEstimates, correct_by_gaps, correct_by_model
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.fitting import for_inference
from rte_learn._effects.partners import NoGapWarning, Partners, UncorrectableError, correctable
from rte_learn._inference.base import PairedTest

__all__ = ["BiasCorrectedTest", "NoGapWarning", "UncorrectableError", "estimates_of"]


@with_shared_docs
class BiasCorrectedTest(PairedTest):
    """Test θ after correcting for the differences that matching leaves between partners.

    It estimates θ for partners whose covariates equal the treated member's, and corrects only for
    what was measured. Pairs with a stand-in for an absent member are left out.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon. An unresolved tail widens the interval. With ``None``, ``tau_`` serves every
        measure.
    covariates : list of str, optional
        Names without the suffixes 1 and 2; by default, all in which partners differ. Text gives an
        indicator for each level, dates count in days, and a missing value takes the mean and adds
        an indicator. A copy of the outcome is refused. If partners agree on all the covariates, a
        warning says that nothing is corrected; ``[]`` asks for that. One that partners share
        enters only the model, and only with at most 200 levels.
    method : {"gaps", "model"}, default="gaps"
        Use ``"model"`` for pairs that were matched on these covariates. One Cox model of all the
        members carries each partner to a twin of the treated member, which corrects every measure
        and is the more precise. It takes partners to be independent given their covariates, and
        needs three pairs for each term.

        Use ``"gaps"`` for partners who share more than was measured, as twins do, and for ranked,
        competing or crossed-over tables. It regresses the `pseudo_values` on the gaps, such as
        ``age1 - age2``, and takes the constant. It corrects θ alone, as far as the effect of a gap
        is linear, and needs five pairs or sets for each term.
    %(alternative)s
    %(confidence_level)s

    Attributes
    ----------
    statistic_, pvalue_ : float
        The studentized statistic, and its p-value from Student's t. The model uses the logit scale.
    theta_, se_ : float
        The corrected estimate and its standard error.
    confidence_interval_ : tuple of float
        The values of θ₀ that the test does not reject.
    df_ : int or float
        The degrees of freedom. With the gaps, the pairs or sets less the regression's rank.
    %(tau_)s
    measures_ : DataFrame
        With the model only: θ, the win statistics, the risks, the restricted means and their
        contrasts, with the columns of `Analysis.measures` and two-sided intervals. Timedeltas are
        in days. ``hazard_ratio`` compares subjects with equal covariates, so it lies farther from
        1 than `HazardRatio`. Where times fall on a few visits, it lies too near 1.

    See Also
    --------
    pseudo_values : With ``adjust``, the same correction for each pair.
    AdjustedTreatmentEffect : Allows for censoring that depends on covariates.
    HiddenBiasTest : How far a covariate that was not measured could explain the result.

    References
    ----------
    Abadie A, Imbens GW (2011). Bias-corrected matching estimators for average treatment effects.
    Journal of Business and Economic Statistics 29, 1–11.

    Examples
    --------
    >>> from rte_learn import BiasCorrectedTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> test = BiasCorrectedTest(tau=60, covariates=["risk"]).fit(load_retinopathy())
    >>> round(test.theta_, 3), round(test.se_, 3), test.df_
    (0.656, 0.029, 195)
    >>> test.set_params(method="model").fit(load_retinopathy()).measures_.round(2).loc[
    ...     ["theta", "risk_difference", "hazard_ratio"]
    ... ]
                     estimate    se  ci_low  ci_high
    theta                0.66  0.03    0.60     0.71
    risk_difference     -0.28  0.05   -0.38    -0.18
    hazard_ratio         0.46  0.07    0.34     0.62
    """

    _is_on_theta = True
    df_: float

    def __init__(
        self,
        tau: Tau = None,
        *,
        covariates: Iterable[Hashable] | str | None = None,
        method: str = "gaps",
        alternative: str = "two-sided",
        null_value: float = 0.5,
        confidence_level: float = 0.95,
    ) -> None:
        self.tau = tau
        self.covariates = covariates
        self.method = method
        self.alternative = alternative
        self.null_value = null_value
        self.confidence_level = confidence_level

    def _fit(self, pairs: Pairs) -> None:
        null_value = check_fraction("null_value", self.null_value)
        alpha = error_rate(self.confidence_level)
        alternative = check_choice("alternative", self.alternative, ALTERNATIVES)
        method = check_choice("method", self.method, ("gaps", "model"))

        pairs = correctable(pairs)
        fit = for_inference(pairs, self.tau, "widen")
        partners = Partners.of(pairs, self.covariates, "covariates", with_shared=method == "model")
        self._estimates: CorrectedEstimates | None = None
        if method == "gaps":
            theta, self.df_ = correct_by_gaps(pairs, fit, partners)
            result = infer(theta, null_value, alpha, "linear", Student(self.df_), alternative)
        else:
            self._estimates = correct_by_model(pairs, fit, partners)
            theta = self._estimates.theta
            result = self._estimates.test(alpha, null_value, alternative)
            self.df_ = self._estimates.reference.df
            self.measures_ = summary_table(self._estimates.measures(alpha))
        if self.covariates is None or partners.asked:
            partners.warn_if_no_gap()

        self.statistic_, self.pvalue_, self.confidence_interval_ = result
        self.theta_ = theta.value
        self.se_ = theta.se
        self.tau_ = pairs.clock.restore(fit.outcomes.horizon)
        self._record = Fit(pairs.clock, fit, f"{100 * self.confidence_level:g}% corrected")


def estimates_of(test: BiasCorrectedTest) -> CorrectedEstimates:
    """Return the estimates of a test that was fitted with ``method="model"``."""
    estimates = test._estimates  # noqa: SLF001
    assert estimates is not None
    return estimates
