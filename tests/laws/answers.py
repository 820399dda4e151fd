"""What a user gets from a study, in a form that can be compared."""

import re
import traceback
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pytest

import rte_learn
from rte_learn.exceptions import RTEWarning


@dataclass
class Answer:
    data: dict = field(default_factory=dict)  # the JSON
    warned: list = field(default_factory=list)
    refusal: str | None = None
    pairs: pd.DataFrame | None = None
    matcher: object = None
    report: object = None

    @property
    def messages(self):
        return [*filter(None, [self.refusal]), *dict.fromkeys(map(str, self.warned))]


def answer_of(work):
    """Run ``work(answer)``, and keep the package's warnings and its refusal, if any."""
    answer = Answer()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RTEWarning)
        try:
            work(answer)
        except ValueError as error:
            if not _is_deliberate(error):
                raise
            answer.refusal = str(error)
    answer.warned = [each.message for each in caught if issubclass(each.category, RTEWarning)]
    return answer


def _is_deliberate(error):
    """Tell a refusal from an error that escaped from a library."""
    origin = traceback.extract_tb(error.__traceback__)[-1]
    is_ours = Path(rte_learn.__file__).parent in Path(origin.filename).parents
    return is_ours and origin.line.startswith("raise")


def leaves(data, path=""):
    """Return each number, text and null of some JSON, by its path."""
    if isinstance(data, list):
        data = dict(enumerate(data))
    if not isinstance(data, dict):
        return {path: data}
    found = {}
    for key, value in data.items():
        found |= leaves(value, f"{path}/{key}")
    return found


def numbers(data, but=()):
    """Return the numbers of some JSON, less those whose path matches a pattern in ``but``."""
    return {
        path: value
        for path, value in leaves(data).items()
        if isinstance(value, int | float) and not any(re.match(each, path) for each in but)
    }


def close(expected):
    if expected is None or isinstance(expected, str):
        return expected
    return pytest.approx(expected, rel=1e-6, abs=1e-8, nan_ok=True)


def assert_same(found, expected):
    """Compare two dicts of leaves, and show the first few that differ."""
    differing = [
        f"{path}: {found.get(path)!r}, not {expected.get(path)!r}"
        for path in expected | found
        if found.get(path) != close(expected.get(path))
    ]
    assert not differing, f"{len(differing)} differ. " + "; ".join(differing[:5])


def assert_same_numbers(found, expected, but=()):
    """Require the same numbers of two answers, or a refusal of both."""
    refusals = found.refusal, expected.refusal
    assert (found.refusal is None) == (expected.refusal is None), f"One is refused: {refusals}"
    assert_same(numbers(found.data, but), numbers(expected.data, but))


def kinds_of_warning(answer):
    """Return each warning's class and the flags that it names. Its wording may fit the source."""
    distinct = {str(warning): type(warning).__name__ for warning in answer.warned}
    return sorted((kind, flags_in(message)) for message, kind in distinct.items())


def flags_in(message):
    return re.findall(r"\((--[a-z-]+)", message or "")
