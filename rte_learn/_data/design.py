"""Covariates as a matrix of numbers."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array

from rte_learn._base.columns import Column, listing
from rte_learn._base.types import Array
from rte_learn._base.warn import FILTERS, warn
from rte_learn._data.covariates import refuse_dates, without_dictionaries
from rte_learn._data.pairs import Pairs
from rte_learn._data.tables import NAMES
from rte_learn._io.frames import as_frame, column_names, index_of, plain_name
from rte_learn.exceptions import DataWarning

_COMPARED_ROWS = 2000
_WIDEST_SPARSE = 2000  # wider sparse matrices hold indicators or words
# Two columns can agree by chance in fewer rows, or with fewer away from the commonest value.
_ENOUGH_ROWS = 20
_ENOUGH_UNUSUAL = 4


@dataclass(frozen=True, eq=False)
class Design:
    """Finite floats, with the names that messages and tables use."""

    matrix: Array
    names: list[Hashable]

    @classmethod
    def of(cls, X: Any, estimator: BaseEstimator | None = None) -> "Design":
        """Check covariates in any container."""
        X = without_dictionaries(X)
        refuse_dates(X)
        try:
            with FILTERS:  # scikit-learn changes the warning filters as it converts
                matrix = check_array(
                    X, accept_sparse=True, dtype=float, ensure_all_finite=False, estimator=estimator
                )
        except ValueError as error:
            if "could not convert" not in str(error):
                raise
            raise ValueError(
                f"X must be numeric ({error}). Encode categories first, for example with "
                "OneHotEncoder(drop='first') in a Pipeline."
            ) from error
        matrix = matrix.toarray() if sparse.issparse(matrix) else matrix
        names = column_names(X) or []
        if not (names and all(isinstance(name, str) for name in names)):
            names = [f"x{j}" for j in range(matrix.shape[1])]
        for j in np.flatnonzero(~np.isfinite(matrix).all(axis=0)):
            column = Column(f"X column {names[j]!r}", matrix[:, j], index_of(X))
            faulty = ~np.isfinite(column.values)
            column.refuse(faulty, "NaN or infinite values", "Impute or remove them.")
        return cls(matrix, names)

    def require_full_rank(self, standardized: Array) -> None:
        """Raise if some centred, scaled covariates repeat the others or the intercept."""
        triangle, pivots = linalg.qr(standardized, mode="r", pivoting=True)
        # Each diagonal entry is the length of what a column adds to those before it.
        added = np.abs(np.diag(triangle))
        full_length = np.sqrt(len(standardized))
        rank = np.count_nonzero(added > 1e-7 * full_length)
        if rank < standardized.shape[1]:
            names = [self.names[j] for j in sorted(pivots[rank:])]
            raise ValueError(
                f"The columns of X are collinear: {listing(names)} can be written in terms of "
                "the others and a constant. Remove the redundant or constant columns, as "
                "OneHotEncoder(drop='first') does, or use more pairs."
            )


def standardize(matrix: Array) -> tuple[Array, Array, Array]:
    """Return centred, scaled columns, with their means and scales. A constant becomes 0."""
    mean = matrix.mean(axis=0)
    scale = matrix.std(axis=0)
    constant = scale <= 1e-13 * np.abs(mean)
    scale = np.where(constant, np.inf, scale)
    return (matrix - mean) / scale, mean, scale


def compared_rows(n_rows: int) -> slice:
    """Return evenly spaced rows, enough to recognize a column by."""
    return slice(None, None, max(n_rows // _COMPARED_ROWS, 1))


def varies_enough(values: Array) -> bool:
    """Tell whether another column would seldom follow these values by chance."""
    if len(values) < _ENOUGH_ROWS:
        return False
    counts = np.unique(values, return_counts=True)[1]
    return bool(len(values) - counts.max() >= _ENOUGH_UNUSUAL)


def is_copy(column: Any, outcome: Array) -> bool:
    """Tell whether a column is an outcome, perhaps rescaled, in more rows than chance explains."""
    values = np.asarray(column)
    if values.dtype.kind not in "biufm" or len(values) != len(outcome):
        return False
    rows = compared_rows(len(values))
    values = values[rows].astype(float)
    outcome = np.asarray(outcome[rows], float)
    known = np.isfinite(values) & np.isfinite(outcome)
    values = values[known]
    outcome = outcome[known]
    if not known.any():
        return False
    with np.errstate(all="ignore"):
        correlation = np.mean(standardize(values)[0] * standardize(outcome)[0])
    if not abs(correlation) > 1 - 1e-10:
        return False
    if varies_enough(outcome):
        return True
    return len(np.unique(outcome)) > _ENOUGH_UNUSUAL and np.array_equal(values, outcome)


def named_columns(X: Any) -> Iterator[tuple[Any, Any]]:
    """Yield each column of a table or matrix with its name, which for a matrix is x0, x1, ..."""
    if column_names(X) is not None:
        yield from as_frame("X", X).items()
    elif sparse.issparse(X):
        if X.ndim == 2 and X.shape[1] <= _WIDEST_SPARSE:
            for j, column in enumerate(sparse.csr_matrix(X.T)):
                yield f"x{j}", column.toarray()[0]
    else:
        matrix = np.asarray(X)
        if matrix.ndim == 2:
            for j, column in enumerate(matrix.T):
                yield f"x{j}", column


def warn_if_leaking(X: Any, pairs: Pairs) -> None:
    """Warn if the covariates hold the pairs' own times or flags."""
    outcomes = pairs.time1, pairs.event1, pairs.time2, pairs.event2
    leaks = [
        name
        for name, column in named_columns(X)
        if plain_name(name) in NAMES or any(is_copy(column, outcome) for outcome in outcomes)
    ]
    if leaks:
        warn(
            f"X holds the pairs' own times or flags, in {listing(leaks)}. That leaks the answer "
            "into every prediction and score: keep only what is known at the start of follow-up.",
            DataWarning,
        )
