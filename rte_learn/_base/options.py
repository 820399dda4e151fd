"""Check the scalar arguments of estimators and functions."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from rte_learn._base.types import Seed
from rte_learn._base.vocabulary import MAX_RESAMPLES


def check_number(
    name: str, value: object, low: float, high: float, *, inclusive: bool = False
) -> float:
    """Return ``value`` if it is a number between ``low`` and ``high``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if np.isfinite(number) and (low <= number <= high if inclusive else low < number < high):
            return number
    ends = "" if inclusive else "strictly "
    raise ValueError(
        f"{name} must be a finite number {ends}between {low:g} and {high:g}; got {value!r}."
    )


def check_fraction(name: str, value: object) -> float:
    """Return ``value`` if it lies strictly between 0 and 1."""
    return check_number(name, value, 0, 1)


def check_count(name: str, value: object, most: int | None = None) -> int:
    """Return ``value`` if it is a whole number from 1 to ``most``."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < 1:
        raise ValueError(f"{name} must be a whole number, 1 or more; got {value!r}.")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} is {int(value):,}, over the limit of {most:,}. Lower it.")
    return int(value)


def check_resamples(value: Any) -> int:
    """Return ``n_resamples`` if it is within the limit."""
    return check_count("n_resamples", value, MAX_RESAMPLES)


def error_rate(confidence_level: float) -> float:
    """Return 1 − ``confidence_level``, as the decimal that the user meant."""
    rate = 1 - check_fraction("confidence_level", confidence_level)
    return round(rate, 14) or rate


def draw_seed(random_state: Seed) -> int:
    """Turn any ``random_state`` into 64 random bits, leaving NumPy's global generator alone."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if random_state is None or (isinstance(random_state, int | np.integer) and random_state >= 0):
        return int(np.random.SeedSequence(random_state).generate_state(1, np.uint64)[0])
    raise ValueError(
        "random_state must be a whole number (0 or more), a Generator, a RandomState or None; "
        f"got {random_state!r}."
    )


def two_labels(labels: Sequence[str]) -> tuple[str, str]:
    """Check the names of the two arms."""
    if np.ndim(labels) != 1 or len(labels) != 2:
        raise ValueError(f"labels must be two names, for arm 1 and arm 2; got {labels!r}.")
    first, second = labels
    return str(first), str(second)


def reported_seed(random_state: Seed) -> int:
    """Return a seed that a report can print: the user's own, or else one that is drawn."""
    if isinstance(random_state, int | np.integer):
        return int(random_state)
    return draw_seed(random_state) % 10**9
