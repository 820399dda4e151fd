"""Every test that the table allows."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rte_learn import competitors, plotting
from rte_learn._analysis.section import ByMedium, Item, PairSection
from rte_learn._analysis.sections.answer import Answer
from rte_learn._base.vocabulary import estimate_text, interval_text, p_value
from rte_learn._effects.base import fit_of
from rte_learn._inference.base import PairedTest, result_table
from rte_learn._inference.theta import BootstrapTest, WaldTest
from rte_learn._report.document import Figure, Table


class _RankTest(NamedTuple):
    name: str
    kind: type[PairedTest]
    needs_own_times: bool = True


# Programs read the JSON's tests by position, so a new one goes last.
_RANK_TESTS = (
    _RankTest("Stratified log-rank", competitors.StratifiedLogRankTest, needs_own_times=False),
    _RankTest("Paired Prentice-Wilcoxon", competitors.PairedPrenticeWilcoxonTest),
    _RankTest("Paired log-rank", competitors.PairedLogRankTest),
    _RankTest("MaxCombo", competitors.MaxComboTest),
    _RankTest("Combined log-rank", competitors.CombinedLogRankTest),
)


class Tests(PairSection):
    """The three tests on θ, and the rank tests."""

    def compute(self) -> None:
        study = self.study
        self.tests: dict[str, PairedTest] = {
            self.words.test_name.title(): study.test,
            "Bootstrap": BootstrapTest(**study.on_theta, **study.resampling).fit(study.pairs),
            "Wald": WaldTest(**study.on_theta).fit(study.pairs),
        }
        for name, kind, _ in self._rank_tests():
            self.tests[name] = kind(**study.resampling).fit(study.pairs)
        table = result_table({type(test).__name__: test for test in self.tests.values()})
        self.table = table.assign(tau=np.where(table["tau"].isna(), np.nan, study.end))

    def _rank_tests(self) -> list[_RankTest]:
        study = self.study
        if not study.is_plain:
            self.left_out.append(
                "The rank tests are left out, since they cannot honour sets, clusters or weights."
            )
            return []
        return [each for each in _RANK_TESTS if study.has_plain_times or not each.needs_own_times]

    def data(self) -> dict[str, Any]:
        return {"tests": self.table.reset_index().to_dict("records")}

    def appendix(self) -> list[Item]:
        study = self.study
        words = self.words
        rows = [
            [
                name,
                "all follow-up" if pd.isna(row.tau) else words.time(study.end),
                estimate_text(row.statistic),
                p_value(row.pvalue, fit_of(test).at_floor),
                interval_text(row.ci_low, row.ci_high),
            ]
            for (name, test), row in zip(self.tests.items(), self.table.itertuples(), strict=True)
        ]
        header = ["Test", "Horizon", "Statistic", "p", f"{words.percent} interval for theta"]
        table = Table("Tests", header, rows, self._note(), "the other tests")
        # A document gives θ one interval.
        without_intervals = table._replace(header=header[:-1], rows=[row[:-1] for row in rows])
        about = f"the {words.test_name} distribution of the test statistic"
        draw = partial(plotting.plot_null_distribution, study.test)
        return [ByMedium(table, without_intervals), Figure("null", about, "", draw, 3.2)]

    def _note(self) -> str:
        positive = "favours the treated arm"
        if self.study.competes_with_harm and not self.study.ranked:
            positive = f"means that the controls had {self.words.event} first"
        note = f"All tests are two-sided, and a positive statistic {positive}."
        if self.section(Answer).is_corrected:
            return f"{note} None is corrected for the differences between partners."
        if self.study.has_few_events:
            return f"{note} With so few events they can be too bold: report the first page's p."
        note += f" Report the {self.words.test_name} test for theta"
        if "MaxCombo" in self.tests:
            note += (
                ", or MaxCombo for any difference: it allows for taking the best of the stratified "
                "log-rank, Prentice-Wilcoxon and paired log-rank tests"
            )
        return f"{note}."

    def methods(self) -> list[str]:
        if not self.study.is_plain:
            return []
        span = "stop at the horizon" if self.study.ranked else "use all follow-up"
        return [f"The rank tests in the appendix {span}, and take their p-values from sign flips."]
