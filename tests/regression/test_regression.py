import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import LinearRegression
from sklearn.neighbors import KNeighborsRegressor

from rte_learn import RTECoxModel, RTELinearModel, RTERegressor, pseudo_values
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.exceptions import ConvergenceWarning, FewDecidedPairsWarning, UnresolvedTailWarning
from tests import oracle
from tests.support import REFERENCE, exponential_pairs, quiet, taus, tied_rows, weighted_rows

MODELS = [RTERegressor, RTELinearModel, RTECoxModel]
PAIRS = load_retinopathy()
ADULT = PAIRS[["age"]].ge(20).set_axis(["adult"], axis=1)


@quiet
@given(weighted_rows(), taus)
def test_pseudo_values_are_theta_plus_the_nudged_derivative(data, tau):
    rows, weights, _ = data
    outcomes = [oracle.outcome(row, tau) for row in rows]
    theta = float(oracle.theta(outcomes, weights))
    influence = oracle.influence(lambda w: oracle.theta(outcomes, w), weights)
    values = pseudo_values(rows, tau, sample_weight=weights)
    assert np.isfinite(values).all()
    assert np.average(values, weights=weights) == pytest.approx(theta)
    for value, weight, nudged in zip(values, weights, influence, strict=True):
        if weight:
            assert value == pytest.approx(theta + sum(weights) * nudged / weight, abs=1e-9)


@quiet
@given(tied_rows(flag=st.just(1)), taus)
def test_without_censoring_pseudo_values_are_the_outcomes(rows, tau):
    expected = [{"win": 1, "tie": 0.5, "loss": 0}[oracle.outcome(row, tau)[1]] for row in rows]
    assert pseudo_values(rows, tau) == pytest.approx(expected, abs=1e-12)


def test_the_logit_model_matches_rs_geepack():
    known, model = REFERENCE["retinopathy_logit_model"], RTELinearModel(60).fit(ADULT, PAIRS)
    assert model.summary()["estimate"].tolist() == pytest.approx(known["coef"], abs=1e-6)
    assert model.summary()["se"].tolist() == pytest.approx(known["se"], abs=1e-6)


@quiet
def test_the_identity_link_is_least_squares_with_a_clustered_sandwich():
    rats, rng = load_rats(), np.random.default_rng(0)
    X, w, groups = rng.normal(size=(200, 2)), rng.uniform(size=200), rats["matched_set"]
    y, design = pseudo_values(rats, 100, sample_weight=w), np.column_stack([np.ones(200), X])
    bread = np.linalg.inv(design.T @ (w[:, None] * design))
    beta = bread @ design.T @ (w * y)
    scores = pd.DataFrame(design * (w * (y - design @ beta))[:, None]).groupby(groups.values).sum()
    model = RTELinearModel(100, link="identity").fit(X, rats, sample_weight=w, groups=groups)
    assert model.summary()["estimate"].to_numpy() == pytest.approx(beta)
    sandwich = np.linalg.norm(scores @ bread, axis=0)
    assert [model.intercept_se_, *model.coef_se_] == pytest.approx(sandwich)


