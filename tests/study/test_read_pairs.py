"""Study tables, as people hold them."""

import io
import json
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rte_learn as rte
from rte_learn import RelativeTreatmentEffect, pairs_from_long, read_pairs
from rte_learn._cli.main import main
from rte_learn.datasets import _load, load_rats
from rte_learn.exceptions import DataWarning, HorizonWarning, MatchedSetsWarning
from tests.support import DATA, NAMES, STUDY, by_sets, quiet

CASES = json.loads((DATA / "cases" / "cases.json").read_text())
ROLES = {"pair": "set", "arm": "treat", "treated": 1, "event": "status"}
LONG = {**ROLES, "time": "time"}
SPANS = {**ROLES, "start": "a", "end": "b"}


def path(name):
    return DATA / "cases" / f"{name}.csv"


def read(text, **options):
    return read_pairs(io.BytesIO(text.replace("|", "\n").encode()), **options)


def rows(table):
    return table[NAMES].to_numpy().tolist()


def flags(options):
    for name, value in options.items():
        yield f"--{name.replace('_', '-')}"
        if isinstance(value, dict):
            yield from (f"{key}={item}" for key, item in value.items())
        elif value is not True:
            yield from map(str, value if isinstance(value, list) else [value])


@quiet
@pytest.mark.parametrize("source", ["path", "pandas", "polars"])
@pytest.mark.parametrize("name", CASES)
def test_each_case_agrees_with_r(name, source):
    case = CASES[name]
    given = path(name) if source == "path" else pytest.importorskip(source).read_csv(path(name))
    table = read_pairs(given, **case["options"])
    pd.testing.assert_frame_equal(table, read_pairs(path(name), **case["options"]))
    fit = by_sets(RelativeTreatmentEffect, table, case["tau"])
    assert (len(table), fit.theta_, fit.se_) == approx(
        (case["n_pairs"], case["theta"], case["se"]), abs=1e-9
    )


@quiet
@pytest.mark.parametrize("name", CASES)
def test_the_command_gives_pythons_json(name, capsys):
    case = CASES[name]
    words = ["analyze", str(path(name)), "--tau", str(case["tau"]), "--seed", "3", "--json"]
    assert main([*words, "--n-resamples", "199", *flags(case["options"])]) == 0
    found = json.loads(capsys.readouterr().out)
    table = read_pairs(path(name), **case["options"], own_times=True)  # as the command does
    assert found == rte.analyze(table, case["tau"], n_resamples=199, random_state=3).to_dict()
    assert (found["theta"], found["se"]) == approx((case["theta"], case["se"]), abs=1e-9)


@pytest.mark.parametrize("reader", [read_pairs, pairs_from_long])
def test_names_that_suggest_censoring(reader):
    def read_as(name, values, **options):
        frame = pd.DataFrame({"set": [1, 1, 2, 2], "treat": [1, 0, 1, 0], "time": 5, name: values})
        return (
            reader(frame, **{**LONG, "event": name}, **options)[["event1", "event2"]]
            .to_numpy()
            .ravel()
            .tolist()
        )

    with pytest.warns(DataWarning, match="CDISC ADaM"):
        assert read_as("cnsr", [0, 1, 2, 0]) == [1, 0, 0, 1]
    assert read_as("CNSR", [0, 1, 2, 0], event_value=0) == [1, 0, 0, 1]
    assert read_as("CNSR", [0, 1, 1, 0], event_value=1) == [0, 1, 1, 0]
    for name in ("censored", "Censor", "cens", "os_cnsr", "is_censored"):
        with pytest.warns(
            DataWarning, match="3 events: give event_value=1.*gives 1:.*event_value=0"
        ):
            assert read_as(name, [1, 1, 1, 0]) == [1, 1, 1, 0]
        assert read_as(name, [1, 1, 1, 0], censored_value=1) == [0, 0, 0, 1]
    assert read_as("license", [1, 1, 1, 0]) == read_as("census", [1, 1, 1, 0]) == [1, 1, 1, 0]
    with pytest.raises(ValueError, match="other than ADaM's"):
        read_as("CNSR", [0, 1, -1, 0])


