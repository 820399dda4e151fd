"""The constant of a regression on the gaps within pairs, and its change as each set is left out.

The formulas are in docs/method.md, "The correction by gaps". Each row is multiplied by √w, which
makes the weighted regression an ordinary one.
"""

from collections.abc import Iterator

import numpy as np

from rte_learn._base.types import Array

_LEAST_EIGENVALUE = 1e-11  # of columns scaled to length 1; below it, they are collinear
_RIDGE = 1e-11


def _orthonormal(columns: Array) -> Array:
    """Return orthonormal columns with the same span."""
    products = columns.T @ columns
    length = np.sqrt(np.diag(products))
    length[length == 0] = np.inf
    eigenvalues, eigenvectors = np.linalg.eigh(products / np.outer(length, length))
    is_kept = eigenvalues > _LEAST_EIGENVALUE
    rotation = eigenvectors[:, is_kept] / np.sqrt(eigenvalues[is_kept]) / length[:, None]
    return np.asarray(columns @ rotation)


class Correction:
    """Weighted least squares on a constant and the gaps, which may be collinear."""

    def __init__(self, gaps: Array, weight: Array) -> None:
        self._root_weight = np.sqrt(weight)
        self._gaps = _orthonormal(gaps * self._root_weight[:, None])
        # f, the part of the constant's column that no gap can stand in for.
        explained = self._gaps @ (self._root_weight @ self._gaps)
        self._free = self._root_weight - explained
        self._free_length = float(np.linalg.norm(self._free))
        self.rank = self._gaps.shape[1] + 1
        self.is_possible = self._free_length > 1e-5 * np.linalg.norm(self._root_weight)

    def fit(self, values: Array, group: Array | None) -> tuple[float, Array]:
        """Return the constant, and how much it falls when each pair or set is left out.

        The sets' changes come in order of the sets' sizes, which a sum of squares does not mind.
        """
        # On the orthonormal basis B = (f/|f|, gaps), the constant is the first coefficient/|f|.
        basis = np.column_stack([self._free / self._free_length, self._gaps])
        target = self._root_weight * values
        coef = target @ basis
        residual = target - basis @ coef
        if group is None:
            # B₁·e/(1 − leverage), or 0 for a pair that alone determines some gap's coefficient
            unexplained = 1 - np.einsum("ij,ij->i", basis, basis)
            changes = basis[:, 0] * residual / np.where(unexplained > 1e-9, unexplained, np.inf)
        else:
            by_size = [_left_out(basis[rows], residual[rows]) for rows in _sets_by_size(group)]
            changes = np.concatenate(by_size)
        return float(coef[0] / self._free_length), changes / self._free_length


def _sets_by_size(group: Array) -> Iterator[Array]:
    """Yield the rows of the sets of each size, as an array of sets × rows."""
    order = np.argsort(group, kind="stable")
    sizes = np.bincount(group)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes):
        positions = starts[sizes == size, None] + np.arange(size)
        yield order[positions]


def _left_out(basis: Array, residual: Array) -> Array:
    """Return the first coefficient's change for each set, from its rows B and its residuals e.

    The coefficients change by B′(I − BB′)⁻¹e = (I − B′B)⁻¹B′e, of which the smaller system is
    solved. The ridge serves a set that alone determines some gap's coefficient.
    """
    _, set_size, rank = basis.shape
    transposed = basis.transpose(0, 2, 1)
    residual = residual[..., None]
    identity = (1 + _RIDGE) * np.eye(min(set_size, rank))
    if set_size < rank:
        changes = transposed @ np.linalg.solve(identity - basis @ transposed, residual)
    else:
        changes = np.linalg.solve(identity - transposed @ basis, transposed @ residual)
    return np.asarray(changes[:, 0, 0])
