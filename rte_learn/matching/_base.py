"""What the two matchers share: their options, the balance and the pair table."""

import copy
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import replace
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
from rte_learn._data.coding import as_numbers
from rte_learn._data.log import Log
from rte_learn._data.outcome_copies import refuse_outcomes
from rte_learn._effects.base import forget_fit
from rte_learn._io.read import find_name
from rte_learn._study import pairing
from rte_learn._study.cohort import subjects_from_columns
from rte_learn._study.covariates import as_written, to_match_on
from rte_learn._study.layout import Layout, listed
from rte_learn._study.subjects import Subjects
from rte_learn.exceptions import DataWarning
from rte_learn.matching._balance import largest_by_chance, standardized_differences
from rte_learn.matching._covariates import Coded, as_table, was_read
from rte_learn.matching._losses import Rules
from rte_learn.matching._record import Matched
from rte_learn.matching._space import Limit

__all__ = ["Matched", "Matcher", "matched_by"]


class Matcher(BaseEstimator):  # type: ignore[misc]
    """A matcher, with the options ``exact``, ``within``, ``n_controls`` and ``missing``."""

    _record: Matched

    def _read_covariates(self, X: Frame) -> tuple[pd.DataFrame, dict[Hashable, Any]]:
        """Check the options. Return the covariates with their types, and any text behind those."""
        forget_fit(self)
        check_count("n_controls", self.n_controls)
        check_choice("missing", self.missing, MISSING_RULES)
        table = as_table(X)
        if was_read(X):
            frame = table.frame.copy()
            frame.attrs = {}
            return frame, {}
        frame = to_match_on(table, table.frame.columns, self._exact(table.frame))
        if self.missing == "raise":
            refuse_missing(frame, lambda name, rows: Column.of(f"X column {name!r}", rows))
        return frame, as_written(table, frame)

    def _is_complete(self, frame: pd.DataFrame) -> Array:
        """Return the rows that no missing covariate rules out."""
        if self.missing != "drop":
            return np.ones(len(frame), bool)
        return np.asarray(frame.notna().to_numpy().all(axis=1))

    def _exact(self, frame: pd.DataFrame) -> list[Hashable]:
        return [_find(frame, name, "exact") for name in listed(self.exact)]

    def _within(self, frame: pd.DataFrame) -> dict[Hashable, float]:
        if not isinstance(self.within, Mapping | None):
            raise ValueError(
                "within must map covariates to their largest gaps, as in "
                f"{option('within', {'age': 5})}."
            )
        within = {}
        for name, given in (self.within or {}).items():
            gap = pd.Timedelta(given) / pd.Timedelta(days=1) if is_duration(given) else given
            gap = check_number(f"within[{name!r}]", gap, 0, np.inf, inclusive=True)
            within[_find(frame, name, "within")] = gap
        return within

    def _rules(self, frame: pd.DataFrame) -> Rules:
        """Return what partners must agree on, and what they must be close in."""
        exact = list(dict.fromkeys(self._exact(frame)))
        within = self._within(frame)
        strata = np.zeros(len(frame), np.intp)
        for name in exact:
            strata = joint(strata, frame[name].factorize(use_na_sentinel=False)[0])

        within_strata = strata
        limits = []
        for name, gap in within.items():
            values = as_numbers(name, frame[name])
            if values is None:
                raise ValueError(
                    f"within limits {name!r}, which is no number or date. Use {option('exact')} "
                    "for it."
                )
            # A gap of 0 is an exact match, and a missing value is close only to another.
            shared = values if gap == 0 else np.isnan(values)
            within_strata = joint(within_strata, pd.factorize(shared, use_na_sentinel=False)[0])
            if gap > 0:  # with a tolerance, so that 0.3 − 0.2 is within 0.1
                precision = 1e-7 if frame[name].dtype == np.float32 else 1e-14
                rounding = precision * np.nanmax(np.abs(values), initial=0)
                limits.append(Limit(np.nan_to_num(values), gap + rounding))
        return Rules(frame[exact], strata, list(within), within_strata, limits)

    def _settings(self, frame: pd.DataFrame, *names: str) -> dict[str, Any]:
        return {
            "covariates": list(map(str, frame)),
            "exact": list(map(str, self._exact(frame))),
            "within": {str(name): gap for name, gap in self._within(frame).items()},
            **{name: getattr(self, name) for name in (*names, "n_controls", "missing")},
        }

    def _store(self, record: Matched, coded: Coded) -> None:
        """Store the record, and what follows from it."""
        weight = record.weight
        after = [
            weight @ coded.matrix[rows] / weight.sum() for rows in (record.rows1, record.rows2)
        ]
        before = [np.asfortranarray(coded.matrix[rows]) for rows in record.before]
        has_both_arms = all(map(len, before))
        differences = standardized_differences(before, after) if has_both_arms else np.nan
        self.balance_ = pd.DataFrame(differences, coded.keys, ["smd_before", "smd_after"])
        self.n_unmatched_ = len(record.before[0]) - record.n_sets
        record.labels = [term.label for term in coded.terms]
        record.uncoded = list(coded.uncoded)
        self._record = record

    def _warn_of_imbalance(self, n_terms: int) -> None:
        limit = largest_by_chance(self._record.n_sets)
        after = self.balance_["smd_after"].abs().to_numpy()[:n_terms]
        if (after > limit).any():
            labels = np.array(self._record.labels[:n_terms])
            warn(
                f"After matching, the standardized difference is over {limit:.2g} for "
                f"{listing(labels[after > limit])}, up to {after.max():.2g}. Match on them with "
                f"{option('exact')} or {option('within')}, and report the corrected theta.",
                DataWarning,
            )

    def _read_outcomes(
        self, rows: Array, time: Vector | None, event: Vector, **values: object
    ) -> tuple[Subjects, Layout]:
        """Read some rows of the outcomes that a user gives to ``pair_table``."""
        record = matched_by(self)
        n_rows = len(record.covariates)
        given = {"event": event} if time is None else {"time": time, "event": event}
        columns = {role: Column.of(role, data) for role, data in given.items()}
        check_rows(n_rows, record.index, columns.values())
        times = np.zeros(n_rows) if time is None else columns["time"].filled()
        flags = columns["event"].filled()

        time_name = getattr(time, "name", None)
        event_name = getattr(event, "name", None)
        refuse_outcomes(record.covariates, [time_name, event_name], times, flags)
        time_name = time_name or "time"
        if event_name in (None, time_name):
            event_name = "event"
        layout = Layout(time=time_name, event=event_name, **cast(Any, values))

        covariates = pd.DataFrame(record.carried()).set_axis(record.covariates.index).iloc[rows]
        log = copy.deepcopy(record.log)
        log.unit = None
        with recording() as warned:
            subjects = subjects_from_columns(covariates, times[rows], flags[rows], layout, log)
        log.warnings += map(str, warned)
        return replace(subjects, rows=rows), replace(layout, covariates=list(covariates))


