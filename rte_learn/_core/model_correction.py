"""Carry each partner to a twin of the treated member, by one Cox model of all the members.

See docs/method.md, "The correction by a model". For members with the covariates x₁ and x₂:

    γ, β    the model's coefficients for arm 1 and for the covariates
    Λ(t)    Breslow's cumulative hazard of a control whose covariates are at their means
    a       exp(γ + β′x₁), the rate of the treated member
    b       exp(β′x₂), the rate of its partner
    b₀      exp(β′x₁), the rate of a partner just like the treated member
    m(c)    what the model gives for a measure, if the partner's rate is c
    s       m(b₀) − m(b), the pair's shift
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from rte_learn._base.types import Array
from rte_learn._core.arms import Pooled, members
from rte_learn._core.causes import Sample
from rte_learn._core.cox import Cox, breslow, risks
from rte_learn._core.estimate import UNBOUNDED, Estimate, divide

_RIDGE = 4.0  # the penalty 2Σβ², as ½Σ ridge·β²
_CONSTANT = 1e-12  # a column that varies by less than this share of its size is constant
_COLLINEAR = 1e-10  # an eigenvalue of the correlations under this counts as 0
_LEAST_DEGREE = 16
_DEGREES_FOR_EACH_LOG_RATE = 8


class Measure(NamedTuple):
    """What the model gives each pair, at the rates c of the partners."""

    value: Array  # m(c)
    slope: Array  # c·m′(c), the derivative by log c


def win(treated: Array, partner: Array, total_hazard: float) -> Measure:
    """Return the chance that the partner has its event first, by τ."""
    # decided(c) = 1 − exp(−Λ(τ)(a + c));  win(c) = decided(c)·c/(a + c)
    hazard = total_hazard * (treated + partner)
    decided = -np.expm1(-hazard)
    share = partner / (treated + partner)
    # By log c, the hazard grows by hazard·share, and the share by share·(1 − share).
    more_decided = np.exp(-hazard) * hazard * share
    return Measure(decided * share, more_decided * share + decided * share * (1 - share))


def loss(treated: Array, partner: Array, total_hazard: float) -> Measure:
    """Return the chance that the treated member has its event first, by τ."""
    # loss(c) = decided(c) − win(c), and decided(c) is the risk at the rate a + c.
    decided = risk(treated + partner, total_hazard)
    share = partner / (treated + partner)
    wins = win(treated, partner, total_hazard)
    return Measure(decided.value - wins.value, decided.slope * share - wins.slope)


def risk(partner: Array, total_hazard: float) -> Measure:
    """Return the partner's chance of the event by τ."""
    # risk(c) = 1 − exp(−Λ(τ)c)
    hazard = total_hazard * partner
    return Measure(-np.expm1(-hazard), hazard * np.exp(-hazard))


def restricted_mean(partner: Array, lengths: Array, cumulative_hazard: Array) -> Measure:
    """Return the partner's mean time up to τ. Λ is constant over intervals of these lengths.

    The mean is a smooth function of log c. So it is computed at a few rates and interpolated, to
    about 1e-10 of τ, and needs no array of pairs by times.
    """

    def exact(log_rates: Array) -> Array:
        # mean(c) = ∫ exp(−Λ(t)c) dt, from 0 to τ
        return np.array([lengths @ np.exp(-cumulative_hazard * c) for c in np.exp(log_rates)])

    log_rate = np.log(partner)
    low, high = log_rate.min() - 0.1, log_rate.max() + 0.1
    degree = _LEAST_DEGREE + int(_DEGREES_FOR_EACH_LOG_RATE * (high - low))
    mean = Chebyshev.interpolate(exact, degree, domain=(low, high))
    return Measure(mean(log_rate), mean.deriv()(log_rate))


@dataclass(frozen=True, eq=False)
class Scaling:
    """Centres each column and divides it by its standard deviation. Constant ones are left out."""

    varies: Array
    mean: Array
    deviation: Array

    @classmethod
    def of(cls, covariates: Array, weight: Array) -> "Scaling":
        """Measure the columns, with a weight for each row."""
        varies = np.ptp(covariates, axis=0) > _CONSTANT * np.abs(covariates).max(axis=0)
        share = weight / weight.sum()
        mean = share @ covariates[:, varies]
        variance = share @ (covariates[:, varies] - mean) ** 2
        return cls(varies, mean, np.sqrt(variance))

    def __call__(self, covariates: Array) -> Array:
        """Return the scaled columns."""
        return np.asarray((covariates[:, self.varies] - self.mean) / self.deviation)


@dataclass(frozen=True, eq=False)
class Rates:
    """The fitted model, which serves other pairs too."""

    scaling: Scaling
    arm_coef: float  # γ
    coef: Array  # β
    total_hazard: float  # Λ(τ)

    def theta_shifts(self, covariates: Array) -> Array:
        """Return each pair's shift in θ. The rows are all of arm 1, and then all of arm 2."""
        twin, partner = np.split(risks(self.scaling(covariates), self.coef), 2)
        treated = np.exp(self.arm_coef) * twin

        def net(rate: Array) -> Array:
            wins = win(treated, rate, self.total_hazard)
            losses = loss(treated, rate, self.total_hazard)
            return np.asarray(wins.value - losses.value)

        # d = (s for a win − s for a loss)/2
        return np.asarray((net(twin) - net(partner)) / 2)


