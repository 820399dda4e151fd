"""Find the number of pairs that a study needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from rte_learn._base.options import check_count, check_fraction, draw_seed
from rte_learn._base.progress import progress_bar
from rte_learn._base.types import Frame, Seed, Tau
from rte_learn._base.vocabulary import check_choice
from rte_learn._core.aalen_johansen import TAILS, AalenJohansen
from rte_learn._data.pairs import Pairs, resolve_table
from rte_learn._effects.fitting import aalen_johansen
from rte_learn._effects.horizon import horizon_of, outcomes
from rte_learn._inference.base import PairedTest, hypothesis_of, require_horizon
from rte_learn._inference.compare import named_clones
from rte_learn._inference.theta import RandomizationTest
from rte_learn.simulation._replicate import FIELDS, Sampler
from rte_learn.simulation._run import monte_carlo_se, run, settle_horizon
from rte_learn.simulation._scenario import Scenario
from rte_learn.simulation._trial import TrialCensoring

MAX_PAIRS = 50_000
RESAMPLES = 1999
_LARGE_SAMPLE = 100_000
_ROUNDS = 12
_NO_EFFECT = 0.001  # the accuracy of Scenario.true_theta


class StudySize(NamedTuple):
    """A number of pairs, the power it reached in simulation, and the Monte Carlo error."""

    n_pairs: int
    power: float
    mc_se: float


@dataclass(frozen=True)
class Population:
    """Where studies are drawn from, with what a normal approximation needs to know of it."""

    sampler: Sampler
    theta: float
    deviation: float  # se·√n
    widening: float  # the widening that no number of pairs removes
    decided: float  # the share of pairs seen to be a win or a loss
    tau: float


def required_pairs(
    scenario_or_pilot_table: Scenario | Frame,
    *,
    power: float = 0.8,
    alpha: float = 0.05,
    test: PairedTest | None = None,
    tau: Tau = None,
    n_replications: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> StudySize:
    """Find how many pairs give a test the wanted power.

    The search starts from the influence-function variance of θ̂, and simulates until a size
    reaches the power without clearly passing it. It gives up, with an error, past 50,000 pairs.

    Parameters
    ----------
    scenario_or_pilot_table : Scenario or pair table
        Where studies are drawn from. A pilot's pairs are drawn with replacement, so its
        estimate is taken as the truth: a small pilot gives an uncertain plan.
    power : float, default=0.8
        The power wanted.
    alpha : float, default=0.05
        The test rejects when p ≤ alpha.
    test : PairedTest, optional
        By default a two-sided `RandomizationTest` with 1,999 resamples.
    tau : float, timedelta or "auto", optional
        The horizon; by default the test's, or else the scenario's.
    n_replications : int, default=1000
        Samples for each size tried.
    random_state : int, Generator or RandomState, optional
        Fixes the result.
    n_jobs : int, optional
        Processes to use; -1 for all.
    progress : bool, optional
        Whether to show a bar; by default only on a terminal or in a notebook.

    Returns
    -------
    result : named tuple
        ``n_pairs``, the ``power`` that it reached, and that figure's Monte Carlo error ``mc_se``.

    See Also
    --------
    Scenario.from_trial : Describes the planned trial.
    simulate : The power at sizes of your choice.

    Examples
    --------
    >>> from rte_learn.datasets import load_retinopathy
    >>> from rte_learn.simulation import required_pairs
    >>> plan = required_pairs(load_retinopathy(), tau=60, n_replications=300, random_state=0)
    >>> 40 < plan.n_pairs < 90, plan.power >= 0.8
    (True, True)
    """
    power = check_fraction("power", power)
    alpha = check_fraction("alpha", alpha)
    if power <= alpha:
        raise ValueError(f"power={power} is no more than alpha={alpha}. Ask for more, such as 0.8.")
    count = check_count("n_replications", n_replications)
    seed = draw_seed(random_state)
    if test is None:
        test = RandomizationTest(n_resamples=RESAMPLES)
    tests = named_clones([test])
    (test,) = tests.values()

    source = scenario_or_pilot_table
    horizon = tau
    if tau is None and isinstance(source, Scenario):
        horizon = source.tau
    tail = "tie"
    on_theta = settle_horizon(test, horizon)
    if on_theta is not None:
        require_horizon(on_theta, tau)
        horizon = on_theta.tau
        tail = check_choice("tail", getattr(on_theta, "tail", tail), TAILS)
    population = population_of(source, horizon, tail, seed)

    one_sided_alpha = alpha / hypothesis_of(test).sides
    _check_smallest_p(on_theta or test, one_sided_alpha)
    z_alpha = float(-ndtri(one_sided_alpha))
    start = _normal_guess(population, _distance(test, population.theta), z_alpha, power)

    def power_at(n_pairs: int) -> float:
        bar.set_description_str(f"Trying {n_pairs:,} pairs")
        results = run(tests, population.sampler, n_pairs, count, seed, n_jobs, bar)
        pvalues = results[:, 0, FIELDS.index("pvalue")]
        return float(np.mean(pvalues <= alpha))

    with progress_bar(progress) as bar:
        n_pairs, reached = _search(power_at, start, power, z_alpha, count)
    return StudySize(n_pairs, reached, monte_carlo_se(reached, count))


def _redraw(pilot: Pairs, n_pairs: int, seed: int) -> Pairs:
    return pilot.take(np.random.default_rng(seed).integers(len(pilot), size=n_pairs))


def population_of(source: Scenario | pd.DataFrame, tau: Any, tail: str, seed: int) -> Population:
    """Describe a scenario from a very large sample of it, or a pilot from its own pairs."""
    if isinstance(source, Scenario):
        pairs = resolve_table(source.sample(_LARGE_SAMPLE, seed))
        tau = horizon_of(pairs, tau)
        if isinstance(source.censoring, TrialCensoring) and tau > source.censoring.end:
            raise ValueError(
                f"tau is {tau:g}, past all follow-up: no pair is followed for more than "
                f"{source.censoring.end:g}. Use a smaller tau, or a longer follow-up."
            )
        fit = AalenJohansen(outcomes(pairs, tau), tail)
        sampler: Sampler = source.sample
        # Where follow-up stops short of τ, tests aim at what can be seen, not at the true θ.
        theta = replace(source, tau=tau).true_theta()
        if fit.unresolved > _NO_EFFECT and abs(theta - 0.5) > _NO_EFFECT:
            theta = fit.estimate.value
    else:
        pairs = resolve_table(source, "the pilot table")
        if pairs.ungrouped_sets:
            raise ValueError(
                "The pilot table has matched sets, but required_pairs plans independent pairs. "
                "Keep one control from each set."
            )
        fit = aalen_johansen(pairs, tau, tail)
        sampler = partial(_redraw, pairs)
        theta = fit.estimate.value
    return Population(
        sampler=sampler,
        theta=theta,
        deviation=fit.estimate.se * len(pairs) ** 0.5,
        widening=fit.estimate.widening,
        decided=np.count_nonzero(fit.outcomes.sign) / len(pairs),
        tau=fit.outcomes.horizon,
    )


def _check_smallest_p(test: PairedTest, rate: float) -> None:
    """Raise if the least p-value of B resamples, 1/(B + 1), is over the error rate."""
    resamples = getattr(test, "n_resamples", None)
    if not resamples or getattr(test, "method", "") == "asymptotic":
        return
    if 1 / (resamples + 1) > rate:
        raise ValueError(
            f"The power is out of reach: with n_resamples={resamples} no p-value is as small as "
            "alpha. Raise n_resamples."
        )


def _distance(test: PairedTest, theta: float) -> float:
    """Return how far θ lies inside the test's alternative, or raise if it does not."""
    distance = hypothesis_of(test).distance(theta)
    if abs(distance) <= _NO_EFFECT:
        raise ValueError(
            f"There is no effect to detect: theta is {theta:.3f}, so the effect is zero and no "
            "number of pairs gives the power. Plan for the smallest effect that would matter."
        )
    if distance < 0:
        raise ValueError(
            f"The power is out of reach: theta is {theta:.3f}, where the test's null hypothesis "
            "holds. Check its alternative or margin, and which arm is arm 1."
        )
    return float(distance)


