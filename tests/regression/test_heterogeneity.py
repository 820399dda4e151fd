"""HeterogeneityTest against a literal version, and with every kind of model."""

import math

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.compose import make_column_transformer
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.tree import DecisionTreeRegressor, ExtraTreeRegressor

import rte_learn as rte
from rte_learn import HeterogeneityTest, RTECoxModel, RTELinearModel, RTERegressor
from rte_learn._core.forward import cauchy_combination
from rte_learn._regression.covariate_test import UntestableError
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.exceptions import DataWarning, UnresolvedTailWarning
from tests.regression.studies import mixed_study, shuffled, with_gaps
from tests.regression.test_modifiers import SOURCES
from tests.support import exponential_pairs, in_days, quiet

EYES = load_retinopathy()
CALLS = []


class Recorder:
    """A user's own model, with no base class. It notes what it is given."""

    def fit(self, X, y, sample_weight=None):
        assert X.index.equals(y.index)
        self.rows = X.index
        self.weight = sample_weight
        self.slope = np.cov(X["x"], np.sign(y["time1"] - y["time2"]))[0, 1]

    def predict(self, X):
        predicted = 0.5 + (self.slope + 1e-3) * X["x"]
        CALLS.append((self.rows, self.weight, predicted))
        return predicted


def quick(model=None, tau=1, **options):
    model = RTERegressor() if model is None else model
    return HeterogeneityTest(model, tau=tau, **({"n_repeats": 2} | options))


def literal_repeat(calls, rows):
    """Return one repeat's p-value, and each measure with its variance."""
    folds = []
    for k, (_, _, predicted) in enumerate(calls, start=2):
        fold = rows.loc[predicted.index].assign(predicted=predicted)
        fold["c"] = fold["w"] * math.sqrt(k - 1)
        fold["g"] = fold["predicted"].rank() / len(fold)
        fold["third"] = (3 * (fold["predicted"].rank() - 0.5)) // len(fold)
        g = fold["g"] - np.average(fold["g"], weights=fold["c"])
        v = fold["v"] - np.average(fold["v"], weights=fold["c"])
        folds.append(fold.assign(u=fold["c"] * g * v))
    held = pd.concat(folds)
    u = held.groupby("set")["u"].sum()
    z = u.sum() / math.sqrt((u**2).sum() * len(u) / (len(u) - 2 * len(folds)))

    def mean(values, among=True):
        c = held["c"] * among
        value = (c * values).sum() / c.sum()
        return value, (c * (values - value) / c.sum()).groupby(held["set"]).sum()

    thirds = [mean(held["v"], held["third"] == j) for j in range(3)]
    rule = held["v"].where(held["predicted"] >= 0.5, 1 - held["v"])
    measures = [
        *thirds,
        (thirds[2][0] - thirds[0][0], thirds[2][1] - thirds[0][1]),
        mean(rule),
        mean(rule - held["v"]),
        mean(rule - (1 - held["v"])),
    ]
    return stats.norm.sf(z), [(value, (each**2).sum()) for value, each in measures], len(u)


