"""The interface that every test shares."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from rte_learn._base.options import check_resamples, draw_seed
from rte_learn._base.types import Tau
from rte_learn._core.resampling.draws import Plan
from rte_learn._data.pairs import Pairs
from rte_learn._effects.base import PairedEstimator, fit_to_pairs, forget_fit


class PairedTest(PairedEstimator):
    """Base class of all tests on paired data, yours included.

    Define ``fit(X1, d1=None, X2=None, d2=None)`` to set ``statistic_`` and ``pvalue_`` and
    return ``self``. It may also set ``theta_``, ``se_`` and ``confidence_interval_``.
    `compare_tests` and `simulate` call it with four checked arrays, and `simulate` seeds a
    ``random_state`` parameter if there is one.

    Attributes
    ----------
    statistic_ : float
        Positive when arm 1 lasts longer.
    pvalue_ : float
        The p-value.

    See Also
    --------
    compare_tests : Runs several tests on the same pairs.
    simulate : Estimates a test's size and power.

    Examples
    --------
    >>> from scipy.stats import binomtest
    >>> from rte_learn import PairedTest, compare_tests, to_competing_risks
    >>> from rte_learn.datasets import load_leukemia
    >>> class SignTest(PairedTest):
    ...     def fit(self, X1, d1=None, X2=None, d2=None):
    ...         cause = to_competing_risks(X1, d1, X2, d2)["cause"]
    ...         wins, losses = (cause == 2).sum(), (cause == 1).sum()
    ...         self.statistic_ = wins - losses
    ...         self.pvalue_ = binomtest(wins, wins + losses).pvalue
    ...         return self
    >>> compare_tests([SignTest()], load_leukemia())[["statistic", "pvalue"]].round(4)
              statistic  pvalue
    test
    SignTest       15.0  0.0015
    """

    statistic_: float
    pvalue_: float
    _is_on_theta = False
    _needs_covariates = False  # it has a fit(X, y) of its own, and a _fit that reads that X

    def summary(self) -> pd.DataFrame:
        """Return the result as one row of `compare_tests`.

        Returns
        -------
        DataFrame
            ``statistic``, ``pvalue``, ``theta``, ``se``, ``ci_low``, ``ci_high`` and ``tau``,
            with NaN for what the test does not give.
        """
        check_is_fitted(self)
        return result_table({type(self).__name__: self})

    def _hypothesis(self) -> "Hypothesis":
        alternative = getattr(self, "alternative", "two-sided")
        null_value = getattr(self, "null_value", 0.5)

        def distance(theta: float) -> float:
            if alternative == "greater":
                return theta - null_value
            if alternative == "less":
                return null_value - theta
            return abs(theta - null_value)

        sides = 2 if alternative == "two-sided" else 1
        return Hypothesis(self if self._is_on_theta else None, sides, distance)


class Hypothesis(NamedTuple):
    """What simulation and planning need to know of a test before it is fitted."""

    on_theta: PairedTest | None  # the part whose ``tau`` is the horizon of θ, if it is on θ
    sides: int  # the factor by which a one-sided p-value is multiplied
    distance: Callable[[float], float]  # how far a θ lies inside the alternative


def hypothesis_of(test: PairedTest) -> Hypothesis:
    """Describe any test. The defaults serve a user's own."""
    return test._hypothesis()  # noqa: SLF001


def seeded_copies(test: PairedTest) -> Callable[[int], PairedTest]:
    """Return a function that gives an unfitted copy with a seed."""
    parameters = test.get_params()
    seeds = [name for name in parameters if name.rpartition("__")[2] == "random_state"]
    has_nested_estimator = any("__" in name for name in parameters)
    if not shares_work(test) or has_nested_estimator:
        return lambda seed: clone(test).set_params(**dict.fromkeys(seeds, seed))
    # Cloning costs as much as a fit, and the shared `fit` keeps nothing from the one before.
    reused: PairedTest = clone(test)

    def reseed(seed: int) -> PairedTest:
        for name in seeds:
            setattr(reused, name, seed)
        return reused

    return reseed


def shares_work(test: PairedTest) -> bool:
    """Tell whether a test can be fitted to checked pairs, since it has no ``fit`` of its own."""
    return type(test).fit is PairedEstimator.fit


def require_horizon(test: Any, tau: Tau) -> None:
    """Give a test the caller's ``tau``, unless it already has a different one."""
    if test.tau is None:
        test.tau = tau
    elif tau is not None and tau != test.tau:
        raise ValueError(f"tau is {tau}, but the test's tau is {test.tau}. Give just one.")


def result_row(test: PairedTest) -> dict[str, Any]:
    """Return a fitted test's results, after checking that it set them."""
    name = type(test).__name__
    if not (hasattr(test, "statistic_") and hasattr(test, "pvalue_")):
        raise ValueError(f"{name}.fit must set statistic_ and pvalue_.")
    if not 0 <= test.pvalue_ <= 1:
        raise ValueError(f"{name}.fit set pvalue_ to {test.pvalue_}; it must be from 0 to 1.")

    def optional(attribute: str, default: Any = np.nan) -> Any:
        value = getattr(test, attribute, None)
        return default if value is None else value

    low, high = optional("confidence_interval_", (np.nan, np.nan))
    return {
        "statistic": float(test.statistic_),
        "pvalue": float(test.pvalue_),
        "theta": optional("theta_"),
        "se": optional("se_"),
        "ci_low": low,
        "ci_high": high,
        "tau": optional("tau_"),
    }


def result_table(tests: Mapping[Any, PairedTest]) -> pd.DataFrame:
    """Return a row for each fitted test."""
    index = pd.Index(list(tests), name="test", tupleize_cols=False)
    return pd.DataFrame([result_row(test) for test in tests.values()], index=index)


def fit_test(test: PairedTest, pairs: Pairs) -> PairedTest:
    """Fit any test to checked pairs. Those of this package share their work through them."""
    forget_fit(test)
    if shares_work(test) or test._needs_covariates:  # noqa: SLF001
        fit_to_pairs(test, pairs)
        return test
    given = {"sample_weight": pairs.weight, "groups": pairs.group}
    extras = {name: values.copy() for name, values in given.items() if values is not None}
    for name in extras:
        if not has_fit_parameter(test, name):
            raise refusal(test, name)
    pairs.require_own_times(f"{type(test).__name__}, which gets four bare arrays,")
    pairs.warn_if_unused()
    test.fit(*pairs.columns(), **extras)
    return test


def refusal(test: PairedTest, argument: str) -> ValueError:
    """Return the error for weights or groups that a test cannot honour."""
    return ValueError(
        f"{type(test).__name__} cannot honour {argument}. Use RandomizationTest, BootstrapTest "
        "or WaldTest."
    )


def require_plain_pairs(test: PairedTest, pairs: Pairs) -> None:
    """Refuse weights and groups, and warn about sets that were not passed as groups."""
    for argument, values in (("sample_weight", pairs.weight), ("groups", pairs.group)):
        if values is not None:
            raise refusal(test, argument)
    pairs.warn_if_unused()


def resampling_plan(test: Any) -> Plan:
    """Check a test's resampling arguments and draw its seed."""
    n_jobs = test.n_jobs
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, a number of threads or -1 for all; got {n_jobs!r}.")
    return Plan(check_resamples(test.n_resamples), draw_seed(test.random_state), test.n_jobs)
