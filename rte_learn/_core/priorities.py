"""Whether a later outcome separates the members of a pair that is tied at time t.

The rules are in docs/method.md, "Outcomes in order of priority". CENSORED stands for neither a win
nor a loss: the pair then passes to the next outcome.
"""

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.causes import CENSORED, LOSS, WIN, Sample
from rte_learn._core.timeline import not_after


def by_times(later: Sample, tied_at: Array, tau: float, margin: float) -> tuple[Array, Array]:
    """Return a win, a loss or neither for each pair, and whether a member was censored before t."""
    tolerance = later.tolerance

    def fails_first(time: Array, event: Array, partner_time: Array, partner_event: Array) -> Array:
        is_before_tau = ~not_after(tau, time, tolerance)
        is_by_the_tie = not_after(time, tied_at, tolerance)
        partner_fails_by_then = partner_event & not_after(partner_time, time, tolerance)
        is_outlasted = not_after(time, partner_time, tolerance) & ~partner_fails_by_then
        if margin:  # no time past t counts towards it
            is_outlasted &= not_after(time + margin, np.minimum(partner_time, tied_at), tolerance)
        return np.asarray(event & is_before_tau & is_by_the_tie & is_outlasted)

    is_win = fails_first(later.time2, later.event2, later.time1, later.event1)
    is_loss = fails_first(later.time1, later.event1, later.time2, later.event2)
    cause = np.select([is_win, is_loss], [WIN, LOSS], CENSORED)
    censored_early1 = ~later.event1 & ~not_after(tied_at, later.time1, tolerance)
    censored_early2 = ~later.event2 & ~not_after(tied_at, later.time2, tolerance)
    return cause, censored_early1 | censored_early2


def by_measurements(first: Array, second: Array, margin: float, tolerance: float) -> Array:
    """Return a win, a loss or neither for each pair. More is better."""
    difference = first - second
    rounding = tolerance * np.maximum(np.abs(first), np.abs(second))
    do_differ = np.abs(difference) > rounding
    reach_margin = np.abs(difference) + rounding >= margin * (1 - tolerance)
    verdict = np.where(difference > 0, WIN, LOSS)
    return np.where(do_differ & reach_margin, verdict, CENSORED)
