"""The horizon, the combined test and the size of a study."""

import json
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import rte_learn as rte
from rte_learn import choose_tau, follow_up
from rte_learn._cli.main import main
from rte_learn.competitors import MaxComboTest
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.exceptions import HorizonWarning
from rte_learn.simulation import Mixture, Scenario, required_pairs, simulate, size_scenario
from tests import oracle
from tests.support import (
    NAMES,
    STUDY,
    exponential_pairs,
    in_days,
    quiet,
    rotterdam_pairs,
    tied_rows,
)
from tests.test_sklearn import ESTIMATORS, X, make

EYES = load_retinopathy()


def test_the_chosen_horizon_agrees_with_r():
    assert [choose_tau(EYES), choose_tau(rotterdam_pairs())] == list(STUDY["chosen_tau"].values())
    assert choose_tau(in_days(EYES)) == pd.Timedelta(days=63)
    assert choose_tau([*EYES[NAMES].to_numpy().tolist(), *[[0, 0, 5, 1]] * 900]) == 63


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        (0.3, 0.3),
        (0.29, 0.29),
        (0.7 - 0.4, 0.3),
        (1999, 1900),
        (np.float32(0.7), 0.7),
        (pd.Timedelta(minutes=100), pd.Timedelta(minutes=96)),
    ],
)
def test_it_is_rounded_down_to_two_digits(last, expected):
    assert choose_tau([[last, 1, last, 1]]) == expected


@given(tied_rows().filter(lambda rows: any(min(r[0], r[2]) for r in rows)), st.integers(0, 4095))
def test_swaps_never_change_it_and_the_curves_multiply_to_the_share_at_risk(rows, swaps):
    swapped = [(*row[2:], *row[:2]) if swaps >> i & 1 else row for i, row in enumerate(rows)]
    assert choose_tau(swapped) == choose_tau(rows)
    ends = [z for z, cause in (oracle.outcome(row, None) for row in rows) if z or cause]
    table = follow_up(rows, range(7))
    assert table["at_risk"].tolist() == [sum(z >= t for z in ends) for t in range(7)]
    assert (table["observed"] * table["undecided"]).tolist() == approx(
        [np.mean(np.array(ends) > t) for t in range(7)]
    )
    assert table["undecided"].iloc[-1] == approx(
        float(
            oracle.incidence(
                [oracle.outcome(r, None) for r in rows if oracle.outcome(r, None) != (0, None)]
            )[1]
        )
    )


def test_weights_move_the_choice():
    rows = pd.DataFrame([[1, 0, 1, 0], [5, 0, 5, 0]], columns=NAMES)
    assert (choose_tau(rows), choose_tau(rows.assign(pair_weight=[9, 1]))) == (5, 1)


@quiet
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_every_estimator_takes_auto(kind):
    assert make(kind, "auto").fit(X, EYES).tau_ == 63


@quiet
def test_the_analysis_says_where_tau_came_from():
    found = rte.analyze(EYES, "auto", by="type", n_resamples=99, random_state=0)
    assert "came from the data" in " ".join(str(found).split())
    assert found.subgroups.equals(
        rte.analyze(EYES, 63, by="type", n_resamples=99, random_state=0).subgroups
    )
    with pytest.warns(HorizonWarning, match="chance of being observed up to tau=74.*tau=63"):
        rte.analyze(EYES, 74, n_resamples=9)


def test_simulate_judges_each_sample_at_its_own_horizon():
    trial = Scenario.from_trial(median=10, hazard_ratio=0.3, tau=1, accrual=20, follow_up=1)
    found = simulate([rte.WaldTest("auto")], trial, n_pairs=200, n_replications=400, random_state=0)
    assert abs(found["bias"][0]) < 0.01  # at the scenario's τ it would be 0.18
    assert found["coverage"][0] > 0.91


