"""Match each subject, when its treatment starts, to one who is still untreated then."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.utils import metadata_routing

from rte_learn._base.columns import Column
from rte_learn._base.options import draw_seed
from rte_learn._base.types import Array, Frame, Seed, Vector
from rte_learn._base.vocabulary import check_choice, count, option
from rte_learn._base.warn import holding, recording, warn
from rte_learn._data.coding import Term, distinct_keys
from rte_learn._data.log import Log
from rte_learn._data.times import Clock
from rte_learn._io.calendar import SECONDS_A_DAY
from rte_learn._io.frames import index_of
from rte_learn._study import pairing
from rte_learn._study.flags import CENSORED
from rte_learn._study.subjects import JOINED, Subjects
from rte_learn.exceptions import DataWarning
from rte_learn.matching._balance import entry_gap, largest_by_chance
from rte_learn.matching._base import (
    Matcher,
    check_rows,
    count_unused,
    matched_by,
    pair_table,
)
from rte_learn.matching._covariates import Coded, was_read
from rte_learn.matching._geometry import shuffled_order, whitened
from rte_learn.matching._losses import (
    Cause,
    Rules,
    by_arm,
)
from rte_learn.matching._nearest import Roles, closest_first
from rte_learn.matching._record import Matched
from rte_learn.matching._risk_losses import offered, why_not_treated
from rte_learn.matching._risk_pairs import clocks_of, status_by_row, timed, warn_of_last_day
from rte_learn.matching._space import Space
from rte_learn.matching._timeline import Timeline


class _Cohort(NamedTuple):
    """What the counts and the balance are made from, so that they can be made again."""

    first: Array  # the first row of each subject who was offered for matching
    usable: Array  # the rows that have the covariates
    is_treated: Array  # for each row, whether its subject was treated by its end
    causes: list[Cause]  # why subjects did not enter as treated
    never_used: Array  # the first rows of those who are in no pair
    entry_gap: float | None  # the standardized difference in the time since the start


class RiskSetMatcher(Matcher):
    """Pair subjects at the time of treatment, where that starts during follow-up.

    Calling a subject treated from the start credits the treatment with the wait for it. Here the
    times of treatment are taken in order. At each, the candidates are under observation, untreated
    and not yet used as a control; those treated later are among them. The closest allowed pair is
    taken, then the closest of the rest, and both clocks start there. No match looks into the
    future.

    Parameters
    ----------
    exact : list of str, optional
        Columns of ``X`` on which partners must agree. The Mahalanobis distance is over the others.
    within : dict, optional
        The largest gap in some columns of ``X``, in their own unit: days for dates.
    n_controls : int, default=1
        The most controls for each treated subject.
    missing : {"raise", "indicator", "drop"}, default="raise"
        As for `PairMatcher`. ``"drop"`` leaves out a subject whose first row lacks a covariate,
        and matches no one during a later row that does.
    crossover : {"ignore", "censor"}, default="ignore"
        What happens when a control is treated later. With ``"ignore"`` its follow-up goes on, and
        θ compares treating now with waiting. With ``"censor"`` both members are censored, and the
        control may then enter as treated. θ then compares treating with not treating, provided
        that crossing over is unrelated to prognosis; measures that compare the arms are refused.
    time_scale : {"calendar", "since_start"}, default="calendar"
        Whether partners share the times as given, or the time since each one's own start. On the
        calendar scale, where starts differ and many subjects have the same covariates, ties tend
        to go to controls who entered last. Match on the start too, with ``within``.
    random_state : int, Generator or RandomState, default=0
        Breaks ties, together with each subject's label.

    Attributes
    ----------
    matches_ : DataFrame
        A row for each pair: its ``set``, the labels of its ``treated`` and ``control`` subjects,
        and its ``time_zero``. Dates since a start count in days.
    balance_ : DataFrame
        As for `PairMatcher`. ``smd_before`` compares the ever treated with the never treated, at
        their start. On the calendar scale, where starts differ, the last row is
        ``time_since_start``: how long the members had been followed at their time zero.
    n_unmatched_ : int
        The subjects who were treated during follow-up, and never entered as treated.

    See Also
    --------
    match_cohort : Reads a cohort's table and matches it, in one call.
    PairMatcher : For arms that are known from the start.

    References
    ----------
    Li YP, Propert KJ, Rosenbaum PR. Balanced risk set matching. Journal of the American
    Statistical Association, 2001.

    Examples
    --------
    >>> from rte_learn.matching import RiskSetMatcher
    >>> matcher = RiskSetMatcher().fit([[50], [52], [70]], [3, None, None], end=[9, 5, 8])
    >>> matcher.pair_table([0, 1, 1]).iloc[:, :4]
         time1  event1  time2  event2
    set
    0      6.0       0    2.0       1
    """

    # A Pipeline passes treated_at as its y, and routes the others by name.
    __metadata_request__fit: ClassVar[dict[str, str | bool]] = {
        "treated_at": metadata_routing.UNUSED,
        "end": True,
        "start": True,
        "subject": True,
    }

    def __init__(
        self,
        *,
        exact: object = None,
        within: Mapping[Any, Any] | None = None,
        n_controls: int = 1,
        missing: str = "raise",
        crossover: str = "ignore",
        time_scale: str = "calendar",
        random_state: Seed = 0,
    ) -> None:
        self.exact = exact
        self.within = within
        self.n_controls = n_controls
        self.missing = missing
        self.crossover = crossover
        self.time_scale = time_scale
        self.random_state = random_state

    def fit(
        self,
        X: Frame,
        treated_at: Vector,
        *,
        end: Vector,
        start: Vector | None = None,
        subject: Vector | None = None,
    ) -> Self:
        """Match the cohort.

        Parameters
        ----------
        X : DataFrame or array-like of shape (n_rows, n_features)
            What was known at the start of each row: numbers, dates, text or categories.
        treated_at : array-like of shape (n_rows,)
            When treatment started; empty for the never treated. A time after the end counts as
            never.
        end : array-like of shape (n_rows,)
            When follow-up ended, by an event or by censoring.
        start : array-like of shape (n_rows,), optional
            When it started. Numbers start at 0 without it, and dates require it.
        subject : array-like of shape (n_rows,), optional
            Labels subjects whose rows are abutting intervals, with covariates that may change. A
            match at t uses the row with start < t ≤ end.

        Returns
        -------
        self
            The fitted matcher.
        """
        check_choice("crossover", self.crossover, ("ignore", "censor"))
        check_choice("time_scale", self.time_scale, ("calendar", "since_start"))
        given = {"treated_at": treated_at, "end": end, "start": start, "subject": subject}
        columns = {name: Column.of(name, data) for name, data in given.items() if data is not None}
        with recording() as warned:
            log = self._fit(X, columns)
        log.warnings = list(map(str, warned))
        return self

    def _fit(self, X: Frame, columns: dict[str, Column]) -> Log:
        frame, as_written = self._read_covariates(X)
        index = check_rows(len(frame), index_of(X), columns.values())
        people = columns.pop("subject", None)
        line = Timeline.of(columns, people, self.time_scale == "since_start", warns=not was_read(X))
        labels = frame.index if index is None else index
        if people is not None:
            labels = pd.Index(people.values[line.first])
        log = Log(rows=len(frame), matched=True, labels=("treated now", "not yet treated"))

        is_complete = self._is_complete(frame)
        kept, left_out = offered(frame, line, is_complete, log)
        usable = kept[line.person] & is_complete
        coded = Coded.of(frame, self._exact(frame), usable, line.first[kept])
        rules = self._rules(frame)
        roles = line.roles(usable, only_once=self.crossover == "ignore")
        rows1, rows2 = self._match(coded, rules, line, roles, labels, kept)
        sets = pd.factorize(rows1)[0]
        self.matches_ = pd.DataFrame(
            {
                "set": sets,
                "treated": labels[line.person[rows1]],
                "control": labels[line.person[rows2]],
                "time_zero": self._shown(line, line.treated_at[rows1]),
            }
        )

        as_treated = np.bincount(line.person[rows1], minlength=len(kept)) > 0
        as_control = np.bincount(line.person[rows2], minlength=len(kept)) > 0
        is_used = as_treated | as_control
        log.leave_out(is_used[line.person].sum() - is_used.sum(), JOINED)
        count_unused(log, int(is_used.sum()))
        log.entered_twice = int(np.sum(as_treated & as_control))

        # Only the flags tell a treatment at the very end, and those of the left out go unread.
        is_treated = np.where(kept, line.treatment <= line.exit, line.treatment < line.exit)
        waiting = kept & is_treated & ~as_treated
        self._cohort = _Cohort(
            first=line.first[kept],
            usable=usable,
            is_treated=is_treated[line.person],
            causes=left_out + why_not_treated(rules, line, roles, waiting, as_control),
            never_used=line.first[kept & ~is_used],
            entry_gap=entry_gap(line, roles, kept, rows1, rows2, sets),
        )
        settings = self._settings(frame, "crossover", "time_scale")
        settings |= {"caliper": None, "distance": "mahalanobis", "method": "risk sets"}
        record = Matched(
            covariates=frame,
            index=index,
            settings=settings,
            before=(line.first[kept & is_treated], line.first[kept & ~is_treated]),
            rows1=rows1,
            rows2=rows2,
            sets=sets,
            log=log,
            clocks=clocks_of(line, rows1, rows2, kept, censors=self.crossover == "censor"),
            as_written=as_written,
        )
        self._count(record, coded, apart=np.empty(0, np.intp))
        self._warn_of_imbalance(len(coded.terms))
        self._warn_of_entry()
        return log

    def _match(
        self,
        coded: Coded,
        rules: Rules,
        line: Timeline,
        roles: Roles,
        labels: pd.Index,
        kept: Array,
    ) -> tuple[Array, Array]:
        """Return each pair's two rows, with the pairs of a set together."""
        # Ties go to the subject that comes first in a shuffled order.
        seed = draw_seed(self.random_state)
        at_entry = (values[line.first] for values in coded.matrix.T)
        rank = np.argsort(shuffled_order(labels, at_entry, seed))
        order = np.argsort(rank[line.person])

        in_distance = [term.covariate not in rules.exact for term in coded.terms]
        points = whitened(coded.matrix[:, np.array(in_distance, bool)], rows=line.first[kept])
        space = Space(points, rules.within_strata, rules.limits).take(order)
        likeness = coded.likeness(seed)[order]
        takers, taken = closest_first(space, likeness, roles.take(order), self.n_controls)
        if not len(takers):
            raise ValueError(
                "No match is possible: when each subject is treated, no allowed control is under "
                f"observation. Check the times, or relax {option('exact')} and {option('within')}."
            )
        by_set = np.argsort(pd.factorize(takers)[0], kind="stable")
        return order[takers[by_set]], order[taken[by_set]]

    def _count(self, record: Matched, coded: Coded, apart: Array) -> None:
        """Store the arms, their losses and their balance. The rows ``apart`` are not treated."""
        cohort = self._cohort
        is_treated = cohort.is_treated.copy()
        is_treated[apart] = False
        is_apart = is_treated != cohort.is_treated
        ever = is_treated[cohort.first]
        record.before = cohort.first[ever], cohort.first[~ever]
        record.counted_apart = apart

        causes = [cause._replace(rows=cause.rows[~is_apart[cause.rows]]) for cause in cohort.causes]
        not_chosen = Cause("not chosen", "not chosen as a control", cohort.never_used)
        record.losses = by_arm([*causes, not_chosen], is_treated)
        self._store(record, coded)

        if cohort.entry_gap is not None:  # at its start, every subject has been followed for 0
            key = distinct_keys([*coded.terms, Term("time_since_start", np.empty(0))])[-1]
            self.balance_.loc[key] = 0.0, cohort.entry_gap
            record.labels.append("time since start")

    def _warn_of_entry(self) -> None:
        gap = self._cohort.entry_gap
        # Entry is staggered in most cohorts, so chance must seldom raise this.
        if gap is not None and abs(gap) > largest_by_chance(self._record.n_sets, 3):
            warn(
                f"At their time zero, the treated had been followed for "
                f"{'longer' if gap > 0 else 'less long'} than their controls: the standardized "
                f"difference in the time since the start is {gap:.2f}. If the risk changes with "
                f"that time, theta is biased. Give {option('time_scale', 'since_start')}, or match "
                f"on the start column, with a limit on it in {option('within')}.",
                DataWarning,
            )

    def _timed(self, subjects: Subjects) -> pairing.Paired:
        """Return the pairs with their outcomes, which also settle who counts as treated."""
        record = self._record
        clocks = record.clocks
        assert clocks is not None
        status = status_by_row(record, subjects)
        warn_of_last_day(clocks, status)

        censored = clocks.on_last_day[status[clocks.on_last_day] == CENSORED]
        first = self._cohort.first
        apart = first[np.isin(clocks.last_rows[first], censored)]
        if not np.array_equal(apart, record.counted_apart):
            frame = record.covariates
            with holding():  # the fit has warned of the covariates
                coded = Coded.of(frame, self._exact(frame), self._cohort.usable, first)
            self._count(record, coded, apart)
        if len(apart):
            subjects.table.log.notes.append(
                f"Counted {count(len(apart), 'subject')} apart from the treated, since their "
                "treatment falls at the very time of their censoring. They could be controls."
            )
        return timed(record, subjects, status)

    def _shown(self, line: Timeline, times: Array) -> Array:
        if line.kind == "numbers":
            return times
        if line.kind == "dates" and self.time_scale == "since_start":
            return times / SECONDS_A_DAY
        return np.round(times * 1e6).astype("M8[us]" if line.kind == "dates" else "m8[us]")

    def pair_table(
        self,
        event: Vector,
        *,
        event_value: object = None,
        censored_value: object = None,
        competing_value: object = None,
        own_times: bool = False,
    ) -> pd.DataFrame:
        """Return the matched subjects as a pair table, timed from each pair's time zero.

        A subject who was treated at the very time of its censoring is no treated subject. Only
        the flags tell those, so this call takes them out of ``n_unmatched_`` and ``smd_before``.

        Parameters
        ----------
        event : array-like of shape (n_rows,)
            The flag at each row's end. Only a subject's last row may have an event.
        event_value, censored_value, competing_value, own_times : optional
            As for `read_pairs`.

        Returns
        -------
        DataFrame
            A pair table indexed by matched set, with the covariates at time zero. Dates give times
            in days. With ``crossover="censor"``, ``crossed_over`` marks the pairs cut short.
        """
        record = matched_by(self)
        assert record.clocks is not None
        subjects, layout = self._read_outcomes(
            np.flatnonzero(record.clocks.last_rows >= 0),
            None,
            event,
            event_value=event_value,
            censored_value=censored_value,
            competing_value=competing_value,
            own_times=own_times,
        )
        with recording() as warned:
            found = self._timed(subjects)
        log = subjects.table.log
        log.warnings += map(str, warned)
        if record.clocks.kind == "durations":
            clock = Clock(durations=True)
            found = replace(found, times=[clock.restore(days) for days in found.times or ()])
        log.unit = None if record.clocks.kind == "numbers" else "days"
        return log.attach(pair_table(record, found, layout))
