"""Keep a figure's text readable and inside the page, whatever its size and layout engine.

Every length here is in points, of which an inch has 72, unless it is said to be in inches.
"""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rte_learn._base.columns import listing
from rte_learn._base.types import Array
from rte_learn._base.warn import warn
from rte_learn.exceptions import DataWarning
from rte_learn.plotting import _fonts as fonts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

INCH = 72
SMALL_TEXT = 7.0  # the smallest that journals take
LINE = 1.2  # the height of a line, in sizes of its text
MOST_LINES = 6  # some 300 characters in a journal's column: the figure needs the rest of the room
_ROW_GAP = 0.25  # between the names of two rows, in sizes of their text
_NARROW = 4.6 * INCH
_MARGIN = 4.0
# Users' labels are neither mathtext nor TeX, whatever the settings say.
_PLAIN = {"parse_math": False, "usetex": False}

Entries = list[tuple[Any, Any]]  # a legend's artists, each with its label


class Edges(NamedTuple):
    """A box on the page."""

    left: float
    bottom: float
    right: float
    top: float


class Rows(NamedTuple):
    """Where rows lie on an axis that runs downwards. Those of one line lie at 0, 1, 2 and so on."""

    middles: Array
    tops: Array


def likely_lines(text: Any, width: float, size: float) -> int:
    """Guess the lines that a text needs, for a height that is wanted before anything is drawn."""
    n_characters = max(int(width / (0.56 * size)), 1)
    return max(len(textwrap.wrap(str(text), n_characters)), 1)


def room_for_rows(n_lines: Array, other_lines: int) -> float:
    """Return the height of rows with so many lines, and of the rest, in sizes of their text."""
    return float(np.sum(LINE * n_lines + _ROW_GAP) + 1.3 * other_lines)


def new_axes(size: tuple[float, float]) -> Axes:
    """Return the axes of a new figure, whose size is in inches."""
    from matplotlib import pyplot

    return pyplot.subplots(figsize=size, layout="constrained")[1]


def is_alone(ax: Axes) -> bool:
    """Tell whether the axes are their figure's only panel."""
    spec = ax.get_subplotspec()
    return spec is not None and spec.get_gridspec().get_geometry() == (1, 1)


