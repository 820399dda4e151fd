"""Random bits that are a pure function of a seed and a position.

Any block of resamples can then be made on any thread, by NumPy or by compiled code, with the
same result. The generator is SplitMix64 (Steele, Lea and Flood, 2014): see docs/method.md,
"Random draws".

Coin flips come as 64-bit *words* in an array of shape (count, coins). Bit l of the word in row b
and column j says whether coin j flips in resample 64·b + l.
"""

from typing import Any

import numpy as np

from rte_learn._base.types import Array

LANES = 64  # resamples served by one word of coin flips
_STEP = np.uint64(0x9E3779B97F4A7C15)
_MULTIPLIER1 = np.uint64(0xBF58476D1CE4E5B9)
_MULTIPLIER2 = np.uint64(0x94D049BB133111EB)


def word_at(seed: Any, position: Any) -> Any:
    """Return 64 random bits for each unsigned position. Numba compiles this same function."""
    word = position * _STEP + seed
    word ^= word >> np.uint64(30)
    word *= _MULTIPLIER1
    word ^= word >> np.uint64(27)
    word *= _MULTIPLIER2
    word ^= word >> np.uint64(31)
    return word


def random_words(seed: int, first: int, count: int, width: int) -> Array:
    """Return rows ``first`` to ``first + count`` of the stream, cut into ``width`` columns."""
    positions = np.arange(first * width, (first + count) * width, dtype=np.uint64)
    return np.asarray(word_at(np.uint64(seed), positions)).reshape(count, width)


def all_flips(first: int, count: int, width: int) -> Array:
    """Return words in which resample r flips unit j if bit j of r is set."""
    resample = np.arange(first * LANES, (first + count) * LANES).reshape(count, 1, LANES)
    bits = (resample >> np.arange(width)[:, None]) & 1
    packed = np.packbits(bits.astype(np.uint8), axis=-1, bitorder="little")
    return packed.view("<u8").reshape(count, width).astype(np.uint64)


def unpack(words: Array) -> Array:
    """Turn words of shape (count, width) into bits of shape (width, 64·count)."""
    octets = np.ascontiguousarray(words.T, dtype="<u8").view(np.uint8)
    return np.unpackbits(octets, axis=1, bitorder="little")


def draw_counts(seed: int, first: int, count: int, n_units: int) -> Array:
    """Return how often each of ``count`` bootstrap samples draws each unit.

    A draw scales 32 bits to the range, so its chances are even to a relative n/2³².
    """
    words = random_words(seed, first, count, (n_units + 1) // 2)
    halves = words.astype("<u8", copy=False).view("<u4")[:, :n_units]
    # unit = ⌊bits·n/2³²⌋
    drawn = np.multiply(halves, n_units, dtype=np.int64)
    drawn >>= 32
    # Each sample counts in a stretch of its own, so that one bincount serves them all.
    drawn += np.arange(0, count * n_units, n_units)[:, None]
    return np.bincount(drawn.ravel(), minlength=count * n_units).reshape(count, n_units)
