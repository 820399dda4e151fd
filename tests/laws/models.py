"""Fit what no report holds: the models of who benefits, and the corrections behind them."""

from functools import partial

import rte_learn as rte
from tests.laws.answers import answer_of
from tests.laws.weights import fitted, weights_and_groups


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
