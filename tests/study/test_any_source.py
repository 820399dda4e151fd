"""A covariate's cells get the same type from every source, by every way in."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rte_learn import BiasCorrectedTest, RelativeTreatmentEffect, pairs_from_long, read_pairs
from rte_learn._data.coding import terms_of
from rte_learn._data.members import members_of
from rte_learn.exceptions import DataWarning
from rte_learn.matching import PairMatcher, RiskSetMatcher, match_cohort
from tests.support import DATA, quiet

FAULTS = DATA / "faults"
COHORT = {"arm": "drug", "treated": 1, "time": "days", "event": "died"}
ROWS = pd.read_csv(FAULTS / "cohort.csv", dtype={"sex": object, "diagnosed": object})
DATES = pd.to_datetime(ROWS["diagnosed"], dayfirst=True)


def with_text_as(dtype):
    def convert(rows, folder):
        if "pyarrow" in dtype:
            pytest.importorskip("pyarrow")
        text = [name for name in rows if rows[name].dtype == object]
        return rows.astype(dict.fromkeys(text, dtype))

    return convert


def as_arrow(rows, folder):
    pytest.importorskip("pyarrow")
    return rows.convert_dtypes(dtype_backend="pyarrow")


def as_polars(rows, folder):
    return pytest.importorskip("polars").DataFrame(rows.to_dict("list"))


def as_csv(rows, folder):
    return io.BytesIO(rows.to_csv(index=False).encode())


def written_by_pandas(method, library):
    def write(rows, folder):
        pytest.importorskip(library)
        getattr(rows, method)(file := io.BytesIO(), index=False)
        return io.BytesIO(file.getvalue())

    return write


def written_by_readstat(kind):
    def write(rows, folder):
        getattr(pytest.importorskip("pyreadstat"), f"write_{kind}")(rows, str(folder / "rows"))
        return folder / "rows"

    return write


FRAMES = {
    "object": with_text_as("object"),
    "string": with_text_as("string"),
    "arrow string": with_text_as("string[pyarrow]"),
    "category": with_text_as("category"),
    "nullable": lambda rows, folder: rows.convert_dtypes(),
    "arrow": as_arrow,
    "polars": as_polars,
}
SOURCES = FRAMES | {
    "csv": as_csv,
    "xlsx": written_by_pandas("to_excel", "openpyxl"),
    "parquet": written_by_pandas("to_parquet", "pyarrow"),
    **{kind: written_by_readstat(kind) for kind in ("dta", "sav", "xport")},
}


@pytest.fixture(params=SOURCES)
def source(request, tmp_path):
    return lambda rows: SOURCES[request.param](rows, tmp_path)


@pytest.fixture(params=FRAMES)
def frame(request):
    return lambda rows: FRAMES[request.param](rows, None)


def text(values):
    return pd.Series([str(value) for value in values], dtype=object)


def with_cells(name, cells):
    column = text(ROWS[name])
    column[list(cells)] = list(cells.values())
    return ROWS.assign(**{name: column})


def matched(rows, on, dayfirst=None, **options):
    """Return the sets and the balance of a matching that depends on every tie."""
    matcher = PairMatcher(method="nearest", caliper=None, **options)
    matcher = match_cohort(rows, on=on, matcher=matcher, dayfirst=dayfirst, **COHORT)[1]
    return matcher.labels_.tolist(), matcher.balance_.round(9).to_dict()


def carried_terms(rows, name, **options):
    pairs = read_pairs(rows, pair="set", covariates=[name], **COHORT, **options)
    terms = terms_of(*members_of(pairs, name, "adjust"))
    return {term.key: np.nan_to_num(term.values, nan=-1).tolist() for term in terms}


def in_pairs(rows):
    return rows.assign(set=np.arange(len(rows)) // 2, drug=np.arange(len(rows)) % 2)


@quiet
def test_text_dates_are_dates(source):
    pairs = match_cohort(source(ROWS), on=["age", "diagnosed"], dayfirst=True, **COHORT)[0]
    assert len(pairs) == 37
    assert RelativeTreatmentEffect(900).fit(pairs).theta_ == approx(0.5270, abs=5e-5)


@quiet
def test_carried_text_dates_are_dates(source):
    expected = carried_terms(in_pairs(ROWS.assign(diagnosed=DATES)), "diagnosed")
    assert carried_terms(source(in_pairs(ROWS)), "diagnosed") == expected


@quiet
def test_dates_that_read_both_ways_ask_for_dayfirst_and_it_serves():
    dates = pd.Series(pd.to_datetime({"year": 2020, "month": ROWS["age"] % 12 + 1, "day": 3}))
    rows = in_pairs(ROWS.assign(diagnosed=text(dates.dt.strftime("%d/%m/%Y"))))
    with pytest.raises(ValueError, match="dayfirst=True"):
        carried_terms(rows, "diagnosed")
    expected = carried_terms(rows.assign(diagnosed=dates), "diagnosed")
    assert carried_terms(rows, "diagnosed", dayfirst=True) == expected


@pytest.mark.parametrize(("name", "word"), [("age", "<18"), ("diagnosed", "unknown")])
def test_a_word_among_numbers_or_dates_is_refused(source, name, word):
    rows = with_cells(name, {3: word})
    with pytest.raises(ValueError, match=f"'{word}'.*missing_value="):
        match_cohort(source(rows), on=[name, "sex"], **COHORT)
    with pytest.raises(ValueError, match=f"'{word}'"):
        carried_terms(source(in_pairs(rows)), name)


@quiet
def test_naming_that_word_as_unknown_serves():
    rows = with_cells("age", {3: "<18"})
    options = {"on": ["age", "sex"], "matcher": PairMatcher(missing="indicator"), **COHORT}
    found = match_cohort(rows, missing_value="<18", **options)[1]
    expected = match_cohort(ROWS.assign(age=ROWS["age"].mask(ROWS.index == 3)), **options)[1]
    assert found.labels_.tolist() == expected.labels_.tolist()


@quiet
def test_blank_text_is_missing(source):
    rows = with_cells("sex", {3: "", 8: " ", 9: ""})
    with pytest.raises(ValueError, match="'sex' has missing values"):
        match_cohort(source(rows), on=["age", "sex"], **COHORT)
    plain = ROWS.assign(sex=ROWS["sex"].mask(ROWS.index.isin([3, 8, 9])))
    on = ["age", "sex"]
    assert matched(source(rows), on, missing="indicator") == matched(plain, on, missing="indicator")
    assert carried_terms(source(in_pairs(rows)), "sex") == carried_terms(in_pairs(plain), "sex")


@quiet
@pytest.mark.parametrize("kind", [kind for kind in SOURCES if kind != "category"])
def test_numbers_held_as_text_are_numbers(kind, tmp_path):
    rows = with_cells("bmi", {3: "NA", 8: ".", 9: ""})
    plain = ROWS.assign(bmi=ROWS["bmi"].mask(ROWS.index.isin([3, 8, 9])))
    found = matched(SOURCES[kind](rows, tmp_path), ["bmi"], missing="indicator")
    assert found == matched(plain, ["bmi"], missing="indicator")
    found = carried_terms(SOURCES[kind](in_pairs(rows), tmp_path), "bmi")
    assert found == carried_terms(in_pairs(plain), "bmi")


@quiet
def test_yes_and_no_are_matched_as_a_flag(source):
    smokes = ROWS["days"] % 3 == 0
    rows = ROWS.assign(smokes=text(np.where(smokes, "yes", "no")))
    assert matched(source(rows), ["age", "smokes"]) == matched(
        ROWS.assign(smokes=smokes), ["age", "smokes"]
    )


@quiet
def test_a_matchers_own_fit_reads_as_match_cohort_does(frame):
    rows = with_cells("sex", {3: ""}).assign(smokes=text(np.where(ROWS["days"] % 3, "no", "yes")))
    on = ["age", "sex", "diagnosed", "smokes"]
    matcher = PairMatcher(method="nearest", caliper=None, missing="indicator")
    matcher.fit(frame(rows[on]), ROWS["drug"].to_numpy())
    expected = matched(as_csv(rows, None), on, missing="indicator")
    assert (matcher.labels_.tolist(), matcher.balance_.round(9).to_dict()) == expected
    with pytest.raises(ValueError, match="'<18'"):
        RiskSetMatcher().fit(
            frame(with_cells("age", {3: "<18"})[["age"]]), [5] * 120, end=[9] * 120
        )


@quiet
def test_a_declared_category_stays_one():
    stage = ROWS["age"] % 8
    with_a_word = text(stage).replace("7", "7+")
    for declared in (stage, text(stage), with_a_word):
        assert len(terms_of("stage", declared.astype("category"))) == 8
    polars = pytest.importorskip("polars")
    X = polars.DataFrame({"stage": polars.Series(list(text(stage)), dtype=polars.Categorical)})
    assert len(PairMatcher().fit(X, ROWS["drug"].to_numpy()).balance_) == 8


@quiet
def test_the_pair_table_keeps_a_frames_text():
    rows = ROWS.assign(site=text(f"0{n % 3}" for n in ROWS["age"]), smokes="no")
    matcher = PairMatcher(exact=["site", "smokes"])
    by_reader = match_cohort(rows, on=["age"], matcher=matcher, **COHORT)[0]
    matcher.fit(rows[["age", "site", "smokes"]], rows["drug"])
    for pairs in (by_reader, matcher.pair_table(rows["days"], rows["died"])):
        assert set(pairs["site"]) == {"00", "01", "02"}
        assert set(pairs["smokes"]) == {"no"}


@quiet
def test_the_shipped_stata_files():
    pytest.importorskip("pyreadstat")
    options = {"on": ["age", "sex", "bmi"], **COHORT}
    with pytest.raises(ValueError, match="not numbers \\('<18'\\)"):
        match_cohort(FAULTS / "word_among_numbers.dta", **options)
    with pytest.raises(ValueError, match="'sex' has missing values"):
        match_cohort(FAULTS / "blank_text.dta", **options)


@quiet
def test_arrow_dates_are_read():
    pytest.importorskip("pyarrow")
    path = FAULTS / "arrow_dates.parquet"
    rows = pd.read_parquet(path)
    roles = {"treated_at": "operated", "start": "entered", "end": "last_seen", "event": "died"}
    expected = match_cohort(as_csv(rows, None), on=["age", "entered"], **roles)[0].iloc[:, :4]
    for source in (path, rows):
        assert match_cohort(source, on=["age", "entered"], **roles)[0].iloc[:, :4].equals(expected)
    matcher = RiskSetMatcher().fit(
        rows[["age", "entered"]], rows["operated"], start=rows["entered"], end=rows["last_seen"]
    )
    assert matcher.pair_table(rows["died"]).iloc[:, :4].equals(expected)


def said(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(each.message) for each in caught if each.category is DataWarning]


def test_two_spellings_warn_once_and_name_both(source):
    rows = pd.read_csv(FAULTS / "two_spellings.csv", dtype={"sex": object})
    messages = said(lambda: match_cohort(source(rows), on=["age", "sex", "bmi"], **COHORT))
    assert sum("'MALE' and 'male'" in message for message in messages) == 1


@pytest.mark.parametrize("spelling", ["male ", " male"])
@pytest.mark.parametrize("kind", ["object", "category", "csv", "xlsx"])
def test_outer_spaces_warn_and_make_no_level(kind, spelling):
    rows = SOURCES[kind](with_cells("sex", {0: spelling}), None)
    found = []
    messages = said(lambda: found.append(matched(rows, ["age", "sex"])))
    assert any("only in outer spaces" in text and repr(spelling) in text for text in messages)
    with warnings.catch_warnings(action="ignore"):
        assert found == [matched(ROWS, ["age", "sex"])]


@pytest.mark.parametrize("spelling", ["male.", "\uff4dale"])
def test_a_final_point_or_a_wide_letter_is_a_spelling(spelling):
    rows = with_cells("sex", {0: spelling})
    assert f"'male' and {spelling!r}" in said(lambda: matched(rows, ["age", "sex"]))[0]


def test_spellings_warn_in_arms_and_in_a_pair_table():
    rows = in_pairs(with_cells("sex", {0: "Male"}))
    rows["arm"] = ["Usual", "drug"] + ["usual", "drug"] * 59
    roles = COHORT | {"pair": "set", "arm": "arm", "treated": "drug", "control": "usual"}
    for read in (read_pairs, pairs_from_long):
        messages = said(lambda read=read: read(rows, incomplete="drop", **roles))
        assert "'Usual' and 'usual'" in messages[0]
    pairs = pairs_from_long(rows, pair="set", covariates=["sex"], **COHORT)
    assert "'Male' and 'male'" in " ".join(said(lambda: BiasCorrectedTest(900).fit(pairs)))


def test_na_among_labels_warns_until_it_is_settled():
    rows = with_cells("sex", {3: "NA", 4: "NA"})
    options = {"on": ["age", "sex"], "matcher": PairMatcher(missing="indicator"), **COHORT}

    def warns(**settled):
        return "'NA' in 2" in " ".join(said(lambda: match_cohort(rows, **options, **settled)))

    assert warns()
    assert not warns(missing_value={"sex": "NA"})
    assert not warns(missing_value={"sex": []})


def test_a_column_of_dates_is_not_taken_for_labels_of_people():
    rows = in_pairs(ROWS[["days", "died"]]).assign(set=np.arange(120) // 4)
    onset = pd.Timestamp("2020-01-01") + pd.to_timedelta(2 * rows["set"] + rows["drug"], "D")
    for dates in (onset, text(onset.dt.date)):
        read_pairs(rows.assign(onset=dates), pair="set", matched_sets=True, **COHORT)


def test_two_spellings_warn_in_value_labels_too(tmp_path):
    pytest.importorskip("pyreadstat")
    sex = pd.Categorical(["male", "MALE", "female", "female"])
    rows = pd.DataFrame({"id": [1, 1, 2, 2], "arm": [1, 0] * 2, "t": [1, 2, 3, 4], "d": 1})
    rows.assign(sex=sex).to_stata(tmp_path / "rows.dta", write_index=False)
    roles = {"pair": "id", "arm": "arm", "treated": 1, "time": "t", "event": "d"}
    with pytest.warns(DataWarning, match="'MALE' and 'male'"):
        read_pairs(tmp_path / "rows.dta", covariates=["sex"], **roles)
