"""Figures that set several results side by side."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rte_learn._effects.between_arms import MarginalTreatmentEffect
from rte_learn._effects.relative import RelativeTreatmentEffect
from rte_learn._inference.base import PairedTest
from rte_learn.plotting import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FOREST = ["theta", "ci_low", "ci_high"]


def plot_forest(results: Any, *, ax: Axes | None = None) -> Axes:
    """Plot several estimates of θ with their intervals, from top to bottom.

    Parameters
    ----------
    results : dict or DataFrame
        Fitted estimators or tests on θ by name, such as one for each subgroup. Or a table with
        ``theta``, ``ci_low`` and ``ci_high``, as `compare_tests` gives, whose index names the
        rows. A row without a θ is marked as such.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> from rte_learn import RelativeTreatmentEffect
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_forest
    >>> onsets = load_retinopathy().groupby("type")
    >>> fits = {onset: RelativeTreatmentEffect(tau=60).fit(pairs) for onset, pairs in onsets}
    >>> [label.get_text() for label in plot_forest(fits).get_yticklabels()]
    ['adult', 'juvenile']
    """
    if isinstance(results, Mapping):
        rows = [_forest_row(name, fit) for name, fit in results.items()]
        results = pd.DataFrame(rows, [str(name) for name in results], _FOREST)
    table = style.require_columns(results, _FOREST, "a dict of fitted estimators or a table")
    theta, low, high = table[_FOREST].to_numpy(float).T
    place = np.arange(len(table))
    ax = style.axes_for(ax, (6.4, 1.2 + 0.4 * len(table)))
    ax.hlines(place, low, high, color=style.BLUE, linewidth=1.8)
    ax.plot(theta, place, "s", color=style.BLUE)
    ax.axvline(0.5, **style.REFERENCE)
    for row, values in enumerate(zip(theta, low, high, strict=True)):
        text = "no θ" if np.isnan(values[0]) else "{:.3f} ({:.3f} to {:.3f})".format(*values)
        ax.text(1.02, row, text, transform=ax.get_yaxis_transform(), va="center")
    ax.set_yticks(place, [str(name) for name in table.index], **style.PLAIN)
    ax.set(ylim=(len(table) - 0.5, -0.5), xlabel=f"{style.THETA_LABEL} (above ½ favours arm 1)")
    return ax


def _forest_row(name: Any, fit: Any) -> list[float]:
    if isinstance(fit, RelativeTreatmentEffect | MarginalTreatmentEffect):
        low, high = fit.confidence_interval()
        return [fit.theta_, low, high]
    if isinstance(fit, PairedTest):
        return list(fit.summary()[_FOREST].iloc[0])
    raise ValueError(
        f"results[{name!r}] must be a fitted estimator of theta or a fitted test; got "
        f"{type(fit).__name__}."
    )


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
    keys = ["test", *(n for n in ("n_pairs", "alpha") if n != x and table[n].nunique() > 1)]
    ax = style.axes_for(ax, (7.6, 4.4))
    entries: list[tuple[Any, Any]] = []
    looks = zip(cycle(style.COLOURS), cycle("os^Dv"), cycle(("-", "--", "-.")))
    for (key, rows), (colour, marker, dashes) in zip(
        table.groupby(keys, sort=False), looks, strict=False
    ):
        rows = rows.sort_values(x)
        bars = ax.errorbar(rows[x], rows["rejection_rate"], 1.96 * rows["mc_se"], color=colour,
                           marker=marker, linestyle=dashes, markersize=5, capsize=2)  # fmt: skip
        details = (f"{name} = {value:g}" for name, value in zip(keys[1:], key[1:], strict=True))
        entries.append((bars, ", ".join([str(key[0]), *details])))
    levels = [ax.axhline(level, **style.REFERENCE) for level in table["alpha"].unique()]
    ax.set_xlabel("Number of pairs" if x == "n_pairs" else x, **style.PLAIN)
    ax.set(ylabel="Rejection rate", ylim=(0, min(max(ax.get_ylim()[1], 0.1), 1.02)))
    entries.append((levels[0], "Nominal level"))
    style.legend(ax, entries, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
