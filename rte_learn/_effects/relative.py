"""The relative treatment effect θ."""

from functools import cached_property

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.options import check_resamples, draw_seed, error_rate
from rte_learn._base.types import Array, Interval, Seed, Tau, Vector
from rte_learn._base.vocabulary import check_choice
from rte_learn._core.intervals import SCALES
from rte_learn._core.resampling.draws import Plan
from rte_learn._core.timeline import unsort
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import Fit, PairedEstimator
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.fitting import for_inference
from rte_learn._effects.over_time import curve_table, incidence_table
from rte_learn._effects.win_statistics import (
    odds,
    warn_if_win_ratio_unbounded,
    win_ratio,
    win_table,
)


@with_shared_docs
class RelativeTreatmentEffect(PairedEstimator):
    """The chance θ that the treated member outlasts its partner up to τ, with ties as half.

    θ = P(min(T1, τ) > min(T2, τ)) + ½·P(min(T1, τ) = min(T2, τ)), so a value above ½ means
    that arm 1 lasts longer. Censoring must be independent of both lifetimes.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon, best fixed before seeing the data. An event at τ itself does not decide a
        pair. ``None`` uses all follow-up, the last event included, and ``"auto"`` is
        `choose_tau`. A table from `prioritize` brings its own.
    tail : {"widen", "tie", "drop"}, default="widen"
        What to do with the probability u left when follow-up ends before τ. ``"tie"`` counts
        it as ties. ``"widen"`` does too, and uses √(se² + (u/2)²) in intervals. ``"drop"``
        counts it against arm 1, and is only for reproducing the paper.

    Attributes
    ----------
    theta_, se_ : float
        The Aalen–Johansen estimate and its standard error, which never includes u.
    %(tau_)s
    %(n_pairs_)s
    unresolved_ : float
        The probability u.
    theta_bounds_ : tuple of float
        θ if all of u were losses, and if it were wins.
    net_benefit_, win_odds_, win_ratio_ : float
        2θ − 1, θ/(1 − θ) and F_win(τ)/F_loss(τ). The unresolved tail widens the intervals of
        the first two, but not that of the win ratio.

    See Also
    --------
    RandomizationTest : The test of θ, with an interval for small samples too.
    MarginalTreatmentEffect : Compares unrelated subjects, where θ compares partners.
    analyze : θ with every other measure, in a report.

    References
    ----------
    %(paper)s

    Aalen OO, Johansen S (1978). An empirical transition matrix for non-homogeneous Markov chains
    based on censored observations. Scandinavian Journal of Statistics 5, 141–150.

    Examples
    --------
    >>> from rte_learn import RelativeTreatmentEffect
    >>> from rte_learn.datasets import load_retinopathy
    >>> effect = RelativeTreatmentEffect(tau=60).fit(load_retinopathy())
    >>> round(effect.theta_, 3), round(effect.se_, 3)
    (0.658, 0.029)
    """

    def __init__(self, tau: Tau = None, *, tail: str = "widen") -> None:
        self.tau = tau
        self.tail = tail

    def _fit(self, pairs: Pairs) -> None:
        fit = for_inference(pairs, self.tau, self.tail)
        self._record = Fit(pairs.clock, fit)
        self.win_ratio_ = win_ratio(fit)
        self.theta_ = fit.estimate.value
        self.se_ = fit.estimate.se
        self.tau_ = pairs.clock.restore(fit.outcomes.horizon)
        self.n_pairs_ = len(fit.outcomes.time)
        self.unresolved_ = fit.unresolved
        self.theta_bounds_ = fit.bounds
        self.net_benefit_ = 2 * self.theta_ - 1
        self.win_odds_ = odds(self.theta_)

    @cached_property
    def influence_(self) -> Array:
        """Each row's w·∂θ̂/∂w, in the caller's order.

        Sum within groups, if there are any, and the squares add up to ``se_**2``.
        """
        check_is_fitted(self)
        fit = self._record.aalen_johansen
        data = fit.outcomes
        return unsort(fit.derivative * data.weight_or_ones, data.order, data.n_rows)

    @cached_property
    def cumulative_incidence_(self) -> pd.DataFrame:
        """The probability of a ``loss``, ``win`` and ``tie`` up to and including each ``time``.

        The last row is the horizon, where the pairs still undecided become ties.
        """
        check_is_fitted(self)
        return incidence_table(self._record.aalen_johansen, self._record.clock)

    def confidence_interval(
        self, confidence_level: float = 0.95, scale: str = "linear"
    ) -> Interval:
        """Return the Wald interval for θ.

        It is liberal in small samples: the matching test rejects a true null up to about 10%
        of the time at a nominal 5%. `RandomizationTest` gives a better interval.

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

        Examples
        --------
        >>> from rte_learn.datasets import load_retinopathy
        >>> effect = RelativeTreatmentEffect(tau=60).fit(load_retinopathy())
        >>> [round(end, 3) for end in effect.confidence_interval()]
        [0.601, 0.715]
        """
        check_is_fitted(self)
        alpha = error_rate(confidence_level)
        check_choice("scale", scale, SCALES)
        return self._record.aalen_johansen.estimate.interval(alpha, scale)

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return θ and the win statistics, with Wald intervals.

        The two ratios have intervals on the log scale, and the standard error of the ratio
        itself. An unresolved tail widens every interval but the win ratio's.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        DataFrame
            Rows ``theta``, ``net_benefit``, ``win_ratio`` and ``win_odds``; columns
            ``estimate``, ``se``, ``ci_low`` and ``ci_high``.

        Examples
        --------
        >>> from rte_learn.datasets import load_retinopathy
        >>> RelativeTreatmentEffect(tau=60).fit(load_retinopathy()).summary().round(2)
                     estimate    se  ci_low  ci_high
        theta            0.66  0.03    0.60     0.72
        net_benefit      0.32  0.06    0.20     0.43
        win_ratio        3.00  0.67    1.93     4.66
        win_odds         1.92  0.25    1.49     2.48
        """
        check_is_fitted(self)
        warn_if_win_ratio_unbounded(self.win_ratio_)
        return win_table(self._record.aalen_johansen, error_rate(confidence_level))

    def effect_curve(
        self,
        times: Vector | float | None = None,
        confidence_level: float = 0.95,
        band: str = "pointwise",
        n_resamples: int = 9999,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Return θ(t) for horizons t up to τ.

        Each row is what a fresh fit with ``tau=t`` gives, so it holds for the horizons back to
        the row before. The row at ``tau_`` is ``theta_``, which with ``tau=None`` includes the
        events at that very time.

        Parameters
        ----------
        times : array-like, optional
            Horizons in (0, τ]. By default, each one at which the curve steps, and τ.
        confidence_level : float, default=0.95
            The coverage aimed at.
        band : {"pointwise", "simultaneous"}, default="pointwise"
            A simultaneous band covers all the rows at once, from the first time to the last.
            It comes from swapping wins and losses, as `RandomizationTest` does, and is a
            multiple of the standard error, but never narrower than with ten pairs decided.
        n_resamples : int, default=9999
            Resamples for a simultaneous band.
        random_state : int, Generator or RandomState, optional
            Fixes those resamples.

        Returns
        -------
        DataFrame
            Columns ``time``, ``theta``, ``se``, ``ci_low`` and ``ci_high``. Its ``attrs`` hold
            ``band``, ``confidence_level`` and ``band_range``, the first and last time covered.
            A simultaneous band adds ``pvalue``, which tests θ(t) = ½ at all these horizons at
            once. It is at most 1 − ``confidence_level`` exactly when the band leaves ½ somewhere.

        Examples
        --------
        >>> from rte_learn.datasets import load_retinopathy
        >>> effect = RelativeTreatmentEffect(tau=60).fit(load_retinopathy())
        >>> effect.effect_curve([12, 60])["theta"].round(3).tolist()
        [0.557, 0.658]
        """
        check_is_fitted(self)
        plan = None
        if check_choice("band", band, ("pointwise", "simultaneous")) == "simultaneous":
            plan = Plan(check_resamples(n_resamples), draw_seed(random_state))
        return curve_table(
            self._record.aalen_johansen, self._record.clock, times, confidence_level, plan
        )
