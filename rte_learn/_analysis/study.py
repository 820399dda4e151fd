"""What was asked, with the fits that several sections share."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from rte_learn._base.options import error_rate
from rte_learn._base.types import Array, Tau
from rte_learn._base.vocabulary import count
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._data.log import Log
from rte_learn._data.pairs import Pairs
from rte_learn._data.subjects import subject_shares
from rte_learn._effects.base import fit_of
from rte_learn._effects.own_times import OwnTimes, has_own_times, own_times_of
from rte_learn._effects.priorities import outcome_shares
from rte_learn._effects.relative import RelativeTreatmentEffect
from rte_learn._inference.theta import RandomizationTest
from rte_learn.matching._base import Matcher
from rte_learn.plotting._style import ARMS, Plotted


class Analysed(NamedTuple):
    """What is left at the end of the flow."""

    by_arm: dict[str, int]  # subjects
    n_pairs: int | None  # where the rows that were read are pairs
    why_fewer: str  # than the record of the reading leaves


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """The options of any report. Times are floats, in ``unit``."""

    log: Log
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
    def resampling(self) -> dict[str, Any]:
        """The options of every test that resamples."""
        return {"n_resamples": self.n_resamples, "random_state": self.seed, "n_jobs": self.n_jobs}

    @property
    def tau(self) -> Tau:
        """The horizon, as the estimators take it."""
        raise NotImplementedError

    @property
    def on_theta(self) -> dict[str, Any]:
        """The options of every test on θ."""
        return {"tau": self.tau, "scale": self.scale, "confidence_level": self.level}

    def new_test(self) -> RandomizationTest:
        """Return the main test, unfitted."""
        return RandomizationTest(**self.on_theta, **self.resampling)

    def oriented(self, pairs: Pairs) -> Pairs:
        """Return pairs in which a win is what the treated member would want."""
        return pairs.swapped() if self.shorter else pairs

    @property
    def shorter(self) -> bool:
        """Whether the event is a good one, so that sooner is better."""
        return self.better == "shorter"

    @property
    def event(self) -> str:
        """The event's name, for sentences."""
        return self.outcome or "the event"

    @property
    def percent(self) -> str:
        """The confidence level, as text."""
        return f"{100 * self.level:g}%"

    def time(self, value: float) -> str:
        """Write a time with its unit, if that is known."""
        return f"{value:.10g} {self.unit or ''}".strip()

    def moment(self, value: float) -> str:
        """Write a time to follow "by" or "up to"."""
        return self.time(value) if self.unit else f"time {self.time(value)}"

    def headline(self) -> str:
        """Return the first line for a terminal."""
        raise NotImplementedError

    def title(self) -> str:
        """Return the title of a document."""
        of = self.outcome or self.log.source
        return f"Paired survival analysis of {of}" if of else "Paired survival analysis"

    def analysed(self) -> Analysed:
        """Count what the results rest on."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class Study(Setting):
    """One checked pair table, and what `analyze` was asked about it."""

    table: pd.DataFrame
    observed: Pairs  # with the times that describe the event
    labels: tuple[str, str] | None
    by: Hashable
    adjust: list[Hashable] | None
    baseline: list[Hashable] | None
    margin: Any
    matcher: Matcher | None

    @cached_property
    def pairs(self) -> Pairs:
        """The pairs for θ and its tests."""
        return self.oriented(self.observed)

    @property
    def tau(self) -> Tau:
        """The horizon, as the estimators take it."""
        tau: Tau = self.pairs.clock.restore(self.horizon)
        return tau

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

    @cached_property
    def by_outcome(self) -> pd.DataFrame:
        """The share of the pairs that each ranked outcome decides."""
        return outcome_shares(self.table, self.fit)

    @property
    def end(self) -> float:
        """τ, or the end of follow-up."""
        return self.fit.outcomes.horizon

    @property
    def ranked(self) -> bool:
        """Whether the table holds several outcomes in order of priority."""
        return self.pairs.horizon is not None

    @property
    def competes(self) -> bool:
        """Whether competing events are known to end some pairs."""
        if self.ranked:
            return self.own is not None and bool(self.own.competing.any())
        return self.pairs.verdicts

    @property
    def observational(self) -> bool:
        """Whether matching made the pairs, so that no one was randomized."""
        return self.matcher is not None or self.log.matched

    @property
    def n_sets(self) -> int | None:
        """The number of matched sets, if there are any."""
        return None if self.pairs.group is None else int(self.pairs.group.max()) + 1

    @property
    def is_plain(self) -> bool:
        """Whether the pairs have neither weights nor sets."""
        return self.pairs.weight is None and self.pairs.group is None

    @property
    def event(self) -> str:
        """The event's name, for sentences. Of ranked outcomes, it is the first."""
        if self.outcome is None and self.ranked and len(self.by_outcome):
            return str(self.by_outcome.index[0])
        return super().event

    @property
    def ranks(self) -> str:
        """The ranked outcomes, for sentences."""
        return ", then ".join([self.event, *self.by_outcome.index[1:]])

    @property
    def arms(self) -> tuple[str, str]:
        """The arms' names, for sentences."""
        return self.labels or ("arm 1", "arm 2")

    @property
    def named(self) -> dict[str, Any]:
        """The arms' names and the unit, as the plots take them."""
        return {"labels": self.labels or ARMS, "unit": self.unit}

    def plotted(self, pairs: Pairs) -> Plotted:
        """Return the pairs with their names, for a figure."""
        return Plotted(pairs, self.table, **self.named)

    @property
    def swaps(self) -> str:
        """The main test's name. After matching, "randomization" would suggest a trial."""
        return "permutation" if self.observational else "randomization"

    @property
    def interval(self) -> str:
        """The name of the main test's interval."""
        return f"{self.percent} {'' if self.observational else 'randomization '}interval"

    def size(self) -> str:
        """Say how many pairs there are."""
        text = count(len(self.pairs), "pair")
        if self.n_sets is not None:
            text += f" in {count(self.n_sets, 'matched set')}"
        return text if self.pairs.weight is None else f"{text}, weighted"

    def headline(self) -> str:
        """Return the first line for a terminal."""
        weights = "" if self.pairs.weight is None else " by pair_weight"
        arms = self.labels and f" Arm 1 is {self.labels[0]}, and arm 2 is {self.labels[1]}."
        return f"Read {self.size()}{weights}.{arms or ''} The horizon tau is {self.time(self.end)}."

    def analysed(self) -> Analysed:
        """Count what the results rest on."""
        why = "that repeat a subject of another pair"
        if self.log.n_pairs > len(self.pairs):
            why = "of pairs that were removed from the table afterwards"
        elif self.pairs.n_counted < len(self.pairs):
            why = "of pairs with a weight of 0"
        first, second = (round(total) for total in self.shares.sum(axis=1))
        names = self.arms if len(set(self.arms)) == 2 else ARMS
        wide = self.log.wide or not self.log.rows
        by_arm = dict(zip(names, (first, second), strict=True))
        return Analysed(by_arm, self.pairs.n_counted if wide else None, why)
