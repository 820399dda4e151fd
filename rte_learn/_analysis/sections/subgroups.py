"""θ in each subgroup, and the test that it is the same in all."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rte_learn import plotting
from rte_learn._analysis.columns import subgroups_of
from rte_learn._analysis.section import Item, PairSection
from rte_learn._analysis.sections.answer import Answer
from rte_learn._analysis.sections.theta import Theta
from rte_learn._base.vocabulary import estimate_text, interval_text, p_statement, p_value
from rte_learn._base.warn import holding, release, warn
from rte_learn._core.causes import Outcomes
from rte_learn._core.resampling.subgroups import equality_test, too_unlike
from rte_learn._effects.base import fit_of
from rte_learn._effects.horizon import outcomes
from rte_learn._inference.base import PairedTest, fit_test, resampling_plan, result_table
from rte_learn._report.document import Figure, Table
from rte_learn.exceptions import FewDecidedPairsWarning

# Each shuffle costs pairs × subgroups, so large tables get fewer, but never under this many.
_MOST_STEPS = 30_000_000
_FEWEST_SHUFFLES = 999


class Subgroups(PairSection):
    """The subgroups of ``by``."""

    keys = ("subgroups",)

    def applies(self) -> bool:
        study = self.study
        if study.by is None:
            return False
        column, self.names, self.codes = subgroups_of(study.table, study.pairs, study.by, study.log)
        self.by = str(column)
        return True

    def compute(self) -> None:
        study = self.study
        # With all follow-up, every subgroup takes the whole table's horizon, its events included.
        # One that ends sooner then has an unresolved tail, and not a θ of another meaning.
        self.pairs = study.pairs
        if study.horizon is None:
            self.pairs = replace(study.pairs, horizon=study.end)
        self.tests = {name: self._fit(code, name) for code, name in enumerate(self.names)}

        table = result_table(self.tests).drop(columns=["statistic", "tau"])
        self.table = table.rename_axis("subgroup")
        self.table.insert(0, "n_pairs", np.bincount(self.codes))
        self._test_equality()
        theta, _, low, high = self.section(Theta).plain.row
        self.table.attrs.update(
            equality_test={"statistic": self.statistic, "pvalue": self.pvalue},
            overall=(len(study.pairs), theta, low, high),
            interval=self.words.interval.removesuffix(" interval"),
            labels=self.words.for_plots["labels"],
        )

    def _fit(self, code: int, name: str) -> PairedTest:
        part = self.pairs.take(self.codes == code)
        if part.weight is not None and np.ptp(part.weight) == 0:
            part = replace(part, weight=None)
        with holding() as warned:
            test = fit_test(self.study.new_test(), part)
        release(warned, f"Subgroup {name!r}: ")
        return test

    def _outcomes(self) -> Outcomes:
        """Return the sorted pairs: with a horizon, if some subgroup has a tail before it."""
        if any(fit_of(test).aalen_johansen.unresolved for test in self.tests.values()):
            return outcomes(self.pairs, self.study.end)
        return self.study.fit.outcomes

    def _test_equality(self) -> None:
        plan = resampling_plan(self.study.test)
        affordable = _MOST_STEPS // (len(self.codes) * len(self.names))
        self.shuffles = min(plan.n_resamples, max(affordable, _FEWEST_SHUFFLES))
        plan = plan._replace(n_resamples=self.shuffles)

        data = self._outcomes()
        codes = self.codes[data.order]
        self.statistic, reference = equality_test(data, codes, plan)
        self.pvalue = reference.tail(self.statistic, 1)
        self.at_floor = reference.is_floor(self.pvalue, 1)
        if too_unlike(data, codes):
            warn(
                "The subgroups' event rates are far apart, and one subgroup is small. The "
                "p-value for their equality can then be too small by half or more. Merge small "
                "subgroups.",
                FewDecidedPairsWarning,
            )

    def data(self) -> dict[str, Any]:
        equality = {
            "statistic": self.statistic,
            "df": len(self.names) - 1,
            "pvalue": self.pvalue,
            "n_resamples": self.shuffles,
        }
        groups = self.table.reset_index().to_dict("records")
        return {"subgroups": {"by": self.by, "groups": groups, "equality_test": equality}}

    def results(self) -> list[Item]:
        words = self.words
        rows = [
            [
                row.Index,
                f"{row.n_pairs:,}",
                estimate_text(row.theta),
                estimate_text(row.se),
                interval_text(row.ci_low, row.ci_high),
                p_value(row.pvalue, fit_of(self.tests[row.Index]).at_floor),
            ]
            for row in self.table.itertuples()
        ]
        note = (
            f"Permutation test that theta is equal across the subgroups: Q = {self.statistic:.3f}, "
            f"{p_statement(self.pvalue, self.at_floor)} ({self.shuffles:,} shuffles)."
        )
        if self.section(Answer).is_corrected:
            note += " Nothing here is corrected for the differences between partners."
        title = f"Subgroups by {self.by}, up to {words.moment(self.study.end)}"
        header = ["Subgroup", "Pairs", "Theta", "se", words.interval, "p"]
        draw = partial(plotting.plot_forest, self.table)
        height = 2.3 + 0.35 * len(self.table)
        caption = f"Lines are {words.interval}s."
        return [
            Table(title, header, rows, note, "θ in each subgroup"),
            Figure("subgroups", f"the subgroups by {self.by}", caption, draw, height),
        ]

    def methods(self) -> list[str]:
        return [
            f"Equality of θ across the subgroups by {self.by} was tested by permuting their labels."
        ]
