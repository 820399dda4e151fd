"""θ when only a long enough win counts."""

from rte_learn._analysis.section import Contrast, Item, NotPossibleError, PairSection
from rte_learn._base.vocabulary import estimate_text, interval_text
from rte_learn._effects.margin import EffectBeyondMargin


class Margin(PairSection):
    """The effect beyond ``margin``."""

    def applies(self) -> bool:
        study = self.study
        if study.margin is None:
            return False
        self.size = self.words.time(study.clock.length("margin", study.margin))
        if not study.may_never_come:  # fitted now, so that a table which cannot serve is refused
            pairs = study.pairs
            if study.shorter and study.own is not None:
                pairs = study.own.pairs.swapped()
            self.fit = EffectBeyondMargin(study.tau, margin=study.margin).fit(pairs)
        return True

    def compute(self) -> None:
        study = self.study
        if study.may_never_come:
            raise NotPossibleError(
                "θ beyond a margin is left out: it needs times to one kind of event, and here a "
                "competing event can come first."
            )
        self.row = self.fit.theta_, self.fit.se_, *self.fit.confidence_interval(study.level)
        self.measures["theta_beyond_margin"] = self.row
        self.on = f" on {self.words.event}" if study.ranked else ""
        label = f"θ beyond a margin of {self.size}{self.on}"
        self.contrasts.append(Contrast(label, self.row, study.arms_end, estimate_text))

    def results(self) -> list[Item]:
        theta, _, low, high = self.row
        return [
            f"The treated member did better{self.on} by {self.size} or more in an estimated "
            f"{self.fit.win_:.1%} of pairs, and worse by as much in {self.fit.loss_:.1%}. With the "
            f"rest as ties, θ is {theta:.3f} ({self.words.percent} interval "
            f"{interval_text(low, high)})."
        ]

    def methods(self) -> list[str]:
        return [
            f"For θ beyond a margin, a win or a loss{self.on} needed a lead of {self.size} within "
            "the horizon, and each had an Aalen–Johansen fit of its own."
        ]
