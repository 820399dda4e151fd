"""Find each subject's partners in a long table."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import joint, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import EQUAL, count, option
from rte_learn._base.warn import warn
from rte_learn._data.tables import CROSSED_COLUMN, SET_COLUMN, SUBJECT_COLUMNS, WEIGHT_COLUMN
from rte_learn._io.cells import MISSING, Cells
from rte_learn._study import assemble, doubled, shared
from rte_learn._study.layout import Layout
from rte_learn._study.subjects import Subjects, arms, read_subjects, warn_if_entry_differs
from rte_learn._study.table import Table
from rte_learn.exceptions import DataWarning, MatchedSetsWarning

_NO_LABEL = (MISSING | {"<na>"}) - {""}


@dataclass(frozen=True, eq=False)
class Paired:
    """Subjects, and for each pair the position of its two members; −1 for an absent one."""

    members: Subjects
    rows1: Array
    rows2: Array
    sets: Array  # each pair's set, numbered in order
    labels: pd.Index  # each pair's label
    # For each arm, where the pairs have a clock of their own:
    times: list[Array] | None = None
    statuses: list[Array] | None = None
    covariates: dict[Hashable, Any] = field(default_factory=dict)  # already read, for each subject
    crossed: Array | None = None  # the pairs cut short by their control's treatment


def pair_up(table: Table, layout: Layout) -> Paired:
    """Read a long table whose columns ``layout`` names exactly."""
    treated, kept = arms(table, layout)
    codes, labels = pair_labels(table, layout)
    for name in layout.pair:
        kept &= ~unmatched(table, layout, table.cells(name), treated, kept)
    kept &= ~_incomplete(table, layout, codes, labels, treated, kept)
    table, codes, treated = table.take(kept), codes[kept], treated[kept]
    member = number_members(table, layout, codes, labels, treated)
    members = read_subjects(table, layout, treated, member)
    return partners(members, layout, codes[members.rows], labels)


def partners(members: Subjects, layout: Layout, codes: Array, labels: pd.Index) -> Paired:
    """Pair subjects of two arms, given a number for each one's pair or set."""
    if layout.matched_sets:
        _check_sets(members, layout, 2 * codes + members.treated)
    rows1, rows2, sets = cross(codes, members.treated)
    if layout.clock == "shared":
        return _on_shared_clocks(Paired(members, rows1, rows2, sets, labels[sets]))
    warn_if_entry_differs(members, codes)
    return Paired(members, rows1, rows2, pd.factorize(sets)[0], labels[sets])


def _on_shared_clocks(paired: Paired) -> Paired:
    """Time each pair from the later of its starts, and leave out those that had ended by then."""
    members, span = paired.members, paired.members.span
    assert span is not None
    sides = np.array([paired.rows1, paired.rows2])
    present = np.where(sides < 0, sides[::-1], sides)
    times = np.array(
        [span.between(span.start[present].max(axis=0), span.end[rows]) for rows in present]
    )
    kept = (times > 0).all(axis=0)
    if not kept.any():
        raise ValueError(
            "No pair's members were observed at the same time. Check the starts and ends."
        )
    if not kept.all():
        why = "a member whose follow-up had ended when both had started"
        members.table.log.leave_out(
            len(members.rows) - len(np.unique(present[:, kept])), f"of pairs with {why}"
        )
        warn(
            f"Left out {count(int(np.sum(~kept)), 'pair')} with {why}: "
            f"{listing(paired.labels[~kept])}.",
            DataWarning,
        )
    members.table.log.shared_clock = True
    rows1, rows2 = sides[:, kept]
    return Paired(
        members,
        rows1,
        rows2,
        pd.factorize(paired.sets[kept])[0],
        paired.labels[kept],
        list(times[:, kept]),
    )


def pair_labels(table: Table, layout: Layout) -> tuple[Array, pd.Index]:
    """Return a number for each row's pair, in order of appearance, and the pairs' labels."""
    columns = {name: table.codes(name) for name in layout.pair}
    codes = joint(*(own for own, _ in columns.values()))
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
    parts = [table.label_values(name, cells, firsts) for name, (_, cells) in columns.items()]
    if len(parts) == 1:
        return codes, pd.Index(parts[0], name=layout.pair[0], tupleize_cols=False)
    # The escape keeps ("a,b", "c") apart from ("a", "b,c").
    labels = [
        ",".join(str(part).replace(",", "\\,") for part in row) for row in zip(*parts, strict=True)
    ]
    return codes, pd.Index(labels, name=",".join(map(str, layout.pair)))


