"""Each subject whom matching leaves out has one reason, and it is the true one."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline

from rte_learn.exceptions import DataWarning
from rte_learn.matching import PairMatcher, RiskSetMatcher
from rte_learn.matching._base import matched_by
from tests.support import quiet


def cohort(n, seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"age": rng.integers(40, 70, n), "site": rng.integers(n // 6, size=n)})
    return X, rng.random(n) < (X["age"].to_numpy() - 35) / 50


def reasons(matcher):
    return {row: loss.reason for loss in matched_by(matcher).losses for row in loss.treated}


def test_a_level_that_no_control_has_is_named():
    rng = np.random.default_rng(0)
    treated = np.arange(600) < 60
    grade = np.where(np.arange(600) < 8, "I", rng.choice(["II", "III"], 600))
    X = pd.DataFrame({"grade": grade, "age": rng.integers(50, 55, 600)})
    with pytest.warns(DataWarning) as warned:
        matcher = PairMatcher().fit(X, treated)
    assert str(warned[0].message) == (
        "8 of 60 treated subjects got no control, so theta describes only those matched. Left "
        "out: 8 in a level that no control has (grade = I)."
    )
    record = matched_by(matcher)
    assert record.unmatched.tolist() == list(range(8))
    assert record.propensity[:8].tolist() == [1] * 8


def test_an_exact_value_that_no_control_has_is_named():
    X = pd.DataFrame({"grade": [1, 1, 2, 3, 2, 3, 3], "age": [50, 60, 55, 58, 56, 57, 70]})
    with pytest.warns(DataWarning, match=r"2 with no control of the same grade \(grade = 1\)\.$"):
        PairMatcher(exact=["grade"], caliper=None).fit(X, np.arange(7) < 4)


@quiet
@given(st.integers(0, 1000), st.sampled_from([None, 0.05]), st.booleans(), st.booleans())
def test_the_reason_is_the_first_rule_that_no_control_meets(seed, caliper, exact, within):
    X, treated = cohort(60, seed)
    options = {"exact": ["site"] * exact, "within": {"age": 3} if within else None}
    try:
        matcher = PairMatcher(caliper=caliper, **options).fit(X, treated)
    except ValueError as error:
        assert "No match is possible" in str(error)
        return
    logit = np.log(matcher.propensity_ / (1 - matcher.propensity_))
    expected = {}
    for row in np.flatnonzero(treated & (matcher.labels_ < 0)):
        same_site = ~treated & (X["site"] == X["site"][row] if exact else True)
        close = same_site & (abs(X["age"] - X["age"][row]) <= (3 if within else np.inf))
        similar = close & (abs(logit - logit[row]) <= (caliper or np.inf) * logit.std(ddof=1))
        rules = {"exact": same_site, "within": close, "caliper": similar}
        expected[row] = next((name for name in rules if not rules[name].any()), "too few controls")
    assert reasons(matcher) == expected


@quiet
@given(st.integers(0, 1000), st.sampled_from(["ignore", "censor"]))
def test_the_reasons_in_risk_sets(seed, crossover):
    X, treated = cohort(60, seed)
    rng = np.random.default_rng(seed)
    end = rng.integers(1, 12, 60)
    at = np.where(treated, rng.integers(1, 12, 60), np.nan)
    matcher = RiskSetMatcher(exact=["site"], within={"age": 8}, crossover=crossover)
    matches = matcher.fit(X, at, end=end).matches_
    expected = {}
    for row in set(np.flatnonzero(at <= end)) - set(matches["treated"]):
        at_risk = (at[row] < end) & ~(at <= at[row])
        same_site = at_risk & (X["site"] == X["site"][row])
        holds = {
            "already a control": crossover == "ignore" and row in set(matches["control"]),
            "last day": at[row] == end[row],
            "exact": at_risk.any() and not same_site.any(),
            "within": same_site.any() and min(abs(X["age"] - X["age"][row])[same_site]) > 8,
            "too few controls": True,
        }
        expected[row] = next(name for name in holds if holds[name])
    assert reasons(matcher) == expected
    assert len(expected) == matcher.n_unmatched_


def test_the_flow_by_arm_adds_up_and_names_the_missing_columns():
    X, treated = cohort(200, 1)
    X = X.assign(bmi=np.where(X.index < 7, np.nan, X.index % 9), age=X["age"].mask(X.index == 6))
    arm = np.where(X.index.isin([0, 20, 21]), np.nan, treated)
    with pytest.warns(DataWarning) as warned:
        record = matched_by(PairMatcher(missing="drop", exact=["site"]).fit(X, arm))
    assert (
        str(warned[0].message) == "Left out 7 rows with a missing covariate (bmi in 7, age in 1)."
    )
    for side, used, value in (("treated", record.rows1, 1), ("controls", record.rows2, 0)):
        lost = [row for loss in record.losses for row in getattr(loss, side)]
        assert sorted([*lost, *used]) == np.flatnonzero(arm == value).tolist()
    no_arm = {loss.reason: loss.no_arm.tolist() for loss in record.losses if len(loss.no_arm)}
    assert no_arm == {"missing": [0], "no arm": [20, 21]}


@quiet
@pytest.mark.parametrize(
    ("estimator", "name"),
    [
        (None, "logistic regression"),
        (GaussianNB(), "GaussianNB"),
        (make_pipeline(LogisticRegression()), "LogisticRegression"),
    ],
)
def test_the_record_names_the_propensity_model(estimator, name):
    assert matched_by(PairMatcher(estimator).fit(*cohort(60, 0))).propensity_model == name
