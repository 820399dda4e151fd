"""Distributions of one time: SciPy's, and mixtures of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rte_learn._base.types import Array

_BISECTIONS = 50
_ROUNDING = 1e-12


def quantile(distribution: Any, p: Array) -> Array:
    """Return quantiles of a frozen SciPy distribution, of the older or the newer kind."""
    return np.asarray(np.maximum(_raw_quantile(distribution, p), 0))  # 0 can round to just under


def describe(distribution: Any) -> str:
    """Write a distribution as a person would type it."""
    if isinstance(distribution, list | tuple):
        return f"[{', '.join(map(describe, distribution))}]"
    if not (hasattr(distribution, "dist") and hasattr(distribution, "kwds")):
        return repr(distribution)

    def short(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float | np.number) else repr(value)

    arguments = [short(value) for value in distribution.args]
    arguments += [f"{key}={short(value)}" for key, value in distribution.kwds.items()]
    return f"{distribution.dist.name}({', '.join(arguments)})"


def _raw_quantile(distribution: Any, p: Array) -> Array:
    inverse = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
    return np.asarray(inverse(p), dtype=float)


def check_distribution(name: str, distribution: Any) -> None:
    """Raise unless ``distribution`` is one distribution of non-negative times."""
    try:
        low, middle = _raw_quantile(distribution, np.array([1e-300, 0.5]))
        single = np.ndim(distribution.cdf(1.0)) == 0
    except (AttributeError, TypeError, ValueError):
        single = False
    if not single or np.isnan(middle):
        raise ValueError(
            f"{name} must be one frozen SciPy distribution with valid parameters, such as "
            f"scipy.stats.expon(scale=2), or a Mixture; got {distribution!r}."
        )
    if low < -_ROUNDING * max(middle, 0):
        raise ValueError(f"{name} can give negative times. Use a distribution on [0, inf).")


class Mixture:
    """A mixture of distributions, for use as a margin or a censoring law.

    It is sampled through its own quantile function. Picking a component at random instead
    would change the copula, and with it θ.

    Parameters
    ----------
    components : sequence of frozen SciPy distributions
        The distributions to mix.
    weights : sequence of float, optional
        Their probabilities, which add up to 1. Equal by default.

    See Also
    --------
    Scenario : Takes a mixture as a margin, or as the law of censoring.

    Examples
    --------
    >>> from scipy.stats import uniform
    >>> from rte_learn.simulation import Mixture
    >>> float(Mixture([uniform(0, 1), uniform(0, 2)], [0.5, 0.5]).ppf(0.75).round(6))
    1.0
    """

    def __init__(self, components: Sequence[Any], weights: Sequence[float] | None = None) -> None:
        self.components = tuple(components)
        for component in self.components:
            check_distribution("Each component", component)
        count = len(self.components)
        shares = np.ones(count) / max(count, 1) if weights is None else np.array(weights, float)
        adds_up = abs(shares.sum() - 1) < 1e-9
        if shares.shape != (count,) or (shares < 0).any() or not adds_up:
            raise ValueError(
                "weights must give each component a probability, and add up to 1; "
                f"got {weights!r} for {count} components."
            )
        self.weights = tuple(shares.tolist())
        parts = zip(self.weights, self.components, strict=True)
        self._parts = [(weight, component) for weight, component in parts if weight > 0]

    def __repr__(self) -> str:
        return f"Mixture({describe(self.components)}, {list(self.weights)})"

    def cdf(self, x: Any) -> Array:
        """Return the distribution function.

        Parameters
        ----------
        x : array-like
            Times.

        Returns
        -------
        ndarray
            The probability of a time at or below each.
        """
        return np.asarray(sum(weight * part.cdf(x) for weight, part in self._parts))

    def ppf(self, q: Any) -> Array:
        """Return the quantile function.

        Parameters
        ----------
        q : array-like
            Probabilities.

        Returns
        -------
        ndarray
            The smallest time whose `cdf` reaches each.
        """
        # The mixture's quantile lies between the least and the greatest of its components'.
        own_quantiles = np.array([quantile(part, q) for _, part in self._parts])
        low = own_quantiles.min(axis=0)
        high = own_quantiles.max(axis=0)
        if len(self._parts) == 1:
            return np.asarray(high)

        # Bisection, unlike faster solvers, copes with jumps and flat stretches.
        high = np.where(self.cdf(low) >= q, low, high)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            reached = self.cdf(middle) >= q
            low = np.where(reached, low, middle)
            high = np.where(reached, middle, high)

        # A jump within the last bracket is an atom, which its own law knows exactly.
        for _, part in self._parts:
            below = part.cdf(low)
            above = part.cdf(high)
            jumps = above - below > _ROUNDING
            if np.any(jumps):
                high = np.where(jumps, quantile(part, (below + above) / 2), high)
        return np.asarray(high)
