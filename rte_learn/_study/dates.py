"""Read the columns at which follow-up starts and ends, as dates or as numbers."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import DAYS_IN, option
from rte_learn._base.warn import warn
from rte_learn._data.codes import warn_of_date_codes, warn_of_zero_for_never
from rte_learn._io.calendar import (
    SECONDS_A_DAY,
    Dates,
    has_short_year,
    on_one_clock,
    read_dates,
    readings_of,
    refuse_odd_dates,
)
from rte_learn._io.cells import Cell, is_missing, numbers_of
from rte_learn._study.layout import Layout
from rte_learn._study.table import Table
from rte_learn.exceptions import DataWarning

_LOOKED_AT = 2000  # distinct cells that show whether a column holds dates
_HALF_A_CENTURY = 50 * 365 * SECONDS_A_DAY
_SERIAL_DATE = 10_000  # days from a program's epoch to any study's date are more than this


@dataclass(frozen=True, eq=False)
class Span:
    """Starts and ends on one numeric scale: seconds for dates."""

    start: Array
    end: Array
    note: str
    unit: str | None = None  # of the times, where the columns hold dates or counts of periods
    middle: Array | None = None  # a third column on the same clock

    @property
    def dated(self) -> bool:
        """Whether the columns held dates."""
        return self.unit is not None

    def between(self, start: Array, end: Array) -> Array:
        """Return end − start as times."""
        if self.unit is not None:
            return np.asarray((end - start) / SECONDS_A_DAY / DAYS_IN[self.unit])
        return _rounded_difference(end, start, self.start, self.end)

    def lengths(self) -> Array:
        """Return each row's time from its start to its end."""
        return self.between(self.start, self.end)


def difference(values: Array, origin: Array) -> Array:
    """Subtract, without the rounding error that would keep equal differences apart."""
    return _rounded_difference(values, origin, origin, origin)


def _rounded_difference(values: Array, origin: Array, starts: Array, ends: Array) -> Array:
    """Subtract, and keep only the digits that numbers as large as a clock's can hold."""
    largest = np.nanmax(np.abs([starts, ends]), initial=1e-290)
    if not starts.any() or not np.isfinite(largest):
        return np.asarray(values - origin)
    n_digits = 6 if starts.dtype == np.float32 else 13
    n_decimals = n_digits - int(np.log10(largest) + 1)
    return np.asarray(np.round(values.astype(float) - origin, n_decimals))


def _check_unit(unit: str) -> str:
    if unit not in DAYS_IN:
        raise ValueError(
            f"For dates and durations, {option('unit')} must be one of {', '.join(DAYS_IN)}; got "
            f"{unit!r}."
        )
    return unit


def in_unit(times: Any, unit: str | None) -> Any:
    """Return durations as numbers of ``unit``, if one is given. Numbers stay as they are."""
    if unit is None or pd.api.types.infer_dtype(times) not in ("timedelta", "timedelta64"):
        return times
    return np.asarray(pd.to_timedelta(times) / pd.Timedelta(days=1)) / DAYS_IN[_check_unit(unit)]


def holds_dates(table: Table, *names: Hashable) -> bool:
    """Tell columns of dates from columns of numbers, by most of their cells."""
    if any(table.series(name).dtype.kind == "M" for name in names):
        return True
    cells = [cell for name in names for cell in table.cells(name).distinct[:_LOOKED_AT]]
    known = [cell for cell in cells if not is_missing(cell)]

    def is_number(cell: Cell) -> bool:
        is_packed_date = len(str(cell)) == 8 and readings_of(cell)  # as in 20240131
        return bool(numbers_of(cell)) and not is_packed_date

    return sum(map(is_number, known)) <= len(known) / 2


def read_times(table: Table, names: list[Hashable], unit: str | None) -> list[Any]:
    """Return columns of times, converted to ``unit`` only where they have a unit of their own."""
    found = []
    for name, times in zip(names, table.measurements(names), strict=True):
        own = table.units.get(name)
        if own is None:
            found.append(in_unit(times, unit))
        else:
            table.log.unit = _check_unit(unit or table.log.unit or own)
            found.append(times * (DAYS_IN[own] / DAYS_IN[table.log.unit]))
    return found


def read_span(
    table: Table, start: Hashable, end: Hashable, layout: Layout, *, middle: Hashable = None
) -> Span:
    """Read columns that share a clock. Only the layout's own start and end must be complete."""
    second_end = layout.second_end if end == layout.end else None
    names = [name for name in (start, end, second_end, middle) if name is not None]
    times, unit, how = _on_one_scale(table, names, layout)
    by_name = dict(zip(names, times, strict=True))

    ends = by_name[end]
    note = f"Times are {end!r} less {start!r}"
    if second_end is not None:
        ends = _first_filled(table, layout, ends, by_name[second_end])
        note = f"Times are {end!r}, or {second_end!r} where that is empty, less {start!r}"
    note += "." if unit is None else f" in {unit}{how}."
    return Span(by_name[start], ends, note, unit, by_name.get(middle))


def _on_one_scale(
    table: Table, names: list[Hashable], layout: Layout
) -> tuple[list[Array], str | None, str]:
    """Return plain numbers, or seconds with the unit for their differences and a note."""
    usual_unit = "days"
    is_duration = [table.series(name).dtype.kind == "m" for name in names]
    others = [name for name, fits in zip(names, is_duration, strict=True) if not fits]
    if is_duration[0] and all(table.is_empty(name).all() for name in others):
        seconds = [_duration_seconds(table, name) for name in names]
        how = ""
    elif holds_dates(table, *names):
        seconds, how = _seconds(table, names, layout)
    else:
        numbers = table.measurements(names)
        for name, values in zip(names, numbers, strict=True):
            if name in _complete_columns(layout):
                table.column(name, values).finite()
        periods = _periods(table, names, numbers, layout)
        if periods is None:
            return numbers, None, ""
        counts, usual_unit, how = periods
        seconds = [values * (DAYS_IN[usual_unit] * SECONDS_A_DAY) for values in counts]
    table.log.unit = _check_unit(layout.unit or table.log.unit or usual_unit)
    return seconds, table.log.unit, how


