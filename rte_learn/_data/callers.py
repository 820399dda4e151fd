"""Ask the call stack what scikit-learn is doing, where no argument shows it.

These are private names of scikit-learn, so a new release may change them. The functions here then
find nothing, and tests/regression/test_callers.py fails.
"""

import inspect
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any

# The function that fits and scores one candidate of a search, and its variable for the candidate.
ONE_CANDIDATE = ("_fit_and_score", "parameters")
# The function that hands out the candidates, and its variable for all of them.
ALL_CANDIDATES = ("evaluate_candidates", "candidate_params")
SHUFFLING_FUNCTION = "_permutation_test_score"
PIPELINE_MODULE = "sklearn.pipeline"


def _frames() -> Iterator[FrameType]:
    """Yield the calls in progress, from the innermost outwards."""
    frame = inspect.currentframe()
    while frame is not None:
        yield frame
        frame = frame.f_back


def is_shuffling_outcomes() -> bool:
    """Tell whether ``permutation_test_score`` is calling, which shuffles y on purpose."""
    return any(frame.f_code.co_name == SHUFFLING_FUNCTION for frame in _frames())


def is_in_pipeline() -> bool:
    """Tell whether a ``Pipeline`` is calling."""
    return any(frame.f_globals.get("__name__") == PIPELINE_MODULE for frame in _frames())


def is_tuning_tau() -> bool:
    """Tell whether a search is scoring candidates that differ in ``tau``."""
    sets_tau = False
    for frame in _frames():
        if frame.f_code.co_name == ONE_CANDIDATE[0]:
            candidate = frame.f_locals.get(ONE_CANDIDATE[1]) or {}
            sets_tau = bool(_horizons(candidate))
        elif frame.f_code.co_name == ALL_CANDIDATES[0]:
            candidates = frame.f_locals.get(ALL_CANDIDATES[1], [])
            horizons = {tau for candidate in candidates for tau in _horizons(candidate)}
            return sets_tau and len(horizons) > 1
    # In a worker, the other candidates are out of sight.
    return sets_tau


def _horizons(candidate: Mapping[str, Any]) -> list[str]:
    """Return the values, as text, that a candidate gives to ``tau`` or ``step__tau``."""
    return [repr(value) for name, value in candidate.items() if name.rpartition("__")[2] == "tau"]
