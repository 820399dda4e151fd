"""Twins of the kernels in `units`, for weights, groups and bands, as loops for Numba to compile.

The terms are those of docs/method.md, "Influence values", "The bootstrap" and "The effect curve":
a row has the weight w, the weight at risk Y, and if it is an event the sign s, the mass m, the
survival S after it and the contrast c. As in `kernels_numba`, resamples go side by side in lanes,
and a loop fills an array that it is given.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.curve import Curve
from rte_learn._core.product_limit import ProductLimit
from rte_learn._core.resampling.kernels_numba import (
    INDICES,
    NUMBERS,
    SEED,
    WORDS,
    compile_loop,
    moments_of,
)
from rte_learn._core.resampling.stream import LANES, word_at
from rte_learn._core.resampling.units import Rows

_BOOTSTRAP_LANES = 16

# What no swap changes about a row, side by side so that it is read together.
_SWAP_FIELDS = [
    ("unit", np.int64),
    ("weight", float),  # w
    # The rest are 0 for a censored row.
    ("coin", np.int64),  # the coin that swaps it
    ("sign", float),  # s
    ("mass", float),  # m
    ("inverse_survival", float),  # 1/S
    ("mass_per_risk", float),  # m/Y
]
# The band also needs the `curve.FixedTerms` at the row, and their sums just after it.
_CURVE_FIELDS = [
    ("q", float),  # the row's own part of Q
    ("unit_q", float),  # its unit's Q, once the row has ended
    ("unit_weight_left", float),  # its unit's W, once the row has ended
    ("c_slope", float),  # Σ m/(Y·S), the factor of A in C
    ("sum_qq", float),  # ΣQ², over the units
    ("sum_qw", float),  # ΣQW
    ("sum_ww", float),  # ΣW²
    ("precedes_horizon", np.int64),  # whether it is the last row before a horizon of the band
]
_SWAP_ROW = np.dtype(_SWAP_FIELDS, align=True)
_BAND_ROW = np.dtype(_SWAP_FIELDS + _CURVE_FIELDS, align=True)


def swap_loop(words: Array, table: Array, unit_weight: Array, start: float, out: Array) -> None:
    """Put A = 2θ* − 1 in ``out[0]`` and its variance in ``out[1]``, for the swaps in ``words``.

    A row's influence is m·c − w·Σ m·c/Y, with the sum over the rows up to it. That sum is the total
    less the sum over the later rows, so one pass backwards serves, and the total comes off last.
    """
    n_units = len(unit_weight)
    unit_sums = np.empty((n_units, LANES))
    ahead = np.empty(LANES)  # Σ m·s over the later rows, and the tail
    later = np.empty(LANES)  # Σ m·c/Y over the later rows
    variance = np.empty(LANES)
    lane_bit = np.uint64(1) << np.arange(LANES).astype(np.uint64)
    n_lanes = len(lane_bit)
    for block in range(len(words)):
        unit_sums[:] = 0.0
        ahead[:] = start
        later[:] = 0.0
        for i in range(len(table) - 1, -1, -1):
            row = table[i]
            unit_sum = unit_sums[row["unit"]]
            weight = row["weight"]
            mass = row["mass"]
            if mass == 0:
                for lane in range(n_lanes):
                    unit_sum[lane] += weight * later[lane]
                continue
            sign = row["sign"]
            inverse_survival = row["inverse_survival"]
            mass_per_risk = row["mass_per_risk"]
            word = words[block, row["coin"]] if sign else np.uint64(0)
            for lane in range(n_lanes):
                swapped = -sign if word & lane_bit[lane] else sign
                # c = s − (the mean of what follows)
                contrast = swapped - ahead[lane] * inverse_survival
                unit_sum[lane] += mass * contrast + weight * later[lane]
                later[lane] += mass_per_risk * contrast
                ahead[lane] += mass * swapped

        # V = Σ (a unit's influence)². By now, ``later`` is the total and ``ahead`` is A.
        variance[:] = 0.0
        for unit in range(n_units):
            unit_sum = unit_sums[unit]
            weight = unit_weight[unit]
            for lane in range(n_lanes):
                influence = unit_sum[lane] - weight * later[lane]
                variance[lane] += influence * influence
        for lane in range(LANES):
            out[0, block * LANES + lane] = ahead[lane]
            out[1, block * LANES + lane] = variance[lane]


def draw_loop(
    seed: int,
    first: int,
    weight: Array,
    unit: Array,
    sign: Array,
    n_units: int,
    tail: float,
    out: Array,
) -> None:
    """Put A = 2θ* − 1 in ``out[0]`` and its variance in ``out[1]``, for samples from ``first``.

    ``sign`` is NaN for a censored row. A row's weight in a sample is w times the number of copies
    of its unit. Indices are made unsigned, which spares Numba its check for negative ones.
    """
    n_samples = out.shape[1]
    n_rows = len(unit)
    n_words = (n_units + 1) // 2
    n_choices = np.uint64(n_units)
    half = np.uint64(32)
    draws = np.empty(2 * n_words, np.uint32)
    tally = np.empty((n_units, _BOOTSTRAP_LANES), np.uint8)
    copies = np.empty((n_units, _BOOTSTRAP_LANES), np.float32)
    influence = np.empty((n_units, _BOOTSTRAP_LANES))  # of one copy of each unit
    keeps = np.empty((n_rows, _BOOTSTRAP_LANES))  # 1 − h of each event, last first
    slopes = np.empty((n_rows, _BOOTSTRAP_LANES))  # c/Y of each event, last first
    at_risk = np.empty(_BOOTSTRAP_LANES)
    mean = np.empty(_BOOTSTRAP_LANES)  # a: the mean sign of what follows, and at last A
    survival = np.empty(_BOOTSTRAP_LANES)
    earlier = np.empty(_BOOTSTRAP_LANES)  # Σ m·c/Y over the earlier rows
    variance = np.empty(_BOOTSTRAP_LANES)
    n_lanes = len(at_risk)
    for done in range(0, n_samples, _BOOTSTRAP_LANES):
        n_used = min(_BOOTSTRAP_LANES, n_samples - done)

        # Draw the units as `stream.draw_counts` does: each half of a word picks one.
        tally[:] = 0
        for lane in range(n_used):
            position = (first + done + lane) * n_words
            for i in range(n_words):
                word = word_at(seed, np.uint64(position + i))
                draws[2 * i] = (word & np.uint64(0xFFFFFFFF)) * n_choices >> half
                draws[2 * i + 1] = (word >> half) * n_choices >> half
            for i in range(n_units):
                tally[draws[i], lane] += 1
        for i in range(n_units):
            for lane in range(n_lanes):
                copies[i, lane] = tally[i, lane]
                influence[i, lane] = 0.0

        # Backwards, for the contrasts and the mean:  c = s − a,  a ← a + h·c
        at_risk[:] = 2.0**-400  # not 0, to spare a branch
        mean[:] = tail
        n_events = 0
        for row in range(n_rows - 1, -1, -1):
            own_unit = np.uint64(unit[row])
            own_weight = weight[row]
            own_sign = sign[row]
            if np.isnan(own_sign):
                for lane in range(n_lanes):
                    at_risk[lane] += own_weight * copies[own_unit, lane]
                continue
            event = np.uint64(n_events)
            n_events += 1
            for lane in range(n_lanes):
                beyond = at_risk[lane]
                drawn = own_weight * copies[own_unit, lane]
                inverse_at_risk = 1 / (beyond + drawn)
                slope = (own_sign - mean[lane]) * inverse_at_risk
                at_risk[lane] = beyond + drawn
                mean[lane] += drawn * slope
                keeps[event, lane] = beyond * inverse_at_risk if drawn else 1.0
                slopes[event, lane] = slope

        # Forwards, for the influence:  w·(S₋·(c/Y)·(1 − h) − Σ m·c/Y over the earlier rows)
        survival[:] = 1.0
        earlier[:] = 0.0
        place = n_events  # the events were stored last first
        for row in range(n_rows):
            own_unit = np.uint64(unit[row])
            own_weight = weight[row]
            if np.isnan(sign[row]):
                for lane in range(n_lanes):
                    influence[own_unit, lane] -= own_weight * earlier[lane]
                continue
            place -= 1
            event = np.uint64(place)
            for lane in range(n_lanes):
                direct = survival[lane] * slopes[event, lane]  # S₋·c/Y, which is m·c/w
                keep = keeps[event, lane]
                influence[own_unit, lane] += own_weight * (direct * keep - earlier[lane])
                earlier[lane] += direct * (1 - keep)
                survival[lane] *= keep

        # V = Σ copies·influence²: each copy is a unit of its own.
        variance[:] = 0.0
        for i in range(n_units):
            for lane in range(n_lanes):
                variance[lane] += copies[i, lane] * influence[i, lane] * influence[i, lane]
        for lane in range(n_used):
            out[0, done + lane] = mean[lane]
            out[1, done + lane] = variance[lane]


def band_loop(
    words: Array, table: Array, n_groups: int, least_variance: float, tail_net: float, out: Array
) -> None:
    """Put each swap's largest |A|/√V over the horizons in ``out``, with `Curve.moments`' sums.

    ``n_groups`` is 0 where each row is a unit. ``tail_net`` is the tail's part in the last A,
    which is v₀·u. V is taken as ``least_variance`` where it is smaller: that is the band's floor.
    """
    unit_ps = np.empty((n_groups, LANES))  # each unit's P so far
    net = np.empty(LANES)  # A so far
    c_offset = np.empty(LANES)  # Σ m·(s + A/S)/Y so far
    sum_pp = np.empty(LANES)
    sum_pq = np.empty(LANES)
    sum_pw = np.empty(LANES)
    best_square = np.empty(LANES)  # A² and V at the horizon with the largest A²/V
    best_variance = np.empty(LANES)
    lane_bit = np.uint64(1) << np.arange(LANES).astype(np.uint64)
    n_lanes = len(lane_bit)
    for block in range(len(words)):
        unit_ps[:] = 0.0
        net[:] = 0.0
        c_offset[:] = 0.0
        sum_pp[:] = 0.0
        sum_pq[:] = 0.0
        sum_pw[:] = 0.0
        best_square[:] = 0.0
        best_variance[:] = 1.0
        for i in range(len(table)):
            row = table[i]
            weight = row["weight"]
            sign = row["sign"]
            mass = row["mass"]
            inverse_survival = row["inverse_survival"]
            mass_per_risk = row["mass_per_risk"]
            q = row["q"]
            word = words[block, row["coin"]] if sign else np.uint64(0)

            # The row's own part of P, with A as it stands just after each event:
            #   p = m·(s + A/S) − w·Σ m·(s + A/S)/Y
            # The branch is outside the lanes, for speed.
            if n_groups:
                unit_p = unit_ps[row["unit"]]
                unit_q = row["unit_q"]
                unit_weight_left = row["unit_weight_left"]
                for lane in range(n_lanes):
                    swapped = -sign if word & lane_bit[lane] else sign
                    net[lane] += mass * swapped
                    fixed_contrast = swapped + net[lane] * inverse_survival
                    c_offset[lane] += mass_per_risk * fixed_contrast
                    p = mass * fixed_contrast - weight * c_offset[lane]
                    # Each sum grows by the change in this row's unit.
                    p_before = unit_p[lane]
                    sum_pp[lane] += p * (2 * p_before + p)
                    sum_pq[lane] += p_before * q + p * unit_q
                    sum_pw[lane] += p * unit_weight_left - p_before * weight
                    unit_p[lane] = p_before + p
            else:
                for lane in range(n_lanes):
                    swapped = -sign if word & lane_bit[lane] else sign
                    net[lane] += mass * swapped
                    fixed_contrast = swapped + net[lane] * inverse_survival
                    c_offset[lane] += mass_per_risk * fixed_contrast
                    p = mass * fixed_contrast - weight * c_offset[lane]
                    sum_pp[lane] += p * p
                    sum_pq[lane] += p * q
            if not row["precedes_horizon"]:
                continue

            # V = ΣP² + A·(A·ΣQ² − 2ΣPQ) + C·(C·ΣW² + 2(ΣPW − A·ΣQW))
            c_slope = row["c_slope"]
            sum_qq = row["sum_qq"]
            sum_qw = row["sum_qw"]
            sum_ww = row["sum_ww"]
            from_tail = tail_net if i == len(table) - 1 else 0.0
            for lane in range(n_lanes):
                a = net[lane] + from_tail
                open_factor = c_slope * a - c_offset[lane]  # C
                from_ended = sum_pp[lane] + a * (a * sum_qq - 2 * sum_pq[lane])
                cross = sum_pw[lane] - a * sum_qw
                variance = from_ended + open_factor * (open_factor * sum_ww + 2 * cross)
                variance = variance if variance > least_variance else least_variance
                # Fractions are compared crosswise, since a division costs more than the rest.
                is_larger = a * a * best_variance[lane] > best_square[lane] * variance
                best_square[lane] = a * a if is_larger else best_square[lane]
                best_variance[lane] = variance if is_larger else best_variance[lane]
        for lane in range(LANES):
            out[block * LANES + lane] = np.sqrt(best_square[lane] / best_variance[lane])


def _table(rows: Rows, limit: ProductLimit, fields: np.dtype[Any]) -> Array:
    """Return a record for each row, with the fields that a swap needs filled in."""
    table = np.zeros(len(rows.unit), fields)
    table["unit"] = rows.unit
    table["weight"] = rows.weight
    table["coin"][rows.events] = rows.coin
    table["sign"][rows.events] = rows.sign
    table["mass"][rows.events] = limit.mass
    table["inverse_survival"][rows.events] = limit.inverse_survival
    table["mass_per_risk"][rows.events] = limit.mass / limit.at_risk
    return table


class Compiled:
    """The kernels, each called as its NumPy twin is, and compiled when it is first needed."""

    def __init__(self, numba: Any) -> None:
        self._numba = numba

    @cached_property
    def _swap_loop(self) -> Any:
        table = np.empty(1, _SWAP_ROW)
        return compile_loop(self._numba, swap_loop, WORDS, table, NUMBERS, 0.0, moments_of(1))

    @cached_property
    def _draw_loop(self) -> Any:
        examples = SEED, 0, NUMBERS, INDICES, NUMBERS, 0, 0.0, moments_of(1)
        return compile_loop(self._numba, draw_loop, *examples)

    @cached_property
    def _band_loop(self) -> Any:
        table = np.empty(1, _BAND_ROW)
        return compile_loop(self._numba, band_loop, WORDS, table, 0, 0.0, 0.0, NUMBERS)

    def swap_units(self, rows: Rows, limit: ProductLimit) -> Callable[[Array], tuple[Array, Array]]:
        """Return a function from words of coin flips to 2θ* − 1 and its variance."""
        loop = self._swap_loop
        table = _table(rows, limit, _SWAP_ROW)
        unit_weight = np.bincount(rows.unit, rows.weight)
        tail_net = rows.tail * float(limit.left)
        if not tail_net:  # nothing follows the last decided pair, so the later rows add nothing
            last_decided = rows.events[rows.sign != 0].max(initial=-1)
            table = table[: last_decided + 1]

        def evaluate(words: Array) -> tuple[Array, Array]:
            out = moments_of(len(words) * LANES)
            loop(words, table, unit_weight, tail_net, out)
            return out[0], out[1]

        return evaluate

    def draw_units(self, seed: int, rows: Rows) -> Callable[[int, int], tuple[Array, Array]]:
        """Return a function from a span of bootstrap samples to 2θ* − 1 and its variance."""
        loop = self._draw_loop
        sign = np.full(len(rows.unit), np.nan)
        sign[rows.events] = rows.sign

        def evaluate(first: int, count: int) -> tuple[Array, Array]:
            out = moments_of(count)
            loop(seed, first, rows.weight, rows.unit, sign, rows.n_units, rows.tail, out)
            return out[0], out[1]

        return evaluate

    def band(self, rows: Rows, curve: Curve, floor: float) -> Callable[[Array], Array]:
        """Return a function from words of coin flips to the largest studentized deviation."""
        loop = self._band_loop
        fixed = curve.fixed
        table = _table(rows, curve.fit.limit, _BAND_ROW)
        table["q"] = fixed.q
        table["unit_q"] = fixed.unit_q
        table["unit_weight_left"] = fixed.unit_weight_left
        # Entry k of a sum holds once k rows have ended.
        table["c_slope"] = fixed.c_slope[1:]
        table["sum_qq"] = fixed.sum_qq[1:]
        table["sum_qw"] = fixed.sum_qw[1:]
        table["sum_ww"] = fixed.sum_ww[1:]
        last_ended = curve.n_ended[curve.n_ended > 0] - 1
        table["precedes_horizon"][last_ended] = 1
        n_groups = 0 if curve.fit.outcomes.group is None else rows.n_units
        tail_net = rows.tail * float(curve.fit.limit.left)
        least_variance = 4 * floor * floor  # of A = 2θ − 1

        def evaluate(words: Array) -> Array:
            out = np.empty(len(words) * LANES)
            loop(words, table, n_groups, least_variance, tail_net, out)
            return out

        return evaluate
