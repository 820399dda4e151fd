import datetime
import inspect
import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest

from rte_learn import read_pairs
from rte_learn._cli.main import main
from rte_learn.datasets import load_rats, load_retinopathy
from tests.support import REFERENCE, base_table, workbook

WIDE = base_table().to_csv(index=False)
LONG = """id,arm,t,d,note
007,drug,2,1,12+
007,None,1,1,"1,234"
7,None,3,1,
7,drug,4,1,?
1.1,drug,5,1,
1.1,None,6,1,
1.10,drug,8,1,
1.10,None,7,1,
"""
ROLES = "--tau 9 --pair id --arm arm --treated drug --event d"
BY_TIME, BY_DATE = f"{ROLES} --time t", f"{ROLES} --start from --end to"
RETINOPATHY = load_retinopathy().to_csv()


def result(outcome):
    status, out, err = outcome
    assert status == 0, err
    return json.loads(out, parse_constant=pytest.fail)


def test_the_example_is_the_papers_case_study(capsys):
    assert main(["example", "--json"]) == 0
    for onset, found in json.loads(capsys.readouterr().out).items():
        known = REFERENCE[f"retinopathy_{onset}"]
        assert (found["theta"], found["se"]) == pytest.approx((known["theta"], known["se"]))
        assert [test["tau"] for test in found["tests"]] == [60] * 3 + [None] * 5
        assert found["tests"][4]["statistic"] == pytest.approx(known["prentice_wilcoxon_z"])
        assert sum(found["counts"].values()) == found["n_pairs"] == known["n_pairs"]
        assert found["warnings"] == []


def test_the_public_json_keys(command):
    found = result(command(WIDE, "--tau 9 --json"))
    keys = (
        "n_pairs tau unit theta se confidence_interval pvalue unresolved interpretation counts "
        "tests estimates subgroups warnings seed n_resamples version logit_interval "
        "pvalue_at_floor scale confidence_level tau_source n_sets follow_up outcomes "
        "matching left_out corrected adjusted_for_crossover measures baseline flow methods "
        "median_follow_up median_follow_up_by_arm headline adjusted critical_gamma n_clusters "
        "tau_of_arms modifiers"
    )
    assert sorted(found) == sorted(keys.split())
    assert " ".join(found["tests"][0]) == "test statistic pvalue theta se ci_low ci_high tau"
    assert found["counts"] == {"wins": 3, "losses": 1, "ties": 0, "reached_tau": 0, "censored": 0}


def test_the_printed_seed_repeats_a_run(capsys):
    main(["example"])
    first = capsys.readouterr().out
    main(["example", "--seed", first.rpartition("seed ")[2].partition(",")[0]])
    assert capsys.readouterr().out == first
    assert len(first.splitlines()) < 110


def test_standard_input_and_a_console_without_unicode():
    done = subprocess.run(
        [sys.executable, "-m", "rte_learn", "analyze", "-", *BY_TIME.split()],
        input=LONG.replace("None", "Placébo").encode("utf-16"),
        capture_output=True,
        check=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    for expected in (b"Read 4 pairs", b"theta = 0.750", b"75.0% chance", b"all follow-up"):
        assert expected in done.stdout


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (LONG, BY_TIME),
        (LONG.replace("None", "NA").replace("id,arm", "ID, Arm"), BY_TIME),
        (LONG.replace(",1,\n", ",Yes,\n"), BY_TIME),
        (LONG + "7,other,>60,?,\n", f"{BY_TIME} --control None"),
        (WIDE.replace(",", ";").replace(";1\n", ";1,000\n"), "--tau 9"),
        (base_table().assign(event1="Dead", event2="dead").to_csv(), "--tau 9 --event-value dead"),
        (base_table().assign(event1=2, event2=2).to_csv(), "--tau 9 --event-value 2"),
    ],
)
def test_forms_of_the_base_case(command, content, options):
    found = result(command(content, f"{options} --json"))
    assert (found["n_pairs"], found["theta"]) == (4, 0.75)


