"""Figures of one fitted estimator or test."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.options import two_labels
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import p_statement
from rte_learn._core.time_ratio import WIDEST
from rte_learn._effects.base import Fit, fit_of
from rte_learn._effects.over_time import curve_table, incidence_table
from rte_learn._effects.relative import RelativeTreatmentEffect
from rte_learn._effects.time_ratio import TimeRatio
from rte_learn._inference.base import PairedTest
from rte_learn._inference.equivalence import EquivalenceTest
from rte_learn._inference.theta import ThetaTest
from rte_learn.plotting import _style as style
from rte_learn.plotting._canvas import Canvas, Entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_ON_THETA = (RelativeTreatmentEffect, ThetaTest, EquivalenceTest)
_BAND: dict[str, Any] = {"color": style.BLUE, "alpha": 0.2, "linewidth": 0}


def plot_cumulative_incidence(
    estimator: BaseEstimator,
    *,
    labels: Sequence[str] = style.ARMS,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot the probability of a win, a loss and a tie over time.

    The pairs still undecided at the horizon become ties there, which a point shows.

    Parameters
    ----------
    estimator : RelativeTreatmentEffect or test on θ
        A fitted estimator or test.
    labels : (str, str), default=("Treatment", "Control")
        The names of arm 1 and arm 2.
    unit : str, optional
        The unit of time, for the axis.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    rte_learn.RelativeTreatmentEffect : Its ``cumulative_incidence_`` holds the numbers.
    plot_effect_curve : θ, which is ½ plus half the gap between wins and losses.

    References
    ----------
    Dobler D, Möllenhoff K (2024). A nonparametric relative treatment effect for direct comparisons
    of censored paired survival outcomes. Statistics in Medicine. arXiv:2210.05647.

    Examples
    --------
    >>> from rte_learn import RelativeTreatmentEffect
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_cumulative_incidence
    >>> effect = RelativeTreatmentEffect(tau=60).fit(load_retinopathy())
    >>> plot_cumulative_incidence(effect).get_ylabel()
    'Cumulative incidence'
    """
    if not isinstance(estimator, _ON_THETA):
        raise ValueError(
            "estimator must be a fitted RelativeTreatmentEffect or test on theta; got "
            f"{type(estimator).__name__}."
        )
    first, second = two_labels(labels)
    fit = fit_of(estimator)
    is_ranked = fit.aalen_johansen.outcomes.includes_tau
    verb = "does worse" if is_ranked else "fails first"
    return draw_verdicts(fit, f"{second} {verb}", f"{first} {verb}", unit, ax=ax)


def draw_verdicts(
    fit: Fit, win: str, loss: str, unit: str | None, *, ax: Axes | None = None
) -> Axes:
    """Plot the cumulative incidences, with the words for a win and for a loss."""
    table = incidence_table(fit.aalen_johansen, fit.clock)
    time, clock = style.plotted_times(table)
    canvas = Canvas(ax)
    ax = canvas.ax
    causes = [("win", f"Win: {win}", "-"), ("loss", f"Loss: {loss}", "--"), ("tie", "Tie", "-.")]
    entries: Entries = []
    for (cause, name, dashes), colour in zip(causes, style.COLOURS, strict=False):
        (line,) = ax.step(
            np.append(0, time),
            np.append(0, table[cause]),
            dashes,
            where="post",
            color=colour,
            marker="o",
            ms=4,
            markevery=[-1],
            clip_on=False,
        )
        entries.append((line, name))
    ax.set(xlim=(0, None), ylim=(0, None))
    xlabel = style.time_label("Time", clock.unit(unit))
    return canvas.finish(xlabel, "Cumulative incidence", entries)


