"""Coverage and error of θ after matching: plain, corrected by the gaps, and by the model.

The truth is θ for the matched treated subjects against exact twins. One matching of a cohort serves
all its outcomes and methods.
"""

import argparse
import itertools
import timeit
import tracemalloc
from dataclasses import dataclass
from functools import partial
from time import process_time

import numpy as np
import pandas as pd
from cohorts import censored, cohort, waiting_cohort
from joblib import Parallel, delayed
from trials import Rng, Trial, covers, run_one

import rte_learn as rte
from rte_learn._core.intervals import Student
from rte_learn._data.pairs import resolve_with_sets
from rte_learn._effects.corrections import correct_by_gaps, correct_by_model
from rte_learn._effects.fitting import aalen_johansen
from rte_learn._effects.partners import Partners, UncorrectableError
from rte_learn.matching import PairMatcher, RiskSetMatcher

ALPHA = 0.05
N_VISITS = 6
TURNS_AT = 0.4  # the time at which a changing hazard ratio changes
Results = dict[tuple[str, str], float]  # by outcome and column


@dataclass(frozen=True)
class Outcome:
    """Lifetimes with a rate for each subject, seen up to τ = 1 under U(0, 3) censoring."""

    rate: np.ndarray  # without treatment
    ratio: float = 1.0
    later_ratio: float | None = None
    at_visits: bool = False

    @property
    def tau(self) -> float:
        """The horizon. It lies just past the last visit, so that the events there count."""
        return 1 + 1e-6 if self.at_visits else 1.0

    def observe(self, rng: Rng, treated: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each subject's time and flag."""
        if self.later_ratio is None and not self.at_visits:
            return censored(rng, self.rate * np.where(treated, self.ratio, 1))
        untreated = rng.exponential(size=len(treated)) / self.rate
        early = np.minimum(untreated / self.ratio, TURNS_AT)
        life = early + (untreated - early * self.ratio) / (self.later_ratio or self.ratio)
        life = np.where(treated, life, untreated)
        cut = 3 * rng.random(len(life))
        if self.at_visits:
            life = np.ceil(life * N_VISITS) / N_VISITS
            cut = np.ceil(cut * N_VISITS) / N_VISITS
        return np.minimum(life, cut), life <= cut

    def truth(self, rows: np.ndarray) -> dict[str, float]:
        """Return the measures of these subjects, treated against untreated."""
        rate = self.rate[rows]
        periods = [(TURNS_AT, self.ratio), (1 - TURNS_AT, self.later_ratio or self.ratio)]
        if self.at_visits:
            periods = [(1 / N_VISITS, self.ratio)] * N_VISITS
        free1 = free2 = np.ones(len(rate))  # of the event, so far
        win = loss = gain = 0.0
        for length, ratio in periods:
            stays1 = np.exp(-length * ratio * rate)
            stays2 = np.exp(-length * rate)
            if self.at_visits:
                win += free1 * free2 * stays1 * (1 - stays2)
                loss += free1 * free2 * stays2 * (1 - stays1)
                gain += (free1 - free2) * length
            else:
                decided = free1 * free2 * (1 - stays1 * stays2)
                win += decided / (1 + ratio)
                loss += decided * ratio / (1 + ratio)
                gain += free1 * (1 - stays1) / (ratio * rate) - free2 * (1 - stays2) / rate
            free1 = free1 * stays1
            free2 = free2 * stays2
        return {
            "theta": (1 + np.mean(win - loss)) / 2,
            "win_ratio": np.mean(win) / np.mean(loss),
            "risk_difference": np.mean(free2 - free1),
            "rmst_difference": np.mean(gain),
            **({} if self.later_ratio else {"hazard_ratio": self.ratio}),
        }


def judge(table: pd.DataFrame, partners: Partners, tau: float, truth: dict) -> dict[str, float]:
    """Return each method's error and coverage, by the steps of BiasCorrectedTest.

    The class would check and code the same covariates for each outcome and method.
    """
    pairs = resolve_with_sets(table)
    fit = aalen_johansen(pairs, tau, "widen")
    plain = rte.RandomizationTest(tau, n_resamples=499, random_state=0).fit(pairs)
    found = {"pairs": len(pairs)}
    results = {"plain": (plain.theta_, plain.confidence_interval_)}
    try:
        theta, df = correct_by_gaps(pairs, fit, partners)
        results["gaps"] = theta.value, theta.interval(ALPHA, "linear", Student(df))
    except UncorrectableError:
        pass
    try:
        measures = correct_by_model(pairs, fit, partners).measures(ALPHA)
        results["model"] = measures["theta"][0], measures["theta"][2:]
        for name in truth.keys() - {"theta"}:
            found[f"{name} covers"] = covers(measures[name][2:], truth[name])
    except UncorrectableError:
        pass
    for method, (theta, interval) in results.items():
        found[f"{method} covers"] = covers(interval, truth["theta"])
        found[f"{method} error"] = theta - truth["theta"]
    # Given a matcher, a report leads with the last method that the table allows.
    found["lead covers"] = found[f"{list(results)[-1]} covers"]
    return found


def partners_of(table: pd.DataFrame) -> Partners:
    return Partners.of(resolve_with_sets(table), None, "covariates", with_shared=True)


def labelled(name: str, found: dict[str, float]) -> Results:
    return {(name, column): float(value) for column, value in found.items()}


def after_matching(
    rng: Rng, X: pd.DataFrame, treated: np.ndarray, outcomes: dict[str, Outcome], **options
) -> Results:
    matcher = PairMatcher(**options).fit(X, treated)
    table = matcher.pair_table(1.0 + np.arange(len(X)), np.ones(len(X)))  # the times tell the rows
    table.attrs = {}
    rows = table[["time1", "time2"]].to_numpy(int).T - 1
    partners = partners_of(table)
    results = {}
    for name, outcome in outcomes.items():
        time, event = outcome.observe(rng, treated)
        table[["time1", "time2"]] = time[rows].T
        table[["event1", "event2"]] = event[rows].T
        truth = outcome.truth(np.unique(rows[0]))
        results |= labelled(name, judge(table, partners, outcome.tau, truth))
    return results


def with_and_without_effect(name: str, rate: np.ndarray, **options) -> dict[str, Outcome]:
    return {f"{name}, ratio {ratio}": Outcome(rate, ratio, **options) for ratio in (1, 0.6)}


def linear_rate(X: pd.DataFrame) -> np.ndarray:
    return np.exp(X.to_numpy()[:, :3] @ [0.5, 0.4, 0.3])


def grid_trial(n: int, share: float, options: dict, rng: Rng) -> Results:
    X, treated = cohort(rng, n, share)
    a, b, c, _ = X.to_numpy().T
    curved = np.exp(0.5 * a + 0.3 * (b * b - 1) + 0.3 * a * c)
    outcomes = with_and_without_effect("linear", linear_rate(X))
    outcomes |= with_and_without_effect("curved", curved)
    return after_matching(rng, X, treated, outcomes, **options)


def awkward_trial(n: int, share: float, options: dict, rng: Rng) -> Results:
    X, treated = cohort(rng, n, share)
    rate = linear_rate(X)
    outcomes = with_and_without_effect("linear", rate)
    outcomes |= with_and_without_effect("10% events", 0.08 * rate)
    outcomes |= with_and_without_effect("visits", rate, at_visits=True)
    outcomes["ratio 0.3, then 1.5"] = Outcome(rate, 0.3, 1.5)
    return after_matching(rng, X, treated, outcomes, **options)


def wide_trial(n: int, share: float, rng: Rng) -> Results:
    """Of 30 covariates, 20 drive both the treatment and the hazard."""
    X = pd.DataFrame(rng.normal(size=(n, 30))).add_prefix("x").add_suffix("_")
    score = X.to_numpy()[:, :20].sum(axis=1) / np.sqrt(20)
    pull = 0.9 * score + rng.logistic(size=n)
    treated = pull > np.quantile(pull, 1 - share)
    return after_matching(rng, X, treated, with_and_without_effect("linear", np.exp(0.7 * score)))


def risk_set_trial(n: int, rate: float, rng: Rng) -> Results:
    X, treated_at, end, event = waiting_cohort(rng, n, discrete=False, rate=rate)
    table = RiskSetMatcher().fit(X, treated_at, end=end).pair_table(event)
    truth = {"theta": 0.5, "win_ratio": 1, "risk_difference": 0, "rmst_difference": 0}
    found = judge(table, partners_of(table), 1, truth | {"hazard_ratio": 1})
    return labelled("linear, ratio 1", found)


def twin_trial(n: int, rng: Rng) -> Results:
    """Twins share a gamma frailty of variance 1, and the treated one has the larger covariate."""
    x2 = rng.normal(size=n)
    x1 = x2 + rng.normal(0.7, 0.7, n)
    frailty = rng.exponential(size=n)
    results = {}
    for ratio in (1, 0.6):
        table = pd.DataFrame({"x1": x1, "x2": x2})
        table["time1"], table["event1"] = censored(rng, frailty * ratio * np.exp(0.7 * x1))
        table["time2"], table["event2"] = censored(rng, frailty * np.exp(0.7 * x2))
        # Over that frailty, a pair whose rates add up to r is decided with the chance r/(1 + r).
        total = (1 + ratio) * np.exp(0.7 * x1)
        theta = 0.5 + (1 - ratio) / (1 + ratio) * np.mean(total / (1 + total)) / 2
        found = judge(table, partners_of(table), 1, {"theta": theta})
        results |= labelled(f"linear, ratio {ratio}", found)
    return results


GRID = {
    f"{n} rows, {method}, {share:.0%} treated, 1:{k}": partial(
        grid_trial, n, share, {"method": method, "n_controls": k}
    )
    for n, method, share, k in itertools.product(
        (1000, 4000), ("optimal", "nearest"), (0.1, 0.45), (1, 3)
    )
}
AWKWARD = {
    "1000 rows, 45% treated": partial(awkward_trial, 1000, 0.45, {}),
    "1000 rows, 45% treated, no caliper": partial(awkward_trial, 1000, 0.45, {"caliper": None}),
    "170 rows, 20% treated": partial(awkward_trial, 170, 0.2, {}),
    "170 rows, 15% treated, 1:4": partial(awkward_trial, 170, 0.15, {"n_controls": 4}),
    "30 covariates, 1000 rows, 45% treated": partial(wide_trial, 1000, 0.45),
    "30 covariates, 600 rows, 20% treated": partial(wide_trial, 600, 0.2),
    "risk sets, 300 rows": partial(risk_set_trial, 300, 0.7),
    "risk sets, 2000 rows": partial(risk_set_trial, 2000, 0.7),
    "risk sets, 1000 rows, 10% events": partial(risk_set_trial, 1000, 0.08),
    "300 pairs of twins": partial(twin_trial, 300),
}
PARTS = {"awkward": AWKWARD, "grid": GRID}
METHODS = ["plain", "gaps", "model"]
OTHER_MEASURES = ["win_ratio", "risk_difference", "rmst_difference", "hazard_ratio"]


def summary(samples: pd.DataFrame) -> dict[str, float]:
    """Return one outcome's coverages in %, its errors, and how often each correction served."""
    names = [*METHODS, "lead", *OTHER_MEASURES]
    covered = samples.reindex(columns=[f"{name} covers" for name in names]).set_axis(names, axis=1)
    errors = samples.reindex(columns=[f"{method} error" for method in METHODS])
    errors = errors.set_axis(METHODS, axis=1)
    squares = (errors.dropna() ** 2).mean()
    return {
        "pairs": round(samples["pairs"].mean()),
        **(100 * covered.mean()).round(2),
        **errors.mean().round(4).add_suffix("_bias"),
        "rmse_model_over_gaps": round(np.sqrt(squares["model"] / squares["gaps"]), 3),
        **(100 * errors[["gaps", "model"]].notna().mean()).round(1).add_suffix("_served"),
    }


def show(design: str, trial: Trial, count: int, n_jobs: int) -> None:
    found = Parallel(n_jobs)(delayed(run_one)(trial, seed) for seed in range(count))
    samples = pd.DataFrame(found)
    samples.columns = pd.MultiIndex.from_tuples(samples.columns)
    rows = {name: summary(samples[name]) for name in samples.columns.unique(0)}
    print(f"{design}\n{pd.DataFrame(rows).T.to_string()}\n", flush=True)


def show_speed() -> None:
    """Show the model's time over that of the gaps, and its memory for each pair."""
    for n in (10_000, 100_000):
        rng = np.random.default_rng(0)
        table = pd.DataFrame()
        for arm in "12":
            X = pd.DataFrame(rng.normal(size=(n, 10))).add_prefix("x").add_suffix(f"_{arm}")
            table[list(X)] = X
            table[f"time{arm}"], table[f"event{arm}"] = censored(rng, linear_rate(X))
        fits = {
            method: partial(rte.BiasCorrectedTest(1, method=method).fit, table)
            for method in ("gaps", "model")
        }
        seconds = {
            method: min(timeit.repeat(fit, timer=process_time, number=1, repeat=3))
            for method, fit in fits.items()
        }
        tracemalloc.start()
        fits["model"]()
        _, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(
            f"{n:,} pairs with 10 covariates: the model takes "
            f"{seconds['model'] / seconds['gaps']:.1f} times as long as the gaps, and "
            f"{peak / n:,.0f} bytes a pair"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["speed", *PARTS]
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--n-jobs", type=int, default=2)
    args = parser.parse_args()
    if set(args.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    for part in args.parts or parts:
        if part == "speed":
            show_speed()
        for design, trial in PARTS.get(part, {}).items():
            show(design, trial, args.samples, args.n_jobs)


if __name__ == "__main__":
    main()
