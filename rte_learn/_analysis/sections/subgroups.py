"""θ in each subgroup, and the test that it is the same in all."""

from collections.abc import Hashable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rte_learn import plotting
from rte_learn._analysis.section import Item, PairSection
from rte_learn._base.columns import in_order, joint, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import estimate_text, interval_text, option, p_statement, p_value
from rte_learn._base.warn import holding, release, warn
from rte_learn._core.resampling.subgroups import equality_test, too_unlike
from rte_learn._data.log import Log
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import fit_of
from rte_learn._inference.base import fit_test, resampling_plan, result_table
from rte_learn._io.cells import Cells
from rte_learn._io.read import find_name
from rte_learn._report.document import Figure, Table
from rte_learn.exceptions import FewDecidedPairsWarning

# Each shuffle costs pairs × subgroups, so large tables get fewer, but never under this many.
_MOST_STEPS, _FEWEST_SHUFFLES = 30_000_000, 999


class Subgroups(PairSection):
    """The subgroups of ``by``."""

    keys = ("subgroups",)

    def applies(self) -> bool:
        study = self.study
        if study.by is not None:
            self.by, self.names, self.codes = _split(study.table, study.pairs, study.by, study.log)
        return study.by is not None

    def compute(self) -> None:
        study, self.tests = self.study, {}
        for code, name in enumerate(self.names):
            part = study.pairs.take(self.codes == code)
            if part.weight is not None and np.ptp(part.weight) == 0:
                part = replace(part, weight=None)
            with holding() as warned:
                self.tests[name] = fit_test(study.new_test(), part)
            release(warned, f"Subgroup {name!r}: ")
        self.table = (
            result_table(self.tests).drop(columns=["statistic", "tau"]).rename_axis("subgroup")
        )
        self.table.insert(0, "n_pairs", np.bincount(self.codes))
        self._test_equality()
        self.table.attrs.update(
            equality_test={"statistic": self.statistic, "pvalue": self.pvalue},
            overall=(len(study.pairs), study.test.theta_, *study.test.confidence_interval_),
            interval=self.words.interval.removesuffix(" interval"),
            labels=self.words.for_plots["labels"],
        )

    def _test_equality(self) -> None:
        plan, data = resampling_plan(self.study.test), self.study.fit.outcomes
        affordable = _MOST_STEPS // (len(self.codes) * len(self.names))
        self.shuffles = min(plan.n_resamples, max(affordable, _FEWEST_SHUFFLES))
        codes = self.codes[data.order]
        self.statistic, reference = equality_test(
            data, codes, plan._replace(n_resamples=self.shuffles)
        )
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
        header = ["Subgroup", "Pairs", "Theta", "se", self.words.interval, "p"]
        return [
            Table(f"Subgroups by {self.by}", header, rows, note, "θ in each subgroup"),
            Figure(
                "subgroups", f"the subgroups by {self.by}", f"Lines are {self.words.interval}s.",
                partial(plotting.plot_forest, self.table), 2.3 + 0.35 * len(self.table),
            ),
        ]  # fmt: skip

    def methods(self) -> list[str]:
        return [
            f"Equality of θ across the subgroups by {self.by} was tested by permuting their labels."
        ]


def _split(
    table: pd.DataFrame, pairs: Pairs, by: Hashable, log: Log
) -> tuple[str, list[str], Array]:
    """Return the column's name, the subgroups' names in order, and each row's subgroup."""
    both = {str(name).lower(): name for name in table}
    halves = [both.get(f"{by}{arm}".lower()) for arm in (1, 2)]
    if str(by).lower() not in both and None not in halves:
        first, second = (Cells.of(table[name]).labels() for name in halves)
        raise ValueError(
            f"{option('by', by)} differs within the pairs {listing(table.index[first != second])}. "
            "Both members must be in one subgroup: use a column that describes the pair, or match "
            "exactly on this one."
        )
    name = find_name(table.columns, by, "by")
    argument = option("by", name)
    cells = Cells.of(table[name], dict(log.written.get(str(name), [])))
    shown = {cell: cells.value_labels.get(str(cell), str(cell)) for cell in cells.distinct}
    cells.refuse(lambda cell: not shown[cell], "missing values", "Give every pair a subgroup.")
    names = in_order(shown.values())
    place = {label: i for i, label in enumerate(names)}
    codes = cells.by_row((place[shown[cell]] for cell in cells.distinct), int)
    if len(names) < 2:
        raise ValueError(
            f"{argument} has only the value {listing(names)}, so there are no subgroups to "
            "compare. Use another column."
        )
    unit, word = (
        (np.arange(len(pairs)), "pair") if pairs.group is None else (pairs.group, "matched set")
    )
    if joint(unit, codes).max() > unit.max():
        raise ValueError(
            f"{argument} differs within a matched set, so the subgroups would not be independent. "
            "Use a column that describes the set."
        )
    counted = np.arange(len(pairs)) if pairs.weight is None else np.flatnonzero(pairs.weight)
    sizes = np.bincount(
        codes[counted[np.unique(unit[counted], return_index=True)[1]]], minlength=len(names)
    )
    if (sizes < 2).any():
        raise ValueError(
            f"{argument} has a subgroup of only one {word}, which gives no standard error: "
            f"{listing(np.array(names)[sizes < 2])}. Merge it with another, or use a column with "
            "fewer values."
        )
    return str(name), names, codes
