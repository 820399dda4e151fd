"""Weights and sets that a table has and a call ignores."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from sklearn.model_selection import GroupKFold, KFold

import rte_learn as rte
from rte_learn import competitors
from rte_learn.datasets import load_rats
from rte_learn.exceptions import MatchedSetsWarning
from tests.support import DATA, exponential_pairs

LONG = {"pair": "set", "arm": "arm", "treated": "drug", "time": "time", "event": "event"}
SETS = rte.read_pairs(DATA / "faults" / "unequal_sets.csv", matched_sets=True, **LONG)
WEIGHTED = exponential_pairs(80, 0).assign(pair_weight=np.linspace(1, 3, 80))
HONOURING = [
    rte.RelativeTreatmentEffect(1),
    rte.RestrictedMeanDifference(1),
    rte.MarginalTreatmentEffect(1),
    rte.CumulativeRisk(1),
    rte.HazardRatio(1),
    rte.TimeRatio(1),
    rte.EffectBeyondMargin(1, margin=0.1),
    rte.AdjustedTreatmentEffect(1),
    rte.WaldTest(1),
    rte.RandomizationTest(1, n_resamples=9),
    rte.BootstrapTest(1, n_resamples=9),
    rte.EquivalenceTest(1, margin=0.1, test=rte.WaldTest()),
    rte.BiasCorrectedTest(1, covariates=[]),
]
REFUSING = [
    rte.HiddenBiasTest(1),
    *(getattr(competitors, name)(n_resamples=9) for name in competitors.__all__),
]


def said(call, *data, **options):
    """Return the messages about weights and sets."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*data, **options)
    return [str(each.message) for each in caught if each.category is MatchedSetsWarning]


@pytest.mark.parametrize("estimator", HONOURING + REFUSING, ids=lambda e: type(e).__name__)
def test_every_estimator_and_test_warns_once(estimator):
    X = np.zeros((80, 1))
    (message,) = said(estimator.fit, X, WEIGHTED)
    assert "sample_weight=table['pair_weight']" in message
    assert not said(estimator.fit, X, WEIGHTED.drop(columns="pair_weight"))
    if estimator in HONOURING:
        assert not said(estimator.fit, X, WEIGHTED, sample_weight=WEIGHTED["pair_weight"])


def test_the_advice_gives_the_weighted_answer():
    with pytest.warns(MatchedSetsWarning, match="pair_weight is unequal"):
        assert rte.pseudo_values(SETS, 2).mean() == approx(0.375)
    weight = SETS["pair_weight"]
    values = rte.pseudo_values(SETS, 2, sample_weight=weight)
    assert np.average(values, weights=weight) == approx(0.5208, abs=1e-4)


def test_one_message_names_all_that_is_unused():
    fit = rte.RelativeTreatmentEffect(2).fit
    (both,) = said(fit, SETS)
    assert "groups=" in both
    assert "sample_weight=" in both
    (weights,) = said(fit, SETS, groups=SETS["matched_set"])
    assert "groups=" not in weights
    assert not said(rte.pseudo_values, load_rats(), 100)  # equal weights, and no standard error


@pytest.mark.parametrize("table", [SETS, load_rats()], ids=["unequal", "equal"])
def test_folds_that_split_sets_warn_and_whole_sets_do_not(table):
    def on(rows):
        part = table.iloc[rows]
        return said(rte.pseudo_values, part, sample_weight=part["pair_weight"])

    for rows in next(KFold(3, shuffle=True, random_state=0).split(table)):
        (message,) = on(rows)
        assert "GroupKFold" in message
    for rows in next(GroupKFold(3).split(table, groups=table["matched_set"])):
        assert not on(rows)


@pytest.mark.parametrize("set_weight", ["equal", "treated"])
def test_whole_sets_of_any_shape_are_not_called_split(set_weight):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(
        {
            "set": rng.integers(30, size=200),
            "arm": rng.choice(["drug", "none"], 200),
            "time": rng.random(200),
            "event": 1,
        }
    )
    with warnings.catch_warnings(action="ignore"):
        table = rte.read_pairs(
            rows, matched_sets=True, set_weight=set_weight, incomplete="keep", **LONG
        )
    forms = [
        table,
        pd.read_csv(io.StringIO(table.to_csv(index=False))),
        table.astype({"pair_weight": np.float32}),
        table.assign(pair_weight=table["pair_weight"] * rng.random(len(table))),
    ]
    for form in forms:
        assert not said(rte.pseudo_values, form, 0.5, sample_weight=form["pair_weight"])
