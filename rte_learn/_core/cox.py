"""A weighted Cox fit by Newton's method, with Breslow's rule for ties."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.estimate import by_unit
from rte_learn._core.product_limit import tail_sums

_LARGEST_LOG_RISK = 300.0  # so that no product of two risks overflows
_MOST_STEPS, _MOST_HALVINGS = 50, 30
_LONGEST_STEP = 5.0  # in standardized coefficients


def risks(columns: Array, coef: Array) -> Array:
    """Return each row's hazard ratio."""
    return np.asarray(np.exp(np.clip(columns @ coef, -_LARGEST_LOG_RISK, _LARGEST_LOG_RISK)))


def breslow(step: Array, event: Array, weight: Array, risk: Array) -> Array:
    """Return the baseline hazard at each step."""
    happened, exposed = (
        np.bincount(step, weight * event),
        tail_sums(np.bincount(step, weight * risk))[:-1],
    )
    return np.asarray(np.divide(happened, exposed, out=np.zeros(len(happened)), where=happened > 0))


class _Point(NamedTuple):
    value: float  # the penalized log partial likelihood
    gradient: Array
    information: Array
    scores: Array  # each row's weighted score residual, if asked for
    mean: Array  # of the columns, among those at risk at each step


@dataclass(frozen=True, eq=False)
class Cox:
    """One cause's model. A row is at risk up to and including its ``step``."""

    columns: Array  # centred and scaled
    step: Array
    event: Array
    weight: Array
    penalizer: float
    ridge: Array | float = 0.0  # a further penalty of ½Σ ridge·coef², for all columns or for each

    def _at(self, coef: Array, residuals: bool = False) -> _Point:
        x, step, n = self.columns, self.step, len(self.step)
        risk = risks(x, coef)
        hazard = breslow(step, self.event, self.weight, risk)
        happened, exposure = np.bincount(step, self.weight * self.event), self.weight * risk
        sums = np.array([np.bincount(step, exposure * column) for column in x.T])
        total = np.maximum(tail_sums(np.bincount(step, exposure))[:-1], np.finfo(float).tiny)
        mean = (tail_sums(sums)[:, :-1] / total).T  # of those at risk at each step
        expected = exposure * np.cumsum(hazard)[step]
        martingale = self.weight * self.event - expected
        # The ridge is on coefficients scaled by the sample deviation, and grows with the rows.
        ridge = self.penalizer * n * n / max(n - 1, 1) + self.ridge
        value = (self.weight * self.event) @ np.log(risk) - happened @ np.log(total)
        information = (x.T * expected) @ x - (mean.T * happened) @ mean
        scores = np.empty(0)
        if residuals:
            drift = exposure[:, None] * np.cumsum(hazard[:, None] * mean, axis=0)[step]
            scores = (
                martingale[:, None] * x - (self.weight * self.event)[:, None] * mean[step] + drift
            )
        return _Point(
            float(value - ridge * coef @ coef / 2),
            martingale @ x - ridge * coef,
            information + ridge * np.eye(len(coef)),
            scores,
            mean,
        )

    def solve(self) -> tuple[Array, bool]:
        """Return the coefficients, and whether they are a finite maximum."""
        coef = np.zeros(self.columns.shape[1])
        if not (self.event.any() and self.columns.any()):
            return coef, True
        point = self._at(coef)
        floor = 1e-13 * np.abs(point.information).max()
        for _ in range(_MOST_STEPS):
            values, vectors = np.linalg.eigh(point.information)
            informed = values > max(floor, 1e-14)
            move = vectors[:, informed] @ (point.gradient @ vectors[:, informed] / values[informed])
            size = np.abs(move).max()
            if size < 1e-9:
                return coef, True
            if point.gradient @ move < 1e-9 and size > 0.01:
                break  # the likelihood is flat, yet the coefficients run on
            move *= min(1, _LONGEST_STEP / size)
            for _ in range(_MOST_HALVINGS):
                trial = self._at(coef + move)
                if trial.value >= point.value - 1e-12 * (1 + abs(point.value)):
                    break
                move /= 2
            coef, point = coef + move, trial
        return coef, False

    def information(self, coef: Array) -> Array:
        """Return minus the second derivative of the penalized log partial likelihood."""
        return self._at(coef).information

    def score_residuals(self, coef: Array) -> Array:
        """Return each row's score residual times its weight. They sum to the unpenalized score."""
        return self._at(coef, True).scores

    def residuals(self, coef: Array) -> tuple[Array, Array]:
        """Return each row's influence on the coefficients, and its Schoenfeld residual."""
        point = self._at(coef, True)
        schoenfeld = (self.weight * self.event)[:, None] * (self.columns - point.mean[self.step])
        return point.scores @ np.linalg.inv(point.information), schoenfeld

    def standard_errors(self, coef: Array, robust: bool, group: Array | None) -> Array:
        """Return the model's or the sandwich standard errors; infinite with no information."""
        point = self._at(coef, robust)
        inverse = np.linalg.pinv(point.information, 1e-12, hermitian=True)
        variance = np.diag(inverse)
        if robust:
            variance = (by_unit(point.scores @ inverse, group) ** 2).sum(axis=0)
        known = np.abs(np.diag(inverse @ point.information) - 1) < 1e-6
        return np.where(known & (variance > 1e-20), np.sqrt(np.abs(variance)), np.inf)
