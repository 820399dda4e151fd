"""The report's test of modifiers."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rte_learn import ModifierTest, analyze, read_pairs
from rte_learn.datasets import load_rats, load_retinopathy, load_rotterdam
from rte_learn.exceptions import DataWarning
from rte_learn.matching import match_cohort
from tests.support import DATA, quiet, words

QUICK = {"n_resamples": 499, "random_state": 1}
EYES = load_retinopathy()


def test_the_section_is_the_public_test(command, tmp_path):
    result = analyze(read_pairs(EYES), 60, modifiers=["age", "laser", "risk"], **QUICK)
    X = EYES[["age", "laser"]].assign(risk=EYES["risk1"])
    test = ModifierTest(60, **QUICK).fit(X, EYES)
    assert result.modifiers.equals(test.modifiers_)
    found = result.to_dict()["modifiers"]
    assert (found["pvalue"], found["adjusted_for"]) == (test.pvalue_, ["risk"])
    assert [row["theta"] for row in found["subgroups"]] == test.subgroups_["theta"].tolist()
    assert "θ varies with age (p" in words(result)

    flags = "--tau 60 --modifiers age laser risk --n-resamples 499 --json --report r.md"
    assert json.loads(command(EYES.to_csv(), flags)[1])["modifiers"] == found
    assert (tmp_path / "r-modifiers.png").exists()
    assert analyze(EYES, 60, **QUICK).modifiers is None


@quiet
def test_a_good_event_turns_the_subgroups_and_not_the_test():
    plain, good = (
        analyze(EYES, 60, modifiers="type", better=better, **QUICK).to_dict()["modifiers"]
        for better in ("longer", "shorter")
    )
    assert good["covariates"] == plain["covariates"]
    for one, other in zip(plain["subgroups"], good["subgroups"], strict=True):
        assert [other["theta"], other["ci_low"]] == approx([1 - one["theta"], 1 - one["ci_high"]])


@pytest.mark.parametrize("adjust", [None, ["noise"]])
def test_a_members_own_stage_is_no_modifier(adjust):
    table = pd.read_csv(DATA / "faults/own_stage.csv")
    table[["noise1", "noise2"]] = np.random.default_rng(0).normal(size=(len(table), 2))
    found = analyze(table, 1.5, modifiers=["stage"], adjust=adjust, **QUICK).to_dict()["modifiers"]
    assert "stage" in found["adjusted_for"]
    assert found["pvalue"] > 0.05


@quiet
def test_sets_are_served_and_clusters_are_declined():
    rats = load_rats()
    sets = {"sample_weight": rats["pair_weight"], "groups": rats["matched_set"]}
    test = ModifierTest(100, **QUICK).fit(rats[["sex"]], rats, **sets)
    assert analyze(rats, 100, modifiers=["sex"], **QUICK).modifiers.equals(test.modifiers_)

    result = analyze(
        EYES.assign(site=np.arange(197) % 20), 60, modifiers=["age"], cluster="site", **QUICK
    )
    assert result.modifiers is None
    assert "shuffles whole clusters" in words(result)


def test_the_finding_says_who_gains_more_and_the_appendix_has_each_subgroup():
    result = analyze(EYES, 60, modifiers=["type"], **QUICK)
    adult, juvenile = (row["theta"] for row in result.to_dict()["modifiers"]["subgroups"])
    text = words(result)
    assert f"By type, it runs from {juvenile:.3f} (juvenile) to {adult:.3f} (adult)." in text
    assert f"type: adult 83 {adult:.3f}" in text
    assert "Each θ is corrected for the differences between partners." in text


@quiet
def test_after_matching_a_column_that_is_only_carried_changes_nothing():
    roles = {"on": ["age", "nodes"], "arm": "hormon", "treated": 1, "time": "dtime"}
    found = []
    for carried in ([], ["recur"]):
        pairs, matcher = match_cohort(load_rotterdam(), event="death", covariates=carried, **roles)
        result = analyze(pairs, 1826, matching=matcher, modifiers=["age"], **QUICK)
        found.append(result.to_dict()["modifiers"])
    assert found[1] == found[0]
    assert found[0]["adjusted_for"] == ["age", "nodes"]


@pytest.mark.parametrize("name", ["risk", "risk1"])
def test_a_members_modifier_without_the_correction_warns(name):
    with pytest.warns(DataWarning, match="Partners differ in risk, and the test of modifiers"):
        analyze(EYES, 60, modifiers=[name], adjust=[], **QUICK)
