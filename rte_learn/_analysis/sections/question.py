"""What was compared, in whom, and how often each member did better."""

import numpy as np

from rte_learn._analysis.section import Item, PairSection
from rte_learn._base.vocabulary import count, joined
from rte_learn._core.causes import LOSS, WIN
from rte_learn._report.document import Paragraph
from rte_learn.matching._base import matched_by


class Question(PairSection):
    """The first sentences of the report."""

    def opening(self) -> list[Item]:
        text = f"{self._question()} {self._in_whom()}"
        if self.study.competes:
            text += " A pair in which a competing event came first is a tie at that time."
        return [text, Paragraph(self._answer(), answer=True)]

    def _question(self) -> str:
        study, (first, second) = self.study, self.words.arms
        if study.ranked:
            gain, does = (
                f"a better outcome, judged on {self.words.ranks}",
                f"do better on {self.words.ranks},",
            )
        elif study.shorter:
            gain, does = f"a shorter time to {self.words.event}", f"reach {self.words.event} sooner"
        else:
            gain, does = (
                f"a longer time to {self.words.event}",
                f"go longer without {self.words.event}",
            )
        start = f"Up to {self.words.moment(study.end)},"
        if study.observational:
            return f"{start} is treatment ({first}, against {second}) associated with {gain}?"
        return f"{start} does the treated member ({first}) {does} than its partner ({second})?"

    def _in_whom(self) -> str:
        study = self.study
        treated, controls = self.words.analysed().by_arm.values()
        text = (
            f"The answer rests on {self.words.size()}, with {count(treated, 'treated subject')} "
            "and "
            f"{count(controls, 'control')}"
        )
        if study.matcher is None:
            return f"{text}."
        made = matched_by(study.matcher)
        cohort = sum(map(len, made.before))
        return (
            f"{text}, matched on {joined(made.settings['covariates'])} from a cohort of {cohort:,}."
        )

    def _answer(self) -> str:
        win, loss = (100 * self.study.fit.probability(cause) for cause in (WIN, LOSS))
        exact = np.array([win, loss, max(100 - win - loss, 0)])
        whole = np.floor(exact + 1e-9).astype(int)
        whole[np.argsort(whole - exact, kind="stable")[: 100 - whole.sum()]] += 1  # to add up
        return (
            f"In an estimated {whole[0]} pairs of 100 the treated member did better, in "
            f"{whole[1]} it did worse, and in {whole[2]} neither did."
        )
