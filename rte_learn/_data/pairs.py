"""The one validator: every form of input becomes a `Pairs`."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, check_aligned
from rte_learn._base.types import Array, Frame, Vector
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._data import tables
from rte_learn._data.covariates import count_rows, labels_to_check
from rte_learn._data.times import Clock, check_times
from rte_learn._io.frames import as_frame, column_names
from rte_learn.exceptions import DataWarning, MatchedSetsWarning

_Result = TypeVar("_Result")
FLAG_ADVICE = (
    "Use 1 for an event and 0 for censoring: for R's 1/2 coding subtract 1, and for other codes "
    "pass status == code. If a code marks a competing event, build the table with "
    "read_pairs and its competing_value. Keep scalers away from the outcome columns."
)
_UNUSED_WEIGHTS = (
    "The table's pair_weight is unequal but goes unused, so every pair counts alike, and larger "
    "sets count more. Pass sample_weight=table['pair_weight']. To count every pair alike on "
    "purpose, drop that column."
)
_SPLIT_SETS = (
    "Some matched sets lack some of their pairs: their pair_weight does not add up. If folds split "
    "them, as KFold does, one subject is in both the training and the test pairs, and scores are "
    "too good: use GroupKFold with groups=table['matched_set']. If you removed pairs on purpose, "
    "remove those subjects before the table is made, so that the weights are right."
)


@dataclass(frozen=True, eq=False)
class Pairs:
    """Checked pairs in the caller's row order. The arrays may be the caller's: never write."""

    time1: Array
    event1: Array
    time2: Array
    event2: Array
    clock: Clock = field(default_factory=Clock)
    index: pd.Index | None = None
    weight: Array | None = None  # mean 1 over the positive ones; None if all are equal
    group: Array | None = None  # rank of the label
    clustered: bool = False  # the groups are clusters, within which any matched sets lie
    ungrouped_sets: bool = False  # the table has matched sets, and no groups were given
    unused_weights: bool = False  # the table has unequal weights, and none were given
    split_sets: bool = False  # some of the table's matched sets lack some of their pairs
    verdicts: bool = False  # the times are those of the pair's verdict, not the members' own
    horizon: float | None = None  # the one horizon for which the verdicts hold
    crossed: bool = False  # some pairs were censored when their control was treated
    table: Frame | None = None  # where the pairs came with other columns
    covariates: Frame | None = None  # the X of the form (X, y), as given
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.time1)

    @property
    def n_counted(self) -> int:
        """The number of pairs with a positive weight."""
        return len(self) if self.weight is None else int(np.count_nonzero(self.weight))

    def once(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        """Do a piece of work once, so that several estimators on these pairs can share it."""
        if key not in self._memo:
            self._memo[key] = compute()
        result: _Result = self._memo[key]
        return result

    def take(self, rows: Any) -> "Pairs":
        """Return some of the rows."""
        names = ("time1", "event1", "time2", "event2", "index", "weight", "group")
        parts = {name: getattr(self, name) for name in names}
        taken = {name: values[rows] for name, values in parts.items() if values is not None}
        table = None if self.table is None else as_frame("table", self.table).iloc[rows]
        return replace(self, **taken, table=table, covariates=None)

    def swapped(self) -> "Pairs":
        """Return the pairs with wins and losses trading places."""
        return replace(
            self, time1=self.time2, event1=self.event2, time2=self.time1, event2=self.event1
        )

    def columns(self) -> tuple[Array, Array, Array, Array]:
        """Return fresh copies of X1, d1, X2 and d2, for code outside this package."""
        time1 = self.clock.columns(self.time1)
        time2 = self.clock.columns(self.time2)
        return time1, self.event1.astype(int), time2, self.event2.astype(int)

    def aligned(self, name: str, data: Any) -> Column:
        """Return another column after checking that it describes the same rows."""
        column = Column.of(name, data)
        check_aligned([("the pairs", len(self), self.index), (name, len(column), column.index)])
        return column

    def require_own_times(self, user: str) -> None:
        """Raise if the table holds only each pair's verdict."""
        if self.crossed:
            raise ValueError(
                f"{user} compares the arms' own times, but these pairs were censored when a "
                "control was treated (crossed_over), which is fair to the pair and not to the "
                f"arms. Use theta, or match with {option('crossover', 'ignore')}."
            )
        if self.verdicts:
            raise ValueError(
                f"{user} needs each member's own time, but a table with decided_by holds only "
                "the pair's verdict, from prioritize or a competing event. Use "
                "RelativeTreatmentEffect or a test on theta, or pass one outcome's plain table."
            )

    def warn_if_unused(self, *, takes_groups: bool = True) -> None:
        """Warn of weights and sets that the table has and the call ignores, and of split sets.

        Sets change only standard errors, so a caller that gives none passes ``takes_groups=False``.
        """
        if self.ungrouped_sets and takes_groups:
            warn_ungrouped()  # its advice covers the weights
        elif self.unused_weights:
            warn(_UNUSED_WEIGHTS, MatchedSetsWarning)
        if self.split_sets:
            warn(_SPLIT_SETS, MatchedSetsWarning)


