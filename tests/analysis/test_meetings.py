"""Where the report's features meet: horizons, clusters, few events, and one member's covariate."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import rte_learn as rte
from rte_learn import analyze, read_pairs
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.exceptions import DataWarning, MatchedSetsWarning, UnresolvedTailWarning
from rte_learn.matching import PairMatcher, RiskSetMatcher, match_cohort
from tests.release import HEART
from tests.support import DATA, NAMES, exponential_pairs, quiet, words

QUICK = {"n_resamples": 199, "random_state": 1}
FAULTS = DATA / "faults"
EYES = load_retinopathy()


@quiet
def test_with_all_follow_up_each_table_states_its_own_horizon():
    pairs = read_pairs(FAULTS / "all_follow_up.csv", competing_value=2, own_times=True)
    result = analyze(pairs, None, **QUICK)
    found = result.to_dict()
    last = pairs[["own_time1", "own_time2"]].max(axis=None)
    assert (found["tau"], found["tau_of_arms"]) == (2.95, last)
    for tau, difference in [
        (2.95, -0.1875),
        (last, found["measures"]["risk_difference"]["estimate"]),
    ]:
        assert rte.CumulativeRisk(tau).fit(pairs).difference_ == approx(difference)
    _, on_pairs, on_arms = words(result).split("Treated against control, up to time ")
    assert on_pairs.startswith("2.95 ")
    assert "Risk difference" not in on_pairs
    assert on_arms.startswith(f"{last:g} Measure Estimate 95% interval Risk difference")


@quiet
def test_a_subgroup_that_ends_sooner_has_a_tail():
    # One hazard ratio for all, but the second subgroup is followed for a tenth of the time.
    long = exponential_pairs(300, 1, 0.4, 1, 4)
    short = exponential_pairs(300, 2, 0.4, 1, 4)
    for arm in "12":
        short[f"event{arm}"] *= short[f"time{arm}"] < 0.4
        short[f"time{arm}"] = short[f"time{arm}"].clip(upper=0.4)
    table = pd.concat([long.assign(g="long"), short.assign(g="short")], ignore_index=True)
    with pytest.warns(UnresolvedTailWarning, match="Subgroup 'short': Follow-up ends before"):
        result = analyze(table, None, by="g", **QUICK)
    alone = rte.RandomizationTest(result.effect.tau_, **QUICK).fit(short)
    row = result.subgroups.loc["short"]
    assert [row["ci_low"], row["ci_high"]] == approx(alone.confidence_interval_)
    assert row["ci_low"] < 1 / 1.4 < row["ci_high"]  # the truth over all follow-up
    assert result.subgroups.attrs["equality_test"]["pvalue"] > 0.05


def test_subgroups_by_one_members_covariate_warn():
    table = pd.read_csv(FAULTS / "own_stage.csv")
    with pytest.warns(DataWarning, match=r"one member alone.*modifiers=\['stage'\]"):
        analyze(table, 1.5, by="stage1", **QUICK)
    with pytest.raises(ValueError, match="differs within the pairs"):
        analyze(table, 1.5, by="stage", **QUICK)
    analyze(table.assign(stage2=table["stage1"]), 1.5, by="stage1", **QUICK)


def test_an_id_is_no_subgroup():
    table = exponential_pairs(2002, 0).assign(id=np.arange(2002) // 2)
    with pytest.raises(ValueError, match="1,001 values, over the limit of 1,000 subgroups"):
        analyze(table, 1, by="id")


@quiet
@pytest.mark.parametrize("own_times", [False, True])
def test_clusters_change_the_errors_and_no_count(own_times):
    pairs = read_pairs(FAULTS / "lethal.csv", competing_value=2, own_times=own_times)
    pairs["centre"] = np.arange(len(pairs)) % 12
    plain = analyze(pairs, 2, baseline=["centre"], **QUICK)
    result = analyze(pairs, 2, baseline=["centre"], cluster="centre", **QUICK)
    test = rte.RandomizationTest(2, **QUICK).fit(pairs, groups=pairs["centre"])
    assert result.test.confidence_interval_ == test.confidence_interval_
    assert result.test.se_ == test.se_ != plain.test.se_
    assert result.flow.equals(plain.flow)
    assert result.baseline.equals(plain.baseline)
    n = len(pairs)
    assert f"{n} pairs within 12 clusters, with {n} treated subjects and {n} controls" in words(
        result
    )
    assert "whole clusters" in result.methods


@quiet
def test_clusters_given_as_sets_are_not_counted_as_subjects():
    pairs = read_pairs(FAULTS / "lethal.csv", competing_value=2)
    pairs["matched_set"] = np.arange(len(pairs)) % 12
    with pytest.warns(MatchedSetsWarning, match="cluster="):
        result = analyze(pairs, 2, **QUICK)
    assert f"with {len(pairs)} treated subjects" in words(result)


@quiet
def test_sets_lie_within_clusters():
    rats = load_rats()
    rats["room"] = rats["matched_set"] // 10
    result = analyze(rats, 100, cluster="room", **QUICK)
    sets = {"sample_weight": rats["pair_weight"], "groups": rats["room"]}
    expected = rte.CumulativeRisk(100).fit(rats, **sets).summary()
    assert result.measures.loc["risk1"].tolist() == approx(expected.loc["risk1"].tolist())
    assert "with 100 treated subjects and 200 controls" in words(result)
    assert (result.to_dict()["n_sets"], result.to_dict()["n_clusters"]) == (100, 11)
    with pytest.raises(ValueError, match="differs within a matched set"):
        analyze(rats.assign(room=np.arange(200) % 7), 100, cluster="room")


def few_events():
    """Twenty sets of 1:4, in which no treated subject and six controls have the event."""
    rows = pd.DataFrame({"set": np.arange(20).repeat(5), "arm": [1, 0, 0, 0, 0] * 20})
    rows["event"] = 1 * rows.index.isin([1, 6, 11, 16, 21, 26])
    rows["time"] = np.where(rows["event"], 1 + rows["set"], 30)
    roles = {"pair": "set", "arm": "arm", "treated": 1, "time": "time", "event": "event"}
    return read_pairs(rows, matched_sets=True, **roles)


@quiet
def test_sets_with_few_events_get_newcombes_interval():
    result = analyze(few_events(), 25, **QUICK)
    found = result.to_dict()

    # Six sets have a win in one pair of four. No set has a loss, which leaves an exact bound.
    win = 6 / 80
    influence = (np.repeat([0.25, 0], [6, 14]) - win) / 20
    se = np.sqrt(influence @ influence)

    def lower_end(alpha):
        freedom = max(min(19, 3 * se**4 / np.sum(influence**4)), 10)
        reach = stats.t.ppf(1 - alpha / 2, freedom) * np.sqrt(20 / 19) * se / (win * (1 - win))
        win_low = 1 / (1 + (1 - win) / win * np.exp(reach))
        loss_high = 1 - (alpha / 2) ** (1 / 20)
        return (1 + win - np.hypot(win - win_low, loss_high)) / 2

    headline = found["headline"]
    assert found["confidence_interval"][0] > 0.5  # the test's own, which is too bold
    assert headline["confidence_interval"][0] == approx(lower_end(0.05))
    assert lower_end(headline["pvalue"]) == approx(0.5)
    assert result.measures.loc["theta", "ci_low"] == approx(lower_end(0.05))
    assert result.measures.loc["risk_difference", "ci_high"] == approx(1 - 2 * lower_end(0.05))
    assert np.isnan(result.measures.loc["number_needed_to_treat", "estimate"])
    assert f"{lower_end(0.05):.1%} to" in words(result)


@quiet
def test_the_baseline_difference_is_that_of_the_values_shown():
    roles = {"arm": "arm", "treated": 1, "time": "t", "event": "e"}
    source = FAULTS / "baseline_missing.csv"
    matcher = PairMatcher(missing="indicator")
    pairs, matcher = match_cohort(source, on=["age", "bmi"], matcher=matcher, **roles)
    row = analyze(pairs, 40, matching=matcher, **QUICK).baseline.loc["bmi"]
    known = pd.read_csv(source).groupby("arm")["bmi"]
    expected = (known.mean()[1] - known.mean()[0]) / known.std()[1]
    assert row["smd_before"] == approx(expected)
    assert row["smd_before"] == approx(1.25, abs=0.01)
    assert row["smd"] == approx((row["mean1"] - row["mean2"]) / row["sd1_before"])
    with pytest.raises(ValueError, match=r"'smoke'.*covariates="):
        analyze(pairs, 40, matching=matcher, baseline=["smoke"])


@quiet
def test_crossing_over_is_modelled_on_the_controls_covariates():
    matcher = RiskSetMatcher(time_scale="since_start", crossover="censor")
    dates = {"treated_at": "transplanted", "start": "accepted", "end": "last_seen"}
    pairs, matcher = match_cohort(HEART, on=["age"], matcher=matcher, event="died", **dates)
    found = analyze(pairs, 100, matching=matcher, **QUICK).to_dict()["adjusted_for_crossover"]
    on_controls, on_treated = (
        rte.AdjustedTreatmentEffect(100, penalizer=0.01).fit(pairs[[name]], pairs[NAMES]).theta_
        for name in ("age2", "age1")
    )
    assert found["theta"] == approx(on_controls, abs=1e-9)
    assert abs(on_controls - on_treated) > 1e-4


@quiet
def test_no_one_lost_is_observed_to_the_end_and_events_at_tau_are_explained():
    table = pd.DataFrame([[12, 0, 12, 0], [12, 0, 12, 1], [5, 1, 12, 0]] * 4, columns=NAMES)
    text = words(analyze(table, None, **QUICK))
    assert "12 8 100% 33%" in text
    assert "In 4 pairs, the first event came exactly at the horizon" in words(analyze(table, 12))


@quiet
def test_the_median_follow_up_is_given_by_arm():
    table = pd.DataFrame({"time1": np.arange(1, 12), "event1": 0, "time2": 100.0, "event2": 0})
    table.loc[0, "event1"] = 1
    table.loc[1, ["time2", "event2"]] = 0.5, 1
    table.loc[2, "time2"] = 101
    found = analyze(table, 5, **QUICK)
    # The treated's reverse curve has ten censored times, 2 to 11, and rests on ½ from 6 to 7.
    assert found.to_dict()["median_follow_up_by_arm"] == [6.5, 100]
    assert "6.50 units of time in the treated arm, and 100 units of time in the" in words(found)


@pytest.mark.parametrize(
    ("randomized", "said", "unsaid"),
    [
        (None, "only if chance assigned the arms", "assigned at random"),
        (True, "The arms were assigned at random", "association"),
        (False, "This is an association", "andomization"),
    ],
)
def test_randomized_settles_what_the_report_claims(randomized, said, unsaid):
    result = analyze(EYES, 60, randomized=randomized, **QUICK)
    assert said in words(result)
    assert unsaid not in words(result)
    gamma = rte.HiddenBiasTest(60).fit(EYES).critical_gamma_ if randomized is False else None
    assert result.to_dict()["critical_gamma"] == gamma
