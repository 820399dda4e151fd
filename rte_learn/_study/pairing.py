"""Find each subject's partners in a long table."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import joint, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count, option
from rte_learn._base.warn import warn
from rte_learn._data.tables import CROSSED_COLUMN, SET_COLUMN, SUBJECT_COLUMNS, WEIGHT_COLUMN
from rte_learn._io.cells import MISSING, Cells
from rte_learn._study import assemble, doubled, shared
from rte_learn._study.covariates import named_covariates
from rte_learn._study.layout import Layout
from rte_learn._study.set_checks import check_sets, refuse_huge_sets
from rte_learn._study.subjects import Subjects, arms, read_subjects, warn_if_entry_differs
from rte_learn._study.table import Table
from rte_learn.exceptions import DataWarning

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
    table = table.take(kept)
    codes = codes[kept]
    treated = treated[kept]
    member = number_members(table, layout, codes, labels, treated)
    members = read_subjects(table, layout, treated, member)
    return partners(members, layout, codes[members.rows], labels)


def partners(members: Subjects, layout: Layout, codes: Array, labels: pd.Index) -> Paired:
    """Pair subjects of two arms, given a number for each one's pair or set."""
    if layout.matched_sets:
        refuse_huge_sets(codes, members.treated, labels)
        check_sets(members, layout, 2 * codes + members.treated)
    rows1, rows2, sets = cross(codes, members.treated)
    if layout.clock == "shared":
        return _on_shared_clocks(Paired(members, rows1, rows2, sets, labels[sets]))
    warn_if_entry_differs(members, codes)
    return Paired(members, rows1, rows2, pd.factorize(sets)[0], labels[sets])


def _on_shared_clocks(paired: Paired) -> Paired:
    """Time each pair from the later of its starts, and leave out those that had ended by then."""
    members = paired.members
    span = members.span
    assert span is not None
    sides = np.array([paired.rows1, paired.rows2])
    present = np.where(sides < 0, sides[::-1], sides)  # an absent member takes its partner's row
    time_zero = span.start[present].max(axis=0)
    times = np.array([span.between(time_zero, span.end[rows]) for rows in present])

    kept = (times > 0).all(axis=0)
    if not kept.any():
        raise ValueError(
            "No pair's members were observed at the same time. Check the starts and ends."
        )
    if not kept.all():
        why = "a member whose follow-up had ended when both had started"
        n_members_kept = len(np.unique(present[:, kept]))
        members.table.log.leave_out(len(members.rows) - n_members_kept, f"of pairs with {why}")
        warn(
            f"Left out {count(int(np.sum(~kept)), 'pair')} with {why}: "
            f"{listing(paired.labels[~kept])}.",
            DataWarning,
        )
    members.table.log.shared_clock = True
    rows1, rows2 = sides[:, kept]
    sets = pd.factorize(paired.sets[kept])[0]
    return Paired(members, rows1, rows2, sets, paired.labels[kept], list(times[:, kept]))


def pair_labels(table: Table, layout: Layout) -> tuple[Array, pd.Index]:
    """Return a number for each row's pair, in order of appearance, and the pairs' labels."""
    columns = {name: table.codes(name) for name in layout.pair}
    codes = joint(*(own for own, _ in columns.values()))
    highest_so_far = np.maximum.accumulate(codes)
    firsts = np.flatnonzero(np.diff(highest_so_far, prepend=-1))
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
    marks = {""}  # what stands for no label
    doubtful: set[str] = set()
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
    units = "sets" if layout.matched_sets else "pairs"
    found = f"{lacking.sum():,} of {np.sum(has1 | has2):,} {units} in column {labels.name!r}"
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


def cross(codes: Array, treated: Array) -> tuple[Array, Array, Array]:
    """Return every treated member with every control of its set, and the set's code."""
    is_present = np.bincount(codes) > 0
    rows1, starts1, m = _by_set(codes, treated, len(is_present))
    rows2, starts2, k = _by_set(codes, ~treated, len(is_present))

    # A set's pair number i·k + j joins its treated member i to its control j.
    n_pairs = m * k * is_present
    sets = np.repeat(np.arange(len(n_pairs)), n_pairs)
    first_pair = np.cumsum(n_pairs) - n_pairs
    i, j = np.divmod(np.arange(len(sets)) - first_pair[sets], k[sets])
    return rows1[starts1[sets] + i], rows2[starts2[sets] + j], sets


