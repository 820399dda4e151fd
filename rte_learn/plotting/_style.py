"""What the figures share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rte_learn._data.columns import Column, listing
from rte_learn._data.times import Clock, check_times
from rte_learn._typing import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours. Each also gets its own line style or marker, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
GREY = "#666666"
REFERENCE: dict[str, Any] = {"color": GREY, "linestyle": ":", "linewidth": 1, "zorder": 1}
# Users' labels are neither mathtext nor TeX, whatever the settings say.
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
THETA_LABEL = "Relative treatment effect θ"
ARMS = ("Treatment", "Control")


def axes_for(ax: Axes | None, size: tuple[float, float] = (6.4, 4.4)) -> Axes:
    """Return the caller's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, entries: list[tuple[Any, Any]], **options: Any) -> None:
    """Add a legend of (artist, label) entries, with each label shown as it is."""
    # Set afterwards, since matplotlib hides a label that starts with an underscore.
    box = ax.legend([artist for artist, _ in entries], ["-"] * len(entries), frameon=False,
                    **options)  # fmt: skip
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=str(label), **PLAIN)


def legend_above(ax: Axes, entries: list[tuple[Any, Any]], columns: int) -> None:
    """Add a legend where it cannot cover the data."""
    compact = {"columnspacing": 1, "handletextpad": 0.4, "fontsize": "small"}
    legend(ax, entries, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, **compact)


def arm_labels(labels: Any) -> tuple[str, str]:
    """Check the names of the two arms."""
    if np.ndim(labels) != 1 or len(labels) != 2:
        raise ValueError(f"labels must be two names, for arm 1 and arm 2; got {labels!r}.")
    first, second = labels
    return str(first), str(second)


def time_label(name: str, clock: Clock) -> str:
    """Return the label of a time axis, with the unit if it is known."""
    return f"{name} (days)" if clock.durations else name


def plotted_times(table: pd.DataFrame) -> tuple[Array, Clock]:
    """Return a result's ``time`` column as floats."""
    if table["time"].dtype.kind == "f" and np.isinf(table["time"]).any():
        raise ValueError("A time axis cannot reach tau=inf. Fit with a finite tau, or with None.")
    return check_times(Column.of("time", table["time"]))


def require_columns(table: Any, names: list[str], source: str) -> pd.DataFrame:
    """Return ``table`` if it is a result with the given columns."""
    if not isinstance(table, pd.DataFrame) or not set(names) <= set(table) or table.empty:
        raise ValueError(
            f"This plot takes {source}, with at least one row and the columns "
            f"{listing(names, 9)}; got {type(table).__name__}."
        )
    return table
