"""Read an outcome of lower priority, and say how it would decide each pair."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, check_aligned, listing
from rte_learn._base.options import check_number
from rte_learn._base.types import Array
from rte_learn._core.causes import CENSORED
from rte_learn._core.priorities import by_measurements, by_times
from rte_learn._data import tables
from rte_learn._data.codes import warn_of_codes
from rte_learn._data.log import was_read
from rte_learn._data.pairs import Pairs, resolve
from rte_learn._data.times import Clock
from rte_learn._effects.horizon import arrays
from rte_learn._io.frames import as_frame, column_names


class Judgement(NamedTuple):
    """What a later outcome says of each pair."""

    verdict: Array  # a win, a loss, or CENSORED if it does not separate the members
    unseen: Array  # whether it is missing, or censored before the first outcome's tie
    at_tau: Array  # whether only an event at τ itself would separate the members


def judge(
    name: Hashable, outcome: Any, first: Pairs, tied_at: Array, tau: float, margin: Any
) -> Judgement:
    """Judge every pair as if the first outcome tied at ``tied_at``. Events count before ``tau``."""
    label = f"outcome {name!r}"
    if tables.find_column(outcome, tables.VERDICT_COLUMN) is not None:
        raise ValueError(
            f"{label} has decided_by, but only the first outcome may have competing events. Pass "
            "its plain pair table."
        )
    columns = _columns(label, outcome, len(first))
    parts = [(column.name, len(column), column.index) for column in columns]
    check_aligned([("the first outcome", len(first), first.index), *parts])

    is_missing = np.any([pd.isna(column.filled()) for column in columns], axis=0)
    found = Judgement(np.full(len(first), CENSORED), is_missing, np.zeros(len(first), bool))
    rows = np.flatnonzero(~is_missing)
    if not len(rows):
        return found
    columns = [_known_rows(column, rows) for column in columns]
    is_measurement = len(columns) == 2
    if not was_read(outcome):
        for column in columns if is_measurement else columns[::2]:
            warn_of_codes(column.name.rstrip(","), pd.Series(column.values), {})

    if is_measurement:
        is_float32 = any(column.values.dtype == np.float32 for column in columns)
        tolerance = Clock.of_numbers(is_float32).tolerance
        least = check_number(f"The margin of {label}", margin or 0, 0, np.inf, inclusive=True)
        arm1, arm2 = (column.finite() for column in columns)
        found.verdict[rows] = by_measurements(arm1, arm2, least, tolerance)
        return found

    later = resolve(*columns)
    clock = first.clock.shared_with(later.clock, f"The first outcome and {label}")
    least = clock.length(f"The margin of {label}", margin) if margin else 0.0
    sample = arrays(replace(later, clock=clock))
    verdict, censored_early = by_times(sample, tied_at[rows], tau, least)
    with_tau_included = by_times(sample, tied_at[rows], np.inf, least)[0]
    found.verdict[rows] = verdict
    found.unseen[rows] = censored_early
    found.at_tau[rows] = verdict != with_tau_included
    return found


def _known_rows(column: Column, rows: Array) -> Column:
    """Return some rows, under the labels by which messages should name them."""
    labels = pd.Index(rows) if column.index is None else column.index[rows]
    return Column(column.name, column.values[rows], labels)


def _columns(label: str, outcome: Any, n_rows: int) -> list[Column]:
    """Return the four columns of a pair table, or the two of a measurement."""
    both = _measurements(label, outcome, n_rows)
    if both is None:
        return tables.outcome_columns(label, outcome)
    return [Column.of(f"{label}, arm {arm},", column) for arm, column in enumerate(both, 1)]


def _measurements(label: str, outcome: Any, n_rows: int) -> list[Any] | None:
    """Return a measurement's column for each arm, or None if the outcome must be a pair table."""
    if tables.survival_arms(outcome) is not None:
        return None

    names = column_names(outcome)
    if names is not None:
        if len(names) != 2:
            return None
        if [str(name)[-1:] for name in names] == ["2", "1"]:
            raise ValueError(f"{label} has the columns {listing(names)}. Put arm 1's first.")
        both = [column for _, column in as_frame(label, outcome).items()]
        # Only a pandas frame has row labels that must agree with the first outcome's.
        return both if isinstance(outcome, pd.DataFrame) else [each.to_numpy() for each in both]

    if isinstance(outcome, list | tuple):
        shapes = [np.shape(part) for part in outcome]
        if shapes == [(n_rows,), (n_rows,)]:
            if n_rows == 2 and isinstance(outcome[0], list | tuple):
                raise ValueError(
                    f"{label} could be two rows or two columns. Pass it as a DataFrame."
                )
            return list(outcome)
        if len(set(shapes)) > 1:
            raise ValueError(
                f"{label} has parts of unequal lengths. Give each a value for each pair."
            )

    if np.ndim(outcome) != 2:
        raise ValueError(f"{label} must be a pair table, or two columns: arm 1's and arm 2's.")
    return list(np.asanyarray(outcome).T) if np.shape(outcome)[1] == 2 else None
