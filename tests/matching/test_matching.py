"""Matching, balance and the bound on hidden bias."""

import json
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats
from sklearn.base import clone
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LogisticRegression

import rte_learn as rte
from rte_learn import HiddenBiasTest
from rte_learn.datasets import load_rats, load_retinopathy, load_rotterdam
from rte_learn.exceptions import DataWarning
from rte_learn.matching import PairMatcher, _assign, _matcher
from tests.support import DATA, NAMES, STUDY, quiet

COHORT = load_rotterdam()
TERMS = ["age", "meno", "size", "grade", "nodes", "pgr", "er"]
X, TREATED = COHORT[TERMS], COHORT["hormon"]
MATCH = (
    "--arm hormon --treated 1 --time dtime --event death --tau 1826 --n-resamples 499 --match "
    f"{' '.join(TERMS)}"
)


@pytest.fixture(scope="module")
def matcher():
    return PairMatcher().fit(X, TREATED)


def test_rotterdam_is_matched_whole_and_in_balance(matcher):
    assert (matcher.n_unmatched_, np.sum(matcher.labels_ >= 0)) == (0, 2 * 339)
    assert matcher.balance_["smd_before"].to_dict() == approx(STUDY["rotterdam_smd_before"])
    assert matcher.balance_["smd_after"].abs().max() < 0.1
    pairs = matcher.pair_table(COHORT["dtime"], COHORT["death"])
    gap = (pairs["nodes1"] - pairs["nodes2"]).mean() / COHORT["nodes"][TREATED == 1].std()
    assert matcher.balance_.loc["nodes", "smd_after"] == approx(gap)
    by_label = rte.pairs_from_long(
        COHORT.assign(set=matcher.labels_)[matcher.labels_ >= 0].sort_values("set"),
        pair="set",
        arm="hormon",
        treated=1,
        time="dtime",
        event="death",
    )
    assert pairs[NAMES].equals(by_label)


@quiet
@given(
    st.integers(0, 10**6),
    st.integers(2, 4),
    st.integers(2, 5),
    st.sampled_from([None, 0.5, 1.5]),
    st.booleans(),
    st.sampled_from(["mahalanobis", "propensity"]),
)
def test_no_other_matching_is_larger_or_closer(seed, m, k, caliper, exact, distance):
    rng, treated = np.random.default_rng(seed), np.arange(m + k) < m
    x = np.c_[rng.normal(size=m + k), np.arange(m + k) % 2]
    try:
        fit = PairMatcher(caliper=caliper, exact=["x1"] * exact, distance=distance).fit(x, treated)
    except ValueError as error:
        assert "separate the arms" in str(error) or "No match" in str(error)
        return
    logit = special.logit(fit.propensity_)
    if not np.abs(logit).max() < 15:  # separated, so the chances have lost the logit's digits
        return
    within = np.r_[x[:m] - x[:m].mean(0), x[m:] - x[m:].mean(0)]
    gaps, apart = x[:m, None] - x[m:], np.abs(logit[:m, None] - logit[m:])
    cost = np.sqrt(
        np.einsum("ija,ab,ijb->ij", gaps, np.linalg.inv(within.T @ within / (m + k - 2)), gaps)
    )
    cost = apart if distance == "propensity" else cost
    allowed = (apart <= (caliper or np.inf) * logit.std(ddof=1)) & (
        (gaps[..., 1] == 0) | (not exact)
    )

    def merit(chosen):
        return -len(chosen), sum(cost[pair] for pair in chosen)

    everything = (
        [(i, j) for i, j in enumerate(order) if j < k and allowed[i, j]]
        for order in permutations(range(m + k), m)
    )
    found = [
        (i, j) for i in range(m) for j in range(k) if fit.labels_[i] == fit.labels_[m + j] >= 0
    ]
    assert all(allowed[pair] for pair in found)
    assert merit(found) == approx(min(map(merit, everything)), abs=1e-6)


