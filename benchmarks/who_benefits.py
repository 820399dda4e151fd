"""Size, coverage, power and speed of the tests of who benefits: docs/validation-models.md.

Run as python benchmarks/who_benefits.py [part ...] [--samples N] [--n-jobs N].

Unless a setting says otherwise, pairs have six standard normal covariates and share a gamma frailty
of variance ½ and a U(0, 2.5) censoring time. The control's rate is 1, and τ = 1.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special, stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor
from trials import Rng, Trial, run_one

import rte_learn as rte
from rte_learn._regression.default_model import RidgeAndForest
from rte_learn.matching import PairMatcher

NAMES = ["time1", "event1", "time2", "event2"]
FRAILTY_VARIANCE = 0.5
ALPHA = 0.05
Effect = Callable[[np.ndarray], np.ndarray]  # the log hazard ratio, given the covariates


class Study(NamedTuple):
    """One sample: the covariates, the pairs, and any weights and sets."""

    X: pd.DataFrame
    pairs: pd.DataFrame
    extras: dict[str, np.ndarray]


def covariates(rng: Rng, n: int) -> pd.DataFrame:
    return pd.DataFrame(rng.normal(size=(n, 6))).add_prefix("x")


def draw_pairs(rng: Rng, rate1: np.ndarray, rate2: np.ndarray, n_controls: int = 1) -> pd.DataFrame:
    """Return sets of one treated subject and its controls, as a row for each control."""
    n = len(rate1)
    frailty = rng.gamma(1 / FRAILTY_VARIANCE, FRAILTY_VARIANCE, n)
    end = np.repeat(rng.uniform(0, 2.5, n), n_controls)
    life1 = np.repeat(rng.exponential(size=n) / (frailty * rate1), n_controls)
    life2 = rng.exponential(size=n * n_controls) / np.repeat(frailty * rate2, n_controls)
    columns = np.minimum(life1, end), life1 <= end, np.minimum(life2, end), life2 <= end
    return pd.DataFrame(dict(zip(NAMES, columns, strict=True)))


def true_theta(rate1: Any, rate2: Any) -> Any:
    total = rate1 + rate2
    decided = 1 - (1 + FRAILTY_VARIANCE * total) ** (-1 / FRAILTY_VARIANCE)
    return 0.5 + (rate2 - rate1) / total * decided / 2


def constant(x: np.ndarray) -> np.ndarray:
    return np.full(len(x), -0.5)


def trend(x: np.ndarray) -> np.ndarray:
    return -0.5 + 0.5 * x[:, 0]


def interaction(x: np.ndarray) -> np.ndarray:
    return -1.3 * np.sign(x[:, 0] * x[:, 1])


def trial_of(rng: Rng, n: int, effect: Effect, rate: float = 1.0, n_controls: int = 1) -> Study:
    X = covariates(rng, n)
    pairs = draw_pairs(rng, rate * np.exp(effect(X.to_numpy())), np.full(n, rate), n_controls)
    sets = np.repeat(np.arange(n), n_controls)
    extras = {"groups": sets} if n_controls > 1 else {}
    return Study(X.iloc[sets].reset_index(drop=True), pairs, extras)


def without_effect(rng: Rng, X: pd.DataFrame, log_rate: Any) -> Study:
    rate = np.exp(np.asarray(log_rate))
    return Study(X, draw_pairs(rng, rate, rate), {})


def prognostic(rng: Rng) -> Study:
    X = covariates(rng, 200)
    return without_effect(rng, X, 1.5 * X["x0"] - 0.5)


def with_text(rng: Rng) -> Study:
    sizes = np.arange(1, 16)
    level = rng.choice(15, 200, p=sizes / sizes.sum())
    X = covariates(rng, 200).assign(x0=[f"site {each}" for each in level])
    return without_effect(rng, X, rng.normal(0, 0.7, 15)[level])


def with_missing(rng: Rng) -> Study:
    X = covariates(rng, 200)
    missing = rng.random(X.shape) < 0.25
    return without_effect(rng, X.mask(missing), 0.5 * X["x0"] + missing[:, 1] - 0.5)


def weighted(rng: Rng) -> Study:
    X, pairs, _ = trial_of(rng, 200, constant)
    return Study(X, pairs, {"sample_weight": rng.choice([1.0, 4.0], 200)})


def matched(rng: Rng) -> Study:
    """Return a cohort of 1,000 with 30% treated, matched without a caliper."""
    X = covariates(rng, 1000)
    pull = X.iloc[:, :3] @ [0.6, 0.5, 0.4] + rng.logistic(size=1000)
    life = rng.exponential(size=1000) / np.exp(X.iloc[:, :3] @ [0.8, 0.4, 0.3])
    end = rng.uniform(0, 2.5, 1000)
    matcher = PairMatcher(caliper=None).fit(X, pull > pull.quantile(0.7))
    pairs = matcher.pair_table(np.minimum(life, end), life <= end)
    return Study(pairs[[f"{name}1" for name in X]], pairs, {})


def organs(rng: Rng) -> Study:
    """Return two organs for each patient, each with its own stage. X has the treated one's."""
    stage = rng.normal(size=200) * 0.7 + rng.normal(size=(2, 200)) * 0.7
    pairs = draw_pairs(rng, *np.exp(0.7 * stage)).assign(stage1=stage[0], stage2=stage[1])
    return Study(covariates(rng, 200).assign(x0=stage[0]), pairs, {})


