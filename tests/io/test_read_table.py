import csv
import io
import re
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rte_learn import read_table
from rte_learn.exceptions import DataWarning
from tests.support import NAMES, quiet, workbook

HEADER = "time1,event1,time2,event2\n"
ROWS = [[2.5, 1, 1, 1], [4, 0, 3.25, 1]]


def read(content, **options):
    return read_table(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )


LABELS = ["007", "7", "1.10", "NA", "None", "Zoë", 'a "b"', "x, y; z", "two\nlines"]
TITLES = [[], ["Our trial"], ["Trial 7", " site B", " 2024"], list("abcdefgh")]


@quiet
@given(
    rows=st.lists(
        st.tuples(
            st.sampled_from(LABELS), st.integers(0, 10**6), st.booleans(), st.integers(0, 99)
        ),
        min_size=1,
        max_size=6,
    ),
    names=st.sampled_from([["id", "months", "dead", "age"], ["pair id", "t (d)", "état", "x2"]]),
    sep=st.sampled_from(",;\t|"),
    mark=st.sampled_from(".,"),
    words=st.sampled_from([("0", "1"), ("FALSE", "TRUE"), ("no", "Yes")]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    title=st.sampled_from(TITLES),
    margin=st.sampled_from(["none", "empty", "row names", "R"]),
    gaps=st.booleans(),
)
def test_random_tables_in_random_dialects_read_back(
    rows, names, sep, mark, words, encoding, ending, quoting, title, margin, gaps
):
    def line(cells):
        text = io.StringIO()
        csv.writer(text, delimiter=sep, quoting=quoting).writerow(cells)
        return text.getvalue().removesuffix("\r\n") + ending

    text = line(title) + line(([""] if margin in ("empty", "row names") else []) + names)
    for i, (label, hundredths, flag, age) in enumerate(rows, 1):
        left = {"none": [], "empty": [""]}.get(margin, [i])
        text += line([*left, label, f"{hundredths / 100:.2f}".replace(".", mark), words[flag], age])
        text += line([""] * 4) * gaps
    table = read(text.encode(encoding), text_columns=names[:1])
    assert list(table) == names
    assert table.to_numpy().tolist() == [[a, b / 100, c, d] for a, b, c, d in rows]


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "2.5,1,1,1,\n4,0,3.25,1,\n",
        'time1 , event1,time2,event2,,\n 2.5 ,1,1,1\n\n4\xa0,0, "3.25",1',
        "sep=;\r\ntime1;event1;time2;event2\r\n2,5;1;1;1\r\n4;0;3,25;1\r\n\x1a",
        '"time1" "event1" "time2" "event2"\n"1" 2.5 1 1 1\n"2" 4 0 3.25 1\n',
        "Trial,of,both,eyes\nExported,2024-01-31,,\n" + HEADER + "25e-1,1,1,1\n4,0,3.25,1\n",
        "time1,event1,,time2,event2\n2.5,1,,1,1\n4,0,,3.25,1\n",
    ],
)
def test_ways_to_write_one_table(text):
    pd.testing.assert_frame_equal(read(text), pd.DataFrame(ROWS, columns=NAMES))


def test_row_names_become_the_index():
    assert list(read("a,b\nAnn,1,2\nBo,3,4\n").index) == ["Ann", "Bo"]


def test_a_code_page_is_named():
    with pytest.warns(DataWarning, match="cp1252.*encoding="):
        assert read("a,b\nKöln,1\n".encode("cp1252"))["a"][0] == "Köln"
    assert read("a,b\nŁódź,1\n".encode("cp1250"), encoding="cp1250")["a"][0] == "Łódź"


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a,b\n1.234,1\n", {}, 1.234),
        ("a;b\n1.234;1\n", {"decimal": ","}, 1234),
        ("a;b\n1,234;1\n", {"decimal": ","}, 1.234),
        ("a;b\n1,234;2,5\n", {}, 1.234),
        ("a;b\n1.234;1\n2,5;1\n", {}, 1234),
        ("a;b\n1.234,5;1\n", {}, 1234.5),
        ("a;b\n1\u202f234,5;1\n", {}, 1234.5),
        ('a,b\n"1,234.5",1\n', {}, 1234.5),
        ("a\tb\n0.234\t1\n", {}, 0.234),
    ],
)
def test_decimal_and_thousands_marks(text, options, expected):
    assert read(text, **options)["a"][0] == expected


def test_a_thousands_mark_inferred_from_another_column_warns():
    with pytest.warns(DataWarning, match="thousands mark.*column 'b'"):
        assert read("a;b\n1.234;2,5\n")["a"][0] == 1234


