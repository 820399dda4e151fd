"""A weighted Cox fit by Newton's method, with Breslow's rule for ties.

The terms are those of docs/method.md, "The Cox fit". A row has the covariates x, the weight w, the
event flag δ and the hazard ratio r = exp(β′x). At a distinct time, or *step*, the events weigh d,
and those at risk have Σw·r = R and the mean x̄, weighted by w·r.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.estimate import by_unit
from rte_learn._core.product_limit import tail_sums

_LARGEST_LOG_RISK = 300.0  # so that no product of two risks overflows
_MOST_MOVES = 50
_MOST_HALVINGS = 30
_LONGEST_MOVE = 5.0  # in standardized coefficients


def risks(columns: Array, coef: Array) -> Array:
    """Return each row's hazard ratio, r = exp(β′x)."""
    return np.asarray(np.exp(np.clip(columns @ coef, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK)))


def _sum_at_risk(step: Array, values: Array) -> Array:
    """Sum a value over the rows at risk at each step."""
    return tail_sums(np.bincount(step, values))[:-1]


def breslow(step: Array, event: Array, weight: Array, risk: Array) -> Array:
    """Return the baseline hazard at each step, λ = d/R."""
    n_events = np.bincount(step, weight * event)
    total_risk = _sum_at_risk(step, weight * risk)
    hazard = np.zeros(len(n_events))
    return np.asarray(np.divide(n_events, total_risk, out=hazard, where=n_events > 0))


class _Point(NamedTuple):
    """The penalized log partial likelihood at some β, and the terms that residuals need."""

    value: float
    gradient: Array
    information: Array
    hazard: Array  # λ at each step
    mean: Array  # x̄ at each step
    weighted_risk: Array  # w·r of each row
    martingale: Array  # w·(δ − r·Λ) of each row


@dataclass(frozen=True, eq=False)
class Cox:
    """One cause's model. A row is at risk up to and including its ``step``."""

    columns: Array  # centred and scaled
    step: Array
    event: Array
    weight: Array
    penalizer: float  # a user's, on the scale that lifelines has
    ridge: Array | float = 0.0  # a further penalty of ½Σ ridge·coef², for all columns or for each

    def _at(self, coef: Array) -> _Point:
        """Return the penalized log partial likelihood and its two derivatives."""
        x = self.columns
        step = self.step
        risk = risks(x, coef)
        weighted_event = self.weight * self.event
        weighted_risk = self.weight * risk

        # d, R, x̄ and λ at each step
        n_events = np.bincount(step, weighted_event)
        total_risk = np.maximum(_sum_at_risk(step, weighted_risk), np.finfo(float).tiny)
        column_sums = np.array([_sum_at_risk(step, weighted_risk * column) for column in x.T])
        mean = (column_sums / total_risk).T
        hazard = breslow(step, self.event, self.weight, risk)

        # Each row's expected events, w·r·Λ, where Λ = Σλ up to and including its step.
        expected = weighted_risk * np.cumsum(hazard)[step]
        martingale = weighted_event - expected

        # ℓ = Σ w·δ·log r − Σ d·log R,   ℓ′ = Σ w·(δ − r·Λ)·x,   −ℓ″ = Σ w·r·Λ·xx′ − Σ d·x̄x̄′
        log_likelihood = weighted_event @ np.log(risk) - n_events @ np.log(total_risk)
        score = martingale @ x
        information = (x.T * expected) @ x - (mean.T * n_events) @ mean

        # The penalizer is for coefficients scaled by the sample deviation, and grows with the rows.
        n_rows = len(step)
        ridge = self.penalizer * n_rows * n_rows / max(n_rows - 1, 1) + self.ridge
        return _Point(
            value=float(log_likelihood - ridge * coef @ coef / 2),
            gradient=score - ridge * coef,
            information=information + ridge * np.eye(len(coef)),
            hazard=hazard,
            mean=mean,
            weighted_risk=weighted_risk,
            martingale=martingale,
        )

    def solve(self) -> tuple[Array, bool]:
        """Return the coefficients, and whether they are a finite maximum."""
        coef = np.zeros(self.columns.shape[1])
        if not (self.event.any() and self.columns.any()):
            return coef, True
        point = self._at(coef)
        least_information = max(1e-13 * np.abs(point.information).max(), 1e-14)
        for _ in range(_MOST_MOVES):
            # Newton's move, information⁻¹·gradient, in the directions that the data inform.
            eigenvalues, eigenvectors = np.linalg.eigh(point.information)
            is_informed = eigenvalues > least_information
            directions = eigenvectors[:, is_informed]
            move = directions @ (point.gradient @ directions / eigenvalues[is_informed])
            size = np.abs(move).max()
            if size < 1e-9:
                return coef, True
            if point.gradient @ move < 1e-9 and size > 0.01:
                break  # the likelihood is flat, yet the coefficients keep growing
            move *= min(1, _LONGEST_MOVE / size)
            # Halve the move until the likelihood does not fall.
            for _ in range(_MOST_HALVINGS):
                trial = self._at(coef + move)
                if trial.value >= point.value - 1e-12 * (1 + abs(point.value)):
                    break
                move /= 2
            coef = coef + move
            point = trial
        return coef, False

    def _score_residuals(self, point: _Point) -> Array:
        # w·δ·(x − x̄) − w·r·Σλ·(x − x̄) = w·(δ − r·Λ)·x − w·δ·x̄ + w·r·Σλ·x̄
        weighted_event = self.weight * self.event
        hazard_times_mean = np.cumsum(point.hazard[:, None] * point.mean, axis=0)
        return np.asarray(
            point.martingale[:, None] * self.columns
            - weighted_event[:, None] * point.mean[self.step]
            + point.weighted_risk[:, None] * hazard_times_mean[self.step]
        )

    def information(self, coef: Array) -> Array:
        """Return minus the second derivative of the penalized log partial likelihood."""
        return self._at(coef).information

    def score_residuals(self, coef: Array) -> Array:
        """Return each row's score residual times its weight. They sum to the unpenalized score."""
        return self._score_residuals(self._at(coef))

    def residuals(self, coef: Array) -> tuple[Array, Array]:
        """Return each row's influence on the coefficients, and its Schoenfeld residual."""
        point = self._at(coef)
        influence = self._score_residuals(point) @ np.linalg.inv(point.information)
        # w·δ·(x − x̄)
        schoenfeld = (self.weight * self.event)[:, None] * (self.columns - point.mean[self.step])
        return influence, schoenfeld

    def standard_errors(self, coef: Array, robust: bool, group: Array | None) -> Array:
        """Return the model's or the sandwich standard errors; infinite with no information."""
        point = self._at(coef)
        inverse = np.linalg.pinv(point.information, 1e-12, hermitian=True)
        variance = np.diag(inverse)
        if robust:
            influence = by_unit(self._score_residuals(point) @ inverse, group)
            variance = (influence**2).sum(axis=0)
        # The pseudo-inverse is a true one only for coefficients that the data determine.
        is_determined = np.abs(np.diag(inverse @ point.information) - 1) < 1e-6
        return np.where(is_determined & (variance > 1e-20), np.sqrt(np.abs(variance)), np.inf)