@quiet
@pytest.mark.parametrize("terms", [TERMS, ["meno", "size", "grade"]])
@pytest.mark.parametrize("options", [{}, {"caliper": 0.002}, {"caliper": None}, {"n_controls": 4}])
def test_few_candidates_cost_no_pair(terms, options, monkeypatch):
    whole = PairMatcher(**options).fit(X[terms], TREATED)
    monkeypatch.setattr(_assign, "_ALL_EDGES", 0)
    thinned = clone(whole).fit(X[terms], TREATED)
    assert (thinned.n_unmatched_, np.sum(thinned.labels_ >= 0)) == (
        whole.n_unmatched_,
        np.sum(whole.labels_ >= 0),
    )


@pytest.mark.parametrize("terms", [TERMS, ["meno", "size", "grade"]])
def test_shuffling_changes_nothing(terms):
    order = np.random.default_rng(0).permutation(len(X))
    straight, shuffled = (
        PairMatcher().fit(X[terms].iloc[rows], TREATED.iloc[rows]) for rows in (slice(None), order)
    )
    assert (straight.labels_[order] == shuffled.labels_).all()


@quiet
@pytest.mark.parametrize("labels", [np.arange(2982), np.zeros(2982)])
@pytest.mark.parametrize("ascending", [True, False])
def test_ties_are_not_broken_by_place_or_label(labels, ascending):
    cohort = COHORT.sort_values("dtime", ascending=ascending).set_axis(labels)
    fit = PairMatcher().fit(cohort[["meno", "size", "grade"]], cohort["hormon"])
    effect = rte.RelativeTreatmentEffect(1826).fit(fit.pair_table(cohort["dtime"], cohort["death"]))
    assert abs(effect.theta_ - 0.5) < 3 * effect.se_


@quiet
def test_several_controls_make_weighted_sets():
    fit = PairMatcher(n_controls=3, exact="meno").fit(X, TREATED)
    pairs = fit.pair_table(pd.to_timedelta(COHORT["dtime"], unit="D"), COHORT["death"])
    assert pairs.groupby("matched_set")["pair_weight"].sum().tolist() == approx([1] * 339)
    gap = np.average(pairs["age1"] - pairs["age2"], weights=pairs["pair_weight"])
    assert fit.balance_.loc["age", "smd_after"] == approx(gap / X["age"][TREATED == 1].std())
    found = rte.analyze(
        pairs, pd.Timedelta(days=1826), by="meno", matching=fit, n_resamples=99
    ).to_dict()
    assert (found["n_sets"], found["matching"]["critical_gamma"]) == (339, None)


def test_constant_and_collinear_columns_change_nothing(matcher):
    more = PairMatcher().fit(X.assign(one=1, twice=2 * X["age"], site="a"), TREATED)
    assert more.propensity_ == approx(matcher.propensity_, abs=1e-5)
    assert more.balance_.drop(["one", "twice", "sitea"]).to_numpy() == approx(
        matcher.balance_.to_numpy()
    )
    assert (more.balance_.loc[["one", "sitea"]] == 0).all(axis=None)


@quiet
def test_a_level_that_no_treated_subject_has_uses_the_pooled_deviation():
    x = pd.DataFrame({"z": [0, 1, 2, 3, 0, 1, 2, 3], "rare": [0] * 6 + [1] * 2})
    balance = PairMatcher().fit(x, np.arange(8) < 4).balance_
    assert balance.loc["rare", "smd_before"] == approx(-0.5 / np.sqrt(4 * 0.25 / 8))


@quiet
def test_any_classifier_gives_the_propensity():
    forest = RandomForestClassifier(10, min_samples_leaf=50)
    first, second = (PairMatcher(forest).fit(X, TREATED) for _ in range(2))
    assert (first.labels_ == second.labels_).all()
    assert first.propensity_.mean() == approx(TREATED.mean(), abs=0.01)


