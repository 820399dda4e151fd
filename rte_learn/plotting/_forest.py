"""Several estimates of θ, one above the other."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from rte_learn._base.options import two_labels
from rte_learn._base.types import Array
from rte_learn._effects.adjusted import AdjustedTreatmentEffect
from rte_learn._effects.base import fit_of
from rte_learn._effects.between_arms import MarginalTreatmentEffect
from rte_learn._effects.relative import RelativeTreatmentEffect
from rte_learn._inference.base import PairedTest
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import INCH, SMALL_TEXT, Canvas, likely_lines, room_for_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAME_SHARE = 0.26  # of the width
_OTHER_LINES = 9  # above and below the rows
_COLUMNS = ["theta", "ci_low", "ci_high"]


class Row(NamedTuple):
    """A line of a forest plot. Whatever is not known is NaN."""

    name: str
    n_pairs: Any = None
    theta: float = np.nan
    low: float = np.nan
    high: float = np.nan
    interval: str | None = None  # its kind, such as "95% Wald"
    is_overall: bool = False
    is_heading: bool = False
    is_drawn: bool = True  # or only written, as a number on another scale is
    remark: str = "no θ"  # stands in the place of an absent estimate


def plot_forest(
    results: Any,
    *,
    overall: Any = None,
    labels: Sequence[str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot several estimates of θ from top to bottom, with their pairs and intervals as text.

    Parameters
    ----------
    results : dict or DataFrame
        Fitted estimators or tests on θ by name, such as one for each subgroup. Or a table with
        ``theta``, ``ci_low`` and ``ci_high``, and perhaps ``n_pairs``, whose index names the
        rows: `Analysis.subgroups`, or one from `compare_tests`. A row without a θ is marked.
    overall : fitted estimator or test, optional
        The estimate for all the pairs, drawn last. `Analysis.subgroups` brings its own.
    labels : (str, str), optional
        The names of arm 1 and arm 2.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    rte_learn.analyze : With ``by``, it estimates θ in subgroups and tests their equality.
    plot_modifiers : Subgroups of many covariates, with p-values that allow for the search.
    rte_learn.compare_tests : Several tests on the same pairs.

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
    about = getattr(results, "attrs", {})
    rows = _rows(results)
    if overall is not None:
        rows.append(_row_of("Overall", overall)._replace(is_overall=True))
    elif "overall" in about:
        n_pairs, theta, low, high = about["overall"]
        rows.append(Row("Overall", n_pairs, theta, low, high, about["interval"], is_overall=True))
    if labels is None:
        labels = about.get("labels", style.ARMS)
    arms = two_labels(labels)
    return draw_forest(Canvas(ax, (6.4, 2 + 0.35 * len(rows))), rows, arms)


def _rows(results: Any) -> list[Row]:
    if isinstance(results, Mapping) and results:
        return [_row_of(name, fit) for name, fit in results.items()]
    table = style.require_columns(results, _COLUMNS, "a dict of fitted estimators or a table")
    sizes = table.get("n_pairs", [table.attrs.get("n_pairs")] * len(table))
    estimates = table[_COLUMNS].to_numpy(float)
    return [
        Row(str(name), n_pairs, theta, low, high, table.attrs.get("interval"))
        for name, n_pairs, (theta, low, high) in zip(table.index, sizes, estimates, strict=True)
    ]


def _row_of(name: Hashable, fit: Any) -> Row:
    if isinstance(fit, RelativeTreatmentEffect | MarginalTreatmentEffect | AdjustedTreatmentEffect):
        low, high = fit.confidence_interval()
        return Row(str(name), fit.n_pairs_, fit.theta_, low, high, "95% Wald")
    if not isinstance(fit, PairedTest):
        raise ValueError(
            f"results[{name!r}] must be a fitted estimator of theta or a fitted test; got "
            f"{type(fit).__name__}."
        )
    theta, low, high = fit.summary()[_COLUMNS].iloc[0]
    record = fit_of(fit)
    n_pairs = None if record.theta is None else len(record.theta.outcomes.time)
    return Row(str(name), n_pairs, theta, low, high, record.interval)


def forest_height(rows: list[Row]) -> float:
    """Return the inches that the rows need, at the width of a page's text."""
    n_lines = sum(min(likely_lines(row.name, _NAME_SHARE * 6.2 * INCH, 9), 3) for row in rows)
    return 1.6 + 0.05 * len(rows) + 0.16 * n_lines


def rows_fit(canvas: Canvas, rows: list[Row]) -> bool:
    """Tell whether the rows are likely to fit with whole names, in text that is still legible."""
    size = min(canvas.size, SMALL_TEXT)
    n_lines = [min(likely_lines(row.name, _NAME_SHARE * canvas.width, size), 3) for row in rows]
    return size * room_for_rows(np.array(n_lines), _OTHER_LINES) <= canvas.height


