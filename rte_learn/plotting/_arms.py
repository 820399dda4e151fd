"""Several arms, each against each."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rte_learn.plotting._canvas import Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_ARMS_ON_A_PAGE = 70  # in text of six points
_MOST_WITH_NUMBERS = 12
_DARK = 0.72  # a θ from which a cell needs white on it


def plot_arms(comparison: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the arms from best to worst, with θ for each against each other.

    A cell is θ for its row against its column, which has the row's number, and is darker the higher
    θ is. A star marks a comparison that Holm's rule rejects. With more than twelve arms, the cells
    hold no numbers, and a dot marks it. The figure is in grey alone.

    Parameters
    ----------
    comparison : ArmComparison
        The result of `compare_arms`.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    plot_progress : Each arm's cumulative incidence.

    Examples
    --------
    >>> from rte_learn import compare_arms
    >>> from rte_learn.plotting import plot_arms
    >>> runs = {"problem": [*range(8)] * 3, "solver": sorted("abc" * 8), "done": [1] * 24,
    ...         "steps": [1, 2, 3, 9, 2, 3, 4, 9,  4, 1, 5, 6, 5, 2, 6, 7,  7, 8, 2, 7, 8, 9, 3, 8]}
    >>> found = compare_arms(runs, 20, pair="problem", arm="solver", time="steps", event="done")
    >>> [label.get_text() for label in plot_arms(found).get_yticklabels()]
    ['1. c', '2. a', '3. b']
    """
    check_comparison(comparison)
    return draw_arms(comparison.comparisons, comparison.ranking, ax=ax)


def check_comparison(comparison: object) -> None:
    """Raise unless this is the result of `compare_arms`."""
    if not hasattr(comparison, "ranking"):
        raise ValueError(
            f"comparison must be the result of compare_arms; got {type(comparison).__name__}."
        )


def arms_height(n_arms: int) -> float:
    """Return the inches that the figure needs."""
    return 1.3 + n_arms * (0.36 if n_arms <= _MOST_WITH_NUMBERS else 0.16)


def draw_arms(table: pd.DataFrame, ranking: pd.Series, *, ax: Axes | None = None) -> Axes:
    """Plot the comparisons among the arms in ``ranking``."""
    arms = list(ranking.index)
    control = table.attrs["control"]
    columns = arms if control is None else [control]
    cells = _cells(table, arms, columns)
    has_numbers = len(columns) <= _MOST_WITH_NUMBERS

    canvas = Canvas(ax, (6.4 if has_numbers else 8.5, arms_height(len(arms))))
    canvas.fit_rows(len(arms), 5)
    if has_numbers:
        canvas.size = min(canvas.size, 0.62 * canvas.width / len(columns) / 3.3)
    ax = canvas.ax
    names = [f"{place}. {arm}" for place, arm in enumerate(arms, 1)]
    n_lines = 2 if len(arms) <= _MOST_WITH_NUMBERS else 1
    share = 0.26 if has_numbers else 0.46
    names = [canvas.fit(name, share * canvas.width, n_lines) for name in names]
    ax.set_yticks(range(len(arms)), names, **canvas.font)

    thetas = np.full((len(arms), len(columns)), np.nan)
    thetas[cells["y"], cells["x"]] = cells["theta"]
    image = ax.imshow(thetas, cmap="Greys", vmin=-0.15, vmax=1.25, aspect="auto")
    if has_numbers:
        _write_cells(canvas, cells, with_intervals=control is not None)
    else:
        _mark_cells(canvas, cells, len(arms))
        image.set_interpolation("nearest")
    _name_columns(canvas, columns, control)
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    if control is None:
        _write_means(canvas, ranking)

    level = table.attrs["alpha"]
    key = f"θ for the row against the column. * Holm's p ≤ {level:g}"
    if not has_numbers:
        shades = "from light at 0 to dark at 1"
        key = f"θ for the row against the column, {shades}. Dots: Holm's p ≤ {level:g}"
    return canvas.finish(key, lines=3)


def _cells(table: pd.DataFrame, arms: list[Any], columns: list[Any]) -> pd.DataFrame:
    """Return each comparison from both sides, with its row y and its column x."""
    turned = table.assign(
        arm1=table["arm2"],
        arm2=table["arm1"],
        theta=1 - table["theta"],
        ci_low=1 - table["ci_high"],
        ci_high=1 - table["ci_low"],
    )
    cells = pd.concat([table, turned], ignore_index=True)
    cells["y"] = pd.Index(arms, tupleize_cols=False).get_indexer(cells["arm1"])
    cells["x"] = pd.Index(columns, tupleize_cols=False).get_indexer(cells["arm2"])
    cells["rejected"] = cells["pvalue_holm"] <= table.attrs["alpha"]
    return cells[(cells["y"] >= 0) & (cells["x"] >= 0)]


def _write_cells(canvas: Canvas, cells: pd.DataFrame, with_intervals: bool) -> None:
    for cell in cells.itertuples():
        text = f"{cell.theta:.2f}{'*' if cell.rejected else ''}"
        if with_intervals:
            text += f" ({cell.ci_low:.2f} to {cell.ci_high:.2f})"
        canvas.ax.text(
            cell.x,
            cell.y,
            text,
            ha="center",
            va="center",
            color="white" if cell.theta > _DARK else "black",
            fontweight="bold" if cell.rejected else "normal",
            **canvas.font,
        )


def _mark_cells(canvas: Canvas, cells: pd.DataFrame, n_arms: int) -> None:
    """Put a dot in each cell that Holm's rule rejects, where there is no room for numbers."""
    rejected = cells[cells["rejected"]]
    colours = np.where(rejected["theta"] > _DARK, "white", "black")
    diameter = min(0.15 * canvas.width / n_arms, 3.0)
    canvas.ax.scatter(rejected["x"], rejected["y"], diameter**2, colours, linewidths=0)


def _name_columns(canvas: Canvas, columns: list[Any], control: Any) -> None:
    """Head the columns by the control's name, or by the rows' numbers."""
    if control is not None:
        canvas.ax.set_xticks([0], [canvas.fit(control, 0.6 * canvas.width, 2)], **canvas.font)
        return
    step = 1 if len(columns) <= 20 else 5 * -(-len(columns) // 70)
    numbers = sorted({1, *range(step, len(columns) + 1, step)})
    canvas.ax.set_xticks([n - 1 for n in numbers], list(map(str, numbers)), **canvas.font)


def _write_means(canvas: Canvas, ranking: pd.Series) -> None:
    shift = 4 * canvas.size
    canvas.write("Mean θ", (1, 1), "axes fraction", (shift, 2), ha="right", va="bottom")
    by_row = canvas.ax.get_yaxis_transform()
    for y, mean in enumerate(ranking):
        canvas.write(f"{mean:.2f}", (1, y), by_row, (shift, 0), ha="right", va="center")
