"""The flow from the rows that were read to the subjects that were analysed."""

from functools import partial
from typing import Any

import pandas as pd

from rte_learn._analysis.section import Item, Section
from rte_learn._analysis.sections.matching import Matching
from rte_learn._analysis.study import Setting
from rte_learn._analysis.words import Words
from rte_learn._base.vocabulary import count
from rte_learn._report.document import COLUMN, Bullets, Figure
from rte_learn.plotting._flow import draw_flow, flow_height


class Flow(Section[Setting, Words[Setting]]):
    """Counts that add up: what was read is what was left out and what was analysed."""

    def compute(self) -> None:
        log = self.study.log
        analysed = self.words.analysed()
        self.by_name = analysed.by_arm
        noun = "subject"
        n_kept = sum(analysed.by_arm.values()) - log.entered_twice
        if analysed.n_pairs is not None:
            noun = "pair"
            n_kept = analysed.n_pairs

        n_unexplained = log.rows - sum(n_rows for n_rows, _ in log.left_out) - n_kept
        # Rows that were added since the reading leave its record untrue.
        self.recorded = log.rows > 0 and n_unexplained >= 0
        self.read = log.rows if self.recorded else n_kept
        self.losses = list(log.left_out) if self.recorded else []
        if self.recorded and n_unexplained:
            self.losses.append((n_unexplained, analysed.why_fewer))

        again = ""
        if log.entered_twice:
            again = (
                f", of whom {log.entered_twice:,} entered twice: as a control, and later as treated"
            )
        self.analysed = f"{count(n_kept, noun)} analysed{again}"
        start = "rows read" if self.recorded and noun == "subject" else f"{noun}s in the table"
        steps = [
            ("read", start, self.read),
            *(("left out", f"rows {reason}", n_rows) for n_rows, reason in self.losses),
            ("analysed", f"{noun}s analysed{again}", n_kept),
        ]
        self.table = pd.DataFrame(steps, columns=["kind", "step", "count"])

    def data(self) -> dict[str, Any]:
        return {"flow": self.table.to_dict("records")}

    def subjects(self) -> list[Item]:
        log = self.study.log
        notes: list[Item] = [Bullets(log.notes)] if log.notes else []
        if not self.recorded:
            return [
                f"There were {self.analysed}. The table carries no record of how it was made, so "
                "this report cannot say who was left out before.",
                *notes,
            ]
        source = f" from {log.source}" if log.source else ""
        left_out = (
            f"Left out: {'; '.join(self._losses())}." if self.losses else "None was left out."
        )
        text = f"Read {count(self.read, 'row')}{source}. {left_out} That leaves {self.analysed}."
        # After matching, a table by arm stands here; and of many arms, only losses need a figure.
        needs_figure = self.other(Matching) is None and (self.losses or len(self.by_name) == 2)
        return [text, *notes, self._figure()] if needs_figure else [text, *notes]

    def appendix(self) -> list[Item]:
        matching = self.other(Matching)
        in_risk_sets = matching is not None and matching.made.clocks is not None
        return [self._figure()] if in_risk_sets and self.recorded else []

    def _losses(self) -> list[str]:
        return [f"{count(n_rows, 'row')} {reason}" for n_rows, reason in self.losses]

    def _figure(self) -> Figure:
        arms = [f"{name}: {count(n, 'subject')}" for name, n in self.by_name.items()]
        read = f"{count(self.read, 'row')} read"
        boxes = read, self._losses(), self.analysed, arms if len(arms) == 2 else []
        height = flow_height(*boxes, width=COLUMN)
        return Figure(
            "flow", "the flow of subjects", "", partial(draw_flow, *boxes), height, COLUMN
        )
