"""θ when only a long enough win counts."""

from rte_learn._analysis.section import Item, PairSection
from rte_learn._base.vocabulary import estimate_text, interval_text
from rte_learn._effects.margin import EffectBeyondMargin


class Margin(PairSection):
    """The effect beyond ``margin``."""

    def applies(self) -> bool:
        study = self.study
        if study.margin is not None:  # fitted now, so that a table which cannot serve is refused
            self.fit = EffectBeyondMargin(study.tau, margin=study.margin).fit(study.pairs)
            self.size = self.words.time(study.pairs.clock.length("margin", study.margin))
        return study.margin is not None

    def compute(self) -> None:
        study, fit = self.study, self.fit
        self.row = fit.theta_, fit.se_, *fit.confidence_interval(study.level)
        self.measures["theta_beyond_margin"] = self.row
        self.on = f" on {self.words.event}" if study.ranked else ""
        self.contrast(f"θ beyond a margin of {self.size}{self.on}", self.row, estimate_text)

    def results(self) -> list[Item]:
        return [
            f"The treated member did better{self.on} by {self.size} or more in an estimated "
            f"{self.fit.win_:.1%} of pairs, and worse by as much in {self.fit.loss_:.1%}. With the "
            f"rest as ties, θ is {self.row[0]:.3f} ({self.words.percent} interval "
            f"{interval_text(*self.row[2:])})."
        ]

    def methods(self) -> list[str]:
        return [
            f"For θ beyond a margin, a win or a loss{self.on} needed a lead of {self.size} within "
            "the horizon, and each had an Aalen–Johansen fit of its own."
        ]
