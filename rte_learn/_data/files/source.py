"""Get a file's bytes, within a limit, and decode them."""

import codecs
import os
from typing import Any

from rte_learn._warn import warn
from rte_learn.exceptions import DataWarning

MAX_BYTES = 512 * 2**20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"%PDF": "a PDF",
}
_OPTION = "encoding= (--encoding)"


def check_size(what: str, size: int) -> None:
    """Raise if ``size`` bytes are over the limit."""
    if size > MAX_BYTES:
        raise ValueError(
            f"{what} is larger than the limit of {MAX_BYTES / 2**20:g} MiB. Save only the "
            "columns that you need, or load the data with pandas and pass the table."
        )


def read_bytes(source: Any) -> bytes:
    """Return the contents of a path or of a file opened in binary mode."""
    if isinstance(source, str | os.PathLike):
        with open(os.path.expanduser(source), "rb") as file:
            check_size("The file", os.fstat(file.fileno()).st_size)
            return read_bytes(file)
    # A pipe has no size to ask for, so stop reading one byte past the limit.
    content = source.read(MAX_BYTES + 1) if hasattr(source, "read") else None
    if not isinstance(content, bytes):
        raise ValueError(
            f"path must be a path, or a file opened in binary mode; got {type(source).__name__}."
        )
    check_size("The input", len(content))
    for start, kind in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise ValueError(f"The file is {kind}. Save it as plain CSV or .xlsx.")
    return content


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
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 > min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_code_page(content: bytes) -> str:
    try:
        name, text = "cp1252 (Windows-1252)", content.decode("cp1252")
    except UnicodeError:  # five bytes have no meaning there
        name, text = "latin-1", content.decode("latin-1")
    if not _is_binary(text):
        warn(
            f"The file is not UTF-8, so it was read with the encoding {name}. If names or labels "
            f"look wrong, give {_OPTION}.",
            DataWarning,
        )
    return text
