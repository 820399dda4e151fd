"""θ after the correction for what matching leaves behind."""

from collections.abc import Hashable
from typing import Any

from rte_learn._analysis.section import NotPossibleError, PairSection
from rte_learn._analysis.sections.baseline import covariate
from rte_learn._analysis.study import Study
from rte_learn._base.vocabulary import estimate_text, joined
from rte_learn._base.warn import warn
from rte_learn._inference.corrected import BiasCorrectedTest, UncorrectableError
from rte_learn.exceptions import DataWarning
from rte_learn.matching._base import matched_by

_FAR = 1.5  # plain standard errors
_ABADIE = (
    "Abadie A, Imbens GW. Bias-corrected matching estimators for average treatment effects. "
    "Journal of Business and Economic Statistics, 2011."
)


def adjusted_for(study: Study) -> list[Hashable]:
    """Return the covariates that were named, or else those matched on."""
    if study.adjust is not None:
        return study.adjust
    return [] if study.matcher is None else list(matched_by(study.matcher).covariates)


class Corrected(PairSection):
    """The result that leads the report where there is one. `Theta` words it."""

    keys = ("corrected",)

    def applies(self) -> bool:
        study = self.study
        self.names = [covariate(study, name, "adjust")[0] for name in study.adjust or []]
        self.names = self.names or list(map(str, adjusted_for(study)))
        return bool(self.names)

    def compute(self) -> None:
        study = self.study
        test = BiasCorrectedTest(study.tau, covariates=self.names, confidence_level=study.level)
        try:
            self.test = test.fit(study.pairs)
        except ValueError as reason:
            # A table may have lost the matcher's covariates, which is no mistake in this call.
            if study.adjust and not isinstance(reason, UncorrectableError):
                raise
            raise NotPossibleError(f"The corrected θ is left out. {reason}") from None
        row = test.theta_, test.se_, *test.confidence_interval_
        self.contrast("Relative treatment effect θ, corrected", row, estimate_text)
        self.notes.append("Only the first line is corrected for the differences between partners.")
        self.cites.append(_ABADIE)
        if abs(test.theta_ - study.effect.theta_) > _FAR * study.effect.se_:
            warn(
                f"The correction moves theta from {study.effect.theta_:.3f} to {test.theta_:.3f}, "
                f"by over {_FAR} standard errors. Partners differ enough to bias the other "
                "measures, and the corrected one leans on its linear model. Match more closely.",
                DataWarning,
            )

    def data(self) -> dict[str, Any]:
        test = self.test
        return {
            "corrected": {
                "theta": test.theta_,
                "se": test.se_,
                "confidence_interval": test.confidence_interval_,
                "pvalue": test.pvalue_,
                "covariates": self.names,
            }
        }

    def sentence(self) -> str:
        """Say how it was done. This follows the methods for the plain θ."""
        return (
            f"To correct θ for the differences between partners in {joined(self.names)}, we "
            "regressed its pseudo-values on those differences and took the constant (after Abadie "
            "and Imbens, 2011), with a jackknife standard error and Student's t. No other measure "
            "was corrected."
        )
