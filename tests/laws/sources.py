"""Write the same rows in each format, and hold them in each kind of frame."""

import io

import pandas as pd
import pytest

SOURCES = {}
STRICT_ABOUT_NAMES = {"stata", "stata_with_labels", "spss", "sas_transport"}


def source(needs=None, holds_durations=False):
    """Enter a function from a table and a folder to something that the readers take."""

    def enter(write):
        def convert(study, folder):
            if needs is not None:
                pytest.importorskip(needs)
            study = study if holds_durations else study.in_days()
            return study, write(study.table.copy(), folder)

        SOURCES[write.__name__] = convert
        return write

    return enter


def _text_columns(table):
    return list(table.select_dtypes(exclude=["number", "datetime", "timedelta"]))


def _one_type(table, blank=None):
    """Make each column one type, as a typed format must: a word among numbers makes all text."""
    for name in _text_columns(table):
        cells = [blank if pd.isna(cell) else str(cell) for cell in table[name]]
        table[name] = pd.Series(cells, table.index, object)
    return table


def _with_categories(table):
    """Declare the words to be categories. Dates and numbers that are held as text stay text."""
    for name in _text_columns(table):
        if all(str(cell)[0].isalpha() for cell in table[name].dropna()):
            table[name] = table[name].astype("category")
    return table


def _with_days(table):
    for name in table.select_dtypes("datetime"):
        table[name] = [None if pd.isna(moment) else moment.date() for moment in table[name]]
    return table


def _through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)), **options)


@source()
def csv(table, folder):
    table.to_csv(folder / "study.csv", index=False)
    return folder / "study.csv"


@source("pyreadstat")
def stata(table, folder):
    dates = dict.fromkeys(table.select_dtypes("datetime"), "td")
    _one_type(table, "").to_stata(folder / "study.dta", write_index=False, convert_dates=dates)
    return folder / "study.dta"


@source()
def nullable_from_csv(table, folder):
    return _through_csv(table).convert_dtypes()


@source("pyarrow", holds_durations=True)
def parquet(table, folder):
    _one_type(table).to_parquet(folder / "study.parquet")
    return folder / "study.parquet"


@source("openpyxl")
def workbook(table, folder):
    table.to_excel(folder / "study.xlsx", index=False, engine="openpyxl")
    return folder / "study.xlsx"


@source(holds_durations=True)
def objects(table, folder):
    return table.astype(object)


@source("pyreadstat")
def spss(table, folder):
    import pyreadstat

    pyreadstat.write_sav(_with_days(_one_type(table, "")), str(folder / "study.sav"))
    return folder / "study.sav"


@source(holds_durations=True)
def strings_with_blanks(table, folder):
    return _one_type(table, "").astype(dict.fromkeys(_text_columns(table), "string"))


@source("pyarrow", holds_durations=True)
def arrow_backed(table, folder):
    import pyarrow

    return pyarrow.table(_with_days(_one_type(table))).to_pandas(types_mapper=pd.ArrowDtype)


@source("pyarrow", holds_durations=True)
def parquet_of_arrow_backed(table, folder):
    arrow_backed(table, folder).to_parquet(folder / "study.parquet")
    return folder / "study.parquet"


@source("pyarrow", holds_durations=True)
def polars(table, folder):
    return pytest.importorskip("polars").from_pandas(_one_type(table))


@source("pyreadstat")
def sas_transport(table, folder):
    import pyreadstat

    pyreadstat.write_xport(_with_days(_one_type(table, "")), str(folder / "study.xpt"))
    return folder / "study.xpt"


@source(holds_durations=True)
def categorical(table, folder):
    return _with_categories(table)


@source("pyreadstat")
def stata_with_labels(table, folder):
    dates = dict.fromkeys(table.select_dtypes("datetime"), "td")
    declared = _with_categories(table.copy()).select_dtypes("category")
    table = _one_type(table, "")
    # Value labels on the blocks would make their codes the labels, and so change a seed's draws.
    for name in declared.columns.drop("block", errors="ignore"):
        table[name] = declared[name]
    table.to_stata(folder / "study.dta", write_index=False, convert_dates=dates)
    return folder / "study.dta"


@source()
def all_text(table, folder):
    return _through_csv(table, dtype="string")


@source(holds_durations=True)
def nullable(table, folder):
    return table.convert_dtypes()
