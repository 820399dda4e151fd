"""RelativeTreatmentEffect against fractions, an oracle and its own invariances."""

from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

from rte_learn import RelativeTreatmentEffect, to_competing_risks
from rte_learn.datasets import load_rats
from rte_learn.exceptions import (
    DegenerateEstimateWarning,
    MatchedSetsWarning,
    ThinTailWarning,
    UnresolvedTailWarning,
)
from tests import oracle
from tests.support import case, exponential_pairs, quiet, tails, taus, tied_rows, weighted_rows

# Win at 1; loss, tie and censoring at 2; win at 3; censored at 4; one pair reaches tau = 5.
SEVEN = [
    (2, 1, 1, 1),
    (2, 1, 2, 0),
    (2, 1, 2, 1),
    (2, 0, 6, 1),
    (4, 0, 3, 1),
    (4, 0, 4, 0),
    (5, 1, 7, 1),
]


def test_seven_rows_worked_by_fractions():
    # Mass 1/7 on each of the first three; the 4/7 left gives 4/21 at time 3 and 8/21 at tau.
    fit = RelativeTreatmentEffect(5).fit(SEVEN)
    assert to_competing_risks(SEVEN, tau=5)["cause"].tolist() == [2, 1, 3, 0, 2, 0, 3]
    assert fit.theta_ == approx(1 / 7 + 4 / 21 + (1 / 7 + 8 / 21) / 2)
    expected = [[1, 0, 3, 0], [2, 3, 3, 3], [3, 3, 7, 3], [5, 3, 7, 11]] / np.array([1, 21, 21, 21])
    assert fit.cumulative_incidence_.columns.tolist() == ["time", "loss", "win", "tie"]
    assert fit.cumulative_incidence_.to_numpy() == approx(expected)
    assert (fit.net_benefit_, fit.win_ratio_, fit.win_odds_) == approx((4 / 21, 7 / 3, 25 / 17))


@quiet
@given(tied_rows(), taus, tails)
def test_equals_the_literal_oracle(rows, tau, tail):
    outcomes = [oracle.outcome(row, tau) for row in rows]
    drop = tail == "drop" and tau is not None and any(cause for _, cause in outcomes)
    fit = RelativeTreatmentEffect(tau, tail=tail).fit(rows)
    left = 0 if tau is None else float(oracle.incidence(outcomes)[1])
    low = float(oracle.theta(outcomes, drop=tau is not None))
    assert fit.theta_ == approx(float(oracle.theta(outcomes, drop=drop)), abs=1e-12)
    assert fit.se_ == approx(oracle.greenwood_se(outcomes, drop), abs=1e-12)
    assert fit.se_ == approx(np.linalg.norm(fit.influence_), abs=1e-12)
    assert (fit.unresolved_, *fit.theta_bounds_) == approx((left, low, low + left), abs=1e-12)
    assert fit.cumulative_incidence_.iloc[-1, 1:].sum() == approx(1 - left)


@quiet
@given(weighted_rows(), taus, st.sampled_from([1e-200, 1, 7, 1e200]))
def test_influence_is_weight_times_the_nudged_derivative(data, tau, unit):
    rows, weights, groups = data
    statistic = partial(oracle.theta, [oracle.outcome(row, tau) for row in rows])
    influence = oracle.influence(statistic, weights)
    fit = RelativeTreatmentEffect(tau).fit(
        rows, sample_weight=np.array(weights) * unit, groups=groups
    )
    assert fit.theta_ == approx(float(statistic(weights)), abs=1e-12)
    assert fit.influence_ == approx(influence, abs=1e-10)
    assert fit.se_ == approx(oracle.cluster_se(influence, groups), abs=1e-10)
    assert fit.n_pairs_ == np.count_nonzero(weights)


@quiet
@given(tied_rows(), taus, st.sampled_from(["widen", "tie"]))
def test_swapping_the_arms_mirrors_everything(rows, tau, tail):
    fit = RelativeTreatmentEffect(tau, tail=tail).fit(rows)
    swapped = RelativeTreatmentEffect(tau, tail=tail).fit([row[2:] + row[:2] for row in rows])
    assert (1 - swapped.theta_, swapped.se_) == approx((fit.theta_, fit.se_))
    assert 1 - np.array(swapped.confidence_interval()[::-1]) == approx(fit.confidence_interval())


@quiet
@given(
    tied_rows(),
    taus,
    tails,
    st.randoms(),
    st.sampled_from(
        [lambda t: t * 0.1, lambda t: t * 1e-30, lambda t: t * 31557600, np.exp, np.sqrt]
    ),
)
def test_row_order_and_increasing_maps_of_time_change_nothing(rows, tau, tail, random, warp):
    order = random.sample(range(len(rows)), len(rows))
    moved = [(warp(x1), d1, warp(x2), d2) for x1, d1, x2, d2 in (rows[i] for i in order)]
    fit = RelativeTreatmentEffect(tau, tail=tail).fit(rows)
    other = RelativeTreatmentEffect(tau and warp(tau), tail=tail).fit(moved)
    assert (other.theta_, other.se_) == (fit.theta_, fit.se_)
    assert other.influence_ == approx(fit.influence_[order], abs=1e-14)


