"""Every file format, and the fast paths beside the careful ones."""

import datetime
import io
import os
import sys
import threading
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from rte_learn import analyze, read_pairs, read_table
from rte_learn._io import calamine, delimited, regular
from rte_learn.exceptions import DataWarning
from tests.support import DATA, NAMES, base_table, quiet, workbook

LIBRARIES = {
    "csv": [],
    "xlsx": ["openpyxl"],
    "xls": ["xlwt", "python_calamine"],
    "ods": ["odf", "python_calamine"],
    "parquet": ["pyarrow"],
    "dta": ["pyreadstat"],
    "sav": ["pyreadstat"],
    "xpt": ["pyreadstat"],
}
ROLES = {"pair": "id", "arm": "arm", "treated": "drug"}


def write(frame, folder, kind, **options):
    libraries, path = list(map(pytest.importorskip, LIBRARIES[kind])), folder / f"table.{kind}"
    if kind in ("csv", "parquet"):
        getattr(frame, f"to_{kind}")(path, index=False)
    elif kind == "xls":
        book = libraries[0].Workbook()
        sheet, dated = book.add_sheet("data"), libraries[0].easyxf(num_format_str="YYYY-MM-DD")
        for i, row in enumerate([list(frame), *frame.astype(object).to_numpy().tolist()]):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell, *[dated] * isinstance(cell, datetime.date))
        book.save(path)
    elif kind in ("xlsx", "ods"):
        frame.to_excel(path, index=False, engine=LIBRARIES[kind][0])
    else:
        getattr(libraries[0], f"write_{kind.replace('xpt', 'xport')}")(frame, str(path), **options)
    return path


def laid_out(pairs, layout):
    """Return pairs as a study would hold them, and the options that read them."""
    if layout == "wide":
        return pd.DataFrame(pairs, columns=list("cdab")), {"columns": list("cdab")}
    members = [
        (i, arm, *row[k : k + 2])
        for i, row in enumerate(pairs)
        for k, arm in ((2, "none"), (0, "drug"))
    ]
    long = pd.DataFrame(members, columns=["id", "arm", "t", "d"])
    if layout == "words":
        words = np.where(long["d"], np.where(long["id"] % 2, "died", "relapsed"), "alive")
        values = {"event_value": ["died", "relapsed"], "censored_value": "alive"}
        return long.assign(d=words), {**ROLES, "time": "t", "event": "d", **values}
    if layout == "adam":
        adam = long.assign(CNSR=(1 - long.pop("d")) * (1 + long["id"] % 3), PARAMCD="OS")
        both = pd.concat([adam.assign(PARAMCD="PFS", t=1), adam])
        return both, {**ROLES, "time": "t", "event": "CNSR", "where": {"PARAMCD": "OS"}}
    spans = {**ROLES, "start": "a", "end": "b", "event": "d"}
    if layout == "dates":
        start = [datetime.date(2014, 1, 2 + i % 20) for i in range(len(long))]
        end = [
            day + datetime.timedelta(days=int(4 * t))
            for day, t in zip(start, long["t"], strict=True)
        ]
        return long.assign(a=start, b=end), spans
    halves = long.assign(a=0.0, b=long["t"] / 2, d=0), long.assign(a=long["t"] / 2, b=long["t"])
    return pd.concat(halves[::-1]).drop(columns="t"), spans


_quarters, _flag = st.integers(1, 4000).map(lambda n: n / 4), st.integers(0, 1)


@pytest.fixture(params=LIBRARIES)
def each_kind(request):
    for library in LIBRARIES[request.param]:
        pytest.importorskip(library)
    return request.param


@quiet
@settings(max_examples=25)
@given(
    pairs=st.lists(st.tuples(_quarters, _flag, _quarters, _flag), min_size=1, max_size=6),
    layout=st.sampled_from(["wide", "words", "adam", "dates", "intervals"]),
)
@example(pairs=[(0.25, 0, 0.75, 1)], layout="intervals")  # no whole number in a column
def test_any_pair_table_reads_back(each_kind, tmp_path, pairs, layout):
    frame, options = laid_out(pairs, layout)
    scale = [4, 1, 4, 1] if layout == "dates" else 1
    for source in (write(frame, tmp_path, each_kind), frame):
        assert (
            read_pairs(source, **options)[NAMES].to_numpy().tolist()
            == (np.array(pairs) * scale).tolist()
        )


def test_a_sas_data_set():
    pytest.importorskip("pyreadstat")
    spans = {"start": "from", "end": "to", "event": "CNSR", "event_value": 0}
    table = read_pairs(DATA / "dated.sas7bdat", **ROLES, **spans, covariates="score")
    assert table[NAMES].to_numpy().tolist() == [[10, 0, 3, 1], [2, 1, 7, 1]]
    assert table["score2"].isna().all()


LABELLED = pd.DataFrame(
    {
        "id": np.arange(8) // 2,
        "arm": [1, 2] * 4,
        "t": [2.0, 1, 4, 3, 5, 6, 8, 7],
        "d": [2] * 7 + [1],
        "sex": [1] * 4 + [2] * 4,
    }
)
LABELS = {"arm": {1: "drug", 2: "none"}, "d": {1: "alive", 2: "Dead"}, "sex": {1: "f", 2: "m"}}


