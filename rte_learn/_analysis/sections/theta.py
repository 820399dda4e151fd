"""θ with its main test, the measures that follow from it, and the pairs behind it."""

from functools import partial
from typing import Any

import numpy as np

from rte_learn import plotting
from rte_learn._analysis.findings import Finding
from rte_learn._analysis.section import Contrast, Item, PairSection
from rte_learn._analysis.words import AALEN_JOHANSEN, DOBLER
from rte_learn._base.types import Row
from rte_learn._base.vocabulary import estimate_text, p_statement
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import CENSORED, LOSS, TIE, WIN
from rte_learn._effects.base import fit_of
from rte_learn._effects.over_time import curve_table
from rte_learn._effects.win_statistics import WIDENING_NOTE, rows_from_theta
from rte_learn._inference.base import resampling_plan
from rte_learn._report.document import Figure, Table
from rte_learn.plotting._fits import draw_verdicts
from rte_learn.plotting._style import plotted_times

_BAND_RESAMPLES = 1999  # enough for a picture
_NEWCOMBE = (
    "Newcombe RG. Improved confidence intervals for the difference between binomial proportions "
    "based on paired data. Statistics in Medicine, 1998."
)


class Theta(PairSection):
    """The plain result. `Answer` words it."""

    def compute(self) -> None:
        study = self.study
        test = study.test
        win = study.fit.chance(WIN)
        loss = study.fit.chance(LOSS)
        self.plain = Finding(
            source="plain",
            theta=test.theta_,
            se=test.se_,
            interval=test.confidence_interval_,
            pvalue=test.pvalue_,
            at_floor=fit_of(test).at_floor,
            chances=(study.fit.probability(WIN), study.fit.probability(LOSS)),
        )
        if study.has_few_events:
            self.plain = self.plain.widened(win, loss, study.alpha)
            self.cites.append(_NEWCOMBE)
        on_logit = study.new_test().set_params(scale="logit")
        self.logit = on_logit.fit(study.pairs).confidence_interval_
        self.counts = _counts(study.fit)

        self.estimates = {row[0]: row[1:] for row in study.effect.summary(study.level).itertuples()}
        ends = self.plain.interval
        self.measures = rows_from_theta(study.fit.estimate, ends, ends)
        self.measures["win_ratio"] = (win / loss).small_sample_row(study.alpha)
        self.contrasts += theta_contrasts(self.measures, study.end)
        if study.effect.unresolved_:
            self.notes.append(WIDENING_NOTE)
        self.cites.append(DOBLER)

    def data(self) -> dict[str, Any]:
        study = self.study
        test = study.test
        return {
            "n_pairs": len(study.pairs),
            "tau": study.end,
            "unit": study.unit,
            "theta": test.theta_,
            "se": test.se_,
            "confidence_interval": test.confidence_interval_,
            "pvalue": test.pvalue_,
            "unresolved": study.effect.unresolved_,
            "counts": self.counts,
            "logit_interval": self.logit,
            "pvalue_at_floor": fit_of(test).at_floor,
            "scale": study.scale,
            "confidence_level": study.level,
            "tau_source": study.tau_source,
            "n_sets": study.n_sets,
            "n_clusters": study.n_clusters,
        }

    def appendix(self) -> list[Item]:
        study = self.study
        win, loss, tie = self._causes()
        names = {
            "wins": f"Wins: {win}",
            "losses": f"Losses: {loss}",
            "ties": f"Ties: {tie}",
            "reached_tau": "Ties: both reached the horizon",
            "censored": "Censored before an outcome",
        }
        rows = [[names[key], f"{value:,}"] for key, value in self.counts.items()]
        title = f"Pairs, up to {self.words.moment(study.end)}"
        found: list[Item] = [
            Table(title, ["Outcome", "Pairs"], rows, "", "the pairs by their outcome as observed"),
            Figure(
                "incidence",
                "the probability of a win, a loss and a tie over time",
                "Pairs undecided at the horizon become ties.",
                partial(draw_verdicts, fit_of(study.test), win, loss, study.unit),
            ),
        ]
        return found if study.ranked else [*found, self._curve]

    def _causes(self) -> tuple[str, str, str]:
        """Say what a win, a loss and a tie are in this study."""
        study = self.study
        event = self.words.event
        first, second = self.words.arms
        if study.ranked:
            tie = "nothing separated a tie before the horizon"
            return f"{second} did worse", f"{first} did worse", tie
        if study.shorter:
            tie = "both reached it at once"
            if study.competes:
                tie += ", or both had a competing event"
            return f"{first} reached {event} first", f"{second} reached {event} first", tie
        if study.competes:
            tie = "both had it at once, or a competing event came first"
            return f"{second} had {event} first", f"{first} had {event} first", tie
        return f"{second} failed first", f"{first} failed first", "both failed at once"

    def _curve(self) -> Figure:
        study = self.study
        words = self.words
        plan = resampling_plan(study.test)._replace(n_resamples=_BAND_RESAMPLES)
        curve = curve_table(study.fit, study.clock, None, study.level, plan)
        times = plotted_times(curve)[0]
        pvalue = curve.attrs["pvalue"]
        caption = (
            f"The {words.percent} band covers all horizons from {times.min():g} to "
            f"{words.time(times.max())} at once; for a difference at any of them, "
            f"{p_statement(pvalue, pvalue == 1 / (_BAND_RESAMPLES + 1))}."
        )
        kind = "uncorrected estimate" if self.corrected_rows() else "estimate"
        draw = partial(plotting.plot_effect_curve, curve, **words.for_plots)
        return Figure("curve", f"the {kind} of θ at each horizon", caption, draw)

    def methods(self) -> list[str]:
        study = self.study
        words = self.words
        found = [words.estimand(study.end)]
        if study.ranked:
            found.append(
                f"Outcomes were compared in order of priority ({words.ranks}): a pair that was "
                "tied on one passed to the next."
            )
        found += words.competing_rule()
        if study.log.shared_clock:
            found.append("Each pair's clock started when both members were under observation.")

        swaps = "all possible swaps" if study.test.exact_ else f"{study.n_resamples:,} resamples"
        scale = {"linear": "", "logit": " on the logit scale", "loglog": " on the log-log scale"}
        units = "pairs" if study.pairs.group is None else f"whole {words.independent_unit}s"
        found.append(
            f"{AALEN_JOHANSEN} Its {words.percent} interval inverts a two-sided studentized "
            f"{words.test_name} test{scale[study.scale]} that swaps the arms within {units}, with "
            f"{swaps}."
        )
        if study.has_few_events:
            which = "interval for θ was"
            if study.own is not None:
                which = "intervals for θ and the risk difference were"
            found.append(
                f"As few {words.independent_unit}s held a win or a loss, the {which} widened to "
                "hold Newcombe's (1998), and the p-value for θ follows its interval."
            )
        if study.pairs.weight is not None:
            found.append("Pairs were weighted, and the weights enter every estimate.")
        if study.effect.unresolved_:
            found.append("Unresolved probability counted as ties and widened the interval.")
        return found


def theta_contrasts(rows: dict[str, Row], end: float) -> list[Contrast]:
    """Return the main table's lines for θ and the win statistics."""
    return [
        Contrast("Relative treatment effect θ", rows["theta"], end, estimate_text),
        Contrast("Net benefit", rows["net_benefit"], end),
        Contrast("Win odds", rows["win_odds"], end),
        Contrast("Win ratio", rows["win_ratio"], end),
    ]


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
