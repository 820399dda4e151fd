"""scikit-learn's wrappers, and the covariates that reach the models through them."""

import joblib
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn import ensemble, feature_selection
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.kernel_ridge import KernelRidge
from sklearn.linear_model import Ridge
from sklearn.model_selection import (
    KFold,
    cross_val_predict,
    cross_val_score,
    permutation_test_score,
)
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler, TargetEncoder
from sklearn.tree import DecisionTreeRegressor

import rte_learn as rte
from rte_learn import RTECoxModel, RTELinearModel, RTERegressor
from rte_learn.datasets import load_retinopathy
from rte_learn.exceptions import DataWarning
from tests.support import BASE, NAMES, base_table, exponential_pairs, quiet

PAIRS = load_retinopathy()
X = PAIRS[["age", "risk1", "risk2"]]
MODELS = [RTERegressor, RTELinearModel, RTECoxModel]
BOTH = [("ridge", Ridge()), ("tree", DecisionTreeRegressor(max_depth=2, random_state=0))]
INSIDE = {
    "Bagging": ensemble.BaggingRegressor(Ridge(), random_state=0),
    "Voting": ensemble.VotingRegressor(BOTH),
    "Stacking": ensemble.StackingRegressor(BOTH),
    "RFECV": feature_selection.RFECV(Ridge()),
    "SelectKBest": make_pipeline(
        feature_selection.SelectKBest(feature_selection.f_regression, k=1), Ridge()
    ),
    "TargetEncoder": make_pipeline(TargetEncoder(target_type="continuous"), Ridge()),
}


@pytest.mark.parametrize("name", INSIDE)
def test_a_wrapper_inside_the_regressor_keeps_the_arms(name):
    with pytest.warns(DataWarning, match="read by position") as caught:
        model = RTERegressor(INSIDE[name], tau=60).fit(X, PAIRS[[*NAMES[2:], *NAMES[:2]]])
    assert [w.category for w in caught].count(DataWarning) == 1
    assert model.predict(X).mean() == approx(0.658, abs=0.03)  # not 1 − θ
    if name != "TargetEncoder":  # it shuffles its folds
        expected = clone(INSIDE[name]).fit(X, rte.pseudo_values(PAIRS, 60)).predict(X)
        assert model.predict(X) == approx(expected.clip(0, 1))


@quiet
def test_bagging_outside_with_the_columns_in_order():
    bag = ensemble.BaggingRegressor(RTECoxModel(36, penalizer=0.1), random_state=0).fit(
        X, PAIRS[NAMES]
    )
    assert bag.predict(X).mean() == approx(0.62, abs=0.03)


@quiet
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_permutation_test_score_takes_a_labelled_table(n_jobs):
    found, expected = (
        permutation_test_score(RTERegressor(tau=36), X, y, n_permutations=4, n_jobs=n_jobs)[1]
        for y in (PAIRS, PAIRS[NAMES].to_numpy())
    )
    assert found == approx(expected)
    assert np.ptp(found) > 0


@quiet
@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("y", [PAIRS, PAIRS.reset_index().sample(frac=1, random_state=0)])
def test_a_pipeline_with_set_output(kind, y):
    plain = make_pipeline(StandardScaler(), kind(tau=36))
    framed, values = clone(plain).set_output(transform="pandas"), y[list(X)].to_numpy()
    assert framed.fit(values, y).score(values, y) == approx(plain.fit(values, y).score(values, y))
    assert cross_val_score(framed, values, y, cv=2) == approx(
        cross_val_score(plain, values, y, cv=2)
    )
    with pytest.raises(ValueError, match="index of X differs"):
        framed.fit(y[list(X)][::-1], y)


@pytest.mark.parametrize("kind", MODELS)
def test_sparse_indicators(kind):
    labels, pairs = np.arange(600)[:, None] % 12, exponential_pairs(600, 0)
    sparse, dense = (
        make_pipeline(OneHotEncoder(drop="first", sparse_output=s), kind(tau=1))
        for s in (True, False)
    )
    assert sparse.fit(labels, pairs).predict(labels) == approx(
        dense.fit(labels, pairs).predict(labels), abs=1e-3
    )


