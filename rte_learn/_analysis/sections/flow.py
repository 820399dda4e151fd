"""The flow from the rows that were read to the subjects that were analysed."""

from functools import partial
from typing import Any

import pandas as pd

from rte_learn._analysis.section import Item, Section
from rte_learn._analysis.study import Setting
from rte_learn._analysis.words import Words
from rte_learn._base.vocabulary import count
from rte_learn._report.document import COLUMN, Bullets, Figure
from rte_learn.plotting._flow import draw_flow


class Flow(Section[Setting, Words[Setting]]):
    """Counts that add up: what was read is what was left out and what was analysed."""

    def compute(self) -> None:
        log, analysed = self.study.log, self.words.analysed()
        self.by_name, twice = analysed.by_arm, log.entered_twice
        kept, noun = sum(analysed.by_arm.values()) - twice, "subject"
        if analysed.n_pairs is not None:
            kept, noun = analysed.n_pairs, "pair"
        fewer = log.rows - sum(rows for rows, _ in log.left_out) - kept
        # Rows that were added since the reading leave its record untrue.
        self.recorded = log.rows > 0 and fewer >= 0
        self.read, self.losses = kept, []
        if self.recorded:
            self.read = log.rows
            self.losses = [*log.left_out, (fewer, analysed.why_fewer)] if fewer else log.left_out
        again = (
            f", of whom {twice:,} entered twice: as a control, and later as treated"
            if twice
            else ""
        )
        self.analysed = f"{count(kept, noun)} analysed{again}"
        steps = [
            (
                "read",
                "rows read" if self.recorded and noun == "subject" else f"{noun}s in the table",
                self.read,
            ),
            *(("left out", f"rows {reason}", rows) for rows, reason in self.losses),
            ("analysed", f"{noun}s analysed{again}", kept),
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
        losses = [f"{count(rows, 'row')} {reason}" for rows, reason in self.losses]
        text = f"Read {count(self.read, 'row')}{f' from {log.source}' if log.source else ''}. "
        text += f"Left out: {'; '.join(losses)}." if losses else "None was left out."
        arms = [f"{name}: {count(n, 'subject')}" for name, n in self.by_name.items()]
        arms = arms if len(arms) == 2 else []
        draw = partial(draw_flow, f"{count(self.read, 'row')} read", losses, self.analysed, arms)
        height = 0.58 * (len(losses) + 2 + bool(arms))
        figure = Figure("flow", "the flow of subjects", "", draw, height, COLUMN)
        return [f"{text} That leaves {self.analysed}.", *notes, figure]