def test_scarce_controls_and_imbalance_warn():
    with pytest.warns(DataWarning, match="2,304 of 2,643 treated.*only 339 controls"):
        PairMatcher(caliper=None).fit(X, 1 - TREATED)
    with pytest.warns(DataWarning, match="standardized difference is over 0.2 for 'x0'"):
        PairMatcher(caliper=None).fit(np.c_[np.r_[0:200, 50:250]], np.arange(400) < 200)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X.assign(age=X["age"].mask(X.index == 7)), {}, "'age' has missing values at row 7"),
        (X.assign(size=X["size"].mask(X.index == 7)), {}, "'size' has missing values"),
        (X.assign(dose=TREATED * X["age"]), {}, "'dose' separate the arms"),
        (X.assign(both=X["age"] + 9 * TREATED), {}, "together the covariates separate"),
        (X.assign(pid=COHORT["pid"]), {"exact": "pid"}, "No match is possible.*exact"),
        (X.assign(pid="p" + COHORT["pid"].astype(str)), {}, "2,982 levels"),
        (X[::-1], {}, "index of treated differs"),
        (X, {"exact": "site"}, "exact='site' must name"),
    ],
)
def test_faults_name_their_cause(x, options, message):
    with pytest.raises(ValueError, match=message):
        PairMatcher(**options).fit(x, TREATED)


@quiet
@pytest.mark.parametrize(
    "leak",
    [{"dtime": COHORT["dtime"]}, {"years": COHORT["dtime"] / 365}, {"alive": 1 - COHORT["death"]}],
)
def test_matching_on_an_outcome_is_an_error(leak):
    fit = PairMatcher().fit(X[["age"]].assign(**leak), TREATED)
    with pytest.raises(ValueError, match="Matching on a time or event column"):
        fit.pair_table(COHORT["dtime"].to_numpy(), COHORT["death"].to_numpy())


def test_the_command_matches_as_python_does(matcher, command):
    status, out, err = command(COHORT.to_csv(index=False), f"{MATCH} --json --report out.md")
    pairs = matcher.pair_table(COHORT["dtime"], COHORT["death"])
    expected = rte.analyze(pairs, 1826, matching=matcher, n_resamples=499, random_state=1).to_dict()
    assert (status, json.loads(out)) == (0, expected), err
    assert (
        expected["matching"]["critical_gamma"]
        == HiddenBiasTest(1826).fit(pairs).critical_gamma_
        > 1
    )
    with open("out.md", encoding="utf-8") as file:
        text = file.read()
    for part in (
        "339 were matched",
        "critical Gamma",
        "| nodes | 5.72 (4.58) | 2.33 (4.21) | 0.74 |",
        "out-balance.png",
        "2,304 rows",
    ):
        assert part in text
    with pytest.raises(ValueError, match="made 339 pairs"):
        rte.analyze(pairs[:99], 1826, matching=matcher)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("dtime", "time or event"),
        ("--exact death", "time or event"),
        ("rtime --then rtime,recur", "time or event"),
        ("--pair pid", "none of --pair"),
        ("hormon", "separate the arms"),
        ("--by grade", "match exactly"),
    ],
)
def test_mistakes_in_the_command(options, message, command):
    status, _, err = command(COHORT.to_csv(index=False), f"{MATCH} {options}")
    assert status == 2
    assert message in err


def test_the_bound_agrees_with_r():
    known, eyes = STUDY["retinopathy_hidden_bias"], load_retinopathy()
    test = HiddenBiasTest(60, gamma=known["gamma"]).fit(eyes)
    assert (test.statistic_, test.pvalue_, test.critical_gamma_) == approx(
        list(known.values())[2:], rel=1e-8
    )
    assert HiddenBiasTest(60, gamma=test.critical_gamma_).fit(eyes).pvalue_ == approx(0.05)
    swapped = eyes[[*NAMES[2:], *NAMES[:2]]].to_numpy()
    less = HiddenBiasTest(60, gamma=1.5, alternative="less").fit(swapped)
    assert (less.statistic_, less.pvalue_) == approx((-test.statistic_, test.pvalue_ / 2))
    assert HiddenBiasTest(60, alternative="less").fit(eyes).critical_gamma_ == 1


