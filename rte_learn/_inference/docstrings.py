"""Share the description of arguments between the tests that have them."""

import inspect
from collections.abc import Callable
from typing import TypeVar

_Class = TypeVar("_Class", bound=type)

RESAMPLING = """
    n_resamples : int, default=9999
        At most 10,000,000.
    random_state : int, Generator or RandomState, optional
        Fixes the resamples, for any row order and ``n_jobs``.
    n_jobs : int, optional
        Threads to use; -1 for all.
"""


def filled(**sections: str) -> Callable[[_Class], _Class]:
    """Replace each ``<name>`` in a class's docstring by that section."""

    def fill(kind: _Class) -> _Class:
        text = inspect.cleandoc(kind.__doc__ or "")
        for name, section in {**sections, "resampling": RESAMPLING}.items():
            text = text.replace(f"<{name}>", inspect.cleandoc(section))
        kind.__doc__ = text
        return kind

    return fill
