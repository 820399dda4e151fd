"""How much hidden bias would explain the result of an observational study."""

from typing import Any

from rte_learn._analysis.section import Item, NotPossibleError, PairSection
from rte_learn._analysis.sections.answer import Answer
from rte_learn._inference.hidden_bias import HiddenBiasTest


class HiddenBias(PairSection):
    """Rosenbaum's critical Γ."""

    keys = ("critical_gamma",)

    def applies(self) -> bool:
        study = self.study
        if study.randomized is None:  # by the call alone, since a table can lose its record
            return study.matcher is not None
        return not study.randomized

    def compute(self) -> None:
        study = self.study
        if not study.is_plain:
            raise NotPossibleError(
                "The bound on hidden bias is left out, since it holds for plain pairs only."
            )
        low, high = study.test.confidence_interval_
        if low <= 0.5 <= high:
            raise NotPossibleError(
                "The bound on hidden bias is left out, since the plain test of θ does not reject."
            )
        bound = HiddenBiasTest(study.tau, confidence_level=study.level)
        self.gamma = bound.fit(study.pairs).critical_gamma_
        self.cites.append("Rosenbaum PR. Observational Studies. Springer, 2002.")

    def data(self) -> dict[str, Any]:
        found = {"critical_gamma": self.gamma}
        return found if self.study.matcher is None else {**found, "matching": found}

    def results(self) -> list[Item]:
        result = "uncorrected result" if self.section(Answer).is_corrected else "result"
        if self.gamma == 1:
            return [
                f"The critical Gamma is 1.00: the slightest hidden bias could explain the {result}."
            ]
        return [
            f"The critical Gamma is {self.gamma:.2f}: an unmeasured covariate that multiplied the "
            f"odds of treatment within a pair by that much could explain the {result}."
        ]

    def methods(self) -> list[str]:
        return ["Sensitivity to hidden bias was assessed by Rosenbaum's (2002) bound."]
