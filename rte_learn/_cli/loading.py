"""Turn a file and the command's options into a pair table."""

import sys
from argparse import Namespace
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from rte_learn._cli.dates import durations
from rte_learn._data.columns import Column, listing
from rte_learn._data.files.cells import MISSING, Cells, Numbers, tidy
from rte_learn._data.files.table import find_label, read_raw
from rte_learn._data.pairs import resolve_table
from rte_learn._data.reshape import pairs_from_long
from rte_learn._data.tables import (
    NAME_SETS,
    NAMES,
    SET_COLUMN,
    WEIGHT_COLUMN,
    find_names,
    has_matched_sets,
    plain_name,
)
from rte_learn._data.times import TIME_MEND
from rte_learn._typing import Array

SUBGROUP = " subgroup"  # no column of a file can have this name, since names are trimmed
_ROLES = ("pair", "arm", "time", "start", "end", "event")
_FLAG_MEND = (
    "Use 1 for an event and 0 for censoring, or name the value that marks an event with "
    "--event-value (2 for R's 1/2 coding)."
)


@dataclass
class Data:
    """A pair table, with what a reader of the results should know about it."""

    table: pd.DataFrame
    arms: tuple[str, str] = ("arm 1", "arm 2")
    unit: str | None = None
    by: str | None = None  # the user's name for the column SUBGROUP
    notes: list[str] = field(default_factory=list)


def load(args: Namespace) -> Data:
    """Read the file. Only the columns that the analysis uses are converted or checked."""
    roles = {role: name for role in _ROLES if (name := getattr(args, role)) is not None}
    if args.file == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise ValueError("Nothing is piped to standard input. Pipe a file in, or give its name.")
    raw = read_raw(
        sys.stdin.buffer if args.file == "-" else args.file,
        [roles.values()] if roles else NAME_SETS,
        sheet=args.sheet,
        sep=args.sep,
        encoding=args.encoding,
    )
    data = Data(raw.frame, notes=list(raw.notes))
    if args.by is not None:
        data.by = find_label(raw.frame, args.by, "--by")
    if roles:
        names = {role: find_label(raw.frame, name, f"--{role}") for role, name in roles.items()}
        _pair_up(data, names, args, raw.sep)
    else:
        _convert_wide(data, args, raw.sep)
    return data


def _convert_wide(data: Data, args: Namespace, sep: str | None) -> None:
    frame = data.table
    try:
        names = list(frame.columns[find_names("The file", list(frame))])
    except ValueError as error:
        raise ValueError(
            f"{error} For a table with a row for each subject, give --pair, --arm, --treated, "
            "--time and --event."
        ) from None
    time1, event1, time2, event2 = (Cells.of(frame[name]) for name in names)
    numbers = Numbers([time1, time2], args.decimal, sep)
    flags1, flags2 = _flags([event1, event2], args.event_value, data.notes)
    values = numbers.read(time1, TIME_MEND), flags1, numbers.read(time2, TIME_MEND), flags2
    table = pd.DataFrame(dict(zip(names, values, strict=True)), frame.index)
    resolve_table(table, "The file")
    table.columns = list(NAMES)
    if has_matched_sets(frame):
        extras = {plain_name(name): frame[name] for name in frame}
        table[SET_COLUMN] = _labels(Cells.of(extras[SET_COLUMN]))
        if WEIGHT_COLUMN in extras:
            weight = Cells.of(extras[WEIGHT_COLUMN])
            numbers = Numbers([time1, time2, weight], args.decimal, sep)
            table[WEIGHT_COLUMN] = numbers.read(weight, "Write each weight as a plain number.")
    if data.by is not None:
        table[SUBGROUP] = _labels(Cells.of(frame[data.by]))
    data.table = table


