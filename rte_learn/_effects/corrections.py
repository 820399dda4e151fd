"""Estimates for partners that do not differ: by a regression on the gaps, or by a model.

See docs/method.md, "The correction by gaps", and docs/method.md, "The correction by a model".
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from rte_learn._base.columns import listing
from rte_learn._base.types import Interval, Row
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import LOSS, WIN, count_units
from rte_learn._core.correction import Correction
from rte_learn._core.estimate import Estimate, infer
from rte_learn._core.intervals import Student
from rte_learn._core.model_correction import Members, ModelCorrection
from rte_learn._data.pairs import Pairs
from rte_learn._effects.between_arms import require_finite_horizon
from rte_learn._effects.horizon import arrays
from rte_learn._effects.own_times import own_times_of
from rte_learn._effects.partners import Partners, UncorrectableError
from rte_learn._effects.risks import risk_rows, risks_of, warn_if_hazard_ratio_unbounded
from rte_learn._effects.win_statistics import rows_from_theta, warn_if_win_ratio_unbounded

_SETS_FOR_EACH_TERM = 5  # of the regression on the gaps
_PAIRS_FOR_EACH_TERM = 3  # of the model


def _n_units(pairs: Pairs) -> int:
    return count_units(pairs.group, np.arange(len(pairs)))


def gap_regression(pairs: Pairs, partners: Partners) -> Correction:
    """Return the regression on the gaps, or refuse gaps that do not allow it."""
    gaps = partners.gaps
    weight = np.ones(len(pairs)) if pairs.weight is None else pairs.weight

    def on(names: Iterable[str]) -> Correction:
        columns = [np.empty((len(pairs), 0)), *(gaps[name] for name in names)]
        return Correction(np.hstack(columns), weight)

    regression = on(gaps)
    n_needed = _SETS_FOR_EACH_TERM * regression.rank
    if _n_units(pairs) < n_needed:
        raise _too_few(partners, list(gaps), f"{n_needed} pairs or sets, five", _n_units(pairs))
    if not regression.is_possible:
        at_fault = list(gaps)
        for name in gaps:
            others = [other for other in at_fault if other != name]
            if not on(others).is_possible:
                at_fault = others
        raise UncorrectableError(
            f"The gaps in {listing(at_fault, 10)} add up to a constant, as when the treated member "
            "is always two years older, so their effect cannot be told from the treatment's. "
            "Leave one out."
        )
    return regression


def _too_few(partners: Partners, names: list[str], needed: str, found: int) -> UncorrectableError:
    subject = f"The correction for {listing(names, 10)}" if names else "The correction"
    advice = "Use RandomizationTest."
    if names:
        advice = f"Name fewer covariates in {partners.coding.role}=."
    return UncorrectableError(
        f"{subject} needs {needed} for each term, but there are {found}. {advice}"
    )


def correct_by_gaps(pairs: Pairs, fit: AalenJohansen, partners: Partners) -> tuple[Estimate, int]:
    """Return the constant of the pseudo-values' regression on the gaps, and its df."""
    regression = gap_regression(pairs, partners)
    df = _n_units(pairs) - regression.rank
    plain = fit.estimate
    if plain.se == 0:  # an exact bound serves
        return plain, df
    # In the caller's order, since the gaps are far larger than the values.
    values = fit.outcomes.in_row_order(fit.pseudo_values)
    theta, changes = regression.fit(values, plain.group)
    return Estimate(theta, changes, None, np.ones(plain.n_seen, bool), plain.widening), df


def model_serves(pairs: Pairs) -> bool:
    """Tell whether the table's times are the members' own, to one kind of event."""
    return not (pairs.verdicts or pairs.crossed)


