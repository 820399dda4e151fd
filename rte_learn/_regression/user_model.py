"""Hand a test's horizon, correction, seed, weights and sets to any model of θ(x)."""

from collections.abc import Iterator, Mapping
from typing import Any

from sklearn.base import clone
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from rte_learn._base.types import Array, Tau
from rte_learn._effects.horizon import is_auto
from rte_learn._regression.base import ThetaModel
from rte_learn._regression.wrappers import is_routing, is_search, last_step, weight_argument


def check_model(model: Any) -> None:
    """Refuse what cannot be fitted to a pair table."""
    if isinstance(model, type) or not (hasattr(model, "fit") and hasattr(model, "predict")):
        raise ValueError(
            f"model must be an object with fit(X, pair table) and predict(X); got {model!r}."
        )
    is_plain = all(type(part).__module__.startswith("sklearn.") for part in _predictors(model))
    if is_plain:
        raise ValueError(
            f"model must take a pair table as y, which {type(model).__name__} does not. Wrap it: "
            "HeterogeneityTest(RTERegressor(regressor))."
        )


def _parts(item: Any, *, into_regressors: bool) -> Iterator[Any]:
    """Yield an object and all that its parameters hold: steps, candidates and splitters too."""
    yield item
    if isinstance(item, ThetaModel) and not into_regressors:
        return
    if isinstance(item, Mapping):
        inner = list(item.values())
    elif isinstance(item, list | tuple):
        inner = list(item)
    elif hasattr(item, "get_params") and not isinstance(item, type):
        inner = list(item.get_params(deep=False).values())
    else:
        return
    for each in inner:
        yield from _parts(each, into_regressors=into_regressors)


def _predictors(model: Any) -> list[Any]:
    """Return the parts that may model θ. Inside `RTERegressor`, a ``tau`` means something else."""
    return [part for part in _parts(model, into_regressors=False) if hasattr(part, "predict")]


def horizons_of(model: Any) -> list[Tau]:
    """Return every ``tau`` that the model sets, or that a search in it would try."""
    found = [getattr(part, "tau", None) for part in _predictors(model)]
    for part in _parts(model, into_regressors=False):
        if isinstance(part, Mapping):
            for name, tried in part.items():
                if str(name).rpartition("__")[2] == "tau":
                    found += tried if isinstance(tried, list | tuple) else [tried]
    return [tau for tau in found if tau is not None]


def completed(model: Any, tau: Tau, adjust: list[str], seed: int) -> Any:
    """Return a copy with this ``tau``, ``adjust`` and seed, wherever it left them open."""
    model = clone(model, safe=False)
    for part in _predictors(model):
        if hasattr(part, "tau") and (part.tau is None or is_auto(part.tau)):
            part.tau = tau
        if getattr(part, "adjust", False) is None:
            part.adjust = list(adjust)
    for part in _parts(model, into_regressors=True):
        is_ordered_splitter = getattr(part, "shuffle", True) is False and hasattr(part, "split")
        if getattr(part, "random_state", False) is None and not is_ordered_splitter:
            part.random_state = seed
    return model


def without_correction(model: Any) -> Any:
    """Return a copy that learns from plain values."""
    model = clone(model, safe=False)
    for part in _predictors(model):
        if hasattr(part, "adjust"):
            part.adjust = []
    return model


def fit_arguments(model: Any, weight: Array | None, groups: Array | None) -> dict[str, Array]:
    """Return the arguments of ``fit`` that take the weights, and the sets where they are wanted."""
    arguments = {}
    if weight is not None:
        arguments[weight_argument(model)] = weight
    if groups is not None:
        arguments |= dict.fromkeys(_group_arguments(model), groups)
    return arguments


def _group_arguments(model: Any) -> Iterator[str]:
    routing = get_routing_for_object(model)
    if is_routing() and isinstance(routing, MetadataRouter):
        yield from routing.consumes("fit", ["groups"])
        return
    prefix, last = last_step(model)
    if has_fit_parameter(last, "groups"):
        yield f"{prefix}groups"
    if is_search(model) and get_routing_for_object(model.cv).consumes("split", ["groups"]):
        yield "groups"
