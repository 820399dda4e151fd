"""Law 2: each number in a report is a public class's, at the horizon that the report states."""

import numpy as np
import pandas as pd
import pytest

import rte_learn as rte
from rte_learn import competitors
from rte_learn.metrics import policy_value
from tests.laws.answers import answer_of, close
from tests.laws.routes import drawn
from tests.laws.seeds import SEEDS
from tests.laws.study import DAY
from tests.laws.tables import numbers_in, table_with
from tests.laws.weights import fitted
from tests.support import quiet

pytestmark = [quiet, pytest.mark.parametrize("seed", SEEDS)]


class ByClasses:
    """The options of a report, as the public classes take them."""

    def __init__(self, study, data, pairs):
        self.study = study
        self.data = data
        self.observed = pairs
        self.level = study.analysis.get("confidence_level", 0.95)
        self.cluster = study.analysis.get("cluster")
        self.day = DAY if "durations" in study.features else 1
        self.tau = None if study.tau is None else data["tau"] * self.day
        self.pairs = pairs  # in which a win is what the treated member would want
        if study.analysis.get("better") == "shorter":
            self.pairs = pairs.rename(columns=_SWAPPED)

    def on_theta(self, kind, pairs=None, **options):
        known = {
            "tau": self.tau,
            "confidence_level": self.level,
            "scale": self.study.analysis.get("scale", "linear"),
            "n_resamples": self.study.analysis["n_resamples"],
            "random_state": self.study.seed,
        }
        estimator = kind(**options)
        taken = {name: known[name] for name in known.keys() & estimator.get_params()}
        estimator.set_params(**taken | options)
        return fitted(estimator, self.pairs if pairs is None else pairs, self.cluster)

    def on_own_times(self, kind, **options):
        return fitted(kind(self.tau, **options), self.observed, self.cluster)

    @property
    def has_groups(self):
        return self.cluster is not None or "matched_set" in self.pairs


_SWAPPED = {
    f"{prefix}{name}{arm}": f"{prefix}{name}{3 - arm}"
    for prefix in ("", "own_")
    for name in ("time", "event")
    for arm in (1, 2)
}


def assert_row(row, expected, may_be_wider=False):
    """Compare numbers by name. JSON has null for what is not finite."""
    for name, value in dict(expected).items():
        value = value / DAY if isinstance(value, pd.Timedelta) else value
        if may_be_wider and name == "ci_low":
            assert row[name] <= value + 1e-9
        elif may_be_wider and name == "ci_high":
            assert row[name] >= value - 1e-9
        else:
            assert row[name] == (close(value) if np.isfinite(value) else None), name


def row_of(test):
    low, high = test.confidence_interval_
    estimate = {"theta": test.theta_, "se": test.se_}
    return estimate | {"ci_low": low, "ci_high": high, "pvalue": test.pvalue_}


def with_ends(result):
    low, high = result["confidence_interval"]
    return result | {"ci_low": low, "ci_high": high}


def test_each_number_is_a_public_class_s(seed):
    study, answer = drawn(seed)
    if answer.refusal:
        return
    if study.design == "arms":
        check_comparisons(study, answer.data)
        return
    classes = ByClasses(study, answer.data, answer.pairs)
    check_theta(classes, answer.data)
    check_tests(classes, answer.data)
    check_own_times(classes, answer.data, answer.report)
    check_subgroups(classes, answer.data)
    check_corrections(classes, answer.data)


def check_theta(classes, data):
    effect = classes.on_theta(rte.RelativeTreatmentEffect)
    assert_row(data, {"tau": effect.tau_, "unresolved": effect.unresolved_})
    if classes.study.tau == "auto" and not classes.study.later:
        assert_row(data, {"tau": rte.choose_tau(classes.pairs)})
    for name, row in effect.summary(classes.level).iterrows():
        assert_row(data["estimates"][name], row)
        assert_row(data["measures"][name], row[["estimate", "se"]])

    test = classes.on_theta(rte.RandomizationTest)
    assert_row(with_ends(data), row_of(test))
    ends = {name: row_of(test)[name] for name in ("ci_low", "ci_high")}
    assert_row(data["measures"]["theta"], ends, may_be_wider=classes.has_groups)
    logit = classes.on_theta(rte.RandomizationTest, scale="logit")
    assert data["logit_interval"] == close(list(logit.confidence_interval_))

    if "margin" in classes.study.analysis and "theta_beyond_margin" in data["measures"]:
        beyond = classes.on_theta(rte.EffectBeyondMargin, margin=classes.study.analysis["margin"])
        assert_row(data["measures"]["theta_beyond_margin"], beyond.summary(classes.level).iloc[0])


def check_tests(classes, data):
    for row in data["tests"]:
        if hasattr(competitors, row["test"]):
            tau = row["tau"] and row["tau"] * classes.day
            test = classes.on_theta(getattr(competitors, row["test"]), tau=tau)
        else:
            test = classes.on_theta(getattr(rte, row["test"]))
            assert_row(row, row_of(test))
        assert_row(row, {"statistic": test.statistic_, "pvalue": test.pvalue_})


