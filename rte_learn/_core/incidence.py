"""The net probability of a win, for any hazard ratios of wins, losses and ties.

The formulas are in docs/method.md, "Predictions from Cox models". With the hazards w, l and h of a
win, a loss and any event at each step,

    F_win − F_loss = Σ (w − l)·Π(1 − h), with the product over the earlier steps.
"""

from typing import NamedTuple

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.product_limit import head_sums

_SIGN = np.array([1.0, -1.0, 0.0])  # of a win, a loss and a tie
_VALUES_AT_ONCE = 1 << 16
_FEW_STEPS = 1000
_GROWTH = 0.008  # θ is then within about this squared of its exact value


class _Blocks(NamedTuple):
    """The baseline hazards λ in blocks of neighbouring steps."""

    first_order: Array  # Σλ over each block, for each of the three causes
    second_order: Array | None = None  # Σ λ_k·λ_j over j < k within it, for each two causes


class Incidence:
    """A product-limit over baseline hazards of shape (3, steps).

    Many steps are merged into blocks, over each of which the product is expanded to second order.
    That serves hazard ratios up to each cause's ``limit``. Higher ones go step by step.
    """

    def __init__(self, hazard: Array, limit: Array) -> None:
        hazard = hazard[:, hazard.any(axis=0)]
        self._limit = limit
        self._exact = _Blocks(hazard)
        self._merged = self._exact if hazard.shape[1] <= _FEW_STEPS else _merge(hazard, limit)

    def net(self, risk: Array) -> Array:
        """Return F_win − F_loss for each row of three hazard ratios."""
        is_usual = (risk <= self._limit).all(axis=1)
        net = np.empty(len(risk))
        net[is_usual] = _in_parts(risk[is_usual], self._merged)
        net[~is_usual] = _in_parts(risk[~is_usual], self._exact)
        return net


def _merge(hazard: Array, limit: Array) -> _Blocks:
    """Merge steps into blocks, over each of which 1 + limit·Λ grows by a share of about _GROWTH.

    So a block's hazard is small beside the hazard before it, or too small to matter.
    """
    cumulative = head_sums(hazard)  # Λ before each step, and at the end
    level = np.log1p(cumulative * limit[:, None]) / _GROWTH
    is_alone = (np.diff(level) > 0.5).any(axis=0)
    reaches_new_level = (np.diff(np.floor(level)) > 0).any(axis=0)
    ends_block = is_alone | reaches_new_level
    starts = np.flatnonzero(is_alone | np.append(True, ends_block[:-1]))
    sizes = np.diff(starts, append=hazard.shape[1])

    # For each step and cause, the hazard earlier in its own block.
    earlier = cumulative[:, :-1] - np.repeat(cumulative[:, starts], sizes, axis=1)
    products = (hazard[:, None] * earlier).reshape(9, -1)
    return _Blocks(
        first_order=np.add.reduceat(hazard, starts, axis=1),
        second_order=np.add.reduceat(products, starts, axis=1),
    )


def _in_parts(risk: Array, blocks: _Blocks) -> Array:
    """Return `_product_limit`, for a few rows at a time so that memory stays bounded."""
    n_blocks = max(blocks.first_order.shape[1], 1)
    size = max(_VALUES_AT_ONCE // n_blocks, 1)
    net = np.empty(len(risk))
    for first in range(0, len(risk), size):
        rows = slice(first, first + size)
        net[rows] = _product_limit(risk[rows], blocks)
    return net


def _product_limit(risk: Array, blocks: _Blocks) -> Array:
    """Return F_win − F_loss for each row of three hazard ratios."""
    # h and w − l, for each row and block
    any_event = risk @ blocks.first_order
    net_win = (risk * _SIGN) @ blocks.first_order
    if blocks.second_order is not None:
        # Within a block, each step k loses its hazard times that of the steps j before it.
        risk_products = (risk[:, :, None] * risk[:, None]).reshape(-1, 9)
        signed_products = risk_products * np.repeat(_SIGN, 3)
        is_small = any_event < 1  # where a block's hazard is not, no one is left for it to act on
        any_event -= is_small * (risk_products @ blocks.second_order)
        net_win -= is_small * (signed_products @ blocks.second_order)
    # The hazards are scaled down together if h is over 1.
    excess = np.maximum(any_event, 1)
    net_win /= excess
    survival = np.cumprod(1 - any_event / excess, axis=1)
    net_win[:, 1:] *= survival[:, :-1]
    return np.asarray(net_win.sum(axis=1))
