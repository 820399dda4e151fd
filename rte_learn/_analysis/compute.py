"""The whole analysis of one pair table."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._analysis.analysis import Analysis
from rte_learn._analysis.columns import in_clusters, pair_labels
from rte_learn._analysis.outline import outline
from rte_learn._analysis.results import compute_sections
from rte_learn._analysis.sections import SECTIONS
from rte_learn._analysis.study import Study
from rte_learn._analysis.words import PairWords
from rte_learn._base.options import check_resamples, reported_seed, two_labels
from rte_learn._base.types import Frame, Seed, Tau
from rte_learn._base.vocabulary import BETTER, check_choice, option
from rte_learn._base.warn import recording, warn
from rte_learn._data.codes import warn_of_codes
from rte_learn._data.log import Log, was_read
from rte_learn._data.pairs import Pairs, resolve_with_sets
from rte_learn._data.subjects import subjects_are_unknown
from rte_learn._data.tables import as_pair_frame, holds_sooner_verdicts
from rte_learn._effects.horizon import horizon_of, is_auto, warn_if_few_observed
from rte_learn._effects.own_times import has_own_times
from rte_learn._effects.sooner import with_sooner_as_win
from rte_learn._study.layout import listed
from rte_learn.exceptions import MatchedSetsWarning
from rte_learn.matching._base import Matched, Matcher, matched_by


def analyze(
    table: Frame,
    tau: Tau,
    *,
    by: Hashable = None,
    labels: Sequence[str] | None = None,
    unit: str | None = None,
    matching: Matcher | None = None,
    scale: str = "linear",
    confidence_level: float = 0.95,
    n_resamples: int = 9999,
    random_state: Seed = None,
    n_jobs: int | None = None,
    adjust: Iterable[Hashable] | str | None = None,
    outcome: str | None = None,
    baseline: Iterable[Hashable] | str | None = None,
    better: str = "longer",
    margin: Any = None,
    cluster: Hashable = None,
    randomized: bool | None = None,
    modifiers: Iterable[Hashable] | str | None = None,
) -> Analysis:
    """Estimate θ and the other measures, run every test, and prepare the report.

    Whatever the table does not allow is left out, and the report says why. A long run shows its
    progress on a terminal.

    Parameters
    ----------
    table : pair table
        The pairs. Its ``matched_set`` and ``pair_weight`` are honoured.
    tau : float, timedelta, "auto" or None
        The horizon, best fixed in advance. ``"auto"`` is `choose_tau`, once for all subgroups.
        ``None`` is all follow-up, or the horizon of a table from `prioritize`.
    by : str, optional
        A column of subgroups. Each is analysed, and a permutation test asks whether they differ.
    labels : (str, str), optional
        The names of arm 1 and arm 2, for display. `read_pairs` supplies them where it can.
    unit : str, optional
        The unit of time, for display. Timedeltas are shown in days.
    matching : PairMatcher or RiskSetMatcher, optional
        The fitted matcher that made the table. It adds the flow by arm, the balance, the
        correction by a model and, for plain pairs whose main test rejects, the critical Γ.
    scale : {"linear", "loglog", "logit"}, default="linear"
        The scale of the tests on θ. The logit interval is also shown where it differs.
    confidence_level : float, default=0.95
        The level of the intervals.
    n_resamples : int, default=9999
        Resamples for each test.
    random_state : int, Generator or RandomState, optional
        Fixes the resamples. Without a whole number, one is drawn and reported.
    n_jobs : int, optional
        Threads to use; -1 for all.
    adjust : list of str, optional
        Covariates for `BiasCorrectedTest`, which then leads the report: by a model if there is a
        matcher and the table allows it, and else by the gaps. By default those matched on; ``[]``
        for none.
    outcome : str, optional
        The event's name, such as ``"blindness"``, for display.
    baseline : list of str, optional
        Covariates for the baseline table; by default those matched on. ``"age"`` also stands for
        ``age1`` and ``age2``.
    better : {"longer", "shorter"}, default="longer"
        ``"shorter"`` is for a good event, such as recovery. Wins and losses then trade places in
        every θ and every test. The risks, hazard ratios and times still describe the event. A
        member with a competing event never has it, as in `sooner_wins`; that needs ``own_times``.
    margin : float or timedelta, optional
        Also give `EffectBeyondMargin`, where a win must be this long.
    cluster : str, optional
        A column, such as a centre, within which the pairs or sets lie. Standard errors and swaps
        then go by cluster, so that the result speaks of other centres too.
    randomized : bool, optional
        Whether chance assigned the arms. ``False`` brings the caveat on confounding, and Γ. By
        default a matched cohort is observational, and of any other table the report claims neither.
    modifiers : list of str, optional
        Covariates with which θ may vary, for `ModifierTest`. Where partners differ in one, the
        treated member's value is used. Unless ``adjust=[]``, the test is corrected for those
        differences, and for those in ``adjust``, or else in what was matched on. With neither, it
        is corrected for every covariate that the table has for both members.

    Returns
    -------
    Analysis
        The results, to print, show in a notebook or save.

    See Also
    --------
    read_pairs : From a study's table to the pairs.
    rte_learn.matching.match_cohort : From a cohort to the pairs and their matcher.
    compare_arms : Three or more arms.

    References
    ----------
    Dobler D, Möllenhoff K (2024). A nonparametric relative treatment effect for direct comparisons
    of censored paired survival outcomes. Statistics in Medicine.

    Examples
    --------
    >>> from rte_learn import analyze
    >>> from rte_learn.datasets import load_retinopathy
    >>> result = analyze(load_retinopathy(), tau=60, by="type", random_state=0)
    >>> result.subgroups["theta"].round(2).to_dict()
    {'adult': 0.73, 'juvenile': 0.6}
    """
    check_choice("better", better, BETTER)
    if not isinstance(randomized, bool | np.bool_ | None):
        raise ValueError(f"randomized must be True, False or None; got {randomized!r}.")
    frame = as_pair_frame("table", table)
    log = Log.of(table)
    if matching is not None and not was_read(table):  # pandas drops the record in a join
        log = _flow_of(matched_by(matching))

    with recording() as warned:
        observed = _checked_pairs(frame, cluster, log)
        if not was_read(table):
            for name in ("time1", "time2"):
                warn_of_codes(name, frame[name], {})
        pairs = with_sooner_as_win(observed) if better == "shorter" else observed
        horizon = horizon_of(pairs, tau)
        study = Study(
            table=frame,
            observed=observed,
            pairs=pairs,
            log=log,
            clock=pairs.clock,
            horizon=horizon,
            tau_source=_source(tau, pairs, horizon, log),
            unit=pairs.clock.unit(unit or log.unit),
            labels=log.labels if labels is None else two_labels(labels),
            by=by,
            adjust=None if adjust is None else listed(adjust),
            baseline=None if baseline is None else listed(baseline),
            outcome=None if outcome is None else str(outcome),
            better=better,
            modifiers=listed(modifiers),
            margin=margin,
            matcher=matching,
            randomized=None if randomized is None else bool(randomized),
            scale=scale,
            level=confidence_level,
            n_resamples=check_resamples(n_resamples),
            seed=reported_seed(random_state),
            n_jobs=n_jobs,
        )
        results = compute_sections(PairWords(study), SECTIONS, len(pairs))
    earlier = [] if matching is None else matched_by(matching).log.warnings
    results.warnings += dict.fromkeys([*log.warnings, *earlier, *map(str, warned)])
    return Analysis(results, study.effect, study.test, outline)


def _checked_pairs(frame: pd.DataFrame, cluster: Hashable, log: Log) -> Pairs:
    """Return the pairs, with their weights and their independent units."""
    if holds_sooner_verdicts(frame):
        raise ValueError(
            "A table from sooner_wins has lost the times that a report describes. Pass the table "
            f"that sooner_wins was given, with {option('better', 'shorter')}."
        )
    pairs = resolve_with_sets(frame)
    if cluster is not None:
        clusters = pair_labels(frame, cluster, "cluster", log)
        pairs = in_clusters(pairs, clusters.codes, clusters.column)
    if not has_own_times(pairs) and subjects_are_unknown(pairs, frame):
        warn(
            "The table does not show whether the pairs of a matched_set share a subject, so each "
            "member was counted as one. If the sets are clusters, such as centres, name their "
            f"column with {option('cluster')} instead. If they share subjects, make the pairs with "
            f"read_pairs and {option('matched_sets', True)}.",
            MatchedSetsWarning,
        )
    return pairs


def _flow_of(made: Matched) -> Log:
    """Return a matcher's counts. Its labels and unit may no longer be the table's."""
    log = made.log
    return Log(
        log.source,
        log.rows,
        log.left_out,
        log.notes,
        entered_twice=log.entered_twice,
        n_pairs=len(made.sets),
    )


def _source(tau: Tau, pairs: Pairs, horizon: float | None, log: Log) -> str:
    """Say where the horizon came from."""
    if horizon is None:
        return "all"
    if log.chosen_tau or (is_auto(tau) and pairs.horizon is None):
        return "auto"
    warn_if_few_observed(pairs, horizon)
    return "given"
