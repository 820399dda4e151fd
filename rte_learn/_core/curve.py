"""θ(t) for many horizons from one fit, in linear time.

For a horizon with A = 2θ(t) − 1, the influence on A is P − Q·A for a pair that has ended by
then, and c·w for a pair still under observation. P and Q belong to the pair and c to the
horizon, so every sum over pairs is a running sum.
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


class Fixed(NamedTuple):
    """The terms that no swap changes. A 1 marks a sum over the row's group once it has ended."""

    inverse: Array  # 1/Ŝ after each event
    q: Array
    q1: Array
    w1: Array  # the weight that is left
    # Sums over the rows before each cut:
    lost: Array
    qq: Array
    qw: Array
    ww: Array


class Curve:
    """The estimate at each of ``times``, as a fresh fit with that τ would give it."""

    def __init__(self, fit: AalenJohansen, times: Array, tolerance: float) -> None:
        data, whole = fit.outcomes, fit.estimate
        self.fit = fit
        cut = np.searchsorted(data.time, times * (1 - tolerance))
        # At the horizon, and past the last pair, the tail rules apply: the fit itself answers.
        self._final = (cut == len(data.time)) | not_after(data.horizon, times, tolerance)
        self.cut = np.where(self._final, len(data.time), cut)  # the rows that have ended
        if data.group is not None:
            self._by_group = np.argsort(data.group, kind="stable")
            sizes = np.bincount(data.group)
            self._group_start = np.repeat(np.cumsum(sizes) - sizes, sizes)
        self.fixed = self._fixed_terms()
        net, variance = self.moments(data.sign)
        self.theta = np.where(self._final, whole.value, np.clip((1 + net) / 2, 0, 1))
        self.se = np.where(self._final, whole.se, snap(np.sqrt(variance) / 2))
        self.widening = np.where(self._final, whole.widening, 0.0)
        self._n_seen = np.where(self._final, whole.n_seen, self._count_seen())

    def _within_groups(self, values: Array) -> Array:
        """Sum the last axis over each row's group, up to and including the row."""
        sums, found = head_sums(values.take(self._by_group, axis=-1)), np.empty_like(values)
        found[..., self._by_group] = sums[..., 1:] - sums.take(self._group_start, axis=-1)
        return found

    def _fixed_terms(self) -> Fixed:
        data, limit = self.fit.outcomes, self.fit.limit
        w, after = data.weight_or_ones, limit.survival[1:]
        inverse = np.divide(1, after, out=np.zeros_like(after), where=after > 0)
        q = w * limit.derivative(inverse)
        spans = np.diff(data.events + 1, prepend=0, append=len(w) + 1)
        lost = np.repeat(head_sums(limit.mass / limit.at_risk * inverse), spans)
        if data.group is None:
            none = np.zeros(len(w) + 1)
            return Fixed(inverse, q, q, none[1:], lost, head_sums(q * q), none, tail_sums(w * w))
        q1 = pd.Series(q).groupby(data.group).cumsum().to_numpy()
        w0 = pd.Series(w[::-1]).groupby(data.group[::-1]).cumsum().to_numpy()[::-1]
        q0, w1 = q1 - q, w0 - w
        sums = head_sums(q1 * q1 - q0 * q0), head_sums(q1 * w1 - q0 * w0)
        return Fixed(inverse, q, q1, w1, lost, *sums, tail_sums(w0 * w0 - w1 * w1))

    def moments(self, sign: Array) -> tuple[Array, Array]:
        """Return A and its variance at each horizon, for the events' signs on the last axis."""
        data, limit, fixed, cut = self.fit.outcomes, self.fit.limit, self.fixed, self.cut
        w, passed = data.weight_or_ones, np.searchsorted(data.events, cut)

        def total(values: Array) -> Array:
            return head_sums(values).take(cut, axis=-1)

        running = head_sums(limit.mass * sign)
        value = sign + running[..., 1:] * fixed.inverse
        p = w * limit.derivative(value)
        net = running.take(passed, axis=-1) + self._final * self.fit.tail_sign * limit.left
        c = fixed.lost[cut] * net - head_sums(limit.mass / limit.at_risk * value).take(passed, -1)
        pp = own = total(p * p)
        if data.group is None:
            pq, cross = total(p * fixed.q), np.zeros(1)
        else:
            before = self._within_groups(p) - p
            pp, pq = total(p * (2 * before + p)), total(before * fixed.q + p * fixed.q1)
            cross = 2 * c * (total(p * fixed.w1 - before * w) - net * fixed.qw[cut])
        size = pp + net * net * fixed.qq[cut] + c * c * fixed.ww[cut]
        variance = size - 2 * net * pq + cross
        # Noise is measured against all that was added up, since sums in a group can cancel.
        return net, np.where(variance > 1e-13 * (size + own), variance, 0.0)

    def _count_seen(self) -> Array:
        """Count the units with an event, or with a pair that reaches the horizon."""
        data = self.fit.outcomes
        n_rows = len(data.time)
        last = np.where(data.cause == CENSORED, np.arange(n_rows), n_rows)
        if data.group is not None:
            last = pd.Series(last).groupby(data.group).max().to_numpy()
        return np.asarray(tail_sums(np.bincount(last, minlength=n_rows + 1))[self.cut])

    def pointwise(self, alpha: float) -> tuple[Array, Array]:
        """Return the Wald interval at each horizon."""
        reach = Normal().critical(alpha / 2, 1) * np.hypot(self.se, self.widening)
        low, high = zero_se_bounds(self.theta, self._n_seen, alpha / 2, self.widening)
        flat = self.se == 0
        return (
            np.clip(np.where(flat, low, self.theta - reach), 0, 1),
            np.clip(np.where(flat, high, self.theta + reach), 0, 1),
        )
