"""Calibration of the report's measures, of clusters and of the combined log-rank test."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats
from trials import Rng, covers, draw, show_rates, true_theta

import rte_learn as rte
from rte_learn import competitors
from rte_learn.simulation import ClaytonCopula, GumbelCopula, Scenario

MARGIN = 0.2
# The treated's rate, the control's, and the longest follow-up. The horizon is 1.
SETTINGS = {
    "moderate": (0.7, 1, 3),
    "strong": (0.3, 1.2, 3),
    "heavy censoring": (0.7, 1, 1.4),
    "10% events": (0.09, 0.12, 5),
}
SIZES = {"25 pairs": (25, 1), "100 pairs": (100, 1), "25 sets": (25, 4), "10 sets": (10, 4)}


def truths(one: float, two: float) -> dict[str, float]:
    rates, theta = np.array([one, two]), true_theta(one, two, 1)
    risk, mean = -np.expm1(-rates), -np.expm1(-rates) / rates
    ahead = (
        np.exp(-rates * MARGIN) * rates[::-1] / rates.sum() * -np.expm1(-rates.sum() * (1 - MARGIN))
    )
    return {
        "theta": theta,  # and so the net benefit and the win odds
        "win_ratio": two / one,
        "risk1": risk[0],
        "risk2": risk[1],
        "risk_difference": risk[0] - risk[1],  # and so the number needed to treat
        "risk_ratio": risk[0] / risk[1],
        "hazard_ratio": one / two,
        "hazard_ratio_within_pairs": one / two,
        "rmst1": mean[0],
        "rmst2": mean[1],
        "rmst_difference": mean[0] - mean[1],
        "marginal_theta": theta,
        "time_ratio": two / one,
        "theta_beyond_margin": (1 + ahead[0] - ahead[1]) / 2,
    }


def measure_trial(size: tuple[int, int], setting: tuple, rng: Rng) -> dict[str, bool]:
    (n, k), (one, two, end) = size, setting
    pairs, sets = draw(rng, n * k, one, two, end), np.arange(n * k) // k
    pairs[["time1", "event1"]] = pairs[["time1", "event1"]].iloc[sets * k].set_axis(pairs.index)
    found = rte.analyze(
        pairs.assign(matched_set=sets), 1, margin=MARGIN, n_resamples=399, random_state=rng
    ).measures
    ends = dict(zip(found.index, found[["ci_low", "ci_high"]].to_numpy(), strict=True))
    return {name: covers(ends[name], x) for name, x in truths(one, two).items() if name in ends}


def competing_trial(n: int, rng: Rng) -> dict[str, bool]:
    rates = np.array([0.5, 0.8])
    # Censoring, the event and a competing event at the rate 0.4, in the order of their codes.
    ends = np.array(
        [
            3 * rng.random((2, n)),
            rng.exponential(size=(2, n)) / rates[:, None],
            rng.exponential(2.5, (2, n)),
        ]
    )
    (time1, time2), (event1, event2) = ends.min(axis=0), ends.argmin(axis=0)
    table = {"time1": time1, "event1": event1, "time2": time2, "event2": event2}
    pairs = rte.read_pairs(
        table, event_value=1, censored_value=0, competing_value=2, own_times=True
    )
    found = pd.concat(
        kind(1).fit(pairs).summary() for kind in (rte.CumulativeRisk, rte.HazardRatio)
    )
    one, two = rates / (rates + 0.4) * -np.expm1(-rates - 0.4)
    known = {
        "risk1": one,
        "risk2": two,
        "risk_difference": one - two,
        "risk_ratio": one / two,
        "hazard_ratio": 0.5 / 0.8,
    }
    return {name: covers(found.loc[name, ["ci_low", "ci_high"]], x) for name, x in known.items()}


def measures(count: int) -> None:
    for name, size in SIZES.items():
        trials = {kind: partial(measure_trial, size, each) for kind, each in SETTINGS.items()}
        show_rates(f"Coverage with {name}", trials, count // 2)
    trials = {f"{n} pairs": partial(competing_trial, n) for n in (25, 100)}
    show_rates("Coverage with competing events", trials, count // 2)


def cluster_trial(n_clusters: int, rng: Rng) -> dict[str, bool]:
    # Twelve pairs in each cluster, whose hazard ratio is ½ or 2: over all clusters, no effect.
    cluster = np.arange(n_clusters).repeat(12)
    ratio = rng.choice([0.5, 2.0], n_clusters)[cluster]
    pairs = draw(rng, len(cluster), np.sqrt(ratio), 1 / np.sqrt(ratio))
    found = {}
    for name, groups in [("by cluster", cluster), ("by pair", None)]:
        test = rte.RandomizationTest(1, n_resamples=399, random_state=rng).fit(pairs, groups=groups)
        risks = rte.CumulativeRisk(1).fit(pairs, groups=groups).summary()
        found[f"theta, {name}"] = covers(test.confidence_interval_, 0.5)
        ends = risks.loc["risk_difference", ["ci_low", "ci_high"]]
        found[f"risk difference, {name}"] = covers(ends, 0)
    return found


def clusters(count: int) -> None:
    trials = {f"{n} clusters": partial(cluster_trial, n) for n in (6, 12, 30)}
    show_rates("Coverage where the effect varies between clusters", trials, count // 2)


def rank_trial(scenario: Scenario, n: int, rng: Rng) -> dict[str, bool]:
    kinds = (
        competitors.StratifiedLogRankTest,
        competitors.PairedLogRankTest,
        competitors.CombinedLogRankTest,
    )
    tests = [kind(n_resamples=999, random_state=int(rng.integers(2**32))) for kind in kinds]
    return dict(rte.compare_tests(tests, scenario.sample(n, rng))["pvalue"] <= 0.05)


def combined(count: int) -> None:
    copulas = {
        "weak": GumbelCopula(1.1),
        "moderate": GumbelCopula(2),
        "strong": GumbelCopula(4),
        "strong, Clayton": ClaytonCopula(4),
    }
    trials = {}
    for (n, ratio), (name, copula) in itertools.product(
        ((15, 1), (80, 1), (80, 0.75)), copulas.items()
    ):
        scenario = Scenario(
            margin1=stats.expon(scale=1 / ratio),
            margin2=stats.expon(),
            copula=copula,
            censoring=stats.uniform(0, 4),
            tau=1,
        )
        trials[f"{n} pairs, hazard ratio {ratio}, {name}"] = partial(rank_trial, scenario, n)
    show_rates("Two-sided rejections, by the dependence", trials, count)


PARTS = (measures, clusters, combined)