def _find(frame: pd.DataFrame, name: Hashable, role: str) -> Hashable:
    """Return the column that an option means, by its name or else by its place."""
    is_place = isinstance(name, int) and name not in frame and name < frame.shape[1]
    found: Hashable = frame.columns[name] if is_place else find_name(frame.columns, name, role)
    return found


def matched_by(matcher: object, argument: str = "matching") -> Matched:
    """Return the record of a fitted matcher."""
    if not isinstance(matcher, Matcher):
        raise ValueError(
            f"{argument} must be a fitted PairMatcher or RiskSetMatcher; got "
            f"{type(matcher).__name__}."
        )
    check_is_fitted(matcher)
    return matcher._record  # noqa: SLF001


def check_rows(n_rows: int, index: pd.Index | None, columns: Collection[Column]) -> pd.Index | None:
    """Check that some columns describe the rows of ``X``, and return any labels of those."""
    others = [(column.name, len(column), column.index) for column in columns]
    return check_aligned([("X", n_rows, index), *others])


def refuse_missing(frame: pd.DataFrame, cite: Callable[[Hashable, pd.Series], Column]) -> None:
    """Raise if a covariate has a gap. ``cite`` knows how the user names its column and rows."""
    for name, rows in frame.isna().items():
        if rows.any():
            column = cite(name, rows)
            raise ValueError(
                f"{column.name} has missing values at {column.where(rows.to_numpy())}. Match on "
                f"being missing too, with {option('missing', 'indicator')}, or leave those rows "
                f"out, with {option('missing', 'drop')}. Both are settings of the matching."
            )


def leave_out(log: Log, rows: Array, reason: str) -> None:
    """Count rows that cannot be matched, and warn of them."""
    if rows.any():
        log.leave_out(rows.sum(), reason)
        warn(f"Left out {count(rows.sum(), 'row')} {reason}.", DataWarning)


def count_unused(log: Log, n_used: int) -> None:
    """Count the rows that are in no pair, and have no other reason yet."""
    n_explained = sum(n_rows for n_rows, _ in log.left_out)
    log.leave_out(log.rows - n_used - n_explained, "of subjects that matching did not use")


def paired(record: Matched, subjects: Subjects) -> pairing.Paired:
    """Return the pairs among subjects whose ``rows`` are rows of ``X``, in order."""
    rows1 = np.searchsorted(subjects.rows, record.rows1)
    rows2 = np.searchsorted(subjects.rows, record.rows2)
    return pairing.Paired(subjects, rows1, rows2, record.sets, pd.Index(record.sets, name="set"))


def pair_table(record: Matched, found: pairing.Paired, layout: Layout) -> pd.DataFrame:
    """Return the pair table of a matching."""
    layout = replace(layout, matched_sets=record.settings["n_controls"] > 1, subject=None)
    return pairing.pair_table(found, layout, check_subjects=False)
