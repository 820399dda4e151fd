"""θ for partners that do not differ: the correction for what matching leaves behind."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.options import check_fraction, error_rate
from rte_learn._base.types import Array, Tau
from rte_learn._base.vocabulary import check_choice
from rte_learn._core.correction import Correction
from rte_learn._core.estimate import Estimate, infer
from rte_learn._core.intervals import ALTERNATIVES, Student
from rte_learn._core.timeline import unsort
from rte_learn._data.coding import filled, terms_of
from rte_learn._data.members import is_outcome_stem, members_of, own_covariates
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import Fit
from rte_learn._effects.fitting import for_inference
from rte_learn._effects.per_pair import pseudo_values_of
from rte_learn._inference.base import PairedTest
from rte_learn._io.frames import as_frame
from rte_learn._study.layout import listed

_SETS_FOR_EACH_TERM = 5


class UncorrectableError(ValueError):
    """The gaps do not allow a correction."""


class BiasCorrectedTest(PairedTest):
    """Test θ after correcting for the differences that matching leaves between partners.

    A covariate's gap is its value for member 1 less that for member 2, as in ``age1 - age2``. The
    `pseudo_values` are regressed on the gaps, and the constant is θ for partners that do not
    differ. Its standard error comes from leaving out each pair or set in turn. It corrects only
    for what was measured, and only as far as the effect of a gap is linear.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon. An unresolved tail widens the interval.
    covariates : list of str, optional
        Names without the suffixes 1 and 2; by default, all that the pair table has. Text gives a
        gap for each level, dates count in days, and a missing value adds the gap of an indicator.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        ``"greater"`` is θ > ``null_value``: arm 1 lasts longer.
    null_value : float, default=0.5
        θ₀, strictly between 0 and 1.
    confidence_level : float, default=0.95
        θ₀ is outside the interval exactly when p ≤ 1 − ``confidence_level``.

    Attributes
    ----------
    statistic_, pvalue_ : float
        The studentized statistic, and its p-value from Student's t.
    theta_, se_ : float
        The corrected estimate and its standard error.
    confidence_interval_ : tuple of float
        The values of θ₀ that the test does not reject.
    df_ : int
        The pairs or sets, less the regression's rank. Each unit of that rank needs five of them.
    tau_ : float or Timedelta
        The horizon used.

    Examples
    --------
    >>> from rte_learn import BiasCorrectedTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> test = BiasCorrectedTest(tau=60, covariates=["risk"]).fit(load_retinopathy())
    >>> round(test.theta_, 3), round(test.se_, 3), test.df_
    (0.656, 0.029, 195)
    """

    _is_on_theta = True

    def __init__(
        self,
        tau: Tau = None,
        *,
        covariates: Iterable[Hashable] | str | None = None,
        alternative: str = "two-sided",
        null_value: float = 0.5,
        confidence_level: float = 0.95,
    ) -> None:
        self.tau = tau
        self.covariates = covariates
        self.alternative = alternative
        self.null_value = null_value
        self.confidence_level = confidence_level

    def _fit(self, pairs: Pairs) -> None:
        null_value, alpha = (
            check_fraction("null_value", self.null_value),
            error_rate(self.confidence_level),
        )
        alternative = check_choice("alternative", self.alternative, ALTERNATIVES)
        fit = for_inference(pairs, self.tau, "widen")
        data, estimate = fit.outcomes, fit.estimate
        # In the caller's order, since the gaps are far larger than the values.
        rows = slice(None) if len(data.time) == len(pairs) else np.sort(data.order)
        gaps = {name: values[rows] for name, values in _gaps(pairs, self.covariates).items()}
        weight = unsort(data.weight_or_ones, data.order, len(pairs))[rows]
        group = None if data.group is None else unsort(data.group, data.order, len(pairs))[rows]
        n_units = len(weight) if group is None else int(group.max()) + 1
        model = _checked_model(gaps, weight, n_units)
        if estimate.se > 0:
            theta, changes = model.fit(pseudo_values_of(fit)[rows], group)
            estimate = Estimate(
                theta, changes, None, np.ones(estimate.n_seen, bool), estimate.widening
            )
        self.df_ = n_units - model.rank
        self.statistic_, self.pvalue_, self.confidence_interval_ = infer(
            estimate, null_value, alpha, "linear", Student(self.df_), alternative
        )
        self.theta_, self.se_ = estimate.value, estimate.se
        self.tau_ = pairs.clock.restore(data.horizon)
        self._record = Fit(pairs.clock, fit, f"{100 * self.confidence_level:g}% corrected")


def _gaps(pairs: Pairs, covariates: object) -> dict[str, Array]:
    """Return each covariate's gaps, with a column for each of its terms."""
    table = pd.DataFrame() if pairs.table is None else as_frame("table", pairs.table)
    names = list(own_covariates(table)) if covariates is None else listed(covariates)
    found = {}
    for wanted in names:
        if is_outcome_stem(table, wanted):
            raise ValueError(
                f"covariates names {wanted!r}, which was not known before treatment. Leave it out."
            )
        name, column = members_of(table, wanted, "covariates")
        both = filled(terms_of(name, column))
        gaps = both[: len(pairs)] - both[len(pairs) :]
        if np.abs(gaps).max() > 1e-12 * np.abs(both).max():  # more than rounding
            found[name] = gaps
    return found


def _checked_model(gaps: dict[str, Array], weight: Array, n_units: int) -> Correction:
    def on(names: Iterable[str]) -> Correction:
        return Correction(
            np.hstack([np.empty((len(weight), 0)), *(gaps[name] for name in names)]), weight
        )

    model = on(gaps)
    if n_units < _SETS_FOR_EACH_TERM * model.rank:
        what, advice = f" for {listing(gaps, 10)}", "Name fewer covariates."
        if not gaps:
            what, advice = "", "Use RandomizationTest."
        raise UncorrectableError(
            f"The correction{what} needs {_SETS_FOR_EACH_TERM * model.rank} pairs or sets, five "
            f"for each term, but there are {n_units}. {advice}"
        )
    if not model.is_possible:
        needed = list(gaps)
        for name in gaps:
            others = [other for other in needed if other != name]
            needed = needed if on(others).is_possible else others
        raise UncorrectableError(
            f"The gaps in {listing(needed, 10)} add up to a constant, as when the treated member "
            "is always two years older, so their effect cannot be told from the treatment's. "
            "Leave one out."
        )
    return model
