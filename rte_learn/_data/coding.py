"""Covariates of any type as numbers: for matching, its correction and the baseline table."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._data.column_types import dates_of, is_text, typed
from rte_learn._data.spellings import warn_of_spellings
from rte_learn._io.calendar import Dates
from rte_learn._io.cells import Cells

_MOST_LEVELS = 200


class Term(NamedTuple):
    """One column of numbers: a covariate, one of its levels, or whether it is missing."""

    covariate: Hashable
    values: Array  # NaN where a number is missing
    level: str | None = None
    is_missing: bool = False

    @property
    def key(self) -> str:
        """The name for programs, as R writes it."""
        ending = "_missing" if self.is_missing else self.level or ""
        return f"{self.covariate}{ending}"

    @property
    def label(self) -> str:
        """The name for readers."""
        level = "missing" if self.is_missing else self.level
        return str(self.covariate) if level is None else f"{self.covariate}: {level}"


def as_dates(column: pd.Series) -> pd.Series | None:
    """Return a column that holds dates, in any type or as text, with a dtype of dates."""
    dates = dates_of(column)
    return None if dates is None else pd.Series(dates.to_numpy(), column.index)


def _has_levels(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) or is_text(column)


def has_too_many_levels(column: pd.Series) -> bool:
    """Tell whether a covariate has more labels than `terms_of` makes indicators for."""
    if not _has_levels(column) or len(Cells.of(column).distinct) <= _MOST_LEVELS:
        return False
    column = typed(column, is_label=True)
    return _has_levels(column) and column.nunique() > _MOST_LEVELS


def as_numbers(name: Hashable, column: pd.Series) -> Array | None:
    """Return floats, with dates and durations in days; or None for text and categories."""
    return _numbers_in(name, typed(column.rename(name)))


def _numbers_in(name: Hashable, column: pd.Series) -> Array | None:
    if _has_levels(column):
        return None
    if column.dtype.kind == "M":
        return Dates.of_typed(column).days
    if pd.api.types.infer_dtype(column).startswith("timedelta"):
        days = pd.to_timedelta(column) / pd.Timedelta(days=1)
        return np.asarray(days.to_numpy(float, na_value=np.nan))
    known = column.notna().to_numpy()
    if known.all():
        return Column.of(f"covariate {name!r}", column).finite()
    values = np.full(len(column), np.nan)
    values[known] = Column.of(f"covariate {name!r}", column[known]).finite()
    return values


def terms_of(name: Hashable, column: pd.Series) -> list[Term]:
    """Return a covariate's number or an indicator for each level, then one for missing values."""
    written = column.rename(name)
    column = typed(written)
    numbers = _numbers_in(name, column)
    if numbers is None:
        warn_of_spellings(Cells.of(written))
        terms = _indicators(name, column)
    else:
        terms = [Term(name, numbers)]
    missing = column.isna().to_numpy()
    if missing.any():
        terms.append(Term(name, 1.0 * missing, is_missing=True))
    return terms


def _indicators(name: Hashable, column: pd.Series) -> list[Term]:
    if not isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(Cells.of(column).labels(), dtype=object).astype("category")
    column = column.cat.remove_unused_categories()
    levels = column.cat.categories
    if len(levels) > _MOST_LEVELS:
        raise ValueError(
            f"The covariate {name!r} is text with {len(levels):,} levels ({listing(levels)}), "
            f"over the limit of {_MOST_LEVELS}. Leave it out or merge its levels. A matcher's "
            f"{option('exact')} takes any number of them."
        )
    codes = column.cat.codes.to_numpy()
    return [Term(name, 1.0 * (codes == j), str(level)) for j, level in enumerate(levels)]


def distinct_keys(terms: list[Term]) -> list[str]:
    """Return the terms' keys. Where level 1 of dx meets a column dx1, the second is dx1.1."""
    taken = {term.key for term in terms}
    keys: dict[str, None] = {}
    for term in terms:
        key = term.key
        repeat = 0
        while key in keys or (repeat and key in taken):
            repeat += 1
            key = f"{term.key}.{repeat}"
        keys[key] = None
    return list(keys)


def filled(terms: list[Term], rows: Array | slice = slice(None)) -> Array:
    """Return the terms side by side. A missing number takes the mean of the known in ``rows``."""
    matrix = np.array([term.values for term in terms]).T
    for column in matrix.T:
        missing = np.isnan(column)
        if missing.any():
            known = column[rows][~missing[rows]]
            column[missing] = known.mean() if len(known) else 0.0
    return matrix
