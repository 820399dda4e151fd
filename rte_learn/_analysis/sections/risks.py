"""Each arm's events and risk, and those of a competing event."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from rte_learn._analysis.findings import with_wider_difference
from rte_learn._analysis.section import (
    Contrast,
    Item,
    NotPossibleError,
    PairSection,
    with_interval,
)
from rte_learn._analysis.words import PairWords
from rte_learn._base.types import Row
from rte_learn._base.vocabulary import count, interval_text, rounded_text
from rte_learn._base.warn import holding
from rte_learn._core.timeline import not_after
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.risks import risk_rows, risks_of
from rte_learn._effects.sooner import censored_early
from rte_learn._report.document import COLUMN, Figure
from rte_learn.plotting._survival import draw_curves


class Risks(PairSection):
    """The chance of the event by the horizon, on the members' own times."""

    keys = ("tau_of_arms",)

    def compute(self) -> None:
        study = self.study
        if study.own is None:
            why = "the table lacks the members' own times, which own_times=True keeps"
            if study.pairs.crossed:
                why = "censoring at a crossover is fair to the pair but not to the arms"
            raise NotPossibleError(
                f"The risks, the hazard ratios and the median follow-up are left out: {why}."
            )
        self.own = study.own
        self.arms, self.risks = risks_of(self.own, study.horizon)
        self.measures = risk_rows(self.risks, study.alpha)
        if study.has_few_events:
            risk1, risk2 = self.risks
            self.measures = with_wider_difference(self.measures, risk1, risk2, study.alpha)
        self.contrasts += risk_contrasts(self.measures, study.arms_end, self.words)
        self._count_by_arm()
        self._risk_by_arm(self.words.chance.title(), "risk")
        if study.competes:
            self._add_competing_risk()

    def _count_by_arm(self) -> None:
        study = self.study
        own = self.own
        times = np.array([own.pairs.time1, own.pairs.time2])
        by_horizon = not_after(times, study.arms_end, own.pairs.clock.tolerance)
        members = {"Subjects": True, f"With {self.words.event}": by_horizon & own.events}
        if study.competes:
            members["With a competing event"] = by_horizon & own.competing
        members["Censored before the horizon"] = censored_early(own, study.horizon)
        for name, counted in members.items():
            subjects = (study.shares * counted).sum(axis=1)
            self.by_arm.append([name, *(f"{n:,.0f}" for n in subjects)])

    def _risk_by_arm(self, label: str, key: str) -> None:
        cells = (with_interval(self.measures[f"{key}{arm}"], percent) for arm in (1, 2))
        self.by_arm.append([f"{label} (%)", *cells])

    def _add_competing_risk(self) -> None:
        study = self.study
        first, second = self.own.competing
        as_event = OwnTimes(replace(self.own.pairs, event1=first, event2=second), self.own.events)
        with holding():  # its warnings repeat the event's, or are of a ratio that is not shown
            rows = risk_rows(risks_of(as_event, study.horizon)[1], study.alpha)
        for name in ("risk1", "risk2", "risk_difference"):
            self.measures[f"competing_{name}"] = rows[name]
        self._risk_by_arm("Risk of a competing event", "competing_risk")
        label = "Risk difference, competing event (percentage points)"
        self.contrasts.append(Contrast(label, rows["risk_difference"], study.arms_end, percent))

    def data(self) -> dict[str, float]:
        return {"tau_of_arms": self.study.arms_end}

    def opening(self) -> list[Item]:
        study = self.study
        words = self.words
        corrected = self.corrected_rows()
        if "risk1" in corrected:
            by = f"by {words.moment(study.end)}"
            subject = f"After correction, the {words.chance} of {words.event} {by}"
            return [risk_sentence(subject, corrected, words)]

        subject = f"The {words.chance} of {words.event} by {words.moment(study.arms_end)}"
        sentences = [risk_sentence(subject, self.measures, words)]
        if study.competes:
            subject = "The risk of a competing event by then"
            sentences.append(risk_sentence(subject, self.measures, words, "competing_risk"))
        if study.competes_with_harm:
            sentences.append(
                f"A subject with a competing event cannot have {words.event}, so read the two "
                "risks together."
            )
        if corrected:
            sentences.append(f"These {words.chance}s are not corrected.")
        return [" ".join(sentences)]

    def results(self) -> list[Item]:
        study = self.study
        words = self.words
        found: list[Item] = [*self._decided_at_horizon()]
        if study.observed.verdicts or study.shorter:  # otherwise the Kaplan–Meier curves serve
            name = f"Cumulative incidence of {words.event}"
            plotted = words.plotted(self.own.pairs)
            draw = partial(draw_curves, plotted, study.arms_end, self.own.competing, name)
            about = f"each arm's cumulative incidence of {words.event}"
            found.append(Figure("risks", about, words.bands, draw, 3.2, COLUMN))
        return found

    def _decided_at_horizon(self) -> list[str]:
        n_pairs = len(self.study.fit.outcomes.missed)
        if not n_pairs:
            return []
        return [
            f"In {count(n_pairs, 'pair')}, the first event came exactly at the horizon. That is a "
            f"tie for θ, but it counts in the {self.words.chance}s."
        ]

    def methods(self) -> list[str]:
        words = self.words
        kind = "one less the Kaplan–Meier estimates"
        if self.study.competes:
            kind = "Aalen–Johansen incidences"
        return [
            f"The {words.chance}s of {words.event} are {kind}, with events at the horizon included."
        ]


def risk_contrasts(rows: dict[str, Row], end: float, words: PairWords) -> list[Contrast]:
    """Return the main table's lines for the risks."""
    of = words.of_first_outcome
    found = [
        Contrast(f"Risk difference{of} (percentage points)", rows["risk_difference"], end, percent),
        Contrast(f"Risk ratio{of}", rows["risk_ratio"], end),
    ]
    if math.isnan(rows["number_needed_to_treat"][0]):
        return found
    more_events = rows["risk_difference"][0] > 0
    gain = "benefit" if more_events == words.study.shorter else "harm"
    if words.study.competes_with_harm:  # fewer relapses are no benefit if more patients die
        gain = "one event more" if more_events else "one event fewer"
    label = f"Number needed to treat, for {gain}"
    return [*found, Contrast(label, rows["number_needed_to_treat"], end)]


def risk_sentence(subject: str, rows: dict[str, Row], words: PairWords, key: str = "risk") -> str:
    """Give the two arms' risks, and their difference with its interval."""
    difference, _, low, high = rows[f"{key}_difference"]
    return (
        f"{subject} was {percent(rows[f'{key}1'][0])}% in the treated arm and "
        f"{percent(rows[f'{key}2'][0])}% in the control arm, a difference of "
        f"{percent(difference)} percentage points ({words.percent} interval "
        f"{interval_text(low, high, percent)})."
    )


def percent(share: float) -> str:
    """Write a share in percent, without the sign."""
    return rounded_text(100 * share) if 0 < abs(share) < 0.001 else f"{100 * share:z.1f}"
