"""Reports on an event that a competing one can prevent, whether it is a good or a bad one."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from rte_learn import RandomizationTest, analyze, choose_tau, read_pairs, sooner_wins
from rte_learn.datasets import load_retinopathy
from rte_learn.exceptions import DataWarning
from tests.support import DATA, NAMES, quiet, words

QUICK = {"n_resamples": 199, "random_state": 1}
RECOVERY = {"pair": "set", "arm": "arm", "treated": "drug", "time": "day", "event": "status"}


def recovery(**options):
    return read_pairs(
        DATA / "faults/recovery_deaths.csv", event_value="recovered", **RECOVERY, **options
    )


def test_the_dead_do_not_recover():
    pairs = recovery(competing_value="died", own_times=True)
    result = analyze(pairs, 28, better="shorter", outcome="recovery", margin=2, **QUICK)
    assert result.measures.loc["risk1", "estimate"] == approx(0.65)
    assert result.effect.theta_ == approx(0.415)
    assert result.test.pvalue_ == RandomizationTest(28, **QUICK).fit(sooner_wins(pairs)).pvalue_
    absent = {"hazard_ratio", "time_ratio", "marginal_theta", "theta_beyond_margin"}
    assert absent.isdisjoint(result.measures.index)
    reasons = " ".join(result.to_dict()["left_out"])
    assert all(name in reasons for name in ("hazard ratios", "time ratio", "marginal", "margin is"))
    assert "never reaches recovery" in result.methods
    auto = analyze(pairs, "auto", better="shorter", **QUICK)
    assert auto.effect.tau_ == choose_tau(sooner_wins(pairs))


@quiet
def test_deaths_read_as_censoring_warn():
    pairs = recovery(censored_value=["died", "in hospital"])
    with pytest.warns(DataWarning, match="assumed able to have the event later.*competing_value"):
        result = analyze(pairs, 28, better="shorter", **QUICK)
    with pytest.warns(DataWarning, match="competing_value"):
        analyze(pairs.assign(site=np.arange(100) % 6), 28, better="shorter", cluster="site")
    died = pd.read_csv(DATA / "faults/recovery_deaths.csv").query("status == 'died' and day < 28")
    n_treated = (died["arm"] == "drug").sum()
    assert f"{n_treated} treated subjects and {len(died) - n_treated} control" in words(result)


def test_an_arm_that_only_waits_longer_does_not_warn():
    # Both eyes of a patient are censored together, and 56% of the treated ones against 38%.
    assert analyze(load_retinopathy(), 60, better="shorter", **QUICK).warnings == []


_member = st.one_of(st.tuples(st.integers(1, 7), st.sampled_from([1, 1, 2])), st.just((7, 0)))


@quiet
@settings(max_examples=20)
@given(st.lists(st.tuples(_member, _member), min_size=2, max_size=12), st.sampled_from([4, 5.5, 7]))
def test_with_no_early_censoring_every_number_is_a_count(members, tau):
    rows = np.array(members)  # pair, arm, and then the time and the status
    table = pd.DataFrame(rows.reshape(-1, 4), columns=NAMES)
    pairs = read_pairs(table, competing_value=2, own_times=True)
    found = analyze(pairs, tau, better="shorter", n_resamples=9).measures["estimate"]
    time, status = rows[..., 0], rows[..., 1]
    wait = np.minimum(np.where(status == 1, time, np.inf), tau)
    assert found["theta"] == approx(np.mean((np.sign(wait[:, 1] - wait[:, 0]) + 1) / 2))
    assert found[["rmst1", "rmst2"]].tolist() == approx(wait.mean(axis=0))
    assert found[["risk1", "risk2"]].tolist() == approx(
        ((status == 1) & (time <= tau)).mean(axis=0)
    )
    if (status == 2).any():
        died = ((status == 2) & (time <= tau)).mean(axis=0)
        assert found[["competing_risk1", "competing_risk2"]].tolist() == approx(died)


@quiet
def test_a_lethal_treatment_is_no_benefit(tmp_path):
    source = DATA / "faults/lethal.csv"
    result = analyze(read_pairs(source, competing_value=2, own_times=True), 2, **QUICK)
    rows = pd.read_csv(source)
    died = [np.sum((rows[f"event{arm}"] == 2) & (rows[f"time{arm}"] <= 2)) for arm in (1, 2)]
    assert died == [71, 9]
    assert "With a competing event 71 9" in words(result)
    risks = result.measures.loc[["competing_risk1", "competing_risk2"], "estimate"]
    first_page = words(result).partition("Subjects ---")[0]
    assert (
        "competing event by then was {:.1%} in the treated arm and {:.1%}".format(*risks)
        in first_page
    )
    result.save(tmp_path / "r.md")
    for text in (words(result), (tmp_path / "r.md").read_text("utf-8")):
        assert not re.search("for benefit|outlast|d(id|oes) better|favours|longer without", text)

    bare = analyze(read_pairs(source, competing_value=2), 2, **QUICK)
    assert "does not give each arm's risk of the competing event" in words(bare)