@quiet
def test_a_precomputed_kernel_is_split_both_ways():
    values = StandardScaler().fit_transform(X)
    found, expected = (
        cross_val_predict(
            RTERegressor(KernelRidge(kernel=kernel), tau=36),
            data,
            PAIRS,
            cv=KFold(3),
            params={"sample_weight": np.arange(197) % 3},
        )
        for kernel, data in (("precomputed", values @ values.T), ("linear", values))
    )
    assert found == approx(expected)


DATES = pd.Series(pd.to_datetime(PAIRS["age"], unit="D"))


@pytest.mark.parametrize("kind", [*MODELS, rte.AdjustedTreatmentEffect])
@pytest.mark.parametrize(
    "form", [lambda t: t, lambda t: t.to_numpy(), lambda t: t.astype(object).assign(a=1)]
)
@pytest.mark.parametrize("column", [DATES, (DATES - DATES.min()).mask(PAIRS["age"] > 50)])
def test_dates_and_durations_are_not_numbers(kind, form, column):
    with pytest.raises(ValueError, match="dates, timedeltas or NaT"):
        kind(tau=60).fit(form(column.to_frame()), PAIRS)


def test_an_inner_pipeline_may_convert_dates_itself():
    days = FunctionTransformer(lambda t: (t - pd.Timestamp(0)) / pd.Timedelta(days=1))
    inner = make_pipeline(make_column_transformer((days, ["age"])), Ridge())
    found = RTERegressor(inner, tau=60).fit(DATES.to_frame(), PAIRS).predict(DATES.to_frame())
    assert found == approx(RTERegressor(tau=60).fit(X[["age"]], PAIRS).predict(X[["age"]]))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("through_pandas", [False, True])
def test_a_null_in_an_arrow_dictionary_stays_missing(name, through_pandas):
    arrow = pytest.importorskip("pyarrow")
    columns = base_table().to_dict("list")
    columns[name] = arrow.array([*columns[name][:3], None]).dictionary_encode()
    table = arrow.table(columns)
    table = table.to_pandas(types_mapper=pd.ArrowDtype) if through_pandas else table
    for call in (
        rte.WaldTest(9).fit,
        rte.read_pairs,
        lambda t: rte.WaldTest(9).fit(*(t[n] for n in NAMES)),
    ):
        with pytest.raises(ValueError, match="missing values.*row 3"):
            call(table)
    with pytest.raises(ValueError, match="NaN"):
        covariate = (
            table[[name]].set_axis(["z"], axis=1)
            if through_pandas
            else table.select([name]).rename_columns(["z"])
        )
        RTELinearModel(9).fit(covariate, pd.DataFrame(BASE))


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(
    "leaky",
    [
        PAIRS[["time2"]],
        PAIRS[["time1"]].to_numpy() / 12,
        (1 - PAIRS[["event2"]]).add_suffix("_free"),
    ],
)
def test_outcomes_among_the_covariates_warn(kind, leaky):
    with pytest.warns(rte.exceptions.RTEWarning) as caught:
        kind(tau=60).fit(leaky, PAIRS)
    assert sum("leaks the answer" in str(w.message) for w in caught) == 1


def test_threads_inside_a_preference_for_processes():
    test = rte.BootstrapTest(60, n_resamples=50_000, random_state=0)
    expected = test.fit(PAIRS).confidence_interval_
    with joblib.parallel_config(prefer="processes"):
        assert test.set_params(n_jobs=2).fit(PAIRS).confidence_interval_ == expected


@quiet
@pytest.mark.parametrize("kind", MODELS)
def test_two_survival_arrays_serve_as_y(kind):
    arms = [
        np.rec.fromarrays([PAIRS[f"event{arm}"] == 1, PAIRS[f"time{arm}"]], names="seen,months")
        for arm in (1, 2)
    ]
    found = cross_val_score(kind(tau=36), X, np.column_stack(arms), cv=2, error_score="raise")
    assert found == approx(cross_val_score(kind(tau=36), X, PAIRS, cv=2))
    test = rte.HeterogeneityTest(kind(), tau=36, adjust=[], n_splits=2, n_repeats=1)
    assert clone(test).fit(X, tuple(arms)).pvalue_ == approx(test.fit(X, PAIRS).pvalue_)
