"""The one estimate type, against arithmetic done step by step."""

import itertools
import operator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

from rte_learn import HazardRatio
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.arms import TwoArms
from rte_learn._core.causes import LOSS, WIN, Sample, sort_outcomes
from rte_learn._core.estimate import Estimate, infer
from rte_learn._core.intervals import Normal, Student
from tests.support import quiet

SEEN, SETS, Z = np.ones(4, bool), np.array([0, 0, 1, 2]), 1.959964
FIRST = Estimate(0.5, np.array([0.1, 0.2, -0.3, 0.0]), SETS, SEEN)
SECOND = Estimate(0.25, np.array([0.0, 0.1, 0.1, -0.2]), SETS, SEEN)


def test_influence_values_add_up_within_sets():
    assert (FIRST.se, FIRST.n_seen) == (approx(0.18**0.5), 3)


def test_a_difference_keeps_the_pairing():
    difference = FIRST - SECOND  # the sets' influence values are 0.2, −0.4 and 0.2
    assert (difference.value, difference.se, difference.bounds) == (
        0.25,
        approx(0.24**0.5),
        (-1, 1),
    )
    assert difference.interval(0.05) == approx((0.25 - Z * 0.24**0.5, 1))


def test_a_ratio_has_its_interval_on_the_log_scale():
    ratio, log_se = FIRST / SECOND, np.sqrt(0.2**2 + 1 + 0.8**2)
    assert (ratio.value, ratio.se) == approx((2, 2 * log_se))
    assert ratio.interval(0.05) == approx(2 * np.exp([-Z * log_se, Z * log_se]), rel=1e-6)


def test_a_ratio_to_nothing_has_no_limits():
    ratio = FIRST / Estimate(0.0, np.zeros(4), SETS, SEEN)
    assert (ratio.value, ratio.interval(0.05)) == (np.inf, (0, np.inf))


def _sample(weighted: bool, grouped: bool) -> Sample:
    rng = np.random.default_rng(1)
    time1, time2 = rng.integers(1, 9, (2, 30)).astype(float)
    event1, event2 = rng.random((2, 30)) < 0.7
    weight = rng.integers(0, 4, 30).astype(float) if weighted else None
    group = rng.integers(0, 12, 30) if grouped else None
    return Sample(time1, event1, time2, event2, 1e-9, weight, group)


def _parts(sample: Sample) -> dict[str, Estimate]:
    """Return estimates whose code sorts the same pairs in four different ways."""
    fit = AalenJohansen(sort_outcomes(sample, 6.0), "tie")
    kept = sample.without_zero_weights()[0]
    return {
        "theta": fit.estimate,
        "win": fit.chance(WIN),
        "loss": fit.chance(LOSS),
        "early": AalenJohansen(sort_outcomes(sample, 3.0), "tie").estimate,
        "risk": TwoArms(sample, 6.0).risks(np.stack([kept.event1, kept.event2]))[1],
    }


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("grouped", [False, True])
def test_any_two_estimates_on_the_same_pairs_combine(weighted, grouped):
    sample = _sample(weighted, grouped)
    weight = sample.weight if weighted else np.ones(30)
    rows = np.flatnonzero(weight)
    units = sample.group[rows] if grouped else rows

    def values(row, factor):
        nudged = weight.copy()
        nudged[row] *= factor
        return np.array([part.value for part in _parts(sample._replace(weight=nudged)).values()])

    ups = np.array([values(row, 1 + 1e-5) for row in rows])
    downs = np.array([values(row, 1 - 1e-5) for row in rows])
    parts = list(_parts(sample).values())
    for i, j in itertools.permutations(range(len(parts)), 2):
        for combine in (operator.add, operator.sub, operator.truediv):
            slope = (combine(ups[:, i], ups[:, j]) - combine(downs[:, i], downs[:, j])) / 2e-5
            found = combine(parts[i], parts[j])
            assert found.by_row == approx(slope, abs=1e-8)
            assert found.se == approx(np.linalg.norm(np.bincount(units, slope)), abs=1e-8)


