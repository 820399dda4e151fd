"""Warnings must be worth reading: false alarms on sound tables, and sets with few events."""

import re
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from trials import Rng, show_rates, warns

import rte_learn as rte
from rte_learn.exceptions import RTEWarning
from rte_learn.matching import RiskSetMatcher, match_cohort

GUESSES = (
    "code for unknown|subjects' labels|splits the sets|one history|treated subjects, and each"
    "|nearly the same|outer spaces|read as a label|read as a time|read as times|is never empty"
)
ENTRY = "time since the start"


def sound_rows(rng: Rng, n: int) -> pd.DataFrame:
    """Whole days, old ages, skewed laboratory values and administrative censoring."""
    end = rng.choice([365, 1000])
    life = np.ceil(rng.exponential(end * rng.uniform(0.4, 2), n))
    cut = np.minimum(np.ceil(rng.exponential(4 * end, n)), end)
    start = pd.Timestamp("2010-01-01") + pd.to_timedelta(rng.integers(2000, size=n), "D")
    days = np.minimum(life, cut)
    columns = {
        "id": rng.permutation(n) + 1,
        "age": np.round(rng.normal(rng.uniform(45, 85), rng.uniform(5, 15), n)).clip(18, 105),
        "marker": np.round(rng.lognormal(rng.uniform(2, 5), rng.uniform(0.5, 1.3), n)),
        "ratio": np.round(rng.lognormal(1, 1, n), 1),
        "change": np.round(rng.normal(0, 4, n)),
        "platelets": np.round(rng.lognormal(5.4, 0.4, n)),
        "sex": rng.choice(["f", "m"], n),
        "site": rng.integers(rng.integers(2, 30), size=n),
        "days": days,
        "died": 1 * (life <= cut),
        "start": start,
        "end": start + pd.to_timedelta(days, "D"),
    }
    rows = pd.DataFrame(columns)
    died = rows["died"] == 1
    last_visit = rows["end"] - pd.to_timedelta(np.floor(days * rng.random(n)), "D")
    return rows.assign(died_on=rows["end"].where(died), seen=last_visit.where(died, rows["end"]))


def warnings_of(call: Callable[[], Any]) -> tuple[Any, str]:
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = call()
    return result, " ".join(str(each.message) for each in caught)


def alarm_trial(kind: str, rng: Rng) -> dict[str, bool]:
    size = 2 if kind == "pairs" else rng.integers(3, 6)
    n_sets = rng.choice([25, 60, 200])
    place = np.arange(size * n_sets)
    rows = sound_rows(rng, len(place)).assign(set=place // size, arm=1 * (place % size == 0))
    layouts = [
        {"time": "days", "event": "died"},
        {"start": "start", "end": "end", "event": "died"},
        {"start": "start", "end": ["died_on", "seen"]},
    ]
    roles = {"arm": "arm", "treated": 1, **layouts[rng.integers(3)]}
    on = ["age", "marker", "ratio", "change", "sex"]
    if kind == "waits":  # in whole days, so that some are treated on day 0
        wait = np.floor(rng.exponential(rng.choice([5, 30, 200]), len(rows)))
        rows["wait"] = np.where((rows["arm"] == 1) & (wait < rows["days"]), wait, np.nan)
        read = partial(match_cohort, rows, on=on, treated_at="wait", **layouts[0])
    elif kind == "cohort":
        read = partial(match_cohort, rows, on=on, **roles)
    else:
        sets = {"pair": "set", "matched_sets": size > 2}
        read = partial(rte.read_pairs, rows, covariates=["sex"], **sets, **roles)
    try:
        said = warnings_of(read)[1]
    except ValueError as error:
        return {"a guess warns": False, "refused": "time or event" in str(error)}
    return {"a guess warns": bool(re.search(GUESSES, said)), "refused": False}


def false_alarms(count: int) -> None:
    trials = {kind: partial(alarm_trial, kind) for kind in ("pairs", "sets", "cohort", "waits")}
    show_rates("Sound tables", trials, count)


def entry_trial(
    n: int,
    rng: Rng,
    *,
    soon: bool = False,
    falling: bool = False,
    whole_years: bool = True,
    **options: Any,
) -> dict[str, bool]:
    """Entry over eight years, and a treatment with no effect.

    Treatment comes at a constant rate, or ``soon`` after entry. The hazard is constant, or
    ``falling``. Ages in ``whole_years`` tie, and ties tend to go to those who entered last.
    """
    start = rng.uniform(0, 8, n)
    life = 4 * rng.weibull(0.5, n) if falling else rng.exponential(4, n)
    if soon:
        wait = np.where(rng.random(n) < 0.3, rng.exponential(0.2, n), np.inf)
    else:
        wait = rng.exponential(10, n)
    end = np.minimum(start + life, 10)
    rows = {
        "age": rng.integers(40, 80, n) if whole_years else rng.uniform(40, 80, n),
        "start": start,
        "end": end,
        "died": 1 * (start + life <= 10),
        "treated": np.where(start + wait < end, start + wait, np.nan),
    }
    roles = {"treated_at": "treated", "start": "start", "end": "end", "event": "died"}
    matcher = RiskSetMatcher(**options)
    (pairs, _), said = warnings_of(partial(match_cohort, rows, on="age", matcher=matcher, **roles))
    test = warnings_of(partial(rte.WaldTest(2).fit, pairs))[0]
    return {"warns": ENTRY in said, "rejects": test.pvalue_ <= 0.05}


def staggered_entry(count: int) -> None:
    trials = {}
    for n in (60, 200, 1000):
        trials[f"constant rates, {n} subjects"] = partial(entry_trial, n)
    trials["constant rates, 1000 subjects, untied ages"] = partial(
        entry_trial, 1000, whole_years=False
    )
    for ages in ("tied", "untied"):
        trials[f"falling hazard, 3000 subjects, {ages} ages"] = partial(
            entry_trial, 3000, falling=True, whole_years=ages == "tied"
        )
    remedies = {
        "by default": {},
        "since_start": {"time_scale": "since_start"},
        "start within 0.25 years": {"within": {"start": 0.25}},
        "start within 0.05 years": {"within": {"start": 0.05}},
    }
    for name, options in remedies.items():
        trials[f"treated soon, falling hazard, 600 subjects, {name}"] = partial(
            entry_trial, 600, soon=True, falling=True, **options
        )
    show_rates("Staggered entry with no effect", trials, count)


def sets_trial(n_sets: int, k: int, events: float, rng: Rng) -> dict[str, bool]:
    life = rng.exponential(size=(n_sets, k + 1)) / -np.log1p(-events)
    cut = 5 * rng.random(life.shape)
    time, event = np.minimum(life, cut), life <= cut
    pairs = time[:, 0].repeat(k), event[:, 0].repeat(k), time[:, 1:].ravel(), event[:, 1:].ravel()
    test = rte.RandomizationTest(1, n_resamples=999, random_state=rng)
    warned = warns(partial(test.fit, *pairs, groups=np.arange(n_sets).repeat(k)), RTEWarning)[1]
    rejects = test.pvalue_ <= 0.05
    return {
        "rejects": rejects,
        "warns": warned,
        "rejects without a warning": rejects and not warned,
    }


def few_events(count: int) -> None:
    cases = [(n, k, p) for n in (10, 25, 50, 100) for k in (2, 4) for p in (0.05, 0.1, 0.3)]
    trials = {
        f"{n} sets of 1:{k}, {p:.0%} events": partial(sets_trial, n, k, p) for n, k, p in cases
    }
    show_rates("The default test with no effect", trials, count)


PARTS = (false_alarms, staggered_entry, few_events)
