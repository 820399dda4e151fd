"""Each arm's cumulative incidence against time: the benchmarker's cactus plot."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn.plotting import _style as style
from rte_learn.plotting._arms import check_comparison
from rte_learn.plotting._canvas import Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DASHES = ("-", "--", "-.", (0, (8, 1.5)), (0, (5, 1, 1, 1, 1, 1)), (0, (3, 3)), ":")
_WIDE_RANGE = 200  # from the early events to the horizon, beyond which a log axis shows more


class Progress(NamedTuple):
    """For each arm, the leader first: its times, and its cumulative incidence after each."""

    curves: dict[str, tuple[Array, Array]]
    end: float
    unit: str | None
    event: str
    is_good: bool  # whether more events are better

    def event_times(self) -> Array:
        """Return the times above 0 at which any curve rises."""
        steps = [times[np.diff(risk, prepend=0) > 1e-12] for times, risk in self.curves.values()]
        found = np.concatenate(steps)
        return np.asarray(found[found > 0])

    @property
    def spans_decades(self) -> bool:
        """Whether a linear axis would crowd a tenth of the events against 0."""
        times = self.event_times()
        return bool(len(times)) and bool(np.quantile(times, 0.1) * _WIDE_RANGE < times.max())


def plot_progress(comparison: Any, *, log: bool = False, ax: Axes | None = None) -> Axes:
    """Plot each arm's cumulative incidence of the event, up to the horizon.

    For solvers that is the share of the problems solved within each time. It shows what θ does
    not: by how much an arm is ahead, and how often it never gets there. Of more than seven arms,
    the first in the ranking and the one with the best last value are named, and the rest are grey.

    Parameters
    ----------
    comparison : ArmComparison
        The result of `compare_arms`.
    log : bool, default=False
        Whether the time axis is logarithmic.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    plot_arms : θ for each two arms.

    Examples
    --------
    >>> from rte_learn import compare_arms
    >>> from rte_learn.plotting import plot_progress
    >>> runs = {"problem": [*range(8)] * 3, "solver": sorted("abc" * 8), "done": [1] * 24,
    ...         "steps": [1, 2, 3, 9, 2, 3, 4, 9,  4, 1, 5, 6, 5, 2, 6, 7,  7, 8, 2, 7, 8, 9, 3, 8]}
    >>> found = compare_arms(runs, 20, pair="problem", arm="solver", time="steps", event="done",
    ...                      better="shorter")
    >>> plot_progress(found, log=True).get_xscale()
    'log'
    """
    check_comparison(comparison)
    progress = comparison._progress()  # noqa: SLF001
    if progress is None:
        raise ValueError(
            "On a shared clock a subject's time depends on its partner, so an arm has no curve of "
            "its own. Use plot_arms."
        )
    return draw_progress(progress, log=log, ax=ax)


def draw_progress(progress: Progress, *, log: bool = False, ax: Axes | None = None) -> Axes:
    """Plot the curves."""
    canvas = Canvas(ax, (6.4, 4.4))
    ax = canvas.ax
    last = max(times[-1] for times, _ in progress.curves.values())
    end = (progress.end if np.isfinite(progress.end) else last) or 1.0
    start = progress.event_times().min(initial=end) / 1.5 if log else 0.0

    named = _named_arms(progress)
    entries = []
    grey = None
    for name, (times, incidence) in progress.curves.items():
        x = np.concatenate([[start], np.maximum(times, start), [end]])
        y = np.concatenate([[0.0], incidence, incidence[-1:]])
        if name in named:
            place = named.index(name)
            (line,) = ax.step(x, y, where="post", linewidth=1.6, zorder=3)
            line.set(color=style.COLOURS[place], linestyle=_DASHES[place])
            entries.append((line, name))
        else:
            grey = ax.step(x, y, where="post", color="#CCCCCC", linewidth=0.6)[0]
    if grey is not None:
        entries.append((grey, f"The other {len(progress.curves) - len(named):,} arms"))

    if log:
        ax.set_xscale("log")
    ax.set_xlim(start, end)
    ax.set_ylim(0, min(1.05 * ax.get_ylim()[1], 1.02))
    ylabel = f"Cumulative incidence of {progress.event}"
    return canvas.finish(style.time_label("Time", progress.unit), ylabel, entries)


def _named_arms(progress: Progress) -> list[str]:
    """Return the arms that get a colour: the first few, and the one that ends best."""
    names = list(progress.curves)
    if len(names) <= len(_DASHES):
        return names
    sign = 1 if progress.is_good else -1
    ends_best = max(names, key=lambda name: sign * progress.curves[name][1][-1])
    return list(dict.fromkeys([*names[:4], ends_best]))
