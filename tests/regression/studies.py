"""Small simulated studies with covariates."""

import numpy as np
import pandas as pd

from tests.support import exponential_pairs


def mixed_study(n_sets=60, seed=0, in_sets=False, effect=0.0):
    """Return X of every type, the pairs, and their weights and sets as arguments of fit."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "dose": rng.normal(size=n_sets).round(1),
            "site": rng.choice(["north", "south", "east"], n_sets),
            "smokes": rng.random(n_sets) < 0.5,
            "lab": np.where(rng.random(n_sets) < 0.3, np.nan, rng.exponential(size=n_sets)),
            "entered": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.permutation(n_sets), "D"),
        }
    )
    X.loc[rng.random(n_sets) < 0.1, "site"] = None
    sizes = rng.integers(1, 4, n_sets) if in_sets else np.ones(n_sets, int)
    sets = np.repeat(np.arange(n_sets), sizes)
    X = X.iloc[sets].reset_index(drop=True)
    pairs = exponential_pairs(len(X), seed + 1, rate1=np.exp(-effect * X["dose"].to_numpy()), end=6)
    extras = {"sample_weight": rng.uniform(0.5, 2, len(X)), "groups": sets} if in_sets else {}
    return X, pairs, extras


def with_gaps(n_pairs, seed):
    """Return pairs with no effect, whose treated member has the more extreme prognosis."""
    rng = np.random.default_rng(seed)
    treated = rng.normal(size=n_pairs)
    control = 0.4 * treated + rng.normal(0, 0.3, n_pairs)
    pairs = exponential_pairs(n_pairs, seed + 1, np.exp(treated), np.exp(control), end=6)
    return pairs.assign(risk1=treated, risk2=control)


def shuffled(X, pairs, extras, seed=0):
    """Return the same study with its rows in another order, and its sets under other labels."""
    order = np.random.default_rng(seed).permutation(len(X))
    extras = {name: values[order] for name, values in extras.items()}
    if "groups" in extras:
        extras["groups"] = [f"set {7919 * label % 1000}" for label in extras["groups"]]
    X = X.iloc[order].reset_index(drop=True)
    return X, pairs.iloc[order].reset_index(drop=True), extras
