"""Cohorts whose columns, names or size could mislead a matcher."""

import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from pytest import approx
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rte_learn import BiasCorrectedTest
from rte_learn.matching import PairMatcher, RiskSetMatcher, match_cohort
from rte_learn.matching._base import matched_by
from tests.support import DATA, quiet

FAULTS = DATA / "faults"
WAITS = {"on": ["age"], "treated_at": "tx", "time": "t", "event": "e"}
STAGGERED = {"start": "start", "end": "end", "event": "died", "treated_at": "tx"}


def said(call, *arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call(*arguments, **options)
    return result, " ".join(str(each.message) for each in caught)


def fitted_alone(rows):
    matcher = RiskSetMatcher().fit(rows[["age"]], rows["tx"], end=rows["t"])
    return matcher.pair_table(rows["e"]), matcher


def theta(pairs, tau):
    with warnings.catch_warnings(action="ignore"):
        return BiasCorrectedTest(tau).fit(pairs).theta_


def test_zero_for_never_warns_and_the_advice_serves():
    rows = pd.read_csv(FAULTS / "never_treated_zero.csv")
    assert "missing_value={'tx': 0}" in said(match_cohort, rows, **WAITS)[1]
    assert "has 0 in 211 of 300 rows" in said(fitted_alone, rows)[1]
    (pairs, _), text = said(match_cohort, rows, missing_value={"tx": 0}, **WAITS)
    assert theta(pairs, 200) == approx(0.478, abs=5e-4)
    assert "has 0 in" not in text + said(match_cohort, rows, missing_value={"tx": []}, **WAITS)[1]


@pytest.mark.parametrize("never", [0, np.nan])
def test_a_flag_given_as_treated_at_warns(never):
    rows = pd.read_csv(FAULTS / "never_treated_zero.csv")
    rows = rows.assign(tx=np.where(rows["tx"] > 0, 1, never))
    assert "only the values 0 and 1" in said(match_cohort, rows, **WAITS)[1]


def test_treatment_after_the_end_is_no_treatment():
    rows = pd.read_csv(FAULTS / "treated_after_event.csv")
    (pairs, matcher), text = said(match_cohort, rows, **WAITS)
    never = rows.assign(tx=rows["tx"].mask(rows["tx"] > rows["t"]))
    (expected, its_matcher), its_text = said(match_cohort, never, **WAITS)
    assert "had the event" not in text
    assert (text, matcher.n_unmatched_) == (its_text, its_matcher.n_unmatched_)
    assert pairs.equals(expected)


@pytest.mark.parametrize("route", [fitted_alone, lambda rows: match_cohort(rows, **WAITS)])
def test_those_treated_at_their_censoring_are_counted_apart(route):
    rows = pd.read_csv(FAULTS / "never_treated_last_seen.csv")
    apart = (rows["tx"] == rows["t"]) & (rows["e"] == 0)
    (pairs, matcher), text = said(route, rows)
    (_, expected), _ = said(route, rows.assign(tx=rows["tx"].mask(apart)))
    record = matched_by(matcher)
    assert sorted(record.counted_apart) == np.flatnonzero(apart).tolist()
    assert len(record.before[0]) == 300 - apart.sum()
    assert matcher.n_unmatched_ == expected.n_unmatched_ == len(record.unmatched)
    assert matcher.balance_.equals(expected.balance_)
    assert "Counted 45 subjects apart" in str(pairs.attrs)
    assert "repeats the end of follow-up for the never treated" in text


def test_the_time_since_the_start_is_balanced_or_warns():
    rows = pd.read_csv(FAULTS / "staggered_entry.csv")
    (pairs, matcher), text = said(match_cohort, rows, on=["age"], **STAGGERED)
    assert "time since the start" in text
    matches = matcher.matches_
    gaps = rows["start"][matches["control"]].mean() - rows["start"][matches["treated"]].mean()
    waits = (rows["tx"] - rows["start"])[rows["tx"] < rows["end"]]
    assert matcher.balance_.loc["time_since_start"].tolist() == approx([0, gaps / waits.std()])

    own_clocks = RiskSetMatcher(time_scale="since_start")
    (pairs, matcher), text = said(match_cohort, rows, on=["age"], matcher=own_clocks, **STAGGERED)
    assert (text, list(matcher.balance_.index)) == ("", ["age"])
    assert theta(pairs, 2) == approx(0.517, abs=5e-4)
    on_start = RiskSetMatcher(within={"start": 0.25})
    text = said(match_cohort, rows, on=["age"], matcher=on_start, **STAGGERED)[1]
    assert "time since the start" not in text


@quiet
@pytest.mark.parametrize("label", ["St {}".format, lambda n: str(n or "other")])
@pytest.mark.parametrize("method", ["optimal", "nearest", "risk sets"])
@pytest.mark.parametrize("columns", [["sex", "hospital"], ["hospital"]])
def test_exact_takes_any_number_of_levels(label, method, columns):
    rng = np.random.default_rng(0)
    hospital = np.arange(1500) % 250
    X = pd.DataFrame({"sex": rng.integers(2, size=1500), "hospital": list(map(label, hospital))})
    treated = np.arange(1500) < 500
    if method == "risk sets":
        at = np.where(treated, 2, np.nan)
        matcher = RiskSetMatcher(exact=["hospital"]).fit(X[columns], at, end=np.full(1500, 5))
    else:
        matcher = PairMatcher(exact=["hospital"], caliper=None, method=method)
        matcher.fit(X[columns], treated)
    record = matched_by(matcher)
    assert len(record.sets) == 500
    assert np.array_equal(hospital[record.rows1], hospital[record.rows2])
    assert (record.uncoded, list(matcher.balance_.index)) == (["hospital"], columns[:-1])


@quiet
@pytest.mark.parametrize("estimator", [None, LogisticRegression()])
def test_terms_whose_keys_collide_change_no_number(estimator):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(2, size=(200, 2)), columns=["dx1", "dx2"])
    X.insert(0, "dx", pd.Categorical(rng.integers(1, 3, 200)))
    treated = rng.random(200) < 0.1 + 0.3 * X["dx1"]
    matcher = PairMatcher(estimator).fit(X, treated)
    renamed = PairMatcher(estimator).fit(X.set_axis(["a", "b", "c"], axis=1), treated)
    assert list(matcher.balance_.index) == ["dx1", "dx2", "dx1.1", "dx2.1"]
    assert matcher.propensity_ == approx(renamed.propensity_)
    assert matcher.labels_.tolist() == renamed.labels_.tolist()


