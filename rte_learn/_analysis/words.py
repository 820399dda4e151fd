"""The names and phrases that several sections use in their sentences. Nothing is fitted here."""

from collections.abc import Hashable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from rte_learn._analysis.study import Setting, Study
from rte_learn._base.vocabulary import count, joined
from rte_learn._data.pairs import Pairs
from rte_learn.plotting._style import ARMS, Plotted

_Setting = TypeVar("_Setting", bound=Setting, covariant=True)
MOST_COVARIATES = 15  # more are counted and not named, and their table goes to the appendix
DOBLER = (
    "Dobler D, Möllenhoff K. A nonparametric relative treatment effect for direct comparisons of "
    "censored paired survival outcomes. Statistics in Medicine, 2024. arXiv:2210.05647."
)
AALEN_JOHANSEN = (
    "The estimate is the Aalen–Johansen one, which assumes that censoring is independent of both "
    "lifetimes."
)


class Analysed(NamedTuple):
    """What is left at the end of the flow."""

    by_arm: dict[str, int]  # subjects
    n_pairs: int | None  # where the rows that were read are pairs
    why_fewer: str  # than the record of the reading leaves


class Words(Generic[_Setting]):
    """Phrases for any report."""

    def __init__(self, study: _Setting) -> None:
        self.study = study

    @property
    def event(self) -> str:
        """The event's name."""
        return self.study.outcome or "the event"

    @property
    def percent(self) -> str:
        """The confidence level."""
        return f"{100 * self.study.level:g}%"

    @property
    def time_unit(self) -> str:
        """The unit of time, or words in its place."""
        return self.study.unit or "units of time"

    def time(self, value: float) -> str:
        """Write a time with its unit, if that is known."""
        return f"{value:.10g} {self.study.unit or ''}".strip()

    def moment(self, value: float) -> str:
        """Write a time to follow "by" or "up to"."""
        return self.time(value) if self.study.unit else f"time {self.time(value)}"

    @property
    def chance(self) -> str:
        """What the probability of the event is called."""
        return "chance" if self.study.shorter else "risk"

    @property
    def win(self) -> str:
        """What happens in a pair that is a win."""
        if self.study.shorter:
            return f"the treated member reaches {self.event} before its partner"
        if self.study.competes:
            return f"the control has {self.event} first, while both members still can"
        return f"the treated member goes longer without {self.event} than its partner"

    def estimand(self, end: float | None) -> str:
        """Say what θ is, and where its horizon came from."""
        source = {
            "given": "",
            "auto": ", which was chosen from the length of follow-up without regard to the arms",
            "all": ", the last time of any pair, with events at that time included",
        }
        horizon = "the horizon τ" if end is None else f"the horizon τ = {self.time(end)}"
        return (
            "We estimated the relative treatment effect θ (Dobler and Möllenhoff, 2024): the "
            f"probability that {self.win}, with ties counting half, up to "
            f"{horizon}{source[self.study.tau_source]}."
        )

    def competing_rule(self) -> list[str]:
        """Say what a competing event does to a pair, if there are any."""
        if self.study.may_never_come:
            return [
                f"A member with a competing event never reaches {self.event}, and two such "
                "members tie."
            ]
        if self.study.competes:
            return ["A pair in which a competing event came first is a tie at that time."]
        return []

    def horizon_from_data(self) -> list[str]:
        """Say so if the horizon was not fixed in advance."""
        how = {"auto": "chosen from the length of follow-up", "all": "the last time of any pair"}
        if self.study.tau_source not in how:
            return []
        return [
            f"The horizon came from the data: it is {how[self.study.tau_source]}, and was not "
            "fixed in advance."
        ]

    def title(self) -> str:
        """Return the title of a document."""
        of = self.study.outcome or self.study.log.source
        return f"Paired survival analysis of {of}" if of else "Paired survival analysis"

    def first_line(self) -> str:
        """Return what a terminal shows in place of the title."""
        raise NotImplementedError

    def analysed(self) -> Analysed:
        """Say what the results rest on."""
        raise NotImplementedError


