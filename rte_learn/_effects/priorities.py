"""Several outcomes in order of priority, as one pair table of verdicts."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, check_aligned, listing
from rte_learn._base.options import check_number
from rte_learn._base.types import Array, Tau
from rte_learn._base.vocabulary import count
from rte_learn._base.warn import recording, warn
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import CENSORED, LOSS, TIE, WIN, classify
from rte_learn._core.priorities import by_measurements, by_times
from rte_learn._data import tables
from rte_learn._data.codes import warn_of_codes
from rte_learn._data.log import Log, was_read
from rte_learn._data.pairs import Pairs, resolve, resolve_table, resolve_with_sets
from rte_learn._data.times import Clock
from rte_learn._effects.horizon import arrays, horizon_of, is_auto
from rte_learn._effects.own_times import own_times_of
from rte_learn._io.frames import as_frame, column_names, plain_name
from rte_learn.exceptions import DataWarning


def prioritize(
    outcomes: Mapping[Any, Any],
    tau: Tau,
    *,
    margins: Mapping[Any, Any] | None = None,
    own_times: bool = False,
) -> pd.DataFrame:
    """Decide each pair by several outcomes, most important first.

    A win, a loss or a censoring on the first outcome stands. A tie, at τ or before, passes down
    the list until an outcome separates the members. The result is a pair table for every
    estimator, test and model on θ, and its win ratio is the matched win ratio. Unlike counts over
    shared follow-up, it does not depend on the censoring, provided that later outcomes are
    followed as long as the first.

    Parameters
    ----------
    outcomes : dict
        Outcomes by name, with the same rows. The first is a pair table, and may have competing
        events. A later one is a pair table, or two columns (arm 1, arm 2) of a measurement where
        more is better. A later outcome that is missing or censored early passes the pair on, with
        a warning.
    tau : float, timedelta or "auto"
        The horizon.
    margins : dict, optional
        For later outcomes, by name: the least difference that separates two members. For times,
        none past the tie counts. The first outcome takes no margin, which would bias θ̂.
    own_times : bool, default=False
        Keep the members' own times on the first outcome, as `read_pairs` does, for its risks and
        hazard ratio.

    Returns
    -------
    DataFrame
        Both times are the time of the verdict, and the flags spell it: both 1 for a tie.
        ``decided_by`` names the deciding outcome, ``horizon`` is τ, and the first table's other
        columns are kept. Whatever takes it uses that horizon, verdicts at τ included.

    Examples
    --------
    >>> from rte_learn import prioritize
    >>> death = [[9, 0, 2, 1], [9, 0, 9, 0], [9, 0, 9, 0]]
    >>> prioritize({"death": death, "score": [[1, 5], [2, 7], [4, 5]]}, 6, margins={"score": 2})
       time1  event1  time2  event2 decided_by  horizon
    0    2.0       0    2.0       1      death      6.0
    1    6.0       1    6.0       0      score      6.0
    2    6.0       1    6.0       1        NaN      6.0
    """
    if not isinstance(outcomes, Mapping) or not outcomes:
        raise ValueError("outcomes must be a dict such as {'death': table, 'relapse': table}.")
    (first, table), *later = outcomes.items()
    margins = _check_margins({} if margins is None else margins, list(outcomes))
    pairs = resolve_table(table, f"outcome {first!r}")
    if pairs.horizon is not None:
        raise ValueError(
            f"outcome {first!r} is already prioritized. List all outcomes in one call."
        )
    horizon = horizon_of(resolve_with_sets(table) if is_auto(tau) else pairs, tau)
    if horizon is None or np.isinf(horizon):
        raise ValueError("Outcomes in order of priority need a horizon: give tau as a time.")
    time, cause = classify(arrays(pairs), horizon)
    decider = np.where((cause == WIN) | (cause == LOSS), 0, -1)
    with recording() as warned:
        for place, (name, outcome) in enumerate(later, 1):
            verdict, unseen = _judge(name, outcome, pairs, time, horizon, margins.get(name, 0))
            decided = (cause == TIE) & (verdict != CENSORED)
            cause[decided], decider[decided] = verdict[decided], place
            _warn_unseen(name, int(np.sum(unseen & (cause == TIE))))
    result, log = tables.as_pair_frame("table", table), Log.of(table)
    result = result.drop(columns=[n for n in result if plain_name(n) == tables.VERDICT_COLUMN])
    if tables.find_column(result, tables.HORIZON_COLUMN) is not None:
        raise ValueError(f"outcome {first!r} has a column named 'horizon'. Rename it.")
    if own_times and pairs.verdicts:
        own_times_of(pairs, "own_times=True")  # such a table must bring them
    elif own_times:
        result[list(tables.OWN_COLUMNS)] = pd.DataFrame(
            dict(enumerate(pairs.columns())), result.index
        )
    for name, flag in (("1", LOSS), ("2", WIN)):
        result[f"time{name}"] = pairs.clock.columns(time)
        result[f"event{name}"] = ((cause == flag) | (cause == TIE)).astype(np.int64)
    result[tables.VERDICT_COLUMN] = pd.Categorical.from_codes(decider, list(map(str, outcomes)))
    result[tables.HORIZON_COLUMN] = pairs.clock.columns(np.full(len(pairs), horizon))
    read = (message for outcome in outcomes.values() for message in Log.of(outcome).warnings)
    log.warnings = list(dict.fromkeys([*read, *map(str, warned)]))
    log.notes = [*log.notes, *(f"The margin for {n} is {m}." for n, m in margins.items() if m)]
    log.chosen_tau = is_auto(tau)
    if log.n_pairs != len(pairs):  # the count of rows read does not describe a slice
        log.rows = 0
    return log.attach(result)


def _check_margins(margins: Any, names: list[Hashable]) -> Mapping[Hashable, Any]:
    if not isinstance(margins, Mapping) or not set(margins) <= set(names):
        raise ValueError(
            f"margins must be a dict whose keys are among the outcomes {listing(names, 10)}; got "
            f"{margins!r}."
        )
    if margins.get(names[0]):
        raise ValueError(
            f"The first outcome, {names[0]!r}, takes no margin: the survivor alone would stay at "
            "risk of censoring, which biases the estimate. Leave it out of margins."
        )
    return margins


def _warn_unseen(name: Hashable, number: int) -> None:
    if number:
        warn(
            f"Outcome {name!r} is missing, or censored before the first outcome's tie, in "
            f"{count(number, 'pair')} that it did not separate. They were passed on, which "
            "understates its share.",
            DataWarning,
        )


def _judge(
    name: Hashable, outcome: Any, pairs: Pairs, tied_at: Array, tau: float, margin: Any
) -> tuple[Array, Array]:
    """Return a later outcome's verdict on every pair, and where it was not wholly seen."""
    label = f"outcome {name!r}"
    if tables.find_column(outcome, tables.VERDICT_COLUMN) is not None:
        raise ValueError(
            f"{label} has decided_by, but only the first outcome may have competing events. Pass "
            "its plain pair table."
        )
    columns = _columns(label, outcome, len(pairs))
    parts = [(column.name, len(column), column.index) for column in columns]
    check_aligned([("the first outcome", len(pairs), pairs.index), *parts])
    known = ~np.any([pd.isna(column.filled()) for column in columns], axis=0)
    verdict, unseen = np.full(len(pairs), CENSORED), ~known
    if not known.any():
        return verdict, unseen
    rows = np.flatnonzero(known)
    columns = [
        replace(
            c,
            values=c.values[rows],
            index=pd.Index(rows) if c.index is None else c.index[rows],
            masked=None,
        )
        for c in columns
    ]
    if not was_read(outcome):
        for column in columns if len(columns) == 2 else columns[::2]:
            warn_of_codes(column.name.rstrip(","), pd.Series(column.values), {})
    if len(columns) == 2:
        narrow = any(column.values.dtype == np.float32 for column in columns)
        size = check_number(f"The margin of {label}", margin or 0, 0, np.inf, inclusive=True)
        first, second = (column.finite() for column in columns)
        verdict[rows] = by_measurements(first, second, size, Clock.of_numbers(narrow).tolerance)
        return verdict, unseen
    later = resolve(*columns)
    clock = pairs.clock.shared_with(later.clock, f"The first outcome and {label}")
    size = clock.length(f"The margin of {label}", margin) if margin else 0.0
    verdict[rows], unseen[rows] = by_times(
        arrays(replace(later, clock=clock)), tied_at[rows], tau, size
    )
    return verdict, unseen


