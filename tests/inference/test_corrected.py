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
)
from rte_learn.datasets import load_retinopathy
from rte_learn.plotting import plot_forest
from rte_learn.simulation import simulate, size_scenario
from tests.support import COHORT, exponential_pairs, in_days, quiet, rotterdam_pairs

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
    rates = simulate([BiasCorrectedTest()], scenario, n_pairs=50, n_replications=60, random_state=0)
    assert rates["coverage"].item() > 0.85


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
