"""Law 1: the same rows give the same numbers and kinds of warning, or the same refusal."""

import pytest

from tests.laws.answers import assert_same_numbers, flags_in, kinds_of_warning
from tests.laws.routes import drawn, in_python
from tests.laws.seeds import IS_QUICK, SEEDS
from tests.laws.sources import SOURCES


def cases():
    """Give each study two sources in turn. Each is held against the plain frame."""
    names = list(SOURCES)
    turns = range(len(SEEDS)) if IS_QUICK else SEEDS
    return [
        (seed, names[(2 * turn + step) % len(names)])
        for seed, turn in zip(SEEDS, turns, strict=True)
        for step in (0, 1)
    ]


@pytest.mark.parametrize(("seed", "name"), cases())
def test_any_source_gives_the_same_answer(seed, name, tmp_path):
    study, expected = drawn(seed)
    found = in_python(*SOURCES[name](study, tmp_path))
    assert_same_numbers(found, expected)
    assert flags_in(found.refusal) == flags_in(expected.refusal)
    assert kinds_of_warning(found) == kinds_of_warning(expected), (found.warned, expected.warned)
