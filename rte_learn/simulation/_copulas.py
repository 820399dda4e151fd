"""Copulas that join the two lifetimes' distribution functions.

A copula C is the joint law of two uniform variables U and V. Given U = u, V has the distribution
function ∂C(u, v)/∂u. Solving ∂C/∂u = p for v, with u and p uniform, draws a pair.
"""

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

    See Also
    --------
    Scenario : Joins two margins with a copula.
    ClaytonCopula, GaussianCopula : Other kinds of dependence.

    References
    ----------
    Nelsen RB (2006). An Introduction to Copulas, 2nd edition. Springer.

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
        # With x = −log u and y = −log v, C = exp(−z), where z = (x^a + y^a)^(1/a).
        # ∂C/∂u = p becomes z + (a − 1)·log z = x + (a − 1)·log x − log p.
        # Wright's ω(s) is the root of ω + log ω = s, so z = (a − 1)·ω(s).
        x = -np.log(u)
        s = (x - np.log(p)) / (a - 1) + np.log(x / (a - 1))
        z = (a - 1) * special.wrightomega(s)
        # y = z·(1 − (x/z)^a)^(1/a), where rounding may put x/z just over 1.
        y = z * (1 - np.minimum(x / z, 1) ** a) ** (1 / a)
        return np.asarray(np.exp(-y))


@dataclass(frozen=True)
class ClaytonCopula(Copula):
    """The Clayton copula, with Kendall's tau ``parameter``/(``parameter`` + 2).

    Parameters
    ----------
    parameter : float
        −1 or more. Negative values give negative dependence, and 0 independence.

    See Also
    --------
    Scenario : Joins two margins with a copula.
    GumbelCopula, GaussianCopula : Other kinds of dependence.

    References
    ----------
    Nelsen RB (2006). An Introduction to Copulas, 2nd edition. Springer.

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
        if a == 0:
            return p
        if a == -1:
            return 1 - u
        # C = (u^−a + v^−a − 1)^(−1/a), so v^−a = 1 + g·u^−a, where g = p^(−a/(1 + a)) − 1.
        g = np.expm1(-a / (1 + a) * np.log(p))
        if a < 0:
            log_v = -np.log1p(g * u**-a) / a
        else:  # in logs, since u^−a can overflow
            log_v = -np.logaddexp(0, np.log(g) - a * np.log(u)) / a
        return np.asarray(np.exp(log_v))


@dataclass(frozen=True)
class GaussianCopula(Copula):
    """The Gaussian copula, with Kendall's tau (2/π)·arcsin(``correlation``).

    Parameters
    ----------
    correlation : float
        From −1 to 1.

    See Also
    --------
    Scenario : Joins two margins with a copula.
    ClaytonCopula, GumbelCopula : Other kinds of dependence.

    References
    ----------
    Nelsen RB (2006). An Introduction to Copulas, 2nd edition. Springer.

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
        # Φ⁻¹(v) = r·Φ⁻¹(u) + √(1 − r²)·Φ⁻¹(p)
        r = self.correlation
        normal_score = r * special.ndtri(u) + np.sqrt(1 - r * r) * special.ndtri(p)
        return np.asarray(special.ndtr(normal_score))
