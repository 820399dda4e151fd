"""Choose the compiled kernels where Numba works, and the NumPy ones elsewhere."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from rte_learn._core import kernels_numba, kernels_numpy, stream
from rte_learn._typing import Array


class Kernels(NamedTuple):
    """One implementation of the kernels."""

    random_words: Callable[..., Array]
    flip_sums: Callable[..., tuple[Array, Array]]
    bootstrap: Callable[..., tuple[Array, Array]]


NUMPY = Kernels(stream.random_words, kernels_numpy.flip_sums, kernels_numpy.bootstrap)


@cache
def best() -> Kernels:
    """Return the fastest kernels that work here. All give the same results."""
    try:
        import numba
    except Exception:  # absent, or built for another NumPy
        return NUMPY
    if not numba.config.DISABLE_JIT:
        for use_cache in (True, False):
            try:
                return Kernels(*kernels_numba.compile_kernels(numba, use_cache))
            except Exception:  # a damaged or read-only cache can raise almost anything
                continue
    return NUMPY
