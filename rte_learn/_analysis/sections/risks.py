"""Each arm's events and risk, the hazard ratios and the median follow-up."""

import math
from functools import partial
from typing import Any

import numpy as np

from rte_learn._analysis.section import Item, NotPossibleError, PairSection, with_interval
from rte_learn._analysis.study import Study
from rte_learn._base.vocabulary import interval_text, rounded_text
from rte_learn._core.arms import median_follow_up
from rte_learn._core.timeline import not_after
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.risks import (
    curves_cross,
    hazard_ratio_of,
    ratio_within,
    risk_rows,
    risks_of,
)
from rte_learn._report.document import COLUMN, Figure
from rte_learn.plotting._survival import draw_curves

_LIN = (
    "Lin DY, Wei LJ. The robust inference for the Cox proportional hazards model. Journal of the "
    "American Statistical Association, 1989."
)


class Risks(PairSection):
    """The measures on the members' own times that a clinical reviewer expects."""

    keys = ("median_follow_up",)

    def compute(self) -> None:
        study = self.study
        if study.own is None:
            why = "the table lacks the members' own times, which own_times=True keeps"
            if study.pairs.crossed:
                why = "censoring at a crossover is fair to the pair but not to the arms"
            raise NotPossibleError(
                f"The risks, the hazard ratios and the median follow-up are left out: {why}."
            )
        self.own = own = study.own
        arms, risks = risks_of(own, study.horizon)
        self.end, self.measures = arms.horizon, risk_rows(risks, study.alpha)
        ratio, changes = hazard_ratio_of(own, study.horizon)
        self.measures["hazard_ratio"] = ratio.small_sample_row(study.alpha)
        if study.is_plain:
            within = ratio_within(own, study.horizon)
            self.measures["hazard_ratio_within_pairs"] = within.small_sample_row(study.alpha)
        self.is_average = changes or curves_cross(own, arms)
        self.median = median_follow_up(own.any_event, study.shares > 0)
        self.chance = "chance" if study.shorter else "risk"
        self._tabulate(own)
        self.cites.append(_LIN)

    def _tabulate(self, own: OwnTimes) -> None:
        study, rows, by = self.study, self.measures, f"by {self.words.moment(self.end)}"
        times = np.array([own.pairs.time1, own.pairs.time2])
        early = study.shares * not_after(times, self.end, own.pairs.clock.tolerance)
        counts = {"Subjects": study.shares, f"With {self.words.event} {by}": early * own.events}
        if own.competing.any():
            counts[f"With a competing event {by}"] = early * own.competing
        self.by_arm = [[name, *(f"{n:,.0f}" for n in x.sum(axis=1))] for name, x in counts.items()]
        risks = (with_interval(rows[name], _percent) for name in ("risk1", "risk2"))
        self.by_arm.append([f"{self.chance.title()} {by} (%)", *risks])
        of = f", {self.words.event}" if study.ranked else ""
        self.contrast(f"Risk difference{of} (percentage points)", rows["risk_difference"], _percent)
        self.contrast(f"Risk ratio{of}", rows["risk_ratio"])
        if not math.isnan(rows["number_needed_to_treat"][0]):
            gain = "benefit" if (rows["risk_difference"][0] > 0) == study.shorter else "harm"
            self.contrast(f"Number needed to treat, for {gain}", rows["number_needed_to_treat"])
        self.contrast(f"Hazard ratio{of}", rows["hazard_ratio"])
        if "hazard_ratio_within_pairs" in rows:
            self.contrast(f"Hazard ratio within pairs{of}", rows["hazard_ratio_within_pairs"])

    def data(self) -> dict[str, Any]:
        return {"median_follow_up": self.median}

    def opening(self) -> list[Item]:
        _study, rows = self.study, self.measures
        gap = rows["risk_difference"]
        return [
            f"The {self.chance} of {self.words.event} by {self.words.moment(self.end)} was "
            f"{_percent(rows['risk1'][0])}% in the treated arm and {_percent(rows['risk2'][0])}% "
            "in the control "
            f"arm, a difference of {_percent(gap[0])} percentage points ({self.words.percent} "
            "interval "
            f"{interval_text(*gap[2:], _percent)})."
        ]

    def results(self) -> list[Item]:
        study = self.study
        median = f"{rounded_text(self.median)} {study.unit or 'units of time'}"
        text = f"The median follow-up was {'not reached' if math.isnan(self.median) else median}."
        if self.is_average:
            text += (
                " The curves cross, or the hazard ratio changes over time, so that ratio is an "
                f"average up to {self.words.moment(self.end)}."
            )
        if not (study.observed.verdicts or study.shorter):
            return [text]
        name = f"Cumulative incidence of {self.words.event}"
        draw = partial(
            draw_curves, self.words.plotted(self.own.pairs), self.end, self.own.competing, name
        )
        about = f"each arm's cumulative incidence of {self.words.event}"
        return [text, Figure("risks", about, bands(study), draw, 3.2, COLUMN)]

    def methods(self) -> list[str]:
        study, competing = self.study, self.own.competing.any()
        kind = "Aalen–Johansen incidences" if competing else "one less the Kaplan–Meier estimates"
        text = (
            f"The risks of {self.words.event} are {kind}, with events at the horizon included. The "
            "hazard ratio is from a Cox model for the arm alone, with Breslow's ties, "
            f"{'competing events as censoring, ' if competing else ''}follow-up cut at the horizon "
            f"and a robust standard error by {'pair' if study.n_sets is None else 'set'} (Lin and "
            "Wei, 1989)"
        )
        if study.is_plain:
            text += "; that within pairs takes each pair as a stratum"
        return [f"{text}. The median follow-up is from the reverse Kaplan–Meier curve."]


def bands(study: Study) -> str:
    """Explain a figure of the two arms' curves."""
    text = "Bands are pointwise 95% intervals, and ticks mark censoring."
    if study.n_sets is not None:
        text += " The bands respect the sets, and the numbers at risk count subjects."
    return text


def _percent(share: float) -> str:
    return rounded_text(100 * share) if 0 < abs(share) < 0.001 else f"{100 * share:z.1f}"
