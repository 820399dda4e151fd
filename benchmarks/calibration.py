"""Coverage, level and accuracy by simulation: python benchmarks/calibration.py [part ...].

Every truth is in closed form. Lifetimes are exponential, and censoring is uniform.
"""

import argparse
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import GridSearchCV

import rte_learn as rte
from rte_learn.exceptions import RTEWarning
from rte_learn.simulation import Scenario, power_scenario, required_pairs, simulate

Rng = np.random.Generator
Trial = Callable[[Rng], dict[str, Any]]


def observe(rng: Rng, life1: np.ndarray, life2: np.ndarray, end: Any = 3.0) -> pd.DataFrame:
    columns = {}
    for arm, life in enumerate((life1, life2), 1):
        cut = end * rng.random(len(life))
        columns |= {f"time{arm}": np.minimum(life, cut), f"event{arm}": life <= cut}
    return pd.DataFrame(columns)


def draw(rng: Rng, n: int, rate1: Any, rate2: Any = 1.0, end: Any = 3.0) -> pd.DataFrame:
    return observe(rng, rng.exponential(size=n) / rate1, rng.exponential(size=n) / rate2, end)


def true_theta(rate1: Any, rate2: Any, tau: Any) -> Any:
    total = rate1 + rate2
    return 0.5 + (rate2 - rate1) / total * -np.expm1(-total * tau) / 2


def covers(interval: Any, truth: Any) -> bool:
    low, high = interval
    return bool(np.all((low <= truth) & (truth <= high)))


def run_one(trial: Trial, seed: int) -> dict[str, Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RTEWarning)  # such samples count like any other
        return trial(np.random.default_rng(seed))


def repeat(trial: Trial, count: int) -> pd.DataFrame:
    return pd.DataFrame(Parallel(2)(delayed(run_one)(trial, seed) for seed in range(count)))


def show_rates(title: str, trials: dict[str, Trial], count: int) -> None:
    error = 100 * np.sqrt(0.05 * 0.95 / count)
    table = pd.DataFrame(
        {name: 100 * repeat(trial, count).mean() for name, trial in trials.items()}
    )
    print(f"{title}, in % of {count} samples (se {error:.1f})\n{table.round(1)}\n", flush=True)


def interval_trial(n: int, tau: float, rng: Rng) -> dict[str, bool]:
    pairs, theta = draw(rng, n, 0.7), true_theta(0.7, 1, tau)
    effect = rte.RelativeTreatmentEffect(tau).fit(pairs)
    ends = effect.summary()[["ci_low", "ci_high"]]
    band = effect.effect_curve(band="simultaneous", n_resamples=999, random_state=rng)
    # A row holds back to the row before, so it must cover the truth at both ends of its step.
    times = np.array([band["time"], band["time"].shift().bfill()])
    area = -np.expm1(-0.7 * tau) / 0.7 + np.expm1(-tau)
    test = rte.RandomizationTest(tau, n_resamples=999, random_state=rng)
    return {
        "theta, Wald": covers(ends.loc["theta"], theta),
        "theta, randomization": covers(test.fit(pairs).confidence_interval_, theta),
        "win ratio": covers(ends.loc["win_ratio"], 1 / 0.7),
        "win odds": covers(ends.loc["win_odds"], theta / (1 - theta)),
        "restricted mean": covers(
            rte.RestrictedMeanDifference(tau).fit(pairs).confidence_interval(), area
        ),
        # With independent members, the marginal effect is θ.
        "marginal": covers(
            rte.MarginalTreatmentEffect(tau).fit(pairs).confidence_interval(), theta
        ),
        "band": covers(band[["ci_low", "ci_high"]].to_numpy().T, true_theta(0.7, 1, times)),
    }


def equivalence_trial(n: int, tau: float, rng: Rng) -> dict[str, bool]:
    margin, pairs = true_theta(0.7, 1, tau) - 0.5, draw(rng, n, 0.7)
    tests = {"randomization": rte.RandomizationTest(n_resamples=999, random_state=rng)}
    tests["Wald"] = rte.WaldTest()
    # A far lower margin leaves the decision to the upper one, which is the hardest case.
    return {
        name: rte.EquivalenceTest(tau, margin=(0.4, margin), test=test).fit(pairs).pvalue_ <= 0.05
        for name, test in tests.items()
    }


def intervals(count: int) -> None:
    """Rates 0.7 and 1: 82% of pairs are decided by τ = 1, and 16% by τ = 0.1."""
    cases = {"200": (200, 1), "50": (50, 1), "200, ties": (200, 0.1), "50, ties": (50, 0.1)}
    for title, trial in (("Coverage", interval_trial), ("Equivalence", equivalence_trial)):
        show_rates(title, {name: partial(trial, *case) for name, case in cases.items()}, count)


