"""Law 2: each number in a report is a public class's, at the horizon that the report states."""

import numpy as np
import pandas as pd
import pytest

import rte_learn as rte
from rte_learn import competitors
from rte_learn.metrics import policy_value
from tests.laws.answers import answer_of, close
from tests.laws.classes import ByClasses, assert_row, row_of, with_ends
from tests.laws.routes import drawn
from tests.laws.seeds import SEEDS
from tests.laws.tables import numbers_in, tables_with
from tests.laws.weights import weights_and_groups
from tests.support import quiet

pytestmark = [quiet, pytest.mark.parametrize("seed", SEEDS)]


def test_each_number_is_a_public_class_s(seed):
    study, answer = drawn(seed)
    if answer.refusal or study.design == "arms":
        return
    classes = ByClasses(study, answer.data, answer.pairs)
    check_theta(classes, answer.data)
    check_tests(classes, answer.data)
    check_own_times(classes, answer.data, answer.report)
    check_subgroups(classes, answer.data)
    check_modifiers(classes, answer.data)
    check_corrections(classes, answer.data)
    check_model(classes, answer.data, answer.report)
    check_headline(classes, answer.data, answer.report)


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
        assert_row(data, {"tau_of_arms": risks.tau_})
        points = int(abs(100 * risks.difference_) + 0.05)
        for row in (rf"Risk difference.*[ -]{points}\.", r"(Risk|Chance)[^:]*\(%\)"):
            stated = numbers_in(tables_with(report, row)[-1])  # the corrected rows come first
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


def check_modifiers(classes, data):
    found = data["modifiers"]
    if found is None:
        return
    # The correction is by a model of the event itself, so a good event is turned round after it.
    is_turned = classes.pairs is not classes.observed and "decided_by" not in classes.observed
    pairs = classes.observed if is_turned else classes.pairs
    names = classes.study.analysis["modifiers"]
    X = pd.DataFrame({name: pairs.get(name, pairs.get(f"{name}1")) for name in names})
    test = classes.estimator(rte.ModifierTest, adjust=found["adjusted_for"])
    test.fit(X, pairs, **weights_and_groups(pairs))
    assert_row(found, {"statistic": test.statistic_, "pvalue": test.pvalue_})
    for row in found["covariates"]:
        assert_row(row, test.modifiers_.loc[row["covariate"], ["statistic", "pvalue"]])
    for row, (_, own) in zip(found["subgroups"], test.subgroups_.iterrows(), strict=True):
        theta = 1 - own["theta"] if is_turned else own["theta"]
        assert_row(row, {"n_pairs": own["n_pairs"], "theta": theta, "se": own["se"]})


def check_corrections(classes, data):
    if data["corrected"]:
        test = classes.on_theta(rte.BiasCorrectedTest, covariates=data["corrected"]["covariates"])
        assert_row(with_ends(data["corrected"]), row_of(test))
    if data["critical_gamma"]:
        bound = classes.on_theta(rte.HiddenBiasTest)
        assert_row(data, {"critical_gamma": bound.critical_gamma_})


# The model is of the event itself. For a good event, a report turns these rows round.
_TURNED = {
    "theta": lambda theta: 1 - theta,
    "net_benefit": np.negative,
    "win_odds": np.reciprocal,
    "win_ratio": np.reciprocal,
}


def check_model(classes, data, report):
    adjusted = data["adjusted"]
    assert (adjusted is None) == (report.adjusted is None)
    if adjusted is None:
        return
    options = {"method": "model", "covariates": adjusted["covariates"]}
    test = classes.on_theta(rte.BiasCorrectedTest, classes.observed, **options)
    assert list(adjusted["measures"]) == list(test.measures_.index)
    for name, row in test.measures_.iterrows():
        if classes.study.analysis.get("better") == "shorter" and name in _TURNED:
            with np.errstate(divide="ignore"):
                estimate, high, low = _TURNED[name](row[["estimate", "ci_low", "ci_high"]])
            row = {"estimate": estimate, "ci_low": low, "ci_high": high}
        assert_row(adjusted["measures"][name], row)
        assert_row(adjusted["measures"][name], report.adjusted.loc[name])
    assert_row(adjusted, {"se": test.se_, "pvalue": test.pvalue_})
    assert_row(adjusted, {"theta": adjusted["measures"]["theta"]["estimate"]})


def check_headline(classes, data, report):
    source = next((name for name in ("adjusted", "corrected") if data[name]), "plain")
    assert data["headline"]["source"] == source
    leader = with_ends(data.get(source, data))
    expected = {name: leader[name] for name in ("theta", "ci_low", "ci_high")}
    headline = with_ends(data["headline"])
    assert_row(headline, expected, may_be_wider=classes.has_groups)
    if "Newcombe" in str(report):  # the p-value follows the widened intervals at every level
        assert headline["pvalue"] >= leader["pvalue"]
    else:
        assert_row(headline, {"pvalue": leader["pvalue"]})
    holds_half = headline["ci_low"] <= 0.5 <= headline["ci_high"]
    assert holds_half == (headline["pvalue"] > 1 - classes.level + 1e-9)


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
