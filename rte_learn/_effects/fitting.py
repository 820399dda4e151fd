"""Estimate θ from checked pairs, and warn where the number needs care."""

import numpy as np

from rte_learn._base.types import Array, Tau
from rte_learn._base.vocabulary import check_choice, count
from rte_learn._base.warn import warn
from rte_learn._core.aalen_johansen import TAILS, AalenJohansen
from rte_learn._core.causes import CENSORED, Outcomes
from rte_learn._core.estimate import Estimate
from rte_learn._core.newcombe import FEW_SETS, decided_sets, has_few_decided_sets
from rte_learn._core.timeline import not_after
from rte_learn._data.pairs import Pairs
from rte_learn._data.times import Clock
from rte_learn._effects.horizon import horizon_of, outcomes
from rte_learn.exceptions import (
    DegenerateEstimateWarning,
    FewDecidedPairsWarning,
    HorizonWarning,
    ThinTailWarning,
    UnresolvedTailWarning,
)

_FEWEST_AT_TAU = 2
_NEGLIGIBLE = 0.01  # a probability
_TAIL_RULE = {
    "widen": "It counts as ties, and widens intervals for theta.",
    "tie": "It counts as ties.",
    "drop": "It all counts against arm 1.",
}


def aalen_johansen(pairs: Pairs, tau: Tau, tail: str = "tie") -> AalenJohansen:
    """Return the fit for a user's ``tau`` and ``tail``, with warnings about the tail."""
    horizon = horizon_of(pairs, tau)
    check_choice("tail", tail, TAILS)
    fit = pairs.once(("fit", horizon, tail), lambda: AalenJohansen(outcomes(pairs, horizon), tail))
    warn_of_tail(fit, pairs.clock)
    warn_of_events_at_tau(pairs, fit.outcomes.horizon, fit.outcomes.missed)
    return fit


def warn_of_tail(fit: AalenJohansen, clock: Clock) -> None:
    """Warn if the tail is unresolved or thin."""
    _warn_unresolved(fit, clock)
    _warn_thin(fit, clock)


def for_inference(pairs: Pairs, tau: Tau, tail: str) -> AalenJohansen:
    """Return the fit, also warning about what undermines its standard error."""
    fit = aalen_johansen(pairs, tau, tail)
    pairs.warn_if_unused()
    warn_zero_se(fit.estimate, "theta")
    _warn_few_sets(fit.outcomes, pairs.clustered)
    return fit


def for_prediction(pairs: Pairs, tau: Tau) -> AalenJohansen:
    """Return the fit, also warning if the pairs hold nothing to learn from or to score."""
    fit = aalen_johansen(pairs, tau)
    if not fit.outcomes.sign.any():
        warn(
            "No pair is decided before tau, so every outcome counts as a tie. Use more pairs "
            "(or fewer folds), or a larger tau.",
            FewDecidedPairsWarning,
        )
    return fit


def warn_zero_se(estimate: Estimate, measure: str) -> None:
    """Warn if the standard error of this measure is 0."""
    if estimate.se != 0:
        return
    if estimate.n_seen:
        message = (
            f"For {measure}, the standard error is 0, as when all pairs have the same outcome. "
            "Its interval and p-value use an exact binomial bound on the "
            f"{count(estimate.n_seen, 'outcome')} seen instead."
        )
    else:
        message = (
            "No pair's outcome was seen, so the data say nothing: the interval holds every "
            "possible value, and p is 1. Check the event flags."
        )
    warn(message, DegenerateEstimateWarning)


def _warn_few_sets(data: Outcomes, clustered: bool) -> None:
    """Warn where swapping whole sets assumes a symmetry that one treated subject lacks."""
    if not has_few_decided_sets(data):
        return
    unit = "cluster" if clustered else "matched set"
    warn(
        f"The rarer of wins and losses is seen in {count(min(decided_sets(data)), unit)}. Unless "
        f"{FEW_SETS} {unit}s hold a win, and {FEW_SETS} a loss, intervals and p-values can be too "
        f"bold. Use a larger tau, or more {unit}s.",
        FewDecidedPairsWarning,
    )


def _warn_unresolved(fit: AalenJohansen, clock: Clock) -> None:
    data = fit.outcomes
    left = float(fit.limit.left)
    if left == 0:
        return
    last = clock.show(data.time[-1])
    if data.tau is None:
        message = (
            f"With tau=None the horizon, {last}, came from the data. A probability of {left:.3g} "
            "is left there and counts as ties. Fix tau before seeing the data."
        )
    else:
        rule = _TAIL_RULE[fit.tail] if len(data.events) else _TAIL_RULE["tie"]
        message = (
            f"Follow-up ends before tau={clock.show(data.tau)}, which leaves a probability of "
            f"{left:.3g} unresolved. {rule} The largest tau that the data support is {last}."
        )
    warn(message, UnresolvedTailWarning)


def _warn_thin(fit: AalenJohansen, clock: Clock) -> None:
    data = fit.outcomes
    mass = fit.limit.mass
    # An event is heavy if it carries more than max(0.05, 5/n) of the probability.
    most = max(0.05, 5 / len(data.time))
    heavy = np.flatnonzero(mass > most + 1e-12)
    heavy_times = data.time[data.events[heavy]]
    if data.tau is not None and not data.includes_tau:  # a pair that reaches τ is only a tie
        heavy = heavy[heavy_times < data.tau]
    if not len(heavy):
        return
    first = heavy_times[0]
    smaller = "one that more pairs reach" if first == data.tau else f"{clock.show(first)} or less"
    weights = "" if data.weight is None else ", or check that pair's weight"
    warn(
        f"The tail is thin: one pair's outcome carries a probability of {mass[heavy].max():.3g}, "
        f"a risk that the standard error cannot see. Use a smaller tau, {smaller}{weights}.",
        ThinTailWarning,
    )


def warn_of_events_at_tau(pairs: Pairs, tau: float, rows: Array, by_what: str = "") -> None:
    """Warn if these rows, which only an event at τ itself would decide, are enough to matter."""
    weight = np.ones(len(rows)) if pairs.weight is None else pairs.weight[rows]
    n_missed = np.count_nonzero(weight)
    if n_missed < _FEWEST_AT_TAU:
        return
    data = outcomes(pairs, tau)
    # Every pair that reaches τ carries the same probability for each unit of its weight.
    probability = weight.sum() * AalenJohansen(data, "tie").limit.share[-1]
    if probability <= _NEGLIGIBLE:
        return

    ends = np.minimum(pairs.time1, pairs.time2)[data.order]
    later = ends[~not_after(ends, tau, pairs.clock.tolerance)]
    fourth_digit = 10 ** (np.floor(np.log10(tau)) - 3)
    just_past = later.min(initial=tau + fourth_digit)
    advice = f"use a tau just past it, such as {pairs.clock.show(just_past)}"
    if not len(later):
        everything = "use tau=None (--tau all), since follow-up ends there"
        # A pair censored at τ would leave any later τ with an unresolved tail.
        opens_tail = outcomes(pairs, None).cause[-1] == CENSORED
        advice = everything if opens_tail else f"{advice}, or {everything}"
    warn(
        f"{n_missed} pairs, with a probability of {probability:.3g}, would be decided{by_what} "
        f"exactly at tau={pairs.clock.show(tau)}, but an event at tau itself counts as a tie. To "
        f"include them, {advice}.",
        HorizonWarning,
    )