@pytest.mark.parametrize(("scale", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_a_covariates_unit_only_rescales_its_coefficient(scale, shift):
    known = REFERENCE["retinopathy_logit_model"]
    model = RTELinearModel(60).fit(ADULT * scale + shift, PAIRS)
    found = model.coef_[0] * scale, model.coef_se_[0] * scale
    assert found == pytest.approx((known["coef"][1], known["se"][1]), abs=1e-6)


@pytest.mark.parametrize("kind", [RTELinearModel, RTECoxModel])
def test_collinear_columns_are_named(kind):
    with pytest.raises(ValueError, match="collinear: '(adult|young)'"):
        kind(60).fit(ADULT.assign(young=~ADULT["adult"]), PAIRS)


def test_separation_is_named():
    rows = [(2, 1, 1, 1)] * 6 + [(1, 1, 2, 1)] * 2
    with pytest.warns(ConvergenceWarning, match="Separation"):
        model = RTELinearModel(5).fit(np.repeat([[1], [0]], 4, axis=0), rows)
    assert model.summary()["pvalue"].tolist() == [1, 1]


def test_a_solver_that_stops_early_says_so(monkeypatch):
    monkeypatch.setattr("rte_learn._regression.linear._MAX_EVALUATIONS", 2)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        RTELinearModel(60).fit(ADULT, PAIRS)


@quiet
@given(weighted_rows(), taus)
def test_zero_cox_coefficients_give_theta(data, tau):
    rows, weights, _ = data
    model = RTECoxModel(tau, penalizer=1).fit(np.ones((len(rows), 1)), rows, sample_weight=weights)
    expected = oracle.theta([oracle.outcome(row, tau) for row in rows], weights)
    assert model.predict([[1]])[0] == pytest.approx(float(expected))


def test_the_cox_model_recovers_a_known_effect_without_any_ties():
    x = np.random.default_rng(1).uniform(-1, 1, 4000)
    model = RTECoxModel(1).fit(x[:, None], exponential_pairs(4000, 0, rate1=np.exp(-x)))
    rate = np.exp(-np.array([-0.8, 0, 0.8]))
    truth = 0.5 + (1 - rate) / (1 + rate) * (1 - np.exp(-1 - rate)) / 2
    assert model.predict([[-0.8], [0], [0.8]]) == pytest.approx(truth, abs=0.04)  # about 3 se
    extreme = model.predict([[-1e300], [-50], [50], [1e300]])
    assert ((extreme >= 0) & (extreme <= 1)).all()


def test_the_regressor_fits_pseudo_values_with_their_weights():
    X, w = PAIRS[["age", "risk1", "risk2"]], np.arange(197) % 3
    target = pseudo_values(PAIRS, 40, sample_weight=w)
    expected = LinearRegression().fit(X, target, sample_weight=w).predict(X * 9).clip(0, 1)
    model = RTERegressor(LinearRegression(), tau=40).fit(X, PAIRS, sample_weight=w)
    assert model.predict(X * 9) == pytest.approx(expected)
    assert list(model.feature_names_in_) == list(model.estimator_.feature_names_in_) == list(X)
    with pytest.raises(ValueError, match="cannot honour sample_weight"):
        RTERegressor(KNeighborsRegressor(), tau=40).fit(X, PAIRS, sample_weight=w)


def test_a_constant_regressor_predicts_theta():
    model = RTERegressor(DummyRegressor(), tau=60).fit(ADULT[ADULT.adult], PAIRS[ADULT.adult])
    assert model.predict(ADULT)[0] == pytest.approx(REFERENCE["retinopathy_adult"]["theta"])


@pytest.mark.parametrize("kind", MODELS)
def test_weights_have_no_scale_and_zero_removes_a_pair(kind):
    X, w = PAIRS[["age", "risk1", "risk2"]], np.arange(197) % 3
    whole = kind(tau=40).fit(X, PAIRS, sample_weight=1000 * w)
    part = kind(tau=40).fit(X[w > 0], PAIRS[w > 0], sample_weight=w[w > 0])
    assert whole.predict(X) == pytest.approx(part.predict(X))


@pytest.mark.parametrize("kind", MODELS)
def test_covariates_must_describe_the_same_rows(kind):
    with pytest.raises(ValueError, match="unequal lengths"):
        kind(tau=60).fit(ADULT[1:], PAIRS)
    with pytest.raises(ValueError, match="index of X differs"):
        kind(tau=60).fit(ADULT[::-1], PAIRS)
    with pytest.raises(ValueError, match="index of X differs"):
        kind(tau=60).fit(ADULT, PAIRS).score(ADULT[::-1], PAIRS)


@quiet
@pytest.mark.parametrize("kind", MODELS)
def test_a_poor_fold_warns_and_scores(kind):
    X, undecided = [[0], [1], [3]], [(1, 0, 2, 0), (3, 0, 3, 0), (2, 0, 5, 0)]
    with pytest.warns(FewDecidedPairsWarning):
        model = kind(tau=60).fit(X, undecided)
    with pytest.warns(UnresolvedTailWarning):
        assert model.score(X, undecided) == pytest.approx(0, abs=1e-12)
