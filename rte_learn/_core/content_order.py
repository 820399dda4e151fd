"""Put sets of rows in an order that depends only on what they hold.

A seed then shuffles or deals the same sets, however the rows were sorted and the sets labelled.
See docs/method.md, "Who benefits".
"""

from collections.abc import Iterable

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.resampling.stream import word_at


def content_ranks(keys: Iterable[Array], n_rows: int) -> Array:
    """Rank the rows by the first key, its ties by the second, and so on. Equal rows share a rank.

    Keys are drawn only while ties remain. NaN ranks last.
    """
    rank = np.zeros(n_rows, np.int64)
    for key in keys:
        key_rank = np.unique(key, return_inverse=True)[1]
        rank = np.unique(rank * n_rows + key_rank, return_inverse=True)[1]
        if rank.max() == n_rows - 1:
            break
    return rank


def order_by_content(rank: Array, group: Array | None) -> tuple[Array, Array]:
    """Return the rows in order, set by set, and the number from 0 of each one's set."""
    if group is None:
        return np.argsort(rank), np.arange(len(rank))
    set_of_row = np.unique(group, return_inverse=True)[1]
    # A sum of hashes is the same in any order of the rows, and differs where the contents do.
    fingerprint = np.zeros(set_of_row.max() + 1, np.uint64)
    np.add.at(fingerprint, set_of_row, word_at(np.uint64(1), rank.astype(np.uint64)))
    place_of_set = np.argsort(np.argsort(fingerprint))
    place = place_of_set[set_of_row]
    order = np.lexsort((rank, place))
    return order, place[order]
