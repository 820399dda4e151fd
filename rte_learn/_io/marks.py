"""What a sheet shows but the libraries lose: errors, formulas with no result, and merged cells."""

import io
import posixpath
import re
import struct
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any
from xml.parsers import expat

from rte_learn._base.extras import require
from rte_learn._io.cells import ERRORS, NO_RESULT
from rte_learn._io.source import check_cells

_XLS_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
# Records of .xls:
_SHEET = 0x85
_FORMULA = 0x06
_ERROR = 0x205
_MERGED = 0xE5
_BEGIN = 0x809
_MERGE = re.compile(rb"""mergeCell ref=["']([A-Z]+)(\d+):[A-Z]+(\d+)""")


@dataclass
class Marks:
    """One sheet's special cells, by row and column from 0."""

    shown: dict[tuple[int, int], str] = field(default_factory=dict)
    merged: dict[int, list[tuple[int, int]]] = field(default_factory=dict)  # column, last row

    def merge(self, row: int, column: int, last_row: int) -> None:
        """Record a cell that spans rows."""
        if last_row > row:
            self.merged.setdefault(row, []).append((column, last_row))

    def patch(self, grid: list[list[Any]]) -> None:
        """Write the errors and formulas into a rectangle of values, which may have to grow."""
        if not self.shown:
            return
        height, width = (max(places) + 1 for places in zip(*self.shown, strict=True))
        width = max([width, *map(len, grid[:1])])
        check_cells("A sheet", max(height, len(grid)) * width)
        grid += [[] for _ in range(height - len(grid))]
        for row in grid:
            row += [""] * (width - len(row))
        for (line, column), text in self.shown.items():
            grid[line][column] = text

    def unmerged(self, rows: Iterable[list[Any]]) -> Iterator[list[Any]]:
        """Give a merged cell's value to each of its rows that holds anything else."""
        spanning: dict[int, tuple[Any, int]] = {}
        for line, row in enumerate(rows):
            if spanning:
                spanning = {column: cell for column, cell in spanning.items() if line <= cell[1]}
            if spanning and row.count("") < len(row):
                for column, (value, _) in spanning.items():
                    row += [""] * (column + 1 - len(row))
                    row[column] = value
            for column, last_row in self.merged.get(line, ()):
                if column < len(row):
                    spanning[column] = row[column], last_row
            yield row


def _walk(
    file: Any,
    enter: Callable[[str, dict[str, str]], None],
    text: Callable[[str], None] | None = None,
) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.CharacterDataHandler = text
    parser.buffer_text = True
    parser.ParseFile(file)


def of_xlsx(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """Return each sheet's merged cells."""
    targets = {}
    found = dict[str, Marks]()
    book = next(name for name in archive.namelist() if name.endswith("workbook.xml"))
    folder = posixpath.dirname(book)

    def relation(name: str, attributes: dict[str, str]) -> None:
        if "Target" in attributes:
            path = posixpath.normpath(posixpath.join(folder, attributes["Target"]))
            targets[attributes["Id"]] = path.lstrip("/")

    def sheet(name: str, attributes: dict[str, str]) -> None:
        if name.rpartition(":")[2] != "sheet":
            return
        marks = found[attributes["name"]] = Marks()
        part = next(value for key, value in attributes.items() if key.endswith(":id"))
        xml = archive.read(targets[part]) if part in targets else b""
        for letters, first, last in _MERGE.findall(xml):
            column = sum((letter - 64) * 26**power for power, letter in enumerate(letters[::-1]))
            marks.merge(int(first) - 1, column - 1, int(last) - 1)

    _walk(archive.open(posixpath.join(folder, "_rels/workbook.xml.rels")), relation)
    _walk(archive.open(book), sheet)
    return found


def of_ods(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """Return each sheet's marks, or raise for repeated cells that would expand past the limit."""
    found = dict[str, Marks]()
    marks = Marks()
    rows = range(0)
    columns = range(0)
    width = 0
    cell: dict[str, str] = {}

    def show(text: str) -> None:
        marks.shown.update(dict.fromkeys(product(rows, columns), text))

    def enter(name: str, attributes: dict[str, str]) -> None:
        nonlocal marks, rows, columns, width, cell
        if name == "table:table":
            marks = found[attributes.get("table:name", "")] = Marks()
            rows = range(0)
            width = 0
        elif name == "table:table-row":
            rows = range(
                rows.stop, rows.stop + int(attributes.get("table:number-rows-repeated", 1))
            )
            columns = range(0)
        elif name in ("table:table-cell", "table:covered-table-cell"):
            cell = attributes
            repeats = int(attributes.get("table:number-columns-repeated", 1))
            columns = range(columns.stop, columns.stop + repeats)
            has_value = any(key.startswith("office:") for key in cell)
            if has_value or "table:formula" in cell:
                width = max(width, columns.stop)
                check_cells("A sheet", rows.stop * width)
            if "table:formula" in cell and not has_value:
                show(NO_RESULT)
            spanned = int(cell.get("table:number-rows-spanned", 1))
            marks.merge(rows.start, columns.start, rows.start + spanned - 1)
        elif name == "text:p" and marks.shown.get((rows.start, columns.start)) == NO_RESULT:
            show("")  # it was calculated, and shows nothing

    def text(words: str) -> None:
        if "table:formula" in cell and (words in ERRORS or words == "#N/A"):
            show(words)
        elif cell.get("calcext:value-type") == "error" and words.strip():
            show("#ERROR!")  # in the words of another language

    _walk(archive.open("content.xml"), enter, text)
    return found


def of_xls(content: bytes) -> dict[str, Marks]:
    """Return each sheet's marks, from the records of an Excel 97 workbook."""
    with require("olefile", "excel", "Reading .xls files").OleFileIO(io.BytesIO(content)) as file:
        stream = file.openstream("Workbook").read() if file.exists("Workbook") else b""
    found = dict[str, Marks]()
    starts = dict[int, Marks]()
    marks = Marks()
    blank = []
    calculated = False
    place = 0
    while place + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, place)
        record = stream[place + 4 : place + 4 + size]
        if kind == _SHEET:
            title = record[8:].decode("utf-16-le" if record[7] & 1 else "latin-1")[: record[6]]
            found[title] = starts[int.from_bytes(record[:4], "little")] = Marks()
        elif kind == _BEGIN:
            marks = starts.get(place, marks)
        elif kind == _ERROR and record[7]:
            marks.shown[struct.unpack_from("<HH", record)] = _XLS_ERRORS.get(record[6], "#ERROR!")
        elif kind == _FORMULA:
            result = record[6] if record[12:14] == b"\xff\xff" else None  # None for a number
            if result == 2:
                marks.shown[struct.unpack_from("<HH", record)] = _XLS_ERRORS.get(
                    record[8], "#ERROR!"
                )
            if result == 3:
                blank.append((marks, struct.unpack_from("<HH", record)))
            calculated |= result != 3
        elif kind == _MERGED:
            for first, last, column, _ in struct.iter_unpack("<4H", record[2:]):
                marks.merge(first, column, last)
        place += 4 + size
    # Programs that cannot calculate save an empty text as the result of every formula.
    if not calculated:
        for marks, cell in blank:
            marks.shown[cell] = NO_RESULT
    return found
