"""θ when a win counts only if it is long enough to matter."""

from dataclasses import replace
from typing import Any

from rte_learn._base.types import Tau
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import WIN, sort_outcomes
from rte_learn._core.timeline import not_after
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import OneMeasure
from rte_learn._effects.docstrings import with_shared_docs
from rte_learn._effects.fitting import warn_of_tail, warn_zero_se
from rte_learn._effects.horizon import arrays
from rte_learn._effects.own_times import own_horizon, own_times_of
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner


@with_shared_docs
class EffectBeyondMargin(OneMeasure):
    """θ when a member must outlast its partner by a margin, within the horizon, to win.

    A win is T2 + margin ≤ min(T1, τ), a loss is the mirror image, and every other pair is a tie.
    Each has an Aalen–Johansen fit of its own, so that a survivor who is censored within the margin
    biases neither. It needs the members' own times, and refuses competing events.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon. ``None`` uses all follow-up. An unresolved tail widens the interval.
    margin : float or timedelta
        The least gain that matters, above 0. Fix it before seeing the data.

    Attributes
    ----------
    theta_, se_ : float
        (1 + ``win_`` − ``loss_``)/2, and its standard error.
    win_, loss_ : float
        The chance that arm 1 is ahead by the margin or more, and that arm 2 is.
    unresolved_ : float
        The larger of the two fits' probabilities left when follow-up ends before τ.
    %(tau_)s
    %(n_pairs_)s

    See Also
    --------
    RelativeTreatmentEffect : θ without a margin.
    prioritize : Margins for outcomes of lower priority.

    References
    ----------
    Buyse M (2010). Generalized pairwise comparisons of prioritized outcomes in the two-sample
    problem. Statistics in Medicine 29, 3245–3257.

    Examples
    --------
    >>> from rte_learn import EffectBeyondMargin
    >>> from rte_learn.datasets import load_retinopathy
    >>> fit = EffectBeyondMargin(tau=60, margin=6).fit(load_retinopathy())
    >>> round(fit.win_, 3), round(fit.loss_, 3), round(fit.theta_, 3)
    (0.388, 0.134, 0.627)
    """

    _name = "theta_beyond_margin"

    def __init__(self, tau: Tau = None, *, margin: Any) -> None:
        self.tau = tau
        self.margin = margin

    def _fit(self, pairs: Pairs) -> None:
        own = own_times_of(pairs, type(self).__name__)
        horizon = own_horizon(pairs, self.tau)
        if own.competing.any():
            raise ValueError(
                "A margin needs times to one kind of event, but this table has competing events. "
                "Count both kinds as the event, or leave the margin out."
            )
        margin = pairs.clock.length("margin", self.margin)
        if margin == 0:
            raise ValueError("margin must be above 0. For no margin, use RelativeTreatmentEffect.")

        # A loss is a win of the swapped pairs. θ = (1 + win − loss)/2
        for_wins = _ahead(own.pairs, margin, horizon)
        for_losses = _ahead(own.pairs.swapped(), margin, horizon)
        net = for_wins.chance(WIN) - for_losses.chance(WIN)
        self.unresolved_ = max(for_wins.unresolved, for_losses.unresolved)
        self._estimate = replace(net.mapped(0.5, 0.5), widening=self.unresolved_ / 2)

        warn_of_tail(max(for_wins, for_losses, key=_weight_of_tail), pairs.clock)
        warn_if_stopped_by_partner(own, horizon)
        pairs.warn_if_unused()
        warn_zero_se(self._estimate, "theta beyond the margin")

        self.win_ = for_wins.probability(WIN)
        self.loss_ = for_losses.probability(WIN)
        self.theta_ = self._estimate.value
        self.se_ = self._estimate.se
        self.tau_ = pairs.clock.restore(max(for_wins.outcomes.horizon, for_losses.outcomes.horizon))
        self.n_pairs_ = pairs.n_counted


def _ahead(pairs: Pairs, margin: float, horizon: float | None) -> AalenJohansen:
    """Return the fit in which a win is member 1's, by the margin or more."""
    # A win is T2 + margin ≤ min(T1, τ). So it stands if member 1 fails at that very time.
    shifted = pairs.time2 + margin
    wins = pairs.event2 & not_after(shifted, pairs.time1, pairs.clock.tolerance)
    sample = arrays(pairs)._replace(time2=shifted, event1=pairs.event1 & ~wins, includes_tau=True)
    return AalenJohansen(sort_outcomes(sample, horizon), "widen")


def _weight_of_tail(fit: AalenJohansen) -> tuple[float, float]:
    """Rank fits by their unresolved probability, and then by their heaviest event."""
    return float(fit.limit.left), float(fit.limit.mass.max(initial=0))
