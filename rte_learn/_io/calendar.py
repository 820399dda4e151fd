"""Read dates as people and programs write them."""

import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from datetime import date, datetime, time
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing, without_arrow
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._io.cells import Cells, is_missing
from rte_learn.exceptions import DataWarning

_DAY = "day first"
_MONTH = "month first"
_YEAR = "year first"
_CERTAIN = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d %b %y")
_BY_ORDER = {_DAY: ("%d %m %Y", "%d %m %y"), _MONTH: ("%m %d %Y", "%m %d %y"), _YEAR: ("%y %m %d",)}
_CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p")
# SAS joins the clock to the date with a colon.
_DAY_AND_CLOCK = re.compile(
    r"(.{6,30}?)(?:(?:[T, ]+|(?<=[A-Za-z]\d\d):|(?<=[A-Za-z]\d{4}):)(\d\d?:\d\d.*))?"
)
_PARTS = re.compile(r"\d+|[^\d\s,./-]+")
_TYPED_ORDER = re.compile(r"\d\d?[\s./-]+\d\d?[\s./-]")
_EPOCH = datetime(1970, 1, 1)
SECONDS_A_DAY = 86400.0


def _first_fit(text: str, formats: tuple[str, ...]) -> datetime | None:
    for pattern in formats:
        with suppress(ValueError):
            return datetime.strptime(text, pattern)
    return None


@lru_cache(1 << 17)
def _day(text: str, order: str) -> date | None:
    formats = _BY_ORDER[order] if _TYPED_ORDER.match(text) else _CERTAIN
    found = _first_fit(" ".join(_PARTS.findall(text)), formats)
    return found.date() if found else None


@lru_cache(1 << 17)
def _clock(text: str) -> time | None:
    with suppress(ValueError):
        return time.fromisoformat(text)
    found = _first_fit(text, _CLOCKS)
    return found.time() if found else None


def _moment(cell: object, order: str) -> datetime | None:
    """Read one cell, taking a date such as 01/02/2024 in the given order."""
    text = str(cell)
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    match = _DAY_AND_CLOCK.fullmatch(text)
    if match is None:
        return None
    day = _day(match[1], order)
    clock = _clock(match[2] or "00:00")
    return None if day is None or clock is None else datetime.combine(day, clock)


def readings_of(cell: object) -> set[datetime]:
    """Return every moment that a cell could be."""
    moments = (_moment(cell, order) for order in _BY_ORDER)
    return {moment for moment in moments if moment is not None}


class Dates(NamedTuple):
    """One column, in seconds from 1970. A missing date is NaN."""

    local: Array  # as the clock on the wall showed it
    offset: Array  # of its zone; NaN without one

    @classmethod
    def of_typed(cls, column: pd.Series) -> "Dates":
        """Take a column whose dtype is one of dates."""

        def seconds(naive: pd.Series) -> Array:
            values = naive.to_numpy("M8[us]", na_value=np.datetime64("NaT"))
            return np.asarray((values - np.datetime64(0, "us")) / np.timedelta64(1, "s"))

        column = without_arrow(column)
        if column.dt.tz is None:
            return cls(seconds(column), np.full(len(column), np.nan))
        local = seconds(column.dt.tz_localize(None))
        return cls(local, local - seconds(column.dt.tz_convert(None)))

    @classmethod
    def of(cls, column: Cells, order: str) -> "Dates | None":
        """Read cells, or return None if some date does not fit the order."""
        local, offset = np.full((2, len(column.distinct)), np.nan)
        for place, cell in enumerate(column.distinct):
            if is_missing(cell):
                continue
            moment = _moment(cell, order)
            if moment is None:
                return None
            local[place] = (moment.replace(tzinfo=None) - _EPOCH).total_seconds()
            ahead = moment.utcoffset()
            if ahead is not None:
                offset[place] = ahead.total_seconds()
        return cls(local[column.codes], offset[column.codes])

    @property
    def days(self) -> Array:
        """The dates in days from 1970."""
        return self.local / SECONDS_A_DAY

    def to_numpy(self) -> Array:
        """Return the dates as the clock on the wall showed them."""
        return np.asarray(np.round(self.local * 1e6).astype("M8[us]"))

    @property
    def whole_days(self) -> bool:
        """Whether it has dates, but no time of day."""
        known = self.local[~np.isnan(self.local)]
        return bool(len(known)) and not (known % SECONDS_A_DAY).any()


