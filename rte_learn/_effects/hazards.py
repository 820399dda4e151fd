"""Cox models for how pairs end, with the warnings about them."""

from typing import Any

import numpy as np

from rte_learn._base.options import check_number
from rte_learn._base.types import Array
from rte_learn._base.warn import warn
from rte_learn._core.aalen_johansen import AalenJohansen
from rte_learn._core.causes import CENSORED, LOSS, TIE, WIN, Outcomes
from rte_learn._core.cox import Cox, risks
from rte_learn._core.doubly_robust import (
    CAUSES,
    RARELY_OBSERVED,
    Values,
    censoring_steps,
    doubly_robust,
    happened,
)
from rte_learn._core.timeline import steps
from rte_learn._data.design import Design, standardize
from rte_learn.exceptions import ConvergenceWarning, ThinTailWarning

_NAMES = {WIN: "wins", LOSS: "losses", TIE: "ties", CENSORED: "censoring"}


def check_penalizer(penalizer: float) -> float:
    """Return the ridge penalty if it is 0 or more."""
    return check_number("penalizer", penalizer, 0, np.inf, inclusive=True)


def cause_model(data: Outcomes, columns: Array, cause: int, penalizer: float) -> Cox:
    """Return the model for one way in which the sorted pairs end."""
    step = steps(data.time)
    if cause == CENSORED:
        step = censoring_steps(step, data.cause)
    return Cox(columns, step, happened(data, cause), data.weight_or_ones, penalizer)


def solve(model: Cox, cause: int) -> tuple[Array, bool]:
    """Return a model's coefficients and whether they are finite, with a warning if not."""
    coef, finite = model.solve()
    if not finite:
        warn(
            f"The Cox model for {_NAMES[cause]} ({model.event.sum()} events) did not converge "
            "cleanly, as when a covariate separates its events from the other pairs. Its "
            "coefficients may be far too large. Use fewer covariates. AdjustedTreatmentEffect and "
            "RTECoxModel also take a penalizer, such as 0.1.",
            ConvergenceWarning,
        )
    return coef, finite


def adjusted_values(fit: AalenJohansen, X: Any, penalizer: float = 0.0) -> Values:
    """Return the doubly robust values of the sorted pairs."""
    data = fit.outcomes
    covariates = Design.of(X).matrix[data.order]
    columns, _, _ = standardize(covariates)
    causes = [*CAUSES, CENSORED]
    coef = np.zeros((columns.shape[1], len(causes)))
    if (data.cause == CENSORED).any():  # otherwise each value is the outcome, whatever the models
        for j, cause in enumerate(causes):
            model = cause_model(data, columns, cause, penalizer)
            coef[:, j], _ = solve(model, cause)
    values = doubly_robust(data, risks(columns, coef))

    has_weight = data.weight_or_ones > 1e-50  # pseudo_values keeps a weight of 0 as 1e-60
    least = values.least[has_weight].min()
    if least < RARELY_OBSERVED:
        warn(
            f"For some covariates, the chance of being observed as long as a pair was is only "
            f"{least:.2g}, so a few pairs stand in for many. Use a smaller tau, or fewer "
            "covariates.",
            ThinTailWarning,
        )
    if not coef.any():  # equal in exact arithmetic, and free of any grouping of the times
        values = values._replace(pseudo=fit.pseudo_values)
    return values
