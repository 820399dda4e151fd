"""What a fitted matcher holds for the pair tables, the plots and the report."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._data.log import Log


class Loss(NamedTuple):
    """Subjects whom matching lost to their arm, for one reason, each by its first row in ``X``.

    They are in no pair, except that in risk sets one who is treated later may be a control.
    """

    reason: str  # a key for programs
    text: str  # it completes "12 subjects ..."
    treated: Array
    controls: Array
    no_arm: Array


@dataclass(frozen=True, eq=False)
class Clocks:
    """For a risk-set matching: times for each pair, from its time zero."""

    ends: list[Array]  # each member's
    crossing: Array  # when the control was treated; infinite if it never was
    censors: bool  # whether that censors both members
    kind: str  # "dates" and "durations" are in days; "numbers" are as given
    last_rows: Array  # for each row, its subject's last; −1 if the subject was left out
    on_last_day: Array  # the last rows of those treated at the very end of their follow-up


@dataclass(eq=False)
class Matched:
    """A matching. Rows are those of ``X``."""

    covariates: pd.DataFrame  # with their types
    index: pd.Index | None  # if the rows came with labels
    settings: dict[str, Any]
    before: tuple[Array, Array]  # a row for each treated subject, and for each other
    rows1: Array
    rows2: Array
    sets: Array
    log: Log
    clocks: Clocks | None = None
    labels: list[str] = field(default_factory=list)  # of the rows of balance_, for readers
    losses: list[Loss] = field(default_factory=list)  # no subject is in two
    # Each row's score: NaN if it was left out, and 0 or 1 in a level that one arm lacks.
    propensity: Array | None = None
    propensity_model: str | None = None
    # In a risk-set matching, those treated at their censoring, who are among the others in before.
    counted_apart: Array = field(default_factory=lambda: np.empty(0, np.intp))
    uncoded: list[Hashable] = field(default_factory=list)  # exact columns that have no terms
    as_written: dict[Hashable, Any] = field(default_factory=dict)  # text that was read as numbers
    others: dict[Hashable, Any] = field(default_factory=dict)  # carried, but not matched on
    days_in_unit: float = 1.0  # of a table that match_cohort made from dates

    @property
    def n_sets(self) -> int:
        """The number of treated subjects who were matched."""
        return int(self.sets.max()) + 1

    @property
    def weight(self) -> Array:
        """Each pair's weight, when each set counts once."""
        return np.asarray(1 / np.bincount(self.sets)[self.sets])

    @property
    def unmatched(self) -> Array:
        """The rows in ``before`` of the treated subjects who are in no pair as treated."""
        treated = self.before[0]
        lost = np.concatenate([treated[:0], *(loss.treated for loss in self.losses)])
        return np.asarray(treated[np.isin(treated, lost)])

    def carried(self) -> dict[Hashable, Any]:
        """Return the covariates that were matched on, for the pair table."""
        typed = {name: column.array for name, column in self.covariates.items()}
        return typed | self.as_written
