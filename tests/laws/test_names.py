"""Law 3: other names for the user's columns change no number."""

from functools import lru_cache

import pytest

from rte_learn import read_pairs
from tests.laws.answers import assert_same_numbers
from tests.laws.draw import stream
from tests.laws.names import fit_for_renaming, other_names, renamed
from tests.laws.routes import by_command, corrected, drawn, from_pairs, in_python
from tests.laws.seeds import SEEDS
from tests.laws.sources import SOURCES
from tests.laws.study import OWN
from tests.support import quiet

pytestmark = [quiet, pytest.mark.parametrize("seed", SEEDS)]
_NAMED = ["/matching/settings"]  # which repeats the options, under the columns' names


@lru_cache(maxsize=100)
def plainly_named(seed):
    study, answer = drawn(seed)
    fit = fit_for_renaming(study)
    return fit, answer if fit is study else in_python(fit)


def test_names_change_no_number(seed, tmp_path):
    study, expected = plainly_named(seed)
    names = other_names(study, stream(seed, "names"))
    other = renamed(study, names)
    found = in_python(other)
    assert_same_numbers(found, expected, but=_NAMED)
    if study.design == "arms" or expected.refusal:
        return

    # These find the covariates by their names alone.
    assert_same_numbers(corrected(other, found.pairs), corrected(study, expected.pairs))
    if "durations" not in study.features:
        found.pairs.to_csv(tmp_path / "pairs.csv", index=False)
        saved = read_pairs(tmp_path / "pairs.csv")
        assert_same_numbers(corrected(other, saved), corrected(study, expected.pairs))

    # A column that was left behind is not taken for another.
    absent = [name for name in OWN if repr(name) not in repr(study)]
    if absent and "wide" not in study.features:
        other.analysis["adjust"] = [names[absent[0]]]
        alike = {str(name).lower() for name in found.pairs}
        if alike.isdisjoint(f"{names[absent[0]]}{end}".lower() for end in ("", "1")):
            assert from_pairs(other, found.pairs, found.matcher).refusal


def test_names_change_no_number_in_the_command(seed, tmp_path):
    study, expected = plainly_named(seed)
    other = renamed(study, other_names(study, stream(seed, "names in a file")))
    assert_same_numbers(by_command(*SOURCES["csv"](other, tmp_path)), expected, but=_NAMED)
