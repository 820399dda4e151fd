"""A law for paired, censored lifetimes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc, weibull_min

from rte_learn._base.options import check_count, check_number, draw_seed
from rte_learn._base.types import Array, Seed
from rte_learn._core.causes import SIGN, Sample, classify
from rte_learn._data.tables import NAMES
from rte_learn._data.times import Clock
from rte_learn.simulation._copulas import Copula, GaussianCopula, partner
from rte_learn.simulation._margins import check_distribution, describe, quantile
from rte_learn.simulation._trial import TrialCensoring

_EDGE = 2.0**-53
_LOG2_POINTS = 16


def _inside(p: Array) -> Array:
    """Keep probabilities off 0 and 1, where a quantile can be infinite."""
    return np.clip(p, _EDGE, 1 - _EDGE)


@dataclass(frozen=True, kw_only=True, repr=False)
class Scenario:
    """Two lifetimes joined by a copula, with independent censoring and a horizon.

    Parameters
    ----------
    margin1, margin2 : frozen SciPy distribution or Mixture
        The lifetimes in arm 1 and arm 2.
    tau : float
        The horizon for θ. Samples are not cut at it.
    copula : GumbelCopula, ClaytonCopula or GaussianCopula, optional
        Joins the two distribution functions. ``None`` is independence.
    censoring : distribution or pair of distributions, optional
        The law of the censoring time, for both arms or for each. ``None`` is no censoring.
    shared_censoring : bool, default=False
        Whether the two members have one censoring time, as two eyes do.

    See Also
    --------
    Scenario.from_trial : A scenario from a median, a hazard ratio and a trial's timing.
    simulate : Runs tests on its samples.
    required_pairs : The pairs that it needs for a power.

    Examples
    --------
    >>> from scipy.stats import expon, uniform
    >>> from rte_learn.simulation import Scenario
    >>> scenario = Scenario(margin1=expon(scale=2), margin2=expon(), tau=3, censoring=uniform(0, 5))
    >>> round(scenario.true_theta(), 3)
    0.665
    >>> scenario.sample(50, random_state=0).shape
    (50, 4)
    """

    margin1: Any
    margin2: Any
    tau: float
    copula: Copula | None = None
    censoring: Any = None
    shared_censoring: bool = False

    def __post_init__(self) -> None:
        check_distribution("margin1", self.margin1)
        check_distribution("margin2", self.margin2)
        if Clock().horizon(self.tau) is None:
            raise ValueError("tau must be a number above 0: a scenario's theta needs a horizon.")
        if not isinstance(self.copula, Copula | None):
            raise ValueError(
                "copula must be a GumbelCopula, ClaytonCopula or GaussianCopula, or None for "
                f"independence; got {self.copula!r}."
            )
        laws = self._censoring_laws()
        is_by_arm = isinstance(self.censoring, list | tuple)
        if len(laws) != 2 or (is_by_arm and self.shared_censoring):
            raise ValueError(
                "censoring must be one distribution, or two (one for each arm) if "
                "shared_censoring is False."
            )
        for law in laws:
            if law is not None:
                check_distribution("censoring", law)

    def __repr__(self) -> str:
        parts = (f"{field.name}={describe(getattr(self, field.name))}" for field in fields(self))
        return f"Scenario({', '.join(parts)})"

    @classmethod
    def from_trial(
        cls,
        *,
        median: float,
        hazard_ratio: float,
        tau: float,
        kendall: float = 0.0,
        shape: float = 1.0,
        accrual: float = 0.0,
        follow_up: float | None = None,
        dropout: float = 0.0,
    ) -> "Scenario":
        """Describe a trial in a clinician's terms. All times are in one unit.

        The margins are Weibull, joined by a Gaussian copula, and both members of a pair share one
        censoring time.

        Parameters
        ----------
        median : float
            The control arm's median time to the event.
        hazard_ratio : float
            The treated arm's hazard over the control's. Under 1, treatment helps.
        tau : float
            The horizon for θ.
        kendall : float, default=0.0
            Kendall's coefficient between the members' lifetimes.
        shape : float, default=1.0
            The common Weibull shape: 1 is a constant hazard, and more a rising one.
        accrual : float, default=0.0
            The time over which pairs enter evenly.
        follow_up : float, optional
            How long the trial runs after the last pair enters; by default ``tau``.
        dropout : float, default=0.0
            The share of pairs lost in one unit of time.

        Returns
        -------
        Scenario
            The setting.

        Examples
        --------
        >>> trial = Scenario.from_trial(median=24, hazard_ratio=0.7, tau=24, accrual=24)
        >>> round(trial.true_theta(), 2)
        0.56
        """
        median = check_number("median", median, 0, np.inf)
        hazard_ratio = check_number("hazard_ratio", hazard_ratio, 0, np.inf)
        tau = check_number("tau", tau, 0, np.inf)
        shape = check_number("shape", shape, 0, np.inf)
        accrual = check_number("accrual", accrual, 0, np.inf, inclusive=True)
        if follow_up is None:
            follow_up = tau
        follow_up = check_number("follow_up", follow_up, 0, np.inf, inclusive=True)
        if accrual + follow_up == 0:
            raise ValueError("accrual and follow_up are both 0, so no pair is followed. Give one.")
        dropout = check_number("dropout, a share,", dropout, 0, 1, inclusive=True)
        if dropout == 1:
            raise ValueError("dropout is 1, so every pair is lost at once. Give a share under 1.")
        kendall = check_number("kendall", kendall, -1, 1, inclusive=True)

        # Under a Gaussian copula, Kendall's coefficient is (2/π)·arcsin(correlation).
        correlation = np.sin(np.pi / 2 * kendall)
        # S(t) = exp(−(t/scale)^shape) is ½ at the median, and its hazard goes with scale^−shape.
        control_scale = median / np.log(2) ** (1 / shape)
        treated_scale = control_scale / hazard_ratio ** (1 / shape)
        return cls(
            margin1=weibull_min(shape, scale=treated_scale),
            margin2=weibull_min(shape, scale=control_scale),
            tau=tau,
            copula=GaussianCopula(round(float(correlation), 12)),
            censoring=TrialCensoring(accrual, follow_up, float(dropout)),
            shared_censoring=True,
        )

    def _censoring_laws(self) -> list[Any]:
        """Return each arm's law of censoring."""
        if isinstance(self.censoring, list | tuple):
            return list(self.censoring)
        return [self.censoring, self.censoring]

    def sample(self, n_pairs: int, random_state: Seed = None) -> pd.DataFrame:
        """Draw independent pairs.

        Parameters
        ----------
        n_pairs : int
            How many.
        random_state : int, Generator or RandomState, optional
            Fixes the sample.

        Returns
        -------
        DataFrame
            A pair table.
        """
        rng = np.random.default_rng(draw_seed(random_state))
        uniforms = rng.random((4, check_count("n_pairs", n_pairs)))
        lifetimes = _lifetimes(self, uniforms[0], uniforms[1])
        for_censoring = uniforms[[2, 2]] if self.shared_censoring else uniforms[[2, 3]]

        columns = []
        for lifetime, law, p in zip(lifetimes, self._censoring_laws(), for_censoring, strict=True):
            # X = min(T, C), and d = 1 if T ≤ C.
            censoring = np.inf if law is None else quantile(law, _inside(p))
            columns.append(np.minimum(lifetime, censoring))
            columns.append((lifetime <= censoring).astype(np.int64))
        return pd.DataFrame(dict(zip(NAMES, columns, strict=True)))

    def true_theta(self) -> float:
        """Return θ at the scenario's τ, to 0.001.

        Returns
        -------
        float
            The mean outcome over a fixed quasi-random grid of uncensored pairs.
        """
        return float(true_thetas(self, [self.tau])[0])


def _lifetimes(scenario: Scenario, u: Array, p: Array) -> tuple[Array, Array]:
    """Turn independent uniforms u and p into T1 = F1⁻¹(u) and T2 = F2⁻¹(v)."""
    u = _inside(u)
    v = _inside(partner(scenario.copula, u, _inside(p)))
    return quantile(scenario.margin1, u), quantile(scenario.margin2, v)


def true_thetas(scenario: Scenario, horizons: Sequence[float] | Array) -> Array:
    """Return θ at each horizon."""
    u, p = qmc.Sobol(2, seed=0).random_base2(_LOG2_POINTS).T
    time1, time2 = _lifetimes(scenario, u, p)
    seen = np.ones(len(time1), dtype=bool)
    pairs = Sample(time1, seen, time2, seen, Clock().tolerance)

    distinct, place = np.unique(np.array(horizons, float), return_inverse=True)
    thetas = np.empty(len(distinct))
    for i, tau in enumerate(distinct):
        # θ = (1 + P(win) − P(loss))/2
        _, cause = classify(pairs, tau)
        thetas[i] = (1 + SIGN[cause].mean()) / 2
    return thetas[place]
