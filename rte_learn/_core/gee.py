"""Solve an estimating equation for link(θ(x)) = x′β, on pseudo-values.

See docs/method.md, "The linear model".

Terms: v is a pair's pseudo-value, w its weight, μ = θ(x) its fitted value, and D = ∂μ/∂β.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from rte_learn._base.types import Array
from rte_learn._core.intervals import Scale


class Solution(NamedTuple):
    """The coefficients, and what their variance is made of."""

    coef: Array
    residual: Array  # v − μ, for each row
    slopes: Array  # D, for each row
    share: Array  # w/Σw, for each row
    converged: bool

    @property
    def is_flat(self) -> bool:
        """Whether μ stands still as β moves in some direction, for an orthonormal design."""
        weighted = np.sqrt(self.share)[:, None] * self.slopes
        return bool(np.linalg.svd(weighted, compute_uv=False)[-1] < 1e-6)

    def row_weights(self) -> Array:
        """Return each row's weight a in each coefficient, so that β̂ − β ≈ Σ a·(v − μ)."""
        # a = (Σ w·D·D′)⁻¹·w·D
        weighted_slopes = self.share[:, None] * self.slopes
        information = weighted_slopes.T @ self.slopes
        return np.asarray(np.linalg.solve(information, weighted_slopes.T).T)


def solve_gee(
    design: Array, values: Array, weight: Array, link: Scale, most_evaluations: int
) -> Solution:
    """Solve Σ w·D·(v − μ) = 0, by minimizing Σ w·(v − μ)², whose gradient it is."""
    share = weight / weight.sum()
    root_share = np.sqrt(share)

    def fitted(coef: Array) -> Array:
        return np.asarray(link.inverse(design @ coef))

    def slopes(coef: Array) -> Array:
        # D = x/link′(μ)
        return np.asarray(np.reshape(link.inverse_slope(fitted(coef)), (-1, 1)) * design)

    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            lambda coef: root_share * (fitted(coef) - values),
            np.zeros(design.shape[1]),
            lambda coef: root_share[:, None] * slopes(coef),
            method="lm",
            ftol=1e-15,
            xtol=1e-13,
            gtol=1e-13,
            x_scale=1.0,
            max_nfev=most_evaluations,
        )
    coef = found.x
    return Solution(coef, values - fitted(coef), slopes(coef), share, bool(found.success))
