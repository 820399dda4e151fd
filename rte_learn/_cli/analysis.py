"""The standard analysis that the command prints."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from rte_learn import competitors
from rte_learn._cli.loading import SUBGROUP, Data
from rte_learn._core.causes import CENSORED, LOSS, TIE, WIN
from rte_learn._data.columns import listing
from rte_learn._data.pairs import Pairs, resolve_table
from rte_learn._data.tables import NAMES, SET_COLUMN, WEIGHT_COLUMN
from rte_learn._effects.between_arms import MarginalTreatmentEffect, RestrictedMeanDifference
from rte_learn._effects.fitting import aalen_johansen
from rte_learn._effects.relative import RelativeTreatmentEffect
from rte_learn._inference.base import PairedTest, fit_test, result_table
from rte_learn._inference.theta import BootstrapTest, RandomizationTest, WaldTest
from rte_learn._warn import warn
from rte_learn.exceptions import DegenerateEstimateWarning, MatchedSetsWarning, RTEWarning

_COMPETITORS = (
    competitors.StratifiedLogRankTest,
    competitors.PairedPrenticeWilcoxonTest,
    competitors.PairedLogRankTest,
)


@dataclass(frozen=True)
class Subgroups:
    """θ in each subgroup, and the Wald test that it is the same in all."""

    table: pd.DataFrame
    statistic: float
    df: int
    pvalue: float


@dataclass(frozen=True)
class Analysis:
    """Every result for one table."""

    data: Data
    effect: RelativeTreatmentEffect
    test: RandomizationTest
    counts: dict[str, int]
    estimates: pd.DataFrame
    tests: pd.DataFrame
    subgroups: Subgroups | None
    warnings: list[str]
    seed: int
    n_resamples: int


@contextmanager
def collecting(messages: list[str], prefix: str = "") -> Iterator[None]:
    """Add this package's warnings to ``messages``, once each, and pass any others on."""
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", RTEWarning)
            yield
    finally:
        for found in caught:
            if not issubclass(found.category, RTEWarning):
                warnings.warn(found.message, stacklevel=1)
            elif (message := f"{prefix}{found.message}") not in messages:
                messages.append(message)


def _pairs(table: pd.DataFrame) -> Pairs:
    return resolve_table(
        table[list(NAMES)], sample_weight=table.get(WEIGHT_COLUMN), groups=table.get(SET_COLUMN)
    )


def analyze(data: Data, tau: float, seed: int, n_resamples: int) -> Analysis:
    """Estimate and test. One seed serves every test."""
    options: dict[str, Any] = {"n_resamples": n_resamples, "random_state": seed, "n_jobs": -1}
    messages: list[str] = []
    parts = None if data.by is None else _split(data)  # first, so that a mistake shows at once
    with collecting(messages):
        pairs, test = _pairs(data.table), RandomizationTest(tau, **options)
        effect = RelativeTreatmentEffect(tau).fit(pairs)
        tests: list[PairedTest] = [test, BootstrapTest(tau, **options), WaldTest(tau)]
        if pairs.group is None:
            tests += [kind(**options) for kind in _COMPETITORS]
        else:
            weighted = f", and pairs are weighted by {WEIGHT_COLUMN}" * (
                WEIGHT_COLUMN in data.table
            )
            warn(
                f"Some pairs share a {SET_COLUMN}, so the sets are the independent groups"
                f"{weighted}. The competitor tests cannot honour that, and are left out.",
                MatchedSetsWarning,
            )
        results = result_table({type(t).__name__: fit_test(t, pairs) for t in tests})
        estimates = pd.concat(
            [
                effect.summary(),
                RestrictedMeanDifference(tau).fit(pairs).summary().set_axis(["rmst_difference"]),
                MarginalTreatmentEffect(tau).fit(pairs).summary().set_axis(["marginal_theta"]),
            ]
        )
    subgroups = None if parts is None else _compare(parts, tau, options, messages)
    counts = _count(effect)
    return Analysis(
        data, effect, test, counts, estimates, results, subgroups, messages, seed, n_resamples
    )


def _count(effect: RelativeTreatmentEffect) -> dict[str, int]:
    outcomes = effect._aalen_johansen.outcomes
    reached = outcomes.time == outcomes.tau
    causes = np.bincount(outcomes.cause[~reached], minlength=4).tolist()
    return {
        "wins": causes[WIN],
        "losses": causes[LOSS],
        "ties": causes[TIE],
        "reached_tau": int(reached.sum()),
        "censored": causes[CENSORED],
    }


def _split(data: Data) -> dict[str, pd.DataFrame]:
    table = data.table
    grouped = table.groupby(SUBGROUP)
    parts = dict(iter(grouped))
    if len(parts) < 2:
        raise ValueError(
            f"--by column {data.by!r} has only the value {listing(parts)}, so there are no "
            "subgroups to compare. Use another column."
        )
    units, unit = grouped.size(), "pair"
    if SET_COLUMN in table:
        units, unit = grouped[SET_COLUMN].nunique(), "matched set"
        if units.sum() > table[SET_COLUMN].nunique():
            raise ValueError(
                f"--by column {data.by!r} differs within a matched set, so the subgroups would "
                "not be independent. Use a column that describes the set."
            )
    if (units < 2).any():
        raise ValueError(
            f"--by column {data.by!r} has a subgroup of only one {unit}, which gives no standard "
            f"error: {listing(units.index[units < 2])}. Merge it with another, or use a column "
            "with fewer values."
        )
    # Doses such as 5, 10 and 20 belong in that order.
    values = pd.to_numeric(units.index, errors="coerce").to_numpy(float)
    return {name: parts[name] for name in units.index[np.argsort(values, kind="stable")]}


def _compare(
    parts: dict[str, pd.DataFrame], tau: float, options: dict[str, Any], messages: list[str]
) -> Subgroups:
    tests, estimates = {}, []
    for name, part in parts.items():
        with collecting(messages, f"Subgroup {name!r}: "):
            pairs = _pairs(part)
            tests[name] = fit_test(RandomizationTest(tau, **options), pairs)
            estimates.append(aalen_johansen(pairs, tau, "widen").estimate)
    table = result_table(tests).drop(columns=["statistic", "tau"]).rename_axis("subgroup")
    table.insert(0, "n_pairs", [len(part) for part in parts.values()])
    statistic = np.nan
    if table["se"].all():
        weight = np.array([estimate.spread for estimate in estimates]) ** -2.0
        statistic = weight @ (table["theta"] - np.average(table["theta"], weights=weight)) ** 2
    else:
        with collecting(messages):
            warn(
                "Theta cannot be tested for equality across the subgroups, since its standard "
                f"error is 0 in {listing(table.index[table['se'] == 0])}. Merge small subgroups.",
                DegenerateEstimateWarning,
            )
    df = len(parts) - 1
    pvalue = np.maximum(stats.chi2.sf(statistic, df), np.finfo(float).tiny)
    return Subgroups(table, float(statistic), df, float(pvalue))
