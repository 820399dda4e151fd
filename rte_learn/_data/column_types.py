"""Decide what a covariate's text holds: numbers, dates, flags or labels.

This is the only place that decides it, for files and frames alike. So one study gives one result
from any source, unless its user has declared a type, such as a category of numbers.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from rte_learn._base.columns import without_arrow
from rte_learn._base.vocabulary import option
from rte_learn._io.calendar import Dates, read_dates, readings_of
from rte_learn._io.cells import Cell, Cells, Numbers, is_missing, numbers_of, tidy
from rte_learn._io.read import with_type

_LOOKED_AT = 500  # distinct cells that show what a column holds
# With more distinct numbers or dates than this, a word among them is a slip and not a label.
_FEW_VALUES = 5
_FEW_VALUES_IN_A_CATEGORY = 20
_READ_AS_TEXT = ("string", "mixed", "mixed-integer", "date", "datetime", "empty")


@dataclass(frozen=True)
class Notation:
    """How a table's text is written. By default, as Python writes it."""

    value_labels: Mapping[Any, str] = field(default_factory=dict)
    dayfirst: bool | None = None
    decimal: str | None = None
    sep: str | None = ","
    witness: Mapping[str, Any] = field(default_factory=dict)  # a column that shows each mark

    def numbers(self, cells: Cells) -> Numbers:
        """Return the reader of a column's numbers."""
        return Numbers([cells], self.decimal, self.sep, self.witness)


def is_text(column: pd.Series) -> bool:
    """Tell whether a column must be read cell by cell, or is a category of such cells."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return bool(pd.api.types.infer_dtype(column.cat.categories) == "string")
    return column.dtype.kind in "OU" and pd.api.types.infer_dtype(column) in _READ_AS_TEXT


def typed(
    column: pd.Series,
    notation: Notation | None = None,
    *,
    is_label: bool = False,
    yes_is_true: bool = False,
) -> pd.Series:
    """Return a covariate as numbers, flags, dates, durations, a category or tidy text.

    A word among numbers or dates is refused, unless the column ``is_label``, as hospitals' codes
    are. Yes and no stay two labels, unless ``yes_is_true``.
    """
    notation = notation or Notation()
    column = without_arrow(column)
    category = labelled_category(column, notation)
    if category is not None:
        return category
    if not is_text(column):
        return column

    cells = Cells.of(column)
    cells.require_values()
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if is_category and column.cat.ordered:
        return tidied(column, cells)
    few = _FEW_VALUES_IN_A_CATEGORY if is_category else _FEW_VALUES

    if _holds_dates(cells, few, is_label):
        return _like(column, _read_dates(cells, notation).to_numpy())
    numbers = notation.numbers(cells)
    if numbers.can_read(cells):
        if is_category:
            return tidied(column, cells)
    elif cells.flags() is not None and _says_yes_or_no(cells) and not yes_is_true:
        return tidied(column, cells)

    values = with_type(cells, numbers)
    if values.dtype != object and not (is_label and _merges_labels(cells)):
        return _like(column, values)
    if is_label and (_mostly(_is_number, cells, few) or _mostly(is_date, cells, few)):
        # No later step takes an ordered category for anything but labels.
        return _like(column, pd.Categorical(cells.labels(), ordered=True))
    if not is_label and _mostly(_is_number, cells, few):
        return _like(column, numbers.read(cells, _advice_for_words()))
    return tidied(column, cells)


def labelled_category(column: pd.Series, notation: Notation) -> pd.Series | None:
    """Return a column as a category of its value labels, if every value has one."""
    if not notation.value_labels:
        return None
    category = Cells.of(column, notation.value_labels).as_category()
    return None if category is None else _like(column, category)


def dates_of(column: pd.Series, notation: Notation | None = None) -> Dates | None:
    """Return the dates in a column of any type, or None if it holds something else."""
    column = without_arrow(column)
    if column.dtype.kind == "M":
        return Dates.of_typed(column)
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    if not is_text(column) or (is_category and column.cat.ordered):
        return None
    cells = Cells.of(column)
    few = _FEW_VALUES_IN_A_CATEGORY if is_category else _FEW_VALUES
    if not _holds_dates(cells, few, is_label=False):
        return None
    return _read_dates(cells, notation or Notation())


def tidied(column: pd.Series, cells: Cells) -> pd.Series:
    """Return text without its outer spaces, and with blank text as missing."""
    if not cells.was_tidied():
        return column
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return _like(column, cells.labels())
    levels = [level for level in dict.fromkeys(map(tidy, column.cat.categories)) if level]
    return _like(column, pd.Categorical(cells.labels(), levels, column.cat.ordered))


def _like(column: pd.Series, values: Any) -> pd.Series:
    return pd.Series(values, column.index, values.dtype, column.name)


def _read_dates(cells: Cells, notation: Notation) -> Dates:
    (dates,), _ = read_dates([cells], notation.dayfirst)
    return dates


def _is_number(cell: Cell) -> bool:
    return bool(numbers_of(cell))


def is_date(cell: Cell) -> bool:
    """Tell whether a cell can be a date, and cannot be a number."""
    has_digit = any(map(str.isdigit, str(cell)))
    return has_digit and not numbers_of(cell) and bool(readings_of(cell))


def _known(cells: Cells) -> list[Cell]:
    return [cell for cell in dict.fromkeys(cells.distinct[:_LOOKED_AT]) if not is_missing(cell)]


def _mostly(fits: Callable[[Cell], bool], cells: Cells, few: int) -> bool:
    """Tell whether most of the distinct cells, and more than a few, are of one kind."""
    known = _known(cells)
    return sum(map(fits, known)) > max(len(known) / 2, few)


def _holds_dates(cells: Cells, few: int, is_label: bool) -> bool:
    known = _known(cells)
    if known and all(map(is_date, known)):
        return True
    return not is_label and _mostly(is_date, cells, few)


def _says_yes_or_no(cells: Cells) -> bool:
    return any(str(cell).lower() in ("yes", "no") for cell in cells.distinct)


def _merges_labels(cells: Cells) -> bool:
    """Tell whether two labels differ only in their leading zeros, like 007 and 7."""
    texts = set(cells.texts) - {""}
    return len({text.lstrip("0") for text in texts}) < len(texts)


def _advice_for_words() -> str:
    return (
        f"Write each as a plain number, or name a word for unknown in {option('missing_value')}. "
        "If the numbers are labels, put a letter before each."
    )
