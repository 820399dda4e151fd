"""Laws 1 to 3 for what no report holds: the models of who benefits, and their values."""

from functools import partial

import pytest

import rte_learn as rte
from tests.laws.answers import answer_of, assert_same_numbers
from tests.laws.draw import draw_features, draw_study, stream
from tests.laws.names import fit_for_renaming, other_names, renamed
from tests.laws.routes import only_read
from tests.laws.seeds import SEEDS
from tests.laws.sources import SOURCES, STRICT_ABOUT_NAMES
from tests.laws.weights import fitted, weights_and_groups
from tests.support import quiet

_OF_TWO_ARMS = [seed for seed in SEEDS if draw_features(seed)[0] != "arms"]
pytestmark = [quiet, pytest.mark.parametrize("seed", _OF_TWO_ARMS)]


def modifier_test(tau, X, pairs, names):
    test = rte.ModifierTest(tau, n_resamples=49, random_state=0)
    test.fit(X, pairs, **weights_and_groups(pairs))
    return [test.pvalue_, test.modifiers_["statistic"].tolist(), test.subgroups_["theta"].tolist()]


def heterogeneity_test(tau, X, pairs, names):
    test = rte.HeterogeneityTest(rte.RTERegressor(), tau=tau, n_splits=2, n_repeats=1)
    test.fit(X.iloc[:, :1].astype(float), pairs, **weights_and_groups(pairs))
    return [test.pvalue_, test.estimates_.to_numpy().tolist()]


def corrected_values(tau, X, pairs, names):
    weight = pairs.get("pair_weight")
    return sorted(rte.pseudo_values(pairs, tau, adjust=names, sample_weight=weight).tolist())


def correction_by_a_model(tau, X, pairs, names):
    test = fitted(rte.BiasCorrectedTest(tau, method="model"), pairs)
    return [test.pvalue_, test.measures_.to_numpy().tolist()]


MODELS = [modifier_test, heterogeneity_test, corrected_values, correction_by_a_model]


def answers_of_models(tau, pairs, names):
    """Fit each model, with the treated member's covariates as X."""
    X = pairs[[f"{name}1" for name in names]]

    def work(model, answer):
        answer.data = {model.__name__: model(tau, X, pairs, names)}

    return [answer_of(partial(work, model)) for model in MODELS]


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
        pairs.to_csv(tmp_path / "pairs.csv")
        pairs = rte.read_pairs(tmp_path / "pairs.csv")
    found = answers_of_models(study.tau, pairs, [names[name] for name in covariates])
    for both in zip(found, expected, strict=True):
        assert_same_numbers(*both)
