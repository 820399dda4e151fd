"""What was asked, and the fits that several sections share. `words.py` puts them in sentences."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.options import error_rate
from rte_learn._base.types import Array, Tau
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.newcombe import has_few_decided_sets
from rte_learn._core.timeline import not_after
from rte_learn._data.log import Log
from rte_learn._data.pairs import Pairs
from rte_learn._data.subjects import matched_sets, subject_shares
from rte_learn._data.times import Clock
from rte_learn._effects.base import fit_of
from rte_learn._effects.own_times import OwnTimes, has_own_times, own_times_of
from rte_learn._effects.priorities import outcome_shares
from rte_learn._effects.relative import RelativeTreatmentEffect
from rte_learn._inference.theta import RandomizationTest
from rte_learn.matching._base import Matcher, matched_by


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """The options of any report. Times are floats, in ``unit``."""

    log: Log
    clock: Clock
    horizon: float | None
    tau_source: str  # "given", "auto" or "all"
    unit: str | None
    outcome: str | None
    better: str
    scale: str
    level: float
    n_resamples: int
    seed: int
    n_jobs: int | None

    @property
    def alpha(self) -> float:
        """The error rate of the intervals."""
        return error_rate(self.level)

    @property
    def shorter(self) -> bool:
        """Whether the event is a good one, so that sooner is better."""
        return self.better == "shorter"

    @property
    def competes(self) -> bool:
        """Whether competing events are known to end some subjects' follow-up."""
        raise NotImplementedError

    @property
    def may_never_come(self) -> bool:
        """Whether the event is a good one that a competing event can take away."""
        return self.competes and self.shorter

    @property
    def competes_with_harm(self) -> bool:
        """Whether the event is a bad one that another bad one can prevent."""
        return self.competes and not self.shorter

    @property
    def tau(self) -> Tau:
        """The horizon, as the estimators take it."""
        tau: Tau = self.clock.restore(self.horizon)
        return tau

    @property
    def resampling(self) -> dict[str, Any]:
        """The options of every test that resamples."""
        return {"n_resamples": self.n_resamples, "random_state": self.seed, "n_jobs": self.n_jobs}

    @property
    def on_theta(self) -> dict[str, Any]:
        """The options of every test on θ."""
        return {"tau": self.tau, "scale": self.scale, "confidence_level": self.level}

    def new_test(self) -> RandomizationTest:
        """Return the main test, unfitted."""
        return RandomizationTest(**self.on_theta, **self.resampling)


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(Setting):
    """One checked pair table, and what `analyze` was asked about it."""

    table: pd.DataFrame
    observed: Pairs  # with the times that describe the event
    pairs: Pairs  # for θ and its tests: a win is what the treated member would want
    labels: tuple[str, str] | None
    by: Hashable
    adjust: list[Hashable] | None
    baseline: list[Hashable] | None
    modifiers: list[Hashable]
    margin: Any
    matcher: Matcher | None
    randomized: bool | None

    @cached_property
    def effect(self) -> RelativeTreatmentEffect:
        """The fitted estimator."""
        return RelativeTreatmentEffect(self.tau).fit(self.pairs)

    @cached_property
    def test(self) -> RandomizationTest:
        """The fitted main test."""
        return self.new_test().fit(self.pairs)

    @property
    def fit(self) -> AalenJohansen:
        """The estimate of θ."""
        return fit_of(self.effect).aalen_johansen

    @cached_property
    def own(self) -> OwnTimes | None:
        """The members' own times, if the arms can be compared on them."""
        return own_times_of(self.observed, "analyze") if has_own_times(self.observed) else None

    @cached_property
    def shares(self) -> Array:
        """How much of a subject each member is, in the shape (2, n). A stand-in is none."""
        pairs = self.observed if self.own is None else self.own.pairs
        return subject_shares(pairs, self.table)

    @property
    def n_subjects(self) -> tuple[int, int]:
        """The number of subjects in each arm."""
        treated, controls = self.shares.sum(axis=1)
        return round(treated), round(controls)

    @cached_property
    def n_sets(self) -> int | None:
        """The number of matched sets, if there are any."""
        sets = matched_sets(self.pairs, self.table)
        return None if sets is None else int(sets.max()) + 1

    @property
    def n_clusters(self) -> int | None:
        """The number of clusters, if any were named."""
        clusters = self.pairs.group if self.pairs.clustered else None
        return None if clusters is None else int(clusters.max()) + 1

    @cached_property
    def by_outcome(self) -> pd.DataFrame:
        """The share of the pairs that each ranked outcome decides."""
        return outcome_shares(self.table, self.fit)

    @property
    def end(self) -> float:
        """τ, or the last time of any pair."""
        return self.fit.outcomes.horizon

    @cached_property
    def arms_end(self) -> float:
        """τ, or the last time of any member: the horizon of the measures on their own times."""
        if self.horizon is not None or self.own is None:
            return self.end
        pairs = self.own.pairs
        last = float(np.array([pairs.time1, pairs.time2])[self.shares > 0].max())
        return self.end if not_after(last, self.end, self.clock.tolerance) else last

    @property
    def ranked(self) -> bool:
        """Whether the table holds several outcomes in order of priority."""
        return self.pairs.horizon is not None

    @property
    def competes(self) -> bool:
        """Whether competing events are known to end some members' follow-up."""
        if self.own is not None:
            return bool(self.own.competing.any())
        return self.pairs.verdicts and not self.ranked

    @property
    def has_plain_times(self) -> bool:
        """Whether the table's own columns hold each member's whole time to one kind of event."""
        return not (self.observed.verdicts or self.observed.crossed)

    @property
    def has_few_events(self) -> bool:
        """Whether so few sets hold a win, or a loss, that intervals need widening."""
        return has_few_decided_sets(self.fit.outcomes)

    @property
    def observational(self) -> bool:
        """Whether chance did not assign the arms: as the user says, or since they were matched."""
        if self.randomized is not None:
            return not self.randomized
        return self.matcher is not None or self.log.matched

    @property
    def adjusted_for(self) -> list[Hashable]:
        """The covariates to correct for: those that were named, or else those matched on."""
        if self.adjust is not None:
            return self.adjust
        if self.matcher is None:
            return []
        made = matched_by(self.matcher)
        return [name for name in made.covariates if name not in made.uncoded]

    @property
    def is_plain(self) -> bool:
        """Whether the pairs have neither weights nor groups."""
        return self.pairs.weight is None and self.pairs.group is None
