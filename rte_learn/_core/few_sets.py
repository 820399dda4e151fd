"""Variances of a linear model's terms: docs/method.md, "Terms that rest on few pairs".

Terms: a term is any combination d′β of the coefficients, such as one of them or a prediction. A
set's weight in it is a, and it rests on m = (Σa²)²/Σa⁴ sets. If those few all tie, the sandwich
variance is near 0, however uncertain the term is.
"""

from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.estimate import by_unit
from rte_learn._core.gee import Solution

FEWEST_SETS = 5  # on which a term with an interval rests
_FEW_DECIDED = 10  # under this many, the sandwich is not trusted alone
_SOLVER_NOISE = 1e-8
_ROUNDING = 1 + 1e-9  # so that a group of exactly five sets counts as five
_BLOCK_CELLS = 1 << 21  # rows × terms held at once


class Precision(NamedTuple):
    """What each term's interval is made from."""

    se: Array
    df: Array  # of Student's t: infinite for the normal law, and NaN for no interval at all


class Variances:
    """The sandwich variance of any term, and its guard. Directions d are rows."""

    def __init__(self, solution: Solution, group: Array | None, is_decided: Array) -> None:
        row_weights = solution.row_weights()
        influence = by_unit(row_weights * solution.residual[:, None], group)
        # The covariance is Σ influence·influence′ = R′R. Its root R keeps a small se exact.
        self._root = np.asarray(np.linalg.qr(influence, mode="r"))
        self._pooled_variance, self._weights, self._unit = _pooled(solution, row_weights, group)
        # Where X varies within clusters, a term may rest on just one pair of each.
        counted_by = group if self._unit is None else None
        self._decided_share = float(np.mean(by_unit(1.0 * is_decided, counted_by) > 0))

    def covariance(self, directions: Array) -> Array:
        """Return the terms' sandwich covariance."""
        roots = directions @ self._root.T
        return np.asarray(roots @ roots.T)

    def sandwich_se(self, directions: Array) -> Array:
        """Return each term's sandwich standard error, with the solver's noise as 0."""
        se = np.linalg.norm(directions @ self._root.T, axis=1)
        return _without_noise(se, directions)

    def guarded(self, directions: Array) -> Precision:
        """Return each term's standard error and degrees of freedom, allowing for few sets."""
        se = self.sandwich_se(directions)
        df = np.full(len(se), np.inf)
        doubtful = np.flatnonzero(self._may_rest_on_few(directions) | (se == 0))
        block_size = max(_BLOCK_CELLS // len(self._weights), 1)
        for first in range(0, len(doubtful), block_size):
            terms = doubtful[first : first + block_size]
            se[terms], df[terms] = self._guard(directions[terms], se[terms])
        return Precision(np.where(se == 0, np.inf, se), df)

    def _guard(self, directions: Array, sandwich_se: Array) -> Precision:
        squares = by_unit((self._weights @ directions.T) ** 2, self._unit)  # a²
        sum_of_squares = squares.sum(axis=0)
        # m = (Σa²)²/Σa⁴
        n_effective = 1 / np.sum((squares / sum_of_squares) ** 2, axis=0)
        is_guarded = _ROUNDING * n_effective * self._decided_share < _FEW_DECIDED
        is_guarded |= sandwich_se == 0
        # With one residual variance σ² for all sets, the variance is σ²·Σa².
        pooled_se = _without_noise(np.sqrt(self._pooled_variance * sum_of_squares), directions)
        se = np.where(is_guarded, np.maximum(sandwich_se, pooled_se), sandwich_se)
        df = np.where(is_guarded, n_effective - 1, np.inf)
        df[_ROUNDING * n_effective < FEWEST_SETS] = np.nan
        return Precision(se, df)

    def _may_rest_on_few(self, directions: Array) -> Array:
        """Clear most terms without visiting every set for each, which a large study could not do.

        m is at least Σa²/max a², and no set's share of Σa² exceeds its leverage. So only the few
        sets with a high leverage can bring m down.
        """
        largest_safe_share = self._decided_share / _FEW_DECIDED
        basis, triangle = np.linalg.qr(self._weights)
        leverage = by_unit(np.sum(basis**2, axis=1), self._unit)
        unit = np.arange(len(basis)) if self._unit is None else self._unit
        sum_of_squares = np.sum((directions @ triangle.T) ** 2, axis=1)
        doubtful = np.zeros(len(directions), bool)
        for high in np.flatnonzero(leverage > largest_safe_share):
            square = np.sum((directions @ self._weights[unit == high].T) ** 2, axis=1)
            doubtful |= square > largest_safe_share * sum_of_squares
        return doubtful


def _pooled(
    solution: Solution, row_weights: Array, group: Array | None
) -> tuple[float, Array, Array | None]:
    """Return the variance σ² of a set's mean residual, rows of weights, and each row's set.

    A set's a² is the sum of the squares of its rows. Unless X varies within it, it has one row.
    """
    share = solution.share
    set_share = by_unit(share, group)
    set_residual = by_unit(share * solution.residual, group) / set_share
    n_sets = len(set_share)
    between = float(set_residual @ set_residual) / max(n_sets - len(solution.coef), 1)
    set_weights = by_unit(row_weights, group)
    if group is None:
        return between, set_weights, None

    # Where X varies within a cluster, a term also compares its pairs with each other. That part
    # of the weights meets the variance within clusters.
    share_of_set = share / set_share[group]
    within_weights = row_weights - share_of_set[:, None] * set_weights[group]
    if np.abs(within_weights).max() < _SOLVER_NOISE * np.abs(row_weights).max():
        return between, set_weights, None
    within_residual = solution.residual - set_residual[group]
    within = float(within_residual @ within_residual) / max(len(group) - n_sets, 1)
    relative_sd = np.sqrt(within / between) if between > 0 else 1.0
    weights = np.vstack([set_weights, relative_sd * within_weights])
    return between, weights, np.append(np.arange(n_sets), group)


def _without_noise(se: Array, directions: Array) -> Array:
    return np.where(se < _SOLVER_NOISE * np.linalg.norm(directions, axis=1), 0.0, se)
