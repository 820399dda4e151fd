"""How much hidden bias would explain the result of a matching."""

from typing import Any

from rte_learn._analysis.section import Item, NotPossibleError, PairSection
from rte_learn._inference.hidden_bias import HiddenBiasTest


class HiddenBias(PairSection):
    """Rosenbaum's critical Γ."""

    def applies(self) -> bool:
        return self.study.matcher is not None

    def compute(self) -> None:
        study, (low, high) = self.study, self.study.test.confidence_interval_
        if not study.is_plain:
            raise NotPossibleError(
                "The bound on hidden bias is left out, since it holds for plain pairs only."
            )
        if low <= 0.5 <= high:
            raise NotPossibleError(
                "The bound on hidden bias is left out, since the plain test of θ does not reject."
            )
        self.cites.append("Rosenbaum PR. Observational Studies. Springer, 2002.")
        bound = HiddenBiasTest(study.tau, confidence_level=study.level)
        self.gamma = bound.fit(study.pairs).critical_gamma_

    def data(self) -> dict[str, Any]:
        return {"matching": {"critical_gamma": self.gamma}}

    def results(self) -> list[Item]:
        if self.gamma == 1:
            return [
                "The critical Gamma is 1.00: the slightest hidden bias could explain the result."
            ]
        return [
            f"The critical Gamma is {self.gamma:.2f}: an unmeasured covariate that multiplied the "
            "odds of treatment within a pair by that much could explain the uncorrected result."
        ]

    def methods(self) -> list[str]:
        return ["Sensitivity to hidden bias was assessed by Rosenbaum's (2002) bound."]
