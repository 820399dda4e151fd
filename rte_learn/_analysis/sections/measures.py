"""The report's main tables, from the lines that the sections before it gave."""

from typing import Any

from rte_learn._analysis.section import Contrast, Item, PairSection
from rte_learn._base.vocabulary import interval_text
from rte_learn._effects.base import summary_table
from rte_learn._report.document import Table


class Measures(PairSection):
    """The outcome in each arm, and the contrasts."""

    def compute(self) -> None:
        self.before = list(self.earlier)
        rows = {name: row for each in self.before for name, row in each.measures.items()}
        self.table = summary_table(rows)

    def data(self) -> dict[str, Any]:
        return {"measures": self.table.to_dict("index")}

    def main_tables(self) -> list[Table]:
        """Return the contrasts, in a table for each horizon. Only all follow-up gives two."""
        plain = [line for each in self.before for line in each.contrasts]
        corrected = [line for each in self.before for line in each.corrections]
        tables = [
            self._contrasts(
                end,
                [line for line in plain if line.end == end],
                [line for line in corrected if line.end == end],
            )
            for end in dict.fromkeys(line.end for line in plain)
        ]
        notes = [self._direction(), *(note for each in self.before for note in each.notes)]
        return [*tables[:-1], tables[-1]._replace(note=" ".join(notes))]

    def _contrasts(self, end: float, plain: list[Contrast], corrected: list[Contrast]) -> Table:
        words = self.words
        title = f"Treated against control, up to {words.moment(end)}"
        about = "the contrasts between the arms"
        if end != self.study.end:
            about = "those that go on to the last time in either arm"
        if not corrected:
            header = ["Measure", "Estimate", f"{words.percent} interval"]
            rows = [
                [line.label, line.write(line.row[0]), interval_text(*line.row[2:], line.write)]
                for line in plain
            ]
            return Table(title, header, rows, "", about)

        header = ["Measure", f"Corrected ({words.percent} interval)", "Not corrected"]
        columns = [{line.label: line.text for line in lines} for lines in (corrected, plain)]
        labels = dict.fromkeys(line.label for line in [*corrected, *plain])
        rows = [[label, *(column.get(label, "") for column in columns)] for label in labels]
        return Table(title, header, rows, "", about)

    def _direction(self) -> str:
        """Say which way each measure points."""
        study = self.study
        has_risks = "risk_ratio" in self.table.index
        ratio = "a risk or hazard ratio" if "hazard_ratio" in self.table.index else "the risk ratio"
        favoured = "The treated arm does better"
        if study.competes_with_harm and not study.ranked:
            favoured = f"The treated arm has {self.words.event} later, or less often,"
        text = (
            f"{favoured} where θ is above 0.5, the net benefit above 0, and the win odds and win "
            "ratio above 1."
        )
        if has_risks:
            text += f" So it does where {ratio} is {'above' if study.shorter else 'below'} 1."
        if study.competes_with_harm:
            text += " A lower risk may be due to the competing event."
        return text

    def results(self) -> list[Item]:
        words = self.words
        rows = [row for each in self.before for row in each.by_arm]
        if not rows:
            return [*self.main_tables()]
        title = f"Outcome by arm, up to {words.moment(self.study.arms_end)}"
        note = f"{words.percent} intervals are in brackets."
        if self.corrected_rows():
            note += " These describe the subjects as matched, with no correction."
        by_arm = Table(title, ["Measure", *words.arms], rows, note, "the outcome in each arm")
        return [by_arm, *self.main_tables()]

    def methods(self) -> list[str]:
        return [
            "The net benefit and the win odds take their intervals from that of θ. Unless said "
            "otherwise, an interval is from influence values summed by "
            f"{self.words.independent_unit}, and Student's t with degrees of freedom that allow "
            "for small samples."
        ]
