"""Each two of several arms, and their ranking."""

from dataclasses import dataclass
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components

from rte_learn._analysis.results import LONG_RUN
from rte_learn._analysis.section import Item, Section
from rte_learn._analysis.study import Setting
from rte_learn._analysis.words import AALEN_JOHANSEN, DOBLER, Analysed, Words
from rte_learn._base.progress import progress_bar
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count, estimate_text, interval_text, joined, option, p_value
from rte_learn._base.warn import holding, release, warn
from rte_learn._core.timeline import unsort
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import fit_of
from rte_learn._effects.horizon import warn_if_few_observed
from rte_learn._effects.sooner import with_sooner_as_win
from rte_learn._inference.base import fit_test, result_row
from rte_learn._report.document import Figure, Paragraph, Table
from rte_learn._study.blocks import Blocks
from rte_learn.exceptions import DataWarning
from rte_learn.plotting._arms import draw_arms

_HOLM = (
    "Holm S. A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics, 1979."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SeveralArms(Setting):
    """The blocks, and the pairs of each comparison by the numbers of its arms."""

    blocks: Blocks
    pairs: dict[tuple[int, int], Pairs]

    @property
    def competes(self) -> bool:
        return next(iter(self.pairs.values())).verdicts

    @property
    def n_blocks(self) -> int:
        return int(self.blocks.holds.any(axis=0).sum())


class ArmWords(Words[SeveralArms]):
    """Phrases for the report on several arms."""

    def first_line(self) -> str:
        study = self.study
        horizon = "all follow-up" if study.horizon is None else self.time(study.horizon)
        arms = count(len(study.blocks.names), "arm")
        return f"Read {arms} in {count(study.n_blocks, 'block')}. The horizon tau is {horizon}."

    def analysed(self) -> Analysed:
        blocks = self.study.blocks
        sizes = np.bincount(blocks.arm[blocks.used], minlength=len(blocks.names)).tolist()
        why = "of subjects with no partner in any comparison"
        return Analysed(dict(zip(blocks.names, sizes, strict=True)), None, why)


class Arms(Section[SeveralArms, ArmWords]):
    """The comparisons. Here an arm is its place in the sorted names."""

    def compute(self) -> None:
        study, rows, self.floors = self.study, [], []
        self.names = names = study.blocks.names
        theta = np.full((len(names), len(names)), np.nan)
        long_run = len(study.pairs) * study.n_blocks * study.n_resamples >= LONG_RUN
        with progress_bar(None if long_run else False, len(study.pairs), "test") as bar:
            for (first, second), pairs in study.pairs.items():
                with holding() as warned:
                    if study.tau_source == "given" and study.horizon is not None:
                        warn_if_few_observed(pairs, study.horizon)
                    test = fit_test(
                        study.new_test(), with_sooner_as_win(pairs) if study.shorter else pairs
                    )
                release(warned, f"{names[first]!r} against {names[second]!r}: ")
                row = result_row(test)
                rows.append({"arm1": first, "arm2": second, "n_pairs": len(pairs), **row})
                theta[first, second], theta[second, first] = row["theta"], 1 - row["theta"]
                self.floors.append(fit_of(test).at_floor)
                bar.update()
        columns = ["arm1", "arm2", "n_pairs", "theta", "se", "ci_low", "ci_high", "pvalue"]
        self.table = pd.DataFrame(rows)[columns]
        self.table["pvalue_holm"] = holm(self.table["pvalue"].to_numpy())
        means = np.nanmean(theta, axis=1)
        if study.blocks.control is not None:
            means = np.nan_to_num(theta[:, study.blocks.control], nan=0.5)
        order = np.argsort(-means.round(12), kind="stable")
        self.ranking, self.cycles = pd.Series(means[order], order), _cycles(theta > 0.5 + 1e-9)
        self.cites += [DOBLER, _HOLM]
        if 2 * len(rows) / (study.n_resamples + 1) > study.alpha and any(self.floors):
            warn(
                f"With {count(len(rows), 'comparison')} and {study.n_resamples:,} resamples, no "
                f"adjusted p-value from them can reach {study.alpha:g}: raise "
                f"{option('n_resamples')}.",
                DataWarning,
            )

    def named(self, names: list[Any]) -> tuple[pd.DataFrame, pd.Series]:
        """Return the comparisons and the ranking, with these names for the arms."""
        control = self.study.blocks.control
        table = self.table.assign(
            **{arm: [names[i] for i in self.table[arm]] for arm in ("arm1", "arm2")}
        )
        table.attrs = {
            "alpha": self.study.alpha,
            "control": None if control is None else names[control],
        }
        index = pd.Index([names[i] for i in self.ranking.index], name="arm", tupleize_cols=False)
        return table, self.ranking.set_axis(index).rename("theta")

    @property
    def n_incomplete(self) -> int:
        """The number of blocks that lack an arm."""
        return self.study.n_blocks - int(self.study.blocks.holds.all(axis=0).sum())

    def data(self) -> dict[str, Any]:
        study, (table, ranking) = self.study, self.named(self.names)
        return {
            "comparisons": table.to_dict("records"),
            "ranking": ranking.to_dict(),
            "cycles": [[self.names[i] for i in cycle] for cycle in self.cycles],
            "control": table.attrs["control"],
            "n_blocks": study.n_blocks,
            "n_incomplete_blocks": self.n_incomplete,
            "tau": study.horizon,
            "tau_source": study.tau_source,
            "unit": study.unit,
            "better": study.better,
            "confidence_level": study.level,
        }

    def opening(self) -> list[Item]:
        study, (table, ranking) = self.study, self.named(self.names)
        does = (
            f"reaches {self.words.event} soonest"
            if study.shorter
            else f"goes longest without {self.words.event}"
        )
        start = (
            "Over all follow-up"
            if study.horizon is None
            else f"Up to {self.words.moment(study.horizon)}"
        )
        control = table.attrs["control"]
        basis = "mean θ against the others" if control is None else f"θ against {control}"
        order = joined(f"{name} ({theta:.3f})" for name, theta in ranking.items())
        shown = int((table["pvalue_holm"] <= study.alpha).sum())
        found: list[Item] = [
            f"{start}, which of {count(len(ranking), 'arm')} {does}? They are compared within "
            f"{count(study.n_blocks, 'block')}. θ is the chance that one arm does better than "
            "another in the same block, with ties counting half; 0.5 would mean no difference.",
            Paragraph(f"By {basis}, the order from the best is {order}.", answer=True),
            f"Of {count(len(table), 'comparison')}, {shown:,} {'shows' if shown == 1 else 'show'} "
            "a "
            f"difference at the {100 * study.alpha:g}% level, by Holm's rule. The order itself is "
            "an estimate, with no test.",
        ]
        for cycle in self.cycles:
            names = [self.names[i] for i in cycle]
            wins = (f"{one} beats {other}" for one, other in pairwise([*names, names[0]]))
            found.append(f"The estimates form a cycle, which no order can show: {joined(wins)}.")
        return [*found, *self.words.horizon_from_data()]

    def subjects(self) -> list[Item]:
        if not self.n_incomplete:
            return ["Every block holds every arm."]
        return [
            f"Of {count(self.study.n_blocks, 'block')}, {self.n_incomplete:,} "
            f"{'lacks' if self.n_incomplete == 1 else 'lack'} an arm. Each "
            "comparison uses those that hold both of its arms, which is fair only if the gaps are "
            "unrelated to the outcome."
        ]

    def results(self) -> list[Item]:
        _study, (table, ranking) = self.study, self.named(self.names)
        rows = [
            [
                f"{row.arm1} against {row.arm2}",
                f"{row.n_pairs:,}",
                estimate_text(row.theta),
                interval_text(row.ci_low, row.ci_high),
                *(p_value(p, at_floor) for p in (row.pvalue, row.pvalue_holm)),
            ]
            for row, at_floor in zip(table.itertuples(), self.floors, strict=True)
        ]
        header = ["Comparison", "Pairs", "θ", f"{self.words.percent} interval", "p", "Holm's p"]
        note = (
            "Above 0.5, the first arm did better. The intervals are not adjusted for the number of "
            "comparisons; only Holm's p is."
        )
        draw, height = partial(draw_arms, table, ranking), 1.9 + 0.36 * len(ranking)
        return [
            Table("Comparisons", header, rows, note, "each comparison"),
            Figure("arms", "the ranking, with θ for each comparison", "", draw, height),
        ]

    def methods(self) -> list[str]:
        study, control = self.study, self.study.blocks.control
        which = "each two arms" if control is None else f"each arm and {self.names[control]}"
        return [
            self.words.estimand(study.horizon),
            f"We did so for {which}, on the blocks that held both, with the first as treated.",
            AALEN_JOHANSEN,
            f"Each {self.words.percent} interval inverts a two-sided studentized test that swaps "
            "the "
            "two "
            f"arms within blocks, with up to {study.n_resamples:,} resamples. The p-values were "
            "adjusted by Holm's (1979) rule, and the intervals were not adjusted.",
        ]


def holm(pvalues: Array) -> Array:
    """Return Holm's adjusted p-values."""
    order = np.argsort(pvalues, kind="stable")
    steps = np.maximum.accumulate(pvalues[order] * np.arange(len(order), 0, -1))
    return unsort(np.minimum(steps, 1), order, len(order))


def _cycles(beats: Array) -> list[list[int]]:
    """Return one cycle from each group of arms that beat each other in a round."""
    found, groups = [], connected_components(beats, connection="strong")[1]
    for group in pd.unique(groups):
        arms = np.flatnonzero(groups == group).tolist()
        try:
            TopologicalSorter({arm: [i for i in arms if beats[i, arm]] for arm in arms}).prepare()
        except CycleError as error:
            found.append(error.args[1][:-1])
    return found