def test_without_censoring_the_bound_tends_to_the_binomial():
    gaps = []
    for n in (90, 900, 90_000):
        wins = round(2 * n / 3 + 1.6 * np.sqrt(2 * n / 9))
        rows = np.repeat([[2, 1, 1, 1], [1, 1, 2, 1]], [wins, n - wins], axis=0)
        bound = HiddenBiasTest(3, gamma=2, alternative="greater").fit(rows).pvalue_
        gaps.append(abs(bound - stats.binom.sf(wins - 1, n, 2 / 3)))
    assert gaps[0] > gaps[1] > gaps[2] < 0.001


def test_the_bound_refuses_sets_and_serves_all_ties():
    rats = load_rats()
    with pytest.raises(ValueError, match="cannot honour groups"):
        HiddenBiasTest(100).fit(rats, groups=rats["matched_set"])
    test = HiddenBiasTest(3).fit([[1, 1, 1, 1]] * 5)
    assert (test.statistic_, test.pvalue_, test.critical_gamma_) == (0, 1, 1)


class Noisy(LogisticRegression):
    """A propensity model whose last digits differ, as they do between processors."""

    def predict_proba(self, X):
        noise = np.random.default_rng(self.random_state).normal(size=(len(X), 1))
        return super().predict_proba(X) * (1 + 1e-13 * noise)


@quiet
@pytest.mark.parametrize("terms", [TERMS, ["meno", "size", "grade"], ["age", "nodes", "size"]])
@pytest.mark.parametrize("n_controls", [1, 3])
@pytest.mark.parametrize("distance", ["propensity", "mahalanobis"])
def test_noise_in_the_last_digits_changes_no_pair(terms, n_controls, distance, monkeypatch):
    exact, found = _matcher.whitened, []
    for seed in range(3):

        def noisy(*given, seed=seed):
            points = exact(*given)
            return points * (1 + 1e-13 * np.random.default_rng(seed).normal(size=points.shape[1]))

        monkeypatch.setattr(_matcher, "whitened", noisy)
        options = {"caliper": 0.1, "n_controls": n_controls, "distance": distance}
        model = Noisy(solver="newton-cholesky", random_state=seed)
        found.append(PairMatcher(model, **options).fit(X[terms], TREATED).labels_.tolist())
    assert found[0] == found[1] == found[2]


@quiet
def test_a_level_that_one_arm_lacks_does_not_widen_the_caliper():
    cohort = pd.read_csv(DATA / "faults/level_in_one_arm.csv")
    kept = cohort["stage"] != "I"
    whole, part = (
        PairMatcher().fit(c[["age", "stage"]], c["drug"]) for c in (cohort, cohort[kept])
    )
    assert whole.labels_[kept].tolist() == part.labels_.tolist()
    assert (whole.labels_[~kept] == -1).all()


@quiet
@pytest.mark.parametrize(
    "leak",
    [
        (COHORT["dtime"] / 365.25).round(),
        COHORT["dtime"] // 30,
        COHORT["death"].map({0: "Alive", 1: "Dead"}),
    ],
)
def test_an_outcome_that_is_rounded_or_in_words_is_refused(leak):
    fit = PairMatcher(caliper=None).fit(X[["age"]].assign(other=leak), TREATED)
    with pytest.raises(ValueError, match=r"event column \('other'\)"):
        fit.pair_table(COHORT["dtime"], COHORT["death"])


def test_pair_table_takes_the_three_values(matcher):
    words = COHORT["death"].map({0: "alive", 1: "dead"})
    plain = matcher.pair_table(COHORT["dtime"], COHORT["death"])
    assert matcher.pair_table(COHORT["dtime"], words, event_value="dead").equals(plain)
    assert matcher.pair_table(COHORT["dtime"], words, censored_value="alive").equals(plain)
    competing = matcher.pair_table(COHORT["dtime"], 2 * COHORT["death"], competing_value=2)
    assert (competing["event1"] == competing["event2"]).all()
