"""The numbers of a baseline table: one term's mean in each arm, and their difference."""

from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.estimate import divide
from rte_learn._data.coding import Term


class Summary(NamedTuple):
    """The known values of one term in one group of subjects."""

    n: int  # of those values, or for a level of the subjects in it
    mean: float
    sd: float
    freedom: float  # the divisor of the variance


def is_binary(term: Term) -> bool:
    """Tell whether a term holds only 0 and 1, so that its mean is a share."""
    return bool((np.isnan(term.values) | (term.values == 0) | (term.values == 1)).all())


def describe(
    values: Array, binary: bool, shares: Array | None = None, weights: Array | None = None
) -> Summary:
    """Summarize rows that are each a share of a subject, by default a whole one of weight 1."""
    shares = np.ones(len(values)) if shares is None else shares
    weights = np.ones(len(values)) if weights is None else weights
    known = ~np.isnan(values) & (shares > 0)
    if not known.any():
        return Summary(0, np.nan, np.nan, 0.0)
    values = values[known]
    shares = shares[known]
    weights = weights[known]

    # Counted from the first value, so that a constant has a deviation of exactly 0.
    total = weights.sum()
    mean = values[0] + weights @ (values - values[0]) / total

    # Bessel's correction, Σw − ΣW²/Σw, needs each subject's whole weight W = w/share.
    freedom = total if binary else total - np.sum(weights**2 / shares) / total
    squares = weights @ (values - mean) ** 2
    sd = np.sqrt(squares / freedom) if freedom > 1e-9 else np.nan
    count = shares @ values if binary else shares.sum()
    return Summary(round(float(count)), mean, sd, freedom)


def standardized_difference(arms: list[Summary], yardstick: list[Summary]) -> float:
    """Return the difference in means over the treated's deviation, or if that is 0 the pooled."""
    difference = arms[0].mean - arms[1].mean
    if abs(difference) <= 1e-12 * abs(arms[0].mean):
        return 0.0
    treated, controls = yardstick
    if treated.sd > 0:
        return float(difference / treated.sd)
    # sd² = (f₁·0 + f₂·sd₂²)/(f₁ + f₂)
    pooled = controls.sd * np.sqrt(divide(controls.freedom, treated.freedom + controls.freedom))
    return divide(difference, pooled)
