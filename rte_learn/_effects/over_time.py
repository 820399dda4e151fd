"""θ and the outcomes' probabilities over time, for any estimator or test that holds a fit."""

from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column
from rte_learn._base.options import error_rate
from rte_learn._base.types import Array
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import LOSS, TIE, WIN
from rte_learn._core.curve import Curve, change_points
from rte_learn._core.product_limit import head_sums
from rte_learn._core.resampling.band import simultaneous
from rte_learn._core.resampling.draws import Plan
from rte_learn._core.timeline import not_after
from rte_learn._data.times import Clock, check_times


def incidence_table(fit: AalenJohansen, clock: Clock) -> pd.DataFrame:
    """Return the probability of each outcome up to and including each time."""
    event_times = fit.outcomes.time[fit.outcomes.events]
    times = np.unique(np.append(event_times, fit.outcomes.horizon))
    n_passed = np.searchsorted(event_times, times, side="right")
    table = {"time": clock.restore(times)}
    for name, cause in (("loss", LOSS), ("win", WIN), ("tie", TIE)):
        incidence = head_sums(fit.masses(cause))[n_passed]
        incidence[-1] = fit.probability(cause)  # at the horizon, any undecided pairs are ties
        table[name] = incidence
    return pd.DataFrame(table)


def curve_table(
    fit: AalenJohansen, clock: Clock, times: Any, confidence_level: float, plan: Plan | None
) -> pd.DataFrame:
    """Return θ(t) with a pointwise band or, given a plan for resampling, a simultaneous one."""
    if fit.outcomes.includes_tau:
        raise ValueError(
            "An effect curve needs each member's own times, but a table with decided_by and "
            "horizon holds verdicts at that horizon alone. Call prioritize for each other tau."
        )
    alpha = error_rate(confidence_level)
    horizons = change_points(fit) if times is None else _check_horizons(fit, clock, times)
    curve = Curve(fit, horizons, clock.tolerance)
    covered = tuple(clock.restore(float(t)) for t in (horizons.min(), horizons.max()))
    about = {"band": "pointwise", "confidence_level": confidence_level, "band_range": covered}
    if plan is None:
        low, high = curve.pointwise(alpha)
    else:
        low, high, pvalue = simultaneous(curve, alpha, plan)
        about |= {"band": "simultaneous", "pvalue": pvalue}
    time = clock.restore(horizons)
    table = pd.DataFrame(
        {"time": time, "theta": curve.theta, "se": curve.se, "ci_low": low, "ci_high": high}
    )
    table.attrs.update(about)
    return table


def _check_horizons(fit: AalenJohansen, own: Clock, times: Any) -> Array:
    column = Column.listed("times", times)
    horizon = fit.outcomes.horizon
    advice = f"Give horizons in (0, tau], where tau is {own.show(horizon)}."
    horizons, clock = check_times(column, advice)
    tolerance = own.shared_with(clock, "times and the data").tolerance
    outside = (horizons == 0) | ~not_after(horizons, horizon, tolerance)
    column.refuse(outside, "values out of range", advice)
    return np.minimum(horizons, horizon)
