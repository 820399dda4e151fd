"""How far the arms differ in each covariate, before and after matching."""

from collections.abc import Sequence

import numpy as np

from rte_learn._base.types import Array
from rte_learn.matching._nearest import Roles
from rte_learn.matching._timeline import Timeline


def standardized_differences(before: Sequence[Array], *afters: Sequence[Array]) -> Array:
    """Return the treated mean less the control mean, over the treated's deviation before matching.

    ``before`` is each arm's matrix. Each of ``afters`` is each arm's means after a matching. The
    result has a row for each term, and a column for before and for each matching.
    """
    treated, controls = before
    is_indicator = _is_indicator(treated) & _is_indicator(controls)
    lost = np.where(is_indicator, 0, 1)  # an indicator's variance is p(1 − p), as in MatchIt

    # s² = Σ(x − x̄)² / (n₁ − 1) among the treated. Where that is 0, it is pooled within the arms.
    squares1 = _sum_of_squares(treated)
    squares2 = _sum_of_squares(controls)
    own = squares1 / np.maximum(len(treated) - lost, 1)
    pooled = (squares1 + squares2) / np.maximum(len(treated) + len(controls) - 2 * lost, 1)
    deviation = np.sqrt(np.where(own > 0, own, pooled))

    # smd = (x̄₁ − x̄₂) / s
    columns = []
    for mean1, mean2 in [(treated.mean(axis=0), controls.mean(axis=0)), *afters]:
        is_equal = np.abs(mean1 - mean2) <= 1e-12 * np.abs(mean1)
        with np.errstate(divide="ignore", invalid="ignore"):
            columns.append(np.where(is_equal, 0.0, (mean1 - mean2) / deviation))
    return np.column_stack(columns)


def largest_by_chance(n_sets: int, standard_errors: float = 2) -> float:
    """Return the size from which a standardized difference after matching draws a warning."""
    # Between two random samples of n, its standard error is √(2/n).
    return max(0.1, standard_errors * float(np.sqrt(2 / n_sets)))


def _is_indicator(matrix: Array) -> Array:
    return np.asarray(((matrix == 0) | (matrix == 1)).all(axis=0))


def _sum_of_squares(matrix: Array) -> Array:
    is_constant = np.ptp(matrix, axis=0) == 0  # whose variance could round to a little over 0
    return np.where(is_constant, 0, matrix.var(axis=0) * len(matrix))


def entry_gap(
    line: Timeline, roles: Roles, kept: Array, rows1: Array, rows2: Array, sets: Array
) -> float | None:
    """Return the standardized difference in the time since the start, if starts differ."""
    if not np.ptp(line.entry[kept]):
        return None
    entry = line.entry[line.person]
    time_zero = line.treated_at[rows1]
    followed1 = line.between(entry[rows1], time_zero)
    followed2 = line.between(entry[rows2], time_zero)
    weight = 1 / np.bincount(sets)[sets]
    gap = np.average(followed1 - followed2, weights=weight)

    # As for a covariate, the yardstick is the deviation among all the treated, unless that is 0.
    can_enter = ~np.isnan(roles.treated_at)
    waits = line.between(entry[can_enter], roles.treated_at[can_enter])
    for yardstick in (waits, np.append(followed1, followed2)):
        if np.ptp(yardstick):
            return float(gap / yardstick.std(ddof=1))
    return 0.0
