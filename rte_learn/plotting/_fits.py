"""Figures of one fitted estimator or test."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from rte_learn._effects.relative import RelativeTreatmentEffect
from rte_learn._inference.base import PairedTest
from rte_learn.plotting import _style as style

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_cumulative_incidence(
    estimator: RelativeTreatmentEffect, *, ax: Axes | None = None
) -> Axes:
    """Plot the probability of a win, a loss and a tie over time.

    The pairs still undecided at the horizon become ties there, which a point shows.

    Parameters
    ----------
    estimator : RelativeTreatmentEffect
        A fitted estimator.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> from rte_learn import RelativeTreatmentEffect
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_cumulative_incidence
    >>> effect = RelativeTreatmentEffect(tau=60).fit(load_retinopathy())
    >>> plot_cumulative_incidence(effect).get_ylabel()
    'Cumulative incidence'
    """
    if not isinstance(estimator, RelativeTreatmentEffect):
        raise ValueError(
            f"estimator must be a fitted RelativeTreatmentEffect; got {type(estimator).__name__}."
        )
    table = estimator.cumulative_incidence_
    time, clock = style.plotted_times(table)
    ax = style.axes_for(ax)
    causes = (("win", "Win: arm 2 fails first", "-"), ("loss", "Loss: arm 1 fails first", "--"),
              ("tie", "Tie", "-."))  # fmt: skip
    entries = []
    for (cause, name, dashes), colour in zip(causes, style.COLOURS, strict=False):
        (line,) = ax.step(np.append(0, time), np.append(0, table[cause]), dashes, where="post",
                          color=colour, marker="o", markevery=[-1], clip_on=False)  # fmt: skip
        entries.append((line, name))
    ax.axhline(0.5, **style.REFERENCE)
    ax.set(xlabel=style.time_label("Time", clock), ylabel="Cumulative incidence")
    ax.set(xlim=(0, None), ylim=(0, None))
    style.legend_above(ax, entries, 3)
    return ax


def plot_effect_curve(curve: Any, *, ax: Axes | None = None) -> Axes:
    """Plot θ against the horizon, with its band.

    Parameters
    ----------
    curve : RelativeTreatmentEffect or DataFrame
        A fitted estimator, for a pointwise 95% band, or any result of its ``effect_curve``.
        Each row is drawn back to the row before, which is exact for the default times.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> from rte_learn import RelativeTreatmentEffect
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_effect_curve
    >>> effect = RelativeTreatmentEffect(tau=60).fit(load_retinopathy())
    >>> plot_effect_curve(effect.effect_curve(band="simultaneous", random_state=0)).get_xlabel()
    'Horizon'
    """
    table = style.require_columns(
        curve.effect_curve() if isinstance(curve, RelativeTreatmentEffect) else curve,
        ["time", "theta", "ci_low", "ci_high"],
        "a fitted RelativeTreatmentEffect or the table from its effect_curve",
    )
    about, table = table.attrs, table.sort_values("time")
    time, clock = style.plotted_times(table)
    ax = style.axes_for(ax)
    band: Any
    if len(table) > 1:
        band = ax.fill_between(time, table["ci_low"], table["ci_high"], step="pre",
                               color=style.BLUE, alpha=0.2, linewidth=0)  # fmt: skip
    else:
        band = ax.vlines(time, table["ci_low"], table["ci_high"], color=style.BLUE, alpha=0.4)
    (line,) = ax.step(time, table["theta"], color=style.BLUE, marker="o", markevery=[-1])
    name = "Confidence band"
    if {"band", "confidence_level"} <= about.keys():
        name = f"{100 * about['confidence_level']:g}% {about['band']} band"
    no_effect = ax.axhline(0.5, **style.REFERENCE)
    ax.set(xlabel=style.time_label("Horizon", clock), ylabel=style.THETA_LABEL, xlim=(0, None))
    style.legend_above(ax, [(line, "Estimate"), (band, name), (no_effect, "No effect")], 3)
    return ax


def plot_null_distribution(test: PairedTest, *, ax: Axes | None = None) -> Axes:
    """Plot a test's resampled statistics, with the observed one.

    Infinite statistics cannot be drawn, so the legend counts them.

    Parameters
    ----------
    test : PairedTest
        A fitted randomization or bootstrap test.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> from rte_learn import RandomizationTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_null_distribution
    >>> test = RandomizationTest(tau=60, random_state=0).fit(load_retinopathy())
    >>> plot_null_distribution(test).get_xlabel()
    'Test statistic'
    """
    if isinstance(test, PairedTest):
        check_is_fitted(test)
    if not hasattr(test, "null_distribution_"):
        raise ValueError(
            f"{type(test).__name__} has no null_distribution_ to plot. Pass a fitted "
            "RandomizationTest or BootstrapTest, or a competitor with method='randomization'."
        )
    values = np.asarray(test.null_distribution_)
    finite = values[np.isfinite(values)]
    name = f"{len(values):,} resamples"
    if len(finite) < len(values):
        name += f" ({len(values) - len(finite):,} infinite, not shown)"
    ax = style.axes_for(ax)
    counts, edges = np.histogram(finite, _bins(finite))
    bars = ax.stairs(counts, edges, fill=True, color=style.BLUE, alpha=0.6)
    # An infinite statistic gets an entry in the legend, but no line.
    observed = test.statistic_ if np.isfinite(test.statistic_) else np.nan
    line = ax.axvline(observed, color=style.RED, linewidth=2)
    ax.axvline(0, **style.REFERENCE)
    ax.set(xlabel="Test statistic", ylabel="Number of resamples")
    result = f"Observed: {test.statistic_:.2f} (p = {test.pvalue_:.2g})"
    style.legend_above(ax, [(bars, name), (line, result)], 1 if len(finite) < len(values) else 2)
    return ax


def _bins(values: Any) -> Any:
    """Return bin edges; one bin for each value if there are few, so as to show no false gaps."""
    distinct = np.unique(values.round(9))
    if not 1 < len(distinct) <= 60:
        return 41 if len(distinct) > 1 else 1
    middles = (distinct[1:] + distinct[:-1]) / 2
    return np.r_[2 * distinct[0] - middles[0], middles, 2 * distinct[-1] - middles[-1]]
