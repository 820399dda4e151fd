from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest

from rte_learn import pairs_from_long
from rte_learn.exceptions import DataWarning

LONG = pd.DataFrame(
    [
        ("b", "old", 1, 1, 50, "L"),
        ("a", "new", 4, 0, 60, "L"),
        ("a", "old", 3, 1, 60, "R"),
        ("b", "new", 2, 1, 50, "R"),
    ],
    columns=["id", "arm", "t", "d", "age", "eye"],
)
PAIRS = [[2, 1, 1, 1], [4, 0, 3, 1]]


def reshape(data=LONG, **options):
    roles = {"pair": "id", "arm": "arm", "treated": "new", "time": "t", "event": "d"}
    return pairs_from_long(data, **{**roles, **options})


def with_rows(*rows):
    return pd.concat([LONG, pd.DataFrame(rows, columns=LONG.columns[:4])], ignore_index=True)


def test_members_are_matched_by_label_and_covariates_carried():
    table = reshape(LONG.set_axis([0] * 4), covariates=["age", "eye"])
    assert list(table.index) == ["b", "a"]
    assert list(table.columns[4:]) == ["age", "eye1", "eye2"]
    assert table.to_numpy().tolist() == [[*PAIRS[0], 50, "R", "L"], [*PAIRS[1], 60, "L", "R"]]


def test_control_picks_one_of_several_arms():
    data = with_rows(("a", "third", 9, 1), ("b", "third", 8, 0))
    assert reshape(data, control="old").to_numpy().tolist() == PAIRS
    assert reshape(data, control="third")["time2"].tolist() == [8, 9]


def test_dropping_incomplete_pairs_warns_with_a_count():
    with pytest.warns(DataWarning, match="Dropped 1 of 3 pairs.*'c'"):
        table = reshape(with_rows(("c", "new", 9, 1)), incomplete="drop")
    assert table.to_numpy().tolist() == PAIRS


def test_a_matched_set_becomes_weighted_pairs():
    table = reshape(with_rows(("a", "old", 9, 0)), matched_sets=True)
    assert table.to_numpy().tolist() == [
        [*PAIRS[0], "b", 1],
        [*PAIRS[1], "a", 0.5],
        [4, 0, 9, 0, "a", 0.5],
    ]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (with_rows(("c", "old", 9, 1)), {}, "member missing: 'c'"),
        (with_rows(("a", "old", 9, 1)), {}, "'a' have more than one row"),
        (with_rows(("a", "new", 9, 1)), {}, "'a' have more than one row.*matched_sets=True"),
        (with_rows(("a", "odl", 9, 1)), {}, "more than two arms.*'odl' at row 4"),
        (with_rows((None, "old", 9, 1)), {}, "'id' has missing values at row 4"),
        (LONG.assign(d=LONG["d"] + 1), {}, "'d' must hold only 0 and 1"),
        (LONG.assign(t=[1, 4, -3, 2]), {}, "'t' has negative times.*row 2"),
        (LONG, {"treated": 1}, "values are 'old', 'new'"),
        (LONG, {"time": "months"}, "time='months' must name"),
    ],
)
def test_faults_are_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        reshape(data, **options)


def test_columns_that_are_not_used_may_hold_anything():
    data = {**LONG.to_dict("list"), "vector": np.ones((4, 3)), "note": "one for all"}
    assert reshape(data).to_numpy().tolist() == PAIRS


@pytest.mark.parametrize("other", ["", "new ", "NEW"])
def test_labels_are_taken_exactly(other):
    with pytest.warns(DataWarning, match="nearly the same") if other else nullcontext():
        assert reshape(LONG.replace("old", other)).to_numpy().tolist() == PAIRS
