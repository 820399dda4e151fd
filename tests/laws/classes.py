"""Compute a report's numbers again, with the public classes."""

import numpy as np
import pandas as pd

from rte_learn import sooner_wins
from tests.laws.answers import close
from tests.laws.study import DAY
from tests.laws.weights import fitted


class ByClasses:
    """The options of a report, as the public classes take them."""

    def __init__(self, study, data, pairs):
        self.study = study
        self.observed = pairs
        self.level = study.analysis.get("confidence_level", 0.95)
        self.cluster = study.analysis.get("cluster")
        self.day = DAY if "durations" in study.features else 1
        self.tau = None if study.tau is None else data["tau"] * self.day
        self.pairs = pairs  # in which a win is what the treated member would want
        if study.analysis.get("better") == "shorter":
            self.pairs = sooner_wins(pairs) if "decided_by" in pairs else swapped(pairs)

    def estimator(self, kind, **options):
        """Return an unfitted class, with those of the report's options that it takes."""
        known = {
            "tau": self.tau,
            "confidence_level": self.level,
            "scale": self.study.analysis.get("scale", "linear"),
            "n_resamples": self.study.analysis["n_resamples"],
            "random_state": self.study.seed,
        }
        estimator = kind(**options)
        taken = {name: known[name] for name in known.keys() & estimator.get_params()}
        return estimator.set_params(**taken | options)

    def on_theta(self, kind, pairs=None, **options):
        pairs = self.pairs if pairs is None else pairs
        return fitted(self.estimator(kind, **options), pairs, self.cluster)

    def on_own_times(self, kind, **options):
        return fitted(kind(self.tau, **options), self.observed, self.cluster)

    @property
    def has_groups(self):
        return self.cluster is not None or "matched_set" in self.pairs


def swapped(pairs):
    """Let the members trade their outcomes, and keep their covariates."""
    stems = ("time", "event", "own_time", "own_event")
    return pairs.rename(columns={f"{s}{arm}": f"{s}{3 - arm}" for s in stems for arm in (1, 2)})


def assert_row(row, expected, may_be_wider=False):
    """Compare numbers by name. JSON has null for what is not finite."""
    for name, value in dict(expected).items():
        value = value / DAY if isinstance(value, pd.Timedelta) else value
        if may_be_wider and name == "ci_low":
            assert row[name] <= value + 1e-9
        elif may_be_wider and name == "ci_high":
            assert row[name] >= value - 1e-9
        else:
            assert row[name] == (close(value) if np.isfinite(value) else None), name


def row_of(test):
    low, high = test.confidence_interval_
    estimate = {"theta": test.theta_, "se": test.se_}
    return estimate | {"ci_low": low, "ci_high": high, "pvalue": test.pvalue_}


def with_ends(result):
    low, high = result["confidence_interval"]
    return result | {"ci_low": low, "ci_high": high}