def test_the_share_of_pairs_decided_is_a_probability():
    # Of 21 pairs with no censoring, 17 are wins, 3 losses and 1 a tie.
    time2 = np.array([1.0] * 17 + [3.0] * 3 + [2.0])
    seen = np.ones(21, bool)
    fit = AalenJohansen(sort_outcomes(Sample(np.full(21, 2.0), seen, time2, seen, 0.0), 5.0), "tie")
    decided = fit.chance(WIN) + fit.chance(LOSS)
    value, se, low, high = decided.small_sample_row(0.05)
    assert (value, se) == approx((20 / 21, np.sqrt(20 / 21**3)))
    reach = stats.t.ppf(0.975, 10) * np.sqrt(21 / 20) * se / (20 / 21**2)
    assert (low, high) == approx(special.expit(np.log(20) + np.array([-reach, reach])))
    assert (fit.chance(WIN) + fit.chance(WIN)).bounds == (0, 2)
    assert (FIRST + SECOND).bounds == (0, 2)


def test_a_correction_adds_its_influence_and_keeps_the_bounds():
    corrected = FIRST.shifted(0.6, np.array([0.0, -0.1, 0.2, -0.1]))  # sets: 0.2, −0.1 and −0.1
    assert (corrected.value, corrected.se) == approx((1, 0.06**0.5))
    assert corrected.with_variance_times(2).se == approx(0.12**0.5)
    assert (corrected - SECOND).value == 0.75
    statistic = infer(corrected, 0.5, 0.05, "logit", Normal(), "two-sided")[0]
    assert statistic == approx(0.5 / 0.06**0.5)


def test_the_correlation_goes_by_set():
    assert FIRST.correlation(SECOND) == approx((0.03 - 0.03) / (0.18 * 0.06) ** 0.5)
    assert FIRST.correlation(FIRST - SECOND) == approx(0.18 / (0.18 * 0.24) ** 0.5)


def test_the_widenings_of_a_difference_add_up():
    assert (replace(FIRST, widening=0.1) - replace(SECOND, widening=0.2)).widening == approx(0.3)


@pytest.mark.parametrize(
    ("combine", "message"),
    [
        (lambda: FIRST - SECOND.condensed(), "condensed"),
        (lambda: FIRST / replace(SECOND, group=None), "same matched sets"),
        (lambda: FIRST + replace(SECOND, group=np.array([0, 1, 1, 2])), "same matched sets"),
        (lambda: FIRST - Estimate(0.5, np.array([0.1]), None, SEEN[:1]), "same rows"),
        (lambda: FIRST.shifted(0.1, np.zeros(1)), "each row"),
        (lambda: FIRST / SECOND - FIRST, "ratio"),
        (lambda: FIRST - FIRST / SECOND, "ratio"),
        (lambda: (FIRST - SECOND) / FIRST, "negative"),
    ],
)
def test_what_cannot_be_combined_raises(combine, message):
    with pytest.raises(ValueError, match=message):
        combine()


def test_only_probabilities_and_ratios_have_a_floor_on_their_degrees_of_freedom():
    lone = Estimate(1 / 40, (np.eye(40)[0] - 1 / 40) / 40, None, np.ones(40, bool))
    by_formula = 3 * (39**2 + 39) ** 2 / (39**4 + 39)
    assert lone.small_sample_reference() == Student(10, approx((40 / 39) ** 0.5))
    assert (lone / lone.mapped(1, -1)).small_sample_reference().df == 10
    assert lone.small_sample_reference("linear").df == approx(by_formula)  # a time, with τ = 1
    assert lone.mapped(-1, 2).small_sample_reference().df == approx(by_formula)
    assert FIRST.small_sample_reference().df == 2  # never over G − 1


@quiet
def test_one_event_against_twenty_excludes_a_hazard_ratio_of_one():
    table = pd.read_csv(Path(__file__).parents[1] / "data/faults/one_event.csv")
    fit = HazardRatio(30).fit(table)
    reach = stats.t.ppf(0.975, 10) * np.sqrt(80 / 79) * fit.se_ / fit.ratio_
    assert fit.ratio_ == approx(0.044, abs=5e-4)
    assert fit.confidence_interval() == approx(fit.ratio_ * np.exp([-reach, reach]))
    assert fit.confidence_interval()[1] < 0.5


def test_a_competing_event_counts_as_tau_in_the_restricted_mean():
    # Arm 1 has the event at 1, a competing one at 2, a censoring at 3 and the event at 4.
    time, event = np.array([1.0, 2, 3, 4, 9]), np.array([1, 1, 0, 1, 0], bool)
    counted = np.array([[1, 0, 0, 1, 0], [1, 1, 0, 1, 0]], bool)
    first, second = TwoArms(Sample(time, event, time, event, 0.0), 6.0).restricted_means(counted)
    assert first.value == approx(6 - (6 - 1) * 0.2 - (6 - 4) * 0.3)
    assert second.value == approx(first.value - (6 - 2) * 0.2)
