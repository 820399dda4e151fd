"""A good event that a competing one can take away."""

import io
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rte_learn import (
    CumulativeRisk,
    EffectBeyondMargin,
    RelativeTreatmentEffect,
    prioritize,
    read_pairs,
    sooner_wins,
    to_competing_risks,
)
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.exceptions import DataWarning
from tests.support import DATA, NAMES, by_sets, in_days, quiet

_time = st.integers(1, 6)
_status = st.sampled_from([0, 1, 1, 2])
_rows = st.lists(st.tuples(_time, _status, _time, _status), min_size=1, max_size=10)


def with_deaths(rows):
    return read_pairs(pd.DataFrame(rows, columns=NAMES), competing_value=2, own_times=True)


def literal_verdict(time1, status1, time2, status2):
    """Walk through the days, and stop at the first that settles the pair."""
    for day in range(1, 7):
        first_recovers = (time1, status1) == (day, 1)
        second_recovers = (time2, status2) == (day, 1)
        if first_recovers or second_recovers:
            return day, 3 if first_recovers and second_recovers else 2 if first_recovers else 1
        if (day, 0) in [(time1, status1), (time2, status2)]:
            return day, 0
        if status1 == status2 == 2 and day == max(time1, time2):
            return day, 3


@quiet
@given(_rows)
def test_each_verdict_is_the_first_day_that_settles_it(rows):
    found = to_competing_risks(sooner_wins(with_deaths(rows)))
    assert list(found.itertuples(index=False)) == [literal_verdict(*row) for row in rows]


@quiet
@given(_rows, st.sampled_from([2, 3.5, 6]))
def test_with_no_early_censoring_theta_is_a_count(rows, tau):
    rows = [(t1 if s1 else 6, s1, t2 if s2 else 6, s2) for t1, s1, t2, s2 in rows]
    score = 0
    for time1, status1, time2, status2 in rows:
        first = min(time1 if status1 == 1 else math.inf, tau)
        second = min(time2 if status2 == 1 else math.inf, tau)
        score += (first < second) + (first == second) / 2
    theta = RelativeTreatmentEffect(tau).fit(sooner_wins(with_deaths(rows))).theta_
    assert theta == pytest.approx(score / len(rows))


def test_deaths_are_no_later_recoveries():
    pairs = read_pairs(
        DATA / "faults/recovery_deaths.csv",
        pair="set",
        arm="arm",
        treated="drug",
        time="day",
        event="status",
        event_value="recovered",
        competing_value="died",
        own_times=True,
    )
    verdicts = sooner_wins(pairs)
    saved = pd.read_csv(io.StringIO(verdicts.to_csv()))
    for table in (verdicts, saved):
        assert RelativeTreatmentEffect(28).fit(table).theta_ == pytest.approx(0.415, abs=5e-4)


def test_a_plain_table_is_turned_round_and_keeps_its_columns():
    rats = load_rats()
    turned = sooner_wins(rats)
    plain = by_sets(RelativeTreatmentEffect, rats, 100)
    found = by_sets(RelativeTreatmentEffect, turned, 100)
    assert (found.theta_, found.se_) == pytest.approx((1 - plain.theta_, plain.se_))
    assert turned.iloc[:, 4:-1].equals(rats.iloc[:, 4:])

    eyes = sooner_wins(in_days(load_retinopathy()))
    assert RelativeTreatmentEffect(pd.Timedelta(days=60)).fit(eyes).theta_ == pytest.approx(
        1 - 0.658, abs=5e-4
    )


@quiet
def test_what_cannot_be_turned_round_is_refused():
    eyes = load_retinopathy()
    for use in (CumulativeRisk(60).fit, EffectBeyondMargin(60, margin=6).fit, sooner_wins):
        with pytest.raises(ValueError, match="the table that sooner_wins was given"):
            use(sooner_wins(eyes))
    with pytest.raises(ValueError, match="ranked outcomes"):
        sooner_wins(prioritize({"blind": eyes}, 60))
    with pytest.raises(ValueError, match="own_times=True"):
        sooner_wins(read_pairs(eyes[NAMES], competing_value=2))


def test_separate_censoring_warns_and_shared_censoring_does_not():
    deaths = [(1, 2, 3, 1), (2, 1, 4, 1)] * 9
    sooner_wins(with_deaths([*deaths, (2, 0, 2, 0), (2, 0, 2, 0)]))
    with pytest.warns(DataWarning, match="In 10% of the pairs"):
        sooner_wins(with_deaths([*deaths, (2, 0, 3, 1), (5, 2, 2, 0)]))


def test_the_callers_table_is_unchanged():
    eyes = load_retinopathy()
    before = eyes.copy()
    sooner_wins(eyes)
    assert np.array_equal(eyes[NAMES], before[NAMES])
