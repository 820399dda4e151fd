"""Law 2: a report's counts add up, agree with one another, and are the study's true ones."""

import numpy as np
import pytest

from tests.laws.answers import close
from tests.laws.routes import drawn, only_read
from tests.laws.seeds import SEEDS
from tests.laws.study import MATCHED
from tests.laws.tables import counts_by_arm, subjects_by_arm

pytestmark = pytest.mark.parametrize("seed", SEEDS)


def analysed(study, answer):
    """Return the true subjects whom the analysis rests on: the treated, and the controls."""
    subjects = study.subjects
    if study.design in MATCHED:
        study = study.copy()
        study.carry("id")
        pairs = only_read(study).pairs
        return [subjects[subjects["id"].isin(pairs[name])] for name in ("id1", "id2")]
    if "delayed_entry" in study.features:
        blocks = subjects.groupby("block")
        subjects = subjects[blocks["ended"].transform("min") > blocks["entered"].transform("max")]
    if "stand_ins" not in study.features:
        subjects = subjects[subjects.groupby("block")["arm"].transform("nunique") > 1]
    subjects = subjects.drop_duplicates("id")
    return [subjects[subjects["arm"] == arm] for arm in ("drug", "none")]


def test_the_counts_are_true(seed):
    study, answer = drawn(seed)
    if answer.refusal:
        return
    first, *others = (step["count"] for step in answer.data["flow"])
    assert first == len(study.table)
    assert first == sum(others)
    if study.design == "arms":
        return

    arms = analysed(study, answer)
    if "wide" in study.features:
        assert others[-1] == answer.data["n_pairs"]
    else:
        assert others[-1] == len({*arms[0]["id"], *arms[1]["id"]})
    if "risk1" in answer.data["measures"]:
        assert subjects_by_arm(answer.report) == [len(arm) for arm in arms]
    assert sum(answer.data["counts"].values()) == answer.data["n_pairs"]
    if study.design != "risk sets" and "delayed_entry" not in study.features:
        check_events(study, answer, arms)
    if study.design in MATCHED:
        check_matching(study, answer.data["matching"], arms)
    check_baseline(answer.data["baseline"], arms, "pair_weight" in answer.pairs)
    check_standardized_differences(answer.data["baseline"])


def check_events(study, answer, arms):
    # Ranked outcomes hold for their own horizon alone.
    end = np.inf if study.tau is None and not study.later else answer.data["tau"]
    events = [sum((arm["status"] == 1) & (arm["days"] <= end)) for arm in arms]
    assert counts_by_arm(answer.report, "With ") == events


def check_matching(study, matching, arms):
    assert [matching["n_matched_treated"], matching["n_matched_controls"]] == list(map(len, arms))
    subjects = study.subjects
    if study.matcher.get("missing") == "drop":
        subjects = subjects.dropna(subset=study.reading["on"])
    is_treated = subjects["given"].notna() if "given" in subjects else subjects["arm"] == "drug"
    assert [matching["n_treated"], matching["n_controls"]] == [sum(is_treated), sum(~is_treated)]


def check_baseline(rows, arms, is_weighted):
    for row in rows:
        name, _, level = row["covariate"].partition(": ")
        for number, arm in enumerate(arms, 1):
            values = arm[name]
            if level:
                values = values.isna() if level == "missing" else values.astype(str) == level
            is_counted = values == 1 if values.isin([0, 1]).all() else values.notna()
            assert row[f"count{number}"] == sum(is_counted), row
            if not is_weighted and name != "onset":
                assert row[f"mean{number}"] == close(values.mean()), row


def check_standardized_differences(rows):
    for row in rows:
        deviation = row.get("sd1_before", row["sd1"])
        for when in ("", "_before"):
            if deviation and None not in (row.get(f"mean1{when}"), row.get(f"mean2{when}")):
                difference = row[f"mean1{when}"] - row[f"mean2{when}"]
                assert row[f"smd{when}"] == close(difference / deviation), row
