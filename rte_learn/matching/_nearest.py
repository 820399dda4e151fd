"""Take the closest allowed pair, then the closest of the rest, and so on: at each time in turn.

Rows come in the order that breaks ties. Identical rows are one *site*, so that thousands of ties
cost no more than one row. Each group of treated subjects, one site at one time, keeps a short list
of its nearest sites, and a heap holds the groups by the least distance that they could still have.
"""

import math
from collections.abc import Iterator, Sequence
from heapq import heapify, heappop, heappush, heapreplace
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from rte_learn._base.progress import progress_bar
from rte_learn._base.types import Array
from rte_learn.matching._space import Search, Space

_FIRST, _GROWTH = 4, 3  # the length of a first list, and how much longer the next one is
_AHEAD = 4096  # groups whose lists are fetched together
_VALUES = 1 << 19
_LONG_RUN = 20_000  # treated subjects, from which progress is shown


class Roles(NamedTuple):
    """When each row can be matched."""

    treated_at: Array  # NaN if it never enters as treated
    enter: Array  # it can be a control from this time
    leave: Array  # up to, not including, this one
    person: Array
    only_once: bool = True  # whether a used control is barred from entering as treated

    def take(self, rows: Array) -> "Roles":
        """Return some of the rows."""
        return Roles(
            self.treated_at[rows],
            self.enter[rows],
            self.leave[rows],
            self.person[rows],
            self.only_once,
        )

    @classmethod
    def at_once(cls, treated: Array) -> "Roles":
        """Return the roles in a cohort whose arms are known from the start."""
        n = len(treated)
        return cls(np.where(treated, 0.0, np.nan), np.zeros(n), 1.0 * ~treated, np.arange(n))


class _Controls:
    """The sites that hold controls, and who is free at each."""

    def __init__(self, site: Array, roles: Roles) -> None:
        rows, n_sites = np.flatnonzero(roles.enter < roles.leave), site.max() + 1
        self.opens, self.closes = np.full(n_sites, np.inf), np.full(n_sites, -np.inf)
        np.minimum.at(self.opens, site[rows], roles.enter[rows])
        np.maximum.at(self.closes, site[rows], roles.leave[rows])
        sizes, only = np.bincount(site[rows], minlength=n_sites), np.full(n_sites, -1)
        alone = sizes[site[rows]] == 1
        only[site[rows[alone]]] = rows[alone]
        crowded = rows[~alone]
        self._crowded = crowded[np.lexsort((-roles.enter[crowded], site[crowded]))]
        self._starts = np.append(0, np.cumsum(np.where(sizes > 1, sizes, 0)))
        self._queues: dict[int, tuple[list[int], list[int]]] = {}  # yet to enter, and entered
        self.used = bytearray(len(site))
        # Memory views give Python single values several times faster than arrays do.
        self._only, self._enter, self._leave, self._person = (
            cast(Sequence[Any], values.data)
            for values in (only, roles.enter, roles.leave, roles.person)
        )

    def free_at(self, site: int, now: float) -> int:
        """Return the site's first control that is free now, or −1."""
        row = self._only[site]
        if row >= 0:
            if self.used[self._person[row]]:
                return -1
            return int(row) if self._enter[row] <= now < self._leave[row] else -1
        if site not in self._queues:
            self._queues[site] = (
                self._crowded[self._starts[site] : self._starts[site + 1]].tolist(),
                [],
            )
        waiting, entered = self._queues[site]
        while waiting and self._enter[waiting[-1]] <= now:
            heappush(entered, waiting.pop())
        while entered and (self._leave[entered[0]] <= now or self.used[self._person[entered[0]]]):
            heappop(entered)
        if not (waiting or entered):
            self.closes[site] = -np.inf
        return entered[0] if entered else -1

    def use(self, site: int, row: int) -> None:
        """Take a control."""
        self.used[self._person[row]] = True
        if self._only[site] >= 0:
            self.closes[site] = -np.inf


