"""A result on θ as the report states it, whichever test it came from."""

from typing import NamedTuple

from rte_learn._base.types import Interval, Row
from rte_learn._core.estimate import Estimate
from rte_learn._core.newcombe import least_alpha, reach_of_difference
from rte_learn._effects.risks import number_needed_to_treat


class Finding(NamedTuple):
    """θ̂ with one interval and one p-value."""

    source: str  # "plain", "corrected" by the gaps, or "adjusted" by the model
    theta: float
    se: float
    interval: Interval
    pvalue: float
    at_floor: bool = False  # whether the p-value is only a bound
    chances: tuple[float, float] | None = None  # of a win and of a loss, if they agree with θ̂

    @property
    def row(self) -> Row:
        """The estimate, its standard error and the interval's ends."""
        return self.theta, self.se, *self.interval

    def widened(self, win: Estimate, loss: Estimate, alpha: float) -> "Finding":
        """Return it with an interval that holds Newcombe's, and the p-value that goes with that."""

        def newcombe(rate: float) -> Interval:
            # θ = (1 + win − loss)/2 moves half as far as the difference.
            below, above = reach_of_difference(win, loss, rate)
            return max(self.theta - below / 2, 0.0), min(self.theta + above / 2, 1.0)

        def excludes_half(rate: float) -> bool:
            low, high = newcombe(rate)
            return not low <= 0.5 <= high

        # The wider interval excludes ½ only where both do.
        pvalue = max(self.pvalue, least_alpha(excludes_half))
        return self._replace(
            interval=_holding_both(self.interval, newcombe(alpha)),
            pvalue=pvalue,
            at_floor=self.at_floor and pvalue == self.pvalue,
        )


def with_wider_difference(
    rows: dict[str, Row], risk1: Estimate, risk2: Estimate, alpha: float
) -> dict[str, Row]:
    """Return the risks' rows, with an interval for their difference that holds Newcombe's."""
    difference, se, low, high = rows["risk_difference"]
    below, above = reach_of_difference(risk1, risk2, alpha)
    newcombe = max(difference - below, -1.0), min(difference + above, 1.0)
    row = difference, se, *_holding_both((low, high), newcombe)
    return rows | {"risk_difference": row, "number_needed_to_treat": number_needed_to_treat(row)}


def _holding_both(one: Interval, other: Interval) -> Interval:
    return min(one[0], other[0]), max(one[1], other[1])
