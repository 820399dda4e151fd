"""θ with its test: the answer, and what qualifies it."""

from functools import partial
from typing import Any, TypeAlias

import numpy as np

from rte_learn import plotting
from rte_learn._analysis.section import ByMedium, Item, PairSection
from rte_learn._analysis.sections.corrected import Corrected
from rte_learn._analysis.study import Setting
from rte_learn._analysis.words import Words
from rte_learn._base.vocabulary import estimate_text, interval_text, p_statement
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import CENSORED, LOSS, TIE, WIN
from rte_learn._effects.base import fit_of
from rte_learn._effects.over_time import curve_table
from rte_learn._effects.win_statistics import WIDENING_NOTE, rows_from_theta
from rte_learn._inference.base import resampling_plan
from rte_learn._inference.corrected import BiasCorrectedTest
from rte_learn._inference.theta import RandomizationTest
from rte_learn._report.document import Figure, Table
from rte_learn.plotting._fits import draw_verdicts
from rte_learn.plotting._style import plotted_times

DOBLER = (
    "Dobler D, Möllenhoff K. A nonparametric relative treatment effect for direct comparisons of "
    "censored paired survival outcomes. Statistics in Medicine, 2024. arXiv:2210.05647."
)
AALEN_JOHANSEN = (
    "The estimate is the Aalen–Johansen one, which assumes that censoring is independent of both "
    "lifetimes."
)
_Test: TypeAlias = RandomizationTest | BiasCorrectedTest
_LOGIT_GAP = 0.02
_BAND_RESAMPLES = 1999  # enough for a picture


