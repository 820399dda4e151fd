"""Each arm's mean θ over its comparisons, with influence values summed by block."""

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.causes import renumber
from rte_learn._core.estimate import Estimate
from rte_learn._study.blocks import Blocks


class MeanTheta:
    """The running sums of one arm, which hold a value for each of its blocks."""

    def __init__(self, blocks: Blocks, arm: int) -> None:
        self._blocks = np.unique(blocks.block[blocks.subjects_of[arm]])
        self._unit = blocks.unit[self._blocks]
        self._influence = np.zeros(len(self._blocks))
        self._used = np.zeros(len(self._blocks), bool)
        self._thetas: list[float] = []
        self._widenings: list[float] = []

    def add(self, theta: float, influence: Array, widening: float, block: Array) -> None:
        """Take θ against one more arm, with each pair's influence and block."""
        place = np.searchsorted(self._blocks, block)
        self._influence += np.bincount(place, influence, len(self._blocks))
        self._used[place] = True
        self._thetas.append(theta)
        self._widenings.append(widening)

    def estimate(self) -> Estimate:
        """Return the mean. Its influence is the mean of the comparisons' own."""
        used = self._used
        return Estimate(
            float(np.mean(self._thetas)),
            self._influence[used] / len(self._thetas),
            renumber(self._unit[used]),
            np.ones(used.sum(), bool),
            float(np.mean(self._widenings)),
        )
