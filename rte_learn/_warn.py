"""Give warnings that point at the caller's line, however deep they arise."""

import inspect
import warnings

from rte_learn.exceptions import RTEWarning


def warn(message: str, category: type[RTEWarning]) -> None:
    """Warn from the first frame outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("rte_learn."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
