"""θ after the correction by the gaps between partners."""

from typing import Any

from rte_learn._analysis.findings import Finding
from rte_learn._analysis.section import Contrast, NotPossibleError, PairSection
from rte_learn._analysis.sections.adjusted import Adjusted
from rte_learn._analysis.sections.correcting import (
    ABADIE,
    correction_data,
    covariates_to_correct,
    fit_correction,
    warn_if_fragile,
)
from rte_learn._base.vocabulary import estimate_text
from rte_learn._core.causes import LOSS, WIN


class Corrected(PairSection):
    """The regression of the pseudo-values on the gaps. Beside `Adjusted`, it is JSON only."""

    keys = ("corrected",)

    def applies(self) -> bool:
        self.names = covariates_to_correct(self.study)
        return bool(self.names)

    def compute(self) -> None:
        study = self.study
        self.leads = self.other(Adjusted) is None
        try:
            test = fit_correction(study, study.pairs, self.names, "gaps")
        except NotPossibleError:
            if self.leads:
                raise
            raise NotPossibleError from None  # a reader would not miss it
        ends = test.confidence_interval_
        self.tested = Finding("corrected", test.theta_, test.se_, ends, test.pvalue_)
        if self.leads:
            self._lead()

    def _lead(self) -> None:
        study = self.study
        self.finding = self.tested
        if study.has_few_events:
            win = study.fit.chance(WIN)
            loss = study.fit.chance(LOSS)
            self.finding = self.tested.widened(win, loss, study.alpha)
        self.corrected["theta"] = self.finding.row
        label = "Relative treatment effect θ"
        self.corrections.append(Contrast(label, self.finding.row, study.end, estimate_text))
        self.notes.append("Only θ is corrected for the differences between partners.")
        self.cites.append(ABADIE)
        warn_if_fragile(study, self.finding.theta)

    def data(self) -> dict[str, Any]:
        return {"corrected": correction_data(self.tested, self.names)}

    def methods(self) -> list[str]:
        if not self.leads:
            return []
        return [
            "To correct θ for the differences between partners in "
            f"{self.words.covariates(self.names)}, we regressed its pseudo-values on those "
            "differences and took the constant (after Abadie and Imbens, 2011), with a jackknife "
            "standard error and Student's t. No other measure was corrected."
        ]
