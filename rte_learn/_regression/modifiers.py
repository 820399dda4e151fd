"""The test of which covariates change θ."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing
from rte_learn._base.options import check_resamples, draw_seed, error_rate
from rte_learn._base.types import Array, Row, Seed, Tau
from rte_learn._core.causes import renumber
from rte_learn._core.contrasts import (
    Contrasts,
    group_size_needed,
    observed_and_shuffled,
    set_sums,
)
from rte_learn._core.estimate import Estimate
from rte_learn._core.intervals import Resampled
from rte_learn._data.any_covariates import covariate_frame
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import Fit
from rte_learn._regression.covariate_test import CovariateTest, Prepared, UntestableError
from rte_learn._regression.splits import Covariate
from rte_learn._regression.targets import Adjust

_SUBGROUP_COLUMNS = ["covariate", "level", "n_pairs", "theta", "se", "ci_low", "ci_high"]


class ModifierTest(CovariateTest):
    """Test whether θ differs with any of the covariates, and find which.

    Each covariate gives some contrasts: a number is cut at five quantiles and also ranked, text
    sets each level against the rest, and missing values stand against known ones. Each contrast
    compares the `pseudo_values`, and the largest is referred to shuffles of the pairs, or of whole
    sets. So the p-values allow for every covariate and cut that was tried. No model is fitted, and
    an effect that only a combination of covariates shows is missed.

    θ(x) measures absolute benefit: with one hazard ratio for all, it is nearer ½ where events are
    rare. ``X`` must be the same throughout a matched set.

    Parameters
    ----------
    tau : float, timedelta or "auto", optional
        The horizon. An unresolved tail widens the intervals.
    adjust : list of str, optional
        The members' covariates in ``y`` whose gaps between partners are corrected for, without the
        suffixes 1 and 2. By default all of them, since gaps pass for a change in the effect.
        ``[]`` corrects for none.
    censoring : {"independent", "covariates"}, default="independent"
        With ``"covariates"``, censoring may depend on ``X``: the values are the doubly robust ones.
    confidence_level : float, default=0.95
        The coverage of each interval in ``subgroups_``, taken alone.
    n_resamples : int, default=9999
        The number of shuffles.
    random_state : int, Generator or RandomState, optional
        A seed gives the same result for any order of the rows.

    Attributes
    ----------
    statistic_ : float
        The largest studentized contrast, without a sign; 0 if there is no contrast.
    pvalue_ : float
        The p-value of "θ(x) is the same for every x": the least of the covariates', or 1.
    modifiers_ : DataFrame
        A row for each covariate, with its largest ``statistic``, its ``pvalue``, and that
        ``contrast`` in words. A contrast needs 10 pairs or sets on each side, and enough to expect
        5 decided ones. A covariate without any has NaN, and ``contrast`` says why.
    subgroups_ : DataFrame
        ``covariate``, ``level``, ``n_pairs``, ``theta``, ``se``, ``ci_low`` and ``ci_high``: the
        mean value in each level, on each side of the median, and among the missing. A group too
        small for a contrast has no interval. The best cut is never used, as it would exaggerate.
    adjusted_for_ : list of str
        The covariates that were corrected for.
    tau_ : float or Timedelta
        The horizon used.

    See Also
    --------
    HeterogeneityTest : Whether a model can tell who benefits, from all the covariates together.
    RTELinearModel : The size of an effect that was named in advance.
    rte_learn.plotting.plot_modifiers : Draw the subgroups.

    References
    ----------
    Westfall PH, Young SS (1993). *Resampling-Based Multiple Testing*. Wiley.

    Examples
    --------
    >>> from rte_learn import ModifierTest
    >>> from rte_learn.datasets import load_retinopathy
    >>> pairs = load_retinopathy()
    >>> test = ModifierTest(tau=60, random_state=0).fit(pairs[["age", "laser", "eye"]], pairs)
    >>> test.modifiers_["pvalue"].round(2).to_dict()
    {'age': 0.01, 'laser': 1.0, 'eye': 0.31}
    """

    def __init__(
        self,
        tau: Tau = None,
        *,
        adjust: Adjust = None,
        censoring: str = "independent",
        confidence_level: float = 0.95,
        n_resamples: int = 9999,
        random_state: Seed = None,
    ) -> None:
        self.tau = tau
        self.adjust = adjust
        self.censoring = censoring
        self.confidence_level = confidence_level
        self.n_resamples = n_resamples
        self.random_state = random_state

    def _fit(self, pairs: Pairs) -> None:
        alpha = error_rate(self.confidence_level)
        n_resamples = check_resamples(self.n_resamples)
        seed = draw_seed(self.random_state)
        data = self._prepare(pairs, self.tau)
        covariates = _covariates_of_sets(data)
        fewest = group_size_needed(data.n_sets, data.n_decided_sets)

        self.modifiers_ = _modifier_table(covariates, data, fewest, n_resamples, seed)
        rows = _subgroup_rows(covariates, data, fewest, alpha)
        self.subgroups_ = pd.DataFrame(list(rows), columns=_SUBGROUP_COLUMNS)
        tested = self.modifiers_.dropna()
        self.statistic_ = float(max(tested["statistic"], default=0.0))
        self.pvalue_ = float(min(tested["pvalue"], default=1.0))
        self._record = Fit(
            pairs.clock,
            interval=f"{100 * self.confidence_level:g}%",
            at_floor=self.pvalue_ == 1 / (n_resamples + 1),
        )


def _covariates_of_sets(data: Prepared) -> list[Covariate]:
    """Return each covariate with one value for each set, or refuse those that have several."""
    by_pair = [Covariate.of(name, column) for name, column in covariate_frame(data.X).items()]
    first_rows = np.flatnonzero(np.diff(data.unit, prepend=-1))
    by_set = [covariate.take(first_rows) for covariate in by_pair]
    varying = [
        of_pair.name
        for of_pair, of_set in zip(by_pair, by_set, strict=True)
        if not np.array_equal(of_pair.values, of_set.values[data.unit], equal_nan=True)
    ]
    if varying:
        raise UntestableError(
            f"ModifierTest shuffles whole groups, so X must be the same within each, but "
            f"{listing(varying)} differ{'s' * (len(varying) == 1)} within a group. In matched "
            "sets, use the treated member's covariates, such as age1. For clusters, or sets with "
            "several treated subjects, use HeterogeneityTest."
        )
    return by_set


def _modifier_table(
    covariates: list[Covariate], data: Prepared, fewest: float, n_resamples: int, seed: int
) -> pd.DataFrame:
    """Return each covariate's largest contrast, with its p-value."""
    owners = []
    words = []
    contrasts = []
    for place, covariate in enumerate(covariates):
        for description, contrast in covariate.contrasts(fewest):
            owners.append(place)
            words.append(description)
            contrasts.append(contrast)

    rows = [(np.nan, np.nan, _why_untested(each, data, fewest)) for each in covariates]
    if contrasts:
        residual, weight = set_sums(data.values, data.weight, data.unit)
        observed, largest = observed_and_shuffled(
            Contrasts.of(contrasts), residual, weight, n_resamples, seed
        )
        reference = Resampled(largest)
        for place in set(owners):
            own = np.flatnonzero(np.equal(owners, place))
            statistic = observed[own].max()
            # The first of those that differ only by rounding, as the two levels of a pair do.
            best = own[np.argmax(observed[own] >= statistic - 1e-9)]
            rows[place] = (statistic, reference.tail(statistic, 1), words[best])
    names = pd.Index([each.name for each in covariates], name="covariate", tupleize_cols=False)
    return pd.DataFrame(rows, names, ["statistic", "pvalue", "contrast"])


