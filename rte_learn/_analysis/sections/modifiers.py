"""Whether θ varies with any of some covariates."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rte_learn import plotting
from rte_learn._analysis.for_readers import for_readers
from rte_learn._analysis.section import Item, NotPossibleError, PairSection
from rte_learn._analysis.sections.baseline import covariate
from rte_learn._analysis.sections.correcting import covariates_to_correct
from rte_learn._base.vocabulary import (
    estimate_text,
    interval_text,
    joined,
    option,
    p_statement,
    p_value,
)
from rte_learn._base.warn import warn
from rte_learn._data.members import differing_covariates, one_member_alone, own_covariates
from rte_learn._effects.base import fit_of
from rte_learn._inference.base import fit_test
from rte_learn._regression.covariate_test import UntestableError
from rte_learn._regression.modifiers import ModifierTest
from rte_learn._report.document import Figure, Table
from rte_learn.exceptions import DataWarning
from rte_learn.plotting._benefit import modifiers_height

_MOST_RANGES = 3  # that one paragraph can hold


class Modifiers(PairSection):
    """`ModifierTest` on the treated member's values of ``modifiers``."""

    keys = ("modifiers",)

    def applies(self) -> bool:
        study = self.study
        members = dict(covariate(study, name, "modifiers") for name in study.modifiers)
        n_pairs = len(study.pairs)
        self.X = pd.DataFrame({name: values[:n_pairs] for name, values in members.items()})
        return bool(members)

    def compute(self) -> None:
        study = self.study
        if study.pairs.clustered:
            raise NotPossibleError(
                "The test of modifiers is left out: it shuffles whole clusters, within which the "
                "covariates differ."
            )
        self.differing = self._differing()
        self.test = ModifierTest(
            study.tau,
            adjust=self._adjust(),
            confidence_level=study.level,
            n_resamples=study.n_resamples,
            random_state=study.seed,
        )
        # The correction's model is of the event's own hazard, so a good one is turned afterwards.
        is_turned = study.shorter and not study.observed.verdicts
        pairs = study.observed if is_turned else study.pairs
        try:
            fit_test(self.test, replace(pairs, covariates=self.X))
        except UntestableError as reason:
            why = for_readers(str(reason))
            raise NotPossibleError(f"The test of modifiers is left out. {why}") from None
        self._warn_if_uncorrected()
        if is_turned:
            self.test.subgroups_ = _turned_round(self.test.subgroups_)
        self.table = self.test.modifiers_.copy()
        self.table.attrs.update(statistic=self.test.statistic_, pvalue=self.test.pvalue_)

    def _adjust(self) -> list[str] | None:
        """Return what the headline is corrected for, with each modifier in which partners differ.

        Where the headline has no correction of its own, None stands for every member's covariate.
        """
        study = self.study
        if study.adjust:
            return list(dict.fromkeys([*covariates_to_correct(study), *self.differing]))
        if study.adjust is not None:
            return []
        if study.matcher is None:
            return None
        wanted = {*covariates_to_correct(study), *self.differing}
        return [name for name in differing_covariates(study.table) if name in wanted]

    def _differing(self) -> list[str]:
        """Return the modifiers in which some partners differ, with age for age1."""
        table = self.study.table
        own = own_covariates(table)
        columns = [name for name in self.X if name not in own]
        named = [*self.X, *one_member_alone(table, columns).values()]
        return [name for name in differing_covariates(table) if name in named]

    def _warn_if_uncorrected(self) -> None:
        if self.differing and not len(self.test.adjusted_for_):
            names = self.words.covariates(self.differing)
            warn(
                f"Partners differ in {names}, and the test of modifiers "
                "is not corrected for that. It can then find effects that are not there. Name "
                f"those covariates in {option('adjust')}.",
                DataWarning,
            )

    def data(self) -> dict[str, Any]:
        test = self.test
        found = {
            "statistic": test.statistic_,
            "pvalue": test.pvalue_,
            "covariates": test.modifiers_.reset_index().to_dict("records"),
            "subgroups": test.subgroups_.to_dict("records"),
            "adjusted_for": list(test.adjusted_for_),
        }
        return {"modifiers": found}

    def results(self) -> list[Item]:
        words = self.words
        rows = [
            [str(name), row["contrast"], *self._numbers(row["statistic"], row["pvalue"])]
            for name, row in self.table.iterrows()
        ]
        header = ["Covariate", "Strongest contrast", "Statistic", "p"]
        note = "Each p allows for all the covariates and cuts that were tried."
        title = f"Modifiers of θ, up to {words.moment(self.study.end)}"
        caption = f"{self._about_subgroups()} A hollow point has too few pairs for an interval."
        draw = partial(plotting.plot_modifiers, self.test, labels=words.for_plots["labels"])
        about = "the value of θ by each covariate"
        return [
            self._finding(),
            Table(title, header, rows, note, "the test of each covariate"),
            Figure("modifiers", about, caption, draw, modifiers_height(self.test)),
        ]

    def appendix(self) -> list[Item]:
        rows = [
            [
                f"{group.covariate}: {group.level}",
                f"{group.n_pairs:,}",
                estimate_text(group.theta),
                "" if np.isnan(group.ci_low) else interval_text(group.ci_low, group.ci_high),
            ]
            for group in self.test.subgroups_.itertuples()
        ]
        header = ["Subgroup", "Pairs", "θ", f"{self.words.percent} interval"]
        title = f"θ by each covariate, up to {self.words.moment(self.study.end)}"
        return [Table(title, header, rows, self._about_subgroups(), "θ in the subgroups")]

    def _about_subgroups(self) -> str:
        corrected = ""
        if len(self.test.adjusted_for_):
            corrected = " Each θ is corrected for the differences between partners."
        return (
            f"Numbers are cut at their median.{corrected} The {self.words.percent} intervals, "
            "unlike the p-values, do not allow for the number of subgroups."
        )

    def _is_at_floor(self, pvalue: float) -> bool:
        return fit_of(self.test).at_floor and pvalue == self.test.pvalue_

    def _numbers(self, statistic: float, pvalue: float) -> list[str]:
        if np.isnan(pvalue):
            return ["", ""]
        return [estimate_text(statistic), p_value(pvalue, self._is_at_floor(pvalue))]

    def _finding(self) -> str:
        tested = self.table.dropna()
        if tested.empty:
            return "No covariate could be tested as a modifier of θ."
        p = p_statement(self.test.pvalue_, self._is_at_floor(self.test.pvalue_))
        varying = tested.index[tested["pvalue"] <= self.study.alpha]
        if varying.empty:
            names = self.words.covariates(list(tested.index))
            names = f"any of {names}" if len(tested) > 1 else names
            return f"θ is not shown to vary with {names} ({p}). It may still do so."
        ranges = "".join(map(self._range, varying[:_MOST_RANGES]))
        return (
            f"θ varies with {joined(varying)} ({p}).{ranges} That is on the scale of absolute "
            "benefit: with one hazard ratio for all, θ is nearer 0.5 where events are rare."
        )

    def _range(self, name: str) -> str:
        """Say who gains least and who most, of the subgroups large enough for an interval."""
        groups = self.test.subgroups_
        groups = groups[(groups["covariate"] == name) & groups["ci_low"].notna()]
        if len(groups) < 2:
            return ""
        ordered = groups.sort_values("theta").itertuples()
        lowest, *_, highest = (f"{estimate_text(row.theta)} ({row.level})" for row in ordered)
        return f" By {name}, it runs from {lowest} to {highest}."

    def methods(self) -> list[str]:
        tested = list(self.table.dropna().index)
        if not tested:
            return []
        whose = ", with the treated member's values" if self.differing else ""
        text = (
            f"We tested whether θ varies with {self.words.covariates(tested)}{whose}, by "
            "referring the largest contrast of the pseudo-values, over all levels and cuts, to "
            f"{self.study.n_resamples:,} shuffles of the {self.words.independent_unit}s."
        )
        if len(self.test.adjusted_for_):
            text += (
                " Those values were corrected for the differences between partners in "
                f"{self.words.covariates(self.test.adjusted_for_)}."
            )
        return [text]


def _turned_round(subgroups: pd.DataFrame) -> pd.DataFrame:
    """Return the subgroups' θ with wins and losses trading places."""
    return subgroups.assign(
        theta=1 - subgroups["theta"],
        ci_low=1 - subgroups["ci_high"],
        ci_high=1 - subgroups["ci_low"],
    )
