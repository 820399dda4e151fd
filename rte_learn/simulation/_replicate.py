"""Run tests on many samples, in chunks that any joblib back end can take."""

import threading
import warnings
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from rte_learn._base.types import Array
from rte_learn._data.pairs import resolve_table
from rte_learn._inference.base import PairedTest, fit_test, result_row, seeded_copies

# Draws independent pairs, given their number and a seed.
Sampler = Callable[[int, int], Any]
FIELDS = ("pvalue", "theta", "ci_low", "ci_high", "tau", "warned")
_CHUNK_PAIRS = 20_000
_CHUNK_REPLICATIONS = 100
# Threads take turns to count warnings. The lock is this file's own, since a test may start
# threads that need the package's.
_COUNTING = threading.RLock()


def replicate(
    tests: dict[Hashable, PairedTest],
    sampler: Sampler,
    n_pairs: int,
    n_replications: int,
    seed: int,
    n_jobs: int | None,
) -> Iterator[Array]:
    """Yield results in order, as arrays of replications × tests × `FIELDS`."""
    size = min(max(_CHUNK_PAIRS // n_pairs, 1), _CHUNK_REPLICATIONS)
    chunks = [range(i, min(i + size, n_replications)) for i in range(0, n_replications, size)]
    jobs = (delayed(_run_chunk)(tests, sampler, n_pairs, chunk, seed) for chunk in chunks)
    try:
        parallel = Parallel(n_jobs, return_as="generator")
    except ValueError:  # a back end that can only return everything at the end
        parallel = Parallel(n_jobs)
    yield from parallel(jobs)


def _run_chunk(
    tests: dict[Hashable, PairedTest], sampler: Sampler, n_pairs: int, chunk: range, seed: int
) -> Array:
    sequence = np.random.SeedSequence(seed, spawn_key=(n_pairs, chunk.start))
    # 32 bits for the tests, which is all that a user's RandomState takes.
    seeds = sequence.generate_state(len(chunk) + 2).tolist()
    # The last two make one seed of 64 bits, for all the chunk's pairs.
    sample_seed = seeds[-1] << 32 | seeds[-2]
    results = np.empty((len(chunk), len(tests), len(FIELDS)))
    copies = {name: seeded_copies(test) for name, test in tests.items()}
    with _COUNTING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        pool = resolve_table(sampler(n_pairs * len(chunk), sample_seed))
        for i, replication in enumerate(chunk):
            pairs = pool.take(slice(i * n_pairs, (i + 1) * n_pairs))
            for j, (name, copy) in enumerate(copies.items()):
                caught.clear()
                try:
                    row = result_row(fit_test(copy(seeds[i]), pairs))
                except Exception as error:
                    error.add_note(
                        f"Test {name!r} failed in replication {replication} with n_pairs="
                        f"{n_pairs}. The run stops, since leaving it out would bias the rates."
                    )
                    raise
                row["warned"] = bool(caught)
                if not isinstance(row["tau"], float):
                    row["tau"] = np.nan
                results[i, j] = [row[field] for field in FIELDS]
    return results
