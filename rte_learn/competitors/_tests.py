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
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.horizon import arrays, horizon_of
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner
from rte_learn._inference.base import PairedTest, require_plain_pairs, resampling_plan


class _ScoreTest(PairedTest):
    """A test that is defined by its ``_scores``."""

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

        # The statistic is ΣΔ/√ΣΔ², or 0 if every Δ is 0.
        found = self._scores(arrays(pairs), tau)
        delta = found.delta
        size = float(np.sqrt(np.sum(delta * delta))) or 1.0
        self.statistic_ = float(delta.sum()) / size

        reference: Reference = Normal()
        if self.method == "randomization":
            flipped_sums, self.exact_ = flip_scores(found.to_flip[None], resampling_plan(self))
            self.null_distribution_ = flipped_sums[0] / size
            reference = Resampled(self.null_distribution_, self.exact_)
        self.pvalue_ = pvalue(self.statistic_, reference, alternative)
        at_floor = reference.is_floor(self.pvalue_, self._hypothesis().sides)
        self._record = Fit(pairs.clock, at_floor=at_floor)
        self.tau_ = pairs.clock.restore(tau)


@with_shared_docs
class StratifiedLogRankTest(_ScoreTest):
    """The log-rank test with each pair as a stratum: a sign test on the decided pairs.

    Δ is +1 for a win, −1 for a loss and 0 otherwise. The statistic is that of R's
    ``survdiff(... + strata(pair))``.

    Parameters
    ----------
    %(score_parameters)s

    Attributes
    ----------
    %(score_attributes)s

    See Also
    --------
    HazardRatio : With ``within_pairs=True``, the estimate that goes with it.
    MaxComboTest : The largest of three rank tests.

    Notes
    -----
    %(score_notes)s

    References
    ----------
    Holt JD, Prentice RL (1974). Survival analyses in twin studies and matched pair experiments.
    Biometrika 61, 17–30.

    Examples
    --------
    >>> from rte_learn.competitors import StratifiedLogRankTest
    >>> from rte_learn.datasets import load_leukemia
    >>> round(StratifiedLogRankTest().fit(load_leukemia()).statistic_, 3)
    3.273
    """

    _needs_own_times = False
    _scores = staticmethod(scores.stratified_log_rank)


@with_shared_docs
class PairedPrenticeWilcoxonTest(_ScoreTest):
    """The paired Prentice–Wilcoxon test of O'Brien and Fleming (1987).

    Both members are censored at the pair's earlier censoring time, and Δ is the difference in
    their pooled Prentice scores. Tied events get the mean score over the ways to break the tie;
    other programs can differ in the third digit there.

    Parameters
    ----------
    %(score_parameters)s

    Attributes
    ----------
    %(score_attributes)s

    See Also
    --------
    PairedLogRankTest : Stronger for a late difference.
    MaxComboTest : The largest of three rank tests.

    Notes
    -----
    %(score_notes)s

    References
    ----------
    O'Brien PC, Fleming TR (1987). A paired Prentice–Wilcoxon test for censored paired data.
    Biometrics 43, 169–180.

    Examples
    --------
    >>> from rte_learn.competitors import PairedPrenticeWilcoxonTest
    >>> from rte_learn.datasets import load_leukemia
    >>> round(PairedPrenticeWilcoxonTest().fit(load_leukemia()).statistic_, 3)
    3.147
    """

    _scores = staticmethod(scores.prentice_wilcoxon)


@with_shared_docs
class PairedLogRankTest(_ScoreTest):
    """The ordinary log-rank statistic, with a variance that respects the pairs.

    Δ is minus the pair's score residual in a Cox model at β = 0, so the statistic is the robust
    score test of R's ``coxph(..., cluster=pair)`` with Breslow ties. Randomization flips half
    the pair's difference in log-rank scores, which has the same sum and flips exactly.

    Parameters
    ----------
    %(score_parameters)s

    Attributes
    ----------
    %(score_attributes)s

    See Also
    --------
    HazardRatio : The estimate that goes with it.
    MaxComboTest : The largest of three rank tests.

    Notes
    -----
    %(score_notes)s

    References
    ----------
    Jung SH (1999). Rank tests for matched survival data. Lifetime Data Analysis 5, 67–79.

    Examples
    --------
    >>> from rte_learn.competitors import PairedLogRankTest
    >>> from rte_learn.datasets import load_leukemia
    >>> round(PairedLogRankTest().fit(load_leukemia()).statistic_, 3)
    3.811
    """

    _scores = staticmethod(scores.paired_log_rank)


@with_shared_docs
class CombinedLogRankTest(_ScoreTest):
    """A weighted sum of the stratified and the paired log-rank test.

    The stratified test is the stronger where partners are much alike, and the paired one where
    they are not. The weights follow the dependence in the data, and no swap changes them, so the
    sign flips are exact. The idea is Oakes and Feng's (2010). The weights are this project's own,
    derived under a positive stable frailty, and have not been checked against their paper.

    Parameters
    ----------
    %(score_parameters)s

    Attributes
    ----------
    %(score_attributes)s

    See Also
    --------
    StratifiedLogRankTest : One of its parts.
    PairedLogRankTest : The other.
    MaxComboTest : Takes the largest test in place of a sum.

    Notes
    -----
    %(score_notes)s

    References
    ----------
    Oakes D, Feng C (2010). Combining stratified and unstratified log-rank tests in paired survival
    data. Statistics in Medicine 29, 1735–1745.

    Examples
    --------
    >>> from rte_learn.competitors import CombinedLogRankTest
    >>> from rte_learn.datasets import load_leukemia
    >>> round(CombinedLogRankTest().fit(load_leukemia()).statistic_, 3)
    3.402
    """

    _scores = staticmethod(scores.combined_log_rank)