@quiet
@given(tied_rows(flag=st.just(1)), st.sampled_from([2, 5, 9]))
def test_without_censoring_theta_is_wins_plus_half_the_ties(rows, tau):
    signs = [np.sign(min(x1, tau) - min(x2, tau)) for x1, _, x2, _ in rows]
    assert RelativeTreatmentEffect(tau).fit(rows).theta_ == approx((1 + np.mean(signs)) / 2)


@quiet
@given(st.integers(0, 10_000))
def test_lifelines_agrees_on_untied_data(seed):
    from lifelines import AalenJohansenFitter

    pairs = exponential_pairs(40, seed)
    risks = to_competing_risks(pairs)
    assume(set(risks.cause) == {0, 1, 2})
    loss, win = (
        AalenJohansenFitter(calculate_variance=False).fit(risks.time, risks.cause, k).predict(0.8)
        for k in (1, 2)
    )
    assert RelativeTreatmentEffect(0.8).fit(pairs).theta_ == approx((1 + win - loss) / 2)


def test_the_unresolved_tail_warns_and_widens():
    fits = {}
    for tail in ("widen", "tie", "drop"):
        with pytest.warns(UnresolvedTailWarning, match=r"0\.351 unresolved.* is 74\.93") as caught:
            fits[tail] = RelativeTreatmentEffect(80, tail=tail).fit(case("juvenile"))
        assert caught[0].filename == __file__
    assert [fit.theta_ for fit in fits.values()] == approx([0.5980, 0.5980, 0.4226], abs=1e-4)
    assert np.ptp(fits["tie"].confidence_interval()) == approx(2 * 1.959964 * 0.04063392)
    widened = 2 * 1.959964 * np.hypot(0.04063392, 0.35071097 / 2)
    assert np.ptp(fits["widen"].confidence_interval()) == approx(widened)
    wide, narrow = fits["widen"].summary(), fits["tie"].summary()
    assert (wide.ci_low < narrow.ci_low).tolist() == [True, True, False, True]
    assert RelativeTreatmentEffect(74.93).fit(case("juvenile")).unresolved_ == 0


def test_all_follow_up_says_where_the_horizon_came_from():
    with pytest.warns(UnresolvedTailWarning, match=r"came from the data.* 0\.351"):
        fit = RelativeTreatmentEffect(tail="drop").fit(case("juvenile"))
    assert (fit.tau_, fit.unresolved_, fit.theta_) == approx((74.93, 0, 0.5979507742))


def test_all_follow_up_includes_the_last_event():
    rows = [(1, 1, 2, 1), (3, 1, 2, 1), (5, 1, 4, 1)]
    assert RelativeTreatmentEffect().fit(rows).theta_ == approx(2 / 3)
    assert RelativeTreatmentEffect(4).fit(rows).theta_ == approx(1 / 2)


@pytest.mark.parametrize(("flag", "theta"), [("event1", 0.42), ("event2", 0.77)])
def test_a_thin_tail_warns_and_names_a_tau_that_does_not(flag, theta):
    pairs = case("juvenile").copy()
    pairs.loc[pairs[["time1", "time2"]].min(axis=1).idxmax(), flag] = 1
    with pytest.warns(ThinTailWarning, match=r"0\.351.*74\.93 or less"):
        assert RelativeTreatmentEffect(80).fit(pairs).theta_ == approx(theta, abs=0.005)
    assert RelativeTreatmentEffect(74.93).fit(pairs).theta_ == approx(0.598, abs=0.001)


def test_matched_sets_without_their_groups_warn():
    with pytest.warns(MatchedSetsWarning, match="groups="):
        RelativeTreatmentEffect(100).fit(load_rats())


def test_ratios_have_log_intervals_and_their_own_standard_errors():
    table = RelativeTreatmentEffect(60).fit(case("retinopathy")).summary()
    theta, se = 0.65806686831, 0.029132036631
    for name, ratio, log_se in [
        ("win_odds", theta / (1 - theta), se / theta / (1 - theta)),
        ("win_ratio", 2.9992277528, 0.22456233264),
    ]:
        reach = np.exp(1.959963985 * log_se)
        assert table.loc[name].tolist() == approx(
            [ratio, ratio * log_se, ratio / reach, ratio * reach]
        )


@pytest.mark.parametrize(
    ("row", "ratio"), [((2, 1, 1, 1), np.inf), ((1, 1, 2, 1), 0), ((1, 1, 1, 1), np.nan)]
)
def test_win_ratio_without_wins_or_losses(row, ratio):
    with pytest.warns(DegenerateEstimateWarning) as caught:
        line = RelativeTreatmentEffect().fit([row, (3, 1, 3, 1)]).summary().loc["win_ratio"]
    assert any("win ratio" in str(warning.message) for warning in caught)
    assert [line.estimate, line.ci_low, line.ci_high] == approx([ratio, 0, np.inf], nan_ok=True)


def test_a_refit_leaves_no_earlier_results():
    fit = RelativeTreatmentEffect(15).fit(case("retinopathy"))
    assert len(fit.influence_) == 197
    assert len(fit.fit(case("leukemia")).influence_) == 21
    with pytest.raises(ValueError, match="no rows"):
        fit.fit([], [], [], [])
    assert not hasattr(fit, "theta_")
    assert not hasattr(fit, "influence_")
