"""What was asked about several arms, and the phrases of their report."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rte_learn._analysis.columns import in_clusters
from rte_learn._analysis.study import Setting
from rte_learn._analysis.words import Analysed, Words
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count, joined
from rte_learn._data.pairs import Pairs, resolve_with_sets
from rte_learn._effects.sooner import with_sooner_as_win
from rte_learn._study.blocks import Blocks
from rte_learn._study.flags import COMPETING

_MOST_NAMED = 6  # arms in one sentence


class TwoOfTheArms(NamedTuple):
    """The pairs of one comparison."""

    observed: Pairs  # with the times that describe the event
    pairs: Pairs  # for θ: a win is what the first arm would want
    block: Array  # of each pair


def pair_up(
    blocks: Blocks, arms: tuple[int, int], cluster: Hashable, shorter: bool
) -> TwoOfTheArms:
    """Pair two arms. That is done afresh when needed, since thousands would fill the memory."""
    table, block = blocks.pair_table(*arms)
    observed = resolve_with_sets(table)
    if cluster is not None:
        observed = in_clusters(observed, blocks.unit[block], cluster)
    return TwoOfTheArms(observed, with_sooner_as_win(observed) if shorter else observed, block)


@dataclass(frozen=True, eq=False, kw_only=True)
class SeveralArms(Setting):
    """The blocks, and what `compare_arms` was asked about them."""

    blocks: Blocks
    cluster: Hashable

    def paired(self, first: int, second: int) -> TwoOfTheArms:
        """Return the pairs of two arms."""
        return pair_up(self.blocks, (first, second), self.cluster, self.shorter)

    @cached_property
    def competes(self) -> bool:
        """Whether any subject had a competing event."""
        return bool((self.blocks.members.status == COMPETING).any())

    @cached_property
    def n_blocks(self) -> int:
        """The number of blocks that hold anyone."""
        return int(np.count_nonzero(self.blocks.arms_in_block()))

    @cached_property
    def n_units(self) -> int:
        """The number of independent units: the blocks, or the clusters or chains that hold them."""
        return len(np.unique(self.blocks.unit[self.blocks.block]))

    @cached_property
    def n_incomplete(self) -> int:
        """The number of those that lack an arm."""
        is_complete = self.blocks.arms_in_block() == len(self.blocks.names)
        return self.n_blocks - int(is_complete.sum())

    @property
    def has_repeats(self) -> bool:
        """Whether some block holds several subjects of one arm."""
        return len(self.blocks.arm) > int(self.blocks.arms_in_block().sum())


class ArmWords(Words[SeveralArms]):
    """Phrases for the report on several arms."""

    def first_line(self) -> str:
        """Return what a terminal shows in place of the title."""
        study = self.study
        horizon = "all follow-up" if study.horizon is None else self.time(study.horizon)
        arms = count(len(study.blocks.names), "arm")
        return f"Read {arms} in {count(study.n_blocks, 'block')}. The horizon tau is {horizon}."

    def analysed(self) -> Analysed:
        """Say what the results rest on."""
        blocks = self.study.blocks
        sizes = np.bincount(blocks.arm[blocks.used], minlength=len(blocks.names)).tolist()
        why_fewer = "of subjects with no partner in any comparison"
        return Analysed(dict(zip(blocks.names, sizes, strict=True)), None, why_fewer)

    @property
    def span(self) -> str:
        """How far the comparisons go."""
        horizon = self.study.horizon
        return "over all follow-up" if horizon is None else f"up to {self.moment(horizon)}"

    @property
    def leads_by(self) -> str:
        """What the leader does."""
        if self.study.shorter:
            return f"reaches {self.event} soonest"
        if self.study.competes:
            return f"is least often the first to have {self.event}"
        return f"goes longest without {self.event}"

    def some(self, names: Sequence[str]) -> str:
        """Name a few arms, and count the rest."""
        if len(names) <= _MOST_NAMED:
            return joined(names)
        named = names[: _MOST_NAMED - 1]
        return joined([*named, count(len(names) - len(named), "other arm")])
