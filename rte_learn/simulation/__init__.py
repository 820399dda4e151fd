"""Simulate paired survival data, compare tests on it, and plan a study."""

from rte_learn.simulation._copulas import ClaytonCopula, GaussianCopula, GumbelCopula
from rte_learn.simulation._margins import Mixture
from rte_learn.simulation._paper import power_scenario, size_scenario
from rte_learn.simulation._planning import required_pairs
from rte_learn.simulation._run import simulate
from rte_learn.simulation._scenario import Scenario

__all__ = [
    "ClaytonCopula",
    "GaussianCopula",
    "GumbelCopula",
    "Mixture",
    "Scenario",
    "power_scenario",
    "required_pairs",
    "simulate",
    "size_scenario",
]
