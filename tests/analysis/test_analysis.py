"""analyze, and its agreement with the command."""

import json
import pickle
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from pytest import approx

import rte_learn as rte
from rte_learn import analyze, read_pairs
from rte_learn.datasets import load_leukemia, load_rats, load_retinopathy
from tests import oracle
from tests.support import NAMES, exponential_pairs, in_days, quiet, taus, tied_rows

EYES = load_retinopathy()
QUICK = {"n_resamples": 199, "random_state": 1}


@quiet
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (EYES, {"tau": 60, "by": "type"}),
        (
            EYES.assign(old=EYES["age"] > 20),
            {"tau": "auto", "by": "old", "scale": "logit", "confidence_level": 0.9},
        ),
        (EYES.assign(dose=np.arange(197) % 3 * 2.5), {"tau": 80, "by": "dose", "unit": "months"}),
        (load_rats(), {"tau": 100, "by": "sex"}),
        (load_leukemia(), {"tau": None}),
    ],
)
def test_python_and_the_command_agree(table, options, command):
    flags = " ".join(
        f"--{key.replace('_', '-')} {value or 'all'}" for key, value in options.items()
    )
    flags += " --n-resamples 199 --labels Laser 'No laser'"
    options = {**options, **QUICK, "labels": ("Laser", "No laser")}
    status, out, err = command(table.to_csv(), f"{flags} --json")
    from_file = analyze(read_pairs("data.csv"), **options)
    assert (status, json.loads(out)) == (0, from_file.to_dict()), err
    assert command(table.to_csv(), flags)[1] == f"{from_file}\n"
    if options.get("by") != "dose":  # whose labels the file spells 0.0 and 5.0
        assert analyze(table, **options).to_dict() == from_file.to_dict()


def test_it_holds_the_same_fits_as_the_classes():
    result = analyze(EYES, 60, scale="loglog", confidence_level=0.9, **QUICK)
    test = rte.RandomizationTest(60, scale="loglog", confidence_level=0.9, **QUICK).fit(EYES)
    assert result.test.confidence_interval_ == test.confidence_interval_
    assert result.to_dict()["logit_interval"] == list(
        test.set_params(scale="logit").fit(EYES).confidence_interval_
    )
    assert result.estimates[:4].equals(result.effect.summary(0.9))
    assert result.estimates.loc["theta", "ci_high"] == approx(
        result.effect.theta_ + 1.644854 * result.effect.se_
    )
    assert (result.subgroups, result.warnings, result.tests.index[-1]) == (
        None,
        [],
        "CombinedLogRankTest",
    )
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()


def test_timedeltas_are_shown_in_days(tmp_path):
    days = analyze(in_days(EYES), pd.Timedelta(days=60), by="type", **QUICK)
    found, plain = days.to_dict(), analyze(EYES, 60, by="type", unit="days", **QUICK).to_dict()
    assert found["estimates"].pop("rmst_difference") == approx(
        plain["estimates"].pop("rmst_difference")
    )
    assert (found["interpretation"], found["tests"]) == (plain["interpretation"], plain["tests"])
    days.save(tmp_path / "report.md")
    with pytest.raises(ValueError, match="shown in days"):
        analyze(in_days(EYES), pd.Timedelta(days=60), unit="months")


def test_what_is_said_only_where_it_holds():
    text = str(analyze(EYES, 60, **QUICK))
    assert "p ≤ 0.01" in text
    assert "unresolved" not in text
    assert "logit" not in text
    with pytest.warns(rte.exceptions.RTEWarning) as caught:
        result = analyze(EYES, 80, **QUICK)
    assert [str(w.message) for w in caught] == result.warnings
    assert {w.filename for w in caught} == {__file__}
    assert "not that of the win ratio" in " ".join(str(result).split())
    assert "The logit interval is" in str(analyze(load_leukemia(), 20, **QUICK))


@quiet
def test_an_enumerated_p_value_is_measured():
    assert "p = 0.0156" in str(analyze([[2, 1, 1, 1]] * 7 + [[9, 0, 9, 0]], 5))


@quiet
@given(tied_rows(6).filter(lambda r: len(r) > 1), tied_rows(6).filter(lambda r: len(r) > 1), taus)
def test_the_subgroup_statistic_is_the_literal_one(first, second, tau):
    table = pd.DataFrame(first + second, columns=NAMES).assign(
        g=["a"] * len(first) + ["b"] * len(second)
    )
    found = analyze(table, tau, by="g", n_resamples=1).to_dict()["subgroups"]["equality_test"]
    groups = [first, second]
    if tau is None:
        groups, tau = up_to_the_last_time(groups)
    assert found["statistic"] == approx(oracle.subgroup_statistic(groups, tau), abs=1e-9)


