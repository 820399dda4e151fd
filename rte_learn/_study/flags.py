"""Decide which values mean an event, censoring or a competing event."""

import re

import numpy as np

from rte_learn._base.columns import listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import option
from rte_learn._base.warn import warn
from rte_learn._data.log import Log
from rte_learn._io.cells import FLAG_WORDS, Cell, Cells, is_missing, numbers_of
from rte_learn._study.layout import Layout, listed
from rte_learn._study.values import matching
from rte_learn.exceptions import DataWarning

UNKNOWN = -1
CENSORED = 0
EVENT = 1
COMPETING = 2
_OPTIONS = {EVENT: "event_value", CENSORED: "censored_value", COMPETING: "competing_value"}
_EITHER_WAY = re.compile(r"(?<![a-z])(is)?(cnsr|cens(?!us))", re.IGNORECASE)
_NO_EVENT = re.compile(r"^(right.)?censor|^alive|^no event", re.IGNORECASE)
_ADVICE = (
    f"Use 1 for an event and 0 for censoring, or name the values with {option('event_value')} "
    f"and {option('censored_value')}: the event is 2 in R's 1/2 coding. If a value marks a "
    f"competing event, name it with {option('competing_value')}."
)


def read_flags(
    columns: list[Cells], layout: Layout, log: Log, *, gaps: bool = False
) -> list[Array]:
    """Return each row's status, for one column or for both arms'. ``gaps`` may be `UNKNOWN`."""
    given = {status: listed(getattr(layout, name)) for status, name in _OPTIONS.items()}
    known = [_listed_statuses(column, given) for column in columns]
    for column, statuses in zip(columns, known, strict=True):
        missing = {c for c in column.distinct if c not in statuses and is_missing(c)}
        if not gaps:
            advice = (
                f"If an empty cell means censored, give {option('censored_value', '')}. "
                "Otherwise fill them in, or remove those pairs."
            )
            column.refuse(missing.__contains__, "missing values", advice)
        statuses |= dict.fromkeys(missing, UNKNOWN)
    for status, values in given.items():
        # With both lists, every value is listed, so a misspelt one cannot pass.
        if values and not (given[EVENT] and given[CENSORED]) and status != COMPETING:
            _require_seen(columns, known, status, values)
    if given[EVENT] or given[CENSORED]:
        _assign_the_rest(columns, known, given)
    else:
        for column, statuses in zip(columns, known, strict=True):
            _assign_by_default(column, statuses)
    if any(given.values()) or columns[0].value_labels:
        log.notes.append(_describe(columns, known))
    return [c.by_row(map(s.get, c.distinct), np.int8) for c, s in zip(columns, known, strict=True)]


def _listed_statuses(column: Cells, given: dict[int, list[object]]) -> dict[Cell, int]:
    statuses: dict[Cell, int] = {}
    for status, values in given.items():
        for value in values:
            found = matching(column, value, loosely=True)
            for cell, fits in zip(column.distinct, found, strict=True):
                if fits and statuses.setdefault(cell, status) != status:
                    raise ValueError(
                        f"{value!r} is given in both {option(_OPTIONS[statuses[cell]])} and "
                        f"{option(_OPTIONS[status])}. Give each value one meaning."
                    )
    return statuses


def plain_flag(cell: Cell) -> float | None:
    """Return a flag's number. 1,000 and 1.000 are both a 1 here: no flag is a thousand."""
    return min(numbers_of(cell), key=abs, default=FLAG_WORDS.get(str(cell).lower()))


def is_adam(column: Cells) -> bool:
    """Tell whether a column of flags follows CDISC ADaM."""
    return str(column.name).strip().lower() == "cnsr"


def _is_reason(cell: Cell) -> bool:
    value = plain_flag(cell)
    return value is not None and value > 0 and float(value).is_integer()


def _require_seen(
    columns: list[Cells], known: list[dict[Cell, int]], status: int, values: list[object]
) -> None:
    if any(status in statuses.values() for statuses in known):
        return
    cells = [cell for column in columns for cell in column.distinct]
    if all(numbers_of(str(value)) & {0, 1} for value in [*values, *cells]):
        return  # 0/1 flags of which one kind happens not to occur
    seen = dict.fromkeys(column.shown(cell) for column in columns for cell in column.distinct)
    raise ValueError(
        f"{option(_OPTIONS[status])} is {listing(values)}, but the flags are {listing(seen, 10)}. "
        "Give one of those."
    )


