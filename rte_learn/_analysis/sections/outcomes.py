"""The share of each outcome, where there are several in order of priority."""

from functools import partial
from typing import Any

from rte_learn._analysis.section import Item, PairSection
from rte_learn._base.vocabulary import estimate_text
from rte_learn._report.document import Figure, Table
from rte_learn.plotting._fits import draw_outcomes


class Outcomes(PairSection):
    """Which outcome decides the pairs."""

    keys = ("outcomes",)

    def applies(self) -> bool:
        return self.study.ranked

    def compute(self) -> None:
        self.table = self.study.by_outcome

    def data(self) -> dict[str, Any]:
        return {"outcomes": self.table.reset_index().to_dict("records")}

    def results(self) -> list[Item]:
        rows = [[name, *map(estimate_text, row)] for name, *row in self.table.itertuples()]
        note = (
            "The probability that each outcome decides a pair, and that a pair is still tied "
            "after it."
        )
        header = ["Outcome", "Wins", "Losses", "Ties"]
        draw = partial(draw_outcomes, self.table)
        return [
            Table("Outcomes", header, rows, note, "the share of each outcome"),
            Figure(
                "outcomes",
                "the wins, losses and ties on each outcome",
                "Only a tie passes to the next.",
                draw,
                1.3 + 0.5 * len(self.table),
            ),
        ]