class Canvas:
    """The caller's axes, or those of a new figure, with the room that they may fill."""

    def __init__(self, ax: Axes | None, size: tuple[float, float] = (6.4, 4.4)) -> None:
        from matplotlib import rcParams

        if ax is None:
            ax = new_axes(size)
        self.ax = ax
        self._figure = ax.figure
        self._families = list(rcParams["font.family"])
        self._unshown = set[str]()

        self.room = self._find_room()
        self.width = self.room.right - self.room.left
        self.height = self.room.top - self.room.bottom
        largest = SMALL_TEXT if self.width < _NARROW else 12
        self.size = min(rcParams["font.size"], largest)

        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=self.size)
        for axis in (ax.xaxis, ax.yaxis):
            axis.get_offset_text().set_fontsize(self.size)

    def _edges(self, box: Any) -> Edges:
        """Turn a box in pixels into points."""
        return Edges(*(float(edge) * INCH / self._figure.dpi for edge in box.extents))

    def _find_room(self) -> Edges:
        """Return this panel's share of the figure."""
        left, bottom, right, top = self._edges(self._figure.bbox)
        spec = self.ax.get_subplotspec()
        if spec is not None and spec.get_topmost_subplotspec() == spec:
            grid = spec.get_gridspec()
            across = _dividers(left, right, grid.get_width_ratios())
            down = _dividers(top, bottom, grid.get_height_ratios())
            left = across[spec.colspan.start]
            right = across[spec.colspan.stop]
            top = down[spec.rowspan.start]
            bottom = down[spec.rowspan.stop]
        return Edges(left + _MARGIN, bottom + _MARGIN, right - _MARGIN, top - _MARGIN)

    # Text

    @property
    def font(self) -> dict[str, Any]:
        """The properties for any text that has been through `fit`."""
        return {"fontsize": self.size, "fontfamily": list(self._families), **_PLAIN}

    def measure(self, text: str) -> float:
        """Return the width of a text."""
        from matplotlib.text import Text

        probe = Text(text=text, figure=self._figure, **self.font)
        return float(probe.get_window_extent().width) * INCH / self._figure.dpi

    def fit(self, label: Any, width: float = float("inf"), lines: int = 1) -> str:
        """Return a label in characters that can be drawn, wrapped or cut to the width."""
        rest = self._drawable(label)
        wrapped: list[str] = []
        while len(rest) > 1 and self.measure(rest) > width:
            n_fitting = self._n_fitting(rest, width)
            if len(wrapped) == lines - 1:
                rest = _without_middle(rest, n_fitting)
                break
            end = _end_of_line(rest, n_fitting)
            wrapped.append(rest[:end].rstrip())
            rest = rest[end:]
        return "\n".join([*wrapped, rest])

    def _drawable(self, label: Any) -> str:
        """Find fonts for a label's characters, and put a box for those that have none."""
        text = "".join(c if c.isprintable() else " " for c in str(label))
        absent = fonts.lacking(text, self._families)
        while absent:
            family = fonts.family_with(frozenset(absent))
            if family is None or family in self._families:
                self._unshown |= absent
                return "".join(fonts.BOX if c in absent else c for c in text)
            self._families.append(family)
            absent = fonts.lacking(text, self._families)
        return text

    def _n_fitting(self, text: str, width: float) -> int:
        """Return how many of a text's first characters fit, with room for an ellipsis."""
        n_characters = max(int(len(text) * width / self.measure(text)), 1)
        while n_characters > 1 and self.measure(text[:n_characters] + "…") > width:
            n_characters -= 1
        return n_characters

    def write(
        self, text: str, at: Any, coords: Any, shift: tuple[float, float], **style: Any
    ) -> None:
        """Put text at an offset from a point, inside the axes or out."""
        self.ax.annotate(
            text,
            at,
            shift,
            xycoords=coords,
            textcoords="offset points",
            annotation_clip=False,
            **self.font,
            **style,
        )

    # Rows

    def fit_rows(self, n_rows: float, other_lines: int) -> None:
        """Make the text small enough for a line in each row."""
        fitting = self.height / (1.35 * n_rows + 1.3 * other_lines)
        self.size = min(max(fitting, 3), self.size)
        self.ax.tick_params(labelsize=self.size)

    def name_rows(self, labels: Sequence[Any], width: float, other_lines: int) -> Rows:
        """Name the rows on the vertical axis.

        Long names wrap onto as many as three lines while the text can stay legible. Past that
        they are cut, and only then does the text get smaller than `SMALL_TEXT`.
        """
        self.fit_rows(len(labels), other_lines)
        sizes = [*np.arange(self.size, SMALL_TEXT, -1), min(self.size, SMALL_TEXT)]
        attempts = [(size, 3) for size in sizes] + [(sizes[-1], 2), (sizes[-1], 1)]
        for size, lines in attempts:
            self.size = float(size)
            names = [self.fit(label, width, lines) for label in labels]
            n_lines = np.array([name.count("\n") + 1 for name in names])
            needed = self.size * room_for_rows(n_lines, other_lines)
            is_cut = any("…" in name for name in names)
            could_shrink = size > sizes[-1]
            if needed <= self.height and not (is_cut and could_shrink):
                break

        heights = (LINE * n_lines + _ROW_GAP) / (LINE + _ROW_GAP)
        bottoms = np.cumsum(heights) - 0.5
        rows = Rows(middles=bottoms - heights / 2, tops=bottoms - heights)
        self.ax.tick_params(labelsize=self.size)
        self.ax.set_yticks(rows.middles, names, **self.font)
        self.ax.set_ylim(bottoms[-1], -0.5)
        return rows

    # The frame

    def _is_managed(self) -> bool:
        engine = self._figure.get_layout_engine()
        return engine is not None and type(engine).__name__ != "PlaceHolderLayoutEngine"

    def inner(self) -> Edges:
        """Return the edges that the axes can have, beside what now surrounds them."""
        now = self._edges(self.ax.bbox)
        with_labels = self._edges(self.ax.get_tightbbox(for_layout_only=True))
        widest = Edges(*(np.array(self.room) + now - with_labels))
        if self._is_managed():
            return widest
        # The caller placed these axes, so they may shrink but never grow.
        return Edges(
            max(widest.left, now.left),
            max(widest.bottom, now.bottom),
            min(widest.right, now.right),
            min(widest.top, now.top),
        )

    def inner_width(self) -> float:
        """Return the width that is left for the axes."""
        edges = self.inner()
        return max(edges.right - edges.left, 20)

    def space_ticks(self) -> None:
        """Give the horizontal axis no more ticks than the width that is left has room for."""
        n_fitting = self.inner_width() / (4 * self.size)
        self.ax.locator_params("x", nbins=int(np.clip(n_fitting, 2, 8)))

    def _legend(self, entries: Entries, width: float) -> None:
        """Add a legend above the axes, where it cannot cover the data."""
        from matplotlib.transforms import blended_transform_factory

        anchor = self.ax.transAxes
        if self.width < _NARROW and is_alone(self.ax):  # the axes alone would be too narrow
            width = self.width - self.size
            anchor = blended_transform_factory(self._figure.transSubfigure, anchor)
        labels = [self.fit(label, width - 3.5 * self.size, MOST_LINES) for _, label in entries]
        widths = [self.measure(label) + 3.3 * self.size for label in labels]

        # The labels are set afterwards, since matplotlib hides one that starts with an underscore.
        box = self.ax.legend(
            [artist for artist, _ in entries],
            ["-"] * len(entries),
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            bbox_transform=anchor,
            ncols=_most_columns(widths, width),
            frameon=False,
            fontsize=self.size,
            handlelength=1.8,
            handletextpad=0.4,
            columnspacing=1,
            labelspacing=0.25,
            borderpad=0,
        )
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set(text=label, **self.font)

    def finish(
        self, xlabel: str, ylabel: str = "", entries: Entries | None = None, lines: int = 2
    ) -> Axes:
        """Add the axis labels and a legend of (artist, label) entries, and make room for all."""
        ax = self.ax
        longest = 0.6 * self.height
        ax.set_ylabel(self.fit(ylabel, longest, MOST_LINES), **self.font)
        width = self.inner_width()
        ax.set_xlabel(self.fit(xlabel, width, lines), **self.font)
        if entries:
            self._legend(entries, width)

        # The legend has taken some of the height, so the vertical label is fitted again.
        edges = self.inner()
        length = max(min(edges.top - edges.bottom + self.size, longest), 40)
        ax.set_ylabel(self.fit(ylabel, length, MOST_LINES), **self.font)

        if not self._is_managed():
            for _ in range(3):  # smaller axes can get other ticks
                self._move_to(self.inner())
        if self._unshown:
            warn(
                f"No installed font has the characters {listing(sorted(self._unshown))} of the "
                "labels, so the figures show boxes. Install one that does, such as Noto Sans CJK.",
                DataWarning,
            )
        return ax

    def _move_to(self, edges: Edges) -> None:
        from matplotlib.transforms import Bbox

        if edges.right - edges.left > 10 and edges.top - edges.bottom > 10:
            pixels = Bbox.from_extents(*(edge * self._figure.dpi / INCH for edge in edges))
            self.ax.set_position(pixels.transformed(self._figure.transSubfigure.inverted()))
            self.ax.set_in_layout(True)  # so that a later tight_layout still moves it


