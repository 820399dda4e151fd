"""What every format draws: a title and a list of blocks. All text in them is plain."""

import io
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

NO_BREAK = "\N{NO-BREAK SPACE}"
WIDTH = 6.3  # inches: the text of an A4 page
COLUMN = 3.4  # a journal's
_TALLEST = 8.5  # inches
_PIXELS = 1260  # across a figure
_P_VALUE = re.compile(r"(?:\b[pn] [=≤]|≤) (?=\d)")
_NO_STAMP = {"png": {"Software": None}, "pdf": {"Creator": None, "CreationDate": None}}


class Heading(NamedTuple):
    """The start of a part."""

    text: str


class Paragraph(NamedTuple):
    """Some sentences. The ``answer`` stands out."""

    text: str
    answer: bool = False


class Bullets(NamedTuple):
    """A list, which stands out if it holds warnings."""

    items: list[str]
    warnings: bool = False


class Table(NamedTuple):
    """Cells of text. The first column names the rows."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    about: str = ""  # what the text says that it gives


class Picture(NamedTuple):
    """A figure, as the bytes of a file."""

    name: str
    caption: str
    content: bytes
    width: float  # inches


class Figure(NamedTuple):
    """A figure that is not yet drawn."""

    name: str
    about: str  # what the text says that it shows
    caption: str
    draw: Callable[..., object]  # takes ``ax``
    height: float = 3.7
    width: float = WIDTH

    def rendered(self, kind: str) -> Picture:
        """Draw it as PNG, PDF or any other of matplotlib's formats."""
        from matplotlib import figure

        page = figure.Figure((self.width, min(self.height, _TALLEST)), layout="constrained")
        self.draw(ax=page.subplots())
        file = io.BytesIO()
        page.savefig(file, format=kind, dpi=_PIXELS / self.width, metadata=_NO_STAMP.get(kind))
        return Picture(self.name, self.caption, file.getvalue(), self.width)


Block: TypeAlias = Heading | Paragraph | Bullets | Table | Picture
FileOf: TypeAlias = Callable[[Picture], str]  # the name of a figure that is saved beside the text


class Document(NamedTuple):
    """A report."""

    title: str
    blocks: list[Block]
    footer: str


def printable(text: str) -> str:
    """Return text without line breaks or control codes, and with no break in a p-value or n."""
    return "".join(
        " " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") or c in "\ufffe\uffff" else c
        for c in _P_VALUE.sub(lambda found: found[0].replace(" ", NO_BREAK), text)
    )