def _why_untested(covariate: Covariate, data: Prepared, fewest: float) -> str:
    if np.isinf(fewest):
        return "not tested: no pair is decided"
    if len(np.unique(covariate.values)) == 1:
        return "not tested: it does not vary"
    units = "pairs" if data.n_sets == len(data.unit) else "sets"
    return f"not tested: no split leaves {fewest:,.0f} {units} on each side"


def _subgroup_rows(
    covariates: list[Covariate], data: Prepared, fewest: float, alpha: float
) -> Iterator[tuple[Any, ...]]:
    for covariate in covariates:
        for level, sets in covariate.subgroups():
            rows = np.flatnonzero(sets[data.unit])
            theta, se, low, high = _mean_row(data, rows, alpha)
            if np.count_nonzero(sets) < fewest:
                low, high = np.nan, np.nan
            yield covariate.name, level, len(rows), theta, se, low, high


def _mean_row(data: Prepared, rows: Array, alpha: float) -> Row:
    """Return the weighted mean of some pairs' values, with the small-sample interval."""
    values = data.values[rows]
    share = data.weight[rows] / data.weight[rows].sum()
    mean = float(share @ values)
    influence = share * (values - mean)
    estimate = Estimate(mean, influence, renumber(data.unit[rows]), data.seen[rows], data.widening)
    return estimate.small_sample_row(alpha)
