"""What a reader of the first page should doubt, whatever the warnings."""

from rte_learn._analysis.section import Item, PairSection
from rte_learn._analysis.sections.corrected import Corrected
from rte_learn._analysis.study import Setting


class Doubts(PairSection):
    """The last paragraph of the first page."""

    def opening(self) -> list[Item]:
        study, found = self.study, []
        if study.observational:
            found.append(
                "This is an association, not the result of a trial: matching cannot balance what "
                "was not measured."
            )
            if self.other(Corrected) is None:
                found.append("θ is not corrected for the differences that remain between partners.")
        found += horizon_from_data(study)
        if study.effect.unresolved_:
            found.append(
                "Follow-up ends before the horizon: a probability of "
                f"{study.effect.unresolved_:.3g} is unresolved, counts as ties and widens the "
                "interval."
            )
        return [" ".join(found)] if found else []


def horizon_from_data(study: Setting) -> list[str]:
    """Say so if the horizon was not fixed in advance."""
    how = {"auto": "chosen from the length of follow-up", "all": "the end of follow-up"}
    if study.tau_source not in how:
        return []
    return [
        f"The horizon came from the data: it is {how[study.tau_source]}, and was not fixed in "
        "advance."
    ]
