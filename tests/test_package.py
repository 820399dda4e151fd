import importlib
import inspect
import pkgutil
import subprocess
import sys

import pytest

import rte_learn

# A name may be added here, but never removed or changed: programs rely on it.
PUBLIC = {
    "rte_learn": "AdjustedTreatmentEffect Analysis BiasCorrectedTest BootstrapTest "
    "CumulativeRisk EffectBeyondMargin EquivalenceTest HazardRatio HeterogeneityTest "
    "HiddenBiasTest MarginalTreatmentEffect ModifierTest PairedTest RTECoxModel RTELinearModel "
    "RTERegressor RandomizationTest RelativeTreatmentEffect RestrictedMeanDifference "
    "TimeRatio WaldTest analyze choose_tau compare_arms compare_tests "
    "competitors datasets exceptions "
    "follow_up matching metrics pairs_from_long plotting prioritize pseudo_values read_pairs "
    "read_table simulation sooner_wins to_competing_risks",
    "rte_learn.competitors": "CombinedLogRankTest MaxComboTest PairedLogRankTest "
    "PairedPrenticeWilcoxonTest "
    "StratifiedLogRankTest",
    "rte_learn.datasets": "load_heart load_leukemia load_rats load_retinopathy load_rotterdam",
    "rte_learn.exceptions": "ConvergenceWarning DataWarning DegenerateEstimateWarning "
    "FewDecidedPairsWarning HorizonWarning MatchedSetsWarning RTEWarning ThinTailWarning "
    "UnresolvedTailWarning",
    "rte_learn.matching": "PairMatcher RiskSetMatcher match_cohort",
    "rte_learn.metrics": "brier_score make_brier_scorer policy_pairs policy_value",
    "rte_learn.plotting": "plot_arms plot_balance plot_calibration plot_cumulative_incidence "
    "plot_effect_curve plot_forest plot_heterogeneity plot_modifiers plot_null_distribution "
    "plot_overlap plot_pairs plot_power plot_progress plot_survival plot_time_ratio",
    "rte_learn.simulation": "ClaytonCopula GaussianCopula GumbelCopula Mixture Scenario "
    "power_scenario required_pairs simulate size_scenario",
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_public_names_each_have_an_example(name):
    module = importlib.import_module(name)
    public = {key: getattr(module, key) for key in dir(module) if not key.startswith("_")}
    assert sorted(public) == sorted(module.__all__) == PUBLIC[name].split()
    assert all(inspect.ismodule(value) or ">>>" in value.__doc__ for value in public.values())


def test_every_other_module_is_private():
    found = [module.name for module in pkgutil.walk_packages(rte_learn.__path__, "rte_learn.")]
    assert {"rte_learn", *(name for name in found if "._" not in name)} == set(PUBLIC)


def test_heavy_libraries_wait_until_they_are_used():
    code = (
        "import sys, rte_learn._cli.main; rte_learn.WaldTest(9).fit([[2, 1, 1, 1], [1, 1, 2, 1]]);"
        "print({'lifelines', 'matplotlib', 'numba', 'openpyxl', 'dask'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
