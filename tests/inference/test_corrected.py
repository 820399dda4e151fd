"""The correction for what matching leaves behind."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from rte_learn import (
    BiasCorrectedTest,
    RelativeTreatmentEffect,
    compare_tests,
    prioritize,
    pseudo_values,
    read_pairs,
)
from rte_learn.datasets import load_retinopathy
from rte_learn.exceptions import DataWarning
from rte_learn.plotting import plot_forest
from rte_learn.simulation import simulate, size_scenario
from tests.support import COHORT, DATA, exponential_pairs, in_days, quiet, rotterdam_pairs

EYES = load_retinopathy()


@pytest.mark.parametrize("name", ["retinopathy", "rotterdam"])
def test_it_matches_r(name):
    known = COHORT[f"{name}_corrected"]
    table = (
        EYES if name == "retinopathy" else rotterdam_pairs(covariates=["age", "nodes", "pgr", "er"])
    )
    test = BiasCorrectedTest(known["tau"]).fit(table)
    assert (test.theta_, test.se_, test.df_) == approx(
        (known["theta"], known["se"], known["df"]), abs=1e-8
    )
    reach = stats.t.ppf(0.975, known["df"]) * known["se"]
    assert test.confidence_interval_ == approx((known["theta"] - reach, known["theta"] + reach))
    assert test.pvalue_ == approx(2 * stats.t.sf((known["theta"] - 0.5) / known["se"], known["df"]))


def literal(table, tau, weight, sets):
    """Refit without each set in turn."""
    marker = pd.concat([table["marker1"], table["marker2"]]).mean()
    columns = [
        np.ones(len(table)),
        table["marker1"].fillna(marker) - table["marker2"].fillna(marker),
        1.0 * table["marker1"].isna() - table["marker2"].isna(),
        (table["day1"] - table["day2"]).dt.days,
        *(1.0 * (table["site1"] == level) - (table["site2"] == level) for level in "abc"),
    ]
    X, y = np.column_stack(columns), pseudo_values(table, tau, sample_weight=weight)

    def constant(rows):
        root = np.sqrt(weight[rows])
        return np.linalg.lstsq(X[rows] * root[:, None], y[rows] * root, rcond=None)[0][0]

    whole, counted = constant(weight > 0), np.unique(sets[weight > 0])
    changes = [constant(sets != each) - whole for each in counted]
    return whole, np.linalg.norm(changes), len(counted) - np.linalg.matrix_rank(X[weight > 0])


@quiet
@pytest.mark.parametrize("ranked", [False, True])
@pytest.mark.parametrize("size", [1, 3, 9])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_literal_refit(seed, size, ranked):
    rng, n = np.random.default_rng(seed), 50 * size
    table = exponential_pairs(n, seed).round(1).assign(shared=rng.random(n))
    for arm in "12":
        table[f"marker{arm}"] = np.where(rng.random(n) < 0.2, np.nan, rng.normal(size=n))
        table[f"day{arm}"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(
            rng.integers(99, size=n), "D"
        )
        table[f"site{arm}"] = rng.choice(["a", "b", "c", None], n)
    if ranked:
        table = prioritize({"first": table, "score": rng.random((n, 2))}, 1)
    weight = rng.choice([0, 1, 1, 1, 2.5], n) if seed else np.ones(n)
    sets = rng.permutation(n) // size
    test = BiasCorrectedTest(1).fit(table, sample_weight=weight, groups=sets)
    assert (test.theta_, test.se_, test.df_) == approx(literal(table, 1, weight, sets), abs=1e-7)


def test_a_set_that_alone_determines_a_gap_changes_nothing():
    lone = EYES.assign(rare1=np.arange(197) == 3, rare2=False)
    values = np.delete(pseudo_values(EYES, 60), 3)
    test = BiasCorrectedTest(60, covariates="rare").fit(lone)
    assert test.theta_ == approx(values.mean())
    assert test.se_ == approx(np.linalg.norm(values - values.mean()) / 195)


@quiet
def test_a_tail_widens_it_and_zero_se_gets_the_bound():
    test, tail = BiasCorrectedTest(80).fit(EYES), RelativeTreatmentEffect(80).fit(EYES).unresolved_
    assert tail > 0.2
    assert test.statistic_ == approx((test.theta_ - 0.5) / np.hypot(test.se_, tail / 2))
    wins = EYES[:20].assign(time1=2, event1=1, time2=1, event2=1)
    assert BiasCorrectedTest(5).fit(wins).confidence_interval_ == approx((0.025 ** (1 / 20), 1))


def test_it_meets_timedeltas_compare_tests_simulate_and_the_forest():
    test = BiasCorrectedTest(60).fit(EYES)
    assert BiasCorrectedTest(pd.Timedelta(days=60)).fit(in_days(EYES)).theta_ == approx(test.theta_)
    assert compare_tests([BiasCorrectedTest(60)], EYES)["theta"].item() == test.theta_
    assert any("corrected" in text.get_text() for text in plot_forest({"all": test}).texts)
    scenario = size_scenario("gumbel", "exp_mixture", "light")
    tests = [BiasCorrectedTest(covariates=[]), BiasCorrectedTest(covariates=[], method="model")]
    rates = simulate(tests, scenario, n_pairs=50, n_replications=60, random_state=0)
    assert rates["coverage"].min() > 0.85


@pytest.mark.parametrize(
    ("table", "covariates", "message"),
    [
        (EYES.assign(born1=EYES["age"] + 2, born2=EYES["age"]), None, "gaps in 'born' add up"),
        (EYES[:9], None, "'risk' needs 10 pairs or sets"),
        (EYES, ["weight"], "names 'weight'"),
        (EYES, ["time"], "'time', which was not known before"),
        (EYES.assign(risk1=np.inf), None, "'risk' has infinite"),
    ],
)
@quiet
def test_errors_name_the_covariate(table, covariates, message):
    with pytest.raises(ValueError, match=message):
        BiasCorrectedTest(60, covariates=covariates).fit(table)


METHODS = pytest.mark.parametrize("method", ["gaps", "model"])
FAULTS = DATA / "faults"


@METHODS
def test_with_no_gap_it_warns_and_the_advice_works(method):
    layout = {"pair": "subclass", "arm": "treat", "treated": 1, "time": "t", "event": "e"}
    test = BiasCorrectedTest(365, method=method)
    with pytest.warns(DataWarning, match="changes nothing.*covariates=.*read_pairs"):
        test.fit(read_pairs(FAULTS / "matched_elsewhere.csv", **layout))
    assert test.theta_ == approx(0.435, abs=5e-4)
    test.fit(read_pairs(FAULTS / "matched_elsewhere.csv", covariates=["age"], **layout))
    assert test.confidence_interval_[0] < 0.497 < test.confidence_interval_[1]
    if method == "gaps":
        assert test.theta_ == approx(0.497, abs=5e-4)


@METHODS
def test_a_shared_covariate_has_no_gap(method):
    with pytest.warns(DataWarning, match="Partners agree on 'age'"):
        test = BiasCorrectedTest(60, covariates=["age"], method=method).fit(EYES)
    assert test.theta_ == approx(RelativeTreatmentEffect(60).fit(EYES).theta_)
    BiasCorrectedTest(60, covariates=[], method=method).fit(EYES)  # asked for, so no warning


def with_months():
    layout = {"pair": "pair", "arm": "arm", "treated": 1, "time": "t", "event": "e"}
    return read_pairs(FAULTS / "adjust_for_time.csv", covariates=["age", "months"], **layout)


@METHODS
def test_the_outcome_is_refused_as_a_covariate(method):
    table = with_months()
    with pytest.raises(ValueError, match="'months' repeats a time"):
        BiasCorrectedTest(365, method=method).fit(table)
    with pytest.raises(ValueError, match="'months' repeats a time.*adjust="):
        pseudo_values(table, 365, adjust=["age", "months"])
    test = BiasCorrectedTest(365, covariates="age", method=method).fit(table)
    assert test.confidence_interval_[0] < 0.664 < test.confidence_interval_[1]
    if method == "gaps":
        assert test.theta_ == approx(0.664, abs=5e-4)


@quiet
@pytest.mark.parametrize(
    ("table", "name"),
    [
        (prioritize({"first": with_months()}, 365, own_times=True), "months"),
        (EYES, "event1"),
        (EYES.assign(weeks=(EYES["time2"] * 4.35).round()), "weeks"),
        (EYES.assign(blind1=EYES["event1"] == 1, blind2=EYES["event2"] == 1), "blind"),
    ],
)
def test_it_is_refused_in_own_times_flags_and_shared_columns(table, name):
    with pytest.raises(ValueError, match=f"'{name}'.*known before treatment"):
        BiasCorrectedTest(covariates=[name]).fit(table)


@quiet
@METHODS
@pytest.mark.parametrize("weighted", [False, True])
def test_pairs_with_a_stand_in_are_left_out(method, weighted):
    layout = {"pair": "id", "arm": "arm", "treated": 1, "time": "time", "event": "event"}
    arms = [
        EYES[[f"time{arm}", f"event{arm}", f"risk{arm}"]]
        .set_axis(["time", "event", "risk"], axis=1)
        .assign(arm=arm)
        for arm in (1, 2)
    ]
    rows = pd.concat([arms[0][20:], arms[1][:-30]]).reset_index()
    table = read_pairs(rows, incomplete="keep", covariates=["risk"], **layout)
    weight = np.linspace(1, 1 + 2 * weighted, len(table))
    whole = (table["absent_member"] == 0).to_numpy()
    assert whole.sum() == 147

    test = BiasCorrectedTest(60, method=method)
    kept = test.fit(table, sample_weight=weight).summary()
    dropped = test.fit(table[whole], sample_weight=weight[whole]).summary()
    pd.testing.assert_frame_equal(kept, dropped)

    if method == "gaps":  # the values use the gaps where a table holds verdicts
        table = table.assign(decided_by="blindness")
    values = pseudo_values(table, 60, sample_weight=weight, adjust="risk")
    assert np.average(values, weights=weight) == approx(test.theta_)
    assert values[~whole] == approx(test.theta_)


@METHODS
def test_a_shared_label_with_very_many_levels_is_left_out(method):
    table = pd.concat([EYES, EYES], ignore_index=True)
    table["hospital"] = [f"hospital {row % 250}" for row in table.index]
    found = BiasCorrectedTest(60, covariates=["risk", "hospital"], method=method).fit(table)
    assert found.theta_ == BiasCorrectedTest(60, method=method).fit(table).theta_


def test_two_columns_that_always_agree_enter_the_model_only_by_name():
    table = EYES.assign(onset1=EYES["age"], onset2=EYES["age"])
    test = BiasCorrectedTest(60, method="model")
    assert test.fit(table).theta_ == test.fit(EYES).theta_
    named = BiasCorrectedTest(60, covariates=["risk", "onset"], method="model").fit(table)
    assert named.theta_ != test.theta_
    assert named.theta_ == test.set_params(covariates=["risk", "age"]).fit(EYES).theta_
