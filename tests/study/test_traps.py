"""Ordinary tables that could give a wrong number without a word, each standing for its kind."""

import inspect
import io
import json
import re
import shlex
import warnings
import zipfile

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rte_learn as rte
from rte_learn import pairs_from_long, read_pairs, read_table
from rte_learn._cli.main import main
from rte_learn.exceptions import DataWarning, FewDecidedPairsWarning, MatchedSetsWarning
from rte_learn.matching import PairMatcher
from tests.support import DATA, base_table, exponential_pairs, quiet

FAULTS = DATA / "faults"
COHORT = "--arm drug --treated 1 --time days --event died --tau 900"
LONG = "--pair set --arm treat --treated 1"
DATES = f"{LONG} --start start --end end --event died"
STRATA = "--arm treat --treated 1 --time time --event status --matched-sets"
HISTORY = f"{LONG} --time time --event status --event-value 1 --censored-value 0 2 --tau 18"
LATER = f"{LONG} --time days --event alive --censored-value 1 --tau 365 --then stroke_days,stroke"
ROLES = {"pair": "set", "arm": "treat", "treated": 1}
NEEDS = {"dta": "pyreadstat", "sav": "pyreadstat", "xpt": "pyreadstat", "parquet": "pyarrow"}
NEEDS |= {"xlsx": "openpyxl", "xls": "olefile", "ods": "python_calamine"}


def fault(name):
    pytest.importorskip(NEEDS.get(name.rpartition(".")[2], "csv"))
    return FAULTS / name


@pytest.fixture
def run(capsys):
    def analysed(name, flags):
        status = main(
            ["analyze", str(fault(name)), *shlex.split(flags), "--json", "--n-resamples", "9"]
        )
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return analysed


def said(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("name", "flags", "theta"),
    [
        ("later_flags.csv", f"{LATER}=1", 5 / 6),
        ("row_per_event.csv", f"{HISTORY} --subject id", 3 / 4),
        ("strata.csv", f"--pair subclass {STRATA} --tau 15 --set-weight treated", 5 / 16),
        ("two_sites.csv", f"--pair site,subclass {STRATA} --tau 20", 5 / 6),
        ("year_month.csv", f"{DATES} --tau 12", 1 / 2),
        ("summer_time.csv", f"{DATES} --tau 14", 2 / 3),
        ("float_times.dta", "--tau 2.3", 0.725),
        ("clock_and_date.csv", f"{DATES} --tau 14", 5 / 8),
        (
            "remarks_above.tsv",
            "--pair SET --arm GROUP --treated Drug --time OS_MONTHS "
            "--event OS_STATUS --event-value 1:DECEASED --tau 24",
            2 / 3,
        ),
        (
            "checkbox.csv",
            f"{LONG} --time time --event status --tau 20 --where 'Site (choice=Lung)=Checked'",
            2 / 3,
        ),
        ("strict.xlsx", "--tau 9", 0),
    ],
)
def test_the_right_number(run, name, flags, theta):
    assert run(name, flags)["theta"] == approx(theta)


@pytest.mark.parametrize(
    ("name", "flags", "pattern"),
    [
        ("unknown_age.csv", f"{COHORT} --match age", "'age' has 999 in"),
        ("unknown_time.csv", "--tau 365", "'time1' has 9999 in 2 rows.*'time2' has 9999 in 1 row"),
        ("unknown_dates.csv", f"{DATES} --tau 365", "'start' has 1900-01-01.*'end' has 9999-12-31"),
        ("three_visits.csv", f"{COHORT} --match age", "--subject id"),
        ("later_flags.csv", LATER, "stroke=0.*stroke=1"),
        (
            "control_twice.csv",
            f"{LONG} --time time --event status --matched-sets --tau 18",
            "--subject id",
        ),
        ("row_per_event.csv", f"{HISTORY} --matched-sets", "--subject id"),
        ("strata.csv", f"--pair subclass {STRATA} --tau 15", "--set-weight treated"),
        (
            "two_sites.csv",
            f"--pair subclass {STRATA} --tau 20",
            "--pair site,subclass(?!.*--where)",
        ),
        ("strata.csv", f"--pair subclass {STRATA} --tau 9 --tau 15", "--tau was given 2 times.*15"),
    ],
)
def test_a_warning_names_the_cause_in_the_json_too(run, name, flags, pattern):
    assert re.search(pattern, " ".join(run(name, flags)["warnings"]))


