"""The table of the measures that the sections before it gave."""

from typing import Any

from rte_learn._analysis.section import ByMedium, Item, PairSection
from rte_learn._base.vocabulary import estimate_text, interval_text
from rte_learn._effects.base import summary_table
from rte_learn._effects.win_statistics import WIDENING_NOTE
from rte_learn._report.document import Table

_NAMES = {
    "rmst_difference": "Restricted mean difference",
    "marginal_theta": "Marginal effect",
}


class Estimates(PairSection):
    """Every measure with its Wald interval."""

    def compute(self) -> None:
        rows = {name: row for each in self.earlier for name, row in each.estimates.items()}
        self.table = summary_table(rows)

    def data(self) -> dict[str, Any]:
        return {"estimates": self.table.to_dict("index")}

    def appendix(self) -> list[Item]:
        rows = [
            [
                _NAMES.get(name, name.replace("_", " ").capitalize()),
                estimate_text(estimate),
                "" if name == "time_ratio" else estimate_text(se),
                interval_text(*ends),
            ]
            for name, estimate, se, *ends in self.table.itertuples()
        ]
        notes = [WIDENING_NOTE] if self.study.effect.unresolved_ else []
        notes.append("Small samples make these too narrow. Report the intervals under Results.")
        if self.study.arms_end != self.study.end:
            notes.append("Each row has the horizon that it has there.")
        header = ["Measure", "Estimate", "se", f"{self.words.percent} Wald interval"]
        # A document gives each measure one interval.
        return [ByMedium(Table("Estimates", header, rows, " ".join(notes)))]
