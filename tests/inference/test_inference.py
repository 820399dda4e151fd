"""The tests on theta: their reference distributions, p-values and intervals."""

from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from rte_learn import BootstrapTest, RandomizationTest, WaldTest
from rte_learn._core.intervals import Resampled
from rte_learn.exceptions import DegenerateEstimateWarning
from tests import oracle
from tests.support import case, exponential_pairs, quiet, tails, taus, tied_rows, weighted_rows

KINDS = [WaldTest, RandomizationTest, BootstrapTest]
OPPOSITE = {"win": "loss", "loss": "win"}
scales = st.sampled_from(["linear", "loglog", "logit"])
alternatives = st.sampled_from(["two-sided", "greater", "less"])


def literal_statistic(theta, se, scale="linear"):
    theta = float(theta)
    if se < 1e-9 or (scale != "linear" and theta in (0, 1)):
        return 0.0 if theta == 0.5 else np.sign(theta - 0.5) * np.inf
    if scale == "loglog":
        return (np.log(-np.log(theta)) - np.log(np.log(2))) * theta * np.log(theta) / se
    if scale == "logit":
        return np.log(theta / (1 - theta)) * theta * (1 - theta) / se
    return (theta - 0.5) / se


def every_swap(outcomes, units):
    decided = sorted(
        {u for u, (_, c) in zip(units, outcomes, strict=True) if c in OPPOSITE} - {None}
    )
    for flips in product([False, True], repeat=len(decided)):
        chosen = {unit for unit, flip in zip(decided, flips, strict=True) if flip}
        yield [
            (z, OPPOSITE.get(cause, cause) if unit in chosen else cause)
            for unit, (z, cause) in zip(units, outcomes, strict=True)
        ]


@quiet
@given(tied_rows(8), taus, tails, scales)
def test_enumeration_equals_refitting_every_swap(rows, tau, tail, scale):
    outcomes = [oracle.outcome(row, tau) for row in rows]
    assume(any(cause for _, cause in outcomes))
    drop = tail == "drop" and tau is not None
    expected = [
        literal_statistic(oracle.theta(o, drop=drop), oracle.greenwood_se(o, drop), scale)
        for o in every_swap(outcomes, range(len(rows)))
    ]
    test = RandomizationTest(tau, tail=tail, scale=scale, alternative="greater").fit(rows)
    assert test.exact_
    assert np.sort(test.null_distribution_) == approx(np.sort(expected), abs=1e-9)
    if test.se_ and tail != "widen":
        assert test.pvalue_ == np.mean(np.array(expected) >= expected[0] - 1e-9)


@quiet
@given(weighted_rows(6), taus)
def test_randomization_swaps_whole_groups(data, tau):
    rows, weights, groups = data
    units = [group if weight else None for group, weight in zip(groups, weights, strict=True)]
    expected = []
    for swapped in every_swap([oracle.outcome(row, tau) for row in rows], units):
        influence = oracle.influence(lambda w, o=swapped: oracle.theta(o, w), weights)
        se = oracle.cluster_se(influence, groups)
        expected.append(literal_statistic(oracle.theta(swapped, weights), se))
    test = RandomizationTest(tau).fit(rows, sample_weight=weights, groups=groups)
    assert np.sort(test.null_distribution_) == approx(np.sort(expected), abs=1e-7)


