"""Compare tests by simulation."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._data.options import check_count, check_fraction, draw_seed
from rte_learn._inference.base import PairedTest
from rte_learn._inference.compare import Tests, named_clones
from rte_learn._inference.equivalence import EquivalenceTest
from rte_learn._inference.theta import ThetaTest
from rte_learn._typing import Seed
from rte_learn.simulation._replicate import replicate
from rte_learn.simulation._scenario import Scenario


def settle_horizon(test: PairedTest, tau: Any) -> ThetaTest | None:
    """Give a test on θ the horizon ``tau`` if it has none; return the part that is on θ."""
    if isinstance(test, EquivalenceTest):
        test.test = test._inner()
        return settle_horizon(test.test, tau)
    if not isinstance(test, ThetaTest):
        return None
    if test.tau is None:
        test.tau = tau
    return test


def monte_carlo_se(rate: float, n_replications: int) -> float:
    """Return the binomial standard error of a simulated rate."""
    return float(np.sqrt(rate * (1 - rate) / n_replications))


def _one_or_more(name: str, values: Any) -> list[Any]:
    listed = list(values) if np.ndim(values) else [values]
    if not listed:
        raise ValueError(f"{name} is empty. Give one value, or a list of them.")
    return listed


def simulate(
    tests: Tests,
    scenario: Scenario,
    *,
    n_pairs: Any,
    n_replications: int = 1000,
    alpha: Any = 0.05,
    random_state: Seed = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Estimate the size or power of tests, all on the same samples.

    A test on θ whose ``tau`` is ``None`` takes the scenario's. Other tests run as given, on
    times that are not cut at τ. Each replication replaces the tests' own ``random_state``. If a
    test fails, its error is raised with a note that names the replication.

    Parameters
    ----------
    tests : list or dict of PairedTest
        The tests, your own included. A dict's keys name them.
    scenario : Scenario
        The law of the data.
    n_pairs : int or list of int
        Sample sizes.
    n_replications : int, default=1000
        Samples of each size.
    alpha : float or list of float, default=0.05
        A test rejects when p ≤ alpha.
    random_state : int, Generator or RandomState, optional
        Fixes the table, for any ``n_jobs`` and joblib back end.
    n_jobs : int, optional
        Processes to use; -1 for all.
    progress : bool, optional
        Whether to show a bar; by default only on a terminal or in a notebook.

    Returns
    -------
    DataFrame
        A row for each ``test``, ``n_pairs`` and ``alpha``, with ``rejection_rate`` and its Monte
        Carlo error ``mc_se``. ``coverage`` and ``mean_width`` describe the test's own interval,
        at its own ``confidence_level`` whatever ``alpha`` is. They and ``bias`` refer to the
        true θ at the test's horizon, and are NaN for a test without one. ``n_warnings`` counts
        the replications, out of ``n_replications``, in which the test warned.

    Examples
    --------
    >>> from rte_learn import WaldTest
    >>> from rte_learn.simulation import power_scenario, simulate
    >>> table = simulate([WaldTest()], power_scenario(3, "clayton", 2), n_pairs=[25, 200],
    ...                  n_replications=100, random_state=0, progress=False)
    >>> table["rejection_rate"].is_monotonic_increasing
    True
    """
    if not isinstance(scenario, Scenario):
        raise ValueError(f"scenario must be a Scenario; got {type(scenario).__name__}.")
    clones = named_clones(tests)
    on_theta = [settle_horizon(test, scenario.tau) for test in clones.values()]
    horizons = [scenario.tau if test is None else test.tau for test in on_theta]
    sizes = [check_count("n_pairs", n) for n in _one_or_more("n_pairs", n_pairs)]
    levels = [check_fraction("alpha", level) for level in _one_or_more("alpha", alpha)]
    count, seed = check_count("n_replications", n_replications), draw_seed(random_state)

    from tqdm.auto import tqdm  # it looks for a notebook as it loads

    results = []
    hidden = None if progress is None else not progress
    with tqdm(total=count * len(sizes), disable=hidden, unit=" samples", leave=False) as bar:
        for n in sizes:
            chunks = []
            for chunk in replicate(clones, scenario.sample, n, count, seed, n_jobs):
                chunks.append(chunk)
                bar.update(len(chunk))
            results.append(np.concatenate(chunks))

    true_theta = cache(lambda tau: replace(scenario, tau=tau).true_theta())
    rows = []
    for j, name in enumerate(clones):
        for n, result in zip(sizes, results, strict=True):
            p, theta, low, high, warned = result[:, j].T
            truth = np.nan if np.isnan([theta, low]).all() else true_theta(horizons[j])
            covered = np.where(np.isnan(low + high), np.nan, (low <= truth) & (truth <= high))
            shared = {
                "coverage": covered.mean(),
                "mean_width": np.mean(high - low),
                "bias": theta.mean() - truth,
                "n_warnings": int(warned.sum()),
                "n_replications": count,
            }
            for level in levels:
                rate = float(np.mean(p <= level))
                rates = {"rejection_rate": rate, "mc_se": monte_carlo_se(rate, count)}
                rows.append({"test": name, "n_pairs": n, "alpha": level, **rates, **shared})
    return pd.DataFrame(rows)
