"""Users' names are never taken for each other, and advice on sets is cautious first."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from rte_learn import compare_arms, read_pairs, read_table
from rte_learn._data.members import own_covariates
from rte_learn.exceptions import DataWarning
from tests.support import DATA, exponential_pairs, quiet

FAULTS = DATA / "faults"
PLAIN = {"pair": "set", "arm": "arm", "treated": 1, "time": "time", "event": "event"}


def as_file(table, **options):
    return io.BytesIO(table.to_csv(index=False, **options).encode())


def long_rows(n_pairs):
    rng = np.random.default_rng(0)
    place = np.arange(2 * n_pairs)
    columns = {"set": place // 2, "arm": place % 2, "time": rng.exponential(size=len(place))}
    return pd.DataFrame(columns).assign(event=1)


def test_missing_value_reaches_a_column_that_ends_like_the_arm():
    rows = long_rows(3).rename(columns={"arm": "arm___1"}).assign(dose___1=[9, 9, 1, 1, 2, 2])
    roles = PLAIN | {"arm": "arm___1"}
    pairs = read_pairs(rows, covariates=["dose___1"], missing_value=9, **roles)
    assert pairs["dose___1"].isna().tolist() == [True, False, False]


@pytest.mark.parametrize("sep", [",", ";"])
def test_a_large_files_labels_stay_text_beside_a_time_that_ends_like_them(sep):
    rows = long_rows(300)
    rows["set"] = [f"{n // 2:0{4 + n % 2}}" for n in rows["set"]]  # 0007 and 00007
    roles = {role: f"{name}__1" for role, name in PLAIN.items() if role != "treated"}
    assert len(read_pairs(as_file(rows.add_suffix("__1"), sep=sep), treated=1, **roles)) == 300
    table = read_table(as_file(rows.add_suffix("__1"), sep=sep), text_columns="set__1")
    assert table["set__1"].nunique() == 300


def test_a_stem_is_not_found_under_another_name():
    table = exponential_pairs(4, 0).assign(age1=1, age2=2, visit__age=3)
    assert list(read_pairs(table, covariates=["age"]))[4:] == ["age1", "age2"]


@quiet
def test_a_saved_table_keeps_its_stand_ins_and_shared_columns():
    rows = long_rows(5).assign(dx1=lambda rows: rows["set"], dx2=0, age=range(10)).drop(index=0)
    pairs = read_pairs(rows, covariates=["dx1", "dx2", "age"], incomplete="keep", **PLAIN)
    assert pairs["absent_member"].tolist() == [2, 0, 0, 0, 0]
    pairs.loc["3", ["time1", "event1"]] = np.nan
    for options in ({}, {"covariates": ["age", "dx1", "dx2"]}, {"missing_value": {None: 2}}):
        again = read_pairs(as_file(pairs), incomplete="keep", **options)
        assert again["absent_member"].tolist() == [2, 0, 0, 1, 0]
        assert list(own_covariates(again)) == ["age"]


def test_a_saved_tables_own_times_are_not_taken_for_labels():
    rows = long_rows(30).assign(time=np.r_[1:57, 1, 2, 3, 4], event=[1, 1, 2, 0] * 15)
    pairs = read_pairs(rows, competing_value=2, own_times=True, **PLAIN)
    assert read_pairs(as_file(pairs))["own_time1"].tolist() == pairs["own_time1"].tolist()


@pytest.mark.filterwarnings("ignore::rte_learn.exceptions.FewDecidedPairsWarning")
def test_repeated_runs_are_advised_to_stay_one_set():
    runs = FAULTS / "repetitions.csv"
    roles = {"pair": "instance", "arm": "solver", "time": "runtime", "event": "ok"}
    options = {"n_resamples": 999, "random_state": 0, **roles}
    with pytest.raises(ValueError, match="more than one row") as refusal:
        read_pairs(runs, treated="A", **roles)
    assert re.findall(r"(\w+)=", str(refusal.value)) == ["matched_sets", "set_weight", "pair"]
    with pytest.warns(DataWarning, match="'repetition'") as warned:
        compare_arms(runs, 500, matched_sets=True, **options)
    assert re.findall(r"(\w+)=", str(warned[0].message)) == ["set_weight", "pair"]
    found = compare_arms(runs, 500, matched_sets=True, set_weight="equal", **options)
    assert found.comparisons["pvalue"].item() == pytest.approx(0.43, abs=0.05)


@pytest.mark.parametrize("with_ids", [True, False])
def test_sets_stacked_for_two_endpoints_are_advised_to_choose_one(with_ids):
    rows = long_rows(30).assign(set=np.arange(60) // 3, arm=[1, 0, 0] * 20)
    if with_ids:
        rows["id"] = range(60)
    both = pd.concat([rows.assign(PARAMCD="OS"), rows.assign(PARAMCD="PFS", time=rows["time"] / 2)])
    with pytest.warns(DataWarning) as warned:
        read_pairs(both, matched_sets=True, **PLAIN)
    assert re.findall(r"(\w+)=", str(warned[0].message))[0] == "where"


def test_sets_that_would_give_too_many_pairs_are_refused():
    rows = long_rows(7000).assign(set=np.arange(14_000) // 8000)
    with pytest.raises(ValueError, match="25,000,000 pairs.*'0' alone has 4,000.*not a site"):
        read_pairs(rows, matched_sets=True, **PLAIN)
