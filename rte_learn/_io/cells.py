"""Turn columns of cells into labels, flags and numbers."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, decoded, listing
from rte_learn._base.types import Array
from rte_learn._base.vocabulary import MARKS
from rte_learn._base.warn import warn
from rte_learn.exceptions import DataWarning

# Only a workbook's fractions are floats: as text they would raise doubt about the decimal mark.
Cell: TypeAlias = str | float
MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "."})
FLAG_WORDS = {"true": 1, "false": 0, "yes": 1, "no": 0}
_TRUTH = {"true": 1.0, "false": 0.0}
NO_RESULT = "a formula with no saved result"
STAND_IN_RESULT = "a formula that was never calculated"
_NOT_CALCULATED = frozenset({NO_RESULT, STAND_IN_RESULT})
# #N/A is not among them, since it is how a spreadsheet writes a missing value.
ERRORS = frozenset(
    "#DIV/0! #REF! #VALUE! #NAME? #NUM! #NULL! #SPILL! #CALC! #ERROR!".split()  # noqa: SIM905
    + [f"Err:{code}" for code in range(501, 541)]
)
_OPTION = "decimal='.' or decimal=',' (--decimal)"
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{other} '’\xa0\u202f\u2009])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, other in (MARKS, MARKS[::-1])
}


def tidy(cell: object) -> str:
    """Return a cell's text without what cannot be seen: outer spaces, and how accents are coded."""
    text = str(cell).strip()
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text).strip("\ufeff\u200b").strip()


def _is_tidy_text(values: Any) -> bool:
    """Tell at once whether `tidy` would leave a long list of values as it is."""
    try:
        text = "|".join(values)
    except TypeError:
        return False
    return text.isascii() and text.isprintable() and " " not in text


def is_missing(cell: Cell) -> bool:
    """Tell whether a cell is empty, or holds a word such as NA."""
    return str(cell).lower() in MISSING


def as_cell(value: Any, *, sheet: bool = False) -> Cell:
    """Return a typed value as a file would hold it."""
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating) and value == value:
        # Through text, so that a float32 0.1 is the 0.1 that the user typed.
        number = float(value if isinstance(value, float) else str(value))
        return str(int(number)) if number.is_integer() else number
    if value is None or pd.isna(value) is True:
        return ""
    return str(value).upper() if sheet and isinstance(value, bool) else str(value)


def number(cell: Cell, mark: str) -> float | None:
    """Return a tidy cell's value with ``mark`` as the decimal mark: NaN if missing, None if odd."""
    if isinstance(cell, float):
        return cell
    match = _NUMBER[mark].fullmatch(cell)
    if match is None:
        return np.nan if is_missing(cell) else None
    return float((cell.replace(match[1], "") if match[1] else cell).replace(",", "."))


def numbers_of(cell: Cell) -> set[float]:
    """Return the numbers that a cell could stand for."""
    found = {number(cell, mark) for mark in MARKS} | {_TRUTH.get(str(cell).lower())}
    return {value for value in found if value is not None and value == value}


@dataclass(frozen=True, eq=False)
class Cells:
    """One column of a file or a frame. Each distinct cell is read once."""

    name: Hashable
    codes: Array
    distinct: list[Cell]
    written: Sequence[Any]  # each of those before it was tidied
    lines: pd.Index
    value_labels: dict[Cell, str] = field(default_factory=dict)
    integers: bool = False  # then the cells are digits, and need no further look

    @classmethod
    def of(cls, column: pd.Series, value_labels: Mapping[Any, str] | None = None) -> "Cells":
        """Take a column of cells or of typed values."""
        try:
            codes, found = pd.factorize(decoded(column), use_na_sentinel=False)
        except TypeError:  # lists, say
            codes, found = pd.factorize(column.astype(str))
        values: Any = np.asarray(found) if found.dtype == np.float32 else found.tolist()
        integers = isinstance(found.dtype, np.dtype) and found.dtype.kind in "iu"
        if integers:
            cells: list[Cell] = list(map(str, values))
        elif _is_tidy_text(values):
            cells = list(values)
        else:
            cells = [c if isinstance(c, float) else tidy(c) for c in map(as_cell, values)]
        labels = {as_cell(code): tidy(label) for code, label in (value_labels or {}).items()}
        return cls(column.name, codes, cells, values, column.index, labels, integers)

    def was_tidied(self) -> bool:
        """Tell whether some text was blank, or had something that `tidy` takes off."""
        both = zip(self.written, self.distinct, strict=True)
        return any(isinstance(text, str) and (text != cell or not text) for text, cell in both)

    def shown(self, cell: Cell) -> str:
        """Return a cell's value label, or else its text."""
        return self.value_labels.get(cell, str(cell))

    def require_values(self) -> None:
        """Raise if a cell shows an error, or is a formula whose result the workbook lacks."""
        if self.integers:
            return
        if not _NOT_CALCULATED.isdisjoint(self.distinct):
            self.refuse(
                _NOT_CALCULATED.__contains__,
                "formulas in place of values",
                "Open the file in Excel or LibreOffice, recalculate it, and save it.",
            )
        if not ERRORS.isdisjoint(self.distinct):
            self.refuse(
                ERRORS.__contains__,
                "cells that show an error",
                "Correct the formulas, or empty those cells.",
            )

    def by_row(self, values: Iterable[Any], dtype: Any = object) -> Array:
        """Turn a value for each distinct cell into one for each row."""
        return np.fromiter(values, dtype, len(self.distinct))[self.codes]

    def refuse(self, is_faulty: Callable[[Any], bool], fault: str, advice: str) -> None:
        """Raise, naming the lines, if any cell is at fault."""
        faulty = list(map(is_faulty, self.distinct))
        if any(faulty):
            column = Column(f"column {self.name!r}", self.by_row(self.distinct), self.lines)
            column.refuse(self.by_row(faulty, bool), fault, advice)

    def where(self, rows: Array) -> str:
        """Name the lines of some rows, for a message."""
        return Column("", rows, self.lines).where(rows)

    @cached_property
    def texts(self) -> Array:
        """The distinct cells as text."""
        return np.array(self.distinct if self.integers else list(map(str, self.distinct)), object)

    def labels(self) -> Array:
        """Return the cells as text. Only an empty one is missing."""
        if self.integers:
            return np.asarray(self.texts[self.codes])
        return np.asarray(np.where(self.texts == "", np.array(None), self.texts)[self.codes])

    def as_category(self) -> pd.Categorical | None:
        """Return the value labels as a category, if every value has one."""
        if not self.value_labels or not set(self.distinct) - {""} <= self.value_labels.keys():
            return None
        levels = (label for cell, label in self.value_labels.items() if cell in self.distinct)
        return pd.Categorical(
            self.by_row(map(self.value_labels.get, self.distinct)), list(dict.fromkeys(levels))
        )

    def flags(self) -> Array | None:
        """Return 1, 0 or NaN for a column of TRUE/FALSE or yes/no, and None for any other."""
        known = {**FLAG_WORDS, "1": 1, "0": 0, **dict.fromkeys(MISSING, np.nan)}
        if not all(str(cell).lower() in known for cell in self.distinct):
            return None
        words = [str(cell).lower() for cell in self.distinct]
        if FLAG_WORDS.keys().isdisjoint(words):
            return None
        return self.by_row(map(known.get, words), float)

    @cached_property
    def readings(self) -> dict[str, Array]:
        """The distinct cells' values, under each decimal mark that makes numbers of them all."""
        found = {}
        for mark in MARKS:
            values = []
            for cell in self.distinct:
                value = number(cell, mark)
                if value is None:
                    break
                values.append(value)
            else:
                found[mark] = np.array(values, dtype=float)
        return found

    def whole_numbers(self) -> bool:
        """Tell whether every cell is written as an integer."""
        return all(isinstance(c, str) and c.lstrip("+-").isdigit() for c in self.distinct)


