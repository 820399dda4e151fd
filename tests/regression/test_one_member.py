"""A model's X that holds a covariate of one member, and not of its partner."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from rte_learn import BiasCorrectedTest, ModifierTest, RTECoxModel, RTELinearModel, RTERegressor
from rte_learn.datasets import load_retinopathy
from rte_learn.exceptions import DataWarning
from tests.support import DATA, exponential_pairs

STAGES = pd.read_csv(DATA / "faults" / "own_stage.csv")
RNG = np.random.default_rng(0)
AGE = RNG.normal(60, 10, 200)
PAIRS = exponential_pairs(200, 0).assign(
    age1=AGE, age2=AGE + RNG.normal(0, 5, 200), site=RNG.normal(size=200)
)
ENCODE = make_column_transformer(
    (OneHotEncoder(drop="first", sparse_output=False), slice(None))
).set_output(transform="pandas")


@pytest.mark.filterwarnings("ignore::rte_learn.exceptions.ConvergenceWarning")  # few ties
@pytest.mark.parametrize("kind", [RTERegressor, RTELinearModel, RTECoxModel])
def test_every_model_warns_and_names_adjust(kind):
    pipeline = make_pipeline(ENCODE, kind(tau=1.5))
    with pytest.warns(DataWarning, match=r"'stage1' of one member.*adjust=\['stage'\]"):
        pipeline.fit(STAGES[["stage1"]], STAGES)
    pipeline.fit(STAGES[["stage1", "stage2"]], STAGES)


ALONE = {
    "by name": PAIRS[["age1", "site"]],
    "the control": PAIRS[["age2"]],
    "prefixed and bent": pd.DataFrame({"spline__age1": (AGE - 60) ** 2}),
    "renamed": pd.DataFrame({"years": AGE}),
    "a scaled array": StandardScaler().fit_transform(PAIRS[["site", "age1"]]),
    "its logarithm": -np.log(AGE)[:, None],
    "a cut": sparse.csr_matrix(AGE[:, None] > 65, dtype=float),
}


@pytest.mark.parametrize("form", ALONE)
def test_a_member_is_recognized_in_any_form(form):
    with pytest.warns(DataWarning, match=r"adjust=\['age'\]"):
        RTERegressor(tau=1).fit(ALONE[form], PAIRS)


def test_ranges_of_a_number_are_recognized_as_text():
    bands = pd.DataFrame({"band": pd.cut(AGE, [0, 55, 65, 200], labels=["young", "mid", "old"])})
    model = RTERegressor(make_pipeline(OneHotEncoder(), Ridge()), tau=1)
    with pytest.warns(DataWarning, match=r"adjust=\['age'\]"):
        model.fit(bands.astype(str), PAIRS)


OF_THE_PAIR = {
    "both": PAIRS[["age1", "age2"]],
    "both in an array": np.log(PAIRS[["age1", "age2"]].to_numpy()),
    "one and the gap": PAIRS[["age1"]].assign(gap=PAIRS["age1"] - PAIRS["age2"]),
    "the mean": PAIRS[["age1", "age2"]].mean(axis=1).to_frame("age"),
    "neither": PAIRS[["site"]],
}


@pytest.mark.parametrize("form", OF_THE_PAIR)
def test_covariates_of_the_pair_do_not_warn(form):
    assert RTERegressor(tau=1).fit(OF_THE_PAIR[form], PAIRS).tau_ == 1


def test_columns_that_only_look_like_a_members_do_not_warn():
    for table in PAIRS.assign(age2=AGE), PAIRS.assign(shared_columns='["age1", "age2"]'):
        assert RTERegressor(tau=1).fit(table[["age1"]], table).tau_ == 1


def test_the_advice_names_every_covariate_in_which_partners_differ():
    eyes = load_retinopathy()
    eyes[["size1", "size2"]] = np.random.default_rng(0).normal(size=(197, 2))
    with pytest.warns(DataWarning, match=r"adjust=\['risk', 'size'\]"):
        RTELinearModel(60).fit(eyes[["risk1"]], eyes)


@pytest.mark.parametrize("names", [["risk1"], ["risk1", "risk2"]])
def test_a_correction_refuses_one_members_column(names):
    eyes = load_retinopathy()
    for test in (ModifierTest(60, adjust=names), BiasCorrectedTest(60, covariates=names)):
        with pytest.raises(ValueError, match="name 'risk', without the 1 or 2"):
            test.fit(eyes[["age"]], eyes)