def _duration_seconds(table: Table, name: Hashable) -> Array:
    column = table.series(name)
    if column.dtype.kind != "m":  # an empty column has lost its type
        return np.full(len(column), np.nan)
    return np.asarray(column.dt.total_seconds())


def _complete_columns(layout: Layout) -> list[Hashable]:
    """Return the columns of times in which no cell may be empty."""
    return [layout.start, layout.end] if layout.second_end is None else [layout.start]


def _first_filled(table: Table, layout: Layout, first: Array, second: Array) -> Array:
    """Return each row's end: the first of two columns that is filled."""
    has_first = ~np.isnan(first)
    has_second = ~np.isnan(second)
    has_neither = ~has_first & ~has_second
    if has_neither.any():
        raise ValueError(
            f"Columns {layout.end!r} and {layout.second_end!r} are both empty at "
            f"{table.where_rows(has_neither)}. Fill one in, or remove those rows."
        )
    if layout.end not in table.settled:
        warn_of_zero_for_never(layout.end, first)
        if has_first.all() and has_second.any() and not has_second.all():
            swapped = f"{layout.second_end},{layout.end}"
            warn(
                f"Column {layout.end!r} is never empty, so {layout.second_end!r} was not used"
                f"{', and every row is an event' if layout.event is None else ''}. The date of "
                f"the event comes first: if that is {layout.second_end!r}, give "
                f"{option('end', swapped)}.",
                DataWarning,
            )
    return np.where(has_first, first, second)


def _periods(
    table: Table, names: list[Hashable], numbers: list[Array], layout: Layout
) -> tuple[list[Array], str, str] | None:
    """Return counts of months or the like, their unit and a note; or None for plain numbers."""
    units = {table.units[name] for name in names if name in table.units}
    if len(units) > 1:
        raise ValueError(
            f"The columns {listing(names)} count in {' and '.join(sorted(units))}. Give them one "
            "format."
        )
    if units:
        return [np.asarray(values, float) for values in numbers], units.pop(), ""
    # A later outcome is read as the first one was.
    first_ends = [name for name in (layout.end, layout.second_end) if name not in (None, *names)]
    all_numbers = np.array([*numbers, *table.numbers(first_ends)], float)
    years, months = np.divmod(all_numbers, 100)
    known = ~np.isnan(years)
    is_year_and_month = (np.abs(years - 2000) <= 200) & np.isin(months, np.arange(1, 13))
    crosses_a_year = years != years[0]
    if is_year_and_month[known].all() and crosses_a_year[known].any():
        return list(12 * years + months)[: len(names)], "months", ", read as year and month"
    if layout.unit not in (None, "days") and numbers[0].min() > _SERIAL_DATE:
        warn(
            f"Columns {names[0]!r} and {names[1]!r} hold numbers, whose difference is not "
            f"converted to {layout.unit}. If they are serial dates, it is in days: format them as "
            "dates.",
            DataWarning,
        )
    return None


def _dates_in(
    table: Table, names: list[Hashable], dayfirst: bool | None
) -> tuple[dict[Hashable, Dates], str]:
    """Return columns of dates, and a note on their order."""
    typed = [name for name in names if table.series(name).dtype.kind == "M"]
    written = [name for name in names if name not in typed]
    found = {name: Dates.of_typed(table.series(name)) for name in typed}
    how = ""
    if written:
        dates, how = read_dates([table.cells(name) for name in written], dayfirst)
        found |= zip(written, dates, strict=True)
    return {name: found[name] for name in names}, how


def _seconds(table: Table, names: list[Hashable], layout: Layout) -> tuple[list[Array], str]:
    """Return columns of dates in seconds on one clock, and a note on how they were read."""
    required = [name for name in names if name in _complete_columns(layout)]
    try:
        dates, how = _dates_in(table, names, layout.dayfirst)
    except ValueError:  # an empty cell belongs in the same message
        refuse_odd_dates([table.cells(name) for name in required], layout.dayfirst, gaps=False)
        raise
    for name, column in dates.items():
        if name in required and np.isnan(column.local).any():
            refuse_odd_dates([table.cells(name)], layout.dayfirst, gaps=False)
        if name not in table.settled:
            warn_of_date_codes(name, column.days)

    by_day = DAYS_IN.get(layout.unit or "days", 1) >= 1
    seconds = on_one_clock(dates, by_day=by_day)
    filled = [column for column in dates.values() if not np.isnan(column.local).all()]
    if by_day and len({column.whole_days for column in filled}) > 1:
        how += ", by calendar days, since a column has no time of day"
    _refuse_short_years(table, names, seconds)
    return seconds, how


def _refuse_short_years(table: Table, names: list[Hashable], seconds: list[Array]) -> None:
    """Name two-digit years as the cause, where a date comes long before the start."""
    for name, later in zip(names[1:], seconds[1:], strict=True):
        backwards = seconds[0] - later > _HALF_A_CENTURY
        if not backwards.any():
            continue
        for each in (names[0], name):
            table.take(backwards).cells(each).refuse(
                has_short_year,
                "two-digit years that would end a follow-up before it starts",
                "Years from 69 are read as 19.., and the others as 20..: write all four digits.",
            )
