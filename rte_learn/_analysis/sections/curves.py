"""The two arms' curves, and the measures that compare them."""

from functools import partial

import numpy as np

from rte_learn import plotting
from rte_learn._analysis.section import (
    Contrast,
    Item,
    NotPossibleError,
    PairSection,
    with_interval,
)
from rte_learn._analysis.sections.risks import Risks
from rte_learn._analysis.words import PairWords
from rte_learn._base.types import Row
from rte_learn._base.vocabulary import estimate_text, joined
from rte_learn._core.arms import TwoArms
from rte_learn._core.estimate import Estimate
from rte_learn._effects.between_arms import two_arms
from rte_learn._effects.fitting import warn_zero_se
from rte_learn._effects.risks import counted_events
from rte_learn._report.document import COLUMN, Figure
from rte_learn.plotting._survival import draw_curves


class Curves(PairSection):
    """The restricted means and the marginal effect."""

    def compute(self) -> None:
        study = self.study
        own = study.own
        if own is None or study.competes_with_harm:
            raise NotPossibleError(self._lacking("the Kaplan-Meier curves", "the restricted means"))
        if np.isinf(study.arms_end):
            raise ValueError("tau must be finite for a restricted mean. Give a horizon, or None.")
        if study.may_never_come:
            arms = self.section(Risks).arms
            treated, control = arms.restricted_means(counted_events(own))
        else:
            arms = two_arms(own.pairs, study.horizon)
            treated, control = arms.restricted_means()

        means = {"rmst1": treated, "rmst2": control, "rmst_difference": treated - control}
        for name, mean in means.items():
            self.measures[name] = mean.small_sample_row(study.alpha, "linear")
        cells = (with_interval(self.measures[name]) for name in ("rmst1", "rmst2"))
        self.by_arm.append([f"Restricted mean time ({self.words.time_unit})", *cells])
        self.contrasts.append(mean_contrast(self.measures, study.arms_end, self.words))
        if study.has_plain_times:
            self._add_marginal_effect(arms, treated - control)
        else:
            self.left_out.append(self._lacking())

    def _add_marginal_effect(self, arms: TwoArms, difference: Estimate) -> None:
        study = self.study
        marginal = arms.mann_whitney()
        if study.shorter:
            marginal = marginal.mapped(1, -1)
        row = marginal.small_sample_row(study.alpha)
        self.measures["marginal_theta"] = row
        self.contrasts.append(Contrast("Marginal effect", row, study.arms_end, estimate_text))
        warn_zero_se(difference, "the restricted mean difference")
        warn_zero_se(marginal, "the marginal effect")
        for name, estimate in {"rmst_difference": difference, "marginal_theta": marginal}.items():
            self.estimates[name] = estimate.row(estimate.interval(study.alpha))

    def _lacking(self, *more: str) -> str:
        """Say what a table without plain times cannot give, and why."""
        study = self.study
        lacking = [*more, "the marginal effect", "the time ratio"]
        if study.ranked:
            lacking.append("the effect curve")
        names = joined([*lacking, "the rank tests that pool the pairs"])
        why = "this table holds each pair's verdict"
        if study.pairs.crossed:
            why = "this table cuts it short at a crossover"
        elif study.competes and not study.ranked:
            why = "here a competing event can come first"
        return (
            f"T{names[1:]} are left out: they need each member's own time to one kind of event, "
            f"and {why}."
        )

    def results(self) -> list[Item]:
        study = self.study
        words = self.words
        if not study.has_plain_times or study.shorter:  # the figure of the risks then serves
            return []
        name = f"Share without {study.outcome}" if study.outcome else "Survival probability"
        draw = partial(draw_curves, words.plotted(study.observed), study.arms_end, name=name)
        return [Figure("survival", "the Kaplan–Meier curves", words.bands, draw, 3.2, COLUMN)]

    def appendix(self) -> list[Item]:
        study = self.study
        if not study.has_plain_times:
            return []
        side = "above" if study.shorter else "below"
        caption = f"The treated member did better {side} the diagonal."
        draw = partial(
            plotting.plot_pairs, study.table, tau=study.test.tau_, **self.words.for_plots
        )
        return [Figure("pairs", "each pair's two times", caption, draw, 5.4)]

    def methods(self) -> list[str]:
        if self.study.may_never_come:
            return [
                "A restricted mean is the horizon less the area under the incidence curve, so a "
                "subject with a competing event counts with the whole horizon."
            ]
        measures = "The restricted means"
        if self.study.has_plain_times:
            measures += " and the marginal effect, which compares unrelated subjects,"
        return [f"{measures} come from the two Kaplan–Meier curves."]


def mean_contrast(rows: dict[str, Row], end: float, words: PairWords) -> Contrast:
    """Return the main table's line for the restricted means."""
    label = f"Restricted mean difference{words.of_first_outcome} ({words.time_unit})"
    return Contrast(label, rows["rmst_difference"], end)