def unmatched(table: Table, layout: Layout, cells: Cells, treated: Array, kept: Array) -> Array:
    """Return the rows that have no pair's label, once ``incomplete`` lets them go."""
    texts = cells.texts.tolist()
    if all(map(str.isdigit, texts)):
        return np.zeros(len(kept), bool)
    odd = {text for text in texts if not text.isdigit()}
    words = {text for text in odd if text.lower() in _NO_LABEL}
    numbers = {text for text in odd if text.removesuffix(".0").removeprefix("-").isdigit()}
    marks, doubtful = {""}, set[str]()
    if odd <= words | numbers | {""}:
        marks |= words
    else:
        doubtful |= words
    negative = {text for text in odd if text.startswith("-")}
    if negative and negative <= {"-1", "-1.0"}:
        rows = cells.by_row((text in negative for text in texts), bool) & kept
        if max(np.sum(rows & treated), np.sum(rows & ~treated)) > 1:
            marks |= negative
        else:
            doubtful |= negative
    if doubtful:
        warn(
            f"In column {cells.name!r}, {listing(sorted(doubtful))} was read as a pair's label. If "
            "it marks unmatched subjects, empty those cells or remove those rows.",
            DataWarning,
        )
    rows = cells.by_row((text in marks for text in texts), bool) & kept
    if rows.any():
        written = [text for text in texts if text in marks - {""}]
        found = f"column {cells.name!r} has missing values"
        if written:
            found += f" ({listing(written)})"
        found += f" at {cells.where(rows)}, so those subjects are unmatched."
        if layout.incomplete != "drop":
            if layout.incomplete == "keep":
                found += (
                    " Keeping subjects that matching left out would bring the confounding back."
                )
            raise ValueError(
                f"{found} Give every row its pair, or leave "
                f"them out with {option('incomplete', 'drop')}."
            )
        warn(f"Dropped {count(rows.sum(), 'row')}: {found}", DataWarning)
        table.log.leave_out(rows.sum(), "of unmatched subjects")
    return rows


def _incomplete(
    table: Table, layout: Layout, codes: Array, labels: pd.Index, treated: Array, kept: Array
) -> Array:
    """Return the rows to drop for lack of a partner."""
    has1, has2 = (np.bincount(codes, kept & arm, len(labels)) > 0 for arm in (treated, ~treated))
    if not (has1 & has2).any():
        raise ValueError(
            f"No pair in column {labels.name!r} has a member in both arms. Check the labels."
        )
    lacking = has1 != has2
    found = f"{lacking.sum():,} of {np.sum(has1 | has2):,} pairs in column {labels.name!r}"
    rows: Array = lacking[codes] & kept
    return rows & assemble.drops_incomplete(found, labels[lacking], rows.sum(), layout, table.log)


def number_members(
    table: Table, layout: Layout, codes: Array, labels: pd.Index, treated: Array
) -> Array:
    """Return a number for each row's member, or raise if one has rows that cannot be joined."""
    place = member = 2 * codes + treated
    if layout.subject is not None:
        member = joint(place, pd.factorize(shared.subject_labels(table, layout.subject))[0])
    elif layout.matched_sets:
        member = np.arange(len(table))
    # A subject's rows are its history or its intervals, so only a second subject is at fault.
    people = place
    if layout.subject is not None or layout.time is None:
        people = place[np.unique(member, return_index=True)[1]]
    faulty = np.bincount(people)[place] > 1
    if faulty.any() and not layout.matched_sets:
        raise ValueError(
            f"column {labels.name!r}: pairs {listing(labels[pd.unique(codes[faulty])])} have more "
            f"than one row in an arm. {doubled.several_rows_advice(table, layout, place)}"
        )
    return np.asarray(member)


def _check_sets(members: Subjects, layout: Layout, place: Array) -> None:
    """Warn of sets that may not be what they seem, or whose weights need a choice."""
    if np.bincount(place).max() == 1:
        return
    if layout.subject is None and _has_doubled_subjects(members, layout, place):
        return
    table, treated = members.table, np.bincount(place[members.treated])
    if (name := doubled.splitting_column(table, layout, place)) is not None:
        warn(
            "Some matched sets hold several treated subjects. "
            f"{doubled.restart_advice(layout, name)}",
            MatchedSetsWarning,
        )
    elif layout.set_weight is EQUAL and (fewest := treated[treated > 0].min()) < treated.max():
        warn(
            f"The sets in {listing(layout.pair)} hold from {fewest} to {treated.max()} treated "
            "subjects, and each set was counted once. For the effect on the treated, which "
            f"counts each of them once, give {option('set_weight', 'treated')}; to keep this, "
            f"{option('set_weight', 'equal')}.",
            MatchedSetsWarning,
        )


