"""How the pairs were made from a cohort."""

from functools import partial
from typing import Any

import numpy as np

from rte_learn._analysis.section import Item, PairSection
from rte_learn._base.vocabulary import count, joined
from rte_learn._data.coding import as_numbers
from rte_learn._report.document import Figure
from rte_learn.matching._base import matched_by
from rte_learn.plotting._checks import balance_height, draw_balance

_MOST_SIZES = 4  # of sets, that a sentence can list
_DISTANCES = {"mahalanobis": "Mahalanobis distance", "propensity": "difference in logit propensity"}
_METHODS = {
    "optimal": "making as many pairs as possible at the smallest total {}",
    "nearest": "taking the closest pairs first by {}",
    "risk sets": "taking the closest pairs first by {}",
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
    """Who was matched, by which rules, and how well."""

    keys = ("matching",)

    def applies(self) -> bool:
        matcher = self.study.matcher
        if matcher is None:
            return False
        self.made = matched_by(matcher)
        n_pairs = len(self.study.pairs)
        if len(self.made.sets) != n_pairs:
            raise ValueError(
                f"The matcher made {len(self.made.sets):,} pairs, but the table has {n_pairs:,}, "
                "so its balance would describe other subjects. Pass its whole pair_table, or leave "
                "matching out."
            )
        self.balance = matcher.balance_.copy()
        return True

    def compute(self) -> None:
        made = self.made
        self.counts = {
            "n_treated": len(made.before[0]),
            "n_controls": len(made.before[1]),
            "n_matched_treated": made.n_sets,
            "n_matched_controls": len(made.sets),
        }
        self.crossing = {}
        if made.clocks is not None:
            when = made.clocks.crossing / made.days_in_unit
            self.crossing["share_of_controls_treated"] = float(np.mean(when < self.study.end))
            self.cites.append(_LI)

    def data(self) -> dict[str, Any]:
        balance = self.balance.rename_axis("covariate").reset_index().to_dict("records")
        found = {"balance": balance, "settings": self.made.settings, "critical_gamma": None}
        return {"matching": self.counts | found | self.crossing}

    def subjects(self) -> list[Item]:
        n = self.counts
        clocks = self.made.clocks
        if clocks is None:
            controls = f"{n['n_matched_controls']:,} of {count(n['n_controls'], 'control')}"
            clock = (
                "Each subject's arm is taken as known when its clock started. If treatment could "
                "start later, these results credit it with the wait."
            )
        else:
            controls = f"{count(n['n_matched_controls'], 'control')} not yet treated at the time"
            clock = (
                "Both clocks start at the treatment. Of the controls, "
                f"{self.crossing['share_of_controls_treated']:.0%} were themselves treated before "
                f"{self.words.moment(self.study.end)}. θ compares treating now with "
                f"{'not treating' if clocks.censors else 'waiting'}."
            )
        return [
            f"Of {count(n['n_treated'], 'treated subject')}, {n['n_matched_treated']:,} were "
            f"matched, to {controls}. {self._set_sizes()}The result describes the matched treated "
            f"subjects. {clock}"
        ]

    def _set_sizes(self) -> str:
        """Say how many treated subjects had each number of controls, if that varies."""
        n_sets = np.bincount(np.bincount(self.made.sets))
        sizes = np.flatnonzero(n_sets[1:])[::-1] + 1
        if len(sizes) == 1:
            return ""
        if len(sizes) > _MOST_SIZES:
            return f"Each had from {sizes[-1]} to {sizes[0]} controls. "
        parts = (f"{n_sets[size]:,} had {count(size, 'control')}" for size in sizes)
        return f"Of the matched, {joined(parts)}. "

    def appendix(self) -> list[Item]:
        if self.balance.empty:
            return []
        table = self.balance.set_axis(self.made.labels)
        about = "the balance of the covariates before and after matching"
        caption = "A missing number takes the mean here." if self._has_filled_numbers() else ""
        return [
            Figure("balance", about, caption, partial(draw_balance, table), balance_height(table))
        ]

    def _has_filled_numbers(self) -> bool:
        """Tell whether some missing number, and not only missing text, was matched on."""
        if self.made.settings["missing"] != "indicator":
            return False
        gappy = [item for item in self.made.covariates.items() if item[1].isna().any()]
        return any(as_numbers(name, column) is not None for name, column in gappy)

    def methods(self) -> list[str]:
        made = self.made
        given = made.settings
        found = [self._rules()]
        if given["caliper"] is not None or given["distance"] == "propensity":
            found.append(
                f"The propensity score came from a {made.propensity_model} on those covariates."
            )
        if given["within"]:
            limits = (f"{gap:g} in {name}" for name, gap in given["within"].items())
            found.append(f"Partners could differ by at most {joined(limits)}.")
        found.append("Ties in distance were broken in a fixed pseudo-random order.")
        found += self._missing_values()
        if made.clocks is not None:
            found.append(
                "Matching was in risk sets (Li, Propert and Rosenbaum, 2001): at each treatment, "
                f"on {_CLOCKS[given['time_scale']]}, among those under observation and not yet "
                f"treated. Follow-up counted from then. {_CROSSOVER[given['crossover']]}"
            )
        return found

    def _rules(self) -> str:
        given = self.made.settings
        n_treated = self.counts["n_treated"]
        who = f"{self.made.n_sets:,} of the {count(n_treated, 'treated subject')}"
        if self.made.n_sets == n_treated:
            who = f"all {count(n_treated, 'treated subject')}"
        controls = "one control"
        if given["n_controls"] > 1:
            controls = f"up to {given['n_controls']} controls"
        rule = _METHODS[given["method"]].format(_DISTANCES[given["distance"]])
        text = (
            f"We matched {who} to {controls} each, without replacement, on "
            f"{self.words.covariates(given['covariates'])}, {rule}"
        )
        if given["caliper"] is not None:
            text += (
                f", within a caliper of {given['caliper']:g} standard deviations of the logit "
                "propensity"
            )
        if given["exact"]:
            text += f", and exactly on {joined(given['exact'])}"
        return f"{text}."

    def _missing_values(self) -> list[str]:
        gappy = [name for name, column in self.made.covariates.items() if column.isna().any()]
        if not gappy:
            return []
        names = self.words.covariates(gappy)
        any_of = "any of " if len(gappy) > 1 else ""
        if self.made.settings["missing"] == "drop":
            return [f"Subjects with a missing value in {any_of}{names} were left out."]
        filled = ", and a missing number took the mean" if self._has_filled_numbers() else ""
        return [f"Whether a value was missing, in {names}, was matched on too{filled}."]
