"""Choose the compiled kernels where Numba works, and the NumPy ones elsewhere.

A kernel is the inner loop of a resampling. Both kinds take the same bits from `stream`: see
docs/method.md, "Random draws".
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from rte_learn._base.types import Array
from rte_learn._core.resampling import kernels_numba, kernels_numpy, stream, units, units_numba


class Kernels(NamedTuple):
    """One implementation of the kernels."""

    random_words: Callable[..., Array]
    flip_sums: Callable[..., tuple[Array, Array]]
    bootstrap: Callable[..., tuple[Array, Array]]
    units: units.Plain | units_numba.Compiled  # those for weights, groups and bands


NUMPY = Kernels(
    stream.random_words, kernels_numpy.flip_sums, kernels_numpy.bootstrap, units.Plain()
)


@cache
def best() -> Kernels:
    """Return the fastest kernels that work here. All give the same results."""
    try:
        import numba
    except Exception:  # absent, or built for another NumPy
        return NUMPY
    if numba.config.DISABLE_JIT:
        return NUMPY
    try:
        plain = kernels_numba.Compiled(numba)
    except Exception:
        return NUMPY
    return Kernels(
        plain.random_words, plain.flip_sums, plain.bootstrap, units_numba.Compiled(numba)
    )