NULL_SETTINGS: dict[str, Callable[[Rng], Study]] = {
    "50 pairs": partial(trial_of, n=50, effect=constant),
    "200 pairs": partial(trial_of, n=200, effect=constant),
    "a strong prognostic factor": prognostic,
    "10% events": partial(trial_of, n=200, effect=constant, rate=0.17),
    "100 sets of 1:4": partial(trial_of, n=100, effect=constant, n_controls=4),
    "weights of 1 or 4": weighted,
    "text with 15 levels": with_text,
    "missing values": with_missing,
    "after matching": matched,
    "an organ's own covariate": organs,
}


class QuickRidge:
    """A ridge regression on who was seen to win, which is crude but takes next to no time."""

    def fit(self, X: np.ndarray, y: pd.DataFrame, sample_weight: Any = None) -> "QuickRidge":
        """Fit with a penalty of 30."""
        time1, event1, time2, event2 = (y[name].to_numpy() for name in NAMES)
        is_win = (event2 == 1) & (time2 < np.minimum(time1, 1))
        is_loss = (event1 == 1) & (time1 < np.minimum(time2, 1))
        values = 0.5 + 0.5 * is_win - 0.5 * is_loss
        weight = np.ones(len(X)) if sample_weight is None else sample_weight
        centre = np.average(X, axis=0, weights=weight)
        weighted = (X - centre).T * weight
        information = weighted @ (X - centre) + 30 * np.eye(X.shape[1])
        self.slopes = np.linalg.solve(information, weighted @ values)
        self.intercept = np.average(values, weights=weight) - centre @ self.slopes
        return self

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Predict θ(x)."""
        return self.intercept + X @ self.slopes


def as_numbers(X: pd.DataFrame) -> np.ndarray:
    missing = X.isna().loc[:, X.isna().any()]
    return np.hstack([pd.get_dummies(X).fillna(0).to_numpy(float), missing])


def as_if_fresh(predicted: np.ndarray, values: np.ndarray, weight: Any, sets: np.ndarray) -> float:
    """Return the one-sided p-value that is right for predictions from other pairs altogether."""
    ranks = stats.rankdata(predicted)
    ranks -= np.average(ranks, weights=weight)
    deviations = values - np.average(values, weights=weight)
    by_set = np.bincount(sets, weight * ranks * deviations)
    return float(stats.norm.sf(by_set.sum() / np.linalg.norm(by_set)))


def cross_validated(X: np.ndarray, study: Study, adjust: list[str], rng: Rng) -> float:
    """Return the p-value of five-fold predictions, tested as if they were fresh."""
    sets = study.extras.get("groups", np.arange(len(X)))
    weight = study.extras.get("sample_weight", np.ones(len(X)))
    fold = (rng.permutation(sets.max() + 1) % 5)[sets]
    predicted = np.empty(len(X))
    values = rte.pseudo_values(study.pairs, 1, sample_weight=weight, adjust=adjust)
    for k in range(5):
        held = fold == k
        model = QuickRidge().fit(X[~held], study.pairs[~held], weight[~held])
        predicted[held] = X[held] @ model.slopes  # the folds' intercepts would only add noise
    return as_if_fresh(predicted, values, weight, sets)


def size_trial(setting: str, rng: Rng) -> dict[str, bool]:
    study = NULL_SETTINGS[setting](rng)
    X, pairs, extras = study
    numbers = as_numbers(X)
    modifiers = rte.ModifierTest(1, n_resamples=199, random_state=rng)
    forward = rte.HeterogeneityTest(QuickRidge(), tau=1, random_state=rng)
    pvalues = {
        "ModifierTest": modifiers.fit(X, pairs, **extras).pvalue_,
        "HeterogeneityTest": forward.fit(numbers, pairs, **extras).pvalue_,
        "cross-validation": cross_validated(numbers, study, forward.adjusted_for_, rng),
    }
    if forward.adjusted_for_ and rng.random() < 0.25:  # these rates are large, so fewer will do
        modifiers.set_params(adjust=[]).fit(X, pairs)
        forward.set_params(adjust=[]).fit(numbers, pairs)
        pvalues["ModifierTest, uncorrected"] = modifiers.pvalue_
        pvalues["HeterogeneityTest, uncorrected"] = forward.pvalue_
    return {name: pvalue <= ALPHA for name, pvalue in pvalues.items()}


class NotedRidge(QuickRidge):
    """Notes each fold's model, so that its truth can be found on fresh data."""

    folds: list["NotedRidge"]

    def predict(self, X: np.ndarray) -> np.ndarray:
        """Predict θ(x)."""
        NotedRidge.folds.append(self)
        return super().predict(X)


