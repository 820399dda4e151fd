"""A whole study: a user's table, and everything that the user asks about it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

PAIRED = ("pairs", "sets")
MATCHED = ("cohort", "risk sets")
TWO_ARMS = (*PAIRED, *MATCHED)
IN_BLOCKS = (*PAIRED, "arms")
DESIGNS = (*TWO_ARMS, "arms")

# Covariates that all members of a block share, where there are blocks, and those that they do not.
SHARED = ("region", "centre", "asthma", "stroke")
OWN = ("age", "bmi", "sex", "smoker", "onset")
DAY = pd.Timedelta(days=1)


@dataclass
class Study:
    seed: int
    design: str
    table: pd.DataFrame
    tau: object
    reading: dict  # for read_pairs or match_cohort, and for compare_arms
    analysis: dict  # for analyze, and for compare_arms
    matcher: dict = field(default_factory=dict)  # for PairMatcher or RiskSetMatcher
    later: dict = field(default_factory=dict)  # a later outcome's columns, and its margin
    features: tuple = ()
    subjects: pd.DataFrame | None = None  # the truth: a row for each subject, plainly written

    def __repr__(self):
        return (
            f"Study {self.seed} of {self.design}, with {', '.join(self.features)}: tau={self.tau}, "
            f"{self.reading}, {self.matcher}, {self.later}, {self.analysis}"
        )

    def copy(self):
        return copy.deepcopy(self)

    def carry(self, *names):
        """Have the reader carry these columns into the pair table."""
        if self.design != "arms":
            known = self.reading.get("covariates", [])
            self.reading["covariates"] = list(dict.fromkeys([*known, *names]))

    def use(self, name):
        """Make a covariate count: match on it, or else put it in the baseline table."""
        if self.design in MATCHED:
            self.reading["on"] = list(dict.fromkeys([*self.reading["on"], name]))
        else:
            self.analysis["baseline"] = list(
                dict.fromkeys([*self.analysis.get("baseline", []), name])
            )
            self.carry(name)

    def in_days(self):
        """Return the study with its durations as numbers, for formats that have no durations."""
        study = self.copy()
        for name in study.table.select_dtypes("timedelta"):
            study.table[name] = study.table[name] / DAY
        if isinstance(study.tau, pd.Timedelta):
            study.tau /= DAY
        if isinstance(study.analysis.get("margin"), pd.Timedelta):
            study.analysis["margin"] /= DAY
        return study


@dataclass(frozen=True)
class Feature:
    """Something that a study may have. ``add(study, rng)`` changes the study in place."""

    add: Callable[[Study, np.random.Generator], None]
    chance: float
    designs: tuple
    needs: frozenset
    excludes: frozenset


def feature(family, chance, designs=DESIGNS, needs="", excludes=""):
    """Enter a function in a family of features, which are added in the order of their entry."""

    def enter(add):
        others = frozenset(needs.split()), frozenset(excludes.split())
        family[add.__name__] = Feature(add, chance, designs, *others)
        return add

    return enter


def some_rows(table, rng, n_rows):
    return rng.choice(table.index, n_rows, replace=False)
