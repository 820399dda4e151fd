"""Net benefit, win ratio and win odds, from the fit for θ."""

import numpy as np
import pandas as pd

from rte_learn._base.types import Interval, Row
from rte_learn._base.vocabulary import estimate_text
from rte_learn._base.warn import warn
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import LOSS, WIN
from rte_learn._core.estimate import Estimate, divide
from rte_learn._effects.base import summary_table
from rte_learn.exceptions import DegenerateEstimateWarning

WIDENING_NOTE = (
    "An unresolved tail widens the intervals of theta, the net benefit and the win odds, but "
    "not that of the win ratio."
)


def odds(theta: float) -> float:
    """Return θ/(1 − θ)."""
    return divide(theta, 1 - theta)


def win_ratio(fit: AalenJohansen) -> float:
    """Return F_win/F_loss, with a warning if either is 0."""
    ratio = divide(fit.probability(WIN), fit.probability(LOSS))
    warn_if_win_ratio_unbounded(ratio)
    return ratio


def warn_if_win_ratio_unbounded(ratio: float) -> None:
    """Warn if there are no wins or no losses."""
    warn_if_unbounded(ratio, "win ratio", ("wins", "losses"), "Report theta or the net benefit.")


def warn_if_unbounded(ratio: float, name: str, parts: tuple[str, str], advice: str) -> None:
    """Warn if a ratio's numerator or denominator is 0. ``parts`` says what each counts."""
    numerator, denominator = parts
    lacking = []
    if ratio == 0 or np.isnan(ratio):
        lacking.append(numerator)
    if not np.isfinite(ratio):
        lacking.append(denominator)
    if lacking:
        value = "undefined" if np.isnan(ratio) else estimate_text(ratio).removesuffix(".000")
        warn(
            f"With no {' and no '.join(lacking)}, the {name} is {value} and its interval runs "
            f"from 0 to infinity. {advice}",
            DegenerateEstimateWarning,
        )


def win_table(fit: AalenJohansen, alpha: float) -> pd.DataFrame:
    """Return θ and the three win statistics with their Wald intervals."""
    theta = fit.estimate
    ratio = fit.chance(WIN) / fit.chance(LOSS)
    rows = rows_from_theta(theta, theta.interval(alpha), theta.interval(alpha, "logit"))
    rows["win_ratio"] = ratio.row(ratio.interval(alpha))
    table = summary_table(rows).loc[["theta", "net_benefit", "win_ratio", "win_odds"]]
    table.attrs["note"] = WIDENING_NOTE
    return table


def rows_from_theta(theta: Estimate, ends: Interval, ends_for_odds: Interval) -> dict[str, Row]:
    """Return θ and the two measures that are functions of it."""
    # The net benefit is 2θ − 1.
    low, high = ends
    net_benefit = theta.mapped(-1, 2).row((2 * low - 1, 2 * high - 1))
    # The win odds are θ/(1 − θ), with the slope 1/(1 − θ)².
    low, high = ends_for_odds
    se_of_odds = divide(theta.se, (1 - theta.value) ** 2)
    win_odds = odds(theta.value), se_of_odds, odds(low), odds(high)
    return {"theta": theta.row(ends), "net_benefit": net_benefit, "win_odds": win_odds}
