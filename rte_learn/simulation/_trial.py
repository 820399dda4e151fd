"""The censoring of a trial with staggered entry and dropout."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from rte_learn._base.types import Array


@dataclass(frozen=True)
class TrialCensoring:
    """The earlier of dropout and the trial's end, with entry spread evenly over ``accrual``."""

    accrual: float
    follow_up: float
    dropout: float  # the share lost in one unit of time

    @property
    def end(self) -> float:
        """The longest time for which any pair is followed."""
        return self.accrual + self.follow_up

    def cdf(self, x: Any) -> Array:
        """Return the chance of censoring at or before each time."""
        # P(C > t) = P(the trial is still open at t)·(1 − dropout)^t
        time = np.maximum(x, 0)
        if self.accrual:
            still_open = np.clip((self.end - time) / self.accrual, 0, 1)
        else:
            still_open = time < self.end
        return np.asarray(1 - still_open * (1 - self.dropout) ** time)

    def ppf(self, q: Any) -> Array:
        """Return the quantiles."""
        rate = -np.log1p(-self.dropout)
        survival = 1 - np.asarray(q, float)
        if rate == 0:
            return np.asarray(self.end - self.accrual * survival)
        with np.errstate(divide="ignore"):
            # Up to follow_up, only dropout censors: survival = exp(−rate·t).
            early = -np.log(survival) / rate
            # After it, survival = exp(−rate·t)·(end − t)/accrual. With y = rate·(end − t), that is
            # y + log y = log(rate·accrual·survival) + rate·end, whose root is Wright's ω.
            y = special.wrightomega(np.log(rate * self.accrual * survival) + rate * self.end)
        late = self.end - y / rate
        return np.asarray(np.where(early <= self.follow_up, early, late))
