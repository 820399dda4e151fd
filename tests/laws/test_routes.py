"""Law 2: the route from a table to its report changes no estimate."""

import pandas as pd
import pytest

from rte_learn import read_pairs
from tests.laws.answers import answer_of, assert_same, assert_same_numbers, leaves
from tests.laws.draw import build_study
from tests.laws.routes import by_command, drawn, from_pairs, in_python
from tests.laws.seeds import SEEDS
from tests.laws.sources import SOURCES
from tests.laws.tables import subjects_by_arm
from tests.laws.writings import WRITINGS
from tests.support import quiet

pytestmark = [quiet, pytest.mark.parametrize("seed", SEEDS)]


def test_the_command_equals_python(seed, tmp_path):
    study, path = SOURCES["csv"](drawn(seed)[0], tmp_path)
    found = by_command(study, path)
    expected = in_python(study, path)
    assert_same_numbers(found, expected)
    if expected.refusal is None:
        assert_same(leaves(found.data), leaves(expected.data))


def test_how_the_table_is_written_changes_no_estimate(seed):
    study, found = drawn(seed)
    if "event_words" in study.features and not (study.subjects["status"] == 1).any():
        assert "event_value" in found.refusal  # a word that never occurs may be misspelt
        return
    if study.design == "risk sets" and "intervals" in study.features:
        # Exact ties go by the labels, which are then the subjects' and no longer the rows'.
        study = build_study(seed, study.design, {*study.features, "no_ties"})
        found = in_python(study)
    plain = build_study(seed, study.design, set(study.features) - set(WRITINGS))
    if plain.features != study.features:
        assert_same_numbers(found, in_python(plain), but=["/flow", *_resampled(study)])


def test_the_order_of_the_rows_changes_nothing(seed):
    study, expected = drawn(seed)
    found = in_python(study, study.table.sample(frac=1, random_state=seed))
    assert_same_numbers(found, expected, but=_resampled(study))


def _resampled(study):
    """Pairs that share a control take the label of the first, which decides what a seed draws."""
    return [".*(pvalue|interval|ci_low|ci_high)"] if "reused_controls" in study.features else []


def without_attrs(pairs, folder):
    pairs = pairs.copy()
    pairs.attrs = {}
    return pairs


def shuffled(pairs, folder):
    return pairs.sample(frac=1, random_state=0)


def through_csv(pairs, folder):
    pairs.to_csv(folder / "pairs.csv")
    saved = answer_of(lambda answer: setattr(answer, "pairs", read_pairs(folder / "pairs.csv")))
    assert not [message for message in saved.messages if "'own_" in message]
    return saved.pairs


def through_csv_and_pandas(pairs, folder):
    pairs.to_csv(folder / "pairs.csv", index=False)
    return pd.read_csv(folder / "pairs.csv")


def test_a_pair_table_holds_all_that_matters(seed, tmp_path):
    study, expected = drawn(seed)
    if "durations" in study.features:  # CSV has none
        study = study.in_days()
        expected = in_python(study)
    if study.design == "arms" or expected.refusal:
        return
    trips = [(without_attrs, through_csv), (shuffled, through_csv_and_pandas)][seed % 2]
    for trip in trips:
        found = from_pairs(study, trip(expected.pairs, tmp_path), expected.matcher)
        assert_same_numbers(found, expected, but=["/flow", "/outcomes"])
        assert subjects_by_arm(found.report) == subjects_by_arm(expected.report)
        assert_same(_decided_by(found), _decided_by(expected))


def _decided_by(answer):
    """Return each outcome's wins and losses by its name, since CSV does not keep their order."""
    rows = [row for row in answer.data["outcomes"] or [] if row["win"] + row["loss"] > 0]
    return leaves({row["outcome"]: [row["win"], row["loss"]] for row in rows})