def plot_effect_curve(
    curve: Any,
    *,
    labels: Sequence[str] = style.ARMS,
    unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot θ against the horizon, with its band.

    Parameters
    ----------
    curve : RelativeTreatmentEffect, test on θ or DataFrame
        A fitted estimator or test, for a pointwise band, or any result of ``effect_curve``.
        Each row is drawn back to the row before, which is exact for the default times.
    labels : (str, str), default=("Treatment", "Control")
        The names of arm 1 and arm 2.
    unit : str, optional
        The unit of time, for the axis.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    rte_learn.RelativeTreatmentEffect.effect_curve : The numbers, and a simultaneous band.
    plot_cumulative_incidence : The wins and losses behind the curve.

    Examples
    --------
    >>> from rte_learn import RelativeTreatmentEffect
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.plotting import plot_effect_curve
    >>> effect = RelativeTreatmentEffect(tau=60).fit(load_retinopathy())
    >>> plot_effect_curve(effect.effect_curve(band="simultaneous", random_state=0)).get_xlabel()
    'Horizon'
    """
    if isinstance(curve, _ON_THETA):
        level = getattr(curve, "confidence_level", 0.95)
        fit = fit_of(curve)
        curve = curve_table(fit.aalen_johansen, fit.clock, None, level, None)
    table = style.require_columns(
        curve,
        ["time", "theta", "ci_low", "ci_high"],
        "a fitted estimator or test on theta, or a table from effect_curve",
    )
    about = table.attrs
    table = table.sort_values("time")
    time, clock = style.plotted_times(table)
    first, second = two_labels(labels)

    canvas = Canvas(ax)
    ax = canvas.ax
    band: Any
    if len(table) > 1:
        band = ax.fill_between(time, table["ci_low"], table["ci_high"], step="pre", **_BAND)
    else:
        band = ax.vlines(time, table["ci_low"], table["ci_high"], color=style.BLUE, alpha=0.4)
    (line,) = ax.step(time, table["theta"], color=style.BLUE, marker="o", ms=4, markevery=[-1])
    no_effect = ax.axhline(0.5, **style.REFERENCE)
    ax.set(xlim=(0, None))

    band_name = "Confidence band"
    if {"band", "confidence_level"} <= about.keys():
        band_name = f"{100 * about['confidence_level']:g}% {about['band']} band"
    entries = [
        (line, "Estimate"),
        (band, band_name),
        (no_effect, f"No effect: above favours {first}, below {second}"),
    ]
    return canvas.finish(style.time_label("Horizon", clock.unit(unit)), style.THETA_LABEL, entries)


def plot_time_ratio(
    fit: TimeRatio, *, confidence_level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Plot θ(δ) against the stretch δ of the control's times. The ratio is where it crosses ½.

    Parameters
    ----------
    fit : TimeRatio
        A fitted estimator.
    confidence_level : float, default=0.95
        The level of the pointwise band, and of the ratio's interval.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    rte_learn.TimeRatio : The estimator, and what it assumes.

    Examples
    --------
    >>> from rte_learn import TimeRatio
    >>> from rte_learn.datasets import load_leukemia
    >>> from rte_learn.plotting import plot_time_ratio
    >>> plot_time_ratio(TimeRatio(tau=20).fit(load_leukemia())).get_xscale()
    'log'
    """
    from matplotlib.ticker import NullLocator

    if not isinstance(fit, TimeRatio):
        raise ValueError(f"fit must be a fitted TimeRatio; got {type(fit).__name__}.")
    low, high = fit.confidence_interval(confidence_level)
    # The axis holds 1 and the interval, with a factor of 2 to spare on each side.
    least = max(min(low, 1) / 2, 1 / WIDEST)
    most = min(max(high, 1) * 2, WIDEST)
    table = fit.theta_at(np.geomspace(least, most, 120), confidence_level)

    canvas = Canvas(ax)
    ax = canvas.ax
    band = ax.fill_between(table["ratio"], table["ci_low"], table["ci_high"], **_BAND)
    (line,) = ax.plot(table["ratio"], table["theta"], color=style.BLUE)
    even = ax.axhline(0.5, **style.REFERENCE)
    ax.plot(np.clip([low, high], least, most), [0.5, 0.5], color="black", linewidth=2)
    (point,) = ax.plot([fit.ratio_], [0.5], "o", color="black", ms=5)

    ax.set(xscale="log", xlim=(least, most))
    steps = (0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20) if most / least < 150 else (0.1, 1, 10)
    ticks = [tick for tick in steps if least <= tick <= most]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.xaxis.set_minor_locator(NullLocator())
    entries = [
        (line, "Estimate"),
        (band, f"{100 * confidence_level:g}% pointwise band"),
        (point, f"Ratio {fit.ratio_:.3g} ({low:.3g} to {high:.3g})"),
        (even, "An even match"),
    ]
    return canvas.finish("Factor δ on the control's times", "θ(δ)", entries)


def draw_outcomes(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Plot the ``win``, ``loss`` and ``tie`` of each outcome, among the pairs that reach it."""
    canvas = Canvas(ax, (6.4, 1.4 + 0.5 * len(table)))
    ax = canvas.ax
    rows = canvas.name_rows(list(table.index), 0.25 * canvas.width, other_lines=6)
    start = np.zeros(len(table))
    entries: Entries = []
    for column, name, colour, hatch in (
        ("win", "Wins", style.BLUE, ""),
        ("loss", "Losses", "#F6C9A8", "///"),
        ("tie", "Still tied", "#EEEEEE", ""),
    ):
        share = table[column].to_numpy()
        bars = ax.barh(
            rows.middles, share, 0.6, left=start, fc=colour, hatch=hatch, ec=style.GREY, lw=0.5
        )
        entries.append((bars, name))
        start = start + share
    ax.set_xlim(0, 1)
    return canvas.finish("Probability", "", entries)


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

    See Also
    --------
    rte_learn.RandomizationTest : Swaps the arms within pairs.
    rte_learn.BootstrapTest : Draws pairs with replacement.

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
    canvas = Canvas(ax)
    ax = canvas.ax
    counts, edges = np.histogram(finite, _bins(finite))
    bars = ax.stairs(counts, edges, fill=True, color=style.BLUE, alpha=0.6)
    # An infinite statistic gets an entry in the legend, but no line.
    observed = test.statistic_ if np.isfinite(test.statistic_) else np.nan
    line = ax.axvline(observed, color=style.RED, linewidth=2)
    ax.axvline(0, **style.REFERENCE)
    p_value = p_statement(test.pvalue_, fit_of(test).at_floor)
    entries = [(bars, name), (line, f"Observed: {test.statistic_:.2f} ({p_value})")]
    return canvas.finish("Test statistic", "Number of resamples", entries)


def _bins(values: Array) -> Any:
    """Return equal bins. If the values are evenly spaced, each bin holds as many of them."""
    distinct = np.unique(values.round(9))
    if len(distinct) < 2:
        return 1
    gaps = np.diff(distinct)
    step = gaps.min()
    gaps_in_steps = gaps / step
    if step > 1e-4 and np.allclose(gaps_in_steps, gaps_in_steps.round(), rtol=0, atol=1e-5):
        steps_in_bin = np.ceil(np.ptp(distinct) / step / 40)
        width = step * steps_in_bin
        return np.arange(distinct[0] - step / 2, distinct[-1] + width, width)
    return 41 if len(distinct) > 200 else 15