@pytest.mark.parametrize(
    ("name", "flags", "pattern"),
    [
        ("outcome_twice.csv", f"{COHORT} --match age years", r"event column \('years'\)"),
        ("outcome_twice.csv", f"{COHORT} --match age vital", r"event column \('vital'\)"),
        ("row_per_event.csv", HISTORY, "^(?!.*matched.sets).*--subject id"),
        ("error_as_zero.ods", "--tau 9", "'time1'.*#DIV/0!.*line 3"),
        ("error_cells.xls", "--tau 9 --incomplete keep", "'time1'.*line"),
        ("short_years.csv", f"{DATES} --tau 730", "two-digit years"),
        ("two_data_sets.xpt", "--tau 9", "'A', 'B'.*--sheet"),
        ("latin1.xpt", "--tau 9", "--encoding latin-1"),
        ("unknown_age.csv", f"{COHORT} --match age --missing-value 999", "'age' has missing"),
        (
            "unknown_dates.csv",
            f"{DATES} --tau 9 --missing-value 01/01/1900",
            "'start'.*empty.*line 4",
        ),
    ],
)
def test_what_is_certainly_wrong_is_refused(run, name, flags, pattern):
    assert re.search(pattern, run(name, flags))


@pytest.mark.parametrize(
    ("name", "flags", "word"),
    [
        ("unknown_age.csv", f"{COHORT} --match age --missing-value age=", "999"),
        ("strata.csv", f"--pair subclass {STRATA} --tau 15 --set-weight equal", "set-weight"),
        ("later_flags.csv", f"{LATER}=0", "stroke=1"),
        ("three_visits.csv", f"{COHORT} --match age --subject id", "--subject"),
    ],
)
def test_an_explicit_option_silences_a_guess(run, name, flags, word):
    assert word not in " ".join(run(name, flags)["warnings"])


def test_counts_of_pairs(run):
    monthly = run("monthly.dta", f"{DATES} --tau 1 --unit years")
    assert (monthly["counts"]["wins"], monthly["counts"]["losses"]) == (2, 2)
    assert run("monthly.dta", f"{DATES} --tau 12")["unit"] == "months"
    assert run("float_times.dta", "--tau 2.3")["counts"]["reached_tau"] == 14
    assert run("merged_cells.xlsx", "--tau 9 --where site=A")["n_pairs"] == 4
    roles = "--pair id --arm arm --treated 1 --event ev --time t --incomplete drop --tau 9"
    assert run("long_ids.parquet", roles)["n_pairs"] == 2
    made = run("three_visits.csv", f"{COHORT} --match age --subject id")["matching"]
    assert made["n_treated"] + made["n_controls"] == 30


def test_columns_keep_their_types():
    roles = {"pair": "id", "arm": "arm", "treated": 1, "event": "ev", "start": "s", "end": "e"}
    assert read_pairs(fault("clock_format.dta"), **roles, unit="days").iloc[0].tolist() == [
        365,
        1,
        85,
        1,
    ]
    assert read_table(fault("long_durations.sav"))["time1"][0] == pd.Timedelta(hours=30)
    assert len(read_table(fault("two_data_sets.xpt"), sheet="A")) == 3
    assert "Zürich" in read_table(fault("latin1.xpt"), encoding="latin-1").to_numpy()


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_a_row_of_uncalculated_formulas_does_not_vanish(suffix):
    fault(f"any.{suffix}")
    file = io.BytesIO()
    if suffix == "xls":
        xlwt = pytest.importorskip("xlwt")
        page = (book := xlwt.Workbook()).add_sheet("s")
        for j, name in enumerate(base_table()):
            for i, value in enumerate([name, 1, xlwt.Formula("1")]):
                page.write(i, j, value)
        book.save(file)
    else:
        with zipfile.ZipFile(fault("error_as_zero.ods")) as old, zipfile.ZipFile(file, "w") as new:
            cell = b'<table:table-cell table:number-columns-repeated="4" table:formula="of:=1"/>'
            row = b"<table:table-row>" + cell + b"</table:table-row>"
            for name in old.namelist():
                xml = old.read(name).replace(b"#DIV/0!", b"0")
                new.writestr(name, xml.replace(b"</table:table>", row + b"</table:table>"))
    with pytest.raises(ValueError, match="formulas in place of values"):
        read_pairs(io.BytesIO(file.getvalue()), incomplete="keep")


