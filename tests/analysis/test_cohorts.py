"""The report after matching, the flow of subjects, and the methods of each kind of study."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx

import rte_learn as rte
from rte_learn import analyze, read_pairs
from rte_learn.datasets import load_heart, load_rats, load_retinopathy, load_rotterdam
from rte_learn.exceptions import DataWarning
from rte_learn.matching import PairMatcher, RiskSetMatcher, match_cohort
from tests.effects.test_risks import competing
from tests.support import COHORT, NAMES, quiet, rotterdam_pairs, words

QUICK = {"n_resamples": 199, "random_state": 1}
TERMS = ["age", "size", "nodes"]
DEATH = {"arm": "hormon", "treated": 1, "time": "dtime", "event": "death"}
HEART = {"treated_at": "transplanted", "start": "accepted", "end": "last_seen", "event": "died"}


def flags(options):
    return " ".join(f"--{key.replace('_', '-')} {value}" for key, value in options.items())


def heart(**options):
    matcher = RiskSetMatcher(time_scale="since_start", **options)
    pairs, matcher = match_cohort(load_heart(), on=["age", "surgery"], matcher=matcher, **HEART)
    return analyze(pairs, 150, matching=matcher, **QUICK)


@pytest.fixture(scope="module")
def matched():
    return match_cohort(load_rotterdam(), on=TERMS, covariates="pgr", **DEATH)


@quiet
@pytest.mark.parametrize("rule", ["ignore", "censor"])
def test_the_command_gives_the_heart_study_as_python_does(command, rule):
    options = f"--match age surgery {flags(HEART)} --time-scale since_start --crossover {rule}"
    status, out, err = command(
        load_heart().to_csv(index=False),
        f"{options} --tau 150 --n-resamples 199 --json --report r.md",
    )
    assert status == 0, err
    found, known = json.loads(out), COHORT[f"heart_{rule}"]
    assert [found["n_pairs"], found["theta"], found["se"], found["corrected"]["theta"]] == approx(
        [known[key] for key in ("n_pairs", "theta", "se", "corrected")], abs=1e-8
    )
    matcher = RiskSetMatcher(time_scale="since_start", crossover=rule)
    pairs, matcher = match_cohort("data.csv", on=["age", "surgery"], matcher=matcher, **HEART)
    assert analyze(pairs, 150, matching=matcher, **QUICK).to_dict() == found
    dates = load_heart().set_index(np.arange(103)).loc[matcher.matches_["control"]]
    waits = (dates["transplanted"] - dates["accepted"]).dt.days.to_numpy()
    share = np.mean(
        (waits - matcher.matches_["time_zero"].to_numpy() < 150)
        & (dates["transplanted"] < dates["last_seen"])
    )
    assert found["matching"]["share_of_controls_treated"] == approx(share)
    censors = rule == "censor"
    assert ("risk1" not in found["measures"]) == (len(found["tests"]) == 4) == censors
    assert (found["adjusted_for_crossover"] is not None) == censors
    assert ("entered twice" in found["flow"][-1]["step"]) == censors
    assert ("unrelated to prognosis" in words(Path("r.md").read_text("utf-8"))) == censors


def test_after_matching_the_corrected_theta_leads(matched, tmp_path):
    pairs, matcher = matched
    result = analyze(
        pairs.assign(g=pairs.index % 2),
        1826,
        matching=matcher,
        by="g",
        confidence_level=0.9,
        **QUICK,
    )
    test, found = (
        rte.BiasCorrectedTest(1826, covariates=TERMS, confidence_level=0.9).fit(pairs),
        result.to_dict(),
    )
    assert list(found["corrected"].values()) == [
        test.theta_,
        test.se_,
        list(test.confidence_interval_),
        test.pvalue_,
        TERMS,
    ]
    assert found["theta"] == result.effect.theta_ != test.theta_
    result.save(tmp_path / "r.md")
    for text in map(words, (result, (tmp_path / "r.md").read_text("utf-8"))):
        assert text.index(f"{found['adjusted']['theta']:.3f}") < text.index(
            "Without the correction"
        )
        assert all(
            part in text
            for part in (
                "associated with",
                "After correction, in an estimated",
                "size: 20-50",
                "taken as known",
            )
        )
        assert "andomization" not in text
        assert "size20-50" not in text
    assert "size20-50" in matcher.balance_.index
    assert "association" in words(analyze(pairs, 1826, **QUICK))  # the table remembers


def test_a_correction_that_is_declined_or_impossible(matched):
    pairs, matcher = matched
    for table, options in ((pairs, {"adjust": []}), (pairs[NAMES], {})):
        result = analyze(table, 1826, matching=matcher, **options, **QUICK)
        assert result.to_dict()["corrected"] is None
        assert "θ is not corrected" in words(result)
    older = load_retinopathy().eval("years1 = age + 2").eval("years2 = age")
    assert (
        "add up to a constant"
        in analyze(older, 60, adjust="years", **QUICK).to_dict()["left_out"][0]
    )


def test_a_large_correction_warns():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 300)) + np.array([[1], [0]])
    one, two = rng.exponential(size=(2, 300)) / np.exp(x)
    table = pd.DataFrame(
        {"time1": one, "event1": 1, "time2": two, "event2": 1, "x1": x[0], "x2": x[1]}
    )
    with pytest.warns(DataWarning, match="The correction moves theta"):
        analyze(table.rename(columns={"x1": "a1", "x2": "a2"}), 1, adjust="a", **QUICK)


@quiet
def test_the_baseline_is_the_cohorts_before_and_the_pairs_after():
    cohort = load_rotterdam()
    pairs, matcher = match_cohort(
        cohort, on=TERMS, covariates=["pgr", "er"], matcher=PairMatcher(n_controls=2), **DEATH
    )
    pairs = pairs.assign(own1=pairs["er1"], own2=pairs["er2"])
    found = analyze(
        pairs, 1826, matching=matcher, baseline=[*TERMS, "PGR", "er", "own"], **QUICK
    ).baseline
    assert found[["smd_before", "smd"]][:5].to_numpy() == approx(matcher.balance_.to_numpy())
    before = cohort.groupby("hormon")["pgr"].agg(["count", "mean", "std"])[::-1].to_numpy()
    assert found.filter(like="_before").loc["pgr"].tolist() == approx(
        [*before.ravel(), (before[0, 1] - before[1, 1]) / before[0, 2]]
    )
    assert found.loc["own"].iloc[:6].tolist() == approx(found.loc["er"].iloc[:6].tolist())
    assert found.loc["own"].filter(like="_before").isna().all()


@quiet
@given(st.integers(0, 10**6), st.sampled_from(["drop", "keep", "sets", "matched", "risk sets"]))
def test_the_flow_adds_up_to_the_rows_read(seed, kind):
    rng, n = np.random.default_rng(seed), 60
    rows = pd.DataFrame(
        {
            "id": np.arange(n),
            "set": np.arange(n) // 3,
            "arm": np.arange(n) % 3,
            "d": rng.integers(2, size=n),
        }
    )
    rows = rows.assign(
        t=rng.integers(2, 9, n),
        site=rng.random(n) < 0.85,
        x=np.where(rng.random(n) < 0.1, 999, rng.random(n)),
    )
    roles = {
        "time": "t",
        "event": "d",
        "where": {"site": True},
        "covariates": "id",
        "missing_value": 999,
    }
    arms, matcher = {"arm": "arm", "treated": 0, "control": None if kind == "sets" else 1}, None
    if kind == "matched":
        matcher = PairMatcher(missing="drop", n_controls=1 + seed % 2, caliper=None)
        table, matcher = match_cohort(rows, on="x", matcher=matcher, **arms, **roles)
    elif kind == "risk sets":
        rows["at"] = np.where(rows["arm"] > 0, rng.integers(5, size=n), np.nan)
        matcher = RiskSetMatcher(
            missing="drop", n_controls=1 + seed % 2, crossover="censor" if seed % 3 else "ignore"
        )
        table, matcher = match_cohort(rows, on="x", matcher=matcher, treated_at="at", **roles)
    else:
        rows["arm"] = np.minimum(rows["arm"], 1 if kind == "sets" else 2)
        table = read_pairs(
            rows,
            pair="set",
            incomplete="keep" if kind == "keep" else "drop",
            matched_sets=kind == "sets",
            **arms,
            **roles,
        )
    assume(len(table) > 5)
    flow = analyze(table, 5.5, matching=matcher, n_resamples=9).flow
    used = pd.concat([table["id1"], table["id2"]]).nunique()
    assert flow["count"].tolist()[:2] == [n, np.sum(~rows["site"])] or rows["site"].all()
    assert (flow["count"].iloc[-1], flow["count"][1:].sum()) == (used, n)
    assert not flow["step"].str.contains("afterwards|repeat").any()


@quiet
def test_a_changed_table_never_claims_that_nothing_was_left_out(matched):
    pairs, matcher = matched
    bare = pairs.copy()
    bare.attrs = {}  # as after a join
    for table in (bare, pd.concat([pairs, pairs])):
        assert "cannot say who was left out" in words(analyze(table, 1826, **QUICK))
    assert analyze(bare, 1826, matching=matcher, **QUICK).flow["count"].tolist() == [
        2982,
        2304,
        678,
    ]
    flow = analyze(pairs[:100], 1826, **QUICK).flow
    assert flow["count"].tolist() == [2982, 2304, 478, 200]
    assert "removed from the table afterwards" in flow["step"][2]


PHRASES = {
    "pairs": "within pairs, with",
    "sets": "whole matched sets",
    "weights": "were weighted",
    "matching": "We matched",
    "optimal": "smallest total",
    "correction": "Abadie",
    "risk sets": "in risk sets",
    "censor": "censored when its control",
    "competing": "competing event came first",
    "ranked": "order of priority",
    "auto": "chosen from the length",
    "cox": "Cox model for the arm",
    "means": "restricted means",
    "ranks": "rank tests",
    "trial": "randomization test",
}
PLAIN = "pairs cox means ranks"


@quiet
def test_the_methods_say_only_what_was_done(matched):
    ranked = rte.prioritize(
        {"death": rotterdam_pairs(), "relapse": rotterdam_pairs("rtime", "recur")}, 1826
    )
    for result, expected in (
        (analyze(load_retinopathy(), 60, **QUICK), f"{PLAIN} trial"),
        (analyze(load_retinopathy(), "auto", **QUICK), f"{PLAIN} trial auto"),
        (analyze(load_rats(), 100, **QUICK), "sets cox means trial"),
        (
            analyze(load_rats().assign(pair_weight=np.arange(200)), 100, **QUICK),
            "sets weights cox means trial",
        ),
        (
            analyze(matched[0], 1826, matching=matched[1], **QUICK),
            f"{PLAIN} matching optimal correction",
        ),
        (heart(), f"{PLAIN} matching correction risk_sets"),
        (heart(crossover="censor"), "pairs ranks matching correction risk_sets censor"),
        (analyze(competing(own_times=True), 1826, **QUICK), "pairs competing cox ranks trial"),
        (analyze(ranked, None, **QUICK), "pairs ranked ranks trial"),
    ):
        said = {
            key.replace(" ", "_") for key, phrase in PHRASES.items() if phrase in result.methods
        }
        assert said == set(expected.split())
        assert f"τ = {result.to_dict()['tau']:g}" in result.methods
        assert rte.__version__ in result.to_dict()["methods"]


def test_a_missing_covariate_is_cited_by_its_line(command):
    cohort = load_rotterdam().eval("age = age.mask(age.index == 3)")
    status, _, err = command(cohort.to_csv(index=False), f"--tau 9 --match age {flags(DEATH)}")
    assert status == 2
    assert "error: column 'age' has missing values at line 5." in err


@quiet
def test_the_baseline_has_no_row_for_what_was_dropped():
    cohort = load_rotterdam().eval("age = age.mask(age.index == 3)")
    for rule, rows in (("drop", ["age"]), ("indicator", ["age", "age: missing"])):
        pairs, matcher = match_cohort(cohort, on="age", matcher=PairMatcher(missing=rule), **DEATH)
        result = analyze(pairs, 1826, matching=matcher, n_resamples=9)
        assert list(result.baseline.index) == rows
        assert result.baseline["smd"].tolist() == matcher.balance_["smd_after"].tolist()


@quiet
def test_the_report_says_whom_matching_lost_and_why(tmp_path):
    cohort = load_rotterdam()
    cohort.loc[cohort.index[cohort["hormon"] == 1][:20], "size"] = "huge"
    cohort.loc[cohort.index[cohort["hormon"] == 0][:7], "age"] = np.nan
    matcher = PairMatcher(missing="drop")
    pairs, matcher = match_cohort(cohort, on=["age", "size"], matcher=matcher, **DEATH)
    result = analyze(pairs, 1826, matching=matcher, **QUICK)
    losses = {row["reason"]: row for row in result.to_dict()["matching"]["losses"]}
    assert (losses["level"]["treated"], losses["missing"]["controls"]) == (20, 7)
    text = words(result)
    for phrase in (
        "Offered for matching 339 2,643",
        "Matched 319 319",
        "We matched 319 of the 339 treated subjects",
        "came from a logistic regression",
        "Subjects with a missing value in age were left out",
        "differed most in size: huge, at 20 (100.0%) against 0 (0.0%)",
    ):
        assert phrase in text
    assert "took the mean" not in text
    result.save(tmp_path / "r.md")
    assert all((tmp_path / f"r-{name}.png").exists() for name in ("flow", "overlap", "balance"))


@quiet
@pytest.mark.parametrize(("gappy", "is_filled"), [("size", False), ("age", True)])
def test_only_a_missing_number_is_said_to_take_the_mean(gappy, is_filled):
    cohort = load_rotterdam()[::3].copy()
    cohort[gappy] = cohort[gappy].mask(np.arange(len(cohort)) % 9 == 0)
    matcher = PairMatcher(missing="indicator")
    pairs, matcher = match_cohort(cohort, on=["age", "size"], matcher=matcher, **DEATH)
    methods = analyze(pairs, 1826, matching=matcher, **QUICK).methods
    assert f"Whether a value was missing, in {gappy}, was matched on too" in methods
    assert ("took the mean" in methods) == is_filled


@quiet
@pytest.mark.parametrize("better", ["longer", "shorter"])
def test_the_whole_first_page_is_the_models(matched, better):
    pairs, matcher = matched
    result = analyze(pairs, 1826, matching=matcher, better=better, **QUICK)
    test = rte.BiasCorrectedTest(1826, covariates=TERMS, method="model").fit(pairs)
    theta = test.theta_ if better == "longer" else 1 - test.theta_
    assert result.adjusted[4:].equals(test.measures_[4:])
    assert result.to_dict()["headline"] | {"confidence_interval": None} == {
        "source": "adjusted",
        "theta": approx(theta),
        "confidence_interval": None,
        "pvalue": test.pvalue_,
    }
    # win − loss = 2θ − 1, and win/loss is the win ratio.
    ratio = result.adjusted.loc["win_ratio", "estimate"]
    loss = (2 * theta - 1) / (ratio - 1)
    first_page = words(result).partition("Subjects ---")[0]
    said = re.search(
        r"estimated (\d+) pairs of 100 the treated member did better, in (\d+)", first_page
    )
    assert list(map(int, said.groups())) == approx([100 * ratio * loss, 100 * loss], abs=0.99)
    assert f"{test.measures_.loc['risk2', 'estimate']:.1%} in the control arm" in first_page
    assert analyze(pairs, 1826, adjust=TERMS, **QUICK).adjusted is None


@quiet
def test_many_covariates_are_counted_and_their_table_comes_last():
    cohort = load_rotterdam()[::3].copy()
    names = [f"marker{chr(97 + j)}" for j in range(16)]
    cohort[names] = np.random.default_rng(0).normal(size=(len(cohort), 16))
    cohort["sex"] = np.where(cohort["pid"] % 2, "male", "female")
    pairs, matcher = match_cohort(cohort, on=[*names, "sex"], **DEATH)
    body, appendix = words(analyze(pairs, 1826, matching=matcher, **QUICK)).split("Appendix ---")
    assert "matched on 17 covariates" in body
    assert "Baseline, before and after matching" in appendix
    assert "sex: male" in appendix
    assert "sex: female" not in appendix


@quiet
@pytest.mark.parametrize(("n_clusters", "warns"), [(9, True), (10, False)])
def test_a_corrected_result_on_few_clusters_warns(n_clusters, warns):
    cohort = load_rotterdam().assign(centre=lambda rows: np.arange(len(rows)) % n_clusters)
    matcher = PairMatcher(exact=["centre"])
    pairs, matcher = match_cohort(cohort, on=["age", "nodes", "centre"], matcher=matcher, **DEATH)
    found = analyze(pairs, 1826, matching=matcher, cluster="centre", **QUICK)
    assert any("Student's t with only" in message for message in found.warnings) == warns
