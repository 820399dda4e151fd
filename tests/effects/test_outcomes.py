"""Outcomes in order of priority, and competing events."""

import inspect
import io
import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from sklearn.base import is_regressor
from sklearn.dummy import DummyRegressor
from sklearn.model_selection import KFold, cross_val_predict

import rte_learn as rte
from rte_learn import RelativeTreatmentEffect, metrics, plotting, prioritize, read_pairs
from rte_learn.datasets import load_rats
from rte_learn.exceptions import DataWarning, ThinTailWarning
from tests import oracle
from tests.support import DATA, NAMES, STUDY, by_sets, in_days, quiet, rotterdam_pairs, tied_rows
from tests.test_sklearn import ESTIMATORS, make

pytestmark = quiet
DEATH, RECURRENCE = rotterdam_pairs(covariates=["age"]), rotterdam_pairs("rtime", "recur")
KNOWN = STUDY["rotterdam_prioritized"]


@pytest.fixture(scope="module")
def ranked():
    with pytest.warns(DataWarning, match="'recurrence' is missing, or censored.* 1 pair"):
        return prioritize({"death": DEATH, "recurrence": RECURRENCE}, 1826)


@pytest.fixture(scope="module")
def competing():
    return rotterdam_pairs("first", "cause", competing_value=2)


@pytest.mark.parametrize("name", ["rotterdam_prioritized", "rotterdam_prioritized_with_margin"])
@pytest.mark.parametrize("durations", [False, True])
def test_death_then_recurrence_agrees_with_r(name, durations):
    known, form, time = (
        STUDY[name],
        *((in_days, partial(pd.Timedelta, unit="D")) if durations else (pd.DataFrame, float)),
    )
    outcomes = {"death": form(DEATH), "recurrence": form(RECURRENCE)}
    table = prioritize(outcomes, time(1826), margins={"recurrence": time(known["margin"])})
    found = rte.analyze(table, None, n_resamples=9).to_dict()
    assert (found["theta"], found["se"], found["tau"]) == approx(
        (known["theta"], known["se"], 1826), abs=1e-9
    )
    assert [row["outcome"] for row in found["outcomes"]] == list(outcomes)
    for key, side in (("wins", "win"), ("losses", "loss")):
        assert [row[side] for row in found["outcomes"]] == approx(known[key], abs=1e-9)
    assert sum(found["counts"].values()) == 339


