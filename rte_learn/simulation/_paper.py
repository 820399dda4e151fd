"""The scenarios of Dobler and Möllenhoff (2024)."""

from typing import Any

from scipy import stats

from rte_learn._base.options import check_count, check_number
from rte_learn._base.vocabulary import check_choice
from rte_learn.simulation._copulas import ClaytonCopula, GumbelCopula
from rte_learn.simulation._margins import Mixture
from rte_learn.simulation._scenario import Scenario

_COPULAS = {"gumbel": GumbelCopula(5), "clayton": ClaytonCopula(-0.6)}
_CENSORING_END = {
    "exp_mixture": {"light": 2.7, "medium": 1.6, "strong": 1.1},
    "gompertz_exp": {"light": 1.75, "medium": 1.0, "strong": 0.7},
}
# These make θ = ½. The paper leaves them out; they are the values in its authors' code.
_MIXTURE_RATE = {"gumbel": 1.3255, "clayton": 1.298}
_GOMPERTZ_RATE = {"gumbel": 3.02949, "clayton": 3.1625}


def _exponential(rate: float) -> Any:
    return stats.expon(scale=1 / rate)


def _gompertz(shape: float, rate: float) -> Any:
    return stats.gompertz(shape, scale=1 / rate)


def _scenario(copula: str, margin1: Any, margin2: Any, tau: float, censored_by: float) -> Scenario:
    censoring = stats.uniform(0, censored_by)
    return Scenario(
        margin1=margin1, margin2=margin2, tau=tau, copula=_COPULAS[copula], censoring=censoring
    )


def size_scenario(copula: str, marginals: str, censoring: str) -> Scenario:
    """Return one of the paper's settings in which θ = ½ but the arms are not exchangeable.

    Parameters
    ----------
    copula : {"gumbel", "clayton"}
        Gumbel–Hougaard with parameter 5, or Clayton with −0.6.
    marginals : {"exp_mixture", "gompertz_exp"}
        Exp(2) against a mixture of two exponentials, with τ = 1; or Gompertz against Exp(3),
        with τ = 0.6.
    censoring : {"light", "medium", "strong"}
        Each member has its own uniform censoring time.

    Returns
    -------
    Scenario
        The setting.

    See Also
    --------
    power_scenario : The paper's alternatives.
    simulate : Estimates a test's size in a scenario.

    References
    ----------
    Dobler D, Möllenhoff K (2024). A nonparametric relative treatment effect for direct comparisons
    of censored paired survival outcomes. Statistics in Medicine. arXiv:2210.05647.

    Examples
    --------
    >>> from rte_learn.simulation import size_scenario
    >>> round(size_scenario("gumbel", "gompertz_exp", "strong").true_theta(), 2)
    0.5
    """
    check_choice("copula", copula, _COPULAS)
    check_choice("marginals", marginals, _CENSORING_END)
    check_choice("censoring", censoring, _CENSORING_END[marginals])
    end = _CENSORING_END[marginals][censoring]
    if marginals == "exp_mixture":
        mixture = Mixture([_exponential(3), _exponential(_MIXTURE_RATE[copula])])
        return _scenario(copula, _exponential(2), mixture, tau=1.0, censored_by=end)
    gompertz = _gompertz(0.6, _GOMPERTZ_RATE[copula])
    return _scenario(copula, gompertz, _exponential(3), tau=0.6, censored_by=end)


def power_scenario(number: int, copula: str, effect: float) -> Scenario:
    """Return one of the paper's alternatives. Arm 2 is always Exp(2).

    Parameters
    ----------
    number : {1, 2, 3}
        Arm 1 mixes Exp(2) with U(0, 2) (1; τ = 1.9) or with Gompertz(0.1, 2) (2; τ = 1.8), or
        is Exp(2/k) (3; τ = 1.3).
    copula : {"gumbel", "clayton"}
        Gumbel–Hougaard with parameter 5, or Clayton with −0.6.
    effect : float
        The weight of the second component, from 0 to 1; or in scenario 3, k, from 1 to 2.

    Returns
    -------
    Scenario
        The setting.

    See Also
    --------
    size_scenario : The paper's settings with no effect.
    simulate : Estimates a test's power in a scenario.

    References
    ----------
    Dobler D, Möllenhoff K (2024). A nonparametric relative treatment effect for direct comparisons
    of censored paired survival outcomes. Statistics in Medicine. arXiv:2210.05647.

    Examples
    --------
    >>> from rte_learn.simulation import power_scenario
    >>> power_scenario(3, "clayton", 2).true_theta() > 0.6
    True
    """
    check_choice("copula", copula, _COPULAS)
    check_count("number", number, 3)
    control = _exponential(2)
    if number == 3:
        k = check_number("effect", effect, 1, 2, inclusive=True)
        return _scenario(copula, _exponential(2 / k), control, tau=1.3, censored_by=2.0)

    weight = check_number("effect", effect, 0, 1, inclusive=True)
    if number == 1:
        other = stats.uniform(0, 2)
        tau = 1.9
    else:
        other = _gompertz(0.1, 2)
        tau = 1.8
    treated = Mixture([control, other], [1 - weight, weight])
    return _scenario(copula, treated, control, tau=tau, censored_by=2.5)
