"""Compare tests by simulation."""

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.options import check_count, check_fraction, draw_seed
from rte_learn._base.progress import progress_bar
from rte_learn._base.types import Array, Seed, Tau
from rte_learn._effects.horizon import is_auto
from rte_learn._inference.base import PairedTest, hypothesis_of
from rte_learn._inference.compare import Tests, named_clones
from rte_learn.simulation._replicate import FIELDS, Sampler, replicate
from rte_learn.simulation._scenario import Scenario, true_thetas


def settle_horizon(test: PairedTest, tau: Tau) -> Any:
    """Give a test on θ the horizon ``tau`` if it has none; return the part that is on θ."""
    on_theta = hypothesis_of(test).on_theta
    if on_theta is not None and on_theta.tau is None:
        on_theta.tau = tau
    return on_theta


def run(
    tests: dict[Hashable, PairedTest],
    sampler: Sampler,
    n_pairs: int,
    count: int,
    seed: int,
    n_jobs: int | None,
    bar: Any,
) -> Array:
    """Return an array of replications × tests × `FIELDS`."""
    chunks = []
    for chunk in replicate(tests, sampler, n_pairs, count, seed, n_jobs):
        chunks.append(chunk)
        bar.update(len(chunk))
    return np.concatenate(chunks)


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

    A test on θ whose ``tau`` is ``None`` takes the scenario's; with ``"auto"``, its truth is θ at
    each sample's own horizon. Other tests run as given, on times that are not cut at τ. Each
    replication replaces the tests' own ``random_state``. If a test fails, its error is raised with
    a note that names the replication.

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

    See Also
    --------
    required_pairs : Searches for the number of pairs that gives a power.
    rte_learn.plotting.plot_power : Draws the table.
    rte_learn.PairedTest : The base class for a test of your own.

    References
    ----------
    Morris TP, White IR, Crowther MJ (2019). Using simulation studies to evaluate statistical
    methods. Statistics in Medicine 38, 2074–2102.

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
    horizons = []
    for test in clones.values():
        on_theta = settle_horizon(test, scenario.tau)
        horizons.append(scenario.tau if on_theta is None else on_theta.tau)
    sizes = [check_count("n_pairs", n) for n in _one_or_more("n_pairs", n_pairs)]
    levels = [check_fraction("alpha", level) for level in _one_or_more("alpha", alpha)]
    count = check_count("n_replications", n_replications)
    seed = draw_seed(random_state)

    with progress_bar(progress, count * len(sizes)) as bar:
        by_size = [run(clones, scenario.sample, n, count, seed, n_jobs, bar) for n in sizes]

    rows = []
    for place, name in enumerate(clones):
        for n, results in zip(sizes, by_size, strict=True):
            found = dict(zip(FIELDS, results[:, place].T, strict=True))
            accuracy = _accuracy(found, scenario, horizons[place])
            counts = {"n_warnings": int(found["warned"].sum()), "n_replications": count}
            for level in levels:
                rate = float(np.mean(found["pvalue"] <= level))
                setting = {"test": name, "n_pairs": n, "alpha": level}
                rejections = {"rejection_rate": rate, "mc_se": monte_carlo_se(rate, count)}
                rows.append(setting | rejections | accuracy | counts)
    return pd.DataFrame(rows)


def _accuracy(found: dict[str, Array], scenario: Scenario, horizon: Any) -> dict[str, float]:
    """Compare one test's estimates and intervals with the true θ. What it lacks gives NaN."""
    theta = found["theta"]
    low, high = found["ci_low"], found["ci_high"]
    truth = np.full(len(theta), np.nan)
    if not np.isnan([theta, low]).all():
        truth[:] = true_thetas(scenario, found["tau"] if is_auto(horizon) else [horizon])
    covers = (low <= truth) & (truth <= high)
    return {
        "coverage": np.where(np.isnan(low + high), np.nan, covers).mean(),
        "mean_width": np.mean(high - low),
        "bias": np.mean(theta - truth),
    }
