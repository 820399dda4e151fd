"""The two arms' curves, with the numbers at risk below."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._core.arms import Pooled, members, one_less_risk
from rte_learn._core.intervals import SCALES, Normal, Reference, Student
from rte_learn._data.pairs import Pairs
from rte_learn._data.subjects import subject_shares
from rte_learn._effects.horizon import arrays, horizon_of
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner
from rte_learn.plotting import _style as style
from rte_learn.plotting._at_risk import write_numbers_at_risk
from rte_learn.plotting._canvas import Canvas, Entries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MARKS = 100
_MANY_GROUPS = 50  # with fewer, such as a handful of centres, a normal band is too narrow
_PAST_TAU = 1.05  # where the report's curves end, as a multiple of τ


class _Curve(NamedTuple):
    """A step function and its band, from each time on."""

    time: Array
    height: Array
    low: Array
    high: Array

    def complement(self) -> _Curve:
        """Return 1 less the curve."""
        return _Curve(self.time, 1 - self.height, 1 - self.high, 1 - self.low)

    def until(self, end: float) -> _Curve:
        """Return the curve up to a time. One that ends sooner is not carried on."""
        n_shown = int(np.searchsorted(self.time, end, side="right"))
        if n_shown == len(self.time):
            return self
        steps = np.append(np.arange(n_shown), n_shown - 1)  # the last step lasts to the end
        time = np.append(self.time[:n_shown], end)
        return _Curve(time, self.height[steps], self.low[steps], self.high[steps])


def plot_survival(
    X1: Frame,
    d1: Vector | None = None,
    X2: Vector | None = None,
    d2: Vector | None = None,
    *,
    tau: Tau = None,
    labels: Sequence[str] = style.ARMS,
    unit: str | None = None,
    sample_weight: Vector | None = None,
    groups: Vector | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each arm's Kaplan–Meier curve, with the numbers of subjects at risk below.

    Ticks mark censoring; where there are very many, only some are drawn. The pointwise 95% bands
    describe each arm alone, so their overlap is no test of a paired difference.

    Parameters
    ----------
    X1, d1, X2, d2 : array-like
        The pairs, in any of the forms that `RelativeTreatmentEffect.fit` takes.
    tau : float, timedelta or "auto", optional
        A horizon to mark.
    labels : (str, str), default=("Treatment", "Control")
        The names of arm 1 and arm 2. A table from `read_pairs` supplies its own.
    unit : str, optional
        The unit of time, for the axis.
    sample_weight, groups : array-like of shape (n_pairs,), optional
        By default the table's ``pair_weight`` and ``matched_set``. The curves are weighted, the
        bands respect the groups, and a subject in several pairs is at risk once. With fewer than
        50 groups, the bands use Student's t.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        The axes drawn on.

    See Also
    --------
    plot_pairs : Each pair's two times, which keeps the pairing in view.
    rte_learn.CumulativeRisk : The difference between the curves at τ, with a paired interval.

    References
    ----------
    Kaplan EL, Meier P (1958). Nonparametric estimation from incomplete observations. Journal of
    the American Statistical Association 53, 457–481.

    Examples
    --------
    >>> from rte_learn.datasets import load_leukemia
    >>> from rte_learn.plotting import plot_survival
    >>> plot_survival(load_leukemia(), labels=("6-MP", "Placebo")).get_ylabel()
    'Survival probability'
    """
    data = style.plotted_pairs(
        "plot_survival", (X1, d1, X2, d2), labels, unit, sample_weight, groups
    )
    warn_if_stopped_by_partner(OwnTimes.plain(data.pairs), None)
    return draw_curves(data, horizon_of(data.pairs, tau), whole=True, ax=ax)


