"""Coverage, level and accuracy by simulation: python benchmarks/calibration.py [part ...].

Every truth is in closed form. Lifetimes are exponential, and censoring is uniform.
"""

import argparse
import itertools
from functools import partial

import arms
import cohorts
import measures
import numpy as np
import outcomes
import pandas as pd
import traps
from scipy import special, stats
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import GridSearchCV
from trials import Rng, covers, draw, repeat, show_rates, true_theta

import rte_learn as rte
from rte_learn._core.causes import Sample, sort_outcomes
from rte_learn._core.resampling.draws import Plan
from rte_learn._core.resampling.subgroups import equality_test, too_unlike
from rte_learn.simulation import Scenario, power_scenario, required_pairs, simulate


def interval_trial(n: int, tau: float, rng: Rng) -> dict[str, bool]:
    pairs, theta = draw(rng, n, 0.7), true_theta(0.7, 1, tau)
    effect = rte.RelativeTreatmentEffect(tau).fit(pairs)
    ends = effect.summary()[["ci_low", "ci_high"]]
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


def band_trial(kind: str, n: int, rate: float, rng: Rng) -> dict[str, bool]:
    groups = np.repeat(np.arange(n), 3) if kind == "sets" else None
    pairs = draw(rng, n, rate) if groups is None else one_treated_each(rng, groups, rate)
    if kind == "ties":  # visits at every quarter, with dropout only at a visit
        lives = np.ceil(4 * rng.exponential(size=(2, n)) / [[rate], [1]]) / 4
        cuts = np.ceil(12 * rng.random((2, n))) / 4
        pairs = np.column_stack([np.minimum(lives, cuts).T, (lives <= cuts).T])[:, [0, 2, 1, 3]]
    effect = rte.RelativeTreatmentEffect(1.1 if kind == "ties" else 1).fit(pairs, groups=groups)
    band = effect.effect_curve(band="simultaneous", n_resamples=999, random_state=rng)
    # A row holds back to the row before, so it must cover the truth at both ends of its step.
    truth = true_theta(rate, 1, np.array([band["time"], band["time"].shift().bfill()]))
    if kind == "ties":
        stay1, stay2 = np.exp(-np.array([rate, 1]) / 4)
        decided = 1 - (stay1 * stay2) ** (np.ceil(4 * band["time"]) - 1)
        truth = 0.5 + (stay1 - stay2) / (1 - stay1 * stay2) * decided / 2
    ends = band[["ci_low", "ci_high"]].to_numpy().T
    return {
        "at its rows": covers(ends, np.atleast_2d(truth)[0]),
        "between them too": covers(ends, truth),
    }


def band(count: int) -> None:
    trials = {
        f"{kind}, {n}, theta {true_theta(rate, 1, 1):.2f}": partial(band_trial, kind, n, rate)
        for kind, n, rate in itertools.product(("plain", "ties", "sets"), (25, 50, 200), (1, 0.3))
    }
    show_rates("Coverage of the simultaneous band", trials, 5 * count // 2)


def subgroup_trial(
    sizes: tuple, ends: tuple, rates: tuple, effect: float, rng: Rng
) -> dict[str, bool]:
    end, rate = (np.repeat(np.resize(values, len(sizes)), sizes) for values in (ends, rates))
    pairs = draw(rng, sum(sizes), rate * effect, rate, end)
    # The core's own test, since analyze would spend most of its time on everything else.
    data = sort_outcomes(Sample(*(pairs[name].to_numpy() for name in pairs), 1e-9), 1.0)
    labels = np.repeat(np.arange(len(sizes)), sizes)[data.order]
    statistic, reference = equality_test(data, labels, Plan(199, int(rng.integers(2**32))))
    rejects, warns = reference.tail(statistic, 1) <= 0.05, too_unlike(data, labels)
    return {"rejects": rejects, "warns": warns, "rejects unwarned": rejects and not warns}


def subgroups(count: int) -> None:
    """Each subgroup has the same θ. Where the event rates differ, that θ is ½."""
    layouts = [
        (10, 10),
        (10, 100),
        (100, 100),
        (10, 25, 100),
        (25,) * 4,
        (10,) * 6,
        (10, 10, 20, 30, 50, 100),
    ]
    kinds = {
        "size only": ((3,), (1,), 1),
        "size only, theta 0.7": ((3,), (1,), 0.3),
        "size only, heavy censoring": ((1.2,), (1,), 0.6),
        "first censored more": ((1.2, 6), (1,), 0.6),
        "first censored less": ((6, 1.2), (1,), 0.6),
        "first's rates tenfold": ((3,), (2, 0.2), 1),
        "first's rates a tenth": ((3,), (0.2, 2), 1),
    }
    trials = {
        f"{name}: {sizes}": partial(subgroup_trial, sizes, *kind)
        for (name, kind), sizes in itertools.product(kinds.items(), layouts)
    }
    show_rates("Size of the test across subgroups", trials, count)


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


def one_treated_each(rng: Rng, groups: np.ndarray, rate: float) -> pd.DataFrame:
    pairs = draw(rng, len(groups), rate)
    for name in ("time1", "event1"):
        pairs[name] = pairs[name].to_numpy()[3 * groups]
    return pairs


def set_trial(n_sets: int, rate: float, rng: Rng) -> dict[str, bool]:
    groups, truth = np.repeat(np.arange(n_sets), 3), true_theta(rate, 1, 1)
    pairs = one_treated_each(rng, groups, rate)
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
    scenarios = {
        "exponential": plain,
        "3": power_scenario(3, "clayton", 2),
        "trial": Scenario.from_trial(
            median=24, hazard_ratio=0.7, kendall=0.3, accrual=24, follow_up=12, tau=24
        ),
        "trial with dropout": Scenario.from_trial(
            median=12, hazard_ratio=0.5, shape=1.5, dropout=0.02, tau=18
        ),
    }
    for name, scenario in scenarios.items():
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


PARTS = {
    part.__name__: part
    for part in (
        intervals,
        band,
        subgroups,
        sets,
        models,
        planning,
        *arms.PARTS,
        *cohorts.PARTS,
        *measures.PARTS,
        *outcomes.PARTS,
        *traps.PARTS,
    )
}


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
