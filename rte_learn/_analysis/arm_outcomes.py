"""Each of several arms by itself: its counts, and its cumulative incidence of the event."""

import numpy as np

from rte_learn._base.columns import Column
from rte_learn._base.types import Array
from rte_learn._core.arms import one_less_risk
from rte_learn._core.timeline import not_after
from rte_learn._data.times import check_times
from rte_learn._study.blocks import Blocks
from rte_learn._study.flags import CENSORED, COMPETING, EVENT


class ArmOutcomes:
    """The subjects that some comparison used, up to τ or else to the last of their times."""

    def __init__(self, blocks: Blocks, horizon: float | None) -> None:
        self._blocks = blocks
        self._time, clock = check_times(Column.of("time", blocks.members.time))
        self._status = blocks.members.status
        self._subjects = [rows[blocks.used[rows]] for rows in blocks.subjects_of]
        self.end = float(self._time[blocks.used].max()) if horizon is None else horizon
        self._by_end = not_after(self._time, self.end, clock.tolerance)
        self._before_end = ~not_after(self.end, self._time, clock.tolerance)
        self.curves = [self._incidence(rows) for rows in self._subjects]

    def _incidence(self, rows: Array) -> tuple[Array, Array]:
        """Return the times up to the horizon, and Aalen–Johansen's incidence F after each."""
        # As for θ, each block counts once, however many runs it holds.
        block = self._blocks.block[rows]
        weight = 1 / np.bincount(block)[block]
        time = np.minimum(self._time[rows], self.end)
        status = np.where(self._by_end[rows], self._status[rows], CENSORED)
        times, left, _ = one_less_risk(time, status == EVENT, status == COMPETING, weight, None)
        return times, 1 - left

    def row(self, arm: int) -> tuple[int, int, int, int, float, float]:
        """Return the subjects, events, competing events, censored, risk and restricted mean."""
        rows = self._subjects[arm]
        status = self._status[rows]
        n_events = int(np.sum(self._by_end[rows] & (status == EVENT)))
        n_competing = int(np.sum(self._by_end[rows] & (status == COMPETING)))
        n_censored = int(np.sum(self._before_end[rows] & (status == CENSORED)))

        # τ − ∫ F(t) dt = τ − Σ (τ − t)·ΔF(t)
        times, incidence = self.curves[arm]
        mean = np.nan
        if np.isfinite(self.end):
            mean = self.end - float((self.end - times) @ np.diff(incidence, prepend=0))
        return len(rows), n_events, n_competing, n_censored, float(incidence[-1]), mean
