"""Give warnings that point at the caller's line, however deep they arise."""

import inspect
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rte_learn.exceptions import RTEWarning

# Python's warning filters belong to the process, so threads must take turns to change them.
FILTERS = threading.RLock()
_INSIDE = ("rte_learn.", "contextlib")
_held: ContextVar[list[RTEWarning] | None] = ContextVar("held", default=None)


def warn(message: str, category: type[RTEWarning], *, at_once: bool = False) -> None:
    """Warn from the first frame outside this package. One ``at_once`` is never held or recorded."""
    held = None if at_once else _held.get()
    if held is not None:
        if message not in map(str, held):
            held.append(category(message))
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_INSIDE):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def holding() -> Iterator[list[RTEWarning]]:
    """Collect this package's warnings, once each, in place of giving them."""
    held: list[RTEWarning] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def release(held: Iterable[RTEWarning], prefix: str = "") -> None:
    """Give warnings that were held."""
    for warning in held:
        warn(f"{prefix}{warning}", type(warning))


@contextmanager
def recording() -> Iterator[list[RTEWarning]]:
    """Collect this package's warnings, and give each once at the end, even before an error."""
    held: list[RTEWarning] = []
    try:
        with holding() as held:
            yield held
    finally:
        release(held)
