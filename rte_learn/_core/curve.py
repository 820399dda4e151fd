"""θ(t) for many horizons from one fit, in linear time.

docs/method.md, "The effect curve", derives the terms. At a horizon with A = 2θ(t) − 1, a pair's
influence on A is

    P − Q·A   if it has ended by then,
    C·w       if it is still under observation.

P and Q belong to the pair, and A and C to the horizon. For a unit, let P and Q be the sums over its
pairs that have ended, and W the weight of the rest. With sums over the units, A has the variance

    V = Σ(P − Q·A + C·W)² = ΣP² + A²·ΣQ² + C²·ΣW² − 2A·ΣPQ + 2C·(ΣPW − A·ΣQW).

A pair that ends changes only its own unit's terms, so each of the six sums is a running sum.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import CENSORED
from rte_learn._core.estimate import zero_se_bounds
from rte_learn._core.intervals import Normal
from rte_learn._core.product_limit import head_sums, snap, tail_sums
from rte_learn._core.timeline import not_after


def change_points(fit: AalenJohansen) -> Array:
    """Return the horizons at which the curve, which is continuous from the left, ends a step."""
    data = fit.outcomes
    times = np.unique(np.append(data.time[data.events], [data.time[-1], data.horizon]))
    return np.asarray(times[(times > 0) | (times == data.horizon)])


class FixedTerms(NamedTuple):
    """The terms of V that no swap of wins and losses changes."""

    # For each sorted pair:
    q: Array  # its own Q
    unit_q: Array  # its unit's Q, once it has ended
    unit_weight_left: Array  # its unit's W, once it has ended
    # Entry k of these holds once k pairs have ended:
    c_slope: Array  # Σ m/(Y·S), the factor of A in C
    sum_qq: Array
    sum_qw: Array
    sum_ww: Array

    @classmethod
    def of(cls, fit: AalenJohansen) -> "FixedTerms":
        """Compute the terms."""
        data = fit.outcomes
        limit = fit.limit
        weight = data.weight_or_ones
        n_rows = len(weight)
        # Q is the influence value for the contrast 1/S.
        q = weight * limit.derivative(limit.inverse_survival)
        slope_by_event = head_sums(limit.mass / limit.at_risk * limit.inverse_survival)
        rows_to_next_event = np.diff(data.events + 1, prepend=0, append=n_rows + 1)
        c_slope = np.repeat(slope_by_event, rows_to_next_event)
        if data.group is None:  # a pair has a Q or a W, but never both
            return cls(
                q=q,
                unit_q=q,
                unit_weight_left=np.zeros(n_rows),
                c_slope=c_slope,
                sum_qq=head_sums(q * q),
                sum_qw=np.zeros(n_rows + 1),
                sum_ww=tail_sums(weight * weight),
            )
        # The Q and W of each pair's unit, just before and just after that pair ends.
        q_after = _running_sums_by_group(q, data.group)
        q_before = q_after - q
        w_before = _running_sums_by_group(weight[::-1], data.group[::-1])[::-1]
        w_after = w_before - weight
        return cls(
            q=q,
            unit_q=q_after,
            unit_weight_left=w_after,
            c_slope=c_slope,
            sum_qq=head_sums(q_after * q_after - q_before * q_before),
            sum_qw=head_sums(q_after * w_after - q_before * w_before),
            sum_ww=tail_sums(w_before * w_before - w_after * w_after),
        )


def _running_sums_by_group(values: Array, group: Array) -> Array:
    """Sum over each row's group, up to and including the row. No group's rounding hits another."""
    return np.asarray(pd.Series(values).groupby(group).cumsum())


class Curve:
    """The estimate at each of ``times``, as a fresh fit with that τ would give it."""

    def __init__(self, fit: AalenJohansen, times: Array, tolerance: float) -> None:
        data = fit.outcomes
        n_rows = len(data.time)
        self.fit = fit
        n_earlier = np.searchsorted(data.time, times * (1 - tolerance))
        # At the horizon, and past the last pair, the tail rules apply: the fit itself answers.
        self._is_final = (n_earlier == n_rows) | not_after(data.horizon, times, tolerance)
        self.n_ended = np.where(self._is_final, n_rows, n_earlier)
        if data.group is not None:
            self._by_group = np.argsort(data.group, kind="stable")
            sizes = np.bincount(data.group)
            self._group_start = np.repeat(np.cumsum(sizes) - sizes, sizes)
        self.fixed = FixedTerms.of(fit)

        net, variance = self.moments(data.sign)
        final = fit.estimate
        self.theta = np.where(self._is_final, final.value, np.clip((1 + net) / 2, 0, 1))
        self.se = np.where(self._is_final, final.se, snap(np.sqrt(variance) / 2))
        self.widening = np.where(self._is_final, final.widening, 0.0)
        self._n_seen = np.where(self._is_final, final.n_seen, self._count_seen())

    def moments(self, sign: Array) -> tuple[Array, Array]:
        """Return A and its variance V at each horizon, for the events' signs on the last axis."""
        data = self.fit.outcomes
        limit = self.fit.limit
        fixed = self.fixed
        weight = data.weight_or_ones
        n_events = np.searchsorted(data.events, self.n_ended)  # before each horizon

        def over_ended(values: Array) -> Array:
            return head_sums(values).take(self.n_ended, axis=-1)

        # A = Σ m·s over the events before the horizon
        net_so_far = head_sums(limit.mass * sign)
        tail_net = self._is_final * self.fit.tail_sign * limit.left
        net = net_so_far.take(n_events, axis=-1) + tail_net

        # Event j has the contrast (s + A_j/S) − A/S. P is the influence value for the first part.
        fixed_contrast = sign + net_so_far[..., 1:] * limit.inverse_survival
        p = weight * limit.derivative(fixed_contrast)

        # C = A·Σ m/(Y·S) − Σ m·(s + A_j/S)/Y
        c_offset = head_sums(limit.mass / limit.at_risk * fixed_contrast).take(n_events, axis=-1)
        c = fixed.c_slope[self.n_ended] * net - c_offset

        own_squares = over_ended(p * p)
        if data.group is None:
            sum_pp = own_squares
            sum_pq = over_ended(p * fixed.q)
            cross = np.zeros(1)
        else:
            # As a pair ends, each sum grows by the change in its unit's product.
            p_before = self._within_groups(p) - p
            sum_pp = over_ended(p * (2 * p_before + p))
            sum_pq = over_ended(p_before * fixed.q + p * fixed.unit_q)
            sum_pw = over_ended(p * fixed.unit_weight_left - p_before * weight)
            # 2C·(ΣPW − A·ΣQW), from the units with pairs on both sides of the horizon
            cross = 2 * c * (sum_pw - net * fixed.sum_qw[self.n_ended])

        # V = (ΣP² + A²·ΣQ² + C²·ΣW²) − 2A·ΣPQ + cross
        sum_qq = fixed.sum_qq[self.n_ended]
        sum_ww = fixed.sum_ww[self.n_ended]
        squares = sum_pp + net * net * sum_qq + c * c * sum_ww
        variance = squares - 2 * net * sum_pq + cross
        # Noise is measured against all that was added up, since sums in a group can cancel.
        rounding = 1e-13 * (squares + own_squares)
        return net, np.where(variance > rounding, variance, 0.0)

    def _within_groups(self, values: Array) -> Array:
        """Do `_running_sums_by_group` on the last axis, quickly, for many resamples at once."""
        sums = head_sums(values.take(self._by_group, axis=-1))
        found = np.empty_like(values)
        found[..., self._by_group] = sums[..., 1:] - sums.take(self._group_start, axis=-1)
        return found

    def _count_seen(self) -> Array:
        """Count, at each horizon, the units with an event or with a pair that reaches it."""
        data = self.fit.outcomes
        n_rows = len(data.time)
        # A censored pair counts until it has ended, and any other pair at every horizon.
        counts_until = np.where(data.cause == CENSORED, np.arange(n_rows), n_rows)
        if data.group is not None:
            counts_until = pd.Series(counts_until).groupby(data.group).max().to_numpy()
        n_counting = tail_sums(np.bincount(counts_until, minlength=n_rows + 1))
        return np.asarray(n_counting[self.n_ended])

    def pointwise(self, alpha: float) -> tuple[Array, Array]:
        """Return Wald's interval at each horizon, or the binomial bound where the se is 0."""
        half_width = Normal().critical(alpha / 2, 1) * np.hypot(self.se, self.widening)
        exact_low, exact_high = zero_se_bounds(self.theta, self._n_seen, alpha / 2, self.widening)
        low = np.where(self.se == 0, exact_low, self.theta - half_width)
        high = np.where(self.se == 0, exact_high, self.theta + half_width)
        return np.clip(low, 0, 1), np.clip(high, 0, 1)
