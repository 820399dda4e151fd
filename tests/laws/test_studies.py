"""The laws are not empty: the studies have every feature, and few of them are refused."""

import pandas as pd

from tests.laws.draw import FEATURES, build_study, draw_features, draw_study
from tests.laws.models import answers_of_models
from tests.laws.routes import drawn, only_read
from tests.laws.seeds import IS_QUICK, SEEDS
from tests.laws.study import DESIGNS


def test_a_study_is_a_function_of_its_number():
    first = draw_study(SEEDS[0])
    again = draw_study(SEEDS[0])
    assert repr(first) == repr(again)
    pd.testing.assert_frame_equal(first.table, again.table)


def test_every_design_and_feature_is_drawn():
    seen = set()
    for seed in SEEDS if IS_QUICK else range(200):
        design, features = draw_features(seed)
        seen |= {design, *features}
    assert seen == {*DESIGNS, *FEATURES}


def test_nine_studies_in_ten_are_analysed():
    seeds = SEEDS if IS_QUICK else range(100)
    refusals = {seed: drawn(seed)[1].refusal for seed in seeds if drawn(seed)[1].refusal}
    assert len(refusals) <= 0.1 * len(seeds), refusals


def test_the_models_take_a_plain_study():
    study = build_study(0, "cohort", {"no_ties"})
    pairs = only_read(study).pairs
    assert not any(answer.refusal for answer in answers_of_models(study.tau, pairs, ["age"]))