def _dividers(start: float, end: float, ratios: Any) -> list[float]:
    """Return the edges of parts that share a length in the given ratios."""
    shares = np.cumsum([0, *ratios]) / np.sum(ratios)
    return [float(start + (end - start) * share) for share in shares]


def _without_middle(text: str, n_fitting: int) -> str:
    """Cut a text in its middle, since the end often tells two labels apart."""
    n_kept = max(n_fitting - 1, 2)
    n_at_end = n_kept // 2
    return f"{text[: n_kept - n_at_end]}…{text[-n_at_end:]}"


def _end_of_line(text: str, n_fitting: int) -> int:
    """Return where to break: after a space, or else after a name's separator, or else anywhere."""
    space = text.rfind(" ", n_fitting // 4, n_fitting + 1)
    if space >= 0:
        return space + 1
    separator = max(text.rfind(mark, n_fitting // 4, n_fitting) for mark in "_-/.")
    return separator + 1 if separator >= 0 else n_fitting


def _most_columns(widths: list[float], room: float) -> int:
    """Return the most columns that fit, when a legend's entries fill one column after another."""
    for n_columns in range(len(widths), 1, -1):
        n_rows, n_longer = divmod(len(widths), n_columns)
        starts = [column * n_rows + min(column, n_longer) for column in range(n_columns + 1)]
        if sum(max(widths[start:end]) for start, end in pairwise(starts)) <= room:
            return n_columns
    return 1