def members_model(pairs: Pairs, partners: Partners, horizon: float) -> tuple[ModelCorrection, int]:
    """Return the Cox model of the members and its number of terms, or refuse the table."""
    if not model_serves(pairs):
        kind = "holds the verdicts of ranked or competing outcomes"
        if pairs.crossed:
            kind = "is censored where a control crossed over"
        raise UncorrectableError(
            "The correction by a model needs each member's own time to one kind of event, but "
            f"this table {kind}. Use method='gaps'."
        )
    data = Members(arrays(pairs), partners.matrix(), horizon)
    n_terms = data.n_terms()
    n_needed = _PAIRS_FOR_EACH_TERM * n_terms
    if len(pairs) < n_needed:
        raise _too_few(partners, list(partners.values), f"{n_needed} pairs, three", len(pairs))
    return ModelCorrection(data), n_terms


@dataclass(frozen=True, eq=False)
class CorrectedEstimates:
    """Every measure after the correction by a model. Times are floats on the pairs' clock."""

    theta: Estimate
    win: Estimate
    loss: Estimate
    risk1: Estimate
    risk2: Estimate
    rmst1: Estimate
    rmst2: Estimate
    hazard_ratio: Estimate
    covariates: list[str]  # those in the model

    def turned_round(self) -> "CorrectedEstimates":
        """Return the estimates for a good event. Only wins and losses trade places."""
        return replace(self, theta=self.theta.mapped(1, -1), win=self.loss, loss=self.win)

    @property
    def reference(self) -> Student:
        """The distribution of θ's studentized statistic."""
        return self.theta.small_sample_reference()

    def test(
        self, alpha: float, null_value: float = 0.5, alternative: str = "two-sided"
    ) -> tuple[float, float, Interval]:
        """Return θ's statistic, p-value and interval."""
        return infer(self.theta, null_value, alpha, "logit", self.reference, alternative)

    def measures(self, alpha: float) -> dict[str, Row]:
        """Return each measure with its se and two-sided interval."""
        ends = self.test(alpha)[2]
        return {
            **rows_from_theta(self.theta, ends, ends),
            "win_ratio": (self.win / self.loss).small_sample_row(alpha),
            **risk_rows([self.risk1, self.risk2], alpha),
            "rmst1": self.rmst1.small_sample_row(alpha, "linear"),
            "rmst2": self.rmst2.small_sample_row(alpha, "linear"),
            "rmst_difference": (self.rmst1 - self.rmst2).small_sample_row(alpha, "linear"),
            "hazard_ratio": self.hazard_ratio.small_sample_row(alpha),
        }


def correct_by_model(pairs: Pairs, fit: AalenJohansen, partners: Partners) -> CorrectedEstimates:
    """Correct every measure, at the horizon of θ's fit."""
    horizon = fit.outcomes.horizon
    require_finite_horizon(horizon)
    model, n_terms = members_model(pairs, partners, horizon)
    if _n_units(pairs) < 2:
        raise UncorrectableError(
            "The pairs that have both members all lie in one group, and a standard error needs two."
        )
    arms, (risk1, risk2) = risks_of(own_times_of(pairs, "The correction"), horizon)
    rmst1, rmst2 = arms.restricted_means()

    def inflated(estimate: Estimate) -> Estimate:
        # (n − 1)/(n − r) allows for the r terms that were fitted.
        return estimate.with_variance_times((len(pairs) - 1) / (len(pairs) - n_terms))

    win = inflated(model.win(fit.chance(WIN)))
    loss = inflated(model.loss(fit.chance(LOSS)))
    theta = fit.estimate
    if theta.se > 0:
        # θ = (1 + win − loss)/2
        theta = replace((win - loss).mapped(0.5, 0.5), widening=theta.widening)
    hazard_ratio = inflated(model.hazard_ratio())
    warn_if_win_ratio_unbounded((win / loss).value)
    warn_if_hazard_ratio_unbounded(hazard_ratio.value)
    return CorrectedEstimates(
        theta=theta,
        win=win,
        loss=loss,
        risk1=inflated(risk1),
        risk2=inflated(model.control_risk(risk2)),
        rmst1=inflated(rmst1),
        rmst2=inflated(model.control_mean(rmst2)),
        hazard_ratio=hazard_ratio,
        covariates=list(partners.values),
    )
