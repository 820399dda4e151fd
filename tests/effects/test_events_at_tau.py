"""Ranked outcomes whose events fall on the horizon."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from pytest import approx

from rte_learn import RelativeTreatmentEffect, analyze, prioritize
from rte_learn.exceptions import HorizonWarning
from tests.support import DATA, NAMES, in_days, quiet, tied_rows

VISITS = pd.read_csv(DATA / "faults" / "last_visit.csv")
DEATH = VISITS[NAMES]
RELAPSE = VISITS[[f"relapse_{name}" for name in NAMES]].set_axis(NAMES, axis=1)


def theta(table):
    return RelativeTreatmentEffect().fit(table).theta_


def test_deaths_at_the_last_visit_warn_and_the_advice_counts_them():
    outcomes = {"death": DEATH, "relapse": RELAPSE}
    with pytest.warns(HorizonWarning, match="decided by 'death' exactly at tau=12.*tau=None"):
        assert theta(prioritize(outcomes, 12)) == approx(0.5875)
    table = prioritize(outcomes, None, own_times=True)
    assert theta(table) == approx(0.4125)
    assert (table["horizon"] == 12).all()
    with warnings.catch_warnings(action="ignore"):
        report = analyze(table, None, n_resamples=99, random_state=0).to_dict()
    assert report["theta"] == approx(0.4125)
    assert report["tau_source"] != "given"
    days = prioritize({name: in_days(each) for name, each in outcomes.items()}, None)
    assert theta(days) == approx(0.4125)


@pytest.mark.parametrize(("last", "advice", "tau"), [(6, "tau=None", None), (9, "6.001", 6.001)])
def test_a_later_outcome_warns_for_itself(last, advice, tau):
    death = [[last, 0, last, 0]] * 9 + [[1, 1, 2, 1]]
    relapse = [[last, 0, 6, 1]] * 3 + [[last, 0, last, 0]] * 6 + [[last, 0, 6, 1]]
    outcomes = {"death": death, "relapse": relapse}
    with pytest.warns(HorizonWarning, match=f"3 pairs.* 0.3,.*'relapse'.*{advice}") as caught:
        prioritize(outcomes, 6)
    assert len(caught) == 1
    assert theta(prioritize(outcomes, tau)) == approx(0.6)
    prioritize(outcomes, 6, margins={"relapse": 1})  # no member can be ahead by a margin at τ


def test_one_pair_or_a_small_probability_does_not_warn():
    prioritize({"death": [[6, 1, 6, 0], [6, 0, 6, 0]]}, 6)
    table = pd.DataFrame([[6, 1, 6, 0]] * 2 + [[6, 0, 6, 0]] * 8, columns=NAMES)
    prioritize({"death": table.assign(pair_weight=[0.01] * 2 + [1] * 8)}, 6)


@quiet
@given(tied_rows().filter(lambda rows: any(min(row[0], row[2]) for row in rows)))
def test_one_outcome_over_all_follow_up_is_the_plain_theta(rows):
    assert theta(prioritize({"only": np.array(rows)}, None)) == approx(theta(rows))


def test_all_follow_up_must_reach_past_zero():
    with pytest.raises(ValueError, match="past time 0"):
        prioritize({"death": [[0, 1, 3, 1]]}, None)
