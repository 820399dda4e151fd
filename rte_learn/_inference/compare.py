"""Run several tests on the same pairs."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import pandas as pd
from sklearn.base import clone

from rte_learn._base.types import Frame, Vector
from rte_learn._data.pairs import resolve
from rte_learn._inference.base import PairedTest, fit_test, result_table

Tests: TypeAlias = PairedTest | Iterable[PairedTest] | Mapping[Any, PairedTest]


def named_clones(tests: Tests) -> dict[Hashable, PairedTest]:
    """Return unfitted copies under distinct names."""
    if isinstance(tests, Mapping):
        names = list(tests)
        given = list(tests.values())
    else:
        given = list(tests) if isinstance(tests, Iterable) else [tests]
        names = _distinct_names(given)
    if not given:
        raise ValueError("tests is empty. Give at least one, such as [RandomizationTest(tau=60)].")
    for test in given:
        if not isinstance(test, PairedTest):
            raise ValueError(
                f"tests must hold instances of PairedTest, such as WaldTest(tau=60); got {test!r}."
            )
    return {name: clone(test) for name, test in zip(names, given, strict=True)}


def _distinct_names(tests: list[PairedTest]) -> list[str]:
    """Name each test by its class; failing that by its arguments, and then by its place."""
    n_of_class = Counter(map(type, tests))
    names = []
    for test in tests:
        is_alone = n_of_class[type(test)] == 1
        names.append(type(test).__name__ if is_alone else " ".join(repr(test).split()))
    return [name if names.count(name) == 1 else f"{name} #{i}" for i, name in enumerate(names, 1)]


def compare_tests(
    tests: Tests,
    X1: Frame,
    d1: Vector | None = None,
    X2: Vector | None = None,
    d2: Vector | None = None,
    *,
    sample_weight: Vector | None = None,
    groups: Vector | None = None,
) -> pd.DataFrame:
    """Run any mix of tests on the same pairs.

    Parameters
    ----------
    tests : list or dict of PairedTest
        The tests, which are cloned. A dict's keys name the rows.
    X1, d1, X2, d2 : array-like
        The pairs, in any of the forms that `RelativeTreatmentEffect.fit` takes. `ModifierTest` and
        `HeterogeneityTest` need the form ``(X, y)``.
    sample_weight, groups : array-like of shape (n_pairs,), optional
        Passed to every test. One that cannot honour them raises an error.

    Returns
    -------
    DataFrame
        A row for each test, indexed by name: ``statistic``, ``pvalue``, ``theta``, ``se``,
        ``ci_low``, ``ci_high`` and ``tau``. What a test does not give is NaN, as is the ``tau``
        of a competitor that used all follow-up.

    See Also
    --------
    PairedTest : The interface of a test, yours included.
    analyze : One test with its measures, in a report.

    Examples
    --------
    >>> from rte_learn import WaldTest, compare_tests
    >>> from rte_learn.competitors import PairedLogRankTest
    >>> from rte_learn.datasets import load_leukemia
    >>> table = compare_tests([WaldTest(tau=15), PairedLogRankTest()], load_leukemia())
    >>> table["statistic"].round(2).to_dict()
    {'WaldTest': 4.29, 'PairedLogRankTest': 3.81}
    """
    clones = named_clones(tests)
    pairs = resolve(X1, d1, X2, d2, sample_weight=sample_weight, groups=groups)
    table = result_table({name: fit_test(test, pairs) for name, test in clones.items()})
    table.attrs["n_pairs"] = pairs.n_counted
    return table
