"""The proviso of pairs that were censored when their control was treated."""

from typing import Any

from rte_learn._analysis.section import Contrast, Item, PairSection
from rte_learn._base.vocabulary import estimate_text, interval_text
from rte_learn._data.coding import filled, terms_of
from rte_learn._data.members import members_of
from rte_learn._effects.adjusted import AdjustedTreatmentEffect

_PENALIZER = 0.01  # slight, but it keeps a small cohort's Cox models finite


class Crossover(PairSection):
    """θ with the censoring modelled on the controls' covariates, which decide who crosses."""

    keys = ("adjusted_for_crossover",)

    def applies(self) -> bool:
        return self.study.pairs.crossed

    def compute(self) -> None:
        study = self.study
        self.row = None
        self.names = study.adjusted_for
        try:
            columns = [members_of(study.table, name, "adjust") for name in self.names]
        except ValueError:
            columns = []
        if not columns:
            self.left_out.append(
                "θ adjusted for who crossed over is left out, since no covariates are at hand."
            )
            return
        members = filled([term for each in columns for term in terms_of(*each)])
        controls = members[len(study.pairs) :]
        fit = AdjustedTreatmentEffect(study.tau, penalizer=_PENALIZER).fit(controls, study.pairs)
        self.row = fit.theta_, fit.se_, *fit.confidence_interval(study.level)
        label = "θ, adjusted for who crossed over"
        self.contrasts.append(Contrast(label, self.row, study.end, estimate_text))

    def data(self) -> dict[str, Any]:
        row = self.row
        found = row and {"theta": row[0], "se": row[1], "confidence_interval": row[2:]}
        return {"adjusted_for_crossover": found}

    def opening(self) -> list[Item]:
        text = (
            "Pairs were censored when their control was treated, so θ holds only if crossing over "
            "was unrelated to prognosis."
        )
        if self.row is not None:
            text += (
                f" Adjusted for what was measured of that, θ is {self.row[0]:.3f} "
                f"({self.words.percent} interval {interval_text(*self.row[2:])})."
            )
        return [text]

    def methods(self) -> list[str]:
        if self.row is None:
            return []
        return [
            "As a check on that censoring, we also estimated θ doubly robustly, with Cox models on "
            f"the controls' {self.words.covariates(self.names)}."
        ]
