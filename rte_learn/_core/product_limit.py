"""The product-limit estimate behind every probability, mean and standard error.

The formulas are in docs/method.md, "The product-limit estimate" and "Influence values". Rows are
sorted by time with events before censoring, and tied events are taken one after another. The
product telescopes, so that is the same function of the weights as one step for each distinct
time: the estimate and its derivatives are exact under ties.

Arrays may have leading axes, one entry for each resample.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from rte_learn._base.types import Array

# A standard error below this is rounding noise: a real one is at least about 1/n.
ZERO_SE = 1e-12
_TINY = np.finfo(float).tiny


def tail_sums(values: Array) -> Array:
    """Sum the last axis from each position onwards, with a final entry of 0."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values[..., ::-1], axis=-1, out=sums[..., -2::-1])
    return sums


def head_sums(values: Array) -> Array:
    """Sum the last axis up to, not including, each position, with a final total."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


class ProductLimit:
    """The probability that a product-limit estimate puts on each event.

    An estimand is the mean of a value over these events, with ``tail`` as the value of the
    probability left over. Signs give the Aalen–Johansen estimate of 2θ − 1, and times give the
    Kaplan–Meier restricted mean.

    Much is done in place: on a large sample, fresh arrays cost more than the arithmetic.

    Attributes
    ----------
    events : the positions of the events among the ``n_rows`` sorted rows
    weight : w, of each event
    at_risk : Y, the weight of the event and of all later rows
    keep : 1 − h, where h = w/Y is the hazard
    survival : S, which is 1 at first and then Π(1 − h) after each event
    share : S₋/Y, the probability for each unit of weight, where S₋ is S before the event
    mass : m = w·S₋/Y, the probability on the event
    left : u, the probability left after the last event
    """

    def __init__(self, events: Array, n_rows: int, weight: Array | None = None) -> None:
        self.events = events
        self.n_rows = n_rows
        if weight is None:
            self.weight: Array | float = 1.0
            self.at_risk = np.subtract(n_rows, events, dtype=float)
            beyond = self.at_risk - 1
        else:
            self.weight = weight.take(events, axis=-1)
            beyond = tail_sums(weight).take(events + 1, axis=-1)
            self.at_risk = np.maximum(beyond + self.weight, _TINY)
        # 1 − h = (Y − w)/Y
        self.keep = np.divide(beyond, self.at_risk, out=beyond)
        if weight is not None and not weight[..., -1].all():
            self.keep[self.at_risk == _TINY] = 1  # a resample with no one left here
        # S = Π(1 − h)
        self.survival = np.ones((*self.keep.shape[:-1], len(events) + 1))
        np.cumprod(self.keep, axis=-1, out=self.survival[..., 1:])
        # m = w·S₋/Y
        self.share = self.survival[..., :-1] / self.at_risk
        self.mass = self.share if weight is None else self.share * self.weight
        self.left = self.survival[..., -1]

    @cached_property
    def inverse_survival(self) -> Array:
        """1/S after each event, or 0 where nothing is left."""
        after = self.survival[..., 1:]
        return np.asarray(np.divide(1, after, out=np.zeros_like(after), where=after > 0))

    def mean(self, values: Array, tail: float = 0.0) -> tuple[Array, Array]:
        """Return the mean of the events' values v, and each event's contrast c.

        The contrast is the event's own value less the mean of what follows it.
        """
        # R = Σ m·v from each event onwards, + u·tail. The mean is R at the first event.
        ahead = tail_sums(self.mass * values)
        if tail:
            ahead += tail * self.left[..., None]
        mean = ahead[..., 0].copy()
        # c = v − (R at the next event)/S
        survival = self.survival[..., 1:]
        if not self.left.all():
            survival = np.maximum(survival, _TINY)  # where S is 0, so is R
        following = ahead[..., 1:]
        following /= survival
        contrast = np.subtract(values, following, out=following)
        return mean, contrast

    def greenwood(self, contrast: Array) -> Array:
        """Return the variance of a mean, with the weights taken as counts of pairs."""
        # V = Σ c²·m·(1 − h)·S₋/Y
        terms = np.square(contrast)
        terms *= self.mass
        terms *= self.keep
        terms *= self.share  # last, since it is huge only where the mass is 0
        return np.asarray(terms.sum(axis=-1))

    def derivative(self, contrast: Array) -> Array:
        """Return the derivative of a mean with respect to each row's weight."""
        # ∂/∂w = c·S₋/Y, if the row is an event, − Σ m·c/Y over the events up to and including it
        as_event = self.share * contrast
        hazard = self.weight / self.at_risk
        as_one_at_risk = head_sums(as_event * hazard)
        rows_to_next_event = np.diff(self.events, prepend=0, append=self.n_rows)
        derivative = np.repeat(-as_one_at_risk, rows_to_next_event, axis=-1)
        derivative[..., self.events] += as_event
        return derivative


def membership(group: Array | None, weight: Array | None, n_rows: int) -> sparse.csr_array:
    """Return the rows × units matrix that weights derivatives and sums them by unit."""
    unit = np.arange(n_rows) if group is None else group
    entries = np.ones(n_rows) if weight is None else weight
    row_starts = np.arange(n_rows + 1)  # one entry in each row
    return sparse.csr_array((entries, unit, row_starts))


def snap(se: Array) -> Array:
    """Replace standard errors that are rounding noise by 0."""
    return np.where(se < ZERO_SE, 0.0, se)
