"""Words and limits that Python and the command share. Nothing here imports NumPy."""

import math
import shlex
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal

MAX_RESAMPLES = 10_000_000
MAX_COMPARISONS = 20_000  # of arms
MAX_SUBGROUPS = 1000
MAX_PAIRS_FROM_SETS = 10_000_000
MAX_MATCHING_BYTES = 4 * 2**30  # for an optimal matching
TIME_ADVICE = "Write each time as a plain number, and mark censoring in the event column."
MARKS = (".", ",")
BETTER = ("longer", "shorter")
SET_WEIGHTS = ("equal", "treated")
MISSING_RULES = ("raise", "indicator", "drop")
INCOMPLETE = ("raise", "drop", "keep")
DAYS_IN = {
    "seconds": 1 / 86400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1,
    "weeks": 7,
    "months": 365.25 / 12,
    "quarters": 365.25 / 4,
    "half-years": 365.25 / 2,
    "years": 365.25,
}


@dataclass(frozen=True)
class Default:
    """Marks an argument that was not given. A signature shows the word that it stands for."""

    word: str

    def __repr__(self) -> str:
        return repr(self.word)


EQUAL = Default("equal")
_FLAGS = {"on": "match", "n_controls": "controls"}
_ELSEWHERE: ContextVar[frozenset[str]] = ContextVar("elsewhere", default=frozenset())


@contextmanager
def lacking_options(names: Iterable[str]) -> Iterator[None]:
    """Within this, messages send the user to `read_pairs` for options that the caller lacks."""
    token = _ELSEWHERE.set(frozenset(names))
    try:
        yield
    finally:
        _ELSEWHERE.reset(token)


def option(name: str, value: object = None) -> str:
    """Write an argument as both Python and the command spell it."""
    if name in _ELSEWHERE.get():
        return f"the {name} argument of read_pairs"
    flag = "--" + _FLAGS.get(name, name).replace("_", "-")
    if value is None:
        return f"{name}= ({flag})"
    if isinstance(value, dict):
        words = [f"{key}={item}" for key, item in value.items()]
    elif isinstance(value, list):
        words = [",".join(map(str, value))] if name == "pair" else list(map(str, value))
    else:
        words = [] if value is True else [str(value)]
    return f"{name}={value!r} ({shlex.join([flag, *words])})"


def count(number: int, noun: str) -> str:
    """Write a number with its noun."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def p_value(value: float, at_floor: bool = False) -> str:
    """Write a p-value. One at its floor, with no resample as extreme, is only a bound."""
    if at_floor:  # rounded up, so that the bound holds
        rounded = Decimal(f"{value:.9g}")
        rounded = rounded.quantize(Decimal(1).scaleb(rounded.adjusted() - 1), ROUND_CEILING)
        return f"≤ {rounded.normalize():f}"
    return f"{value:.4f}" if value >= 0.0001 else f"{value:.1e}"


def p_statement(value: float, at_floor: bool = False) -> str:
    """Write a p-value with its name."""
    return f"p {'' if at_floor else '= '}{p_value(value, at_floor)}"


def estimate_text(value: float) -> str:
    """Write an estimate."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    if abs(value) < 1e-12:  # rounding noise, which would show as -0.000
        return "0.000"
    return f"{value:.3g}" if abs(value) < 0.001 else f"{value:.3f}"


def rounded_text(value: float) -> str:
    """Write a number to three significant digits, or as a whole number if it is larger."""
    if not math.isfinite(value) or abs(value) < 0.1:
        return estimate_text(value)
    return f"{value:,.{max(2 - math.floor(math.log10(abs(value))), 0)}f}"


def joined(words: Iterable[object]) -> str:
    """Write a list as a sentence does."""
    *others, last = map(str, words)
    return f"{', '.join(others)} and {last}" if others else last


def interval_text(low: float, high: float, write: Callable[[float], str] = estimate_text) -> str:
    """Write an interval, or nothing if there is none."""
    return "" if math.isnan(low) else f"{write(low)} to {write(high)}"


def check_choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value
