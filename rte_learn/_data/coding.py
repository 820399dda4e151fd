"""Covariates of any type as numbers: for matching, its correction and the baseline table."""

import datetime
import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, decoded, listing
from rte_learn._base.types import Array
from rte_learn._io.calendar import SECONDS_A_DAY, Dates
from rte_learn._io.cells import Cells

_MOST_LEVELS = 200
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d.*)?")


class Term(NamedTuple):
    """One column of numbers: a covariate, one of its levels, or whether it is missing."""

    covariate: Hashable
    values: Array  # NaN where a number is missing
    level: str | None = None
    is_missing: bool = False

    @property
    def key(self) -> str:
        """The name for programs, as R writes it."""
        return (
            f"{self.covariate}_missing"
            if self.is_missing
            else f"{self.covariate}{self.level or ''}"
        )

    @property
    def label(self) -> str:
        """The name for readers."""
        level = "missing" if self.is_missing else self.level
        return str(self.covariate) if level is None else f"{self.covariate}: {level}"


def as_dates(column: pd.Series) -> pd.Series | None:
    """Return a column that holds dates, or their ISO text, with a dtype of dates."""
    if column.dtype.kind == "M":
        return column
    if column.dtype.kind not in "OU" or isinstance(column.dtype, pd.CategoricalDtype):
        return None
    known = column.dropna()
    if len(known) and all(_ISO_DATE.fullmatch(str(value)) for value in pd.unique(known)):
        texts = [
            None if pd.isna(value) else datetime.datetime.fromisoformat(str(value))
            for value in column
        ]
        naive = [moment and moment.replace(tzinfo=None) for moment in texts]
        return pd.Series(np.array(naive, "M8[us]"), column.index)
    return None


def as_numbers(name: Hashable, column: pd.Series) -> Array | None:
    """Return floats, with dates and durations in days; or None for text and categories."""
    column = decoded(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return None
    if (dates := as_dates(column)) is not None:
        return np.asarray(Dates.of_typed(dates).local / SECONDS_A_DAY)
    kind = pd.api.types.infer_dtype(column)
    if kind.startswith("timedelta"):
        return np.asarray(
            (pd.to_timedelta(column) / pd.Timedelta(days=1)).to_numpy(float, na_value=np.nan)
        )
    if kind in ("string", "mixed", "mixed-integer"):
        return None
    known = column.notna().to_numpy()
    if known.all():
        return Column.of(f"covariate {name!r}", column).finite()
    values = np.full(len(column), np.nan)
    values[known] = Column.of(f"covariate {name!r}", column[known]).finite()
    return values


def terms_of(name: Hashable, column: pd.Series) -> list[Term]:
    """Return a covariate's number or an indicator for each level, then one for missing values."""
    missing, numbers = column.isna().to_numpy(), as_numbers(name, column)
    if numbers is not None:
        terms = [Term(name, numbers)]
    else:
        if not isinstance(column.dtype, pd.CategoricalDtype):
            column = decoded(column).astype(str).mask(missing).astype("category")
        levels = column.cat.remove_unused_categories().cat
        Cells.of(pd.Series(levels.categories, name=name)).require_values()
        if len(levels.categories) > _MOST_LEVELS:
            raise ValueError(
                f"The covariate {name!r} is text with {len(levels.categories):,} levels "
                f"({listing(levels.categories)}). If it holds numbers, convert it; if it is a "
                "label, leave it out or merge its levels."
            )
        codes = levels.codes.to_numpy()
        terms = [
            Term(name, 1.0 * (codes == j), str(level)) for j, level in enumerate(levels.categories)
        ]
    return [*terms, Term(name, 1.0 * missing, is_missing=True)] if missing.any() else terms


def filled(terms: list[Term], rows: Array | slice = slice(None)) -> Array:
    """Return the terms side by side. A missing number takes the mean of the known in ``rows``."""
    matrix = np.array([term.values for term in terms]).T
    for column in matrix.T:
        if (missing := np.isnan(column)).any():
            known = column[rows][~missing[rows]]
            column[missing] = known.mean() if len(known) else 0.0
    return matrix
