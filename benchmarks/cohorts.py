"""Calibration of matching, the bound on hidden bias and the adjusted estimate."""

import itertools
from functools import partial

import numpy as np
import pandas as pd
from trials import Rng, covers, draw, show_rates, true_theta

import rte_learn as rte
from rte_learn.competitors import PairedLogRankTest
from rte_learn.matching import PairMatcher, RiskSetMatcher


def cohort(
    rng: Rng, n: int, share: float, discrete: bool = False
) -> tuple[pd.DataFrame, np.ndarray]:
    """Return four covariates and the treatment. Three drive both it and the hazard."""
    X = rng.normal(size=(n, 4))
    if discrete:
        X = np.round(X).clip(-1, 1)
    pull = X[:, :3] @ [0.6, 0.5, 0.4] + rng.logistic(size=n)
    return pd.DataFrame(X, columns=list("abcd")), pull > np.quantile(pull, 1 - share)


def censored(rng: Rng, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    life = rng.exponential(size=len(rate)) / rate
    cut = 3 * rng.random(len(rate))
    return np.minimum(life, cut), life <= cut


def misses(pairs: pd.DataFrame, truth: float) -> dict[str, bool]:
    """Tell whether the plain interval misses, and the corrected one."""
    sets = {"sample_weight": pairs.get("pair_weight"), "groups": pairs.get("matched_set")}
    tests = {
        "plain": rte.RandomizationTest(1, n_resamples=499, random_state=0),
        "corrected": rte.BiasCorrectedTest(1),
    }
    return {
        name: not covers(test.fit(pairs, **sets).confidence_interval_, truth)
        for name, test in tests.items()
    }


def sorted_trial(share: float, rng: Rng) -> dict[str, bool]:
    X, treated = cohort(rng, 1000, share, discrete=True)
    time, event = censored(rng, np.exp(X.to_numpy()[:, :3] @ [0.5, 0.4, 0.3]))
    order = np.argsort(time)
    matcher = PairMatcher().fit(X.to_numpy()[order], treated[order])
    return misses(matcher.pair_table(time[order], event[order]), 0.5)


def plain_trial(n: int, rate: float, rng: Rng) -> dict[str, bool]:
    x = rng.normal(size=(n, 4))
    pairs = draw(rng, n, rate).assign(a1=x[:, 0], a2=x[:, 1], b1=x[:, 2] > 0, b2=x[:, 3] > 0)
    return misses(pairs, true_theta(rate, 1, 1))


def correction(count: int) -> None:
    trials = {
        f"discrete cohort sorted by outcome, {share:.0%} treated": partial(sorted_trial, share)
        for share in (0.1, 0.3)
    }
    trials |= {
        f"trial of {n} pairs, hazard ratio {rate}": partial(plain_trial, n, rate)
        for n in (25, 50)
        for rate in (1, 0.5)
    }
    show_rates("Intervals that miss", trials, count // 2)


def waiting_cohort(rng: Rng, n: int, discrete: bool, rate: float = 0.7) -> tuple:
    """Return covariates, times of treatment, ends and flags. The sicker are treated sooner."""
    X = cohort(rng, n, 0.5, discrete)[0][["a", "b", "c"]]
    end, event = censored(rng, rate * np.exp(X.to_numpy() @ [0.5, 0.4, 0.3]))
    wait = rng.exponential(size=n) / np.exp(X.to_numpy() @ [0.6, 0.5, 0.4] - 0.7)
    return X, np.where(wait < end, wait, np.nan), end, event


def risk_set_trial(n: int, crossover: str, exact: bool, rng: Rng) -> dict[str, bool]:
    """There is no effect."""
    X, treated_at, end, event = waiting_cohort(rng, n, discrete=exact)
    matcher = RiskSetMatcher(crossover=crossover, exact=list(X) if exact else None)
    pairs = matcher.fit(X, treated_at, end=end).pair_table(event)
    found = misses(pairs, 0.5)
    if crossover == "censor":
        adjusted = rte.AdjustedTreatmentEffect(1, penalizer=0.01).fit(
            X.loc[matcher.matches_["control"]].to_numpy(), pairs
        )
        return found | {"adjusted for censoring": not covers(adjusted.confidence_interval(), 0.5)}
    return found | {
        "restricted mean": not covers(
            rte.RestrictedMeanDifference(1).fit(pairs).confidence_interval(), 0
        ),
        "paired log-rank": PairedLogRankTest(method="asymptotic").fit(pairs).pvalue_ <= 0.05,
    }


def risk_sets(count: int) -> None:
    trials = {
        f"{n} rows, {rule}, {'exact' if exact else 'closest'}": partial(
            risk_set_trial, n, rule, exact
        )
        for n, rule, exact in itertools.product((300, 2000), ("ignore", "censor"), (False, True))
    }
    show_rates("True nulls rejected after matching in risk sets", trials, count // 2)


def bias_trial(n: int, gamma: float, rng: Rng) -> dict[str, float]:
    # The unseen covariate is the worst one: who will last longer.
    short, long = np.sort(rng.exponential(size=(2, n)), axis=0)
    favoured = rng.random(n) < gamma / (1 + gamma)
    cut = 3 * rng.random(n)
    one, two = np.where(favoured, [long, short], [short, long])
    pairs = np.column_stack([np.minimum(one, cut), one <= cut, np.minimum(two, cut), two <= cut])
    test = rte.HiddenBiasTest(1, gamma=gamma, alternative="greater").fit(pairs)
    return {
        "rejects": test.pvalue_ <= 0.05,
        "decided pairs": np.sum(short < np.minimum(cut, 1)) / 100,
    }


def hidden_bias(count: int) -> None:
    cases = [(n, gamma) for n in (40, 130, 520) for gamma in (1, 1.5, 2, 3)]
    trials = {f"{n} pairs, gamma {g}": partial(bias_trial, n, g) for n, g in cases}
    show_rates("Size of the one-sided bound at its own gamma", trials, 2 * count)


def adjusted_trial(
    outcome_right: bool, censoring_right: bool, pull: float, rng: Rng
) -> dict[str, float]:
    """One covariate drives the effect and the dropout. A wrong model misses its square."""

    def curved(x: np.ndarray, right: bool) -> np.ndarray:
        return x if right else 0.7 * x + 1.6 * (x * x - 1 / 3)

    def rates(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        effect = 1.3 * curved(x, outcome_right)
        return np.exp(-effect - 0.3), np.exp(effect - 0.3)

    x = rng.uniform(-1, 1, 400)
    one, two = rng.exponential(size=(2, 400)) / rates(x)
    cut = rng.exponential(size=400) / np.exp(pull * curved(x, censoring_right) - 0.2)
    pairs = np.column_stack([np.minimum(one, cut), one <= cut, np.minimum(two, cut), two <= cut])
    truth = true_theta(*rates(np.linspace(-1, 1, 4001)[1::2]), 1).mean()
    fits = {"plain": rte.RelativeTreatmentEffect(1), "adjusted": rte.AdjustedTreatmentEffect(1)}
    found = {}
    for name, fit in fits.items():
        fit.fit(x[:, None], pairs)
        found |= {
            f"{name} covers": covers(fit.confidence_interval(), truth),
            f"{name} bias": fit.theta_ - truth,
        }
    return found


def adjusted(count: int) -> None:
    cases = {"both right": (True, True), "outcomes right": (True, False)}
    cases |= {"censoring right": (False, True), "neither": (False, False)}
    trials = {
        f"{name}, log hazard ratio of dropout {pull}": partial(adjusted_trial, *case, pull)
        for pull in (0.8, 1.3)
        for name, case in cases.items()
    }
    show_rates("400 pairs with dropout that depends on a covariate", trials, count)


PARTS = (correction, risk_sets, hidden_bias, adjusted)
