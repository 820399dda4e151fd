"""Make as many pairs as the caliper allows, at the smallest total distance.

An *edge* joins a treated subject to a control that it may take. It is stored as one number:
the subject's place × the number of controls + the control's place.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import KDTree

from rte_learn._base.progress import progress_bar
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import MAX_MATCHING_BYTES, option
from rte_learn.matching._space import Limit, Space, on_grid

_ALL_EDGES = 2_000_000  # up to this many allowed pairs, the solver sees them all
_MOST_EDGES = 6_000_000
_FIRST_CANDIDATES = 16  # for each control that a subject may take
_ROUNDS = 5  # in which the candidates are widened
_VALUES = 1 << 20  # in one block of distances
_LONG_JOB = 20_000  # rows, from which progress is shown
_A_MINUTE = 2e8  # of work, as takes_minutes counts it
_BYTES_A_CANDIDATE = 200  # measured at the solver's peak
_BYTES_AN_EDGE = 48


@dataclass(frozen=True, eq=False)
class Stratum:
    """Subjects who agree on the exact columns. Both arms are sorted by logit."""

    treated: Array  # coordinates in which distance is Euclidean
    controls: Array
    treated_logit: Array
    control_logit: Array
    reach: float
    n_controls: int
    # With further limits: which pairs keep them, and some such pairs to fall back on.
    allows: Callable[[Array, Array], Array] | None = None
    greedy: Callable[[], tuple[Array, Array]] | None = None

    @cached_property
    def _window(self) -> tuple[Array, Array]:
        """The controls that each treated subject may take: from the first, up to the second."""
        return _windows(self.treated_logit, self.control_logit, self.reach)

    def match(self) -> tuple[Array, Array]:
        """Return the treated subject and the control of each pair."""
        low, high = self._window
        sizes = high - low
        if sizes.sum() * self.n_controls > _ALL_EDGES:
            return self._match_among_nearest()
        rows = np.repeat(np.arange(len(low)), sizes)
        first_edge = np.cumsum(sizes) - sizes
        place_in_window = np.arange(len(rows)) - first_edge[rows]
        return self._solve(rows, low[rows] + place_in_window)

    def _match_among_nearest(self) -> tuple[Array, Array]:
        """Offer each subject its nearest controls, and more of them where those did not serve."""
        low, high = self._window
        width = len(self.controls)
        has_window = np.flatnonzero(high > low)

        # The sweep's pairs are always on offer, so having few candidates never costs a pair.
        fallback = self._sweep()
        if self.greedy is not None:
            rows, columns = self.greedy()
            fallback = _union(fallback, rows * width + columns)

        n_wanted = np.full(len(low), _FIRST_CANDIDATES * self.n_controls)
        needs_more = has_window
        near = np.empty(0, np.int64)
        for _ in range(_ROUNDS):
            near = _union(near, self._nearest(needs_more, n_wanted))
            rows, columns = self._solve(*np.divmod(_union(near, fallback), width))
            is_near = np.isin(rows * width + columns, near, assume_unique=True)
            needs_more = np.unique(rows[~is_near])
            if self.allows is not None:  # the sweep knows only the caliper
                needs_more = np.union1d(needs_more, np.setdiff1d(has_window, rows))
            n_wanted[needs_more] = np.minimum(4 * n_wanted[needs_more], width)
            n_edges = (len(near) + n_wanted[needs_more].sum()) * self.n_controls
            if not len(needs_more) or n_edges > _MOST_EDGES:
                break
        return rows, columns

    def _sweep(self) -> Array:
        """Return a largest matching's edges. On a line, taking the lowest free control does it."""
        lows, highs = self._window
        windows = list(zip(lows.tolist(), highs.tolist(), strict=True))
        edges = []
        for n_each in {1, self.n_controls}:  # the most treated subjects, and the most pairs
            lowest_free = 0
            for row, (low, high) in enumerate(windows):
                first = max(lowest_free, low)
                taken = range(first, min(first + n_each, high))
                edges += [row * len(self.controls) + column for column in taken]
                lowest_free = max(lowest_free, taken.stop)
        return np.array(edges, np.int64)

    def _nearest(self, rows: Array, n_wanted: Array) -> Array:
        """Return the edges from each row to its nearest controls that the caliper allows."""
        treated = _jittered(self.treated, seed=0)
        controls = _jittered(self.controls, seed=1)
        low, high = self._window

        # Subjects within half a caliper of each other share one tree of controls.
        slabs = np.floor(self.treated_logit[rows] / (self.reach / 2)) if self.reach else low[rows]
        edges = []
        for slab in np.split(rows, np.flatnonzero(np.diff(slabs)) + 1):
            first = low[slab[0]]
            last = high[slab[-1]]
            tree = KDTree(controls[first:last], leafsize=32)
            for count in np.unique(n_wanted[slab]):
                part = slab[n_wanted[slab] == count]
                places = tree.query(treated[part], min(count, last - first))[1]
                found = first + places.reshape(len(part), -1)
                allowed = (low[part, None] <= found) & (found < high[part, None])
                edges.append((part[:, None] * len(controls) + found)[allowed])
        return np.concatenate(edges)

    def _distances(self, rows: Array, columns: Array) -> Array:
        size = max(_VALUES // self.treated.shape[1], 1)
        blocks = []
        for start in range(0, len(rows), size):
            block = slice(start, start + size)
            gaps = self.treated[rows[block]] - self.controls[columns[block]]
            blocks.append(np.linalg.norm(gaps, axis=1))
        return np.concatenate(blocks)

    def _solve(self, rows: Array, columns: Array) -> tuple[Array, Array]:
        """Choose among some edges: as many as possible, and then the least total distance."""
        if self.allows is not None:
            allowed = self.allows(rows, columns)
            rows = rows[allowed]
            columns = columns[allowed]
        if not len(rows):
            return rows, columns
        offered, place = np.unique(columns, return_inverse=True)
        n_treated = len(self.treated)
        k = self.n_controls

        # An edge costs 1 + d / max(d). The solver reads a cost of 0 as no edge, and adding 1 to
        # each changes no choice.
        distance = self._distances(rows, columns)
        cost = 1 + on_grid(distance / (distance.max() or 1))
        costs = sparse.csr_matrix((cost, (rows, place)), (n_treated, len(offered)))

        # Each subject has k copies, and each copy a dummy control of its own. The dummy costs more
        # than any chain of swaps, and twice that for the first copy.
        longest_chain = n_treated * k + 3
        dummy_cost = np.full(n_treated * k, float(longest_chain))
        dummy_cost[:n_treated] *= 2
        graph = sparse.hstack([sparse.vstack([costs] * k), sparse.diags(dummy_cost)], "csr")

        copy, taken = min_weight_full_bipartite_matching(graph)
        is_real = taken < len(offered)
        return copy[is_real].astype(np.int64) % n_treated, offered[taken[is_real]]


def _windows(treated_logit: Array, control_logit: Array, reach: float) -> tuple[Array, Array]:
    """Return the places among the sorted controls between which the caliper holds."""
    low = np.searchsorted(control_logit, treated_logit - reach, "left")
    high = np.searchsorted(control_logit, treated_logit + reach, "right")
    return low, high


def _jittered(points: Array, seed: int) -> Array:
    """Add a faint coordinate, which sends identical subjects to different identical controls."""
    return np.column_stack([points, 1e-4 * np.random.default_rng(seed).random(len(points))])


def _union(one: Array, other: Array) -> Array:
    """Return the sorted distinct edges. NumPy's own hashes them, which is several times slower."""
    edges = np.sort(np.concatenate([one, other]))
    return np.asarray(edges[np.diff(edges, prepend=-1) > 0])


def assign(
    space: Space,
    score: Limit,
    treated: Array,
    n_controls: int,
    greedy: Callable[[], tuple[Array, Array]],
) -> tuple[Array, Array]:
    """Return the treated row and the control's row of each pair.

    ``score`` is the logit with its caliper. ``greedy`` gives pairs that keep the space's limits
    too.
    """
    logit = score.values
    on_a_line = not space.limits and np.array_equal(space.points, logit[:, None])
    place = np.empty(len(logit), np.intp)  # of each row within its stratum's arm
    greedy = cache(greedy)

    def allows(arm1: Array, arm2: Array, rows: Array, columns: Array) -> Array:
        return space.allows(arm1[rows], arm2[columns])

    def greedy_in(stratum: int) -> tuple[Array, Array]:
        takers, taken = greedy()
        inside = space.strata[takers] == stratum
        return place[takers[inside]], place[taken[inside]]

    found = [np.empty((2, 0), np.intp)]
    with progress_bar(None if len(logit) >= _LONG_JOB else False, len(logit), " rows") as bar:
        for arm1, arm2 in _arms_by_stratum(logit, treated, space.strata):
            place[arm1] = np.arange(len(arm1))
            place[arm2] = np.arange(len(arm2))
            if len(arm1) and len(arm2):
                stratum = Stratum(
                    treated=space.points[arm1],
                    controls=space.points[arm2],
                    treated_logit=logit[arm1],
                    control_logit=logit[arm2],
                    reach=score.reach,
                    n_controls=min(n_controls, len(arm2)),
                    allows=partial(allows, arm1, arm2) if space.limits else None,
                    greedy=partial(greedy_in, space.strata[arm1[0]]) if space.limits else None,
                )
                takers, taken = stratum.match()
                if on_a_line:  # many pairings tie there, and the one in order is among them
                    takers = _in_order(takers, logit[arm1])
                    taken = _in_order(taken, logit[arm2])
                found.append(np.array([arm1[takers], arm2[taken]]))
            bar.update(len(arm1) + len(arm2))
    takers, taken = np.hstack(found)
    return takers, taken


def _arms_by_stratum(logit: Array, treated: Array, strata: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each stratum's treated rows and its controls' rows, both sorted by logit."""
    order = np.lexsort((logit, strata))
    for rows in np.split(order, np.flatnonzero(np.diff(strata[order])) + 1):
        yield rows[treated[rows]], rows[~treated[rows]]


def refuse_if_too_large(score: Limit, treated: Array, strata: Array, n_controls: int) -> None:
    """Raise if the solver's graph for some stratum would not fit in memory."""

    def n_bytes(n_candidates: int, k: int) -> int:  # each candidate has an edge to all k copies
        return n_candidates * (_BYTES_A_CANDIDATE + _BYTES_AN_EDGE * k)

    most_candidates = _FIRST_CANDIDATES * n_controls
    if n_bytes(int(treated.sum()) * most_candidates, n_controls) <= MAX_MATCHING_BYTES:
        return
    for arm1, arm2 in _arms_by_stratum(score.values, treated, strata):
        k = min(n_controls, len(arm2))
        low, high = _windows(score.values[arm1], score.values[arm2], score.reach)
        needed = n_bytes(int(np.minimum(high - low, _FIRST_CANDIDATES * k).sum()), k)
        if needed > MAX_MATCHING_BYTES:
            slip = ""
            if n_controls > 1:
                given = option("n_controls", n_controls)
                slip = f"Check {given}: it counts the controls for each treated subject. "
            raise ValueError(
                f"An optimal matching of {len(arm1):,} treated subjects to {len(arm2):,} controls "
                f"would need about {needed / 2**30:,.1f} GB, over the limit of "
                f"{MAX_MATCHING_BYTES / 2**30:g} GB. {slip}{option('method', 'nearest')} needs "
                "little memory."
            )


def takes_minutes(logit: Array, treated: Array, strata: Array, n_controls: int) -> bool:
    """Tell whether the solver will be slow. Its time grows with the treated × those crowded."""
    # Subjects crowd where they want over half of the controls near them: k × odds > ½.
    is_crowded = logit + np.log(n_controls) > np.log(0.5)
    n_treated = np.bincount(strata, treated)
    n_crowded = np.bincount(strata, np.where(is_crowded, 1, 0.03) * treated)
    return bool(n_treated @ n_crowded * n_controls**2 > _A_MINUTE)


def _in_order(chosen: Array, score: Array) -> Array:
    """Sort the chosen rows. Of those with one score, the first are the ones chosen most often."""
    times_chosen = np.bincount(chosen, minlength=len(score))
    order = np.lexsort((-times_chosen, score))
    return np.repeat(np.arange(len(score)), times_chosen[order])
