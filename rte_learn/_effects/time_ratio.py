"""How many times longer the treated member lasts."""

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.columns import Column
from rte_learn._base.options import error_rate
from rte_learn._base.types import Interval, Tau, Vector
from rte_learn._base.warn import warn
from rte_learn._core.time_ratio import WIDEST, Stretch
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import PairedEstimator, summary_table
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.horizon import arrays, horizon_of
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner
from rte_learn.exceptions import DegenerateEstimateWarning


@with_shared_docs
class TimeRatio(PairedEstimator):
    """The factor by which the control's time must be stretched to make the pair an even match.

    θ(δ) is θ for the pairs (X1, δ·X2) with the horizon τ·min(1, δ), and the ratio is the δ at
    which it crosses ½. If treatment multiplies lifetimes by a constant, this is that constant,
    for any τ. It needs finely measured times: with a few visit dates it sticks at a simple
    fraction, and a warning says so.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon. Neither member is looked at past it. ``None`` uses all follow-up.

    Attributes
    ----------
    ratio_ : float
        The geometric mean of the largest δ with θ̂ > ½ and the smallest with θ̂ < ½. Above 1, arm
        1 lasts longer. The search runs from 1/40 to 40, and what lies outside is 0 or ∞.
    tau_ : float, Timedelta or None
        The horizon used.
    %(n_pairs_)s

    See Also
    --------
    RestrictedMeanDifference : How much longer, in the unit of the times.
    RelativeTreatmentEffect : θ itself, which is θ(1).

    References
    ----------
    Von Hoff DD (1998). There are no bad anticancer agents, only bad clinical trial designs.
    Clinical Cancer Research 4, 1079–1086.

    Examples
    --------
    >>> from rte_learn import TimeRatio
    >>> from rte_learn.datasets import load_retinopathy
    >>> fit = TimeRatio(tau=60).fit(load_retinopathy())
    >>> [round(value, 1) for value in (fit.ratio_, *fit.confidence_interval())]
    [2.5, 2.0, 4.3]
    """

    def __init__(self, tau: Tau = None) -> None:
        self.tau = tau

    def _fit(self, pairs: Pairs) -> None:
        pairs.require_own_times(type(self).__name__)
        pairs.warn_if_unused()
        tau = horizon_of(pairs, self.tau)
        warn_if_stopped_by_partner(OwnTimes.plain(pairs), tau)
        self._stretch = Stretch(arrays(pairs), tau)
        above, below = self._stretch.crossing()
        # The geometric mean of the largest δ with θ̂ > ½ and the smallest with θ̂ < ½
        self.ratio_ = float(np.sqrt(above.ratio * below.ratio))
        self.tau_ = pairs.clock.restore(tau)
        self.n_pairs_ = pairs.n_counted
        self._warn_if_stuck(max(above.drop, below.drop))

    def _warn_if_stuck(self, drop: float) -> None:
        """Warn if the ratio cannot be trusted. At the ratio, θ̂ falls by ``drop`` times its se."""
        if not 0 < self.ratio_ < np.inf:
            warn(
                f"Theta does not cross 0.5 for any time ratio from 1/{WIDEST:g} to {WIDEST:g}, so "
                f"the ratio is {self.ratio_:g}. Too few events are seen: report theta.",
                DegenerateEstimateWarning,
            )
        elif drop > 1:
            warn(
                "The times are too coarse for a time ratio, or the pairs too few: theta jumps by "
                f"{min(drop, 99):.1f} standard errors at {self.ratio_:.3g}, so the ratio sticks "
                "there and its interval does not hold. Report theta.",
                DegenerateEstimateWarning,
            )
        else:
            n_visits = self._stretch.count_visits()
            if n_visits:
                warn(
                    "The times are too coarse for a time ratio: the events fall on only "
                    f"{n_visits} times, so the ratio sticks at a simple fraction. Report theta.",
                    DegenerateEstimateWarning,
                )

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """Return the smallest and the largest ratio at which the interval of `theta_at` reaches ½.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        low, high : float
            The ends; 0 or ∞ where one lies outside 1/40 to 40.
        """
        check_is_fitted(self)
        return self._stretch.interval(error_rate(confidence_level))

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the ratio with its interval.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        DataFrame
            The row ``time_ratio``, with ``estimate``, ``ci_low`` and ``ci_high``. Its ``se`` is
            NaN, since the interval inverts a test.
        """
        ends = self.confidence_interval(confidence_level)
        return summary_table({"time_ratio": (self.ratio_, np.nan, *ends)})

    def theta_at(self, ratios: Vector | float, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the chance that arm 1 lasts more than δ times as long as its partner.

        At 1.3, with each patient's earlier treatment as arm 2, this is the analysis of the
        progression-free-survival ratio. Ties count half. If one cut-off date ends the follow-up of
        both lines, a long first line censors the second, and the result is biased.

        Parameters
        ----------
        ratios : array-like
            Values of δ, above 0.
        confidence_level : float, default=0.95
            The coverage of the logit Wald intervals, which an unresolved tail widens.

        Returns
        -------
        DataFrame
            Columns ``ratio``, ``theta``, ``se``, ``ci_low`` and ``ci_high``.

        Examples
        --------
        >>> from rte_learn.datasets import load_retinopathy
        >>> TimeRatio(tau=60).fit(load_retinopathy()).theta_at([1.3])["theta"].round(3).item()
        0.597
        """
        check_is_fitted(self)
        alpha = error_rate(confidence_level)
        column = Column.listed("ratios", ratios)
        values = column.finite()
        column.refuse(values <= 0, "values of 0 or less", "Give ratios above 0.")
        rows = []
        for ratio in values:
            theta = self._stretch.at(ratio)
            rows.append((ratio, *theta.row(theta.interval(alpha, "logit"))))
        return pd.DataFrame(rows, columns=["ratio", "theta", "se", "ci_low", "ci_high"])
