"""Every public estimator under scikit-learn's own checks, and in its workflows."""

import inspect
import pickle

import numpy as np
import pytest
import sklearn
from sklearn.base import BaseEstimator, clone, is_regressor
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.inspection import permutation_importance
from sklearn.model_selection import GridSearchCV, GroupKFold, cross_val_predict
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import check_estimator

import rte_learn
from rte_learn import RelativeTreatmentEffect, RTECoxModel, RTELinearModel, RTERegressor
from rte_learn._regression.covariate_test import CovariateTest
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.metrics import brier_score, make_brier_scorer
from tests.support import NAMES, REFERENCE, quiet

ESTIMATORS = [
    kind
    for module in (rte_learn, rte_learn.competitors)
    for kind in (getattr(module, name) for name in module.__all__)
    if inspect.isclass(kind)
    and issubclass(kind, BaseEstimator)
    and kind is not rte_learn.PairedTest
]
PAIRS = load_retinopathy()
X = PAIRS[["age", "risk1", "risk2"]]


def make(kind, tau=60):
    wanted = {"tau": tau, "margin": 0.1, "n_resamples": 99, "random_state": 0}
    wanted |= {"test": rte_learn.WaldTest(), "model": RTERegressor(), "n_splits": 2, "n_repeats": 1}
    return kind(**{k: v for k, v in wanted.items() if k in inspect.signature(kind).parameters})


def result(fitted, X=X):
    return fitted.predict(X) if is_regressor(fitted) else fitted.summary().to_numpy(float)


def as_pairs(y):
    """Turn the target that a check made up into pairs that arm 1 wins where it is large."""
    if y is None:
        return None
    y = np.asarray(y).real.astype(float).ravel()
    return np.column_stack([np.exp(np.tanh(y - 1.1)), *np.ones((3, len(y)))])


def for_checks(kind):
    def fit(self, X, y=None, sample_weight=None):
        return kind.fit(self, X, as_pairs(y), sample_weight=sample_weight)

    methods = {"fit": fit, "__module__": __name__}
    if hasattr(kind, "score"):
        methods["score"] = lambda self, X, y: kind.score(self, X, as_pairs(y))
    return type(f"Checked{kind.__name__}", (kind,), methods)


CHECKED = {kind: for_checks(kind) for kind in ESTIMATORS}
globals().update({checked.__name__: checked for checked in CHECKED.values()})  # for pickle


UNDER_TWENTY_ROWS = [
    "check_estimators_nan_inf",
    "check_fit2d_1feature",
    "check_fit2d_1sample",
    "check_n_features_in_after_fitting",
    "check_sample_weight_equivalence_on_dense_data",
    "check_sample_weight_equivalence_on_sparse_data",
    "check_sample_weights_not_an_array",
    "check_sample_weights_not_overwritten",
    "check_sample_weights_pandas_series",
    "check_sample_weights_shape",
]


def cannot_apply(estimator):
    """Return the checks that do not fit this estimator, each with its reason."""
    if is_regressor(estimator) or isinstance(estimator, rte_learn.AdjustedTreatmentEffect):
        return {
            "check_supervised_y_2d": "y is a pair table, never one column",
            "check_supervised_y_no_nan": "as_pairs makes y finite; test_inputs covers bad times",
            "check_fit2d_1sample": "one pair is refused as collinear, in other words than these",
            **dict.fromkeys(
                (f"check_sample_weight_equivalence_on_{k}_data" for k in ("dense", "sparse")),
                "weights have no scale, so they are not repeats; and 15 rows cannot fit 30 columns",
            ),
        }
    if isinstance(estimator, CovariateTest):
        wording = ["check_complex_data", "check_estimators_empty_data_messages"]
        reasons = dict.fromkeys(wording, "this is refused, in other words than these")
        if isinstance(estimator, rte_learn.HeterogeneityTest):
            reasons |= dict.fromkeys(UNDER_TWENTY_ROWS, "two folds need 20 pairs")
        return reasons
    reasons = dict.fromkeys(
        (
            "check_complex_data",
            "check_dtype_object",
            "check_estimators_empty_data_messages",
            "check_estimators_nan_inf",
            "check_estimator_sparse_tag",
            "check_fit1d",
        ),
        "only the rows of the covariates are counted, so their values are not checked",
    )
    if isinstance(estimator, rte_learn.BiasCorrectedTest):
        reasons["check_fit2d_1sample"] = "one pair is refused, in other words than these"
    if "competitors" in type(estimator).__base__.__module__ or hasattr(estimator, "gamma"):
        reasons |= dict.fromkeys(
            (
                "check_sample_weights_not_overwritten",
                "check_sample_weight_equivalence_on_dense_data",
                "check_sample_weight_equivalence_on_sparse_data",
            ),
            "these tests refuse weights",
        )
    return reasons


