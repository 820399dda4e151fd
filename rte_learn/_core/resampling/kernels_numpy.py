"""The resampling kernels for plain pairs, in NumPy. `kernels_numba` has their compiled twins.

The formulas are in docs/method.md, "Randomization" and "The bootstrap".
"""

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.product_limit import ProductLimit
from rte_learn._core.resampling.stream import LANES, draw_counts, unpack

_BLOCK = 1 << 15  # values at a time, so that the work stays in the processor's cache
_TILE = 16  # terms whose running sums come from one product of matrices
_LOWER_TRIANGLE = np.tri(_TILE)


def flip_sums(words: Array, term: Array, penalty: Array, start: float) -> tuple[Array, Array]:
    """Return, for each resample, R = start + Σ ±term and Σ penalty·R² along the way.

    Bit l of ``words[b, j]`` flips term j in resample 64·b + l. The running sums R are products
    with triangles of ones, which is several times faster than cumsum.
    """
    total = np.full(len(words) * LANES, start)
    squares = np.zeros_like(total)
    # Terms of 0 fill the last tile.
    n_missing = -len(term) % _TILE
    words = np.pad(words, ((0, 0), (0, n_missing)))
    term = np.pad(term, (0, n_missing))
    penalty = np.pad(penalty, (0, n_missing))
    words_at_once = min(_BLOCK // (_TILE * LANES), len(words))
    terms_at_once = _BLOCK // (_TILE * LANES * words_at_once) * _TILE
    for first_word in range(0, len(words), words_at_once):
        some_words = words[first_word : first_word + words_at_once]
        resamples = slice(first_word * LANES, (first_word + words_at_once) * LANES)
        for first_term in range(0, len(term), terms_at_once):
            terms = slice(first_term, first_term + terms_at_once)
            signs = 1 - 2 * unpack(some_words[:, terms]).view(np.int8)  # terms × resamples
            tiles = signs.astype(float).reshape(-1, _TILE, signs.shape[1])
            # R within each tile, to which the earlier tiles' totals are then added.
            running = (_LOWER_TRIANGLE * term[terms].reshape(-1, 1, _TILE)) @ tiles
            tile_totals = running[:, -1]
            before_tile = np.tri(len(running), k=-1) @ tile_totals + total[resamples]
            running += before_tile[:, None]
            total[resamples] = running[-1, -1]
            running *= running
            squares[resamples] += penalty[terms] @ running.reshape(signs.shape)
    return total, squares


def bootstrap(
    seed: int, first: int, count: int, events: Array, sign: Array, n_rows: int, tail: float
) -> tuple[Array, Array]:
    """Return 2θ* − 1 and Greenwood's variance for ``count`` bootstrap samples of the pairs."""
    net = np.empty(count)
    variance = np.empty(count)
    size = max(_BLOCK // n_rows, 1)
    for done in range(0, count, size):
        samples = slice(done, done + size)
        # A pair's weight in a sample is the number of times that it was drawn.
        counts = draw_counts(seed, first + done, min(size, count - done), n_rows)
        limit = ProductLimit(events, n_rows, counts)
        net[samples], contrast = limit.mean(sign, tail)
        variance[samples] = limit.greenwood(contrast)
    return net, variance
