"""The report's two main tables, from the lines that the sections before it gave."""

from typing import Any

from rte_learn._analysis.section import Item, PairSection
from rte_learn._effects.base import summary_table
from rte_learn._report.document import Table


class Measures(PairSection):
    """The outcome in each arm, and the contrasts."""

    def compute(self) -> None:
        self.before = list(self.earlier)
        self.table = summary_table({k: v for each in self.before for k, v in each.measures.items()})

    def data(self) -> dict[str, Any]:
        return {"measures": self.table.to_dict("index")}

    def main_table(self) -> Table:
        """Return the contrasts."""
        study = self.study
        rows = [row for each in self.before for row in each.contrasts]
        notes = [
            "The treated arm does better where θ is above 0.5, the net benefit above 0, and the "
            "win odds and win ratio above 1."
        ]
        if "hazard_ratio" in self.table.index:
            notes.append(
                "So it does where a risk or hazard ratio is "
                f"{'above' if study.shorter else 'below'} 1."
            )
        notes += [note for each in self.before for note in each.notes]
        title = f"Treated against control, up to {self.words.moment(study.end)}"
        header = ["Measure", "Estimate", f"{self.words.percent} interval"]
        return Table(title, header, rows, " ".join(notes), "the contrasts between the arms")

    def results(self) -> list[Item]:
        _study, rows = self.study, [row for each in self.before for row in each.by_arm]
        note = f"{self.words.percent} intervals are in brackets."
        arms = Table(
            "Outcome by arm", ["Measure", *self.words.arms], rows, note, "the outcome in each arm"
        )
        return [arms, self.main_table()] if rows else [self.main_table()]

    def methods(self) -> list[str]:
        return [
            "The net benefit and the win odds take their intervals from the test of θ. Unless said "
            "otherwise, an interval is from influence values summed by "
            f"{'pair' if self.study.n_sets is None else 'set'}, and Student's t with degrees of "
            "freedom that allow for small samples."
        ]
