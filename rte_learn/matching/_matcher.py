"""Match treated subjects to controls, where the arms are known from the start."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import special
from sklearn.base import BaseEstimator
from sklearn.utils import metadata_routing

from rte_learn._base.columns import Column
from rte_learn._base.options import check_number, draw_seed
from rte_learn._base.types import Array, Frame, Seed, Vector
from rte_learn._base.vocabulary import check_choice, count, option
from rte_learn._base.warn import recording, warn
from rte_learn._data.log import Log
from rte_learn._effects.base import with_default
from rte_learn._io.frames import index_of
from rte_learn._study import pairing
from rte_learn._study.layout import listed
from rte_learn.exceptions import DataWarning, RTEWarning
from rte_learn.matching import _propensity as propensity
from rte_learn.matching._assign import assign, refuse_if_too_large, takes_minutes
from rte_learn.matching._base import (
    Matcher,
    check_rows,
    count_unused,
    leave_out,
    matched_by,
    pair_table,
    paired,
)
from rte_learn.matching._covariates import Coded
from rte_learn.matching._geometry import shuffled_order, whitened
from rte_learn.matching._losses import (
    Cause,
    Rules,
    by_arm,
    counted_reasons,
    in_one_arm,
    missing_covariates,
    why_no_control,
)
from rte_learn.matching._nearest import Roles, closest_first
from rte_learn.matching._record import Loss, Matched
from rte_learn.matching._space import Limit, Space, on_grid


class _Solution(NamedTuple):
    """A matching, with a value for each row of ``X``."""

    labels: Array  # the matched set, or −1
    logit: Array
    causes: list[Cause]  # why rows are in no set


class PairMatcher(Matcher):
    """Pair each treated subject of a cohort with a similar control, without seeing any outcome.

    A treated subject may take a control that agrees on the ``exact`` columns and lies within the
    caliper. Among those, it makes as many pairs as possible, without replacement, and then the
    smallest total distance. Where more than two million pairs are allowed, each subject sees only
    its nearest candidates, which can add a little distance but never costs a pair, unless
    ``within`` is given.

    Matching balances only what was measured, and θ then describes the matched treated subjects.

    Parameters
    ----------
    estimator : classifier, optional
        The model of the propensity score, which gets ``X`` with text and categories coded as
        indicators. By default a logistic regression without a penalty, whose own parameters
        ``set_params`` reaches as ``estimator__C`` and so on.
    caliper : float or None, default=0.2
        The largest difference in logit propensity, in its standard deviations over all rows.
        Subjects in a level that the other arm lacks are set aside first.
    exact : list of str, optional
        Columns of ``X`` on which partners must agree. One with over 200 labels, such as a
        hospital's name, is left out of the propensity score, the distance and ``balance_``.
    n_controls : int, default=1
        The most controls for each treated subject. As many as possible get one before any gets
        a second. With more than one, the pair table has matched sets.
    distance : {"mahalanobis", "propensity"}, default="mahalanobis"
        The Mahalanobis distance, with the covariance pooled within the arms, or the difference in
        logit propensity.
    random_state : int, Generator or RandomState, default=0
        Breaks ties, together with each row's index label. Shuffling a DataFrame changes nothing.
    method : {"optimal", "nearest"}, default="optimal"
        ``"nearest"`` takes the closest allowed pair, then the closest of the rest, and so on. It
        serves cohorts too large or too crowded for the optimum.
    within : dict, optional
        The largest gap in some columns of ``X``, in their own unit: days for dates.
    missing : {"raise", "indicator", "drop"}, default="raise"
        ``"indicator"`` gives a missing number the column's mean, and matches on being missing
        too. ``"drop"`` leaves out rows with a missing covariate or no arm.

    Attributes
    ----------
    labels_ : ndarray of shape (n_subjects,)
        Each row's matched set, or −1.
    propensity_ : ndarray of shape (n_subjects,)
        Each row's estimated chance of treatment.
    balance_ : DataFrame
        For each covariate or level, ``smd_before`` and ``smd_after``: the treated mean less the
        control mean, over the standard deviation among all treated subjects.
    n_unmatched_ : int
        The treated subjects who got no control. A warning counts them by their reason.

    See Also
    --------
    match_cohort : Reads a cohort's table and matches it, in one call.
    RiskSetMatcher : For a treatment that starts during follow-up.
    rte_learn.BiasCorrectedTest : Corrects θ for what the partners still differ in.

    References
    ----------
    Rosenbaum PR. Optimal matching for observational studies. Journal of the American Statistical
    Association, 1989.

    Rosenbaum PR, Rubin DB. Constructing a control group using multivariate matched sampling
    methods that incorporate the propensity score. The American Statistician, 1985.

    Examples
    --------
    >>> from rte_learn.datasets import load_rotterdam
    >>> from rte_learn.matching import PairMatcher
    >>> cohort = load_rotterdam()
    >>> X = cohort[["age", "meno", "size", "grade", "nodes", "pgr", "er"]]
    >>> matcher = PairMatcher().fit(X, cohort["hormon"])
    >>> len(matcher.pair_table(cohort["dtime"], cohort["death"])), matcher.n_unmatched_
    (339, 0)
    """

    __metadata_request__fit: ClassVar[dict[str, str]] = {"treated": metadata_routing.UNUSED}

    def __init__(
        self,
        estimator: BaseEstimator | None = None,
        *,
        caliper: float | None = 0.2,
        exact: Any = None,
        n_controls: int = 1,
        distance: str = "mahalanobis",
        random_state: Seed = 0,
        method: str = "optimal",
        within: Mapping[Any, Any] | None = None,
        missing: str = "raise",
    ) -> None:
        self.estimator = estimator
        self.caliper = caliper
        self.exact = exact
        self.n_controls = n_controls
        self.distance = distance
        self.random_state = random_state
        self.method = method
        self.within = within
        self.missing = missing

    def set_params(self, **params: object) -> Self:
        """Set parameters; those of the default model are reached as ``estimator__name``.

        Parameters
        ----------
        **params : dict
            Names and values.

        Returns
        -------
        self
            The matcher.
        """
        super().set_params(**with_default(self, "estimator", propensity.default_model(), params))
        return self

    def fit(self, X: Frame, treated: Vector) -> Self:
        """Match the cohort.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_subjects, n_features)
            What was known before treatment: numbers, dates, text or categories.
        treated : array-like of shape (n_subjects,)
            True or 1 for the treated subjects.

        Returns
        -------
        self
            The fitted matcher.
        """
        check_choice("distance", self.distance, ("mahalanobis", "propensity"))
        check_choice("method", self.method, ("optimal", "nearest"))
        if self.caliper is not None:
            check_number("caliper", self.caliper, 0, np.inf)
        column = Column.of("treated", treated)
        with recording() as warned:
            log = self._fit(X, column)
        log.warnings = list(map(str, warned))
        name = getattr(treated, "name", None)
        if name and column.values.dtype.kind != "b":
            log.labels = f"{name} = 1", f"{name} = 0"
        return self

    def _fit(self, X: Frame, column: Column) -> Log:
        frame, as_written = self._read_covariates(X)
        index = check_rows(len(frame), index_of(X), [column])
        log = Log(rows=len(frame), matched=True)

        is_complete = self._is_complete(frame)
        incomplete = missing_covariates(frame, ~is_complete)
        leave_out(log, ~is_complete, incomplete)
        treated, has_arm = self._arms(column)
        leave_out(log, is_complete & ~has_arm, "with no arm")
        kept = np.flatnonzero(is_complete & has_arm)
        before = kept[treated[kept]], kept[~treated[kept]]
        if not all(map(len, before)):
            raise ValueError("treated must mark some subjects as treated and some as controls.")

        coded = Coded.of(frame, self._exact(frame), kept, kept)
        seed = draw_seed(self.random_state)
        row_labels = frame.index if index is None else index
        content = (values[kept] for values in (*coded.matrix.T, treated))
        order = kept[shuffled_order(row_labels[kept], content, seed)]
        solution = self._match(coded, self._rules(frame), treated, order, seed)
        self.labels_ = solution.labels
        self.propensity_ = special.expit(solution.logit)

        matched = np.flatnonzero(self.labels_ >= 0)
        places1, places2, sets = pairing.cross(self.labels_[matched], treated[matched])
        count_unused(log, len(matched))
        left_out = [
            Cause("missing", incomplete, np.flatnonzero(~is_complete)),
            Cause("no arm", "with no arm", np.flatnonzero(~has_arm)),
        ]
        unmatched = by_arm(solution.causes, treated)
        record = Matched(
            covariates=frame,
            index=index,
            settings=self._settings(frame, "caliper", "distance", "method"),
            before=before,
            rows1=matched[places1],
            rows2=matched[places2],
            sets=sets,
            log=log,
            losses=by_arm(left_out, treated, has_arm) + unmatched,
            propensity=self.propensity_,
            propensity_model=propensity.model_name(self.estimator),
            as_written=as_written,
        )
        self._store(record, coded)
        self._warn_of_unmatched(unmatched, *map(len, before))
        self._warn_of_imbalance(len(coded.terms))
        return log

    def _arms(self, column: Column) -> tuple[Array, Array]:
        """Return the treated rows, and those that have an arm."""
        has_arm = ~pd.isna(column.filled())
        if self.missing != "drop":
            advice = f"Fill them in, or give {option('missing', 'drop')}."
            column.refuse(~has_arm, "missing values", advice)
        known = column if has_arm.all() else Column("treated", column.values[has_arm])
        treated = np.zeros(len(column), bool)
        treated[has_arm] = known.flags("Pass a comparison, such as cohort['arm'] == 'drug'.")
        return treated, has_arm

    def _match(
        self, coded: Coded, rules: Rules, treated: Array, order: Array, seed: int
    ) -> _Solution:
        """Match the rows in ``order``, which also breaks ties."""
        logit = np.full(len(treated), np.nan)
        logit[order] = np.where(treated[order], np.inf, -np.inf)
        matrix = np.asfortranarray(coded.matrix[order])
        has_caliper = self.caliper is not None
        propensity.check_overlap(matrix, coded.keys, treated[order], refuses=has_caliper)

        # A level that one arm lacks has an endless logit, which would widen the caliper until it
        # limits nothing.
        in_order = in_one_arm(matrix, coded.terms, treated[order]) if has_caliper else []
        set_aside = [cause._replace(rows=order[cause.rows]) for cause in in_order]
        if set_aside:
            apart = np.concatenate([cause.rows for cause in in_order])
            order = np.delete(order, apart)
            matrix = np.ascontiguousarray(np.delete(matrix, apart, axis=0))
        if not len(order):
            raise ValueError(self._why_no_match(logit[treated], logit[~treated]))

        arm = treated[order]
        likeness = coded.likeness(seed)[order]
        named = pd.DataFrame(matrix, columns=coded.keys)
        logit[order] = propensity.logit_propensity(self.estimator, named, arm, likeness, seed)
        score = on_grid(logit[order])
        # Partners may differ in the logit by at most caliper × its standard deviation.
        reach = np.inf if self.caliper is None else self.caliper * float(score.std(ddof=1))
        points = score[:, None] if self.distance == "propensity" else whitened(matrix, arm)
        limits = [Limit(values[order], gap) for values, gap in rules.limits]
        space = Space(points, rules.within_strata[order], limits)
        takers, taken = self._pair(space, Limit(score, reach), likeness, arm)
        if not len(takers):
            raise ValueError(self._why_no_match(logit[treated], logit[~treated]))

        sets = np.unique(takers, return_inverse=True)[1]
        labels = np.full(len(treated), -1)
        labels[order[takers]] = sets
        labels[order[taken]] = sets
        if 0 < reach < np.inf:
            rules = rules._replace(caliper=Limit(on_grid(logit), reach))
        return _Solution(labels, logit, set_aside + _why_unused(rules, treated, order, labels))

    def _pair(
        self, space: Space, score: Limit, likeness: Array, treated: Array
    ) -> tuple[Array, Array]:
        """Return the treated row and the control's row of each pair."""
        limits = [*space.limits, score] if 0 < score.reach < np.inf else space.limits
        limited = space._replace(limits=limits)
        greedy = partial(closest_first, limited, likeness, Roles.at_once(treated), self.n_controls)
        if self.method == "nearest":
            return greedy()
        refuse_if_too_large(score, treated, space.strata, self.n_controls)
        if takes_minutes(score.values, treated, space.strata, self.n_controls):
            warn(
                f"An optimal matching of {treated.sum():,} treated subjects among "
                f"{len(treated):,} can take minutes or more. {option('method', 'nearest')} takes "
                "seconds.",
                RTEWarning,
                at_once=True,
            )
        return assign(space, score, treated, self.n_controls, greedy)

    def _warn_of_unmatched(self, losses: list[Loss], n_treated: int, n_controls: int) -> None:
        if not self.n_unmatched_:
            return
        scarce = ""
        if n_controls < n_treated and any(loss.reason == "too few controls" for loss in losses):
            scarce = f" There are only {count(n_controls, 'control')}."
        warn(
            f"{self.n_unmatched_:,} of {n_treated:,} treated subjects got no control, so theta "
            f"describes only those matched. Left out: {counted_reasons(losses)}.{scarce}",
            DataWarning,
        )

    def _why_no_match(self, treated: Array, controls: Array) -> str:
        if self.caliper is not None and np.nanmin(treated) > np.nanmax(controls):
            return (
                "No match is possible: together the covariates separate the arms, so no control "
                "resembles any treated subject. Use fewer covariates, or a cohort in which "
                "they overlap."
            )
        limits = []
        if self.caliper is not None:
            limits.append(f"is within the {option('caliper', self.caliper)}")
        if listed(self.exact):
            limits.append(f"agrees on {option('exact', listed(self.exact))}")
        if self.within:
            limits.append(f"keeps to {option('within', dict(self.within))}")
        return f"No match is possible: no control {' and '.join(limits)}. Relax that."

    def pair_table(
        self,
        time: Vector,
        event: Vector,
        *,
        event_value: object = None,
        censored_value: object = None,
        competing_value: object = None,
        own_times: bool = False,
    ) -> pd.DataFrame:
        """Return one outcome of the matched subjects as a pair table.

        Parameters
        ----------
        time, event : array-like of shape (n_subjects,)
            The cohort's times and flags, in the rows of ``X``. Flags follow `read_pairs`, so a
            Series named ``CNSR`` has 0 for an event.
        event_value, censored_value, competing_value, own_times : optional
            As for `read_pairs`.

        Returns
        -------
        DataFrame
            A pair table indexed by matched set, with the same rows for every outcome. A covariate
            that differs within any pair becomes two, with the suffixes 1 and 2.
        """
        record = matched_by(self)
        subjects, layout = self._read_outcomes(
            np.flatnonzero(self.labels_ >= 0),
            time,
            event,
            event_value=event_value,
            censored_value=censored_value,
            competing_value=competing_value,
            own_times=own_times,
        )
        return subjects.table.log.attach(pair_table(record, paired(record, subjects), layout))


def _why_unused(rules: Rules, treated: Array, offered: Array, labels: Array) -> list[Cause]:
    """Return why those of the ``offered`` rows that are in no set were not matched."""
    is_offered = np.zeros(len(treated), bool)
    is_offered[offered] = True
    is_unused = is_offered & (labels < 0)
    roles = Roles.at_once(treated)
    roles.leave[~is_offered] = 0
    not_chosen = Cause(
        "not chosen", "not chosen as a control", np.flatnonzero(is_unused & ~treated)
    )
    return [*why_no_control(rules, roles, np.flatnonzero(is_unused & treated)), not_chosen]