class Theta(PairSection):
    """The main result."""

    def compute(self) -> None:
        study = self.study
        self.estimates = {row[0]: row[1:] for row in study.effect.summary(study.level).itertuples()}
        self.test, self.counts = study.test, _counts(study.fit)
        self.logit = (
            study.new_test().set_params(scale="logit").fit(study.pairs).confidence_interval_
        )
        self.corrected, ends = self.other(Corrected), self.test.confidence_interval_
        ratio = study.fit.chance(WIN) / study.fit.chance(LOSS)
        self.measures = rows_from_theta(study.fit.estimate, ends, ends)
        self.measures["win_ratio"] = ratio.small_sample_row(study.alpha)
        theta = f"Relative treatment effect θ{', not corrected' if self.corrected else ''}"
        self.contrast(theta, self.measures["theta"], estimate_text)
        for name in ("net_benefit", "win_odds", "win_ratio"):
            self.contrast(name.replace("_", " ").capitalize(), self.measures[name])
        if study.effect.unresolved_:
            self.notes.append(WIDENING_NOTE)
        self.cites.append(DOBLER)

    def data(self) -> dict[str, Any]:
        study, test = self.study, self.test
        return {
            "n_pairs": len(study.pairs),
            "tau": study.end,
            "unit": study.unit,
            "theta": test.theta_,
            "se": test.se_,
            "confidence_interval": test.confidence_interval_,
            "pvalue": test.pvalue_,
            "unresolved": study.effect.unresolved_,
            "interpretation": self.answer(self.lead),
            "counts": self.counts,
            "logit_interval": self.logit,
            "pvalue_at_floor": fit_of(test).at_floor,
            "scale": study.scale,
            "confidence_level": study.level,
            "tau_source": study.tau_source,
            "n_sets": study.n_sets,
        }

    @property
    def lead(self) -> _Test:
        """The test whose result comes first."""
        return self.test if self.corrected is None else self.corrected.test

    def answer(self, test: _Test) -> str:
        """Say in one sentence what a test found."""
        study, (low, high) = self.study, test.confidence_interval_
        verb = f"reaching {self.words.event} before" if study.shorter else "outlasting"
        how = "" if test is self.test else " and corrected for the differences between partners"
        return (
            f"Up to {self.words.moment(study.end)}{how}, the treated member ({self.words.arms[0]}) "
            "has an "
            f"estimated {test.theta_:.1%} chance of "
            f"{'doing better than' if study.ranked else verb} "
            f"its partner ({self.words.percent} interval {low:.1%} to {high:.1%}; {_p(test)}), "
            "with "
            "ties "
            "counting half; 50% would mean no effect."
        )

    def line(self, test: _Test | None = None) -> str:
        """Write θ̂ with its interval and p-value: by default the plain one."""
        test = test or self.test
        name = self.words.interval if test is self.test else f"{self.words.percent} interval"
        return (
            f"theta = {test.theta_:.3f} (se {test.se_:.3f}), {name} "
            f"{interval_text(*test.confidence_interval_)}, {_p(test)}"
        )

    def opening(self) -> list[Item]:
        _study, lead = self.study, self.lead
        named = f"That chance is the relative treatment effect, θ = {lead.theta_:.3f}."
        line = self.line()
        if self.corrected is not None:
            named += (
                f" Without the correction, θ = {self.test.theta_:.3f} ({self.words.interval} "
                f"{interval_text(*self.test.confidence_interval_)}). No other number is corrected."
            )
            line = (
                f"Corrected {self.line(lead)}. Without the correction, {line}. No other number is "
                "corrected."
            )
        found: list[Item] = [
            ByMedium(self.answer(lead), f"{self.answer(lead)} {named}"),
            ByMedium(line),
        ]
        return found if self.corrected else [*found, *self._logit()]

    def _logit(self) -> list[Item]:
        if np.abs(np.subtract(self.logit, self.test.confidence_interval_)).max() <= _LOGIT_GAP:
            return []
        return [
            f"The logit interval is {interval_text(*self.logit)}"
            f"{', without the correction' if self.corrected else ''}. Prefer it here: with few "
            "pairs or an estimate far from 0.5, it keeps its level better on both sides."
        ]

    def results(self) -> list[Item]:
        if self.corrected is None:
            return []
        return [ByMedium(f"Without the correction: {self.answer(self.test)}"), *self._logit()]

    def appendix(self) -> list[Item]:
        study, (first, second) = self.study, self.words.arms
        win, loss, tie = f"{second} failed first", f"{first} failed first", "both failed at once"
        if study.ranked:
            win, loss = f"{second} did worse", f"{first} did worse"
            tie = "nothing separated a tie before the horizon"
        elif study.shorter:
            win, loss = (f"{arm} reached {self.words.event} first" for arm in self.words.arms)
            tie = "both reached it at once"
        elif study.pairs.verdicts:
            tie += ", or a competing event came first"
        names = {
            "wins": f"Wins: {win}",
            "losses": f"Losses: {loss}",
            "ties": f"Ties: {tie}",
            "reached_tau": "Ties: both reached the horizon",
            "censored": "Censored before an outcome",
        }
        rows = [[names[key], f"{value:,}"] for key, value in self.counts.items()]
        found: list[Item] = [
            Table(
                "Pairs", ["Outcome", "Pairs"], rows, about="the pairs by their outcome as observed"
            ),
            Figure(
                "incidence",
                "the probability of a win, a loss and a tie over time",
                "Pairs undecided at the horizon become ties.",
                partial(draw_verdicts, fit_of(self.test), win, loss, study.unit),
            ),
        ]
        return found if study.ranked else [*found, self._curve]

    def _curve(self) -> Figure:
        study = self.study
        plan = resampling_plan(self.test)._replace(n_resamples=_BAND_RESAMPLES)
        curve = curve_table(study.fit, study.pairs.clock, None, study.level, plan)
        times, pvalue = plotted_times(curve)[0], curve.attrs["pvalue"]
        caption = (
            f"The {self.words.percent} band covers all horizons from {times.min():g} to "
            f"{self.words.time(times.max())} at once; for a difference at any of them, "
            f"{p_statement(pvalue, pvalue == 1 / (_BAND_RESAMPLES + 1))}."
        )
        draw = partial(plotting.plot_effect_curve, curve, **self.words.for_plots)
        return Figure(
            "curve",
            f"the {'uncorrected ' if self.corrected else ''}estimate of θ at each horizon",
            caption,
            draw,
        )

    def methods(self) -> list[str]:
        study = self.study
        found = [estimand(self.words, study.end, study.ranked)]
        if study.ranked:
            found.append(
                f"Outcomes were compared in order of priority ({self.words.ranks}): a pair that "
                "was "
                "tied on one passed to the next."
            )
        if study.competes:
            found.append("A pair in which a competing event came first was a tie at that time.")
        if study.log.shared_clock:
            found.append("Each pair's clock started when both members were under observation.")
        swaps = "all possible swaps" if self.test.exact_ else f"{study.n_resamples:,} resamples"
        scale = {"linear": "", "logit": " on the logit scale", "loglog": " on the log-log scale"}
        found.append(
            f"{AALEN_JOHANSEN} Its {self.words.percent} interval inverts a two-sided studentized "
            f"{self.words.test_name} test{scale[study.scale]} that swaps the arms within "
            f"{'pairs' if study.n_sets is None else 'whole matched sets'}, with {swaps}."
        )
        if study.pairs.weight is not None:
            found.append("Pairs were weighted, and the weights enter every estimate.")
        if study.effect.unresolved_:
            found.append("Unresolved probability counted as ties and widened the interval.")
        return [*found, self.corrected.sentence()] if self.corrected else found


def estimand(words: Words[Setting], end: float | None, ranked: bool = False) -> str:
    """Say what θ is, and where its horizon came from."""
    study = words.study
    source = {
        "given": "",
        "auto": ", which was chosen from the length of follow-up without regard to the arms",
        "all": ", the end of follow-up, with events at that time included",
    }
    does = f"goes longer without {words.event} than"
    if study.shorter:
        does = f"reaches {words.event} before"
    horizon = "the horizon τ" if end is None else f"the horizon τ = {words.time(end)}"
    return (
        "We estimated the relative treatment effect θ (Dobler and Möllenhoff, 2024): the "
        f"probability that the treated member {'does better than' if ranked else does} its "
        f"partner, with ties counting half, up to {horizon}{source[study.tau_source]}."
    )


def _p(test: _Test) -> str:
    return p_statement(test.pvalue_, fit_of(test).at_floor)


def _counts(fit: AalenJohansen) -> dict[str, int]:
    """Count the pairs by outcome."""
    data = fit.outcomes
    causes = np.bincount(data.cause[~data.reached], minlength=4).tolist()
    return {
        "wins": causes[WIN],
        "losses": causes[LOSS],
        "ties": causes[TIE],
        "reached_tau": int(data.reached.sum()),
        "censored": causes[CENSORED],
    }
