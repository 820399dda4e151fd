"""What censoring assumes, where the event is a good one."""

from rte_learn._analysis.section import Item, PairSection
from rte_learn._base.vocabulary import count
from rte_learn._effects.sooner import (
    censored_early,
    warn_if_censored_alone,
    warn_if_censoring_differs,
)


class GoodEvent(PairSection):
    """Censoring a subject says that the event may still come, which a death or a crash belies."""

    def applies(self) -> bool:
        return self.study.shorter and self.study.own is not None

    def compute(self) -> None:
        study = self.study
        assert study.own is not None
        censored = study.shares * censored_early(study.own, study.horizon)
        self.treated, self.controls = (round(n) for n in censored.sum(axis=1))
        warn_if_censoring_differs(study.own, study.horizon)
        warn_if_censored_alone(study.own, study.horizon)

    def opening(self) -> list[Item]:
        if not self.treated + self.controls:
            return ["No subject was censored before the horizon."]
        return [
            f"Before the horizon, {count(self.treated, 'treated subject')} and "
            f"{count(self.controls, 'control')} were censored. They are assumed able to have "
            f"{self.words.event} later."
        ]