def true_estimates(model: QuickRidge, fresh: np.ndarray, theta: np.ndarray) -> list[float]:
    predicted = QuickRidge.predict(model, fresh)
    thirds = [part.mean() for part in np.array_split(theta[np.argsort(predicted)], 3)]
    rule = np.where(predicted < 0.5, 1 - theta, theta).mean()
    return [*thirds, thirds[2] - thirds[0], rule, rule - theta.mean(), rule - 1 + theta.mean()]


def covered(table: pd.DataFrame, truth: Any) -> pd.Series:
    """Return 1 or 0 for each interval, and NaN where there is none."""
    holds = (table["ci_low"] <= truth + 1e-12) & (truth - 1e-12 <= table["ci_high"])
    return holds.astype(float).where(table["ci_low"].notna())


def coverage_trial(design: dict[str, Any], rng: Rng) -> dict[str, float]:
    X, pairs, extras = trial_of(rng, **design)
    fresh = rng.normal(size=(6000, 6))
    rate = design.get("rate", 1.0)
    theta = true_theta(rate * np.exp(design["effect"](fresh)), rate)

    NotedRidge.folds = []
    forward = rte.HeterogeneityTest(NotedRidge(), tau=1, random_state=rng)
    forward.fit(X.to_numpy(), pairs, **extras)
    by_fold = [true_estimates(model, fresh, theta) for model in NotedRidge.folds]
    truth = np.average(by_fold, axis=0, weights=np.tile(np.sqrt([1, 2, 3, 4]), 10))
    found = covered(forward.estimates_, truth).to_dict()

    halves = rte.ModifierTest(1, n_resamples=1).fit(X[["x0"]], pairs, **extras).subgroups_
    is_lower = fresh[:, 0] <= float(halves["level"][0].removeprefix("≤ "))
    truth = np.array([theta[is_lower].mean(), theta[~is_lower].mean()])
    found["lower half"], found["upper half"] = covered(halves, truth)
    return found


def power_trial(effect: Effect, rng: Rng) -> dict[str, bool]:
    X, pairs, _ = trial_of(rng, 400, effect)
    model = rte.RTERegressor(RidgeAndForest(random_state=0), tau=1).fit(X[:200], pairs[:200])
    held_out = model.predict(X[200:]), rte.pseudo_values(pairs[200:], 1)
    pvalues = {
        "HeterogeneityTest": rte.HeterogeneityTest(tau=1, random_state=rng).fit(X, pairs).pvalue_,
        "one hold-out set": as_if_fresh(*held_out, np.ones(200), np.arange(200)),
        "ModifierTest": rte.ModifierTest(1, n_resamples=999, random_state=rng)
        .fit(X, pairs)
        .pvalue_,
    }
    return {name: pvalue <= ALPHA for name, pvalue in pvalues.items()}


