"""Who has a good event first, where a competing event can take it away for good.

See docs/method.md, "Events that can fail to come".
"""

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.causes import Sample
from rte_learn._core.timeline import not_after


def sooner_verdicts(pairs: Sample, competing: Array) -> tuple[Array, Array, Array]:
    """Return each pair's time Z, and the two flags that spell its verdict.

    ``competing`` has the shape (2, n). The flags are those of any pair table: member 2's alone is
    a win, member 1's alone a loss, both a tie, and neither censoring.
    """
    times = np.array([pairs.time1, pairs.time2])
    events = np.array([pairs.event1, pairs.event2])

    # A member with a competing event never has the event: its T is ∞, and Z = min(T1, T2).
    waits = np.where(competing, np.inf, times)
    earlier = waits.min(axis=0)
    is_first = events & not_after(waits, earlier, pairs.tolerance)

    # Two such members tie, once both are known to have failed.
    neither_can = competing.all(axis=0)
    time = np.where(neither_can, times.max(axis=0), earlier)
    return time, is_first[1] | neither_can, is_first[0] | neither_can