def _normal_guess(population: Population, distance: float, z_alpha: float, power: float) -> int:
    """Return the number of pairs by the normal approximation."""
    if distance <= z_alpha * population.widening:
        raise ValueError(
            f"The power is out of reach: a probability of {2 * population.widening:.3g} stays "
            "unresolved however many pairs there are. Use a smaller tau, or longer follow-up."
        )
    # n = (σ·(z_α + z_power)/distance)², where σ = se·√n
    guess = (population.deviation * (z_alpha + ndtri(power)) / distance) ** 2
    if guess > MAX_PAIRS:
        raise ValueError(
            f"The power is out of reach: it needs about {guess:,.0f} pairs, and the search stops "
            f"at {MAX_PAIRS:,}. Plan for a larger effect or less power."
        )
    return max(int(np.ceil(guess)), 4)


def _search(
    power_at: Callable[[int], float], n: int, target: float, z_alpha: float, count: int
) -> tuple[int, float]:
    """Narrow a bracket around the size whose simulated power just reaches the target."""
    error = monte_carlo_se(target, count)
    aim = min(target + error / 2, (1 + target) / 2)
    too_few = 1  # the largest size known to fall short
    enough = None  # the smallest known to reach the target, with its power
    for _ in range(_ROUNDS):
        reached = power_at(n)
        if reached >= target:
            enough = (n, reached)
        else:
            too_few = n
        is_close = 0 <= reached - target <= 2 * error
        most = MAX_PAIRS if enough is None else enough[0] - 1
        if is_close or most <= too_few:
            break
        # By the normal approximation, z_α + z_power grows with √n.
        z_now = max(z_alpha + ndtri(np.clip(reached, 0.001, 0.999)), 0.1)
        z_wanted = z_alpha + ndtri(aim)
        wanted = n * np.clip((z_wanted / z_now) ** 2, 0.25, 3)
        n = int(np.clip(np.ceil(wanted), too_few + 1, most))
    if enough is None:
        raise ValueError(
            f"The power is out of reach: {too_few:,} pairs gave only {reached:.2f}. Plan for a "
            "larger effect or less power, or try another tau or test."
        )
    return enough
