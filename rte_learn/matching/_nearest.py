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

_FIRST = 4  # the length of a first list
_GROWTH = 3  # how much longer the next one is
_AHEAD = 4096  # groups whose lists are fetched together
_VALUES = 1 << 19
_LONG_JOB = 20_000  # treated subjects, from which progress is shown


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


def _view(values: Array) -> Sequence[Any]:
    """Return a memory view, which gives Python single values several times faster."""
    return cast(Sequence[Any], values.data)


class _Controls:
    """The sites that hold controls, and who is free at each."""

    def __init__(self, site: Array, roles: Roles) -> None:
        rows = np.flatnonzero(roles.enter < roles.leave)
        n_sites = site.max() + 1
        # A site is open from its first control's entry until its last control leaves.
        self.opens = np.full(n_sites, np.inf)
        self.closes = np.full(n_sites, -np.inf)
        np.minimum.at(self.opens, site[rows], roles.enter[rows])
        np.maximum.at(self.closes, site[rows], roles.leave[rows])

        # Most sites hold one control. The others' rows are kept by site, the last to enter first.
        sizes = np.bincount(site[rows], minlength=n_sites)
        is_alone = sizes[site[rows]] == 1
        alone = rows[is_alone]
        only = np.full(n_sites, -1)
        only[site[alone]] = alone
        crowded = rows[~is_alone]
        self._crowded = crowded[np.lexsort((-roles.enter[crowded], site[crowded]))]
        self._starts = np.append(0, np.cumsum(np.where(sizes > 1, sizes, 0)))
        self._queues: dict[int, tuple[list[int], list[int]]] = {}  # yet to enter, and entered
        self.used = bytearray(len(site))
        self._only = _view(only)
        self._enter = _view(roles.enter)
        self._leave = _view(roles.leave)
        self._person = _view(roles.person)

    def free_at(self, site: int, now: float) -> int:
        """Return the site's first control that is free now, or −1."""
        row = self._only[site]
        if row >= 0:
            if self.used[self._person[row]]:
                return -1
            return int(row) if self._enter[row] <= now < self._leave[row] else -1
        if site not in self._queues:
            rows = self._crowded[self._starts[site] : self._starts[site + 1]]
            self._queues[site] = rows.tolist(), []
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
        self._space = space
        self._controls = controls
        self._site = site
        self._time = time
        self._radius = np.zeros(len(site))  # within which each group has seen every site
        self._gridded = False
        self._search: Search | None = None
        self._wasted = 0  # neighbours asked for in vain, since the search was made
        self._until = -np.inf  # the search holds the sites that open before this
        self._n_fetched = 0
        # For each group, (distance, site) with the nearest last. Site −1 marks what lies beyond.
        self.of: list[list[tuple[float, int]]] = [[] for _ in site]

    def prepare(self, begin: int, end: int, now: float) -> None:
        """Make sure that the groups of one time have lists, and fetch later ones with them."""
        if end <= self._n_fetched:
            return
        if now >= self._until:
            self._renew(now)
        n_served_by_search = int(np.searchsorted(self._time, self._until))
        last = max(end, min(begin + _AHEAD, n_served_by_search))
        self.fetch(np.arange(max(begin, self._n_fetched), last))
        self._n_fetched = last

    def _renew(self, now: float) -> None:
        """Search the sites that are open now, and as many again that open next."""
        opens = self._controls.opens
        closes = self._controls.closes
        later = opens[(opens > now) & (closes > now)]
        most = max(int(np.sum((opens <= now) & (closes > now))), _AHEAD)
        if now >= self._until:
            self._until = np.partition(later, most)[most] if len(later) > most else np.inf
        sites = np.flatnonzero((opens < self._until) & (closes > now))
        self._search = Search(self._space, sites, self._gridded) if len(sites) else None
        self._wasted = 0

    def fetch(self, groups: Array) -> None:
        """Give each group its next candidates, which are none only if none is left."""
        k = _FIRST
        now = float(self._time[groups].min())
        while len(groups) and self._search is not None:
            if k > _FIRST:
                self._wasted += len(groups) * k
            if self._wasted > len(self._search.controls):  # a fresh tree now costs less
                self._gridded = True
                self._renew(now)
            parts = np.array_split(groups, len(groups) * k // _VALUES + 1)
            groups = np.concatenate([self._try(part, k) for part in parts])
            k = k * _GROWTH
        for group in groups.tolist():
            self.of[group] = []

    def _try(self, groups: Array, k: int) -> Array:
        """Fill the lists from k neighbours, and return the groups that need more."""
        if self._search is None:
            return groups
        again = []
        found = self._search.nearest(self._site[groups], k, scan=k > _FIRST)
        for places, sites, distance, radius in found:
            part = groups[places]
            time = self._time[part, None]
            is_open = (self._controls.opens[sites] <= time) & (time < self._controls.closes[sites])
            is_new = (self._radius[part, None] <= distance) & (distance < np.inf)
            fits = is_open & is_new
            done = fits.any(axis=1) | np.isinf(radius)
            self._store(part[done], sites[done], distance[done], fits[done], radius[done])
            again.append(part[~done])
        return np.concatenate(again)

    def _store(
        self, groups: Array, sites: Array, distance: Array, fits: Array, radius: Array
    ) -> None:
        """Make each group's list from those of its row of sites that fit."""
        owner = np.nonzero(fits)[0]
        distance = distance[fits]
        sites = sites[fits]
        order = np.lexsort((-sites, -distance, owner))
        entries = list(zip(distance[order].tolist(), sites[order].tolist(), strict=True))
        bounds = pairwise([0, *np.cumsum(fits.sum(axis=1)).tolist()])

        self._radius[groups] = radius
        each = zip(groups.tolist(), radius.tolist(), bounds, strict=True)
        for group, beyond, (first, last) in each:
            own = entries[first:last]
            self.of[group] = own if beyond == math.inf else [(beyond, -1), *own]


def _one_round(
    waiting: dict[int, list[int]], now: float, controls: _Controls, lists: _Lists
) -> Iterator[tuple[int, int, int]]:
    """Give each waiting subject one control, closest first. Yield its group, it and the control."""
    heap = [(lists.of[group][-1][0], group) for group in waiting if lists.of[group]]
    heapify(heap)
    spent: set[int] = set()  # the groups whose lists have run out
    while heap:
        bound, group = heap[0]
        own = lists.of[group]
        control = -1
        while own:  # drop the nearest sites until one has a free control, or the list ends
            distance, site = own[-1]
            if site < 0:
                break
            control = controls.free_at(site, now)
            if control >= 0:
                break
            own.pop()

        if not own:
            heappop(heap)
        elif distance > bound:  # another group may now be closer
            heapreplace(heap, (distance, group))
            if control < 0:
                spent.add(group)
        elif control < 0:
            lists.fetch(np.array(sorted({group, *spent})))
            spent.clear()
        else:
            controls.use(site, control)
            yield group, waiting[group].pop(), control
            if not waiting[group]:
                heappop(heap)


def closest_first(
    space: Space, likeness: Array, roles: Roles, n_controls: int
) -> tuple[Array, Array]:
    """Return the treated row and the control's row of each pair, in order of time.

    ``likeness`` is a hash that identical rows share. It breaks ties between sites.
    """
    _, first_of_site, site = np.unique(likeness, return_index=True, return_inverse=True)
    treated = np.flatnonzero(~np.isnan(roles.treated_at))
    treated = treated[np.lexsort((-treated, site[treated], roles.treated_at[treated]))]
    is_new_time = np.diff(roles.treated_at[treated], prepend=-np.inf) > 0
    is_new_site = np.diff(site[treated], prepend=-1) != 0
    group_starts = np.flatnonzero(is_new_time | is_new_site)
    first_of_group = treated[group_starts]
    group_time = roles.treated_at[first_of_group]
    time_starts = np.flatnonzero(is_new_time[group_starts])  # among the groups

    controls = _Controls(site, roles)
    lists = _Lists(space.take(first_of_site), controls, site[first_of_group], group_time)
    members = treated.tolist()
    people = roles.person[treated].tolist()
    bounds = [*group_starts.tolist(), len(treated)]

    pairs = []
    shows_progress = None if len(treated) >= _LONG_JOB else False
    with progress_bar(shows_progress, len(treated) * n_controls, " pairs") as bar:
        for begin, end in pairwise([*time_starts.tolist(), len(group_time)]):
            now = float(group_time[begin])
            lists.prepare(begin, end, now)
            waiting = {}
            for group in range(begin, end):
                places = range(bounds[group], bounds[group + 1])
                free = [
                    members[i] for i in places if not (roles.only_once and controls.used[people[i]])
                ]
                if free:
                    waiting[group] = free

            # Only those who got a control in one round take part in the next.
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
