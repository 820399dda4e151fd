"""Read a table's covariates: to match on, or to carry into the pair table."""

from collections.abc import Collection, Hashable, Iterable
from typing import Any

import pandas as pd

from rte_learn._data.codes import warn_of_codes, warn_of_date_codes
from rte_learn._data.column_types import (
    Notation,
    dates_of,
    is_text,
    labelled_category,
    tidied,
    typed,
)
from rte_learn._data.spellings import warn_of_missing_words, warn_of_spellings
from rte_learn._io.calendar import Dates
from rte_learn._io.cells import Cells, as_cell
from rte_learn._io.read import with_type
from rte_learn._study.layout import listed
from rte_learn._study.table import Table

_FEW_LABELS = 200


def _notation(table: Table, name: Hashable) -> Notation:
    labels = table.value_labels.get(name, {})
    if table.raw is None:
        return Notation(labels, table.dayfirst, table.decimal)
    witness = table.raw.witness(table.frame)
    return Notation(labels, table.dayfirst, table.decimal, table.raw.sep, witness)


def to_match_on(
    table: Table, names: Iterable[Hashable], exact: Collection[Hashable]
) -> pd.DataFrame:
    """Return columns with their types, after a warning for whatever looks like a slip."""
    columns = {}
    for name in names:
        written = table.series(name)
        column = typed(written, _notation(table, name), is_label=name in exact, yes_is_true=True)
        is_settled = name in table.settled
        if column.dtype.kind in "OU":
            cells = Cells.of(written, table.value_labels.get(name))
            warn_of_spellings(cells)
            if not is_settled:
                warn_of_missing_words(cells)
        elif column.dtype.kind in "iuf" and not is_settled:
            warn_of_codes(name, column, table.value_labels.get(name, {}))
        elif column.dtype.kind == "M" and not is_settled:
            warn_of_date_codes(name, Dates.of_typed(column).days)
        columns[name] = column.set_axis(pd.RangeIndex(len(table)))
    return pd.DataFrame(columns).set_axis(table.labels)


def as_written(table: Table, frame: pd.DataFrame) -> dict[Hashable, Any]:
    """Return those of a frame's columns of text that `to_match_on` read as numbers or flags.

    The pair table keeps them as the user wrote them, so that site 01 does not become 1.
    """
    if table.raw is not None:
        return {}
    numeric = [name for name, column in frame.items() if column.dtype.kind in "biuf"]
    return {name: carried(table, name) for name in numeric if is_text(table.series(name))}


def named_covariates(table: Table, wanted: object) -> dict[Any, Any]:
    """Return the covariates that the user named, for the pair table."""
    names = [table.find(name, "covariates") for name in listed(wanted)]
    columns = {name: carried(table, name) for name in names}
    for name in names:
        is_category = isinstance(columns[name].dtype, pd.CategoricalDtype)
        if (is_category or is_text(table.series(name))) and not table.verbatim:
            cells = table.cells(name)  # refuses errors, and formulas that were never calculated
            are_numbers = not cells.value_labels and _are_numbers(table, cells)
            if columns[name].dtype.kind in "OU" and not are_numbers:
                warn_of_spellings(cells)
    return columns


def _are_numbers(table: Table, cells: Cells) -> bool:
    return _notation(table, cells.name).numbers(cells).can_read(cells)


def carried(table: Table, name: Hashable) -> Any:
    """Return a column for the pair table, from which `typed` can later tell what it holds.

    Nothing is refused here, since the column may never be used. Text is converted only where
    that needs the reader's options, or where a file's cells have no types of their own.
    """
    column = table.series(name)
    if table.verbatim:
        return column.array
    notation = _notation(table, name)
    category = labelled_category(column, notation)
    if category is not None:
        return category.array
    if not is_text(column):
        return column.array

    if table.dayfirst is not None:
        dates = _dates_or_none(column, notation)
        if dates is not None:
            return pd.array(dates.to_numpy())
    cells = Cells.of(column)
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if table.raw is not None or (table.decimal is not None and not is_category):
        numbers = _numbers_or_none(table, cells, notation)
        if numbers is not None:
            return pd.array(numbers, numbers.dtype)
    if table.raw is not None:
        return pd.array(cells.labels(), object)
    return tidied(column, cells).array


def _dates_or_none(column: pd.Series, notation: Notation) -> Dates | None:
    try:
        return dates_of(column, notation)
    except ValueError:  # whatever uses the column will say so
        return None


def _numbers_or_none(table: Table, cells: Cells, notation: Notation) -> Any:
    """Return the cells as numbers, if they all are and no two labels would become one."""
    reader = notation.numbers(cells)
    if not reader.can_read(cells):
        return None
    try:
        values = with_type(cells, reader)
    except ValueError:  # 1,234 could be two numbers, but it is one label
        return None
    written = pd.DataFrame({"value": values, "text": cells.labels()}).drop_duplicates()
    if written.dropna()["value"].duplicated().any():  # 007 and 7
        return None

    # A subgroup keeps the name that it had in the file, such as 1.50.
    if len(written) <= _FEW_LABELS and not written["value"].duplicated().any():
        known = written.dropna(subset="text").itertuples(index=False)
        spellings = [(str(as_cell(value)), text) for value, text in known]
        changed = [(value, text) for value, text in spellings if value != text]
        if changed:
            table.log.written[str(cells.name)] = changed
    return values
