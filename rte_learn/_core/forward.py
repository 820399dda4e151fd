"""Judge predictions made only from earlier folds: docs/method.md, "Whether a model can tell".

Terms: v is a pair's pseudo-value and w its weight. The sets are dealt into K folds, and fold k is
predicted from those before it. Its rows have the weight c = w·√(k − 1), since later models have
learned more. G is the number of sets in folds 2 to K.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from rte_learn._base.types import Array, Row
from rte_learn._core.contrasts import mid_ranks
from rte_learn._core.estimate import PROBABILITY, Deferred, Estimate
from rte_learn._core.intervals import Student

_SAME = 1e-12  # predictions, or values, that agree this closely are equal
_SMALLEST_P = 1e-300
_THIRDS = ("lowest_third", "middle_third", "highest_third")
_DIFFERENCE = (-1.0, 1.0)


class Deal(NamedTuple):
    """One repeat's random choices, for each set."""

    fold: Array  # k − 1, so 0 for the fold that is never predicted
    tiebreak: Array

    @classmethod
    def draw(cls, n_sets: int, n_splits: int, rng: np.random.Generator) -> "Deal":
        """Deal the sets into folds whose sizes differ by at most one."""
        return cls(rng.permutation(n_sets) % n_splits, rng.permutation(n_sets))


class Mean(NamedTuple):
    """One repeat's estimate of a measure."""

    value: float
    variance: float
    reach: float  # how far it moves if every v moves by 1, each in the worst direction
    n_seen: int  # of the sets on which it rests, those with an outcome that was seen


class Validation:
    """The rows of folds 2 to K in one repeat, with their predictions."""

    def __init__(
        self, values: Array, weight: Array, seen: Array, unit: Array, deal: Deal, predicted: Array
    ) -> None:
        fold = deal.fold[unit]
        rows = fold > 0
        self._fold = fold[rows]
        self._values = values[rows]
        self._seen = seen[rows]
        self._unit = unit[rows]
        self._predicted = predicted[rows]
        self._weight = weight[rows] * np.sqrt(self._fold)  # c
        self._tiebreak = deal.tiebreak[self._unit] / len(deal.tiebreak)  # from 0 to under 1
        self._folds = [np.flatnonzero(self._fold == k) for k in range(1, fold.max() + 1)]
        self._ranks = [mid_ranks(self._predicted[rows], _SAME) for rows in self._folds]
        self.n_sets = int(np.count_nonzero(deal.fold))

    def z(self) -> float:
        """Return the studentized covariance of the predictions' ranks with the values."""
        product = np.empty(len(self._values))
        for rows, ranks in zip(self._folds, self._ranks, strict=True):
            weight = self._weight[rows]
            rank_share = _centred(ranks / len(rows), weight)  # g
            product[rows] = weight * rank_share * _centred(self._values[rows], weight)
        # z = Σu / √(Σu²·G/(G − 2(K − 1))), where u is the sum of c·g·v in a set
        by_set = np.bincount(self._unit, product)
        if not by_set.any():
            return 0.0
        n_means = 2 * len(self._folds)  # two were taken out in each fold
        variance = (by_set @ by_set) * self.n_sets / (self.n_sets - n_means)
        return float(by_set.sum() / np.sqrt(variance))

    def _thirds(self) -> Array:
        """Return 0, 1 or 2 for each prediction's third within its fold."""
        third = np.empty(len(self._values), int)
        for rows, ranks in zip(self._folds, self._ranks, strict=True):
            # Unequal mid-ranks are at least 1 apart, so this reorders only the ties, set by set.
            position = mid_ranks(ranks + self._tiebreak[rows]) - 0.5
            third[rows] = 3 * position // len(rows)
        return third

    def _mean(self, values: Array, among: Array) -> tuple[float, Array]:
        """Return the mean weighted by c among some rows, and each row's influence on it."""
        if not among.any():  # as when one large set fills two thirds of its fold
            return np.nan, np.full(len(values), np.nan)
        share = among * self._weight / self._weight[among].sum()
        mean = float(share @ values)
        return mean, share * (values - mean)

    def _measure(self, value: float, influence: Array, reach: float, among: Array) -> Mean:
        by_set = np.bincount(self._unit, influence)
        n_seen = np.count_nonzero(np.bincount(self._unit, among & self._seen))
        return Mean(value, float(by_set @ by_set), reach, int(n_seen))

    def measures(self) -> dict[str, Mean]:
        """Return θ in each third of the predictions, and what the model's rule is worth."""
        third = self._thirds()
        means = [self._mean(self._values, third == j) for j in range(3)]
        found = {
            name: self._measure(*means[j], reach=1.0, among=third == j)
            for j, name in enumerate(_THIRDS)
        }
        lowest, lowest_influence = means[0]
        highest, highest_influence = means[2]
        found["highest_less_lowest"] = self._measure(
            highest - lowest, highest_influence - lowest_influence, reach=2.0, among=third != 1
        )

        everyone = np.ones(len(third), bool)
        gives_arm2 = self._predicted < 0.5 - _SAME
        of_rule = np.where(gives_arm2, 1 - self._values, self._values)
        found["rule"] = self._measure(*self._mean(of_rule, everyone), reach=1.0, among=everyone)
        for name, of_arm, differs in (
            ("rule_less_arm1", self._values, gives_arm2),
            ("rule_less_arm2", 1 - self._values, ~gives_arm2),
        ):
            # The gain is ±(2v − 1) where the rule differs from the arm, and 0 elsewhere.
            reach = 2 * np.average(differs, weights=self._weight)
            gain, influence = self._mean(of_rule - of_arm, everyone)
            found[name] = self._measure(gain, influence, float(reach), among=everyone)
        return found


def _centred(values: Array, weight: Array) -> Array:
    deviation = values - np.average(values, weights=weight)
    return np.where(np.abs(deviation) < _SAME, 0.0, deviation)


def cauchy_combination(z: Array) -> tuple[float, float]:
    """Combine one-sided tests that depend on each other. Return the z and the p-value."""
    # p = ½ − arctan(mean of tan((½ − pᵢ)π))/π. To keep the digits of a small p on either side,
    # use tan((½ − p)π) = 1/tan(pπ), and that it changes sign when p becomes 1 − p.
    smaller_tail = np.maximum(special.ndtr(-np.abs(z)), _SMALLEST_P)
    mean = np.mean(np.sign(z) / np.tan(np.pi * smaller_tail))
    pvalue = np.arctan2(1, mean) / np.pi
    combined_tail = np.arctan2(1, abs(mean)) / np.pi
    return float(np.sign(mean) * abs(special.ndtri(combined_tail))), float(pvalue)


def averaged_row(name: str, repeats: list[Mean], n_sets: int, widening: float, alpha: float) -> Row:
    """Average a measure and its variance over the repeats, and give it Student's interval."""
    value, variance, reach, n_seen = np.mean(repeats, axis=0)
    if reach == 0 or np.isnan(value):  # a rule that never differs from the arm, or an empty third
        return float(value), float(np.sqrt(variance)), np.nan, np.nan
    estimate = Estimate(
        raw=float(value),
        influence=Deferred(float(np.sqrt(variance)), None),
        group=None,
        seen=np.ones(int(n_seen), bool),
        widening=float(reach * widening),
        bounds=PROBABILITY if name in (*_THIRDS, "rule") else _DIFFERENCE,
    )
    return estimate.row(estimate.interval(alpha, "linear", Student(n_sets - 1)))
