"""The Wald, randomization and bootstrap tests on θ."""

from collections.abc import Callable
from typing import NamedTuple

from rte_learn._base.options import check_fraction, error_rate
from rte_learn._base.types import Interval, Seed, Tau
from rte_learn._base.vocabulary import check_choice
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.estimate import infer
from rte_learn._core.intervals import ALTERNATIVES, SCALES, Normal, Reference, Resampled, studentize
from rte_learn._core.resampling import draws
from rte_learn._core.resampling.draws import Plan, Resamples
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import Fit
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.fitting import for_inference
from rte_learn._inference.base import PairedTest, resampling_plan


class ThetaTest(PairedTest):
    """A test that compares the studentized θ̂ with a reference distribution."""

    _method = "Wald"
    _is_on_theta = True

    def __init__(
        self,
        tau: Tau = None,
        *,
        alternative: str = "two-sided",
        null_value: float = 0.5,
        scale: str = "linear",
        tail: str = "widen",
        confidence_level: float = 0.95,
    ) -> None:
        self.tau = tau
        self.alternative = alternative
        self.null_value = null_value
        self.scale = scale
        self.tail = tail
        self.confidence_level = confidence_level

    def _reference(self, pairs: Pairs, fit: AalenJohansen) -> Reference:
        return Normal()

    def _fit(self, pairs: Pairs) -> None:
        null_value = check_fraction("null_value", self.null_value)
        alternative = check_choice("alternative", self.alternative, ALTERNATIVES)
        prepared = prepare(self, pairs)
        fit = prepared.fit
        result = prepared.test(null_value, alternative)
        self.statistic_, self.pvalue_, self.confidence_interval_ = result
        self.theta_ = fit.estimate.value
        self.se_ = fit.estimate.se
        self.tau_ = pairs.clock.restore(fit.outcomes.horizon)

        sides = 2 if alternative == "two-sided" else 1
        kind = self._method if sides == 2 else f"one-sided {self._method}"
        at_floor = self.se_ > 0 and prepared.reference.is_floor(self.pvalue_, sides)
        self._record = Fit(pairs.clock, fit, f"{100 * self.confidence_level:g}% {kind}", at_floor)


class Result(NamedTuple):
    """What a test of one θ₀ gives."""

    statistic: float
    pvalue: float
    interval: Interval


class Prepared(NamedTuple):
    """An estimate and its reference distribution, which serve a test of any θ₀."""

    fit: AalenJohansen
    reference: Reference
    alpha: float
    scale: str

    def test(self, null_value: float, alternative: str) -> Result:
        """Test one θ₀."""
        theta = self.fit.estimate
        found = infer(theta, null_value, self.alpha, self.scale, self.reference, alternative)
        return Result(*found)


def prepare(test: ThetaTest, pairs: Pairs) -> Prepared:
    """Estimate and resample as the test's options say."""
    alpha = error_rate(test.confidence_level)
    scale = check_choice("scale", test.scale, SCALES)
    fit = for_inference(pairs, test.tau, test.tail)
    return Prepared(fit, test._reference(pairs, fit), alpha, scale)  # noqa: SLF001


@with_shared_docs
class WaldTest(ThetaTest):
    """Test θ against the normal distribution.

    It is liberal in small samples: in the paper's hardest setting it rejects a true null
    about 10% of the time at a nominal 5%. Prefer `RandomizationTest`.

    Parameters
    ----------
    %(theta_parameters)s

    Attributes
    ----------
    %(theta_attributes)s

    See Also
    --------
    RandomizationTest : The test to use by default.
    RelativeTreatmentEffect : The estimate, with the win statistics.

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> from rte_learn import WaldTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> juvenile = load_retinopathy().query("type == 'juvenile'")
    >>> round(WaldTest(tau=60).fit(juvenile).pvalue_, 3)
    0.016
    """


