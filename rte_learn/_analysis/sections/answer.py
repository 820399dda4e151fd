"""The one result that leads the report, in plain words."""

from typing import Any

import numpy as np

from rte_learn._analysis.findings import Finding
from rte_learn._analysis.section import ByMedium, Item, PairSection
from rte_learn._analysis.sections.adjusted import Adjusted
from rte_learn._analysis.sections.corrected import Corrected
from rte_learn._analysis.sections.theta import Theta
from rte_learn._base.vocabulary import interval_text, p_statement
from rte_learn._report.document import Paragraph

_LOGIT_GAP = 0.02


class Answer(PairSection):
    """The headline: θ corrected for the differences between partners if it can be, else plain."""

    def compute(self) -> None:
        self.plain = self.section(Theta).plain
        corrected = self.other(Adjusted) or self.other(Corrected)
        self.lead = self.plain if corrected is None else corrected.finding

    @property
    def is_corrected(self) -> bool:
        return self.lead is not self.plain

    def data(self) -> dict[str, Any]:
        lead = self.lead
        headline = {
            "source": lead.source,
            "theta": lead.theta,
            "confidence_interval": lead.interval,
            "pvalue": lead.pvalue,
        }
        return {"headline": headline, "interpretation": self._sentence(lead)}

    def opening(self) -> list[Item]:
        lead = self.lead
        sentence = self._sentence(lead)
        named = f"{sentence} That chance is the relative treatment effect, θ = {lead.theta:.3f}."
        if lead.chances is None:
            found: list[Item] = [
                ByMedium(Paragraph(sentence, answer=True), Paragraph(named, answer=True))
            ]
        else:
            found = [Paragraph(self._pairs_of_100(lead), answer=True), ByMedium(sentence, named)]
        found.append(ByMedium(self.line(lead)))
        return found if self.is_corrected else [*found, *self._logit()]

    def results(self) -> list[Item]:
        if not self.is_corrected:
            return []
        plain = self.plain
        text = (
            f"Without the correction, θ was {plain.theta:.3f} ({self.words.interval} "
            f"{interval_text(*plain.interval)}; {p_statement(plain.pvalue, plain.at_floor)})."
        )
        if self.lead.chances is None:
            text += f" {self._pairs_of_100(plain)} Those counts are not corrected."
        return [text, *self._logit()]

    def line(self, finding: Finding) -> str:
        """Write θ̂ with its interval and p-value, for a terminal."""
        is_plain = finding is self.plain
        name = self.words.interval if is_plain else f"{self.words.percent} interval"
        return (
            f"{'theta' if is_plain else 'Corrected theta'} = {finding.theta:.3f} (se "
            f"{finding.se:.3f}), {name} {interval_text(*finding.interval)}, "
            f"{p_statement(finding.pvalue, finding.at_floor)}"
        )

    def _sentence(self, finding: Finding) -> str:
        words = self.words
        low, high = finding.interval
        start = f"Up to {words.moment(self.study.end)}"
        if finding is not self.plain:
            start += " and corrected for the differences between partners"
        return (
            f"{start}, the treated member ({words.arms[0]}) has an estimated {finding.theta:.1%} "
            f"chance {words.chance_of}, with ties counting half ({words.percent} interval "
            f"{low:.1%} to {high:.1%}; {p_statement(finding.pvalue, finding.at_floor)}); 50% "
            "would mean no effect."
        )

    def _pairs_of_100(self, finding: Finding) -> str:
        assert finding.chances is not None
        wins, losses, ties = _whole_percents(*finding.chances)
        start = "In" if finding is self.plain else "After correction, in"
        if self.study.competes_with_harm and not self.study.ranked:
            return (
                f"{start} an estimated {wins} pairs of 100 the control had {self.words.event} "
                f"first, in {losses} the treated member had it first, and {ties} were ties."
            )
        return (
            f"{start} an estimated {wins} pairs of 100 the treated member did better, in "
            f"{losses} it did worse, and in {ties} neither did."
        )

    def _logit(self) -> list[Item]:
        logit = self.section(Theta).logit
        gap = np.abs(np.subtract(logit, self.plain.interval)).max()
        if gap <= _LOGIT_GAP or self.study.has_few_events:
            return []
        return [
            f"The logit interval is {interval_text(*logit)}"
            f"{', without the correction' if self.is_corrected else ''}. Prefer it here: with few "
            "pairs or an estimate far from 0.5, it keeps its level better on both sides."
        ]


def _whole_percents(win: float, loss: float) -> tuple[int, int, int]:
    """Round the chances of a win, a loss and a tie so that they add up to 100."""
    exact = 100 * np.array([win, loss, max(1 - win - loss, 0)])
    exact *= 100 / exact.sum()
    whole = np.floor(exact + 1e-9).astype(int)
    largest_remainders = np.argsort(whole - exact, kind="stable")
    whole[largest_remainders[: 100 - whole.sum()]] += 1
    return whole[0], whole[1], whole[2]
