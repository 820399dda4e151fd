"""The one way from a cohort's table to matched pairs."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
from sklearn.base import clone

from rte_learn._base.columns import is_function
from rte_learn._base.types import Array, Source
from rte_learn._base.vocabulary import DAYS_IN, option
from rte_learn._base.warn import recording
from rte_learn._data.outcome_copies import refuse_outcomes
from rte_learn._study import cohort, pairing
from rte_learn._study.covariates import as_written, named_covariates, to_match_on
from rte_learn._study.layout import Layout, listed
from rte_learn._study.subjects import Subjects, read_subjects, resolved
from rte_learn._study.table import Table
from rte_learn.matching._base import (
    Matched,
    Matcher,
    matched_by,
    pair_table,
    paired,
    refuse_missing,
)
from rte_learn.matching._covariates import marked_as_read
from rte_learn.matching._matcher import PairMatcher
from rte_learn.matching._risk_sets import RiskSetMatcher

_FOR_PAIRS = {"caliper", "method", "distance"}
_FOR_RISK_SETS = {"crossover", "time_scale"}


def match_cohort(
    source: Source,
    *,
    on: Iterable[Hashable] | str,
    matcher: Matcher | None = None,
    treated_at: Hashable = None,
    arm: Hashable = None,
    treated: object = None,
    control: object = None,
    time: Hashable = None,
    event: Hashable = None,
    start: Hashable = None,
    end: Hashable | Sequence[Hashable] = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    event_value: object = None,
    censored_value: object = None,
    competing_value: object = None,
    subject: Hashable = None,
    where: Mapping[Any, object] | None = None,
    covariates: Iterable[Hashable] | str | None = None,
    missing_value: object = None,
    own_times: bool = False,
    sheet: str | int | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[pd.DataFrame, Matcher]:
    """Read a cohort and match it. This is to a cohort what `read_pairs` is to pairs.

    Parameters
    ----------
    source : path, binary file or data frame
        A row for each subject, or for each interval of its follow-up.
    on : list of str
        The columns to match on. Those in the matcher's ``exact`` and ``within`` are added.
    matcher : PairMatcher or RiskSetMatcher, optional
        The matcher to clone. By default a `PairMatcher`, or a `RiskSetMatcher` where treatment
        starts during follow-up.
    treated_at : str, optional
        The column of when treatment started, empty for the never treated: if 0 stands for never,
        give ``missing_value={column: 0}``. It stands in for ``arm``.
        Rows of a ``subject`` whose ``arm`` turns from control to treated say the same.
    arm, treated, control, time, event, start, end, unit, dayfirst : optional
        As for a long table in `read_pairs`.
    event_value, censored_value, competing_value, subject, where, covariates : optional
        As for `read_pairs`.
    missing_value, own_times, sheet, sep, decimal, encoding : optional
        As for `read_pairs`.

    Returns
    -------
    pairs : DataFrame
        The pair table, with the covariates.
    matcher : PairMatcher or RiskSetMatcher
        The fitted clone. Pass both to `analyze`.

    See Also
    --------
    PairMatcher, RiskSetMatcher : The matchers, with their options and references.
    rte_learn.read_pairs : For subjects who are already paired.

    Examples
    --------
    >>> from rte_learn.datasets import load_rotterdam
    >>> from rte_learn.matching import match_cohort
    >>> pairs, matcher = match_cohort(load_rotterdam(), on=["age", "size"], arm="hormon", treated=1,
    ...                               time="dtime", event="death")
    >>> len(pairs), matcher.n_unmatched_
    (339, 0)
    """
    layout = Layout(
        treated_at=treated_at,
        arm=arm,
        treated=treated,
        control=control,
        time=time,
        event=event,
        start=start,
        end=end,
        unit=unit,
        dayfirst=dayfirst,
        event_value=event_value,
        censored_value=censored_value,
        competing_value=competing_value,
        subject=subject,
        where=where,
        covariates=covariates,
        missing_value=missing_value,
        own_times=own_times,
    )
    layout.check(paired=False)
    if not isinstance(matcher, Matcher | None):
        raise ValueError(
            f"matcher must be a PairMatcher or a RiskSetMatcher; got {type(matcher).__name__}."
        )
    with recording() as warned:
        table = Table.load(
            source, layout, decimal, listed(on), sheet=sheet, sep=sep, encoding=encoding
        )
        pairs, _, fitted = matched_pairs(
            table, layout, listed(on), {} if matcher is None else matcher
        )
    table.log.warnings += map(str, warned)
    return table.log.attach(pairs), fitted


def matched_pairs(
    table: Table,
    layout: Layout,
    on: list[Hashable],
    matcher: Matcher | dict[str, Any],
    outcomes: Iterable[Hashable] = (),
) -> tuple[pd.DataFrame, pairing.Paired, Matcher]:
    """Match by a matcher, or by the options for whichever kind the table needs."""
    table.log.unit = layout.unit
    table = table.where(layout.where)
    layout = resolved(table, layout)
    options = matcher if isinstance(matcher, dict) else matcher.get_params()
    treated = None
    if layout.arm is not None:
        table, treated = cohort.with_arms(table, layout, options.get("missing") == "drop")
    person = cohort.people_of(table, layout)
    late = treated is None or layout.treated_at is not None or not is_function(person, treated)
    matcher = _matcher_for(matcher, late, layout)

    if isinstance(matcher, RiskSetMatcher):
        subjects, times = cohort.read_intervals(table, layout, treated, person)
        X = _covariates(subjects, layout, on, matcher, outcomes)
        labels = None if layout.subject is None else subjects.table.cells(layout.subject).labels()
        record = matched_by(matcher.fit(X, **times, subject=labels))
        found = _in_unit(record, matcher._timed(subjects), subjects)  # noqa: SLF001
        table.log.labels = record.log.labels
    else:
        subjects = read_subjects(table, layout, cast(Array, treated), person)
        subjects = replace(subjects, rows=np.arange(len(subjects.rows)))
        X = _covariates(subjects, layout, on, matcher, outcomes)
        cohort.warn_if_treated_late(subjects, layout)
        record = matched_by(matcher.fit(X, subjects.treated))
        found = paired(record, subjects)

    table.log.left_out += record.log.left_out
    table.log.matched = True
    table.log.entered_twice = record.log.entered_twice
    record.log = table.log  # so that the matcher can speak for a table that has lost its record
    record.others = named_covariates(subjects.table, layout.covariates)
    record.as_written = as_written(subjects.table, X)
    pairs = pair_table(record, replace(found, covariates=record.carried()), layout)
    return pairs, found, matcher


def _covariates(
    subjects: Subjects,
    layout: Layout,
    on: list[Hashable],
    matcher: Matcher,
    outcomes: Iterable[Hashable],
) -> pd.DataFrame:
    """Return the columns to match on, after checking that they were known before treatment."""
    table = subjects.table
    matched_on = [table.find(name, "on") for name in on]
    exact = [table.find(name, "exact") for name in listed(matcher.exact)]
    within = [table.find(name, "within") for name in matcher.within or {}]
    names = dict.fromkeys([*matched_on, *exact, *within])
    if layout.treated_at in names:
        raise ValueError(
            f"Matching on {layout.treated_at!r} would look into the future. Leave it out."
        )
    X = to_match_on(table, names, exact)
    if matcher.missing == "raise":
        refuse_missing(X, lambda name, rows: table.column(name, rows.to_numpy()))
    outcome_names = [layout.time, layout.end, layout.second_end, layout.event, *outcomes]
    refuse_outcomes(X, outcome_names, np.asarray(subjects.time), subjects.status)
    cohort.warn_if_repeated(subjects, layout, X)
    return marked_as_read(X)


def _matcher_for(matcher: Matcher | dict[str, Any], late: bool, layout: Layout) -> Matcher:
    """Return an unfitted matcher, after checking that it suits when treatment starts."""
    if late and layout.treated_at is None and layout.start is None:
        raise ValueError(
            f"Some subjects in column {layout.subject!r} change arm. Say when, with "
            f"{option('treated_at')}, or with {option('start')} and {option('end')} for each row."
        )
    if isinstance(matcher, dict):
        wrong = sorted(matcher.keys() & (_FOR_PAIRS if late else _FOR_RISK_SETS))
        if wrong:
            starts_late = f"that starts late, as with {option('treated_at')}"
            when = "known from the start" if late else starts_late
            raise ValueError(f"{', '.join(map(option, wrong))} goes with a treatment {when}.")
        return RiskSetMatcher(**matcher) if late else PairMatcher(**matcher)
    if late and not isinstance(matcher, RiskSetMatcher):
        raise ValueError(
            "Treatment starts during follow-up here, and a PairMatcher would credit it with the "
            "wait, which is immortal time. Give a RiskSetMatcher as the matcher, or none."
        )
    copy: Matcher = clone(matcher)
    return copy


def _in_unit(record: Matched, found: pairing.Paired, subjects: Subjects) -> pairing.Paired:
    """Convert the times from days to the unit that was asked for."""
    if subjects.span is None or subjects.span.unit is None or record.clocks is None:
        return found
    days = DAYS_IN[subjects.span.unit]
    record.days_in_unit = days
    return replace(found, times=[times / days for times in found.times or ()])
