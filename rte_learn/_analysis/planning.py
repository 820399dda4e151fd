"""A study's plan in one call, for the command."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import rte_learn
from rte_learn._base.options import draw_seed
from rte_learn._base.progress import progress_bar
from rte_learn._base.warn import holding
from rte_learn._inference.theta import RandomizationTest
from rte_learn._report import files
from rte_learn._report.document import Figure
from rte_learn._report.files import strict
from rte_learn._report.text import fill
from rte_learn.plotting import plot_power
from rte_learn.simulation import Scenario, required_pairs
from rte_learn.simulation._planning import RESAMPLES, population_of
from rte_learn.simulation._run import monte_carlo_se, run

_CURVE = (0.25, 0.5, 0.75, 1.25, 1.5)  # of the planned size


@dataclass(frozen=True, kw_only=True)
class StudyPlan:
    """The size that a study needs."""

    n_pairs: int
    power: float
    mc_se: float
    theta: float
    tau: float
    expected_decided: float
    target_power: float
    alpha: float
    trial: dict[str, Any] | None  # None for a plan from pilot data
    pilot_pairs: int | None
    curve: pd.DataFrame | None
    n_replications: int
    seed: int
    version: str


def plan_study(
    trial: dict[str, Any] | None,
    pilot: pd.DataFrame | None,
    *,
    tau: Any,
    power: float,
    alpha: float,
    n_replications: int,
    seed: int,
    with_curve: bool,
) -> StudyPlan:
    """Plan from the arguments of `Scenario.from_trial`, or else from a pilot's pairs."""
    source: Scenario | pd.DataFrame = (
        pilot if trial is None else Scenario.from_trial(**trial, tau=tau)
    )
    test = RandomizationTest(tau, n_resamples=max(RESAMPLES, int(20 / alpha) - 1))
    size = required_pairs(
        source,
        power=power,
        alpha=alpha,
        test=test,
        n_replications=n_replications,
        random_state=seed,
    )
    with holding():  # required_pairs has given these warnings
        population = population_of(source, tau, "widen", draw_seed(seed))
    curve = None
    if with_curve:
        rates = {size.n_pairs: size.power}
        sizes = {max(round(size.n_pairs * share), 2) for share in _CURVE}
        with progress_bar(None, n_replications * len(sizes)) as bar:
            for n in sorted(sizes - {size.n_pairs}):
                found = run(
                    {"test": test},
                    population.sampler,
                    n,
                    n_replications,
                    draw_seed(seed),
                    None,
                    bar,
                )
                rates[n] = float(np.mean(found[:, 0, 0] <= alpha))
        rows = [(n, rate, monte_carlo_se(rate, n_replications)) for n, rate in rates.items()]
        curve = pd.DataFrame(rows, columns=["n_pairs", "rejection_rate", "mc_se"])
        curve = curve.assign(test="Randomization test", alpha=alpha)
    return StudyPlan(
        **size._asdict(),
        theta=population.theta if trial is None else source.true_theta(),
        tau=population.tau,
        expected_decided=population.decided * size.n_pairs,
        target_power=power,
        alpha=alpha,
        trial=trial,
        pilot_pairs=None if pilot is None else len(pilot),
        curve=curve,
        n_replications=n_replications,
        seed=seed,
        version=rte_learn.__version__,
    )


def protocol(plan: StudyPlan) -> str:
    """Return a sentence for a protocol."""
    if (trial := plan.trial) is None:
        basis = f"the effect in a pilot study of {plan.pilot_pairs:,} pairs"
    else:
        after = plan.tau if trial["follow_up"] is None else trial["follow_up"]
        basis = (
            f"Weibull times of shape {trial['shape']:g} with a median of {trial['median']:g} under "
            f"control, a hazard ratio of {trial['hazard_ratio']:g}, Kendall's coefficient "
            f"{trial['kendall']:g} within pairs, accrual over {trial['accrual']:g}, further "
            f"follow-up of {after:g} and dropout of {100 * trial['dropout']:g}% in each unit "
            "of time"
        )
    return (
        f"With {plan.n_pairs:,} pairs, a two-sided randomization test at the {100 * plan.alpha:g}% "
        f"level has {100 * plan.target_power:g}% power to detect a relative treatment effect of "
        f"{plan.theta:.3f} up to time {plan.tau:g}, assuming {basis} ({plan.n_replications:,} "
        f"simulated studies, rte-learn {plan.version}, seed {plan.seed})."
    )


def as_text(plan: StudyPlan) -> str:
    """Return the plan for a terminal."""
    lines = [
        f"{'True' if plan.trial else 'Pilot'} theta up to tau = {plan.tau:g}: {plan.theta:.3f}",
        f"Pairs needed: {plan.n_pairs} (simulated power {plan.power:.1%}, se {plan.mc_se:.1%})",
        f"Expected decided pairs: {plan.expected_decided:.0f}",
    ]
    caution = (
        "The pilot's estimate is taken as the truth, so a small pilot gives an uncertain plan."
    )
    text = "\n".join([*lines, "", fill(protocol(plan))])
    return text if plan.trial else f"{text}\n\n{caution}"


def as_dict(plan: StudyPlan) -> dict[str, Any]:
    """Return the plan for a program. These keys are public."""
    keys = (
        "n_pairs",
        "power",
        "theta",
        "mc_se",
        "tau",
        "expected_decided",
        "target_power",
        "alpha",
        "n_replications",
        "seed",
        "version",
    )
    return {**{key: strict(getattr(plan, key)) for key in keys}, "protocol": protocol(plan)}


def check_plot(target: Path, source: str | None) -> None:
    """Raise, before any work is done, if the figure cannot go to ``target``."""
    if target.suffix.lower() not in files.PICTURES:
        raise ValueError(f"{target.name!r} must end in one of {', '.join(files.PICTURES)}.")
    files.check_target(target, source)


def save_plot(plan: StudyPlan, target: Path) -> None:
    """Write the figure of power against the number of pairs."""
    assert plan.curve is not None
    draw = partial(plot_power, plan.curve)
    files.write(
        {target: Figure("power", "", "", draw, 4.2).rendered(target.suffix[1:].lower()).content}
    )