@quiet
def test_coded_and_labelled_sites_are_categories(tmp_path):
    coded, labelled = (
        read_table(fault("coded_site.parquet")),
        read_table(fault("labelled_site.sav")),
    )
    assert len(PairMatcher().fit(coded, np.arange(400) % 3 == 0).balance_) == 5
    labelled.to_parquet(tmp_path / "trip.parquet")
    for table in (
        labelled,
        read_table(tmp_path / "trip.parquet"),
        pd.read_parquet(tmp_path / "trip.parquet"),
    ):
        balance = PairMatcher().fit(table[["age", "site"]], table["drug"]).balance_
        assert list(balance.index) == ["age", "siteLung", "siteColon", "siteSkin", "siteBreast"]


@pytest.mark.parametrize(
    ("writer", "shown_as", "per_day", "unit", "expected"),
    [
        ("dta", "%tdDD/NN/CCYY", 1, None, 60),
        ("dta", "%tCHH:MM", 86_400_000, None, 60),
        ("dta", "%tq", 1, "years", 15),
        ("dta", "%tw", 1, "days", 420),
        ("xport", "E8601DN", 86_400, None, 60),
        ("xport", "DTDATE9", 86_400, "weeks", 60 / 7),
        ("xport", "YYMMDD10", 1, None, 60),
        ("sav", "MOYR8", 86_400, None, 60),
    ],
)
def test_a_formats_family_tells_what_its_numbers_are(
    writer, shown_as, per_day, unit, expected, tmp_path
):
    write = getattr(pytest.importorskip("pyreadstat"), f"write_{writer}")
    frame = pd.DataFrame({"set": 1, "treat": [1, 0], "died": 1, "a": 100.0, "b": [160.0, 130.0]})
    frame[["a", "b"]] *= per_day
    write(frame, str(tmp_path / "f"), variable_format={"a": shown_as, "b": shown_as})
    pairs = read_pairs(tmp_path / "f", **ROLES, start="a", end="b", event="died", unit=unit)
    assert pairs["time1"].item() == approx(expected)


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_zones_and_long_integers_survive_every_library(library):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(
        {
            "set": pd.array([2**60 + 1, 2**60 + 1, 2**60 + 2, 2**60 + 2, None], "Int64"),
            "treat": [1, 0, 1, 0, 0],
            "start": pd.Timestamp("2021-03-01", tz="Asia/Tokyo"),
            "end": pd.Timestamp("2021-03-03"),
            "died": 1,
        }
    )
    module = pytest.importorskip(library)
    if library == "polars":
        frame = module.from_pandas(frame).with_columns(unused=module.lit(5, module.Int128))
    elif library == "pyarrow":
        frame = module.table(frame).replace_schema_metadata()
    with pytest.warns(DataWarning, match="Dropped 1 row"):
        pairs = read_pairs(
            frame, **ROLES, start="start", end="end", event="died", incomplete="drop"
        )
    assert pairs["time1"].tolist() == [2, 2]


@pytest.mark.parametrize("suffix", ["xlsx", "xlsx with a formula", "xls"])
def test_a_merged_cell_belongs_to_each_of_its_rows(suffix):
    file, rows = io.BytesIO(), base_table().assign(site=None).T.reset_index().T.to_numpy().tolist()
    if suffix == "xls":
        fault("any.xls")
        book = pytest.importorskip("xlwt").Workbook()
        page = book.add_sheet("s", cell_overwrite_ok=True)
        for (i, j), value in np.ndenumerate(np.array(rows, object)):
            page.write(i, j, value)
        page.write_merge(1, 3, 4, 4, "A")
    else:
        book = pytest.importorskip("openpyxl").Workbook()
        for row in rows:
            book.active.append(row)
        book.active["E2"], book.active["F5"] = "A", "=1+1" if "formula" in suffix else None
        book.active.merge_cells("E2:E4")
    book.save(file)
    assert len(read_pairs(io.BytesIO(file.getvalue()), where={"site": "A"})) == 3


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([*range(40, 96), 99], None),
        ([*range(40, 96), 999.9], "999.9"),
        ([*range(40, 96), 998, 999], "998"),
        ([*range(20, 60), 99], "99"),
        ([*range(30), -9], "-9"),
        ([-1, 0, 1] * 9, None),
        ([*range(-8, 9), -9], None),
        ([*range(1, 900, 9), 999], None),
        ([*range(40, 96), 640], None),
    ],
)
def test_a_code_must_look_like_one_and_stand_apart(values, code):
    n = len(values)
    ways = [
        lambda: PairMatcher(caliper=None).fit(pd.DataFrame({"x": values}), np.arange(n) % 3 == 0),
        lambda: rte.prioritize({"a": [[9, 0, 9, 0]] * n, "b": np.c_[values, np.arange(n)]}, 5),
    ]
    for way in ways:
        text = said(way)
        assert (f"has {code} in" in text) if code else ("unknown" not in text)


