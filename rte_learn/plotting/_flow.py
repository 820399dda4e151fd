"""The flow of subjects, as a diagram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import INCH, LINE, MOST_LINES, SMALL_TEXT, Canvas, likely_lines

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Places across the figure are shares of its width. An arm has nearly half of it.
_ARM_STARTS = (0.01, 0.53)
_ARM_WIDTH = 0.46
_MIDDLES = tuple(start + _ARM_WIDTH / 2 for start in _ARM_STARTS)
# Heights are in sizes of the text.
_PADDING = 1.0  # within a box, above and below together
_GAP = 1.5  # between two rows, where an arrow may lie
_TEXT_SIZE = 9.0


class ArmFlow(NamedTuple):
    """One arm's column: who it began with, each loss, and who was left."""

    start: str
    left_out: Sequence[str]
    end: str


class _Box(NamedTuple):
    text: str
    row: int
    left: float
    width: float
    trunk: float | None = None  # for a loss, the place of the line from which it branches


class _Line(NamedTuple):
    """An arrow down from the box in one row to the box in another."""

    place: float
    first_row: int
    last_row: int
    forks_from: float | None = None  # where it runs until just above the last row


def draw_flow(
    read: str,
    left_out: Sequence[str],
    analysed: str,
    arms: Sequence[str],
    by_arm: Sequence[ArmFlow] = (),
    *,
    ax: Axes | None = None,
) -> Axes:
    """Draw what was read, each loss to one side, what was analysed, and any arms below that.

    With ``by_arm``, the flow parts into two columns after the losses that have no arm, and
    joins again in what was analysed.
    """
    from matplotlib.patches import Rectangle

    boxes, lines = _plan(read, left_out, analysed, arms, by_arm)
    canvas = Canvas(ax, (6.4, flow_height(read, left_out, analysed, arms, by_arm, width=6.4)))
    ax = canvas.ax

    # The largest text, by half points, with which all the rows fit.
    for size in np.arange(min(canvas.size, _TEXT_SIZE), 0, -0.5):
        canvas.size = size
        texts = [canvas.fit(box.text, box.width * canvas.width - size, MOST_LINES) for box in boxes]
        heights = _row_heights(boxes, [text.count("\n") + 1 for text in texts])
        bottoms = np.cumsum(heights + _GAP) - _GAP
        if bottoms[-1] * size <= canvas.height:
            break
    tops = bottoms - heights

    for box, text in zip(boxes, texts, strict=True):
        colour = "white" if box.trunk is None else "#F2F2F2"
        corner = box.left, tops[box.row]
        ax.add_patch(Rectangle(corner, box.width, heights[box.row], fc=colour, ec="black", lw=0.6))
        middle = tops[box.row] + heights[box.row] / 2
        ax.text(box.left + box.width / 2, middle, text, ha="center", va="center", **canvas.font)
        if box.trunk is not None:
            _arrow(canvas, (box.trunk, middle), (box.left, middle))
    for line in lines:
        start = bottoms[line.first_row]
        end = tops[line.last_row]
        if line.forks_from is not None:
            fork = end - 0.7 * _GAP
            places = line.forks_from, line.forks_from, line.place
            ax.plot(places, (start, fork, fork), color=style.GREY, lw=0.8)
            start = fork
        _arrow(canvas, (line.place, start), (line.place, end))

    ax.set(xlim=(0, 1), ylim=(bottoms[-1] + 0.1, -0.1))
    ax.set_axis_off()
    return canvas.finish("")


def flow_height(
    read: str,
    left_out: Sequence[str],
    analysed: str,
    arms: Sequence[str],
    by_arm: Sequence[ArmFlow] = (),
    *,
    width: float,
) -> float:
    """Return the height that `draw_flow` needs in a figure of that width, both in inches."""
    size = _TEXT_SIZE if width > 5 else SMALL_TEXT
    boxes, _ = _plan(read, left_out, analysed, arms, by_arm)
    n_lines = [likely_lines(box.text, box.width * width * INCH - 2 * size, size) for box in boxes]
    return float(np.sum(_row_heights(boxes, n_lines) + _GAP) * size / INCH)


def _plan(
    read: str,
    left_out: Sequence[str],
    analysed: str,
    arms: Sequence[str],
    by_arm: Sequence[ArmFlow],
) -> tuple[list[_Box], list[_Line]]:
    """Give each text its row and its place across the figure."""
    if by_arm:
        boxes, lines = _two_columns(read, left_out, by_arm)
    else:
        trunk = _MIDDLES[0]
        boxes = [_Box(read, 0, _ARM_STARTS[0], _ARM_WIDTH)]
        boxes += [_Box(text, row, 0.41, 0.58, trunk) for row, text in enumerate(left_out, 1)]
        lines = [_Line(trunk, 0, len(left_out) + 1)]

    row = lines[-1].last_row
    boxes.append(_Box(analysed, row, 0.01, 0.98))
    for text, left, middle in zip(arms, _ARM_STARTS, _MIDDLES, strict=False):
        boxes.append(_Box(text, row + 1, left, _ARM_WIDTH))
        lines.append(_Line(middle, row, row + 1))
    return boxes, lines


def _two_columns(
    read: str, left_out: Sequence[str], by_arm: Sequence[ArmFlow]
) -> tuple[list[_Box], list[_Line]]:
    """Plan the rows above what was analysed, with a column for each arm."""
    # The trunk runs down the middle, past the losses that have no arm, and then forks.
    boxes = [_Box(read, 0, 0.2, 0.6)]
    boxes += [_Box(text, row, 0.55, 0.44, 0.5) for row, text in enumerate(left_out, 1)]
    start_row = len(left_out) + 1
    lines = [_Line(middle, 0, start_row, forks_from=0.5) for middle in _MIDDLES]

    end_row = start_row + max(len(arm.left_out) for arm in by_arm) + 1
    for arm, left, middle in zip(by_arm, _ARM_STARTS, _MIDDLES, strict=True):
        trunk = left + 0.03
        indent = 0.07
        boxes.append(_Box(arm.start, start_row, left, _ARM_WIDTH))
        for row, text in enumerate(arm.left_out, start_row + 1):
            boxes.append(_Box(text, row, left + indent, _ARM_WIDTH - indent, trunk))
        boxes.append(_Box(arm.end, end_row, left, _ARM_WIDTH))
        lines.append(_Line(trunk, start_row, end_row))
        lines.append(_Line(middle, end_row, end_row + 1))
    return boxes, lines


def _row_heights(boxes: list[_Box], n_lines: list[int]) -> Array:
    """Return each row's height, which is that of its tallest box."""
    heights = np.zeros(max(box.row for box in boxes) + 1)
    for box, lines in zip(boxes, n_lines, strict=True):
        heights[box.row] = max(heights[box.row], LINE * lines + _PADDING)
    return heights


def _arrow(canvas: Canvas, start: tuple[float, float], end: tuple[float, float]) -> None:
    look = {"arrowstyle": "-|>", "color": style.GREY, "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
    canvas.ax.annotate("", end, start, arrowprops=look | {"mutation_scale": canvas.size})