class _Lists:
    """Each group's nearest open sites, fetched from a search that is renewed as sites close."""

    def __init__(self, space: Space, controls: _Controls, site: Array, time: Array) -> None:
        self._space, self._controls, self._site, self._time = space, controls, site, time
        self._radius, self._gridded = np.zeros(len(site)), False
        self._search: Search | None = None
        self._wasted, self.until = 0, -np.inf
        # For each group, (distance, site) with the nearest last. Site −1 marks what lies beyond.
        self.of: list[list[tuple[float, int]]] = [[] for _ in site]

    def renew(self, now: float) -> None:
        """Search the sites that are open now, and as many again that open next."""
        opens, closes = self._controls.opens, self._controls.closes
        later = opens[(opens > now) & (closes > now)]
        most = max(int(np.sum((opens <= now) & (closes > now))), _AHEAD)
        if now >= self.until:
            self.until = np.partition(later, most)[most] if len(later) > most else np.inf
        sites = np.flatnonzero((opens < self.until) & (closes > now))
        self._search = Search(self._space, sites, self._gridded) if len(sites) else None
        self._wasted = 0

    def fetch(self, groups: Array) -> None:
        """Give each group its next candidates, which are none only if none is left."""
        k, now = _FIRST, float(self._time[groups].min())
        while len(groups) and self._search is not None:
            if k > _FIRST:
                self._wasted += len(groups) * k
            if self._wasted > len(self._search.controls):  # a fresh tree now costs less
                self._gridded = True
                self.renew(now)
            parts = np.array_split(groups, len(groups) * k // _VALUES + 1)
            groups, k = np.concatenate([self._try(part, k) for part in parts]), k * _GROWTH
        for group in groups.tolist():
            self.of[group] = []

    def _try(self, groups: Array, k: int) -> Array:
        """Fill the lists from k neighbours, and return the groups that need more."""
        if self._search is None:
            return groups
        again = []
        for places, sites, distance, radius in self._search.nearest(
            self._site[groups], k, k > _FIRST
        ):
            part = groups[places]
            time, seen = self._time[part, None], self._radius[part, None]
            fits = (self._controls.opens[sites] <= time) & (time < self._controls.closes[sites])
            fits &= (seen <= distance) & (distance < np.inf)
            done = fits.any(axis=1) | np.isinf(radius)
            again.append(part[~done])
            line, distance, sites = np.nonzero(fits)[0], distance[fits], sites[fits]
            order = np.lexsort((-sites, -distance, line))
            entries = list(zip(distance[order].tolist(), sites[order].tolist(), strict=True))
            ends = np.cumsum(fits.sum(axis=1))[done].tolist()
            self._radius[part[done]] = radius[done]
            for group, beyond, first, last in zip(
                part[done].tolist(), radius[done].tolist(), [0, *ends], ends, strict=False
            ):
                self.of[group] = (
                    entries[first:last]
                    if beyond == math.inf
                    else [(beyond, -1), *entries[first:last]]
                )
        return np.concatenate(again)


def _one_round(
    waiting: dict[int, list[int]], now: float, controls: _Controls, lists: _Lists
) -> Iterator[tuple[int, int, int]]:
    """Give each waiting subject one control, closest first. Yield its group, it and the control."""
    heap = [(lists.of[group][-1][0], group) for group in waiting if lists.of[group]]
    heapify(heap)
    spent: set[int] = set()  # the groups whose lists have run out
    while heap:
        bound, group = heap[0]
        own, row = lists.of[group], -1
        while own and own[-1][1] >= 0 and (row := controls.free_at(own[-1][1], now)) < 0:
            own.pop()
        if not own:
            heappop(heap)
        elif own[-1][0] > bound:
            heapreplace(heap, (own[-1][0], group))
            if row < 0:
                spent.add(group)
        elif row < 0:
            lists.fetch(np.array(sorted({group, *spent})))
            spent.clear()
        else:
            controls.use(own[-1][1], row)
            yield group, waiting[group].pop(), row
            if not waiting[group]:
                heappop(heap)


def closest_first(
    space: Space, likeness: Array, roles: Roles, n_controls: int
) -> tuple[Array, Array]:
    """Return the treated row and the control's row of each pair, in order of time.

    ``likeness`` is a hash that identical rows share. It breaks ties between sites.
    """
    _, first, site = np.unique(likeness, return_index=True, return_inverse=True)
    rows = np.flatnonzero(~np.isnan(roles.treated_at))
    rows = rows[np.lexsort((-rows, site[rows], roles.treated_at[rows]))]
    time = roles.treated_at[rows]
    starts = np.flatnonzero(
        (np.diff(time, prepend=-np.inf) > 0) | (np.diff(site[rows], prepend=-1) != 0)
    )
    controls, time = _Controls(site, roles), time[starts]
    lists = _Lists(space.take(first), controls, site[rows[starts]], time)
    members, people, bounds = (
        rows.tolist(),
        roles.person[rows].tolist(),
        [*starts.tolist(), len(rows)],
    )
    moments, pairs, fetched = np.flatnonzero(np.diff(time, prepend=-np.inf)).tolist(), [], 0
    with progress_bar(
        None if len(rows) >= _LONG_RUN else False, len(rows) * n_controls, " pairs"
    ) as bar:
        for begin, end in pairwise([*moments, len(time)]):
            now = float(time[begin])
            if end > fetched:
                if now >= lists.until:
                    lists.renew(now)
                last = max(end, min(begin + _AHEAD, int(np.searchsorted(time, lists.until))))
                lists.fetch(np.arange(max(begin, fetched), last))
                fetched = last
            waiting = {}
            for group in range(begin, end):
                places = range(bounds[group], bounds[group + 1])
                free = [
                    members[i] for i in places if not (roles.only_once and controls.used[people[i]])
                ]
                if free:
                    waiting[group] = free
            for _ in range(n_controls):
                served: dict[int, list[int]] = {}
                for group, row, control in _one_round(waiting, now, controls, lists):
                    served.setdefault(group, []).append(row)
                    pairs.append((row, control))
                    if not len(pairs) % _AHEAD:
                        bar.update(_AHEAD)
                waiting = {group: own[::-1] for group, own in served.items()}
                if not waiting:
                    break
    takers, taken = np.array(pairs, np.intp).reshape(-1, 2).T
    return takers, taken
