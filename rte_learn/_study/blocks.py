"""Several arms that share blocks, such as doses within litters."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import in_order
from rte_learn._base.vocabulary import option
from rte_learn._data.log import Log
from rte_learn._study import pairing
from rte_learn._study.layout import Layout
from rte_learn._study.subjects import Subjects, read_subjects, require_labels
from rte_learn._study.table import Table
from rte_learn._study.values import rows_with


class Blocks:
    """A long table of several arms, read once, from which any two arms can be paired."""

    def __init__(self, table: Table, layout: Layout) -> None:
        codes, self.labels = pairing.pair_labels(table, layout)
        cells, self.layout = table.cells(layout.arm), layout
        require_labels(cells)
        shown = cells.by_row(map(cells.shown, cells.distinct))
        self.names = in_order(pd.unique(shown))
        arm = pd.Index(self.names).get_indexer(shown)
        self.control = None
        if layout.control is not None:
            rows = rows_with(cells, layout.control, option("control", layout.control))
            self.control = int(arm[rows.argmax()])
        self.values: list[Any] = self.names  # as a frame holds them, where it has no other names
        if table.raw is None and layout.arm not in table.value_labels:
            self.values = (
                table.series(layout.arm).iloc[np.unique(arm, return_index=True)[1]].tolist()
            )
        kept = np.ones(len(table), bool)
        for name in layout.pair:
            kept &= ~pairing.unmatched(table, layout, table.cells(name), arm == 0, kept)
        table, codes, arm = table.take(kept), codes[kept], arm[kept]
        place, nobody = codes * len(self.names) + arm, np.zeros(len(table), bool)
        member = pairing.number_members(
            table, layout, place, self.labels.repeat(len(self.names)), nobody
        )
        self.members = read_subjects(table, layout, nobody, member)
        self.block, self.arm = codes[self.members.rows], arm[self.members.rows]
        self.holds = np.zeros((len(self.names), len(self.labels)), bool)
        self.holds[self.arm, self.block] = True
        self.used = np.zeros(len(self.arm), bool)  # the subjects that some table has paired

    def pair_table(self, first: int, second: int) -> pd.DataFrame:
        """Return the pair table of two arms."""
        both, whole = self.holds[first] & self.holds[second], self.members
        rows = np.flatnonzero((self.arm == first) | (self.arm == second))
        rows = rows[both[self.block[rows]]]
        if not len(rows):
            raise ValueError(
                f"No block holds both {self.names[first]!r} and {self.names[second]!r}. Compare "
                f"with one arm, through {option('control')}, or choose arms with {option('where')}."
            )
        span = whole.span and replace(
            whole.span, start=whole.span.start[rows], end=whole.span.end[rows]
        )
        members = Subjects(
            replace(whole.table.take(rows), log=Log()), self.arm[rows] == first, whole.time[rows],
            whole.status[rows], whole.rows[rows], span,
        )  # fmt: skip
        paired = pairing.partners(members, self.layout, self.block[rows], self.labels)
        self.used[rows[np.r_[paired.rows1, paired.rows2]]] = True
        return pairing.pair_table(paired, self.layout).reset_index(drop=True)
