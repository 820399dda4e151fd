"""Tests that give each pair a score Δ and refer ΣΔ/√ΣΔ² to N(0, 1) or to sign flips."""

import numpy as np

from rte_learn._base.types import Seed, Tau
from rte_learn._base.vocabulary import check_choice
from rte_learn._core import scores
from rte_learn._core.causes import Sample
from rte_learn._core.intervals import ALTERNATIVES, Normal, Reference, Resampled, pvalue
from rte_learn._core.resampling.draws import flip_scores
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import Fit
from rte_learn._effects.horizon import arrays, horizon_of
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner
from rte_learn._inference.base import PairedTest, require_plain_pairs, resampling_plan


class _ScoreTest(PairedTest):
    _needs_own_times = True

    def __init__(
        self,
        *,
        alternative: str = "two-sided",
        method: str = "randomization",
        tau: Tau = None,
        n_resamples: int = 9999,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.alternative = alternative
        self.method = method
        self.tau = tau
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs

    @staticmethod
    def _scores(pairs: Sample, tau: float | None) -> scores.Scores:
        raise NotImplementedError

    def _fit(self, pairs: Pairs) -> None:
        alternative = check_choice("alternative", self.alternative, ALTERNATIVES)
        check_choice("method", self.method, ("randomization", "asymptotic"))
        require_plain_pairs(self, pairs)
        if self._needs_own_times:
            pairs.require_own_times(type(self).__name__)
        tau = horizon_of(pairs, self.tau)
        if self._needs_own_times:
            warn_if_stopped_by_partner(OwnTimes.plain(pairs), tau)
        found = self._scores(arrays(pairs), tau)
        delta = found.delta
        size = float(np.sqrt(np.sum(delta * delta))) or 1.0
        reference: Reference = Normal()
        if self.method == "randomization":
            (sums,), self.exact_ = flip_scores(found.to_flip[None], resampling_plan(self))
            self.null_distribution_ = sums / size
            reference = Resampled(self.null_distribution_, self.exact_)
        self.statistic_ = float(delta.sum()) / size
        self.pvalue_ = pvalue(self.statistic_, reference, alternative)
        at_floor = reference.is_floor(self.pvalue_, self._hypothesis().sides)
        self._record = Fit(pairs.clock, at_floor=at_floor)
        self.tau_ = pairs.clock.restore(tau)


class StratifiedLogRankTest(_ScoreTest):
    """The log-rank test with each pair as a stratum: a sign test on the decided pairs.

    Δ is +1 for a win, −1 for a loss and 0 otherwise. The statistic is that of R's
    ``survdiff(... + strata(pair))``.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` means that arm 1 lasts longer, and ``"less"`` that arm 2 does.
    method : {"randomization", "asymptotic"}, default="randomization"
        Refer ΣΔ/√ΣΔ² to sign flips, or to the standard normal distribution.
    tau : float, timedelta or "auto", optional
        Censor every time at or past τ. By default all follow-up is used.
    n_resamples : int, default=9999
        At most 10,000,000.
    random_state : int, Generator or RandomState, optional
        Fixes the resamples, for any row order and ``n_jobs``.
    n_jobs : int, optional
        Threads to use; -1 for all.

    Attributes
    ----------
    statistic_, pvalue_ : float
        The statistic, positive when arm 1 lasts longer, and its p-value.
    tau_ : float, Timedelta or None
        The horizon; ``None`` for all follow-up.
    null_distribution_ : ndarray
        With randomization, the flipped statistics.
    exact_ : bool
        With randomization, whether every flip was enumerated.

    Notes
    -----
    The null hypothesis is that the arms are exchangeable. Weights and groups are refused.

    Examples
    --------
    >>> from rte_learn.competitors import StratifiedLogRankTest
    >>> from rte_learn.datasets import load_leukemia
    >>> round(StratifiedLogRankTest().fit(load_leukemia()).statistic_, 3)
    3.273
    """

    _needs_own_times = False
    _scores = staticmethod(scores.stratified_log_rank)


class PairedPrenticeWilcoxonTest(_ScoreTest):
    """The paired Prentice–Wilcoxon test of O'Brien and Fleming (1987).

    Both members are censored at the pair's earlier censoring time, and Δ is the difference in
    their pooled Prentice scores. Tied events get the mean score over the ways to break the tie;
    other programs can differ in the third digit there.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` means that arm 1 lasts longer, and ``"less"`` that arm 2 does.
    method : {"randomization", "asymptotic"}, default="randomization"
        Refer ΣΔ/√ΣΔ² to sign flips, or to the standard normal distribution.
    tau : float, timedelta or "auto", optional
        Censor every time at or past τ. By default all follow-up is used.
    n_resamples : int, default=9999
        At most 10,000,000.
    random_state : int, Generator or RandomState, optional
        Fixes the resamples, for any row order and ``n_jobs``.
    n_jobs : int, optional
        Threads to use; -1 for all.

    Attributes
    ----------
    statistic_, pvalue_ : float
        The statistic, positive when arm 1 lasts longer, and its p-value.
    tau_ : float, Timedelta or None
        The horizon; ``None`` for all follow-up.
    null_distribution_ : ndarray
        With randomization, the flipped statistics.
    exact_ : bool
        With randomization, whether every flip was enumerated.

    Notes
    -----
    The null hypothesis is that the arms are exchangeable. Weights and groups are refused.

    Examples
    --------
    >>> from rte_learn.competitors import PairedPrenticeWilcoxonTest
    >>> from rte_learn.datasets import load_leukemia
    >>> round(PairedPrenticeWilcoxonTest().fit(load_leukemia()).statistic_, 3)
    3.147
    """

    _scores = staticmethod(scores.prentice_wilcoxon)


class PairedLogRankTest(_ScoreTest):
    """The ordinary log-rank statistic, with a variance that respects the pairs.

    Δ is minus the pair's score residual in a Cox model at β = 0, so the statistic is the robust
    score test of R's ``coxph(..., cluster=pair)`` with Breslow ties. Randomization flips half
    the pair's difference in log-rank scores, which has the same sum and flips exactly.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` means that arm 1 lasts longer, and ``"less"`` that arm 2 does.
    method : {"randomization", "asymptotic"}, default="randomization"
        Refer ΣΔ/√ΣΔ² to sign flips, or to the standard normal distribution.
    tau : float, timedelta or "auto", optional
        Censor every time at or past τ. By default all follow-up is used.
    n_resamples : int, default=9999
        At most 10,000,000.
    random_state : int, Generator or RandomState, optional
        Fixes the resamples, for any row order and ``n_jobs``.
    n_jobs : int, optional
        Threads to use; -1 for all.

    Attributes
    ----------
    statistic_, pvalue_ : float
        The statistic, positive when arm 1 lasts longer, and its p-value.
    tau_ : float, Timedelta or None
        The horizon; ``None`` for all follow-up.
    null_distribution_ : ndarray
        With randomization, the flipped statistics.
    exact_ : bool
        With randomization, whether every flip was enumerated.

    Notes
    -----
    The null hypothesis is that the arms are exchangeable. Weights and groups are refused.

    Examples
    --------
    >>> from rte_learn.competitors import PairedLogRankTest
    >>> from rte_learn.datasets import load_leukemia
    >>> round(PairedLogRankTest().fit(load_leukemia()).statistic_, 3)
    3.811
    """

    _scores = staticmethod(scores.paired_log_rank)


class CombinedLogRankTest(_ScoreTest):
    """A weighted sum of the stratified and the paired log-rank test.

    The stratified test is the stronger where partners are much alike, and the paired one where
    they are not. The weights follow the dependence in the data, and no swap changes them, so the
    sign flips are exact. The idea is Oakes and Feng's (2010). The weights are this project's own,
    derived under a positive stable frailty, and have not been checked against their paper.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` means that arm 1 lasts longer, and ``"less"`` that arm 2 does.
    method : {"randomization", "asymptotic"}, default="randomization"
        Refer ΣΔ/√ΣΔ² to sign flips, or to the standard normal distribution.
    tau : float, timedelta or "auto", optional
        Censor every time at or past τ. By default all follow-up is used.
    n_resamples : int, default=9999
        At most 10,000,000.
    random_state : int, Generator or RandomState, optional
        Fixes the resamples, for any row order and ``n_jobs``.
    n_jobs : int, optional
        Threads to use; -1 for all.

    Attributes
    ----------
    statistic_, pvalue_ : float
        The statistic, positive when arm 1 lasts longer, and its p-value.
    tau_ : float, Timedelta or None
        The horizon; ``None`` for all follow-up.
    null_distribution_ : ndarray
        With randomization, the flipped statistics.
    exact_ : bool
        With randomization, whether every flip was enumerated.

    Notes
    -----
    The null hypothesis is that the arms are exchangeable. Weights and groups are refused.

    Examples
    --------
    >>> from rte_learn.competitors import CombinedLogRankTest
    >>> from rte_learn.datasets import load_leukemia
    >>> round(CombinedLogRankTest().fit(load_leukemia()).statistic_, 3)
    3.402
    """

    _scores = staticmethod(scores.combined_log_rank)
