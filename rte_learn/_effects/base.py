"""The `fit` that every comparison of two arms shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils import metadata_routing
from sklearn.utils.validation import check_is_fitted

from rte_learn._base.options import error_rate
from rte_learn._base.types import Frame, Interval, Row, Vector
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.estimate import Estimate
from rte_learn._data.pairs import Pairs, resolve
from rte_learn._data.times import Clock


def forget_fit(estimator: BaseEstimator) -> None:
    """Remove earlier results, so that a failed or different refit cannot leave them behind."""
    results = [name for name in vars(estimator) if name.endswith("_") and not name.startswith("_")]
    for name in results:
        delattr(estimator, name)


def with_default(owner: Any, name: str, default: Any, params: dict[str, Any]) -> dict[str, Any]:
    """Put ``default`` in place of a ``None`` estimator whose own parameters are being set."""
    nested = any(key.startswith(f"{name}__") for key in params)
    absent = params.get(name, getattr(owner, name)) is None
    return {**params, name: default} if nested and absent else params


def summary_table(rows: Mapping[str, Row]) -> pd.DataFrame:
    """Return a row for each estimate."""
    columns = ["estimate", "se", "ci_low", "ci_high"]
    return pd.DataFrame(list(rows.values()), index=list(rows), columns=columns)


@dataclass(frozen=True, eq=False)
class Fit:
    """What a fitted estimator or test holds for the plots and the report."""

    clock: Clock = field(default_factory=Clock)
    theta: AalenJohansen | None = None
    interval: str | None = None  # the level and the method of its interval
    at_floor: bool = False  # whether no resample was as extreme, so that p is only a bound

    @property
    def aalen_johansen(self) -> AalenJohansen:
        """The estimate of θ, for an estimator or test on θ."""
        assert self.theta is not None
        return self.theta


def fit_of(estimator: BaseEstimator) -> Fit:
    """Return the record of a fitted estimator or test. That of a user's own test is empty."""
    check_is_fitted(estimator)
    record: Fit = getattr(estimator, "_record", Fit())
    return record


def fit_to_pairs(estimator: "PairedEstimator", pairs: Pairs) -> None:
    """Fit to pairs that are already checked, and through which estimators share their work."""
    estimator._fit(pairs)  # noqa: SLF001


class PairedEstimator(BaseEstimator):  # type: ignore[misc]
    """Validates the three forms of input, then calls ``_fit``."""

    # These are data, which scikit-learn would otherwise take for routable metadata.
    __metadata_request__fit: ClassVar[dict[str, str]] = dict.fromkeys(
        ("X1", "d1", "X2", "d2"), metadata_routing.UNUSED
    )

    def fit(
        self,
        X1: Frame,
        d1: Vector | None = None,
        X2: Vector | None = None,
        d2: Vector | None = None,
        *,
        sample_weight: Vector | None = None,
        groups: Vector | None = None,
    ) -> Self:
        """Fit to ``(X1, d1, X2, d2)``, to a pair table, or to ``(X, y)`` with the table as ``y``.

        A pair table may also be two of scikit-survival's arrays, ``(surv1, surv2)``, and those may
        be the two arguments. For cross-validation, join them by ``np.column_stack``.

        Parameters
        ----------
        X1, X2 : array-like of shape (n_pairs,)
            Observed times in arm 1 (treatment) and arm 2 (control).
        d1, d2 : array-like of shape (n_pairs,)
            1 where the event was seen, and 0 where the time is censored.
        sample_weight : array-like of shape (n_pairs,), optional
            Sampling weights. Their scale does not matter, and a weight of 0 removes the pair.
        groups : array-like of shape (n_pairs,), optional
            Labels of independent sets of pairs, such as matched sets.

        Returns
        -------
        self
            The fitted estimator.
        """
        forget_fit(self)
        self._fit(resolve(X1, d1, X2, d2, sample_weight=sample_weight, groups=groups))
        shape: tuple[int, ...] = getattr(X1, "shape", ())
        is_x_and_y = d1 is not None and X2 is None
        if is_x_and_y and len(shape) == 2:
            self.n_features_in_ = shape[1]
        return self

    def _fit(self, pairs: Pairs) -> None:
        raise NotImplementedError(f"{type(self).__name__} must define fit(X1, d1, X2, d2).")


class OneMeasure(PairedEstimator):
    """An estimator whose ``_fit`` sets ``_estimate``, which gets the small-sample interval."""

    _estimate: Estimate
    _name: str

    def confidence_interval(self, confidence_level: float = 0.95) -> Interval:
        """Return the small-sample interval: on the log scale for a ratio, and else the logit.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        low, high : float
            The ends of the interval.
        """
        check_is_fitted(self)
        _, _, low, high = self._estimate.small_sample_row(error_rate(confidence_level))
        return low, high

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """Return the estimate with its standard error and small-sample interval.

        Parameters
        ----------
        confidence_level : float, default=0.95
            The coverage aimed at.

        Returns
        -------
        DataFrame
            One row, with the columns ``estimate``, ``se``, ``ci_low`` and ``ci_high``.
        """
        check_is_fitted(self)
        row = self._estimate.small_sample_row(error_rate(confidence_level))
        return summary_table({self._name: row})
