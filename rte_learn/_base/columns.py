"""Turn one column, in any container, into a checked NumPy array."""

import datetime
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.types import Array

SHOWN = 5
_NUMBER_TYPES = (Real, Decimal, np.bool_)


def show(value: Any) -> str:
    """Write one of the user's values, briefly."""
    if isinstance(value, np.number | np.bool_ | np.str_) and not is_duration(value):
        value = value.item()
    text = repr(value) if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listing(values: Iterable[Any], most: int = SHOWN) -> str:
    """Write the first few of the user's values."""
    first = [show(value) for value in islice(values, most + 1)]
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def is_duration(value: Any) -> bool:
    """Tell a timedelta of any library from a number."""
    return isinstance(value, datetime.timedelta | np.timedelta64)


@dataclass(frozen=True)
class Column:
    """A one-dimensional input, with the name and row labels that messages cite."""

    name: str
    values: Array
    index: pd.Index | None = None
    masked: Array | None = None

    def __len__(self) -> int:
        return len(self.values)

    @classmethod
    def of(cls, name: str, data: Any) -> "Column":
        """Unwrap any array-like of shape (n,) or (n, 1)."""
        if isinstance(data, Column):
            return data
        if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
            data = data.iloc[:, 0]
        index = data.index if isinstance(data, pd.Series) else None
        data = decoded(data)
        masked = np.ma.getmaskarray(data).ravel() if np.ma.isMaskedArray(data) else None
        values = as_array(name, data)
        if values.ndim == 2 and values.shape[1] == 1:
            values = values[:, 0]
        if values.ndim != 1 or values.dtype.names:
            raise ValueError(
                f"{name} must be one column with a value for each pair; got "
                f"{type(data).__name__} of shape {values.shape}."
            )
        return cls(name, values, index, masked)

    @classmethod
    def listed(cls, name: str, data: Any) -> "Column":
        """Unwrap one value or several."""
        column = cls.of(name, data if np.ndim(data) else [data])
        if not len(column):
            raise ValueError(f"{name} is empty. Give at least one value.")
        return column

    def filled(self) -> Array:
        """Return the values, with a missing one wherever they were masked."""
        if self.masked is None or not self.masked.any():
            return self.values
        return np.asarray(pd.Series(self.values).mask(self.masked))

    def where(self, faulty: Array) -> str:
        """Name the first rows at fault, by label if there are labels."""
        rows = np.flatnonzero(faulty)
        labels = rows if self.index is None else self.index[rows[: SHOWN + 1]]
        word = "line" if self.index is not None and self.index.name == "line" else "row"
        return f"{word}{'s' if len(rows) > 1 else ''} {listing(labels)}"

    def refuse(self, faulty: Array, fault: str, advice: str) -> None:
        """Raise if any row is at fault."""
        if faulty.any():
            seen = listing(dict.fromkeys(self.values[faulty][:1000].tolist()))
            raise ValueError(f"{self.name} has {fault} ({seen}) at {self.where(faulty)}. {advice}")

    def require_complete(self) -> None:
        """Raise if any value is NaN, None, NA, NaT or masked."""
        try:
            missing = pd.isna(self.values)
        except ArithmeticError:  # a signalling Decimal NaN
            missing = np.array([isinstance(v, Decimal) and v.is_nan() for v in self.values])
        if self.masked is not None:
            missing = missing | self.masked
        if missing.any():
            raise ValueError(
                f"{self.name} has missing values at {self.where(missing)}. "
                "Fill them in, or remove those pairs."
            )

    def numbers(self, advice: str = "Convert the column to numbers.") -> Array:
        """Return the values with a numeric or boolean dtype. Text is never converted."""
        self.require_complete()
        values = self.values
        if values.dtype.kind in "biuf":
            return values
        if values.dtype.kind == "O" and all(map(_is_number_type, set(map(type, values)))):
            return values.astype(float)
        # One odd cell turns a whole column into text: point at that cell, not at its neighbours.
        odd = pd.to_numeric(pd.Series(values.astype(str)), errors="coerce").isna().to_numpy()
        self.refuse(odd, "values that are not numbers", advice)
        raise ValueError(
            f"{self.name} holds numbers as text ({listing(values)}). Convert it with "
            "pandas.to_numeric."
        )

    def finite(self) -> Array:
        """Return the values as finite floats."""
        values = self.numbers().astype(float, copy=False)
        self.refuse(np.isinf(values), "infinite values", "Replace them with finite ones.")
        return values

    def flags(self, advice: str) -> Array:
        """Return booleans from a column of 0 and 1."""
        values = self.numbers(advice)
        if values.dtype.kind == "b":
            return values
        flags: Array = values == 1
        other = ~flags & (values != 0)
        if other.any():
            raise ValueError(
                f"{self.name} must hold only 0 and 1, or booleans, but its values are "
                f"{listing(np.unique(values))}; see {self.where(other)}. {advice}"
            )
        return flags

    def is_flags(self) -> bool:
        """Tell whether the column could be flags."""
        try:
            self.flags("")
        except ValueError:
            return False
        return True


