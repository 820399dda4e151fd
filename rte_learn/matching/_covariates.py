"""A cohort's covariates: read once with their types, and coded as numbers."""

import zlib
from collections.abc import Collection, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._core.resampling.stream import word_at
from rte_learn._data.coding import Term, distinct_keys, filled, has_too_many_levels, terms_of
from rte_learn._data.log import Log
from rte_learn._io.frames import as_frame, column_names, value_labels_of
from rte_learn._study.table import Table

_READ = "rte_learn_read"  # in a frame's attrs: a reader has typed and checked its columns


def marked_as_read(frame: pd.DataFrame) -> pd.DataFrame:
    """Tell a matcher that these covariates, and the times beside them, need no second look."""
    frame.attrs[_READ] = True
    return frame


def was_read(X: Any) -> bool:
    """Tell whether `match_cohort` has read the covariates."""
    return _READ in getattr(X, "attrs", {})


def as_table(X: Any) -> Table:
    """Return covariates in any container as a table with distinct names."""
    if column_names(X) is not None:
        frame = as_frame("X", X)
    elif isinstance(X, pd.Series):
        frame = X.to_frame("x0" if X.name is None else X.name)
    else:
        cells = X.toarray() if hasattr(X, "toarray") else np.asarray(X, getattr(X, "dtype", object))
        if cells.ndim != 2:
            raise ValueError(
                "X must have a row for each subject and a column for each covariate; got the "
                f"shape {cells.shape}."
            )
        frame = pd.DataFrame(cells).infer_objects().add_prefix("x")
    if frame.empty or frame.columns.has_duplicates:
        raise ValueError("X needs at least one row and one column, and a name of its own for each.")
    return Table(frame, Log(), frame.index, value_labels=value_labels_of(frame))


@dataclass(frozen=True, eq=False)
class Coded:
    """The covariates as numbers, with a row for each row of ``X``."""

    terms: list[Term]
    matrix: Array  # the terms side by side, with missing numbers filled in
    uncoded: dict[Hashable, pd.Series]  # exact columns with too many levels for an indicator each

    @classmethod
    def of(
        cls, frame: pd.DataFrame, exact: Collection[Hashable], kept: Array, averaged: Array
    ) -> "Coded":
        """Code the levels that the rows ``kept`` have. A gap takes the mean over ``averaged``."""
        uncoded = {name: frame[name] for name in exact if has_too_many_levels(frame[name])}
        terms = []
        for name, column in frame.items():
            if name in uncoded:
                continue
            for term in terms_of(name, column):
                is_number = term.level is None and not term.is_missing
                if is_number or term.values[kept].any():
                    terms.append(term)
        matrix = filled(terms, averaged) if terms else np.empty((len(frame), 0))
        return cls(terms, matrix, uncoded)

    @property
    def keys(self) -> list[str]:
        """The terms' names for programs."""
        return distinct_keys(self.terms)

    def likeness(self, seed: int) -> Array:
        """Return a hash that identical rows share, and that depends on no other row."""

        def salt(key: str) -> np.uint64:
            return np.uint64(seed ^ zlib.crc32(key.encode(errors="replace")))

        hashes = np.zeros(len(self.matrix), np.uint64)
        for key, term in zip(self.keys, self.terms, strict=True):
            bits = np.where(np.isnan(term.values), 0.0, term.values).view(np.uint64)
            mixed = word_at(salt(key), bits ^ (bits >> np.uint64(32)))
            # A 0 adds nothing, so a level that only other rows have changes no hash.
            hashes += mixed * (term.values != 0)
        for name, column in self.uncoded.items():
            labels = pd.util.hash_pandas_object(column.astype(object), index=False)
            hashes += word_at(salt(str(name)), labels.to_numpy())
        return hashes
