"""A user's table, from a file or a frame, with its columns read on demand."""

import os
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.columns import Column, without_arrow
from rte_learn._base.types import Array, Source
from rte_learn._base.vocabulary import TIME_ADVICE, option
from rte_learn._data.codes import warn_of_codes
from rte_learn._data.log import Log
from rte_learn._data.tables import ABSENT_COLUMN, LABEL_COLUMNS, NAME_SETS, SHARED_COLUMN
from rte_learn._io.cells import Cells, Numbers, is_missing
from rte_learn._io.frames import UNITS, as_frame, folded_name, plain_name, value_labels_of
from rte_learn._io.read import find_name, read_raw, row_labels
from rte_learn._io.rows import RawTable, Request
from rte_learn._study.layout import Layout, listed
from rte_learn._study.values import rows_with, unknown_cells

_OWN_LABELS = (*LABEL_COLUMNS, ABSENT_COLUMN, SHARED_COLUMN)


@dataclass(frozen=True, eq=False)
class Table:
    """Rows, indexed as messages should cite them."""

    frame: pd.DataFrame
    log: Log
    labels: pd.Index  # each row's label in a result
    raw: RawTable | None = None
    decimal: str | None = None
    dayfirst: bool | None = None
    verbatim: bool = False  # labels keep their type, and text is never read as a number
    value_labels: dict[Any, dict[Any, str]] = field(default_factory=dict)
    units: dict[Hashable, str] = field(default_factory=dict)  # of columns that count periods
    unknown: dict[Hashable, list[object]] = field(default_factory=dict)  # values read as empty
    settled: frozenset[Hashable] = frozenset()  # columns whose codes the user has spoken for
    _cells: dict[Hashable, Cells] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def load(
        cls,
        source: Source,
        layout: Layout,
        decimal: str | None = None,
        measured: Iterable[Hashable] = (),
        **file: Any,
    ) -> "Table":
        """Read a file, or take any frame."""
        name = os.path.basename(source) if isinstance(source, str | os.PathLike) else None
        notation = {"decimal": decimal, "dayfirst": layout.dayfirst}
        if name is None and not callable(getattr(source, "read", None)):
            given = [option(key) for key, value in file.items() if value is not None]
            if given:
                raise ValueError(f"{', '.join(given)} goes with a file, but source is a frame.")
            return cls.of(source, "source", **notation).without_unknown(layout)

        raw = read_raw(source, _request(layout, measured, decimal, file))
        if isinstance(raw, pd.DataFrame):
            table = cls.of(raw, "The file", **notation)
        else:
            names = row_labels(raw.row_names)
            labels = pd.RangeIndex(len(raw.frame)) if names is None else pd.Index(names)
            log = Log(rows=len(raw.frame), notes=list(raw.notes))
            table = cls(raw.frame, log, labels, raw, decimal, layout.dayfirst)
        table.log.source = name
        return table.without_unknown(layout)

    @classmethod
    def of(cls, data: Any, argument: str, **options: Any) -> "Table":
        """Take a frame of any library."""
        frame = as_frame(argument, data)
        if not len(frame):
            raise ValueError(f"{argument} has no rows. Give at least one pair.")
        options |= {"value_labels": value_labels_of(frame), "units": frame.attrs.get(UNITS, {})}
        log = Log.of(frame)
        if not log.describes(frame):  # otherwise the first reading goes on
            log = Log(rows=len(frame))
        return cls(frame, log, frame.index, **options)

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: Any) -> "Table":
        """Return some of the rows."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return replace(self, frame=self.frame.iloc[rows], labels=self.labels[rows])

    def find(self, wanted: Hashable, role: str) -> Any:
        """Return the name of the column, or of the level of a frame's index, that a user means."""
        names = list(self.frame.columns)
        if self.raw is None:
            names += [n for n in self.frame.index.names if n is not None and n not in names]
        return find_name(names, wanted, role)

    def series(self, name: Hashable) -> pd.Series:
        """Return a column as it is held, less the values that stand for unknown."""
        if name in self.frame.columns:
            column = without_arrow(self.frame[name])
        else:
            column = pd.Series(self.frame.index.get_level_values(name), self.frame.index)
        if not self.unknown.get(name):
            return column
        cells = Cells.of(column, self.value_labels.get(name))
        empty = np.any([unknown_cells(cells, value) for value in self.unknown[name]], axis=0)
        return column.mask(empty[cells.codes]) if empty.any() else column

    def without_unknown(self, layout: Layout) -> "Table":
        """Return the table with ``missing_value`` in force."""
        given = layout.missing_value
        if given is None:
            return self
        if not isinstance(given, Mapping):
            given = {None: given}
        by_name = {name: values for name, values in given.items() if name is not None}
        unknown = {self.find(name, "missing_value"): listed(by_name[name]) for name in by_name}
        has_no_codes_at_all = None in given and not listed(given[None])
        settled = frozenset(self.frame if has_no_codes_at_all else unknown)
        self.log.settled = sorted(map(str, settled))
        # Pair 99 is no unknown: labels are only touched by name.
        labels = [*self.pair_columns(layout), layout.arm, *listed(layout.subject)]
        users_labels = {folded_name(name) for name in labels if name is not None}
        for name in self.frame:
            if folded_name(name) not in users_labels and plain_name(name) not in _OWN_LABELS:
                unknown[name] = [*unknown.get(name, []), *listed(given.get(None))]
        return replace(self, unknown=unknown, settled=settled)

    def find_several(self, wanted: Any, role: str) -> list[Hashable]:
        """Return the columns of a role that takes a name, a list, or names joined by commas."""
        known = {folded_name(name) for name in [*self.frame.columns, *self.frame.index.names]}
        if isinstance(wanted, str) and folded_name(wanted) not in known:
            wanted = wanted.split(",")
        is_one_name = isinstance(wanted, tuple) and wanted in self.frame.columns
        names = wanted if isinstance(wanted, list | tuple) and not is_one_name else [wanted]
        return [self.find(name, role) for name in names if name is not None]

    def pair_columns(self, layout: Layout) -> list[Hashable]:
        """Return the columns that together label the pairs."""
        return self.find_several(layout.pair, "pair")

    def cells(self, name: Hashable) -> Cells:
        """Return a column that the analysis uses."""
        if name not in self._cells:
            cells = Cells.of(self.series(name), self.value_labels.get(name))
            cells.require_values()
            self._cells[name] = cells
        return self._cells[name]

    def codes(self, name: Hashable) -> tuple[Array, Cells]:
        """Return a number for each row's label, in order of appearance, and the column."""
        cells = self.cells(name)
        if self.verbatim or cells.integers:
            return cells.codes, cells
        return pd.factorize(cells.texts)[0][cells.codes], cells

    def label_values(self, name: Hashable, cells: Cells, rows: Array) -> Any:
        """Return the labels of some rows, for a result."""
        return self.series(name).array[rows] if self.verbatim else cells.labels()[rows]

    def _numbers(self, columns: Iterable[Cells], names: Iterable[Hashable]) -> Numbers:
        if self.raw is None:  # text in a frame is written as Python writes it
            return Numbers(columns, self.decimal, ",")
        return Numbers(columns, self.decimal, self.raw.sep, self.raw.witness(names))

    def numbers(self, names: list[Hashable], advice: str = TIME_ADVICE) -> list[Any]:
        """Return columns of numbers or durations, which are evidence for each other's marks."""
        found = {name: self.series(name) for name in names}
        text = {} if self.verbatim else {n: self.cells(n) for n in names if _is_text(found[n])}
        reader = self._numbers(text.values(), names)
        return [
            reader.read(text[name], advice) if name in text else self._typed_numbers(found[name])
            for name in names
        ]

    def measurements(self, names: list[Hashable], advice: str = TIME_ADVICE) -> list[Any]:
        """Return `numbers`, with a warning for any value that looks like a code."""
        found = self.numbers(names, advice)
        for name, values in zip(names, found, strict=True):
            if name not in self.settled:
                warn_of_codes(name, pd.Series(values, copy=False), self.value_labels.get(name, {}))
        return found

    def _typed_numbers(self, column: pd.Series) -> Any:
        if self.verbatim:
            return column.array
        if column.dtype.kind in "iuf":
            narrow = getattr(column.dtype, "numpy_dtype", column.dtype) in (np.float32, np.float16)
            return column.to_numpy(np.float32 if narrow else float, na_value=np.nan)
        return np.asarray(column)

    def column(self, name: Hashable, values: Any) -> Column:
        """Return values as a column whose messages cite this table's rows."""
        return Column.of(f"column {name!r}", pd.Series(values, self.frame.index))

    def is_empty(self, name: Hashable) -> Array:
        """Tell which cells of a column of numbers or dates are blank, or hold a word such as NA."""
        column = self.series(name)
        if column.dtype.kind in "iufmM":
            return np.asarray(column.isna())
        cells = self.cells(name)
        return cells.by_row(map(is_missing, cells.distinct), bool)

    def where_rows(self, rows: Array) -> str:
        """Name some rows for a message, by their lines or labels."""
        return Column("", rows, self.frame.index).where(rows)

    def find_condition(
        self, name: Hashable, values: list[object], role: str
    ) -> tuple[Hashable, list[object]]:
        """Return a condition's column and values. In COLUMN=VALUE, the name may hold an = too."""
        known = set(map(folded_name, self.frame))
        while folded_name(name) not in known and values and all("=" in str(v) for v in values):
            name = f"{name}={str(values[0]).partition('=')[0]}"
            values = [str(value).partition("=")[2] for value in values]
        return self.find(name, role), values

    def where(self, wanted: Mapping[Any, object] | None) -> "Table":
        """Keep the rows whose columns have the wanted values. None is an empty cell."""
        table = self
        for key, given in (wanted or {}).items():
            values = [None] if given is None else listed(given)
            name, values = table.find_condition(key, values, "where")
            cells = table.cells(name)
            kept = np.zeros(len(table), bool)
            for value in values:
                kept |= rows_with(cells, value, option("where", {name: value}), loosely=True)
            shown = " or ".join("empty" if value in (None, "") else str(value) for value in values)
            table.log.notes.append(f"Kept {kept.sum():,} of {len(table):,} rows, by {name}.")
            table.log.leave_out(len(table) - kept.sum(), f"with {name} other than {shown}")
            table = table.take(kept)
        return table


def _request(
    layout: Layout, measured: Iterable[Hashable], decimal: str | None, file: dict[str, Any]
) -> Request:
    """Say which names mark a file's header, and which columns may be read as numbers at once."""
    named = listed(layout.columns)
    named += [name for each in layout.roles.values() for name in listed(each)]
    times = [layout.time] if layout.is_long else named[::2]
    users_numbers = {folded_name(name) for name in [*times, *measured] if name is not None}

    def is_numeric(name: str) -> bool:
        is_own_time = not named and plain_name(name) in ("time1", "time2")
        return is_own_time or folded_name(name) in users_numbers

    whole = [str(name) for name in named]
    parts = ",".join(whole).split(",")  # as in --pair site,subclass
    expected = [whole, parts] if named else NAME_SETS
    labels = set(map(folded_name, named))
    return Request(expected, is_numeric, decimal=decimal, labels=labels, **file)


def _is_text(column: pd.Series) -> bool:
    """Tell whether a column of times must be read cell by cell, having no dtype of its own."""
    if column.dtype.kind not in "OSU":
        return False
    kinds = set(map(type, column.dropna().unique()))
    has_text = any(issubclass(kind, str) for kind in kinds)
    return has_text or kinds <= {int, float, np.float64, Decimal}
