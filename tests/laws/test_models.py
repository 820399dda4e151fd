"""Laws 1 to 3 for the models of who benefits, and for the corrections behind them."""

import pytest

import rte_learn as rte
from tests.laws.answers import assert_same_numbers
from tests.laws.draw import draw_features, draw_study, stream
from tests.laws.models import answers_of_models
from tests.laws.names import fit_for_renaming, other_names, renamed
from tests.laws.routes import only_read
from tests.laws.seeds import SEEDS
from tests.laws.sources import SOURCES, STRICT_ABOUT_NAMES
from tests.support import quiet

_OF_TWO_ARMS = [seed for seed in SEEDS if draw_features(seed)[0] != "arms"]
pytestmark = [quiet, pytest.mark.parametrize("seed", _OF_TWO_ARMS)]


def test_the_models_take_any_source_route_and_names(seed, tmp_path):
    study = fit_for_renaming(draw_study(seed)).in_days()
    study.carry("age", "bmi", "sex")
    pairs = only_read(study).pairs
    if pairs is None:
        return
    covariates = [name for name in ("age", "bmi", "sex") if f"{name}1" in pairs]
    expected = answers_of_models(study.tau, pairs, covariates)

    # Another source, other names, another order and sometimes CSV, all at once.
    source = list(SOURCES)[seed % len(SOURCES)]
    names = other_names(study, stream(seed, "names"))
    if source in STRICT_ABOUT_NAMES:
        names = {name: name for name in names}
    other = only_read(*SOURCES[source](renamed(study, names), tmp_path))
    assert other.refusal is None
    pairs = other.pairs.sample(frac=1, random_state=0)
    if seed % 3 == 0:
        # A covariate may have the index's name, and a file with a name twice is refused.
        pairs.to_csv(tmp_path / "pairs.csv", index=pairs.index.name not in pairs)
        pairs = rte.read_pairs(tmp_path / "pairs.csv")
    found = answers_of_models(study.tau, pairs, [names[name] for name in covariates])
    for both in zip(found, expected, strict=True):
        assert_same_numbers(*both)
