"""The propensity scores of those whom a matching used, and of those whom it left out."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from rte_learn._base.options import two_labels
from rte_learn._base.types import Array
from rte_learn.matching._base import Matched, Matcher, matched_by
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import Canvas, Entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BINS = 100


def plot_overlap(
    matcher: Matcher, *, labels: Sequence[str] = style.ARMS, ax: Axes | None = None
) -> Axes:
    """Plot each arm's propensity scores, with the matched and the unmatched told apart.

    The treated are counted above the line and the controls below, each arm on its own scale.
    Treated subjects who are left where there are no controls are those of whom the result says
    nothing. With a caliper, subjects in a level that the other arm lacks lie at exactly 0 or 1.

    Parameters
    ----------
    matcher : PairMatcher
        A fitted matcher. A `RiskSetMatcher` has no propensity scores.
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
    plot_balance : Whether the matched arms agree in each covariate.
    rte_learn.matching.PairMatcher : Its ``propensity_`` holds the scores.

    References
    ----------
    Rosenbaum PR, Rubin DB (1983). The central role of the propensity score in observational
    studies for causal effects. Biometrika 70, 41–55.

    Examples
    --------
    >>> from rte_learn.datasets import load_rotterdam
    >>> from rte_learn.matching import PairMatcher
    >>> from rte_learn.plotting import plot_overlap
    >>> cohort = load_rotterdam()
    >>> matcher = PairMatcher().fit(cohort[["age", "grade"]], cohort["hormon"])
    >>> plot_overlap(matcher).get_legend().get_texts()[0].get_text()
    'Treatment, matched (339)'
    """
    made = matched_by(matcher, "matcher")
    if made.clocks is not None:
        raise ValueError(
            "plot_overlap needs propensity scores, and a RiskSetMatcher has none: it compares "
            "the covariates of those at risk at each treatment. Use plot_balance to check it."
        )
    return draw_overlap(made, matcher.propensity_, two_labels(labels), ax=ax)


def draw_overlap(
    made: Matched, scores: Array, labels: tuple[str, str], *, ax: Axes | None = None
) -> Axes:
    """Plot a matcher's record, given a score for each row of its ``X``."""
    from matplotlib.patches import Patch

    edges = _bin_edges(scores[np.concatenate(made.before)])

    canvas = Canvas(ax)
    ax = canvas.ax
    entries: Entries = []
    peaks = []
    for label, rows, used, side, colour in zip(
        labels, made.before, (made.rows1, made.rows2), (1, -1), style.COLOURS, strict=False
    ):
        is_matched = np.isin(rows, used)
        solid: dict[str, Any] = {"facecolor": colour, "linewidth": 0}
        hatched: dict[str, Any] = {"facecolor": "white", "hatch": "/////", "linewidth": 0.5}
        base = np.zeros(len(edges) - 1)
        for name, part, look in (
            ("matched", rows[is_matched], solid),
            ("unmatched", rows[~is_matched], hatched),
        ):
            counts, _ = np.histogram(scores[part], edges)
            top = base + side * counts
            if len(part):
                ax.stairs(top, edges, baseline=base, fill=True, edgecolor=colour, **look)
            entries.append((Patch(edgecolor=colour, **look), f"{label}, {name} ({len(part):,})"))
            base = top
        peaks.append(np.abs(base).max())

    ax.axhline(0, color="black", linewidth=0.6)
    _scale_halves(ax, above=peaks[0], below=peaks[1])
    ax.use_sticky_edges = False
    canvas.space_ticks()
    return canvas.finish("Propensity score", "Subjects (two scales)", entries)


def _scale_halves(ax: Axes, above: float, below: float) -> None:
    """Give each arm's tallest bar half the height, so that many controls hide no few treated."""
    from matplotlib.ticker import MaxNLocator

    stretch = partial(_stretched, by=above / below)
    ax.set_yscale("function", functions=(stretch, partial(_stretched, by=below / above)))
    counts = MaxNLocator(3, steps=[1, 2, 5, 10], integer=True)
    ticks = np.union1d(counts.tick_values(0, above), -np.array(counts.tick_values(0, below)))
    ax.set_yticks(ticks, [f"{abs(tick):,.0f}" for tick in ticks])
    ax.set_ylim(-1.05 * below, 1.05 * above)


def _stretched(values: Array, by: float) -> Array:
    """Multiply the values below 0."""
    return np.where(values < 0, values * by, values)


def _bin_edges(scores: Array) -> Array:
    """Return equal bins over all the scores, fine enough for those that a model gave."""
    low, high = scores.min(), scores.max()
    if high - low < 1e-9:
        return np.array([max(low - 0.01, 0), min(high + 0.01, 1)])
    n_bins = np.clip(np.sqrt(len(scores)), 5, 30)
    # Scores of exactly 0 or 1 can lie far from the rest, which would then crowd into a few bins.
    modelled = scores[(scores > 0) & (scores < 1)]
    if len(modelled):
        n_bins *= (high - low) / max(np.ptp(modelled), 1e-9)
    return np.asarray(np.linspace(low, high, min(round(n_bins), _MOST_BINS) + 1))
