"""The balance of the covariates, before and after matching."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn.matching._base import Matcher, matched_by
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import (
    INCH,
    SMALL_TEXT,
    Canvas,
    Entries,
    is_alone,
    likely_lines,
    new_axes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LIMIT = 0.1  # the usual bound for a difference that can be ignored
_NAMES = 0.48  # their share of a panel's width
_ONE_PANEL = 30  # rows
_MOST_ROWS = 100  # what two panels hold in legible text
_PAGE = 8.5  # inches
_POINTS: list[tuple[str, str, dict[str, Any]]] = [
    ("smd_before", "Before matching", {"marker": "o", "color": style.RED, "mfc": "none"}),
    ("smd_after", "After", {"marker": "s", "color": style.BLUE, "mew": 0}),
]


def plot_balance(matcher: Matcher, *, ax: Axes | None = None) -> Axes:
    """Plot each covariate's standardized difference before and after matching.

    The largest difference before matching comes first. Over 30 rows take two panels, unless
    ``ax`` is narrow or shares its figure; the first panel is then returned.

    Parameters
    ----------
    matcher : PairMatcher or RiskSetMatcher
        A fitted matcher.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    plot_overlap : Who was matched, and who was left out.
    rte_learn.matching.PairMatcher : Its ``balance_`` holds the numbers.

    References
    ----------
    Austin PC (2009). Balance diagnostics for comparing the distribution of baseline covariates
    between treatment groups in propensity-score matched samples. Statistics in Medicine 28,
    3083–3107.

    Examples
    --------
    >>> from rte_learn.datasets import load_rotterdam
    >>> from rte_learn.matching import PairMatcher
    >>> from rte_learn.plotting import plot_balance
    >>> cohort = load_rotterdam()
    >>> matcher = PairMatcher().fit(cohort[["age", "grade"]], cohort["hormon"])
    >>> [label.get_text() for label in plot_balance(matcher).get_yticklabels()]
    ['age', 'grade']
    """
    matched_by(matcher, "matcher")
    return _draw_sorted(matcher.balance_, ax, "")


def draw_balance(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot a matcher's ``balance_`` on one page. Of more rows than that holds, the worst."""
    shown = _worst_rows(table)
    note = ""
    if len(shown) < len(table):
        note = f". The {len(shown)} largest of {len(table):,}"
    return _draw_sorted(shown, ax, note)


def balance_height(table: pd.DataFrame) -> float:
    """Return the inches that `draw_balance` needs, at the width of a page's text."""
    return min(_height(_worst_rows(table)), _PAGE)


def _worst_rows(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that a page holds: half for imbalance that is left, then for what was."""
    after = np.argsort(-np.abs(table["smd_after"].to_numpy()), kind="stable")
    before = np.argsort(-np.abs(table["smd_before"].to_numpy()), kind="stable")
    rows = pd.unique(np.append(after[: _MOST_ROWS // 2], before))
    return table.iloc[rows[:_MOST_ROWS]]


def _height(table: pd.DataFrame) -> float:
    """Return the inches for all the rows, in two panels if they are many."""
    if len(table) <= _ONE_PANEL:
        n_lines = sum(likely_lines(name, _NAMES * 6 * INCH, 9) for name in table.index)
        return 1.1 + 0.06 * len(table) + 0.14 * n_lines
    return 1.2 + float(_narrow_heights(table).sum()) / 2


def _narrow_heights(table: pd.DataFrame) -> Array:
    """Return each row's inches in one of two panels."""
    n_lines = np.array([likely_lines(name, _NAMES * 3 * INCH, SMALL_TEXT) for name in table.index])
    return np.asarray(0.04 + 0.12 * np.minimum(n_lines, 3))


def _draw_sorted(table: pd.DataFrame, ax: Axes | None, note: str) -> Axes:
    """Draw the rows from the largest difference before matching down, on one scale."""
    if ax is None:
        ax = new_axes((6.4, _height(table)))
    table = table.sort_values("smd_before", key=np.abs, ascending=False, kind="stable")
    differences = np.append(table[["smd_before", "smd_after"]], [-_LIMIT, _LIMIT])
    finite = differences[np.isfinite(differences)]
    margin = 0.07 * np.ptp(finite)
    limits = finite.min() - margin, finite.max() + margin

    is_wide = ax.figure.bbox.width / ax.figure.dpi > 5.5
    if len(table) <= _ONE_PANEL or not (is_wide and is_alone(ax)):
        return _draw_panel(Canvas(ax), table, limits, note)
    grid = ax.figure.add_gridspec(1, 2)
    ax.set_subplotspec(grid[0])
    second = ax.figure.add_subplot(grid[1])
    heights = np.cumsum(_narrow_heights(table))
    n_first = int(np.searchsorted(heights, heights[-1] / 2)) + 1
    _draw_panel(Canvas(second), table.iloc[n_first:], limits, note)
    return _draw_panel(Canvas(ax), table.iloc[:n_first], limits, note)


def _draw_panel(
    canvas: Canvas, table: pd.DataFrame, limits: tuple[float, float], note: str
) -> Axes:
    ax = canvas.ax
    rows = canvas.name_rows(list(table.index), _NAMES * canvas.width, other_lines=7)
    ax.grid(axis="y", color="#E8E8E8", linewidth=0.5)
    ax.set_axisbelow(True)
    ax.tick_params("y", length=0)

    entries: Entries = []
    for column, name, look in _POINTS:
        values = table[column].to_numpy()
        (points,) = ax.plot(values, rows.middles, ls="", ms=0.6 * canvas.size, **look)
        entries.append((points, name))
        # A covariate that is constant in each arm, and differs between them, is infinitely far.
        for value, middle in zip(values, rows.middles, strict=True):
            if np.isinf(value):
                edge = np.clip(value, *limits)
                (arrow,) = ax.plot(edge, middle, ms=0.6 * canvas.size, clip_on=False, **look)
                arrow.set_marker(">" if value > 0 else "<")

    ax.axvline(0, color=style.GREY, linewidth=0.8, zorder=1)
    ax.axvline(-_LIMIT, **style.REFERENCE)
    entries.append((ax.axvline(_LIMIT, **style.REFERENCE), f"±{_LIMIT}"))
    ax.set_xlim(limits)
    canvas.space_ticks()
    return canvas.finish(f"Standardized difference, treated less control{note}", "", entries, 4)
