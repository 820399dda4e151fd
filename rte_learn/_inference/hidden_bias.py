"""Rosenbaum's bound on how much hidden bias would explain a result."""

import numpy as np

from rte_learn._base.options import check_number, error_rate
from rte_learn._base.types import Tau
from rte_learn._base.vocabulary import check_choice
from rte_learn._core.intervals import ALTERNATIVES, Normal, pvalue
from rte_learn._data.pairs import Pairs
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.fitting import aalen_johansen
from rte_learn._inference.base import PairedTest, require_plain_pairs


@with_shared_docs
class HiddenBiasTest(PairedTest):
    """Bound the p-value, if an unseen covariate could multiply the odds of treatment by Γ.

    Let qᵢ be the probability that θ̂ puts on decided pair i, W their sum over the wins, and
    π = Γ/(1 + Γ). The p-value for ``"greater"`` is at most 1 − Φ(z), where
    z = (W − πΣq)/√(π(1 − π)Σq²). The null hypothesis is that treatment changes nothing. The bound
    is a large-sample one, for about 100 decided pairs or more. Weights and groups are refused.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon.
    gamma : float, default=1.0
        Γ, 1 or more: how far the odds of treatment may differ within a pair.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` means that arm 1 lasts longer. ``"less"`` uses the losses, and gives the
        statistic the other sign. Two-sided is twice the smaller bound.
    confidence_level : float, default=0.95
        Sets the level for ``critical_gamma_``.

    Attributes
    ----------
    statistic_, pvalue_ : float
        z and the bound, at ``gamma``.
    critical_gamma_ : float
        The Γ at which the bound reaches 1 − ``confidence_level``, or 1 if it already does.
    %(tau_)s

    See Also
    --------
    BiasCorrectedTest : Corrects for the covariates that were measured.

    References
    ----------
    Rosenbaum PR (2002). Observational Studies, second edition, chapter 4. Springer.

    Examples
    --------
    >>> from rte_learn import HiddenBiasTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> test = HiddenBiasTest(tau=60, gamma=1.5).fit(load_retinopathy())
    >>> round(test.pvalue_, 3), round(test.critical_gamma_, 2)
    (0.002, 1.92)
    """

    _is_on_theta = True

    def __init__(
        self,
        tau: Tau = None,
        *,
        gamma: float = 1.0,
        alternative: str = "two-sided",
        confidence_level: float = 0.95,
    ) -> None:
        self.tau = tau
        self.gamma = gamma
        self.alternative = alternative
        self.confidence_level = confidence_level

    def _fit(self, pairs: Pairs) -> None:
        gamma = check_number("gamma", self.gamma, 1, np.inf, inclusive=True)
        alternative = check_choice("alternative", self.alternative, ALTERNATIVES)
        alpha = error_rate(self.confidence_level)
        require_plain_pairs(self, pairs)
        fit = aalen_johansen(pairs, self.tau)
        self.tau_ = pairs.clock.restore(fit.outcomes.horizon)

        mass = fit.limit.mass  # q
        sign = fit.outcomes.sign
        wins = float(mass[sign > 0].sum())
        losses = float(mass[sign < 0].sum())
        size = float(np.sqrt(np.sum(mass[sign != 0] ** 2)))  # √Σq²
        if size == 0:  # no pair is decided
            self.statistic_ = 0.0
            self.pvalue_ = 1.0
            self.critical_gamma_ = 1.0
            return

        sides = 2 if alternative == "two-sided" else 1
        favours_arm1 = wins >= losses if sides == 2 else alternative == "greater"
        ahead = wins if favours_arm1 else losses
        behind = losses if favours_arm1 else wins

        # z = (W − πΣq)/√(π(1 − π)Σq²), with π = Γ/(1 + Γ), is (ahead/√Γ − behind·√Γ)/√Σq².
        z = float((ahead / np.sqrt(gamma) - behind * np.sqrt(gamma)) / size)
        self.statistic_ = z if favours_arm1 else -z
        self.pvalue_ = min(sides * pvalue(z, Normal(), "greater"), 1.0)

        # z is at its critical value where behind·Γ + reach·√Γ − ahead = 0, a quadratic in √Γ.
        reach = Normal().critical(alpha / sides, 1) * size
        with np.errstate(divide="ignore", invalid="ignore"):
            root_gamma = 2 * ahead / (reach + np.sqrt(reach**2 + 4 * ahead * behind))
        self.critical_gamma_ = float(np.fmax(root_gamma**2, 1))
