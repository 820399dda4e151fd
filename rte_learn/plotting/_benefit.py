"""Who benefits: θ in subgroups, and by a model's predictions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rte_learn._base.options import two_labels
from rte_learn._base.vocabulary import count, p_statement
from rte_learn._effects.base import Fit, fit_of
from rte_learn._regression.heterogeneity import HeterogeneityTest
from rte_learn._regression.modifiers import ModifierTest
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import Canvas
from rte_learn.plotting._forest import Row, draw_forest, forest_height, rows_fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TALLEST = 30  # inches, for a figure of its own
_MOST_LEVELS = 12  # of one covariate, where not everything fits
_THIRDS = {
    "lowest_third": "Lowest third",
    "middle_third": "Middle third",
    "highest_third": "Highest third",
}


def plot_modifiers(
    test: ModifierTest, *, labels: Sequence[str] = style.ARMS, ax: Axes | None = None
) -> Axes:
    """Plot θ in each covariate's subgroups, from the smallest p-value down.

    The p-values allow for every covariate and cut that was tried, and the intervals do not. So
    judge a difference by its p-value. A number is shown split at its median, which need not be the
    cut behind that p-value. A group too small for an interval is a hollow point.

    A new figure grows with the rows. Where ``ax`` cannot hold them all in legible text, the
    levels and covariates that stand out least are left out, and a row says how many.

    Parameters
    ----------
    test : ModifierTest
        A fitted test.
    labels : (str, str), default=("Treatment", "Control")
        The names of arm 1 and arm 2.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    rte_learn.ModifierTest : Its ``subgroups_`` and ``modifiers_`` hold the numbers.
    plot_heterogeneity : θ by a model's predictions, from all the covariates together.
    plot_forest : Subgroups that were named in advance.

    Examples
    --------
    >>> from rte_learn import ModifierTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_modifiers
    >>> pairs = load_retinopathy()
    >>> test = ModifierTest(tau=60, random_state=0).fit(pairs[["eye", "type"]], pairs)
    >>> [label.get_text() for label in plot_modifiers(test).get_yticklabels()]
    ['type', 'adult', 'juvenile', 'eye', 'left', 'right']
    """
    arms = two_labels(labels)
    blocks = _blocks(test)
    canvas = Canvas(ax, (6.4, min(forest_height(_joined(blocks)), _TALLEST)))
    return draw_forest(canvas, _rows_that_fit(canvas, blocks), arms)


def modifiers_height(test: ModifierTest) -> float:
    """Return the inches that all the rows of `plot_modifiers` need, at a page's width."""
    return forest_height(_joined(_blocks(test)))


def _blocks(test: ModifierTest) -> list[list[Row]]:
    """Return each covariate's heading and subgroups. Those that were not tested come last."""
    record = _record_of(test, ModifierTest)
    subgroups = test.subgroups_
    # Many p-values are 1, and the statistic still orders those.
    modifiers = test.modifiers_.sort_values("statistic", ascending=False, kind="stable")
    blocks = []
    for name, pvalue in modifiers["pvalue"].items():
        remark = "not tested"
        if not np.isnan(pvalue):
            remark = p_statement(pvalue, record.at_floor and pvalue == test.pvalue_)
        block = [Row(str(name), is_heading=True, remark=remark)]
        for group in subgroups.itertuples():
            if group.covariate == name:
                estimate = group.theta, group.ci_low, group.ci_high
                block.append(Row(str(group.level), group.n_pairs, *estimate, record.interval))
        blocks.append(block)
    return blocks


def _joined(blocks: list[list[Row]]) -> list[Row]:
    return [row for block in blocks for row in block]


def _rows_that_fit(canvas: Canvas, blocks: list[list[Row]]) -> list[Row]:
    """Leave out levels, and then the last covariates, until the text is legible."""
    if rows_fit(canvas, _joined(blocks)):
        return _joined(blocks)
    shortened = [_telling_levels(block, _MOST_LEVELS) for block in blocks]
    rest: list[Row] = []
    for n_shown in range(len(blocks), 0, -1):
        if n_shown < len(blocks):
            name = f"and {count(len(blocks) - n_shown, 'more covariate')}"
            rest = [Row(name, is_heading=True, remark="not shown")]
        rows = _joined(shortened[:n_shown]) + rest
        if rows_fit(canvas, rows):
            return rows
    for n_levels in range(_MOST_LEVELS - 1, 1, -1):
        rows = _telling_levels(blocks[0], n_levels) + rest
        if rows_fit(canvas, rows):
            break
    return rows


