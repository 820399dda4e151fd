"""The measures that a clinical paper gives: each arm's risk, and the hazard ratio."""

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.options import error_rate
from rte_learn._base.types import Array, Row, Tau
from rte_learn._core import hazard_ratio
from rte_learn._core.arms import Pooled, TwoArms, members
from rte_learn._core.causes import Sample
from rte_learn._core.estimate import Estimate
from rte_learn._core.product_limit import tail_sums
from rte_learn._data.pairs import Pairs
from rte_learn._data.subjects import subject_shares
from rte_learn._effects.base import OneMeasure, PairedEstimator, summary_table
from rte_learn._effects.between_arms import warn_if_carried_on
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.fitting import warn_zero_se
from rte_learn._effects.horizon import arrays
from rte_learn._effects.own_times import OwnTimes, own_horizon, own_times_of
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner
from rte_learn._effects.win_statistics import warn_if_unbounded

_PLAIN_TREND = 2.576  # the z of a two-sided test at 1%
_CROWD = 5  # events at one time
_CROWDED_SHARE = 0.1  # of those at risk


@with_shared_docs
class CumulativeRisk(PairedEstimator):
    """Each arm's chance of the event by τ, with their difference and ratio.

    A risk is 1 − Kaplan–Meier, or Aalen–Johansen's incidence where events compete. The standard
    errors respect the pairs. A table of verdicts needs ``own_times=True`` from the call that made
    it, and the risks are then those of its first outcome.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon; by default the table's own, or else the largest time. Unlike for θ, an event
        at τ itself counts. Past an arm's follow-up its curve is assumed flat, with a warning.

    Attributes
    ----------
    risks_ : tuple of float
        The risk in arm 1 and in arm 2.
    difference_, ratio_ : float
        Arm 1 against arm 2. With no event in one arm, the ratio is 0 or ∞, with a warning.
    %(tau_)s
    %(n_pairs_)s

    See Also
    --------
    HazardRatio : Compares the rates of the event.
    RestrictedMeanDifference : Compares the mean times up to τ.
    BiasCorrectedTest : Corrects the risks after matching, with ``method="model"``.

    References
    ----------
    Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. Journal of the
    American Statistical Association 53, 457–481.

    Aalen OO, Johansen S (1978). An empirical transition matrix for non-homogeneous Markov chains
    based on censored observations. Scandinavian Journal of Statistics 5, 141–150.

    Altman DG (1998). Confidence intervals for the number needed to treat. BMJ 317, 1309–1312.

    Examples
    --------
    >>> from rte_learn import CumulativeRisk
    >>> from rte_learn.datasets import load_retinopathy
    >>> CumulativeRisk(tau=60).fit(load_retinopathy()).summary().round(2)
                            estimate    se  ci_low  ci_high
    risk1                       0.30  0.04    0.24     0.38
    risk2                       0.59  0.04    0.50     0.67
    risk_difference            -0.29  0.05   -0.38    -0.18
    risk_ratio                  0.51  0.07    0.40     0.66
    number_needed_to_treat      3.50  0.62    2.61     5.50
    """

    def __init__(self, tau: Tau = None) -> None:
        self.tau = tau

    def _fit(self, pairs: Pairs) -> None:
        own = own_times_of(pairs, type(self).__name__)
        arms, self._risks = risks_of(own, own_horizon(pairs, self.tau))
        pairs.warn_if_unused()
        first, second = self._risks
        self.risks_ = first.value, second.value
        self.difference_ = (first - second).value
        self.ratio_ = (first / second).value
        self.tau_ = pairs.clock.restore(arms.horizon)
        self.n_pairs_ = arms.n_pairs

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the risks and their contrasts, with small-sample intervals.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        DataFrame
            Rows ``risk1``, ``risk2``, ``risk_difference``, ``risk_ratio`` and
            ``number_needed_to_treat``; columns ``estimate``, ``se``, ``ci_low`` and ``ci_high``.
            The last row is one over the size of the difference, and NaN unless the difference's
            interval excludes 0.
        """
        check_is_fitted(self)
        return summary_table(risk_rows(self._risks, error_rate(confidence_level)))


def risks_of(own: OwnTimes, horizon: float | None) -> tuple[TwoArms, list[Estimate]]:
    """Return the curves of any event, and each arm's risk of the one that counts."""
    arms = TwoArms(own.any_event, horizon)
    warn_if_carried_on(arms, own.pairs.clock)
    warn_if_stopped_by_partner(own, horizon)
    risks = arms.risks(counted_events(own))
    first, second = risks
    warn_zero_se(first - second, "the risk difference")
    parts = "event in arm 1", "event in arm 2"
    warn_if_unbounded((first / second).value, "risk ratio", parts, "Report the risk difference.")
    return arms, risks


def counted_events(own: OwnTimes) -> Array:
    """Return each member's flag for the event itself, in the pairs with a positive weight."""
    return own.events if own.pairs.weight is None else own.events[:, own.pairs.weight > 0]


def risk_rows(risks: list[Estimate], alpha: float) -> dict[str, Row]:
    """Return the rows of `CumulativeRisk.summary`."""
    first, second = risks
    parts = {
        "risk1": first,
        "risk2": second,
        "risk_difference": first - second,
        "risk_ratio": first / second,
    }
    rows = {name: part.small_sample_row(alpha) for name, part in parts.items()}
    rows["number_needed_to_treat"] = number_needed_to_treat(rows["risk_difference"])
    return rows


def number_needed_to_treat(risk_difference: Row) -> Row:
    """Return 1/|difference| with its se and interval, or NaN if the difference could be 0."""
    difference, se, low, high = risk_difference
    if not low * high > 0:
        return np.nan, np.nan, np.nan, np.nan
    near, far = sorted([abs(low), abs(high)])
    return 1 / abs(difference), se / difference**2, 1 / far, 1 / near


