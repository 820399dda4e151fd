"""Pseudo-values that stand for θ at the treated member's covariates."""

from dataclasses import dataclass

import numpy as np

from rte_learn._base.types import Array
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.model_correction import Rates
from rte_learn._data.pairs import Pairs
from rte_learn._data.subjects import stand_ins
from rte_learn._effects.corrections import gap_regression, members_model, model_serves
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.partners import Coding, Partners, correctable, correctable_rows
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner
from rte_learn._study.layout import listed

_COLLINEAR = 3e-6  # of the largest singular value
_NO_SHIFT = 1e-8


@dataclass(frozen=True, eq=False)
class ValueCorrection:
    """Turns a pseudo-value v into v + shift − (z − z̄)′slopes, for these pairs or new ones.

    With the model, z is the pair's shift d in θ. Where the table allows no model, z is its gaps.
    """

    names: list[str]  # the covariates used; with none, no value changes
    coding: Coding
    rates: Rates | None  # None for the gaps
    shift: float
    centre: Array  # z̄
    slopes: Array

    @classmethod
    def of(
        cls, pairs: Pairs, fit: AalenJohansen, values: Array, names: object
    ) -> "ValueCorrection":
        """Fit to some pairs and their plain or doubly robust values, in the caller's row order.

        ``names`` are covariates, or None for all of the members' own.
        """
        nothing = cls([], Coding({}, "adjust"), None, 0.0, np.empty(0), np.empty(0))
        names = None if names is None else listed(names)
        if names == []:
            return nothing
        kept = correctable(pairs)
        partners = Partners.of(kept, names, "adjust", with_shared=model_serves(kept))
        if not partners.gaps:
            if names is not None:
                partners.warn_if_no_gap()
            return nothing

        rates = None
        if model_serves(kept):
            horizon = fit.outcomes.horizon
            rates = members_model(kept, partners, horizon)[0].rates
            warn_if_stopped_by_partner(OwnTimes.plain(kept), horizon)
        else:
            gap_regression(kept, partners)  # refuses what the test by gaps refuses

        rows = correctable_rows(pairs)
        weight = np.ones(len(pairs)) if pairs.weight is None else pairs.weight
        regressors = _regressors(partners.matrix(), rates)
        centre = np.average(regressors, axis=0, weights=weight[rows])
        slopes = _slopes(regressors - centre, values[rows], weight[rows])
        if rates is None:
            # Beside pairs with a stand-in, the others' values lie farther from θ̂ by 1/share.
            share = weight[rows].sum() / weight.sum()
            shift = -share * float(centre @ slopes)
        else:
            shift = float(centre[0])  # d̄
            if np.abs(regressors).max() < _NO_SHIFT:
                slopes = np.zeros(1)  # as when no control has the event: d is then only rounding
        return cls(list(partners.values), partners.coding, rates, shift, centre, slopes)

    def apply(self, pairs: Pairs, values: Array) -> Array:
        """Return the corrected values of any pairs with these covariates, in the caller's order."""
        if not self.names:
            return values
        regressors = _regressors(self.coding.matrix(pairs), self.rates)
        explained = (regressors - self.centre) @ self.slopes
        explained[stand_ins(pairs, pairs.table).any(axis=0)] = 0  # they have no gap
        return np.asarray(values + self.shift - explained)


def _regressors(covariates: Array, rates: Rates | None) -> Array:
    """Return z for each pair, given a row of covariates for each member."""
    if rates is not None:
        return rates.theta_shifts(covariates)[:, None]
    first, second = np.split(covariates, 2)
    return np.asarray(first - second)


def _slopes(centred: Array, values: Array, weight: Array) -> Array:
    """Return the slopes of weighted least squares on columns that may be collinear."""
    root_weight = np.sqrt(weight)
    columns = centred * root_weight[:, None]
    target = (values - np.average(values, weights=weight)) * root_weight
    size = np.linalg.norm(columns, axis=0)
    size[size == 0] = np.inf
    return np.asarray(np.linalg.lstsq(columns / size, target, rcond=_COLLINEAR)[0] / size)