def draw_forest(canvas: Canvas, rows: list[Row], arms: tuple[str, str]) -> Axes:
    """Draw the rows from top to bottom. An estimate without an interval is hollow."""
    ax = canvas.ax
    names = [row.name for row in rows]
    layout = canvas.name_rows(names, _NAME_SHARE * canvas.width, _OTHER_LINES)
    places = layout.middles
    ax.tick_params("y", length=0)

    estimates = np.array([(row.theta, row.low, row.high) for row in rows], float)
    estimates[[not row.is_drawn for row in rows]] = np.nan
    theta, low, high = estimates.T
    is_overall = np.array([row.is_overall for row in rows])
    is_hollow = ~is_overall & np.isnan(low + high)
    is_solid = ~is_overall & ~is_hollow
    square: dict[str, Any] = {"color": style.BLUE, "markersize": canvas.size * 0.55}
    ax.hlines(places, low, high, color=style.BLUE, linewidth=1.6)
    ax.plot(theta[is_solid], places[is_solid], "s", **square)
    ax.plot(theta[is_overall], places[is_overall], "D", color="black", ms=canvas.size * 0.6)
    ax.axvline(0.5, **style.REFERENCE)
    ax.plot(theta[is_hollow], places[is_hollow], "s", mfc="white", **square)
    for row, label, top in zip(rows, ax.get_yticklabels(), layout.tops, strict=True):
        if row.is_heading:
            label.set_fontweight("bold")
            ax.axhline(top, color="#CCCCCC", linewidth=0.6, zorder=0, clip_on=False)

    # The axis is even about ½, and ends near 0 and 1 at the latest.
    reach = 1.08 * np.nanmax(np.abs(np.r_[theta, low, high, 0.55] - 0.5))
    ax.set_xlim(max(0.5 - reach, -0.02), min(0.5 + reach, 1.02))
    _write_columns(canvas, rows, places)
    canvas.space_ticks()
    _write_sides(canvas, arms)
    return canvas.finish("θ (½ is no effect)", lines=1)


def _estimate_text(row: Row, digits: int) -> str:
    if np.isnan(row.theta):
        return row.remark
    if np.isnan(row.low + row.high):
        return f"{row.theta:z.{digits}f} (no interval)"
    return f"{row.theta:z.{digits}f} ({row.low:z.{digits}f} to {row.high:z.{digits}f})"


def _write_columns(canvas: Canvas, rows: list[Row], places: Array) -> None:
    """Write each row's numbers to the right of the axes, under a heading."""
    kinds = {row.interval for row in rows if not np.isnan(row.theta)}
    kind = kinds.pop() if len(kinds) == 1 else None
    digits = 3 if canvas.width > 330 else 2

    # Each column has a heading, the longest word that a heading may hold, and its cells.
    columns = []
    if any(row.n_pairs for row in rows):
        sizes = [f"{row.n_pairs:,}" if row.n_pairs else "" for row in rows]
        columns.append(("Pairs", "Pairs", sizes))
    heading = f"θ with {kind} interval" if kind else "θ with each row's own interval"
    columns.append((heading, "randomization", [_estimate_text(row, digits) for row in rows]))

    beside = canvas.ax.get_yaxis_transform()
    edge = 0.0
    for heading, longest_word, cells in columns:
        # With some to spare, since small text is wider in print than at a screen's resolution.
        width = 1.05 * max(canvas.measure(text) for text in [longest_word, *cells])
        edge += canvas.size + width
        fitted = canvas.fit(heading, width + 2, 3)
        canvas.write(fitted, (1, 1), "axes fraction", (edge, 2), ha="right", va="bottom")
        for place, cell in zip(places, cells, strict=True):
            canvas.write(cell, (1, place), beside, (edge, 0), ha="right", va="center")


def _write_sides(canvas: Canvas, arms: tuple[str, str]) -> None:
    """Say, under the axis, whom each side of ½ favours."""
    edges = canvas.inner()
    middle = (edges.left + edges.right) / 2
    under = canvas.ax.get_xaxis_transform()
    down = -13 - 2.7 * canvas.size
    for text, room, side, align in (
        (f"← favours {arms[1]}", middle - canvas.room.left, -1, "right"),
        (f"favours {arms[0]} →", canvas.room.right - middle, 1, "left"),
    ):
        fitted = canvas.fit(text, room - 2.5 * canvas.size, 2)
        canvas.write(fitted, (0.5, 0), under, (side * canvas.size / 2, down), ha=align, va="top")
