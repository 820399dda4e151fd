"""What a column means is written in the table, and never guessed from another name."""

import io

import numpy as np
import pandas as pd
import pytest

from rte_learn import BiasCorrectedTest, analyze, read_pairs
from rte_learn._data.members import find_covariate, own_covariates
from rte_learn.matching import PairMatcher, match_cohort
from tests.support import DATA, quiet

PLAIN = {"arm": "arm", "treated": 1, "time": "time", "event": "event"}


def through_csv(table):
    return read_pairs(io.BytesIO(table.to_csv(index=False).encode()))


@quiet
def test_two_shared_covariates_are_no_gap():
    matcher = PairMatcher(exact=["dx1", "dx2"])
    source = DATA / "faults/numbered_columns.csv"
    pairs = match_cohort(source, on=["age"], matcher=matcher, **PLAIN)[0]
    bare = pd.read_csv(io.StringIO(pairs.to_csv()))
    for table in (pairs, through_csv(pairs), bare):
        assert BiasCorrectedTest(10).fit(table).theta_ == pytest.approx(0.6600, abs=5e-5)


@quiet
def test_a_checkbox_is_not_taken_for_another():
    source = DATA / "faults/checkbox_names.csv"
    pairs = match_cohort(source, on=["age", "race___1"], **PLAIN)[0]
    with pytest.raises(ValueError, match="'comorb___1', but the table has no such column"):
        analyze(pairs, 10, adjust=["comorb___1"])


def test_a_shared_name_gives_way_to_a_members():
    long = pd.DataFrame({"id": [1, 1, 2, 2], "arm": [1, 0, 1, 0], "time": [1, 2, 3, 4]})
    long = long.assign(event=1, dx=[5, 6, 7, 8], dx1=[0, 0, 1, 1])
    pairs = read_pairs(long, pair="id", covariates=["dx", "dx1"], **PLAIN)
    assert own_covariates(pairs) == {"dx": ("dx1", "dx2"), "dx1": ("dx11", "dx12")}
    assert pairs[["dx1", "dx2", "dx11", "dx12"]].to_numpy().tolist() == [[5, 6, 0, 0], [7, 8, 1, 1]]


@quiet
def test_an_absent_member_has_the_shared_covariate_that_gave_way():
    long = pd.DataFrame({"id": [1, 1, 2], "arm": [1, 0, 1], "time": [1, 2, 3]})
    long = long.assign(event=1, dx=[5, 6, 7], dx1=[0, 0, 1])
    pairs = read_pairs(long, pair="id", covariates=["dx", "dx1"], incomplete="keep", **PLAIN)
    assert pairs[["dx11", "dx12"]].to_numpy().tolist() == [[0, 0], [1, 1]]


def test_a_prefix_is_dropped_only_where_the_outcomes_have_it():
    table = pd.DataFrame(
        np.ones((1, 6)), columns=["time1", "event1", "time2", "event2", "age1", "age2"]
    )
    prefixed = table.add_prefix("step__")
    assert find_covariate(prefixed, "Age", "adjust") == ("step__age", ("step__age1", "step__age2"))
    visit = table.rename(columns={"age1": "visit__age1", "age2": "visit__age2"})
    with pytest.raises(ValueError, match="no such column"):
        find_covariate(visit, "age", "adjust")


@quiet
def test_stand_ins_are_known_without_the_record():
    source = DATA / "faults/absent_partners.csv"
    pairs = read_pairs(source, pair="set", incomplete="keep", **PLAIN | {"treated": "drug"})
    bare = pairs.copy()
    bare.attrs = {}
    for table in (pairs, bare, through_csv(pairs)):
        result = analyze(table, 20, n_resamples=99)
        assert result.to_dict()["median_follow_up"] == 27
        assert "30 controls" in " ".join(str(result).split())
