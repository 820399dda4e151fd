"""What the two matchers share: the covariates, the limits, the record and the pair table."""

import copy
import zlib
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.columns import Column, check_aligned, is_duration, joint, listing
from rte_learn._base.options import check_count, check_number
from rte_learn._base.types import Array, Frame, Vector
from rte_learn._base.vocabulary import MISSING_RULES, check_choice, count, option
from rte_learn._base.warn import recording, warn
from rte_learn._core.resampling.stream import word_at
from rte_learn._data.coding import Term, as_numbers, terms_of
from rte_learn._data.log import Log
from rte_learn._data.outcome_copies import refuse_outcomes
from rte_learn._effects.base import forget_fit
from rte_learn._io.read import find_name
from rte_learn._study import pairing
from rte_learn._study.cohort import subjects_from_columns
from rte_learn._study.layout import Layout, listed
from rte_learn._study.subjects import Subjects
from rte_learn.exceptions import DataWarning
from rte_learn.matching import _covariates as covariates
from rte_learn.matching._space import Limit

_NOT_USED = "of subjects that matching did not use"


@dataclass(frozen=True, eq=False)
class Clocks:
    """For a risk-set matching: times for each pair, from its time zero."""

    ends: list[Array]  # each member's
    crossing: Array  # when the control was treated; infinite if it never was
    censors: bool  # whether that censors both members
    kind: str  # "dates" and "durations" are in days; "numbers" are as given
    last_rows: Array  # for each row, its subject's last; −1 if the subject was left out
    too_late: Array  # the last rows of those treated on or after their last day


@dataclass(eq=False)
class Matched:
    """What a fitted matcher holds for the pair tables and the report. Rows are those of ``X``."""

    covariates: pd.DataFrame
    index: pd.Index | None  # if the rows came with labels
    settings: dict[str, Any]
    before: tuple[Array, Array]  # a row for each treated subject, and for each other
    rows1: Array
    rows2: Array
    sets: Array
    log: Log
    clocks: Clocks | None = None
    labels: list[str] = field(default_factory=list)  # of the rows of balance_, for readers
    others: dict[Hashable, Any] = field(default_factory=dict)  # carried, but not matched on
    days_in_unit: float = 1.0  # of a table that match_cohort made from dates

    @property
    def weight(self) -> Array:
        """Each pair's weight, when each set counts once."""
        return np.asarray(1 / np.bincount(self.sets)[self.sets])


class Matcher(BaseEstimator):  # type: ignore[misc]
    """A matcher, with the options ``exact``, ``within``, ``n_controls`` and ``missing``."""

    def _start(self, X: Frame, log: Log) -> tuple[pd.DataFrame, Array]:
        """Check the options, and return the covariates and the rows that have them all."""
        forget_fit(self)
        check_count("n_controls", self.n_controls)
        check_choice("missing", self.missing, MISSING_RULES)
        frame = covariates.cohort_frame(X)
        log.rows, log.matched, missing = len(frame), True, frame.isna().to_numpy()
        if self.missing == "raise":
            refuse_missing(frame, lambda name, rows: Column.of(f"X column {name!r}", rows))
        return frame, ~missing.any(axis=1) | (self.missing != "drop")

    def _exact_and_within(
        self, frame: pd.DataFrame
    ) -> tuple[list[Hashable], dict[Hashable, float]]:
        """Return the two options, with each column named as the frame spells it."""

        def find(name: Hashable, role: str) -> Hashable:
            by_place = isinstance(name, int) and name not in frame and name < frame.shape[1]
            found: Hashable = (
                frame.columns[name] if by_place else find_name(frame.columns, name, role)
            )
            return found

        if not isinstance(self.within, Mapping | None):
            raise ValueError(
                "within must map covariates to their largest gaps, as in "
                f"{option('within', {'age': 5})}."
            )
        within = {}
        for name, gap in (self.within or {}).items():
            days = pd.Timedelta(gap) / pd.Timedelta(days=1) if is_duration(gap) else gap
            within[find(name, "within")] = check_number(
                f"within[{name!r}]", days, 0, np.inf, inclusive=True
            )
        return [find(name, "exact") for name in listed(self.exact)], within

    def _strata_and_limits(self, frame: pd.DataFrame) -> tuple[Array, list[Limit]]:
        """Return what partners must agree on, and what they must be close in."""
        exact, within = self._exact_and_within(frame)
        codes, limits = [frame[name].factorize(use_na_sentinel=False)[0] for name in exact], []
        for name, gap in within.items():
            values = as_numbers(name, frame[name])
            if values is None:
                raise ValueError(
                    f"within limits {name!r}, which is no number or date. Use {option('exact')} "
                    "for it."
                )
            # A missing value is close only to another.
            codes.append(
                pd.factorize(values if gap == 0 else np.isnan(values), use_na_sentinel=False)[0]
            )
            if gap > 0:  # with a tolerance, so that 0.3 − 0.2 is within 0.1
                narrow = frame[name].dtype == np.float32
                rounding = np.nanmax(np.abs(values), initial=0) * (1e-7 if narrow else 1e-14)
                limits.append(Limit(np.nan_to_num(values), gap + rounding))
        return joint(*codes) if codes else np.zeros(len(frame), np.intp), limits

    def _settings(self, frame: pd.DataFrame, *names: str) -> dict[str, Any]:
        exact, within = self._exact_and_within(frame)
        return {
            "covariates": list(map(str, frame)),
            "exact": list(map(str, exact)),
            "within": {str(name): gap for name, gap in within.items()},
            **{name: getattr(self, name) for name in (*names, "n_controls", "missing")},
        }

    def _finish(self, record: Matched, terms: list[Term], matrix: Array, advice: str) -> None:
        """Store the record and the balance, with a warning if that is poor."""
        means = [
            record.weight @ matrix[rows] / record.weight.sum()
            for rows in (record.rows1, record.rows2)
        ]
        before = [np.asfortranarray(matrix[rows]) for rows in record.before]
        differences = (
            covariates.standardized_differences(before, means) if all(map(len, before)) else np.nan
        )
        self.balance_ = pd.DataFrame(
            differences, [term.key for term in terms], ["smd_before", "smd_after"]
        )
        self._record, record.labels = record, [term.label for term in terms]
        limit = max(0.1, 2 * np.sqrt(2 / (record.sets.max() + 1)))
        after = self.balance_["smd_after"].abs()
        if (after > limit).any():
            warn(
                f"After matching, the standardized difference is over {limit:.2g} for "
                f"{listing(np.array(record.labels)[after > limit])}, up to {after.max():.2g}. "
                f"{advice}",
                DataWarning,
            )

    def _read_outcomes(
        self, rows: Array, time: Vector | None, event: Vector, **values: object
    ) -> tuple[Subjects, Layout]:
        """Read some rows of the outcomes that a user gives to ``pair_table``."""
        record = matched_by(self)
        given = {"event": event} if time is None else {"time": time, "event": event}
        columns = {role: Column.of(role, data) for role, data in given.items()}
        check_aligned(
            [
                ("X", len(record.covariates), record.index),
                *((c.name, len(c), c.index) for c in columns.values()),
            ]
        )
        time_name, event_name = getattr(time, "name", None), getattr(event, "name", None)
        times = np.zeros(len(record.covariates)) if time is None else columns["time"].filled()
        refuse_outcomes(
            record.covariates, [time_name, event_name], times, columns["event"].filled()
        )
        time_name = time_name or "time"
        layout = Layout(
            time=time_name,
            event="event" if event_name in (None, time_name) else event_name,
            **cast(Any, values),
        )
        frame, flags = record.covariates.iloc[rows], columns["event"].filled()[rows]
        log = copy.deepcopy(record.log)
        log.unit = None
        with recording() as warned:
            subjects = subjects_from_columns(frame, times[rows], flags, layout, log)
        log.warnings += map(str, warned)
        return replace(subjects, rows=rows), replace(layout, covariates=list(frame))


