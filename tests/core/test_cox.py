"""The Cox models, and the estimates that allow for censoring that depends on covariates."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from pytest import approx

import rte_learn as rte
from rte_learn import AdjustedTreatmentEffect, RTECoxModel, pseudo_values
from rte_learn._core import doubly_robust, incidence
from rte_learn._core.causes import Sample, sort_outcomes
from rte_learn._core.cox import Cox
from rte_learn.datasets import load_rats, load_retinopathy
from rte_learn.exceptions import (
    ConvergenceWarning,
    MatchedSetsWarning,
    ThinTailWarning,
    UnresolvedTailWarning,
)
from rte_learn.metrics import brier_score, policy_pairs, policy_value
from tests import oracle
from tests.support import NAMES, STUDY, case, in_days, quiet, taus, weighted_rows

PAIRS = load_retinopathy()
X = PAIRS[["age", "risk1", "risk2"]]


def dependent(n, seed, pull=0.5):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n, 2))
    one, two, cut = rng.exponential(size=(3, n)) * np.exp([x[:, 0], 0 * x[:, 0], -pull * x[:, 0]])
    return x, np.column_stack([np.minimum(one, cut), one <= cut, np.minimum(two, cut), two <= cut])


@quiet
def test_tied_times_agree_with_r():
    known, years = STUDY["retinopathy_whole_years_cox"], case("years")
    model = RTECoxModel(known["tau"]).fit(years[["age"]].to_numpy(), years)
    assert model.predict(np.c_[known["at"]]) == approx(known["theta"], abs=1e-8)


def test_one_shared_event_time_gives_the_true_values():
    rows, x = [], []
    for value, (p1, p2) in enumerate([(3, 4), (6, 2)]):  # chances in tenths, in exact proportion
        rows += [[2 - (i < p1), 1, 2 - (j < p2), 1] for i in range(10) for j in range(10)]
        x += [[value]] * 100
    assert RTECoxModel(1.5).fit(x, rows).predict([[0], [1]]) == approx([0.55, 0.30])


def test_hazard_ratios_agree_with_r():
    # coxph(Surv(z, cause) ~ age + risk1, ties = "breslow"), then with weights and cluster.
    table = RTECoxModel(60).fit(X.iloc[:, :2], PAIRS[NAMES]).summary()
    assert table.loc[
        ["win", "loss"], ["hazard_ratio", "ci_low", "ci_high", "pvalue"]
    ].to_numpy() == approx(
        np.array(
            [
                [1.01565775267, 1.001593110533, 1.02991989432, 0.0289840504829],
                [1.09737829408, 0.954680725738, 1.26140508323, 0.1910675717278],
                [0.961614003501, 0.929018419406, 0.995353237798, 0.0261025388346],
                [0.994679970651, 0.772521577286, 1.280725707999, 0.9670066886114],
            ]
        )
    )
    row = np.arange(197)
    table = (
        RTECoxModel(60)
        .fit(X.iloc[:, :2], PAIRS[NAMES], sample_weight=1 + row % 3, groups=row // 4)
        .summary()
    )
    table = table.loc[["win", "loss"]]
    coef = [0.0210132577063, 0.0890718479442, -0.0441153881443, -0.0694064472960]
    se = [0.0074469343682, 0.0731277268037, 0.0194081924195, 0.1145955092679]
    assert table["coef"].tolist() == approx(coef)
    assert table["se"].tolist() == approx(se)


def test_the_penalizer_is_that_of_lifelines():
    from lifelines import CoxPHFitter

    x, rows = dependent(200, 0)
    frame = rte.to_competing_risks(rows, tau=1).assign(x0=x[:, 0], x1=x[:, 1])
    expected = (
        CoxPHFitter(penalizer=0.3)
        .fit(frame.assign(cause=frame["cause"] == 2), "time", "cause")
        .params_
    )
    with warnings.catch_warnings(action="ignore"):
        found = RTECoxModel(1, penalizer=0.3).fit(x, rows).summary().loc["win", "coef"]
    assert found.tolist() == approx(expected.tolist(), abs=1e-4)


def test_separation_warns_and_gives_no_standard_error():
    wins = (rte.to_competing_risks(PAIRS, tau=60)["cause"] == 2).to_frame()
    with pytest.warns(ConvergenceWarning):
        table = RTECoxModel(60).fit(wins, PAIRS).summary()
    assert np.isinf(table["se"]).all()
    assert (table["pvalue"] == 1).all()


def test_the_summary_warns_about_sets_without_groups():
    rats = load_rats()
    model = RTECoxModel(100).fit(np.arange(200)[:, None] % 7, rats)
    with pytest.warns(MatchedSetsWarning):
        model.summary()


def test_fits_in_threads_leave_the_warning_filters_alone():
    RTECoxModel(60).fit(X, PAIRS)
    before = list(warnings.filters)
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: RTECoxModel(60).fit(X, PAIRS), range(60)))
    assert warnings.filters == before


@quiet
@pytest.mark.parametrize("tau", [1, None])
def test_merged_times_change_no_result_by_1e_4(tau, monkeypatch):
    x, rows = dependent(15_000, 1, pull=0.2)
    rows[:900, [0, 2]] = np.ceil(rows[:900, [0, 2]] * 4) / 4  # some times that many pairs share
    at = np.r_[x[:200], 4 * x[:200]]

    def results():
        effect = AdjustedTreatmentEffect(tau).fit(x, rows)
        return np.r_[effect.theta_, effect.se_, RTECoxModel(tau).fit(x, rows).predict(at)]

    merged = results()
    monkeypatch.setattr(doubly_robust, "_MOST_TIMES", 10**9)
    monkeypatch.setattr(incidence, "_FEW_STEPS", 10**9)
    gaps = np.abs(merged - results())
    assert 0 < gaps[0] <= gaps.max() < 1e-4
    assert gaps[2:].any()


def test_the_adjusted_estimate_agrees_with_r():
    known, effect = STUDY["retinopathy_adjusted"], AdjustedTreatmentEffect(60).fit(X, PAIRS)
    assert (effect.theta_, effect.se_) == approx((known["theta"], known["se"]), abs=1e-8)
    assert pseudo_values(PAIRS, 60, X=X)[:5] == approx(known["first_values"], abs=1e-8)
    days = AdjustedTreatmentEffect(pd.Timedelta(days=60)).fit(X, in_days(PAIRS))
    assert days.theta_ == approx(known["theta"])


@quiet
@given(weighted_rows(), taus)
def test_without_covariates_the_recursion_gives_the_plain_values(data, tau):
    rows, weights, _ = data
    columns = [
        np.array(column, kind)
        for column, kind in zip(np.transpose(rows), (float, bool) * 2, strict=True)
    ]
    outcomes = sort_outcomes(Sample(*columns, 1e-9, np.array(weights, float)), tau)
    found = doubly_robust.doubly_robust(outcomes, np.ones((len(outcomes.time), 4))).pseudo
    plain = pseudo_values(rows, tau, sample_weight=weights)
    assert found == approx(plain[outcomes.order], abs=1e-9)
    assert (
        pseudo_values(rows, tau, X=np.ones((len(rows), 1)), sample_weight=weights) == plain
    ).all()


@quiet
def test_weights_are_repeats_and_groups_sum_the_deviations():
    counts = np.arange(197) % 3
    rows = np.repeat(np.arange(197), counts)
    weighted = AdjustedTreatmentEffect(48).fit(X, PAIRS, sample_weight=counts)
    repeated = AdjustedTreatmentEffect(48).fit(X.iloc[rows], PAIRS.iloc[rows], groups=rows)
    assert (weighted.theta_, weighted.se_) == approx((repeated.theta_, repeated.se_))
    values = pseudo_values(PAIRS, 48, X=X, sample_weight=counts)
    assert weighted.se_ == approx(
        oracle.cluster_se(counts * (values - weighted.theta_) / counts.sum(), range(197))
    )


def test_the_tail_widens_and_rare_observation_warns():
    with warnings.catch_warnings(action="ignore"), pytest.warns(UnresolvedTailWarning):
        effect = AdjustedTreatmentEffect(80).fit(X, PAIRS)
    low, high = effect.confidence_interval()
    assert (high - low) / 2 == approx(1.959964 * np.hypot(effect.se_, effect.unresolved_ / 2))
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.warns(ThinTailWarning, match="chance of being observed"),
    ):
        AdjustedTreatmentEffect(2).fit(*dependent(3000, 0, pull=1))


@quiet
def test_adjusting_removes_the_bias():
    x, rows = dependent(30_000, 2)
    rate = np.exp(-x[:, 0])
    truth = np.mean(0.5 + (1 - rate) / (1 + rate) * -np.expm1(-1 - rate) / 2)
    plain, adjusted = (
        kind(1).fit(x, rows) for kind in (rte.RelativeTreatmentEffect, AdjustedTreatmentEffect)
    )
    assert abs(adjusted.theta_ - truth) < 3 * adjusted.se_ < abs(plain.theta_ - truth)


@quiet
def test_scores_with_covariates_by_hand():
    # In stratum 0, one of the two pairs at risk at time 2 is censored: the win at 3 counts twice.
    rows = [[1, 1, 9, 0], [2, 0, 9, 0], [9, 0, 3, 1], [9, 0, 4, 1], [4, 1, 9, 0], [9, 0, 9, 0]]
    strata = np.c_[[0, 0, 0, 1, 1, 1]]
    squares = np.array([0.8, 0.2, 0.2, 0.8, 0.3]) ** 2
    assert brier_score(rows, 0.8, 5, X=strata) == approx(squares @ [1, 2, 1, 1, 1] / 6)
    older = PAIRS["age"] > 20
    values = pseudo_values(PAIRS, 60, X=X)
    assert policy_value(PAIRS, older, 60, X=X) == approx(np.where(older, values, 1 - values).mean())


@pytest.mark.parametrize("kind", [rte.RTERegressor, partial(rte.RTELinearModel, link="identity")])
def test_a_model_scores_itself_as_it_was_fitted(kind):
    model = kind(tau=60, censoring="covariates").fit(X, PAIRS)
    assert model.score(X, PAIRS) == -brier_score(PAIRS, model.predict(X), 60, X=X)
    assert model.score(X, PAIRS) != -brier_score(PAIRS, model.predict(X), 60)
    assert model.predict(X).mean() == approx(STUDY["retinopathy_adjusted"]["theta"], abs=2e-4)
    assert abs(kind(tau=60).fit(X, PAIRS).predict(X).mean() - model.predict(X).mean()) > 5e-4
    with pytest.raises(ValueError, match="censoring must be one of"):
        kind(tau=60, censoring="x").fit(X, PAIRS)


@pytest.mark.parametrize("form", [lambda t: t, in_days, lambda t: t[NAMES[::-1]].astype("float32")])
def test_a_rules_pairs_give_its_value(form):
    older, table = PAIRS["age"] > 20, form(PAIRS)
    tau = pd.Timedelta(days=60) if form is in_days else 60
    swapped = policy_pairs(table, older)
    assert rte.WaldTest(tau).fit(swapped).theta_ == approx(policy_value(PAIRS, older, 60))
    assert swapped["time1"].dtype == table["time1"].dtype
    assert policy_pairs(swapped, older)[NAMES].equals(table[NAMES])


def test_a_ridge_may_differ_by_column():
    rng = np.random.default_rng(0)
    x, weight = rng.normal(size=(25, 2)), rng.uniform(0.5, 2, 25)
    step, event = rng.integers(0, 6, 25), rng.random(25) < 0.7

    def log_likelihood(coef, weight):
        risk = np.exp(x @ coef)
        at_risk = np.array([weight @ (risk * (step >= own)) for own in step])
        return (weight * event) @ np.log(risk / at_risk)

    def slope(function, at):
        nudges = 1e-4 * np.eye(len(at))
        return np.array([(function(at + nudge) - function(at - nudge)) / 2e-4 for nudge in nudges])

    def score(coef, weight=weight):
        return slope(lambda at: log_likelihood(at, weight) - 2 * at[1] ** 2, coef)

    model = Cox(x, step, event, weight, 0.0, ridge=np.array([0.0, 4.0]))
    coef, is_finite = model.solve()
    assert is_finite
    assert score(coef) == approx([0, 0], abs=1e-6)
    assert model.information(coef) == approx(-slope(score, coef), abs=1e-4)
    by_weight = slope(lambda at: score(coef, at), weight)
    assert model.score_residuals(coef) == approx(weight[:, None] * by_weight, abs=1e-5)
