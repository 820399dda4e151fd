"""Check that matched sets are what they seem, before their members are paired."""

import numpy as np
import pandas as pd

from rte_learn._base.columns import listing, show
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import MAX_PAIRS_FROM_SETS, option
from rte_learn._base.warn import warn
from rte_learn._study import doubled
from rte_learn._study.flags import CENSORED
from rte_learn._study.layout import Layout
from rte_learn._study.subjects import Subjects
from rte_learn.exceptions import DataWarning, MatchedSetsWarning


def refuse_huge_sets(codes: Array, treated: Array, labels: pd.Index) -> None:
    """Raise if the sets would give too many pairs: m treated subjects and k controls give m·k."""
    n_treated = np.bincount(codes, treated)
    n_controls = np.bincount(codes, ~treated)
    n_pairs = n_treated * n_controls
    if n_pairs.sum() > max(MAX_PAIRS_FROM_SETS, len(codes)):
        largest = n_pairs.argmax()
        raise ValueError(
            f"The sets in column {labels.name!r} would give {n_pairs.sum():,.0f} pairs, over the "
            f"limit of {MAX_PAIRS_FROM_SETS:,}. The set {show(labels[largest])} alone has "
            f"{n_treated[largest]:,.0f} treated subjects and {n_controls[largest]:,.0f} controls. "
            f"Check that {option('pair')} names the matched sets, and not a site or a stratum. To "
            f"make pairs within those, match the cohort with {option('exact')}."
        )


def check_sets(members: Subjects, layout: Layout, place: Array) -> None:
    """Warn of sets that may not be what they seem, or whose weights need a choice."""
    if np.bincount(place).max() == 1:
        return
    if layout.subject is None and _has_doubled_subjects(members, layout, place):
        return
    if _confirms_sets(layout):
        return
    splitting = doubled.splitting_column(members.table, layout, place)
    if splitting is not None:
        advice = doubled.splitting_advice(layout, splitting)
        warn(f"Some matched sets hold several treated subjects. {advice}", MatchedSetsWarning)
        return
    n_treated = np.bincount(place[members.treated])
    fewest = n_treated[n_treated > 0].min()
    if fewest < n_treated.max() and not layout.chose_set_weight:
        warn(
            f"The sets in {listing(layout.pair)} hold from {fewest} to {n_treated.max()} treated "
            "subjects, and each set was counted once. For the effect on the treated, which "
            f"counts each of them once, give {option('set_weight', 'treated')}; to keep this, "
            f"{option('set_weight', 'equal')}.",
            MatchedSetsWarning,
        )


def _confirms_sets(layout: Layout) -> bool:
    """Tell whether the user has said that each set, as it is labelled, counts once."""
    return layout.chose_set_weight and layout.set_weight == "equal"


def _has_doubled_subjects(members: Subjects, layout: Layout, place: Array) -> bool:
    """Head off sets whose rows are one subject's intervals, endpoints or history."""
    table = members.table
    span = members.span
    if span is not None:
        goes_on = (members.status == CENSORED) & (span.start != span.end)
        stops = set(zip(place[goes_on], span.end[goes_on], strict=True))
        if not stops.isdisjoint(zip(place, span.start, strict=True)):
            raise ValueError(
                "In some matched sets one row starts where another ends, so they could be one "
                f"subject or two. Name the subjects with {option('subject')}."
            )

    # Endpoints double the rows in both arms alike, which matching seldom does.
    is_suspect = (
        np.bincount(place)[place].min() > 1
        or doubled.starts_column(table, layout, place) is not None
        or doubled.person_in_sets(table, layout, place) is not None
    )
    cause = doubled.likely_cause(table, layout, place) if is_suspect else doubled.Cause()
    if not cause.advice:
        return False
    if not cause.covers_sets:
        warn(
            f"The rows of each matched set were read as different subjects. {cause.advice} If they "
            f"are different subjects, say so: name the subjects with {option('subject')}.",
            DataWarning,
        )
    elif not _confirms_sets(layout):
        warn(f"The rows of each matched set were kept together. {cause.advice}", DataWarning)
    return True