def _assign_the_rest(
    columns: list[Cells], known: list[dict[Cell, int]], given: dict[int, list[object]]
) -> None:
    """Give the one value that was not listed the other meaning: more could hide a misspelling."""

    def key(cell: Cell) -> object:
        return min(numbers_of(cell), key=abs, default=str(cell).casefold())

    other = next((status for status in (EVENT, CENSORED) if not given[status]), None)
    counts: dict[object, int] = {}
    for column, statuses in zip(columns, known, strict=True):
        if other == CENSORED and is_adam(column) and list(map(str, given[EVENT])) == ["0"]:
            for cell in filter(_is_reason, column.distinct):
                statuses.setdefault(cell, CENSORED)
        for cell, count in zip(column.distinct, np.bincount(column.codes), strict=True):
            if cell not in statuses:
                counts[key(cell)] = counts.get(key(cell), 0) + count
    commonest = max(counts, key=counts.__getitem__, default=None)
    for column, statuses in zip(columns, known, strict=True):
        if other is not None:
            for cell in column.distinct:
                if key(cell) == commonest:
                    statuses.setdefault(cell, other)
        understood = dict.fromkeys(column.shown(c) for c, s in statuses.items() if s != UNKNOWN)
        column.refuse(
            (set(column.distinct) - statuses.keys()).__contains__,
            f"flags other than {listing(understood, 10) or 'those given'}",
            f"Correct them, or list every value in {option('event_value')}, "
            f"{option('censored_value')} or {option('competing_value')}.",
        )


def _assign_by_default(column: Cells, statuses: dict[Cell, int]) -> None:
    rest = {cell: plain_flag(cell) for cell in column.distinct if cell not in statuses}
    if is_adam(column):
        column.refuse(
            lambda cell: cell in rest and rest[cell] != 0 and not _is_reason(cell),
            "values other than ADaM's 0 for an event and 1, 2, ... for censoring",
            f"Correct them, or name the values with {option('event_value')} and "
            f"{option('censored_value')}.",
        )
        statuses |= {cell: EVENT if value == 0 else CENSORED for cell, value in rest.items()}
        warn(
            f"Column {column.name!r} was read as in CDISC ADaM: 0 is an event, and 1, 2, ... are "
            f"reasons for censoring. Give {option('event_value', 0)} to confirm that, or "
            f"{option('event_value', 1)} if 1 is the event.",
            DataWarning,
        )
        return
    odd = column.by_row(
        (cell in rest and rest[cell] not in (0, 1) for cell in column.distinct), bool
    )
    if odd.any():
        values = listing(sorted(dict.fromkeys(map(column.shown, rest))))
        raise ValueError(
            f"column {column.name!r} must hold only 0 and 1, or booleans, but its values are "
            f"{values}; see {column.where(odd)}. {_ADVICE}"
        )
    statuses |= {cell: EVENT if value else CENSORED for cell, value in rest.items()}
    labels = [column.value_labels.get(cell, "") for cell, value in rest.items() if value]
    if _EITHER_WAY.search(str(column.name)) or any(map(_NO_EVENT.search, labels)):
        found = column.by_row(map(statuses.get, column.distinct), int)
        words = {value: str(cell) for cell, value in reversed(rest.items()) if not numbers_of(cell)}
        one = words.get(1, 1)  # as the column spells it, if that is a word such as yes
        zero = words.get(0, 0)
        warn(
            f"The name or the labels of column {column.name!r} suggest that {one} could mean "
            f"censored. It was read as the event, which gives {np.sum(found == EVENT):,} events: "
            f"give {option('event_value', one)} to confirm that. The other reading gives "
            f"{np.sum(found == CENSORED):,}: for that, give {option('event_value', zero)}.",
            DataWarning,
        )


def _describe(columns: list[Cells], known: list[dict[Cell, int]]) -> str:
    meanings = {EVENT: "an event", CENSORED: "censored", COMPETING: "a competing event"}
    parts = []
    for status, meaning in meanings.items():
        words = dict.fromkeys(
            column.shown(cell)
            for column, statuses in zip(columns, known, strict=True)
            for cell, found in statuses.items()
            if found == status
        )
        if words:
            parts.append(f"{listing(words, 10)} as {meaning}")
    return f"In {listing(column.name for column in columns)}, read {'; '.join(parts)}."
