"""How far the subjects and the pairs were followed."""

import math
from typing import Any

import numpy as np

from rte_learn._analysis.section import Item, PairSection
from rte_learn._base.vocabulary import rounded_text
from rte_learn._core.arms import median_follow_up
from rte_learn._effects.horizon import follow_up_at, followed
from rte_learn._report.document import Table
from rte_learn.plotting._style import time_label

_N_TIMES = 6


class MedianFollowUp(PairSection):
    """The median of the reverse Kaplan–Meier curve, over all members and in each arm."""

    keys = ("median_follow_up", "median_follow_up_by_arm")

    def applies(self) -> bool:
        return self.study.own is not None  # `Risks` says why not

    def compute(self) -> None:
        own = self.study.own
        assert own is not None
        counted = self.study.shares > 0
        self.median = median_follow_up(own.any_event, counted)
        arm = np.array([[1], [2]])
        self.medians = [median_follow_up(own.any_event, counted & (arm == k)) for k in (1, 2)]

    def data(self) -> dict[str, Any]:
        return {"median_follow_up": self.median, "median_follow_up_by_arm": self.medians}

    def subjects(self) -> list[Item]:
        overall, treated, controls = map(self._text, [self.median, *self.medians])
        by_arm = f"{treated} in the treated arm, and {controls} in the control arm"
        if not any(map(math.isnan, [self.median, *self.medians])):
            return [f"The median follow-up was {overall}: {by_arm}."]
        why = "since too few subjects were censored"
        if all(map(math.isnan, [self.median, *self.medians])):
            return [f"The median follow-up cannot be estimated, {why}."]
        return [f"The median follow-up was {overall} overall, {by_arm} (unknown {why})."]

    def _text(self, median: float) -> str:
        if math.isnan(median):
            return "unknown"
        return f"{rounded_text(median)} {self.words.time_unit}"

    def methods(self) -> list[str]:
        return ["The median follow-up is from the reverse Kaplan–Meier curve."]


class FollowUp(PairSection):
    """The pairs at risk and under observation at a few times."""

    def compute(self) -> None:
        pairs = self.study.pairs
        times = np.unique(np.linspace(0, self.study.end, _N_TIMES))
        self.table = follow_up_at(pairs, times)
        # Where all follow-up ends at τ, no pair is observed beyond it, though none was lost.
        curves = followed(pairs)
        self.table["observed_until"] = curves.observed[curves.before(times, pairs.clock.tolerance)]

    def data(self) -> dict[str, Any]:
        return {"follow_up": self.table.to_dict("records")}

    def appendix(self) -> list[Item]:
        rows = [
            [
                f"{row.time:.6g}",
                f"{row.at_risk:,}",
                f"{row.observed_until:.0%}",
                f"{row.undecided:.0%}",
            ]
            for row in self.table.itertuples()
        ]
        note = (
            "Observed is the chance that a pair is not lost before that time. Undecided is the "
            "chance that it has no outcome by then."
        )
        header = [time_label("Time", self.study.unit), "Pairs at risk", "Observed", "Undecided"]
        return [Table("Follow-up", header, rows, note, "how far the pairs were followed")]
