"""When each subject of a cohort entered, was treated and left, as numbers on one clock."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._core.timeline import unsort
from rte_learn._data.codes import warn_of_codes, warn_of_date_codes, warn_of_zero_for_never
from rte_learn._data.coding import as_numbers
from rte_learn._data.column_types import dates_of, typed
from rte_learn._io.calendar import SECONDS_A_DAY, on_one_clock
from rte_learn._study.dates import difference
from rte_learn.matching._nearest import Roles


@dataclass(frozen=True, eq=False)
class Timeline:
    """Each row's interval, and its subject's times. Dates and durations are in seconds."""

    start: Array
    end: Array
    treated_at: Array  # its subject's; NaN if never
    person: Array  # numbered from 0
    first: Array  # each subject's first row
    last: Array
    kind: str  # "dates", "durations" or "numbers"

    @classmethod
    def of(
        cls, columns: dict[str, Column], subject: Column | None, since_start: bool, *, warns: bool
    ) -> "Timeline":
        """Check ``treated_at``, ``end`` and perhaps ``start``. It ``warns`` of likely codes."""
        times, kind = _on_one_clock(columns, warns)
        end = times["end"]
        treated_at = times["treated_at"]
        start = times.get("start", np.zeros(len(end)))
        columns["end"].refuse(end < start, "ends before their start", "Correct them.")

        person = first = last = np.arange(len(end))
        if subject is not None:
            person, first, last = _subjects(subject, start, end)
            treated_at = _one_time_each(subject, person, treated_at)
        if since_start:
            entry = start[first]
            origin = entry[person]
            start = difference(start, origin)
            end = difference(end, origin)
            treated_at = difference(treated_at, origin)
        return cls(start, end, treated_at, person, first, last, kind)

    @cached_property
    def entry(self) -> Array:
        """When each subject's follow-up started."""
        return np.asarray(self.start[self.first])

    @cached_property
    def exit(self) -> Array:
        """When each subject's follow-up ended."""
        return np.asarray(self.end[self.last])

    @cached_property
    def treatment(self) -> Array:
        """When each subject was treated; NaN if never."""
        return np.asarray(self.treated_at[self.first])

    def roles(self, usable: Array, only_once: bool) -> Roles:
        """Return when each of the ``usable`` rows can be matched."""
        # A row holds for start < t ≤ end, and a subject is at risk for entry ≤ t < exit. Both are
        # written as opens ≤ t < closes.
        opens = np.nextafter(self.start, np.inf)
        opens[self.first] = self.entry
        closes = np.minimum(np.nextafter(self.end, np.inf), self.exit[self.person])
        closes[~usable] = -np.inf

        enters_as_treated = (opens <= self.treated_at) & (self.treated_at < closes)
        treated_at = np.where(enters_as_treated, self.treated_at, np.nan)
        untreated_until = np.fmin(closes, self.treated_at)
        return Roles(treated_at, opens, untreated_until, self.person, only_once)

    def between(self, start: Array, end: Array) -> Array:
        """Return end − start: in days, or else in the numbers' own unit."""
        elapsed = difference(end, start)
        return elapsed if self.kind == "numbers" else elapsed / SECONDS_A_DAY


def _subjects(subject: Column, start: Array, end: Array) -> tuple[Array, Array, Array]:
    """Return each row's subject, and each subject's first and last row."""
    subject.require_complete()
    person = pd.factorize(subject.values)[0]
    order = np.lexsort((end, start, person))
    is_later_row = np.append(False, np.diff(person[order]) == 0)
    previous_end = np.roll(end[order], 1)
    abuts = np.isclose(start[order], previous_end, rtol=1e-13, atol=0)
    subject.refuse(
        unsort(is_later_row & ~abuts, order, len(end)),
        "rows that do not start where the one before ends",
        "Give each subject abutting intervals, with start and end.",
    )
    is_last_row = np.append(~is_later_row[1:], True)
    return person, order[~is_later_row], order[is_last_row]


def _one_time_each(subject: Column, person: Array, treated_at: Array) -> Array:
    """Give every row its subject's time of treatment, which may stand in only one of them."""
    by_subject = pd.Series(treated_at).groupby(person)
    has_several = by_subject.nunique().to_numpy() > 1
    subject.refuse(
        has_several[person], "several times of treatment", "Give each subject its first."
    )
    return np.asarray(by_subject.max().to_numpy()[person])


def _on_one_clock(columns: dict[str, Column], warns: bool) -> tuple[dict[str, Array], str]:
    """Return the columns as numbers, and what they were."""
    found = {name: _read(column) for name, column in columns.items()}
    kinds = {kind for _, kind in found.values()}
    if len(kinds) > 1:
        raise ValueError(
            f"{', '.join(found)} must share one clock: all dates, all timedeltas or all numbers."
        )
    kind = kinds.pop()
    times = {name: values for name, (values, _) in found.items()}

    if kind == "dates":
        if "start" not in times:
            raise ValueError(
                f"Dates need {option('start')}: without it, controls would be taken before they "
                "had entered."
            )
        if warns:
            for name, dates in times.items():
                warn_of_date_codes(name, dates.days)
        return dict(zip(times, on_one_clock(cast(Any, times)), strict=True)), kind
    if warns:
        warn_of_zero_for_never("treated_at", times["treated_at"])
    if warns and kind == "numbers":
        for name, values in times.items():
            warn_of_codes(name, pd.Series(values), {})
    return times, kind


def _read(column: Column) -> tuple[Any, str]:
    """Return one column as dates, seconds or numbers, and which of those it is."""
    written = pd.Series(column.filled(), name=column.name)
    values = typed(written)
    is_empty = values.isna().to_numpy()
    if column.name != "treated_at":
        column.refuse(is_empty, "missing values", "Fill them in, or remove those rows.")
    elif is_empty.all():
        raise ValueError("treated_at is empty for every subject. Give the treated their times.")

    dates = dates_of(written)
    if dates is not None:
        return dates, "dates"
    if pd.api.types.infer_dtype(values).startswith("timedelta"):
        return pd.to_timedelta(values).dt.total_seconds().to_numpy(), "durations"
    numbers = None if values.dtype.kind == "b" else as_numbers(column.name, values)
    if numbers is None:
        raise ValueError(
            f"{column.name} must hold numbers, dates or timedeltas, but has "
            f"{listing(values.dropna().unique())}."
        )
    if values.dtype == np.float32:  # through text, so that its 0.1 is the 0.1 that the user typed
        numbers = values.to_numpy().astype(str).astype(float)
    return numbers, "numbers"