def check_own_times(classes, data, report):
    measures = data["measures"]
    if "risk1" in measures:
        risks = classes.on_own_times(rte.CumulativeRisk)
        for name, row in risks.summary(classes.level).iterrows():
            if name == "risk_difference":
                assert_row(measures[name], row, may_be_wider=classes.has_groups)
            elif name != "number_needed_to_treat" or not classes.has_groups:
                assert_row(measures[name], row)
        for row in ("Risk difference", "(Risk|Chance) by"):
            stated = numbers_in(table_with(report, row))
            assert close(risks.tau_ / classes.day) in stated, f"The horizon of {row} is not stated."

    for name, within_pairs in ("hazard_ratio", False), ("hazard_ratio_within_pairs", True):
        if name in measures:
            ratio = classes.on_own_times(rte.HazardRatio, within_pairs=within_pairs)
            assert_row(measures[name], ratio.summary(classes.level).iloc[0])

    if "rmst_difference" in data["estimates"]:
        difference = classes.on_own_times(rte.RestrictedMeanDifference).summary(classes.level)
        assert_row(data["estimates"]["rmst_difference"], difference.iloc[0])
        assert_row(measures["rmst_difference"], difference.iloc[0][["estimate", "se"]])
    if "marginal_theta" in measures:
        marginal = classes.on_theta(rte.MarginalTreatmentEffect).summary(classes.level)
        assert_row(data["estimates"]["marginal_theta"], marginal.iloc[0])
        assert_row(measures["marginal_theta"], marginal.iloc[0][["estimate", "se"]])
    if "time_ratio" in measures:
        assert_row(measures["time_ratio"], {"estimate": classes.on_own_times(rte.TimeRatio).ratio_})


def check_subgroups(classes, data):
    for row in data["subgroups"]["groups"] if data["subgroups"] else []:
        part = classes.pairs[classes.pairs[data["subgroups"]["by"]] == row["subgroup"]]
        assert row["n_pairs"] == len(part)
        expected = row_of(classes.on_theta(rte.RandomizationTest, part))
        if classes.tau is None:  # a subgroup whose follow-up ends sooner has an unresolved tail
            del expected["pvalue"]
        assert_row(row, expected, may_be_wider=classes.tau is None)


def check_corrections(classes, data):
    if data["corrected"]:
        test = classes.on_theta(rte.BiasCorrectedTest, covariates=data["corrected"]["covariates"])
        assert_row(with_ends(data["corrected"]), row_of(test))
    if data["matching"] and data["matching"]["critical_gamma"]:
        bound = classes.on_theta(rte.HiddenBiasTest)
        assert_row(data["matching"], {"critical_gamma": bound.critical_gamma_})


def check_comparisons(study, data):
    horizons = []
    against = {arm: [] for arm in data["ranking"]}
    for row in data["comparisons"]:
        arms = {"treated": row["arm1"], "control": row["arm2"], "incomplete": "drop"}
        pairs = rte.read_pairs(study.table, **study.reading | arms)
        classes = ByClasses(study, data, pairs)
        assert_row(row, row_of(classes.on_theta(rte.RandomizationTest)) | {"n_pairs": len(pairs)})
        horizons.append(rte.choose_tau(classes.pairs))
        against[row["arm1"]].append(row["theta"])
        against[row["arm2"]].append(0.5 if data["control"] else 1 - row["theta"])
    if study.tau == "auto":
        assert_row(data, {"tau": min(horizons)})
    assert_row(data["ranking"], {arm: np.mean(thetas) for arm, thetas in against.items()})

    # Holm: the k-th smallest of m p-values times m − k + 1, and never under the one before.
    rows = sorted(data["comparisons"], key=lambda row: row["pvalue"])
    scaled = [min(1, (len(rows) - k) * row["pvalue"]) for k, row in enumerate(rows)]
    assert [row["pvalue_holm"] for row in rows] == close(np.maximum.accumulate(scaled).tolist())


def test_weights_that_are_not_passed_on_are_missed_aloud(seed):
    study, answer = drawn(seed)
    if answer.refusal or answer.pairs is None or "pair_weight" not in answer.pairs:
        return
    pairs = answer.pairs
    tau = ByClasses(study, answer.data, pairs).tau
    routes = {
        "the estimator": lambda **given: (
            rte.RelativeTreatmentEffect(tau).fit(pairs, **given).theta_
        ),
        "policy_value": lambda **given: policy_value(pairs, True, tau, **given),
        "pseudo_values": lambda **given: rte.pseudo_values(pairs, tau, **given).tolist(),
    }
    for name, route in routes.items():
        if route() != close(route(sample_weight=pairs["pair_weight"])):
            warned = answer_of(lambda _, route=route: route()).messages
            assert any("sample_weight" in message for message in warned), name
