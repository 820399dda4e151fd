"""The two Kaplan–Meier curves."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._core.arms import Pooled, members, survival_with_se
from rte_learn._core.intervals import SCALES, Normal
from rte_learn._core.timeline import not_after
from rte_learn._data.pairs import Pairs
from rte_learn._data.subjects import subject_shares
from rte_learn._effects.horizon import arrays, horizon_of
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKS = 100


def plot_survival(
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
    """Plot each arm's Kaplan–Meier curve, with the numbers of subjects at risk below.

    Ticks mark censoring; where there are very many, only some are drawn. The pointwise 95% bands
    describe each arm alone, so their overlap is no test of a paired difference.

    Parameters
    ----------
    X1, d1, X2, d2 : array-like
        The pairs, in any of the forms that `RelativeTreatmentEffect.fit` takes.
    tau : float, timedelta or "auto", optional
        A horizon to mark.
    labels : (str, str), default=("Treatment", "Control")
        The names of arm 1 and arm 2. A table from `read_pairs` supplies its own.
    unit : str, optional
        The unit of time, for the axis.
    sample_weight, groups : array-like of shape (n_pairs,), optional
        By default the table's ``pair_weight`` and ``matched_set``. The curves are weighted, the
        bands respect the groups, and a subject in several pairs is at risk once.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> from rte_learn.datasets import load_leukemia
    >>> from rte_learn.plotting import plot_survival
    >>> plot_survival(load_leukemia(), labels=("6-MP", "Placebo")).get_ylabel()
    'Survival probability'
    """
    data = style.plotted_pairs(
        "plot_survival", (X1, d1, X2, d2), labels, unit, sample_weight, groups
    )
    return draw_curves(data, horizon_of(data.pairs, tau), ax=ax)


def draw_curves(
    data: style.Plotted,
    horizon: float | None,
    competing: Array | None = None,
    name: str = "Survival probability",
    *,
    ax: Axes | None = None,
) -> Axes:
    """Plot each arm's survival; or, given the competing events, its cumulative incidence."""
    pairs, rising = data.pairs, competing is not None
    times, events = members(arrays(pairs), None)
    others = np.zeros_like(events) if competing is None else competing
    pooled = Pooled.of(times, events, pairs.clock.tolerance)
    times = pooled.by_pair(pooled.time)  # lifelines would keep 0.1 + 0.2 apart from 0.3
    # A member censored at time 0, such as a stand-in for a missing partner, was never at risk.
    shares = subject_shares(pairs, data.table) * (events | others | (times > 0))
    canvas = Canvas(ax, (6.4, 5))
    ax, end = canvas.ax, times.max() or 1.0
    entries: list[tuple[Any, Any]] = []
    for arm, (label, colour, dashes) in enumerate(
        zip(data.labels, style.COLOURS, ("-", "--"), strict=False)
    ):
        at, *curves = _curve(pairs, times[arm], events[arm], others[arm])
        height, low, high = (1 - curve if rising else curve for curve in curves)
        start = 0 if rising else 1
        (line,) = ax.step(
            np.append(0, at), np.append(start, height), dashes, where="post", color=colour
        )
        ax.fill_between(at, low, high, step="post", color=colour, alpha=0.15, linewidth=0)
        marked = np.flatnonzero(
            np.isin(at, times[arm][~events[arm] & ~others[arm] & (shares[arm] > 0)])
        )
        if len(marked) > _MOST_MARKS:
            marked = marked[
                np.unique(at[marked] // (end * 12 / canvas.width), return_index=True)[1]
            ]
        ax.plot(
            at[marked],
            height[marked],
            "|",
            color=colour,
            markersize=canvas.size / 2,
            markeredgewidth=0.6,
        )
        entries.append((line, label))
    if horizon is not None and np.isfinite(horizon):
        entries.append((ax.axvline(horizon, 0, 1, color=style.GREY, lw=1), f"τ = {horizon:g}"))
        end = max(end, horizon)
    if not rising:
        entries.append((ax.axhline(0.5, **style.REFERENCE), "Median"))
    ax.set(xlim=(-0.04 * end, 1.03 * end), ylim=(0, None if rising else 1.02))
    _numbers_at_risk(canvas, times, shares, data.labels, pairs.clock.tolerance)
    return canvas.finish(style.time_label("Time", data.unit), name, entries, 1)


def _curve(
    pairs: Pairs, time: Array, event: Array, competing: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the times, the curve and its log-log band."""
    if pairs.weight is None and pairs.group is None and not competing.any():
        from lifelines import KaplanMeierFitter

        fit = KaplanMeierFitter().fit(time, event)
        low, high = fit.confidence_interval_.to_numpy().T
        return fit.timeline, fit.survival_function_.iloc[:, 0].to_numpy(), low, high
    # lifelines takes weights for counts, and knows no groups.
    at, alive, se = survival_with_se(time, event, competing, pairs.weight, pairs.group)
    reach, loglog = Normal().critical(0.025, 1) * se, SCALES["loglog"]
    low, high = (np.where(se > 0, loglog.shifted(alive, side * reach), alive) for side in (-1, 1))
    return at, alive, low, high


def _numbers_at_risk(
    canvas: Canvas, times: Array, shares: Array, names: tuple[str, str], tolerance: float
) -> None:
    """Write, under each tick, how many subjects are still observed at that time."""
    from matplotlib import rcParams, ticker

    ax, size = canvas.ax, canvas.size
    under = ax.get_xaxis_transform()
    top = (
        rcParams["xtick.major.size"]
        + rcParams["xtick.major.pad"]
        + rcParams["axes.labelpad"]
        + 2.7 * size
    )
    widest = canvas.measure(f"{shares.sum(axis=1).max():.0f}")
    looks = [{"fontweight": "bold"}, *({"color": colour} for colour in style.COLOURS)]
    for row, (name, look) in enumerate(zip(("At risk", *names), looks, strict=False)):
        shift = -widest / 2 - size, -top - 1.4 * size * row
        canvas.write(
            canvas.fit(name, 0.24 * canvas.width),
            (0, 0),
            under,
            shift,
            ha="right",
            va="top",
            **look,
        )
    end = ax.get_xlim()[1]
    room = canvas.inner_width() / (max(widest, canvas.measure(f"{end:.0f}"), 2 * size) + 1.5 * size)
    ticks = ticker.MaxNLocator(int(np.clip(room, 2, 9)), steps=[1, 2, 2.5, 5, 10]).tick_values(
        0, end
    )
    ax.set_xticks([tick for tick in ticks if tick <= end])
    for row, (time, share) in enumerate(zip(times, shares, strict=True), 1):
        for tick in ax.get_xticks():
            count = f"{share[not_after(tick, time, tolerance)].sum():.0f}"
            canvas.write(
                count, (tick, 0), under, (0, -top - 1.4 * size * row), ha="center", va="top"
            )
