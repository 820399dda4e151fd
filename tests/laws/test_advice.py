"""Law 4: a trap draws a message, and following its advice gives the right answer."""

import pytest

from tests.laws.advice import advice_in, following
from tests.laws.answers import assert_same_numbers
from tests.laws.draw import draw_study, stream
from tests.laws.routes import by_command, in_python
from tests.laws.seeds import IS_QUICK, SEEDS
from tests.laws.sources import SOURCES
from tests.laws.traps import TRAPS, Advised, Noticed
from tests.laws.writings import WRITINGS

_UNSOUND = ["stray_word", "two_spellings"]


def cases():
    """Give each study a trap in turn. A quick run tries each trap once."""
    names = list(TRAPS)
    return [(seed, names[seed % len(names)]) for seed in (range(len(names)) if IS_QUICK else SEEDS)]


def planted(seed, name):
    """Return a sound study, the same with the trap, and what the package owes the user."""
    trap = TRAPS[name]
    for attempt in range(10):  # a trap returns None where it would not show
        lacking = [*trap.lacking, *WRITINGS, *_UNSOUND]
        right = draw_study(seed + 10**6 * attempt, trap.designs, trap.having, lacking)
        wrong = right.copy()
        owed = trap.plant(right, wrong, stream(seed, name))
        if owed is not None:
            route = owed.route if isinstance(owed, Advised) else in_python
            expected = route(right)
            if expected.refusal is None:
                return expected, wrong, route(wrong), owed
    pytest.fail(f"No study suits the trap. {right} gave: {owed and expected.refusal}")


@pytest.mark.parametrize(("seed", "name"), cases())
def test_advice_works(seed, name, tmp_path):
    expected, wrong, found, owed = planted(seed, name)
    news = [message for message in found.messages if message not in expected.messages]
    if isinstance(owed, Advised):
        check_advice(wrong, news, owed, expected, tmp_path)
    elif isinstance(owed, Noticed):
        assert any(all(word in message for word in owed.words) for message in news), news
    else:
        assert not news
        assert_same_numbers(found, expected, owed.but)


def check_advice(wrong, news, owed, expected, folder):
    message = next((message for message in news if owed.flag in message), None)
    assert message, f"No message names {owed.flag}: {news}"
    advice = [advice_in(message)[piece] for piece in owed.pieces]
    for name in owed.instead_of:
        del wrong.reading[name]

    mended = owed.route(following(wrong, advice, owed.known))
    assert_same_numbers(mended, expected, owed.but)
    assert message not in mended.messages

    if all(piece.value for piece in advice):
        flags = [word for piece in advice for word in piece.words]
        mended = by_command(*SOURCES["csv"](wrong, folder), flags)
        assert_same_numbers(mended, expected, owed.but)
