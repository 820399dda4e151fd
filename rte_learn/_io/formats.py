"""What a number means under a display format of Stata, SPSS or SAS. The format's family tells."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rte_learn._io.source import RefusalError

_STATA_PERIODS = {"w": "weeks", "m": "months", "q": "quarters", "h": "half-years", "y": "years"}
_DATE = "date"
_MOMENT = "moment"
_DURATION = "duration"
# For each program: the family's pattern, what it holds, and the seconds in one of its numbers.
_STATA = [(r"%-?t?d.*", _DATE, 86400), (r"%-?t[cC].*", _MOMENT, 0.001)]
_SPSS = [
    (r"([AEJS]?DATE|QYR|MOYR|WKYR)[\d.]*", _DATE, 1),
    (r"(DATETIME|YMDHMS)[\d.]*", _MOMENT, 1),
    (r"[DM]?TIME[\d.]*", _DURATION, 1),
]
_SAS = [
    (
        r"(DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM[A-Z]*|EURDFDT"
        r"|(E|B|IS)8601(D[TNZX]|LX))[\d.]*",
        _MOMENT,
        1,
    ),
    (
        r"(DATE|(DDMMYY|MMDDYY|YYMMDD|YYMM|MMYY|YYQR?)[BCDNPS]?|MONYY|YYMON|JULIAN|W(EEK|ORD)DAT[EX]"
        r"|NLDATE[A-Z]*|EURDF(DD|DE|MY|WDX|WKX)|(E|B|IS)8601DA)[\d.]*",
        _DATE,
        86400,
    ),
    (r"(TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(E|B|IS)8601TM)[\d.]*", _DURATION, 1),
]
_PROGRAMS: dict[str, tuple[Sequence[tuple[str, str, float]], str]] = {
    "dta": (_STATA, "1960-01-01"),
    "sav": (_SPSS, "1582-10-14"),
}
# Stata's %tC counts these. Each was added just before the month named.
_LEAP_SECONDS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 "
    "1983-07 1985-07 1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 "
    "2006-01 2009-01 2012-07 2015-07 2017-01"
)
_FIRST = np.datetime64("0001-01-01")
_LAST = np.datetime64("9999-12-31T23:59:59")


def by_format(column: pd.Series, shown_as: str | None, kind: str) -> tuple[pd.Series, str | None]:
    """Return a column as dates or durations if it holds those, and the unit of any periods."""
    text = (shown_as or "") if kind == "dta" else (shown_as or "").upper()
    period = re.match(r"%-?t([wmqhy])", text)
    if kind == "dta" and period:
        return column, _STATA_PERIODS[period[1]]
    families, epoch = _PROGRAMS.get(kind, (_SAS, "1960-01-01"))
    family = next((each for each in families if re.fullmatch(each[0], text)), None)
    if family is None:
        return column, None
    _, holds, seconds_in_one = family
    seconds = column.to_numpy(float) * seconds_in_one
    origin = np.datetime64(epoch, "us")
    if re.match("%-?tC", text):
        leaps = (np.array(_LEAP_SECONDS.split(), "M8[us]") - origin) / np.timedelta64(1, "s")
        seconds -= np.searchsorted(leaps + np.arange(1, len(leaps) + 1), seconds, "right")
    elapsed = np.round(np.clip(seconds, -1e12, 1e12) * 1e6).astype("m8[us]")
    if holds == _DURATION:
        return pd.Series(elapsed, column.index), None
    moments = origin + elapsed
    if ((moments < _FIRST) | (moments > _LAST)).any():
        raise RefusalError(
            f"Column {column.name!r} has the format {shown_as}, but holds numbers that are no "
            "such dates. Correct the format."
        )
    values = moments.astype("M8[D]").astype(object) if holds == _DATE else moments
    return pd.Series(values, column.index), None
