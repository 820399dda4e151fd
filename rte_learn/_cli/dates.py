"""Turn two columns of dates into durations."""

import re
from contextlib import suppress
from datetime import date, datetime, time
from functools import lru_cache

import numpy as np

from rte_learn._data.files.cells import Cells
from rte_learn._typing import Array
from rte_learn._warn import warn
from rte_learn.exceptions import DataWarning

DAYS_IN = {"seconds": 1 / 86400, "minutes": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7,
           "months": 365.25 / 12, "years": 365.25}  # fmt: skip
_DAY, _MONTH, _YEAR = "day first", "month first", "year first"
_CERTAIN = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%d %b %y")
_BY_ORDER = {_DAY: ("%d %m %Y", "%d %m %y"), _MONTH: ("%m %d %Y", "%m %d %y"), _YEAR: ("%y %m %d",)}
_CLOCKS = ("%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S %p")
_DAY_AND_CLOCK = re.compile(r"(.{6,30}?)(?:[T, ]+(\d\d?:\d\d.*))?")
_PARTS = re.compile(r"\d+|[^\d\s,./-]+")
_TYPED_ORDER = re.compile(r"\d\d?[\s./-]+\d\d?[\s./-]")
_EPOCH = datetime(1970, 1, 1)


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
    day, clock = _day(match[1], order), _clock(match[2] or "00:00")
    return None if day is None or clock is None else datetime.combine(day, clock)


def _days_between(start: Cells, end: Cells, order: str) -> Array | None:
    """Return end − start, or None if some date does not fit the order."""
    seconds, zoned = [], set()
    for column in (start, end):
        values = []
        for cell in column.distinct:
            if (moment := _moment(cell, order)) is None:
                return None
            zoned.add(moment.tzinfo is not None)
            values.append(
                moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()
            )
        seconds.append(column.spread(values, float))
    if len(zoned) > 1:
        raise ValueError(
            f"In columns {start.name!r} and {end.name!r}, some dates have a time zone and others "
            "have none. Give one to all of them, or to none."
        )
    return np.asarray((seconds[1] - seconds[0]) / 86400)


def durations(start: Cells, end: Cells, unit: str, dayfirst: bool | None) -> tuple[Array, str]:
    """Return end − start in ``unit``, and a note on how the dates were read."""
    typed = {bool(_TYPED_ORDER.match(str(cell))) for c in (start, end) for cell in c.distinct}
    orders = [_DAY if dayfirst else _MONTH]
    if dayfirst is None and True in typed:
        orders = list(_BY_ORDER)
    readings = {o: days for o in orders if (days := _days_between(start, end, o)) is not None}
    if not readings:
        _refuse_odd_dates([start, end], orders)
    (order, days), *others = readings.items()
    if any(not np.array_equal(days, other) for _, other in others):
        for column in (start, end):
            column.refuse(
                lambda cell: len({_moment(cell, o) for o in readings}) > 1,
                f"dates that can be read {' or '.join(readings)}",
                "Give --dayfirst if the day comes before the month, or --no-dayfirst if the month "
                "comes first. Or write the dates as 2024-01-31.",
            )
    if len(typed) > 1:
        warn(
            f"Columns {start.name!r} and {end.name!r} mix styles of date. A spreadsheet that "
            "converts only some dates may have swapped their day and month: check them.",
            DataWarning,
        )
    how = f", with dates read {order}" if True in typed and not others else ""
    return days / DAYS_IN[unit], f"Times are {end.name!r} less {start.name!r} in {unit}{how}."


def _refuse_odd_dates(columns: list[Cells], orders: list[str]) -> None:
    for column in columns:
        column.refuse(
            lambda cell: not any(_moment(cell, order) for order in _BY_ORDER),
            "values that are empty or are not dates",
            "Write each as 2024-01-31. For a censored subject, give the last date seen.",
        )
    usual = min(orders, key=lambda o: sum(not _moment(x, o) for c in columns for x in c.distinct))
    for column in columns:
        column.refuse(
            lambda cell: _moment(cell, usual) is None,
            f"dates that cannot be read {usual}",
            "Write all the dates in one order, and name it with --dayfirst or --no-dayfirst.",
        )
