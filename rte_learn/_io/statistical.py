"""Read Stata, SPSS and SAS files, with each column's type, labels and format."""

import codecs
import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.extras import require
from rte_learn._base.vocabulary import option
from rte_learn._io import source
from rte_learn._io.formats import by_format
from rte_learn._io.frames import UNITS, VALUE_LABELS
from rte_learn._io.rows import Request

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_STARTS = {
    "sav": (b"$FL2", b"$FL3"),
    "sas7bdat": (_SAS,),
    "xport": (b"HEADER RECORD*******LIB",),
    # Before release 13, Stata starts with its format's number, a byte order and a 1.
    "dta": (b"<stata_dta>", *(bytes([n, order, 1]) for n in range(104, 116) for order in (1, 2))),
}
_NAMES = {"sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS transport", "dta": "Stata"}
_RECORD = 80  # bytes in each of a transport file's records
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)  HEADER RECORD")


def recognizes(content: bytes) -> bool:
    """Tell the formats by their first bytes."""
    return any(map(content.startswith, _STARTS.values()))


def read(content: bytes, request: Request) -> pd.DataFrame:
    """Return the table, with the format's own missing values as missing."""
    kind = next(kind for kind, starts in _STARTS.items() if content.startswith(starts))
    if kind == "xport":
        content = _one_data_set(content, request.sheet)
    else:
        request.refuse_sheet()
    encoding = _iconv_name(request.encoding)
    with source.blaming_the_file(f"{_NAMES[kind]} file"):
        try:
            frame, about = _within_limits(content, kind, encoding)
        except Exception as error:
            if isinstance(error, UnicodeError) or "encoding" in str(error):
                raise source.RefusalError(
                    f"The file's text is not valid {request.encoding or 'UTF-8'}. Name its "
                    f"encoding, as in {option('encoding', 'latin-1')}."
                ) from None
            raise
        units = {}
        for name, column in frame.items():
            if column.dtype.kind in "iuf" or column.isna().all():
                frame[name], unit = by_format(column, about.original_variable_types.get(name), kind)
                if unit:
                    units[name] = unit
            if about.readstat_variable_types.get(name) == "float" and frame[name].dtype == float:
                frame[name] = column.astype(np.float32)
    frame.attrs.update({VALUE_LABELS: about.variable_value_labels, UNITS: units})
    return frame


def _iconv_name(encoding: str | None) -> str | None:
    """Return the library's name for one of Python's encodings. Other names are its own."""
    try:
        name = codecs.lookup(encoding).name if encoding else None
    except LookupError:
        return encoding
    renamed = {"mac-roman": "macintosh", "utf-8-sig": "utf-8"}
    return name and renamed.get(name, name.replace("iso8859", "iso-8859").replace("euc_", "euc-"))


def _one_data_set(content: bytes, sheet: str | int | None) -> bytes:
    """Return a transport file with just one data set: the library would read past its end."""
    if len(content) % _RECORD:  # it records no count of rows, so nothing else tells
        raise ValueError("The SAS transport file is cut short. Copy it again.")
    found = [each for each in _MEMBER.finditer(content) if each.start() % _RECORD == 0]
    if len(found) < 2 and sheet is None:
        return content
    starts = [each.start() for each in found]
    names = []
    for each in found:
        name_start = each.start() + 2 * _RECORD + 8
        name_size = 8 if each[1] == b"ER" else 32  # in version 5, and in version 8
        name = content[name_start : name_start + name_size]
        names.append(name.decode("latin-1").strip())
    chosen = [i for i, name in enumerate(names) if sheet == i or str(sheet).upper() == name.upper()]
    if sheet is None or not chosen:
        raise ValueError(
            f"The file holds the data sets {listing(names, 20)}. Choose one with {option('sheet')}."
        )
    ends = [*starts[1:], len(content)]
    header = content[: starts[0]]
    return header + content[starts[chosen[0]] : ends[chosen[0]]]


def _within_limits(content: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    library = require("pyreadstat", "readstat", f"Reading {_NAMES[kind]} files")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(content)
        load = partial(getattr(library, f"read_{kind}"), str(path), encoding=encoding)
        about = load(metadataonly=True)[1]
        width = max(about.number_columns, 1)
        height = max(about.number_rows or 0, 0)
        row_bytes = max(sum(about.variable_storage_width.values()), 1)
        source.check_cells("The file", height * width)
        source.check_size("The unpacked file", height * row_bytes)
        # A file that records no count of rows is read to one row past the limits.
        most = 0 if height else min(source.MAX_CELLS // width, source.MAX_BYTES // row_bytes) + 1
        frame, about = load(row_limit=most, disable_datetime_conversion=True)
    source.check_cells("The file", frame.size)
    source.check_size("The unpacked file", len(frame) * row_bytes)
    return frame, about
