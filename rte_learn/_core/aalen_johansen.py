"""The Aalen–Johansen estimate of θ."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.causes import CENSORED, TIE, Outcomes
from rte_learn._core.estimate import Causes, Deferred, Estimate, standard_error
from rte_learn._core.product_limit import ProductLimit

TAILS = ("widen", "tie", "drop")


@dataclass(frozen=True, eq=False)
class AalenJohansen:
    """θ̂ and what derives from it. Arrays are in sorted order and computed on first use."""

    outcomes: Outcomes
    tail: str

    @cached_property
    def limit(self) -> ProductLimit:
        """The probability on each seen outcome."""
        data = self.outcomes
        return ProductLimit(data.events, len(data.time), data.weight)

    @property
    def unresolved(self) -> float:
        """The probability with no known outcome by a given τ."""
        return 0.0 if self.outcomes.tau is None else float(self.limit.left)

    @property
    def tail_sign(self) -> float:
        """The sign that unresolved probability counts as."""
        drops = self.tail == "drop" and self.outcomes.tau is not None
        return -1.0 if drops and len(self.outcomes.events) else 0.0

    @cached_property
    def _mean(self) -> tuple[Array, Array]:
        return self.limit.mean(self.outcomes.sign, self.tail_sign)

    @cached_property
    def derivative(self) -> Array:
        """∂θ̂/∂w for each pair."""
        return self.limit.derivative(self._mean[1] / 2)

    @property
    def pseudo_values(self) -> Array:
        """θ̂ + (Σw)·∂θ̂/∂w for each pair."""
        data = self.outcomes
        total = len(data.time) if data.weight is None else data.weight.sum()
        return np.asarray(self.estimate.value + total * self.derivative)

    @cached_property
    def estimate(self) -> Estimate:
        """θ̂ with all that its tests need. For plain pairs, the se is Greenwood's."""
        data = self.outcomes
        net, contrast = self._mean
        theta = (1 + float(net)) / 2
        widening = self.unresolved / 2 if self.tail == "widen" else 0.0
        if data.weight is not None or data.group is not None:
            return self.estimate_of(theta, self.derivative, widening)
        # The same se for a fifth less work. Most fits never need the influence values.
        se = float(np.sqrt(self.limit.greenwood(contrast))) / 2
        influence = Deferred(se, partial(_plain_influence, data, self.limit, contrast))
        return Estimate(theta, influence, data.row_group, data.row_seen, widening)

    def estimate_of(self, value: float, derivative: Array, widening: float = 0.0) -> Estimate:
        """Return a probability on these pairs, given its derivative by each sorted one's weight."""
        data = self.outcomes
        influence = derivative if data.weight is None else derivative * data.weight
        # Summed in sorted order, the se is the same to the last digit for any order of the rows.
        se = standard_error(influence, data.group)
        by_row = Deferred(se, partial(data.in_row_order, influence))
        return Estimate(value, by_row, data.row_group, data.row_seen, widening)

    def masses(self, cause: int) -> Array:
        """Return the probability that each seen outcome adds to one cause."""
        return np.asarray(self.limit.mass * (self.outcomes.seen == cause))

    def probability(self, cause: int) -> float:
        """Return the cumulative incidence of a cause at the horizon."""
        leftover = self.limit.left if cause == TIE and self.outcomes.tau is None else 0.0
        return float(self.masses(cause).sum() + leftover)

    def chance(self, cause: int) -> Estimate:
        """Return the probability of a win or of a loss."""
        contrast = self.limit.mean(1.0 * (self.outcomes.seen == cause))[1]
        data = self.outcomes
        influence = self.limit.derivative(contrast) * data.weight_or_ones
        return Estimate(
            self.probability(cause),
            influence,
            data.row_group,
            data.cause != CENSORED,
            causes=Causes(data, frozenset([cause])),
            order=data.place,
        )

    @property
    def bounds(self) -> tuple[float, float]:
        """θ if all the unresolved probability were losses, and if it were wins."""
        low = self.estimate.value - (1 + self.tail_sign) * self.unresolved / 2
        return max(low, 0.0), min(low + self.unresolved, 1.0)

    def outcome_weights(self) -> Array:
        """Return each pair's probability; the pairs censored last share what is left."""
        data = self.outcomes
        weights = np.zeros(len(data.time))
        weights[data.events] = self.limit.mass
        if self.limit.left > 0:
            last = (data.time == data.time[-1]) & (data.cause == CENSORED)
            share = last * data.weight_or_ones
            weights += self.limit.left * share / share.sum()
        return weights


def _plain_influence(data: Outcomes, limit: ProductLimit, contrast: Array) -> Array:
    """Return each row's influence on θ̂ where all weights are 1."""
    return data.in_row_order(limit.derivative(contrast / 2))