class Numbers:
    """Reads a file's numeric columns, which are evidence for each other's decimal mark."""

    def __init__(
        self,
        columns: Iterable[Cells],
        decimal: str | None,
        sep: str | None,
        witness: Mapping[str, Any] | None = None,
    ) -> None:
        self._decimal = decimal
        self._sep = sep
        shown = list((witness or {}).items())  # each mark that a column shows, with its name
        for column in columns:
            marks = self._marks(column)
            if len(marks) == 1:
                shown.append((marks[0], column.name))
        self._witness = dict(sorted(shown, key=lambda item: str(item[1]), reverse=True))

    def _marks(self, column: Cells) -> list[str]:
        """Return the decimal marks that the column could be using."""
        if self._decimal:
            return [mark for mark in column.readings if mark == self._decimal]
        pointed = self._sep == "," and any(
            "." in str(cell).strip(".") and "," not in str(cell) for cell in column.distinct
        )
        return [mark for mark in column.readings if mark == "." or not pointed]

    def can_read(self, column: Cells) -> bool:
        """Tell whether every cell is a number or missing."""
        return bool(self._marks(column))

    def read(self, column: Cells, advice: str) -> Array:
        """Return the column as floats, or raise with ``advice`` if a cell is not a number."""
        marks = self._marks(column)
        if not marks:
            self._refuse_odd_cells(column, advice)
        values = [column.readings[mark] for mark in marks]
        if not np.array_equal(values[0], values[-1], equal_nan=True):
            values = [column.readings[self._settle(column)]]
        return np.asarray(values[0][column.codes])

    def _refuse_odd_cells(self, column: Cells, advice: str) -> None:
        column.refuse(
            lambda cell: all(number(cell, mark) is None for mark in MARKS),
            "values that are not numbers",
            advice,
        )
        usual = self._decimal or min(
            ["."] if self._sep == "," else MARKS,
            key=lambda mark: sum(number(cell, mark) is None for cell in column.distinct),
        )
        column.refuse(
            lambda cell: number(cell, usual) is None,
            f"numbers that do not fit the decimal mark {usual!r}",
            f"Use one mark throughout, and name it with {_OPTION}.",
        )

    def _settle(self, column: Cells) -> str:
        """Choose the mark for a column such as 1,234 that reads both ways."""
        if len(self._witness) != 1:
            column.refuse(
                lambda cell: isinstance(cell, str) and cell != "." and bool(set(MARKS) & set(cell)),
                "numbers in which a thousands mark cannot be told from a decimal mark",
                f"Name the decimal mark with {_OPTION}.",
            )
        ((mark, witness),) = self._witness.items()
        other = "," if mark == "." else "."
        grouped = [c for c in column.distinct if isinstance(c, str) and other in c.strip(".")]
        if grouped:
            warn(
                f"In column {column.name!r}, {other!r} was read as a thousands mark "
                f"({listing(grouped, 2)}), because column {witness!r} has {mark!r} as its decimal "
                f"mark. If that is wrong, give {_OPTION}.",
                DataWarning,
            )
        return mark