def _telling_levels(block: list[Row], n_shown: int) -> list[Row]:
    """Return a covariate's heading, the levels that stand out most, and a count of the rest."""
    heading, *levels = block
    if len(levels) <= n_shown + 1:
        return block
    theta = np.array([level.theta for level in levels])
    sizes = np.array([level.n_pairs for level in levels])
    is_small = np.isnan([level.low for level in levels])
    # Roughly a level's contrast with the rest, so that the one behind the p-value is kept.
    distance = np.abs(theta - np.average(theta, weights=sizes)) * np.sqrt(sizes)
    order = np.lexsort((-distance, is_small))
    shown = [levels[place] for place in sorted(order[:n_shown])]
    n_pairs = int(sizes[order[n_shown:]].sum())
    rest = Row(f"and {count(len(levels) - n_shown, 'more level')}", n_pairs, remark="not shown")
    return [heading, *shown, rest]


def plot_heterogeneity(
    test: HeterogeneityTest, *, labels: Sequence[str] = style.ARMS, ax: Axes | None = None
) -> Axes:
    """Plot θ in the thirds of a model's predictions, on pairs that the model had not seen.

    If the model can tell who benefits, θ rises from the lowest third to the highest. Below them,
    where there is room, stand their difference and what the model's rule gains over giving
    everyone one arm. Those are differences in θ, so they are written and not drawn.

    Parameters
    ----------
    test : HeterogeneityTest
        A fitted test.
    labels : (str, str), default=("Treatment", "Control")
        The names of arm 1 and arm 2.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    rte_learn.HeterogeneityTest : Its ``estimates_`` holds the numbers.
    plot_modifiers : θ by one covariate at a time.
    plot_calibration : Whether the predictions are of the right size.

    Examples
    --------
    >>> from rte_learn import HeterogeneityTest, RTELinearModel
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_heterogeneity
    >>> pairs = load_retinopathy()
    >>> test = HeterogeneityTest(RTELinearModel(), tau=60).fit(pairs[["age"]], pairs)
    >>> plot_heterogeneity(test).get_yticklabels()[1].get_text()
    'Lowest third'
    """
    arms = two_labels(labels)
    record = _record_of(test, HeterogeneityTest)
    estimates: pd.DataFrame = test.estimates_[["estimate", "ci_low", "ci_high"]]

    def row(key: str, name: str, is_drawn: bool) -> Row:
        value, low, high = estimates.loc[key]
        return Row(name, None, value, low, high, record.interval, is_drawn=is_drawn)

    rows = [Row("By prediction", is_heading=True, remark=p_statement(test.pvalue_))]
    rows += [row(key, name, is_drawn=True) for key, name in _THIRDS.items()]
    differences = [
        Row("Differences in θ", is_heading=True, remark=""),
        row("highest_less_lowest", "Highest less lowest", is_drawn=False),
        row("rule_less_arm1", f"Rule's gain over {arms[0]} for all", is_drawn=False),
        row("rule_less_arm2", f"Rule's gain over {arms[1]} for all", is_drawn=False),
    ]
    canvas = Canvas(ax, (6.4, forest_height(rows + differences)))
    if rows_fit(canvas, rows + differences):
        rows += differences
    return draw_forest(canvas, rows, arms)


def _record_of(test: Any, kind: type) -> Fit:
    if not isinstance(test, kind):
        raise ValueError(
            f"test must be a fitted {kind.__name__}; got {type(test).__name__}. plot_modifiers "
            "draws a ModifierTest, and plot_heterogeneity a HeterogeneityTest. From a Pipeline, "
            "pass its last step, pipeline[-1]."
        )
    return fit_of(test)
