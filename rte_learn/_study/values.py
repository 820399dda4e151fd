"""Find the cells that a value given in an option means."""

from typing import Any

from rte_learn._base.columns import listing
from rte_learn._base.types import Array
from rte_learn._data.column_types import is_date
from rte_learn._io.calendar import readings_of
from rte_learn._io.cells import Cell, Cells, as_cell, is_missing, numbers_of, tidy

_LOOKED_AT = 1000  # distinct cells


def matching(cells: Cells, value: Any, *, loosely: bool) -> list[bool]:
    """Tell which distinct cells a user's value means: as written, as a number or as a label.

    The first way that fits any cell is the only one, unless they are joined ``loosely``.
    """
    text = tidy(as_cell(value))
    if not text and all(is_missing(cell) or numbers_of(cell) for cell in cells.distinct):
        return list(map(is_missing, cells.distinct))  # among numbers, NA is empty too
    wanted = min(numbers_of(text), key=abs, default=None)
    is_written = text in map(str, cells.distinct)

    def exact(cell: Cell) -> bool:
        return str(cell) == text

    def equal(cell: Cell) -> bool:
        # Where both occur, 007 and 7 are two labels.
        is_padded = _has_leading_zero(str(cell)) or _has_leading_zero(text)
        return wanted in numbers_of(cell) and not (is_padded and is_written)

    def named(cell: Cell) -> bool:
        return cells.shown(cell) == text

    def folded(cell: Cell) -> bool:
        return cells.shown(cell).casefold() == text.casefold()

    def any_way(cell: Cell) -> bool:
        return exact(cell) or equal(cell) or (folded(cell) and cell not in cells.value_labels)

    ways = [any_way, folded] if loosely else [exact, equal, named]
    if not loosely and len(set(map(cells.shown, filter(folded, cells.distinct)))) == 1:
        ways.append(folded)
    found = (list(map(way, cells.distinct)) for way in ways)
    return next(filter(any, found), [False] * len(cells.distinct))


def _has_leading_zero(text: str) -> bool:
    return len(text) > 1 and text[0] == "0" and text[1].isdigit()


def rows_with(cells: Cells, value: Any, argument: str, *, loosely: bool = False) -> Array:
    """Return the rows that hold a user's value, or raise if there are none."""
    found = matching(cells, value, loosely=loosely)
    if not any(found):
        raise ValueError(
            f"{argument} is not in column {cells.name!r}, whose values are "
            f"{listing(dict.fromkeys(map(cells.shown, cells.distinct)), 10)}. Give one of those."
        )
    return cells.by_row(found, bool)


def could_label_people(cells: Cells) -> bool:
    """Tell whether a column has neither fractions nor dates, whatever its source made of them."""
    some = [cell for cell in cells.distinct[:_LOOKED_AT] if not is_missing(cell)]
    has_fractions = any(value % 1 for cell in some for value in numbers_of(cell))
    return not has_fractions and not all(map(is_date, some))


def unknown_cells(cells: Cells, value: object) -> list[bool]:
    """Tell which distinct cells are a value that stands for unknown. A date has many spellings."""
    found = matching(cells, value, loosely=True)
    days = {moment.date() for moment in readings_of(value)} if not numbers_of(str(value)) else set()
    return [
        fits or bool(days and days & {moment.date() for moment in readings_of(cell)})
        for fits, cell in zip(found, cells.distinct, strict=True)
    ]
