"""Find the members' own covariates that X holds for one member and not for the other.

A member who is sicker than its partner loses more often, whatever the treatment does. So such a
column predicts the pair's outcome, and passes for a modifier of the effect.

By the time a model sees X, its columns may have been renamed, scaled, cut into groups or stripped
of their names. So a column is recognized by its values as well as by its name.
"""

from collections.abc import Collection, Hashable
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.types import Array
from rte_learn._base.warn import warn
from rte_learn._data.coding import as_numbers
from rte_learn._data.design import compared_rows, named_columns, standardize, varies_enough
from rte_learn._data.members import differing_covariates, one_member_alone, own_covariates
from rte_learn._data.pairs import Pairs
from rte_learn._io.frames import as_frame, column_names
from rte_learn.exceptions import DataWarning

_ROWS_FOR_EACH_LEVEL = 4  # with fewer, anything is a function of the levels


def warn_if_one_member(
    X: Any, pairs: Pairs, adjusted_for: Collection[Hashable] = (), *, can_adjust: bool = True
) -> None:
    """Warn if ``X`` holds one member's covariate alone, and the outcomes are not corrected."""
    if pairs.table is None:
        return
    table = as_frame("y", pairs.table)
    members = {
        stem: columns for stem, columns in own_covariates(table).items() if stem not in adjusted_for
    }
    if not members:
        return
    alone = one_member_alone(table, _members_in(X, table, members.values()))
    if not alone:
        return
    # Partners are alike only once every gap is corrected, those outside X too.
    others = differing_covariates(table)
    adjust = f"adjust={list(dict.fromkeys([*adjusted_for, *alone.values(), *others]))!r}"
    advice = f"Pass {adjust}" if can_adjust else f"Use RTERegressor or RTELinearModel with {adjust}"
    warn(
        f"X holds {listing(alone)} of one member, without the partner's. A member who is sicker "
        "than its partner loses more often, so this looks like a change in the effect even where "
        f"there is none. {advice}, less any that came after treatment: that gives theta between "
        "partners who are alike. Or put both members' columns in X, to predict for partners who "
        "differ.",
        DataWarning,
    )


def _members_in(
    X: Any, table: pd.DataFrame, members: Collection[tuple[Hashable, Hashable]]
) -> set[Hashable]:
    """Return the members' columns that ``X`` holds in any form."""
    rows = compared_rows(len(table))
    given = [_Codes(pd.Series(column).iloc[rows]) for _, column in named_columns(X)]
    given = [column for column in given if column.is_telling]
    names = column_names(X) or []
    held = set()
    for first, second in members:
        codes = {name: _Codes(table[name].iloc[rows]) for name in (first, second)}
        found = {name for name in codes if any(_is_named_after(each, name) for each in names)}
        for column in given:
            sources = [name for name in codes if column.is_function_of(codes[name])]
            # One that follows from either member, such as a matched age group, describes the pair.
            if len(sources) == 1:
                found.update(sources)
        if len(found) == 1:
            # One member and the gap, or the mean, give the other.
            found.update(name for name in codes if _is_spanned(codes[name], given))
        held |= found
    return held


def _is_named_after(given: Hashable, member: Hashable) -> bool:
    """Tell whether a name is a member's, perhaps as a transformer writes it: step__stage1."""
    return str(given) == str(member) or str(given).endswith(f"__{member}")


class _Codes:
    """A column of any type as floats: its numbers, or a code for each level. NaN is missing."""

    def __init__(self, column: pd.Series) -> None:
        try:
            numbers = as_numbers(column.name, column)
        except (TypeError, ValueError):  # whatever uses the column will say what is wrong with it
            numbers = np.full(len(column), np.nan)
        self.is_number = numbers is not None
        if numbers is None:
            levels = pd.factorize(column.astype(str))[0]
            numbers = np.where(column.isna(), np.nan, levels)
        self.values: Array = numbers
        known = numbers[~np.isnan(numbers)]
        self.order = np.argsort(numbers)[: len(known)]  # of the known rows: NaN sorts last
        has_few_levels = _ROWS_FOR_EACH_LEVEL * len(np.unique(known)) <= len(known)
        self.is_telling = varies_enough(known) and (self.is_number or has_few_levels)

    def is_function_of(self, source: "_Codes") -> bool:
        """Tell whether this column follows from another: a monotone map, or a merger of levels."""
        if not source.is_telling:
            return False
        order = source.order[~np.isnan(self.values[source.order])]
        values = self.values[order]
        if source.is_number and not self.is_number:
            values = pd.factorize(values)[0]  # ranges of a number then rise with it
        change = np.diff(values)
        source_changes = np.diff(source.values[order]) != 0
        if change[~source_changes].any():
            return False
        if source.is_number and (change > 0).any() and (change < 0).any():
            return False
        return varies_enough(values)


def _is_spanned(target: _Codes, columns: list[_Codes]) -> bool:
    """Tell whether a number is a constant plus a linear combination of some of the columns."""
    numbers = [column.values for column in columns if column.is_number]
    if not (target.is_number and numbers):
        return False
    together = np.column_stack([target.values, *numbers])
    together = together[~np.isnan(together).any(axis=1)]
    if len(together) <= together.shape[1]:  # so few rows are spanned by anything
        return False
    together = standardize(together)[0]
    wanted = together[:, 0]
    others = together[:, 1:]
    residual = wanted - others @ np.linalg.lstsq(others, wanted, rcond=None)[0]
    return bool(np.mean(residual**2) < 1e-10)