def warn_ungrouped() -> None:
    """Warn that matched sets are being treated as independent pairs."""
    warn(
        "Some pairs share a matched_set, and treating them as independent understates the "
        "standard error. Pass groups=table['matched_set'] and sample_weight=table['pair_weight'] "
        "to an estimator or a test on theta.",
        MatchedSetsWarning,
    )


def resolve(
    X1: Frame,
    d1: Vector | None = None,
    X2: Vector | None = None,
    d2: Vector | None = None,
    *,
    sample_weight: Vector | None = None,
    groups: Vector | None = None,
) -> Pairs:
    """Validate ``(X1, d1, X2, d2)``, ``(table)``, ``(X, y)`` or ``(surv1, surv2)``."""
    if X2 is None and d2 is None:
        table, X = tables.table_and_covariates(X1, d1)
        name = "table" if X is None else "y"
        return resolve_table(table, name, X=X, sample_weight=sample_weight, groups=groups)
    given = {"X1": X1, "d1": d1, "X2": X2, "d2": d2}
    absent = [name for name, data in given.items() if data is None]
    if absent:
        raise ValueError(
            f"{' and '.join(absent)} not given. Pass all of X1, d1, X2, d2, or one pair table."
        )
    return _build([Column.of(name, data) for name, data in given.items()], sample_weight, groups)


def resolve_table(
    table: Frame,
    name: str = "y",
    *,
    X: Frame | None = None,
    sample_weight: Vector | None = None,
    groups: Vector | None = None,
) -> Pairs:
    """Validate a pair table, and that the covariates ``X`` describe the same rows."""
    if isinstance(table, Pairs):
        return table
    if table is None:
        raise ValueError(f"This call requires {name} to be passed, but the target {name} is None.")
    columns = tables.outcome_columns(name, table)
    pairs = _build(columns, sample_weight, groups, X)
    if all(_looks_rescaled(times) for times in (pairs.time1, pairs.time2)):
        warn(
            f"Both time columns of {name} run from exactly 0 to exactly 1. If a MinMaxScaler made "
            "them so, the arms no longer share a scale and the result is wrong: pass raw times.",
            DataWarning,
        )
    verdicts = tables.find_column(table, tables.VERDICT_COLUMN) is not None
    has_other_columns = len(column_names(table) or []) > len(tables.NAMES)
    return replace(
        pairs,
        ungrouped_sets=groups is None and tables.has_matched_sets(table),
        unused_weights=sample_weight is None and tables.has_unequal_weights(table),
        split_sets=tables.has_split_sets(table),
        verdicts=verdicts,
        crossed=_any_crossed(table),
        table=table if has_other_columns else None,
        covariates=X,
        horizon=_own_horizon(table, pairs) if verdicts else None,
    )


def resolve_with_sets(
    table: Frame,
    name: str = "table",
    *,
    X: Frame | None = None,
    sample_weight: Vector | None = None,
    groups: Vector | None = None,
) -> Pairs:
    """Validate a pair table, whose own weights and sets serve where none are given."""
    if sample_weight is None:
        sample_weight = tables.find_column(table, tables.WEIGHT_COLUMN)
    if groups is None and tables.has_matched_sets(table):
        sets = Column.of(tables.SET_COLUMN, tables.find_column(table, tables.SET_COLUMN))
        sets.require_complete()
        # As text, which is how a file holds them: their order is part of what a seed means.
        groups = sets.values.astype(str)
    return resolve_table(table, name, X=X, sample_weight=sample_weight, groups=groups)


