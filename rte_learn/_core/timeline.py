"""Sort times, merging those that differ only by rounding: docs/method.md, "Tied times"."""

import numpy as np

from rte_learn._base.types import Array


def not_after(time: Array | float, limit: Array | float, tolerance: float) -> Array:
    """Tell whether ``time`` comes before ``limit`` or agrees with it."""
    return np.asarray(time * (1 - tolerance) <= limit)


def sort_times(
    time: Array, tolerance: float, tiebreak: Array, *further: Array | None
) -> tuple[Array, Array]:
    """Return the sorting order and the sorted times, with agreeing neighbours made equal.

    Rows at one time are ordered by ``tiebreak`` (integers from 0 to 3), then by ``further``.
    """
    order = np.argsort(time)
    time = time.take(order)
    agrees_with_next = not_after(time[1:], time[:-1], tolerance)
    if not agrees_with_next.any():
        return order, time

    # Only the positions in a tie are touched. Each tie takes its earliest time.
    follows_its_like = np.append(False, agrees_with_next)
    precedes_its_like = np.append(agrees_with_next, False)
    tied = np.flatnonzero(follows_its_like | precedes_its_like)
    opens_tie = ~follows_its_like[tied]
    tie_number = np.cumsum(opens_tie) - 1
    tie_time = time[tied[opens_tie]]
    time[tied] = tie_time[tie_number]

    rows = order[tied]
    first_key = tie_number * 4 + tiebreak[rows]
    # NumPy sorts short integers in linear time.
    keys = [first_key.astype(np.min_scalar_type(first_key.max()))]
    keys += [key[rows] for key in further if key is not None]
    order[tied] = rows[np.lexsort(keys[::-1])]  # its last key counts most
    return order, time


def steps(time: Array) -> Array:
    """Return the rank, from 0, of each sorted time among the distinct ones."""
    return np.cumsum(np.append(False, time[1:] != time[:-1]))


def unsort(values: Array, order: Array, n_rows: int) -> Array:
    """Put sorted values back in the caller's rows, with 0 in rows that were left out."""
    placed = np.zeros(n_rows, dtype=values.dtype)
    placed[order] = values
    return placed
