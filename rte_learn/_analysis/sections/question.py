"""What was compared, and in whom."""

from rte_learn._analysis.section import Item, PairSection
from rte_learn._base.vocabulary import count
from rte_learn.matching._base import matched_by


class Question(PairSection):
    """The first paragraph of the report."""

    def opening(self) -> list[Item]:
        return [" ".join([self._question(), self._in_whom(), *self.words.competing_rule()])]

    def methods(self) -> list[str]:
        if self.study.randomized:
            return ["The arms were assigned at random."]
        return ["The arms were not assigned at random."] if self.study.observational else []

    def _question(self) -> str:
        study = self.study
        words = self.words
        first, second = words.arms
        if study.ranked:
            gain = f"a better outcome, judged on {words.ranks}"
            does = f"do better on {words.ranks}, than"
        elif study.shorter:
            gain = f"a shorter time to {words.event}"
            does = f"reach {words.event} sooner than"
        elif study.competes:
            gain = f"which member has {words.event} first, while both still can"
            does = f"have {words.event} later, while both still can, than"
        else:
            gain = f"a longer time to {words.event}"
            does = f"go longer without {words.event} than"
        start = f"Up to {words.moment(study.end)},"
        if study.observational:
            return f"{start} is treatment ({first}, against {second}) associated with {gain}?"
        return f"{start} does the treated member ({first}) {does} its partner ({second})?"

    def _in_whom(self) -> str:
        study = self.study
        treated, controls = study.n_subjects
        text = (
            f"The answer rests on {self.words.size()}, with {count(treated, 'treated subject')} "
            f"and {count(controls, 'control')}"
        )
        if study.matcher is None:
            return f"{text}."
        made = matched_by(study.matcher)
        covariates = self.words.covariates(made.settings["covariates"])
        cohort = sum(map(len, made.before))
        return f"{text}, matched on {covariates} from a cohort of {cohort:,}."
