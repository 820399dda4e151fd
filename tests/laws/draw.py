"""Draw a whole study from its number."""

import zlib

import numpy as np
import pandas as pd

from tests.laws.facts import FACTS
from tests.laws.study import DESIGNS, IN_BLOCKS, SHARED, Study
from tests.laws.writings import WRITINGS

FEATURES = FACTS | WRITINGS


def stream(seed, purpose):
    """Return random numbers for one purpose, which no other purpose's draws disturb."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def draw_study(seed, designs=DESIGNS, having=(), lacking=()):
    """Return a study. A test that needs some kind of study says what it must have or lack."""
    return build_study(seed, *draw_features(seed, designs, having, lacking))


def draw_features(seed, designs=DESIGNS, having=(), lacking=()):
    """Return a design and its features. Of two that exclude each other, the lower lot stays."""
    chosen = _with_needs(having)
    designs = [design for design in designs if _go_together(chosen, design)]
    design = designs[stream(seed, "design").integers(len(designs))]

    lots = {name: stream(seed, f"has {name}").random() / FEATURES[name].chance for name in FEATURES}
    for name in sorted(lots, key=lots.get):
        wanted = chosen | _with_needs([name])
        if lots[name] < 1 and _go_together(wanted, design) and wanted.isdisjoint(lacking):
            chosen = wanted
    return design, chosen


def _with_needs(names):
    found = set(names)
    for name in names:
        found |= _with_needs(FEATURES[name].needs)
    return found


def _go_together(names, design):
    features = [FEATURES[name] for name in names]
    return all(design in each.designs and each.excludes.isdisjoint(names) for each in features)


def build_study(seed, design, features):
    """Return the study that has exactly these features."""
    study = _plain_study(seed, design)
    study.features = tuple(name for name in FEATURES if name in features)
    for name in filter(FACTS.__contains__, study.features):
        FACTS[name].add(study, stream(seed, name))
    study.table = study.table.reset_index(drop=True)
    study.subjects = study.table.copy()
    for name in filter(WRITINGS.__contains__, study.features):
        WRITINGS[name].add(study, stream(seed, name))
    study.table = study.table.reset_index(drop=True)
    return study


def _plain_study(seed, design):
    rng = stream(seed, "subjects")
    table = _members(design, rng)
    _add_covariates(table, rng)
    if design == "cohort":  # the old are treated more often
        is_treated = rng.random(len(table)) < np.where(table["age"] > 60, 0.45, 0.25)
        table["arm"] = np.where(is_treated, "drug", "none")
    _add_outcomes(table, rng)

    reading = {"arm": "arm", "treated": "drug", "time": "days", "event": "status"}
    if design in IN_BLOCKS:
        reading["pair"] = "block"
    else:
        table = table.drop(columns="block")
        reading["on"] = ["age"]
    if design == "sets":
        reading["matched_sets"] = True
    if design == "arms":
        del reading["treated"]
    if design == "risk sets":
        wait = np.ceil(rng.exponential(250, len(table)))
        table = table.drop(columns="arm").assign(given=np.where(wait < table["days"], wait, np.nan))
        reading = {"on": ["age"], "treated_at": "given", "time": "days", "event": "status"}
    return Study(seed, design, table, 180, reading, {"n_resamples": 99, "random_state": seed})


def _members(design, rng):
    """Return each subject's block and arm. In a cohort, each is a block of its own."""
    n_blocks = rng.integers(20, 41)
    if design == "pairs":
        blocks = [["drug", "none"]] * n_blocks
    elif design == "sets":
        blocks = [["drug", *["none"] * rng.integers(1, 4)] for _ in range(n_blocks)]
    elif design == "arms":
        blocks = [["drug", "none", "low", "high"][: rng.integers(3, 5)]] * n_blocks
    else:
        blocks = [["none"]] * (3 * n_blocks + 30)
    rows = [(block, arm) for block, arms in enumerate(blocks, 1) for arm in arms]
    table = pd.DataFrame(rows, columns=["block", "arm"])
    table.insert(0, "id", 1000 + rng.permutation(len(table)))
    return table


def _add_covariates(table, rng):
    n = len(table)
    table["age"] = rng.integers(40, 81, n)
    table["bmi"] = rng.normal(27, 4, n).round(1)
    table["sex"] = rng.choice(["female", "male"], n)
    table["smoker"] = rng.integers(0, 2, n)
    table["onset"] = pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D")
    table["centre"] = rng.integers(1, 15, n)
    table["region"] = np.where(table["centre"] % 2, "north", "south")
    table["asthma"] = rng.integers(0, 2, n)
    table["stroke"] = rng.integers(0, 2, n)
    table[list(SHARED)] = table.groupby("block")[list(SHARED)].transform("first")


def _add_outcomes(table, rng):
    """Add whole days to an event, with a frailty for each block, and censoring from day 60 on."""
    frailty = rng.gamma(3, 1 / 3, table["block"].max() + 1)[table["block"]]
    hazard_ratio = np.where(table["arm"] == "drug", rng.choice([0.4, 0.7, 1, 1.5]), 1)
    hazard = frailty * hazard_ratio * np.exp((table["age"] - 60) / 30) / 250
    lifetime = np.ceil(rng.exponential(1 / hazard))
    censoring = np.minimum(rng.integers(60, 700, len(table)), 400)
    table["days"] = np.minimum(lifetime, censoring)
    table["status"] = (lifetime <= censoring).astype(int)
