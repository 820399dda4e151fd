"""Compare two treatments on paired, right-censored survival data."""

from typing import TYPE_CHECKING

__version__ = "0.4.0"

__all__ = [
    "AdjustedTreatmentEffect",
    "Analysis",
    "BiasCorrectedTest",
    "BootstrapTest",
    "CumulativeRisk",
    "EffectBeyondMargin",
    "EquivalenceTest",
    "HazardRatio",
    "HeterogeneityTest",
    "HiddenBiasTest",
    "MarginalTreatmentEffect",
    "ModifierTest",
    "PairedTest",
    "RTECoxModel",
    "RTELinearModel",
    "RTERegressor",
    "RandomizationTest",
    "RelativeTreatmentEffect",
    "RestrictedMeanDifference",
    "TimeRatio",
    "WaldTest",
    "analyze",
    "choose_tau",
    "compare_arms",
    "compare_tests",
    "competitors",
    "datasets",
    "exceptions",
    "follow_up",
    "matching",
    "metrics",
    "pairs_from_long",
    "plotting",
    "prioritize",
    "pseudo_values",
    "read_pairs",
    "read_table",
    "simulation",
    "sooner_wins",
    "to_competing_risks",
]

# Names load on first use, so that the command can show its help without NumPy.
if TYPE_CHECKING:
    from rte_learn import competitors, datasets, exceptions, matching, metrics, plotting, simulation
    from rte_learn._analysis.analysis import Analysis
    from rte_learn._analysis.arms import compare_arms
    from rte_learn._analysis.compute import analyze
    from rte_learn._effects.adjusted import AdjustedTreatmentEffect
    from rte_learn._effects.between_arms import MarginalTreatmentEffect, RestrictedMeanDifference
    from rte_learn._effects.horizon import choose_tau, follow_up
    from rte_learn._effects.margin import EffectBeyondMargin
    from rte_learn._effects.per_pair import pseudo_values, to_competing_risks
    from rte_learn._effects.priorities import prioritize
    from rte_learn._effects.relative import RelativeTreatmentEffect
    from rte_learn._effects.risks import CumulativeRisk, HazardRatio
    from rte_learn._effects.sooner import sooner_wins
    from rte_learn._effects.time_ratio import TimeRatio
    from rte_learn._inference.base import PairedTest
    from rte_learn._inference.compare import compare_tests
    from rte_learn._inference.corrected import BiasCorrectedTest
    from rte_learn._inference.equivalence import EquivalenceTest
    from rte_learn._inference.hidden_bias import HiddenBiasTest
    from rte_learn._inference.theta import BootstrapTest, RandomizationTest, WaldTest
    from rte_learn._regression.cox import RTECoxModel
    from rte_learn._regression.heterogeneity import HeterogeneityTest
    from rte_learn._regression.linear import RTELinearModel
    from rte_learn._regression.modifiers import ModifierTest
    from rte_learn._regression.regressor import RTERegressor
    from rte_learn._study.read import pairs_from_long, read_pairs
    from rte_learn._study.whole import read_table
else:
    _HOMES = {
        "AdjustedTreatmentEffect": "_effects.adjusted",
        "Analysis": "_analysis.analysis",
        "BiasCorrectedTest": "_inference.corrected",
        "BootstrapTest": "_inference.theta",
        "CumulativeRisk": "_effects.risks",
        "EffectBeyondMargin": "_effects.margin",
        "EquivalenceTest": "_inference.equivalence",
        "HazardRatio": "_effects.risks",
        "HeterogeneityTest": "_regression.heterogeneity",
        "HiddenBiasTest": "_inference.hidden_bias",
        "MarginalTreatmentEffect": "_effects.between_arms",
        "ModifierTest": "_regression.modifiers",
        "PairedTest": "_inference.base",
        "RTECoxModel": "_regression.cox",
        "RTELinearModel": "_regression.linear",
        "RTERegressor": "_regression.regressor",
        "RandomizationTest": "_inference.theta",
        "RelativeTreatmentEffect": "_effects.relative",
        "RestrictedMeanDifference": "_effects.between_arms",
        "TimeRatio": "_effects.time_ratio",
        "WaldTest": "_inference.theta",
        "analyze": "_analysis.compute",
        "choose_tau": "_effects.horizon",
        "compare_arms": "_analysis.arms",
        "compare_tests": "_inference.compare",
        "follow_up": "_effects.horizon",
        "pairs_from_long": "_study.read",
        "prioritize": "_effects.priorities",
        "pseudo_values": "_effects.per_pair",
        "read_pairs": "_study.read",
        "read_table": "_study.whole",
        "sooner_wins": "_effects.sooner",
        "to_competing_risks": "_effects.per_pair",
    }

    def __getattr__(name: str) -> object:
        from importlib import import_module

        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = import_module(f"{__name__}.{_HOMES.get(name, name)}")
        globals()[name] = found = getattr(module, name) if name in _HOMES else module
        return found

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

    del TYPE_CHECKING
