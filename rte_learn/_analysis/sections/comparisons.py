"""A test for each two of several arms, and the ranking that follows from them."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._analysis import multiplicity
from rte_learn._analysis.ranking import MeanTheta
from rte_learn._analysis.results import LONG_RUN
from rte_learn._analysis.section import Item, Section
from rte_learn._analysis.several_arms import ArmWords, SeveralArms, TwoOfTheArms
from rte_learn._analysis.words import AALEN_JOHANSEN, DOBLER
from rte_learn._base.progress import progress_bar
from rte_learn._base.vocabulary import count, estimate_text, interval_text, option, p_value
from rte_learn._base.warn import holding, warn
from rte_learn._effects.base import fit_of
from rte_learn._effects.horizon import warn_if_few_observed
from rte_learn._effects.own_times import own_times_of
from rte_learn._effects.sooner import warn_if_censored_alone, warn_if_censoring_differs
from rte_learn._inference.base import fit_test, result_row
from rte_learn._inference.theta import RandomizationTest
from rte_learn._report.document import Table
from rte_learn.exceptions import DataWarning, FewDecidedPairsWarning, RTEWarning

_COLUMNS = ["arm1", "arm2", "n_pairs", "theta", "se", "ci_low", "ci_high", "pvalue"]
_WORTH_THREADS = 2e7  # pairs × resamples, under which threads cost more than they save
_MOST_ROWS = 45  # in the appendix: those of ten arms
_MOST_REPEATS = 3  # of one kind of warning
_HOLM = (
    "Holm S. A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics, 1979."
)


class Comparisons(Section[SeveralArms, ArmWords]):
    """Here an arm is its place among the sorted names. `Arms` words the results."""

    def compute(self) -> None:
        study = self.study
        blocks = study.blocks
        n_comparisons = len(blocks.comparisons)
        self.more_resamples = None
        if not multiplicity.can_reject(study.n_resamples, n_comparisons, study.alpha):
            self.more_resamples = multiplicity.enough_resamples(n_comparisons, study.alpha)
        self.n_run_again = 0
        self._means = [MeanTheta(blocks, arm) for arm in range(len(blocks.names))]

        rows = []
        warnings = []
        is_long = n_comparisons * study.n_blocks * study.n_resamples >= LONG_RUN
        with progress_bar(None if is_long else False, n_comparisons, "test") as bar:
            for first, second in blocks.comparisons:
                paired = study.paired(first, second)
                with holding() as warned:
                    rows.append(self._compare(first, second, paired))
                names = f"{blocks.names[first]!r} against {blocks.names[second]!r}"
                warnings += [(names, each) for each in warned]
                bar.update()
        _warn_of_each_kind(warnings)

        found = pd.DataFrame(rows)
        self.floors = found["at_floor"].tolist()
        self.table = found[_COLUMNS].assign(
            pvalue_holm=multiplicity.holm(found["pvalue"].to_numpy())
        )
        self._rank()
        self._warn_if_still_too_few()
        self.cites += [DOBLER, _HOLM]

    def _compare(self, first: int, second: int, paired: TwoOfTheArms) -> dict[str, Any]:
        study = self.study
        if study.tau_source == "given" and study.horizon is not None:
            warn_if_few_observed(paired.pairs, study.horizon)
        if study.shorter:
            own = own_times_of(paired.observed, "compare_arms")
            warn_if_censoring_differs(own, study.horizon)
            warn_if_censored_alone(own, study.horizon)

        test = self._test(paired, study.n_resamples)
        if self.more_resamples and multiplicity.rests_on_few_resamples(test):
            test = self._test(paired, self.more_resamples)
            self.n_run_again += 1

        theta = fit_of(test).aalen_johansen.estimate
        self._means[first].add(theta.value, theta.by_row, theta.widening, paired.block)
        self._means[second].add(1 - theta.value, -theta.by_row, theta.widening, paired.block)
        row = {"arm1": first, "arm2": second, "n_pairs": len(paired.pairs)}
        return row | result_row(test) | {"at_floor": fit_of(test).at_floor}

    def _test(self, paired: TwoOfTheArms, n_resamples: int) -> RandomizationTest:
        test = self.study.new_test()
        test.n_resamples = n_resamples
        if len(paired.pairs) * n_resamples < _WORTH_THREADS:
            test.n_jobs = None
        fit_test(test, paired.pairs)
        return test

    def _rank(self) -> None:
        study = self.study
        rows = []
        for arm, mean in enumerate(self._means):
            if arm == study.blocks.control:  # it is the yardstick, and has no error of its own
                rows.append((0.5, np.nan, np.nan, np.nan))
            else:
                rows.append(mean.estimate().small_sample_row(study.alpha))
        table = pd.DataFrame(rows, columns=["theta", "se", "ci_low", "ci_high"])
        self.ranking = table.iloc[np.argsort(-table["theta"].round(12).to_numpy(), kind="stable")]

        first, second, theta = (self.table[name].to_numpy() for name in ("arm1", "arm2", "theta"))
        differ = np.abs(theta - 0.5) > 1e-9
        winners = np.where(theta > 0.5, first, second)[differ]
        losers = np.where(theta > 0.5, second, first)[differ]
        self.cycles = multiplicity.cycles(winners, losers, len(rows))

    def _warn_if_still_too_few(self) -> None:
        study = self.study
        n_needed = multiplicity.enough_units(len(self.table), study.alpha)
        if study.n_units < n_needed and self.table["pvalue_holm"].min() > study.alpha:
            unit = "block" if study.cluster is None else "cluster"
            fewer = f" Compare fewer arms, or each with one {option('control')}."
            warn(
                f"With {count(study.n_units, f'independent {unit}')}, no comparison can show a "
                "difference by Holm's rule, however large it is. With "
                f"{count(len(self.table), 'comparison')}, that takes at least {n_needed}."
                f"{fewer if len(self.table) > 1 else ''}",
                FewDecidedPairsWarning,
            )
        most = self.more_resamples or study.n_resamples
        if any(self.floors) and not multiplicity.can_reject(most, len(self.table), study.alpha):
            warn(
                f"With {count(len(self.table), 'comparison')} and {most:,} resamples, the most "
                f"there can be, no adjusted p-value from them can reach {study.alpha:g}. Compare "
                f"each arm with one {option('control')}.",
                DataWarning,
            )

    def named(self, names: list[Any]) -> pd.DataFrame:
        """Return the comparisons, with these names for the arms."""
        control = self.study.blocks.control
        table = self.table.copy()
        for column in ("arm1", "arm2"):
            table[column] = [names[arm] for arm in self.table[column]]
        table.attrs["alpha"] = self.study.alpha
        table.attrs["control"] = None if control is None else names[control]
        return table

    def data(self) -> dict[str, Any]:
        study = self.study
        names = study.blocks.names
        table = self.named(names)
        return {
            "comparisons": table.to_dict("records"),
            "ranking": {names[arm]: theta for arm, theta in self.ranking["theta"].items()},
            "cycles": [[names[arm] for arm in cycle] for cycle in self.cycles],
            "control": table.attrs["control"],
            "n_blocks": study.n_blocks,
            "n_clusters": None if study.cluster is None else study.n_units,
            "n_incomplete_blocks": study.n_incomplete,
            "n_run_again": self.n_run_again,
            "n_resamples_again": self.more_resamples,
            "tau": study.horizon,
            "tau_source": study.tau_source,
            "unit": study.unit,
            "better": study.better,
            "confidence_level": study.level,
        }

    def subjects(self) -> list[Item]:
        return [] if self.study.n_incomplete else ["Every block holds every arm."]

    def incomplete_blocks(self) -> list[str]:
        """Say so if some blocks lack an arm."""
        study = self.study
        if not study.n_incomplete:
            return []
        lack = "lacks" if study.n_incomplete == 1 else "lack"
        return [
            f"Of {count(study.n_blocks, 'block')}, {study.n_incomplete:,} {lack} an arm. Each "
            "comparison uses those that hold both of its arms, which is fair only if the gaps are "
            "unrelated to the outcome. It is not fair if the failures were left out."
        ]

    def appendix(self) -> list[Item]:
        words = self.words
        table = self.named(self.study.blocks.names)
        if len(table) > _MOST_ROWS and self.study.blocks.control is None:
            return [f"The {len(table):,} comparisons are in the JSON of this report."]
        rows = [
            [
                f"{row.arm1} against {row.arm2}",
                f"{row.n_pairs:,}",
                estimate_text(row.theta),
                interval_text(row.ci_low, row.ci_high),
                p_value(row.pvalue, at_floor),
                p_value(row.pvalue_holm, at_floor),
            ]
            for row, at_floor in zip(table.itertuples(), self.floors, strict=True)
        ]
        header = ["Comparison", "Pairs", "θ", f"{words.percent} interval", "p", "Holm's p"]
        above = "the first arm did better"
        if self.study.competes_with_harm:
            above = f"the second arm more often had {words.event} first"
        note = (
            f"Above 0.5, {above}. The intervals are not adjusted for the number of comparisons; "
            "only Holm's p is."
        )
        return [Table(f"Comparisons, {words.span}", header, rows, note, "each comparison")]

    def methods(self) -> list[str]:
        study = self.study
        words = self.words
        control = study.blocks.control
        which = "each two arms"
        if control is not None:
            which = f"each arm and {study.blocks.names[control]}"
        found = [
            words.estimand(study.horizon),
            f"We did so for {which}, on the blocks that held both, with the first as treated.",
            *words.competing_rule(),
        ]
        units = "within blocks"
        if study.has_repeats:
            units = "in whole blocks"
            each = (
                "subject of the first arm"
                if study.blocks.layout.set_weight == "treated"
                else "block"
            )
            found.append(
                "Where a block held several subjects or runs of an arm, each met every one of the "
                f"other arm, and each {each} counted once."
            )
        if study.cluster is not None:
            units = f"in whole clusters of {study.cluster}"
        found.append(
            f"{AALEN_JOHANSEN} Each {words.percent} interval inverts a two-sided studentized test "
            f"that swaps the two arms {units}, with up to {study.n_resamples:,} resamples."
        )
        if self.n_run_again:
            found.append(
                f"Those are too few for {count(len(self.table), 'comparison')}, so we repeated "
                f"each test with fewer than {multiplicity.FEW_AS_EXTREME} resamples as extreme "
                f"({self.n_run_again:,} in all) with up to {self.more_resamples:,}."
            )
        return [
            *found,
            "The p-values were adjusted by Holm's (1979) rule, and the intervals were not "
            "adjusted.",
        ]


def _warn_of_each_kind(warnings: list[tuple[str, RTEWarning]]) -> None:
    """Give each comparison's warnings; of a kind that many have, only the first few."""
    by_kind = defaultdict(list)
    for names, warning in warnings:
        wording = re.sub(r"[^A-Za-z]", "", str(warning))[:25]
        by_kind[type(warning), wording].append(f"{names}: {warning}")
    for (category, _), messages in by_kind.items():
        if len(messages) > _MOST_REPEATS:
            more = count(len(messages) - 1, "more comparison")
            messages = [f"{messages[0]} The like holds for {more}."]
        for message in messages:
            warn(message, category)
