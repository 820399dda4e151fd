"""Check times and horizons, and put durations on one numeric scale."""

import datetime
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, is_duration
from rte_learn._base.options import check_number
from rte_learn._base.types import Array, Tau
from rte_learn._base.vocabulary import TIME_ADVICE

_NANOSECONDS_A_DAY = 86_400e9
# Times that agree to this relative distance are one time.
_TOLERANCE = 1e-9
_FLOAT32_TOLERANCE = 1e-6
_MAKE_DURATIONS = (
    "Make durations by subtracting the start date (end - start), then give the times and tau "
    "all as timedelta, or all as numbers in one unit: (end - start) / pd.Timedelta(days=1)."
)


@dataclass(frozen=True)
class Clock:
    """How the user's times map to floats. Durations are held in days."""

    durations: bool = False
    tolerance: float = _TOLERANCE

    @classmethod
    def of_numbers(cls, narrow: bool) -> "Clock":
        """Return the clock for plain numbers, which are ``narrow`` if they were float32."""
        return cls(tolerance=_FLOAT32_TOLERANCE if narrow else _TOLERANCE)

    @property
    def digits(self) -> int:
        """The significant digits that tell two times apart."""
        return 10 if self.tolerance == _TOLERANCE else 7

    def unit(self, given: str | None) -> str | None:
        """Return the unit to show beside times on this clock."""
        if self.durations and given not in (None, "days"):
            raise ValueError(
                f"unit is {given!r}, but timedelta times are shown in days. Leave unit out, or "
                "convert the table with read_pairs(table, unit=...)."
            )
        return "days" if self.durations else given

    def shared_with(self, other: "Clock", names: str) -> "Clock":
        """Return the clock that serves two columns."""
        if self.durations != other.durations:
            raise ValueError(f"{names} mix timedelta values with bare numbers. {_MAKE_DURATIONS}")
        return Clock(self.durations, max(self.tolerance, other.tolerance))

    def horizon(self, tau: Tau) -> float | None:
        """Check ``tau`` and put it on this clock."""
        if tau is None:
            return None
        if isinstance(tau, datetime.date | np.datetime64):
            raise ValueError(f"tau is a calendar date ({tau}). {_MAKE_DURATIONS}")
        if isinstance(tau, bool) or not (is_duration(tau) or isinstance(tau, Real | Decimal)):
            raise ValueError(
                f"tau must be a number above 0, a timedelta, 'auto' or None; got {tau!r}."
            )
        self.shared_with(Clock(is_duration(tau)), "tau and the times")
        if self.durations:
            value = _one_in_days("tau", tau)
        else:
            # Through text, so that a float32 0.1 is the 0.1 that the user typed.
            typed: Any = str(tau) if isinstance(tau, np.floating) else tau
            value = float(typed)
        if not value > 0:
            raise ValueError(
                f"tau must be above 0; got {tau}. Give the horizon in the unit of the times, "
                "or None to use all follow-up."
            )
        return value

    def length(self, name: str, value: Any) -> float:
        """Check a length of time, 0 or more, and put it on this clock."""
        if is_duration(value) != self.durations:
            raise ValueError(f"{name} must be a timedelta if and only if the times are.")
        number = _one_in_days(name, value) if self.durations else value
        return check_number(name, number, 0, np.inf, inclusive=True)

    def restore(self, times: Any) -> Any:
        """Give a result that is a time the type that the user's times had. ``None`` stays."""
        if times is None or not self.durations:
            return times
        ticks = np.asarray(times) * _NANOSECONDS_A_DAY
        # A float in days cannot hold the nanoseconds of a long time: they would be noise.
        to_microsecond = np.round(ticks / 1e3).astype(np.int64) * 1000
        to_nanosecond = np.round(ticks).astype(np.int64)
        is_long = np.abs(ticks) > 1e14
        restored = np.where(is_long, to_microsecond, to_nanosecond).astype("timedelta64[ns]")
        return restored if restored.ndim else pd.Timedelta(restored[()])

    def show(self, time: float) -> str:
        """Write a time with enough digits to be used as ``tau``."""
        return f"{time:.{self.digits}g}" + (" days" if self.durations else "")

    def columns(self, times: Array) -> Array:
        """Return a copy of ``times`` that will be read on this same clock."""
        if self.durations:
            return np.asarray(self.restore(times))
        return times.astype(float if self.tolerance == _TOLERANCE else np.float32)


def _one_in_days(name: str, duration: Any) -> float:
    return float(_days(name, np.array([duration])).item())


def _days(name: str, durations: Array) -> Array:
    if durations.dtype.kind == "O":
        durations = pd.to_timedelta(durations).to_numpy()
    if np.datetime_data(durations.dtype)[0] in ("Y", "M", "generic"):
        raise ValueError(
            f"{name} is a timedelta in months, years or no unit, which have no fixed length. "
            "Use days, or plain numbers."
        )
    return durations / np.timedelta64(1, "D")


def check_times(column: Column, range_advice: str = "") -> tuple[Array, Clock]:
    """Return finite, non-negative float times and their clock."""
    column.require_complete()
    values = column.values
    kinds = set(map(type, values)) if values.dtype.kind == "O" else {values.dtype.type}
    if any(issubclass(kind, datetime.date | np.datetime64 | pd.Period) for kind in kinds):
        raise ValueError(f"{column.name} holds calendar dates, not times. {_MAKE_DURATIONS}")
    if kinds <= {bool, np.bool_}:
        raise ValueError(
            f"{column.name} holds booleans, not times. Check the order: time1, event1, time2, "
            "event2, as in fit(X1, d1, X2, d2)."
        )
    durations = {issubclass(kind, datetime.timedelta | np.timedelta64) for kind in kinds}
    if len(durations) > 1:
        raise ValueError(f"{column.name} mixes timedelta with other values. {_MAKE_DURATIONS}")
    if durations == {True}:
        times = _days(column.name, values)
        clock = Clock(durations=True)
    else:
        numbers = column.numbers(TIME_ADVICE)
        clock = Clock.of_numbers(bool(kinds & {np.float32, np.float16}))
        if numbers.dtype == np.float16:  # through text, as for tau
            numbers = numbers.astype(str)
        times = np.ascontiguousarray(numbers, dtype=float)
    if times.min() < 0 or times.max() == np.inf:
        column.refuse(
            np.isinf(times),
            "infinite times",
            range_advice or "For a member with no event, give the last time seen and the flag 0.",
        )
        column.refuse(
            times < 0, "negative times", range_advice or "Count time from the start of follow-up."
        )
    return times, clock