@given(st.data(), st.sampled_from([3, 4.5, 6]), st.integers(0, 2), st.integers(0, 2), st.booleans())
def test_verdicts_equal_a_literal_loop(data, tau, margin1, margin2, censored):
    flag = st.sampled_from([0, 1, 1]) if censored else st.just(1)
    first = data.draw(tied_rows(flag=flag))
    size = {"min_size": len(first), "max_size": len(first)}
    second = data.draw(
        st.lists(st.tuples(st.integers(0, 6), flag, st.integers(0, 6), flag), **size)
    )
    scores = data.draw(st.lists(st.tuples(st.integers(-2, 2), st.integers(-2, 2)), **size))
    outcomes, margins = (
        {"a": np.array(first), "b": np.array(second), "c": np.array(scores)},
        {"b": margin1, "c": margin2},
    )
    verdicts = [
        oracle.verdict(a, [(b, margin1), (c, margin2)], tau)
        for a, b, c in zip(first, second, scores, strict=True)
    ]
    effect = RelativeTreatmentEffect().fit(prioritize(outcomes, tau, margins=margins))
    assert (effect.theta_, effect.se_) == approx(
        (oracle.theta(verdicts), oracle.greenwood_se(verdicts)), abs=1e-9
    )
    if not censored:
        assert effect.theta_ == approx(
            np.mean([{"win": 1, "tie": 0.5, "loss": 0}[v] for _, v in verdicts])
        )
    swapped = {name: np.roll(rows, rows.shape[1] // 2, axis=1) for name, rows in outcomes.items()}
    assert RelativeTreatmentEffect().fit(
        prioritize(swapped, tau, margins=margins)
    ).theta_ == approx(1 - effect.theta_)
    alone = RelativeTreatmentEffect().fit(prioritize({"a": first}, tau))
    assert alone.theta_ == RelativeTreatmentEffect(tau).fit(first).theta_


def test_margins_are_reached_despite_rounding_and_gaps_pass_on():
    tied, scores = (
        [[9, 0, 9, 0]] * 3,
        pd.DataFrame({"a": [0.3, np.nan, 0.1 + 0.2], "b": [0.2, 1, 0.3]}),
    )
    with pytest.warns(DataWarning, match="'score' is missing.* 1 pair"):
        table = prioritize(
            {"death": tied, "score": scores, "last": ([1, 1, 1], [2, 2, 1])},
            5,
            margins={"score": 0.1},
        )
    assert table["decided_by"].tolist()[:2] == ["score", "last"]
    assert table[NAMES[1::2]].to_numpy().tolist() == [[0, 1], [1, 0], [1, 1]]


def test_the_meaning_survives_csv_slicing_and_folds(ranked):
    text = ranked.to_csv().encode()
    for table in (
        pd.read_csv(io.BytesIO(text)),
        rte.read_table(io.BytesIO(text)),
        read_pairs(io.BytesIO(text)),
    ):
        assert RelativeTreatmentEffect().fit(table).theta_ == approx(KNOWN["theta"])
    shares = rte.analyze(table, 1826, n_resamples=9).to_dict()["outcomes"]
    assert [row["win"] for row in shares] == approx(KNOWN["wins"])
    held_out = cross_val_predict(
        rte.RTERegressor(DummyRegressor()), ranked[["age1"]], ranked, cv=KFold(3)
    )
    rest = prioritize({"death": DEATH[113:], "recurrence": RECURRENCE[113:]}, 1826)
    assert held_out[0] == approx(RelativeTreatmentEffect().fit(rest).theta_)


def test_priorities_meet_matched_sets_and_weights():
    rats, scores = load_rats(), np.c_[np.arange(200) // 2 % 5, np.arange(200) % 3]
    table = prioritize({"tumour": rats, "score": scores}, 90)
    rows = rats[NAMES].to_numpy().tolist()
    verdicts = [
        oracle.verdict(row, [(score, 0)], 90)
        for row, score in zip(rows, scores.tolist(), strict=True)
    ]
    assert by_sets(RelativeTreatmentEffect, table, 90).theta_ == approx(
        float(oracle.theta(verdicts))
    )
    weights = (1 + np.arange(200) % 3).tolist()
    found = rte.analyze(table.assign(pair_weight=weights), 90, n_resamples=9).to_dict()
    assert (found["theta"], found["n_sets"]) == (
        approx(float(oracle.theta(verdicts, weights))),
        100,
    )


def test_verdicts_at_the_horizon_count_in_the_thin_tail():
    first = [[1, 0, 1, 0]] * 98 + [[9, 0, 9, 0]] * 2
    with pytest.warns(ThinTailWarning, match="more pairs reach"):
        rte.WaldTest().fit(
            prioritize({"a": first, "b": np.c_[np.arange(100), np.full(100, 98.5)]}, 5)
        )


def plain_twin(table):
    """Return the verdicts as ordinary pairs, which a horizon of 2000 decides in the same way."""
    tied = (table["event1"] == table["event2"]) & (table["time1"] == 1826)
    return table[NAMES].assign(
        time1=table["time1"].mask(tied, 2000), time2=table["time2"].mask(tied, 2000)
    )


NEED_OWN_TIMES = {
    "RestrictedMeanDifference",
    "MarginalTreatmentEffect",
    "TimeRatio",
    "MaxComboTest",
    "PairedPrenticeWilcoxonTest",
    "PairedLogRankTest",
    "CombinedLogRankTest",
    "CumulativeRisk",
    "HazardRatio",
    "EffectBeyondMargin",
}


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_every_estimator_is_right_or_refuses(kind, ranked, competing):
    X = ranked[["age1"]]
    ranked = ranked.drop(columns="age2")  # the twin has no gaps to correct for
    if kind.__name__ in NEED_OWN_TIMES:
        for table in (ranked, competing):
            with pytest.raises(ValueError, match="each member's own time"):
                make(kind, 1826).fit(X, table)
        return
    found, expected = (
        fit.predict(X)
        if is_regressor(fit)
        else fit.summary().drop(columns="tau", errors="ignore").to_numpy(float)
        for fit in (make(kind, None).fit(X, ranked), make(kind, 2000).fit(X, plain_twin(ranked)))
    )
    if "random_state" in inspect.signature(kind).parameters:  # the twin's rows are in another order
        found, expected = found[:, [0, 2, 3]], expected[:, [0, 2, 3]]
    if kind is not rte.HeterogeneityTest:  # that order also deals its folds
        assert found == approx(expected, nan_ok=True)
    with pytest.raises(ValueError, match="verdicts at the horizon 1826"):
        make(kind, 1000).fit(X, ranked)


def test_every_plot_and_function_is_right_or_refuses(ranked):
    effect = RelativeTreatmentEffect().fit(ranked)
    refusing = {"plot_pairs": ranked, "plot_survival": ranked, "plot_effect_curve": effect}
    for name, data in refusing.items():
        with pytest.raises(ValueError, match="each member's own time"):
            getattr(plotting, name)(data)
    test = rte.RandomizationTest(n_resamples=99).fit(ranked)
    win, loss, _ = (
        line.get_ydata()[-1] for line in plotting.plot_cumulative_incidence(effect).lines
    )
    drawn = {
        "plot_cumulative_incidence": (1 + win - loss) / 2,
        "plot_forest": plotting.plot_forest({"all": effect}).lines[0].get_xdata()[0],
        "plot_calibration": plotting.plot_calibration(ranked, 0.6, None).lines[0].get_ydata()[0],
        "plot_null_distribution": 0.5
        + plotting.plot_null_distribution(test).lines[0].get_xdata()[0] * KNOWN["se"],
    }
    # The others take no pairs, or a fit that has already refused them.
    others = [
        "arms",
        "balance",
        "heterogeneity",
        "modifiers",
        "overlap",
        "power",
        "progress",
        "time_ratio",
    ]
    assert set(plotting.__all__) <= {*refusing, *drawn, *(f"plot_{name}" for name in others)}
    values = [
        *drawn.values(),
        rte.pseudo_values(ranked).mean(),
        metrics.policy_value(ranked, True, None),
        1 - rte.WaldTest().fit(metrics.policy_pairs(ranked, False)).theta_,
    ]
    assert values == approx([KNOWN["theta"]] * 7)
    assert metrics.brier_score(ranked, 0.6, None) == approx(
        metrics.brier_score(plain_twin(ranked), 0.6, 2000)
    )
    assert rte.to_competing_risks(ranked)["cause"].equals(
        rte.to_competing_risks(plain_twin(ranked), tau=2000)["cause"]
    )
    assert rte.choose_tau(ranked) == 1826


def test_a_users_own_test_cannot_lose_the_horizon(ranked):
    class Own(rte.PairedTest):
        def fit(self, X1, d1=None, X2=None, d2=None):
            pytest.fail("It was given bare verdicts.")

    with pytest.raises(ValueError, match="four bare arrays"):
        rte.compare_tests([Own()], ranked)


def test_competing_events_agree_with_r_and_serve_any_horizon(competing):
    known, effect = STUDY["rotterdam_competing"], RelativeTreatmentEffect(3000).fit(competing)
    assert effect.effect_curve([1826])[["theta", "se"]].to_numpy()[0] == approx(
        [known["theta"], known["se"]]
    )
    found = rte.analyze(competing, 1826, n_resamples=9).to_dict()
    assert (len(found["tests"]), found["outcomes"], "time_ratio" in found["estimates"]) == (
        4,
        None,
        False,
    )


def test_competing_events_at_shared_times_and_as_the_first_outcome():
    wide = pd.DataFrame([[3, 2, 3, 1], [3, 2, 3, 0], [3, 0, 4, 2], [4, 1, 3, 2]], columns=NAMES)
    table = read_pairs(wide, competing_value=2)
    assert rte.to_competing_risks(table)["cause"].tolist() == [2, 3, 0, 3]
    ranked = prioritize({"relapse": table, "score": np.array([[0, 1]] * 4)}, 5)
    assert rte.to_competing_risks(ranked)["cause"].tolist() == [2, 1, 0, 1]
    with pytest.raises(ValueError, match="competing_value"):
        RelativeTreatmentEffect().fit(wide)


def test_faults_are_named(ranked, competing):
    for outcomes, options, message in [
        ({"a": DEATH, "b": RECURRENCE[1:]}, {}, "unequal lengths"),
        ({"a": DEATH, "b": RECURRENCE[::-1]}, {}, "index of outcome 'b'"),
        ({"a": DEATH, "b": DEATH[["age1", "age2"]][::-1]}, {}, "index of outcome 'b'"),
        ({"a": DEATH, "b": DEATH[["age2", "age1"]]}, {}, "arm 1's first"),
        ({"a": DEATH, "b": DEATH["age1"]}, {}, "or two columns"),
        ({"a": DEATH, "b": competing}, {}, "only the first outcome"),
        ({"a": ranked, "b": DEATH}, {}, "already prioritized"),
        ({"a": DEATH, "b": in_days(DEATH)}, {}, "mix timedelta"),
        ({"a": DEATH, "b": DEATH}, {"margins": {"a": 1}}, "takes no margin"),
        ({"a": DEATH, "b": DEATH}, {"margins": {"c": 1}}, "keys are among"),
        ({"a": DEATH, "b": DEATH}, {"margins": {"b": -1}}, "margin of outcome 'b'"),
        ({"a": DEATH}, {"tau": np.inf}, "need a horizon"),
    ]:
        with pytest.raises(ValueError, match=message):
            prioritize(outcomes, **{"tau": 1826, **options})
    with pytest.raises(ValueError, match="more than one horizon"):
        rte.WaldTest().fit(pd.concat([ranked, prioritize({"a": DEATH}, 900)]))


def theta_of(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out)["theta"]


def test_later_outcomes_in_the_command(command):
    known, quick = (
        STUDY["rotterdam_prioritized_with_margin"]["theta"],
        "--tau 1826 --n-resamples 9 --json",
    )
    cohort = rte.datasets.load_rotterdam().merge(pd.read_csv(DATA / "rotterdam_matches.csv"))
    roles = f"{quick} --pair set --arm hormon --treated 1"
    long = f"{roles} --time dtime --event death"
    assert theta_of(command(cohort.to_csv(), f"{long} --then rtime,recur:180")) == approx(known)
    adam = pd.concat(
        [
            cohort.assign(PARAMCD=name, AVAL=cohort[time], CNSR=1 - cohort[event])[::step]
            for name, time, event, step in (
                ("RFS", "rtime", "recur", -1),
                ("OS", "dtime", "death", 1),
            )
        ]
    )
    by_rows = f"{roles} --time AVAL --event CNSR --where PARAMCD=OS --then PARAMCD=RFS:180"
    assert theta_of(command(adam.to_csv(index=False), by_rows)) == approx(known)
    dated = cohort.assign(
        **{
            n: pd.Timestamp("2000-01-01") + pd.to_timedelta(cohort.get(n, 0), unit="D")
            for n in ("entry", "dtime", "rtime")
        }
    )
    assert theta_of(
        command(
            dated.to_csv(),
            f"{roles} --start entry --end dtime --event death --then rtime,recur:180",
        )
    ) == approx(known)
    wide = DEATH.join(RECURRENCE.set_axis(list("abcd"), axis=1))
    assert theta_of(command(wide.to_csv(), f"{quick} --then a,b,c,d:180")) == approx(known)
    younger = prioritize(
        {"a": DEATH, "b": -DEATH[["age1", "age2"]], "c": RECURRENCE}, 1826, margins={"b": 3}
    )
    expected = RelativeTreatmentEffect().fit(younger).theta_
    assert theta_of(
        command(cohort.to_csv(), f"{long} --then-lower age:3 --then rtime,recur")
    ) == approx(expected)
    negated = wide.assign(age1=-wide["age1"], age2=-wide["age2"]).to_csv()
    assert theta_of(
        command(negated, f"{quick} --then-higher age1,age2:3 --then a,b,c,d")
    ) == approx(expected)
    for options, message in (
        ("--then rtime", "TIME,EVENT"),
        ("--then year=1990", "Choose the first outcome"),
        ("--then-higher size", "not numbers"),
    ):
        status, _, err = command(cohort.to_csv(), f"{long} {options}")
        assert (status, message in err) == (2, True), err
