"""Law 2 for several arms: each comparison is a public class's, and each count is true."""

import numpy as np
import pytest

import rte_learn as rte
from tests.laws.answers import close
from tests.laws.classes import ByClasses, assert_row, row_of
from tests.laws.draw import draw_features
from tests.laws.routes import drawn
from tests.laws.seeds import SEEDS
from tests.support import quiet

_OF_ARMS = [seed for seed in SEEDS if draw_features(seed)[0] == "arms"]
pytestmark = [quiet, pytest.mark.parametrize("seed", _OF_ARMS)]


def two_arms(study, data, row):
    options = {"treated": row["arm1"], "control": row["arm2"], "incomplete": "drop"}
    options |= {"covariates": ["centre"], "own_times": True}
    return ByClasses(study, data, rte.read_pairs(study.table, **study.reading | options))


def test_each_comparison_is_that_of_its_two_arms(seed):
    study, answer = drawn(seed)
    data = answer.data
    if answer.refusal:
        return
    horizons = []
    risks = {row["arm"]: row["risk"] for row in data["arms"]}
    for row in data["comparisons"]:
        classes = two_arms(study, data, row)
        test = classes.on_theta(rte.RandomizationTest)
        n_as_extreme = round(test.pvalue_ / 2 * (test.n_resamples + 1)) - 1
        if data["n_run_again"] and n_as_extreme < 10 and not test.exact_:
            test = classes.on_theta(rte.RandomizationTest, n_resamples=data["n_resamples_again"])
        assert_row(row, row_of(test) | {"n_pairs": len(classes.pairs)})
        horizons.append(rte.choose_tau(classes.pairs))
        if study.tau is not None and "dropped_partners" not in study.features:
            expected = classes.on_own_times(rte.CumulativeRisk).risks_
            assert [risks[row["arm1"]], risks[row["arm2"]]] == close(list(expected))
    if study.tau == "auto":
        assert_row(data, {"tau": min(horizons)})


def test_the_ranking_and_holm_s_rule_follow_from_the_comparisons(seed):
    _, answer = drawn(seed)
    data = answer.data
    if answer.refusal:
        return
    against = {arm: [] for arm in data["ranking"]}
    for row in data["comparisons"]:
        against[row["arm1"]].append(row["theta"])
        against[row["arm2"]].append(0.5 if data["control"] else 1 - row["theta"])
    assert_row(data["ranking"], {arm: np.mean(thetas) for arm, thetas in against.items()})
    assert [(row["arm"], row["theta"]) for row in data["arms"]] == list(data["ranking"].items())

    # The k-th smallest of m p-values times m − k + 1, and never under the one before.
    rows = sorted(data["comparisons"], key=lambda row: row["pvalue"])
    scaled = [min(1, (len(rows) - k) * row["pvalue"]) for k, row in enumerate(rows)]
    assert [row["pvalue_holm"] for row in rows] == close(np.maximum.accumulate(scaled).tolist())


def test_the_counts_of_the_arms_are_true(seed):
    study, answer = drawn(seed)
    data = answer.data
    if answer.refusal:
        return
    subjects = study.subjects
    assert data["n_blocks"] == subjects["block"].nunique()
    if data["control"]:
        with_control = subjects.loc[subjects["arm"] == data["control"], "block"]
        subjects = subjects[subjects["block"].isin(with_control)]
    assert data["flow"][-1]["count"] == len(subjects)

    end = subjects["days"].max() if study.tau is None else data["tau"]
    for row in data["arms"]:
        arm = subjects[subjects["arm"] == row["arm"]]
        by_the_end = arm.loc[arm["days"] <= end, "status"]
        assert row["n"] == len(arm)
        assert [row["events"], row["competing"]] == [sum(by_the_end == 1), sum(by_the_end == 2)]
        assert row["censored"] == sum((arm["status"] == 0) & (arm["days"] < end))
