"""A user's description of their table. It needs no NumPy, so the command can check it at once."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from rte_learn._base.vocabulary import EQUAL, INCOMPLETE, SET_WEIGHTS, Default, check_choice, option

_ROLES = ("pair", "arm", "time", "start", "end", "event", "treated_at")


def listed(values: Any) -> list[Any]:
    """Return one value, several or None as a list."""
    if isinstance(values, Iterable) and not isinstance(values, str | bytes):
        return list(values)
    return [] if values is None else [values]


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The arguments of `read_pairs` that say what the columns mean."""

    columns: Any = None
    pair: Any = None
    arm: Hashable = None
    treated: object = None
    control: object = None
    time: Hashable = None
    event: Hashable = None
    start: Hashable = None
    end: Any = None
    second_end: Hashable = None  # `resolved` parts two ends: this one serves where end is empty
    unit: str | None = None
    dayfirst: bool | None = None
    event_value: object = None
    censored_value: object = None
    competing_value: object = None
    subject: Any = None
    where: Mapping[Any, Any] | None = None
    covariates: Any = None
    matched_sets: bool = False
    incomplete: str = "raise"
    missing_value: object = None
    set_weight: str | Default = EQUAL
    treated_at: Hashable = None
    clock: str = "own"
    own_times: bool = False

    @property
    def roles(self) -> dict[str, Any]:
        """The columns named for a long table, by their role."""
        names = {role: getattr(self, role) for role in _ROLES}
        return {role: name for role, name in names.items() if name is not None}

    @property
    def is_long(self) -> bool:
        """Whether the table has a row for each subject."""
        return bool(self.roles) or self.treated is not None or self.control is not None

    @property
    def chose_set_weight(self) -> bool:
        """Whether the user has said how sets are weighted, which settles the doubts about that."""
        return not isinstance(self.set_weight, Default)

    @property
    def has_span(self) -> bool:
        """Whether the times come from a start and an end."""
        return self.start is not None or self.end is not None

    def check(self, *, paired: bool = True, several: bool = False) -> None:
        """Raise unless the arguments go together. A cohort is not yet ``paired``.

        Among ``several`` arms, none is the treated one.
        """
        check_choice("incomplete", self.incomplete, INCOMPLETE)
        if self.chose_set_weight:
            check_choice("set_weight", self.set_weight, SET_WEIGHTS)
        check_choice("clock", self.clock, ("own", "shared"))
        if self.set_weight == "treated" and not self.is_long:
            raise ValueError(f"{option('set_weight')} goes with the sets of a long table.")
        if not isinstance(self.where, Mapping | None):
            raise ValueError("where must map columns to values, such as {'PARAMCD': 'OS'}.")
        self._check_times(paired)
        if not paired and (self.pair is not None or self.matched_sets or self.incomplete == "keep"):
            raise ValueError(
                "Matching makes the pairs, so it goes with none of --pair, --matched-sets and "
                f"--incomplete keep. For several controls, give the matcher {option('n_controls')}."
            )
        if self.columns is not None and (len(listed(self.columns)) != 4 or self.is_long):
            raise ValueError(
                f"{option('columns')} names the four columns of a table with a row for each pair, "
                "as time1, event1, time2, event2, and goes with no option for a long table."
            )
        if self.is_long or several or not paired:
            needed = self._needed(paired, several)
            absent = [option(name) for name in needed if getattr(self, name) is None]
            if absent:
                raise ValueError(f"A long table also needs {', '.join(absent)}.")
        if len(listed(self.subject)) > (1 if self.is_long else 2):
            raise ValueError(
                f"{option('subject')} names one column, or in a wide table one for each arm."
            )

    def _check_times(self, paired: bool) -> None:
        both = f"{option('start')} and {option('end')}"
        if self.has_span and self.time is not None:
            raise ValueError(f"Give {option('time')}, or {both}, but not both.")
        if self.clock == "shared" and not (self.has_span and paired):
            raise ValueError(
                f"{option('clock', 'shared')} goes with pairs that have {both}. In a cohort, use "
                f"{option('treated_at')}."
            )
        if paired and self.treated_at is not None:
            raise ValueError(
                f"{option('treated_at')} goes with the matching of a cohort, by {option('on')}."
            )
        keeps_all_columns = self.covariates is None and not self.is_long
        may_have_dates = self.has_span or keeps_all_columns or listed(self.covariates)
        if self.dayfirst is not None and paired and not may_have_dates:
            raise ValueError(
                f"{option('dayfirst')} goes with the dates in {both}, or in {option('covariates')}."
            )

    def _needed(self, paired: bool, several: bool) -> list[str]:
        """Return the arguments without which a long table cannot be read."""
        if several:
            needed = ["pair", "arm"]
        elif paired:
            needed = ["pair", "arm", "treated"]
        elif self.treated_at is not None and self.arm is None and self.treated is None:
            needed = []
        else:
            needed = ["arm", "treated"]
        needed += ["start", "end"] if self.has_span else ["time"]

        # Of two ends, the first tells the events. Values of a flag still need their column.
        may_have_two_ends = len(listed(self.end)) > 1 or "," in str(self.end)
        values = self.event_value, self.censored_value, self.competing_value
        if not may_have_two_ends or any(map(listed, values)):
            needed.append("event")
        return needed


class Later(NamedTuple):
    """Where a table holds an outcome of lower priority."""

    name: str
    columns: list[str]  # a time and a flag, or a measurement; in a wide table, for each arm
    where: tuple[str, str] | None  # or else the rows that hold it
    direction: int  # 0 for times; for a measurement, +1 if more is better and −1 if less is
    margin: float
    event_value: str | None = None  # if its flags have a coding of their own