def up_to_the_last_time(groups):
    """Give all the subgroups one horizon, if one of them ends sooner with a censored pair."""

    def is_censored(row):
        time1, event1, time2, event2 = row
        return not ((event1 and time1 <= time2) or (event2 and time2 <= time1))

    def end_of(rows):
        return max(min(row[0], row[2]) for row in rows)

    def open_at(rows, end):
        return [row for row in rows if min(row[0], row[2]) == end and is_censored(row)]

    end = max(map(end_of, groups))
    if not any(end_of(rows) < end and open_at(rows, end_of(rows)) for rows in groups):
        return groups, None
    reached = (end + 1, 0, end + 1, 0)
    return [[reached if open_at([r], end) else r for r in rows] for rows in groups], end + 0.5


@quiet
@pytest.mark.parametrize("copies", [1, 2])
def test_the_subgroup_pvalue_is_that_of_all_shuffles(copies):
    rows = exponential_pairs(9, 5).to_numpy().tolist()
    values = np.array(
        [
            oracle.subgroup_statistic(
                [[rows[i] for i in chosen], [rows[i] for i in range(9) if i not in chosen]], 1
            )
            for chosen in combinations(range(9), 4)
        ]
    )
    # Sets of two equal pairs are shuffled whole, and so give the same test.
    table = pd.DataFrame(rows, columns=NAMES).assign(g=np.arange(9) < 4, matched_set=range(9))
    test = analyze(pd.concat([table] * copies), 1, by="g", random_state=0).subgroups.attrs[
        "equality_test"
    ]
    assert test["statistic"] == approx(values[0])
    assert test["pvalue"] == approx(np.mean(values >= values[0] - 1e-9), abs=4 * 0.005)


def test_a_seed_means_the_same_for_any_threads_and_row_order():
    options = {"by": "type", "n_resamples": 999, "random_state": 2}
    one, other = (
        analyze(t, 60, n_jobs=n, **options).subgroups for t, n in ((EYES, 1), (EYES[::-1], 2))
    )
    assert one.equals(other)
    assert one.attrs["equality_test"] == approx(other.attrs["equality_test"], rel=1e-12)
    drawn = analyze(EYES, 60, n_resamples=99, random_state=np.random.default_rng(0)).to_dict()
    assert analyze(EYES, 60, n_resamples=99, random_state=drawn["seed"]).to_dict() == drawn


def test_weights_alone_are_honoured():
    weighted = EYES.assign(pair_weight=1 + np.arange(197) % 2)
    expected = rte.WaldTest(48).fit(EYES, sample_weight=weighted["pair_weight"])
    assert analyze(weighted, 48, **QUICK).effect.se_ == approx(expected.se_)


def test_remembered_labels_go_when_the_arms_are_swapped():
    table = read_pairs(
        rte.datasets._load._read("retinopathy"),
        pair="id",
        arm="trt",
        treated=1,
        time="futime",
        event="status",
        unit="months",
    )
    assert (
        "60 months, the treated member (trt = 1)"
        in analyze(table[:150], 60, **QUICK).to_dict()["interpretation"]
    )
    swapped = table.set_axis([*NAMES[2:], *NAMES[:2]], axis=1)
    in_years = table.assign(time1=table["time1"] / 12, time2=table["time2"] / 12)
    for changed, tau in ((swapped, 60), (swapped[:150], 60), (in_years[:150], 5)):
        assert f"time {tau}, the treated member (arm 1)" in " ".join(
            str(analyze(changed, tau, **QUICK)).split()
        )
    assert "trt = 1" in str(analyze(table.reset_index(), 60, **QUICK))


@pytest.mark.parametrize(
    ("table", "by", "message"),
    [
        (EYES, "risk", "differs within the pairs"),
        (EYES, "site", "has no such column"),
        (EYES.assign(g=EYES["age"].mask(EYES["age"] > 50)), "g", "missing values"),
        (load_rats().assign(g=np.arange(200) % 2), "g", "differs within a matched set"),
    ],
)
def test_faulty_subgroups(table, by, message):
    with pytest.raises(ValueError, match=message):
        analyze(table, 60, by=by)


@quiet
def test_a_small_subgroup_with_far_more_events_warns():
    rare, common = exponential_pairs(100, 0, 0.1, 0.1, 30), exponential_pairs(100, 1, 3, 3, 30)
    for n, expected in ((12, True), (100, False)):
        table = pd.concat([rare.assign(g="rare"), common[:n].assign(g="common")])
        found = analyze(table, 1, by="g", **QUICK).warnings
        assert any("event rates are far apart" in message for message in found) == expected
