"""Settle a user's ``tau``, and show how far follow-up reaches."""

from decimal import ROUND_FLOOR, Decimal
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column
from rte_learn._base.options import check_fraction
from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._base.vocabulary import DAYS_IN, option
from rte_learn._base.warn import warn
from rte_learn._core.causes import Outcomes, Sample, sort_outcomes
from rte_learn._core.follow_up import FollowUp
from rte_learn._core.timeline import not_after
from rte_learn._data.pairs import Pairs, resolve_with_sets
from rte_learn._data.times import Clock, check_times
from rte_learn.exceptions import HorizonWarning

# Chances that a pair is still observed at the horizon
MIN_OBSERVED = 0.2  # the least that a chosen horizon leaves
_FEW_OBSERVED = 0.05  # under this, a given horizon draws a warning


def arrays(pairs: Pairs) -> Sample:
    """Return checked pairs as the core takes them."""
    return Sample(
        time1=pairs.time1,
        event1=pairs.event1,
        time2=pairs.time2,
        event2=pairs.event2,
        tolerance=pairs.clock.tolerance,
        weight=pairs.weight,
        group=pairs.group,
        includes_tau=pairs.horizon is not None,
    )


def outcomes(pairs: Pairs, horizon: float | None) -> Outcomes:
    """Classify and sort the pairs, once for each horizon."""
    return pairs.once(("outcomes", horizon), lambda: sort_outcomes(arrays(pairs), horizon))


def is_auto(tau: Tau) -> bool:
    """Tell whether the data are to choose the horizon."""
    return isinstance(tau, str) and tau == "auto"


def horizon_of(pairs: Pairs, tau: Tau) -> float | None:
    """Return the horizon for a user's ``tau``, on the pairs' clock."""
    if is_auto(tau):
        return chosen_horizon(pairs)
    clock = pairs.clock
    given = clock.horizon(tau)
    own = pairs.horizon
    if own is None:
        return given
    if given is not None and not not_after(max(given, own), min(given, own), clock.tolerance):
        raise ValueError(
            f"tau is {clock.show(given)}, but this table holds verdicts at the horizon "
            f"{clock.show(own)}. Leave tau out, or call prioritize again with the other tau."
        )
    return own


def followed(pairs: Pairs) -> FollowUp:
    """Return the curves of the pairs' follow-up."""
    return pairs.once("follow-up", lambda: FollowUp.of(outcomes(pairs, pairs.horizon)))


def chosen_horizon(pairs: Pairs, min_observed: float = MIN_OBSERVED) -> float:
    """Return the horizon that `choose_tau` describes."""
    if pairs.horizon is not None:
        return pairs.horizon
    last = followed(pairs).last_supported(min_observed)
    if last == 0:
        raise ValueError(
            "No pair is followed past time 0, so no tau can be chosen. Check the times."
        )
    return _rounded_down(last, pairs.clock)


def _rounded_down(time: float, clock: Clock) -> float:
    """Keep two significant digits; of a duration, in the largest unit that it fills."""
    unit = 1.0
    if clock.durations:
        units = [DAYS_IN[name] for name in ("days", "hours", "minutes", "seconds")]
        unit = max((length for length in units if length <= time), default=units[-1])
    exact = Decimal(f"{time / unit:.{clock.digits}g}")  # so that 0.3 − 1e-17 stays 0.3
    second_digit = Decimal(1).scaleb(exact.adjusted() - 1)
    return float(exact.quantize(second_digit, ROUND_FLOOR)) * unit