def _columns(label: str, outcome: Any, n_rows: int) -> list[Column]:
    """Return the four columns of a pair table, or the two of a measurement."""
    names = column_names(outcome)
    if names is not None:
        if len(names) != 2:
            return tables.outcome_columns(label, outcome)
        if [str(name)[-1:] for name in names] == ["2", "1"]:
            raise ValueError(f"{label} has the columns {listing(names)}. Put arm 1's first.")
        both = [column for _, column in as_frame(label, outcome).items()]
        both = both if isinstance(outcome, pd.DataFrame) else [column.to_numpy() for column in both]
    elif isinstance(outcome, list | tuple) and list(map(np.shape, outcome)) == [(n_rows,)] * 2:
        if n_rows == 2 and isinstance(outcome[0], list | tuple):
            raise ValueError(f"{label} could be two rows or two columns. Pass it as a DataFrame.")
        both = list(outcome)
    elif isinstance(outcome, list | tuple) and len(set(map(np.shape, outcome))) > 1:
        raise ValueError(f"{label} has parts of unequal lengths. Give each a value for each pair.")
    elif np.shape(outcome)[1:] == (2,):
        both = list(np.asanyarray(outcome).T)
    elif np.ndim(outcome) == 2:
        return tables.outcome_columns(label, outcome)
    else:
        raise ValueError(f"{label} must be a pair table, or two columns: arm 1's and arm 2's.")
    return [Column.of(f"{label}, arm {arm},", column) for arm, column in enumerate(both, 1)]


def outcome_shares(table: pd.DataFrame, fit: AalenJohansen) -> pd.DataFrame:
    """Return the probability that each outcome decides a win or a loss, and of a tie after it."""
    data, decided_by = fit.outcomes, tables.find_column(table, tables.VERDICT_COLUMN)
    rows = data.order[data.events]
    names = (
        pd.Series(Column.of(tables.VERDICT_COLUMN, decided_by).values[rows])
        .fillna("unnamed")
        .astype(str)
    )
    shares = pd.DataFrame(
        {"win": fit.masses(WIN), "loss": fit.masses(LOSS), "time": data.time[data.events]}
    )
    by_name = (
        shares[data.sign != 0].groupby(names).agg({"win": "sum", "loss": "sum", "time": "min"})
    )
    if isinstance(decided_by.dtype, pd.CategoricalDtype):
        order = list(map(str, decided_by.cat.categories))
        by_name = by_name.reindex([*order, *by_name.index.difference(order)], fill_value=0.0)
    else:  # a CSV file loses the order, but the first outcome starts deciding first
        by_name = by_name.assign(share=-by_name["win"] - by_name["loss"]).sort_values(
            ["time", "share"]
        )
    found = by_name[["win", "loss"]].rename_axis("outcome")
    return found.assign(tie=(1 - found.sum(axis=1).cumsum()).clip(lower=0))
