"""Two one-sided tests that θ is close to ½."""

from typing import Any, Self

import numpy as np
from sklearn.base import clone

from rte_learn._base.options import check_number
from rte_learn._base.types import Tau
from rte_learn._base.warn import warn
from rte_learn._core.causes import LOSS, WIN
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import Fit, with_default
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._inference.base import Hypothesis, PairedTest, require_horizon
from rte_learn._inference.theta import RandomizationTest, ThetaTest, prepare
from rte_learn.exceptions import FewDecidedPairsWarning


@with_shared_docs
class EquivalenceTest(PairedTest):
    """Test that θ lies within a margin of ½, by two one-sided tests.

    A small p-value supports ½ − below < θ < ½ + above. When few pairs are decided by τ, θ
    cannot stray far from ½ whatever the treatment does, so a warning comes when the decided
    probability is under four times the larger margin.

    For non-inferiority, use one one-sided test:
    ``RandomizationTest(tau, alternative="greater", null_value=0.5 - margin)``.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon. It may be given here or on ``test``; if on both, they must agree.
    margin : float or (float, float)
        Required: one distance from ½, or (below, above). Each is strictly between 0 and ½.
    test : RandomizationTest, BootstrapTest or WaldTest, optional
        The test to clone for both sides; by default a `RandomizationTest`. Its
        ``alternative`` and ``null_value`` are replaced, and 1 − its ``confidence_level`` is α.

    Attributes
    ----------
    statistic_, pvalue_ : float
        Those of the side with the larger p-value.
    theta_, se_ : float
        The estimate and its standard error.
    confidence_interval_ : tuple of float
        The 1 − 2α interval, which is inside the margins exactly when p ≤ α.
    %(tau_)s

    See Also
    --------
    RandomizationTest : One side alone, for non-inferiority.

    References
    ----------
    Schuirmann DJ (1987). A comparison of the two one-sided tests procedure and the power approach
    for assessing the equivalence of average bioavailability. Journal of Pharmacokinetics and
    Biopharmaceutics 15, 657–680.

    Examples
    --------
    >>> from rte_learn import EquivalenceTest, WaldTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> juvenile = load_retinopathy().query("type == 'juvenile'")
    >>> round(EquivalenceTest(60, margin=0.1, test=WaldTest()).fit(juvenile).pvalue_, 2)
    0.48
    """

    def __init__(
        self, tau: Tau = None, *, margin: Any = None, test: PairedTest | None = None
    ) -> None:
        self.tau = tau
        self.margin = margin
        self.test = test

    def set_params(self, **params: object) -> Self:
        """Set parameters; those of the default test are reached as ``test__name``.

        Parameters
        ----------
        **params : dict
            Names and values.

        Returns
        -------
        self
            The estimator.
        """
        super().set_params(**with_default(self, "test", RandomizationTest(), params))
        return self

    def _margins(self) -> tuple[float, float]:
        if self.margin is None:
            raise ValueError(
                "margin must be given: the distance from 0.5 that still counts as equivalent, "
                "as one number or as (below, above)."
            )
        both = [self.margin] * 2 if np.ndim(self.margin) == 0 else list(self.margin)
        if len(both) != 2:
            raise ValueError(f"margin must be one number or (below, above); got {self.margin!r}.")
        name = "margin, which must keep 0.5 - below and 0.5 + above inside (0, 1),"
        below, above = (check_number(name, value, 0, 0.5) for value in both)
        return below, above

    def _inner(self) -> ThetaTest:
        """Return a copy of the one-sided test, with the horizon set."""
        given = RandomizationTest() if self.test is None else self.test
        if not isinstance(given, ThetaTest):
            raise ValueError(
                "test must be a test on theta: RandomizationTest, BootstrapTest or WaldTest; "
                f"got {given!r}."
            )
        test: ThetaTest = clone(given)
        require_horizon(test, self.tau)
        check_number("The test's confidence_level", test.confidence_level, 0.5, 1)
        return test

    def _hypothesis(self) -> Hypothesis:
        below, above = self._margins()
        self.test = self._inner()

        def distance(theta: float) -> float:
            return min(theta - (0.5 - below), 0.5 + above - theta)

        return Hypothesis(self.test, 1, distance)

    def _fit(self, pairs: Pairs) -> None:
        below, above = self._margins()
        prepared = prepare(self._inner(), pairs)
        fit = prepared.fit
        lower = prepared.test(0.5 - below, "greater")
        upper = prepared.test(0.5 + above, "less")
        decided = fit.probability(WIN) + fit.probability(LOSS)
        if decided < 4 * max(below, above):
            warn(
                f"Only a probability of {decided:.3g} is decided by tau, under four times the "
                f"margin of {max(below, above):g}. Theta cannot stray far from 0.5, so "
                "equivalence says little. Use a larger tau or a smaller margin.",
                FewDecidedPairsWarning,
            )

        # Both sides must reject, so the weaker one decides.
        weaker = max(lower, upper, key=lambda side: (side.pvalue, -abs(side.statistic)))
        self.statistic_ = weaker.statistic
        self.pvalue_ = weaker.pvalue
        self.confidence_interval_ = lower.interval[0], upper.interval[1]
        self.theta_ = fit.estimate.value
        self.se_ = fit.estimate.se
        self.tau_ = pairs.clock.restore(fit.outcomes.horizon)
        self._record = Fit(pairs.clock, fit)
