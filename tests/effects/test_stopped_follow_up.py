"""Follow-up that stops at the partner's event."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rte_learn as rte
from rte_learn import competitors
from rte_learn.datasets import load_leukemia, load_rats, load_retinopathy
from tests.support import DATA, NAMES, in_days

STOPPED = pd.read_csv(DATA / "faults" / "partner_ends_follow_up.csv")


def said(call, *data, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*data, **options)
    return [str(each.message) for each in caught if "partner's event" in str(each.message)]


def warns(rows, tau=10, **options):
    return bool(said(rte.CumulativeRisk(tau).fit, pd.DataFrame(rows, columns=NAMES), **options))


@pytest.mark.parametrize(
    "estimator",
    [
        rte.CumulativeRisk(200),
        rte.HazardRatio(200),
        rte.RestrictedMeanDifference(200),
        rte.MarginalTreatmentEffect(200),
        rte.TimeRatio(200),
        rte.EffectBeyondMargin(200, margin=10),
        rte.BiasCorrectedTest(200, method="model"),
        competitors.PairedLogRankTest(n_resamples=9),
        competitors.PairedPrenticeWilcoxonTest(n_resamples=9),
        competitors.CombinedLogRankTest(n_resamples=9),
        competitors.MaxComboTest(n_resamples=9),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_whatever_needs_own_times_warns_once(estimator):
    (message,) = said(estimator.fit, STOPPED)
    assert "Report theta" in message


@pytest.mark.parametrize(
    "estimator",
    [
        rte.RelativeTreatmentEffect(200),
        rte.HazardRatio(200, within_pairs=True),
        competitors.StratifiedLogRankTest(n_resamples=9),
    ],
)
def test_what_looks_only_at_the_first_event_does_not(estimator):
    assert not said(estimator.fit, STOPPED)


def test_the_report_own_times_and_timedeltas_warn_once():
    assert len(said(rte.analyze, STOPPED, 200, n_resamples=9)) == 1
    ranked = rte.prioritize({"first": STOPPED}, 200, own_times=True)
    assert len(said(rte.CumulativeRisk().fit, ranked)) == 1
    assert len(said(rte.HazardRatio(pd.Timedelta(days=200)).fit, in_days(STOPPED))) == 1
    assert said(rte.pseudo_values, STOPPED.assign(x1=STOPPED.index % 3, x2=1), 200, adjust="x")


def test_the_shipped_data_do_not():
    # In 5 of the adults' 44 wins, the treated eye is last seen on the day that the other fails.
    adults = load_retinopathy().query("type == 'adult'")
    for table in (load_leukemia(), load_rats(), load_retinopathy(), adults):
        assert not said(rte.CumulativeRisk().fit, table, groups=table.get("matched_set"))


def test_it_takes_five_pairs_before_tau_in_either_arm():
    def wins(n):
        return [[t, 0, t, 1] for t in range(1, n + 1)] + [[20, 0, 20, 0]] * 30

    assert warns(wins(5))
    assert warns([row[2:] + row[:2] for row in wins(5)])
    assert not warns(wins(4))
    assert not warns(wins(5), tau=5)
    assert not warns(wins(5), sample_weight=[0] + [1] * 34)
    assert not warns([[t, 0, t + 5, 0] for t in range(30)] + [[30, 0, 30, 1]] * 9, tau=None)


def test_the_excess_must_be_over_ten_points():
    def stopped(n):
        return [[t + (t > n), 0, t, 1] for t in range(1, 1001)] + [[2000, 0, 2000, 0]]

    assert warns(stopped(101), None)
    assert not warns(stopped(99), None)


@pytest.mark.parametrize("shared", [True, False])
def test_members_who_leave_at_visits_are_innocent(shared):
    rng = np.random.default_rng(0)
    life = np.ceil(rng.exponential(4, (2, 2000)))
    last_visit = rng.geometric(0.3, (1 if shared else 2, 2000))
    time = np.minimum(life, last_visit)
    event = life <= last_visit
    assert not warns(np.c_[time[0], event[0], time[1], event[1]], 6)
    first = time.min(axis=0)
    event &= time == first
    assert warns(np.c_[first, event[0], first, event[1]], 6)


def test_a_matched_set_counts_once():
    # One treated subject dies at the visit at which its whole set is last seen.
    rows = [[1, 1, 1, 0]] * 8 + [[1, 0, 1, 0]] * 8 + [[2, 0, 2, 0]] * 24
    assert warns(rows)
    assert not warns(rows, groups=np.arange(40) // 8)
