"""θ(t) for many horizons from one fit, in linear time.

For a horizon with A = 2θ(t) − 1, the influence on A is P − Q·A for a pair that has ended by
then, and c·w for a pair still under observation. P and Q belong to the pair and c to the
horizon, so every sum over pairs is a running sum.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from rte_learn._core.causes import CENSORED
from rte_learn._core.estimate import AalenJohansen
from rte_learn._core.intervals import Resampled, no_spread_bounds
from rte_learn._core.product_limit import head_sums, snap, tail_sums
from rte_learn._core.timeline import not_after
from rte_learn._typing import Array

# Before about this many pairs are decided, θ̂(t)/se(t) is far from normal.
_BAND_FLOOR_PAIRS = 10
_BLOCK = 1 << 18


def change_points(fit: AalenJohansen) -> Array:
    """Return the horizons at which the curve, which is continuous from the left, ends a step."""
    data = fit.outcomes
    times = np.unique(np.append(data.time[data.events], [data.time[-1], data.horizon]))
    return np.asarray(times[(times > 0) | (times == data.horizon)])


@dataclass(frozen=True)
class _Terms:
    p: Array
    q: Array
    w: Array
    net: Array  # A, for each horizon
    c: Array


class Curve:
    """The estimate at each of ``times``, as a fresh fit with that τ would give it."""

    def __init__(self, fit: AalenJohansen, times: Array, tolerance: float) -> None:
        data, whole = fit.outcomes, fit.estimate
        self._fit = fit
        self._cut = np.searchsorted(data.time, times * (1 - tolerance))
        # At the horizon, and past the last pair, the tail rules apply: the fit itself answers.
        self._final = (self._cut == len(data.time)) | not_after(data.horizon, times, tolerance)
        self._terms = self._decompose()
        self.theta = np.where(self._final, whole.theta, np.clip((1 + self._terms.net) / 2, 0, 1))
        self.se = np.where(self._final, whole.se, snap(np.sqrt(self._variance()) / 2))
        self._slack = np.where(self._final, whole.slack, 0.0)
        self._n_seen = np.where(self._final, whole.n_seen, self._count_seen())

    def _decompose(self) -> _Terms:
        data, limit = self._fit.outcomes, self._fit.limit
        w = data.weight_or_ones
        net = head_sums(limit.mass * data.sign)
        after = limit.survival[1:]
        q = np.divide(1, after, out=np.zeros_like(after), where=after > 0)
        p = data.sign + net[1:] * q
        passed = np.searchsorted(data.events, self._cut)
        rate = limit.mass / limit.at_risk
        c = head_sums(rate * q)[passed] * net[passed] - head_sums(rate * p)[passed]
        return _Terms(w * limit.derivative(p), w * limit.derivative(q), w, net[passed], c)

    def _variance(self) -> Array:
        terms, cut, group = self._terms, self._cut, self._fit.outcomes.group
        p, q, w, net, c = terms.p, terms.q, terms.w, terms.net, terms.c
        if group is None:
            pp, pq, qq = (head_sums(x)[cut] for x in (p * p, p * q, q * q))
            ww, cross = tail_sums(w * w)[cut], 0.0
        else:
            # Each group's sums just before a row ends (0), and just after (1).
            p1, q1 = (pd.Series(x).groupby(group).cumsum().to_numpy() for x in (p, q))
            w0 = pd.Series(w[::-1]).groupby(group[::-1]).cumsum().to_numpy()[::-1]
            p0, q0, w1 = p1 - p, q1 - q, w0 - w
            pp, pq, qq, pw, qw = (
                head_sums(x)[cut]
                for x in (p1 * p1 - p0 * p0, p1 * q1 - p0 * q0, q1 * q1 - q0 * q0,
                          p1 * w1 - p0 * w0, q1 * w1 - q0 * w0)
            )  # fmt: skip
            ww, cross = tail_sums(w0 * w0 - w1 * w1)[cut], 2 * c * (pw - net * qw)
        size = pp + net * net * qq + c * c * ww
        variance = size - 2 * net * pq + cross
        # Noise is measured against all that was added up, since sums in a group can cancel.
        return np.where(variance > 1e-13 * (size + head_sums(p * p)[cut]), variance, 0.0)

    def _count_seen(self) -> Array:
        """Count the units with an event, or with a pair that reaches the horizon."""
        data = self._fit.outcomes
        n_rows = len(data.time)
        last = np.where(data.cause == CENSORED, np.arange(n_rows), n_rows)
        if data.group is not None:
            last = pd.Series(last).groupby(data.group).max().to_numpy()
        return np.asarray(tail_sums(np.bincount(last, minlength=n_rows + 1))[self._cut])

    def pointwise(self, alpha: float) -> tuple[Array, Array]:
        """Return the Wald interval at each horizon."""
        reach = -special.ndtri(alpha / 2) * np.hypot(self.se, self._slack)
        low, high = no_spread_bounds(self.theta, self._n_seen, alpha / 2, self._slack)
        flat = self.se == 0
        return (
            np.clip(np.where(flat, low, self.theta - reach), 0, 1),
            np.clip(np.where(flat, high, self.theta + reach), 0, 1),
        )

    def simultaneous(self, alpha: float, n_resamples: int, seed: int) -> tuple[Array, Array]:
        """Return a band for all the horizons at once, by a Gaussian multiplier bootstrap."""
        terms, cut, group = self._terms, self._cut, self._fit.outcomes.group
        unit_weight = terms.w if group is None else np.bincount(group, terms.w)
        effective_units = unit_weight.sum() ** 2 / np.sum(unit_weight**2)
        scale = np.maximum(self.se, np.sqrt(_BAND_FLOOR_PAIRS) / (2 * effective_units))
        influence, rng = self._fit.influence, np.random.default_rng(seed)
        largest = np.empty(n_resamples)
        size = max(_BLOCK // max(len(terms.w), len(cut)), 1)
        for first in range(0, n_resamples, size):
            noise = rng.standard_normal((min(size, n_resamples - first), len(unit_weight)))
            if group is not None:
                noise = noise.take(group, axis=1)
            path = head_sums(noise * terms.p).take(cut, axis=1)
            path -= terms.net * head_sums(noise * terms.q).take(cut, axis=1)
            path += terms.c * tail_sums(noise * terms.w).take(cut, axis=1)
            path[:, self._final] = 2 * (noise * influence).sum(axis=1, keepdims=True)
            largest[first : first + size] = np.max(np.abs(path) / scale, axis=1) / 2
        reach = Resampled(largest).critical(alpha, 1) * np.hypot(scale, self._slack)
        low, high = self.pointwise(alpha)
        return np.clip(self.theta - reach, 0, low), np.clip(self.theta + reach, high, 1)