def choose_tau(
    table: Frame, *, min_observed: float = MIN_OBSERVED, sample_weight: Vector | None = None
) -> Any:
    """Choose a horizon from the length of follow-up, without looking at who won.

    It is the first time at which the Kaplan–Meier curve of the pairs' censoring falls below
    ``min_observed``, or else the last time of any pair, rounded down to two significant digits.
    Swapping the members of any pairs cannot change it. ``tau="auto"`` makes the same choice. A
    horizon fixed in advance is still better, since θ depends on it.

    Parameters
    ----------
    table : pair table
        The pairs. Those censored at time 0 are ignored. A table from `prioritize` has its own
        horizon, which is returned.
    min_observed : float, default=0.2
        The least chance that a pair is still under observation just before the horizon.
    sample_weight : array-like of shape (n_pairs,), optional
        Sampling weights; by default the table's ``pair_weight``, if it has one.

    Returns
    -------
    float or Timedelta
        The horizon.

    See Also
    --------
    follow_up : The table behind the choice.

    Examples
    --------
    >>> from rte_learn import choose_tau
    >>> from rte_learn.datasets import load_retinopathy
    >>> choose_tau(load_retinopathy())
    63.0
    """
    pairs = resolve_with_sets(table, sample_weight=sample_weight)
    horizon = chosen_horizon(pairs, check_fraction("min_observed", min_observed))
    return pairs.clock.restore(horizon)


def follow_up(
    table: Frame, times: Vector | float | None = None, *, sample_weight: Vector | None = None
) -> pd.DataFrame:
    """Show how many pairs are left at each time, and why the others are not.

    Parameters
    ----------
    table : pair table
        The pairs. Those censored at time 0 are ignored.
    times : array-like, optional
        The times to show; by default each at which a pair ends.
    sample_weight : array-like of shape (n_pairs,), optional
        Sampling weights; by default the table's ``pair_weight``, if it has one.

    Returns
    -------
    DataFrame
        At each ``time``, ``at_risk`` counts the pairs that reach it. ``observed`` is the
        Kaplan–Meier chance that a pair is observed beyond it, and ``undecided`` the chance that
        neither member has had its event by then.

    See Also
    --------
    choose_tau : A horizon from this table.

    References
    ----------
    Schemper M, Smith TL (1996). A note on quantifying follow-up in studies of failure time.
    Controlled Clinical Trials 17, 343–346.

    Examples
    --------
    >>> from rte_learn import follow_up
    >>> follow_up([[1, 1, 9, 0], [2, 0, 9, 0], [3, 1, 9, 0], [4, 0, 9, 0]], [2, 3]).round(3)
       time  at_risk  observed  undecided
    0   2.0        3     0.667      0.750
    1   3.0        2     0.667      0.375
    """
    pairs = resolve_with_sets(table, sample_weight=sample_weight)
    clock = pairs.clock
    if times is None:
        shown = followed(pairs).time
    else:
        shown, given = check_times(Column.listed("times", times))
        clock = clock.shared_with(given, "times and the data")
    found = follow_up_at(pairs, shown, clock.tolerance)
    return found.assign(time=clock.restore(np.array(shown)))


def follow_up_at(pairs: Pairs, times: Array, tolerance: float | None = None) -> pd.DataFrame:
    """Return the table of `follow_up`, with times as floats."""
    curves = followed(pairs)
    tolerance = tolerance or pairs.clock.tolerance
    before = curves.before(times, tolerance)
    after = curves.after(times, tolerance)
    columns = {
        "time": times,
        "at_risk": curves.at_risk[before],
        "observed": curves.observed[after],
        "undecided": curves.undecided[after],
    }
    return pd.DataFrame(columns)


def warn_if_few_observed(pairs: Pairs, horizon: float) -> None:
    """Warn if hardly any pair is still observed at the horizon, and name a better one."""
    reach = np.minimum(pairs.time1, pairs.time2) >= horizon
    if np.average(reach, weights=pairs.weight) >= _FEW_OBSERVED:  # the chance is at least that
        return
    curves = followed(pairs)
    clock = pairs.clock
    observed = curves.observed[curves.before(horizon, clock.tolerance)]
    if observed < _FEW_OBSERVED:
        better = _rounded_down(curves.last_supported(MIN_OBSERVED), clock)
        warn(
            f"A pair has only a {observed:.1%} chance of being observed up to tau="
            f"{clock.show(horizon)}, which costs precision and power. The follow-up supports "
            f"tau={clock.show(better)}, which is the choice of {option('tau', 'auto')}.",
            HorizonWarning,
        )
