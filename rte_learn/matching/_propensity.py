"""The logit of each subject's chance of treatment."""

import warnings

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import BaseEstimator, clone
from sklearn.linear_model import LogisticRegression

from rte_learn._base.columns import listing
from rte_learn._base.types import Array
from rte_learn._base.warn import FILTERS, warn
from rte_learn.exceptions import DataWarning
from rte_learn.matching._geometry import whitened

_LEAST_CHANCE = 1e-6  # keeps a classifier's logit finite


def default_model() -> LogisticRegression:
    """Return a logistic regression whose penalty is too small to matter."""
    return LogisticRegression(C=1e12, tol=1e-10, max_iter=2000)


def model_name(estimator: BaseEstimator | None) -> str:
    """Name the model for a report."""
    if estimator is None:
        return "logistic regression"
    last_step = estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator
    return type(last_step).__name__


def logit_propensity(
    estimator: BaseEstimator | None, coded: pd.DataFrame, treated: Array, likeness: Array, seed: int
) -> Array:
    """Return log(e(x) / (1 − e(x))), where e(x) is the fitted chance of treatment."""
    if estimator is None or coded.empty:
        return _by_default(coded.to_numpy(), treated, likeness)
    if not hasattr(estimator, "predict_proba"):
        raise ValueError("estimator must be a classifier with predict_proba.")
    model = clone(estimator)
    for name, value in model.get_params().items():
        if name.endswith("random_state") and value is None:
            model.set_params(**{name: seed % 2**32})
    model.fit(coded, treated.astype(int))
    chance = model.predict_proba(coded)[:, 1]
    return np.asarray(special.logit(np.clip(chance, _LEAST_CHANCE, 1 - _LEAST_CHANCE)))


def _by_default(matrix: Array, treated: Array, likeness: Array) -> Array:
    columns = whitened(matrix)
    with FILTERS, warnings.catch_warnings():
        # At this tolerance, the line search can run out of digits at the optimum itself.
        warnings.filterwarnings("ignore", "(?s)lbfgs.*ABNORMAL")
        model = default_model().fit(columns, treated)
    # Equal subjects must get equal scores, to the last bit.
    kind = pd.factorize(likeness)[0]
    scores = np.empty(kind.max() + 1)
    scores[kind] = model.decision_function(columns)
    return np.asarray(scores[kind])


def check_overlap(matrix: Array, names: list[str], treated: Array, *, refuses: bool) -> None:
    """Name a covariate whose values in the two arms have nothing in common."""
    apart = []
    for name, values in zip(names, matrix.T, strict=True):
        arm1 = values[treated]
        arm2 = values[~treated]
        if arm1.min() > arm2.max() or arm1.max() < arm2.min():
            apart.append(name)
    if not apart:
        return
    found = (
        f"The covariates {listing(apart)} separate the arms: no control resembles any treated "
        "subject in them. Leave them out if they only record the treatment; otherwise these data "
        "cannot tell its effect from theirs."
    )
    if refuses:
        raise ValueError(found)
    warn(found, DataWarning)