def draw_curves(
    data: style.Plotted,
    horizon: float | None,
    competing: Array | None = None,
    name: str = "Survival probability",
    *,
    whole: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Plot each arm's survival; or, given the competing events, its cumulative incidence.

    The curves end soon after the horizon, unless the ``whole`` follow-up is wanted.
    """
    pairs = data.pairs
    is_incidence = competing is not None
    times, events = members(arrays(pairs), None)
    if competing is None:
        competing = np.zeros_like(events)
    pooled = Pooled.of(times, events, pairs.clock.tolerance)
    times = pooled.by_pair(pooled.time)  # lifelines would keep 0.1 + 0.2 apart from 0.3
    censored = ~events & ~competing
    # A member censored at time 0 was never at risk. Older tables mark stand-ins in no other way.
    shares = subject_shares(pairs, data.table) * ~(censored & (times == 0))

    if horizon is not None and np.isinf(horizon):
        horizon = None
    end = max(times.max(), horizon or 0) or 1.0
    last_tick = None
    if horizon and not whole:
        end = min(end, _PAST_TAU * horizon)
        last_tick = horizon

    canvas = Canvas(ax, (6.4, 5))
    ax = canvas.ax
    entries: Entries = []
    for arm, look in enumerate(style.ARM_LINES):
        curve = _survival(pairs, times[arm], events[arm], competing[arm])
        if is_incidence:
            curve = curve.complement()
        shown = curve.until(end)
        (line,) = ax.step(shown.time, shown.height, where="post", **look)
        ax.fill_between(
            shown.time, shown.low, shown.high, step="post", color=look["color"], alpha=0.15, lw=0
        )
        is_marked = censored[arm] & (shares[arm] > 0) & (times[arm] <= end)
        _mark_censoring(canvas, curve, times[arm, is_marked], end, look["color"])
        entries.append((line, data.labels[arm]))

    if horizon is not None:
        entries.append((ax.axvline(horizon, color=style.GREY, lw=1), f"τ = {horizon:g}"))
    if not is_incidence:
        entries.append((ax.axhline(0.5, **style.REFERENCE), "Median"))
    ax.set_xlim(-0.04 * end, 1.03 * end)
    ax.set_ylim(0, None if is_incidence else 1.02)
    write_numbers_at_risk(canvas, times, shares, data.labels, pairs.clock.tolerance, last_tick)
    return canvas.finish(style.time_label("Time", data.unit), name, entries, 1)


def _survival(pairs: Pairs, time: Array, event: Array, competing: Array) -> _Curve:
    """Return one arm's chance of no event, with its pointwise 95% band on the log-log scale."""
    if pairs.weight is None and pairs.group is None and not competing.any():
        from lifelines import KaplanMeierFitter

        fit = KaplanMeierFitter().fit(time, event)
        at = fit.timeline
        survival = fit.survival_function_.iloc[:, 0].to_numpy()
        low, high = fit.confidence_interval_.to_numpy().T
    else:
        # lifelines takes weights for counts, and knows no groups.
        at, survival, se = one_less_risk(time, event, competing, pairs.weight, pairs.group)
        half_width = _reference(pairs).critical(0.025, 1) * se
        low = np.where(se > 0, SCALES["loglog"].shifted(survival, -half_width), survival)
        high = np.where(se > 0, SCALES["loglog"].shifted(survival, half_width), survival)
    # The curve starts from 1, also where there are events at time 0.
    return _Curve(np.append(0, at), np.append(1, survival), np.append(1, low), np.append(1, high))


def _reference(pairs: Pairs) -> Reference:
    """Return the distribution of a band's error over its se."""
    if pairs.group is None:
        return Normal()
    counted = pairs.group if pairs.weight is None else pairs.group[pairs.weight > 0]
    n_groups = len(np.unique(counted))
    if n_groups >= _MANY_GROUPS:
        return Normal()
    # With G groups: Student's t on G − 1 degrees of freedom, times √(G/(G − 1)).
    return Student(n_groups - 1, np.sqrt(n_groups / (n_groups - 1)))


def _mark_censoring(canvas: Canvas, curve: _Curve, times: Array, end: float, colour: str) -> None:
    """Put a tick on the curve at each time; or, where there are many, one every 12 points."""
    times = np.unique(times)
    if len(times) > _MOST_MARKS:
        stretch = times // (end * 12 / canvas.width)
        _, first_in_stretch = np.unique(stretch, return_index=True)
        times = times[first_in_stretch]
    steps = np.searchsorted(curve.time, times, side="right") - 1
    canvas.ax.plot(times, curve.height[steps], "|", color=colour, ms=canvas.size / 2, mew=0.6)