@quiet
@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels_and_codes(kind, tmp_path):
    path = write(LABELLED, tmp_path, kind, variable_value_labels=LABELS)
    roles = {"pair": "id", "arm": "arm", "time": "t", "event": "d", "covariates": "sex"}
    for source, treated, event in (
        (path, "drug", "dead"),
        (path, 1, 2),
        (read_table(path), "drug", "2"),
    ):
        table = read_pairs(source, **roles, treated=treated, event_value=event)
        assert table[NAMES].equals(
            base_table()
            .assign(event2=[1, 1, 1, 0])
            .astype({"time1": float, "time2": float})
            .set_axis(table.index)
        )
    result = analyze(table, 7, by="sex", n_resamples=9)
    assert list(result.subgroups.index) == ["f", "m"]
    assert "arm = drug" in str(result)
    assert len(read_pairs(path, **roles, treated=1, event_value=2, where={"sex": "m"})) == 2
    assert read_table(path, text_columns="arm")["arm"].tolist()[:2] == ["drug", "none"]


def test_a_formats_own_missing_values_and_misleading_labels(tmp_path):
    roles = {"pair": "id", "arm": "arm", "treated": 1, "time": "t", "event": "d"}
    path = write(LABELLED.assign(d=1), tmp_path, "sav", missing_ranges={"t": [8]})
    with pytest.raises(ValueError, match="'t' has missing values at row 6"):
        read_pairs(path, **roles)
    path = write(
        LABELLED.assign(d=[0, 1] * 4),
        tmp_path,
        "dta",
        variable_value_labels={"d": {0: "died", 1: "censored"}},
    )
    with pytest.warns(DataWarning, match="could mean censored"):
        read_pairs(path, **roles)


@pytest.mark.parametrize("kind", [kind for kind in LIBRARIES if kind != "csv"])
def test_limits_damage_and_missing_extras(kind, tmp_path, monkeypatch):
    path = write(base_table(), tmp_path, kind)
    with pytest.raises(ValueError, match="not a readable|cut short|no rows"):
        read_table(io.BytesIO(path.read_bytes()[: path.stat().st_size // 2 + 1]))
    monkeypatch.setattr("rte_learn._io.source.MAX_CELLS", 15)
    with pytest.raises(ValueError, match="limit of 15 cells"):
        read_table(path)
    monkeypatch.undo()
    for name in ("openpyxl", "python_calamine", "pyreadstat", "pyarrow.parquet"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match=r"rte-learn\[(excel|readstat|parquet)\]"):
        read_table(path)


@pytest.mark.parametrize("manual", [False, True])
@pytest.mark.parametrize("column", range(4))
def test_formulas_that_were_never_calculated(column, manual, tmp_path):
    pytest.importorskip("openpyxl")
    with pytest.importorskip("xlsxwriter").Workbook(tmp_path / "book.xlsx") as book:
        book.set_calc_mode("manual" if manual else "auto")
        sheet = book.add_worksheet()
        for i, row in enumerate([NAMES, [2, 1, 1, 1], [4, 1, 3, 1]]):
            sheet.write_row(i, 0, row)
        sheet.write_formula(2, column, "=0+1")
    for reader in (read_table, read_pairs):
        with pytest.raises(ValueError, match="never calculated.*line 3. Open the file.*save it"):
            reader(tmp_path / "book.xlsx")


def test_a_stream_that_returns_less_than_was_asked():
    content = b"time1,event1,time2,event2\n" + b"2,1,1,1\n" * 30_000
    out, into = os.pipe()

    def feed():
        with open(into, "wb") as file:
            file.write(content)

    threading.Thread(target=feed).start()
    with open(out, "rb", buffering=0) as pipe:
        assert len(read_table(pipe)) == 30_000


def test_a_small_file_takes_little_memory(tmp_path):
    path = write(base_table(), tmp_path, "csv")
    tracemalloc.start()
    try:
        read_table(path)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "note", ["x" * 200_000, "visits:\n1,2,3,4,5\n6,7,8,9,10\nend", "1,1,2,1\n3,1,4,1"], ids=len
)
def test_long_notes_and_notes_that_look_like_rows(note):
    table = base_table().assign(note=["", note, "", ""])
    assert read_table(io.BytesIO(table.to_csv(index=False).encode()))["note"][1] == note


def test_two_stray_quotes_that_could_hold_a_row_warn():
    with pytest.warns(DataWarning, match="quote opens on line 2"):
        assert len(read_table(io.BytesIO(b'a,b,c\n1,1,"tall\n2,2,5 ft 6"\n3,3,z\n'))) == 2


def outcome(content, reader=read_table, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            found = reader(io.BytesIO(content), **options)
        except ValueError as error:
            return str(error), []
    return found, [str(warning.message) for warning in caught]


def assert_same(fast, careful):
    assert (type(fast[0]), fast[1]) == (type(careful[0]), careful[1])
    if isinstance(fast[0], str):
        assert fast[0] == careful[0]
    else:
        pd.testing.assert_frame_equal(fast[0], careful[0], check_exact=True)


ODD_CELLS = [
    "",
    " ",
    "NA",
    "na",
    ".",
    "inf",
    "1e-30",
    "1e400",
    "-0",
    "+1",
    " 2",
    "2 ",
    "007",
    "1.0",
    "1.234",
    "1,234",
    "1 234",
    "True",
    "yes",
    "12+",
    '"3"',
    '"a""b"',
    '"',
    "0.1234567890123456789",
    "90071992547409921",
    "1" * 25,
    "é",
    "1_0",
    "0x1F",
    "1d5",
    "event2",
    "\ufeff1",
    "#",
]
ODD_LINES = [
    "",
    "  ",
    "@@@@",
    "time1@event1@time2@event2@x",
    "1@1@1",
    "1@1@1@1@1@1",
    "1@1\r1@1@1@1",
]


@settings(max_examples=250)
@given(
    sep=st.sampled_from(",;\t"),
    comma=st.booleans(),
    digits=st.sampled_from([0, 2, 3, 17]),
    ending=st.sampled_from(["\n", "\r\n"]),
    margin=st.sampled_from(["", "", "title", "row names", "R", "trailing", "quoted"]),
    cells=st.lists(
        st.tuples(st.sampled_from([0, 405, 419]), st.integers(0, 4), st.sampled_from(ODD_CELLS)),
        max_size=2,
    ),
    line=st.none() | st.none() | st.sampled_from(ODD_LINES),
    reader=st.sampled_from([read_table, read_table, read_pairs]),
)
def test_the_fast_and_the_careful_text_reader_agree(
    sep, comma, digits, ending, margin, cells, line, reader
):
    times = np.random.default_rng(digits).uniform(0, 99, (420, 3))
    mark = "," if comma and sep != "," else "."
    grid = [[f"{t:.{digits}f}".replace(".", mark) for t in row] for row in times]
    grid = [
        [a, str(i % 2), b, "1", f'"{c}"' if margin == "quoted" else c]
        for i, (a, b, c) in enumerate(grid)
    ]
    for row, column, cell in cells:
        grid[row][column] = cell
    header = [*[""] * (margin == "row names"), *NAMES, "x"]
    grid = [
        [*[f"r{i}"] * (margin in ("row names", "R")), *row, *[""] * (margin == "trailing")]
        for i, row in enumerate(grid)
    ]
    lines = [*["Our trial", ""] * (margin == "title"), *map(sep.join, [header, *grid])]
    lines[410:410] = [] if line is None else [line.replace("@", sep)]
    content = ending.join(lines).encode()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regular, "_CHUNK_ROWS", 101)
        fast = outcome(content, reader)
        patch.setattr(regular, "read_body", lambda *_: None)
        assert_same(fast, outcome(content, reader))


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"quoting": 2}])
def test_a_regular_file_takes_the_fast_path(options, monkeypatch):
    table = pd.concat([base_table().assign(x=0.25, arm="a b")] * 150, ignore_index=True)
    monkeypatch.setattr(delimited, "arrange", pytest.fail)
    assert read_table(io.BytesIO(table.to_csv(**options).encode())).equals(table)