@pytest.mark.parametrize("reader", [read_pairs, pairs_from_long])
def test_reused_controls_warn_until_the_subject_is_named(reader):
    frame = pd.read_csv(path("reused_controls"))
    with pytest.warns(MatchedSetsWarning, match="Column 'id'.*'c1', 'c2'.*subject='id'"):
        reader(frame, **LONG)
    table = reader(frame, **LONG, subject="id")
    assert table["matched_set"].astype(int).tolist() == [1, 1, 1, 4, 4, 6, 7, 8]
    # Fractions, or repeats whose outcomes differ, are no labels of subjects.
    reader(frame.assign(id=frame["id"].factorize()[0] + 0.5), **LONG)
    reader(frame.assign(time=np.arange(16)), **LONG)


def test_a_wide_table_with_reused_controls():
    with warnings.catch_warnings(action="ignore"):
        wide = read_pairs(path("reused_controls"), **LONG, covariates=["id"])
    wide = wide.assign(id2=["a", "a", "a", "b", "b", "c", "d", "e"])
    with pytest.warns(MatchedSetsWarning, match="Column 'id2'"):
        read_pairs(wide)
    with warnings.catch_warnings(action="ignore"):
        fit = by_sets(RelativeTreatmentEffect, read_pairs(wide, subject=["id1", "id2"]), 24)
    assert fit.se_ == approx(CASES["reused_controls"]["se"])


