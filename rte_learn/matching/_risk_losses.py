"""Who is offered to a risk-set matching, and why some treated subjects never enter as such."""

import numpy as np
import pandas as pd

from rte_learn._base.types import Array
from rte_learn._base.vocabulary import count
from rte_learn._base.warn import warn
from rte_learn._data.log import Log
from rte_learn.exceptions import DataWarning
from rte_learn.matching._base import (
    leave_out,
)
from rte_learn.matching._losses import (
    Cause,
    Rules,
    by_arm,
    counted_reasons,
    missing_covariates,
    why_no_control,
)
from rte_learn.matching._nearest import Roles
from rte_learn.matching._timeline import Timeline

_EARLY = "treated before their start"


def offered(
    frame: pd.DataFrame, line: Timeline, is_complete: Array, log: Log
) -> tuple[Array, list[Cause]]:
    """Tell which subjects are offered for matching, and why the others are not."""
    starts_complete = is_complete[line.first]
    treated_before_start = starts_complete & (line.treatment < line.entry)
    incomplete = missing_covariates(frame, line.first[~starts_complete])
    leave_out(log, ~starts_complete[line.person], incomplete)
    leave_out(log, treated_before_start[line.person], f"of subjects {_EARLY}")
    kept = starts_complete & ~treated_before_start
    if not kept.any():
        raise ValueError("No subject is left to match. Check treated_at and the covariates.")
    return kept, [
        Cause("missing", incomplete, line.first[~starts_complete]),
        Cause("treated before start", _EARLY, line.first[treated_before_start]),
    ]


def why_not_treated(
    rules: Rules, line: Timeline, roles: Roles, waiting: Array, as_control: Array
) -> list[Cause]:
    """Return why the ``waiting`` subjects never entered as treated, and warn if they had a turn."""
    was_control = waiting & as_control & roles.only_once
    on_last_day = waiting & (line.treatment == line.exit)
    had_a_turn = ~np.isnan(roles.treated_at) & (waiting & ~was_control)[line.person]

    found = why_no_control(rules, roles, np.flatnonzero(had_a_turn), " at the time")
    no_control = [cause._replace(rows=line.first[line.person[cause.rows]]) for cause in found]
    if had_a_turn.any():
        reasons = counted_reasons(by_arm(no_control, np.ones(len(line.person), bool)))
        warn(
            f"{count(had_a_turn.sum(), 'treated subject')} found no control at the time of "
            f"treatment, so theta describes only those matched. Left out: {reasons}.",
            DataWarning,
        )
    return [
        Cause("already a control", "already in a pair as a control", line.first[was_control]),
        Cause("last day", "treated at the very end of follow-up", line.first[on_last_day]),
        *no_control,
        # No other reason is left.
        Cause("missing", "with a covariate missing when treated", line.first[waiting]),
    ]
