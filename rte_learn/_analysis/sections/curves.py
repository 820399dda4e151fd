"""The two Kaplan–Meier curves, and the measures that compare them."""

from functools import partial

import numpy as np

from rte_learn import plotting
from rte_learn._analysis.section import Item, NotPossibleError, PairSection, with_interval
from rte_learn._analysis.sections.risks import bands
from rte_learn._base.vocabulary import estimate_text
from rte_learn._effects.between_arms import two_arms
from rte_learn._effects.fitting import warn_zero_se
from rte_learn._report.document import COLUMN, Figure
from rte_learn.plotting._survival import draw_curves


class Curves(PairSection):
    """The restricted means and the marginal effect."""

    def compute(self) -> None:
        study, own = self.study, self.study.own
        self.whole = not (study.pairs.verdicts or study.pairs.crossed)
        lacking = (
            f"the marginal effect{', the effect curve' if study.ranked else ''}, the time ratio "
            "and "
            "the rank tests that pool the pairs are left out: they need each member's own time to "
            "one kind of event, and this table "
        )
        lacking += (
            "cuts it short at a crossover." if study.pairs.crossed else "holds each pair's verdict."
        )
        if own is None or own.competing.any():
            raise NotPossibleError(f"The Kaplan-Meier curves, the restricted means, {lacking}")
        arms = two_arms(own.pairs, study.horizon)
        if np.isinf(arms.horizon):
            raise ValueError("tau must be finite for a restricted mean. Give a horizon, or None.")
        treated, control = arms.restricted_means()
        means = {"rmst1": treated, "rmst2": control, "rmst_difference": treated - control}
        self.measures = {
            name: x.small_sample_row(study.alpha, "linear") for name, x in means.items()
        }
        unit, of = study.unit or "units of time", f", {self.words.event}" if study.ranked else ""
        both = (with_interval(self.measures[name]) for name in ("rmst1", "rmst2"))
        self.by_arm = [[f"Restricted mean time ({unit})", *both]]
        self.contrast(f"Restricted mean difference{of} ({unit})", self.measures["rmst_difference"])
        if not self.whole:
            self.left_out.append(f"Of the other measures, {lacking}")
            return
        marginal = arms.mann_whitney().mapped(1, -1) if study.shorter else arms.mann_whitney()
        self.measures["marginal_theta"] = marginal.small_sample_row(study.alpha)
        self.contrast("Marginal effect", self.measures["marginal_theta"], estimate_text)
        for name, estimate in (
            ("rmst_difference", means["rmst_difference"]),
            ("marginal_theta", marginal),
        ):
            warn_zero_se(estimate)
            self.estimates[name] = estimate.row(estimate.interval(study.alpha))
        if arms.horizon != study.end:
            self.notes.append(
                "The risks, the hazard ratios, the restricted mean and the marginal effect run to "
                f"the last time in either arm, {self.words.time(arms.horizon)}."
            )

    def results(self) -> list[Item]:
        study = self.study
        if not self.whole or study.shorter:  # the figure of the risks then serves
            return []
        name = f"Share without {study.outcome}" if study.outcome else "Survival probability"
        draw = partial(draw_curves, self.words.plotted(study.observed), study.end, name=name)
        return [Figure("survival", "the Kaplan–Meier curves", bands(study), draw, 3.2, COLUMN)]

    def appendix(self) -> list[Item]:
        study = self.study
        if not self.whole:
            return []
        caption = (
            f"The treated member did better {'above' if study.shorter else 'below'} the diagonal."
        )
        draw = partial(
            plotting.plot_pairs, study.table, tau=study.test.tau_, **self.words.for_plots
        )
        return [Figure("pairs", "each pair's two times", caption, draw, 5.4)]

    def methods(self) -> list[str]:
        marginal = (
            " and the marginal effect, which compares unrelated subjects," if self.whole else ""
        )
        return [f"The restricted means{marginal} come from the two Kaplan–Meier curves."]