@quiet
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_scikit_learns_own_checks(kind):
    estimator = make(CHECKED[kind], 5)
    results = check_estimator(estimator, expected_failed_checks=cannot_apply(estimator))
    assert sum(result["status"] == "passed" for result in results) > 30


def test_every_estimator_was_found():
    assert len(ESTIMATORS) == 24


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_clone_pickle_set_params_and_repr(kind):
    estimator = make(kind, 30)
    with pytest.raises(NotFittedError):
        result(estimator)
    fitted = clone(estimator).set_params(tau=60).fit(X, PAIRS)
    assert fitted.tau_ == 60
    np.testing.assert_array_equal(result(pickle.loads(pickle.dumps(fitted))), result(fitted))
    assert kind.__name__ in estimator_html_repr(fitted)


@pytest.fixture(params=[False, True], ids=["routing off", "routing on"])
def routing(request):
    with sklearn.config_context(enable_metadata_routing=request.param):
        yield request.param


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_as_the_last_step_of_a_pipeline(kind, routing):
    scaled = StandardScaler().fit_transform(X)
    pipeline = Pipeline([("scale", StandardScaler()), ("last", make(kind))]).fit(X, PAIRS)
    expected = result(make(kind).fit(scaled, PAIRS), scaled)
    np.testing.assert_allclose(result(pipeline[-1], scaled), expected)


def test_outcomes_can_pass_through_a_column_transformer(routing):
    select = make_column_transformer(("passthrough", NAMES[::-1])).set_output(transform="pandas")
    pipeline = Pipeline([("select", select), ("effect", RelativeTreatmentEffect(60))])
    effect = pipeline.fit(PAIRS.query("type == 'adult'"))[-1]
    assert effect.theta_ == pytest.approx(REFERENCE["retinopathy_adult"]["theta"])


@quiet
def test_weights_and_groups_reach_the_last_step(routing):
    rats, known = load_rats(), REFERENCE["rats_matched_sets"]
    scale, effect = StandardScaler(), RelativeTreatmentEffect(known["tau"])
    extras = {"sample_weight": rats["pair_weight"], "groups": rats["matched_set"]}
    if routing:
        scale.set_fit_request(sample_weight=False)
        effect.set_fit_request(sample_weight=True, groups=True)
    else:
        extras = {f"effect__{name}": values for name, values in extras.items()}
    Pipeline([("scale", scale), ("effect", effect)]).fit(rats[["sex"]] == "f", rats, **extras)
    assert effect.se_ == pytest.approx(known["se"])


TESTS_OF_COVARIATES = [rte_learn.ModifierTest, rte_learn.HeterogeneityTest]