SHEET_CELLS = [
    None,
    " ",
    "NA",
    "007",
    " x ",
    True,
    1e20,
    -0.0,
    0.1,
    "#N/A",
    "#DIV/0!",
    datetime.datetime(2024, 1, 2),
    datetime.datetime(2024, 1, 2, 3, 4),
    datetime.time(3, 4),
    datetime.timedelta(hours=30),
]


@settings(max_examples=40)
@given(
    height=st.sampled_from([3, 410]),
    above=st.sampled_from([[], [["Our trial"], []]]),
    margin=st.integers(0, 1),
    cells=st.lists(
        st.tuples(st.sampled_from([0, -1]), st.integers(0, 4), st.sampled_from(SHEET_CELLS)),
        max_size=2,
    ),
    gap=st.booleans(),
    reader=st.sampled_from([read_table, read_pairs]),
)
def test_the_two_workbook_readers_agree(height, above, margin, cells, gap, reader):
    pytest.importorskip("python_calamine")
    grid = [[i / 4, i % 2, 2, 1, i] for i in range(height)]
    for row, column, cell in cells:
        grid[row][column] = cell
    grid[-1:-1] = [[]] * gap
    content = workbook(data=[*above, *([None] * margin + row for row in [[*NAMES, "x"], *grid])])
    fast = outcome(content, reader)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(calamine, "is_installed", lambda: False)
        assert_same(fast, outcome(content, reader))


@pytest.mark.parametrize("odd", ["7000", "007", "+7", "-0", "7.0", "7e0", "1" * 19])
def test_labels_keep_their_spelling_on_the_fast_path(odd):
    labels = [*map(str, range(300)), odd]
    rows = "".join(f"{label},{arm},{arm + 1},1\n" for label in labels for arm in (0, 1))
    roles = {"pair": "id", "arm": "arm", "treated": 1, "time": "t", "event": "d"}
    assert read_pairs(io.BytesIO(f"id,arm,t,d\n{rows}".encode()), **roles).index.tolist() == labels