class PairWords(Words[Study]):
    """Phrases for the report on one pair table."""

    @property
    def event(self) -> str:
        """The event's name. Of ranked outcomes, it is the first."""
        study = self.study
        if study.outcome is None and study.ranked and len(study.by_outcome):
            return str(study.by_outcome.index[0])
        return super().event

    @property
    def ranks(self) -> str:
        """The ranked outcomes."""
        return ", then ".join([self.event, *self.study.by_outcome.index[1:]])

    @property
    def of_first_outcome(self) -> str:
        """What a measure's label needs, to say that it is of the first ranked outcome alone."""
        return f", {self.event}" if self.study.ranked else ""

    @property
    def win(self) -> str:
        """What happens in a pair that is a win."""
        if self.study.ranked:
            return "the treated member does better than its partner"
        return super().win

    @property
    def chance_of(self) -> str:
        """What θ is the treated member's chance of."""
        if self.study.ranked:
            return "of doing better than its partner"
        if self.study.shorter:
            return f"of reaching {self.event} before its partner"
        if self.study.competes:
            return f"that its partner has {self.event} first, while both still can"
        return "of outlasting its partner"

    @property
    def bands(self) -> str:
        """The caption of a figure of the two arms' curves."""
        text = "Bands are pointwise 95% intervals, and ticks mark censoring."
        if self.study.pairs.group is not None:
            text += (
                f" The bands respect the {self.independent_unit}s, and the numbers at risk count "
                "subjects."
            )
        return text

    def covariates(self, names: Sequence[Hashable]) -> str:
        """Name a few covariates, or count many."""
        return joined(names) if len(names) <= MOST_COVARIATES else count(len(names), "covariate")

    @property
    def arms(self) -> tuple[str, str]:
        """The arms' names."""
        return self.study.labels or ("arm 1", "arm 2")

    @property
    def for_plots(self) -> dict[str, Any]:
        """The arms' names and the unit, as the plots take them."""
        return {"labels": self.study.labels or ARMS, "unit": self.study.unit}

    def plotted(self, pairs: Pairs) -> Plotted:
        """Return the pairs with their names, for a figure."""
        return Plotted(pairs, self.study.table, **self.for_plots)

    @property
    def test_name(self) -> str:
        """The main test's name. In an observational study, "randomization" suggests a trial."""
        return "permutation" if self.study.observational else "randomization"

    @property
    def interval(self) -> str:
        """The name of the main test's interval."""
        kind = "interval" if self.study.observational else "randomization interval"
        return f"{self.percent} {kind}"

    @property
    def independent_unit(self) -> str:
        """What the standard errors take as independent."""
        if self.study.pairs.clustered:
            return "cluster"
        return "pair" if self.study.n_sets is None else "matched set"

    def size(self) -> str:
        """Say how many pairs there are."""
        study = self.study
        text = count(len(study.pairs), "pair")
        if study.n_sets is not None:
            text += f" in {count(study.n_sets, 'matched set')}"
        if study.n_clusters is not None:
            text += f" within {count(study.n_clusters, 'cluster')}"
        return text if study.pairs.weight is None else f"{text}, weighted"

    def first_line(self) -> str:
        """Return what a terminal shows in place of the title."""
        study = self.study
        weights = "" if study.pairs.weight is None else " by pair_weight"
        sentences = [f"Read {self.size()}{weights}."]
        if study.labels:
            sentences.append(f"Arm 1 is {study.labels[0]}, and arm 2 is {study.labels[1]}.")
        sentences.append(f"The horizon tau is {self.time(study.end)}.")
        return " ".join(sentences)

    def analysed(self) -> Analysed:
        """Say what the results rest on."""
        study = self.study
        why_fewer = "that repeat a subject of another pair"
        if study.log.n_pairs > len(study.pairs):
            why_fewer = "of pairs that were removed from the table afterwards"
        elif study.pairs.n_counted < len(study.pairs):
            why_fewer = "of pairs with a weight of 0"
        names = self.arms if len(set(self.arms)) == 2 else ARMS
        by_arm = dict(zip(names, study.n_subjects, strict=True))
        rows_are_pairs = study.log.wide or not study.log.rows
        return Analysed(by_arm, study.pairs.n_counted if rows_are_pairs else None, why_fewer)