def on_one_clock(columns: Mapping[Hashable, Dates], *, by_day: bool = True) -> list[Array]:
    """Return the columns in seconds: of calendar days, if any has no time of day."""
    dates = list(columns.values())
    if by_day and any(each.whole_days for each in dates):
        return [np.floor(each.local / SECONDS_A_DAY) * SECONDS_A_DAY for each in dates]
    zoned = np.concatenate([~np.isnan(each.offset[~np.isnan(each.local)]) for each in dates])
    if zoned.any() and not zoned.all():
        raise ValueError(
            f"In {listing(columns)}, some dates have a time zone and others have none. Give one "
            "to all of them, or to none."
        )
    return [each.local - np.nan_to_num(each.offset) for each in dates]


def read_dates(columns: list[Cells], dayfirst: bool | None) -> tuple[list[Dates], str]:
    """Return columns whose dates have one order, and a note on that order if it was found out."""
    texts = {str(cell) for column in columns for cell in column.distinct}
    # True for a date such as 01/02/2024, whose order is a matter of custom.
    styles = {bool(_TYPED_ORDER.match(text)) for text in texts if not is_missing(text)}
    has_an_order = True in styles
    orders = [_DAY if dayfirst else _MONTH]
    if dayfirst is None and has_an_order:
        orders = list(_BY_ORDER)
    readings = {}
    for order in orders:
        attempts = [Dates.of(column, order) for column in columns]
        dates = [found for found in attempts if found is not None]
        if len(dates) == len(columns):
            readings[order] = dates
    if not readings:
        refuse_odd_dates(columns, dayfirst)
    (order, dates), *others = readings.items()

    def gaps(reading: list[Dates]) -> Array:
        """Return what the order must not change: the times from the first column."""
        seconds = np.array([each.local for each in reading])
        return np.asarray(seconds - seconds[0]) if len(seconds) > 1 else seconds

    if any(not np.array_equal(gaps(dates), gaps(other), equal_nan=True) for _, other in others):
        for column in columns:
            column.refuse(
                lambda cell: len({_moment(cell, o) for o in readings}) > 1,
                f"dates that can be read {' or '.join(readings)}",
                "Give the reader dayfirst=True (--dayfirst) if the day comes before the month, or "
                "dayfirst=False (--no-dayfirst) if not. Or write the dates as 2024-01-31.",
            )
    if len(styles) > 1:
        warn(
            f"The dates in {listing(column.name for column in columns)} mix styles of date. A "
            "spreadsheet that converts only some dates may have swapped their day and month: "
            "check them.",
            DataWarning,
        )
    return dates, f", with dates read {order}" if has_an_order and not others else ""


def has_short_year(cell: object) -> bool:
    """Tell whether a date is written without its century."""
    return any(str(moment.year) not in str(cell) for moment in readings_of(cell))


def refuse_odd_dates(columns: list[Cells], dayfirst: bool | None, *, gaps: bool = True) -> None:
    """Raise for cells that are no dates, in any order or in the usual one."""
    if gaps:
        fault = "values that are not dates"
        advice = f"name a word for unknown or never in {option('missing_value')}."
    else:
        fault = "values that are empty or are not dates"
        advice = (
            "give a censored subject the last date seen. If another column has that, name both, "
            f"as in {option('end', 'died_on,last_seen')}."
        )
    for column in columns:
        column.refuse(
            lambda cell: not readings_of(cell) and not (gaps and is_missing(cell)),
            fault,
            f"Write each as 2024-01-31, and {advice}",
        )
    orders = list(_BY_ORDER) if dayfirst is None else [_DAY if dayfirst else _MONTH]
    cells = [cell for column in columns for cell in column.distinct]
    usual = min(orders, key=lambda order: sum(not _moment(cell, order) for cell in cells))
    for column in columns:
        column.refuse(
            lambda cell: _moment(cell, usual) is None and not is_missing(cell),
            f"dates that cannot be read {usual}",
            "Write all the dates in one order, and name it with dayfirst= (--dayfirst).",
        )