def test_one_large_linked_set_warns():
    ids = [name for i in range(30) for name in (f"t{i}", "c" if i < 7 else f"c{i}")]
    frame = pd.DataFrame(
        {"set": np.arange(60) // 2, "treat": [1, 0] * 30, "time": 1, "status": 1, "id": ids}
    )
    with pytest.warns(MatchedSetsWarning, match="link 23%"):
        read_pairs(frame, **LONG, subject="id")


@pytest.mark.parametrize("mark", ["NA", "NaN", "NULL", ".", "", "-1"])
def test_unmatched_subjects_never_become_a_pair(mark):
    text = f"set,treat,time,status|1,1,9,1|1,0,4,1|{mark},1,3,1|{mark},0,2,1|{mark},0,5,1"
    for incomplete, advice in (("raise", "incomplete='drop'"), ("keep", "confounding")):
        with pytest.raises(ValueError, match=f"lines 4, 5, 6.*unmatched.*{advice}"):
            read(text, **LONG, incomplete=incomplete, matched_sets=True)
    with pytest.warns(DataWarning, match="Dropped 3 rows"):
        assert rows(read(text, **LONG, incomplete="drop")) == [[9, 1, 4, 1]]


def test_among_other_labels_na_is_a_label():
    with pytest.warns(DataWarning, match="'NA' was read as a pair's label"):
        assert len(read("set,treat,time,status|EU,1,9,1|EU,0,4,1|NA,1,3,1|NA,0,2,1", **LONG)) == 2
    assert len(read("set,treat,time,status|-2,1,9,1|-2,0,4,1|-1,1,3,1|-1,0,2,1", **LONG)) == 2


def test_intervals_end_at_the_first_event():
    text = "set,treat,a,b,status|1,1,5,9,1|1,1,0,2,0|1,0,0,3,0|1,1,2,5,1|1,0,3,4,0"
    assert rows(read(text, **SPANS)) == [[5, 1, 4, 0]]


def test_each_member_has_its_own_clock():
    with pytest.warns(DataWarning, match="For delayed entry, give clock="):
        table = read("set,treat,a,b,status|1,1,100000000.1,100000000.4,1|1,0,0,0.3,1", **SPANS)
    assert rows(table) == [[0.3, 1, 0.3, 1]]


@pytest.mark.parametrize(
    ("dates", "days"),
    [
        ("02JAN2014:00:00:00,09JAN2014:12:00:00", 7),
        ("02JAN14:06:00:00,09JAN14:18:00:00", 7.5),
        ("20140102,2014-01-09 12:00", 7),
    ],
)
def test_dates_as_sas_writes_them(dates, days):
    table = read(f"set,treat,a,b,status|1,1,{dates},1|1,0,20140102,20140201,0", **SPANS)
    assert rows(table) == [[days, 1, 30, 0]]


def test_values_match_as_numbers_and_in_any_case():
    text = "set,treat,time,status,visit|1,1.0,9,DEAD,2|1,0.0,4,dead,2.0|1,0.0,7,Alive,3"
    assert rows(read(text, **LONG, event_value="Dead", where={"visit": 2})) == [[9, 1, 4, 1]]


def test_unmatched_members_count_in_the_kaplan_meier_measures():
    eyes, known = _load._read("retinopathy"), STUDY["retinopathy_partly_paired"]
    patient = eyes["id"].factorize()[0]
    lost = np.where(eyes["trt"] == 1, patient < 40, (patient >= 40) & (patient < 70))
    roles = {"pair": "id", "arm": "trt", "treated": 1, "time": "futime", "event": "status"}
    table = read_pairs(eyes[~lost], **roles, incomplete="keep", covariates=["age", "risk"])
    kinds = RelativeTreatmentEffect, rte.RestrictedMeanDifference, rte.MarginalTreatmentEffect
    found = [value for kind in kinds for value in kind(60).fit(table).summary().iloc[0, :2]]
    found.append(rte.competitors.PairedLogRankTest(method="asymptotic").fit(table).statistic_)
    assert found == approx(list(known.values())[1:], rel=1e-5)
    assert table[["age", "risk1", "risk2"]].isna().sum().tolist() == [0, 40, 30]
    at_risk = [t.get_text() for t in rte.plotting.plot_survival(table).texts if t.xy[0] == 0]
    assert at_risk[-2:] == ["157", "167"]


def test_a_wide_table_with_absent_members():
    text = "time1,event1,time2,event2|2,1,1,1|,,3,1|4,0,NA,NA"
    assert rows(read(text, incomplete="keep")) == [[2, 1, 1, 1], [0, 0, 3, 1], [4, 0, 0, 0]]
    with pytest.warns(DataWarning, match="Dropped 2 of 3"):
        assert rows(read(text, incomplete="drop")) == [[2, 1, 1, 1]]


@quiet
def test_sets_meet_timedeltas_and_absent_members():
    frame = pd.read_csv(path("sets"))
    lone = pd.DataFrame({"set": "F", "treat": 0, "time": [3, 4], "status": 1})
    frame = pd.concat([frame, lone], ignore_index=True)
    frame["time"] = pd.to_timedelta(frame["time"], unit="D")
    table = read_pairs(frame, **LONG, matched_sets=True, incomplete="keep")
    fit = by_sets(RelativeTreatmentEffect, table, pd.Timedelta(days=18))
    assert (fit.theta_, fit.se_) == approx((CASES["sets"]["theta"], CASES["sets"]["se"]))
    weeks = read_pairs(frame, **LONG, matched_sets=True, incomplete="keep", unit="weeks")
    assert weeks["time1"].max() == 3


@quiet
def test_groups_without_the_tables_weights_warn():
    table = read_pairs(path("sets"), **LONG, matched_sets=True, set_weight="equal")
    with pytest.warns(MatchedSetsWarning, match="pair_weight"):
        rte.WaldTest(18).fit(table, groups=table["matched_set"])
    rats = load_rats()
    with warnings.catch_warnings(action="error"):
        rte.WaldTest(100).fit(rats, groups=rats["matched_set"])


@quiet
def test_pairs_decided_at_the_horizon():
    table = read_pairs(path("visits_at_tau"))
    with pytest.warns(HorizonWarning, match=r"4 pairs.*0.667.*12\.01"):
        RelativeTreatmentEffect(12).fit(table)
    for tau in (12.01, None):
        assert RelativeTreatmentEffect(tau).fit(table).theta_ == approx(
            CASES["visits_at_tau"]["theta_just_past_tau"]
        )
    with pytest.warns(HorizonWarning, match=r"include them, use tau=None \(--tau all\), since"):
        RelativeTreatmentEffect(12).fit([*rows(table), [12, 0, 12, 0]])
    with pytest.warns(HorizonWarning, match=r"such as 12\.004\.$"):
        RelativeTreatmentEffect(12).fit([*rows(table), [12.004, 1, 20, 0]])


def test_a_few_pairs_at_the_horizon_do_not_warn():
    rte.WaldTest(12).fit([[12, 1, 20, 0]] * 2 + [[1, 1, 2, 1], [2, 1, 1, 1], [20, 0, 20, 0]] * 70)


def test_covariates_lose_no_label():
    text = "time1,event1,time2,event2,dose,site,ok|2,1,1,1,1.50,007,yes|4,1,3,1,NA,7,no"
    table = read(text)
    assert table["dose"].tolist()[0] == 1.5
    assert table[["site", "ok"]].to_numpy().tolist() == [["007", "yes"], ["7", "no"]]


def test_rows_that_look_like_endpoints_warn_in_matched_sets():
    options = {**CASES["adam"]["options"], "where": None, "event_value": 0}
    with pytest.warns(DataWarning, match="different subjects.*PARAMCD"):
        read_pairs(path("adam"), **options, matched_sets=True)
    with pytest.raises(
        ValueError, match=r"'PARAMCD'.*'OS', 'PFS'.*where=\{'PARAMCD': 'OS'\} \(--where PARAMCD=OS"
    ):
        read_pairs(path("adam"), **options)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("split_follow_up", {**ROLES, "time": "tstop"}, "intervals.*start='tstart'.*end='tstop'"),
        (
            "split_follow_up",
            {**ROLES, "start": "tstart", "end": "tstop", "matched_sets": True},
            "one subject or two",
        ),
        ("sets", LONG, "matched_sets=True"),
        ("competing", LONG, "competing_value="),
        ("reasons", {**LONG, "event_value": ["died", "relapsed"]}, "flags other than"),
        ("reasons", {**LONG, "event_value": "died", "censored_value": "alive"}, "'relapsed'"),
        ("reasons", {**LONG, "event_value": "died", "censored_value": "DIED"}, "in both"),
        ("reasons", {**LONG, "censored_value": "alvie"}, "but the flags are"),
        ("reasons", {**LONG, "where": {"set": 9}}, "not in column 'set'"),
        ("wide_names", {}, "--columns"),
        ("wide_names", {"columns": ["months_left"] * 4}, "different columns"),
        ("wide_names", {"columns": ["a", "b"]}, "four columns"),
        ("set,treat,a,b,status|1,1,0,2,0|1,1,3,5,1|1,0,0,3,0", SPANS, "line 3.*gap"),
        ("set,treat,a,b,status|1,1,0,4,0|1,1,3,5,1|1,0,0,3,0", SPANS, "line 3.*overlaps"),
        (
            "set,treat,time,status|1,1,0,1|1,0,3,1|2,1,3,1",
            {**LONG, "incomplete": "keep"},
            "event at time 0",
        ),
        (
            "set,treat,a,b,status|1,1,2020-01-01,2020-02-01,1|1,0,2020-01-01,2020-02-01,1",
            {**SPANS, "unit": "cycles"},
            "one of seconds",
        ),
    ],
)
def test_faults_name_their_mend(source, options, message):
    with pytest.raises(ValueError, match=message):
        read(source, **options) if "|" in source else read_pairs(path(source), **options)


def test_a_frame_is_never_changed_and_takes_no_file_options():
    frame = pd.read_csv(path("sets")).set_index("set")
    before = frame.copy()
    assert len(read_pairs(frame, **LONG, matched_sets=True, set_weight="equal")) == 12
    pd.testing.assert_frame_equal(frame, before)
    assert frame.attrs == {}
    with pytest.raises(ValueError, match="goes with a file"):
        read_pairs(frame, **LONG, sep=";")
