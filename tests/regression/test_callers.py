"""The private names of scikit-learn that the call stack is searched for.

If one of these fails after an upgrade, look up the new name and put it in _data/callers.py.
"""

import joblib
import numpy as np
import pytest
from sklearn.base import BaseEstimator
from sklearn.model_selection import (
    GridSearchCV,
    RandomizedSearchCV,
    cross_val_score,
    permutation_test_score,
)
from sklearn.pipeline import make_pipeline

from rte_learn._data import callers

X = np.arange(8.0).reshape(-1, 1)
Y = np.arange(8.0)


class Asking(BaseEstimator):
    """Its score is the answer to a question about its callers."""

    def __init__(self, question, tau=None, other=None):
        self.question = question
        self.tau = tau
        self.other = other

    def fit(self, X, y):
        self.fitted_ = True
        return self

    def score(self, X, y):
        return float(self.question())


def answers(search):
    return set(search.fit(X, Y).cv_results_["mean_test_score"])


@pytest.mark.parametrize("step", ["", "asking__"])
def test_a_search_shows_that_it_tunes_tau(step):
    model = Asking(callers.is_tuning_tau)
    model = make_pipeline(model) if step else model
    grid = {f"{step}tau": [1, 2]}
    assert answers(GridSearchCV(model, grid, cv=2)) == {1}
    assert answers(RandomizedSearchCV(model, grid, n_iter=2, cv=2)) == {1}


@pytest.mark.parametrize("grid", [{"other": [1, 2]}, {"tau": [1], "other": [1, 2]}])
def test_a_search_shows_all_its_candidates(grid):
    assert answers(GridSearchCV(Asking(callers.is_tuning_tau), grid, cv=2)) == {0}


def test_a_worker_sees_its_own_candidate():
    model = Asking(callers.is_tuning_tau)
    with joblib.parallel_config(backend="threading"):
        assert answers(GridSearchCV(model, {"tau": [1, 2]}, cv=2, n_jobs=2)) == {1}
        assert answers(GridSearchCV(model, {"other": [1, 2]}, cv=2, n_jobs=2)) == {0}


def test_a_permutation_test_shows_itself():
    model = Asking(callers.is_shuffling_outcomes)
    scores = permutation_test_score(model, X, Y, cv=2, n_permutations=2)[1]
    assert set(scores) == {1}
    assert set(cross_val_score(model, X, Y, cv=2)) == {0}


def test_a_pipeline_shows_itself():
    model = Asking(callers.is_in_pipeline)
    assert make_pipeline(model).fit(X, Y).score(X, Y) == 1
    assert set(cross_val_score(model, X, Y, cv=2)) == {0}
