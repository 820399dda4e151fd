"""How the pairs were made from a cohort."""

from functools import partial
from typing import Any

import numpy as np

from rte_learn._analysis.section import ByMedium, Item, PairSection
from rte_learn._base.vocabulary import count, joined
from rte_learn._report.document import Figure, Table
from rte_learn.matching._base import matched_by
from rte_learn.plotting._checks import draw_balance

_DISTANCES = {"mahalanobis": "Mahalanobis distance", "propensity": "difference in logit propensity"}
_METHODS = {
    "optimal": "making as many pairs as possible at the smallest total {}",
    "nearest": "taking the closest pairs first by {}",
    "risk sets": "taking the closest pairs first by {}",
}
_MISSING = {
    "indicator": "A missing number took the mean, and being missing was matched on too.",
    "drop": "Rows with a missing covariate were left out.",
}
_CLOCKS = {
    "calendar": "the subjects' shared clock",
    "since_start": "the time since each one's start",
}
_CROSSOVER = {
    "ignore": "A control who was treated later stayed a control.",
    "censor": "A pair was censored when its control was treated.",
}
_LI = (
    "Li YP, Propert KJ, Rosenbaum PR. Balanced risk set matching. Journal of the American "
    "Statistical Association, 2001."
)


class Matching(PairSection):
    """Who was matched, and how well."""

    keys = ("matching",)

    def applies(self) -> bool:
        matcher, n_pairs = self.study.matcher, len(self.study.pairs)
        if matcher is None:
            return False
        self.made = made = matched_by(matcher)
        if len(made.sets) != n_pairs:
            raise ValueError(
                f"The matcher made {len(made.sets):,} pairs, but the table has {n_pairs:,}, so "
                "its balance would describe other subjects. Pass its whole pair_table, or leave "
                "matching out."
            )
        self.counts = {
            "n_treated": len(made.before[0]),
            "n_controls": len(made.before[1]),
            "n_matched_treated": int(made.sets.max()) + 1,
            "n_matched_controls": n_pairs,
        }
        self.balance, self.settings = matcher.balance_.copy(), made.settings
        return True

    def compute(self) -> None:
        clocks, self.crossing = self.made.clocks, {}
        if clocks is not None:
            when = clocks.crossing / self.made.days_in_unit
            self.crossing = {"share_of_controls_treated": float(np.mean(when < self.study.end))}
            self.cites.append(_LI)

    def data(self) -> dict[str, Any]:
        balance = self.balance.rename_axis("covariate").reset_index().to_dict("records")
        found = {"balance": balance, "settings": self.settings, "critical_gamma": None}
        return {"matching": self.counts | found | self.crossing}

    def subjects(self) -> list[Item]:
        study, n = self.study, self.counts
        others = f"{n['n_matched_controls']:,} of {count(n['n_controls'], 'control')}"
        clock = (
            "Each subject's arm is taken as known when its clock started. If treatment could "
            "start later, these results credit it with the wait."
        )
        if self.made.clocks is not None:
            others = f"{count(n['n_matched_controls'], 'control')} not yet treated at the time"
            asks = "not treating" if self.made.clocks.censors else "waiting"
            clock = (
                f"Both clocks start at the treatment. Of the controls, "
                f"{self.crossing['share_of_controls_treated']:.0%} were themselves treated before "
                f"{self.words.moment(study.end)}. θ compares treating now with {asks}."
            )
        return [
            f"Of {count(n['n_treated'], 'treated subject')}, {n['n_matched_treated']:,} were "
            f"matched, to {others}. The result describes the matched treated subjects. {clock}"
        ]

    def appendix(self) -> list[Item]:
        table = self.balance.set_axis(self.made.labels)
        rows = [[name, *(f"{value:z.3f}" for value in row)] for name, *row in table.itertuples()]
        note = (
            "Standardized differences: the treated mean less the control mean, over the "
            "treated's deviation."
        )
        about = "the balance of the covariates before and after matching"
        return [
            ByMedium(Table("Balance", ["Covariate", "Before matching", "After"], rows, note)),
            Figure("balance", about, "", partial(draw_balance, table), 1.4 + 0.25 * len(table)),
        ]

    def methods(self) -> list[str]:
        given = self.settings
        controls = (
            "one control" if given["n_controls"] == 1 else f"up to {given['n_controls']} controls"
        )
        rule = _METHODS[given["method"]].format(_DISTANCES[given["distance"]])
        text = (
            f"Each treated subject was matched to {controls} without replacement, on "
            f"{joined(given['covariates'])}, {rule}"
        )
        if given["caliper"] is not None:
            text += (
                f", within a caliper of {given['caliper']:g} standard deviations of the logit "
                "propensity"
            )
        if given["exact"]:
            text += f", and exactly on {joined(given['exact'])}"
        found = [f"{text}."]
        if given["within"]:
            limits = (f"{gap:g} in {name}" for name, gap in given["within"].items())
            found.append(f"Partners could differ by at most {joined(limits)}.")
        if self.made.covariates.isna().any(axis=None):
            found.append(_MISSING[given["missing"]])
        if self.made.clocks is not None:
            found.append(
                "Matching was in risk sets (Li, Propert and Rosenbaum, 2001): at each treatment, "
                "on "
                f"{_CLOCKS[given['time_scale']]}, among those under observation and not yet "
                "treated. "
                f"Follow-up counted from then. {_CROSSOVER[given['crossover']]}"
            )
        return found
