"""Reach the estimator inside scikit-learn's pipelines and searches."""

import inspect
from typing import Any

from sklearn import get_config
from sklearn.pipeline import Pipeline


def is_search(estimator: Any) -> bool:
    """Tell whether an estimator tunes another, as ``GridSearchCV`` does."""
    return hasattr(estimator, "param_grid") or hasattr(estimator, "param_distributions")


def is_routing() -> bool:
    """Tell whether scikit-learn's metadata routing is on."""
    return bool(get_config()["enable_metadata_routing"])


def first_step(estimator: Any) -> Any:
    """Return the estimator that is the first to see X."""
    if isinstance(estimator, Pipeline):
        _, step = estimator.steps[0]
        return first_step(step)
    if is_search(estimator):
        return first_step(estimator.estimator)
    return estimator


def last_step(estimator: Any) -> tuple[str, Any]:
    """Return the prefix that takes an argument of ``fit`` to the last estimator, and that one."""
    if isinstance(estimator, Pipeline):
        name, step = estimator.steps[-1]
        prefix, last = last_step(step)
        return f"{name}__{prefix}", last
    if is_search(estimator):
        return last_step(estimator.estimator)
    return "", estimator


def weight_argument(estimator: Any) -> str:
    """Return the name under which ``estimator.fit`` takes weights."""
    prefix, receiver = ("", estimator) if is_routing() else last_step(estimator)
    parameters = inspect.signature(receiver.fit).parameters
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
    if "sample_weight" not in parameters and not takes_any:
        raise ValueError(
            f"{type(receiver).__name__} cannot honour sample_weight. Use a regressor whose fit "
            "takes it, or leave the weights out."
        )
    return f"{prefix}sample_weight"
