"""Effects that compare the two Kaplan–Meier curves, with paired standard errors."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.options import error_rate
from rte_learn._base.types import Interval, Tau
from rte_learn._base.warn import warn
from rte_learn._core.arms import TwoArms
from rte_learn._core.estimate import Estimate
from rte_learn._data.pairs import Pairs
from rte_learn._data.times import Clock
from rte_learn._effects.base import PairedEstimator, summary_table
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.fitting import warn_zero_se
from rte_learn._effects.horizon import arrays, horizon_of
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner
from rte_learn.exceptions import UnresolvedTailWarning


def two_arms(pairs: Pairs, horizon: float | None) -> TwoArms:
    """Return the two curves, with a warning if one must be carried on to the horizon."""
    arms = pairs.once(("arms", horizon), lambda: TwoArms(arrays(pairs), horizon))
    warn_if_carried_on(arms, pairs.clock)
    warn_if_stopped_by_partner(OwnTimes.plain(pairs), horizon)
    return arms


def warn_if_carried_on(arms: TwoArms, clock: Clock) -> None:
    """Warn of an arm whose follow-up ends before the horizon."""
    for number, arm in enumerate(arms.arms, 1):
        if arm.limit.left > 0 and arm.last < arms.horizon:
            warn(
                f"Follow-up in arm {number} ends at {clock.show(arm.last)}, before tau="
                f"{clock.show(arms.horizon)}. Its curve is assumed to stay flat at "
                f"{arm.limit.left:.3g}, with no further event, which understates its risk. "
                f"A tau of {clock.show(arm.last)} or less assumes nothing about this arm; theta "
                "may need a smaller one.",
                UnresolvedTailWarning,
            )


def require_finite_horizon(horizon: float) -> None:
    """Raise if a restricted mean would have no end."""
    if np.isinf(horizon):
        raise ValueError("tau must be finite for a restricted mean. Give a horizon, or None.")


class _BetweenArms(PairedEstimator):
    """An estimator of one measure of the two curves, which it stores as ``{_name}_``."""

    _name: str
    _in_words: str
    se_: Any

    def __init__(self, tau: Tau = None) -> None:
        self.tau = tau

    def _measure(self, arms: TwoArms) -> Estimate:
        raise NotImplementedError

    def _report(self, value: float) -> Any:
        """Give a result the type that the user expects."""
        return value

    def _fit(self, pairs: Pairs) -> None:
        pairs.require_own_times(type(self).__name__)
        arms = two_arms(pairs, horizon_of(pairs, self.tau))
        self._estimate = self._measure(arms)
        self._clock = pairs.clock
        pairs.warn_if_unused()
        warn_zero_se(self._estimate, self._in_words)
        setattr(self, f"{self._name}_", self._report(self._estimate.value))
        self.se_ = self._report(self._estimate.se)
        self.tau_ = pairs.clock.restore(arms.horizon)
        self.n_pairs_ = arms.n_pairs

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """Return the Wald interval, or an exact binomial bound if the standard error is 0.

        It is too narrow in small samples. `Analysis.measures` has one that allows for that.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        low, high : float or Timedelta
            The ends of the interval.
        """
        check_is_fitted(self)
        low, high = self._estimate.interval(error_rate(confidence_level))
        return self._report(low), self._report(high)

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the estimate with its standard error and Wald interval.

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
        value = self._report(self._estimate.value)
        return summary_table({self._name: (value, self.se_, *ends)})


@with_shared_docs
class RestrictedMeanDifference(_BetweenArms):
    """The area between the two Kaplan–Meier curves up to τ: E min(T1, τ) − E min(T2, τ).

    θ says how often arm 1 lasts longer; this says by how much.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon; by default the largest time in either arm. Past an arm's follow-up its
        curve is assumed flat, with a warning.

    Attributes
    ----------
    difference_, se_ : float or Timedelta
        The difference, in the unit of the times, and its paired standard error.
    %(tau_)s
    %(n_pairs_)s

    See Also
    --------
    CumulativeRisk : Each arm's chance of the event by τ.
    TimeRatio : How many times longer, in place of how much longer.

    References
    ----------
    Royston P, Parmar MKB (2013). Restricted mean survival time: an alternative to the hazard ratio
    for the design and analysis of randomized trials with a time-to-event outcome. BMC Medical
    Research Methodology 13, 152.

    Examples
    --------
    >>> from rte_learn import RestrictedMeanDifference
    >>> from rte_learn.datasets import load_retinopathy
    >>> months = RestrictedMeanDifference(tau=60).fit(load_retinopathy())
    >>> round(months.difference_, 1), round(months.se_, 1)
    (10.1, 1.9)
    """

    _name = "difference"
    _in_words = "the restricted mean difference"
    difference_: Any

    def _measure(self, arms: TwoArms) -> Estimate:
        require_finite_horizon(arms.horizon)
        treated, control = arms.restricted_means()
        return treated - control

    def _report(self, value: float) -> Any:
        return self._clock.restore(value)


@with_shared_docs
class MarginalTreatmentEffect(_BetweenArms):
    """The chance that a treated subject outlasts an unrelated control up to τ, ties as half.

    This Mann–Whitney effect depends on the two Kaplan–Meier curves alone. Unlike θ, it does
    not compare partners: the pairing enters only the standard error.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon; by default the largest time in either arm. Past an arm's follow-up its
        curve is assumed flat, with a warning.

    Attributes
    ----------
    theta_, se_ : float
        The effect and its paired standard error.
    %(tau_)s
    %(n_pairs_)s

    See Also
    --------
    RelativeTreatmentEffect : Compares partners.

    References
    ----------
    Efron B (1967). The two sample problem with censored data. Proceedings of the Fifth Berkeley
    Symposium on Mathematical Statistics and Probability 4, 831–853.

    Examples
    --------
    Arm 1 wins three of the four pairs, but only 9 of the 16 comparisons between subjects.

    >>> from rte_learn import MarginalTreatmentEffect
    >>> seen = [1, 1, 1, 1]
    >>> round(MarginalTreatmentEffect().fit([2, 4, 5, 8], seen, [1, 3, 6, 7], seen).theta_, 4)
    0.5625
    """

    _name = "theta"
    _in_words = "the marginal effect"
    theta_: float

    def _measure(self, arms: TwoArms) -> Estimate:
        return arms.mann_whitney()
