"""Pairs that share a subject are not independent."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rte_learn._base.columns import joint, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._io.cells import Cells, is_missing
from rte_learn._study.table import Table
from rte_learn._study.values import could_label_people
from rte_learn.exceptions import MatchedSetsWarning


def subject_labels(table: Table, name: Hashable) -> Array:
    """Return each row's subject as text."""
    cells = table.cells(name)
    cells.refuse(lambda cell: cell == "", "missing values", "Give every row its subject.")
    words = [cell for cell in cells.distinct if is_missing(cell)]
    if words and np.isin(cells.labels(), words).sum() > 1:
        warn(
            f"In column {name!r}, {listing(words)} was read as one subject's label. If it stands "
            "for a missing value, give each of those subjects its own.",
            MatchedSetsWarning,
        )
    return cells.labels()


def link(sets: Array, subjects: Iterable[Array], weight: Array) -> Array:
    """Return, for each pair, the first pair that a chain of shared subjects or sets leads to."""
    # A graph joins each pair to its set and to its subjects. Its nodes are the pairs, then the
    # sets, then the subjects.
    n_pairs = len(sets)
    people = pd.factorize(np.concatenate(list(subjects)))[0]
    neighbours = np.concatenate([n_pairs + sets, n_pairs + sets.max() + 1 + people])
    pairs = np.arange(len(neighbours)) % n_pairs
    n_nodes = neighbours.max() + 1
    edges = sparse.csr_matrix((np.ones(len(pairs)), (pairs, neighbours)), (n_nodes, n_nodes))
    _, components = connected_components(edges, directed=False)
    component = pd.factorize(components[:n_pairs])[0]

    share = np.bincount(component, weight).max() / weight.sum()
    has_merged_sets = component.max() + 1 < len(np.unique(sets))
    if n_pairs > 20 and share > 0.2 and has_merged_sets:
        warn(
            f"Shared subjects link {share:.0%} of the pairs' weight into one set, so the standard "
            "error rests on few independent sets. Match without replacement, or limit how often "
            "a subject is used.",
            MatchedSetsWarning,
        )
    first_pairs = np.unique(component, return_index=True)[1]
    return np.asarray(first_pairs[component])


def warn_if_reused(
    table: Table, names: list[Hashable], pair: Array, outcomes: Iterable[tuple[Any, Array]]
) -> None:
    """Warn if a column looks like the labels of subjects, some of whom are in several pairs.

    Each of ``outcomes`` is the rows' times, and a code for the rest of what a subject keeps.
    """
    if not names:
        return
    coded = [(pd.factorize(np.asarray(time))[0], rest) for time, rest in outcomes]
    for name in names:
        column = table.series(name)
        if column.dtype.kind in "iuf" and (column.is_unique or not column.equals(column.round())):
            continue  # the checks below would say so too, but slowly
        cells = Cells.of(column)
        sizes = np.bincount(cells.codes)
        known = np.array([not is_missing(cell) for cell in cells.distinct])
        rows = (known & (sizes > 1))[cells.codes]
        if not rows.any() or np.sum(known & (sizes == 1)) <= known.sum() / 2:
            continue
        label = cells.codes[rows]
        n_labels = len(np.unique(label))
        if joint(label, pair[rows]).max() == n_labels - 1:  # none is in a second pair
            continue
        keeps_its_outcome = any(
            joint(label, time[rows], rest[rows]).max() == n_labels - 1 and np.ptp(time[rows]) > 0
            for time, rest in coded
        )
        if keeps_its_outcome and could_label_people(cells):
            warn(
                f"Column {name!r} looks like the subjects' labels, and "
                f"{listing(pd.unique(cells.labels()[rows]))} are each in several pairs. If so, the "
                f"standard error is too small: give {option('subject', name)}.",
                MatchedSetsWarning,
            )
            return