def _is_number_type(kind: type) -> bool:
    return issubclass(kind, _NUMBER_TYPES) and not issubclass(kind, np.timedelta64)


def decoded(data: Any) -> Any:
    """Expand an Arrow dictionary column, whose nulls NumPy would fill with real values."""
    if isinstance(data, pd.Series) and isinstance(data.dtype, pd.ArrowDtype):
        kind = data.dtype.pyarrow_dtype
        return data.astype(pd.ArrowDtype(kind.value_type)) if hasattr(kind, "index_type") else data
    is_dictionary = hasattr(data, "cast") and hasattr(getattr(data, "type", None), "index_type")
    return data.cast(data.type.value_type) if is_dictionary else data


def without_arrow(column: pd.Series) -> pd.Series:
    """Return Arrow's dictionaries, dates and durations in the types that pandas has for them."""
    if not isinstance(column.dtype, pd.ArrowDtype):
        return column
    if hasattr(column.dtype.pyarrow_dtype, "index_type"):
        return without_arrow(decoded(column)).astype("category")
    if column.dtype.kind not in "mM":
        return column
    values = column.array.__arrow_array__().to_pandas(date_as_object=False).array
    return pd.Series(values, column.index, name=column.name)


def as_array(name: str, data: Any) -> Array:
    """Convert a container to an array without changing any value."""
    if isinstance(data, list | tuple):
        kinds = set(map(type, data))
        # NumPy would turn a mixture into text or durations, and a masked entry into a number.
        if len(kinds) > 1 and not all(map(_is_number_type, kinds)):
            cells = (None if cell is np.ma.masked else cell for cell in data)
            return np.fromiter(cells, object, len(data))
        if {np.float32} < kinds:
            return np.array(data, dtype=np.float32)
    try:
        return np.asarray(data)
    except ValueError as error:
        raise ValueError(f"{name} has rows of unequal length. Give every row the same.") from error


def check_aligned(parts: Iterable[tuple[str, int, pd.Index | None]]) -> pd.Index | None:
    """Check that (name, length, index) triples describe the same rows; return their index."""
    parts = list(parts)
    if len({length for _, length, _ in parts}) > 1:
        lengths = ", ".join(f"{name} has {length}" for name, length, _ in parts)
        raise ValueError(
            f"The inputs have unequal lengths: {lengths} rows. Give each one row for each pair."
        )
    labelled = [(name, index) for name, _, index in parts if index is not None]
    if not labelled:
        return None
    first, reference = labelled[0]
    for name, index in labelled[1:]:
        if not index.equals(reference) and index.tolist() != reference.tolist():
            row = next(i for i in range(len(index)) if not index[[i]].equals(reference[[i]]))
            raise ValueError(
                f"The index of {name} differs from the index of {first}, first at position {row} "
                f"({show(index[row])} against {show(reference[row])}). Rows are never realigned: "
                "align them with .loc, build the pairs with pairs_from_long, or pass "
                ".to_numpy() to pair them by position."
            )
    return reference


def in_order(labels: Iterable[str]) -> list[str]:
    """Sort the distinct labels. Doses such as 5, 10 and 20 come first, and in that order."""
    names = sorted(set(labels))
    values = pd.to_numeric(pd.Series(names), errors="coerce").to_numpy(float)
    return [names[i] for i in np.argsort(values, kind="stable")]


def joint(*codes: Array) -> Array:
    """Return one number for each combination of several non-negative codes."""
    combined = np.zeros(len(codes[0]), np.int64)
    for code in codes:
        combined = pd.factorize(combined * (int(code.max(initial=0)) + 1) + code)[0]
    return combined


def is_function(labels: Array, values: Array) -> bool:
    """Tell whether each label always comes with the same value. Both are codes from 0."""
    seen = np.zeros(labels.max() + 1, values.dtype)
    seen[labels] = values
    return bool((seen[labels] == values).all())