@quiet
@settings(max_examples=settings.default.max_examples // 8)
@given(st.integers(50, 70), st.integers(0, 999), st.booleans(), st.integers(2, 5))
def test_it_equals_a_literal_version(n_sets, seed, in_sets, n_splits):
    _, pairs, extras = mixed_study(n_sets, seed, in_sets)
    sets = extras.get("groups", np.arange(n_sets))
    weight = extras.get("sample_weight", np.ones(n_sets))
    X = pd.DataFrame({"x": np.random.default_rng(seed).normal(size=n_sets)[sets]})
    values = rte.pseudo_values(pairs, 0.5, sample_weight=weight)
    rows = pd.DataFrame({"set": sets, "w": weight, "v": values})
    CALLS.clear()
    test = quick(Recorder(), 0.5, n_splits=n_splits, random_state=seed).fit(X, pairs, **extras)

    assert len(CALLS) == 2 * (n_splits - 1)
    repeats = []
    for calls in (CALLS[: n_splits - 1], CALLS[n_splits - 1 :]):
        earlier = set(calls[0][0])
        for training, given_weight, predicted in calls:
            assert set(training) == earlier
            assert not set(sets[training]) & set(sets[predicted.index])
            assert abs(len(set(sets[predicted.index])) - n_sets / n_splits) < 1
            if in_sets:
                assert given_weight == approx(weight[training] / weight.mean())
            earlier |= set(predicted.index)
        assert earlier == set(X.index)
        repeats.append(literal_repeat(calls, rows))

    pvalues, measures, n_held = zip(*repeats, strict=True)
    pvalue = 0.5 - math.atan(np.mean([math.tan((0.5 - p) * math.pi) for p in pvalues])) / math.pi
    assert (test.pvalue_, test.statistic_) == approx((pvalue, stats.norm.isf(pvalue)))
    estimate, variance = np.mean(measures, axis=0).T
    half = stats.t.ppf(0.975, n_held[0] - 1) * np.sqrt(variance)
    expected = np.column_stack([estimate, np.sqrt(variance), estimate - half, estimate + half])
    assert test.estimates_.to_numpy() == approx(expected)
    assert set(test.model_.rows) == set(X.index)


def test_the_cauchy_rule_keeps_the_digits_of_extreme_pvalues():
    assert cauchy_combination(np.array([12.0, 12.0])) == approx((12, stats.norm.sf(12)), abs=0)
    assert cauchy_combination(np.array([-12.0]))[0] == approx(-12)
    assert cauchy_combination(np.array([12.0, 0.0]))[1] == approx(2 * stats.norm.sf(12), abs=0)
    assert cauchy_combination(np.array([99.0]))[1] > 0


def test_a_constant_model_shows_nothing():
    model = RTERegressor(DummyRegressor(strategy="constant", constant=0.66))
    test = quick(model, 60).fit(EYES[["age"]], EYES)
    assert (test.statistic_, test.pvalue_) == (0, 0.5)
    table = test.estimates_
    assert table.loc["rule_less_arm1"].tolist() == approx([0, 0, np.nan, np.nan], nan_ok=True)
    assert table.loc["rule_less_arm2", "estimate"] == approx(2 * table.loc["rule", "estimate"] - 1)
    # Its ties are split at random, and not in the order of the outcomes.
    assert (
        table.loc["highest_less_lowest", "ci_low"] < 0 < table.loc["highest_less_lowest", "ci_high"]
    )


@quiet
def test_pairs_that_are_all_wins_get_intervals_with_a_width():
    test = quick(tau=5).fit(np.arange(60.0)[:, None], [(2, 1, 1, 1)] * 60)
    assert test.pvalue_ == 0.5
    widths = (test.estimates_["ci_high"] - test.estimates_["ci_low"]).drop("rule_less_arm1")
    assert (widths > 0.05).all()


@quiet
def test_the_default_model_takes_any_x_and_finds_a_modifier():
    X, pairs, _ = mixed_study(200, effect=1.5)
    test = HeterogeneityTest(tau=1, n_splits=2, n_repeats=1, censoring="covariates").fit(X, pairs)
    assert test.pvalue_ < 0.01
    assert test.estimates_.loc["highest_less_lowest", "ci_low"] > 0
    new = X[:2].assign(dose=[-2, 2], site=["west", None], lab=None)
    low, high = test.model_.predict(new)
    assert low < 0.4 < 0.6 < high
    expected = test.model_.predict(X)
    assert test.model_.predict(X[5:6]) == approx(expected[5])
    for source in ("csv", "categories", "nullable", "text"):
        assert test.model_.predict(SOURCES[source](X)) == approx(expected)
    with pytest.raises(ValueError, match="was a number in training"):
        test.model_.predict(X.assign(dose="high"))


def encoded(last):
    steps = (OneHotEncoder(handle_unknown="ignore"), ["site"]), (StandardScaler(), ["dose"])
    return Pipeline([("encode", make_column_transformer(*steps)), ("last", last)])


MODELS = {
    "pipeline": (encoded(RTERegressor()), ["dose", "site"]),
    "search": (
        GridSearchCV(encoded(RTERegressor()), {"last__estimator__alpha": [1, 99]}, cv=2),
        ["dose", "site"],
    ),
    "boosting": (
        RTERegressor(HistGradientBoostingRegressor(max_iter=9, learning_rate=0.3)),
        ["dose", "lab"],
    ),
    "cox": (RTECoxModel(penalizer=0.1), ["dose"]),
    "linear": (RTELinearModel(link="identity"), ["dose"]),
}


@pytest.mark.parametrize("in_sets", [False, True])
@pytest.mark.parametrize("name", MODELS)
def test_each_kind_of_model_finds_a_strong_modifier(name, in_sets):
    model, columns = MODELS[name]
    X, pairs, extras = mixed_study(200, in_sets=in_sets, effect=1.5)
    X["site"] = X["site"].fillna("west")
    before = repr(model)
    test = quick(model, 0.5, n_splits=2, n_repeats=1).fit(X[columns], pairs, **extras)
    assert test.pvalue_ < 0.01
    assert repr(model) == before
    assert test.model_.predict(X[columns]).shape == (len(X),)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("search", [False, True])
def test_weights_and_sets_reach_a_wrapped_model(routing, search):
    X, pairs, extras = mixed_study(in_sets=True)
    X = X[["dose"]]
    expected = RTELinearModel(1, link="identity").fit(X, pairs, **extras)
    with sklearn.config_context(enable_metadata_routing=routing):
        last = RTELinearModel(link="identity")
        if routing:
            last.set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        model = Pipeline([("same", "passthrough"), ("last", last)])
        if routing and hasattr(model, "set_score_request"):  # older releases ask the pipeline too
            model.set_score_request(sample_weight=True)
        if search:
            model = GridSearchCV(model, {"last__link": ["identity"]}, cv=GroupKFold(2))
        test = quick(model, n_splits=2, n_repeats=1)
        fitted = test.fit(X, pairs, **extras).model_
    fitted = (fitted.best_estimator_ if search else fitted)[-1]
    assert fitted.covariance_ == approx(expected.covariance_)


def test_a_model_that_cannot_take_weights_is_refused():
    X, pairs, extras = mixed_study(in_sets=True)
    with pytest.raises(ValueError, match="cannot honour sample_weight"):
        quick(RTERegressor(KNeighborsRegressor())).fit(X[["dose"]], pairs, **extras)


@pytest.mark.parametrize("in_sets", [False, True])
def test_order_names_and_jobs_change_nothing(in_sets):
    X, pairs, extras = mixed_study(in_sets=in_sets)
    X = X[["dose", "smokes"]]
    pairs[["time1", "time2"]] = np.ceil(4 * pairs[["time1", "time2"]])  # many ties
    test = quick(RTERegressor(ExtraTreeRegressor(max_depth=2)), 4.5)  # random, and without a seed
    expected = test.fit(X, pairs, **extras).estimates_
    pvalue = test.pvalue_
    other_X, other_pairs, other_extras = shuffled(X, pairs, extras)
    other_X.columns = ["dx1", "dx2"]
    with joblib.parallel_config(backend="threading"):
        test.set_params(n_jobs=2).fit(other_X, other_pairs, **other_extras)
    pd.testing.assert_frame_equal(test.estimates_, expected)
    assert test.pvalue_ == approx(pvalue)
    test.set_params(n_jobs=None, random_state=1)
    assert test.fit(X, pairs, **extras).pvalue_ != approx(pvalue)


@pytest.mark.release
def test_the_fits_spread_over_processes_and_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    X, pairs, extras = mixed_study(in_sets=True)
    test = HeterogeneityTest(tau=1, n_repeats=1)
    expected = test.fit(X, pairs, **extras).estimates_
    test.set_params(n_jobs=2).fit(X, pairs, **extras)
    pd.testing.assert_frame_equal(test.estimates_, expected)
    cluster = distributed.Client(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with cluster, joblib.parallel_config(backend="dask"):
        test.set_params(n_jobs=-1).fit(X, pairs, **extras)
    pd.testing.assert_frame_equal(test.estimates_, expected)


@pytest.mark.parametrize("source", ["nullable", "objects", "lists", "polars", "arrow"])
def test_any_source_gives_the_same_numbers(source):
    X, pairs, _ = mixed_study()
    X = X[["dose"]].assign(order=np.arange(60) % 7)
    pairs[["time1", "time2"]] = np.ceil(4 * pairs[["time1", "time2"]])
    expected = quick(tau=4.5).fit(X, pairs).pvalue_
    assert quick(tau=4.5).fit(SOURCES[source](X), SOURCES[source](pairs)).pvalue_ == approx(
        expected
    )


def test_the_test_and_its_model_share_one_horizon():
    X = EYES[["age"]]
    expected = quick(tau=36).fit(X, EYES)
    assert expected.model_.tau_ == 36
    assert quick(RTERegressor(tau=36), None).fit(X, EYES).pvalue_ == expected.pvalue_
    days = pd.Timedelta(days=36)
    assert quick(tau=days).fit(X, in_days(EYES)).pvalue_ == approx(expected.pvalue_)
    assert quick(RTERegressor(tau="auto"), "auto").fit(X, EYES).model_.tau == rte.choose_tau(EYES)
    swap_in = GridSearchCV(make_pipeline(RTERegressor()), {"rteregressor": [RTECoxModel(60)]})
    for model in RTERegressor(tau=60), swap_in, GridSearchCV(RTERegressor(), {"tau": [36, 60]}):
        with pytest.raises(ValueError, match="share one tau, but have 36 and 60"):
            quick(model, 36).fit(X, EYES)


def test_gaps_between_partners_do_not_pass_for_a_modifier():
    pairs = with_gaps(1500, 0)
    test = quick().fit(pairs[["risk1"]], pairs)
    assert test.adjusted_for_ == test.model_.adjust == ["risk"]
    assert test.pvalue_ > 0.05
    assert quick(adjust=[]).fit(pairs[["risk1"]], pairs).pvalue_ < 1e-4


class OwnCorrection(BaseEstimator):
    def __init__(self, tau=None, adjust=None):
        self.tau = tau
        self.adjust = adjust

    def fit(self, X, y):
        self.ridge_ = Ridge().fit(X, rte.pseudo_values(y, self.tau, adjust=self.adjust))

    def predict(self, X):
        return self.ridge_.predict(X)


def test_a_fold_too_small_for_the_correction_learns_from_plain_values():
    pairs = with_gaps(60, 0)
    for j, column in enumerate(np.random.default_rng(1).normal(size=(8, 60))):
        pairs[f"{'abcd'[j // 2]}{j % 2 + 1}"] = column  # the correction needs 18 pairs
    X = pairs[["risk1"]]
    expected = quick(tau=0.5).fit(X, pairs).pvalue_
    assert quick(OwnCorrection(), 0.5).fit(X, pairs).pvalue_ == approx(expected, abs=1e-3)
    search = GridSearchCV(RTERegressor(), {"estimator__alpha": [1.0]}, cv=2, error_score="raise")
    assert quick(search, 0.5).fit(X, pairs).pvalue_ == approx(expected)


def test_only_the_whole_tables_warnings_are_shown_and_once():
    juvenile = EYES[EYES["type"] == "juvenile"]
    with pytest.warns(UnresolvedTailWarning) as caught:
        table = quick(tau=80).fit(juvenile[["age"]], juvenile).estimates_
    assert len(caught) == 1
    third = table.loc["middle_third"]
    assert third["estimate"] - third["ci_low"] > 1.96 * np.hypot(third["se"], 0.15)
    with pytest.warns(DataWarning, match="leaks the answer") as caught:
        quick(tau=60).fit(EYES[["time1"]], EYES)
    assert len(caught) == 1
    rats = load_rats()
    tree = RTERegressor(DecisionTreeRegressor())
    model = GridSearchCV(tree, {"estimator__max_depth": [1]}, cv=3)  # its folds split the litters
    quick(model, 100.5, n_repeats=1).fit(rats[["sex"]] == "f", rats, groups=rats["matched_set"])


def test_progress_counts_the_fits_on_a_terminal(capsys, monkeypatch):
    quick(tau=60).fit(EYES[["age"]], EYES)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    quick(tau=60).fit(EYES[["age"]], EYES)
    assert "0/8" in capsys.readouterr().err


class Silent(Recorder):
    def predict(self, X):
        return np.full(len(X), np.nan)


@quiet
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_splits": 1}, "2 or more"),
        ({"n_repeats": 0}, "n_repeats must be"),
        ({"censoring": "x"}, "censoring must be"),
        ({"model": Ridge()}, r"RTERegressor\(regressor\)"),
        ({"model": RTERegressor}, "model must be an object"),
        ({"model": RTERegressor(KernelRidge(kernel="precomputed"))}, "precomputed kernel"),
        ({"model": Silent()}, "one finite number"),
    ],
)
def test_faults_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        quick(**options).fit(pd.DataFrame({"x": np.arange(60.0)}), exponential_pairs(60, 0))


def test_small_folds_are_refused_with_advice_that_works():
    X, pairs, extras = mixed_study(49, in_sets=True)
    with pytest.raises(UntestableError, match="only 49 in all. Use n_splits=4"):
        quick().fit(X[["dose"]], pairs, **extras)
    assert 0 < quick(n_splits=4).fit(X[["dose"]], pairs, **extras).pvalue_ < 1


@quiet
def test_a_failure_in_a_fold_says_where():
    X = pd.DataFrame({"rare": np.arange(60) == 0})
    with pytest.raises(ValueError, match="collinear") as caught:
        quick(RTELinearModel()).fit(X, exponential_pairs(60, 0))
    assert "in a fold" in caught.value.__notes__[0]
