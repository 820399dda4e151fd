"""The largest of the three competitors, with a p-value that allows for the choice."""

import numpy as np
import pandas as pd

from rte_learn._base.types import Array, Seed, Tau
from rte_learn._base.vocabulary import check_choice
from rte_learn._core import scores
from rte_learn._core.intervals import ALTERNATIVES, Resampled
from rte_learn._core.resampling.draws import flip_scores
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import Fit
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.horizon import arrays, horizon_of
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner
from rte_learn._inference.base import Hypothesis, PairedTest, require_plain_pairs, resampling_plan

_COMPONENTS = (scores.stratified_log_rank, scores.prentice_wilcoxon, scores.paired_log_rank)


@with_shared_docs
class MaxComboTest(PairedTest):
    """One test that is rarely far from the best of the three competitors.

    It forms ΣΔ/√ΣΔ² from each competitor's sign-flip scores, and uses the largest. The same flips
    serve all three, so the p-value is exact when the arms are exchangeable. Weights and groups
    are refused.

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` means that arm 1 lasts longer, and ``"less"`` that arm 2 does. Two-sided
        uses the component that is largest in size.
    %(censoring_tau)s
    %(resampling)s

    Attributes
    ----------
    statistic_, pvalue_ : float
        The most extreme component with its sign, and the share of flips at least as extreme.
    components_ : Series
        All three: ``stratified_log_rank``, ``prentice_wilcoxon`` and ``paired_log_rank``.
    null_distribution_ : ndarray
        The statistic under each flip.
    exact_ : bool
        Whether every flip was enumerated.
    tau_ : float, Timedelta or None
        The horizon; ``None`` for all follow-up.

    See Also
    --------
    StratifiedLogRankTest : Its first component.
    PairedPrenticeWilcoxonTest : Its second.
    PairedLogRankTest : Its third.
    RandomizationTest : A test that says how large the effect is.

    Examples
    --------
    >>> from rte_learn.competitors import MaxComboTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> MaxComboTest(random_state=0).fit(load_retinopathy()).components_.round(2).tolist()
    [5.22, 5.07, 5.21]
    """

    def __init__(
        self,
        *,
        alternative: str = "two-sided",
        tau: Tau = None,
        n_resamples: int = 9999,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        self.alternative = alternative
        self.tau = tau
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _hypothesis(self) -> Hypothesis:
        return super()._hypothesis()._replace(sides=1)  # the p-value is never doubled

    def _fit(self, pairs: Pairs) -> None:
        alternative = check_choice("alternative", self.alternative, ALTERNATIVES)
        require_plain_pairs(self, pairs)
        pairs.require_own_times(type(self).__name__)
        tau = horizon_of(pairs, self.tau)
        warn_if_stopped_by_partner(OwnTimes.plain(pairs), tau)

        # Each component is ΣΔ/√ΣΔ², with a row of Δ for each.
        delta = np.array([component(arrays(pairs), tau).to_flip for component in _COMPONENTS])
        sizes = np.sqrt(np.sum(delta * delta, axis=1))
        sizes[sizes < 1e-12] = np.inf  # scores that cancel leave only rounding
        observed = delta.sum(axis=1) / sizes
        flipped_sums, self.exact_ = flip_scores(delta, resampling_plan(self))
        flipped = flipped_sums / sizes[:, None]

        self.components_ = pd.Series(observed, [part.__name__ for part in _COMPONENTS])
        self.statistic_ = float(_most_extreme(observed, alternative))
        self.null_distribution_ = _most_extreme(flipped, alternative)
        reference = Resampled(_extremity(self.null_distribution_, alternative), self.exact_)
        self.pvalue_ = reference.tail(float(_extremity(self.statistic_, alternative)), 1)
        self._record = Fit(pairs.clock, at_floor=reference.is_floor(self.pvalue_, 1))
        self.tau_ = pairs.clock.restore(tau)


def _extremity(statistics: Array | float, alternative: str) -> Array:
    """Return how far each statistic lies in the direction of the alternative."""
    if alternative == "two-sided":
        return np.asarray(np.abs(statistics))
    return np.asarray(statistics if alternative == "greater" else -statistics)


def _most_extreme(statistics: Array, alternative: str) -> Array:
    """Return the most extreme component, with its sign. The components are the first axis."""
    chosen = _extremity(statistics, alternative).argmax(axis=0)
    return np.asarray(np.choose(chosen, statistics))
