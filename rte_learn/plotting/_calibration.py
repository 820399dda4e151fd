"""A model's predictions of θ against what was seen."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from rte_learn._base.options import check_count
from rte_learn._base.types import Frame, Tau, Vector
from rte_learn._base.warn import holding, release
from rte_learn._data.pairs import resolve_with_sets
from rte_learn._effects.fitting import aalen_johansen
from rte_learn._effects.horizon import horizon_of
from rte_learn.metrics._scores import predictions
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import Canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_calibration(
    y: Frame,
    theta: Any,
    tau: Tau,
    *,
    n_bins: int = 5,
    sample_weight: Vector | None = None,
    groups: Vector | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot θ̂, with its 95% logit interval, in bins of predicted θ.

    Use pairs that the model has not seen. Censoring must be independent within each bin.

    Parameters
    ----------
    y : pair table
        The pairs.
    theta : array-like of shape (n_pairs,)
        Predictions in [0, 1].
    tau : float, timedelta, "auto" or None
        The horizon.
    n_bins : int, default=5
        The most bins, of about equal size. Equal predictions share a bin.
    sample_weight, groups : array-like of shape (n_pairs,), optional
        By default the table's ``pair_weight`` and ``matched_set``.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    rte_learn.metrics.brier_score : The predictions' error, as one number.

    Examples
    --------
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_calibration
    >>> pairs = load_retinopathy()
    >>> plot_calibration(pairs, 0.55 + pairs["age"] / 300, 36, n_bins=3).get_xlabel()
    'Predicted θ'
    """
    pairs = resolve_with_sets(y, "y", sample_weight=sample_weight, groups=groups)
    predicted = predictions(pairs, theta)
    horizon = pairs.clock.restore(horizon_of(pairs, tau))
    weight = np.ones(len(pairs)) if pairs.weight is None else pairs.weight
    counted = weight > 0

    shares = np.linspace(0, 1, check_count("n_bins", n_bins) + 1)[1:-1]
    cuts = np.quantile(predicted[counted], shares, method="inverted_cdf")
    bins = np.searchsorted(cuts, predicted)
    points = []
    for number, label in enumerate(np.unique(bins[counted]), 1):
        rows = counted & (bins == label)
        with holding() as warned:
            estimate = aalen_johansen(pairs.take(rows), horizon, "widen").estimate
        release(warned, f"Bin {number}: ")
        mean = np.average(predicted[rows], weights=weight[rows])
        points.append((mean, estimate.value, *estimate.interval(0.05, "logit")))
    expected, observed, low, high = np.transpose(points)

    canvas = Canvas(ax, (5.2, 5))
    ax = canvas.ax
    ax.vlines(expected, low, high, color=style.BLUE)
    (dots,) = ax.plot(expected, observed, "o", color=style.BLUE, markersize=canvas.size * 0.6)
    ends = min(expected.min(), low.min()) - 0.02, max(expected.max(), high.max()) + 0.02
    (diagonal,) = ax.plot(ends, ends, **style.REFERENCE)
    ax.set(xlim=ends, ylim=ends)
    entries = [(dots, "Estimate and 95% interval"), (diagonal, "Perfect calibration")]
    return canvas.finish("Predicted θ", "Observed θ", entries)