def linear_trial(design: dict[str, Any], rng: Rng) -> dict[str, float]:
    """Fit a flag and a normal covariate. The hazard ratio is 0.3 for all, so neither matters."""
    n = design["n"]
    rate = np.full(n, design["rate"])
    n_controls = design.get("n_controls", 1)
    flag = np.arange(n) < design["n_flagged"]
    pairs = draw_pairs(rng, 0.3 * rate, rate, n_controls)
    X = np.repeat(np.column_stack([flag, rng.normal(size=n)]), n_controls, axis=0)
    groups = np.repeat(np.arange(n), n_controls) % design.get("n_clusters", n)
    model = rte.RTELinearModel(1).fit(X, pairs, groups=groups)

    theta = true_theta(0.3 * rate[0], rate[0])
    terms = covered(model.summary(), np.array([special.logit(theta), 0, 0]))
    predictions = covered(model.predict_interval([[0, 1], [1, 0]]), theta)
    return {
        "the flag, sandwich alone": abs(model.coef_[0]) <= 1.96 * model.coef_se_[0],
        "the flag": terms["x0"],
        "the number": terms["x1"],
        "θ without the flag": predictions[0],
        "θ with the flag": predictions[1],
    }


def alarm_trial(n: int, rng: Rng) -> dict[str, bool]:
    """Fit sound models: X describes the pair, and the table also has the members' covariates."""
    age = rng.normal(60, 10, n) + rng.normal(0, 2, (2, n))
    grade = rng.choice(list("abc"), (2, n), p=[0.6, 0.3, 0.1])
    X = pd.DataFrame(
        {
            "mean age": age.mean(axis=0),
            "sex": rng.random(n) < 0.5,
            "smokes": rng.random(n) < 0.25,
            "log lab": rng.normal(size=n),
            "nodes": rng.poisson(2, n),
        }
    )
    rate = np.exp(0.5 * X["log lab"].to_numpy())
    pairs = draw_pairs(rng, rate * np.exp(-0.8 * X["sex"].to_numpy()), rate)
    pairs = pairs.assign(age1=age[0].round(), age2=age[1].round(), grade1=grade[0], grade2=grade[1])
    regressors = Ridge(), DecisionTreeRegressor(), HistGradientBoostingRegressor(max_iter=10)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for regressor in regressors:
            rte.RTERegressor(regressor, tau=1).fit(X, pairs)
        rte.RTELinearModel(1).fit(X, pairs).summary()
    texts = " ".join(str(warning.message) for warning in caught)
    return {
        "one member": "of one member" in texts,
        "the mean prediction": "on average" in texts,
        "a term on few pairs": "rests in effect" in texts,
        "unused weights or sets": "pair_weight" in texts,
    }


def show(title: str, trials: dict[str, Trial], count: int, n_jobs: int) -> None:
    """Print the rates in %, a setting at a time. A missing interval does not count."""
    print(f"\n{title}, in % of {count} samples", flush=True)
    for name, trial in trials.items():
        results = Parallel(n_jobs)(delayed(run_one)(trial, seed) for seed in range(count))
        table = pd.DataFrame(results).astype(float)
        rates = [
            f"{column} {100 * found.mean():.1f} (se {100 * found.sem():.1f}, n {found.count()})"
            for column, found in table.items()
        ]
        print(f"{name}: {'; '.join(rates)}", flush=True)


def size(count: int | None, n_jobs: int) -> None:
    trials = {name: partial(size_trial, name) for name in NULL_SETTINGS}
    show("Rejections of a true null at 5%", trials, count or 2000, n_jobs)


def coverage(count: int | None, n_jobs: int) -> None:
    designs = {
        "50 pairs, a trend": {"n": 50, "effect": trend},
        "400 pairs, a trend": {"n": 400, "effect": trend},
        "200 pairs, a constant effect": {"n": 200, "effect": constant},
        "200 pairs, 10% events": {"n": 200, "effect": trend, "rate": 0.17},
        "100 sets of 1:4": {"n": 100, "effect": trend, "n_controls": 4},
    }
    trials = {name: partial(coverage_trial, design) for name, design in designs.items()}
    show("Coverage of estimates_ and subgroups_", trials, count or 1000, n_jobs)