class _ResamplingTest(ThetaTest):
    def __init__(
        self,
        tau: Tau = None,
        *,
        alternative: str = "two-sided",
        null_value: float = 0.5,
        scale: str = "linear",
        tail: str = "widen",
        confidence_level: float = 0.95,
        n_resamples: int = 9999,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            tau,
            alternative=alternative,
            null_value=null_value,
            scale=scale,
            tail=tail,
            confidence_level=confidence_level,
        )
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs

    def _resample(
        self, method: Callable[[AalenJohansen, Plan], Resamples], pairs: Pairs, fit: AalenJohansen
    ) -> Resamples:
        # Tests that differ only in scale, level or hypothesis use the same resamples.
        plan = resampling_plan(self)
        key = (method, fit.outcomes.tau, fit.tail_sign, plan.n_resamples, plan.seed)
        return pairs.once(key, lambda: method(fit, plan))


@with_shared_docs
class RandomizationTest(_ResamplingTest):
    """Test θ by swapping the arms within pairs at random. This is the test to use by default.

    Each resample swaps win and loss in each decided pair with probability ½, and recomputes
    the standard error. When lifetimes and censoring are both exchangeable, the test of θ₀ = ½
    is exact, or somewhat conservative with ``tail="widen"``. Otherwise it is valid
    asymptotically, as it is with weights or with groups, which are swapped whole. Matched sets
    with few wins or few losses can make it liberal, and draw a warning.

    Parameters
    ----------
    %(theta_parameters)s
    %(resampling)s

    Attributes
    ----------
    %(theta_attributes)s
    null_distribution_ : ndarray
        The resampled statistics; ±∞ where a resample has a standard error of 0.
    exact_ : bool
        Whether every swap was enumerated, as happens when 2^m ≤ ``n_resamples`` for m decided
        pairs.

    See Also
    --------
    BiasCorrectedTest : The test after matching.
    MaxComboTest : Often more powerful for any difference at all.
    BootstrapTest : A second opinion on the interval.

    References
    ----------
    %(paper)s

    Examples
    --------
    >>> from rte_learn import RandomizationTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> test = RandomizationTest(tau=60, random_state=0).fit(load_retinopathy())
    >>> test.pvalue_, [round(end, 2) for end in test.confidence_interval_]
    (0.0002, [0.6, 0.72])
    """

    _method = "randomization"

    def _reference(self, pairs: Pairs, fit: AalenJohansen) -> Reference:
        theta, se, self.exact_ = self._resample(draws.randomize, pairs, fit)
        # T* = (φ(θ*) − φ(½)) / (φ′(θ*)·se*)
        self.null_distribution_ = studentize(theta, se, 0.5, self.scale)
        return Resampled(self.null_distribution_, self.exact_)


@with_shared_docs
class BootstrapTest(_ResamplingTest):
    """Test θ by a studentized bootstrap of the pairs, or of whole groups.

    The resampled statistics are centred on θ̂. One whose own standard error is 0 uses the
    observed one.

    Parameters
    ----------
    %(theta_parameters)s
    %(resampling)s

    Attributes
    ----------
    %(theta_attributes)s
    null_distribution_ : ndarray
        The resampled statistics.

    See Also
    --------
    RandomizationTest : The test to use by default.

    References
    ----------
    %(paper)s

    Efron B (1981). Censored data and the bootstrap. Journal of the American Statistical Association
    76, 312–319.

    Examples
    --------
    >>> from rte_learn import BootstrapTest
    >>> from rte_learn.datasets import load_leukemia
    >>> test = BootstrapTest(random_state=0).fit(load_leukemia())
    >>> [round(end, 2) for end in test.confidence_interval_]
    [0.7, 0.97]
    """

    _method = "bootstrap"

    def _reference(self, pairs: Pairs, fit: AalenJohansen) -> Reference:
        theta, se, _ = self._resample(draws.bootstrap, pairs, fit)
        observed = fit.estimate
        # T* = (φ(θ*) − φ(θ̂)) / (φ′(θ*)·se*)
        self.null_distribution_ = studentize(theta, se, observed.value, self.scale, observed.se)
        return Resampled(self.null_distribution_)
