"""A date of the event, empty for survivors, beside a date last seen."""

import json

import numpy as np
import pandas as pd
import pytest

from rte_learn import RelativeTreatmentEffect, compare_arms, read_pairs
from rte_learn.exceptions import DataWarning
from rte_learn.matching import match_cohort
from tests.support import DATA, quiet

PATH = DATA / "faults/two_ends.csv"
ROLES = {"pair": "set", "arm": "arm", "treated": "drug", "start": "entered"}
ENDS = ["died_on", "last_seen"]
DATED = pd.read_csv(PATH, parse_dates=["entered", *ENDS])
ONE_END = DATED.assign(
    left=DATED["died_on"].fillna(DATED["last_seen"]), died=DATED["died_on"].notna()
)
EXPECTED = read_pairs(ONE_END, end="left", event="died", **ROLES).to_numpy().tolist()
ELAPSED = {name: DATED[name] - pd.Timestamp("2019-01-01") for name in ["entered", *ENDS]}


@quiet
@pytest.mark.parametrize("end", [ENDS, tuple(ENDS), "died_on,last_seen"])
def test_the_first_that_is_filled_is_the_end(end):
    pairs = read_pairs(PATH, end=end, **ROLES)
    assert pairs.to_numpy().tolist() == EXPECTED
    assert RelativeTreatmentEffect(300).fit(pairs).theta_ == pytest.approx(0.625)


@pytest.mark.parametrize(
    "rows",
    [
        DATED,
        pd.read_csv(PATH).fillna("NA"),
        DATED.assign(**ELAPSED),
        DATED.assign(**{name: days.dt.days for name, days in ELAPSED.items()}),
    ],
    ids=["dates", "text", "durations", "numbers"],
)
def test_ends_of_any_type(rows):
    assert read_pairs(rows, end=ENDS, **ROLES).to_numpy().tolist() == EXPECTED
    no_deaths = read_pairs(
        rows.assign(died_on=np.nan, last_seen=rows["entered"]), end=ENDS, **ROLES
    )
    assert not no_deaths.to_numpy().any()


def test_a_column_of_flags_overrides_the_first_end():
    rows = ONE_END.assign(cause=np.where(ONE_END["died"], [1, 2] * 4, 0))
    options = {"event": "cause", "competing_value": 2, **ROLES}
    assert read_pairs(rows, end=ENDS, **options).equals(read_pairs(rows, end="left", **options))


@quiet
def test_every_way_in_takes_two_ends(command):
    flags = "--pair set --arm arm --treated drug --start entered --end died_on,last_seen --tau 300"
    assert json.loads(command(PATH.read_bytes(), f"{flags} --json")[1])["theta"] == 0.625
    roles = {"pair": "set", "arm": "arm", "start": "entered", "control": "none"}
    assert compare_arms(PATH, 300, end=ENDS, **roles).comparisons["theta"].tolist() == [0.625]

    rows = ONE_END.assign(age=ONE_END["set"], treated_on=ONE_END["entered"][::2])
    for arms in ({"arm": "arm", "treated": "drug"}, {"treated_at": "treated_on"}):
        options = {"on": "age", "start": "entered", **arms}
        expected = match_cohort(rows, end="left", event="died", **options)[0]
        assert match_cohort(rows, end=ENDS, **options)[0].equals(expected)
    with pytest.raises(ValueError, match="time or event column \\('last_seen'\\)"):
        match_cohort(rows, end=ENDS, **options | {"on": "last_seen"})


def test_ends_in_the_wrong_order_warn():
    with pytest.warns(DataWarning, match="every row is an event.*end='died_on,last_seen'"):
        read_pairs(PATH, end=ENDS[::-1], **ROLES)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (DATED.assign(last_seen=pd.NaT), {}, "both empty at rows 0"),
        (DATED, {"end": [*ENDS, "entered"]}, "one column, or two"),
        (DATED, {"end": ["died_on", "died_on"]}, "different columns"),
        (DATED, {"competing_value": 2}, "also needs event="),
        (ONE_END.rename(columns={"left": "a,b"}), {"end": "a,b"}, "also needs event="),
        (ONE_END, {"end": "died_on", "event": "died"}, "end='died_on,last_seen'"),
        (pd.read_csv(PATH).fillna("alive"), {}, "'alive'.*missing_value="),
    ],
)
def test_faults_name_their_cause(rows, options, message):
    with pytest.raises(ValueError, match=message):
        read_pairs(rows, **{"end": ENDS, **ROLES, **options})