def power(count: int | None, n_jobs: int) -> None:
    show("Power", {"a trend": partial(power_trial, trend)}, count or 300, n_jobs)
    show("Power", {"an interaction": partial(power_trial, interaction)}, count or 100, n_jobs)


def linear(count: int | None, n_jobs: int) -> None:
    designs = {
        "200 pairs, 100 flagged": {"n": 200, "n_flagged": 100, "rate": 1.0},
        "50 pairs, 25 flagged": {"n": 50, "n_flagged": 25, "rate": 1.0},
        "200 pairs, 10 flagged": {"n": 200, "n_flagged": 10, "rate": 0.4},
        "200 pairs, 25 flagged": {"n": 200, "n_flagged": 25, "rate": 0.4},
        "200 pairs, 50 flagged": {"n": 200, "n_flagged": 50, "rate": 0.4},
        "the 10 in 20 clusters": {"n": 200, "n_flagged": 10, "rate": 0.4, "n_clusters": 20},
        "100 sets of 1:4, 10 flagged": {"n": 100, "n_flagged": 10, "rate": 0.4, "n_controls": 4},
    }
    trials = {name: partial(linear_trial, design) for name, design in designs.items()}
    show("Coverage of RTELinearModel's intervals", trials, count or 2000, n_jobs)


def false_alarms(count: int | None, n_jobs: int) -> None:
    trials = {f"{n} pairs": partial(alarm_trial, n) for n in (50, 100, 400)}
    show("Warnings about sound models", trials, count or 500, n_jobs)


def cpu_seconds(call: Callable[[], Any]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times)


def speed(count: int | None, n_jobs: int) -> None:
    """Print ratios of processor time, each from one run."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100_000, 20))
    pairs = draw_pairs(rng, np.ones(len(X)), np.ones(len(X)))

    def modifiers(n: int, n_resamples: int = 999) -> None:
        rte.ModifierTest(1, n_resamples=n_resamples).fit(X[:n], pairs[:n])

    contrasts = rng.random((10_000, 120))
    values = rte.pseudo_values(pairs[:10_000], 1)

    def bare_shuffles() -> Any:
        shuffled = np.array([rng.permutation(values) for _ in range(999)])
        return shuffled @ contrasts, shuffled**2 @ contrasts, shuffled**2 @ contrasts**2

    tree = DecisionTreeRegressor(max_depth=4)
    few = X[:10_000, :10]
    forward = rte.HeterogeneityTest(rte.RTERegressor(tree), tau=1, n_repeats=5)

    def bare_fits() -> None:
        for end in [2000, 4000, 6000, 8000] * 5:
            tree.fit(few[:end], values[:end]).predict(few[end : end + 2000])
        tree.fit(few, values)

    def peak_megabytes(n_resamples: int) -> float:
        tracemalloc.start()
        modifiers(10_000, n_resamples)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak / 1e6

    small = cpu_seconds(partial(modifiers, 10_000))
    ratios = {
        "ModifierTest over bare shuffles (at most 1.5)": small / cpu_seconds(bare_shuffles),
        "ModifierTest, 100,000 over 10,000 pairs (at most 15)": (
            cpu_seconds(partial(modifiers, 100_000)) / small
        ),
        "ModifierTest's memory, 9,999 over 999 shuffles": peak_megabytes(9999)
        / peak_megabytes(999),
        "HeterogeneityTest over its bare fits (at most 1.6)": (
            cpu_seconds(partial(forward.fit, few, pairs[:10_000])) / cpu_seconds(bare_fits)
        ),
    }
    for name, ratio in ratios.items():
        print(f"{name}: {ratio:.2f}")


PARTS = {part.__name__: part for part in (size, coverage, power, linear, false_alarms, speed)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--samples", type=int, help="by default, as many as the manual reports")
    parser.add_argument("--n-jobs", type=int, default=1)
    args = parser.parse_args()
    if set(args.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    for name in args.parts or PARTS:
        PARTS[name](args.samples, args.n_jobs)


if __name__ == "__main__":
    main()
