"""The table of the numbers at risk, under the two arms' curves."""

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.timeline import not_after
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import INCH, LINE, Canvas

_ROUND_STEPS = (1, 2, 2.5, 5)  # times a power of 10
_CALENDAR_STEPS = (3, 6, 7, 12, 14, 15, 24, 30, 60, 90, 180, 365, 730)


def write_numbers_at_risk(
    canvas: Canvas,
    times: Array,
    shares: Array,
    labels: tuple[str, str],
    tolerance: float,
    horizon: float | None,
) -> None:
    """Choose the ticks, up to any horizon, and write under each the subjects still observed.

    ``times`` and ``shares``, how much of a subject each member is, have the shape (2, n).
    """
    from matplotlib import rcParams

    ax = canvas.ax
    size = canvas.size
    under = ax.get_xaxis_transform()
    count_width = canvas.measure(f"{shares.sum(axis=1).max():.0f}")

    # The names of the rows come first, since the ticks share the width that those leave.
    left = -count_width / 2 - size
    pads = ("xtick.major.size", "xtick.major.pad", "axes.labelpad")
    depth = sum(rcParams[pad] for pad in pads) + 2.7 * size  # type: ignore[index]
    canvas.write("At risk", (0, 0), under, (left, -depth), ha="right", va="top", fontweight="bold")
    depth += 1.4 * size
    depths = []
    for name, look in zip(_names(canvas, labels), style.ARM_LINES, strict=True):
        depths.append(depth)
        if name:
            canvas.write(
                name, (0, 0), under, (left, -depth), ha="right", va="top", color=look["color"]
            )
        else:
            _draw_key(canvas, left, -depth - 0.4 * size, look)
        depth += 1.4 * size + LINE * size * name.count("\n")

    ticks = _ticks(canvas, horizon, max(count_width, 2 * size))
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    for time, share, depth in zip(times, shares, depths, strict=True):
        for tick in ticks:
            n_at_risk = share[not_after(tick, time, tolerance)].sum()
            canvas.write(f"{n_at_risk:.0f}", (tick, 0), under, (0, -depth), ha="center", va="top")


def _ticks(canvas: Canvas, horizon: float | None, text_width: float) -> Array:
    """Return as many round times as leave room for their own labels, and for a count under each."""
    start, end = canvas.ax.get_xlim()
    time_per_point = (end - start) / canvas.inner_width()
    while True:
        least_gap = (text_width + canvas.size) * time_per_point
        ticks = round_times(horizon or end, least_gap, ends_there=horizon is not None)
        widest = max(canvas.measure(f"{tick:g}") for tick in ticks)
        if widest <= text_width:
            return ticks
        text_width = widest


def _names(canvas: Canvas, labels: tuple[str, str]) -> list[str]:
    """Return the labels on one or two lines; or nothing for both, if either would be cut."""
    names = [canvas.fit(label, 0.24 * canvas.width, 2) for label in labels]
    for name, label in zip(names, labels, strict=True):
        if name.split() != canvas.fit(label).split():
            return ["", ""]
    return names


def _draw_key(canvas: Canvas, right: float, height: float, look: dict[str, str]) -> None:
    """Name a row by a piece of its curve's line, which the legend explains in full."""
    from matplotlib.lines import Line2D
    from matplotlib.transforms import Affine2D, ScaledTranslation

    ax = canvas.ax
    in_points = Affine2D().scale(1 / INCH) + ax.figure.dpi_scale_trans
    from_origin = in_points + ScaledTranslation(0, 0, ax.get_xaxis_transform())  # type: ignore[arg-type]
    key = Line2D([right - 2.5 * canvas.size, right], [height, height], clip_on=False)
    key.set(transform=from_origin, **look)
    ax.add_artist(key)


def round_times(last: float, least_gap: float, *, ends_there: bool) -> Array:
    """Return round times from 0 to ``last``, at least a gap apart.

    If they should end there, a step that leads to it is preferred, as 12 does to 60 months.
    Failing that it is added, where it has room.
    """
    most_steps = 7.5 if ends_there else 9
    least_gap = min(max(least_gap, last / most_steps), last)
    power = 10.0 ** np.floor(np.log10(least_gap))
    steps = [power * factor * step for factor in (1, 10) for step in _ROUND_STEPS]
    steps = [step for step in steps if step >= least_gap]
    if ends_there:
        for step in sorted([*steps, *_CALENDAR_STEPS]):
            n_steps = round(last / step)
            if step >= least_gap and n_steps >= 3 and np.isclose(n_steps * step, last, 1e-9, 0):
                return np.linspace(0, last, n_steps + 1)

    ticks = steps[0] * np.arange(np.floor(last / steps[0] + 1e-9) + 1)
    if ends_there and last - ticks[-1] >= least_gap:
        return np.append(ticks, last)
    return np.asarray(ticks)
