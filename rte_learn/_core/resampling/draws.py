"""Randomization and the bootstrap, in blocks of bounded memory.

The formulas are in docs/method.md, "Randomization" and "The bootstrap". Blocks are fixed by the
data and the number of resamples, never by the number of threads.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed, effective_n_jobs

from rte_learn._base.types import Array
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.resampling import kernels
from rte_learn._core.resampling.stream import LANES, all_flips
from rte_learn._core.resampling.units import Rows

# The work in one block:
_FLIP_WORDS = 1 << 15
_BOOTSTRAP_DRAWS = 1 << 22

# From the number of a block's first resample, and their count, to arrays of their values.
Block = Callable[[int, int], Sequence[Array]]


class Plan(NamedTuple):
    """How many resamples to make, and from which seed."""

    n_resamples: int
    seed: int
    n_jobs: int | None = None


class Resamples(NamedTuple):
    """θ* and its standard error in each resample."""

    theta: Array
    se: Array
    exact: bool = False  # whether every swap was enumerated


def in_blocks(block: Block, width: int, total: int, size: int, n_jobs: int | None) -> Array:
    """Return ``width`` values for each of ``total`` resamples, from blocks of ``size``."""
    results = np.empty((width, total))
    is_stopped = False

    def fill(firsts: range) -> None:
        for first in firsts:
            if is_stopped:
                return
            found = block(first, min(size, total - first))
            for row, values in zip(results, found, strict=True):
                row[first : first + size] = values

    firsts = range(0, total, size)
    if n_jobs in (None, 1) or len(firsts) == 1:
        fill(firsts)
        return results
    n_threads = min(effective_n_jobs(n_jobs), len(firsts))
    parallel = Parallel(n_threads, prefer="threads", require="sharedmem")
    try:
        parallel(delayed(fill)(firsts[thread::n_threads]) for thread in range(n_threads))
    finally:
        is_stopped = True  # Ctrl-C reaches only the main thread, and joblib cannot end the others
    return results


def flip_in_blocks(
    evaluate: Callable[[Array], Sequence[Array]], width: int, n_units: int, plan: Plan, cost: int
) -> tuple[Array, bool]:
    """Return ``width`` values for each set of coin flips, and whether those were all there are.

    There is a coin for each of ``n_units`` units. ``evaluate`` takes words of flips, as `stream`
    makes them, and needs about ``cost`` steps for a resample.
    """
    exact = n_units < plan.n_resamples.bit_length()  # 2^m ≤ n_resamples
    n_resamples = 2**n_units if exact else plan.n_resamples
    random_words = kernels.best().random_words
    seed = np.uint64(plan.seed)

    def block(first: int, count: int) -> Sequence[Array]:
        first_word = first // LANES
        n_words = math.ceil(count / LANES)
        if exact:
            words = all_flips(first_word, n_words, n_units)
        else:
            words = random_words(seed, first_word, n_words, n_units)
        return [values[:count] for values in evaluate(words)]

    size = LANES * max(_FLIP_WORDS // max(cost, LANES), 1)
    return in_blocks(block, width, n_resamples, size, plan.n_jobs), exact


def _theta_and_se(net: Array, variance: Array) -> tuple[Array, Array]:
    """Turn A and V, in place, into θ = (1 + A)/2 and se = √V/2."""
    net += 1
    net *= 0.5
    np.sqrt(variance, out=variance)
    variance *= 0.5
    return net, variance


def flip_scores(scores: Array, plan: Plan) -> tuple[Array, bool]:
    """Return Σ ±Δ for each row of scores under the same flips, and whether those were all."""
    terms = scores[:, scores.any(axis=0)]
    # Sorted by their contents, the pairs meet the same coins in any order of the table.
    terms = np.sort(terms) if len(terms) == 1 else terms.take(np.lexsort(terms), axis=1)
    n_terms = terms.shape[1]
    rows = [np.ascontiguousarray(row) for row in terms]
    no_penalty = np.zeros(n_terms)
    flip_sums = kernels.best().flip_sums

    def evaluate(words: Array) -> Sequence[Array]:
        return [flip_sums(words, row, no_penalty, 0.0)[0] for row in rows]

    return flip_in_blocks(evaluate, len(rows), n_terms, plan, cost=n_terms)


def randomize(fit: AalenJohansen, plan: Plan) -> Resamples:
    """Swap win and loss in each decided pair, or in each group, with probability ½."""
    if fit.outcomes.weight is None and fit.outcomes.group is None:
        return _randomize_plain(fit, plan)
    return _randomize_weighted(fit, plan)


def _randomize_plain(fit: AalenJohansen, plan: Plan) -> Resamples:
    """Randomize by Greenwood's formula, in a form of which a swap changes only R.

    An event has the mass m, the sign s and Y at risk, and R is Σ m·s from it onwards, with the
    tail's part R₀. With Y′ at risk at the event before it, and Y″ at the last event,

        A = R at the first event
        V = Σ(m·s)² + R₀²/(Y″ − 1) − Σ penalty·R²,    penalty = 1/Y − 1/(Y′ − 1)
    """
    sign = fit.outcomes.sign
    limit = fit.limit
    decided = np.flatnonzero(sign)
    tail_net = fit.tail_sign * float(limit.left)
    inverse_beyond = np.append(0.0, 1 / np.maximum(limit.at_risk - 1, 1))  # 0 before any event
    event_penalty = 1 / limit.at_risk - inverse_beyond[:-1]

    # A tie has the R of the next decided pair, or else of the tail, so their penalties add up.
    next_decided = np.searchsorted(decided, np.arange(len(sign)))
    pooled = np.bincount(next_decided, event_penalty, minlength=len(decided) + 1).astype(float)
    decided_penalty = pooled[:-1]
    tail_penalty = pooled[-1]

    # The kernel builds R from the last pair to the first.
    term = (limit.mass * sign)[decided[::-1]]
    penalty = decided_penalty[::-1].copy()
    constant = float(np.sum(term * term) + tail_net**2 * (inverse_beyond[-1] - tail_penalty))
    flip_sums = kernels.best().flip_sums

    def evaluate(words: Array) -> tuple[Array, Array]:
        net, squares = flip_sums(words, term, penalty, tail_net)
        variance = np.subtract(constant, squares, out=squares)
        variance[variance < 1e-11 * abs(constant)] = 0.0  # all that is left is rounding
        return _theta_and_se(net, variance)

    (theta, se), exact = flip_in_blocks(evaluate, 2, len(term), plan, cost=len(term))
    return Resamples(theta, se, exact)


def _randomize_weighted(fit: AalenJohansen, plan: Plan) -> Resamples:
    """Randomize with the variance from the units' influence values."""
    rows = Rows.of(fit)
    moments = kernels.best().units.swap_units(rows, fit.limit)

    def evaluate(words: Array) -> tuple[Array, Array]:
        return _theta_and_se(*moments(words))

    (theta, se), exact = flip_in_blocks(evaluate, 2, rows.n_coins, plan, cost=len(rows.unit) // 4)
    return Resamples(theta, se, exact)


def bootstrap(fit: AalenJohansen, plan: Plan) -> Resamples:
    """Draw pairs, or whole groups, with replacement."""
    data = fit.outcomes
    best = kernels.best()
    seed: Any = np.uint64(plan.seed)
    n_rows = len(data.time)
    events = data.events.astype(np.int64, copy=False)

    def draw_pairs(first: int, count: int) -> tuple[Array, Array]:
        return best.bootstrap(seed, first, count, events, data.sign, n_rows, fit.tail_sign)

    is_plain = data.weight is None and data.group is None
    moments = draw_pairs if is_plain else best.units.draw_units(seed, Rows.of(fit))

    def block(first: int, count: int) -> tuple[Array, Array]:
        return _theta_and_se(*moments(first, count))

    size = LANES * max(_BOOTSTRAP_DRAWS // (n_rows * LANES), 1)
    theta, se = in_blocks(block, 2, plan.n_resamples, size, plan.n_jobs)
    return Resamples(theta, se)