@quiet
@pytest.mark.parametrize("tail", ["tie", "drop"])
@pytest.mark.parametrize(
    ("weights", "groups"),
    [([1] * 4, range(4)), ([1, 3, 2, 1], range(4)), ([1, 2, 1, 1], [0, 1, 2, 1])],
)
def test_the_bootstrap_has_the_distribution_of_all_possible_draws(weights, groups, tail):
    rows, groups = [(2, 1, 1, 1), (2, 1, 3, 1), (2, 0, 5, 1), (6, 1, 3, 1)], list(groups)
    test = BootstrapTest(5, tail=tail, n_resamples=40_000, random_state=0)
    test.fit(rows, sample_weight=weights, groups=groups)
    expected = []
    for draw in product(set(groups), repeat=len(set(groups))):
        chosen = [(i, k) for k, unit in enumerate(draw) for i in range(4) if groups[i] == unit]
        outcomes = [oracle.outcome(rows[i], 5) for i, _ in chosen]
        drawn = [weights[i] for i, _ in chosen]
        influence = oracle.influence(
            lambda w, o=outcomes: oracle.theta(o, w, tail == "drop"), drawn
        )
        se = oracle.cluster_se(influence, [k for _, k in chosen])
        gap = float(oracle.theta(outcomes, drawn, tail == "drop")) - test.theta_
        expected.append(gap / (se if se > 1e-9 else test.se_))
    values, counts = np.unique(np.round(expected, 6), return_counts=True)
    distance = np.abs(test.null_distribution_[:, None] - values)
    assert distance.min(axis=1).max() < 1e-6
    seen = np.bincount(distance.argmin(axis=1), minlength=len(values))
    assert stats.chisquare(seen, counts / counts.sum() * 40_000).pvalue > 1e-4


@quiet
@pytest.mark.parametrize("kind", KINDS)
@given(tied_rows(14), taus, tails, scales, alternatives, st.sampled_from([0.2, 0.125, 0.1, 0.05]))
def test_the_interval_inverts_the_test(kind, rows, tau, tail, scale, alternative, alpha):
    test = kind(tau, tail=tail, scale=scale, alternative=alternative, confidence_level=1 - alpha)
    if kind is not WaldTest:
        test.set_params(n_resamples=199, random_state=1)
    low, high = test.fit(rows).confidence_interval_
    assert 0 <= low <= high <= 1
    assert (alternative != "less" or low == 0) and (alternative != "greater" or high == 1)
    for null in (1e-9, 0.3, 0.5, 0.75, 1 - 1e-9, low - 1e-6, low + 1e-6, high - 1e-6, high + 1e-6):
        if 0 < null < 1:
            test.set_params(null_value=null).fit(rows)
            assert test.confidence_interval_ == approx((low, high), abs=1e-11)
            ends = test.confidence_interval_
            assert 0 < test.pvalue_ <= 1
            assert (test.pvalue_ <= alpha) == (not ends[0] <= null <= ends[1])
            assert not np.isnan(getattr(test, "null_distribution_", 0)).any()


@pytest.mark.parametrize("kind", KINDS)
def test_five_wins_give_the_sign_test_and_clopper_pearson(kind):
    with pytest.warns(DegenerateEstimateWarning, match="standard error is 0"):
        test = kind().fit([(t + 1, 1, t, 1) for t in range(5)])
    assert (test.theta_, test.se_, test.pvalue_) == (1, 0, 2 / 32)
    assert test.confidence_interval_ == approx(tuple(stats.binomtest(5, 5).proportion_ci()))
    assert test.confidence_interval_[0] == approx(0.478, abs=5e-4)


@quiet
def test_all_ties_with_a_tail_extend_the_bound():
    rows = [(1, 1, 1, 1)] * 19 + [(2, 0, 2, 0)]
    q, u = 1 - 0.025 ** (1 / 19), 1 / 20
    assert WaldTest(3).fit(rows).confidence_interval_ == approx(
        (0.5 - (q + u) / 2, 0.5 + (q + u) / 2)
    )


@quiet
def test_with_groups_the_bound_counts_groups():
    rows = [(t + 1, 1, t, 1) for t in range(6)]
    test = RandomizationTest().fit(rows, groups=list("aabbcc"))
    assert (test.pvalue_, len(test.null_distribution_)) == (2 / 8, 8)


@quiet
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tail", ["widen", "tie", "drop"])
def test_no_outcome_seen(kind, tail):
    test = kind(5, tail=tail, null_value=0.01).fit([(1, 0, 2, 0), (3, 0, 2, 0)])
    assert (test.theta_, test.pvalue_, test.confidence_interval_) == (0.5, 1, (0, 1))