def test_the_fallback_encoding_is_named(command):
    status, _, err = command(LONG.replace("?", "é").encode("cp1252"), BY_TIME)
    assert status == 0
    assert "cp1252" in err


def dated(start, end1, end2):
    return f'id,arm,from,to,d\n1,drug,"{start}","{end1}",1\n1,none,"{start}","{end2}",1\n'


@pytest.mark.parametrize(
    ("dates", "options", "difference"),
    [
        (("2024-01-02", "2024-01-09", "2024-01-04"), "", 5),
        (("2024-01-02", "2024-01-30", "2024-01-16"), "--unit weeks", 2),
        (("02/01/2024", "09/01/2024", "04/01/2024"), "--dayfirst", 5),
        (("02/01/2024", "02/09/2024", "02/04/2024"), "--no-dayfirst", 5),
        (("12.01.2024", "19.01.2024", "14.01.2024"), "", 5),
        (("1/12/24 6:00 AM", "1/19/24 12:00 PM", "1/14/24"), "", 5.5),
        (("1/12/24", "1/19/24 12:00 PM", "1/14/24"), "", 5),
        (("1/12/24", "1/19/24 12:00 PM", "1/14/24"), "--unit hours --tau 999", 132),
        (("02JAN2024", "Jan 9, 2024", "4 January 2024"), "", 5),
        (("2024-01-02T00:00Z", "2024-01-09T12:00+12:00", "2024-01-04T00:00Z"), "", 5),
    ],
)
def test_dates(command, dates, options, difference):
    found = result(command(dated(*dates), f"{BY_DATE} {options} --json"))
    assert found["estimates"]["rmst_difference"]["estimate"] == pytest.approx(difference)


def test_a_workbooks_own_dates(command):
    start, end1, end2 = (datetime.datetime(2024, 1, day) for day in (2, 9, 4))
    rows = [
        ["id", "arm", "from", "to", "d"],
        [1, "drug", start, end1, True],
        [1, 0, start, end2, 1],
    ]
    found = result(command(workbook(data=rows), f"{BY_DATE} --json"))
    assert found["estimates"]["rmst_difference"]["estimate"] == pytest.approx(5)


def test_subgroups(command):
    found = result(command(RETINOPATHY, "--tau 60 --by type --json"))["subgroups"]
    adult, juvenile = (REFERENCE[f"retinopathy_{onset}"] for onset in ("adult", "juvenile"))
    assert [(g["subgroup"], g["n_pairs"]) for g in found["groups"]] == [
        ("adult", 83),
        ("juvenile", 114),
    ]
    assert [g["theta"] for g in found["groups"]] == pytest.approx(
        [adult["theta"], juvenile["theta"]]
    )
    assert {"statistic", "df", "pvalue"} <= found["equality_test"].keys()


def test_subgroups_keep_their_labels_and_go_in_numeric_order(command):
    table = pd.concat([base_table()] * 2).assign(
        g=["10", "10", "5.0", "5.0", "NA", "NA", "07", "07"]
    )
    found = result(command(table.to_csv(), "--tau 9 --by G --json"))["subgroups"]
    assert [group["subgroup"] for group in found["groups"]] == ["5.0", "07", "10", "NA"]
    assert found["by"] == "g"


def test_the_file_may_follow_the_event_value(command):
    command(base_table().assign(event1="dead", event2="dead").to_csv(), "--tau 9")
    assert main(["analyze", "--tau", "9", "--event-value", "dead", "data.csv"]) == 0


@pytest.mark.parametrize(
    "words", ["--help", "--version", "analyze x --tau 9 --pair id", "plan --tau x"]
)
def test_help_and_mistakes_load_no_heavy_library(words):
    run = [sys.executable, "-X", "importtime", "-m", "rte_learn", *words.split()]
    imported = subprocess.run(run, capture_output=True, text=True).stderr
    assert "rte_learn._cli.arguments" in imported
    assert "numpy" not in imported
    assert "sklearn" not in imported


