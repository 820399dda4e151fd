"""Rejection rates from a simulation."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import Canvas, Entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_power(results: pd.DataFrame, *, x: str = "n_pairs", ax: Axes | None = None) -> Axes:
    """Plot rejection rates, with 95% Monte Carlo intervals and a line at each level.

    Parameters
    ----------
    results : DataFrame
        A table from `simulate`, or several joined.
    x : str, default="n_pairs"
        The column for the horizontal axis, such as an effect size that you added.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    rte_learn.simulation.simulate : Makes the table.
    rte_learn.simulation.required_pairs : Finds the number of pairs for a given power.

    Examples
    --------
    >>> from rte_learn import WaldTest
    >>> from rte_learn.plotting import plot_power
    >>> from rte_learn.simulation import power_scenario, simulate
    >>> table = simulate([WaldTest()], power_scenario(3, "clayton", 2), n_pairs=[25, 100],
    ...                  n_replications=50, random_state=0, progress=False)
    >>> plot_power(table).get_ylabel()
    'Rejection rate'
    """
    names = list(dict.fromkeys(["test", "n_pairs", "alpha", x]))
    table = style.require_columns(
        results, [*names, "rejection_rate", "mc_se"], "a table from simulate"
    )
    if table.duplicated(names).any():
        raise ValueError(
            f"The table has several rows for one test, alpha and {x}. Select the rows of one "
            "scenario, or name the column that tells them apart with x=."
        )
    # A line for each test, and for each value of whatever else varies.
    varying = [name for name in ("n_pairs", "alpha") if name != x and table[name].nunique() > 1]
    lines = table.groupby(["test", *varying], sort=False)
    looks = zip(cycle(style.COLOURS), cycle("os^Dv"), cycle(("-", "--", "-.")))
    # Text on an axis would be read as mathtext, so it goes there by position.
    categories = []
    if table[x].dtype.kind not in "biufmM":
        categories = list(table[x].sort_values().unique())

    canvas = Canvas(ax, (6.4, 4.8))
    ax = canvas.ax
    entries: Entries = []
    for (test, *values), rows in lines:
        colour, marker, dashes = next(looks)
        rows = rows.sort_values(x)
        bars = ax.errorbar(
            rows[x].map(categories.index) if categories else rows[x],
            rows["rejection_rate"],
            1.96 * rows["mc_se"],
            color=colour,
            marker=marker,
            linestyle=dashes,
            markersize=5,
            capsize=2,
        )
        details = [f"{name} = {value:g}" for name, value in zip(varying, values, strict=True)]
        entries.append((bars, ", ".join([str(test), *details])))
    levels = [ax.axhline(level, **style.REFERENCE) for level in table["alpha"].unique()]
    entries.append((levels[0], "Nominal level"))

    if categories:
        names = [canvas.fit(name, 0.7 * canvas.width / len(categories), 2) for name in categories]
        ax.set_xticks(range(len(categories)), names, **canvas.font)
    _, top = ax.get_ylim()
    ax.set_ylim(0, min(max(top, 0.1), 1.02))
    xlabel = "Number of pairs" if x == "n_pairs" else str(x)
    return canvas.finish(xlabel, "Rejection rate", entries)
