"""The ways in which one covariate splits the sets: its contrasts, and its subgroups."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rte_learn._base.columns import is_duration
from rte_learn._base.types import Array
from rte_learn._core.contrasts import PERCENTS, mid_ranks, quantile
from rte_learn._data.coding import terms_of
from rte_learn._data.column_types import typed

_MISSING = "missing"


@dataclass(frozen=True, eq=False)
class Covariate:
    """A covariate's value for each row."""

    name: Hashable
    values: Array  # numbers, or for text the place in ``levels``; NaN where missing
    levels: list[str] | None
    column: pd.Series  # to write a number as the user knows it: as a date, say

    @classmethod
    def of(cls, name: Hashable, column: pd.Series) -> "Covariate":
        """Code a column of any type."""
        terms = [term for term in terms_of(name, column) if not term.is_missing]
        if terms and terms[0].level is None:
            return cls(name, terms[0].values, None, typed(column))
        codes = np.full(len(column), np.nan)
        for code, term in enumerate(terms):
            codes[term.values == 1] = code
        return cls(name, codes, [str(term.level) for term in terms], column)

    def take(self, rows: Array) -> "Covariate":
        """Return some of the rows."""
        return Covariate(self.name, self.values[rows], self.levels, self.column.iloc[rows])

    def contrasts(self, fewest: float) -> Iterator[tuple[str, Array]]:
        """Yield each contrast that has ``fewest`` rows on both sides: its words, and its g."""
        is_known = ~np.isnan(self.values)
        n_known = np.count_nonzero(is_known)
        for words, in_group in self._two_groups(is_known):
            n_in_group = np.count_nonzero(in_group)
            if min(n_in_group, n_known - n_in_group) >= fewest:
                yield words, np.where(is_known, in_group, np.nan)
        if self.levels is None:
            counts = np.unique(self.values[is_known], return_counts=True)[1]
            if len(counts) > 2 and n_known - counts.max() >= fewest:
                ranks = np.full(len(is_known), np.nan)
                ranks[is_known] = mid_ranks(self.values[is_known])
                yield "trend over its ranks", ranks
        if min(n_known, len(is_known) - n_known) >= fewest:
            yield f"{_MISSING} against known", 1.0 * ~is_known

    def _two_groups(self, is_known: Array) -> Iterator[tuple[str, Array]]:
        if self.levels is not None:
            for code, level in enumerate(self.levels):
                rest = self.levels[1 - code] if len(self.levels) == 2 else "the rest"
                yield f"{level} against {rest}", self.values == code
        elif is_known.any():
            ordered = np.sort(self.values[is_known])
            for cut in sorted({quantile(ordered, percent) for percent in PERCENTS}):
                lower, upper = self._sides(ordered, cut)
                yield f"{upper} against {lower}", self.values > cut

    def subgroups(self) -> Iterator[tuple[str, Array]]:
        """Yield each level, or each side of the median, and then the missing, with their rows."""
        is_known = ~np.isnan(self.values)
        if self.levels is not None:
            for code, level in enumerate(self.levels):
                yield level, self.values == code
        elif is_known.any():
            yield from self._halves(np.sort(self.values[is_known]))
        if not is_known.all():
            yield _MISSING, ~is_known

    def _halves(self, ordered: Array) -> Iterator[tuple[str, Array]]:
        median = quantile(ordered, 50)
        if ordered[0] == ordered[-1]:
            yield self._shown(median), self.values == median
            return
        # The median goes with the lower side, unless that would leave the upper one empty.
        cut = median if median < ordered[-1] else ordered[ordered < median].max()
        lower, upper = self._sides(ordered, cut)
        yield lower, self.values <= cut
        yield upper, self.values > cut

    def _sides(self, ordered: Array, cut: float) -> tuple[str, str]:
        """Name the values up to a cut, and those above it."""
        has_two_values = np.count_nonzero(np.diff(ordered)) == 1
        if has_two_values:
            return self._shown(ordered[0]), self._shown(ordered[-1])
        shown = self._shown(cut)
        return f"≤ {shown}", f"> {shown}"

    def _shown(self, number: float) -> str:
        """Write one of the numbers as the user's column has it."""
        row = int(np.argmax(self.values == number))
        cell = self.column.iloc[row]
        if isinstance(cell, pd.Timestamp):
            return str(cell.tz_localize(None)).removesuffix(" 00:00:00")
        if isinstance(cell, bool | np.bool_):
            return str(cell)
        digits = max(6, len(f"{abs(number):.0f}"))  # a large number keeps its whole part
        unit = " days" if is_duration(cell) else ""
        return f"{number:.{digits}g}{unit}"