def matched_by(matcher: object, argument: str = "matching") -> Matched:
    """Return the record of a fitted matcher."""
    if not isinstance(matcher, Matcher):
        raise ValueError(
            f"{argument} must be a fitted PairMatcher or RiskSetMatcher; got "
            f"{type(matcher).__name__}."
        )
    check_is_fitted(matcher)
    return matcher._record  # noqa: SLF001


def refuse_missing(frame: pd.DataFrame, cite: Callable[[Hashable, pd.Series], Column]) -> None:
    """Raise if a covariate has a gap. ``cite`` knows how the user names its column and rows."""
    for name, rows in frame.isna().items():
        if rows.any():
            column = cite(name, rows)
            raise ValueError(
                f"{column.name} has missing values at {column.where(rows.to_numpy())}. Match on "
                f"being missing too, with {option('missing', 'indicator')}, or leave those rows "
                f"out, with {option('missing', 'drop')}."
            )


def leave_out(log: Log, rows: Array, reason: str) -> None:
    """Count rows that cannot be matched, and warn of them."""
    if rows.any():
        log.leave_out(rows.sum(), reason)
        warn(f"Left out {count(rows.sum(), 'row')} {reason}.", DataWarning)


def count_unused(log: Log, n_used: int) -> None:
    """Count the rows that are in no pair, and have no other reason yet."""
    log.leave_out(log.rows - n_used - sum(rows for rows, _ in log.left_out), _NOT_USED)


def likeness(terms: list[Term], seed: int) -> Array:
    """Return a hash that identical rows share, and that depends on no other row."""
    hashes = np.zeros(len(terms[0].values), np.uint64)
    for term in terms:  # a 0 adds nothing, so a level that only other rows have changes none
        salt = np.uint64(seed ^ zlib.crc32(term.key.encode(errors="replace")))
        bits = np.where(np.isnan(term.values), 0.0, term.values).view(np.uint64)
        hashes += word_at(salt, bits ^ bits >> np.uint64(32)) * (term.values != 0)
    return hashes


def paired(record: Matched, subjects: Subjects) -> pairing.Paired:
    """Return the pairs among subjects whose ``rows`` are rows of ``X``, in order."""
    rows1, rows2 = (np.searchsorted(subjects.rows, rows) for rows in (record.rows1, record.rows2))
    return pairing.Paired(subjects, rows1, rows2, record.sets, pd.Index(record.sets, name="set"))


def pair_table(record: Matched, found: pairing.Paired, layout: Layout) -> pd.DataFrame:
    """Return the pair table of a matching."""
    layout = replace(layout, matched_sets=record.settings["n_controls"] > 1, subject=None)
    return pairing.pair_table(found, layout, check_subjects=False)


def cohort_terms(frame: pd.DataFrame, kept: Array) -> list[Term]:
    """Return the covariates as numbers, less the levels that only rows left out have."""
    terms = [term for name, column in frame.items() for term in terms_of(name, column)]
    return [t for t in terms if (t.level is None and not t.is_missing) or t.values[kept].any()]
