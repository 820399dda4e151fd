"""What a section of the report can hold."""

from collections.abc import Callable
from typing import Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar

from rte_learn._analysis.study import Setting, Study
from rte_learn._analysis.words import PairWords, Words
from rte_learn._base.types import Row
from rte_learn._base.vocabulary import interval_text, rounded_text
from rte_learn._report.document import Bullets, Figure, Paragraph, Table

_Setting = TypeVar("_Setting", bound=Setting)
_Words = TypeVar("_Words", bound=Words[Setting])
_Kind = TypeVar("_Kind")
Shown: TypeAlias = str | Paragraph | Bullets | Table | Figure


class ByMedium(NamedTuple):
    """What a terminal shows, and what a document shows in its place."""

    terminal: Shown | None
    document: Shown | None = None


# A figure may come as a function, so that a terminal does none of the work for it.
Item: TypeAlias = Shown | ByMedium | Callable[[], Figure]


class Contrast(NamedTuple):
    """A line of the table that compares the arms."""

    label: str
    row: Row
    end: float  # the horizon, since lines with another go in a table of their own
    write: Callable[[float], str] = rounded_text

    @property
    def text(self) -> str:
        """The estimate, and its interval in brackets."""
        return with_interval(self.row, self.write)


class NotPossibleError(Exception):
    """The data do not allow a section. The message, if there is one, says so and why."""


class Section(Generic[_Setting, _Words]):
    """One part of the analysis. ``compute`` fills it in, and the other methods only show it."""

    keys: ClassVar[tuple[str, ...]] = ()  # those of the JSON that are null without it

    def __init__(self, study: _Setting, words: _Words, earlier: list["AnySection"]) -> None:
        self.study = study
        self.words = words
        self.earlier = earlier  # the list grows: by the time they are shown, it holds them all
        self.left_out: list[str] = []  # the parts of it that the data do not allow
        self.measures: dict[str, Row] = {}  # its rows in Analysis.measures
        self.corrected: dict[str, Row] = {}  # those rows after a correction that leads the report
        self.estimates: dict[str, Row] = {}  # and in Analysis.estimates, with Wald intervals
        self.by_arm: list[list[str]] = []  # its lines in the table of the two arms
        self.contrasts: list[Contrast] = []  # and in the table that compares them
        self.corrections: list[Contrast] = []  # those lines after a correction, by the same labels
        self.notes: list[str] = []  # under that table
        self.cites: list[str] = []  # its sources, for the methods

    def other(self, kind: type[_Kind]) -> _Kind | None:
        """Return a section that was computed before, if it is there."""
        return next((each for each in self.earlier if isinstance(each, kind)), None)

    def section(self, kind: type[_Kind]) -> _Kind:
        """Return a section that was computed before, and is always there."""
        return next(each for each in self.earlier if isinstance(each, kind))

    def corrected_rows(self) -> dict[str, Row]:
        """Return the measures that the leading correction gives, if there is one."""
        return {name: row for each in self.earlier for name, row in each.corrected.items()}

    def applies(self) -> bool:
        """Tell whether it was asked for. This runs before any work, so raise here for a mistake."""
        return True

    def compute(self) -> None:
        """Do the statistics, or raise `NotPossibleError`."""

    def data(self) -> dict[str, Any]:
        """Return its keys of the JSON, which are public."""
        return {}

    def opening(self) -> list[Item]:
        """Return its sentences for the first page."""
        return []

    def subjects(self) -> list[Item]:
        """Return what it says of who was analysed."""
        return []

    def baseline(self) -> list[Item]:
        """Return what it says of those subjects at the start."""
        return []

    def results(self) -> list[Item]:
        """Return its results."""
        return []

    def methods(self) -> list[str]:
        """Return its sentences for the methods, which say only what this run did."""
        return []

    def appendix(self) -> list[Item]:
        """Return its other tests and diagnostics."""
        return []


AnySection: TypeAlias = Section[Any, Any]
PairSection: TypeAlias = Section[Study, PairWords]  # one of the report on a pair table


def with_interval(row: Row, write: Callable[[float], str] = rounded_text) -> str:
    """Write an estimate, and its interval in brackets."""
    return f"{write(row[0])} ({interval_text(*row[2:], write)})"