@quiet
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("losses", [0, 1])
def test_p_does_not_underflow_to_zero(kind, losses):
    rows = [(2, 1, 1, 1)] * 2000 + [(1, 1, 2, 1)] * losses
    assert 0 < kind(null_value=0.001).fit(rows).pvalue_ <= 2 / 10_000


def test_leukemia_bootstrap_interval_stays_finite():
    test = BootstrapTest(random_state=0).fit(case("leukemia"))
    assert test.confidence_interval_ == approx((0.70, 0.97), abs=0.01)
    assert np.isfinite(test.null_distribution_).all()


def test_too_few_resamples_give_the_whole_range():
    test = RandomizationTest(60, n_resamples=38, random_state=0).fit(case("retinopathy"))
    assert (test.pvalue_, test.confidence_interval_) == (2 / 39, (0, 1))


@pytest.mark.parametrize(("n_resamples", "exact"), [(1023, False), (1024, True)])
def test_enumeration_starts_at_two_to_the_m(n_resamples, exact):
    rows = [(2, 1, 1, 1)] * 7 + [(1, 1, 2, 1)] * 3
    test = RandomizationTest(n_resamples=n_resamples, random_state=0).fit(rows)
    assert (test.exact_, len(test.null_distribution_)) == (exact, n_resamples)
    assert test.pvalue_ == approx(stats.binomtest(7, 10).pvalue, abs=0 if exact else 0.08)


@pytest.mark.parametrize("alpha", [0.001, 0.025, 0.4])
def test_critical_values_of_many_resamples_are_order_statistics(alpha):
    values = np.random.default_rng(0).normal(size=99_999)
    rank = round(alpha * 100_000)
    ends = [Resampled(values).critical(alpha, side) for side in (-1, 1)]
    assert ends == approx(np.sort(values)[[rank - 1, -rank]], abs=1e-8)


@quiet
@pytest.mark.parametrize("kind", [RandomizationTest, BootstrapTest])
@pytest.mark.parametrize("extras", [[], ["sample_weight"], ["groups"], ["sample_weight", "groups"]])
def test_a_seed_means_the_same_for_any_row_order_and_n_jobs(kind, extras):
    rng = np.random.default_rng(0)
    pairs = exponential_pairs(1500, 0).round(1)
    pairs = pairs.assign(sample_weight=rng.integers(0, 4, 1500), groups=rng.integers(0, 400, 1500))
    results = [
        kind(1, n_resamples=3000, random_state=seed, n_jobs=n_jobs)
        .fit(table, **{name: table[name] for name in extras})
        .null_distribution_
        for table, seed, n_jobs in [(pairs, 5, 1), (pairs.iloc[::-1], 5, 2), (pairs, 6, 1)]
    ]
    assert np.array_equal(results[0], results[1])
    assert not np.array_equal(results[0], results[2])


@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState, np.int32])
def test_every_kind_of_random_state_repeats(make):
    first, second = (
        RandomizationTest(15, random_state=make(3)).fit(case("leukemia")) for _ in "ab"
    )
    assert np.array_equal(first.null_distribution_, second.null_distribution_)


def test_the_global_generator_is_left_alone():
    before = np.random.get_state()  # noqa: NPY002
    BootstrapTest(15).fit(case("leukemia"))
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002


@pytest.mark.parametrize(
    "bad",
    [
        {"alternative": "two.sided"},
        {"scale": "log"},
        {"tail": "keep"},
        {"null_value": 0},
        {"null_value": 1.2},
        {"confidence_level": 95},
        {"n_resamples": 0},
        {"n_resamples": 99.5},
        {"n_resamples": 10**7 + 1},
        {"random_state": "a"},
        {"random_state": -1},
        {"n_jobs": 0},
    ],
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        RandomizationTest(15, **bad).fit(case("leukemia"))
