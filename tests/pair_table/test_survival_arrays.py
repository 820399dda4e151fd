"""Two of scikit-survival's structured arrays serve as a pair table."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.model_selection import cross_val_score

import rte_learn as rte
from rte_learn import metrics
from rte_learn.datasets import load_retinopathy
from tests.support import NAMES, quiet

EYES = load_retinopathy().reset_index(drop=True)
TABLE = EYES[NAMES]
X = EYES[["age"]]


def survival(arm, fields=("status", "months"), flag=bool):
    array = np.empty(len(TABLE), [(fields[0], flag), (fields[1], float)])
    array[fields[0]] = TABLE[f"event{arm}"]
    array[fields[1]] = TABLE[f"time{arm}"]
    return array


ARMS = survival(1), survival(2)
CALLS = {
    "table": lambda y: rte.RelativeTreatmentEffect(60).fit(y).theta_,
    "y": lambda y: rte.WaldTest(60).fit(X, y).pvalue_,
    "pseudo_values": lambda y: rte.pseudo_values(y, 60),
    "choose_tau": rte.choose_tau,
    "adjusted": lambda y: rte.AdjustedTreatmentEffect(60).fit(X, y).theta_,
    "linear": lambda y: rte.RTELinearModel(60).fit(X, y).predict(X),
    "regressor": lambda y: rte.RTERegressor(tau=60).fit(X, y).score(X, y),
    "cox": lambda y: rte.RTECoxModel(60).fit(X, y).predict(X),
    "brier": lambda y: metrics.brier_score(y, 0.6, 60),
    "policy_pairs": lambda y: metrics.policy_pairs(y, X["age"] > 20).to_numpy(float),
    "first outcome": lambda y: rte.prioritize({"a": y}, 60)[NAMES].to_numpy(float),
    "later outcome": lambda y: rte.prioritize({"a": TABLE.assign(event1=0, event2=0), "b": y}, 30)[
        NAMES
    ].to_numpy(float),
    "sooner_wins": lambda y: rte.sooner_wins(y)[NAMES].to_numpy(float),
    "analyze": lambda y: rte.analyze(y, 60, n_resamples=9).to_dict()["theta"],
}


@quiet
@pytest.mark.parametrize("name", CALLS)
def test_they_serve_wherever_a_pair_table_does(name):
    known = CALLS[name](TABLE)
    assert CALLS[name](ARMS) == approx(known)
    assert CALLS[name](np.column_stack(ARMS)) == approx(known)


def test_they_may_be_the_two_arguments_with_any_field_names():
    known = rte.to_competing_risks(TABLE)
    misleading = survival(1, ("time1", "event1"))
    time_first = survival(2)[["months", "status"]]
    pd.testing.assert_frame_equal(rte.to_competing_risks(misleading, time_first), known)
    test = rte.WaldTest(60)
    assert rte.compare_tests([test], *ARMS)["theta"].item() == test.fit(TABLE).theta_
    assert not hasattr(test.fit(*ARMS), "n_features_in_")


def test_scikit_survivals_own_arrays_serve():
    surv = pytest.importorskip("sksurv.util").Surv
    arms = [surv.from_dataframe(f"event{arm}", f"time{arm}", TABLE) for arm in (1, 2)]
    assert rte.CumulativeRisk(60).fit(*arms).risks_ == rte.CumulativeRisk(60).fit(TABLE).risks_


@quiet
def test_side_by_side_they_can_be_cross_validated():
    model = rte.RTELinearModel(60)
    scores = cross_val_score(model, X, np.column_stack(ARMS), cv=2)
    assert scores == approx(cross_val_score(model, X, TABLE, cv=2))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ((X, ARMS[0]), r"one arm only.*fit\(X, \(surv1, surv2\)\)"),
        ((ARMS[0], ARMS[1][1:]), "unequal lengths"),
        ((survival(1, flag=int), ARMS[1]), "arm 1 .*'status', 'months'.*boolean"),
    ],
)
def test_what_cannot_be_read_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        rte.RelativeTreatmentEffect(60).fit(*data)
