"""The test of whether a model can tell who benefits."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from joblib import parallel_config
from sklearn.base import clone
from sklearn.utils import Tags, get_tags
from sklearn.utils.parallel import Parallel, delayed

from rte_learn._base.options import check_count, draw_seed, error_rate
from rte_learn._base.progress import progress_bar
from rte_learn._base.types import Array, Seed, Tau
from rte_learn._base.warn import holding, recording, release
from rte_learn._core.contrasts import FEWEST_SETS
from rte_learn._core.forward import Deal, Validation, averaged_row, cauchy_combination
from rte_learn._core.timeline import not_after
from rte_learn._data.any_covariates import as_matrix
from rte_learn._data.covariates import count_rows, take_rows
from rte_learn._data.pairs import Pairs
from rte_learn._data.tables import NAMES, as_pair_frame
from rte_learn._effects.base import Fit, summary_table
from rte_learn._effects.horizon import horizon_of, is_auto
from rte_learn._effects.partners import UncorrectableError
from rte_learn._io.frames import index_of
from rte_learn._regression.covariate_test import CovariateTest, Prepared, UntestableError
from rte_learn._regression.default_model import RidgeAndForest
from rte_learn._regression.regressor import RTERegressor
from rte_learn._regression.targets import Adjust, training_in_a_fold
from rte_learn._regression.user_model import (
    check_model,
    completed,
    fit_arguments,
    horizons_of,
    without_correction,
)
from rte_learn.exceptions import ConvergenceWarning, DataWarning

_ABOUT_THE_MODEL = (ConvergenceWarning, DataWarning)


class HeterogeneityTest(CovariateTest):
    """Test whether a model ranks new pairs by their benefit better than chance does.

    The pairs, or whole sets, are dealt into folds, and each fold is predicted by a model fitted to
    the folds before it. Unlike cross-validated predictions, these can be tested like fresh ones.
    The test is one-sided: it asks whether their ranks go with the `pseudo_values`. The deal is
    repeated, and the p-values are combined by the Cauchy rule. They still vary with the seed. If
    that matters, raise ``n_repeats``; **never try another seed**.

    θ(x) measures absolute benefit: with one hazard ratio for all, it is nearer ½ where events are
    rare.

    Parameters
    ----------
    model : object, optional
        Anything with ``fit(X, pair table)`` and ``predict(X)``, such as an `RTERegressor`, or a
        pipeline or search that ends in one. Where its ``tau``, ``adjust`` or ``random_state`` is
        None, it takes the test's. A fold too small for the correction learns from plain values.
        This package's warnings about single folds are not shown. The default is
        the mean of a ridge regression and a random forest, and takes any ``X``.
    tau : float, timedelta or "auto", optional
        The horizon, which must agree with the model's if both are given. An unresolved tail widens
        the intervals.
    adjust : list of str, optional
        The members' covariates in ``y`` whose gaps between partners are corrected for, without the
        suffixes 1 and 2. By default all of them, since gaps pass for a change in the effect.
        ``[]`` corrects for none.
    censoring : {"independent", "covariates"}, default="independent"
        With ``"covariates"``, censoring may depend on ``X``: the values are the doubly robust ones.
    n_splits : int, default=5
        The number of folds. Each needs at least 10 pairs or sets.
    n_repeats : int, default=10
        The number of deals. Each takes ``n_splits - 1`` fits.
    confidence_level : float, default=0.95
        The coverage of the intervals in ``estimates_``.
    random_state : int, Generator or RandomState, default=0
        A seed gives the same result for any ``n_jobs`` and any order of the rows.
    n_jobs : int, optional
        The number of fits at a time, through joblib; -1 uses every core. Each fold's fit uses one.

    Attributes
    ----------
    statistic_, pvalue_ : float
        The combined one-sided p-value, and the normal score that has it.
    estimates_ : DataFrame
        ``estimate``, ``se``, ``ci_low`` and ``ci_high`` on pairs that the models had not seen.
        ``lowest_third``, ``middle_third`` and ``highest_third`` are θ by the prediction, and
        ``highest_less_lowest`` their range. The ``rule`` gives arm 2 where the prediction is under
        ½, and its θ is against the other choice. ``rule_less_arm1`` and ``rule_less_arm2`` are its
        gains over always giving that arm, with no interval if it never differs from it. These
        models saw only part of the data, so the figures err low for ``model_``. The intervals are
        cautious, and can hold 0 where the test rejects.
    model_ : object
        The model fitted to all the pairs.
    adjusted_for_ : list of str
        The covariates that were corrected for.
    tau_ : float or Timedelta
        The horizon used.

    See Also
    --------
    ModifierTest : Which covariates change θ, one at a time and without a model.
    RTERegressor : Turn any regressor into a model for this test.
    rte_learn.plotting.plot_heterogeneity : Draw the estimates.

    References
    ----------
    Wager S (2024). Sequential validation of treatment heterogeneity. arXiv:2405.05534.

    Liu Y, Xie J (2020). Cauchy combination test: a powerful test with analytic p-value calculation
    under arbitrary dependency structures. *Journal of the American Statistical Association* 115,
    393–402.

    Examples
    --------
    >>> from rte_learn import HeterogeneityTest, RTELinearModel
    >>> from rte_learn.datasets import load_retinopathy
    >>> pairs = load_retinopathy()
    >>> test = HeterogeneityTest(RTELinearModel(), tau=60).fit(pairs[["age"]], pairs)
    >>> round(test.pvalue_, 2)
    0.01
    >>> test.estimates_.loc[["lowest_third", "highest_third"], "estimate"].round(2).tolist()
    [0.57, 0.75]
    """

    def __init__(
        self,
        model: Any = None,
        *,
        tau: Tau = None,
        adjust: Adjust = None,
        censoring: str = "independent",
        n_splits: int = 5,
        n_repeats: int = 10,
        confidence_level: float = 0.95,
        random_state: Seed = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.tau = tau
        self.adjust = adjust
        self.censoring = censoring
        self.n_splits = n_splits
        self.n_repeats = n_repeats
        self.confidence_level = confidence_level
        self.random_state = random_state
        self.n_jobs = n_jobs

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if hasattr(self.model, "__sklearn_tags__"):
            tags.input_tags = get_tags(self.model).input_tags
        return tags

    def _fit(self, pairs: Pairs) -> None:
        alpha = error_rate(self.confidence_level)
        n_repeats = check_count("n_repeats", self.n_repeats)
        n_splits = check_count("n_splits", self.n_splits)
        if n_splits < 2:
            raise ValueError("n_splits must be 2 or more: one fold to learn from, one to predict.")
        rng = np.random.default_rng(draw_seed(self.random_state))
        model = self._checked_model()
        tau = _shared_horizon(pairs, self.tau, model)

        with recording():  # the test and its model would each give the same warnings
            data = self._prepare(pairs, tau)
            _require_full_folds(data, n_splits)
            model = completed(model, tau, self.adjusted_for_, int(rng.integers(2**32)))
            whole = _Training.of(data)
            with holding() as held:
                self.model_ = whole.fitted(model)
            # The test has warned of the table's tail and sets. A search would add its folds'.
            release(each for each in held if isinstance(each, _ABOUT_THE_MODEL))

        if self.model is None:  # coding looks at no outcome, so it can be done once for all folds
            whole = whole._replace(X=as_matrix(data.X))
        deals = [Deal.draw(data.n_sets, n_splits, rng) for _ in range(n_repeats)]
        z = []
        measures = []
        for validation in _validate(model, whole, data, deals, self.n_jobs):
            z.append(validation.z())
            measures.append(validation.measures())

        rows = {}
        for name in measures[0]:
            repeats = [found[name] for found in measures]
            rows[name] = averaged_row(name, repeats, validation.n_sets, data.widening, alpha)
        self.estimates_ = summary_table(rows)
        self.statistic_, self.pvalue_ = cauchy_combination(np.array(z))
        self._record = Fit(pairs.clock, interval=f"{100 * self.confidence_level:g}%")

    def _checked_model(self) -> Any:
        if self.model is None:
            return RTERegressor(RidgeAndForest(), censoring=self.censoring)
        check_model(self.model)
        if get_tags(self).input_tags.pairwise:
            raise ValueError(
                "model takes a precomputed kernel, whose columns cannot be dealt into folds. Give "
                "the covariates as X, and let the model compute its kernel."
            )
        return self.model


def _shared_horizon(pairs: Pairs, tau: Tau, model: Any) -> Tau:
    """Return the one horizon of the test and its model, fixed for all the folds."""
    given = [each for each in (tau, *horizons_of(model)) if each is not None]
    if not given:
        return None
    horizons = [horizon_of(pairs, each) or 0.0 for each in given]
    if not not_after(max(horizons), min(horizons), pairs.clock.tolerance):
        raise ValueError(
            f"The test and its model must share one tau, but have {pairs.clock.show(min(horizons))}"
            f" and {pairs.clock.show(max(horizons))}. Give it to the test alone."
        )
    return pairs.clock.restore(horizons[0]) if is_auto(given[0]) else given[0]


def _require_full_folds(data: Prepared, n_splits: int) -> None:
    if data.n_sets >= FEWEST_SETS * n_splits:
        return
    most_splits = data.n_sets // FEWEST_SETS
    advice = "That is too few to learn who benefits."
    if most_splits >= 2:
        advice = f"Use n_splits={most_splits}."
    raise UntestableError(
        f"Each of the {n_splits} folds needs at least {FEWEST_SETS} pairs or sets, but there are "
        f"only {data.n_sets} in all. {advice}"
    )


class _Training(NamedTuple):
    """What a model is fitted to."""

    X: Any
    y: pd.DataFrame
    weight: Array | None
    groups: Array | None

    @classmethod
    def of(cls, data: Prepared) -> "_Training":
        pairs = data.pairs
        if pairs.table is None:
            y = pd.DataFrame(dict(zip(NAMES, pairs.columns(), strict=True)))
        else:
            y = as_pair_frame("y", pairs.table)
        if index_of(data.X) is not None:
            y.index = data.X.index  # a pipeline may have numbered the rows of X afresh
        return cls(data.X, y, pairs.weight, None if pairs.group is None else data.unit)

    def take(self, rows: Array) -> "_Training":
        weight = None if self.weight is None else self.weight[rows]
        groups = None if self.groups is None else self.groups[rows]
        return _Training(take_rows(self.X, rows), self.y.iloc[rows], weight, groups)

    def fitted(self, model: Any) -> Any:
        model = clone(model, safe=False)
        model.fit(self.X, self.y, **fit_arguments(model, self.weight, self.groups))
        return model


def _validate(
    model: Any, whole: _Training, data: Prepared, deals: list[Deal], n_jobs: int | None
) -> Iterator[Validation]:
    """Predict each fold from those before it, and yield each repeat as it is completed."""
    later_folds = range(1, deals[0].fold.max() + 1)

    def jobs() -> Iterator[Any]:
        for deal in deals:
            fold = deal.fold[data.unit]
            for k in later_folds:
                training = whole.take(np.flatnonzero(fold < k))
                new_X = take_rows(whole.X, np.flatnonzero(fold == k))
                yield delayed(_predict_fold)(model, training, new_X)

    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # a back end that can only return everything at the end
        parallel = Parallel(n_jobs)
    with progress_bar(None, len(deals) * len(later_folds), " fits") as bar:
        results = iter(parallel(jobs()))
        for deal in deals:
            fold = deal.fold[data.unit]
            predicted = np.full(len(fold), np.nan)
            for k in later_folds:
                predicted[fold == k] = next(results)
                bar.update()
            yield Validation(data.values, data.weight, data.seen, data.unit, deal, predicted)
        next(results, None)  # joblib tidies up once its results are exhausted


def _predict_fold(model: Any, training: _Training, new_X: Any) -> Array:
    # One thread, so that a search's own fits also know that they are in a fold.
    with holding(), training_in_a_fold(), parallel_config(backend="sequential"):
        try:
            try:
                fitted = training.fitted(model)
            except UncorrectableError:  # from a user's model that calls pseudo_values itself
                fitted = training.fitted(without_correction(model))
            predicted = np.ravel(fitted.predict(new_X)).astype(float)
        except Exception as error:
            error.add_note(
                f"The model failed in a fold of HeterogeneityTest, with {len(training.y):,} pairs "
                "to learn from. It must cope with so few, and with levels that they lack: use a "
                "penalty, OneHotEncoder(handle_unknown='ignore'), or fewer n_splits."
            )
            raise
    if len(predicted) != count_rows(new_X) or not np.isfinite(predicted).all():
        raise ValueError(
            "model.predict must return one finite number for each row of X. If the model is an "
            "ordinary regressor, wrap it in RTERegressor."
        )
    return predicted
