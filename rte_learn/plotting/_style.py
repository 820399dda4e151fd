"""What the figures share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, listing
from rte_learn._base.options import two_labels
from rte_learn._base.types import Array, Frame, Vector
from rte_learn._data.log import Log
from rte_learn._data.pairs import Pairs, resolve, resolve_with_sets
from rte_learn._data.subjects import matched_sets
from rte_learn._data.tables import table_and_covariates
from rte_learn._data.times import Clock, check_times

# Okabe and Ito's colours. Each also gets its own line style or marker, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE = COLOURS[0]
RED = COLOURS[1]
GREY = "#666666"
REFERENCE: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 1, "zorder": 1}
THETA_LABEL = "Relative treatment effect θ"
ARMS = ("Treatment", "Control")
ARM_LINES: tuple[dict[str, Any], ...] = (
    {"color": BLUE, "linestyle": "-"},
    {"color": RED, "linestyle": "--"},
)


class Plotted(NamedTuple):
    """Pairs to draw, with the table that they came from if there is one."""

    pairs: Pairs
    table: Frame | None
    labels: tuple[str, str]
    unit: str | None


def plotted_pairs(
    user: str,
    data: tuple[Any, Any, Any, Any],
    labels: Sequence[str],
    unit: str | None,
    sample_weight: Vector | None,
    groups: Vector | None,
) -> Plotted:
    """Check the pairs of a plot that shows each member's own time."""
    X1, d1, X2, d2 = data
    table = None
    if X2 is None and d2 is None:
        table, X = table_and_covariates(X1, d1)
        pairs = resolve_with_sets(table, X=X, sample_weight=sample_weight, groups=groups)
        if groups is not None and _holds_several_sets(pairs, table):
            pairs = replace(pairs, clustered=True)
    else:
        pairs = resolve(*data, sample_weight=sample_weight, groups=groups)
    pairs.require_own_times(user)

    log = Log.of(table)
    if labels is ARMS and log.labels:
        labels = log.labels
    return Plotted(pairs, table, two_labels(labels), pairs.clock.unit(unit or log.unit))


def _holds_several_sets(pairs: Pairs, table: Frame) -> bool:
    """Tell whether the caller's groups are wider than the table's matched sets, as centres are."""
    sets = matched_sets(replace(pairs, clustered=True), table)
    return sets is not None and len(np.unique(sets)) > len(np.unique(np.asarray(pairs.group)))


def time_label(name: str, unit: str | None) -> str:
    """Return the label of a time axis, with the unit if it is known."""
    return f"{name} ({unit})" if unit else name


def plotted_times(table: pd.DataFrame) -> tuple[Array, Clock]:
    """Return a result's ``time`` column as floats."""
    if table["time"].dtype.kind == "f" and np.isinf(table["time"]).any():
        raise ValueError("A time axis cannot reach tau=inf. Fit with a finite tau, or with None.")
    return check_times(Column.of("time", table["time"]))


def require_columns(table: Frame, names: list[str], source: str) -> pd.DataFrame:
    """Return ``table`` if it is a result with the given columns."""
    if not isinstance(table, pd.DataFrame) or not set(names) <= set(table) or table.empty:
        raise ValueError(
            f"This plot takes {source}, with at least one row and the columns "
            f"{listing(names, 9)}; got {type(table).__name__}."
        )
    return table