class Members:
    """The 2n members of pairs with positive weights: all of arm 1, and then all of arm 2."""

    def __init__(self, pairs: Sample, covariates: Array, tau: float) -> None:
        self.tau = tau
        self.group = pairs.group
        self.n_pairs = len(pairs.time1)
        weight = np.ones(self.n_pairs) if pairs.weight is None else pairs.weight
        self.pair_share = weight / weight.sum()  # w/n
        self.weight = np.tile(self.n_pairs * self.pair_share, 2)  # w, with a mean of 1
        self.is_treated = np.repeat([True, False], self.n_pairs)

        # Follow-up is cut just after τ.
        time, event = members(pairs._replace(includes_tau=True), tau)
        pooled = Pooled.of(time, event, pairs.tolerance)
        self.event = event.ravel()
        self.step = pooled.by_pair(pooled.step).ravel()
        self.distinct_times = np.unique(pooled.time)

        self.scaling = Scaling.of(covariates, self.weight)
        self.covariates = self.scaling(covariates)

    def n_terms(self) -> int:
        """Return r, one more than the rank of the centred covariates."""
        weighted = self.covariates.T * (self.weight / self.weight.sum())
        correlations = weighted @ self.covariates
        return 1 + int(np.sum(np.linalg.eigvalsh(correlations) > _COLLINEAR))


class ModelCorrection:
    """One Cox model for the arm and the covariates, and its correction of any measure."""

    def __init__(self, data: Members) -> None:
        self._data = data
        columns = np.asfortranarray(np.column_stack([data.is_treated, data.covariates]), float)
        ridge = np.append(0.0, np.full(data.covariates.shape[1], _RIDGE))
        self._cox = Cox(columns, data.step, data.event, data.weight, 0.0, ridge)
        # With no event in one arm, γ has no finite maximum. β and the shifts still have a limit.
        self._coef = self._cox.solve()[0]

        rate = risks(columns, self._coef)
        self._hazard = breslow(data.step, data.event, data.weight, rate)
        self.rates = Rates(data.scaling, self._coef[0], self._coef[1:], self._hazard.sum())
        self._treated, self._partner = np.split(rate, 2)  # a and b
        self._twin = risks(data.covariates[: data.n_pairs], self.rates.coef)  # b₀

    @cached_property
    def _influence(self) -> Array:
        """I, each pair's influence on γ and β, in the shape (n, 1 + columns)."""
        first, second = np.split(self._cox.score_residuals(self._coef), 2)
        inverse = np.linalg.pinv(self._cox.information(self._coef), hermitian=True)
        influence = (first + second) @ inverse
        # Under a ridge the scores do not add up to 0, so each pair gives up its share w/n.
        return np.asarray(influence - np.outer(self._data.pair_share, influence.sum(axis=0)))

    def _corrected(self, plain: Estimate, measure: Callable[[Array], Measure]) -> Estimate:
        """Return a plain estimate plus the mean shift s̄ of its measure."""
        if plain.se == 0:  # nothing varies, and an exact bound serves
            return plain
        share = self._data.pair_share
        at_twin = measure(self._twin)
        at_partner = measure(self._partner)
        shift = at_twin.value - at_partner.value
        mean_shift = float(share @ shift)

        # D = Σ w·b·m′(b)·(x₁ − x₂)/n, the change in s̄ with β
        first, second = np.split(self._data.covariates, 2)
        slope = share * at_partner.slope
        gradient = slope @ first - slope @ second

        # The correction's influence is w(s − s̄)/n + D′I.
        influence = share * (shift - mean_shift) + self._influence[:, 1:] @ gradient
        return plain.shifted(mean_shift, influence)

    def win(self, plain: Estimate) -> Estimate:
        """Correct the chance of a win."""
        return self._corrected(plain, lambda c: win(self._treated, c, self.rates.total_hazard))

    def loss(self, plain: Estimate) -> Estimate:
        """Correct the chance of a loss."""
        return self._corrected(plain, lambda c: loss(self._treated, c, self.rates.total_hazard))

    def control_risk(self, plain: Estimate) -> Estimate:
        """Correct the risk in arm 2."""
        return self._corrected(plain, lambda c: risk(c, self.rates.total_hazard))

    def control_mean(self, plain: Estimate) -> Estimate:
        """Correct the restricted mean in arm 2."""
        jumps = self._hazard > 0
        edges = np.concatenate([[0.0], self._data.distinct_times[jumps], [self._data.tau]])
        cumulative_hazard = np.append(0.0, np.cumsum(self._hazard[jumps]))
        lengths = np.diff(edges)
        return self._corrected(plain, lambda c: restricted_mean(c, lengths, cumulative_hazard))

    def hazard_ratio(self) -> Estimate:
        """Return exp(γ), which compares subjects with equal covariates."""
        data = self._data
        seen = np.ones(data.n_pairs, bool)
        # An event tells the arms apart only while both are at risk.
        last_shared = min(arm.max() for arm in np.split(data.step, 2))
        telling = data.event & (data.step <= last_shared)
        n_treated, n_controls = (int(arm.sum()) for arm in np.split(telling, 2))
        if n_treated and n_controls:
            ratio = float(np.exp(self.rates.arm_coef))
            influence = ratio * self._influence[:, 0]
        else:
            ratio = divide(n_treated, n_controls)
            influence = np.full(data.n_pairs, np.nan)
        return Estimate(ratio, influence, data.group, seen, 0.0, UNBOUNDED)
