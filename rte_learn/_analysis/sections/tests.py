"""Every test that the table allows."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rte_learn import competitors, plotting
from rte_learn._analysis.section import ByMedium, Item, PairSection
from rte_learn._analysis.sections.corrected import Corrected
from rte_learn._base.vocabulary import estimate_text, interval_text, p_value
from rte_learn._effects.base import fit_of
from rte_learn._inference.base import PairedTest, result_table
from rte_learn._inference.theta import BootstrapTest, WaldTest
from rte_learn._report.document import Figure, Table

# Those after the first need each member's own time.
_RANK_TESTS = {
    "Stratified log-rank": competitors.StratifiedLogRankTest,
    "Paired Prentice-Wilcoxon": competitors.PairedPrenticeWilcoxonTest,
    "Paired log-rank": competitors.PairedLogRankTest,
    "MaxCombo": competitors.MaxComboTest,
    "Combined log-rank": competitors.CombinedLogRankTest,
}


class Tests(PairSection):
    """The three tests on θ, and the rank tests."""

    def compute(self) -> None:
        study, ranks = self.study, list(_RANK_TESTS.items())
        if not study.is_plain:
            self.left_out.append(
                "The rank tests are left out, since they cannot honour sets or weights."
            )
            ranks = []
        elif study.pairs.verdicts or study.pairs.crossed:
            ranks = ranks[:1]
        self.tests: dict[str, PairedTest] = {
            self.words.test_name.title(): study.test,
            "Bootstrap": BootstrapTest(**study.on_theta, **study.resampling).fit(study.pairs),
            "Wald": WaldTest(**study.on_theta).fit(study.pairs),
            **{name: kind(**study.resampling).fit(study.pairs) for name, kind in ranks},
        }
        table = result_table({type(test).__name__: test for test in self.tests.values()})
        self.table = table.assign(tau=np.where(table["tau"].isna(), np.nan, study.end))

    def data(self) -> dict[str, Any]:
        return {"tests": self.table.reset_index().to_dict("records")}

    def appendix(self) -> list[Item]:
        study = self.study
        rows = [
            [
                name,
                "all follow-up" if pd.isna(row.tau) else self.words.time(study.end),
                estimate_text(row.statistic),
                p_value(row.pvalue, fit_of(test).at_floor),
                interval_text(row.ci_low, row.ci_high),
            ]
            for (name, test), row in zip(self.tests.items(), self.table.itertuples(), strict=True)
        ]
        note = (
            "All tests are two-sided, and a positive statistic favours the treated arm. Report the "
            f"{self.words.test_name} test for theta"
        )
        if "MaxCombo" in self.tests:
            note += (
                ", or MaxCombo for any difference: it allows for taking the best of the three "
                "rank tests above it"
            )
        if self.other(Corrected) is not None:
            note = (
                "All tests are two-sided, and a positive statistic favours the treated arm. None "
                "is corrected for the differences between partners"
            )
        header = ["Test", "Horizon", "Statistic", "p", f"{self.words.percent} interval for theta"]
        table = Table("Tests", header, rows, f"{note}.", "the other tests")
        # A document gives θ one interval.
        shorter = table._replace(header=header[:-1], rows=[row[:-1] for row in rows])
        about = f"the {self.words.test_name} distribution of the test statistic"
        draw = partial(plotting.plot_null_distribution, study.test)
        return [ByMedium(table, shorter), Figure("null", about, "", draw, 3.2)]

    def methods(self) -> list[str]:
        if not self.study.is_plain:
            return []
        span = "stop at the horizon" if self.study.ranked else "use all follow-up"
        return [f"The rank tests in the appendix {span}, and take their p-values from sign flips."]
