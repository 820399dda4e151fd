"""Twins of the kernels in `kernels_numpy`, written as loops for Numba to compile.

The formulas are in docs/method.md, "Randomization" and "The bootstrap". Several resamples go side
by side, each in a *lane* of the innermost loop, so that the compiler can vectorize it.

A loop fills arrays that it is given, and returns nothing. To return an array Numba runs Python
code, in which a pending Ctrl-C would turn into a SystemError.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.resampling.stream import LANES, word_at

_BOOTSTRAP_LANES = 32

# One example of each type of argument, from which a loop's signature is made.
SEED = np.uint64(0)
WORDS = np.empty((1, 1), np.uint64)
NUMBERS = np.empty(1)
INDICES = np.empty(1, np.int64)


def words_loop(seed: int, start: int, words: Array) -> None:
    """Fill ``words`` from the random stream, beginning at the position ``start``."""
    flat = words.reshape(words.size)
    for i in range(len(flat)):
        flat[i] = word_at(seed, np.uint64(start + i))


def flip_loop(words: Array, term: Array, penalty: Array, start: float, out: Array) -> None:
    """Put R = start + Σ ±term in ``out[0]``, and Σ penalty·R² along the way in ``out[1]``.

    Bit l of ``words[block, j]`` flips term j in resample 64·block + l.
    """
    n_blocks, n_terms = words.shape
    running_sum = np.empty(LANES)
    penalty_sum = np.empty(LANES)
    lane_bit = np.uint64(1) << np.arange(LANES).astype(np.uint64)
    n_lanes = len(lane_bit)  # not a constant, which the compiler would unroll and not vectorize
    for block in range(n_blocks):
        running_sum[:] = start
        penalty_sum[:] = 0.0
        # Four terms at a time, so that the sums go through memory a quarter as often.
        for j in range(0, n_terms - 3, 4):
            flips = words[block, j], words[block, j + 1], words[block, j + 2], words[block, j + 3]
            terms = term[j], term[j + 1], term[j + 2], term[j + 3]
            penalties = penalty[j], penalty[j + 1], penalty[j + 2], penalty[j + 3]
            for lane in range(n_lanes):
                total = running_sum[lane]
                squares = penalty_sum[lane]
                for k in range(4):
                    total += -terms[k] if flips[k] & lane_bit[lane] else terms[k]
                    squares += penalties[k] * total * total
                running_sum[lane] = total
                penalty_sum[lane] = squares
        for j in range(n_terms - n_terms % 4, n_terms):
            word = words[block, j]
            value = term[j]
            factor = penalty[j]
            for lane in range(n_lanes):
                running_sum[lane] += -value if word & lane_bit[lane] else value
                penalty_sum[lane] += factor * running_sum[lane] * running_sum[lane]
        for lane in range(LANES):
            out[0, block * LANES + lane] = running_sum[lane]
            out[1, block * LANES + lane] = penalty_sum[lane]


def bootstrap_loop(
    seed: int, first: int, events: Array, sign: Array, n_rows: int, tail: float, out: Array
) -> None:
    """Put A = 2θ* − 1 in ``out[0]`` and its variance V in ``out[1]``, for samples from ``first``.

    This is the backward pass, in which a pair's weight w is the number of times it was drawn.
    """
    n_samples = out.shape[1]
    n_words = (n_rows + 1) // 2
    n_choices = np.uint64(n_rows)
    half = np.uint64(32)
    even_draws = np.empty(n_words, np.uint32)
    odd_draws = np.empty(n_words, np.uint32)
    # A byte is enough: drawing one pair 256 times has a chance below 1e-500.
    counts = np.empty((_BOOTSTRAP_LANES, n_rows), np.uint8)
    weight = np.empty(_BOOTSTRAP_LANES, np.int32)
    at_risk = np.empty(_BOOTSTRAP_LANES)
    mean = np.empty(_BOOTSTRAP_LANES)
    variance = np.empty(_BOOTSTRAP_LANES)
    for done in range(0, n_samples, _BOOTSTRAP_LANES):
        n_lanes = min(_BOOTSTRAP_LANES, n_samples - done)

        # Draw the pairs as `stream.draw_counts` does: each half of a word picks one.
        counts[:] = 0
        for lane in range(n_lanes):
            position = (first + done + lane) * n_words
            for i in range(n_words):
                word = word_at(seed, np.uint64(position + i))
                even_draws[i] = (word & np.uint64(0xFFFFFFFF)) * n_choices >> half
                odd_draws[i] = (word >> half) * n_choices >> half
            tally = counts[lane]
            for i in range(n_rows // 2):
                tally[even_draws[i]] += 1
                tally[odd_draws[i]] += 1
            if n_rows % 2:
                tally[even_draws[-1]] += 1

        at_risk[:] = 2.0**-100  # not 0, to spare a branch
        mean[:] = tail
        variance[:] = 0.0
        event = len(events) - 1
        for row in range(n_rows - 1, -1, -1):
            for lane in range(_BOOTSTRAP_LANES):
                weight[lane] = counts[lane, np.uint64(row)]
            is_censored = event < 0 or events[event] != row
            if is_censored:
                for lane in range(n_lanes):
                    at_risk[lane] += weight[lane]
                continue
            value = sign[event]
            event -= 1
            # With h = w/Y and c = s − a:  V ← (1 − h)·((1 − h)·V + h·c²/Y),  a ← a + h·c
            for lane in range(n_lanes):
                beyond = at_risk[lane]
                at_risk[lane] = beyond + weight[lane]
                inverse_at_risk = 1 / at_risk[lane]
                hazard = weight[lane] * inverse_at_risk
                keep = beyond * inverse_at_risk
                contrast = value - mean[lane]
                added = hazard * contrast * contrast * inverse_at_risk
                variance[lane] = keep * (keep * variance[lane] + added)
                mean[lane] += hazard * contrast
        for lane in range(n_lanes):
            out[0, done + lane] = mean[lane]
            out[1, done + lane] = variance[lane]


def compile_loop(numba: Any, loop: Callable[..., None], *examples: Any) -> Any:
    """Compile a loop for arguments like these now, so that a fault of the cache shows here."""
    signature = tuple(numba.typeof(example) for example in examples)
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}

    def build() -> Any:
        try:
            return numba.njit(signature, cache=True, **options)(loop)
        except Exception:  # a damaged or read-only cache can raise almost anything
            return numba.njit(signature, cache=False, **options)(loop)

    # The compiler's callbacks can swallow a Ctrl-C. That never reaches another thread.
    thread = ThreadPoolExecutor(1)
    compiled = thread.submit(build)
    thread.shutdown(wait=False)
    return compiled.result()


def moments_of(n_resamples: int) -> Array:
    """Return the array that a loop fills: a row of sums or means, and one of squares."""
    return np.empty((2, n_resamples))


class Compiled:
    """The kernels for plain pairs, each called as its NumPy twin is."""

    def __init__(self, numba: Any) -> None:
        from numba.extending import register_jitable

        register_jitable(word_at)
        out = moments_of(1)
        self._words = compile_loop(numba, words_loop, SEED, 0, WORDS)
        self._flip = compile_loop(numba, flip_loop, WORDS, NUMBERS, NUMBERS, 0.0, out)
        self._bootstrap = compile_loop(
            numba, bootstrap_loop, SEED, 0, INDICES, NUMBERS, 0, 0.0, out
        )

    def random_words(self, seed: int, first: int, count: int, width: int) -> Array:
        """Return rows ``first`` to ``first + count`` of the stream, cut into ``width`` columns."""
        words = np.empty((count, width), np.uint64)
        self._words(seed, first * width, words)
        return words

    def flip_sums(
        self, words: Array, term: Array, penalty: Array, start: float
    ) -> tuple[Array, Array]:
        """Return, for each resample, R = start + Σ ±term and Σ penalty·R² along the way."""
        out = moments_of(len(words) * LANES)
        self._flip(words, term, penalty, start, out)
        return out[0], out[1]

    def bootstrap(
        self,
        seed: int,
        first: int,
        count: int,
        events: Array,
        sign: Array,
        n_rows: int,
        tail: float,
    ) -> tuple[Array, Array]:
        """Return 2θ* − 1 and its variance for ``count`` bootstrap samples of the pairs."""
        out = moments_of(count)
        self._bootstrap(seed, first, events, sign, n_rows, tail, out)
        return out[0], out[1]
