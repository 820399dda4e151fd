"""The pseudo-values that the models learn from, and that the tests judge by."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeAlias

from rte_learn._base.types import Array
from rte_learn._base.vocabulary import check_choice
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._data.one_member import warn_if_one_member
from rte_learn._data.pairs import Pairs
from rte_learn._effects.partners import UncorrectableError
from rte_learn._effects.per_pair import pseudo_values_of
from rte_learn._effects.value_correction import ValueCorrection
from rte_learn._study.layout import listed

Adjust: TypeAlias = Iterable[Hashable] | str | None
_IN_FOLD = ContextVar("in_fold", default=False)


@contextmanager
def training_in_a_fold() -> Iterator[None]:
    """Within this, a model learns from part of a table that has been checked as a whole.

    It skips its checks, and learns from plain values where the part is too small to correct.
    """
    token = _IN_FOLD.set(True)
    try:
        yield
    finally:
        _IN_FOLD.reset(token)


def is_in_fold() -> bool:
    """Tell whether `training_in_a_fold` applies."""
    return _IN_FOLD.get()


def depends_on_covariates(censoring: object) -> bool:
    """Check the argument ``censoring``, and tell whether it asks for a model of the censoring."""
    return check_choice("censoring", censoring, ("independent", "covariates")) == "covariates"


def corrected_values(
    pairs: Pairs, fit: AalenJohansen, censoring_covariates: Any, names: Adjust
) -> tuple[Array, ValueCorrection]:
    """Return the values in the caller's row order, and their correction for ``names``.

    None stands for all the members' covariates.
    """
    values = pseudo_values_of(fit, censoring_covariates)
    try:
        correction = ValueCorrection.of(pairs, fit, values, names)
    except UncorrectableError:
        if not is_in_fold():
            raise
        correction = ValueCorrection.of(pairs, fit, values, [])
    return correction.apply(pairs, values), correction


def warn_if_not_adjusted(X: Any, pairs: Pairs, adjust: Adjust, used: list[str]) -> None:
    """Warn of one member's covariate that was not corrected for, unless ``adjust=[]`` says so."""
    declined = adjust is not None and not listed(adjust)
    if not (declined or is_in_fold()):
        warn_if_one_member(X, pairs, used)
