"""Follow-up that misleads: one kind that draws a warning, and two that no table can show."""

import argparse
import itertools
from functools import partial

import numpy as np
import pandas as pd
from trials import Rng, Trial, run_one

import rte_learn as rte
from rte_learn._base.warn import holding
from rte_learn._data.pairs import resolve_with_sets
from rte_learn._effects.own_times import OwnTimes
from rte_learn._effects.stopped_follow_up import warn_if_stopped_by_partner

NAMES = ["time1", "event1", "time2", "event2"]
N_VISITS = 6


def lifetimes(rng: Rng, n: int, n_members: int = 2) -> np.ndarray:
    """Return rate-1 lifetimes with a shared gamma frailty of variance 1, a row for each member."""
    return rng.exponential(size=(n_members, n)) / rng.exponential(size=n)


def as_table(time: np.ndarray, event: np.ndarray) -> pd.DataFrame:
    """Pair the first row's member with each of the others."""
    n_controls = len(time) - 1
    columns = [np.tile(time[0], n_controls), np.tile(event[0], n_controls)]
    table = pd.DataFrame(
        dict(zip(NAMES, [*columns, time[1:].ravel(), event[1:].ravel()], strict=True))
    )
    return table.assign(matched_set=np.tile(np.arange(time.shape[1]), n_controls))


def is_warned(table: pd.DataFrame) -> bool:
    with holding() as held:
        warn_if_stopped_by_partner(OwnTimes.plain(resolve_with_sets(table)), 1.001)
    return bool(held)


def stopping_trial(n: int, n_controls: int, visits: bool, shared: bool, rng: Rng) -> dict:
    """Members leave at the rate 1, which is 15% a visit. Then follow-up stops in some pairs."""
    life = lifetimes(rng, n, 1 + n_controls)
    leaves = rng.exponential(size=(1 if shared else 1 + n_controls, n))
    if visits:
        life = np.ceil(life * N_VISITS) / N_VISITS
        leaves = np.ceil(leaves * N_VISITS) / N_VISITS
    found = {}
    for share in (0, 0.3, 1):
        first_event = np.where(life <= leaves, life, np.inf).min(axis=0)
        cut = np.where(rng.random(n) < share, np.minimum(leaves, first_event), leaves)
        table = as_table(np.minimum(life, cut), life <= cut)
        found[f"stops in {share:.0%}"] = is_warned(table)
    return found


def rejects(table: pd.DataFrame, tau: float) -> bool:
    return rte.RandomizationTest(tau, n_resamples=499, random_state=0).fit(table).pvalue_ <= 0.05


def schedule_trial(n: int, rng: Rng) -> dict:
    """Progression has a median of 24 weeks in both arms, and is seen at the next scan."""
    weeks = 24 * lifetimes(rng, n)
    found = {}
    for name, (arm1, arm2) in {"every 12 and 6 weeks": (12, 6), "both every 12": (12, 12)}.items():
        interval = np.array([[arm1], [arm2]])
        seen = np.ceil(weeks / interval) * interval
        found[name] = rejects(as_table(np.minimum(seen, 60), seen <= 60), 49)
    return found


def two_lines_trial(n: int, rng: Rng) -> dict:
    """Both lines have a median of 1. A patient enters if the first has ended by the cut-off."""
    second, first = lifetimes(rng, 3 * n)
    found = {}
    for longest in (4, 40):
        left = longest * rng.random(3 * n) - first
        rows = np.flatnonzero(left > 0)[:n]
        time = np.array([np.minimum(second, left), first])[:, rows]
        event = np.array([second <= left, np.ones(3 * n, bool)])[:, rows]
        found[f"follow-up U(0, {longest})"] = rejects(as_table(time, event), 1)
    return found


def show(title: str, trials: dict[str, Trial], count: int) -> None:
    rates = {
        name: 100 * pd.DataFrame([run_one(trial, seed) for seed in range(count)]).mean()
        for name, trial in trials.items()
    }
    print(f"{title}, in % of {count} samples\n{pd.DataFrame(rates).T.round(1).to_string()}\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    count = parser.parse_args().samples
    sizes = {"30 pairs": (30, 1), "300 pairs": (300, 1), "100 sets of 1:4": (100, 4)}
    times = {"exact times": False, "six visits": True}
    dropouts = {"leave together": True, "leave separately": False}
    trials = {
        f"{size}, {time}, {dropout}": partial(
            stopping_trial, *sizes[size], times[time], dropouts[dropout]
        )
        for size, time, dropout in itertools.product(sizes, times, dropouts)
    }
    show("Warnings that follow-up stops at the partner's event", trials, count)
    show("True nulls rejected, by scans", {"200 pairs": partial(schedule_trial, 200)}, count)
    show("True nulls rejected, two lines", {"200 pairs": partial(two_lines_trial, 200)}, count)


if __name__ == "__main__":
    main()
