"""Notice numbers and dates that stand for "unknown". These are guesses, so they only warn."""

import re
import shlex
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count, option
from rte_learn._base.warn import warn
from rte_learn.exceptions import DataWarning

_HIGH = re.compile(r"9+[789](\.9+)?|8{3,}|7{3,}|9+\.9+")
_LOW = re.compile(r"-(1|[789]|9+[789](\.9+)?|8{2,}|7{2,})")
_USUAL_DATES = """
    0001-01-01 1582-10-14 1753-01-01 1800-01-01 1899-12-30 1899-12-31 1900-01-01 1901-01-01
    1904-01-01 1960-01-01 1970-01-01 2099-12-31 2100-01-01 2999-12-31 3000-01-01 9999-01-01
    9999-09-09 9999-12-31
"""
_DAYS = np.array(_USUAL_DATES.split(), "M8[D]").astype(float)
_FAR_DAYS = 730, 3650  # a date is never far within the first, and always beyond the second
_FEW_ROWS = 5  # too few to show a pattern


def _far_codes(
    values: Array, is_code: Callable[[float], bool], reach: Callable[[Array], float]
) -> list[float]:
    """Return the codes at the upper end that stand further than ``reach`` from the rest."""
    codes = []  # from the largest down
    below = values
    while len(below) and is_code(float(below.max())):
        codes.append(float(below.max()))
        below = below[below < codes[-1]]
    while codes:
        rest = values[values < codes[-1]]
        if len(rest) and np.ptp(rest) and codes[-1] - rest.max() > reach(rest):
            break
        codes.pop()
    return codes


def _warn_of_far_numbers(name: Hashable, column: pd.Series) -> None:
    """Warn if a column's extreme value looks like a code, such as 999 or −9, and stands apart."""
    values = np.asarray(column.dropna())
    if values.dtype.kind not in "iuf":
        return
    values = values[np.isfinite(values)].astype(float)

    def reach_above(rest: Array) -> float:
        return float(np.ptp(rest)) / 2

    def reach_below(negated: Array) -> float:
        if negated.max() > 0:
            return float(np.ptp(negated))
        # Below values that are never negative, a few steps are far.
        return 3 * float(np.median(np.diff(np.unique(negated))))

    high = _far_codes(values, lambda value: bool(_HIGH.fullmatch(f"{value:.7g}")), reach_above)
    low = _far_codes(-values, lambda value: bool(_LOW.fullmatch(f"{-value:.7g}")), reach_below)
    for code in [*high, *(-value for value in low)]:
        shown = float(f"{code:.7g}")
        _warn(name, int(shown) if shown.is_integer() else shown, int(np.sum(values == code)))


def warn_of_date_codes(name: Hashable, days: Array) -> None:
    """Warn if a column's first or last date is a usual code. Days count from 1970."""
    days = np.floor(days[np.isfinite(days)])

    def reach(rest: Array) -> float:
        return float(np.clip(np.ptp(rest) / 2, *_FAR_DAYS))

    late = _far_codes(days, lambda day: day in _DAYS, reach)
    early = _far_codes(-days, lambda day: -day in _DAYS, reach)
    for code in [*late, *(-day for day in early)]:
        _warn(name, str(np.datetime64(int(code), "D")), int(np.sum(days == code)))


def warn_of_codes(name: Hashable, column: pd.Series, labels: Mapping[Any, str]) -> None:
    """Warn of codes in a column that is read as numbers. A value with a label is one too."""
    labelled = {code: label for code, label in labels.items() if (column == code).any()}
    for code, label in labelled.items():
        shown = int(code) if isinstance(code, float) and code.is_integer() else code
        _warn(name, shown, int((column == code).sum()), f"has the label {label!r}")
    _warn_of_far_numbers(name, column[~column.isin(labelled)] if labelled else column)


def has_no_codes(name: Hashable) -> str:
    """Write the option which says that a column's values all mean what they say."""
    return f"missing_value={{{name!r}: []}} (--missing-value {shlex.quote(f'{name}=')})"


def warn_of_zero_for_never(name: Hashable, times: Array) -> None:
    """Warn if a column that should be empty where nothing happened seems to hold 0 there."""
    known = times[~np.isnan(times)]
    n_zeros = int(np.sum(known == 0))
    n_ones = int(np.sum(known == 1))
    keep = has_no_codes(name)
    if n_ones and len(known) >= _FEW_ROWS and n_zeros + n_ones == len(known):
        warn(
            f"Column {name!r} has only the values 0 and 1, which were read as times. If it says "
            "whether and not when, give a column of times in its place. If they are times, and 0 "
            f"stands for never, give {option('missing_value', {name: 0})} to the reader; if 0 is a "
            f"time too, {keep}.",
            DataWarning,
        )
        return
    # Where no cell is empty, something else must stand for never.
    usual_share = 0.1 if len(known) == len(times) else 0.5
    if n_zeros >= _FEW_ROWS and n_zeros > usual_share * len(times):
        warn(
            f"Column {name!r} has 0 in {n_zeros:,} of {count(len(times), 'row')}, which was read "
            "as a time. If it stands for never, empty those cells, as the reader does with "
            f"{option('missing_value', {name: 0})}. If it is a time, give {keep}.",
            DataWarning,
        )


def _warn(name: Hashable, value: object, rows: int, why: str = "stands far from the rest") -> None:
    warn(
        f"Column {name!r} has {value} in {count(rows, 'row')}, which {why} and looks like a code "
        "for unknown. It was used as it is. If it is a code, empty those cells, as read_pairs and "
        f"match_cohort do with {option('missing_value', {name: value})}.",
        DataWarning,
    )
