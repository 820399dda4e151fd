"""Get a file's bytes, within a limit, and decode them."""

import codecs
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager

from rte_learn._base.types import Source
from rte_learn._base.warn import warn
from rte_learn.exceptions import DataWarning, RTEWarning

MAX_BYTES = 512 * 2**20
MAX_CELLS = 50_000_000
_CHUNK = 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
}
_OPTION = "encoding= (--encoding)"


class RefusalError(ValueError):
    """A message of ours, as opposed to whatever a damaged file makes a library raise."""


def check_size(what: str, size: int) -> None:
    """Raise if ``size`` bytes are over the limit."""
    if size > MAX_BYTES:
        raise RefusalError(
            f"{what} is larger than the limit of {MAX_BYTES / 2**20:g} MiB. Save only the "
            "columns that you need, or load the data with pandas and pass the table."
        )


def read_bytes(source: Source) -> bytes:
    """Return the contents of a path or of a file opened in binary mode."""
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            check_size("The file", os.fstat(file.fileno()).st_size)
            return read_bytes(file)
    # A pipe has no size to ask for, and may return less than was asked: only nothing is the end.
    content = io.BytesIO()
    while True:
        chunk = source.read(_CHUNK) if hasattr(source, "read") else ""
        if chunk == b"":
            break
        if chunk is None:
            raise ValueError("The stream has no data ready. Open it in blocking mode.")
        if not isinstance(chunk, bytes):
            raise ValueError(
                f"Give a path, or a file opened in binary mode ('rb'); got {type(source).__name__}."
            )
        content.write(chunk)
        check_size("The input", content.tell())
    whole = content.getvalue()
    for start, kind in _OTHER_FORMATS.items():
        if whole.startswith(start):
            raise ValueError(f"The file is {kind}. Save it as plain CSV or .xlsx.")
    return whole


def check_cells(what: str, count: int) -> None:
    """Raise if a table spans too many cells."""
    if count > MAX_CELLS:
        raise RefusalError(
            f"{what} spans more than the limit of {MAX_CELLS:,} cells. Save only the columns "
            "that you need, and delete any stray cells far from the table."
        )


@contextmanager
def blaming_the_file(kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one line."""
    try:
        yield
    except RefusalError as error:
        raise ValueError(str(error)) from None
    except (KeyboardInterrupt, SystemExit, ImportError, RTEWarning):
        raise
    except BaseException as error:  # a panic in Rust is no Exception
        # openpyxl wraps the cause in several lines that only point to it.
        cause = " ".join(str(error.__cause__ or error).split())[:200]
        raise ValueError(
            f"The file is not a readable {kind} ({cause}). Save it again, without a password, "
            "or save it as CSV."
        ) from error


def decode(content: bytes, encoding: str | None) -> str:
    """Return the text, in the given encoding or else the one that the bytes show."""
    known = encoding or _shown_encoding(content)
    try:
        text = content.decode(known or "utf-8")
    except LookupError:
        raise ValueError(
            f"{encoding!r} is not a known encoding. Give {_OPTION} a name such as utf-8 or cp1252."
        ) from None
    except UnicodeError as error:
        if known:
            raise ValueError(
                f"The file is not valid {known} ({error}). Name its encoding with {_OPTION}."
            ) from None
        text = _decode_code_page(content)
    if _is_binary(text):
        raise ValueError(
            "The file holds NUL characters, so it is not plain text. Save it as CSV or .xlsx, "
            f"or name its encoding with {_OPTION}."
        )
    # DOS programs end a file with Ctrl-Z, and pandas compares text only up to a NUL.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\0", "\N{SYMBOL FOR NULL}")


def _is_binary(text: str) -> bool:
    return text.count("\0") > len(text) / 20


def _shown_encoding(content: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return name
    # Without a mark, UTF-16 shows as a zero in every other byte of digits and separators.
    start = content[:4096]
    even = start[::2].count(0)
    odd = start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(content: bytes) -> str:
    try:
        name = "cp1252 (Windows-1252)"
        text = content.decode("cp1252")
    except UnicodeError:  # five bytes have no meaning there
        name = "latin-1"
        text = content.decode("latin-1")
    if not _is_binary(text):
        warn(
            f"The file is not UTF-8, so it was read with the encoding {name}. If names or labels "
            f"look wrong, give {_OPTION}.",
            DataWarning,
        )
    return text