@quiet
def test_an_optimal_matching_that_would_not_fit_is_refused_and_the_advice_serves():
    X = np.random.default_rng(0).normal(size=(3000, 2))
    treated = np.arange(3000) < 1000
    with pytest.raises(ValueError, match="over the limit of 4 GB.*n_controls=1000.*'nearest'"):
        PairMatcher(n_controls=1000).fit(X, treated)
    matcher = PairMatcher(n_controls=1000, method="nearest").fit(X, treated)
    assert np.sum(matcher.labels_ >= 0) > 2900


@quiet
def test_the_default_models_parameters_can_be_set():
    rows = pd.read_csv(FAULTS / "cohort.csv")
    X = rows[["age", "bmi"]]
    matcher = PairMatcher().set_params(estimator__C=1e-3).fit(X, rows["drug"])
    model = LogisticRegression(C=1e-3, tol=1e-10).fit(X, rows["drug"])
    assert matcher.propensity_ == approx(model.predict_proba(X)[:, 1], abs=1e-5)
    assert PairMatcher().estimator is None


@quiet
def test_a_pipeline_routes_the_times():
    rows = pd.read_csv(FAULTS / "staggered_entry.csv")
    times = {"start": rows["start"], "end": rows["end"], "subject": rows.index.to_numpy()}
    expected = RiskSetMatcher().fit(
        StandardScaler().fit_transform(rows[["age"]]), rows["tx"], **times
    )
    with sklearn.config_context(enable_metadata_routing=True):
        for last in (RiskSetMatcher(), RiskSetMatcher().set_fit_request(end=True)):
            pipeline = make_pipeline(StandardScaler(), last).fit(rows[["age"]], rows["tx"], **times)
            assert pipeline[-1].matches_.equals(expected.matches_)
