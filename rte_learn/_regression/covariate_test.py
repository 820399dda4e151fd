"""What the two tests of who benefits share: the form (X, y), and the values in a fixed order."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from rte_learn._base.types import Array, Frame, Tau, Vector
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import CENSORED, SIGN
from rte_learn._core.content_order import content_ranks, order_by_content
from rte_learn._data.any_covariates import as_matrix, sliceable, sort_keys
from rte_learn._data.covariates import take_rows
from rte_learn._data.design import warn_if_leaking
from rte_learn._data.pairs import Pairs, resolve_table
from rte_learn._effects.base import forget_fit
from rte_learn._effects.fitting import for_prediction
from rte_learn._effects.partners import UncorrectableError, correctable, correctable_rows
from rte_learn._inference.base import PairedTest
from rte_learn._regression.targets import (
    Adjust,
    corrected_values,
    depends_on_covariates,
    warn_if_not_adjusted,
)


class UntestableError(ValueError):
    """The table does not allow this test: it is too small, or its sets differ within."""


@dataclass(frozen=True, eq=False)
class Prepared:
    """The pairs that count, set by set, in an order that depends only on their content."""

    pairs: Pairs
    X: Any
    values: Array  # v
    weight: Array  # w
    unit: Array  # each pair's set, numbered from 0
    cause: Array
    widening: float  # u/2, for an unresolved tail

    @property
    def n_sets(self) -> int:
        """The number of sets, or of pairs if there are no sets."""
        return int(self.unit[-1]) + 1

    @property
    def seen(self) -> Array:
        """Whether each pair's outcome was seen."""
        return np.asarray(self.cause != CENSORED)

    @property
    def n_decided_sets(self) -> int:
        """The number of sets that hold a win or a loss."""
        return len(np.unique(self.unit[SIGN[self.cause] != 0]))


class _FourArrays:
    """Declares the four arrays as metadata of ``fit``, so that `PairedTest` can withdraw them.

    scikit-learn refuses to withdraw an argument that ``fit(X, y)`` never had. It reads the base
    classes from last to first, so this one goes last.
    """

    __metadata_request__fit: ClassVar[dict[str, None]] = dict.fromkeys(("X1", "d1", "X2", "d2"))


class CovariateTest(PairedTest, _FourArrays):
    """A test of whether θ(x) is the same for every x."""

    _needs_covariates = True
    tau: Tau
    adjust: Adjust
    censoring: str

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = True
        tags.input_tags.string = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "pvalue_")

    def fit(  # type: ignore[override]
        self,
        X: Frame,
        y: Frame | None = None,
        *,
        sample_weight: Vector | None = None,
        groups: Vector | None = None,
    ) -> Self:
        """Run the test.

        Parameters
        ----------
        X : array-like of shape (n_pairs, n_features)
            Covariates that were known before treatment: numbers, text, categories or dates, with
            or without missing values.
        y : pair table
            The outcomes. Pairs that lack a member say nothing, and are left out.
        sample_weight : array-like of shape (n_pairs,), optional
            Sampling weights. Their scale does not matter, and a weight of 0 removes the pair.
        groups : array-like of shape (n_pairs,), optional
            Labels of independent sets of pairs, such as matched sets.

        Returns
        -------
        self
            The fitted test.
        """
        forget_fit(self)
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None. Call "
                "fit(X, y), with the covariates as X and the pair table as y."
            )
        self._fit(resolve_table(y, X=X, sample_weight=sample_weight, groups=groups))
        return self

    def _prepare(self, given: Pairs, tau: Tau) -> Prepared:
        """Check the input, set the attributes that describe it, and return the values."""
        if given.covariates is None:
            raise ValueError(
                f"{type(self).__name__} asks how theta varies with covariates, but got none. Give "
                "the form (X, y), as in compare_tests(tests, X, pairs). The scenarios of simulate "
                "and required_pairs have no covariates."
            )
        given.warn_if_unused()
        X = sliceable(given.covariates)
        validate_data(self, X, skip_check_array=True)
        pairs = correctable(given)
        if len(pairs) < len(given):
            X = take_rows(X, np.flatnonzero(correctable_rows(given)))
        warn_if_leaking(X, pairs)

        fit = for_prediction(pairs, tau)
        for_censoring = as_matrix(X) if depends_on_covariates(self.censoring) else None
        try:
            values, correction = corrected_values(pairs, fit, for_censoring, self.adjust)
        except UncorrectableError as error:
            raise UntestableError(
                f"{error} If chance assigned the arms and X describes the pairs, not one member, "
                "adjust=[] needs no correction."
            ) from error
        if self.adjust is not None:
            warn_if_not_adjusted(X, pairs, self.adjust, correction.names)
        self.adjusted_for_ = list(correction.names)
        self.tau_ = pairs.clock.restore(fit.outcomes.horizon)

        data = fit.outcomes
        rank = content_ranks(_content(pairs, X, fit, values), len(pairs))
        order, unit = order_by_content(rank, pairs.group)
        return Prepared(
            pairs=pairs.take(order),
            X=take_rows(X, order),
            values=values[order],
            weight=data.in_row_order(data.weight_or_ones)[order],
            unit=unit,
            cause=data.in_row_order(data.cause)[order],
            widening=fit.unresolved / 2,
        )


def _content(pairs: Pairs, X: Any, fit: AalenJohansen, values: Array) -> Iterator[Array]:
    """Yield all that tells two pairs apart, with what a swap of the arms would change last."""
    data = fit.outcomes
    yield data.in_row_order(data.time)
    yield from sort_keys(X)
    # Rounded, since the last digits depend on the order of a sum.
    yield data.in_row_order(data.weight_or_ones).round(9)
    yield values.round(9)
    yield from (pairs.time1, pairs.event1, pairs.time2, pairs.event2)