def test_every_argument_of_read_pairs_has_a_flag(capsys):
    with pytest.raises(SystemExit):
        main(["analyze", "--help"])
    wanted = {f"--{name.replace('_', '-')}" for name in inspect.signature(read_pairs).parameters}
    assert wanted - set(re.findall("--[a-z-]+", capsys.readouterr().out)) == {
        "--source",
        "--own-times",
    }  # which the command always keeps


def test_matched_sets_are_honoured(command):
    known = REFERENCE["rats_matched_sets"]
    found = result(command(load_rats().to_csv(), f"--tau {known['tau']} --json"))
    assert (found["theta"], found["se"]) == pytest.approx((known["theta"], known["se"]))
    assert len(found["tests"]) == 3


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (WIDE, "", "--tau auto"),
        (WIDE, "--tau 0", "above 0"),
        (WIDE, "--tau 9 --n-resamples 10000001", "over the limit"),
        (WIDE, "--tau 9 --encoding nonsense", "not a known encoding"),
        (WIDE, "--tau 9 --pair id", "also needs arm= (--arm), treated= (--treated), time="),
        (WIDE, "--tau 9 --dayfirst", "(--dayfirst) goes with"),
        (WIDE, "--tau 9 --by site", "'site' must name exactly one column"),
        (WIDE, "--tau 9 --by event1", "only the value '1'"),
        (WIDE, "--tau 9 --by time1", "subgroup of only one pair"),
        (WIDE, "--tau 9 --event-value dead", "the flags are '1'"),
        (WIDE + "3,2,1,1\n", "--tau 9", "line 6. Use 1 for an event"),
        (WIDE + "3,dead,1,1\n", "--tau 9", "--event-value"),
        (WIDE + "3,0,1,0\n3,lost,1,1\n", "--tau 9 --event-value 1", "('lost') at line 7"),
        (WIDE + "3,NA,1,1\n", "--tau 9 --event-value 1", "missing values ('NA') at line 6"),
        (WIDE + ",1,1,1\n", "--tau 9", "'time1' has missing values at line 6"),
        (WIDE + "3,1,-1,1\n", "--tau 9", "negative times (-1.0) at line 6"),
        (LONG, "--tau 9", "give pair= (--pair)"),
        (LONG, f"{BY_TIME} --by arm", "differs within the pairs '007'"),
        (LONG.replace("drug", "Rx"), BY_TIME, "are 'Rx', 'None'"),
        (LONG + "9,drug,1,1,\n", BY_TIME, "member missing: '9'"),
        (LONG + "7,other,1,1,\n", BY_TIME, "--control"),
        (LONG + ",drug,1,1,\n", BY_TIME, "'id' has missing values at line 10"),
        (LONG.replace("drug,8", "drug,>60"), BY_TIME, "'t' has values that are not numbers"),
        (dated("02/01/2024", "09/01/2024", "04/01/2024"), BY_DATE, "--dayfirst"),
        (dated("20/01/15", "20/01/19", "20/01/17"), BY_DATE, "day first or year first"),
        (dated("13/01/2024", "01/19/2024", "14/01/2024"), BY_DATE, "cannot be read day first"),
        (dated("2024-01-02", "2024-02-30", ""), BY_DATE, "not dates ('2024-02-30', '') at lines"),
        (dated("2024-01-02", "2024-01-01", "2024-01-03"), BY_DATE, "negative times"),
        (dated("2024-01-02 08:00", "2024-01-09T01:00Z", "2024-01-03"), BY_DATE, "time zone"),
    ],
)
def test_a_mistake_gives_a_short_message_and_status_2(command, content, options, message):
    status, out, err = command(content, options)
    assert (status, out) == (2, "")
    assert message in err
    assert len(err.splitlines()) == 1


@pytest.mark.parametrize("name", ["absent.csv", "."])
def test_a_path_that_cannot_be_read(name, capsys):
    assert main(["analyze", name, "--tau", "9"]) == 2
    assert capsys.readouterr().err.startswith(f"rte-learn: error: {name}: ")