def linear_trial(rng: Rng) -> dict[str, bool]:
    X = np.column_stack([rng.uniform(-1, 1, 200), rng.integers(2, size=200)])
    beta = np.array([0.2, 0.5, -0.4])
    # With the two rates adding up to 2, these give logit θ(x) = β·(1, x) exactly.
    gap = (2 * special.expit(beta[0] + X @ beta[1:]) - 1) / -np.expm1(-2)
    table = rte.RTELinearModel(1).fit(X, draw(rng, 200, 1 - gap, 1 + gap)).summary()
    return dict(zip(table.index, (table.ci_low <= beta) & (beta <= table.ci_high), strict=True))


def theta_tests(rng: Rng) -> dict[str, rte.PairedTest]:
    options = {"n_resamples": 499, "random_state": rng}
    return {
        "Wald": rte.WaldTest(1),
        "randomization": rte.RandomizationTest(1, **options),
        "bootstrap": rte.BootstrapTest(1, **options),
    }


def set_trial(n_sets: int, rate: float, rng: Rng) -> dict[str, bool]:
    groups, truth = np.repeat(np.arange(n_sets), 3), true_theta(rate, 1, 1)
    pairs = draw(rng, 3 * n_sets, rate)
    for name in ("time1", "event1"):  # one treated subject in each set
        pairs[name] = pairs[name].to_numpy()[3 * groups]
    table = rte.compare_tests(theta_tests(rng), pairs, groups=groups)
    found = dict((table.ci_low <= truth) & (truth <= table.ci_high))
    ignored = rte.WaldTest(1).fit(pairs).confidence_interval_
    return {**found, "Wald, groups left out": covers(ignored, truth)}


def weight_trial(n: int, rng: Rng) -> dict[str, bool]:
    # Opposite effects in two strata. One is sampled a quarter as often, which weights undo.
    rare = rng.random(n) < 0.2
    pairs = draw(rng, n, np.where(rare, 0.6, 1.4), np.where(rare, 1.4, 0.6))
    table = rte.compare_tests(theta_tests(rng), pairs, sample_weight=np.where(rare, 4, 1))
    return dict(table.pvalue <= 0.05)


def sets(count: int) -> None:
    show_rates("Coverage of the logit model", {"200 pairs": linear_trial}, count)
    cases = {"200 sets": (200, 0.7), "200, no effect": (200, 1), "25, no effect": (25, 1)}
    show_rates("Coverage, 1:3 sets", {k: partial(set_trial, *v) for k, v in cases.items()}, count)
    show_rates("Level, weights", {f"{n} pairs": partial(weight_trial, n) for n in (200, 25)}, count)


def model_trial(dependent: bool, rng: Rng) -> dict[str, float]:
    X, fresh = rng.uniform(-1, 1, (2, 8000, 3))

    def rates(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.exp(-0.8 * x[:, 0] - 0.2), np.exp(0.4 * x[:, 1])

    pairs = draw(rng, 8000, *rates(X), np.where(X[:, 0] > 0, 0.4, 6) if dependent else 3.2)
    boosting = rte.RTERegressor(HistGradientBoostingRegressor(random_state=0), tau=1)
    grid = {"estimator__max_depth": [1, 2], "estimator__max_iter": [30, 100]}
    models = {"Cox": rte.RTECoxModel(1), "boosting": GridSearchCV(boosting, grid, cv=3)}
    found = {"share censored": 1 - pairs[["event1", "event2"]].to_numpy().mean()}
    for name, model in {**models, "logit": rte.RTELinearModel(1)}.items():
        error = model.fit(X, pairs).predict(fresh) - true_theta(*rates(fresh), 1)
        found[f"RMSE, {name}"] = np.sqrt(np.mean(error**2))
    return found


def models(count: int) -> None:
    for title, dependent in (("independent of x", False), ("that depends on x", True)):
        table = repeat(partial(model_trial, dependent), max(count // 400, 1))
        print(f"8000 pairs, censoring {title}, {len(table)} samples")
        print(table.agg(["mean", "max"]).T.round(3), end="\n\n", flush=True)


def planning(count: int) -> None:
    plain = Scenario(
        margin1=stats.expon(scale=1 / 0.7),
        margin2=stats.expon(),
        tau=1,
        censoring=stats.uniform(0, 3),
    )
    for name, scenario in {"exponential": plain, "3": power_scenario(3, "clayton", 2)}.items():
        for power in (0.8, 0.9):
            plan = required_pairs(scenario, power=power, random_state=0, n_jobs=2)
            options = {"n_replications": count, "random_state": 1, "n_jobs": 2}
            test = rte.RandomizationTest(n_resamples=1999)
            fresh = simulate([test], scenario, n_pairs=plan.n_pairs, **options)
            print(
                f"Scenario {name}, power {power}: {plan.n_pairs} pairs, {plan.power:.3f} "
                f"(se {plan.mc_se:.3f}); on fresh seeds {fresh.rejection_rate[0]:.3f} "
                f"(se {fresh.mc_se[0]:.3f})"
            )


PARTS = {part.__name__: part for part in (intervals, sets, models, planning)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--samples", type=int, default=4000)
    args = parser.parse_args()
    if set(args.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    for name in args.parts or PARTS:
        PARTS[name](args.samples)


if __name__ == "__main__":
    main()
