"""What the two corrections for the differences between partners share."""

from typing import Any

from rte_learn._analysis.findings import Finding
from rte_learn._analysis.for_readers import for_readers
from rte_learn._analysis.section import NotPossibleError
from rte_learn._analysis.sections.baseline import covariate
from rte_learn._analysis.study import Study
from rte_learn._base.warn import holding, release, warn
from rte_learn._data.pairs import Pairs
from rte_learn._inference.corrected import BiasCorrectedTest, NoGapWarning, UncorrectableError
from rte_learn.exceptions import DataWarning, FewDecidedPairsWarning

_FAR = 1.5  # plain standard errors
_FEW_CLUSTERS = 10
ABADIE = (
    "Abadie A, Imbens GW. Bias-corrected matching estimators for average treatment effects. "
    "Journal of Business and Economic Statistics, 2011."
)


def covariates_to_correct(study: Study) -> list[str]:
    """Return the covariates' names. Those that the user gave must be in the table."""
    if study.adjust:
        return [covariate(study, name, "adjust")[0] for name in study.adjust]
    return list(map(str, study.adjusted_for))


def fit_correction(study: Study, pairs: Pairs, names: list[str], method: str) -> BiasCorrectedTest:
    """Return the fitted test, or raise `NotPossibleError` if the table does not allow it."""
    test = BiasCorrectedTest(
        study.tau, covariates=names, confidence_level=study.level, method=method
    )
    try:
        with holding() as warned:
            test.fit(pairs)
    except ValueError as reason:
        # A table may have lost the matcher's covariates, which is no mistake in this call.
        if study.adjust and not isinstance(reason, UncorrectableError):
            raise
        what = "The correction by a model" if method == "model" else "The corrected θ"
        raise NotPossibleError(f"{what} is left out. {for_readers(str(reason))}") from None
    # After exact matching, partners rightly have no gap.
    release(each for each in warned if study.adjust or not isinstance(each, NoGapWarning))
    return test


def correction_data(finding: Finding, names: list[str]) -> dict[str, Any]:
    """Return a correction's keys of the JSON."""
    return {
        "theta": finding.theta,
        "se": finding.se,
        "confidence_interval": finding.interval,
        "pvalue": finding.pvalue,
        "covariates": names,
    }


def warn_if_fragile(study: Study, corrected: float) -> None:
    """Warn if the corrected result that leads the report has few clusters, or has moved far."""
    if study.n_clusters is not None and study.n_clusters < _FEW_CLUSTERS:
        warn(
            f"The corrected interval and p-value rest on Student's t with only {study.n_clusters} "
            "clusters, and can be too bold. Read them beside the uncorrected theta, whose test "
            "swaps whole clusters.",
            FewDecidedPairsWarning,
        )

    plain = study.effect.theta_
    if abs(corrected - plain) > _FAR * study.effect.se_:
        warn(
            f"The correction moves theta from {plain:.3f} to {corrected:.3f}, by over {_FAR} "
            "standard errors. Partners differ enough to bias whatever is not corrected, and the "
            "corrected result leans on its model. Match more closely, as a check.",
            DataWarning,
        )
