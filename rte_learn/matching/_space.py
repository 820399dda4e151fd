"""Who may be matched to whom, and a search for each subject's nearest allowed partners."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rte_learn._base.types import Array
from rte_learn._core.resampling.stream import word_at

_GRID = 2.0**-26
_GRIDDED = 2  # limits that the tree knows; each doubles its size
_SCANNED = 4  # a window of up to this many times k candidates is scanned, not searched


def on_grid(values: Array) -> Array:
    """Round far more coarsely than a processor errs, so that its errors decide no tie."""
    return np.asarray(np.round(values / _GRID) * _GRID)


def _tree(places: Array) -> KDTree:
    return KDTree(places, leafsize=24, balanced_tree=False, compact_nodes=False)


class Limit(NamedTuple):
    """Partners' values may differ by at most ``reach``, which is above 0."""

    values: Array
    reach: float


def _looseness(limit: Limit) -> float:
    """Return a limit's reach in standard deviations, from a sample of its values."""
    return float(limit.reach / (limit.values[::16].std() or 1))


class Space(NamedTuple):
    """Each row's place: coordinates in which distance is Euclidean, its stratum, and limits."""

    points: Array
    strata: Array
    limits: list[Limit]

    def take(self, rows: Array) -> "Space":
        """Return some of the rows."""
        limits = [Limit(values[rows], reach) for values, reach in self.limits]
        return Space(self.points[rows], self.strata[rows], limits)

    def allows(self, one: Array, other: Array) -> Array:
        """Tell which pairs of rows of one stratum keep every limit."""
        allowed = np.ones(np.broadcast_shapes(one.shape, other.shape), bool)
        for values, reach in self.limits:
            allowed &= np.abs(values[one] - values[other]) <= reach
        return allowed


class Search:
    """One k-d tree of some controls, in which a subject sees only those near it in the limits.

    Each limit cuts the space into slabs of twice its reach, and a control stands in the two that
    it could serve. A further coordinate keeps the slabs and strata far apart.
    """

    def __init__(self, space: Space, controls: Array, gridded: bool) -> None:
        self._space = space
        self.controls = controls
        self._limits = sorted(space.limits, key=_looseness)
        self._gridded = self._limits[:_GRIDDED] if gridded else []
        # No two points within a cell are this far apart.
        self._far = 2 * float(np.abs(space.points).max()) * np.sqrt(space.points.shape[1]) + 1

        shifts = list(product((-0.5, 0.5), repeat=len(self._gridded)))
        cells = np.concatenate([self._cells(controls, shift) for shift in shifts])
        cell_numbers, known = pd.factorize(cells)
        self._known = pd.Index(known)
        self._rows = np.tile(controls, len(shifts))
        self._tree = _tree(self._places(self._rows, cell_numbers))

    def _places(self, rows: Array, cell_numbers: Array) -> Array:
        return np.column_stack([self._space.points[rows], 2 * self._far * cell_numbers])

    def _cells(self, rows: Array, shifts: Sequence[float]) -> Array:
        """Return a hash of each row's stratum and slabs."""
        cells = self._space.strata[rows].astype(np.uint64)
        for (values, reach), shift in zip(self._gridded, shifts, strict=True):
            slabs = np.floor(values[rows] / (2.001 * reach) + shift).astype(np.int64)
            cells = word_at(word_at(np.uint64(1), cells), slabs.view(np.uint64))
        return cells

    @cached_property
    def _line(self) -> tuple[Array, Array]:
        """The controls in order of stratum and of the tightest limit, and their keys."""
        keys = self._key(self.controls, 0)
        order = np.argsort(keys)
        return self.controls[order], keys[order]

    def _key(self, rows: Array, side: float) -> Array:
        """Complex numbers sort by their real part, and then by their imaginary one."""
        values, reach = self._limits[0]
        return np.asarray(self._space.strata[rows] + 1j * (values[rows] + side * 1.001 * reach))

    def nearest(
        self, rows: Array, k: int, scan: bool
    ) -> Iterator[tuple[Array, Array, Array, Array]]:
        """Yield places in ``rows``, candidates, their distances, and the radius searched whole.

        A distance is infinite where there is no allowed candidate.
        """
        is_scanned = np.zeros(len(rows), bool)
        if scan and self._limits:  # most neighbours failed: perhaps hardly any is allowed
            _, keys = self._line
            low = np.searchsorted(keys, self._key(rows, -1))
            high = np.searchsorted(keys, self._key(rows, 1))
            is_scanned = high - low <= _SCANNED * k
            found, distance = self._scan(rows[is_scanned], low[is_scanned], high[is_scanned])
            yield np.flatnonzero(is_scanned), found, distance, np.full(len(found), np.inf)

        rest = np.flatnonzero(~is_scanned)
        cells = self._cells(rows[rest], [0] * len(self._gridded))
        places = self._places(rows[rest], self._known.get_indexer(cells))
        # Neighbours read the same leaves, so it is faster to ask for them in turn.
        order = _tree(places).indices
        rest = rest[order]
        distance, found = self._tree.query(
            places[order], range(1, k + 1), distance_upper_bound=self._far
        )
        found = self._rows[np.minimum(found, len(self._rows) - 1)]
        distance = on_grid(distance)
        radius = distance[:, -1].copy()
        # Others may tie with the last, so only those before it are sure.
        is_sure = distance < radius[:, None]
        distance[~(is_sure & self._space.allows(rows[rest, None], found))] = np.inf
        yield rest, found, distance, radius

    def _scan(self, rows: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """Return every control in each row's window of the line, and the distances."""
        line, _ = self._line
        points = self._space.points
        width = max((high - low).max(initial=0), 1)
        places = low[:, None] + np.arange(width)
        found = line[np.minimum(places, len(line) - 1)]
        distance = on_grid(np.linalg.norm(points[found] - points[rows[:, None]], axis=2))
        in_window = places < high[:, None]
        distance[~(in_window & self._space.allows(rows[:, None], found))] = np.inf
        return found, distance
