"""Covariates with text, categories, dates and missing values, as terms or as a matrix."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from rte_learn._base.types import Array
from rte_learn._base.warn import holding
from rte_learn._data.coding import Term, terms_of
from rte_learn._io.frames import as_frame, column_names


def covariate_frame(X: Any) -> pd.DataFrame:
    """Return covariates in any container as a frame. Unnamed columns become x0, x1, ..."""
    if column_names(X) is not None:
        frame = as_frame("X", X)
    else:
        cells = X.toarray() if sparse.issparse(X) else X
        # As objects, so that NumPy does not turn a list of numbers and words into text.
        cells = np.asarray(cells, None if hasattr(cells, "dtype") else object)
        if cells.ndim != 2:
            raise ValueError(
                f"X must have a row for each pair and a column for each covariate; got the shape "
                f"{cells.shape}. Reshape your data: for one covariate, write table[['age']]."
            )
        names = [f"x{j}" for j in range(cells.shape[1])]
        frame = pd.DataFrame(cells, columns=names).infer_objects()
    if frame.shape[1] == 0:
        raise ValueError("X has no columns. Give at least one covariate.")
    return frame


def sliceable(X: Any) -> Any:
    """Return ``X`` itself, or a frame or array where scikit-learn could not take its rows."""
    if isinstance(X, pd.DataFrame):
        return X
    if hasattr(X, "column_names"):  # an Arrow table
        return as_frame("X", X)
    return X if hasattr(X, "__getitem__") or sparse.issparse(X) else np.asarray(X)


def sort_keys(X: Any) -> Iterator[Array]:
    """Yield numbers that sort the rows alike from any source. No covariate is refused here."""
    if sparse.issparse(X):
        # One arbitrary mixture of the columns tells different rows apart.
        yield np.asarray(X @ np.random.default_rng(0).random(X.shape[1]))
        return
    if column_names(X) is None and hasattr(X, "shape"):
        X = np.asarray(X).reshape(X.shape[0], -1)
    elif column_names(X) is None:
        X = pd.DataFrame(X)
    for name, column in covariate_frame(X).items():
        try:
            with holding():  # whatever uses the column will warn of it
                terms = _in_fixed_order(terms_of(name, column))
        except (TypeError, ValueError):  # free text, say, which the user's own model can read
            yield pd.factorize(column.astype(str), sort=True)[0]
        else:
            yield from (term.values for term in terms)


def _in_fixed_order(terms: list[Term]) -> list[Term]:
    """Sort the levels by their text, since a category has an order that a CSV file loses."""
    return sorted(terms, key=lambda term: (term.is_missing, term.level or ""))


class _Meaning(NamedTuple):
    """What one column of the matrix holds."""

    level: str | None
    is_missing: bool
    mean: float  # which a missing number takes


@dataclass(frozen=True, eq=False)
class Coder:
    """Codes any rows as it coded the first. A level that is new has none of the indicators."""

    meanings: list[list[_Meaning]]  # for each covariate

    @classmethod
    def of(cls, X: Any) -> "Coder":
        """Learn each covariate's levels, or its mean."""
        meanings = []
        for name, column in covariate_frame(X).items():
            terms = _in_fixed_order(terms_of(name, column))
            meanings.append([_Meaning(t.level, t.is_missing, _known_mean(t.values)) for t in terms])
        return cls(meanings)

    def matrix(self, X: Any) -> Array:
        """Return finite floats: numbers, and indicators of levels and of missing values."""
        frame = covariate_frame(X)
        if frame.shape[1] != len(self.meanings):
            raise ValueError(
                f"X has {frame.shape[1]} columns, but the model was fitted to "
                f"{len(self.meanings)}. Give the same ones, in the same order."
            )
        columns = []
        for (name, column), meanings in zip(frame.items(), self.meanings, strict=True):
            columns += _coded(name, column, meanings)
        return np.column_stack(columns)


def _known_mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else 0.0


def _coded(name: Hashable, column: pd.Series, meanings: list[_Meaning]) -> list[Array]:
    was_text = meanings[0].level is not None
    if was_text:
        # A few rows of labels may look like numbers or dates. An ordered category never does.
        column = column.astype("category").cat.as_ordered()
    terms = terms_of(name, column)
    if terms[0].level is not None and not was_text:
        raise ValueError(f"The covariate {name!r} was a number in training, but is text now.")
    found = {(term.level, term.is_missing): term.values for term in terms}
    columns = []
    for level, is_missing, mean in meanings:
        if level is None and not is_missing:
            number = found.get((None, False), np.full(len(column), np.nan))
            columns.append(np.where(np.isnan(number), mean, number))
        else:
            columns.append(found.get((level, is_missing), np.zeros(len(column))))
    return columns


def as_matrix(X: Any) -> Array:
    """Return any covariates as finite floats."""
    return Coder.of(X).matrix(X)
