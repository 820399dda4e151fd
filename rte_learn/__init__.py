"""Compare two treatments on paired, right-censored survival data."""

from rte_learn import competitors, datasets, exceptions, metrics, plotting, simulation
from rte_learn._data.files.table import read_table
from rte_learn._data.reshape import pairs_from_long
from rte_learn._effects.between_arms import MarginalTreatmentEffect, RestrictedMeanDifference
from rte_learn._effects.per_pair import pseudo_values, to_competing_risks
from rte_learn._effects.relative import RelativeTreatmentEffect
from rte_learn._inference.base import PairedTest
from rte_learn._inference.compare import compare_tests
from rte_learn._inference.equivalence import EquivalenceTest
from rte_learn._inference.theta import BootstrapTest, RandomizationTest, WaldTest
from rte_learn._regression.cox import RTECoxModel
from rte_learn._regression.linear import RTELinearModel
from rte_learn._regression.regressor import RTERegressor

__version__ = "0.1.0"

__all__ = [
    "BootstrapTest",
    "EquivalenceTest",
    "MarginalTreatmentEffect",
    "PairedTest",
    "RTECoxModel",
    "RTELinearModel",
    "RTERegressor",
    "RandomizationTest",
    "RelativeTreatmentEffect",
    "RestrictedMeanDifference",
    "WaldTest",
    "compare_tests",
    "competitors",
    "datasets",
    "exceptions",
    "metrics",
    "pairs_from_long",
    "plotting",
    "pseudo_values",
    "read_table",
    "simulation",
    "to_competing_risks",
]