@pytest.mark.parametrize("kind", TESTS_OF_COVARIATES)
def test_weights_and_groups_reach_a_test_of_covariates(kind, routing):
    rats = load_rats()
    sex = rats[["sex"]]
    weight = 1 + rats["matched_set"].factorize()[0] % 3
    extras = {"sample_weight": weight, "groups": rats["matched_set"]}
    expected = result(make(kind, 100.5).fit(sex == "m", rats, **extras))
    assert (
        expected[0, 0]
        != result(make(kind, 100.5).fit(sex == "m", rats, groups=extras["groups"]))[0, 0]
    )
    test = make(kind, 100.5)
    if routing:
        test.set_fit_request(sample_weight=True, groups=True)
    else:
        extras = {f"test__{name}": values for name, values in extras.items()}
    encode = OneHotEncoder(drop="first", sparse_output=False)
    Pipeline([("encode", encode), ("test", test)]).fit(sex, rats, **extras)
    np.testing.assert_allclose(result(test), expected)


@pytest.mark.parametrize("kind", TESTS_OF_COVARIATES)
def test_a_test_of_covariates_is_compared_with_x_and_refused_without(kind):
    test = make(kind)
    table = rte_learn.compare_tests([test, rte_learn.WaldTest(60)], X, PAIRS)
    assert table["pvalue"].iloc[0] == clone(test).fit(X, PAIRS).pvalue_
    with pytest.raises(ValueError, match=r"Call fit\(X, y\)"):
        test.fit(PAIRS)
    with pytest.raises(ValueError, match=r"the form \(X, y\)"):
        rte_learn.compare_tests([test], PAIRS)
    scenario = rte_learn.simulation.Scenario.from_trial(median=1, hazard_ratio=1, tau=1)
    with pytest.raises(ValueError, match="simulate .* no covariates"):
        rte_learn.simulation.simulate([test], scenario, n_pairs=50, n_replications=2)


FORMS = {
    "frame": PAIRS,
    "structured": PAIRS[NAMES].to_records(index=False),
    "array": PAIRS[NAMES].to_numpy(),
}
GRIDS = {
    RTERegressor: ("estimator__alpha", [1.0, 100.0]),
    RTELinearModel: ("link", ["logit", "identity"]),
    RTECoxModel: ("penalizer", [0.1, 1.0]),
}


@quiet
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", GRIDS)
def test_model_selection_equals_a_loop_over_folds(kind, form, routing):
    y, groups, (name, values) = FORMS[form], np.arange(197) // 4, GRIDS[kind]
    pipeline = Pipeline([("scale", StandardScaler()), ("model", kind(tau=36))])
    pipeline.set_params(**{f"model__{name}": values[0]})
    folds, predicted, scores = GroupKFold(2), np.empty(197), []
    for train, test in folds.split(X, groups=groups):
        predicted[test] = (
            clone(pipeline).fit(X.iloc[train], PAIRS.iloc[train]).predict(X.iloc[test])
        )
        scores.append(-brier_score(PAIRS.iloc[test], predicted[test], 36))
    for scoring in (None, make_brier_scorer(36)):
        search = GridSearchCV(
            pipeline,
            {f"model__{name}": values},
            cv=folds,
            scoring=scoring,
            n_jobs=2,
            error_score="raise",
        ).fit(X, y, groups=groups)
        assert search.cv_results_["mean_test_score"][0] == pytest.approx(np.mean(scores))
    passed = {"params": {"groups": groups}} if routing else {"groups": groups}
    assert cross_val_predict(pipeline, X, y, cv=folds, n_jobs=2, **passed) == pytest.approx(
        predicted
    )
    importance = permutation_importance(search, X, y, n_repeats=3, n_jobs=2, random_state=0)
    expected = permutation_importance(search, X, PAIRS, n_repeats=3, random_state=0)
    assert importance.importances == pytest.approx(expected.importances)
    assert importance.importances.any()


def test_a_search_over_tau_warns():
    with pytest.warns(rte_learn.exceptions.HorizonWarning, match="tunes tau"):
        GridSearchCV(RTERegressor(), {"tau": [12, 24]}, cv=2).fit(X, PAIRS)
    GridSearchCV(
        RTERegressor(), {"tau": [12], "estimator__alpha": [1, 9]}, cv=2, error_score="raise"
    ).fit(X, PAIRS)