def _pair_up(data: Data, names: dict[str, str], args: Namespace, sep: str | None) -> None:
    if len(set(names.values())) < len(names):
        raise ValueError(f"{', '.join(f'--{role}' for role in names)} must name different columns.")
    frame = data.table
    arms = pd.Series(_labels(Cells.of(frame[names["arm"]])), frame.index, object, names["arm"])
    treated = _find_arm(arms, args.treated, "--treated")
    control = None if args.control is None else _find_arm(arms, args.control, "--control")
    if control is not None and (others := ~arms.isin([treated, control])).any():
        data.notes.append(f"Left out {others.sum():,} rows in other arms, as --control asks.")
        frame, arms = frame[~others], arms[~others]
    cells = {role: Cells.of(frame[name]) for role, name in names.items()}
    if "time" in names:
        time = names["time"]
        times = Numbers([cells["time"]], args.decimal, sep).read(cells["time"], TIME_MEND)
    else:
        time, data.unit = f"{names['end']} - {names['start']}", args.unit or "days"
        times, note = durations(cells["start"], cells["end"], data.unit, args.dayfirst)
        data.notes.append(note)
    long = {names["pair"]: _labels(cells["pair"]), names["arm"]: arms.to_numpy(), time: times}
    (long[names["event"]],) = _flags([cells["event"]], args.event_value, data.notes)
    if data.by is not None:
        long[SUBGROUP] = _labels(Cells.of(frame[data.by]))
    table = pairs_from_long(
        pd.DataFrame(long, frame.index),
        pair=names["pair"],
        arm=names["arm"],
        treated=treated,
        control=control,
        time=time,
        event=names["event"],
        covariates=None if data.by is None else SUBGROUP,
    )
    if data.by is not None and SUBGROUP not in table:
        split = table.index[table[f"{SUBGROUP}1"] != table[f"{SUBGROUP}2"]]
        raise ValueError(
            f"--by column {data.by!r} differs within the pairs {listing(split)}. Both members "
            "must be in one subgroup: use a column that describes the pair."
        )
    other = arms[arms != treated].iloc[0]
    data.table, data.arms = table, (f"{arms.name} = {treated}", f"{arms.name} = {other}")


def _labels(column: Cells) -> Array:
    column.refuse(lambda cell: cell == "", "empty cells", "Give every row a label.")
    return column.labels()


def _find_arm(arms: pd.Series, label: str, option: str) -> str:
    return find_label(arms.unique(), label, option, f"the values of column {arms.name!r}")


def _flags(columns: list[Cells], event_value: str | None, notes: list[str]) -> list[Array]:
    """Return 0 and 1 for each column of flags."""
    for column in columns:
        column.refuse(
            lambda cell: str(cell).lower() in MISSING,
            "missing values",
            "Fill them in, or remove those pairs.",
        )
    if event_value is None:
        return [_plain_flags(column) for column in columns]
    words = [column.spread(str(cell).casefold() for cell in column.distinct) for column in columns]
    counts, event = pd.Series(np.concatenate(words)).value_counts(), tidy(event_value).casefold()
    if event not in counts.index:
        raise ValueError(
            f"--event-value is {event_value!r}, but the flags are {listing(counts.index, 10)}. "
            "Give one of those."
        )
    # Taking every other word for censoring would hide a misspelt event.
    censored = counts.index.drop(event)[:1].tolist()
    for column in columns:
        column.refuse(
            lambda cell: str(cell).casefold() not in (event, *censored),
            f"flags other than {listing([event, *censored])}",
            "Use one value for an event, and one for censoring.",
        )
    other = f" and {censored[0]!r} as censored" if censored else ""
    notes.append(f"Read {event!r} as an event{other}.")
    return [(column == event).astype(int) for column in words]


def _plain_flags(column: Cells) -> Array:
    values = column.flags()
    if values is None:
        # 1,000 and 1.000 are both a 1 here: no flag is a thousand.
        readings = sorted(column.readings.values(), key=lambda found: np.abs(found).max())
        values = column.spread(readings[0] if readings else column.distinct)
    return Column(f"column {column.name!r}", values, column.lines).flags(_FLAG_MEND).astype(int)