def curves_cross(own: OwnTimes, arms: TwoArms) -> bool:
    """Tell whether each risk is at some time ahead, by about a standard error or more."""
    # Two independent risks near ½ differ with a se of √(2·¼/n).
    se = np.sqrt(0.5 / arms.n_pairs)
    return arms.lead_changes(counted_events(own), se)


@with_shared_docs
class HazardRatio(OneMeasure):
    """The hazard of the event in arm 1 over that in arm 2, up to τ. Below 1, arm 1 lasts longer.

    It is Cox's estimate for the arm alone, with Breslow's ties and the sandwich standard error by
    pair or set, as in R's ``coxph(cluster=)``. A competing event censors. If the ratio changes over
    time, this is an average up to τ that depends on the censoring. A table of verdicts needs
    ``own_times=True`` from the call that made it.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        Follow-up is cut just after it. By default the table's own horizon, or else none.
    within_pairs : bool, default=False
        Give the losses over the wins, which is Cox's model with each pair as a stratum. It lies
        further from 1 the more alike partners are. Weights and sets are then refused.

    Attributes
    ----------
    ratio_, se_ : float
        The ratio, and the ratio times the standard error of its log. With no event in one arm it
        is 0 or ∞, with a warning.
    tau_ : float, Timedelta or None
        The horizon; ``None`` for all follow-up.
    %(n_pairs_)s

    See Also
    --------
    CumulativeRisk : Risks, which need no steady ratio.
    PairedLogRankTest : The score test of this model.
    BiasCorrectedTest : The ratio given covariates, with ``method="model"``.

    References
    ----------
    Cox DR (1972). Regression models and life-tables. Journal of the Royal Statistical Society B 34,
    187–220.

    Lin DY, Wei LJ (1989). The robust inference for the Cox proportional hazards model. Journal of
    the American Statistical Association 84, 1074–1078.

    Holt JD, Prentice RL (1974). Survival analyses in twin studies and matched pair experiments.
    Biometrika 61, 17–30.

    Examples
    --------
    >>> from rte_learn import HazardRatio
    >>> from rte_learn.datasets import load_retinopathy
    >>> fit = HazardRatio(tau=60).fit(load_retinopathy())
    >>> [round(value, 2) for value in (fit.ratio_, *fit.confidence_interval())]
    [0.46, 0.34, 0.61]
    """

    def __init__(self, tau: Tau = None, *, within_pairs: bool = False) -> None:
        self.tau = tau
        self.within_pairs = within_pairs

    def _fit(self, pairs: Pairs) -> None:
        own = own_times_of(pairs, type(self).__name__)
        horizon = own_horizon(pairs, self.tau)
        if not self.within_pairs:
            self._name = "hazard_ratio"
            self._estimate, _ = hazard_ratio_of(own, horizon)
        elif pairs.weight is None and pairs.group is None and not pairs.ungrouped_sets:
            self._name = "hazard_ratio_within_pairs"
            self._estimate = ratio_within(own, horizon)
        else:
            raise ValueError(
                "within_pairs=True counts plain pairs, and cannot honour sample_weight, groups or "
                "matched sets. Use within_pairs=False."
            )
        pairs.warn_if_unused()
        self.ratio_ = self._estimate.value
        self.se_ = self._estimate.se
        self.tau_ = pairs.clock.restore(horizon)
        self.n_pairs_ = pairs.n_counted


def _with_events_at_tau(own: OwnTimes) -> Sample:
    return arrays(own.pairs)._replace(includes_tau=True)


def hazard_ratio_of(own: OwnTimes, horizon: float | None) -> tuple[Estimate, bool]:
    """Return Cox's ratio, and whether it plainly changes over time."""
    sample, _ = _with_events_at_tau(own).without_zero_weights()
    estimate, trend = hazard_ratio.between_arms(sample, horizon)
    warn_if_stopped_by_partner(own, horizon)
    warn_if_hazard_ratio_unbounded(estimate.value)
    return estimate, abs(trend) > _PLAIN_TREND


def warn_if_hazard_ratio_unbounded(ratio: float) -> None:
    """Warn if one arm has no event while the other is at risk."""
    parts = "event in arm 1 while arm 2 was at risk", "event in arm 2 while arm 1 was at risk"
    warn_if_unbounded(ratio, "hazard ratio", parts, "Report the risk difference.")


def has_crowded_times(own: OwnTimes, horizon: float | None) -> bool:
    """Tell whether so many events share a time that Breslow's rule pulls hazard ratios to 1."""
    time, event = members(_with_events_at_tau(own), horizon)
    pooled = Pooled.of(time, event, own.pairs.clock.tolerance)
    # A subject who is in several pairs counts once.
    share = subject_shares(own.pairs, own.pairs.table).ravel()[pooled.order]
    n_events = np.bincount(pooled.step, share * pooled.event)
    n_at_risk = tail_sums(np.bincount(pooled.step, share))[:-1]
    rounding = 1e-6  # the shares are fractions
    is_crowded = (n_events + rounding > _CROWD) & (n_events - rounding > _CROWDED_SHARE * n_at_risk)
    return bool(is_crowded.any())


def ratio_within(own: OwnTimes, horizon: float | None) -> Estimate:
    """Return the hazard ratio within pairs."""
    estimate = hazard_ratio.within_pairs(_with_events_at_tau(own), horizon)
    parts = "pair whose first event was in arm 1", "pair whose first event was in arm 2"
    warn_if_unbounded(estimate.value, "hazard ratio within pairs", parts, "Report theta.")
    return estimate
