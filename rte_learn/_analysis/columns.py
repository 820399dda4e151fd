"""The columns that an analysis is asked to use: subgroups, clusters and covariates."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.columns import in_order, joint, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import MAX_SUBGROUPS, option
from rte_learn._base.warn import warn
from rte_learn._data.log import Log
from rte_learn._data.members import (
    differs_within_pairs,
    find_covariate,
    one_member_alone,
    own_covariates,
)
from rte_learn._data.pairs import Pairs
from rte_learn._io.cells import Cells
from rte_learn.exceptions import DataWarning


class Labels(NamedTuple):
    """A column that sorts the pairs into classes."""

    column: Hashable
    names: list[str]  # in order
    codes: Array  # each pair's place among the names


def pair_labels(table: pd.DataFrame, name: Hashable, role: str, log: Log) -> Labels:
    """Read a column whose value the two members of a pair share."""
    found, (first, second) = find_covariate(table, name, role)
    of_members = {column for both in own_covariates(table).values() for column in both}
    if first != second and found in table and found not in of_members:
        first = second = found  # the pair's own risk, beside its members' risk1 and risk2
    differing = differs_within_pairs(table[first], table[second])
    if differing.any():
        raise ValueError(
            f"{option(role, found)} differs within the pairs {listing(table.index[differing])}. "
            "Both members must share it: use a column that describes the pair, or match exactly "
            "on this one."
        )
    as_written = dict(log.written.get(found, []))
    cells = Cells.of(table[first].rename(found), as_written)
    shown = {cell: cells.value_labels.get(str(cell), str(cell)) for cell in cells.distinct}
    cells.refuse(lambda cell: not shown[cell], "missing values", "Give every pair a value.")
    names = in_order(shown.values())
    place = {label: i for i, label in enumerate(names)}
    codes = cells.by_row((place[shown[cell]] for cell in cells.distinct), int)
    return Labels(first if first == second else found, names, codes)


def in_clusters(pairs: Pairs, codes: Array, name: Hashable) -> Pairs:
    """Return the pairs with clusters as the independent units, given each pair's cluster."""
    argument = option("cluster", name)
    if pairs.group is not None and _varies_within(pairs.group, codes):
        raise ValueError(
            f"{argument} differs within a matched set. A set must lie within one cluster: use a "
            "column that describes the set, or match exactly on this one."
        )
    counted = codes if pairs.weight is None else codes[pairs.weight > 0]
    if np.ptp(counted) == 0:
        raise ValueError(
            f"{argument} has only one value, and a standard error needs at least two clusters. "
            "Leave it out, and the result speaks of this one alone."
        )
    ranks = np.unique(codes, return_inverse=True)[1]
    return replace(pairs, group=ranks, clustered=True)


def subgroups_of(table: pd.DataFrame, pairs: Pairs, by: Hashable, log: Log) -> Labels:
    """Read the subgroups, and check that each can have a standard error of its own."""
    subgroups = pair_labels(table, by, "by", log)
    column, names, codes = subgroups
    argument = option("by", column)
    if len(names) < 2:
        raise ValueError(
            f"{argument} has only the value {listing(names)}, so there are no subgroups to "
            "compare. Use another column."
        )
    if len(names) > MAX_SUBGROUPS:
        raise ValueError(
            f"{argument} has {len(names):,} values, over the limit of {MAX_SUBGROUPS:,} subgroups. "
            "If it labels the pairs, use another column; if it is a measurement, cut it into a few "
            f"classes, or give {option('modifiers', [column])}."
        )

    unit = np.arange(len(pairs)) if pairs.group is None else pairs.group
    noun = "pair" if pairs.group is None else "matched set"
    if pairs.clustered:
        noun = "cluster"
    if _varies_within(unit, codes):
        raise ValueError(
            f"{argument} differs within a {noun}, so the subgroups would not be independent. "
            f"Use a column that describes the {noun}."
        )
    counted = np.arange(len(pairs)) if pairs.weight is None else np.flatnonzero(pairs.weight)
    first_rows = counted[np.unique(unit[counted], return_index=True)[1]]
    n_units = np.bincount(codes[first_rows], minlength=len(names))
    if (n_units < 2).any():
        raise ValueError(
            f"{argument} has a subgroup of only one {noun}, which gives no standard error: "
            f"{listing(np.array(names)[n_units < 2])}. Merge it with another, or use a column "
            "with fewer values."
        )

    for stem in one_member_alone(table, [column]).values():
        warn(
            f"The subgroups by {column!r} describe one member alone. A member who is sicker than "
            "its partner loses more often, so they can differ with no effect of treatment at all. "
            f"To ask whether the effect varies with it, give {option('modifiers', [stem])} "
            "instead.",
            DataWarning,
        )
    return subgroups


def _varies_within(unit: Array, codes: Array) -> bool:
    """Tell whether some unit holds more than one code."""
    return bool(joint(unit, codes).max() + 1 > len(np.unique(unit)))
