"""Copulas that join the two lifetimes' distribution functions."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rte_learn._base.options import check_number
from rte_learn._base.types import Array


class Copula:
    """A copula, given by the quantiles of its second coordinate conditional on its first."""

    def _partner(self, u: Array, p: Array) -> Array:
        """Return the p-quantile of V given U = u."""
        raise NotImplementedError


def partner(copula: Copula | None, u: Array, p: Array) -> Array:
    """Return the p-quantile of V given U = u. No copula is independence."""
    return p if copula is None else copula._partner(u, p)  # noqa: SLF001


@dataclass(frozen=True)
class GumbelCopula(Copula):
    """The Gumbel–Hougaard copula, with Kendall's tau 1 − 1/``parameter``.

    Parameters
    ----------
    parameter : float
        1 (independence) or more.

    Examples
    --------
    >>> from rte_learn.simulation import GumbelCopula
    >>> GumbelCopula(5)
    GumbelCopula(parameter=5)
    """

    parameter: float

    def __post_init__(self) -> None:
        check_number("The Gumbel parameter", self.parameter, 1, np.inf, inclusive=True)

    def _partner(self, u: Array, p: Array) -> Array:
        a = self.parameter
        if a == 1:
            return p
        # z = −log C(u, v) solves z + (a − 1)·log z = x + (a − 1)·log x − log p.
        x = -np.log(u)
        z = (a - 1) * special.wrightomega((x - np.log(p)) / (a - 1) + np.log(x / (a - 1)))
        return np.asarray(np.exp(-z * (1 - np.minimum(x / z, 1) ** a) ** (1 / a)))


@dataclass(frozen=True)
class ClaytonCopula(Copula):
    """The Clayton copula, with Kendall's tau ``parameter``/(``parameter`` + 2).

    Parameters
    ----------
    parameter : float
        −1 or more. Negative values give negative dependence, and 0 independence.

    Examples
    --------
    >>> from rte_learn.simulation import ClaytonCopula
    >>> ClaytonCopula(-0.6)
    ClaytonCopula(parameter=-0.6)
    """

    parameter: float

    def __post_init__(self) -> None:
        check_number("The Clayton parameter", self.parameter, -1, np.inf, inclusive=True)

    def _partner(self, u: Array, p: Array) -> Array:
        a = self.parameter
        if a in (0, -1):
            return p if a == 0 else 1 - u
        gain = np.expm1(-a / (1 + a) * np.log(p))
        if a < 0:
            return np.asarray(np.exp(-np.log1p(gain * u**-a) / a))
        return np.asarray(np.exp(-np.logaddexp(0, np.log(gain) - a * np.log(u)) / a))


@dataclass(frozen=True)
class GaussianCopula(Copula):
    """The Gaussian copula, with Kendall's tau (2/π)·arcsin(``correlation``).

    Parameters
    ----------
    correlation : float
        From −1 to 1.

    Examples
    --------
    >>> from rte_learn.simulation import GaussianCopula
    >>> GaussianCopula(0.5)
    GaussianCopula(correlation=0.5)
    """

    correlation: float

    def __post_init__(self) -> None:
        check_number("correlation", self.correlation, -1, 1, inclusive=True)

    def _partner(self, u: Array, p: Array) -> Array:
        r = self.correlation
        return np.asarray(
            special.ndtr(r * special.ndtri(u) + np.sqrt(1 - r * r) * special.ndtri(p))
        )