def test_missing_values_and_long_identifiers():
    table = read("t,arm,flag,id\nNA,NA,yes,90071992547409921\n2,None,,90071992547409922\n")
    assert np.isnan(table["t"][0])
    assert table["arm"].tolist() == ["NA", "None"]
    assert table["flag"].isna().tolist() == [False, True]
    assert table["id"].nunique() == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows of data"),
        ("2,1,1,1\n4,1,3,1\n", "no header: line 1"),
        ("2,1,1,1\n" + HEADER + "4,1,3,1\n", "data on line 1, above the header"),
        ("2,1,1,1\n" + HEADER, "no rows of data"),
        (HEADER + "2,1,1\n4,1,3,1\n", "line 2 has too few cells"),
        (HEADER + "2,1,1,1\n\n4,5,1,3,1\n", "line 4 has too many cells"),
        (HEADER + "2,5,1,1,1\n2,5,1,3,1\n", "line 2 has too many cells"),
        (HEADER + HEADER + "2,1,1,1\n", "line 1 is repeated on line 2"),
        ("a,b\na,b\n2,1\n", "line 1 is repeated on line 2"),
        (HEADER + "2,1,1,1\n" + HEADER + "2,1,1,1\n", "repeated on line 3"),
        ("t,d,t\n1,1,1\n", "more than one column named 't'"),
        (HEADER + "2,1,1,1\n12+,1,1,1\n", r"'time1'.*'12\+'.*line 3"),
        (HEADER + "2,1,1,1\n2\x005,1,1,1\n", "'time1'.*not numbers.*line 3"),
        (HEADER + "2,1,>60,1\n", "'time2'.*'>60'.*line 2"),
        (HEADER + '2.5,1,1,1\n"2,5",1,1,1\n', "decimal mark.*line 3"),
        ("a;b\n1.234;1\n", "thousands mark.*line 2.*decimal="),
        ('a,b\n"1,234",1\n', "thousands mark.*line 2.*decimal="),
        ('a,b\n1,"x\n2,y\n', "line 2 cannot be split"),
        ('a,b,c\n1,1,"\n2,2,"\n3,3,z\n', "quote opens on line 2"),
        (b"\xd0\xcf\x11\xe0 old", r"\.xls"),
        (b"PK\x03\x04 broken", "workbook|excel"),
        (b"\x00\x00\x00\x01\x02", "not plain text"),
    ],
)
def test_faults_are_named(content, message):
    with pytest.raises((ValueError, ImportError), match=message):
        read(content)


def test_a_workbook_with_a_title_margins_and_notes():
    rows = [
        ["Our trial"],
        [],
        [None, *NAMES],
        [None, 1.234, True, "1", 1],
        [None, 4, False, 3.25, 1],
    ]
    table = read(workbook(notes=[["Read me"], ["by", "us"]], data=rows, blank=[]))
    assert table.to_numpy().tolist() == [[1.234, 1, 1, 1], ROWS[1]]


def test_several_sheets_of_data_need_a_choice():
    content = workbook(one=[NAMES, ROWS[0]], two=[NAMES, ROWS[1]])
    with pytest.raises(ValueError, match="several sheets of data: 'one', 'two'"):
        read(content)
    with pytest.raises(ValueError, match="no sheet 'three'"):
        read(content, sheet="three")
    assert read(content, sheet="two")["time1"][0] == read(content, sheet=1)["time1"][0] == 4


def rewritten(content, pattern, replacement):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(packed, "w", 8) as new:
        for name in old.namelist():
            new.writestr(name, re.sub(pattern, replacement, old.read(name)))
    return packed.getvalue()


def test_formulas_need_their_saved_results():
    content = workbook(data=[NAMES, ROWS[0], ["=1+0"] * 4])
    with pytest.raises(ValueError, match="formula with no saved result.*line 3"):
        read(content)
    saved = rewritten(content, rb"</f><v ?/>|</f><v></v>", b"</f><v>1</v>")
    assert read(saved).to_numpy().tolist() == [ROWS[0], [1, 1, 1, 1]]


def test_a_wrong_recorded_size_drops_no_row():
    assert len(read(rewritten(workbook(data=[NAMES, *ROWS]), b"A1:D3", b"A1:D2"))) == 2


def test_a_damaged_workbook_gets_one_line_with_the_cause():
    content = rewritten(workbook(data=[NAMES, *ROWS]), b'state="visible"', b'state="odd"')
    with pytest.raises(ValueError, match=r"not a readable \.xlsx.*must be one of") as caught:
        read(content)
    assert "\n" not in str(caught.value)


def test_limits(tmp_path, monkeypatch):
    monkeypatch.setattr("rte_learn._io.source.MAX_BYTES", 50_000)
    (tmp_path / "large.csv").write_bytes(b"1" * 50_001)
    with pytest.raises(ValueError, match="The file is larger than the limit"):
        read_table(tmp_path / "large.csv")
    with pytest.raises(ValueError, match="The input is larger than the limit"):
        read("1" * 50_001)
    content = workbook(data=[NAMES, *ROWS])
    with pytest.raises(ValueError, match="unpacked workbook is larger"):
        read(rewritten(content, b"<sheetData>", b"<sheetData>" + b" " * 50_000))
    monkeypatch.setattr("rte_learn._io.source.MAX_CELLS", 10)
    with pytest.raises(ValueError, match="limit of 10 cells"):
        read(content)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"rte-learn\[excel\]"):
        read(b"PK\x03\x04")
