import warnings

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rte_learn import EquivalenceTest, PairedTest, RandomizationTest, WaldTest
from rte_learn.competitors import StratifiedLogRankTest
from rte_learn.simulation import (
    ClaytonCopula,
    GaussianCopula,
    GumbelCopula,
    Mixture,
    Scenario,
    power_scenario,
    required_pairs,
    simulate,
    size_scenario,
)
from tests.support import quiet

EXPONENTIAL = {"margin1": stats.expon(scale=2), "margin2": stats.expon(), "tau": 2}
THETA = 0.5 + (1 - np.exp(-3)) / 6


@pytest.mark.parametrize(
    ("copula", "kendall"),
    [
        (GumbelCopula(5), 0.8),
        (ClaytonCopula(-0.6), -3 / 7),
        (ClaytonCopula(2), 0.5),
        (GaussianCopula(0.5), 1 / 3),
        (None, 0),
    ],
)
def test_dependence_and_margins(copula, kendall):
    mixture = Mixture([stats.expon(scale=3), stats.uniform(0, 2)], [0.3, 0.7])
    scenario = Scenario(margin1=stats.weibull_min(2), margin2=mixture, tau=1, copula=copula)
    pairs = scenario.sample(20_000, 0)
    assert stats.kendalltau(pairs.time1, pairs.time2)[0] == pytest.approx(kendall, abs=0.015)
    assert stats.kstest(pairs.time1, lambda t: 1 - np.exp(-(t**2))).pvalue > 0.001
    mixed = lambda t: 0.3 * (1 - np.exp(-t / 3)) + 0.7 * np.minimum(t / 2, 1)  # noqa: E731
    assert stats.kstest(pairs.time2, mixed).pvalue > 0.001


def test_true_theta_has_its_closed_form():
    assert Scenario(**EXPONENTIAL).true_theta() == pytest.approx(THETA, abs=0.001)


@pytest.mark.parametrize("copula", ["gumbel", "clayton"])
@pytest.mark.parametrize("marginals", ["exp_mixture", "gompertz_exp"])
def test_the_size_scenarios_have_no_effect(copula, marginals):
    assert size_scenario(copula, marginals, "light").true_theta() == pytest.approx(0.5, abs=0.005)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_the_power_scenarios_start_at_no_effect_and_favour_arm_1(number):
    none, full = (power_scenario(number, "clayton", e + (number == 3)) for e in (0, 1))
    assert none.true_theta() == pytest.approx(0.5, abs=0.001)
    assert full.true_theta() > 0.6


@pytest.mark.parametrize("shared", [False, True])
def test_censoring_is_shared_on_request(shared):
    scenario = Scenario(**EXPONENTIAL, censoring=stats.expon(), shared_censoring=shared)
    pairs = scenario.sample(10_000, 0)
    assert pairs[["event1", "event2"]].mean().tolist() == pytest.approx([1 / 3, 1 / 2], abs=0.02)
    both = pairs.query("event1 + event2 == 0")
    assert (both.time1 == both.time2).mean() == shared


class Sign(PairedTest):
    def __init__(self, fault=None):
        self.fault = fault

    def fit(self, X1, d1=None, X2=None, d2=None):
        self.statistic_ = np.sum(X1 > X2)
        self.pvalue_ = (
            np.nan if self.fault == "nan" else stats.binom.sf(self.statistic_ - 1, len(X1), 0.5)
        )
        if self.fault == "warn":
            warnings.warn("careful", stacklevel=1)
        return self


def test_rates_match_the_binomial_law_and_tests_share_their_samples():
    tests = {"mine": Sign(), "ours": StratifiedLogRankTest(alternative="greater"), "θ": WaldTest()}
    table = simulate(
        tests, Scenario(**EXPONENTIAL), n_pairs=10, n_replications=1000, random_state=0
    ).set_index("test")
    power, mine = stats.binom.sf(8, 10, 2 / 3), table.loc["mine"]
    assert mine["rejection_rate"] == pytest.approx(power, abs=4 * mine["mc_se"])
    assert mine["mc_se"] == pytest.approx(np.sqrt(power * (1 - power) / 1000), rel=0.2)
    assert mine["rejection_rate"] == table.loc["ours", "rejection_rate"]
    assert table["coverage"].isna().tolist() == [True, True, False]
    assert abs(table.loc["θ", "bias"]) < 0.02


def run(**options):
    tests = [RandomizationTest(n_resamples=99), EquivalenceTest(margin=0.3, test=WaldTest())]
    scenario = size_scenario("gumbel", "gompertz_exp", "strong")
    return simulate(
        tests,
        scenario,
        n_pairs=[15, 300],
        n_replications=110,
        alpha=[0.05, 0.1],
        random_state=3,
        **options,
    )


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_a_seed_gives_one_table_on_any_back_end(backend):
    with joblib.parallel_config(backend=backend):
        table = run(n_jobs=2)
    assert len(table) == 8
    pd.testing.assert_frame_equal(table, run(), check_exact=True)


@pytest.mark.release
def test_a_dask_cluster_gives_the_same_table():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, processes=True, **local) as cluster,
        distributed.Client(cluster) as client,
        joblib.parallel_config(backend="dask"),
    ):
        table = run(n_jobs=-1)
        done = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(done.values()) > 0
    pd.testing.assert_frame_equal(table, run(), check_exact=True)


@pytest.mark.filterwarnings("error:careful")
def test_warnings_are_counted_and_nothing_is_printed(capsys):
    table = simulate([Sign("warn"), Sign()], Scenario(**EXPONENTIAL), n_pairs=5, n_replications=7)
    assert table["n_warnings"].tolist() == [7, 0]
    assert capsys.readouterr() == ("", "")


def test_a_bar_shows_on_request(capsys):
    simulate([Sign()], Scenario(**EXPONENTIAL), n_pairs=5, n_replications=7, progress=True)
    assert "/7" in capsys.readouterr().err


def test_a_failed_replication_stops_the_run():
    with pytest.raises(ValueError, match="pvalue_ to nan") as caught:
        simulate([Sign("nan")], Scenario(**EXPONENTIAL), n_pairs=5)
    assert "replication 0" in caught.value.__notes__[0]


def test_a_planned_study_has_its_power_on_fresh_seeds():
    scenario = Scenario(**EXPONENTIAL, censoring=stats.uniform(0, 6))
    plan = required_pairs(scenario, test=WaldTest(), random_state=0)
    fresh = simulate([WaldTest()], scenario, n_pairs=plan.n_pairs, random_state=1).iloc[0]
    assert plan.power >= 0.8
    error = np.hypot(plan.mc_se, fresh["mc_se"])
    assert fresh["rejection_rate"] == pytest.approx(plan.power, abs=3 * error)


@quiet
@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"margin1": stats.expon()}, {}, "no effect to detect"),
        ({"margin1": stats.expon(scale=1.01)}, {}, "out of reach: it needs about"),
        ({"censoring": stats.uniform(0, 0.3)}, {}, "stays unresolved"),
        ({}, {"test": WaldTest(alternative="less")}, "null hypothesis holds"),
        ({}, {"test": RandomizationTest(n_resamples=9)}, "Raise n_resamples"),
    ],
)
def test_a_hopeless_plan_is_refused(changes, options, message):
    with pytest.raises(ValueError, match=message):
        required_pairs(Scenario(**{**EXPONENTIAL, **changes}), random_state=0, **options)
