"""Let pandas split a large delimited file, where its rows are provably regular.

Anything in doubt returns None, and the careful reader decides or explains it.
"""

import io
from collections.abc import Collection
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._io.cells import Cells
from rte_learn._io.frames import folded_name
from rte_learn._io.rows import LARGEST_NUMBER, Numeric, Request

_CHUNK_ROWS = 1 << 15
_MISSING = ["", "NA", "N/A", "#N/A", "NaN", "nan", "NULL"]
_QUOTE, _NEWLINE = b'"\n'
_EXACT_CHARACTERS = 15  # pandas' fast parser rounds correctly up to this many digits


def skips_spaces(text: str, sep: str) -> bool:
    """Tell whether spaces after a separator must go. Where they can stay, a warning sees them."""
    if sep == " ":
        return True
    return '"' in text and (f'{sep} "' in text or '  "' in text)


def read_body(
    body: str, sep: str, head: pd.DataFrame, request: Request
) -> tuple[list[Array], str] | None:
    """Return the columns, and the decimal mark of the columns that were read as floats.

    ``head`` holds the first rows. The numeric columns and the labels may come back as numbers.
    """
    if not sep.isascii() or sep == " ":
        return None
    content = (body.replace("\r\n", "\n") if "\r" in body else body).encode()
    if not content.endswith(b"\n") or content.endswith(b"\n\n"):
        content = content.rstrip(b"\n") + b"\n"
    sizes = None if b"\r" in content else _cell_sizes(content, sep, head.shape[1])
    if sizes is None or content.startswith(b"\xef\xbb\xbf"):
        return None
    mark, kinds = _guess(head, sep, request.decimal, request.numeric)
    labels = [
        j
        for j, name in enumerate(head.columns)
        if j not in kinds
        and folded_name(name) in request.labels
        and Cells.of(head.iloc[:, j]).whole_numbers()
    ]
    careful = sizes.max() > _EXACT_CHARACTERS and not _always_exact()
    precision = {"float_precision": "round_trip"} if careful else {}

    def parse(typed: Collection[int], **options: Any) -> dict[int, Array]:
        reader = pd.read_csv(
            io.BytesIO(content),
            sep=sep,
            header=None,
            index_col=False,
            low_memory=False,
            chunksize=_CHUNK_ROWS,  # a chunk stays in the processor's cache
            skipinitialspace=skips_spaces(body, sep),
            skip_blank_lines=False,
            keep_default_na=False,
            na_values=dict.fromkeys(typed, _MISSING),
            dtype={j: object for j in range(head.shape[1]) if j not in typed},
            **options,
        )
        chunks = list(reader)
        return {j: _joined([chunk[j].to_numpy() for chunk in chunks]) for j in chunks[0]}

    try:
        columns = parse([*kinds, *labels], decimal=mark, **precision)
        doubtful = [j for j, kind in kinds.items() if not _is_sure(columns[j], kind, careful)]
        doubtful += [j for j in labels if not _is_plain_digits(columns[j], sizes[:, j])]
        if doubtful:
            columns |= parse((), usecols=doubtful)
    except (ValueError, OverflowError):
        return None
    return list(columns.values()), mark


def _joined(parts: list[Array]) -> Array:
    numeric = all(part.dtype.kind in "if" for part in parts)
    return np.concatenate(parts, dtype=None if numeric else object)


@cache
def _always_exact() -> bool:
    """Tell whether this pandas rounds long numbers correctly by default, as newer ones do."""
    values = np.random.default_rng(0).random(100)
    text = io.StringIO("\n".join(map(repr, values.tolist())))
    return bool((pd.read_csv(text, header=None)[0] == values).all())


def _cell_sizes(content: bytes, sep: str, width: int) -> Array | None:
    """Return each cell's size, if each line has ``width`` cells and any quotes are plain."""
    octets = np.frombuffer(content, np.uint8)
    breaks = octets == _NEWLINE
    is_end = octets == ord(sep)
    is_end |= breaks
    ends = np.flatnonzero(is_end)
    last = ends[width - 1 :: width]
    if (
        width < 2
        or len(ends) != width * np.count_nonzero(breaks)
        or (octets[last] != _NEWLINE).any()
    ):
        return None
    if _QUOTE in content:
        quotes = np.flatnonzero(octets == _QUOTE)
        opens = quotes[::2]
        closes = quotes[1::2]
        if len(opens) != len(closes) or not is_end[opens - 1].all():
            return None
        if (ends[np.searchsorted(ends, opens)] != closes + 1).any():
            return None
    return np.asarray(np.diff(ends, prepend=-1) - 1).reshape(-1, width)


def _is_plain_digits(column: Array, sizes: Array) -> bool:
    """Tell whether integers were written with no sign, space or leading zero."""
    if column.dtype.kind != "i" or column.min() < 0 or sizes.max() > _EXACT_CHARACTERS:
        return False
    return bool(((sizes == 1) | (column >= 10 ** (sizes - 1))).all())


def _guess(
    head: pd.DataFrame, sep: str, decimal: str | None, numeric: Numeric
) -> tuple[str, dict[int, str]]:
    """Return the decimal mark, and the kinds of dtype that each numeric column may have."""
    mark = decimal or ("." if sep == "," else None)
    kinds = {}
    for j, name in enumerate(head.columns):
        cells = Cells.of(head.iloc[:, j])
        if not name or not numeric(name):
            continue
        if mark is None and len(cells.readings) == 1:
            (mark,) = cells.readings
        # Floats are safe where the mark is beyond doubt, so that 1.234 cannot be thousands.
        sure = mark in cells.readings and (sep == "," or decimal or len(cells.readings) == 1)
        if sure or cells.whole_numbers():
            kinds[j] = "if" if sure else "i"
    return (mark or ".", kinds) if mark != sep else (".", {})


def _is_sure(column: Array, kinds: str, careful: bool) -> bool:
    if column.dtype.kind not in kinds:
        return False
    size = np.abs(column, dtype=float)
    tiny = not careful and ((size < 1e-7) & (size > 0)).any()
    return not (tiny or (size >= LARGEST_NUMBER).any())