def _by_set(codes: Array, in_arm: Array, n_sets: int) -> tuple[Array, Array, Array]:
    """Return an arm's rows in order of their set, where each set starts among them, and its size.

    A set that lacks the arm has one member, the −1 at the end, which stands for an absent one.
    """
    rows = np.flatnonzero(in_arm)
    sizes = np.bincount(codes[rows], minlength=n_sets)
    starts = np.where(sizes > 0, np.cumsum(sizes) - sizes, -1)
    in_order = rows[np.argsort(codes[rows], kind="stable")]
    return np.append(in_order, -1), starts, np.maximum(sizes, 1)


def pair_table(paired: Paired, layout: Layout, *, check_subjects: bool = True) -> pd.DataFrame:
    """Return the pair table, with its sets, subjects and covariates."""
    members = paired.members
    sides = paired.rows1, paired.rows2
    times = paired.times or [members.time[rows] for rows in sides]
    statuses = paired.statuses or [members.status[rows] for rows in sides]
    absent = [rows < 0 for rows in sides]
    if np.any(absent):
        assemble.with_absent_members(times, statuses, absent)

    columns = assemble.outcome_columns(times, statuses, layout, str(layout.event))
    if paired.crossed is not None:
        columns.append((CROSSED_COLUMN, paired.crossed))
    set_columns, people = _sets_and_subjects(paired, layout)
    columns += set_columns
    covariates = named_covariates(members.table, layout.covariates) | paired.covariates
    columns += assemble.covariate_columns(covariates, *sides)
    columns += assemble.absent_column(absent)
    if people is not None and SUBJECT_COLUMNS[0] not in dict(columns):
        columns += zip(SUBJECT_COLUMNS, people, strict=True)
    if layout.subject is None and check_subjects:
        _warn_if_reused(paired, layout)
    return assemble.as_table(columns, paired.labels)


def _sets_and_subjects(paired: Paired, layout: Layout) -> tuple[assemble.Columns, list[Any] | None]:
    """Return the columns of sets and weights, and each arm's subjects where they need telling."""
    if layout.subject is None and not layout.matched_sets:
        return [], None
    rows1 = paired.rows1
    rows2 = paired.rows2
    has_treated = rows1 >= 0

    # A set of m treated subjects and k controls gives each pair 1/(m·k), or for the treated 1/k.
    weight = 1 / np.bincount(paired.sets)[paired.sets]
    if layout.set_weight == "treated":
        n_controls = np.bincount(rows1 + 1)[rows1 + 1]
        weight = np.where(has_treated, 1 / n_controls, weight)

    if layout.subject is None:
        n_treated = len(np.unique(rows1[has_treated]))
        n_sets = len(np.unique(paired.sets[has_treated]))
        numbered = [pd.arrays.IntegerArray(rows, rows < 0) for rows in (rows1, rows2)]
        people = numbered if n_treated > n_sets else None
        return [(SET_COLUMN, paired.labels), (WEIGHT_COLUMN, weight)], people

    names = shared.subject_labels(paired.members.table, layout.subject)
    or_nobody = np.append(names, np.array([None]))
    present1 = names[np.where(has_treated, rows1, rows2)]
    present2 = names[np.where(rows2 >= 0, rows2, rows1)]
    first_linked = shared.link(paired.sets, [present1, present2], weight)
    columns = [(SET_COLUMN, paired.labels[first_linked]), (WEIGHT_COLUMN, weight)]
    return columns, [or_nobody[rows1], or_nobody[rows2]]


def _warn_if_reused(paired: Paired, layout: Layout) -> None:
    members = paired.members
    table = members.table
    set_of_row = np.zeros(len(table) + 1, np.intp)  # the last place takes the absent members
    set_of_row[paired.rows1] = paired.sets
    set_of_row[paired.rows2] = paired.sets
    outcome = members.time, 2 * members.status + members.treated
    shared.warn_if_reused(table, doubled.unused(table, layout), set_of_row[:-1], [outcome])
