"""How far the pairs were followed."""

from typing import Any

import numpy as np

from rte_learn._analysis.section import Item, PairSection
from rte_learn._effects.horizon import follow_up_at
from rte_learn._report.document import Table
from rte_learn.plotting._style import time_label


class FollowUp(PairSection):
    """The pairs at risk and under observation at six times."""

    def compute(self) -> None:
        self.table = follow_up_at(self.study.pairs, np.unique(np.linspace(0, self.study.end, 6)))

    def data(self) -> dict[str, Any]:
        return {"follow_up": self.table.to_dict("records")}

    def appendix(self) -> list[Item]:
        rows = [
            [f"{row.time:.6g}", f"{row.at_risk:,}", f"{row.observed:.0%}", f"{row.undecided:.0%}"]
            for row in self.table.itertuples()
        ]
        note = (
            "Observed is the chance that a pair is followed beyond that time. Undecided is the "
            "chance that it has no outcome by then."
        )
        header = [time_label("Time", self.study.unit), "Pairs at risk", "Observed", "Undecided"]
        return [Table("Follow-up", header, rows, note, "how far the pairs were followed")]
