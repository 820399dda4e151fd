"""The outcome is no covariate, under whatever name or in whatever unit."""

from collections.abc import Collection, Hashable

import numpy as np
import pandas as pd
from scipy import special

from rte_learn._base.columns import is_function, listing
from rte_learn._base.types import Array
from rte_learn._data.design import is_copy

_FEW_LEVELS = 5
_COMPARED_ROWS = 20_000
_UNLIKELY = 1e6  # a covariate is refused at odds of one in this many
_IN_MATCHING = (
    "Matching on a time or event column ({columns}) makes partners alike in the very outcome "
    "that is compared. Match only on what was known before treatment."
)


def refuse_outcomes(
    frame: pd.DataFrame,
    names: Collection[Hashable],
    time: Array,
    event: Array,
    message: str = _IN_MATCHING,
) -> None:
    """Raise if a covariate is one of the outcomes, by name or by value.

    ``frame`` has the covariates, with a row for each subject in ``time`` and ``event``. ``names``
    are the outcomes' own names. The columns at fault replace ``{columns}`` in ``message``.
    """
    rows = slice(None, None, max(len(frame) // _COMPARED_ROWS, 1))
    flags = pd.factorize(event[rows], use_na_sentinel=False)[0]
    numeric = [values.astype(float) for values in (time, event) if values.dtype.kind in "biufm"]

    def is_outcome(column: pd.Series) -> bool:
        values = column.iloc[rows]
        levels = values.factorize(use_na_sentinel=False)[0]
        is_empty = values.isna().to_numpy().astype(int)
        if _gives_away(levels, flags) or _gives_away(is_empty, flags):
            return True
        if column.dtype.kind in "iuf" and time.dtype.kind in "iufm":
            numbers = values.to_numpy(float, na_value=np.nan)
            times = time[rows].astype(float)
            if _is_rounded_multiple(numbers, times) or _is_rounded_multiple(times, numbers):
                return True
        return any(is_copy(column, outcome) for outcome in numeric)

    used = [name for name, column in frame.items() if name in names or is_outcome(column)]
    if used:
        raise ValueError(message.replace("{columns}", listing(used)))


def _gives_away(levels: Array, flags: Array) -> bool:
    """Tell whether a few levels spell the flag, in more rows than chance explains."""
    if levels.max() >= _FEW_LEVELS or not is_function(levels, flags):
        return False
    n_rarer = len(flags) - int(np.bincount(flags).max())
    n_arrangements = special.comb(len(flags), n_rarer)
    n_spellings = 2 ** int(levels.max())
    return bool(n_arrangements > _UNLIKELY * n_spellings)


def _is_rounded_multiple(rounded: Array, exact: Array) -> bool:
    """Tell whether one column is a multiple of another, to within its own smallest step."""
    known = np.isfinite(rounded) & np.isfinite(exact)
    order = np.lexsort((rounded[known], exact[known]))
    rounded = rounded[known][order]
    exact = exact[known][order]

    # Rounding keeps the order, and gives equal values the same result.
    steps = np.diff(rounded)
    if (steps < 0).any() or not steps.any() or steps[np.diff(exact) == 0].any():
        return False

    # By chance, the rows fall in that order once in n! / (n_1! n_2! ...) times.
    sizes = np.unique(rounded, return_counts=True)[1]
    log_n_orders = special.gammaln(len(rounded) + 1) - special.gammaln(sizes + 1).sum()
    positive = exact > 0
    if log_n_orders <= np.log(_UNLIKELY) or not positive.any():
        return False

    # Some factor must bring every row within a step, as rounding up, down or off would.
    step = steps[steps > 0].min()
    least_factor = (rounded[positive] - step) / exact[positive]
    greatest_factor = (rounded[positive] + step) / exact[positive]
    return bool(least_factor.max() <= greatest_factor.min())
