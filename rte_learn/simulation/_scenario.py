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
        if isinstance(self.censoring, list | tuple) and (
            len(self.censoring) != 2 or self.shared_censoring
        ):
            raise ValueError(
                "censoring must be one distribution, or two (one for each arm) if "
                "shared_censoring is False."
            )
        for law in self._censoring_laws():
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
        median, hazard_ratio, tau, shape = (
            check_number(name, value, 0, np.inf)
            for name, value in (
                ("median", median),
                ("hazard_ratio", hazard_ratio),
                ("tau", tau),
                ("shape", shape),
            )
        )
        accrual = check_number("accrual", accrual, 0, np.inf, inclusive=True)
        after = check_number(
            "follow_up", tau if follow_up is None else follow_up, 0, np.inf, inclusive=True
        )
        if accrual + after == 0:
            raise ValueError("accrual and follow_up are both 0, so no pair is followed. Give one.")
        if check_number("dropout, a share,", dropout, 0, 1, inclusive=True) == 1:
            raise ValueError("dropout is 1, so every pair is lost at once. Give a share under 1.")
        correlation = np.sin(np.pi / 2 * check_number("kendall", kendall, -1, 1, inclusive=True))
        scale = median / np.log(2) ** (1 / shape)
        return cls(
            margin1=weibull_min(shape, scale=scale / hazard_ratio ** (1 / shape)),
            margin2=weibull_min(shape, scale=scale),
            tau=tau,
            copula=GaussianCopula(round(float(correlation), 12)),
            censoring=TrialCensoring(accrual, after, float(dropout)),
            shared_censoring=True,
        )

    def _censoring_laws(self) -> list[Any]:
        both = isinstance(self.censoring, list | tuple)
        return list(self.censoring) if both else [self.censoring] * 2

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
        u, p, cut1, cut2 = rng.random((4, check_count("n_pairs", n_pairs)))
        cuts = cut1, cut1 if self.shared_censoring else cut2
        columns = []
        for life, law, cut in zip(
            _lifetimes(self, u, p), self._censoring_laws(), cuts, strict=True
        ):
            end = np.inf if law is None else quantile(law, _inside(cut))
            columns += [np.minimum(life, end), (life <= end).astype(np.int64)]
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
    u, p = _inside(u), _inside(p)
    v = _inside(partner(scenario.copula, u, p))
    return quantile(scenario.margin1, u), quantile(scenario.margin2, v)


def true_thetas(scenario: Scenario, horizons: Sequence[float] | Array) -> Array:
    """Return θ at each horizon."""
    distinct, place = np.unique(np.array(horizons, float), return_inverse=True)
    time1, time2 = _lifetimes(scenario, *qmc.Sobol(2, seed=0).random_base2(_LOG2_POINTS).T)
    seen = np.ones(len(time1), dtype=bool)
    pairs = Sample(time1, seen, time2, seen, Clock().tolerance)
    return np.array([(1 + SIGN[classify(pairs, tau)[1]].mean()) / 2 for tau in distinct])[place]
