"""Every measure after the correction by a model, which leads the report on a matched cohort."""

from typing import Any

from rte_learn._analysis.findings import Finding, with_wider_difference
from rte_learn._analysis.section import Contrast, PairSection
from rte_learn._analysis.sections.correcting import (
    ABADIE,
    correction_data,
    covariates_to_correct,
    fit_correction,
    warn_if_fragile,
)
from rte_learn._analysis.sections.curves import mean_contrast
from rte_learn._analysis.sections.risks import risk_contrasts
from rte_learn._analysis.sections.theta import theta_contrasts
from rte_learn._effects.base import summary_table
from rte_learn._effects.win_statistics import rows_from_theta
from rte_learn._inference.corrected import estimates_of
from rte_learn.matching._base import matched_by


class Adjusted(PairSection):
    """One Cox model of the subjects carries each control to its partner's covariates."""

    keys = ("adjusted",)

    def applies(self) -> bool:
        study = self.study
        # The model takes partners to be independent given their covariates, as a matcher's are.
        if study.matcher is None or not study.has_plain_times:
            return False
        self.names = covariates_to_correct(study)
        return bool(self.names)

    def compute(self) -> None:
        study = self.study
        # The model is of the event's own hazard, so a good event is turned round afterwards.
        test = fit_correction(study, study.observed, self.names, "model")
        estimates = estimates_of(test)
        if study.shorter:
            estimates = estimates.turned_round()
        self.names = estimates.covariates
        rows = estimates.measures(study.alpha)
        self.table = summary_table(rows)

        theta, se, low, high = rows["theta"]
        chances = estimates.win.value, estimates.loss.value
        self.tested = Finding("adjusted", theta, se, (low, high), test.pvalue_, False, chances)
        self.finding = self.tested
        if study.has_few_events:
            self.finding = self.tested.widened(estimates.win, estimates.loss, study.alpha)
            ends = self.finding.interval
            rows = with_wider_difference(rows, estimates.risk1, estimates.risk2, study.alpha)
            rows |= rows_from_theta(estimates.theta, ends, ends)

        self.corrected = rows
        self.corrections += [
            *theta_contrasts(rows, study.end),
            *risk_contrasts(rows, study.end, self.words),
            Contrast("Hazard ratio", rows["hazard_ratio"], study.end),
            mean_contrast(rows, study.end, self.words),
        ]
        self.notes.append(
            "The correction is for the differences that matching left between partners. Its hazard "
            "ratio compares subjects with equal covariates, and so differs from the other even in "
            "a trial."
        )
        made = matched_by(study.matcher)
        if made.clocks is None and made.settings["caliper"] is None:
            self.notes.append(
                "Matching had no caliper. If that left wide gaps between partners, the corrected "
                "intervals can be too narrow."
            )
        self.cites.append(ABADIE)
        warn_if_fragile(study, theta)

    def data(self) -> dict[str, Any]:
        measures = {"measures": self.table.to_dict("index")}
        return {"adjusted": correction_data(self.tested, self.names) | measures}

    def methods(self) -> list[str]:
        return [
            "To correct for the differences that matching left between partners (after Abadie and "
            "Imbens, 2011), we fitted one Cox model to the matched subjects, on the arm and "
            f"{self.words.covariates(self.names)}, with Breslow's ties and a light ridge penalty. "
            "To each estimate we added the mean change that the model predicts if every control "
            "had its partner's covariates. The corrected hazard ratio is that model's. The "
            "standard errors allow for the fit, and the corrected θ takes its interval and p-value "
            "from Student's t on the logit scale."
        ]
