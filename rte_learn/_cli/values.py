"""Read the value of one flag."""

import argparse
import math
from pathlib import Path

from rte_learn._base.vocabulary import MAX_RESAMPLES
from rte_learn._study.layout import Later


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def positive(text: str, others: str = "") -> float:
    """Read a number above 0."""
    if not 0 < _number(text) < math.inf:
        raise argparse.ArgumentTypeError(
            f"give a number above 0, such as 60 or 2.5{others}; got {text!r}"
        )
    return float(text)


def whole_number(text: str) -> int:
    """Read a number in plain digits."""
    if not (text.isascii() and text.isdigit()):
        raise argparse.ArgumentTypeError(f"give a whole number in plain digits; got {text!r}")
    return int(text)


def count(text: str) -> int:
    """Read a number of resamples, replications or controls."""
    if not 1 <= whole_number(text) <= MAX_RESAMPLES:
        raise argparse.ArgumentTypeError(f"{text} is 0 or over the limit of {MAX_RESAMPLES:,}")
    return int(text)


def separator(text: str) -> str:
    """Read a character, or the word tab."""
    return "\t" if text in ("tab", r"\t") else text


def condition(text: str) -> tuple[str, str]:
    """Read COLUMN=VALUE."""
    column, equals, value = text.partition("=")
    if not (column and equals):
        raise argparse.ArgumentTypeError(f"give COLUMN=VALUE, such as PARAMCD=OS; got {text!r}")
    return column, value


def missing_values(words: list[str] | None) -> dict[str | None, list[str]] | None:
    """Read VALUE for every column, COLUMN=VALUE for one, and COLUMN= for one that has no codes."""
    found: dict[str | None, list[str]] = {}
    for word in words or []:
        column, _, value = word.rpartition("=")
        found.setdefault(column or None, []).extend([value] if value else [])
    return found or None


def tau(text: str) -> float | str:
    """Read a horizon, or the word auto or all."""
    return text if text in ("auto", "all") else positive(text, ", or the word auto or all")


def fraction(text: str) -> float:
    """Read a number between 0 and 1."""
    if not 0 < _number(text) < 1:
        raise argparse.ArgumentTypeError(
            f"give a number between 0 and 1, such as 0.9; got {text!r}"
        )
    return float(text)


def caliper(text: str) -> float:
    """Read a caliper. The word none is no limit."""
    return math.inf if text.lower() == "none" else positive(text, ", or the word none")


def path(text: str) -> Path:
    """Read the name of a file to write."""
    return Path(text).expanduser()


def later(direction: int, text: str) -> Later:
    """Read TIME,EVENT[=VALUE], a measurement or COLUMN=VALUE, with an optional :MARGIN."""
    place, colon, tail = text.rpartition(":")
    margin = _number(tail) if colon else math.nan
    if math.isnan(margin):  # the colon, if there is one, is part of a name
        place = text
        margin = 0.0
    if not 0 <= margin < math.inf:
        raise argparse.ArgumentTypeError(f"a margin must be 0 or more; got {tail!r}")
    event_value = None
    if "," in place.partition("=")[0] and "=" in place and not direction:
        parts = [part.partition("=") for part in place.split(",")]
        given = {value for _, equals, value in parts if equals}
        if len(given) > 1 or any(equals for _, equals, _ in parts[::2]):
            raise argparse.ArgumentTypeError(
                f"give one event value, as in TIME,EVENT=1; got {text!r}"
            )
        place = ",".join(name for name, _, _ in parts)
        event_value = given.pop()
    elif "=" in place and not direction:
        column, value = condition(place)
        return Later(value, [], (column, value), 0, margin)
    columns = place.split(",")
    return Later(
        columns[min(len(columns) - 1, not direction)], columns, None, direction, margin, event_value
    )


def gap(text: str) -> tuple[str, float]:
    """Read COLUMN=GAP."""
    column, _, size = text.rpartition("=")
    if not (column and 0 <= _number(size) < math.inf):
        raise argparse.ArgumentTypeError(f"give COLUMN=GAP, such as age=5; got {text!r}")
    return column, float(size)
