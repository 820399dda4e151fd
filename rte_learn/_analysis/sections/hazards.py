"""The hazard ratios."""

from rte_learn._analysis.section import Contrast, Item, NotPossibleError, PairSection
from rte_learn._analysis.sections.risks import Risks
from rte_learn._base.types import Row
from rte_learn._base.vocabulary import interval_text, rounded_text
from rte_learn._effects.risks import curves_cross, has_crowded_times, hazard_ratio_of, ratio_within

_LIN = (
    "Lin DY, Wei LJ. The robust inference for the Cox proportional hazards model. Journal of the "
    "American Statistical Association, 1989."
)


class Hazards(PairSection):
    """Cox's ratio for the arm alone, and the ratio within pairs."""

    def applies(self) -> bool:
        return self.study.own is not None  # `Risks` says why not

    def compute(self) -> None:
        study = self.study
        if study.may_never_come:
            raise NotPossibleError(
                "The hazard ratios are left out: they censor a subject with a competing event, as "
                f"if {self.words.event} could still come."
            )
        risks = self.section(Risks)
        ratio, changes = hazard_ratio_of(risks.own, study.horizon)
        self.is_average = changes or curves_cross(risks.own, risks.arms)
        self.is_crowded = has_crowded_times(risks.own, study.horizon)
        self._add("hazard_ratio", "Hazard ratio", ratio.small_sample_row(study.alpha))
        if study.is_plain:
            within = ratio_within(risks.own, study.horizon).small_sample_row(study.alpha)
            self._add("hazard_ratio_within_pairs", "Hazard ratio within pairs", within)
        self.cites.append(_LIN)

    def _add(self, name: str, label: str, row: Row) -> None:
        self.measures[name] = row
        label += self.words.of_first_outcome
        self.contrasts.append(Contrast(label, row, self.study.arms_end))

    def results(self) -> list[Item]:
        words = self.words
        corrected = self.corrected_rows()
        row = corrected.get("hazard_ratio", self.measures["hazard_ratio"])
        start = "The"
        if corrected:
            start = f"{'After' if 'hazard_ratio' in corrected else 'Without'} correction, the"
        sentences = [f"{start} hazard ratio for {words.event} was {self._with_interval(row)}."]
        if self.is_average:
            sentences.append(
                "The curves cross, or the hazard ratio changes over time, so that ratio is an "
                f"average up to {words.moment(self.study.arms_end)}."
            )
        if self.is_crowded:
            sentences.append(
                "Many events share a time, as they do at visits, so the hazard ratios from Cox "
                "models lie too near 1."
            )
        return [" ".join(sentences)]

    def _with_interval(self, row: Row) -> str:
        ratio, _, low, high = row
        interval = interval_text(low, high, rounded_text)
        return f"{rounded_text(ratio)} ({self.words.percent} interval {interval})"

    def methods(self) -> list[str]:
        study = self.study
        plain = "uncorrected " if "hazard_ratio" in self.corrected_rows() else ""
        competing = "competing events as censoring, " if study.competes else ""
        text = (
            f"The {plain}hazard ratio is from a Cox model for the arm alone, with Breslow's ties, "
            f"{competing}follow-up cut at the horizon and a robust standard error by "
            f"{self.words.independent_unit} (Lin and Wei, 1989)"
        )
        if study.is_plain:
            text += "; that within pairs takes each pair as a stratum"
        return [f"{text}."]
