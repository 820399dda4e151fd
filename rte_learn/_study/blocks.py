"""Several arms that share blocks, such as doses within litters."""

from collections.abc import Hashable
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from rte_learn._base.columns import in_order, joint, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import MAX_COMPARISONS, option
from rte_learn._data.log import Log
from rte_learn._data.spellings import warn_of_spellings
from rte_learn._io.cells import Cells
from rte_learn._study import pairing, shared
from rte_learn._study.layout import Layout
from rte_learn._study.subjects import Subjects, read_subjects, require_labels
from rte_learn._study.table import Table
from rte_learn._study.values import rows_with


class Blocks:
    """A long table of several arms, read once, from which any two arms can be paired.

    An arm is its place among the sorted ``names``. ``arm`` and ``block`` have an entry for each
    subject, and ``unit`` one for each block: the independent unit in which it lies.
    """

    def __init__(self, table: Table, layout: Layout, cluster: Hashable = None) -> None:
        self.layout = layout
        cells = table.cells(layout.arm)
        self.names, arm = _ranked_labels(cells)
        warn_of_spellings(cells)
        self.control = None
        if layout.control is not None:
            rows = rows_with(cells, layout.control, option("control", layout.control))
            self.control = int(arm[rows.argmax()])
        self.comparisons = self._comparisons()
        self.values: list[Any] = self.names  # as a frame holds them, where it has no other names
        if table.raw is None and layout.arm not in table.value_labels:
            first_rows = np.unique(arm, return_index=True)[1]
            self.values = table.series(layout.arm).iloc[first_rows].tolist()

        block, self.labels = pairing.pair_labels(table, layout)
        kept = np.ones(len(table), bool)
        for name in layout.pair:
            kept &= ~pairing.unmatched(table, layout, table.cells(name), arm == 0, kept)
        self._read_subjects(table.take(kept), block[kept], arm[kept])
        self.used = np.zeros(len(self.arm), bool)  # the subjects that some table has paired
        self.unit = self._linked_blocks() if cluster is None else self._clusters(cluster)

    def _comparisons(self) -> list[tuple[int, int]]:
        """Return each two arms, or each arm and the control."""
        n_arms = len(self.names)
        argument = option("arm", self.layout.arm)
        if n_arms < 2:
            raise ValueError(f"{argument} has only the arm {self.names[0]!r}. Give two or more.")
        n_comparisons = n_arms * (n_arms - 1) // 2 if self.control is None else n_arms - 1
        if n_comparisons > MAX_COMPARISONS:
            raise ValueError(
                f"{argument} has {n_arms:,} values ({listing(self.names, 3)}), which make "
                f"{n_comparisons:,} comparisons, over the limit of {MAX_COMPARISONS:,}. If it is "
                f"an id, name the column of arms instead. Otherwise choose some arms with "
                f"{option('where')}, or compare each with one {option('control')}."
            )
        if self.control is None:
            return list(combinations(range(n_arms), 2))
        return [(arm, self.control) for arm in range(n_arms) if arm != self.control]

    def _read_subjects(self, table: Table, block: Array, arm: Array) -> None:
        place = joint(block, arm)
        first_rows = np.unique(place, return_index=True)[1]
        nobody = np.zeros(len(table), bool)  # no arm is the treated one yet
        labels = self.labels[block[first_rows]]
        member = pairing.number_members(table, self.layout, place, labels, nobody)
        self.members = read_subjects(table, self.layout, nobody, member)
        self.block = block[self.members.rows]
        self.arm = arm[self.members.rows]
        by_arm = np.argsort(self.arm, kind="stable")
        sizes = np.bincount(self.arm, minlength=len(self.names))
        self.subjects_of = np.split(by_arm, np.cumsum(sizes)[:-1])

    def _linked_blocks(self) -> Array:
        """Give one number to blocks that a chain of shared subjects links."""
        n_blocks = len(self.labels)
        if self.layout.subject is None:
            return np.arange(n_blocks)
        person = pd.factorize(shared.subject_labels(self.members.table, self.layout.subject))[0]
        n_nodes = n_blocks + person.max() + 1
        links = (np.ones(len(person)), (self.block, n_blocks + person))
        graph = sparse.csr_matrix(links, (n_nodes, n_nodes))
        return np.asarray(connected_components(graph, directed=False)[1][:n_blocks])

    def _clusters(self, cluster: Hashable) -> Array:
        """Return each block's cluster."""
        table = self.members.table
        of_subject = _ranked_labels(table.cells(table.find(cluster, "cluster")))[1]
        of_block = np.zeros(len(self.labels), np.intp)
        of_block[self.block] = of_subject
        spanning = np.unique(self.block[of_block[self.block] != of_subject])
        if len(spanning):
            raise ValueError(
                f"{option('cluster', cluster)} differs within the blocks "
                f"{listing(self.labels[spanning])}. A block must lie within one cluster: use a "
                "column that describes the block."
            )
        return of_block

    def arms_in_block(self) -> Array:
        """Count the arms that each block holds."""
        first_subjects = np.unique(joint(self.block, self.arm), return_index=True)[1]
        return np.bincount(self.block[first_subjects], minlength=len(self.labels))

    def shared_subjects(self, first: int, second: int) -> Array:
        """Return the subjects of two arms in the blocks that hold both, in the table's order."""
        holds = np.zeros((2, len(self.labels)), bool)
        holds[0, self.block[self.subjects_of[first]]] = True
        holds[1, self.block[self.subjects_of[second]]] = True
        in_both = holds[0] & holds[1]
        rows = np.sort(np.concatenate([self.subjects_of[first], self.subjects_of[second]]))
        return np.asarray(rows[in_both[self.block[rows]]])

    def pair_table(self, first: int, second: int) -> tuple[pd.DataFrame, Array]:
        """Return the pair table of two arms, and each pair's block."""
        rows = self.shared_subjects(first, second)
        if not len(rows):
            raise ValueError(
                f"No block holds both {self.names[first]!r} and {self.names[second]!r}. Compare "
                f"with one arm, through {option('control')}, or choose arms with {option('where')}."
            )
        whole = self.members
        span = whole.span
        if span is not None:
            span = replace(span, start=span.start[rows], end=span.end[rows])
        members = Subjects(
            table=replace(whole.table.take(rows), log=Log()),
            treated=self.arm[rows] == first,
            time=whole.time[rows],
            status=whole.status[rows],
            rows=whole.rows[rows],
            span=span,
        )
        paired = pairing.partners(members, self.layout, self.block[rows], self.labels)
        self.used[rows[paired.rows1]] = True
        self.used[rows[paired.rows2]] = True
        table = pairing.pair_table(paired, self.layout).reset_index(drop=True)
        return table, self.block[rows[paired.rows1]]


def _ranked_labels(cells: Cells) -> tuple[list[str], Array]:
    """Return a column's labels in order, and each row's place among them."""
    require_labels(cells)
    shown = [cells.shown(cell) for cell in cells.distinct]
    names = in_order(shown)
    return names, pd.Index(names).get_indexer(shown)[cells.codes]
