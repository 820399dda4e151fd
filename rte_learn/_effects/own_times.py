"""Each member's own time on the first outcome, also where a table holds verdicts."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rte_learn._base.columns import Column
from rte_learn._base.types import Array, Tau
from rte_learn._core.causes import LOSS, WIN, Sample, classify
from rte_learn._core.timeline import not_after
from rte_learn._data.pairs import Pairs
from rte_learn._data.tables import OWN_COLUMNS, find_column, holds_sooner_verdicts
from rte_learn._data.times import check_times
from rte_learn._effects.horizon import arrays, horizon_of, is_auto

_EVENT = 1
_COMPETING = 2


class OwnTimes(NamedTuple):
    """Pairs in which a competing event censors, and where that happened."""

    pairs: Pairs
    competing: Array  # of shape (2, n)

    @classmethod
    def plain(cls, pairs: Pairs) -> "OwnTimes":
        """Return pairs whose times are the members' own, with no competing event."""
        return cls(pairs, np.zeros((2, len(pairs)), bool))

    @property
    def events(self) -> Array:
        """Whether each member had the event itself, in the shape (2, n)."""
        return np.array([self.pairs.event1, self.pairs.event2])

    @property
    def any_event(self) -> Sample:
        """The pairs with an event of either kind as the event. One at the horizon counts."""
        first, second = self.events | self.competing
        return arrays(self.pairs)._replace(event1=first, event2=second, includes_tau=True)


def has_own_times(pairs: Pairs) -> bool:
    """Tell whether the arms can be compared on their members' own times."""
    kept = all(find_column(pairs.table, name) is not None for name in OWN_COLUMNS)
    return not pairs.crossed and (kept or not pairs.verdicts)


def own_times_of(pairs: Pairs, user: str) -> OwnTimes:
    """Return the members' own times, or raise if the table has lost them."""
    if pairs.crossed:
        pairs.require_own_times(user)
    if not pairs.verdicts:
        return OwnTimes.plain(pairs)
    if holds_sooner_verdicts(pairs.table):
        raise ValueError(
            f"{user} needs each member's own time, but a table from sooner_wins holds only the "
            "pair's verdict. Pass the table that sooner_wins was given."
        )
    if not has_own_times(pairs):
        raise ValueError(
            f"{user} needs each member's own time, but a table with decided_by holds only the "
            "pair's verdict. Keep them with own_times=True, in the call that made the table."
        )
    return pairs.once("own times", lambda: _read(pairs))


def own_horizon(pairs: Pairs, tau: Tau) -> float | None:
    """Return the horizon for own times, which unlike verdicts hold for any."""
    if tau is None or is_auto(tau):
        return horizon_of(pairs, tau)
    return pairs.clock.horizon(tau)


def _read(pairs: Pairs) -> OwnTimes:
    """Read and check the own_ columns of a table of verdicts."""
    times1, codes1, times2, codes2 = (
        Column.of(f"column {name!r}", find_column(pairs.table, name)) for name in OWN_COLUMNS
    )
    time1, clock1 = check_times(times1)
    time2, clock2 = check_times(times2)
    own_clock = clock1.shared_with(clock2, "The own times")
    status1 = _status(codes1)
    status2 = _status(codes2)
    own = replace(
        pairs,
        time1=time1,
        event1=status1 == _EVENT,
        time2=time2,
        event2=status2 == _EVENT,
        clock=pairs.clock.shared_with(own_clock, "The times"),
        verdicts=False,
        horizon=None,
    )
    times1.refuse(
        _contradicts(own, pairs),
        "own times that do not give the pair's verdict",
        "If the arms were swapped or the times rescaled, do the same to the own_ columns.",
    )
    return OwnTimes(own, np.array([status1, status2]) == _COMPETING)


def _status(column: Column) -> Array:
    codes = column.finite()
    advice = "Use 0 for censoring, 1 for the event and 2 for a competing one."
    column.refuse(~np.isin(codes, (0, _EVENT, _COMPETING)), "other codes than 0, 1 and 2", advice)
    return codes


def _contradicts(own: Pairs, verdicts: Pairs) -> Array:
    """Tell where the own times end a pair at another time, or give it another winner."""
    own_end, own_cause = classify(arrays(own), verdicts.horizon)
    end, cause = classify(arrays(verdicts), verdicts.horizon)
    same_end = not_after(np.maximum(own_end, end), np.minimum(own_end, end), own.clock.tolerance)
    other_winner = np.isin(own_cause, (WIN, LOSS)) & (own_cause != cause)
    return np.asarray(~same_end | other_winner)