def test_the_components_agree_with_r():
    test = MaxComboTest(random_state=0).fit(EYES)
    assert test.components_.to_dict() == approx(STUDY["retinopathy_max_combo"])
    assert (test.statistic_, test.pvalue_) == (test.components_.max(), 1 / 10_000)
    with pytest.raises(ValueError, match="cannot honour groups"):
        MaxComboTest().fit(load_rats(), groups=np.arange(200) // 2)


@pytest.mark.parametrize("alternative", ["two-sided", "greater", "less"])
def test_max_combo_is_exact_over_all_swaps(alternative):
    rows = exponential_pairs(10, 3).to_numpy()
    tests = [
        MaxComboTest(alternative=alternative).fit(
            np.where(np.c_[list(swaps)], np.roll(rows, 2, axis=1), rows)
        )
        for swaps in product([False, True], repeat=10)
    ]
    pvalues = np.array([test.pvalue_ for test in tests])
    assert all(np.mean(pvalues <= p) == approx(p) for p in np.unique(pvalues))
    scores = np.array(
        [oracle.prentice_wilcoxon(rows.tolist()), oracle.log_rank_scores(rows.tolist())], float
    )
    assert tests[0].components_.tolist()[1:] == approx(
        scores.sum(axis=1) / np.linalg.norm(scores, axis=1)
    )
    pick = {"two-sided": lambda z: max(z, key=abs), "greater": max, "less": min}[alternative]
    assert tests[0].statistic_ == pick(tests[0].components_)


def test_a_seed_means_the_same_in_any_row_order():
    pairs = np.ceil(exponential_pairs(300, 0) * [4, 1, 4, 1])
    one, other = (
        MaxComboTest(n_resamples=999, random_state=1).fit(t) for t in (pairs, pairs[::-1])
    )
    assert one.null_distribution_ == approx(other.null_distribution_)


@pytest.mark.parametrize("ratio", [0.5, 0.7, 1.4])
def test_a_trials_theta_in_closed_form(ratio):
    expected = 0.5 + 0.5 * (1 - ratio) / (1 + ratio) * (
        1 - np.exp(-(1 + ratio) * np.log(2) / 24 * 30)
    )
    assert Scenario.from_trial(median=24, hazard_ratio=ratio, tau=30).true_theta() == approx(
        expected, abs=0.001
    )


def test_samples_show_what_was_stated():
    pairs = Scenario.from_trial(median=24, hazard_ratio=0.5, shape=2, kendall=0.3, tau=1e6).sample(
        40_000, 0
    )
    assert pairs[["time1", "time2"]].median().tolist() == approx([24 * np.sqrt(2), 24], rel=0.015)
    assert stats.kendalltau(pairs["time1"], pairs["time2"])[0] == approx(0.3, abs=0.01)
    trial = Scenario.from_trial(
        median=1e9, hazard_ratio=1, tau=9, accrual=20, follow_up=10, dropout=0.03
    )
    seen = trial.sample(40_000, 0)
    assert seen["time1"].equals(seen["time2"])
    assert [np.mean(seen["time1"] > t) for t in (1, 10, 20, 30)] == approx(
        [0.97, 0.97**10, 0.97**20 / 2, 0], abs=0.008
    )


def test_a_scenario_can_be_read():
    trial = Scenario.from_trial(median=24, hazard_ratio=0.7, tau=24)
    assert "margin2=weibull_min(1, scale=34.6247)" in repr(trial)
    assert "Mixture([expon(scale=0.333333), " in repr(
        size_scenario("gumbel", "exp_mixture", "light")
    )


def test_discrete_mixtures_give_whole_numbers():
    mixture, q = Mixture([stats.poisson(2), stats.poisson(5)]), np.linspace(0.01, 0.99, 99)
    assert mixture.ppf(0.5) == 3
    assert mixture.ppf(q).tolist() == np.searchsorted(mixture.cdf(np.arange(30)), q).tolist()
    assert Mixture([mixture, stats.expon(scale=3)]).ppf(0.55) == 3


def test_a_lower_end_that_rounds_below_zero():
    margin = stats.truncnorm(-0.7 / 0.3, 5, 0.7, 0.3)
    assert Scenario(margin1=margin, margin2=margin, tau=1).true_theta() == approx(0.5, abs=0.001)
    with pytest.raises(ValueError, match="negative times"):
        Scenario(margin1=stats.uniform(-1e-6, 1), margin2=margin, tau=1)


def test_the_plan_command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = "plan --median 24 --hazard-ratio 0.4 --tau 24 --seed 1 --n-replications 200 --power 0.9"
    assert main([*words.split(), "--json", "--plot", "power.png"]) == 0
    found, trial = (
        json.loads(capsys.readouterr().out),
        Scenario.from_trial(median=24, hazard_ratio=0.4, tau=24),
    )
    size = required_pairs(trial, power=0.9, n_replications=200, random_state=1)
    assert (found["n_pairs"], found["power"], found["theta"]) == (*size[:2], trial.true_theta())
    assert found["expected_decided"] == approx(size.n_pairs * (1 - 2**-1.4), rel=0.01)
    assert Path("power.png").read_bytes().startswith(b"\x89PNG")
    EYES.to_csv("pilot.csv")
    assert main(["plan", "--pilot", "pilot.csv", "--tau", "auto", "--n-replications", "100"]) == 0
    assert "pilot study of 197 pairs" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--hazard-ratio 1 --tau 24", "no effect"),
        ("--hazard-ratio 0.7 --tau 40 --accrual 24 --follow-up 12", "past all follow-up"),
        ("--tau 24", "Give --median, --hazard-ratio"),
        ("--hazard-ratio 0.7 --tau 24 --dropout 5", "dropout"),
        ("--hazard-ratio 0.7 --tau 24 --plot power.txt", "must end in"),
    ],
)
def test_plans_that_cannot_work(words, message, capsys):
    assert main(["plan", "--median", "24", *words.split()]) == 2
    assert message in capsys.readouterr().err
