"""How many times longer the treated member lasted."""

import math
from functools import partial

import numpy as np

from rte_learn import plotting
from rte_learn._analysis.section import Item, NotPossibleError, PairSection
from rte_learn._base.warn import holding
from rte_learn._effects.time_ratio import TimeRatio
from rte_learn._report.document import Figure

_MOST_PAIRS = 200_000


class Ratio(PairSection):
    """The time ratio, where the times are fine enough for it."""

    def applies(self) -> bool:
        return not (self.study.pairs.verdicts or self.study.pairs.crossed)

    def compute(self) -> None:
        study = self.study
        if len(study.pairs) > _MOST_PAIRS:
            raise NotPossibleError(
                f"The time ratio is left out. With over {_MOST_PAIRS:,} pairs it is slow: use "
                "TimeRatio."
            )
        with holding() as warned:
            self.fit = TimeRatio(study.tau).fit(study.observed)
        if warned:
            raise NotPossibleError(f"The time ratio is left out. {warned[0]}")
        row = self.fit.ratio_, np.nan, *self.fit.confidence_interval(study.level)
        self.estimates["time_ratio"] = self.measures["time_ratio"] = row
        self.contrast("Time ratio", row)

    def results(self) -> list[Item]:
        study, (ratio, _, low, high) = self.study, self.estimates["time_ratio"]
        upper = "no upper limit" if math.isinf(high) else f"{high:.2f}"
        verb, goal = ("took", f" to reach {self.words.event}") if study.shorter else ("lasted", "")
        return [
            f"The treated member {verb} {ratio:.2f} times as long as its partner{goal} "
            f"({self.words.percent} interval {low:.2f} to {upper})."
        ]

    def appendix(self) -> list[Item]:
        if self.study.shorter:  # its axis is the chance of lasting longer, which is not θ here
            return []
        about = "the value of θ after the control's times are multiplied by δ"
        draw = partial(plotting.plot_time_ratio, self.fit, confidence_level=self.study.level)
        return [Figure("time-ratio", about, "The time ratio is where it is ½.", draw)]

    def methods(self) -> list[str]:
        return [
            "The time ratio is the factor on the control's times at which θ is ½, and its interval "
            "inverts a Wald test."
        ]
