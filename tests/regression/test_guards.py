"""The two models' correction, intervals and guards."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import HuberRegressor, LinearRegression, Ridge
from sklearn.svm import SVR
from sklearn.tree import DecisionTreeRegressor

import rte_learn as rte
from rte_learn import RTELinearModel, RTERegressor
from rte_learn.datasets import load_retinopathy
from rte_learn.exceptions import DataWarning, FewDecidedPairsWarning, UnresolvedTailWarning
from tests.regression.studies import mixed_study, with_gaps
from tests.support import DATA, quiet

EYES = load_retinopathy()
RARE = pd.read_csv(DATA / "faults" / "rare_flag.csv")


def test_ten_tied_pairs_are_no_discovery():
    model = RTELinearModel(30).fit(RARE[["flag"]], RARE)
    table = model.summary()
    assert table.loc["flag", "pvalue"] > 0.05
    assert abs(model.coef_[0] / model.coef_se_[0]) > 5  # the sandwich alone
    flagged = model.predict_interval(pd.DataFrame({"flag": [1]})).iloc[0]
    assert flagged["ci_low"] < 0.4 < 0.6 < flagged["ci_high"]


@quiet
def test_a_level_held_by_one_pair_has_no_interval():
    X = EYES[["age"]].assign(alone=np.arange(197) == 4)
    model = RTELinearModel(60, link="identity").fit(X, EYES)
    with pytest.warns(FewDecidedPairsWarning, match="The term 'alone' rests"):
        table = model.summary()
    assert table.isna().sum(axis=1).tolist() == [0, 0, 3]
    with pytest.warns(FewDecidedPairsWarning, match=f"at row {EYES.index[4]} rests"):
        table = model.predict_interval(X)
    assert table["ci_low"].isna().tolist() == X["alone"].tolist()


def test_tied_pairs_spread_over_clusters_are_no_discovery_either():
    clusters = np.arange(200) % 20
    model = RTELinearModel(30).fit(RARE[["flag"]], RARE, groups=clusters)
    alone = RTELinearModel(30).fit(RARE[["flag"]], RARE).summary().loc["flag"]
    assert model.summary().loc["flag", "se"] == approx(alone["se"], rel=0.25)
    assert model.summary().loc["flag", "pvalue"] > 0.05


def literal_intervals(terms, design, values, weight, sets, decided):
    """Return the estimate, se and interval of each combination of least-squares coefficients."""
    hat = np.linalg.solve(design.T @ (weight[:, None] * design), design.T * weight)
    residual = values - design @ hat @ values

    def by_set(column):
        return pd.Series(column).groupby(sets).sum()

    set_means = by_set(weight * residual) / by_set(weight)
    pooled = (set_means**2).sum() / (len(set_means) - design.shape[1])
    rows = []
    for term in terms:
        a = by_set(term @ hat)
        m = (a**2).sum() ** 2 / (a**4).sum()
        variance = (by_set(term @ hat * residual) ** 2).sum()
        critical = stats.norm.ppf(0.975)
        if m * (by_set(decided) > 0).mean() < 10 - 1e-9:
            variance = max(variance, pooled * (a**2).sum())
            critical = stats.t.ppf(0.975, m - 1) if m > 5 - 1e-9 else np.nan
        estimate = term @ hat @ values
        half = critical * np.sqrt(variance)
        rows.append([estimate, np.sqrt(variance), estimate - half, estimate + half])
    return np.array(rows)


@quiet
@settings(max_examples=settings.default.max_examples // 3)
@given(st.sampled_from([30, 80, 400]), st.integers(0, 999), st.booleans(), st.integers(3, 14))
def test_the_guard_equals_a_literal_version(n_sets, seed, in_sets, n_flagged):
    X, pairs, extras = mixed_study(n_sets, seed, in_sets)
    sets = extras.get("groups", np.arange(n_sets))
    weight = extras.get("sample_weight", np.ones(n_sets))
    X = X[["dose"]].assign(flag=1.0 * (sets < n_flagged))
    model = RTELinearModel(0.4, link="identity").fit(X, pairs, **extras)
    design = np.column_stack([np.ones(len(X)), X])
    values = rte.pseudo_values(pairs, 0.4, sample_weight=weight)
    decided = rte.to_competing_risks(pairs, tau=0.4)["cause"].isin([1, 2]).to_numpy()
    study = design, values, weight, sets, decided

    expected = literal_intervals(np.eye(3), *study)
    assert model.summary().to_numpy()[:, :4] == approx(expected, nan_ok=True, abs=1e-7)
    some = [0, 1, -2, -1]
    expected = literal_intervals(design[some], *study).clip(0, [1, np.inf, 1, 1])
    found = model.predict_interval(X.iloc[some]).to_numpy()
    assert found == approx(expected, nan_ok=True, abs=1e-7)


def test_predictions_get_the_covariances_interval_on_the_logit_scale():
    X = EYES[["age", "risk1", "risk2"]]
    model = RTELinearModel(60).fit(X, EYES)
    design = np.column_stack([np.ones(197), X])
    theta = model.predict(X)
    slopes = (theta * (1 - theta))[:, None] * design
    bread = np.linalg.inv(slopes.T @ slopes)
    scores = slopes * (rte.pseudo_values(EYES, 60) - theta)[:, None]
    assert model.covariance_ == approx(bread @ scores.T @ scores @ bread)
    assert np.sqrt(np.diag(model.covariance_))[1:] == approx(model.coef_se_)

    se = np.sqrt(design[0] @ model.covariance_ @ design[0])
    ends = special.expit(special.logit(theta[0]) + stats.norm.ppf([0.05, 0.95]) * se)
    table = model.predict_interval(X, 0.9)
    assert table.index.equals(X.index)
    assert table.iloc[0].tolist() == approx([theta[0], se * theta[0] * (1 - theta[0]), *ends])


def test_an_unresolved_tail_widens_a_predictions_interval():
    juvenile = EYES[EYES["type"] == "juvenile"]
    with pytest.warns(UnresolvedTailWarning):
        model = RTELinearModel(80, link="identity").fit(juvenile[["age"]], juvenile)
        half_tail = rte.RelativeTreatmentEffect(80).fit(juvenile).unresolved_ / 2
    row = model.predict_interval(pd.DataFrame({"age": [10]})).iloc[0]
    assert row["theta"] - row["ci_low"] == approx(1.959964 * np.hypot(row["se"], half_tail))


@quiet
def test_separation_leaves_every_prediction_open():
    rows = [(2, 1, 1, 1)] * 6 + [(1, 1, 2, 1)] * 2
    model = RTELinearModel(5).fit(np.repeat([[1], [0]], 4, axis=0), rows)
    table = model.predict_interval([[0], [1]])
    assert table[["ci_low", "ci_high"]].to_numpy().tolist() == [[0, 1], [0, 1]]


@pytest.mark.parametrize("regressor", [SVR(), HuberRegressor()])
def test_a_loss_that_misses_the_mean_warns(regressor):
    pairs = pd.read_csv(DATA / "faults" / "regressor_loss.csv")
    if isinstance(regressor, HuberRegressor):
        regressor.set_params(epsilon=1.0)
    with pytest.warns(DataWarning, match=r"predicts (0.9|1.0)\d .* theta is 0.63"):
        RTERegressor(regressor, tau=2).fit(pairs[["x"]], pairs)
    advised = RTERegressor(Ridge(), tau=2).fit(pairs[["x"]], pairs)
    assert advised.predict(pairs[["x"]]).mean() == approx(0.63, abs=0.005)


def test_importances_and_coefficients_pass_through():
    X, pairs, _ = mixed_study(300, effect=1.5)
    X = X[["smokes", "dose"]]
    assert not hasattr(RTERegressor(), "coef_")
    for regressor, lacks in (Ridge(), "feature_importances_"), (DecisionTreeRegressor(), "coef_"):
        select = SelectFromModel(RTERegressor(regressor, tau=1)).fit(X, pairs)
        assert select.get_feature_names_out().tolist() == ["dose"]
        assert not hasattr(select.estimator_, lacks)


@pytest.mark.parametrize(
    "model", [RTERegressor(LinearRegression(), tau=1), RTELinearModel(1, link="identity")]
)
def test_adjust_learns_from_corrected_values_and_scores_by_them(model):
    pairs = with_gaps(1000, 0)
    X = pairs[["risk1"]]
    weight = 1 + np.arange(1000) % 3
    values = rte.pseudo_values(pairs, 1, adjust=["risk"], sample_weight=weight)
    expected = LinearRegression().fit(X, values, weight).predict(X)
    model.set_params(adjust=["risk"]).fit(X, pairs, sample_weight=weight)
    assert model.predict(X) == approx(expected)
    error = np.average((values - expected) ** 2, weights=weight)
    assert model.score(X, pairs, sample_weight=weight) == approx(-error)

    # A new pair is corrected as in training, and not by a fit to the new pairs.
    correction = values - rte.pseudo_values(pairs, 1, sample_weight=weight)
    new_values = rte.pseudo_values(pairs[:100], 1) + correction[:100]
    assert model.score(X[:100], pairs[:100]) == approx(-np.mean((new_values - expected[:100]) ** 2))

    model.set_params(adjust=[]).fit(X, pairs)
    assert model.score(X, pairs) == -rte.metrics.brier_score(pairs, model.predict(X), 1)


def test_the_advice_about_one_members_stage_removes_the_false_effect():
    pairs = pd.read_csv(DATA / "faults" / "own_stage.csv")
    X = pairs[["stage1"]] == "late"
    with pytest.warns(DataWarning, match=r"adjust=\['stage'\]"):
        plain = RTELinearModel(1.5).fit(X, pairs)
    advised = RTELinearModel(1.5, adjust=["stage"]).fit(X, pairs)
    assert plain.summary().loc["stage1", "pvalue"] < 0.01
    assert advised.summary().loc["stage1", "pvalue"] > 0.05
