"""The factor by which the control's times must be stretched to even the pairs."""

from functools import partial

import numpy as np

from rte_learn import plotting
from rte_learn._analysis.section import Contrast, Item, NotPossibleError, PairSection
from rte_learn._base.warn import holding
from rte_learn._effects.time_ratio import TimeRatio
from rte_learn._report.document import Figure
from rte_learn.exceptions import DegenerateEstimateWarning

_MOST_PAIRS = 200_000


class Ratio(PairSection):
    """The time ratio, where the times are fine enough. In prose it would read as life lost."""

    def applies(self) -> bool:
        return self.study.has_plain_times  # `Curves` says why not

    def compute(self) -> None:
        study = self.study
        if len(study.pairs) > _MOST_PAIRS:
            raise NotPossibleError(
                f"The time ratio is left out. With over {_MOST_PAIRS:,} pairs it is slow: use "
                "TimeRatio."
            )
        with holding() as warned:
            self.fit = TimeRatio(study.tau).fit(study.observed)
        if doubts := [each for each in warned if isinstance(each, DegenerateEstimateWarning)]:
            raise NotPossibleError(f"The time ratio is left out. {doubts[0]}")
        row = self.fit.ratio_, np.nan, *self.fit.confidence_interval(study.level)
        self.measures["time_ratio"] = row
        self.estimates["time_ratio"] = row
        self.contrasts.append(Contrast("Time ratio", row, study.arms_end))
        self.notes.append(
            "The time ratio assumes that treatment multiplies every time by one factor."
        )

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
