import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from sklearn.model_selection import GroupKFold, KFold, cross_val_score

import rte_learn as rte
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.exceptions import MatchedSetsWarning
from rte_learn.metrics import brier_score, make_brier_scorer, policy_pairs, policy_value
from tests import oracle
from tests.support import DATA, base_table, quiet, taus, weighted_rows

# A loss at 1 (mass 1/4), a censored pair at 2, a win at 3 (3/8), and the last one censored (3/8).
ROWS = [(1, 1, 5, 1), (2, 0, 2, 0), (5, 0, 3, 1), (4, 0, 4, 0)]


@quiet
def test_four_pairs_worked_by_fractions():
    expected = 1 / 4 * 0.2**2 + 3 / 8 * 0.4**2 + 3 / 8 * 0.3**2
    assert brier_score(ROWS, [0.2, 0.9, 0.6, 0.8], 9) == pytest.approx(expected)
    assert policy_value(ROWS, [False, True, True, False], 9) == pytest.approx(
        1 / 4 + 3 / 8 + 3 / 16
    )


@quiet
@given(weighted_rows(), taus)
def test_the_weights_reproduce_theta(data, tau):
    rows, weights, _ = data
    theta = float(oracle.theta([oracle.outcome(row, tau) for row in rows], weights))
    at_0, at_1 = (brier_score(rows, value, tau, sample_weight=weights) for value in (0, 1))
    assert (at_0 - at_1 + 1) / 2 == pytest.approx(theta)
    assert policy_value(rows, True, tau, sample_weight=weights) == pytest.approx(theta)
    assert policy_value(rows, False, tau, sample_weight=weights) == pytest.approx(1 - theta)


@pytest.mark.parametrize(
    ("metric", "values", "message"),
    [
        (brier_score, [0.5, 1.5, 0, 0], r"outside \[0, 1\].*row 1"),
        (brier_score, [0.5, np.nan, 0, 0], "theta has missing"),
        (brier_score, [0.5], "unequal lengths"),
        (policy_value, [0.7, 0.2, 1, 1], "theta > 0.5"),
        (policy_value, base_table()["event1"][::-1], "index of choose_arm1"),
    ],
)
def test_faults_are_named(metric, values, message):
    with pytest.raises(ValueError, match=message):
        metric(base_table(), values, 9)


LONG = {"pair": "set", "arm": "arm", "treated": "drug", "time": "time", "event": "event"}


@pytest.fixture(scope="module")
def unequal_sets():
    return rte.read_pairs(DATA / "faults" / "unequal_sets.csv", matched_sets=True, **LONG)


def test_a_rules_value_in_unequal_sets(unequal_sets):
    with pytest.warns(MatchedSetsWarning, match="sample_weight"):
        assert policy_value(unequal_sets, True, 2) == pytest.approx(0.375)
    weighted = policy_value(unequal_sets, True, 2, sample_weight=unequal_sets["pair_weight"])
    assert weighted == pytest.approx(0.5208, abs=5e-5)


@pytest.mark.parametrize("kind", [rte.RTERegressor, rte.RTELinearModel, rte.RTECoxModel])
def test_unused_weights_warn_once_in_each_model_and_score(kind, unequal_sets):
    X = np.arange(len(unequal_sets))[:, None] % 2
    model = kind(tau=2)
    for call in (
        lambda: model.fit(X, unequal_sets),
        lambda: model.score(X, unequal_sets),
        lambda: make_brier_scorer(2)(model, X, unequal_sets),
    ):
        with pytest.warns(MatchedSetsWarning, match="pair_weight") as caught:
            call()
        assert len(caught) == 1


@pytest.mark.filterwarnings("ignore::rte_learn.exceptions.UnresolvedTailWarning")
def test_folds_that_split_sets_warn():
    rats = load_rats()
    X = rats[["sex"]] == "f"
    model = rte.RTERegressor(tau=80.5)
    with pytest.warns(MatchedSetsWarning, match="GroupKFold"):
        cross_val_score(model, X, rats, cv=KFold(2, shuffle=True, random_state=0))
    whole_sets = {"cv": GroupKFold(2), "groups": rats["matched_set"], "error_score": "raise"}
    assert np.isfinite(cross_val_score(model, X, rats, **whole_sets)).all()


def test_a_member_takes_along_all_that_is_its_own():
    table = base_table().assign(
        Subject1=list("abcd"),
        Subject2=list("ABCD"),
        own_time1=[2, 4, 5, 8],
        own_time2=[1, 3, 6, 7],
        grade1=pd.Categorical([1, 2, 1, 2]),
        grade2=pd.Categorical([3, None, 1, 2]),
        born1=pd.to_datetime(["2001-01-01"] * 4, utc=True),
        born2=pd.to_datetime(["2002-02-02"] * 4, utc=True),
        dx1=0,
        dx2=1,
        shared_columns='["dx1", "dx2"]',
        absent_member=[1, 2, 3, 1],
    )
    swapped = policy_pairs(table, [False, False, False, True])
    assert swapped["Subject1"].tolist() == list("ABCd")
    assert swapped["own_time2"].tolist() == [2, 4, 5, 7]
    assert swapped["grade1"].cat.codes.tolist() == [2, -1, 0, 1]
    assert swapped["born1"].dt.year.tolist() == [2002, 2002, 2002, 2001]
    assert swapped["born1"].dtype == table["born1"].dtype
    assert swapped["dx1"].tolist() == [0] * 4
    assert swapped["absent_member"].tolist() == [2, 1, 3, 1]
    assert table["absent_member"].tolist() == [1, 2, 3, 1]


def test_a_rules_pairs_are_corrected_like_pairs_read_that_way():
    eyes = load_retinopathy()
    keep = (eyes["age"] > 20).to_numpy()
    by_hand = {}
    for stem in ("time", "event", "risk"):
        by_hand[f"{stem}1"] = np.where(keep, eyes[f"{stem}1"], eyes[f"{stem}2"])
        by_hand[f"{stem}2"] = np.where(keep, eyes[f"{stem}2"], eyes[f"{stem}1"])
    expected = rte.BiasCorrectedTest(60).fit(pd.DataFrame(by_hand)).theta_
    assert rte.BiasCorrectedTest(60).fit(policy_pairs(eyes, keep)).theta_ == pytest.approx(expected)