def _any_crossed(table: Frame) -> bool:
    found = tables.find_column(table, tables.CROSSED_COLUMN)
    if found is None:
        return False
    crossed = Column.of("column 'crossed_over'", found).flags("Leave it as the matcher wrote it.")
    return bool(crossed.any())


def _own_horizon(table: Frame, pairs: Pairs) -> float | None:
    found = tables.find_column(table, tables.HORIZON_COLUMN)
    if found is None:
        return None
    column = Column.of("column 'horizon'", found)
    horizons, clock = check_times(column)
    tolerance = pairs.clock.shared_with(clock, "horizon and the times").tolerance
    advice = "Make the whole table in one call of prioritize, and leave its times as they are."
    column.refuse(horizons != horizons[0], "more than one horizon", advice)
    late = np.minimum(pairs.time1, pairs.time2) * (1 - tolerance) > horizons
    column.refuse(late, "a horizon before the pair's verdict", advice)
    return float(horizons[0])


def _looks_rescaled(times: Array) -> bool:
    """Tell whether times run from exactly 0 to exactly 1, with some in between."""
    return bool(times.min() == 0 and abs(times.max() - 1) < 1e-12 and (times % 1).any())


def _build(
    columns: list[Column],
    sample_weight: Vector | None,
    groups: Vector | None,
    X: Frame | None = None,
) -> Pairs:
    weights = None if sample_weight is None else Column.of("sample_weight", sample_weight)
    labels = None if groups is None else Column.of("groups", groups)
    times1, flags1, times2, flags2 = columns

    def shapes(*given: Column | None) -> list[tuple[str, int, pd.Index | None]]:
        return [(column.name, len(column), column.index) for column in given if column is not None]

    index = check_aligned(shapes(*columns, weights, labels))
    if X is not None:
        shape_of_x = "X", count_rows(X), labels_to_check(X, index)
        index = check_aligned([*shapes(times1, weights, labels), shape_of_x])
    if not len(times1):
        raise ValueError(f"{times1.name} has no rows. Give at least one pair.")

    event1 = _check_flags(flags1, times2)
    event2 = flags2.flags(FLAG_ADVICE)
    time1, clock1 = check_times(times1)
    time2, clock2 = check_times(times2)
    clock = clock1.shared_with(clock2, f"{times1.name} and {times2.name}")
    weight = None if weights is None else _check_weights(weights)
    group = None if labels is None else _check_groups(labels, weight)
    return Pairs(time1, event1, time2, event2, clock, index, weight, group)


def _check_flags(flags: Column, following: Column) -> Array:
    try:
        return flags.flags(FLAG_ADVICE)
    except ValueError as error:
        if not following.is_flags():
            raise
        raise ValueError(
            f"{error} As {following.name} looks like flags, the order may be X1, X2, d1, d2: "
            "the right order is X1, d1, X2, d2."
        ) from None


def _check_weights(column: Column) -> Array | None:
    """Return weights whose positive ones have a mean of 1, or None if all are equal."""
    weight = column.finite()
    column.refuse(weight < 0, "negative weights", "Weights must be 0 or more.")
    if not weight.any():
        raise ValueError("sample_weight is all zero. Give at least one pair a positive weight.")
    if weight.min() == weight.max():
        return None
    weight = weight / weight.max()  # first, so that the sum cannot overflow
    return np.asarray(weight * (np.count_nonzero(weight) / weight.sum()))


def _check_groups(column: Column, weight: Array | None) -> Array:
    column.require_complete()
    try:
        codes = pd.factorize(column.values, sort=True)[0]
    except TypeError as error:
        raise ValueError("groups must hold labels that sort, such as numbers or text.") from error
    counted = codes if weight is None else codes[weight > 0]
    if counted.min() == counted.max():
        raise ValueError(
            "groups has only one group with a positive weight, and a standard error needs at "
            "least two groups. Label each independent set of pairs, or leave groups out."
        )
    return np.asarray(codes)
