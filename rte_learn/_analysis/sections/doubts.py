"""What a reader of the first page should doubt, whatever the warnings."""

from rte_learn._analysis.section import Item, PairSection
from rte_learn._analysis.sections.answer import Answer


class Doubts(PairSection):
    """The last paragraph of the first page."""

    def opening(self) -> list[Item]:
        study = self.study
        found = self._design()
        if study.competes_with_harm and study.own is None:
            found.append(
                "The table does not give each arm's risk of the competing event. A treatment that "
                f"brings that on also prevents {self.words.event}."
            )
        found += self.words.horizon_from_data()
        if study.effect.unresolved_:
            found.append(
                "Follow-up ends before the horizon: a probability of "
                f"{study.effect.unresolved_:.3g} is unresolved, counts as ties and widens the "
                "interval."
            )
        return [" ".join(found)] if found else []

    def _design(self) -> list[str]:
        """Say what the way of assigning the arms allows a reader to conclude."""
        study = self.study
        if study.randomized:
            return []
        if not study.observational:
            return ["This is the effect of treatment only if chance assigned the arms."]
        found = [
            "This is an association, not the result of a trial: matching cannot balance what was "
            "not measured."
        ]
        if not self.section(Answer).is_corrected:
            found.append("θ is not corrected for the differences that remain between partners.")
        return found