def test_missing_value_spares_the_labels_and_where_keeps_empty_cells():
    long = pd.DataFrame(
        {"set": [99, 99, 7, 7], "treat": [1, 0] * 2, "t": [3, 2, 4, 5], "d": 1, "x": [99, 99, 1, 1]}
    )
    roles = {**ROLES, "time": "t", "event": "d", "missing_value": 99}
    assert pairs_from_long(long, **roles, covariates=["x"])["x"].isna().to_dict() == {
        99: True,
        7: False,
    }
    assert read_pairs(long, **roles, where={"x": None}).index.tolist() == ["99"]


def test_endpoints_are_not_read_as_a_history():
    rows = pd.DataFrame(
        {"set": [1, 1, 2, 2], "treat": [1, 0] * 2, "id": list("abcd"), "t": [3, 2, 4, 5], "d": 1}
    )
    both = pd.concat([rows.assign(kind="OS"), rows.assign(kind="PFS", t=[1, 2, 6, 4])])
    roles = {**ROLES, "time": "t", "event": "d", "subject": "id"}
    with pytest.warns(DataWarning, match="one history.*--where kind=OS"):
        read_pairs(both, **roles)
    with pytest.raises(ValueError, match="--where PARAMCD=OS"):
        read_pairs(both.rename(columns={"kind": "PARAMCD"}), **roles)


def test_sets_with_few_wins_warn():
    pairs, sets = exponential_pairs(80, 0), np.arange(80) // 4
    rte.WaldTest(0.5).fit(pairs, groups=sets)
    with pytest.warns(FewDecidedPairsWarning, match="hold a win"):
        rte.WaldTest(0.04).fit(pairs, groups=sets)
    with pytest.warns(MatchedSetsWarning, match="from 1 to 6 treated"):
        pairs_from_long(
            pd.read_csv(FAULTS / "strata.csv"),
            **ROLES | {"pair": "subclass"},
            time="time",
            event="status",
            matched_sets=True,
        )


@pytest.mark.parametrize(
    "change",
    [
        {"d": [1, 2, 3, 1]},
        {"set": [1, 1, 2, 3]},
        {"treat": [1, 0, 1, 2]},
        {"d": list("abab")},
        {"set": 1, "k": [1, 1, 2, 2]},
        {"set": 1},
        {"t": [1, 2, 3, 9999]},
    ],
)
def test_an_option_that_a_message_advises_exists_there(change):
    rows = pd.DataFrame(
        {"set": [1, 1, 2, 2], "treat": [1, 0] * 2, "t": [3, 2, 4, 5], "d": 1} | change
    )
    matcher, messages = PairMatcher(caliper=None).fit([[1], [1], [2], [2]], [1, 0, 1, 0]), []
    calls = {
        read_pairs: lambda: read_pairs(rows, **ROLES, time="t", event="d"),
        pairs_from_long: lambda: pairs_from_long(rows, **ROLES, time="t", event="d"),
        matcher.pair_table: lambda: matcher.pair_table(rows["t"], rows["d"]),
    }
    for function, call in calls.items():
        try:
            message = said(call)
        except ValueError as error:
            message = str(error)
        advised = re.findall(
            r"(?<!--where )\b(\w+)=[^(]*\(--",
            re.sub("read_pairs and match_cohort do with.*", "", message),
        )
        assert set(advised) <= set(inspect.signature(function).parameters), message
        messages.append(message)
    assert all(messages[:2])


@quiet
def test_a_second_reading_goes_on_from_the_first():
    first = read_pairs(
        FAULTS / "checkbox.csv",
        **ROLES,
        time="time",
        event="status",
        where={"Site (choice=Lung)": "Checked"},
    )
    assert read_pairs(first.assign(x=1)).attrs["rte_learn"]["left_out"] == [
        (2, "with Site (choice=Lung) other than Checked")
    ]
