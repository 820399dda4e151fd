"""What a pair table remembers of its reading. It is only shown, and changes no number."""

import copy
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

_KEY = "rte_learn"
_MARKED_ROWS = 100


@dataclass
class Log:
    """What a reader of the results should know about how the table was read."""

    source: str | None = None
    rows: int = 0
    left_out: list[tuple[int, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    labels: tuple[str, str] | None = None
    unit: str | None = None
    # For a column of numbers, how each was written where that differs, as with 1.50 and NA.
    written: dict[str, list[tuple[str, str]]] = field(default_factory=dict)
    chosen_tau: bool = False  # whether the data chose the table's own horizon
    shared_clock: bool = False  # whether times count from when both members were observed
    wide: bool = False  # whether a row is a pair, and not a subject
    matched: bool = False  # whether a matcher made the pairs
    entered_twice: int = 0  # subjects who were a control, and later treated
    settled: list[str] = field(default_factory=list)  # columns said to have no other codes
    n_pairs: int = 0
    marks: list[int] = field(default_factory=list)  # hashes by which the times are recognized

    def leave_out(self, count: Any, reason: str) -> None:
        """Record rows that the analysis does not use."""
        if count:
            self.left_out.append((int(count), reason))

    def attach(self, table: pd.DataFrame) -> pd.DataFrame:
        """Store this in the table's ``attrs``, as plain data that any format can save."""
        self.n_pairs = len(table)
        self.marks = [_whole_hash(table), *_row_hashes(table, _MARKED_ROWS)]
        table.attrs[_KEY] = asdict(self)
        return table

    def describes(self, table: pd.DataFrame) -> bool:
        """Tell whether this is the record of these very pairs."""
        return (
            bool(self.marks) and self.n_pairs == len(table) and self.marks[0] == _whole_hash(table)
        )

    @classmethod
    def of(cls, table: object) -> "Log":
        """Return what a table remembers, less what its user's changes have made untrue."""
        if not isinstance(table, pd.DataFrame) or _KEY not in table.attrs:
            return cls()
        stored = copy.deepcopy(table.attrs[_KEY])
        log = cls(**{name: stored[name] for name in asdict(cls()) if name in stored})
        if not log.describes(table) and set(log.marks).isdisjoint(_row_hashes(table)):
            log.labels = log.unit = None  # the arms may have been swapped, or the times rescaled
        return log


def _times(table: pd.DataFrame) -> pd.DataFrame | None:
    if any(list(table).count(name) != 1 for name in ("time1", "time2")):
        return None
    return pd.DataFrame({name: table[name].to_numpy() for name in ("time1", "time2")}, table.index)


def _whole_hash(table: pd.DataFrame) -> int:
    """Return a hash of all the times, in any order of the rows."""
    times = _times(table)
    if times is None:
        return -1
    hashes = pd.util.hash_pandas_object(times, index=False).to_numpy()
    return int((hashes >> np.uint64(32)).sum())  # shortened, so that the sum cannot overflow


def _row_hashes(table: pd.DataFrame, most: int | None = None) -> list[int]:
    """Return a hash for each labelled row that a swap would change, or for some evenly spread."""
    times = _times(table)
    if times is None:
        return []
    rows = np.flatnonzero(times["time1"].to_numpy() != times["time2"].to_numpy())
    if not len(rows):
        rows = np.arange(len(times))
    step = len(rows) // most + 1 if most else 1
    hashes = pd.util.hash_pandas_object(times.iloc[rows[::step]]).to_numpy()
    return list((hashes >> np.uint64(12)).tolist())  # shortened to what a float holds exactly


def was_read(table: object) -> bool:
    """Tell whether a table came through a reader, which has checked it."""
    return isinstance(table, pd.DataFrame) and _KEY in table.attrs