def _has_doubled_subjects(members: Subjects, layout: Layout, place: Array) -> bool:
    """Head off sets whose rows are one subject's intervals, endpoints or history."""
    table, sizes = members.table, np.bincount(place)[place]
    name = f"Name the subjects with {option('subject')}."
    if layout.time is None:
        start, end = (table.cells(column).labels() for column in (layout.start, layout.end))
        going_on = (members.status == 0) & (start != end)
        if set(zip(place[going_on], end[going_on], strict=True)) & set(
            zip(place, start, strict=True)
        ):
            raise ValueError(
                "In some matched sets one row starts where another ends, so they could be one "
                f"subject or two. {name}"
            )
    # Endpoints double the rows in both arms alike, which matching seldom does.
    suspect = sizes.min() > 1 or doubled.starts_column(table, layout, place) is not None
    suspect = suspect or doubled.person_in_sets(table, layout, place) is not None
    cause = doubled.likely_cause(table, layout, place) if suspect else ""
    if cause:
        warn(
            f"The rows of each matched set were read as different subjects. {cause} If they are "
            f"different subjects, say so: {name[0].lower()}{name[1:]}",
            DataWarning,
        )
    return bool(cause)


def cross(codes: Array, treated: Array) -> tuple[Array, Array, Array]:
    """Return every treated member with every control of its set, and the set's code."""
    present = np.bincount(codes) > 0
    sides = []
    for arm in (treated, ~treated):
        rows = np.flatnonzero(arm)
        sizes = np.bincount(codes[rows], minlength=len(present))
        # Where a set lacks this arm, it starts at the −1 that stands for an absent member.
        starts = np.where(sizes > 0, np.cumsum(sizes) - sizes, -1)
        sides.append(
            (
                np.append(rows[np.argsort(codes[rows], kind="stable")], -1),
                starts,
                np.maximum(sizes, 1),
            )
        )
    (rows1, starts1, m), (rows2, starts2, k) = sides
    sizes = m * k * present
    sets = np.repeat(np.arange(len(sizes)), sizes)
    first, second = np.divmod(np.arange(len(sets)) - (np.cumsum(sizes) - sizes)[sets], k[sets])
    return rows1[starts1[sets] + first], rows2[starts2[sets] + second], sets


def pair_table(paired: Paired, layout: Layout, *, check_subjects: bool = True) -> pd.DataFrame:
    """Return the pair table, with its sets, subjects and covariates."""
    members, table = paired.members, paired.members.table
    rows, sets = (paired.rows1, paired.rows2), paired.sets
    times = paired.times or [members.time[side] for side in rows]
    statuses = paired.statuses or [members.status[side] for side in rows]
    absent = [side < 0 for side in rows]
    if np.any(absent):
        assemble.with_absent_members(times, statuses, absent)
    columns = assemble.outcome_columns(times, statuses, layout, str(layout.event))
    if paired.crossed is not None:
        columns.append((CROSSED_COLUMN, paired.crossed))
    weight, people = 1 / np.bincount(sets)[sets], None
    if layout.set_weight == "treated":  # 1/k, where a set has k controls
        weight = np.where(absent[0], weight, 1 / np.bincount(paired.rows1 + 1)[paired.rows1 + 1])
    if layout.subject is not None:
        names = shared.subject_labels(table, layout.subject)
        people = [np.append(names, np.array([None]))[side] for side in rows]
        present = [names[np.where(side < 0, other, side)] for side, other in (rows, rows[::-1])]
        columns.append((SET_COLUMN, paired.labels[shared.link(sets, present, weight)]))
    elif layout.matched_sets:
        columns.append((SET_COLUMN, paired.labels))
        if len(np.unique(paired.rows1[~absent[0]])) > len(np.unique(sets[~absent[0]])):
            people = [pd.arrays.IntegerArray(side, side < 0) for side in rows]
    if layout.subject is not None or layout.matched_sets:
        columns.append((WEIGHT_COLUMN, weight))
    covariates = table.wanted_covariates(layout.covariates) | paired.covariates
    columns += assemble.covariate_columns(covariates, *rows)
    columns += assemble.absent_column(absent)
    if people is not None and SUBJECT_COLUMNS[0] not in dict(columns):
        columns += zip(SUBJECT_COLUMNS, people, strict=True)
    if layout.subject is None and check_subjects:
        pair = np.zeros(len(table) + 1, np.intp)
        pair[paired.rows1], pair[paired.rows2] = sets, sets
        outcome = members.time, 2 * members.status + members.treated
        shared.warn_if_reused(table, doubled.unused(table, layout), pair[:-1], [outcome])
    return assemble.as_table(columns, paired.labels)
