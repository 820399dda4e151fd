"""The Aalen–Johansen estimate of θ.

The formulas are in docs/method.md, "The product-limit estimate", "Pseudo-values" and "The tail".
"""

from dataclasses import dataclass, replace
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
    tail: str  # one of TAILS

    @cached_property
    def limit(self) -> ProductLimit:
        """The product-limit fit: who is at risk, and the probability on each seen outcome."""
        data = self.outcomes
        return ProductLimit(data.events, len(data.time), data.weight)

    @property
    def unresolved(self) -> float:
        """u, the probability with no known outcome by a given τ."""
        return 0.0 if self.outcomes.tau is None else float(self.limit.left)

    @property
    def tail_sign(self) -> float:
        """The sign that unresolved probability counts as."""
        drops = self.tail == "drop" and self.outcomes.tau is not None
        return -1.0 if drops and len(self.outcomes.events) else 0.0

    @cached_property
    def _mean(self) -> tuple[Array, Array]:
        """A = F_win − F_loss = 2θ̂ − 1, and each seen outcome's contrast."""
        return self.limit.mean(self.outcomes.sign, self.tail_sign)

    @cached_property
    def derivative(self) -> Array:
        """∂θ̂/∂w for each pair."""
        _, contrast = self._mean
        return self.limit.derivative(contrast / 2)

    @property
    def pseudo_values(self) -> Array:
        """θ̂ + (Σw)·∂θ̂/∂w for each pair."""
        data = self.outcomes
        total_weight = len(data.time) if data.weight is None else data.weight.sum()
        return np.asarray(self.estimate.value + total_weight * self.derivative)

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
        incidence = self.masses(cause).sum()
        if cause == TIE and self.outcomes.tau is None:  # what is left at the end counts as ties
            incidence += self.limit.left
        return float(incidence)

    def chance(self, cause: int) -> Estimate:
        """Return the probability of a win or of a loss."""
        _, contrast = self.limit.mean(1.0 * (self.outcomes.seen == cause))
        estimate = self.estimate_of(self.probability(cause), self.limit.derivative(contrast))
        return replace(estimate, causes=Causes(self.outcomes, frozenset([cause])))

    @property
    def bounds(self) -> tuple[float, float]:
        """θ if all the unresolved probability were losses, and if it were wins."""
        counted_for_arm1 = (1 + self.tail_sign) * self.unresolved / 2
        low = self.estimate.value - counted_for_arm1
        return max(low, 0.0), min(low + self.unresolved, 1.0)

    def outcome_weights(self) -> Array:
        """Return each pair's probability; the pairs censored last share what is left."""
        data = self.outcomes
        probability = np.zeros(len(data.time))
        probability[data.events] = self.limit.mass
        if self.limit.left > 0:
            is_censored_last = (data.time == data.time[-1]) & (data.cause == CENSORED)
            weight = is_censored_last * data.weight_or_ones
            probability += self.limit.left * weight / weight.sum()
        return probability


def _plain_influence(data: Outcomes, limit: ProductLimit, contrast: Array) -> Array:
    """Return each row's influence on θ̂ where all weights are 1."""
    return data.in_row_order(limit.derivative(contrast / 2))
