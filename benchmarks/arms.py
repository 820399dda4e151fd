"""Calibration for several arms, and for a good event that a competing one can take away."""

from functools import partial

import numpy as np
import pandas as pd
from trials import Rng, covers, show_rates, warns

import rte_learn as rte
from rte_learn.exceptions import DataWarning

HORIZON = 1
# The longest follow-up in each arm, and whether partners are censored together.
CENSORING = {
    "none": (np.inf, np.inf, True),
    "shared": (2, 2, True),
    "separate, equal": (2, 2, False),
    "separate, unequal": (1.05, 5, False),
}


def equal_arms(n_arms: int, n_blocks: int, rng: Rng) -> pd.DataFrame:
    block = np.arange(n_blocks).repeat(n_arms)
    life = rng.exponential(rng.lognormal(size=n_blocks)[block])
    cut = 4 * rng.random(len(block))
    arm = np.tile(np.arange(n_arms), n_blocks)
    return pd.DataFrame({"block": block, "arm": arm, "t": np.minimum(life, cut), "d": life <= cut})


def arms_trial(n_arms: int, n_blocks: int, missing: float, rng: Rng) -> dict[str, float]:
    rows = equal_arms(n_arms, n_blocks, rng)
    rows = rows[rng.random(len(rows)) >= missing]
    roles = {"pair": "block", "arm": "arm", "time": "t", "event": "d"}
    found = rte.compare_arms(rows, HORIZON, **roles, n_resamples=1999, random_state=rng)
    ranking = found.arms
    return {
        "any rejection, by Holm's rule": found.comparisons["pvalue_holm"].min() <= 0.05,
        "any rejection, unadjusted": found.comparisons["pvalue"].min() <= 0.05,
        "mean theta covered": ((ranking["ci_low"] <= 0.5) & (ranking["ci_high"] >= 0.5)).mean(),
        "an arm said to be surer": "significantly" in str(found),
    }


def arms(count: int) -> None:
    trials = {
        f"{n_blocks} blocks, {missing:.0%} missing": partial(arms_trial, 4, n_blocks, missing)
        for n_blocks, missing in [(15, 0), (50, 0.2), (200, 0)]
    }
    show_rates("Four equal arms", trials, max(count // 2, 1))


def many_arms(count: int) -> None:
    # 300 comparisons are too many for 1,999 resamples, so the smallest p-values are run again.
    trials = {"60 blocks": partial(arms_trial, 25, 60, 0)}
    show_rates("Twenty-five equal arms", trials, max(count // 4, 1))


def recoveries(n_pairs: int, censoring: tuple, rate1: float, rng: Rng) -> pd.DataFrame:
    *longest, together = censoring
    share = rng.random((1 if together else 2, n_pairs))
    # Censoring, recovery, and death at the rate 0.6, in the order of their codes.
    ends = np.array(
        [
            share * np.array(longest)[:, None],
            rng.exponential(size=(2, n_pairs)) / np.array([[rate1], [1.0]]),
            rng.exponential(1 / 0.6, (2, n_pairs)),
        ]
    )
    time1, time2 = ends.min(axis=0)
    event1, event2 = ends.argmin(axis=0)
    table = {"time1": time1, "event1": event1, "time2": time2, "event2": event2}
    return rte.read_pairs(table, event_value=1, censored_value=0, competing_value=2, own_times=True)


def recovery_trial(n_pairs: int, censoring: tuple, rng: Rng) -> dict[str, float]:
    pairs = recoveries(n_pairs, censoring, 1.0, rng)
    analysis = partial(rte.analyze, better="shorter", n_resamples=399, random_state=rng)
    result, warned = warns(partial(analysis, pairs, HORIZON), DataWarning)
    ends = result.measures[["ci_low", "ci_high"]]
    # F(t) = (1 − exp(−1.6t))/1.6, and the restricted mean is τ − ∫F.
    chance = -np.expm1(-1.6) / 1.6
    mean = 1 - (1 - chance) / 1.6
    return {
        "rejected": result.test.pvalue_ <= 0.05,
        "bias of theta": result.test.theta_ - 0.5,
        "warned": warned,
        "chance covered": covers(ends.loc["risk1"], chance),
        "mean covered": covers(ends.loc["rmst1"], mean),
        "means' difference covered": covers(ends.loc["rmst_difference"], 0),
    }


def false_alarm_trial(censoring: tuple, rng: Rng) -> dict[str, bool]:
    pairs = recoveries(400, censoring, 3.0, rng)
    result = rte.analyze(pairs, HORIZON, better="shorter", n_resamples=1)
    return {"warned": any("competing_value" in message for message in result.warnings)}


def recovery(count: int) -> None:
    trials = {
        f"{n_pairs} pairs, {name}": partial(recovery_trial, n_pairs, censoring)
        for n_pairs in (25, 200)
        for name, censoring in CENSORING.items()
    }
    show_rates("Recovery with deaths and no effect, by the censoring", trials, max(count // 2, 1))
    sound = ("shared", "separate, equal")
    trials = {name: partial(false_alarm_trial, CENSORING[name]) for name in sound}
    show_rates("The warning on unequal censoring, with a strong effect", trials, max(count // 4, 1))


PARTS = (arms, many_arms, recovery)
