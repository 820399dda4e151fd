"""Recognize follow-up that stops at the partner's event.

That is fair to θ, which ends with the pair's first event anyway. It is not fair to the arms: a
frail member's event censors a partner who is frail too. See docs/method.md, "Follow-up that stops
at the partner's event".
"""

import numpy as np
from scipy import special

from rte_learn._base.types import Array
from rte_learn._base.warn import warn
from rte_learn._core.causes import CENSORED, LOSS, WIN, classify
from rte_learn._core.product_limit import tail_sums
from rte_learn._core.timeline import not_after, sort_times, steps, unsort
from rte_learn._data.subjects import matched_sets
from rte_learn._effects.own_times import OwnTimes
from rte_learn.exceptions import DataWarning

_FEWEST = 5
_LEAST_EXCESS = 0.1  # over the innocent rate
# Even in sound studies a few members leave once their partner has failed, as in the retinopathy
# trial. So the binomial test allows this much more than the innocent rate.
_ALLOWANCE = 0.05
_LEVEL = 0.001


def warn_if_stopped_by_partner(own: OwnTimes, horizon: float | None) -> None:
    """Warn if too many survivors are censored at the very time of their partner's event."""
    # The message has no counts, so that a report gives it once for all its horizons.
    if own.pairs.once(("stopped", horizon), lambda: _is_stopped(own, horizon)):
        warn(
            "Far more members than chance explains are censored at the very time of their "
            "partner's event. If follow-up stopped there, theta and its tests hold, but whatever "
            "compares the arms' own times can be biased: risks, hazard ratios, restricted means, "
            "Kaplan-Meier curves and the rank tests that pool the pairs. Report theta, or follow "
            "each member to its own end.",
            DataWarning,
        )


def _is_stopped(own: OwnTimes, horizon: float | None) -> bool:
    """Look at the survivors of the wins, and then at those of the losses."""
    sample, rows = own.any_event.without_zero_weights()
    tolerance = sample.tolerance
    time, cause = classify(sample, None)
    end = time.max() if horizon is None else min(horizon, time.max())
    is_early = ~not_after(end, time, tolerance)

    for verdict, survivor_time in ((WIN, sample.time1), (LOSS, sample.time2)):
        ends_with_pair = not_after(survivor_time, time, tolerance)
        decided = is_early & (cause == verdict)
        stopped = decided & ends_with_pair
        if stopped.sum() < _FEWEST:
            continue

        # One subject's event decides all its pairs, so a matched set counts once.
        count = 1.0 * decided
        sets = matched_sets(own.pairs, own.pairs.table)
        if sets is not None:
            sets = sets if rows is None else sets[rows]
            count /= np.maximum(np.bincount(sets, count), 1)[sets]
        n_decided = count.sum()
        n_stopped = count[stopped].sum()

        innocent = count @ _innocent_rates(time, cause, ends_with_pair, tolerance) / n_decided
        if n_stopped / n_decided - innocent <= _LEAST_EXCESS:
            continue
        # P(Binomial(n, p) ≥ k) = I_p(k, n − k + 1), which takes fractional counts too.
        pvalue = special.betainc(n_stopped, n_decided - n_stopped + 1, innocent + _ALLOWANCE)
        if pvalue < _LEVEL:
            return True
    return False


def _innocent_rates(time: Array, cause: Array, ends_with_pair: Array, tolerance: float) -> Array:
    """Return, at each pair's time, how often one arm's member is censored in pairs with no event.

    With visits, many members are last seen on a day on which others have their event.
    """
    order, sorted_time = sort_times(time, tolerance, cause)
    step = unsort(steps(sorted_time), order, len(time))
    n_at_risk = tail_sums(np.bincount(step))[:-1]
    n_events = np.bincount(step, cause != CENSORED)
    n_censored = np.bincount(step, (cause == CENSORED) & ends_with_pair)
    rate = n_censored / np.maximum(n_at_risk - n_events, 1)
    return np.asarray(rate[step])
