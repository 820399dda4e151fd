"""The pairs themselves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rte_learn._base.types import Frame, Tau, Vector
from rte_learn._data.subjects import stand_ins
from rte_learn._effects.horizon import horizon_of
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import Canvas, Entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_pairs(
    X1: Frame,
    d1: Vector | None = None,
    X2: Vector | None = None,
    d2: Vector | None = None,
    *,
    tau: Tau = None,
    labels: Sequence[str] = style.ARMS,
    unit: str | None = None,
    sample_weight: Vector | None = None,
    groups: Vector | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each pair's two times against each other.

    Arm 1 is on the horizontal axis, so it lasted longer below the diagonal. A triangle points
    the way in which a censored time's true value lies. A subject kept without a partner is
    counted in the legend, and has no point.

    Parameters
    ----------
    X1, d1, X2, d2 : array-like
        The pairs, in any of the forms that `RelativeTreatmentEffect.fit` takes.
    tau : float, timedelta or "auto", optional
        A horizon to mark.
    labels : (str, str), default=("Treatment", "Control")
        The names of arm 1 and arm 2. A table from `read_pairs` supplies its own.
    unit : str, optional
        The unit of time, for the axes.
    sample_weight, groups : array-like of shape (n_pairs,), optional
        By default the table's ``pair_weight`` and ``matched_set``. A point's area shows its weight.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    plot_survival : Each arm's curve.
    plot_cumulative_incidence : The wins and losses over time, which allows for censoring.

    Examples
    --------
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_pairs
    >>> plot_pairs(load_retinopathy(), tau=60, labels=("Laser", "Untreated")).get_xlabel()
    'Time, Laser'
    """
    data = style.plotted_pairs("plot_pairs", (X1, d1, X2, d2), labels, unit, sample_weight, groups)
    pairs = data.pairs
    horizon = horizon_of(pairs, tau)
    canvas = Canvas(ax, (5.6, 6.2))
    ax = canvas.ax
    entries = _draw_points(canvas, data)

    end = max(pairs.time1.max(), pairs.time2.max()) or 1.0
    guide: dict[str, Any] = {"color": style.GREY, "linewidth": 1, "zorder": 3}
    if horizon is not None and np.isfinite(horizon):
        (corner,) = ax.plot([0, horizon, horizon], [horizon, horizon, 0], "--", **guide)
        entries.append((corner, f"τ = {horizon:g}"))
        end = max(end, horizon)
    (diagonal,) = ax.plot([0, end], [0, end], ":", **guide)
    entries.append((diagonal, "Equal times"))

    limits = -0.03 * end, 1.03 * end
    ax.set(xlim=limits, ylim=limits)
    xlabel = style.time_label(f"Time, {data.labels[0]}", data.unit)
    ylabel = style.time_label(f"Time, {data.labels[1]}", data.unit)
    return canvas.finish(xlabel, ylabel, entries)


def _draw_points(canvas: Canvas, data: style.Plotted) -> Entries:
    """Draw a point for each pair, in the shape for what was seen. Return the legend's entries."""
    from matplotlib.lines import Line2D

    pairs = data.pairs
    weight = np.ones(len(pairs)) if pairs.weight is None else pairs.weight
    lacks_member = stand_ins(pairs, data.table).any(axis=0) & (weight > 0)
    is_drawn = ~lacks_member & (weight > 0)
    # In a crowd, points get smaller and paler.
    scale = float(np.clip(np.sqrt(300 / len(pairs)), 0.12, 1))
    area = 0.3 * canvas.size**2

    first, second = data.labels
    kinds = (
        (True, True, "o", "#000000", "Both events seen"),
        (False, True, ">", style.BLUE, f"{first} censored"),
        (True, False, "^", style.RED, f"{second} censored"),
        (False, False, "+", style.GREY, "Both censored"),
    )
    entries: Entries = []
    for seen1, seen2, marker, colour, name in kinds:
        rows = is_drawn & (pairs.event1 == seen1) & (pairs.event2 == seen2)
        edge = 0.9 if marker == "+" else 0
        canvas.ax.scatter(
            pairs.time1[rows],
            pairs.time2[rows],
            area * scale * np.minimum(weight[rows], 6),
            color=colour,
            marker=marker,
            alpha=0.35 + 0.35 * scale,
            zorder=2,
            linewidths=edge * np.sqrt(scale),
            rasterized=len(pairs) > 2000,
        )
        key = Line2D([], [], marker=marker, color=colour, linestyle="", ms=np.sqrt(area), mew=edge)
        entries.append((key, f"{name} ({rows.sum():,})"))
    if lacks_member.any():
        blank = Line2D([], [], linestyle="")
        entries.append((blank, f"No partner, so not shown ({lacks_member.sum():,})"))
    return entries
